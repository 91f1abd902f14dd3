"""The entries of an answer by every name under which they are printed."""

from dataclasses import replace
from decimal import Decimal

from symness.errors import unknown
from symness.export.layout import labelled
from symness.export.tables import column_name
from symness.theory.answer import Answer
from symness.theory.quantity import LABELS
from symness.trees import Path, leaves, paths, with_leaves


def entries(answer: Answer) -> dict[str, Path]:
    """Return where each entry lies, by its label in the text and by its column in a table."""
    data = {key: branch for key, branch in answer.data.items() if key not in LABELS}
    places = [path for path, _ in paths(data)]
    # Each entry is replaced by its number, which the layout then shows under that entry's label.
    marks = [x if isinstance(x, bool) else Decimal(k + 1) for k, x in enumerate(leaves(data))]
    marked = replace(answer, data={**answer.data, **with_leaves(data, marks)}, definitions={})
    printed = {label: places[int(x) - 1] for label, x in labelled(marked) if isinstance(x, Decimal)}
    columns = {column_name(answer, path): path for path in places}
    return {**{key: (key,) for key in data}, **columns, **printed}


def place_of(answer: Answer, name: str) -> Path:
    """Return the path to the entry or the whole key of that name."""
    found = entries(answer)
    if name not in found:
        raise unknown("quantity", name, found)
    return found[name]
