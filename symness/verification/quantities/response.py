"""What the response should be: the periodic solution itself, by Fourier collocation."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import sympy

from symness import limits
from symness.model.drive import CLOCK, Stage
from symness.trees import Tree
from symness.verification.brute_force.arithmetic import Rows, Scalar, check_size, mp
from symness.verification.brute_force.dense import null_vector, shifted, solve
from symness.verification.brute_force.dynamics import Dynamics
from symness.verification.brute_force.resolution import check_resolved
from symness.verification.case import Case, IfListed, Unchecked


def _collocation(generators: list[Rows], frequency: Scalar) -> Rows:
    """The periodic solution of dp/dt = W(t) p, at an odd number of equally spaced times."""
    count, size = len(generators), len(generators[0])
    check_size(count * size, limits.VERIFY_UNKNOWNS)
    slope = [mp.zero] + [frequency * (-1) ** k / (2 * mp.sinpi(mp.mpf(k) / count)) for k in range(1, count)]
    unknowns = [(i, t) for i in range(size) for t in range(count)]
    rows = [
        [slope[(t - s) % count] * (i == j) - (generators[t][i][j] if s == t else 0) for j, s in unknowns]
        for i, t in unknowns
    ]
    flat = [count * x for x in null_vector(rows)]
    return [flat[t::count] for t in range(count)]


@dataclass
class _Orbit:
    """The periodic solution at some times t, each with its exp(iωt) and its share of the period."""

    reference: Dynamics
    states: Rows
    turns: list[Scalar]
    shares: list[Scalar]
    slope: Scalar
    """The factor that turns the second harmonic of the entropy into that of its rate of change."""

    def entropy_rate(self, entropies: Iterable[Scalar]) -> Scalar:
        """Return A + iB, per spin."""
        return self.slope * self.wave(entropies, 2) / (self.reference.n or 1)

    def wave(self, values: Iterable[Scalar], m: int) -> Scalar:
        """The coefficients of cos(mωt) and sin(mωt), as one complex number."""
        return mp.fdot(values, [share * turn**m for share, turn in zip(self.shares, self.turns)]) * (2 if m else 1)

    def summary(self, amplitude: Scalar, h0: Scalar) -> dict[str, Tree]:
        reference = self.reference
        pair = self.entropy_rate(map(reference.entropy, self.states)) * (h0 / amplitude) ** 2
        ratios = {
            name: self.wave([mp.fdot(values, p) for p in self.states], 1) / amplitude
            for name, values in reference.observables(reference.problem.stages[0]).items()
        }
        parts = {name: {"real": z.imag, "imag": z.real} for name, z in ratios.items()}
        return {"A": pair.real, "B": pair.imag, **_grouped(reference, parts, "susceptibility", "susceptibilities")}


def _sampled(reference: Dynamics, name: str, amplitude: Scalar, count: int) -> _Orbit:
    """Return the orbit by Fourier collocation at `count` times."""
    omega, centre = (reference.number(sympy.Symbol(x)) for x in ("omega", name))
    turns, stage = [mp.expjpi(mp.mpf(2 * t) / count) for t in range(count)], reference.problem.stages[0]
    generators = [reference.generator(stage, {name: centre + amplitude * z.imag}) for z in turns]
    return _Orbit(reference, _collocation(generators, omega), turns, [mp.one / count] * count, -2j * omega)


def _followed(reference: Dynamics, name: str, is_stepped: bool) -> _Orbit:
    """Return the orbit under a stage that is one period of the sine, in steps of dt or in continuous time."""
    x, h0, omega, dt = map(sympy.Symbol, (name, "h0", "omega", "dt"))
    period, frequency = 2 * sympy.pi / omega, reference.number(omega)
    timing, slope = {"duration": period}, -2j * frequency
    if is_stepped:
        timing = {"steps": sympy.Integer(int(mp.nint(reference.number(period / dt)))), "dt": dt}
        slope = (mp.expj(slope.imag * reference.number(dt)) - 1) / reference.number(dt)
    stage = Stage.timed(timing, {name: x + h0 * sympy.sin(omega * CLOCK)})
    spells = reference.follow(stage, null_vector(shifted(reference.propagator(stage), 1, -1)))[1]
    times, turns = [mp.fsum(x.occupation) for x in spells], [mp.expj(frequency * x.clock[CLOCK.name]) for x in spells]
    states = [[p / time for p in x.occupation] for x, time in zip(spells, times)]
    return _Orbit(reference, states, turns, [time * frequency / (2 * mp.pi) for time in times], slope)


def _grouped(reference: Dynamics, by_name: dict[str, Tree], own: str, others: str) -> dict[str, Tree]:
    found = {own: by_name.pop("magnetization")} if reference.n else {}
    return found | ({others: by_name} if by_name else {})


def direct(case: Case) -> Tree:
    reference, name = Dynamics(case.problem), case.options.get("parameter", "h")
    h0, count = reference.number(sympy.Symbol("h0")), mp.dps // 4 * 2 + 1
    is_stepped = "dt" in case.problem.values and "dt" not in reference.names(timed=False)
    if is_stepped or reference.has_corners():  # a Fourier series converges slowly at a corner
        orbit = _followed(reference, name, is_stepped)
    else:
        check_resolved(reference, name, h0, count)
        orbit = _sampled(reference, name, h0, count)
    return {**orbit.summary(h0, h0), "error": IfListed(Unchecked())}


def expected(case: Case) -> Tree:
    """Orbits at a few vanishing amplitudes. Fitting a polynomial to a harmonic of them separates its orders."""
    reference, name, order = Dynamics(case.problem, 3), case.options.get("parameter", "h"), case.options.get("order", 0)
    tiny, highest, stage = mp.mpf(10) ** -(mp.dps * 2 // 3), max(order, 2), reference.problem.stages[0]
    with mp.workdps(mp.dps * (highest + 1)):
        h0, scales = reference.number(sympy.Symbol("h0")), range(1, order // 2 + 2)
        orbits = [_sampled(reference, name, tiny * j, 2 * highest + 1) for j in scales]

        @cache
        def component(k: int, m: int) -> list[Scalar]:
            powers = [[mp.mpf(j) ** (m + 2 * r) for r in range(len(scales))] for j in scales]
            waves = [[orbit.wave(values, m) for values in zip(*orbit.states)] for orbit in orbits]
            return [solve(powers, column)[(k - m) // 2] * (h0 / tiny) ** k for column in zip(*waves)]

        def listed(vector: list[Scalar]) -> dict[str, Tree]:
            summed = reference.listed(vector)
            return {"cos": [z.real for z in summed], "sin": [z.imag for z in summed]}

        def harmonic(k: int, m: int) -> dict[str, Tree]:
            means = {x: mp.fdot(values, component(k, m)) for x, values in reference.observables(stage).items()}
            parts = {x: {"cos": z.real, "sin": z.imag} for x, z in means.items()}
            watched = _grouped(reference, parts, "magnetization", "observables")
            return {"order": k, "harmonic": m, "p": listed(component(k, m)), **watched}

        rest, first = null_vector(reference.generator(stage)), orbits[0]
        kept = [-mp.fsum((x - y) ** 2 / (2 * y) for x, y in zip(p, rest)) for p in first.states]
        linear = first.entropy_rate(kept) * (h0 / tiny) ** 2
        found = first.summary(tiny, h0) | {"A_linear": linear.real, "B_linear": linear.imag}
        found |= {"states": reference.states(), "eta": listed(component(1, 1))}
        if order:
            found["harmonics"] = [harmonic(k, m) for k in range(1, order + 1) for m in range(k % 2, k + 1, 2)]
        return found
