"""A stage with constant rates, applied to a vector of balls so that small components are as accurate as large ones.

Both U^count and exp(tG) are sums Σ w_k A^k, the latter with A = I + G/Λ and Poisson weights. A first pass in floats,
with absolute values, shows how large each component gets. The sum is then taken in fixed point, with that size as the
unit of each component. Errors follow the absolute values too, and so are bounded in floats without subtraction.
"""

from itertools import count
from math import ceil, exp, inf, sqrt
from typing import NamedTuple

import numpy as np
import scipy
from flint import arb, ctx

from symness.linear.types import Matrix
from symness.numerics import budget
from symness.numerics.certify import Imprecise
from symness.numerics.sparse import limbs, rough
from symness.numerics.sparse.limbs import LEAST, SLACK, TINY, Fixed, Pattern, Product, lifted
from symness.numerics.sparse.rough import LONGEST, Carry, Floats, Integers, Unsettled
from symness.numerics.types import Csr, Flags
from symness.progress import report

_GUARD_BITS = 12
_MOST_EXTRA_BITS = 240
_TIME_BITS = 40
"""The tail is bounded with a float for the time, whose error `SLACK` must cover."""


def seconds(entries: float, products: float, length: int = 0) -> float:
    """Return the cost of products with a sparse matrix, in floats or in so many limbs."""
    return products * (1e-5 + 1.2e-9 * entries if not length else length * (2e-5 + 6e-10 * length * entries))


def products(reach: float) -> float:
    """Return about how many it takes to follow a mean of so many jumps."""
    return reach + 12 * sqrt(reach * ceil(reach / LONGEST)) + 20


class Survey(NamedTuple):
    """Bounds on the absolute values in a sum Σ w_k A^k x."""

    terms: int
    powers: Floats
    """On each A^k x that is taken."""
    total: Floats
    tail: Floats
    """On all that is left out."""


def _image(matrix: Csr, x: Floats) -> Floats:
    """Return their product, raised above what may have underflowed. It is 0 only where it is exactly so."""
    image = matrix @ x
    return np.maximum(image, TINY if image.all() else TINY * (matrix @ np.sign(x) > 0))


def survey(matrix: Csr, x: Floats, mean: float, tolerance: float) -> Survey:
    """Return the bounds for Poisson weights, given a matrix and a vector with no negative entry.

    The sum z of the powers before y = A^k x obeys Az ≤ z + y, which bounds all later powers by a geometric series.
    """
    weight, powers, total = exp(-mean), x.copy(), exp(-mean) * x
    for k in count(1):
        x = _image(matrix, x)
        if k > mean and weight < tolerance and k % 2 == 0:
            ratio = (1 + (x / np.maximum(powers, TINY / 2)).max()) * SLACK * mean / k
            tail = np.where(powers > 0, weight * ratio / (1 - ratio) * powers * SLACK + 2.0**-1020, 0)
            if ratio < 0.9 and (tail <= tolerance * total).all():
                return Survey(k, powers * SLACK, (total + tail) * SLACK, tail)
        weight *= mean / k
        if weight < LEAST:
            break
        powers += x
        total += weight * x
    raise Unsettled


def _survey_of_steps(matrix: Csr, x: Floats, steps: int) -> Survey:
    powers = x.copy()
    for _ in range(steps):
        x = _image(matrix, x)
        powers += x
    while ((fed := matrix @ powers * (powers > 0)) > 2**20 * powers).any():  # or an entry would not fit in limbs
        powers = np.maximum(powers, fed / 2**16)
    return Survey(steps + 1, powers * SLACK, x * SLACK, 0 * x)


def entries_in_units(pattern: Pattern, entries: Fixed, exponents: Integers, is_reached: Flags, length: int) -> Fixed:
    """Return the entries for states with these units, and 0 for those that touch a state that is never reached."""
    depth = len(entries.radii) // len(pattern.rows)
    kept = np.repeat(is_reached[pattern.columns] & is_reached[pattern.rows], depth)
    entries = Fixed(entries.limbs * kept[:, None], entries.exponents, entries.radii * kept)
    return entries.in_units(-np.repeat(pattern.shifts(exponents), depth), length)


class Constant:
    """The propagator of a generator over the `time`, or of a number of `steps` of a matrix."""

    def __init__(self, matrix: Matrix[arb], time: arb | int = 0, steps: int = 0) -> None:
        self.steps, rate = steps, arb(1)
        if not steps:
            if arb(time).rel_accuracy_bits() < _TIME_BITS:
                raise Imprecise
            fastest = max(abs(float(arb(column.get(i, 0)))) for i, column in enumerate(matrix))
            rate = arb(max(fastest * 33 / 32, 1 / 16 / max(float(time), TINY)))
            matrix = [{**column, i: rate + column.get(i, 0)} for i, column in enumerate(matrix)]
        self.pattern = Pattern(matrix, 0)
        self.values = Fixed.of([x / rate for x in self.pattern.values], limbs.length_for(ctx.prec))
        reach = min(steps, 2**1000) or float(rate * time)
        if not (0 < reach < inf or time == 0):
            raise Unsettled
        self.pieces = ceil(reach / LONGEST)
        self.mean = None if steps else rate * time / self.pieces
        self.products, self.is_link = reach if steps else products(reach), self.values.radii[self.pattern.kinds] > 0
        self.can_stay = bool(self.is_link[self.pattern.diagonal].all())

    def cost(self, length: int = 0) -> float:
        return seconds(len(self.pattern.rows) + 2 * self.pattern.size, self.products, length)

    def rough(self, exponents: Integers) -> Carry:
        step = self.pattern.floats(self.values, exponents)
        if self.mean is None:
            return rough.by_steps(step, self.steps)
        return rough.in_time(step - scipy.sparse.identity(self.pattern.size), float(self.mean) * self.pieces)

    def apply(self, x: Fixed, bits: int) -> Fixed:
        bits += _GUARD_BITS
        budget.spend(self.cost(limbs.length_for(bits)), f"following {self.pattern.size:,} states through time")
        for piece in range(self.pieces):
            x = self._piece(x, bits, min(self.steps - piece * LONGEST, LONGEST), piece)
        return x

    def _weights(self, terms: int) -> list[arb]:
        if self.mean is None:
            return [arb(k == terms - 1) for k in range(terms)]
        weights = [(-self.mean).exp()]
        for k in range(1, terms):
            weights.append(weights[-1] * self.mean / k)
        return weights

    def _piece(self, x: Fixed, bits: int, steps: int, piece: int) -> Fixed:
        pattern, entries = self.pattern, self.values.at(self.pattern.kinds)
        units = pattern.units(x, entries.sizes, entries.exponents)
        above = pattern.matrix(lifted(entries.sizes, entries.exponents + pattern.shifts(units), LEAST))
        start = lifted(x.sizes, x.exponents - units)
        if self.mean is None:
            bounds = _survey_of_steps(above, start, steps)
        else:
            bounds = survey(above, start, float(self.mean), 2.0**-bits)
        if not np.isfinite(bounds.powers).all():
            raise Unsettled
        shifts, is_reached, is_kept = np.frexp(bounds.powers)[1], bounds.powers > 0, bounds.total > 0
        lost = np.log2((bounds.powers[is_kept] / bounds.total[is_kept]).max(initial=1))
        length = limbs.length_for(min(bits + min(lost, _MOST_EXTRA_BITS), 760))
        x = x.in_units(units + shifts, length)
        entries = entries_in_units(pattern, entries, x.exponents, is_reached, length)
        product, above = Product(pattern, entries.limbs), pattern.matrix(entries.sizes)
        added = (product.error + np.add.reduceat(entries.radii, pattern.starts[:-1])) * is_reached
        power, error, last = x.limbs, x.radii, limbs.WIDTH * (length - 1)
        total, radii = 0 * power, lifted(bounds.tail, -shifts)
        for k, weight in enumerate(self._weights(bounds.terms)):
            if k:
                report(f"following the chain, part {piece + 1:,} of {self.pieces:,}, term {k} of {bounds.terms - 1}")
                power, error = product(power), above @ error + added
            if not weight.is_zero():
                total += limbs.times(power, limbs.integer(weight.mid(), last))  # under 2^51 a term, of 1,000 at most
                radii += float(weight.abs_upper()) * error + float(weight.rad()) + 2 * limbs.noise(length)
        return Fixed(limbs.carried(total) * is_kept[:, None], x.exponents, radii * SLACK * is_kept)
