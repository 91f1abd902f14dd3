"""A stage whose rates vary in continuous time, applied to a vector of balls with a bound for each component.

Over a short step, y' = G(s) y is solved by the Taylor series (k + 1) y_(k+1) = Σ G_l y_(k-l), in fixed point. That
leaves a defect d = y' - Gy. Let the constant matrix M bound G from above on the diagonal, and |G| off it, and let Λ be
the largest of -M_ii. An error e at the start is then at most exp(M) (e + exp(Λ) ∫|d|) at the end, in every component.
"""

from collections.abc import Iterator
from itertools import count
from math import ceil, comb, exp

import numpy as np
import scipy
import sympy
from flint import arb, ctx

from symness.linear.types import Matrix
from symness.numerics import budget
from symness.numerics.certify import precision
from symness.numerics.ode.steps import Span, Step, steps, working
from symness.numerics.sparse import limbs
from symness.numerics.sparse.constant import entries_in_units, seconds, survey
from symness.numerics.sparse.limbs import LEAST, SLACK, WIDTH, Fixed, Pattern, Product, lifted
from symness.numerics.sparse.rough import Carry, Floats, Integers, Unsettled
from symness.progress import report

_REACH = 4
"""The largest Λ of a step. Terms grow to exp(2Λ) times the solution, which the whole part of a limb must hold."""
_GUARD_BITS = 24
_MOST_KEPT = 10**6


class _Stretch:
    """Polynomials for the rates over one long step, which is cut into `parts` for the solution."""

    def __init__(self, step: Step, pattern: Pattern, tolerance: float) -> None:
        sizes = [x.size() for x in step.functions.values()]
        found = [x.shortened(size * tolerance) for x, size in zip(step.functions.values(), sizes)]
        self.length = length = limbs.length_for(16 - np.log2(tolerance))
        self.terms, last = max(len(x.terms) for x in found), WIDTH * (length - 1)
        exponents, self.time = [*map(limbs.exponent_of, sizes)], Fixed.of([step.length], length)
        rows = [[limbs.integer(c, last - e) for c in x.terms] for x, e in zip(found, exponents)]
        self.limbs = limbs.cut([c for row in rows for c in row + [0] * (self.terms - len(row))], length)
        self.limbs = self.limbs.reshape(len(rows), self.terms, length)
        self.exponents, self.kept = np.array(exponents) + self.time.exponents, dict[int, Integers]()
        self.floats, powers = limbs.rounded(self.limbs) * limbs.rounded(self.time.limbs), np.arange(self.terms)
        values = np.ldexp(self.floats @ np.linspace(0, 1, 17) ** powers[:, None], self.exponents[:, None])
        self.parts = max(ceil(min(abs(values[pattern.kinds[pattern.diagonal]]).max(), 1e30) / _REACH), 1)
        self.binomials = scipy.special.comb(powers[:, None], powers) * float(self.parts) ** (-1.0 - powers)
        # The last part has the largest coefficients. What it can leave out, all can.
        tails = np.cumsum((abs(self.floats) @ self._shift(self.parts - 1))[:, ::-1], axis=1)[:, ::-1]
        self.depth = max(int((tails.max(axis=0) > tolerance / self.parts).sum()), 1)
        errors = np.array([float((x.error * arb((1, -e))).upper()) for x, e in zip(found, exponents)])
        errors = (errors + 2 * self.time.radii) / self.parts + tails[:, self.depth :].max(axis=1, initial=0)
        errors += 2 * self.terms * self.depth * limbs.noise(length)
        self.errors = errors * SLACK * [size > 0 for size in sizes]

    def _shift(self, part: int) -> Floats:
        """Return the matrix that takes the coefficients in s to those in u, where s = (part + u) / parts."""
        powers = np.arange(self.terms)
        return np.asarray(self.binomials * ((part / self.parts) ** powers)[abs(powers[:, None] - powers)])

    def rough(self, part: int) -> Floats:
        """Return the coefficients of each kind of entry, from the highest power down, in units of 2^`exponents`."""
        return (self.floats @ self._shift(part)[:, : self.depth])[:, ::-1]

    def exact(self, part: int) -> Integers:
        """Return the same in limbs. Their products are summed in floats, 64 at a time, which is exact."""
        if part in self.kept:
            return self.kept[part]
        length, time = self.length, self.time.integers()[0]
        shift = [
            comb(k, m) * part ** (k - m) * time // self.parts ** (k + 1) if m <= k else 0
            for k in range(self.terms)
            for m in reversed(range(self.depth))
        ]
        factors = limbs.cut(shift, length).reshape(self.terms, self.depth, length).astype(float)
        found = np.zeros((len(self.limbs), self.depth, length), np.int64)
        for a in range(length):
            for some in (slice(k, k + 64) for k in range(0, self.terms, 64)):
                products = np.tensordot(self.limbs[:, some, a].astype(float), factors[some, :, : length - a], 1)
                found[:, :, a:] += products.astype(np.int64)
        found = limbs.carried(found)
        return self.kept.setdefault(part, found) if found.size * self.parts < _MOST_KEPT else found


class Smooth:
    """The propagator over a span of time of a generator whose entries are formulas."""

    can_stay = True

    def __init__(self, generator: Matrix[sympy.Expr], span: Span) -> None:
        seen: dict[sympy.Expr, sympy.Expr] = {}
        shared = [{j: seen.setdefault(x, sympy.S.Zero + x) for j, x in column.items()} for column in generator]
        self.pattern = Pattern(shared, sympy.S.Zero)
        self.stretches, formulas = list[_Stretch](), self.pattern.values
        what = f"integrating {self.pattern.size:,} equations"
        with precision(ctx.prec + 12), working() as tolerance:
            for step in steps(lambda number: dict(enumerate(map(number, formulas))), span, tolerance):
                report(f"expanding the rates at t = {step.begin.mid().str(4, radius=False)}")
                budget.spend(budget.in_python(2000 * len(formulas)), what)
                self.stretches.append(_Stretch(step, self.pattern, float(tolerance)))
                budget.hold(len(self.pattern.rows) * self.stretches[-1].depth * 3, what)
        self.is_link = np.any([stretch.errors > 0 for stretch in self.stretches], axis=0)[self.pattern.kinds]

    def cost(self, length: int = 0) -> float:
        terms = 8 * length or 40
        return sum(seconds(len(self.pattern.rows) * x.depth, x.parts * terms, length) for x in self.stretches)

    def _parts(self) -> Iterator[tuple[_Stretch, int]]:
        return ((stretch, part) for stretch in self.stretches for part in range(stretch.parts))

    def rough(self, exponents: Integers) -> Carry:
        pattern, shifts = self.pattern, self.pattern.shifts(exponents)

        def carry(x: Floats) -> Floats:
            for stretch, part in self._parts():
                entries = stretch.rough(part)
                depth = max(int((abs(entries).max(axis=0) > 1e-17 / stretch.parts).sum()), 1)
                scales = (stretch.exponents[pattern.kinds] + shifts)[:, None]
                matrix = pattern.matrix(np.ldexp(entries[:, -depth:][pattern.kinds], scales))
                window, x = np.concatenate([np.zeros((depth - 1) * len(x)), x]), x.copy()
                for k in range(1, 200):
                    term = matrix @ window / k
                    window = np.concatenate([window[len(x) :], term])
                    x += term
                    if k > depth and k % 4 == 0 and not (abs(window.reshape(depth, -1)[-2:]) > 1e-15 * abs(x)).any():
                        break
            return x

        return carry

    def apply(self, x: Fixed, bits: int) -> Fixed:
        bits += _GUARD_BITS
        budget.spend(self.cost(limbs.length_for(bits)), f"integrating {self.pattern.size:,} equations")
        total = sum(stretch.parts for stretch in self.stretches)
        for done, (stretch, part) in enumerate(self._parts(), 1):
            report(f"integrating, step {done:,} of {total:,}")
            x = self._step(x, stretch, part, limbs.length_for(bits))
        return x

    def _step(self, x: Fixed, stretch: _Stretch, part: int, length: int) -> Fixed:
        pattern, depth, kinds = self.pattern, stretch.depth, self.pattern.kinds
        coefficients, errors, exponents = stretch.exact(part), stretch.errors[kinds], stretch.exponents[kinds]
        floats = limbs.rounded(coefficients)
        above = (abs(floats).sum(axis=1)[kinds] + errors) * (1 + 2.0**-40)
        rising = (floats[:, -1] + np.maximum(floats[:, :-1], 0).sum(axis=1))[kinds]
        highest = np.ldexp(rising + errors + 2.0**-40 * above, exponents)[pattern.diagonal]
        rate = max(-highest.min(), 0) + 1 / 16
        units = pattern.units(x, above / rate, exponents)
        above = lifted(above / rate, exponents + pattern.shifts(units), LEAST)
        above[pattern.diagonal] = highest / rate + (1 + 2.0**-40)
        majorant = pattern.matrix(above)
        ending = survey(majorant, lifted(x.sizes, x.exponents - units), rate, 2.0**-8).total
        shifts, is_reached = np.frexp(ending)[1], ending > 0
        x = x.in_units(units + shifts, length)
        radii = np.repeat(errors / depth * SLACK, depth)
        entries = Fixed(coefficients[kinds].reshape(len(radii), -1), np.repeat(exponents, depth), radii)
        entries = entries_in_units(pattern, entries, x.exponents, is_reached, length)
        total, defect = self._series(x.limbs, entries, depth)
        radii = lifted((x.radii + exp(rate) * SLACK * defect) * is_reached, shifts + 400)
        radii = survey(majorant, radii, rate, 2.0**-16).total
        return Fixed(total, x.exponents, lifted(radii, -shifts - 400))

    def _series(self, start: Integers, entries: Fixed, depth: int) -> tuple[Integers, Floats]:
        """Return the sum of the Taylor series, and a bound on the integral of its defect."""
        pattern, (size, length) = self.pattern, start.shape
        product, noise, one = Product(pattern, entries.limbs), limbs.noise(length), 1 << WIDTH * (length - 1)
        above, total = pattern.matrix(entries.sizes), start.copy()
        window = np.concatenate([np.zeros(((depth - 1) * size, length), np.int64), start])
        sizes = [*np.zeros((depth - 1, size)), limbs.magnitudes(start)]
        for k in count(1):
            term = limbs.carried(limbs.times(product(window), one // k))
            window = np.concatenate([window[size:], term])
            total += term
            sizes.append(limbs.magnitudes(term))
            if k > 2 * WIDTH * length or sizes[-1].max() < 64 * noise:
                left_out = above @ np.cumsum(sizes[: -depth - 1 : -1], axis=0)[::-1].ravel() / (k + 1)
                if left_out.max() < 256 * noise:
                    break
                if k > 2 * WIDTH * length:
                    raise Unsettled
        inherited = pattern.matrix(entries.radii) @ np.tile(np.sum(sizes, axis=0), depth)
        return limbs.carried(total), (left_out + inherited + k * (product.error + 2 * noise)) * SLACK
