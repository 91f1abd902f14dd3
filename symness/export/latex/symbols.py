"""The user's own LaTeX for parameters, abbreviations and results."""

import re
from collections.abc import Mapping, Sequence
from itertools import accumulate

from symness.errors import InputError, shorten, unknown
from symness.export.latex.names import latex_name, look
from symness.theory.answer import Answer

_NO_SYMBOL = re.compile(
    r"[$%&#\x00-\x1f]|\^\^|\\\\|\\$|\\(?:begin|end|input|include|[egx]?def|let|write|read|open|immediate|csname|catcode)"
    r"(?:in|out)?(?![A-Za-z])"
)
"""What would end the formula, or make TeX do more than set a symbol."""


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
