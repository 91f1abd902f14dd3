"""A model with its drive and the values set so far: the question that a command answers."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from itertools import accumulate
from typing import Any, TypeVar, cast

import sympy

from symness import limits
from symness.algebra.guarded import names_in, substitute, vanishes, with_limits
from symness.errors import InputError, KinkError, LimitError, shorten
from symness.model.arrays import distinct
from symness.model.base import Model
from symness.model.drive import CLOCK, Drive, Stage, StageKind
from symness.model.numbers import counted, shown
from symness.model.signs import decide
from symness.model.start import Start
from symness.numerics import constants
from symness.numerics.removable import regular

_USUAL_ORDER = ("beta", "T", "h", "J", "dt", "gamma", "tau")
_Value = TypeVar("_Value")
_Method = TypeVar("_Method", bound=Callable[..., object])


def _shared(method: _Method) -> _Method:
    """Return the method with its results kept in the `memo`. They must not be changed afterwards."""

    @wraps(method)
    def remembered(problem: Problem, *arguments: Hashable) -> object:
        with suppress(KeyError):
            return problem.memo[method.__name__, *arguments]
        return problem.memo.setdefault((method.__name__, *arguments), method(problem, *arguments))

    return cast("_Method", remembered)


@dataclass(frozen=True)
class Problem:
    model: Model
    stages: tuple[Stage, ...]
    values: Mapping[str, sympy.Expr] = field(default_factory=dict)
    mirrored: bool = False
    """Whether the second half of the stages is the first under the model's reversal."""
    assumptions: tuple[sympy.Expr, ...] = ()
    start: Start | None = None
    extra_names: tuple[str, ...] = ()
    """Parameters that belong to the command, such as omega."""
    branches_open: bool = False
    """Leave min, max and abs in the rates, because a parameter will move away from its value."""
    ties: tuple[tuple[str, sympy.Expr], ...] = ()
    """The values that follow a parameter as it moves, such as t = tau/3, before its own value was put in."""
    near: tuple[tuple[str, sympy.Expr], ...] = ()
    """The parameters that are left open to move from a point. Branches and stages are those at that point."""
    side: int = 0
    """At a kink, this chooses the branches and stages just above the point (1) or just below it (-1)."""

    @cached_property
    def settled(self) -> Problem:
        """The problem with the parameters that move set to their values."""
        point = {name: x for name, x in self.near if x != self.symbol(name)}
        return replace(self, near=()).at(point) if self.near else self

    def nearby(self, formula: sympy.Expr) -> sympy.Expr:
        """Return the value of a formula whose sign matters, at the point `near` or to one `side` of it."""
        value, step = self.value(formula), sympy.Rational(self.side, 10**40)
        found = substitute(value, {name: x + step * k * int(x.is_number) for k, (name, x) in enumerate(self.near, 7)})
        if found != value and vanishes(found) and not vanishes(value):
            raise self.kink("a stage ends there, or min, max or abs changes its branch")
        return found

    def decided(self, formula: sympy.Expr) -> sympy.Expr:
        return decide(formula, self.nearby, self.assumptions)

    def kink(self, cause: str) -> KinkError:
        point = ", ".join(f"{name}={shown(x)}" for name, x in self.near)
        return KinkError(f"the derivative is undefined at the kink {point}: {cause}; use a value to one side")

    def check_fixed(self, count: sympy.Expr) -> None:
        """Refuse to move a parameter on which a number of steps depends."""
        for name, x in (pair for pair in self.near if self.value(count).has(self.symbol(pair[0]))):
            given = f"{name}={shown(x)}" if x.is_number else name
            raise InputError(f"{given} sets a whole number of steps, so it has no derivative; use continuous time")

    def __setstate__(self, state: dict[str, Any]) -> None:
        if isinstance(state.get("start"), str):  # as releases up to 0.2.0 pickled it
            state["start"] = Start({state["start"]: sympy.S.One})
        self.__dict__.update(state)

    @cached_property
    def _drive(self) -> Drive:
        return self.stages if isinstance(self.stages, Drive) else Drive(self.stages)

    @cached_property
    def memo(self) -> dict[Hashable, Any]:
        """What is known of the drive. Problems that differ only in the time asked about share it, as in a sweep."""
        times = {self.own(name).name for name in ("t", "lag")} - self._drive.names
        timeless = replace(self, values={name: x for name, x in self.values.items() if name not in times})
        for other, memo in list(self._drive.memos):
            if other == timeless:
                return memo
        self._drive.memos.append((timeless, memo := {}))
        return memo

    @property
    def opening_stage(self) -> Stage:
        """The first stage that takes time, held as it begins. The start `equilibrium` is its stationary state."""
        stage = self.stages[self.held_number(1) - 1]
        return stage.at(sympy.S.Zero) if self.varies(stage) else stage

    @property
    def start_formulas(self) -> list[sympy.Expr]:
        if self.start is None:
            return []
        return list(self.start.weights.values()) or self.ingredients(self.opening_stage)

    @property
    def is_halved(self) -> bool:
        """Whether half a period and a reversal define the steady state; a given start breaks the symmetry."""
        return self.mirrored and self.start is None

    def ingredients(self, stage: Stage) -> list[sympy.Expr]:
        """The model's ingredients during a stage, before the values are put in."""
        return list(self._ingredients(stage.one_step))

    @_shared
    def _ingredients(self, stage: Stage) -> list[sympy.Expr]:
        formulas = self.model_in(stage).ingredients
        formulas = tuple(substitute(formula, stage.settings) for formula in formulas)
        if not self.branches_open and self.has_quotients:
            formulas = tuple(with_limits(formula, self.values) for formula in formulas)
        if not self.branches_open and any(x.has(sympy.Min, sympy.Max, sympy.Abs) for x in formulas):
            return list(map(self.decided, formulas))
        return list(formulas)

    @cached_property
    def has_quotients(self) -> bool:
        """Whether a rate may be a removable 0/0 at some values."""
        formulas = {x for stage in self.stages for x in (*self.model_in(stage).ingredients, *stage.settings.values())}
        return any(regular(product) != product for formula in formulas for product in formula.atoms(sympy.Mul))

    def all_ingredients(self) -> list[sympy.Expr]:
        return [x for stage in self.known_pieces for x in self.ingredients(stage)]

    def varies(self, stage: Stage) -> bool:
        """Whether anything changes with time inside the stage."""
        if CLOCK.name in stage.settings:
            return bool(stage.settings[CLOCK.name].has(CLOCK))
        return self._has_clock or any(x.has(CLOCK) for x in stage.settings.values())

    @cached_property
    def _has_clock(self) -> bool:
        model = self.model
        return CLOCK.name in names_in(*model.ingredients, *model.energy_formulas, *self.watched)

    @property
    def is_driven(self) -> bool:
        return len(self.stages) > 1 or self.varies(self.stages[0])

    @property
    def unit(self) -> str:
        """What flows and decay rates are counted by."""
        stage = self.stages[0]
        if stage.kind is StageKind.FOR_EVER:
            return "unit time"
        return "step" if stage.is_discrete and stage.extent == 1 and not self.is_driven else "period"

    @property
    def is_tridiagonal(self) -> bool:
        """Whether every jump, in every stage, is between neighbouring states."""
        models = {id(model): model for model in map(self.model_in, self.stages)}.values()
        return all(abs(i - j) <= 1 for model in models for i, j, _ in model.jumps)

    @property
    @_shared
    def has_jump_stages(self) -> bool:
        return any(stage.is_jump for stage in self.stages)

    @property
    @_shared
    def discrete_stages(self) -> list[Stage]:
        return [stage for stage in self.stages if stage.is_discrete]

    def pieces(self, stages: Iterable[Stage]) -> list[Stage]:
        """The stages, with each that varies from step to step taken apart into its steps."""
        found = []
        for stage in stages:
            if not (stage.is_discrete and self.varies(stage)):
                found.append(stage)
                continue
            if self.unset([stage.extent]):
                raise InputError(f"the rates change at every step, so {stage.extent} must be a number; give it one")
            most = min(limits.VARYING_STEPS, limits.VARYING_RATES // max(len(self.model_in(stage).ingredients), 1))
            count = counted(f"for rates that change at every step, {stage.extent}", self.value(stage.extent), 1, most)
            known = {name: self.values[name] for name in names_in(stage.extent)}
            found += [stage.at(k * stage.dt, known).one_step for k in range(count)]
        return found

    @property
    @_shared
    def timeline(self) -> list[Stage]:
        """The pieces of one whole period."""
        return self.pieces(self.stages)

    @property
    @_shared
    def whole_pieces(self) -> set[Stage]:
        return set(self.timeline)

    @property
    @_shared
    def boundaries(self) -> list[sympy.Expr]:
        """The times at which the pieces begin, and the length of the period."""
        return list(accumulate((self.value(piece.length) for piece in self.timeline), initial=sympy.S.Zero))

    @property
    @_shared
    def originals(self) -> dict[Stage, Stage]:
        """For each piece in the second half of a mirrored period, the one that it mirrors."""
        half = len(self.timeline) // 2 if self.mirrored else 0
        first = set(self.timeline[:half])
        return {image: piece for piece, image in zip(self.timeline[:half], self.timeline[half:]) if image not in first}

    @property
    def solved_stages(self) -> list[Stage]:
        """The pieces that define the steady state: with `is_halved`, those of the first half."""
        return self.timeline[: len(self.timeline) // 2] if self.is_halved else self.timeline

    @property
    def closing_permutation(self) -> Sequence[int] | None:
        """What brings the steady state back after the `solved_stages`."""
        return self.model.reversal if self.is_halved else None

    @property
    @_shared
    def known_pieces(self) -> Sequence[Stage]:
        """The pieces of the timeline, or the stages themselves while a number of varying steps is open."""
        is_open = any(s.is_discrete and self.varies(s) and self.unset([s.extent]) for s in self.stages)
        return self.stages if is_open else self.timeline

    @property
    def at_zero_field(self) -> bool:
        field = self.model.magnetic_field
        return field is not None and self.value(substitute(field, self.stages[0].settings)) == 0

    @property
    def defining_pieces(self) -> Sequence[Stage]:
        return self.known_pieces[: len(self.known_pieces) // 2] if self.is_halved else self.known_pieces

    def model_in(self, stage: Stage) -> Model:
        return stage.chain or self.model

    def energy_model(self, stage: Stage) -> Model:
        """A stage that is a matrix of its own has the model's energies; a mirror image has them swapped."""
        return stage.chain if stage.chain and stage.chain.energy_formulas else self.model

    @property
    def watched(self) -> list[sympy.Expr]:
        """The values of the observables, and the weights of the counters."""
        observed = [x for values in self.model.observables.values() for x in distinct(values)]
        return observed + [x for name in self.model.counters for x in self.model.counter_weights(name)]

    def period_formulas(self, also: Iterable[sympy.Expr] = ()) -> list[sympy.Expr]:
        """Everything on which one whole period depends, and the formulas `also` in each stage."""
        return list(self._period_formulas(tuple(also)))

    @_shared
    def _period_formulas(self, also: tuple[sympy.Expr, ...]) -> list[sympy.Expr]:
        stages = self.known_pieces
        formulas = [x for stage in stages for x in (*self.ingredients(stage), *stage.timing)]
        return formulas + [substitute(x, stage.settings) for stage in stages for x in also] + self.start_formulas

    def formulas(self) -> list[sympy.Expr]:
        """Everything on which the steady state depends."""
        stages = self.defining_pieces
        timing = [x for stage in stages for x in stage.timing] if self.is_driven else []
        return [x for stage in stages for x in self.ingredients(stage)] + timing + self.start_formulas

    @property
    @_shared
    def is_smooth(self) -> bool:
        """Whether a stage in continuous time varies, so that it must be integrated."""
        return any(not stage.is_discrete and self.varies(stage) for stage in self.stages)

    def shown(self, formula: sympy.Expr) -> str:
        return shown(self.value(formula))

    @staticmethod
    def symbol(name: str) -> sympy.Symbol:
        return sympy.Symbol(name)

    def own(self, name: str) -> sympy.Symbol:
        """A parameter of the command, such as t. If the model declares that name, it is spelled t_."""
        return sympy.Symbol(self.model.unused(name))

    def mirror(self, purpose: str) -> Sequence[int]:
        """Return P, for the parts of the paper that need the second half of a period to mirror the first."""
        if self.model.reversal is None:
            raise InputError(
                f"{purpose} needs a symmetry between the halves of the period, as Ising models have; "
                "give your chain a reversal, or use ness and cycle, which take any chain"
            )
        if not self.mirrored:
            raise InputError(f"{purpose} needs the square wave +h, -h; for any other drive use ness or cycle")
        return self.model.reversal

    @property
    def is_square_wave(self) -> bool:
        return self.mirrored and len(self.stages) == 2 and not self.varies(self.stages[0])

    def constant_half(self, purpose: str) -> Stage:
        """Return the one stage that, with its mirror image, makes up the period."""
        self.mirror(purpose)
        if not self.is_square_wave:
            raise InputError(f"{purpose} needs rates that are constant for half a period; for others use ness or cycle")
        return self.stages[0]

    def check_states(self, limit: int, what: str) -> None:
        if self.model.size > limit:
            raise LimitError(f"{self.model.title}: {what} is limited to {limit:,} states; use a smaller model")

    def on_configurations(self) -> Problem:
        if self.has_jump_stages and self.model.spins:
            raise InputError(
                "a jump stage moves whole classes, so this has no form on configurations; leave out --full"
            )
        return replace(self, model=self.model.on_configurations())

    def value(self, formula: sympy.Expr) -> sympy.Expr:
        return substitute(formula, self.values)

    def unset(self, formulas: Iterable[sympy.Expr]) -> list[str]:
        """The parameters of `formulas` that are still symbols."""
        names = self._names_in(tuple(formulas)) - {CLOCK.name}
        return self.ordered(names_in(*(self.value(sympy.Symbol(name)) for name in names)))

    @_shared
    def _names_in(self, formulas: tuple[sympy.Expr, ...]) -> set[str]:
        return names_in(*formulas)

    def ordered(self, names: Iterable[str]) -> list[str]:
        first = _USUAL_ORDER if self.model.spins else ()
        order = [*first, *self.names]
        return sorted(names, key=lambda name: (order.index(name) if name in order else len(order), name))

    @property
    def names(self) -> list[str]:
        """Every name that can be given a value."""
        formulas = [*self.values.values(), *self.watched, *(self.start.weights.values() if self.start else ())]
        found = [
            *self.model.names,
            *self.extra_names,
            *sorted((names_in(*formulas) | self._drive.names) - {CLOCK.name}),
        ]
        varies = bool(self.stages) and (self._has_clock or CLOCK.name in self._drive.names)
        varies = varies and any(map(self.varies, self.stages))
        return list(dict.fromkeys([*found, self.own("t").name] if varies else found))

    def frozen(self, number: sympy.Expr | int) -> Stage:
        """Return one stage of the drive, counted from 1, as it is at the time t into it."""
        stage = self.stages[counted("stage", number, most=len(self.stages)) - 1]
        return stage.at(self.own("t")) if self.varies(stage) else stage

    def held_number(self, number: sympy.Expr | int) -> int:
        """Return the number of that stage; or if it is a jump, which cannot be held, of the next that takes time."""
        first, count = counted("stage", number, most=len(self.stages)) - 1, len(self.stages)
        return next(k % count for k in range(first, first + count) if not self.stages[k % count].is_jump) + 1

    def held(self, number: sympy.Expr | int = 1) -> Problem:
        """The chain left for ever in that stage."""
        stage = self.frozen(self.held_number(number))
        forever = Stage(stage.settings, chain=stage.chain)
        return replace(self, stages=(forever,), mirrored=False, extra_names=tuple(self.names))

    def temperature_as_beta(self, values: dict[str, _Value], invert: Callable[[_Value], _Value]) -> dict[str, _Value]:
        if "T" not in values or not self.model.takes_temperature:
            return values
        if any("T" in names_in(x) for x in self.values.values()):
            return values
        if "beta" in values:
            raise InputError("both beta and T are given; keep one, since beta = 1/T")
        return {("beta" if k == "T" else k): (invert(v) if k == "T" else v) for k, v in values.items()}

    def at(self, values: Mapping[str, sympy.Expr]) -> Problem:
        """Return the same problem with more parameters set."""
        still_free = names_in(*self.values.values())
        for name, value in values.items():
            if name in self.values and name not in still_free and value != self.values[name]:
                raise InputError(
                    f"this result is for {name}={shown(self.values[name])}, so it cannot take "
                    f"{name}={shown(value)}; derive it again with {name} changed or left symbolic"
                )
        merged = {**values, **{name: substitute(x, values) for name, x in self.values.items()}}
        return replace(self, values=merged).checked()

    @_shared
    def _check_stages(self) -> None:
        for number, stage in enumerate(self.stages, 1):
            for key, formula in stage.named_timing.items():
                if not (value := self.value(formula)).is_number:
                    continue
                name = formula.name if formula.is_Symbol else f"in stage {number}, {key}"
                if key == "steps":
                    counted(name, value, most=limits.STEPS)
                elif constants.sign(value) != 1:
                    raise InputError(f"{name}={shown(value)}: a length of time must be positive")
            if stage.is_jump:
                self._check_probabilities(number, stage)

    def checked(self) -> Problem:
        self._check_stages()
        for bound in self.assumptions:
            if constants.sign(self.value(bound)) == -1:
                raise broken_assumption(bound)
        if self.start is not None:
            for label in self.start.weights:
                self.model.space.index(label)
            self.start.check(self.values)
        return self

    def _check_probabilities(self, number: int, stage: Stage) -> None:
        """Refuse a jump whose probabilities out of some state are negative, or sum to more than 1."""
        chances = [self.value(x) for x in self.ingredients(stage.at(sympy.S.Zero))]
        for state, column in enumerate(self.model_in(stage).flows(chances)):
            total = sympy.Add(*(known := [x for x in column.values() if x.is_number]))
            for x in (*known, total):
                if -1 in (constants.sign(x), constants.sign(1 - x)):
                    raise InputError(
                        f"in stage {number}, the probability to jump from {shorten(self.model.states[state])} is "
                        f"{shown(x)}; keep it between 0 and 1"
                    )


def broken_assumption(bound: sympy.Expr) -> InputError:
    return InputError(f"the values break the assumption {bound} >= 0; change one or the other")
