"""The graphs that spins can sit on: named lattices, edge lists and networkx graphs."""

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import sympy

from symness.errors import InputError, LimitError, shorten, unknown, within
from symness.files import PathLike, read_text
from symness.model.formula import FUNCTIONS, NAME, NUMBER, read_formula
from symness.model.spins import MAX_LISTED_SPINS, SpinGraph
from symness.model.table import list_columns
from symness.model.values import exact, whole_number

LATTICES = ("complete", "ring", "path", "torus")
SIZES = ("n", "rows", "cols")
MAX_SPINS = 1_000_000
_NOT_A_STRENGTH = re.compile(r"(?i)[-+]?(nan|inf|infinity|n/?a|null|none)|\([0-9.]+\)")


def lattice(kind: str, n: Any = None, rows: Any = None, cols: Any = None) -> SpinGraph:
    if kind not in LATTICES:
        raise unknown("model", kind, LATTICES)
    if kind == "torus":
        if rows is None or cols is None or n is not None:
            raise InputError("a torus takes its size as rows and cols, such as rows=4 cols=4, and no n")
        height, width = whole_number("rows", rows), whole_number("cols", cols)
        _check_size(height * width)
        sites = [(r, c) for r in range(height) for c in range(width)]
        pairs = [((r, c), ((r + 1) % height, c)) for r, c in sites]
        pairs += [((r, c), (r, (c + 1) % width)) for r, c in sites]
        return _simple(f"{height}x{width} torus", sites, pairs)
    if rows is not None or cols is not None:
        raise InputError(f"rows and cols belong to the torus; give the {kind} model its size as n")
    if n is None:
        raise InputError("the number of spins is missing; give it as n, such as n=4")
    size = whole_number("n", n, most=MAX_SPINS)
    if kind == "complete":
        return SpinGraph(kind, size)
    _check_size(size)
    return _simple(kind, range(size), [(i, (i + 1) % size) for i in range(size - (kind == "path"))])


def _check_size(n: int) -> None:
    if n > MAX_LISTED_SPINS:
        raise LimitError(f"n={n} spins are past the limit of {MAX_LISTED_SPINS}; only the complete graph can have more")


def _simple(kind: str, sites: Sequence[Hashable], pairs: Iterable[tuple[Hashable, Hashable]]) -> SpinGraph:
    """Neighbours share one bond, even where a short side wraps round to meet them twice."""
    bonds = {tuple(sorted((sites.index(a), sites.index(b)))) for a, b in pairs if a != b}
    return SpinGraph(kind, len(sites), tuple((i, j, sympy.S.One) for i, j in sorted(bonds)))


def weighted(nodes: Sequence[Hashable], edges: Iterable[tuple[Hashable, Hashable, sympy.Expr]]) -> SpinGraph:
    if not nodes:
        raise InputError("the graph has no spins; list one edge a line, such as '0 1'")
    _check_size(len(nodes))
    bonds: dict[tuple[int, int], sympy.Expr] = {}
    for a, b, strength in edges:
        i, j = sorted((nodes.index(a), nodes.index(b)))
        if i == j:
            raise InputError(f"the edge {shorten(a)} {shorten(b)} joins a spin to itself; remove it")
        if (i, j) in bonds:
            raise InputError(f"the edge {shorten(a)} {shorten(b)} is listed twice; keep one")
        if strength.is_number and not strength.is_real:
            raise InputError(f"the edge {shorten(a)} {shorten(b)} needs a real strength")
        bonds[i, j] = strength
    return SpinGraph("graph", len(nodes), tuple((i, j, s) for (i, j), s in sorted(bonds.items()) if s != 0))


def _in_spin_order(nodes: list[Any]) -> list[Any]:
    """Numbered nodes go by their numbers, any others in the order given."""
    return sorted(nodes, key=int) if all(re.fullmatch(r"-?[0-9]{1,9}", str(x)) for x in nodes) else nodes


def from_networkx(graph: Any) -> SpinGraph:
    if graph.is_directed():
        raise InputError("Ising bonds have no direction; pass graph.to_undirected()")
    edges = [(a, b, _strength(weight)) for a, b, weight in graph.edges(data="weight", default=1)]
    return weighted(_in_spin_order(list(graph.nodes)), edges)


def _strength(value: Any) -> sympy.Expr:
    if not isinstance(value, str):
        return exact(value)
    if _NOT_A_STRENGTH.fullmatch(value):
        raise InputError(f"'{value}' is not a strength; write a signed number, or a formula")
    # An edge list has no place to declare names, so a strength declares those it uses.
    words = re.findall(rf"{NUMBER.pattern}|({NAME.pattern})", value)
    return read_formula(value, set(words) - {"", "pi", *FUNCTIONS})


def read_edge_list(path: PathLike) -> SpinGraph:
    """One edge a line: two spins and an optional strength. A spin alone on a line has no bond."""
    nodes: dict[str, None] = {}
    edges = []
    lines = read_text(path).split("\n")
    with within(str(path)):
        header: list[str] = []
        for number, line in enumerate(lines, 1):
            content = re.sub("#.*|^sep=.$", "", line).strip()
            with within(f"line {number}"):
                cells = _cells(content, max(len(header), 3))
                if not nodes and list_columns(_cells(content, 99)):
                    header = _cells(content, 99)
                    continue
                if cells and (columns := list_columns(header)):
                    cells = [cells[k] if k < len(cells) else "" for k in columns if k is not None]
                    if not cells[0] or (not cells[1] and any(cells[2:])):
                        raise InputError("a spin is missing; fill it in, or remove the line")
                cells = [cell for cell in cells if cell]
                nodes.update(dict.fromkeys(cells[:2]))
                if len(cells) > 1:
                    edges.append((cells[0], cells[1], _strength(cells[2] if len(cells) > 2 else 1)))
        numbered = [node.lstrip("-").isdigit() for node in nodes]
        if any(numbered) and not all(numbered):
            word = list(nodes)[numbered.index(False)]
            raise InputError(
                f"'{shorten(word)}' stands among numbered spins; start a title or header line with #, "
                "or give every spin a name"
            )
        return weighted(_in_spin_order(list(nodes)), edges)


def _cells(line: str, count: int) -> list[str]:
    """At most `count` cells, so that a formula in the last one may hold spaces."""
    line = re.sub(r"\{(?:'weight': ([^,{}]*))?\}$", r"\1", line)  # as networkx.write_edgelist leaves it
    if ";" in line or ("\t" in line and line.count(",") < 2):
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)
    cells = re.split(r"\s*[,;]\s*|\s+", line.strip(" \t,;"), maxsplit=count - 1)
    return [cell.strip().strip('"').replace(",", ".", cell[:1] == '"') for cell in cells if any(cells)]
