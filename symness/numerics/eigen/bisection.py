"""Certified eigenvalues of a birth-death chain with leaks, each to full relative accuracy.

The decay rates x = -ζ are bracketed by Sturm counts. The pivots of the count are formed from the
rates themselves, not from the diagonal, so a gap of 1e-3000 costs no more precision than one of 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import arb, ctx

from symness.linear.types import Matrix, Vector
from symness.numerics import budget
from symness.numerics.certify import Imprecise
from symness.numerics.types import Ball


class _Probe(NamedTuple):
    x: Ball
    below: int
    """How many decay rates are less than x."""
    determinant: Any
    """The determinant as a ball, or None at an end that was not probed."""


@dataclass
class Ladder:
    """A birth-death chain: state k goes up at the rate `up[k]`, down at `down[k]` and away at `leak[k]`."""

    up: Vector[Ball]
    down: Vector[Ball]
    leak: Vector[Ball]
    error: Ball | int = 0
    """How far the eigenvalues of the matrix that this one stands for may lie from its own."""

    @classmethod
    def of(cls, rates: Matrix[Ball], leak: Vector[Ball]) -> "Ladder":
        up = [arb(column.get(k + 1, 0)) for k, column in enumerate(rates)]
        down = [arb(column.get(k - 1, 0)) for k, column in enumerate(rates)]
        return cls(up, down, [arb(x) for x in leak])

    def dual(self) -> "Ladder":
        """Return the chain on the bonds of one with no leak, which has the same eigenvalues except the zero."""
        up, down = self.down[1:], self.up[:-1]
        leak = [arb(0)] * len(up)
        if up:
            leak[0], down[0] = down[0], arb(0)
            leak[-1], up[-1] = leak[-1] + up[-1], arb(0)
        return Ladder(up, down, leak)

    def eigenvalues(self) -> Iterator[Ball]:
        """Yield the eigenvalues from the largest down, each computed when it is asked for."""
        first = 0
        while first < len(self.up):
            last = min(2 * first + 3, len(self.up) - 1)
            for index, guess in enumerate(self._guesses(first, last), first):
                yield -self._decay_rate(index, guess)
            first = last + 1

    @cached_property
    def _ceiling(self) -> arb:
        """Gershgorin's bound on the decay rates."""
        return max((3 * (u + d) + 1.5 * abs(x)).upper() for u, d, x in zip(self.up, self.down, self.leak))

    def _guesses(self, first: int, last: int) -> list[float]:
        """Guess the decay rates from `first` to `last` in floats, in units of the ceiling."""
        from scipy.linalg import eigvalsh_tridiagonal

        up, down, leak = (np.array([float(x / self._ceiling) for x in v]) for v in (self.up, self.down, self.leak))
        if len(up) == 1:
            return [up[0] + down[0] + leak[0]]
        links = np.sqrt(up[:-1] * down[1:])
        return list(eigvalsh_tridiagonal(up + down + leak, links, select="i", select_range=(first, last)))

    def _probe(self, x: Ball) -> _Probe | None:
        """Count the decay rates below x by Sturm's method; None if the sign of a pivot is in doubt."""
        budget.spend(budget.in_python(4 * len(self.up)), f"the eigenvalues of {len(self.up):,} states")
        below, determinant, lost = 0, arb(1), arb(0)
        for up, down, leak in zip(self.up, self.down, self.leak):
            excess = leak - x + down * lost
            pivot = up + excess
            if pivot < 0:
                below += 1
            elif not pivot > 0:
                return None
            determinant *= pivot
            # With `excess` appearing once, the ball does not widen at every step.
            lost = excess / pivot if excess.contains(0) else 1 / (1 + up / excess)
        return _Probe(x, below, determinant.mid())

    def _decay_rate(self, index: int, guess: float) -> arb:
        if self._ceiling == 0:
            return arb(0, self.error)
        tolerance = arb(2) ** (36 + len(self.up).bit_length() - ctx.prec)
        low, high = _Probe(arb(0), -1, None), _Probe(self._ceiling, len(self.up) + 1, None)
        recent: list[_Probe] = []

        def narrow(x: Ball) -> bool:
            nonlocal low, high
            probe = self._probe(x.mid()) if low.x <= x.mid() <= high.x else None
            if probe is not None:
                low, high = (probe, high) if probe.below <= index else (low, probe)
                recent[:] = sorted([*recent[:1], probe], key=lambda p: abs(p.determinant))
            return probe is not None

        for offset in (-2e-15, 2e-15):
            narrow(self._ceiling * max(guess + offset, 0))
        plunge, stride = 32, self._ceiling * 4
        while high.x - low.x > (high.x * tolerance + self.error).mid():
            x = _secant(recent, tolerance, low, high) if high.below - low.below == 1 else None
            if x is not None and abs(x - recent[0].x) < stride / 2:
                stride = abs(x - recent[0].x)
            elif low.x == 0:
                x, plunge, stride = high.x / arb(2) ** plunge, 2 * plunge, high.x * 4
            else:
                x, stride = (low.x * high.x).sqrt() * (1 + tolerance / 7), high.x * 4
            if not narrow(x) and not narrow(x * (1 - tolerance / 3)) | narrow(x * (1 + tolerance / 3)):
                if low.x == 0:
                    break
                tolerance *= 2**16  # the rates have lost bits, so no count is sure this near the eigenvalue
            if plunge > 2**40:
                raise Imprecise
        return low.x.union(high.x) + arb(0, self.error)


def _secant(recent: list[_Probe], tolerance: Ball, low: _Probe, high: _Probe) -> Ball | None:
    best, other = recent
    x = ((best.x * other.determinant - other.x * best.determinant) / (other.determinant - best.determinant)).mid()
    if abs(x - best.x) < best.x * tolerance / 4:  # converged: step across, to close the bracket
        x = (best.x * (1 + tolerance / 3 * (1 if best.x == low.x else -1))).mid()
    return x if low.x < x < high.x else None
