"""Tables from arrays, lists, data frames and directed graphs, known by their attributes so that none is imported."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from symness import limits
from symness.errors import InputError, LimitError, listing, shorten, within
from symness.readers.tables.cells import BLANK, Cells, Entry, entry_of
from symness.readers.tables.headers import list_columns, names_a_value, warn_of_ignored
from symness.readers.tables.labels import whole
from symness.readers.tables.square import Table, labelled_table, listed


def is_graph(source: object) -> bool:
    return hasattr(source, "nodes") and hasattr(source, "edges") and not is_frame(source)


def is_frame(source: object) -> bool:
    return hasattr(source, "columns") and hasattr(source, "iloc")


def as_lists(source: Any) -> Any:
    """Convert to nested lists. NumPy's scalars stay, since a float32 prints its own digits and no more."""
    if is_frame(source):
        return [list(row) for row in zip(*(source.iloc[:, k].to_numpy() for k in range(source.shape[1])))]
    if hasattr(source, "toarray"):
        source = source.toarray()
    if isinstance(source, np.ndarray) and source.ndim:
        source = list(np.asarray(source))
    elif hasattr(source, "tolist") and not isinstance(source, np.generic):
        source = source.tolist()
    is_sequence = isinstance(source, list | tuple) or type(source).__name__ in ("EdgeView", "EdgeDataView")
    return [as_lists(part) for part in source] if is_sequence else source


def held_values(source: Any) -> Any:
    """All that an object holds as entries or weights, for finding the user's symbols among them."""
    if is_graph(source):
        return [list(attributes.values()) for _, _, attributes in source.edges(data=True)]
    return [] if getattr(getattr(source, "dtype", None), "kind", "O") != "O" else as_lists(source)


def table_from_object(source: object, names: Sequence[str]) -> Table:
    if is_graph(source):
        return _from_graph(source, names)
    return _from_frame(source, names) if is_frame(source) else table_from_matrix(source, names)


def table_from_matrix(matrix: object, names: Sequence[str]) -> Table:
    if (size := max(getattr(matrix, "shape", ()), default=0)) > limits.MATRIX_OBJECT_STATES:
        raise LimitError(f"the matrix has {size:,} states, past the limit of {limits.MATRIX_OBJECT_STATES:,}")
    rows = as_lists(matrix)
    if not isinstance(rows, list) or not rows:
        raise InputError(f"{shorten(repr(matrix))} is not a model; use symness.ising or symness.chain")
    if isinstance(matrix, list | tuple) and all(getattr(row, "shape", ()) == (1, len(rows)) for row in matrix):
        rows = [row[0] for row in rows]  # each row is itself a matrix
    if not all(isinstance(row, list) and len(row) == len(rows) for row in rows):
        raise InputError(f"the matrix has {len(rows)} rows, so each of them needs {len(rows)} entries")
    return Table(None, [[entry_of(value, names) for value in row] for row in rows])


def is_gap(value: object) -> bool:
    """What pandas puts where a table has no value."""
    is_nan = isinstance(value, float | np.floating) and value != value
    return is_nan or value is None or type(value).__name__ == "NAType"


def _from_frame(frame: Any, names: Sequence[str]) -> Table:
    header, side, rows = [str(x) for x in frame.columns], [str(x) for x in frame.index], as_lists(frame)
    if not rows:
        raise InputError("the data frame is empty; give it a row and a column for each state")
    columns = None if set(header) == set(side) else list_columns(header)
    if columns and columns.value is not None:
        source, target, value = columns.source, columns.target, columns.value
        if any(is_gap(row[source]) or is_gap(row[target]) for row in rows):
            raise InputError("a line of the data frame lacks a state; fill it in, or drop the line")
        warn_of_ignored(header, columns, rows, "the data frame")
        lines = [(whole(str(row[source])), whole(str(row[target])), entry_of(row[value], names)) for row in rows]
        return listed(lines, header[value])
    is_word = Cells((), names, "").is_word
    if len(header) == len(rows) + 1 and {whole(str(row[0])) for row in rows} == set(map(whole, header[1:])):
        header, side, rows = header[1:], [str(row[0]) for row in rows], [row[1:] for row in rows]
    elif len(header) > 2 and all(isinstance(x, str) and is_word(x) for row in rows for x in row[:2]):
        raise InputError(f"the data frame lists jumps under {listing(header)}; call its columns from, to and value")
    entries: list[list[Entry]] = []
    for label, row in zip(side, rows):
        with within(f"row '{shorten(label)}'"):
            entries.append([BLANK if is_gap(value) else entry_of(value, names) for value in row])
    return labelled_table(header, side, entries)


def weighted_arrows(graph: Any) -> list[tuple[Any, Any, Any]]:
    """Return each edge with its `weight`, or its one attribute named like `rate`; 1 if no edge has any."""
    edges = list(graph.edges(data=True))
    keys = sorted({str(key) for _, _, attributes in edges for key in attributes if names_a_value(str(key))})
    if len(keys) > 1 and "weight" not in keys:
        raise InputError(f"its edges have both '{keys[0]}' and '{keys[1]}'; call the one to use 'weight'")
    if not keys:
        return [(a, b, 1) for a, b, _ in edges]
    key = "weight" if "weight" in keys else keys[0]
    for a, b, attributes in edges:
        if key not in attributes and key != "weight":  # networkx itself takes a missing weight for 1
            raise InputError(f"the edge {shorten(a)} {shorten(b)} has no '{key}'; give it one")
    return [(a, b, attributes.get(key, 1)) for a, b, attributes in edges]


def _from_graph(graph: Any, names: Sequence[str]) -> Table:
    """Read a graph. Its weights are rates, unless edges from a state to itself make them a whole matrix."""
    arrows = weighted_arrows(graph if graph.is_directed() else graph.to_directed())
    lines = [(str(a), str(b), entry_of(weight, names)) for a, b, weight in arrows]
    keys = [str(key).lower() for _, _, attributes in graph.edges(data=True) for key in attributes]
    heading = "weight" if "weight" in keys else next(filter(names_a_value, keys), "weight")
    return listed(lines, "rate" if heading == "weight" else heading, [str(node) for node in graph.nodes])
