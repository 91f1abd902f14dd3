"""An answer as CSV."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

from symness.export.inline import sympy_text
from symness.readers.formula import NUMBER
from symness.theory.answer import Answer
from symness.theory.quantity import BY_STEPS, Layout
from symness.trees import Leaf, Path, path_name, paths

_BY_STATE = (Layout.BY_STATE, Layout.PARTS_BY_STATE, Layout.TERMS, Layout.STATES_BY_STEP)
_PARTS = ("cos", "sin", "mean", "real", "imag")


def visible(text: str) -> str:
    """Escape control characters, which could end a cell or a row. A newline is safe, as CSV quotes it."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028\u2029]", lambda match: repr(match[0])[1:-1], text)


def as_text(text: str) -> str:
    """Put an apostrophe before text that begins like a formula, which a spreadsheet would otherwise run."""
    is_risky = text.lstrip()[:1] in tuple("=+-@\uff1d\uff0b\uff0d\uff20")
    return "'" * (is_risky and not NUMBER.fullmatch(text[1:] if text[0] in "+-" else "")) + visible(text)


def csv_cell(cell: Leaf, names: Sequence[str] = ()) -> str:
    if cell is None or isinstance(cell, bool | str):
        return "" if cell is None else as_text(cell) if isinstance(cell, str) else str(cell).lower()
    text = sympy_text(cell, names)
    return f"({text})" if text[0] == "-" and not isinstance(cell, Decimal | int) else text


def write_rows(rows: Iterable[Sequence[str]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(rows)
    return buffer.getvalue()


def column_name(answer: Answer, path: Path) -> str:
    layout = answer.quantity.key(str(path[0])).layout
    if layout in _BY_STATE:
        return f"{path_name(path[:-1])}[{answer.data['states'][int(path[-1])]}]"
    if layout in (Layout.NAMED, Layout.NAMED_BY_STEP) and len(path) > 1:
        return str(path[0]) + "".join(f".{x}" if x in _PARTS and k else f"[{x}]" for k, x in enumerate(path[1:]))
    return path_name(path)


def named_cells(answer: Answer) -> dict[str, Leaf]:
    """Every quantity under a name of its own, such as `p[k=0]` or `susceptibility.real`."""
    keys = answer.shown_keys
    keys.sort(key=lambda key: answer.quantity.key(key).layout in BY_STEPS)  # the few totals before the many steps
    cells = paths({key: answer.data[key] for key in keys})
    return {visible(column_name(answer, path)): cell for path, cell in cells}


def flattened(answer: Answer) -> dict[str, str]:
    names = answer.problem.names
    return {name: csv_cell(cell, names) for name, cell in named_cells(answer).items()}


def to_csv(answer: Answer) -> str:
    data, names = answer.data, answer.problem.names
    if not answer.definitions and answer.quantity.steady_problem:
        key = "weights" if answer.is_weights else "p"
        rows = zip(data["states"], data["multiplicity"], data[key])
        return write_rows([["state", "multiplicity", key], *([csv_cell(x, names) for x in row] for row in rows)])
    records = data.get("checks") or ("modes" not in data and not answer.definitions and data.get("eigenvalues"))
    if records:
        return write_rows([list(records[0]), *([csv_cell(x, names) for x in record.values()] for record in records)])
    named = {name: csv_cell(cell, names) for name, cell in answer.definitions.items()}
    return write_rows([("name", "value"), *((as_text(k), v) for k, v in [*named.items(), *flattened(answer).items()])])
