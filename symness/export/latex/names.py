"""Names and users' text in LaTeX math, in a form that pdflatex, MathJax and KaTeX all accept."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import accumulate

from symness.errors import InputError, shorten, unknown
from symness.theory.answer import Answer

_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon "  # noqa: SIM905
        "phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split(),
    )
)
_LOWERED = dict(zip("₀₁₂₃₄₅₆₇₈₉₊₋ₐₑₒₓₕₖₗₘₙₚₛₜᵢⱼᵣᵤᵥ", "0123456789+-aeoxhklmnpstijruv"))
_RAISED = dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-"))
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
    "µ": r"{\mu}",
    "ϵ": r"{\epsilon}",
    "ϕ": r"{\phi}",
    "ϑ": r"{\vartheta}",
    "ℓ": r"{\ell}",
    "ħ": r"{\hbar}",
    "∞": r"{\infty}",
    **{character: f"{{{{}}_{{{plain}}}}}" for character, plain in _LOWERED.items()},
    **{character: f"{{{{}}^{{{plain}}}}}" for character, plain in _RAISED.items()},
}
_ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030a\u0327\u030c"
# The only commands that pass from a name into the output.
_SYMBOLS = {
    *_GREEK.values(),
    *("varepsilon", "vartheta", "varphi", "varrho", "varsigma", "varpi", "Upsilon", "ell", "hbar", "infty"),
}
_SIGNS = {*"+-,*()<>|/", "to", "rightarrow", "leftarrow", "uparrow", "downarrow", "pm", "mp", "dagger", "prime"}
_SIGNS |= {"perp", "parallel", "ast", "star", "circ"}
_DECORATIONS = {"hat", "tilde", "bar", "dot", "ddot", "vec", "overline", "mathcal", "mathbf", "mathit", "mathsf"}
_TOKEN = re.compile(r"\\(?:mathrm|text)\{[A-Za-z0-9]+\}|\\rm +[A-Za-z0-9]+|\\[A-Za-z]+|[^\W\d_]+|[0-9]+|\S")
_LONGEST_TYPESET_NAME = 100
_NO_SYMBOL = re.compile(
    r"[$%&#\x00-\x1f]|\^\^|\\\\|\\$|\\(?:begin|end|input|include|[egx]?def|let|write|read|open|immediate|csname|catcode)"
    r"(?:in|out)?(?![A-Za-z])"
)
"""What would end the formula, or make TeX do more than set a symbol."""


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


def _word(word: str) -> str:
    word = _GREEK.get(word, word)
    if word in _GREEK.values():
        return "\\" + word
    if re.fullmatch("[A-Za-z]|[0-9]+", word):
        return word
    return rf"\mathrm{{{word}}}" if re.fullmatch("[A-Za-z0-9]+", word) else f"{{{latex_text(word)}}}"


class _NameReader:
    """Rebuilds a name that is written in LaTeX from the pieces that it knows. Any other piece is a ValueError."""

    def __init__(self, name: str) -> None:
        self.tokens = ["", *reversed(_TOKEN.findall(name))]

    def row(self, end: str, is_script: bool) -> str:
        text = self.scripted(is_script)
        while self.tokens[-1] != end:
            piece = self.scripted(is_script)
            text += f" {piece}" if re.search(r"\\[A-Za-z]+$", text) and piece[0].isalnum() else piece
        self.tokens.pop()
        return text

    def scripted(self, is_script: bool) -> str:
        base, scripts = self.atom(is_script), {}
        while self.tokens[-1] in ("_", "^", "'") and self.tokens[-1] not in scripts:
            mark = self.tokens.pop()
            scripts[mark] = "'" if mark == "'" else f"{mark}{{{self.argument(is_script=True)}}}"
        return base + "".join(scripts.get(mark, "") for mark in "'^_")

    def argument(self, is_script: bool) -> str:
        if self.tokens[-1] != "{":
            return self.atom(is_script)
        self.tokens.pop()
        return self.row("}", is_script)

    def atom(self, is_script: bool) -> str:
        """Read one piece of a name. A sign outside a script would make the name look like a formula."""
        token = self.tokens.pop()
        command = token.removeprefix("\\") if len(token) > 1 else token
        if token.isalnum():
            return _word(token)
        if command in _SYMBOLS or (is_script and command in _SIGNS):
            return token
        if command in _DECORATIONS:
            return f"{token}{{{self.argument(is_script)}}}"
        if upright := re.fullmatch(r"\\(?:mathrm\{|text\{|rm +)(\w+)\}?", token):
            return rf"\mathrm{{{upright[1]}}}"
        raise ValueError(token)


def _in_latex_notation(name: str) -> str:
    """Write k₂ as k_{2}, and the indexed symbol k[0, 1] as k_{0,1}."""
    for mark, table in (("_", _LOWERED), ("^", _RAISED)):
        name = re.sub(f"(?<=[^_])([{''.join(table)}]+)", rf"{mark}{{\1}}", name).translate(str.maketrans(table))
    return re.sub(r"\[([^\[\]]+)\]$", r"_{\1}", name)


@lru_cache(maxsize=1024)
def latex_name(name: str) -> str:
    r"""Set `beta` as β, `k_on` and `h0` with a subscript, `k_{+}` and `\lambda` as themselves, and the rest as text."""
    if name == "dt":
        return r"\Delta t"
    written = _in_latex_notation(name)
    if match := re.fullmatch(r"([^\W\d_]+)(?:_\{(\w+)\}|_(\w+)|([0-9]+))?", written):
        subscript = match[2] or match[3] or match[4]
        if subscript and re.fullmatch("[0-9]+[a-z]?_[0-9]+", subscript):  # a mode and a state
            return f"{_word(match[1])}_{{{','.join(map(_word, subscript.split('_')))}}}"
        return _word(match[1]) + (f"_{{{_word(subscript)}}}" if subscript else "")
    if len(name) <= _LONGEST_TYPESET_NAME and re.match(r"\\|[^\W\d_]+[0-9]*[_^'\\]", written):
        with suppress(ValueError):
            latex = _NameReader(written).row("", is_script=False)
            return f"{{{latex}}}" if re.search("['^]", latex) else latex  # a power may follow
    return f"{{{latex_text(name)}}}"


def look(latex: str) -> str:
    """Return a key that is the same for two symbols that a reader could not tell apart."""
    return re.sub(r"\\(?:text|mathrm)\b|[{} ]", "", latex)


def distinct_names(names: Iterable[str], settled: Iterable[str] = ()) -> dict[str, str]:
    """Other forms for names that would look like one another, as x1 and x_1 do, or like a `settled` one."""
    kept, others = set(settled), {}
    taken = {look(latex_name(name)) for name in kept}
    # The name that is typed most as it is printed keeps its form.
    for name in sorted(set(names) - kept, key=lambda name: (name.isascii(), "_" not in name, len(name), name)):
        latex = latex_name(name)
        if look(latex) in taken:
            latex = f"{{{latex_text(name)}}}"
            while look(latex) in taken:
                latex = f"{{{latex}'}}"
            others[name] = latex
        taken.add(look(latex))
    return others


@lru_cache(maxsize=1024)
def width(latex: str) -> float:
    """An upper estimate, in points at 10 pt, for a name or label."""
    visible = re.sub(r"\\(?:text|mathrm)(?=\{)|[{}^]|(?<!\\)_", "", latex)
    visible = re.sub(r"\\[A-Z][a-z]+ ?", "M", re.sub(r"\\[a-z]+ ?", "O", visible))
    return sum(
        5.0 if c.isdigit() else 10.5 if c in "MWmw%&" else 8.3 if c.isupper() or c in "+=#@" else 5.8 for c in visible
    )


def _symbol(name: str, latex: str) -> str:
    """Return the symbol so enclosed that a power, an index or a factor may follow it."""
    depths = [0, *accumulate({"{": 1, "}": -1}.get(c, 0) for c in latex)]
    if not latex.strip() or _NO_SYMBOL.search(latex) or depths[-1] or min(depths):
        raise InputError(
            f"{shorten(repr(latex))} is no symbol for {name}; write math with no $, as in k_{{+}}, "
            "and in Python a raw string, as in r'\\alpha'"
        )
    outer = "".join(c for c, depth in zip(latex, depths) if depth == 0)
    if re.search(r"(?<![_^])[-+/]", outer):
        return f"({latex})"
    return f"{{{latex}}}" if re.search(r"['^]", outer) else latex


def own_symbols(answer: Answer, labels: Sequence[str], symbol_names: Mapping[str, str]) -> dict[str, str]:
    """Return the symbols by the name or the label that each replaces. No two names may look alike."""
    if not isinstance(symbol_names, Mapping):
        raise InputError("symbol_names maps names to LaTeX, as in {'k_on': r'\\alpha'}")
    names = [*answer.problem.names, *answer.definitions]
    known = {key: x.text for key, x in answer.quantity.keys.items() if x.text in labels}
    known |= {name: name for name in (*labels, *names)}
    found = {}
    for name, latex in symbol_names.items():
        if str(name) not in known:
            raise unknown("name for a symbol", name, known)
        found[known[str(name)]] = _symbol(str(name), str(latex))
    looks = {name: look(latex_name(name)) for name in (*answer.parameters, *answer.definitions)}
    looks |= {name: look(latex) for name, latex in found.items()}
    for name, latex in found.items():
        if other := next((x for x in looks if x != name and looks[x] == looks[name]), None):
            raise InputError(
                f"{name} and {other} would both be written {latex}; give {other} a symbol too, or change it"
            )
    return found
