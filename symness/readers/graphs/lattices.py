"""The graphs that spins can sit on: named lattices or any graph with strengths, and the rule by which they flip."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

import sympy

from symness import limits
from symness.errors import InputError, LimitError, shorten, unknown, warn, within
from symness.model.base import Model
from symness.model.drive import WAVES
from symness.model.ising import RULES, Ising, J, dE, h
from symness.model.numbers import shown
from symness.model.spins import SpinGraph
from symness.readers.slips import free_names
from symness.readers.tables.sums import DOUBLE_NOISE
from symness.readers.values import exact, whole_number

Bond = tuple[Hashable, Hashable, sympy.Expr]
LATTICES = ("complete", "ring", "path", "torus")
SIZES = ("n", "rows", "cols")


def lattice(kind: str, n: object = None, rows: object = None, cols: object = None) -> SpinGraph:
    if kind not in LATTICES:
        raise unknown("model", kind, LATTICES)
    if kind == "torus":
        if rows is None or cols is None or n is not None:
            raise InputError("a torus takes its size as rows and cols, such as rows=4 cols=4, and no n")
        height, width = whole_number("rows", rows), whole_number("cols", cols)
        check_spin_count(height * width)
        sites = [(r, c) for r in range(height) for c in range(width)]
        pairs = [((r, c), ((r + 1) % height, c)) for r, c in sites]
        pairs += [((r, c), (r, (c + 1) % width)) for r, c in sites]
        return _simple(f"{height}x{width} torus", sites, pairs)
    if rows is not None or cols is not None:
        raise InputError(f"rows and cols belong to the torus; give the {kind} model its size as n")
    if n is None:
        raise InputError("the number of spins is missing; give it as n, such as n=4")
    size = whole_number("n", n, most=limits.SPINS)
    if kind == "complete":
        return SpinGraph(kind, size)
    check_spin_count(size)
    return _simple(kind, range(size), [(i, (i + 1) % size) for i in range(size - (kind == "path"))])


def check_spin_count(n: int) -> None:
    if n > limits.LISTED_SPINS:
        raise LimitError(
            f"n={n} spins are past the limit of {limits.LISTED_SPINS}; only the complete graph can have more"
        )


def _simple(kind: str, sites: Sequence[Hashable], pairs: Iterable[tuple[Hashable, Hashable]]) -> SpinGraph:
    """Build a graph in which neighbours share one bond, even where a short side wraps round to meet them twice."""
    bonds = {tuple(sorted((sites.index(a), sites.index(b)))) for a, b in pairs if a != b}
    return SpinGraph(kind, len(sites), tuple((i, j, sympy.S.One) for i, j in sorted(bonds)))


def weighted(nodes: Sequence[Hashable], edges: Iterable[Bond]) -> SpinGraph:
    if not nodes:
        raise InputError("the graph has no spins; list one edge a line, such as '0 1'")
    check_spin_count(len(nodes))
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


def _agree(one: sympy.Expr, other: sympy.Expr) -> bool:
    if one.is_Rational and other.is_Rational:
        return bool(abs(one - other) <= DOUBLE_NOISE * abs(one))
    return bool(one == other)


def from_bonds(spins: Sequence[Hashable], bonds: Iterable[Bond], source: str) -> SpinGraph:
    """An edge that is given both ways is one bond. A spin's edge to itself must have the strength 0."""
    given: dict[tuple[Hashable, Hashable], sympy.Expr] = {}
    kept = []
    for a, b, strength in bonds:
        edge = f"the edge {shorten(a)} {shorten(b)}"
        if a == b and strength == 0:
            continue
        if (a, b) in given:
            raise InputError(f"{edge} is listed twice; keep one")
        if (b, a) not in given:
            kept.append((a, b, strength))
        elif not _agree(given[b, a], strength):
            raise InputError(
                f"{edge} is listed twice, as {shown(given[b, a])} one way and {shown(strength)} the other; "
                "a bond has one strength"
            )
        given[a, b] = strength
    if len(kept) < len(given) < 2 * len(kept):
        a, b = next((a, b) for a, b, _ in kept if (b, a) in given)
        warn(f"{source}: the edge {shorten(a)} {shorten(b)} is listed both ways, and was counted once")
    return weighted(spins, kept)


def from_adjacency(rows: Sequence[Sequence[sympy.Expr]]) -> SpinGraph:
    """Build a spin graph from a symmetric matrix of strengths, or from one of its triangles."""
    check_spin_count(size := len(rows))
    places = [(i, j) for i in range(size) for j in range(size) if rows[i][j] != 0]
    if any(i < j for i, j in places) and any(i > j for i, j in places):
        places += [(j, i) for i, j in places if rows[j][i] == 0]  # so that the missing half is reported
    return from_bonds(range(size), [(i, j, rows[i][j]) for i, j in places], "the matrix")


def read_rule(rule: object, names: Sequence[str] = ()) -> sympy.Expr:
    """A rule's name, or a formula in dE and beta, or a function of dE that returns one."""
    if isinstance(rule, str) and rule.lower() in RULES:
        return RULES[rule.lower()]
    if isinstance(rule, str) and rule.isalpha():
        raise unknown("rule", rule, RULES)
    with within("rule"):
        given = rule(dE) if callable(rule) and not isinstance(rule, sympy.Expr) else rule
        formula = exact(given, ["dE", "beta", *names])
        if formula.has(h, J):
            raise InputError("it may depend on h and J only through the energy change dE")
    return formula


def spin_names(rule: object, parts: object) -> list[str]:
    """The names that a rule and the other `parts` of an Ising model use, besides the usual ones."""
    formula = None if isinstance(rule, str) and rule.isalpha() else rule
    return free_names(formula, parts, besides=["dE", *Ising(SpinGraph("complete", 1), RULES["glauber"]).names])


def read_wave(wave: object) -> str:
    if not isinstance(wave, str) or wave not in WAVES:
        raise unknown("wave", wave, WAVES)
    return wave


def with_wave(model: Model, wave: object) -> Model:
    if wave is None:
        return model
    if not isinstance(model, Ising):
        raise InputError("--wave shapes the field on spins; in a chain of your own, write the time t in the rates")
    return replace(model, wave=read_wave(wave))
