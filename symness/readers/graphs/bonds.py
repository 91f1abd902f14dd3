"""Spins from bonds that may be given both ways, as lists and adjacency matrices give them."""

from collections.abc import Hashable, Iterable, Sequence
from typing import TypeAlias

import sympy

from symness.errors import InputError, shorten, warn
from symness.model.numbers import shown
from symness.model.spins import SpinGraph
from symness.readers.graphs.lattices import check_spin_count, weighted
from symness.readers.tables.sums import DOUBLE_NOISE

Bond: TypeAlias = tuple[Hashable, Hashable, sympy.Expr]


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
