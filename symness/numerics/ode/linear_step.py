"""One step of Y' = G(s) Y from s = 0 to 1: the Taylor series of Y, and a bound on its error.

A polynomial P leaves the defect P' - G P. Its error is at most the size of that defect times exp(μ), where μ is
the logarithmic norm of G. Norms are weighted sums of absolute values.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count
from typing import TypeAlias

from flint import arb, arb_mat, arb_poly, ctx

from symness.numerics.ode.enclosures import Enclosure, magnitude

Rows: TypeAlias = list[list[arb]]
_ROUGH = 2.0**-30


def weighted_norm(sizes: Mapping[tuple[int, int], arb], states: int) -> tuple[list[arb], arb]:
    """Weights under which a large entry that feeds nothing back counts for little, and the norm that they give."""
    scale = 1 + 8 * max((size for (i, j), size in sizes.items() if i == j), default=arb(0))
    weights = [arb(1)] * states
    for _ in range(4):
        last, sums = weights, [arb(0)] * states
        for (i, j), size in sizes.items():
            sums[j] += last[i] * size
        weights = [(1 + x / scale).mid() for x in sums]
    return last, max((x / weight).upper() for x, weight in zip(sums, last))


class _Row:
    """One row of the recurrence (k + 1) Y_(k+1) = Σ G_l Y_(k-l), as a single product that skips the zeros of G."""

    def __init__(self, entries: Mapping[int, Enclosure], width: int) -> None:
        self.sources, self.depth = list(entries), max(len(x.terms) for x in entries.values())
        padded = [x.terms + [arb(0)] * (self.depth - len(x.terms)) for x in entries.values()]
        self.factors = [terms[k] for k in reversed(range(self.depth)) for terms in padded] * 2
        self.history = arb_mat(self.depth * len(entries), width)  # a ring of the latest Y_k

    def following(self, latest: Rows, k: int) -> list[arb]:
        history, slot, stride = self.history, k % self.depth, len(self.sources)
        for row, source in enumerate(self.sources, slot * stride):
            for column, x in enumerate(latest[source]):
                history[row, column] = x
        offset, length = (self.depth - 1 - slot) * stride, self.depth * stride
        found: list[arb] = (arb_mat(1, length, self.factors[offset : offset + length]) * history / (k + 1)).entries()
        return found


@dataclass(frozen=True)
class StepSolution:
    terms: list[Rows]
    errors: list[arb]
    """For each row, a bound on the error of its entries throughout the step."""

    def at_end(self) -> Rows:
        """The polynomial's value, without `errors`."""
        return [[sum(entry[1:], entry[0]) for entry in zip(*row)] for row in zip(*self.terms)]


class LinearStep:
    def __init__(self, entries: Mapping[tuple[int, int], Enclosure], states: int) -> None:
        self.entries, self.states = entries, states
        sizes = {key: x.size() for key, x in entries.items()}
        self.weights, _ = weighted_norm(sizes, states)
        sums = [arb(0)] * states
        for (i, j), x in entries.items():
            sums[j] += x.highest() if i == j else sizes[i, j] * self.weights[i] / self.weights[j]
        self.growth = max(arb(0), *(x.upper() for x in sums)).exp()

    def _norm(self, sizes: list[arb]) -> arb:
        return magnitude(size * weight for size, weight in zip(sizes, self.weights))

    def spread(self, errors: list[arb]) -> list[arb]:
        """What errors at the start can grow to at any moment of the step."""
        bound = self._norm(errors) * self.growth
        return [(bound / weight).upper() for weight in self.weights]

    def _defects(self, sizes: list[list[arb]]) -> tuple[list[arb], list[arb]]:
        """The integrals of the defect in each row: from ending the series of Y, and from the error of G."""
        ending, inherited = [arb(0)] * self.states, [arb(0)] * self.states
        series, one = [arb_poly(list(row)) for row in zip(*sizes)], arb(1)
        for (i, j), x in self.entries.items():
            product = arb_poly([abs(c) for c in x.terms]) * series[j]
            ending[i] += product.right_shift(len(sizes) - 1)(one) / len(sizes)
            inherited[i] += x.error * series[j](one)
        return ending, inherited

    def solve(self, start: Rows, tolerance: arb | float) -> StepSolution:
        by_row: dict[int, dict[int, Enclosure]] = {}
        for (i, j), x in self.entries.items():
            by_row.setdefault(i, {})[j] = x
        rows = {i: _Row(entries, len(start[0])) for i, entries in by_row.items()}
        terms, sizes, zeros = [start], [[magnitude(row) for row in start]], [arb(0)] * len(start[0])
        allowed = self._norm(sizes[0]) * tolerance / self.growth
        for k in count():
            terms.append([rows[i].following(terms[k], k) if i in rows else zeros for i in range(self.states)])
            sizes.append([magnitude(row) for row in terms[-1]])
            is_last = k > 4 * ctx.prec
            if is_last or (k % 2 == 0 and not self._norm(sizes[-1]) > allowed):
                ending, inherited = self._defects(sizes)
                if is_last or not self._norm(ending) > allowed:
                    break
        return StepSolution(terms, self.spread([x + y for x, y in zip(ending, inherited)]))

    def carried(self, errors: list[arb]) -> list[arb]:
        """What errors at the start are at the end, at most.

        They obey the same equation, with absolute values off the diagonal. So under a Markov generator they keep
        their sum, and otherwise they grow or decay as a positive solution does.
        """
        if all(x == 0 for x in errors):
            return errors
        fine = _ROUGH / self.growth
        above = {(i, j): _above(x.shortened(fine), i == j, fine) for (i, j), x in self.entries.items()}
        solution = LinearStep(above, self.states).solve([[x] for x in errors], _ROUGH)
        return [(abs(x) + error).upper() for (x,), error in zip(solution.at_end(), solution.errors)]


def _above(x: Enclosure, is_diagonal: bool, margin: arb) -> Enclosure:
    """Enclose x on the diagonal, and elsewhere a function that is at least |x|."""
    if is_diagonal:
        return x
    margin = (margin + 2 * x.error).upper()
    positive = x if sum(x.terms, x.terms[0]) >= 0 else -x
    if (-positive).highest() <= 0:
        return positive
    if positive.stays_above(-margin) == 1:
        return Enclosure(positive.terms, (x.error + 2 * margin).upper())
    return Enclosure([x.size()], arb(0))
