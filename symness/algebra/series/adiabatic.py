"""X' = A(s) X where A is large: once the fast modes have died, X(1) = R(1) Y(1) L(0), with Y' = Λ Y.

The columns of R span the slow modes, A R = R' + R Λ, and the rows of L pick them out, L A + L' = Λ L.
Λ begins with the steady flows; its next order is the geometric pump.
"""

from collections.abc import Callable
from typing import NamedTuple

import sympy

from symness.algebra.ratio import ONE, Ratio
from symness.algebra.series.dyson import blocks_in_order
from symness.algebra.series.phase import Phase
from symness.algebra.series.truncated import Exponent, NoSeries, Series, Unresolved, Window, entrywise, part_of
from symness.linear.reduction import Reduction
from symness.linear.sparse import compose, identity, normalised, restricted, total, weighted_sum
from symness.linear.types import Matrix
from symness.progress import report


class SlowModes(NamedTuple):
    leaving: Matrix[Series]
    """The map R(1) from the slow modes to the states, at the end of the stage."""
    generator: Matrix[Series]
    """The generator Λ(s) of the slow modes."""
    entering: Matrix[Series]
    """The map L(0) from the states to the slow modes, at the start of the stage."""


def _sum(*signed: tuple[int, Matrix[Series]]) -> Matrix[Series]:
    return entrywise(lambda x: x, weighted_sum(signed))


def _product(*factors: Matrix[Series]) -> Matrix[Series]:
    """Multiply the matrices in the order in which they are written."""
    return factors[0] if len(factors) == 1 else compose(_product(*factors[1:]), factors[0])


class _Fast:
    """The largest part of A within each class that it connects: its null vectors, and its inverse on the rest."""

    def __init__(self, generator: Matrix[Series], order: Exponent, window: Window) -> None:
        top = part_of(generator, order)
        self.part: Matrix[Series] = [{} for _ in top]
        self.inverse: Matrix[Series] = [{} for _ in top]
        self.left: Matrix[Series] = [{} for _ in top]
        self.right: Matrix[Series] = []
        self.leaks: list[Ratio] = []
        for members in blocks_in_order(top):
            block = restricted(top, members)
            leak = [-ONE * total(column.values()) for column in block]
            is_closed = all(x == 0 for x in leak)
            self.leaks += [x for x in leak if x != 0]
            reduction = Reduction(block, None if is_closed else leak)
            steady = normalised(reduction.stationary(ONE)) if is_closed else [ONE * 0] * len(block)
            for k, i in enumerate(members):
                self.part[i] = {members[j]: window.term(x, order) for j, x in block[k].items()}
                solved = reduction.solve([p - int(j == k) for j, p in enumerate(steady)])
                self.inverse[i] = {j: window.term(x, -order) for j, x in zip(members, solved) if x != 0}
                self.left[i] = {len(self.right): window.term(1)} if is_closed else {}
            if is_closed:
                self.right.append({j: window.term(p) for j, p in zip(members, steady)})


def _errors(matrix: Matrix[Series]) -> list[dict[int, Exponent]]:
    return [{j: x.known for j, x in column.items()} for column in matrix]


def _settled(
    start: Matrix[Series], improve: Callable[[Matrix[Series]], Matrix[Series]], depth: Exponent
) -> Matrix[Series]:
    """Apply `improve` until nothing changes. Each round gains an order, or passes a correction to the next class."""
    for _ in range(int(depth + 1) * (len(start) + 4) * 4):
        better = entrywise(lambda x: x.below(depth), improve(start))
        has_changed = any(x.terms for column in _sum((1, better), (-1, start)) for x in column.values())
        if not has_changed and _errors(better) == _errors(start):
            return better
        start = better
    raise Unresolved


def slow_modes(phase: Phase, generator: Matrix[Series], window: Window, is_rate: Callable[[Ratio], bool]) -> SlowModes:
    """Split off the slow modes. `is_rate` tells whether a class's loss is known not to be negative, so they decay."""
    report("separating the slow modes")
    if window.terms < window.depth:
        raise NoSeries("the rates grow without bound there")
    order = min(column[i].order for i, column in enumerate(generator) if i in column)
    if any(x.order < order for column in generator for x in column.values()):
        raise NoSeries("what is counted grows faster than the rates")
    fast = _Fast(generator, order, window)
    if not all(map(is_rate, fast.leaks)):
        raise NoSeries("the result grows exponentially there")
    phase.field.quotients += [x.leading() for column in fast.inverse for x in column.values()]
    rest, unit = _sum((1, generator), (-1, fast.part)), identity(len(fast.right), window.term(1))

    def changing(matrix: Matrix[Series]) -> Matrix[Series]:
        return entrywise(lambda x: x.mapped(phase.derivative), matrix)

    def drift(right: Matrix[Series]) -> Matrix[Series]:
        return _sum((1, _product(rest, right)), (-1, changing(right)))

    def better_right(right: Matrix[Series]) -> Matrix[Series]:
        pushed = drift(right)
        lag = _sum((1, _product(right, fast.left, pushed)), (-1, pushed))
        return _sum((1, fast.right), (1, _product(fast.inverse, lag)))

    right = _settled(fast.right, better_right, window.depth - order)
    slow = _product(fast.left, drift(right))

    def better_left(left: Matrix[Series]) -> Matrix[Series]:
        lag = _sum((1, _product(slow, left)), (-1, changing(left)), (-1, _product(left, rest)))
        across = _product(lag, fast.inverse)
        return _sum((1, across), (1, _product(_sum((1, unit), (-1, _product(across, right))), fast.left)))

    left = _settled(fast.left, better_left, window.depth)
    leaving = entrywise(lambda x: phase.at(x, sympy.S.One), right)
    return SlowModes(leaving, slow, entrywise(lambda x: phase.at(x, sympy.S.Zero), left))
