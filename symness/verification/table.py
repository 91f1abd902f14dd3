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
    correlation,
    cycle,
    floquet,
    fluctuations,
    paper,
    passage,
    response,
    spectrum,
    state,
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


_spectral = partial(Recipe, most_states=limits.VERIFY_EIGEN_STATES)
_of_weak_field = partial(Recipe, timed=False, own=lambda *_: ["h0"], positive=("omega",))
RECIPES: Mapping[tuple[str, str | None], Recipe] = {
    ("matrix", None): Recipe(paper.matrix),
    ("equilibrium", None): Recipe(state.equilibrium, further=identity.of_steady_state, timed=False),
    ("ness", None): Recipe(state.ness, further=identity.of_steady_state),
    ("series", None): Recipe(state.ness, claims.of_finite_series, identity.of_series),
    ("series", "taylor"): Recipe(lambda case: state.taylor(case, *_step(case.posed)), left_open=_step),
    ("recurrence", None): Recipe(paper.recurrence, claims.of_recurrence),
    ("recurrence", "response"): _of_weak_field(paper.rule_of_response, claims.of_rule),
    ("recurrence", "series"): Recipe(paper.rule_of_series, claims.of_rule, left_open=lambda _: ["dt"]),
    ("recurrence", "spectrum"): _spectral(paper.rule_of_spectrum, claims.of_rule, timed=False),
    ("relation", None): _spectral(paper.relation, further=identity.of_steady_state),
    ("approx", None): _spectral(paper.approx),
    ("cycle", None): Recipe(cycle.expected, observed=True),
    ("fluctuations", None): _spectral(
        fluctuations.expected, observed=True, own=fluctuations.counting_field, times=fluctuations.times
    ),
    ("evolve", None): Recipe(state.at_time, observed=True, times=state.times),
    ("floquet", None): _spectral(floquet.expected, further=partial(further.as_noted, floquet.expected)),
    ("passage", "at_time"): Recipe(passage.expected, times=state.times),
    ("passage", None): Recipe(passage.expected),
    ("correlation", None): Recipe(correlation.at_two_times, observed=True, times=correlation.times),
    ("correlation", "in_frequency"): _spectral(
        correlation.spectrum, observed=True, own=lambda problem, _: [problem.own("omega").name]
    ),
    ("spectrum", None): _spectral(spectrum.expected, further=partial(further.as_noted, spectrum.expected), timed=False),
    ("response", None): _of_weak_field(response.expected, further=further.approaches_direct, observed=True),
    ("response", "direct"): Recipe(response.direct, timed=False, observed=True, most_digits=8, precisions=3),
}
"""The recipes, by command and by an option that changes what the command gives."""


def recipe_for(command: str, options: Options) -> Recipe:
    for option in (str(options.get("of")), *(name for name, value in options.items() if value is not False), None):
        if (command, option) in RECIPES:
            return RECIPES[command, option]
    raise InputError(f"a result of {command} has nothing to check against; give one such as that of ness")
