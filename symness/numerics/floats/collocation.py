"""dx/dt = G(t) x in floats, given the entries of G at the Radau nodes of each step.

Collocation at these nodes is the method Radau IIA, of order 23. Stiffness does not shorten its steps, and a tiny
component keeps its digits if the steps follow its logarithm. Each step is one banded system, which is factored once
for all vectors. Where the band would be wide, an explicit method follows the polynomial through the entries instead.
The points of a batch are blocks of one system.
"""

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np
import scipy
from numpy.polynomial import chebyshev, legendre

from symness.numerics.floats.estimates import Lost
from symness.numerics.floats.replicas import Array
from symness.progress import report

Carry: TypeAlias = Callable[[Array], Array]
"""Takes vectors, by column, point and state, to their images."""
_STAGES = 12  # for 200 spins in a sine wave, 8 stages need half as many steps again, and 16 are no quicker
_MAX_FLOATS = 6 * 10**7
_MAX_EXPLICIT_JUMPS = 10**5


@cache
def radau() -> tuple[Array, Array]:
    """Return the nodes in (0, 1], and the derivatives there of the polynomial through values at 0 and at them."""
    polynomial = legendre.Legendre([0] * (_STAGES - 1) + [-1, 1], domain=[0, 1])
    roots = polynomial.roots()[:-1]
    nodes = np.r_[0, roots - polynomial(roots) / polynomial.deriv()(roots), 1]
    gaps = nodes[:, None] - nodes + np.eye(len(nodes))
    slopes = gaps.prod(axis=1)[:, None] / gaps.prod(axis=1) / gaps - np.eye(len(nodes))
    return nodes[1:], (slopes - np.diag(slopes.sum(axis=1)))[1:]


class Collocation:
    """For generators whose entry e leads from `sources[e]` to `targets[e]`, and is of the kind `kinds[e]`."""

    def __init__(self, size: int, sources: Array, targets: Array, kinds: Array) -> None:
        self.size, self.sources, self.targets, self.kinds = size, sources, targets, kinds
        self.pattern = scipy.sparse.csr_array((np.ones(len(kinds)), (targets, sources)), (size, size))
        self.pattern += scipy.sparse.identity(size)
        # A state that only gathers would widen the band, and is left to the quadrature.
        moving = np.unique(sources)
        inner = self.pattern[moving][:, moving]
        self.order = (
            moving[scipy.sparse.csgraph.reverse_cuthill_mckee(inner + inner.T, symmetric_mode=True)]
            if len(moving)
            else moving
        )
        self.place = np.full(size, -1)
        self.place[self.order] = np.arange(len(moving))
        self.gathers = self.place[targets] < 0
        self.reach = int(abs(self.place[targets] - self.place[sources])[~self.gathers].max(initial=1))

    def carry(self, entries: Array, widths: Array) -> Carry:
        """Return the flow through steps of these widths, for entries by kind, step, node and point."""
        floats = len(self.order) * _STAGES**2 * 3 * self.reach * len(widths) * entries.shape[-1]
        jumps = abs(entries).max(axis=(0, 2, 3), initial=0) @ widths
        # By measurement, a step of the band costs as much as following this many jumps explicitly.
        band = len(self.order) * self.reach**2 * entries.shape[-1] / (1_000 + len(self.kinds) * entries.shape[-1] / 10)
        if len(self.order) and floats < _MAX_FLOATS and band < 50 + jumps / 10:
            return self._implicit(entries * widths[:, None, None])
        if jumps > _MAX_EXPLICIT_JUMPS:
            raise Lost
        return self._explicit(entries * widths[:, None, None])

    def _implicit(self, entries: Array) -> Carry:
        (_, steps, _, points), slopes, size = entries.shape, radau()[1], len(self.order)
        width, (i, j) = self.reach * _STAGES, np.indices((_STAGES, _STAGES))
        sources, targets, inside = self.place[self.sources], self.place[self.targets], ~self.gathers
        diagonals, factors = 2 * width + (targets - sources)[inside] * _STAGES, []
        for step in range(steps):
            band = np.zeros((points, size, _STAGES, 3 * width + 1))
            band[..., j, 2 * width + i - j] = slopes[:, 1:]
            band[:, sources[inside], :, diagonals] -= entries[self.kinds[inside], step].transpose(0, 2, 1)
            factors.append(
                scipy.linalg.lapack.dgbtrf(band.reshape(-1, 3 * width + 1).T, width, width, overwrite_ab=True)[:2]
            )
        gains = entries[self.kinds[self.gathers]] * np.linalg.inv(slopes[:, 1:])[-1, :, None]

        def carry(start: Array) -> Array:
            found, x, gathered = start.copy(), start[..., self.order], 0
            for step, (factor, pivots) in enumerate(factors):
                right = (x[..., None] * -slopes[:, 0]).reshape(len(x), -1).T
                solved, _ = scipy.linalg.lapack.dgbtrs(factor, width, width, right, pivots, overwrite_b=True)
                at_nodes = solved.T.reshape(*x.shape, -1)
                x = at_nodes[..., -1]
                if len(gains):
                    gathered += np.einsum("cpen,enp->ecp", at_nodes[:, :, sources[self.gathers]], gains[:, step])
            found[..., self.order] = x
            np.add.at(found.transpose(2, 0, 1), self.targets[self.gathers], gathered)
            return found

        return carry

    def _explicit(self, entries: Array) -> Carry:
        (_, steps, _, points), degrees = entries.shape, np.arange(_STAGES)
        to_values = np.linalg.inv(chebyshev.chebvander(2 * radau()[0] - 1, _STAGES - 1))
        blocks = np.arange(points) * self.size
        places = ((self.targets[:, None] + blocks).ravel(), (self.sources[:, None] + blocks).ravel())
        numbers = (self.kinds[:, None] * points + np.arange(points)).ravel()
        generator = scipy.sparse.coo_array((numbers, places), (points * self.size,) * 2).tocsr()
        numbers = generator.data

        def slope(time: float, x: Array, at_nodes: Array) -> Array:
            generator.data = (at_nodes @ (np.cos(degrees * np.arccos(min(2 * time - 1, 1))) @ to_values))[numbers]
            return np.ravel(generator @ x.reshape(points * self.size, -1))

        def carry(start: Array) -> Array:
            x = start.reshape(len(start), -1).T.ravel()
            for step in range(steps):
                report(f"following {self.size:,} states, step {step + 1} of {steps}")
                at_nodes = entries[:, step].transpose(0, 2, 1).reshape(-1, _STAGES)
                floor = 1e-22 * abs(x).max() + 1e-300
                solved = scipy.integrate.solve_ivp(
                    slope, (0, 1), x, "DOP853", [1], args=(at_nodes,), rtol=1e-13, atol=floor
                )
                if not solved.success:
                    raise Lost
                x = solved.y[:, -1]
            return x.reshape(-1, len(start)).T.reshape(start.shape)

        return carry
