"""The arrow in a key such as "A -> B" or "C <-> O", and the jumps that it stands for."""

import re
from collections.abc import Collection

from symness.errors import InputError, shorten

# After + or -, a dash belongs to the name, as in +-->++.
ARROW = re.compile(r"(?<=\s)-+[^\W\d]\w*-+>|(?<=[^+-])<*[-–—−=~]+>+|->|<+[-–—−]+(?![-\d])|[←→↔↚-↠↦⇀⇄⇆⇋⇌⇐⇒⇔⟵-⟿➔-➿]")
_FORWARD = re.compile(r"[-–—−=]+>|[→⟶⇒⟹➔➝]")
_BACKWARD = re.compile(r"<[-–—−]+|[←⟵⇐⟸]")
_BOTH = re.compile(r"<[-–—−=]+>|[↔⇄⇆⇋⇌⇔⟷⟺]")


def read_arrow(key: object, known: Collection[str] = ()) -> list[tuple[str, str]]:
    """The source and target of one jump, or of a jump and its reverse. A `known` state may hold an arrow itself."""
    if isinstance(key, tuple) and len(key) == 2:
        return [(str(key[0]), str(key[1]))]
    text = key.strip() if isinstance(key, str) else ""

    def splits(arrow: re.Pattern[str]) -> list[tuple[str, str, str]]:
        found = ((text[: x.start()].strip(), x[0], text[x.end() :].strip()) for x in arrow.finditer(text))
        return [split for split in found if split[0] and split[2]]

    named = ([x for x in splits(arrow) if x[0] in known and x[2] in known] for arrow in (re.compile("->|→"), ARROW))
    found = next(filter(None, named), None) or splits(ARROW)
    if len(found) > 1:
        raise InputError(
            f"it has the arrows {found[0][1]} and {found[1][1]}; give each transition an entry of its own, "
            "or list in states any name that holds an arrow"
        )
    for left, arrow, right in found:
        if (left not in known or right not in known) and re.search(r"\s[<>]+\n|\n[<>]+\s", f"{left}\n{right}"):
            break
        if _BOTH.fullmatch(arrow):
            return [(left, right), (right, left)]
        if _FORWARD.fullmatch(arrow) or _BACKWARD.fullmatch(arrow):
            return [(left, right) if _FORWARD.fullmatch(arrow) else (right, left)]
    raise InputError(f'write a transition as "from -> to", or as "A <-> B" for both ways, not as "{shorten(key)}"')


def each_way(value: object, ways: int) -> list[object]:
    """Return one value for each way of an arrow."""
    values = list(value) if isinstance(value, list | tuple) else [value] * ways
    if len(values) != ways:
        raise InputError('"A -> B" takes one formula, and "A <-> B" one for both ways or a pair [forward, backward]')
    return values
