"""The steady state followed through one period, and the means of what is counted on the way."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from math import inf
from typing import Generic, TypeVar, cast

from symness.engines.protocol import Engine
from symness.engines.snapshot import Snapshot
from symness.errors import LimitError, shorten
from symness.linear.sparse import apply, dot, identity, total
from symness.linear.types import Matrix, N, Number, R, Vector
from symness.model.base import MAIN_CHANNEL
from symness.model.drive import Stage
from symness.progress import report
from symness.theory.quantities.counting import ENTROPY_PRODUCTION, Edge, Tally, entropy_through

_MAX_WALKED_STEPS = 300
_MAX_KEPT = 200_000
_M = TypeVar("_M", bound=Number)


def difference(first: Vector[N], second: Vector[N]) -> Vector[N]:
    return [x - y for x, y in zip(first, second)]


def switches(engine: Engine[N, R], tally: Tally, s: int) -> tuple[Vector[N] | None, Vector[N] | None]:
    """What a state adds to the tally as stage s begins, and as it gives way to the next."""
    problem = engine.problem
    if tally.energies is None or not problem.is_driven:
        return None, None
    stage, following = problem.timeline.pieces[s], problem.timeline.pieces[(s + 1) % len(problem.timeline.pieces)]
    own, coming = tally.energies(opening(engine, stage)), tally.energies(opening(engine, following))
    return ([-x for x in own], coming) if problem.varies(stage) else (None, difference(coming, own))


def opening(engine: Engine[N, R], stage: Stage) -> Snapshot[N]:
    return engine.snapshot(stage.at(stage.length * 0) if engine.problem.varies(stage) else stage)


def jumps_in(snapshot: Snapshot[N]) -> Iterator[Edge]:
    return ((i, j, via) for via, rates in snapshot.channels.items() for i, column in enumerate(rates) for j in column)


class Orbit(Generic[N, R]):
    """One period of the steady state, unnormalised so that a closed form gets its large denominator only at the end."""

    def __init__(self, engine: Engine[N, R], every_step: bool = False) -> None:
        self.engine, self.stages = engine, engine.problem.timeline.pieces
        self.zero, self.notes = engine.zero, list[str]()
        self.edges = [engine.propagation.steady()]
        """The state at the start of each stage, and at the end of the last."""
        self.norm = total(self.edges[0])
        self.steps: list[list[Vector[N]]] = []
        """For each stage, the state before each of its steps, or else at its start alone."""
        self._integrals: dict[tuple[object, ...], Vector[N]] = {}
        self._occupations: dict[int, Vector[N]] = {}
        for s, stage in enumerate(self.stages):
            report(f"following stage {s + 1:,} of {len(self.stages):,}")
            visited, count = [self.edges[-1]], engine.step_count(stage)
            if count and (every_step or count <= min(_MAX_WALKED_STEPS, _MAX_KEPT // len(visited[0]))):
                step = engine.step(stage)
                for _ in range(count - 1):
                    visited.append(apply(step, visited[-1]))
            self.steps.append(visited)
            self.edges.append(self._end(s))

    def _end(self, s: int) -> Vector[N]:
        engine, stage, visited = self.engine, self.stages[s], self.steps[s]
        if s + 1 == len(self.stages):
            return self.edges[0]
        if len(visited) == engine.step_count(stage):
            return apply(engine.step(stage), visited[-1])
        return engine.propagation.advance(stage, visited[0])

    def occupation(self, s: int) -> Vector[N]:
        """The time integral of the state over a stage that does not vary."""
        engine, stage, start = self.engine, self.stages[s], self.edges[s]
        if s not in self._occupations:
            if not engine.problem.is_driven:
                found = [x * engine.number(stage.length) for x in start]
            elif len(self.steps[s]) == engine.step_count(stage):
                found = [total(column) * engine.number(stage.dt) for column in zip(*self.steps[s])]
            elif not stage.is_discrete:
                found = engine.propagation.occupation(stage, start)
            else:
                found = engine.propagation.integrals(stage, start, lambda snapshot: identity(len(start), snapshot.one))
            self._occupations[s] = found
        return self._occupations[s]

    def share(self, x: N) -> R:
        return self.engine.results.value(x / self.norm)

    def _during(self, s: int, tallies: Sequence[Tally]) -> Vector[N]:
        engine, stage = self.engine, self.stages[s]
        parts = [tally.within(engine.problem.varies(stage)) for tally in tallies]
        if engine.problem.varies(stage):
            repeats = engine.problem.is_halved and all(tally.is_even for tally in tallies)
            s %= len(self.stages) // 2 if repeats else len(self.stages)
            if (key := (s, *tallies)) not in self._integrals:
                self._integrals[key] = engine.propagation.integrals(
                    self.stages[s], self.edges[s], lambda snapshot: [part.row(snapshot) for part in parts]
                )
            return self._integrals[key]
        rows = [part.row(engine.snapshot(stage)) for part in parts]
        return [total([self.zero, *(x * self.occupation(s)[i] for i, x in row.items())]) for row in rows]

    def means(self, tallies: Sequence[Tally]) -> Vector[N]:
        """Return the mean of each tally over one period, still to be divided by `norm`."""
        sums = [self.zero] * len(tallies)
        for s in range(len(self.stages) if tallies else 0):
            sums = [x + y for x, y in zip(sums, self._during(s, tallies))]
            for k, tally in enumerate(tallies):
                for values, state in zip(switches(self.engine, tally, s), self.edges[s:]):
                    sums[k] = sums[k] if values is None else sums[k] + dot(values, state)
        return sums

    def fluxes(self, s: int, only: str | None = None) -> dict[Edge, N]:
        """The net flow from i to j > i in each channel or `only` one, during a stage that does not vary."""
        net: dict[Edge, N] = {}
        for channel, rates in self.engine.snapshot(self.stages[s]).channels.items():
            for i, column in enumerate(rates if only in (None, channel) else ()):
                for j, rate in column.items():
                    edge, flow = (min(i, j), max(i, j), channel), rate * self.occupation(s)[i] * (1 if i < j else -1)
                    net[edge] = net[edge] + flow if edge in net else flow
        return net

    def _one_way_jumps(self, s: int) -> dict[str, str]:
        """Name, for each channel that has one, a jump that is made during stage s and has no way back."""
        engine, stage = self.engine, self.stages[s]
        states, found = engine.problem.model.states, list[Edge]()

        def rows(snapshot: Snapshot[_M]) -> Matrix[_M]:
            found[:] = [(i, j, via) for i, j, via in jumps_in(snapshot) if i not in snapshot.channels[via][j]]
            return [{i: snapshot.channels[via][i][j]} for i, j, via in found]

        if engine.problem.varies(stage):
            flows = engine.propagation.integrals(stage, self.edges[s], rows)
        else:
            flows = [self.occupation(s)[i] for row in rows(engine.snapshot(stage)) for i in row]
        made = {via: (i, j) for (i, j, via), flow in [*zip(found, flows)][::-1] if not engine.vanishes(flow)}
        return {via: f"{states[i]} -> {states[j]}" for via, (i, j) in made.items()}

    def _produced(self, s: int, channel: str) -> tuple[N, R]:
        """Return the entropy produced in one stage and channel, as a part still to be shared and one in logarithms."""
        engine, stage, model = self.engine, self.stages[s], self.engine.problem.model
        plain, logarithmic = self.zero, engine.results.value(self.zero)
        if engine.problem.varies(stage):
            plain = self._during(s, self._affinities)[model.channels.index(channel)]
        elif (beta := engine.problem.model_in(stage).inverse_temperature) is not None:
            if channel == MAIN_CHANNEL:  # by detailed balance, β times the heat given off
                snapshot = engine.snapshot(stage)
                plain = snapshot.number(beta) * dot(snapshot.energies, difference(*self.edges[s : s + 2]))
        else:
            for (i, j, via), flux in self.fluxes(s, channel).items():
                if not engine.vanishes(flux):
                    rates = engine.snapshot(stage).channels[via]
                    ratio = rates[i][j] / rates[j][i]
                    if model.spins and (model.inverse_temperature is not None or engine.problem.is_smooth):
                        sizes = engine.snapshot(stage).multiplicities  # the other stages count configurations
                        ratio = ratio * sizes[i] / sizes[j]
                    logarithmic = logarithmic + self.share(flux) * engine.results.log(engine.results.value(ratio))
        return plain, logarithmic

    @cached_property
    def _affinities(self) -> list[Tally]:
        channels = self.engine.problem.model.channels
        return [ENTROPY_PRODUCTION] if len(channels) == 1 else [entropy_through(channel) for channel in channels]

    @cached_property
    def _one_way(self) -> dict[str, str]:
        models = enumerate(map(self.engine.problem.model_in, self.stages))
        found = [self._one_way_jumps(s) for s, model in models if model.inverse_temperature is None]
        return {via: edge for jumps in found[::-1] for via, edge in jumps.items()}

    @cached_property
    def by_channel(self) -> dict[str, R | float | None]:
        """Σ flux · ln(forward rate / backward rate) in each channel, or None where it cannot be certified."""
        found: dict[str, R | float | None] = dict.fromkeys(self.engine.problem.model.channels)
        for channel in (channel for channel in found if channel not in self._one_way):
            with suppress(*[LimitError] * self.engine.problem.is_smooth):
                plain, logarithmic = zip(*(self._produced(s, channel) for s in range(len(self.stages))))
                found[channel] = self.share(total(plain)) + total(logarithmic)
        return found | dict.fromkeys(self._one_way, inf)

    @cached_property
    def entropy_production(self) -> R | float | None:
        """The sum over the channels; the system's own entropy returns to where it began."""
        channels = self.engine.problem.model.channels
        for via in (via for via in channels if via in self._one_way):
            jump = self._one_way[via] if len(channels) == 1 else f"{via}: {self._one_way[via]}"
            self.notes.append(f"The jump {shorten(jump)} has no reverse, so the entropy production is infinite.")
            return inf
        if len(parts := [x for x in self.by_channel.values() if x is not None]) < len(channels):
            self.notes.append("The entropy production could not be certified: a rate may touch 0.")
            return None
        return total(cast("list[R]", parts))
