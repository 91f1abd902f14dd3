"""The time-ordered exponential of a matrix of series, by the method that its size calls for."""

from collections.abc import Callable
from math import inf

import sympy

from symness.algebra.ratio import ONE, Ratio
from symness.algebra.series.adiabatic import slow_modes
from symness.algebra.series.dyson import Dyson
from symness.algebra.series.integrals import Integrals, Quadratures
from symness.algebra.series.truncated import CUT, FLAT, Exponent, NoSeries, Series, Window, entrywise
from symness.linear.closed_classes import reachable
from symness.linear.sparse import compose, identity, total, weighted_sum
from symness.linear.types import Matrix

_OTHER_PHASE = sympy.Symbol("s''")


class NeedsClosedForm(NoSeries):
    """No series method applies, though the whole closed form could still be expanded."""


class Propagators:
    def __init__(self, integrals: Integrals, quadratures: Quadratures, window: Window) -> None:
        self.integrals, self.quadratures, self.window = integrals, quadratures, window
        self.phase = integrals.phase
        self.is_cut_short = False
        """Whether some integral could not be written, so that more terms will not help."""
        self.has_settled = False
        """Whether some stage was so long that its fast modes died."""

    def __call__(
        self, generator: Matrix[Series], is_rate: Callable[[Ratio], bool], steps: Series | None = None
    ) -> Matrix[Series]:
        """Return X(1), where X' = A(s) X; with `steps`, (I + A/steps)^steps."""
        fastest = min((column[i].order for i, column in enumerate(generator) if i in column), default=inf)
        if fastest < 0:
            self.has_settled = True
            slow = slow_modes(self.phase, generator, self.window, is_rate)
            found = compose(compose(slow.entering, self(slow.generator, is_rate, steps)), slow.leaving)
            died = [dict.fromkeys(reachable(generator, i), self.window.error(FLAT)) for i in range(len(generator))]
            return weighted_sum([(1, found), (1, died)])
        if fastest > 0 and self.window.depth < inf and self._commutes(generator):
            return self._taylor(entrywise(self.integral, generator), steps)
        if steps is not None:
            raise NeedsClosedForm
        dyson = Dyson(self.phase, generator, self.window)
        found = dyson.propagator(ONE)
        self.is_cut_short |= dyson.is_cut_short
        return self._with_mean(found, generator) if dyson.is_cut_short else found

    def _commutes(self, generator: Matrix[Series]) -> bool:
        """Return whether the generator commutes with itself at any other time."""
        if not any(self.phase.moving(c) for column in generator for x in column.values() for c in x.terms.values()):
            return True
        other = entrywise(lambda x: self.phase.at(x, _OTHER_PHASE), generator)
        gap = weighted_sum([(1, compose(generator, other)), (-1, compose(other, generator))])
        return not any(x.terms for column in gap for x in column.values())

    def integral(self, *pieces: Series) -> Series:
        """Return the integral over the phase of the sum of the pieces."""
        terms: dict[Exponent, Ratio] = {}
        known = min(x.known for x in pieces)
        for order in sorted({order for x in pieces for order in x.terms if order < known}):
            parts = [(c, self.integrals(c)) for x in pieces if (c := x.terms.get(order)) is not None]
            left = self.quadratures.gathered([c for c, found in parts if found is None])
            values = [*(found for _, found in parts if found is not None), *map(self.quadratures, left)]
            if any(value is None for value in values):
                self.is_cut_short = True
                return Series(terms, order - CUT, self.window)
            if (summed := ONE * total(value for value in values if value is not None)) != 0:
                terms[order] = summed
        return Series(terms, known, self.window)

    def _taylor(self, matrix: Matrix[Series], steps: Series | None) -> Matrix[Series]:
        """Sum the Taylor series. The diagonal is small, and large entries lie on no loop, so a path takes few."""
        is_small = all(x.order > 0 for column in matrix for x in column.values())
        found = term = identity(len(matrix), self.window.term(1))
        count = int(self.window.depth) + (0 if is_small else len(matrix))
        for k in range(1, count + 1):
            share = (self.window.term(1) if steps is None else 1 - (k - 1) / steps) / k
            term = entrywise(share.__mul__, compose(term, matrix))
            term = entrywise(lambda x: x.below(count + 1), term)
            found = weighted_sum([(1, found), (1, term)])
        rest = entrywise(lambda x: self.window.error(x.order), compose(term, matrix))
        lowest = min((x.order for column in rest for x in column.values()), default=inf)
        far = [{j: self.window.error(lowest) for j in reachable(matrix, i) - set(c)} for i, c in enumerate(found)]
        return entrywise(lambda x: x, weighted_sum([(1, found), (1, rest), (1, far)]))

    def _with_mean(self, found: Matrix[Series], generator: Matrix[Series]) -> Matrix[Series]:
        """Improve `found` by I + ∫A + O(A²), whose integral over the whole stage more often has a closed form."""
        lowest = min(x.order for column in generator for x in column.values())
        for i, column in enumerate(found if lowest > 0 else ()):
            for j, entry in column.items():
                mean = self.integral(generator[i].get(j, entry * 0).below(2 * lowest))
                column[j] = max(entry, mean + int(i == j) + self.window.error(2 * lowest), key=lambda x: x.known)
        return found
