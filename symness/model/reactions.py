"""A reaction network as a chain in arrays, on the states that can be reached from the starting counts.

A state is one integer, its key, whose digits are the counts, with the first site least significant. A step adds a
constant to the key, so it is taken in many states at once, and it has one formula for all of its transitions.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial, reduce
from itertools import accumulate, count, groupby
from math import factorial, prod
from operator import and_, mul
from typing import Any, NamedTuple

import numpy as np
import sympy

from symness import limits
from symness.algebra.guarded import Operation, apply
from symness.errors import InputError, LimitError, listing, shorten, unknown
from symness.linear.types import N, Vector
from symness.model.arrays import Indices, Lazy, Links, Tabled
from symness.model.base import MAIN_CHANNEL, ArrayModel, Transition
from symness.model.states import StateSpace
from symness.numerics import constants
from symness.numerics.floats.estimates import UNDERFLOW, Estimate, Estimates
from symness.numerics.interpreter import Interpreter

Side = tuple[tuple[int, int], ...]
Weights = Mapping[int, sympy.Expr]
_RAY = 2_000


class Site(NamedTuple):
    symbol: sympy.Symbol
    species: str
    start: int
    most: int | None
    is_cut_off: bool


class Step(NamedTuple):
    """One direction of a reaction, at one value of its indices. A side lists sites, each with its coefficient."""

    reaction: str
    channel: str
    reactants: Side
    products: Side
    change: Side
    rate: sympy.Expr
    by_mass_action: bool
    stage: int = 0
    """The number of the stage in which it is a jump that takes no time, with its probability as `rate`; or else 0."""


@dataclass(frozen=True, eq=False)
class InCounts(Tabled[sympy.Expr]):
    formula: sympy.Expr


def _table(codes: Indices, value: Callable[[int], sympy.Expr]) -> Tabled[sympy.Expr]:
    """Return the value of every code, computed once for each that occurs."""
    if codes.max(initial=0) > 4 * len(codes):
        present, codes = np.unique(codes, return_inverse=True)
    else:  # several times quicker than sorting
        occurs = np.bincount(codes) > 0
        present, codes = np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[codes]
    places: dict[sympy.Expr, int] = {}
    renumbered = np.array([places.setdefault(value(k), len(places)) for k in present.tolist()], np.int32)
    return Tabled(list(places), renumbered[codes])


def _applied(operation: Operation, *arguments: sympy.Expr) -> sympy.Expr:
    if operation in (sympy.Add, sympy.Mul) and arguments[0].is_Rational and arguments[1].is_Rational:
        return arguments[0] + arguments[1] if operation is sympy.Add else arguments[0] * arguments[1]
    with suppress(InputError):
        return sympy.nan if sympy.nan in arguments else apply(operation, *arguments)
    return sympy.nan


def _joined(operation: Operation, a: Tabled[sympy.Expr], b: Tabled[sympy.Expr]) -> Tabled[sympy.Expr]:
    n = len(b.values)
    return _table(a.codes * np.int64(n) + b.codes, lambda k: _applied(operation, a.values[k // n], b.values[k % n]))


class Network(StateSpace):
    """`counts` has a row for each site and a column for each state. `weights` are by counter, and then by step."""

    def __init__(self, sites: Sequence[Site], steps: Sequence[Step], weights: Mapping[str, Weights]) -> None:
        self.sites, self.steps, self.weights = sites, steps, weights
        self.places: dict[sympy.Expr, int] = {site.symbol: k for k, site in enumerate(sites)}
        self.species = {name: [*ks] for name, ks in groupby(range(len(sites)), lambda k: sites[k].species)}
        self.cutoffs = {site.species: site.most or 0 for site in sites if site.is_cut_off}
        gain = max([1, *(x for step in steps for _, x in step.change)])
        self._supply = gain * sum(site.start + (site.most or 0) for site in sites)
        self._tops = [self._supply + limits.UNBOUNDED_GROWTH + gain if x.most is None else x.most for x in sites]
        self._type = np.min_scalar_type(max(self._tops))
        self._is_wide = prod(top + 1 for top in self._tops) >= 2**63  # then a key is the bytes of its counts
        strides = [1, *accumulate((256**self._type.itemsize if self._is_wide else x + 1 for x in self._tops), mul)]
        self._shifts = [sum(x * strides[k] for k, x in step.change) for step in steps]
        self._initial = sum(site.start * stride for site, stride in zip(sites, strides))
        self._varying = [[x for x in sympy.Mul.make_args(s.rate) if x.free_symbols & self.places.keys()] for s in steps]
        self.keys = np.sort(self._reachable(object if self._is_wide else np.int64))
        self.counts = self._decoded(self.keys)
        self.kinds: list[tuple[int, int, sympy.Expr]] = []
        """For each kind of transition: its step, and the ingredient and the multiple of it that its rate is."""
        self.ingredients: list[tuple[sympy.Expr, str]] = []
        self._shapes: dict[tuple[sympy.Expr, sympy.Expr], tuple[int, sympy.Expr]] = {}
        self.instant: list[tuple[int, Transition]] = []
        """The transitions of the steps that take no time, each with the number of its step."""
        parts = [np.zeros((3, 0), np.int32), *map(self._links, range(len(steps)))]
        self.links = Links(*np.concatenate(parts, axis=1))

    def _decoded(self, keys: Any) -> Any:
        counts = np.empty((len(self.sites), len(keys)), self._type.newbyteorder("<"))
        if self._is_wide:
            joined = b"".join(key.to_bytes(counts[:, 0].nbytes, "little") for key in keys[:])
            return np.frombuffer(joined, counts.dtype).reshape(len(keys), -1).T.copy()
        for row, top in zip(counts, self._tops):
            keys, row[:] = np.divmod(keys, top + 1)
        return counts

    def _tabulated(self, formula: sympy.Expr, counts: Indices, chosen: Indices) -> Tabled[sympy.Expr]:
        """Return the formula in the chosen states, or NaN. An operation is done once for each distinct operands."""
        if formula in self.places:
            return _table(counts[self.places[formula]][chosen].astype(np.int64), sympy.Integer)
        if formula.free_symbols.isdisjoint(self.places):
            return _table(np.zeros(len(chosen), int), lambda _: formula)
        parts = sorted(formula.args, key=lambda x: not formula.is_Pow and not x.free_symbols <= self.places.keys())
        first = self._tabulated(parts[0], counts, chosen)
        if len(parts) == 1:
            return _table(first.codes, lambda k: _applied(formula.func, first.values[k]))
        return reduce(partial(_joined, formula.func), (self._tabulated(x, counts, chosen) for x in parts[1:]), first)

    def by_state(self, formula: sympy.Expr, chosen: Indices | None = None, what: str = "it") -> InCounts:
        table = self._tabulated(formula, self.counts, chosen := np.arange(self.size) if chosen is None else chosen)
        if sympy.nan in table.values:
            state = self.label(chosen[np.argmax(table.codes == table.values.index(sympy.nan))])
            raise InputError(f"{what} divides by zero or is undefined at {shorten(state)}; change the formula")
        return InCounts(table.values, table.codes, formula)

    def _sources(self, number: int, counts: Indices) -> Indices:
        """Return the states in which a step can happen: it has its reactants, room, and a rate other than 0."""
        step = self.steps[number]
        tests = [np.full(counts.shape[1], step.rate is not sympy.S.Zero), *(counts[k] >= x for k, x in step.reactants)]
        tests += [counts[k] <= self._tops[k] - x for k, x in step.change if x > 0]
        found: Indices = reduce(and_, tests).nonzero()[0]
        for gate in (x for x in self._varying[number] if len(found) and not isinstance(x, sympy.exp)):
            if gate in self.places:
                found = found[counts[self.places[gate]][found] > 0]
            elif len(doubtful := self._near_zero(gate, counts, found)):
                table = self._tabulated(gate, counts, doubtful)
                found = np.setdiff1d(found, doubtful[np.array([x == 0 for x in table.values])[table.codes]], True)
        return found

    def _near_zero(self, formula: sympy.Expr, counts: Indices, chosen: Indices) -> Indices:
        """Return the chosen states in which floats, at some values of the parameters, cannot tell a formula from 0."""
        in_floats = Interpreter(Estimates(), {})
        for k, x in enumerate(sorted(formula.free_symbols, key=str)):
            in_floats.known[x] = Estimate(counts[self.places[x]][chosen] * 1.0 if x in self.places else 0.7 + k / 17)
        with np.errstate(all="ignore"), suppress(ArithmeticError):
            value = in_floats(formula)
            chosen = chosen[~np.broadcast_to(abs(value.value) > 1e6 * value.error + UNDERFLOW, chosen.shape)]
        return chosen

    def _reachable(self, kind: type) -> Any:
        most = min(limits.REACTION_STATES, limits.COUNT_BYTES // (len(self.sites) * self._type.itemsize))
        seen, waiting, batch = {self._initial}, [self._initial], most // 50 + 1
        free = [k for k, site in enumerate(self.sites) if site.most is None]
        for rounds in count(1):
            keys: Any = np.array(waiting[-batch:], kind)
            del waiting[-batch:]
            counts = self._decoded(keys)
            # Along a line each round finds one state, so now and then a step is repeated for as long as it can be.
            is_line = rounds > 200 and rounds % 8 == 0 and len(keys) < 10 and not self._is_wide
            found = [keys[:0]]
            for number, shift in enumerate(self._shifts):
                sources = keys[self._sources(number, counts)]
                if is_line and len(sources):
                    able = self._sources(number, self._decoded(ray := sources[0] + shift * np.arange(_RAY)))
                    sources = np.append(sources, ray[able[able == np.arange(len(able))]])
                found += [sources + shift] if len(sources) else []
            keys = np.sort(np.concatenate(found), kind="stable" if self._is_wide else None)
            waiting += (fresh := {*keys[:1].tolist(), *keys[1:][keys[1:] != keys[:-1]].tolist()} - seen)
            seen |= fresh
            bound = self._supply + (0 if len(seen) > most else limits.UNBOUNDED_GROWTH)
            if names := [*dict.fromkeys(self.sites[k].species for k in free if counts[k].max() > bound)]:
                advice = f"cut it off, as in --cutoff {shorten(names[0])}={2 * max(self._supply, 50)}"
                raise InputError(f"nothing bounds {listing(names)}; give the species a limit, or {advice}")
            if len(seen) > most or rounds > limits.REACTION_DISTANCE:
                raise LimitError(f"the reactions reach over {min(most, len(seen) - 1):,} states; use a smaller size")
            if not waiting:
                break
        return np.fromiter(seen, kind, len(seen))

    def _links(self, number: int) -> Indices:
        step, sources, first_kind = self.steps[number], self._sources(number, self.counts), len(self.kinds)
        varying = [*self._varying[number]]
        constant = sympy.Mul(*(x for x in sympy.Mul.make_args(step.rate) if x not in varying))
        for k, n in step.reactants if step.by_mass_action else ():
            varying += [sympy.Rational(1, factorial(n)), *(self.sites[k].symbol - m for m in range(n))]
        table = self.by_state(sympy.Mul(*varying), sources, f'the rate of "{shorten(step.reaction)}"')
        targets = np.searchsorted(self.keys, self.keys[sources] + (self._shifts[number] if len(sources) else 0))
        if step.stage:
            ends = zip(sources.tolist(), targets.tolist(), table)
            self.instant += [(number, Transition(i, j, step.channel, constant * x)) for i, j, x in ends]
            return np.zeros((3, 0), np.int32)
        for value, state in zip(table.values, sources[np.unique(table.codes, return_index=True)[1]]):
            multiple, shape = value.as_coeff_Mul()
            ingredient, unit = self._shapes.setdefault((constant, shape), (len(self.ingredients), multiple))
            if ingredient == len(self.ingredients) or multiple.p * unit.p < 0:
                place = f'"{step.reaction}" at {self.label(state)}'
                if multiple != unit or constants.sign(constant * value) == -1:
                    fault = "is negative" if multiple.p < 0 or multiple == unit else "has changed its sign"
                    raise InputError(f"the rate of {shorten(place)} {fault}; use max(0, ...), or limit the species")
                self.ingredients.append((constant * value, place))
            self.kinds.append((number, ingredient, multiple / unit))
        return np.array([sources, targets, table.codes + first_kind], np.int32)

    def counter(self, name: str) -> Sequence[Transition]:
        weights = self.weights[name]
        chosen = np.flatnonzero(np.array([step in weights for step, _, _ in self.kinds], bool)[self.links.kinds])
        found = Lazy(len(chosen), partial(self._counted, name, chosen))
        instant = [jump._replace(rate=weights[k]) for k, jump in self.instant if k in weights]
        return [*found, *instant] if instant else found

    def _counted(self, name: str, chosen: Indices, number: int) -> Transition:
        source, target, kind = (int(array[chosen[number]]) for array in self.links)
        return Transition(source, target, self.steps[step := self.kinds[kind][0]].channel, self.weights[name][step])

    @property
    def size(self) -> int:
        return len(self.keys)

    @cached_property
    def _spelling(self) -> tuple[list[int], list[int]]:
        """The largest count of each site, and the species such as on and off that a label names only if present."""
        largest = self.counts.max(axis=1).tolist()
        flags = [k for k, site in enumerate(self.sites) if largest[k] < 2 and site.symbol.name == site.species]
        present = self.counts[flags].sum(axis=0)
        return largest, flags if present.min() == present.max() > 0 else []

    def written(self, counts: Indices) -> list[str]:
        """Return the label of each column of counts, such as "on M=3" or "x=0110"."""
        words, (largest, flags) = [], self._spelling
        for name, ks in self.species.items():
            if ks[0] in flags:
                words.append([f"{name} " * n for n in counts[ks[0]].tolist()])
            elif max(largest[k] for k in ks) < 10:
                digits = np.ascontiguousarray(counts[ks].T + ord("0"), np.uint32).view(f"U{len(ks)}")
                if len(self.species) == 1:  # a lattice, whose many labels need no joining
                    return list(map(f"{name}=".__add__, digits.ravel().tolist()))
                words.append([f"{name}={x} " for x in digits.ravel().tolist()])
            else:
                words.append([f"{name}={'|'.join(map(str, x))} " for x in counts[ks].T.tolist()])
        return ["".join(parts)[:-1] for parts in zip(*words)]

    def label(self, state: int) -> str:
        return self.written(self.counts[:, [state]])[0]

    @cached_property
    def labels(self) -> list[str]:
        return self.written(self.counts)

    def index(self, label: str) -> int:
        if label == "initial" and label not in self.species:
            return int(np.searchsorted(self.keys, self._initial))
        if (spaced := re.sub(r"[\s,]+", " ", label.strip())) not in self.labels:
            raise unknown("state", label, ["initial", *self.labels[:1000]])
        return self.labels.index(spaced)


@dataclass(frozen=True, repr=False)
class Reactions(ArrayModel):
    """`source` holds the tables of a model file. `build` lists its states, once the `size_names` have values."""

    source: Mapping[str, Any]
    size_names: tuple[str, ...]
    build: Callable[["Reactions", Mapping[Any, object]], "Reactions"]
    network: Network | None = None
    levels: Sequence[sympy.Expr] = ()
    latest: dict[str, "Reactions"] = field(default_factory=dict, compare=False)
    """The last model built from this one, since a sweep asks for it at every point."""

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"latest": {}}

    @property
    def space(self) -> Network:
        return self.network or self.build(self, {}).space

    @property
    def title(self) -> str:
        if self.network is None:
            return f"Reactions of {listing(self.source['species'])}"
        cuts = "".join(f", {name} cut off at {most}" for name, most in self.space.cutoffs.items())
        return f"Reaction network on {self.size:,} {'state' if self.size == 1 else 'states'}{cuts}"

    @property
    def links(self) -> Links:
        return self.space.links

    @property
    def ingredients(self) -> tuple[sympy.Expr, ...]:
        return tuple(rate for rate, _ in self.space.ingredients)

    def rate_name(self, ingredient: int) -> str:
        return self.space.ingredients[ingredient][1]

    def kind_rates(self, ingredients: Sequence[N]) -> Vector[N]:
        scaled = ((ingredients[k], x) for _, k, x in self.space.kinds)
        return [rate if x == 1 else rate * x.p if x.q == 1 else rate * x.p / x.q for rate, x in scaled]

    def kind_channel(self, kind: int) -> str:
        return self.space.steps[self.space.kinds[kind][0]].channel

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(step.channel for step in self.space.steps)) or (MAIN_CHANNEL,)

    @property
    def has_idle_jumps(self) -> bool:
        return any(not step.change for step in self.space.steps)

    def _counter_weights(self, name: str) -> Sequence[sympy.Expr]:
        return [*self.space.weights[name].values()]

    @property
    def energy_formulas(self) -> Sequence[sympy.Expr]:
        return self.levels

    @property
    def defaults(self) -> dict[str, sympy.Expr]:
        return dict(self.source.get("defaults", {}))
