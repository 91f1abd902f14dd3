"""Propagators in which each trajectory has the weight exp(s X), where X adds up along it."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeAlias

import sympy

from symness.errors import InputError, shorten
from symness.model.drive import CLOCK, Stage
from symness.verification.brute_force.arithmetic import Rows, Scalar, exponential, identity, in_turn, mp, power, shifted
from symness.verification.brute_force.dynamics import Dynamics

Clock: TypeAlias = Mapping[str, Scalar]
Weights: TypeAlias = Mapping[tuple[int, int, str], Scalar | int]


def _term(k: int, x: Scalar | int) -> Scalar:
    return x**k / mp.factorial(k)


def _added(first: list[Scalar], second: list[Scalar]) -> list[Scalar]:
    return [x + y for x, y in zip(first, second)] or first or second


@dataclass
class Weighted:
    reference: Dynamics
    weights: Callable[[Stage, Clock], Weights] = lambda stage, clock: {}
    """What a jump adds to X, by its source, target and channel."""
    values: Callable[[Stage, Clock], list[Scalar]] = lambda stage, clock: []
    """What a state adds per unit time."""
    energies: Callable[[Stage, Clock], list[Scalar]] = lambda stage, clock: []
    """A state adds whatever the drive changes its energy by."""
    absorbing: Collection[int] = ()
    _series: dict[Stage, list[Rows]] = field(default_factory=dict)

    def plus(self, other: "Weighted") -> "Weighted":
        def weights(stage: Stage, clock: Clock) -> Weights:
            first, second = self.weights(stage, clock), other.weights(stage, clock)
            return {jump: first.get(jump, mp.zero) + second.get(jump, mp.zero) for jump in {*first, *second}}

        return Weighted(
            self.reference,
            weights,
            lambda *at: _added(self.values(*at), other.values(*at)),
            lambda *at: _added(self.energies(*at), other.energies(*at)),
        )

    def _rates(self, stage: Stage, clock: Clock, factor: Callable[[Scalar | int], Scalar]) -> Rows:
        """Return W with each rate times `factor` of its weight, and the rates of leaving times `factor` of 0."""
        reference, weights = self.reference, self.weights(stage, clock)
        settings, W = reference.settings(stage, clock), [[mp.zero] * reference.size for _ in range(reference.size)]
        for i, j, channel, formula in reference.jumps(stage):
            if i not in self.absorbing and (rate := reference.number(formula, settings)):
                W[j][i] += rate * factor(weights.get((i, j, channel), mp.zero))
                W[i][i] -= rate * factor(mp.zero)
        return W

    def _gains(self, stage: Stage, clock: Clock) -> list[Scalar]:
        """Return what is counted per unit time in each state, in continuous time."""
        if not (clock and self.energies(stage, clock)):
            return self.values(stage, clock)
        tiny = +mp.eps
        with mp.extraprec(mp.prec):
            ends = [self.energies(stage, {CLOCK.name: clock[CLOCK.name] + x}) for x in (tiny, -tiny)]
            return _added([(x - y) / (2 * tiny) for x, y in zip(*ends)], self.values(stage, clock))

    def generator(self, stage: Stage, clock: Clock, s: Scalar) -> Rows:
        W = self._rates(stage, clock, lambda x: mp.exp(s * x))
        for i, gain in enumerate(self._gains(stage, clock)):
            W[i][i] += s * gain
        return W

    def step(self, stage: Stage, clock: Clock, s: Scalar) -> Rows:
        dt = self.reference.number(stage.dt)
        U = shifted(self._rates(stage, clock, lambda x: mp.exp(s * x)), dt, 1)
        for i, row in enumerate(U):  # a state that must be left is not kept by a rounding error
            row[i] = mp.chop(row[i], 16 * mp.eps)
        factors = [mp.exp(s * self.reference.number(stage.tick) * x) for x in self.values(stage, clock)]
        return [[x * y for x, y in zip(row, factors)] for row in U] if factors else U

    def terms(self, stage: Stage, clock: Clock, order: int) -> list[Rows]:
        """Return the terms in powers of s: of the step if the stage has steps, and else of the generator."""
        terms = [self._rates(stage, clock, partial(_term, k)) for k in range(order + 1)]
        if not stage.is_discrete:
            for i, gain in enumerate(self._gains(stage, clock)):
                terms[1][i][i] += gain
            return terms
        dt, U = self.reference.number(stage.dt), self.step(stage, clock, mp.zero)
        if values := self.values(stage, clock):
            gains = [self.reference.number(stage.tick) * y for y in values]
            return [[[x * _term(k, y) for x, y in zip(row, gains)] for row in U] for k in range(order + 1)]
        return [U, *(shifted(term, dt, 0) for term in terms[1:])]

    def _hierarchy(self, stage: Stage, order: int, clock: Clock) -> Rows:
        """The generator of all the moments ⟨X^k / k!⟩ in each state, one k after another."""
        terms, size = self.terms(stage, clock, order), self.reference.size
        blocks = [terms[k::-1] + [[[mp.zero] * size] * size] * (order - k) for k in range(order + 1)]
        return [[x for block in row for x in block[j]] for row in blocks for j in range(size)]

    def expand(self, order: int, also: Iterable[Stage] = ()) -> None:
        """Integrate the smooth stages now, as polynomials in s that serve a tiny s at any precision."""
        size = self.reference.size
        for stage in {*self.reference.problem.stages, *also}:
            if not stage.is_discrete and self.reference.problem.varies(stage):
                rows = self.reference.collocation(stage, {}, partial(self._hierarchy, stage, order)).propagator(size)
                self._series[stage] = [rows[k * size : (k + 1) * size] for k in range(order + 1)]

    def _continuous(self, stage: Stage, s: Scalar) -> Rows:
        reference = self.reference
        if not reference.problem.varies(stage):
            return exponential(self.generator(stage, {}, s), reference.number(stage.length))
        if stage in self._series:
            return [[mp.polyval(x[::-1], s) for x in zip(*rows)] for rows in zip(*self._series[stage])]
        return reference.collocation(stage, {}, lambda clock: self.generator(stage, clock, s)).propagator()

    def period(self, s: Scalar, cut: Sequence[Stage] = ()) -> Rows:
        """Return the propagator of a period with its last switch, or else of the stages `cut`, without one.

        The last of those may hold a part of a step, in which the chain waits.
        """
        reference, pieces = self.reference, list[tuple[Rows, list[Scalar], list[Scalar]]]()
        for stage in cut or reference.problem.stages:
            start = {CLOCK.name: mp.zero}
            if not stage.is_discrete:
                end = {CLOCK.name: reference.number(stage.length)}
                pieces.append((self._continuous(stage, s), self.energies(stage, start), self.energies(stage, end)))
                continue
            steps = sympy.floor(extent := reference.problem.value(stage.extent))
            stage, waited = stage.lasting(steps), reference.number((extent - steps) * stage.dt)
            if reference.problem.varies(stage):
                for clock in reference.clocks(stage):
                    energies = self.energies(stage, clock)
                    pieces.append((self.step(stage, clock, s), energies, energies))
            else:
                energies = self.energies(stage, start)
                pieces.append((power(self.step(stage, {}, s), int(steps)), energies, energies))
            if waited:
                now = {CLOCK.name: reference.number(stage.length)}
                gains, energies = self.values(stage, now) or [mp.zero] * reference.size, self.energies(stage, now)
                still = [[x * mp.exp(s * waited * gain) for x in row] for row, gain in zip(identity(len(gains)), gains)]
                pieces.append((still, energies, energies))
        closing = pieces[-1][2] if cut else pieces[0][1]
        factors = []
        for (matrix, _, before), after in zip(pieces, [*(x[1] for x in pieces[1:]), closing]):
            switched = [[x * mp.exp(s * (new - old)) for x in row] for row, old, new in zip(matrix, before, after)]
            factors.append(switched or matrix)
        return in_turn(factors)


def _bare(name: str) -> str:
    return "".join(name.replace("→", "->").split())


def _affinities(reference: Dynamics, stage: Stage, clock: Clock) -> Weights:
    """Return ln(forward rate / backward rate), between two configurations."""
    jumps, sizes = reference.jumps(stage), reference.sizes
    W = {channel: reference.generator(stage, clock, channel) for channel in {jump.channel for jump in jumps}}
    return {
        (i, j, via): mp.log(W[via][j][i] * sizes[i] / (W[via][i][j] * sizes[j]))
        for i, j, via, _ in jumps
        if W[via][j][i] and W[via][i][j]
    }


def _heats(reference: Dynamics, channel: str | None) -> Weighted:
    def weights(stage: Stage, clock: Clock) -> Weights:
        E = reference.energies(stage, clock)
        return {(i, j, via): E[j] - E[i] for i, j, via, _ in reference.jumps(stage) if channel in (None, via)}

    return Weighted(reference, weights)


def counted_as(reference: Dynamics, of: str) -> Weighted:
    def counts(stage: Stage, clock: Clock) -> Weights:
        settings = reference.settings(stage, clock)
        return {jump[:3]: reference.number(jump.rate, settings) for jump in reference.counters()[of]}

    if of in reference.counters():
        return Weighted(reference, counts)
    if of in reference.observable_names():
        return Weighted(reference, values=lambda stage, clock: reference.observables(stage, clock)[of])
    if of == "entropy_production":
        return Weighted(reference, lambda stage, clock: _affinities(reference, stage, clock))
    name, labels = _bare(of), reference.states()
    jumps = [jump for stage in reference.problem.stages for jump in reference.jumps(stage)]
    if name == "work":
        return Weighted(reference, energies=reference.energies)
    for channel in (None, *{jump.channel for jump in jumps}):
        if name in map(_bare, [f"heat:{channel}", f"heat[{channel}]"] if channel else ["heat"]):
            return _heats(reference, channel)
    signs = {
        (i, j, via): sign
        for i, j, via, _ in jumps
        for sign, edge in ((1, f"{labels[i]}->{labels[j]}"), (-1, f"{labels[j]}->{labels[i]}"))
        if name in (_bare(edge), _bare(f"{via}:{edge}"))
    }
    if not signs:
        raise InputError(f"the result is damaged: its model has nothing called '{shorten(of)}'; save it again")
    return Weighted(reference, lambda stage, clock: signs)
