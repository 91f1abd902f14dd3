"""One period of the drive, as a list of pieces. A piece is a stage, or one step of a stage whose steps differ."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import accumulate

import sympy

from symness import limits
from symness.algebra.guarded import names_in
from symness.errors import InputError
from symness.model.drive import Stage, StageKind
from symness.model.numbers import counted
from symness.model.setup import Setup


class Timeline:
    """It is shared by problems that differ only in the time asked about, so its lists must not be changed."""

    def __init__(self, problem: Setup) -> None:
        self._problem, self._stages = problem, problem.stages
        self.discrete_stages = [stage for stage in problem.stages if stage.is_discrete]
        self.has_jumps = any(stage.is_jump for stage in self.discrete_stages)

    def split(self, stages: Iterable[Stage]) -> list[Stage]:
        """Return the stages, with each that varies from step to step taken apart into its steps."""
        problem, found = self._problem, []
        for stage in stages:
            if not (stage.is_discrete and problem.varies(stage)):
                found.append(stage)
                continue
            if problem.unset([stage.extent]):
                raise InputError(f"the rates change at every step, so {stage.extent} must be a number; give it one")
            most = min(limits.VARYING_STEPS, limits.VARYING_RATES // max(len(problem.model_in(stage).ingredients), 1))
            count = counted(
                f"for rates that change at every step, {stage.extent}", problem.value(stage.extent), 1, most
            )
            known = {name: problem.values[name] for name in names_in(stage.extent)}
            found += [stage.at(k * stage.dt, known).one_step for k in range(count)]
        return found

    @cached_property
    def pieces(self) -> list[Stage]:
        return self.split(self._stages)

    @cached_property
    def whole(self) -> set[Stage]:
        """The pieces as a set, to tell them from parts of them."""
        return set(self.pieces)

    @cached_property
    def known(self) -> Sequence[Stage]:
        """The pieces, or the stages themselves while a number of varying steps is open."""
        is_open = any(self._problem.varies(s) and self._problem.unset([s.extent]) for s in self.discrete_stages)
        return self._stages if is_open else self.pieces

    @property
    def solved(self) -> list[Stage]:
        """The pieces that define the steady state: with `Setup.is_halved`, those of the first half."""
        return self.pieces[: len(self.pieces) // 2] if self._problem.is_halved else self.pieces

    @property
    def defining(self) -> Sequence[Stage]:
        """Those of the `known` pieces that define the steady state."""
        return self.known[: len(self.known) // 2] if self._problem.is_halved else self.known

    @property
    def closing_permutation(self) -> Sequence[int] | None:
        """What brings the steady state back after the `solved` pieces."""
        return self._problem.model.reversal if self._problem.is_halved else None

    @cached_property
    def boundaries(self) -> list[sympy.Expr]:
        """The times at which the pieces begin, and the length of the period."""
        return list(accumulate((self._problem.value(piece.length) for piece in self.pieces), initial=sympy.S.Zero))

    @cached_property
    def originals(self) -> dict[Stage, Stage]:
        """For each piece in the second half of a mirrored period, the one that it mirrors."""
        half = len(self.pieces) // 2 if self._problem.mirrored else 0
        first = set(self.pieces[:half])
        return {image: piece for piece, image in zip(self.pieces[:half], self.pieces[half:]) if image not in first}

    @property
    def ingredients(self) -> list[sympy.Expr]:
        """The model's ingredients during each of the `known` pieces."""
        return [x for piece in self.known for x in self._problem.ingredients(piece)]

    @property
    def unit(self) -> str:
        """What flows and decay rates are counted by."""
        stage = self._stages[0]
        if stage.kind is StageKind.FOR_EVER:
            return "unit time"
        return "step" if stage.is_discrete and stage.extent == 1 and not self._problem.is_driven else "period"

    @property
    def is_tridiagonal(self) -> bool:
        """Whether every jump, in every stage, is between neighbouring states."""
        models = {id(model): model for model in map(self._problem.model_in, self._stages)}.values()
        return all(abs(i - j) <= 1 for model in models for i, j, _ in model.jumps)

    def frozen(self, number: sympy.Expr | int) -> Stage:
        """Return one stage of the drive, counted from 1, as it is at the time t into it."""
        stage = self._stages[counted("stage", number, most=len(self._stages)) - 1]
        return stage.at(self._problem.own("t")) if self._problem.varies(stage) else stage

    def held_number(self, number: sympy.Expr | int) -> int:
        """Return the number of that stage; or if it is a jump, which cannot be held, of the next that takes time."""
        first, count = counted("stage", number, most=len(self._stages)) - 1, len(self._stages)
        return next(k % count for k in range(first, first + count) if not self._stages[k % count].is_jump) + 1

    @property
    def opening_stage(self) -> Stage:
        """The first stage that takes time, held as it begins. The start `equilibrium` is its stationary state."""
        stage = self._stages[self.held_number(1) - 1]
        return stage.at(sympy.S.Zero) if self._problem.varies(stage) else stage
