"""A model with its stages and the values set so far: its names, and what its formulas come to."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import sympy

from symness.algebra.guarded import names_in, substitute, vanishes, with_limits
from symness.errors import KinkError
from symness.model.base import Model
from symness.model.drive import CLOCK, Drive, Stage
from symness.model.numbers import shown
from symness.model.signs import decide
from symness.model.start import Start
from symness.numerics.removable import regular

_USUAL_ORDER = ("beta", "T", "h", "J", "dt", "gamma", "tau")
_Method = TypeVar("_Method", bound=Callable[..., object])


def shared(method: _Method) -> _Method:
    """Return a function of a setup, with its results kept in the `_memo`. They must not be changed afterwards."""

    @wraps(method)
    def remembered(problem: Setup, *arguments: Hashable) -> object:
        with suppress(KeyError):
            return problem._memo[method.__name__, *arguments]
        return problem._memo.setdefault((method.__name__, *arguments), method(problem, *arguments))

    return cast("_Method", remembered)


@dataclass(frozen=True)
class Setup:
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

    def moved(self, formula: sympy.Expr) -> sympy.Expr:
        """Return the value of a formula at the point `near`, or to one `side` of it."""
        step = sympy.Rational(self.side, 10**40)
        point = {name: x + step * k * int(x.is_number) for k, (name, x) in enumerate(self.near, 7)}
        return substitute(self.value(formula), point)

    def nearby(self, formula: sympy.Expr) -> sympy.Expr:
        """Return the `moved` value of a formula whose sign matters, and refuse one that changes its sign there."""
        value, found = self.value(formula), self.moved(formula)
        if found != value and vanishes(found) and not vanishes(value):
            raise kink(self, "a stage ends there, or min, max or abs changes its branch")
        return found

    def decided(self, formula: sympy.Expr) -> sympy.Expr:
        return decide(formula, self.nearby, self.assumptions)

    @cached_property
    def _drive(self) -> Drive:
        return self.stages if isinstance(self.stages, Drive) else Drive(self.stages)

    @cached_property
    def _memo(self) -> dict[Hashable, Any]:
        """What is known of the drive. Problems that differ only in the time asked about share it, as in a sweep."""
        times = {self.own(name).name for name in ("t", "lag")} - self._drive.names
        timeless = replace(self, values={name: x for name, x in self.values.items() if name not in times})
        for other, memo in list(self._drive.memos):
            if other == timeless:
                return memo
        self._drive.memos.append((timeless, memo := {}))
        return memo

    @property
    def is_halved(self) -> bool:
        """Whether half a period and a reversal define the steady state; a given start breaks the symmetry."""
        return self.mirrored and self.start is None

    def ingredients(self, stage: Stage) -> list[sympy.Expr]:
        """The model's ingredients during a stage, before the values are put in."""
        return list(self._ingredients(stage.one_step))

    @shared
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

    def varies(self, stage: Stage) -> bool:
        """Whether anything changes with time inside the stage."""
        if CLOCK.name in stage.settings:
            return bool(stage.settings[CLOCK.name].has(CLOCK))
        return self._has_clock or any(x.has(CLOCK) for x in stage.settings.values())

    @cached_property
    def _has_clock(self) -> bool:
        model = self.model
        return CLOCK.name in names_in(*model.ingredients, *model.energy_formulas, *model.watched)

    @property
    def is_square_wave(self) -> bool:
        return self.mirrored and len(self.stages) == 2 and not self.varies(self.stages[0])

    @property
    def is_driven(self) -> bool:
        return len(self.stages) > 1 or self.varies(self.stages[0])

    def model_in(self, stage: Stage) -> Model:
        return stage.chain or self.model

    @property
    @shared
    def is_smooth(self) -> bool:
        """Whether a stage in continuous time varies, so that it must be integrated."""
        return any(not stage.is_discrete and self.varies(stage) for stage in self.stages)

    def shown(self, formula: sympy.Expr) -> str:
        return shown(self.value(formula))

    def own(self, name: str) -> sympy.Symbol:
        """A parameter of the command, such as t. If the model declares that name, it is spelled t_."""
        return sympy.Symbol(self.model.unused(name))

    def value(self, formula: sympy.Expr) -> sympy.Expr:
        return substitute(formula, self.values)

    def unset(self, formulas: Iterable[sympy.Expr]) -> list[str]:
        """The parameters of `formulas` that are still symbols."""
        names = self._names_in(tuple(formulas)) - {CLOCK.name}
        return self.ordered(names_in(*(self.value(sympy.Symbol(name)) for name in names)))

    @shared
    def _names_in(self, formulas: tuple[sympy.Expr, ...]) -> set[str]:
        return names_in(*formulas)

    def ordered(self, names: Iterable[str]) -> list[str]:
        first = _USUAL_ORDER if self.model.spins else ()
        order = [*first, *self.names]
        return sorted(names, key=lambda name: (order.index(name) if name in order else len(order), name))

    @property
    def names(self) -> list[str]:
        """Every name that can be given a value."""
        formulas = [*self.values.values(), *self.model.watched, *(self.start.weights.values() if self.start else ())]
        found = [
            *self.model.names,
            *self.extra_names,
            *sorted((names_in(*formulas) | self._drive.names) - {CLOCK.name}),
        ]
        varies = bool(self.stages) and (self._has_clock or CLOCK.name in self._drive.names)
        varies = varies and any(map(self.varies, self.stages))
        return list(dict.fromkeys([*found, self.own("t").name] if varies else found))


def kink(problem: Setup, cause: str) -> KinkError:
    point = ", ".join(f"{name}={shown(x)}" for name, x in problem.near)
    return KinkError(f"the derivative is undefined at the kink {point}: {cause}; use a value to one side")
