"""Names and users' text in LaTeX math, in a form that pdflatex, MathJax and KaTeX all accept."""

import re
import unicodedata
from functools import lru_cache

_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon "  # noqa: SIM905
        "phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split(),
    )
)
_SPECIAL = {
    **{character: "\\" + character for character in "_%#&${}"},
    **{character: f"{{\\{name}}}" for character, name in _GREEK.items()},
    "\\": r"{\backslash}",
    "^": r"{\wedge}",
    "~": r"{\sim}",
    "<": "{<}",
    ">": "{>}",
    "|": "{|}",
    '"': "{''}",
    "`": "{'}",
    "→": r"{\to}",
    "↑": r"{\uparrow}",
    "↓": r"{\downarrow}",
    "±": r"{\pm}",
}
_ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030a\u0327\u030c"


def _is_plain(character: str) -> bool:
    """Whether LaTeX's default fonts can set it inside \\text."""
    if character in _SPECIAL:
        return False
    base, *accents = list(unicodedata.normalize("NFD", character))
    accented = character < "\u0180" and base.isascii() and len(accents) == 1 and accents[0] in _ACCENTS
    return " " <= character <= "~" or character in "ßæÆøØœŒłŁ" or accented


def latex_text(text: str) -> str:
    """Special characters go outside \\text, where MathJax does not expand macros."""
    pieces = []
    for character in unicodedata.normalize("NFC", text.replace(" -> ", "→")):
        if not _is_plain(character):
            pieces.append(_SPECIAL.get(character) or rf"\text{{[U+{ord(character):04X}]}}")
        elif pieces and pieces[-1].startswith(r"\text{") and pieces[-1][-2] + character != "--":
            pieces[-1] = pieces[-1][:-1] + character + "}"
        else:
            pieces.append(rf"\text{{{character}}}")
    return "".join(pieces) or "{}"


def latex_state(state: str) -> str:
    match = re.fullmatch(r"(?:k=)?([0-9]+)", state)
    return match[1] if match else latex_text(state)


def _word(word: str) -> str:
    word = _GREEK.get(word, word)
    if word in _GREEK.values():
        return "\\" + word
    if re.fullmatch("[A-Za-z]|[0-9]+", word):
        return word
    return rf"\mathrm{{{word}}}" if re.fullmatch("[A-Za-z0-9]+", word) else f"{{{latex_text(word)}}}"


@lru_cache(maxsize=1024)
def latex_name(name: str) -> str:
    """`beta` as β, `k_on` and `h0` with a subscript, and anything unusual as text."""
    if name == "dt":
        return r"\Delta t"
    match = re.fullmatch(r"\\?([^\W\d_]+)(?:_\{(\w+)\}|_(\w+)|([0-9]+))?", name)
    if not match or (name[0] == "\\" and match[1] not in _GREEK.values()):
        return f"{{{latex_text(name)}}}"
    subscript = match[2] or match[3] or match[4]
    return _word(match[1]) + (f"_{{{_word(subscript)}}}" if subscript else "")


@lru_cache(maxsize=1024)
def width(latex: str) -> float:
    """An upper estimate, in points at 10 pt, for a name or label."""
    visible = re.sub(r"\\(?:text|mathrm)(?=\{)|[{}^]|(?<!\\)_", "", latex)
    visible = re.sub(r"\\[A-Z][a-z]+ ?", "M", re.sub(r"\\[a-z]+ ?", "O", visible))
    return sum(
        5.0 if c.isdigit() else 10.5 if c in "MWmw%&" else 8.3 if c.isupper() or c in "+=#@" else 5.8 for c in visible
    )
