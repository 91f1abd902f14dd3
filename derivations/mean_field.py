"""The limit n → ∞ under the square wave, in which m obeys dm/ds = f(m) at +h, with s = t/n.

The symmetric cycle runs from -m₀ to m₀ in the time ∫ dm/f, and one period multiplies a deviation from it by
(f(m₀)/f(-m₀))². The formulas are symbolic. Their roots and integrals are found in floats, and are not certified.
"""

from functools import cache
from typing import Any

import numpy as np
import sympy
from scipy.integrate import quad
from scipy.optimize import brentq

from symness import beta, h

m = sympy.Symbol("m")
_SAMPLES = np.geomspace(1e-4, 1, 2000)


def rates(n: Any, k: Any) -> tuple[Any, Any]:
    """Up and down from k spins up, by Eq. (2): a spin feels h and the mean of the other n - 1."""
    up = (n - k) * (1 + sympy.tanh(beta * (h + (2 * k - n + 1) / (n - 1)))) / (2 * n)
    down = k * (1 - sympy.tanh(beta * (h + (2 * k - n - 1) / (n - 1)))) / (2 * n)
    return up, down


@cache
def drift() -> Any:
    """f(m). Each jump changes m by 2/n."""
    small = sympy.Dummy(positive=True)
    up, down = rates(1 / small, (1 + m) / (2 * small))
    change = (2 * (up - down)).replace(sympy.tanh, lambda x: sympy.tanh(sympy.cancel(x)))
    return sympy.expand(change).subs(small, 0).replace(sympy.tanh, lambda x: sympy.tanh(sympy.factor(x)))


@cache
def _functions() -> tuple[Any, Any]:
    f = drift()
    odd, even = (1 / f + sign / f.subs(m, -m) for sign in (-1, 1))
    bend = (even.diff(m) - even * odd.diff(m, 2) / (3 * odd.diff(m))) / 2
    return sympy.lambdify((m, beta, h), f), sympy.lambdify((m, beta, h), bend)


class MeanField:
    """Times are in units of n."""

    def __init__(self, beta: float, h: float) -> None:
        self.beta, self.h = beta, h

    def f(self, m: Any) -> Any:
        return _functions()[0](m, self.beta, self.h)

    def half_period(self, m0: float) -> float:
        """Of the symmetric cycle with the amplitude m0."""
        return float(quad(lambda x: 1 / self.f(x), -m0, m0, epsabs=0, epsrel=1e-10, limit=200)[0])

    @cache  # noqa: B019
    def critical_amplitude(self) -> float:
        """The largest root of f(m) = f(-m), or 0."""
        unstable = np.flatnonzero(self.f(_SAMPLES) > self.f(-_SAMPLES))
        if not unstable.size:
            return 0
        return float(brentq(lambda x: self.f(x) - self.f(-x), *_SAMPLES[unstable[-1] :][:2], xtol=1e-15))

    @cache  # noqa: B019
    def critical_time(self) -> float:
        """0 if the symmetric cycle is always stable; infinite if the field is too weak to reverse m."""
        m0 = self.critical_amplitude()
        if m0 and self.h <= spinodal(self.beta):
            return np.inf
        return self.half_period(m0)

    def bend(self) -> float:
        """K in τ - τ_c = n K ε², along the cycles that are off centre by ε. Negative for a continuous transition."""
        return float(_functions()[1](self.critical_amplitude(), self.beta, self.h))

    def decay_rate(self, half_period: float) -> float:
        """Minus the logarithm of the multiplier of the symmetric cycle, for a field above the spinodal."""
        furthest = brentq(self.f, 0, 1)
        m0 = brentq(lambda x: self.half_period(x) - half_period, 0, furthest * (1 - 1e-6))
        return float(2 * np.log(self.f(-m0) / self.f(m0)))


def spinodal(beta: Any) -> Any:
    """The field at which f and its slope vanish together, for β ≥ 1. A weaker one leaves a metastable state."""
    m = np.sqrt(1 - 1 / beta)
    return m - np.arctanh(m) / beta
