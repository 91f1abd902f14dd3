"""Names and columns as matplotlib typesets them. Users' text stays text."""

import re
from collections.abc import Mapping

from symness.export.latex.names import latex_name
from symness.export.tables import visible
from symness.theory.quantity import BY_STEPS, Key, Layout

_PART = re.compile(r"\[(.*?)\](?=[\[.]|$)|\.(\w+)")
_COMPLEX = {"real": "Re ", "imag": "Im "}


def plain(text: str) -> str:
    return visible(text).replace("$", r"\$").replace(" -> ", " → ")


def math(latex: str, otherwise: str) -> str:
    """Return the formula between dollars, or the text `otherwise` if matplotlib cannot set it."""
    from matplotlib.mathtext import MathTextParser

    try:
        MathTextParser("path").parse(f"${latex}$")
    except ValueError:
        return plain(otherwise)
    return f"${latex}$"


def symbol(name: str) -> str:
    """Return a parameter as its symbol. A name that is a word stays one."""
    latex = latex_name(name)
    return plain(name) if latex.startswith((r"\mathrm", "{\\text", "{\\_")) else math(latex, name)


def titled(title: str) -> str:
    """Return a title with the names of its values typeset."""
    parts = re.split(r"(?<=, )(\w+)(?= = )", title)
    return "".join(symbol(part) if k % 2 else plain(part) for k, part in enumerate(parts))


def column_label(column: str, keys: Mapping[str, Key], whole: bool = False) -> str:
    """Return the label of one column of a sweep, or with `whole` that of all the columns of its key."""
    name = re.split(r"[\[.]", column)[0]
    key, parts = keys.get(name, Key()), [a or b for a, b in _PART.findall(column.removeprefix(name))]
    before = "".join(_COMPLEX.get(part, "") for part in parts if not whole)
    parts = [] if whole else [part for part in parts if part not in (*_COMPLEX, "value")]
    if name in ("observables", "variances") and parts:
        before, name, key = before + "variance of " * (name == "variances"), parts.pop(0), Key(key.layout)
    if key.layout in (Layout.NUMBERED, Layout.RECORDS) and parts and parts[0].isdigit():
        parts[0] = str(int(parts[0]) + 1)
    if key.layout in BY_STEPS and parts and parts[0].isdigit():
        parts[0] = f"step {parts[0]}"
    if parts[-1:] == ["lambda"]:
        name, key = parts.pop(), Key()
    latex = key.latex or (latex_name(name) if symbol(name).startswith("$") else "")
    index = parts[0].removeprefix("k=") if len(parts) == 1 else ""
    if latex and "_" not in latex and index.isascii() and index.isalnum():
        return before + math(rf"{latex}_\mathrm{{{index}}}", column)
    base = math(latex, name) if latex else plain(name.replace("_", " ") if name in keys else name)
    return before + base + (f" ({plain(', '.join(parts))})" if parts else "")
