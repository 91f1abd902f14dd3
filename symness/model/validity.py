"""What a problem must satisfy, by itself or for some purpose, and the refusal where it does not."""

from collections.abc import Sequence

import sympy

from symness import limits
from symness.errors import InputError, LimitError, shorten
from symness.model.base import Model
from symness.model.drive import Stage
from symness.model.numbers import counted, shown
from symness.model.setup import Setup, shared
from symness.numerics import constants


@shared
def check_stages(problem: Setup) -> None:
    """Refuse a number of steps, a length of time or a probability that cannot be one."""
    for number, stage in enumerate(problem.stages, 1):
        for key, formula in stage.named_timing.items():
            if not (value := problem.value(formula)).is_number:
                continue
            name = formula.name if formula.is_Symbol else f"in stage {number}, {key}"
            if key == "steps":
                counted(name, value, most=limits.STEPS)
            elif constants.sign(value) != 1:
                raise InputError(f"{name}={shown(value)}: a length of time must be positive")
        if stage.is_jump:
            _check_probabilities(problem, number, stage)


def _check_probabilities(problem: Setup, number: int, stage: Stage) -> None:
    """Refuse a jump whose probabilities out of some state are negative, or sum to more than 1."""
    chances = [problem.value(x) for x in problem.ingredients(stage.at(sympy.S.Zero))]
    for state, column in enumerate(problem.model_in(stage).flows(chances)):
        total = sympy.Add(*(known := [x for x in column.values() if x.is_number]))
        for x in (*known, total):
            if -1 in (constants.sign(x), constants.sign(1 - x)):
                raise InputError(
                    f"in stage {number}, the probability to jump from {shorten(problem.model.states[state])} is "
                    f"{shown(x)}; keep it between 0 and 1"
                )


def broken_assumption(bound: sympy.Expr) -> InputError:
    return InputError(f"the values break the assumption {bound} >= 0; change one or the other")


def check_fixed(problem: Setup, count: sympy.Expr) -> None:
    """Refuse to move a parameter on which a number of steps depends."""
    for name, x in (pair for pair in problem.near if problem.value(count).has(sympy.Symbol(pair[0]))):
        given = f"{name}={shown(x)}" if x.is_number else name
        raise InputError(f"{given} sets a whole number of steps, so it has no derivative; use continuous time")


def mirror_for(problem: Setup, purpose: str) -> Sequence[int]:
    """Return P, for the parts of the paper that need the second half of a period to mirror the first."""
    if problem.model.reversal is None:
        raise InputError(
            f"{purpose} needs a symmetry between the halves of the period, as Ising models have; "
            "give your chain a reversal, or use ness and cycle, which take any chain"
        )
    if not problem.mirrored:
        raise InputError(f"{purpose} needs the square wave +h, -h; for any other drive use ness or cycle")
    return problem.model.reversal


def constant_half(problem: Setup, purpose: str) -> Stage:
    """Return the one stage that, with its mirror image, makes up the period."""
    mirror_for(problem, purpose)
    if not problem.is_square_wave:
        raise InputError(f"{purpose} needs rates that are constant for half a period; for others use ness or cycle")
    return problem.stages[0]


def check_states(model: Model, limit: int, what: str) -> None:
    if model.size > limit:
        raise LimitError(f"{model.title}: {what} is limited to {limit:,} states; use a smaller model")
