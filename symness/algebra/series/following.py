"""The solution of p' = A(s) p that follows a slow or a weak drive, and has no transient.

Split A into its leading order A_0 and the rest. Each order of the solution of x' = A x + f is then one solve:

    slow driving, where A is large:     -A_0 x = f + (A - A_0) x - x',     at each phase s;
    weak driving, where A_0 is fixed:   (iω - A_0) x = f + (A - A_0) x,    for each harmonic ω.

No eigenvalue is needed, so this serves chains of any size.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import cached_property
from math import inf

from symness.algebra.ratio import ONE, Ratio
from symness.algebra.series.coefficients import PHASE
from symness.algebra.series.phase import Phase
from symness.algebra.series.truncated import Exponent, Series, Window, entrywise, part_of
from symness.linear.closed_classes import is_irreducible
from symness.linear.reduction import Reduction
from symness.linear.sparse import apply, dot, normalised, total, without_diagonal
from symness.linear.types import Matrix, Vector
from symness.progress import report


class Transient(Exception):
    """The chain does not simply follow the drive."""


def _after(x: Series, order: Exponent) -> Series:
    return Series({e: c for e, c in x.terms.items() if e > order}, x.known, x.window)


def _pulled(row: Vector[Series], matrix: Matrix[Series]) -> Vector[Series]:
    return [row[0] * 0 + total(x * row[j] for j, x in column.items()) for column in matrix]


class Follower:
    def __init__(self, phase: Phase, generator: Matrix[Series], window: Window) -> None:
        self.phase, self._generator, self.window = phase, generator, window
        self.order = min((x.order for column in generator for x in column.values()), default=inf)
        if self.order > 0 or window.depth == inf:  # a leading term keeps no count of orders
            raise Transient
        self._rates = without_diagonal(part_of(generator, self.order))
        is_moving = any(phase.moving(x) for column in self._rates for x in column.values())
        if not is_irreducible(self._rates) or (is_moving and not self.is_slow):
            raise Transient
        self._rest = entrywise(lambda x: _after(x, self.order), generator)
        self._static = Reduction(self._rates)
        if is_moving:  # the lag behind any push grows without bound where the chain stops relaxing
            push = [ONE * k**2 for k in range(1, len(generator))]
            phase.field.quotients += self._static.solve([-total(push), *push])
        self._resolvents: dict[int, Callable[[Vector[Ratio]], Vector[Ratio]]] = {}
        limit = [window.term(x) for x in normalised(self._static.stationary(ONE))]
        self.state = [x + y for x, y in zip(limit, self.response(self._left_over(limit), window.depth))]

    @property
    def is_slow(self) -> bool:
        return self.order < 0

    def _left_over(self, x: Vector[Series]) -> Vector[Series]:
        pushed = apply(self._rest, x)
        return [y - z.mapped(self.phase.derivative) for y, z in zip(pushed, x)] if self.is_slow else pushed

    def response(self, forcing: Vector[Series], end: Exponent) -> Vector[Series]:
        """Return the response, below the order `end`, to a forcing that sums to zero."""
        found = [self.window.term(0)] * len(forcing)
        while (lowest := min(x.order for x in forcing)) < min(end + self.order, *(x.known for x in forcing)):
            order = lowest - self.order
            report(f"following the drive at order {order}")
            source = [x.coefficient(lowest) for x in forcing]
            solved = self._static.solve(source) if self.is_slow else self._by_harmonics(source)
            term = [self.window.term(x, order) for x in solved]
            found = [x + y for x, y in zip(found, term)]
            if order + 1 >= end:  # orders are whole numbers, and the next is not wanted
                return [x + self.window.error(order + 1) for x in found]
            forcing = [(_after(x, lowest) + y).below(end + self.order) for x, y in zip(forcing, self._left_over(term))]
        return [x + self.window.error(lowest - self.order) for x in found]

    def _by_harmonics(self, source: Vector[Ratio]) -> Vector[Ratio]:
        field, zero = self.phase.field, ONE * 0
        harmonics: dict[int, Vector[Ratio]] = defaultdict(lambda: [zero] * len(source))
        for i, x in enumerate(source):
            signal = self.phase.signal(x)
            if signal is None or any(power for _, power in signal):
                raise Transient
            for (number, _), size in signal.items():
                harmonics[number][i] = size
        found = self._static.solve(harmonics.pop(0, [zero] * len(source)))
        for number, sizes in harmonics.items():
            exponent = self.phase.exponents[number]
            if field.conjugate(exponent) != -exponent:
                raise Transient
            if -exponent in self.phase.exponents[:number]:  # it comes with its conjugate
                continue
            if number not in self._resolvents:
                self._resolvents[number] = Reduction(self._rates, [exponent] * len(source)).solve
            (wave,) = field.exponentials([exponent * field(PHASE)])
            halves = [field.rationalised(field.rationalised(x) * wave) for x in self._resolvents[number](sizes)]
            found = [x + half + field.conjugate(half) for x, half in zip(found, halves)]
        return found

    @cached_property
    def _transfers(self) -> list[Vector[Ratio]]:
        """Return, for each state j, the x with A_0 x = e_j - e_0."""
        states = range(len(self.state))
        return [self._static.solve([ONE * (int(i == 0) - int(i == j)) for i in states]) for j in states]

    def _leading_potential(self, row: Vector[Series]) -> Vector[Series]:
        """The v for which v A + row is the same in every state, to leading order."""
        order = min(x.order for x in row)
        leading = [x.coefficient(order) for x in row]
        return [self.window.term(-dot(leading, x), order - self.order) for x in self._transfers]

    def _with_potential(self, row: Vector[Series], v: Vector[Series]) -> Vector[Series]:
        """Return row + v A + v', which weighs any solution p as row does, but for the derivative of v·p."""
        return [x + y + z.mapped(self.phase.derivative) for x, y, z in zip(row, _pulled(v, self._generator), v)]

    def by_parts(self, row: Vector[Series]) -> tuple[Series, Series]:
        """Return f and F with row·p = f + F'. With slow driving this saves an order, and leaves work as E'·p."""
        order = min(x.order for x in row)
        if not (self.is_slow and order < min(0, *(x.known for x in row))):
            return dot(row, self.state), self.window.term(0)
        v = self._leading_potential(row)
        row = self._with_potential(row, v)
        return row[0] + dot([x - row[0] for x in row], self.state), -dot(v, self.state)

    def potential(self, row: Vector[Series], orders: Exponent) -> Vector[Series]:
        """Return `orders` orders of v: in slow driving, a deviation δ at phase s adds v(s)·δ to ∫ row·p."""
        found = [self.window.term(0)] * len(row)
        end = min(x.order for x in row) + orders
        while True:
            row = [(x - row[0]).below(end) for x in row]
            lowest = min(x.order for x in row)
            if lowest >= min(end, *(x.known for x in row)):
                return [x + self.window.error(lowest - self.order) for x in found]
            v = self._leading_potential(row)
            found = [x + y for x, y in zip(found, v)]
            if lowest + 1 >= end:
                return [x + self.window.error(end - self.order) for x in found]
            row = self._with_potential(row, v)


class Tilted:
    """The solution r(s) exp(∫ λ), with 1ᵀ r = 1, when A + z A_1 + z² A_2 + ... takes the place of A."""

    def __init__(self, follower: Follower, terms: list[Matrix[Series]]) -> None:
        self.follower, self.terms = follower, terms
        self.states, self.growth = [follower.state], list[Series]()
        """The terms r_0, r_1, ... of the state, and λ_1, λ_2, ... of the growth rate."""
        while True:
            gained = [total(x) for x in zip(*map(apply, terms, reversed(self.states)))]
            self.growth.append(total(gained))
            if len(self.growth) == len(terms):
                return
            forcing = [x - y for x, y in zip(gained, self._grown(self.states))]
            end = min(x.order for x in forcing) - follower.order + follower.window.depth
            self.states.append(follower.response(forcing, end))

    def _grown(self, vectors: list[Vector[Series]]) -> Vector[Series]:
        """The next term of λ times the series with these terms."""
        return [dot(self.growth, reversed(column)) for column in zip(*vectors)]

    def left(self, orders: Exponent) -> list[Vector[Series]]:
        """Return the terms of l, where in slow driving l·x is the amplitude of r that is left of a start x."""
        found = [[self.follower.window.term(1)] * len(self.states[0])]
        for _ in self.terms:
            gained = [total(x) for x in zip(*map(_pulled, reversed(found), self.terms))]
            v = self.follower.potential([x - y for x, y in zip(gained, self._grown(found))], orders)
            # l·r = 1 fixes the part along 1ᵀ. In the last term that part meets only vectors that sum to zero.
            excess = total(map(dot, [v, *reversed(found[1:])], self.states)) if len(found) < len(self.terms) else 0
            found.append([x - excess for x in v])
        return found
