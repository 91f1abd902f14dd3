"""Users' names as the identifiers of another language."""

import re
from collections.abc import Callable, Collection, Sequence


def ascii_word(name: str) -> str:
    plain = re.sub(r"[^A-Za-z0-9_]", lambda match: f"u{ord(match[0]):x}", name)
    return plain if plain[:1].isalpha() else f"x{plain}"


def identifiers(
    names: Sequence[str], reserved: Collection[str], spelling: Callable[[str], str] = ascii_word, suffix: str = "_"
) -> dict[str, str]:
    """A name that the language allows stays as it is; any other is respelt, and lengthened until it is free."""
    kept = {name for name in names if spelling(name) == name and name not in reserved}
    taken, chosen = {*reserved, *kept}, {}
    for name in names:
        word = spelling(name)
        while name not in kept and word in taken:
            word += suffix
        taken.add(word)
        chosen[name] = word
    return chosen


def printable(text: str) -> str:
    """Make text fit for a comment: one line, with no escape or control character for a compiler to act on."""
    return "".join(x if x.isprintable() and x != "\\" else " " for x in text)
