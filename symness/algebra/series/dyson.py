"""The solution of X' = A(s) X from X(0) = I, order by order, where A tends to a constant as ε vanishes.

That covers weak driving, and fast driving too, where the constant is zero.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from functools import reduce
from math import inf

from symness.algebra import spectral
from symness.algebra.ratio import ONE, Ratio
from symness.algebra.series.coefficients import CoefficientField
from symness.algebra.series.phase import Phase, Signal, combined
from symness.algebra.series.truncated import CUT, Exponent, NoSeries, Series, Window, part_of
from symness.linear.closed_classes import communicating_classes, reachable
from symness.linear.sparse import compose, identity, restricted, weighted_sum
from symness.linear.types import Matrix, N
from symness.progress import report

Modes = list[tuple[int, Matrix[Ratio]]]
"""Each eigenvalue, by its number among the exponents, with its projector."""


def blocks_in_order(matrix: Matrix[N]) -> list[list[int]]:
    """The communicating classes, each before those that it leads to."""
    return sorted(communicating_classes(matrix), key=lambda members: -len(reachable(matrix, members[0])))


def _eigenvalues(field: CoefficientField, block: Matrix[Ratio]) -> Iterator[Ratio]:
    for monic, _ in spectral.characteristic_factors(field, block):
        if len(monic) > 3:
            raise NoSeries("in continuous time it needs eigenvalues in square roots at that point")
        middle = -monic[-2] / (len(monic) - 1)
        spread = [] if len(monic) == 2 else [field.square_root(middle * middle - monic[0])]
        yield from [middle + sign * x for x in spread for sign in (1, -1)] or [middle]


def _modes(phase: Phase, block: Matrix[Ratio]) -> Modes:
    field = phase.field
    if any(phase.moving(x) for column in block for x in column.values()):
        raise NoSeries("at that point the rates still vary in time")
    values, unit = list(_eigenvalues(field, block)), identity(len(block), field.one)
    shifted = [weighted_sum([(1, block), (-value, unit)]) for value in values]
    if any(field.rationalised(x) != 0 for column in reduce(compose, shifted) for x in column.values()):
        raise NoSeries("at that point two modes merge into one")
    modes = []
    for k, value in enumerate(values):
        factors = [weighted_sum([(1 / (value - other), shifted[j])]) for j, other in enumerate(values) if j != k]
        projector = [{j: field.rationalised(x) for j, x in c.items()} for c in reduce(compose, factors, unit)]
        modes.append((phase.number(value), projector))
    return modes


class Dyson:
    """An entry of A whose integral is not elementary is cut short, and so is all that depends on it."""

    def __init__(self, phase: Phase, generator: Matrix[Series], window: Window) -> None:
        self.phase, self.generator, self.window, self.size = phase, generator, window, len(generator)
        if any(x.terms and x.order < 0 for column in generator for x in column.values()):
            raise NoSeries("fast and slow processes mix there")
        limit = part_of(generator, 0)
        self.blocks = [(members, _modes(phase, restricted(limit, members))) for members in blocks_in_order(limit)]
        home = {i: members for members, _ in self.blocks for i in members}
        self.is_cut_short = False
        self.into: list[list[tuple[int, Exponent, Signal]]] = [[] for _ in generator]
        """What feeds each row: the source, the order, and the entry of A."""
        self.known = [{j: x.known for j, x in column.items()} for column in generator]
        for i, column in enumerate(generator):
            for j, entry in column.items():
                for order, coefficient in entry.terms.items():
                    if order == 0 and j in home[i]:
                        continue
                    if (signal := phase.signal(coefficient)) is None:
                        self.known[i][j], self.is_cut_short = order - CUT, True
                        break
                    self.into[j].append((i, order, signal))

    def _orders(self) -> tuple[list[Exponent], Exponent]:
        """Return the orders to compute, and the first that is left out."""
        steps = {order for sources in self.into for _, order, _ in sources if order > 0}
        orders, waiting = list[Exponent](), list[Exponent]([0])
        while waiting and waiting[0] <= self.window.depth - 1 + self._is_brief and len(orders) <= self.window.terms:
            order = heapq.heappop(waiting)
            if order not in orders:
                orders.append(order)
                for step in steps:
                    heapq.heappush(waiting, order + step)
        return orders, min((order for order in waiting if order not in orders), default=inf)

    @property
    def _is_brief(self) -> bool:
        """Return whether the stage is so brief that X - I is itself small, and needs one more order."""
        return all(column[i].order > 0 for i, column in enumerate(self.generator) if i in column)

    def _column(self, start: int, orders: list[Exponent]) -> dict[tuple[int, Exponent], Signal]:
        phase, found = self.phase, dict[tuple[int, Exponent], Signal]()
        for order in orders:
            for members, modes in self.blocks:
                feeding = [[(entry, found.get((i, order - k), {})) for i, k, entry in self.into[j]] for j in members]
                forcing = [combined(term for pair in pairs for term in phase.product(*pair)) for pairs in feeding]
                terms: dict[int, list[tuple[tuple[int, int], Ratio]]] = defaultdict(list)
                for rate, projector in modes:
                    for source, signal, column in zip(members, forcing, projector):
                        response = combined(phase.response(rate, signal))
                        if order == 0 and source == start:
                            response = combined([*response.items(), ((rate, 0), phase.field.one)])
                        for k, share in column.items():
                            terms[members[k]] += [(key, x * share) for key, x in response.items()]
                found |= {(j, order): signal for j, parts in terms.items() if (signal := combined(parts))}
        return found

    def _errors(self, start: int, limit: Exponent) -> dict[int, Exponent]:
        errors = dict.fromkeys(sorted(reachable(self.generator, start)), limit)
        for _ in list(errors):
            for i in errors:
                for j, entry in self.generator[i].items():
                    errors[j] = min(errors[j], self.known[i][j], entry.order + errors[i])
        return errors

    def propagator(self, s: Ratio) -> Matrix[Series]:
        """Return X(s), where s is 1 or the variable of the phase."""
        (orders, limit), signals = self._orders(), dict[tuple[int, int, Exponent], Signal]()
        errors = [self._errors(start, limit) for start in range(self.size)]
        for start in range(self.size):
            report(f"following state {start + 1} of {self.size}")
            signals |= {(start, *key): signal for key, signal in self._column(start, orders).items()}
        found = dict(zip(signals, self.phase.values(list(signals.values()), s)))

        def entry(i: int, j: int, known: Exponent) -> Series:
            terms = {e: x for e in orders if e < known and (x := found.get((i, j, e), ONE * 0)) != 0}
            return Series(terms, known, self.window)

        return [{j: entry(i, j, known) for j, known in column.items()} for i, column in enumerate(errors)]
