"""Spins from whatever describes their graph: a file, a networkx graph, a list of edges or an adjacency matrix."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import sympy

from symness import limits
from symness.errors import InputError, LimitError, shorten, warn, within
from symness.files import PathLike
from symness.model.spins import SpinGraph
from symness.readers.foreign import own_text
from symness.readers.graphs.edge_lines import Line, split_lines
from symness.readers.graphs.edge_list import EdgeList
from symness.readers.graphs.lattices import check_spin_count, from_adjacency, from_bonds
from symness.readers.tables.cells import MISSING, entry_of, names_used
from symness.readers.tables.grids import is_workbook, workbook_rows
from symness.readers.tables.headers import list_columns, names_a_value, warn_of_ignored
from symness.readers.tables.labels import in_natural_order, whole
from symness.readers.tables.matrix_files import is_matrix_market, read_table
from symness.readers.tables.objects import as_lists, is_frame, is_gap, is_graph, table_from_object
from symness.readers.tables.square import Table


def read_spin_graph(source: Any, names: Sequence[str]) -> SpinGraph:
    if isinstance(source, str | os.PathLike):
        return _from_file(source)
    if is_graph(source):
        check_spin_count(len(source.nodes))
        return _from_networkx(source)
    if isinstance(source, list | tuple) or len(getattr(source, "shape", ())) == 2:
        _check_length(len(source) if isinstance(source, list | tuple) else source.shape[0])
    if is_frame(source) and set(source.columns) != set(source.index):
        columns = list_columns([str(name) for name in source.columns])
        if columns:
            warn_of_ignored(list(map(str, source.columns)), columns, as_lists(source), "the data frame")
            return _from_edges([[row[k] for k in columns if k is not None] for row in as_lists(source)])
    if hasattr(source, "shape") and len(source.shape) == 2 and source.shape[0] == source.shape[1]:
        check_spin_count(source.shape[0])
    rows = as_lists(source)
    if not isinstance(rows, list) or not rows or not all(isinstance(row, list) for row in rows):
        raise InputError(f"{shorten(repr(source))} is not a graph; give a networkx graph, edges, a matrix or a file")
    is_square = all(len(row) == len(rows) for row in rows)
    has_empty_diagonal = is_square and all(row[k] == 0 for k, row in enumerate(rows))
    if is_frame(source) or has_empty_diagonal or (is_square and (len(rows) > 3 or hasattr(source, "shape"))):
        return _from_table(table_from_object(source, names))
    return _from_edges(rows)


def _check_length(lines: int) -> None:
    if lines > 5 * limits.LISTED_SPINS**2:
        raise LimitError(
            f"it has {lines:,} lines, too many for a graph within the limit of {limits.LISTED_SPINS} spins"
        )


def _from_table(table: Table) -> SpinGraph:
    return from_adjacency([[entry.value for entry in row] for row in table.entries])


def _from_file(path: PathLike) -> SpinGraph:
    is_array = Path(path).suffix.lower() == ".npy"
    text = "" if is_array or is_workbook(path) else own_text(path)
    table = read_table(path) if is_array or is_matrix_market(text) else None
    with within(str(path)):
        if table:
            return _from_table(table)
        if is_workbook(path):
            lines, delimiter = [Line(k, row) for k, row in enumerate(workbook_rows(path), 1) if row[0][:2] != "# "], ","
        else:
            _check_length(len(re.findall(r"(?m)^[ \t]*[^#%\s,;]", text)))
            lines, delimiter = split_lines(text, str(path))
        return EdgeList(lines, str(path), delimiter).graph()


def _strength(value: object) -> sympy.Expr:
    if isinstance(value, str) and MISSING.fullmatch(value):
        raise InputError(f"'{value}' is not a strength; write a signed number, or a formula")
    return entry_of(value, names_used(value) if isinstance(value, str) else ()).value


def _from_edges(edges: list[list[object]]) -> SpinGraph:
    for edge in edges:
        if len(edge) not in (2, 3) or any(map(is_gap, edge)):
            raise InputError(
                f"the edge {shorten(edge)} needs two spins and at most a strength; a matrix must be square"
            )
    bonds = [(whole(str(a)), whole(str(b)), _strength(rest[0] if rest else 1)) for a, b, *rest in edges]
    return from_bonds(in_natural_order(spin for bond in bonds for spin in bond[:2]), bonds, "the graph")


def _from_networkx(graph: Any) -> SpinGraph:
    edges = list(graph.edges(data=True))
    if graph.is_directed() and not all(graph.has_edge(b, a) for a, b, _ in edges):
        raise InputError("Ising bonds have no direction; pass graph.to_undirected()")
    keys = sorted({str(key) for _, _, attributes in edges for key in attributes})
    if "weight" not in keys and (ignored := next(filter(names_a_value, keys), None)):
        warn(f"the attribute '{ignored}' of the edges was ignored; a strength must be called 'weight'")
    spins = list(graph.nodes)
    if all(re.fullmatch(r"-?[0-9]{1,9}", str(spin)) for spin in spins):
        spins.sort(key=int)
    return from_bonds(spins, [(a, b, _strength(data.get("weight", 1))) for a, b, data in edges], "the graph")
