"""What can be added up along a trajectory: weights on jumps, values over time, and changes made by the drive.

The mean of such a tally grows at the rate row·p. Weighting each jump by exp(s weight), and adding s value to the
diagonal, gives the tilted generator W(s), under which the probabilities sum to the mean of exp(s X).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import sympy

from symness.engines.snapshot import Snapshot
from symness.errors import InputError, shorten, unknown
from symness.linear.jet import Jet
from symness.linear.matrix_series import MatrixSeries
from symness.linear.sparse import total
from symness.linear.types import N, Vector
from symness.model.arrays import each
from symness.model.base import Model
from symness.trees import Tree

Edge = tuple[int, int, str]
Values = Callable[[Snapshot[Any]], Vector[Any]]
Weight = Callable[[Snapshot[Any], int, int, str], Any]


class Tally(NamedTuple):
    weight: Weight | None = None
    """The weight of a jump from i to j in a channel, or None if that does not count."""
    values: Values | None = None
    """The value in each state, which is integrated over time."""
    energies: Values | None = None
    """The energy of each state. What the drive changes it by, while the state stays as it is, is added up."""
    is_even: bool = False
    """Whether the mirror image of a trajectory, in the mirror image of a stage, has the same tally."""

    def within(self, varies: bool) -> Tally:
        """The part that builds up during a stage. Work there is the change of energy, less what jumps brought."""
        if self.energies is None or not varies:
            return Tally(self.weight, self.values)
        energies, last = self.energies, list[Any]()

        def weight(snapshot: Snapshot[Any], i: int, j: int, _: str) -> Any:
            if not last or last[0] is not snapshot:  # one list serves all the jumps of a snapshot
                last[:] = snapshot, energies(snapshot)
            return last[1][i] - last[1][j]

        return Tally(weight).plus(self.within(False))

    def plus(self, other: Tally) -> Tally:
        weights = [x.weight for x in (self, other) if x.weight]

        def weight(snapshot: Snapshot[N], i: int, j: int, via: str) -> N | None:
            found = [x for each in weights if (x := each(snapshot, i, j, via)) is not None]
            return total(found) if found else None

        def added(first: Values | None, second: Values | None) -> Values | None:
            return (lambda x: [a + b for a, b in zip(first(x), second(x))]) if first and second else first or second

        by_state = added(self.values, other.values), added(self.energies, other.energies)
        return Tally(weight if weights else None, *by_state, self.is_even and other.is_even)

    def _jumps(self, snapshot: Snapshot[N]) -> Iterator[tuple[int, int, N, N]]:
        for channel, rates in snapshot.channels.items() if self.weight else ():
            for i, column in enumerate(rates):
                for j, rate in column.items():
                    if self.weight and (weight := self.weight(snapshot, i, j, channel)) is not None:
                        yield i, j, rate, weight

    def _values_in_time(self, snapshot: Snapshot[N]) -> Vector[N]:
        return self.values(snapshot) if self.values and not snapshot.stage.is_jump else []

    def row(self, snapshot: Snapshot[N]) -> dict[int, N]:
        row = dict(enumerate(self._values_in_time(snapshot)))
        for i, _, rate, weight in self._jumps(snapshot):
            row[i] = row[i] + rate * weight if i in row else rate * weight
        return row

    def tilted(self, snapshot: Snapshot[N], tilt: Tilt) -> MatrixSeries[N]:
        """Return W(s); with steps, the G for which I + dt G counts the value before a step, and then its jump."""
        series = [[dict(column) for column in snapshot.generator]]
        series += [[{} for _ in snapshot.rates] for _ in range(tilt.order)]

        def add(i: int, j: int, terms: Vector[N], first: int = 0) -> None:
            for matrix, x in zip(series[first:], terms):
                matrix[i][j] = matrix[i][j] + x if j in matrix[i] else x

        for i, j, rate, weight in self._jumps(snapshot):
            add(i, j, [rate * x for x in tilt.growth(snapshot, weight)], tilt.first)
        for i, value in enumerate(self._values_in_time(snapshot)):
            if not snapshot.stage.is_discrete:
                add(i, i, [value if tilt.s is None else snapshot.convert(tilt.s) * value], tilt.first)
                continue
            dt = snapshot.convert(snapshot.stage.dt)
            gains = tilt.growth(snapshot, dt * value)
            for k, column in enumerate([dict(matrix[i]) for matrix in series]):
                for j, rate in column.items():
                    add(i, j, [rate * x for x in gains], tilt.first + k)
            add(i, i, [x / dt for x in gains], tilt.first)
        return series


class Tilt(NamedTuple):
    """The counting field: a series through `order`, or the one value `s`."""

    order: int = 0
    s: sympy.Expr | None = None

    @property
    def first(self) -> int:
        return 1 if self.s is None else 0

    def growth(self, snapshot: Snapshot[N], x: N) -> Vector[N]:
        """Return exp(s x) - 1, from the power `first` of s on."""
        if self.s is None:
            return Jet.exponential(x, self.order).terms[1:]
        return [snapshot.function("exp", snapshot.convert(self.s) * x) - 1]

    def diagonal(self, snapshot: Snapshot[N], values: Vector[N]) -> MatrixSeries[N]:
        """Return the diagonal matrix of exp(s × values)."""
        if self.s is None:
            columns = [Jet.exponential(x, self.order).terms for x in values]
        else:
            columns = [[snapshot.function("exp", snapshot.convert(self.s) * x)] for x in values]
        return [[{i: x} for i, x in enumerate(terms)] for terms in zip(*columns)]


def current(source: int, target: int, channel: str | None = None) -> Tally:
    def weight(snapshot: Snapshot[N], i: int, j: int, via: str) -> N | None:
        is_counted = {i, j} == {source, target} and channel in (None, via)
        return snapshot.one * (1 if i == source else -1) if is_counted else None

    return Tally(weight)


def counter(model: Model, name: str) -> Tally:
    weights = {jump[:3]: jump.rate for jump in model.counters[name]}
    return Tally(lambda snapshot, i, j, via: snapshot.number(weights[i, j, via]) if (i, j, via) in weights else None)


def observable(name: str) -> Tally:
    def values(snapshot: Snapshot[N]) -> Vector[N]:
        model = snapshot.problem.model  # its other observables may hold names that are not set
        if model.spins and name not in model.observables:
            return model.spins.magnetizations(snapshot.one)
        return each(snapshot.number, model.observables[name])

    return Tally(values=values)


def grouped(
    model: Model, by_name: dict[str, Tree], own: str = "magnetization", others: str = "observables"
) -> dict[str, Tree]:
    """Return the magnetization under a key of its own, and the user's observables together under another."""
    first = {own: by_name.pop("magnetization")} if model.spins else {}
    return first | ({others: by_name} if by_name else {})


def heat(channel: str | None = None) -> Tally:
    """Return the tally of the heat taken in from one channel, or from all."""
    return Tally(lambda x, i, j, via: x.energies[j] - x.energies[i] if channel in (None, via) else None, is_even=True)


def _affinity(snapshot: Snapshot[N], i: int, j: int, channel: str) -> N | None:
    """Return ln(forward rate / backward rate), between configurations. A one-way jump has none."""
    model, rates = snapshot.problem.model_in(snapshot.stage), snapshot.channels[channel]
    if model.inverse_temperature is not None:  # detailed balance
        return snapshot.number(model.inverse_temperature) * (snapshot.energies[i] - snapshot.energies[j])
    if i not in rates[j]:
        return None
    low, high = sorted((i, j))  # one logarithm serves both directions
    ratio = snapshot.rate_ratio(channel, low, high) * snapshot.multiplicities[low] / snapshot.multiplicities[high]
    return snapshot.function("log", ratio) * (1 if i == low else -1)


def entropy_through(channel: str) -> Tally:
    return Tally(lambda snapshot, i, j, via: _affinity(snapshot, i, j, via) if via == channel else None, is_even=True)


WORK = Tally(energies=lambda snapshot: snapshot.energies, is_even=True)
ENTROPY_PRODUCTION = Tally(_affinity, is_even=True)


def edges(jumps: Iterable[Edge]) -> list[Edge]:
    """Return each pair of states, lower first, with a channel that joins them."""
    return sorted({(min(i, j), max(i, j), channel) for i, j, channel in jumps if i != j})


def bridges(joined: Iterable[Edge], by_channel: bool = True) -> set[tuple[int, int]]:
    """Return the edges that lie on no loop: what crosses one must cross back. Two channels may make a loop."""
    import networkx  # slow to load

    graph = (networkx.MultiGraph if by_channel else networkx.Graph)([edge[:2] for edge in joined])
    return {(min(edge), max(edge)) for edge in networkx.bridges(graph)}


def _squeezed(name: str) -> str:
    return "".join(name.replace("→", "->").split())


def named_edge(model: Model, name: str) -> tuple[int, int, str | None] | None:
    wanted, states = _squeezed(name), model.states
    for low, high, channel in edges(model.jumps) if "->" in wanted else ():
        for i, j in ((low, high), (high, low)):
            for via, prefix in ((None, ""), (channel, f"{channel}:")):
                if _squeezed(f"{prefix}{states[i]}->{states[j]}") == wanted:
                    return i, j, via
    return None


def formulas(model: Model, name: str) -> Sequence[sympy.Expr]:
    """Return the formulas on which the tally of that name depends, beside the rates."""
    own = [*model.observables.get(name, ()), *(jump.rate for jump in model.counters.get(name, ()))]
    return model.energy_formulas if name.startswith(("work", "heat")) and not own and not model.spins else own


def named_tally(model: Model, name: str) -> Tally:
    """Return the tally of that name. The user's own names come first."""
    observables = model.observable_names
    if name in model.counters and name in observables:
        raise InputError(f"'{shorten(name)}' is both a counter and an observable; give one of them another name")
    if name in model.counters or name in observables:
        return counter(model, name) if name in model.counters else observable(name)
    if name == "entropy_production":
        return ENTROPY_PRODUCTION
    energetic = {"work": WORK, "heat": heat(), **{f"heat: {channel}": heat(channel) for channel in model.channels}}
    for spelling, tally in energetic.items():
        if _squeezed(name) in (_squeezed(spelling), _squeezed(spelling.replace(": ", "[") + "]")):
            if not model.energy_formulas:
                raise InputError(
                    f"{shorten(name)} needs the energy of each state; add an [energies] table to the model "
                    "file, or energies= to chain()"
                )
            return tally
    if edge := named_edge(model, name):
        return current(*edge)
    prefix, colon, rest = name.partition(":")
    channel = rest.strip() if prefix.strip() == "heat" else prefix.strip()
    if colon and channel not in model.channels and prefix not in model.states:
        raise unknown("channel", channel, model.channels)
    arrows = [(f"{model.states[i]} -> {model.states[j]}", via) for i, j, via in edges(model.jumps)]
    if "->" in _squeezed(name):
        known = [arrow for arrow, via in arrows if not colon or via == channel]
        known = [f"{channel}: {x}" for x in known] if colon else known
        raise unknown("edge", name, dict.fromkeys([*known, *model.counters]))
    known = [*model.counters, *observables, *(energetic if model.energy_formulas else ()), "entropy_production"]
    raise unknown("quantity to count", name, [*known, *(arrow for arrow, _ in arrows[:1])])
