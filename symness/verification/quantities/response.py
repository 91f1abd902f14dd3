"""What the response should be: the periodic solution itself, by Fourier collocation."""

from collections.abc import Iterable
from functools import cache
from typing import Any

import sympy

from symness import limits
from symness.model.drive import CLOCK, Stage
from symness.trees import Tree
from symness.verification.brute_force.arithmetic import (
    Rows,
    Scalar,
    check_size,
    image,
    mp,
    null_vector,
    shifted,
    solve,
    transposed,
)
from symness.verification.brute_force.dynamics import Dynamics
from symness.verification.brute_force.reference import CLASSES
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


def _stepped(generators: list[Rows], dt: Scalar) -> Rows:
    steps, size = [shifted(W, dt, 1) for W in generators], len(generators[0])
    columns = [[mp.mpf(i == j) for i in range(size)] for j in range(size)]
    for U in steps:
        columns = [image(U, column) for column in columns]
    orbit = [null_vector(shifted([list(row) for row in zip(*columns)], 1, -1))]
    for U in steps[:-1]:
        orbit.append(image(U, orbit[-1]))
    return orbit


class _Orbit:
    def __init__(self, reference: Dynamics, name: str, amplitude: Scalar, count: int, dt: Scalar | None = None) -> None:
        omega, centre = (reference.number(sympy.Symbol(x)) for x in ("omega", name))
        self.reference, self.turns = reference, [mp.expjpi(mp.mpf(2 * t) / count) for t in range(count)]
        stage, self.shares = reference.problem.stages[0], [mp.one / count] * count
        generators = [reference.generator(stage, {name: centre + amplitude * z.imag}) for z in self.turns]
        self.states = _collocation(generators, omega) if dt is None else _stepped(generators, dt)
        per_spin = mp.one / (reference.n or 1)
        self.rate = per_spin * (-2j * omega if dt is None else (self.turns[-2] - 1) / dt)
        """The factor that turns the second harmonic of the entropy into that of its rate of change."""

    def wave(self, values: Iterable[Scalar], m: int) -> Scalar:
        """The coefficients of cos(mωt) and sin(mωt), as one complex number."""
        return mp.fdot(values, [share * turn**m for share, turn in zip(self.shares, self.turns)]) * (2 if m else 1)

    def summary(self, amplitude: Scalar, h0: Scalar) -> dict[str, Tree]:
        reference = self.reference
        pair = self.rate * self.wave(map(reference.entropy, self.states), 2) * (h0 / amplitude) ** 2
        ratios = {
            name: self.wave([mp.fdot(values, p) for p in self.states], 1) / amplitude
            for name, values in reference.observables(reference.problem.stages[0]).items()
        }
        parts = {name: {"real": z.imag, "imag": z.real} for name, z in ratios.items()}
        return {"A": pair.real, "B": pair.imag, **_grouped(reference, parts, "susceptibility", "susceptibilities")}


class _OrbitWithCorners(_Orbit):
    """A Fourier series converges slowly at a corner of the rates, so this one is followed through time."""

    def __init__(self, reference: Dynamics, name: str) -> None:
        h0, omega = sympy.symbols("h0 omega")
        stage = Stage({name: sympy.Symbol(name) + h0 * sympy.sin(omega * CLOCK)}).lasting(2 * sympy.pi / omega)
        collocation, frequency = reference.collocation(stage, {}), reference.number(omega)
        units = [[mp.mpf(i == j) for i in range(reference.size)] for j in range(reference.size)]
        period = transposed([collocation.follow(unit)[0] for unit in units])
        times, weights, self.states = map(list[Any], zip(*collocation.follow(null_vector(shifted(period, 1, -1)))[1]))
        self.reference, self.turns = reference, [mp.expj(frequency * t) for t in times]
        self.shares = [weight * frequency / (2 * mp.pi) for weight in weights]
        self.rate = -2j * frequency / (reference.n or 1)


def _grouped(reference: Dynamics, by_name: dict[str, Tree], own: str, others: str) -> dict[str, Tree]:
    found = {own: by_name.pop("magnetization")} if reference.n else {}
    return found | ({others: by_name} if by_name else {})


def expected(case: Case) -> Tree:
    return _weak_field(Dynamics(case.problem, 3), case.options.get("parameter", "h"), case.options.get("order", 0))


def direct(case: Case) -> Tree:
    reference, name = Dynamics(case.problem, CLASSES), case.options.get("parameter", "h")
    h0, omega = (reference.number(sympy.Symbol(x)) for x in ("h0", "omega"))
    is_stepped = "dt" in case.problem.values and "dt" not in reference.names(timed=False)
    dt = reference.number(sympy.Symbol("dt")) if is_stepped else None
    count = mp.dps // 4 * 2 + 1 if dt is None else int(mp.nint(2 * mp.pi / omega / dt))
    orbit: _Orbit
    if dt is None and reference.has_corners():
        orbit = _OrbitWithCorners(reference, name)
    else:
        if dt is None:
            check_resolved(reference, name, h0, count)
        orbit = _Orbit(reference, name, h0, count, dt)
    return {**orbit.summary(h0, h0), "error": IfListed(Unchecked())}


def _weak_field(reference: Dynamics, name: str, order: int) -> Tree:
    """Orbits at a few vanishing amplitudes. Fitting a polynomial to a harmonic of them separates its orders."""
    tiny, highest, stage = mp.mpf(10) ** -(mp.dps * 2 // 3), max(order, 2), reference.problem.stages[0]
    with mp.workdps(mp.dps * (highest + 1)):
        h0, scales = reference.number(sympy.Symbol("h0")), range(1, order // 2 + 2)
        orbits = [_Orbit(reference, name, tiny * j, 2 * highest + 1) for j in scales]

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
        linear = first.rate * first.wave(kept, 2) * (h0 / tiny) ** 2
        found = first.summary(tiny, h0) | {
            "states": reference.states(),
            "A_linear": linear.real,
            "B_linear": linear.imag,
            "eta": listed(component(1, 1)),
        }
        if order:
            found["harmonics"] = [harmonic(k, m) for k in range(1, order + 1) for m in range(k % 2, k + 1, 2)]
        return found
