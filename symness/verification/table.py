"""How each command is verified: the one place that names them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import sympy

from symness import limits
from symness.errors import InputError
from symness.model.problem import Problem
from symness.theory.answer import Answer
from symness.theory.paper.finite_series import time_variable
from symness.theory.quantity import Options
from symness.trees import Tree
from symness.verification import claims, further, identity
from symness.verification.case import Case, Check
from symness.verification.claims import Claim, Point
from symness.verification.quantities import (
    approx,
    correlation,
    cycle,
    evolve,
    floquet,
    fluctuations,
    matrix,
    passage,
    recurrence,
    relation,
    response,
    series,
    spectrum,
    steady,
)


@dataclass(frozen=True)
class Recipe:
    expected: Callable[[Case], Tree]
    claim: Callable[[Answer, Point, int], Claim] = claims.as_listed
    further: Callable[[Answer, Point], Iterable[Check]] = lambda answer, point: ()
    """Checks of another sort, made once, with the first point."""
    timed: bool = True
    """Whether the lengths of the stages matter."""
    observed: bool = False
    """Whether the observables do."""
    own: Callable[[Problem, Options], Iterable[str]] = lambda *_: ()
    """The command's own parameters, of either sign."""
    times: Callable[[Problem, Options], Sequence[sympy.Expr]] = lambda *_: ()
    """The moments in the drive that it is about."""
    positive: tuple[str, ...] = ()
    """The command's own parameters that must be positive."""
    left_open: Callable[[Problem], Iterable[str]] = lambda problem: ()
    """The variables of an expansion, which take no value."""
    most_states: int = limits.VERIFY_STATES
    most_digits: int | None = None
    precisions: int = 5
    """How many to try, each twice the last, before a difference counts."""


def _step(problem: Problem) -> list[str]:
    return [time_variable(problem).name]


RECIPES: Mapping[tuple[str, str | None], Recipe] = {
    ("matrix", None): Recipe(matrix.expected),
    ("equilibrium", None): Recipe(steady.equilibrium, further=identity.of_steady_state, timed=False),
    ("ness", None): Recipe(steady.ness, further=identity.of_steady_state),
    ("series", None): Recipe(steady.ness, claims.of_finite_series, identity.of_series),
    ("series", "taylor"): Recipe(lambda case: series.taylor(case, *_step(case.posed)), left_open=_step),
    ("recurrence", None): Recipe(recurrence.expected, claims.of_recurrence),
    ("recurrence", "response"): Recipe(
        recurrence.of_response, claims.of_rule, timed=False, own=lambda *_: ["h0"], positive=("omega",)
    ),
    ("recurrence", "series"): Recipe(recurrence.of_series, claims.of_rule, left_open=lambda _: ["dt"]),
    ("recurrence", "spectrum"): Recipe(
        recurrence.of_spectrum, claims.of_rule, timed=False, most_states=limits.VERIFY_EIGEN_STATES
    ),
    ("relation", None): Recipe(
        relation.expected, further=identity.of_steady_state, most_states=limits.VERIFY_EIGEN_STATES
    ),
    ("approx", None): Recipe(approx.expected, most_states=limits.VERIFY_EIGEN_STATES),
    ("cycle", None): Recipe(cycle.expected, observed=True),
    ("fluctuations", None): Recipe(
        fluctuations.expected,
        observed=True,
        own=fluctuations.counting_field,
        times=fluctuations.times,
        most_states=limits.VERIFY_EIGEN_STATES,
    ),
    ("evolve", None): Recipe(evolve.expected, observed=True, times=evolve.times),
    ("floquet", None): Recipe(
        floquet.expected, further=partial(further.as_noted, floquet.expected), most_states=limits.VERIFY_EIGEN_STATES
    ),
    ("passage", "at_time"): Recipe(passage.at_time, times=evolve.times),
    ("passage", None): Recipe(passage.expected),
    ("correlation", None): Recipe(correlation.at_two_times, observed=True, times=correlation.times),
    ("correlation", "in_frequency"): Recipe(
        correlation.spectrum,
        observed=True,
        own=lambda problem, _: [problem.own("omega").name],
        most_states=limits.VERIFY_EIGEN_STATES,
    ),
    ("spectrum", None): Recipe(
        spectrum.expected,
        further=partial(further.as_noted, spectrum.expected),
        timed=False,
        most_states=limits.VERIFY_EIGEN_STATES,
    ),
    ("response", None): Recipe(
        response.expected,
        further=further.approaches_direct,
        timed=False,
        observed=True,
        own=lambda *_: ["h0"],
        positive=("omega",),
    ),
    ("response", "direct"): Recipe(response.direct, timed=False, observed=True, most_digits=8, precisions=3),
}
"""The recipes, by command and by an option that changes what the command gives."""


def recipe_for(command: str, options: Options) -> Recipe:
    for option in (str(options.get("of")), *(name for name, value in options.items() if value is not False), None):
        if (command, option) in RECIPES:
            return RECIPES[command, option]
    raise InputError(f"a result of {command} has nothing to check against; give one such as that of ness")
