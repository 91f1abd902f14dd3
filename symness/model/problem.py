"""The question that a command answers: a setup with its timeline, and the problems that derive from it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import sympy

from symness.algebra.guarded import names_in, substitute
from symness.errors import InputError
from symness.model.drive import Stage
from symness.model.numbers import shown
from symness.model.setup import Setup, shared
from symness.model.start import Start
from symness.model.timeline import Timeline
from symness.model.validity import broken_assumption, check_stages
from symness.numerics import constants


@dataclass(frozen=True)
class Problem(Setup):
    """Saved results and pickles hold one, and so it keeps this name and this module."""

    def __getstate__(self) -> dict[str, Any]:
        return {x.name: getattr(self, x.name) for x in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if isinstance(state.get("start"), str):  # as releases up to 0.2.0 pickled it
            state["start"] = Start({state["start"]: sympy.S.One})
        # Older pickles also hold what was cached, such as a `timeline` that was a list.
        self.__dict__.update({x.name: state[x.name] for x in fields(self) if x.name in state})

    @cached_property
    def settled(self) -> Problem:
        """The problem with the parameters that move set to their values."""
        point = {name: x for name, x in self.near if x != sympy.Symbol(name)}
        return replace(self, near=()).at(point) if self.near else self

    @cached_property
    @shared
    def timeline(self) -> Timeline:
        return Timeline(self)

    @property
    def start_formulas(self) -> list[sympy.Expr]:
        if self.start is None:
            return []
        return list(self.start.weights.values()) or self.ingredients(self.timeline.opening_stage)

    def period_formulas(self, also: Iterable[sympy.Expr] = ()) -> list[sympy.Expr]:
        """Everything on which one whole period depends, and the formulas `also` in each stage."""
        return list(self._period_formulas(tuple(also)))

    @shared
    def _period_formulas(self, also: tuple[sympy.Expr, ...]) -> list[sympy.Expr]:
        stages = self.timeline.known
        formulas = [x for stage in stages for x in (*self.ingredients(stage), *stage.timing)]
        return formulas + [substitute(x, stage.settings) for stage in stages for x in also] + self.start_formulas

    def formulas(self) -> list[sympy.Expr]:
        """Everything on which the steady state depends."""
        stages = self.timeline.defining
        timing = [x for stage in stages for x in stage.timing] if self.is_driven else []
        return [x for stage in stages for x in self.ingredients(stage)] + timing + self.start_formulas

    @property
    def at_zero_field(self) -> bool:
        field = self.model.magnetic_field
        return field is not None and self.value(substitute(field, self.stages[0].settings)) == 0

    def on_configurations(self) -> Problem:
        if self.timeline.has_jumps and self.model.spins:
            raise InputError(
                "a jump stage moves whole classes, so this has no form on configurations; leave out --full"
            )
        return replace(self, model=self.model.on_configurations())

    def held(self, number: sympy.Expr | int = 1) -> Problem:
        """The chain left for ever in that stage."""
        stage = self.timeline.frozen(self.timeline.held_number(number))
        forever = Stage(stage.settings, chain=stage.chain)
        return replace(self, stages=(forever,), mirrored=False, extra_names=tuple(self.names))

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

    def checked(self) -> Problem:
        check_stages(self)
        for bound in self.assumptions:
            if constants.sign(self.value(bound)) == -1:
                raise broken_assumption(bound)
        if self.start is not None:
            for label in self.start.weights:
                self.model.space.index(label)
            self.start.check(self.values)
        return self
