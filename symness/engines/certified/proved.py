"""Solves with a large sparse chain: in floats and proved afterwards, or by state reduction where floats fail."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np
from flint import arb, ctx

from symness import limits
from symness.engines import routes
from symness.engines.certified.solver import BallSolver
from symness.engines.solver import Solve
from symness.errors import LimitError
from symness.linear import sparse
from symness.linear.types import Matrix, Vector
from symness.numerics import budget
from symness.numerics.sparse.limbs import Fixed, Pattern
from symness.numerics.sparse.proof import Proof
from symness.numerics.sparse.rough import Integers, Rough, Unsettled
from symness.numerics.types import Ball

_T = TypeVar("_T")
_BAND = 4  # for 10,000 spins and one step, reduction takes 0.8 s and iteration 3 s
_MOST_REDUCED = 100
"""Up to so many states, reduction is faster: for 64 states of an exclusion process it takes 8 ms, and a proof 20."""


class Fallback:
    """A route through floats, which gives way to another for good once floats have failed to settle."""

    has_failed = False

    def trying(self, first: Callable[[], _T], second: Callable[[], _T]) -> _T:
        if self.has_failed:
            return second()
        with suppress(Unsettled), np.errstate(all="ignore"):
            return first()
        self.has_failed = True
        try:
            return second()
        except LimitError as error:
            reason = "This chain mixes too slowly, spans too wide a range or has several closed classes"
            raise type(error)(f"{error.written}. {reason}, so it could not be solved on vectors") from None


def solving(first: Solve[Ball], make_second: Callable[[], Solve[Ball]]) -> Solve[Ball]:
    """Return a solve by the first route, or else by the second, which is set up only if it is needed."""
    fallback, second = Fallback(), cache(make_second)
    return lambda source: fallback.trying(lambda: first(source), lambda: second()(source))


@dataclass
class Equations:
    """The solves with one operator, given as `Rough` and `Proof` take it. The first source settles their scale."""

    system: Callable[[Integers], Any]
    change: Callable[[list[arb], int], list[arb]]
    size: int
    _proof: Proof | None = None

    def _proved(self, source: Vector[Ball] | None = None) -> Proof:
        if self._proof is None:
            floats = None if source is None else np.array([abs(float(x)) for x in source])
            self._proof = Proof(Rough(self.system, self.size, floats), self.change)
        return self._proof

    def stationary(self) -> Vector[Ball]:
        return self._proved().solve()

    def visits(self, source: Vector[Ball]) -> Vector[Ball]:
        return self._proved(source).solve(source)

    def resolvent(self, p: Vector[Ball], source: Vector[Ball]) -> Vector[Ball]:
        return sparse.centred(self._proved().solve(source), p)


def _equations(rates: Matrix[Ball], leak: Vector[Ball] | None = None) -> Equations:
    generator = [
        {**column, i: -sparse.total([arb(leak[i] if leak else 0), *(x for j, x in column.items() if j != i)])}
        for i, column in enumerate(rates)
    ]
    pattern = Pattern(generator, 0)
    what, entries = f"solving for {len(rates):,} states", len(pattern.rows)
    budget.spend(budget.in_python(20 * entries), what)

    def change(x: Vector[Ball], _: int) -> Vector[Ball]:
        budget.spend(budget.in_python(10 * entries), what)
        return sparse.apply(generator, x)

    return Equations(lambda exponents: pattern.floats(Fixed.of(pattern.values, 4), exponents), change, len(rates))


def _is_banded(rates: Matrix[Ball]) -> bool:
    """Return whether each state leads only near itself or its mirror image, as a few steps of a line of states do."""
    last = len(rates) - 1
    return all(min(abs(i - j), abs(last - i - j)) <= _BAND for i, column in enumerate(rates) for j in column)


class ProvingSolver(BallSolver):
    def _iterates(self, rates: Matrix[Ball]) -> bool:
        """Each round gains only 40 bits, so reduction wins at thousands of digits, and always on a line of states."""
        is_cheap = len(rates) <= limits.DENSE_STATES and ctx.prec > 4 * len(rates)
        usually = len(rates) > _MOST_REDUCED and not is_cheap and not _is_banded(rates)
        return len(rates) > 1 and routes.takes("vectors", usually)

    def irreducible_weights(self, rates: Matrix[Ball]) -> Vector[Ball]:
        reduced = partial(super().irreducible_weights, rates)
        if not self._iterates(rates):
            return reduced()
        return Fallback().trying(lambda: _equations(rates).stationary(), reduced)

    def visits(self, rates: Matrix[Ball], leak: Vector[Ball]) -> Solve[Ball]:
        reduced = partial(super().visits, rates, leak)
        return solving(_equations(rates, leak).visits, reduced) if self._iterates(rates) else reduced()

    def resolvent(self, rates: Matrix[Ball], shift: Ball | None, p: Vector[Ball] | None = None) -> Solve[Ball]:
        reduced = partial(super().resolvent, rates, shift, p)
        if shift is not None or p is None or not self._iterates(rates):
            return reduced()
        return solving(partial(_equations(rates).resolvent, p), reduced)
