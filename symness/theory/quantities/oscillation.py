"""What both routes of `response` share: the model whose parameter oscillates."""

from dataclasses import replace

import sympy

from symness.algebra.guarded import names_in
from symness.errors import InputError, unknown
from symness.model.drive import CLOCK, Stage
from symness.model.numbers import shown
from symness.model.problem import Problem
from symness.numerics import constants


def oscillating(problem: Problem, parameter: str | None) -> tuple[Problem, sympy.Symbol]:
    """The model without its own drive, and the parameter that oscillates about its value."""
    model = problem.model
    name = parameter or ("h" if model.spins else None)
    used = problem.ordered(names_in(*model.ingredients))
    if CLOCK.name in used or (problem.mirrored and not model.drive and not problem.is_square_wave):
        raise InputError("response brings its own sine wave; leave out --wave and the time t, or use cycle")
    if name is None or any(stage.chain for stage in model.drive):
        choice = f"name it with --parameter, one of {', '.join(used)}" if used else "these rates hold none"
        raise InputError(f"response needs a parameter of the rates to oscillate; {choice}")
    if name not in used:
        raise unknown("parameter of the rates", name, used)
    frequency = problem.value(sympy.Symbol("omega"))
    if frequency.is_number and constants.sign(frequency) != 1:
        raise InputError(f"omega={shown(frequency)}: the frequency must be positive")
    steady = replace(problem, stages=(Stage(),), mirrored=False, start=None, extra_names=tuple(problem.names))
    return steady, sympy.Symbol(name)


def spins(problem: Problem) -> int:
    """Return the number of spins, or 1 for a model that has none."""
    return problem.model.spins.n if problem.model.spins else 1
