"""Results and sweeps as pandas data frames. pandas is optional, so it is imported on use."""

from decimal import Decimal
from typing import Any

from symness.errors import InputError
from symness.export.layout import Table, items_of, labelled
from symness.numerics.certify import Complex
from symness.theory.answer import Answer
from symness.trees import Tree


def data_frame(columns: dict[str, Any], **keywords: object) -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("a data frame needs pandas; install it with: pip install pandas") from None
    return pandas.DataFrame(columns, **keywords)


def in_floats(cell: Tree) -> Tree:
    if isinstance(cell, Complex):
        return complex(float(cell.real), float(cell.imag))
    return float(cell) if isinstance(cell, Decimal) else cell


def of_answer(answer: Answer) -> Any:
    """Return the one table that the answer prints, or else each entry in a row under its printed name."""
    items = items_of(answer)
    tables = [item for item in items if isinstance(item, Table)]
    if len(tables) == len(items) and len({tuple(table.names) for table in tables}) == 1 and answer.picked is None:
        columns = {label.text: list(map(in_floats, cells)) for table in tables for label, cells in table.columns}
        return data_frame(columns, index=list(tables[0].names)).rename_axis(tables[0].index_name)
    cells = {name: cell for name, cell in labelled(answer) if answer.picked is None or name in answer.picked}
    return data_frame({"value": list(map(in_floats, cells.values()))}, index=list(cells)).rename_axis("quantity")
