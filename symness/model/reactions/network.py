"""A reaction network as a chain in arrays, with one formula for each reaction and not for each transition."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from math import factorial
from typing import NamedTuple

import numpy as np
import sympy

from symness.errors import InputError, shorten
from symness.linear.types import N, Vector
from symness.model.arrays import Indices, Lazy, Links, Tabled, each
from symness.model.base import MAIN_CHANNEL, ArrayModel, Transition
from symness.model.drive import Stage
from symness.model.reactions.reachable import Reachable
from symness.model.reactions.steps import Site, Step, with_limits
from symness.numerics import constants

Weights = Mapping[int, sympy.Expr]


class Kind(NamedTuple):
    """The transitions of one step whose rate is one multiple of one ingredient."""

    step: int
    ingredient: int
    multiple: sympy.Expr


@dataclass(frozen=True, eq=False)
class InCounts(Tabled[sympy.Expr]):
    """The value in each state of a formula in the counts."""

    formula: sympy.Expr


class Network:
    def __init__(self, sites: Sequence[Site], steps: Sequence[Step], weights: Mapping[str, Weights]) -> None:
        self.sites, self.steps, self.space = sites, steps, Reachable(sites, steps)
        self.weights = weights
        """For each counter, the weight of each step that it counts."""
        self.cutoffs = {site.species: site.most or 0 for site in sites if site.is_cut_off}
        self.kinds: list[Kind] = []
        self.ingredients: list[sympy.Expr] = []
        self.examples: list[tuple[Step, int]] = []
        """For each ingredient, a step and a state in which it is the rate."""
        self._shapes: dict[tuple[sympy.Expr, sympy.Expr], tuple[int, sympy.Expr]] = {}
        parts = [Links(*np.zeros((3, 0), np.int32)), *map(self._links, range(len(steps)))]
        self.links = Links(*(np.concatenate(arrays, dtype=np.int32, casting="unsafe") for arrays in zip(*parts)))

    def _table(self, formula: sympy.Expr, states: Indices, what: str) -> Tabled[sympy.Expr]:
        table = with_limits(formula, self.space.columns(formula, self.space.counts, states), len(states))
        if sympy.nan in table.values:
            state = self.space.label_at(states[np.argmax(table.codes == table.values.index(sympy.nan))])
            raise InputError(f"{what} divides by zero, or is undefined, in the state {shorten(state)}; change it")
        return table

    def by_state(self, formula: sympy.Expr) -> Tabled[sympy.Expr]:
        table = self._table(formula, np.arange(self.space.size), "it")
        return InCounts(table.values, table.codes, formula)

    def _links(self, number: int) -> Links:
        step, space = self.steps[number], self.space
        sources, first_kind = space.sources(step, space.counts), len(self.kinds)
        constant, varying = step.rate.as_independent(*space.places.keys() & step.rate.free_symbols, as_Add=False)
        if step.rate.free_symbols.isdisjoint(space.places):
            constant, varying = step.rate, sympy.S.One
        for k, n in step.reactants if step.by_mass_action else ():
            varying = sympy.Mul(varying, sympy.Rational(1, factorial(n)), *(self.sites[k].symbol - m for m in range(n)))
        table = self._table(varying, sources, f'the rate of "{shorten(step.reaction)}"')
        examples = np.zeros(len(table.values), int)
        examples[table.codes[::-1]] = sources[::-1]
        self.kinds += [self._kind(number, constant, *pair) for pair in zip(table.values, examples.tolist())]
        targets = np.searchsorted(space.keys, space.keys[sources] + space.shift(step))
        return Links(sources, targets, table.codes + first_kind)

    def _kind(self, step: int, constant: sympy.Expr, value: sympy.Expr, state: int) -> Kind:
        multiple, shape = value.as_coeff_Mul()
        ingredient, unit = self._shapes.setdefault((constant, shape), (len(self.ingredients), multiple))
        if ingredient == len(self.ingredients):
            self.ingredients.append(constant * value)
            self.examples.append((self.steps[step], state))
        elif multiple.p * unit.p > 0:
            return Kind(step, ingredient, multiple / unit)
        if multiple != unit or constants.sign(constant * value) == -1:
            reaction, state = (self.steps[step], state) if multiple.p < 0 else self.examples[ingredient]
            raise InputError(
                f"the rate of {self.place(reaction, state)} is negative; "
                "keep it at 0 or above, with max(0, ...) or a limit on the species"
            )
        return Kind(step, ingredient, sympy.S.One)

    def place(self, step: Step, state: int) -> str:
        return f'"{shorten(step.reaction)}" at {shorten(self.space.label_at(state))}'

    def at_cutoff(self, species: str) -> Indices:
        """Return the states in which the cutoff leaves no room for the largest gain that a step can bring."""
        places = self.space.species[species]
        gain = max([0, *(x for step in self.steps for k, x in step.change.items() if k in places)])
        return np.flatnonzero(self.space.counts[places].max(axis=0).astype(int) + gain > self.cutoffs[species])

    def counter(self, weights: Weights) -> Sequence[Transition]:
        """Return the transitions of the steps that have a weight, each with that weight."""
        is_counted = np.array([kind.step in weights for kind in self.kinds], bool)
        chosen = np.flatnonzero(is_counted[self.links.kinds])
        return Lazy(len(chosen), partial(self._counted, weights, chosen))

    def _counted(self, weights: Weights, chosen: Indices, number: int) -> Transition:
        source, target, kind = (int(array[chosen[number]]) for array in self.links)
        step = self.kinds[kind].step
        return Transition(source, target, self.steps[step].channel, weights[step])


class Reactions(ArrayModel):
    """A model whose states and transitions are those of a network."""

    levels: Sequence[sympy.Expr] = ()

    @property
    @abstractmethod
    def network(self) -> Network: ...

    @property
    def space(self) -> Reachable:
        return self.network.space

    @property
    def states(self) -> Sequence[str]:
        return self.space.labels

    @property
    def links(self) -> Links:
        return self.network.links

    @property
    def ingredients(self) -> tuple[sympy.Expr, ...]:
        return tuple(self.network.ingredients)

    def kind_rates(self, ingredients: Sequence[N]) -> Vector[N]:
        scaled = ((ingredients[k], x) for _, k, x in self.network.kinds)
        return [rate if x == 1 else rate * x.p if x.q == 1 else rate * x.p / x.q for rate, x in scaled]

    def kind_channel(self, kind: int) -> str:
        return self.network.steps[self.network.kinds[kind].step].channel

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(step.channel for step in self.network.steps)) or (MAIN_CHANNEL,)

    @property
    def has_idle_jumps(self) -> bool:
        return any(not step.change for step in self.network.steps)

    def counter_weights(self, name: str) -> Sequence[sympy.Expr]:
        weights = self.network.weights.get(name)
        return super().counter_weights(name) if weights is None else [*weights.values()]

    def rate_name(self, ingredient: int) -> str:
        return self.network.place(*self.network.examples[ingredient])

    @property
    def reversal(self) -> None:
        return None

    @property
    def energy_formulas(self) -> Sequence[sympy.Expr]:
        return self.levels

    def energies(self, number: Callable[[sympy.Expr], N]) -> Vector[N] | None:
        return each(number, self.levels) or None

    def stages(self, given: Collection[str]) -> tuple[tuple[Stage, ...], bool]:
        return self.drive or (Stage(),), False
