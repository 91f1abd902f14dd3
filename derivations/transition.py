"""A study: the dynamic transition. Numbers at finite n, beside the limit of `mean_field`."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import sympy
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

import symness as sn
from derivations import mean_field
from derivations.claims import Claim, identity, numerically, vanish
from derivations.mean_field import MeanField

POINTS = (MeanField(1.25, 0.2), MeanField(1.2, 0.25), MeanField(1.4, 0.3))
"""The first is studied in full; at the others, only the multiplier, and that only in the full run."""
RATIOS = (0.7, 0.8, 0.9, 0.95, 1, 1.05, 1.1, 1.2, 1.3)
"""Of τ to τ_c."""
SMALL, FULL = (40, 80, 160), (50, 100, 200, 400, 800)


class Scan(NamedTuple):
    """Numbers with a row for each of the sizes, and a column for each of the `RATIOS`."""

    sizes: Sequence[int]
    values: Any
    crossings_below: float = np.inf

    def at(self, ratio: float) -> Any:
        return self.values[:, RATIOS.index(ratio)]

    def times_root_n(self) -> "Scan":
        return self._replace(values=self.values * np.sqrt(self.sizes)[:, None])

    def exponents(self, ratio: float) -> Any:
        """x in n^-x, between each size and the next."""
        return -np.diff(np.log(self.at(ratio))) / np.diff(np.log(self.sizes))

    def crossings(self) -> list[float]:
        """The τ/τ_c at which each curve meets the next, by interpolation. NaN unless they meet once in range."""
        found = [CubicSpline(RATIOS, gap).roots(extrapolate=False) for gap in np.diff(self.values, axis=0)]
        return [float(roots[0]) if sum(roots < self.crossings_below) == 1 else np.nan for roots in found]


def _swept(command: Any, point: MeanField, n: int, ratios: Sequence[float], **options: Any) -> sn.Sweep:
    half_periods = [f"{n * point.critical_time() * ratio:.8g}" for ratio in ratios]
    return sn.sweep(command, sn.ising(n), beta=point.beta, h=point.h, tau=half_periods, digits=6, **options)


def decay_rates(point: MeanField, n: int, ratios: Sequence[float]) -> Any:
    """-ln of the second multiplier."""
    return _swept(sn.floquet, point, n, ratios, top=2).array("decay_rates[1]")


def binder_cumulants(point: MeanField, n: int, ratios: Sequence[float]) -> Any:
    """1 - <Q⁴>/(3 <Q²>²), where Q is the magnetization averaged over one period. Its mean is zero."""
    table = _swept(sn.fluctuations, point, n, ratios, of="magnetization", periods=1, order=4, floats=True)
    return -table.array("cumulants[3]") / (3 * table.array("cumulants[1]") ** 2)


@cache
def decay_scan(sizes: Sequence[int], point: MeanField) -> Scan:
    return Scan(sizes, np.array([decay_rates(point, n, RATIOS) for n in sizes]))


@cache
def binder_scan(sizes: Sequence[int]) -> Scan:
    """The curves of large sizes meet a second time near 1.3 τ_c, in their dip below zero."""
    return Scan(sizes, np.array([binder_cumulants(POINTS[0], n, RATIOS) for n in sizes]), crossings_below=1.2)


def stretch(point: MeanField, half_period: float) -> float:
    """The multiplier of the symmetric cycle, by stepping the equation of motion and with no use of its integrals."""

    def after_half(start: float) -> float:
        path = solve_ivp(lambda _, m: point.f(m), (0, half_period), [start], "DOP853", rtol=1e-12, atol=1e-12)
        return -float(path.y[0, -1])

    start, nudge = brentq(lambda m: after_half(m) - m, -1, 0), 1e-5
    return ((after_half(start + nudge) - after_half(start - nudge)) / (2 * nudge)) ** 2


@cache
def phase_grid() -> tuple[Any, Any, list[list[MeanField]]]:
    temperatures, fields = np.arange(20, 101) / 100, np.arange(1, 141) / 200
    return temperatures, fields, [[MeanField(1 / T, h) for T in temperatures] for h in fields]


def _rates_agree(n: int) -> bool:
    W = sympy.Matrix(sn.matrix(sn.ising(n)).expr["W"])
    ups = (W[k + 1, k] - mean_field.rates(n, sympy.S(k))[0] for k in range(n))
    downs = (W[k - 1, k] - mean_field.rates(n, sympy.S(k))[1] for k in range(1, n + 1))
    return vanish([*ups, *downs])


def _falls(values: Any) -> bool:
    return all(x > y for x, y in pairwise(values))


def _listed(values: Any, digits: int = 3) -> str:
    return ", ".join(f"{x:.{digits}f}" for x in values)


def claims(sizes: Sequence[int]) -> Iterator[Claim]:
    yield Claim(
        r"The drift $f$ is taken from the rates of the model.",
        "Difference from the entries of $W$.",
        r"$n=2$ to $4$",
        identity(all(map(_rates_agree, (2, 3, 4)))),
    )
    yield Claim(
        r"For $n\to\infty$ the multiplier of the symmetric cycle is 1 at $\tau_c$.",
        "Stepping the equation of motion, to $10^{-5}$.",
        r"three points $(\beta, h)$",
        numerically(all(abs(stretch(point, point.critical_time()) - 1) < 1e-5 for point in POINTS)),
    )
    bends = np.array([point.bend() for row in phase_grid()[2] for point in row if 0 < point.critical_time() < np.inf])
    yield Claim(
        r"The transition at $\tau_c$ is continuous.",
        f"$K<0$ at {(bends < 0).sum()} of {bends.size} points.",
        r"$0.2 \le T \le 1$",
        numerically(bool((bends < 0).all())),
    )
    point, extent = POINTS[0], f"$n={sizes[0]}$ to ${sizes[-1]}$"
    decay, limit = decay_scan(sizes, point), point.decay_rate(1.3 * point.critical_time())
    yield Claim(
        r"At $1.3\,\tau_c$, the decay rate $r$ nears its value for $n\to\infty$.",
        f"{_listed(decay.at(1.3))}, against {limit:.3f}.",
        extent,
        numerically(_falls(abs(decay.at(1.3) - limit))),
    )
    yield Claim(
        r"At $0.7\,\tau_c$, $r$ falls as $n^{-x}$ with an $x$ that keeps growing.",
        f"$x$ = {_listed(decay.exponents(0.7), 2)}.",
        extent,
        numerically(_falls(-decay.exponents(0.7))),
    )
    yield Claim(
        r"At $\tau_c$, that exponent nears $1/2$.",
        f"$x$ = {_listed(decay.exponents(1))}.",
        extent,
        numerically(_falls(abs(decay.exponents(1) - 0.5))),
    )
    points = POINTS if sizes == FULL else POINTS[:1]
    crossings = np.array([decay_scan(sizes, x).times_root_n().crossings() for x in points])
    yield Claim(
        r"The curves of $r\sqrt n$ cross ever closer to $\tau_c$.",
        rf"The largest sizes cross at $\tau/\tau_c$ = {_listed(crossings[:, -1])}.",
        extent + r"; three points $(\beta, h)$" * (sizes == FULL),
        numerically(all(map(_falls, abs(crossings - 1)))),
    )
    yield Claim(
        r"So do those of the Binder cumulant, counted below $1.2\,\tau_c$.",
        rf"At $\tau/\tau_c$ = {_listed(binder_scan(sizes).crossings())}.",
        extent,
        numerically(_falls(abs(np.array(binder_scan(sizes).crossings()) - 1))),
    )
