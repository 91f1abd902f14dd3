"""Balls for the solution of Lx + b = 0, where L is a generator, or one period less the identity.

L has no negative entry off its diagonal. If some v > 0 has -Lv ≥ d > 0, then L is regular and -L⁻¹ has no negative
entry. So any estimate x̃, whose residual is r = Lx̃ + b, obeys

    |x - x̃| ≤ v max(|r| / d)

in every component. Floats supply v and the corrections to x̃, and nothing rests on them: d and r are found in balls.
A closed chain has one state pinned, and these are the equations of the others.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from math import ceil, log2

import numpy as np
from flint import arb, ctx

from symness.numerics.sparse.limbs import exponent_of
from symness.numerics.sparse.rough import Rough, Unsettled
from symness.progress import report

_SPARE_BITS = 34
"""By so many the working precision is above that of a solution, which leaves room for the factor v/d."""


def _exact(balls: Iterable[arb]) -> list[arb]:
    return [x.mid() for x in balls]


class Proof:
    """`change(x, bits)` encloses Lx, to about so many bits of its terms."""

    def __init__(self, rough: Rough, change: Callable[[list[arb], int], list[arb]]) -> None:
        self.rough, self.change = rough, change
        self.weights = np.array([arb(x) * arb((1, e)) for x, e in zip(rough.x.tolist(), rough.exponents.tolist())])
        self.flux = self.weights * rough.exits
        self.free = np.arange(rough.size) != rough.pinned
        report(f"bounding the error for {rough.size:,} states")
        ratios = rough.ratios(np.ones(rough.size), 0.25)
        self.v, self.growth = np.array(_exact(self.weights * ratios)), max(float(ratios.max()), 1)
        self.d = -np.array(change([*self.v], 12 + ceil(log2(self.growth))))[self.free]
        if not ((ratios[self.free] > 0).all() and (self.d > 0).all()):
            raise Unsettled

    def solve(self, source: Sequence[arb] | None = None) -> list[arb]:
        """Return x. With a source it is 0 in the pinned state, and with none it is the stationary state."""
        bits, last = ctx.prec - _SPARE_BITS + ceil(log2(self.growth)), arb("inf")
        if source is None:
            x, scale, residual = self.weights, arb(1), np.array(self.change([*self.weights], bits))
        else:
            x, scale, residual = self.weights * 0, arb(0), np.array([*map(arb, source)])
        while True:
            ratios = residual / self.flux * self.free
            size, blur = max(abs(y.mid()) for y in ratios), max(y.rad() for y in ratios)
            if not size > (allowed := (scale * arb((1, -bits))).max(2 * blur)):
                break
            if not size < last / 16:
                raise Unsettled
            report(f"refining {self.rough.size:,} components, from an error of {size.str(1, radius=False)}")
            found = self.rough.ratios((ratios / size).astype(float), float(allowed / size) / 2)
            correction, largest = _exact(self.weights * found * size), size * float(abs(found).max() + 1e-300)
            x, last, scale = x + correction, size, scale.max(largest)
            # L is linear, so the small correction needs only the bits that count beside x.
            residual = residual + self.change(correction, max(bits + exponent_of(largest / scale), 8))
        error = arb(0, 1) * reduce(arb.max, abs(residual[self.free] / self.d), arb(0))  # max would pass over a NaN
        return [*(x + self.v * error)]
