"""Propagators in which each trajectory has the weight exp(s X), where X adds up along it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import sympy

from symness.errors import InputError, shorten
from symness.model.drive import CLOCK, Stage
from symness.numerics.constants import floor
from symness.verification.brute_force.arithmetic import Rows, Scalar, mp
from symness.verification.brute_force.dense import identity, in_turn, shifted
from symness.verification.brute_force.dynamics import Dynamics
from symness.verification.brute_force.reference import ByJump, Clock


def _term(k: int, x: Scalar) -> Scalar:
    return x**k / mp.factorial(k)


def _added(first: list[Scalar], second: list[Scalar]) -> list[Scalar]:
    return [x + y for x, y in zip(first, second)] or first or second


@dataclass
class Weighted:
    reference: Dynamics
    weights: Callable[[Stage, Clock], ByJump] = lambda stage, clock: {}
    """What a jump adds to X, by its source, target and channel."""
    values: Callable[[Stage, Clock], list[Scalar]] = lambda stage, clock: []
    """What a state adds per unit time."""
    energies: Callable[[Stage, Clock], list[Scalar]] = lambda stage, clock: []
    """A state adds whatever the drive changes its energy by."""
    _series: dict[Stage, list[Rows]] = field(default_factory=dict)

    def plus(self, other: "Weighted") -> "Weighted":
        def weights(stage: Stage, clock: Clock) -> ByJump:
            first, second = self.weights(stage, clock), other.weights(stage, clock)
            return {jump: first.get(jump, mp.zero) + second.get(jump, mp.zero) for jump in {*first, *second}}

        return Weighted(
            self.reference,
            weights,
            lambda *at: _added(self.values(*at), other.values(*at)),
            lambda *at: _added(self.energies(*at), other.energies(*at)),
        )

    def _rates(self, stage: Stage, clock: Clock, factor: Callable[[Scalar], Scalar]) -> Rows:
        """Return W with each rate times `factor` of its weight, and the rates of leaving times `factor` of 0."""
        size, weights = self.reference.size, self.weights(stage, clock)
        W = [[mp.zero] * size for _ in range(size)]
        for (i, j, channel), rate in self.reference.rates(stage, clock).items():
            if rate:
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

    def motion(self, s: Scalar, stage: Stage, clock: Clock) -> Rows:
        """Return the step at this value of s if the stage has steps, and else the generator."""
        W = self._rates(stage, clock, lambda x: mp.exp(s * x))
        if not stage.is_discrete:
            for i, gain in enumerate(self._gains(stage, clock)):
                W[i][i] += s * gain
            return W
        U = shifted(W, self.reference.number(stage.dt), 1)
        for i, row in enumerate(U):  # a state that must be left is not kept by a rounding error
            row[i] = mp.chop(row[i], 16 * mp.eps)
        factors = [mp.exp(s * self.reference.number(stage.tick) * x) for x in self.values(stage, clock)]
        return [[x * y for x, y in zip(row, factors)] for row in U] if factors else U

    def terms(self, stage: Stage, clock: Clock, order: int) -> list[Rows]:
        """Return the terms of `motion` in powers of s."""
        terms = [self._rates(stage, clock, partial(_term, k)) for k in range(order + 1)]
        if not stage.is_discrete:
            for i, gain in enumerate(self._gains(stage, clock)):
                terms[1][i][i] += gain
            return terms
        dt, U = self.reference.number(stage.dt), self.motion(mp.zero, stage, clock)
        if values := self.values(stage, clock):
            gains = [self.reference.number(stage.tick) * y for y in values]
            return [[[x * _term(k, y) for x, y in zip(row, gains)] for row in U] for k in range(order + 1)]
        return [U, *(shifted(term, dt, 0) for term in terms[1:])]

    def _hierarchy(self, order: int, stage: Stage, clock: Clock) -> Rows:
        """The generator of all the moments ⟨X^k / k!⟩ in each state, one k after another."""
        terms, size = self.terms(stage, clock, order), self.reference.size
        blocks = [terms[k::-1] + [[[mp.zero] * size] * size] * (order - k) for k in range(order + 1)]
        return [[x for block in row for x in block[j]] for row in blocks for j in range(size)]

    def expand(self, order: int, also: Iterable[Stage] = ()) -> None:
        """Integrate the smooth stages now, as polynomials in s that serve a tiny s at any precision."""
        size = self.reference.size
        for stage in {*self.reference.problem.stages, *also}:
            if not stage.is_discrete and self.reference.problem.varies(stage):
                rows = self.reference.collocation(stage, partial(self._hierarchy, order)).propagator(size)
                self._series[stage] = [rows[k * size : (k + 1) * size] for k in range(order + 1)]

    def _propagator(self, stage: Stage, s: Scalar) -> Rows:
        if stage in self._series:
            return [[mp.polyval(x[::-1], s) for x in zip(*rows)] for rows in zip(*self._series[stage])]
        return self.reference.propagator(stage, partial(self.motion, s))

    def _pieces(self, stage: Stage, s: Scalar) -> Iterator[tuple[Rows, list[Scalar], list[Scalar]]]:
        """Yield the propagators between the switches within a stage, each with the energies at its two ends."""
        reference, energies = self.reference, partial(self.energies, stage)
        extent = reference.problem.value(stage.extent)
        whole = stage.lasting(sympy.Integer(floor(extent))) if stage.is_discrete else stage
        end = {CLOCK.name: reference.number(whole.length)}
        if stage.is_discrete and reference.problem.varies(stage):
            yield from ((self.motion(s, stage, x), energies(x), energies(x)) for x in reference.clocks(whole))
        else:
            yield self._propagator(whole, s), energies({CLOCK.name: mp.zero}), energies(end)
        if stage.is_discrete and (waited := reference.number((extent - whole.extent) * stage.dt)):
            gains = self.values(stage, end) or [mp.zero] * reference.size
            still = [[x * mp.exp(s * waited * gain) for x in row] for row, gain in zip(identity(len(gains)), gains)]
            yield still, energies(end), energies(end)

    def period(self, s: Scalar, cut: Sequence[Stage] = ()) -> Rows:
        """Return the propagator of a period with its last switch, or else of the stages `cut`, without one.

        The last of those may hold a part of a step, in which the chain waits.
        """
        pieces = [piece for stage in cut or self.reference.problem.stages for piece in self._pieces(stage, s)]
        closing, factors = pieces[-1][2] if cut else pieces[0][1], []
        for (matrix, _, before), after in zip(pieces, [*(x[1] for x in pieces[1:]), closing]):
            switched = [[x * mp.exp(s * (new - old)) for x in row] for row, old, new in zip(matrix, before, after)]
            factors.append(switched or matrix)
        return in_turn(factors)


def _bare(name: str) -> str:
    return "".join(name.replace("→", "->").split())


def _affinities(reference: Dynamics, stage: Stage, clock: Clock) -> ByJump:
    """Return ln(forward rate / backward rate), between two configurations."""
    rates, sizes = reference.rates(stage, clock), reference.sizes
    pairs = ((i, j, via, rate, rates.get((j, i, via))) for (i, j, via), rate in rates.items())
    return {
        (i, j, via): mp.log(rate * sizes[i] / (back * sizes[j])) for i, j, via, rate, back in pairs if rate and back
    }


def _heats(reference: Dynamics, channel: str | None, stage: Stage, clock: Clock) -> ByJump:
    E = reference.energies(stage, clock)
    return {(i, j, via): E[j] - E[i] for i, j, via, _ in reference.jumps(stage) if channel in (None, via)}


def counts(reference: Dynamics, counter: str, stage: Stage, clock: Clock) -> ByJump:
    settings = reference.settings(stage, clock)
    return {jump: reference.number(weight, settings) for jump, weight in reference.counter(counter).items()}


def counted_as(reference: Dynamics, of: str) -> Weighted:
    if of in reference.problem.model.counters:
        return Weighted(reference, partial(counts, reference, of))
    if of in reference.problem.model.observable_names:
        return Weighted(reference, values=lambda stage, clock: reference.observables(stage, clock)[of])
    if of == "entropy_production":
        return Weighted(reference, partial(_affinities, reference))
    name, labels = _bare(of), reference.states()
    jumps = [jump for stage in reference.problem.stages for jump in reference.jumps(stage)]
    if name == "work":
        return Weighted(reference, energies=reference.energies)
    for channel in (None, *{jump.channel for jump in jumps}):
        if name in map(_bare, [f"heat:{channel}", f"heat[{channel}]"] if channel else ["heat"]):
            return Weighted(reference, partial(_heats, reference, channel))
    signs = {
        (i, j, via): sign
        for i, j, via, _ in jumps
        for sign, edge in ((mp.one, f"{labels[i]}->{labels[j]}"), (-mp.one, f"{labels[j]}->{labels[i]}"))
        if name in (_bare(edge), _bare(f"{via}:{edge}"))
    }
    if not signs:
        raise InputError(f"the result is damaged: its model has nothing called '{shorten(of)}'; save it again")
    return Weighted(reference, lambda stage, clock: signs)
