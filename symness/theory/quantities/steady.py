"""The steady state p̃ of Eq. (8), and the equilibrium p_eq."""

from dataclasses import replace

import sympy

from symness.engines.certified.engine import check_values
from symness.engines.protocol import Engine
from symness.engines.request import Request
from symness.engines.solution import AnswerKind
from symness.errors import warn
from symness.linear.types import N, R
from symness.model.problem import Problem
from symness.numerics import constants
from symness.theory.answer import Answer, Computation, solve
from symness.theory.quantity import Options
from symness.trees import Tree


def ness(problem: Problem, request: Request, full: bool = False) -> Answer:
    def build(engine: Engine[N, R]) -> dict[str, Tree]:
        labels = engine.results.labels(full)  # first, so that a hopeless --full is refused before the work
        return {**labels, **engine.results.distribution(engine.propagation.steady(), full)}

    if not problem.is_driven and problem.stages[0].is_discrete:
        check_values(problem)
    request = replace(request, form=request.form or "rational")  # by default, weights are polynomials
    answer = solve(problem, problem.formulas(), build, request, never_zero=True).noting(*_step_warning(problem))
    return answer if "p" in answer.data else replace(answer, kind=AnswerKind.WEIGHTS)


def _step_warning(problem: Problem) -> list[str]:
    """Return the note for a long step, which cannot be checked while the rates are symbolic."""
    stage = problem.stages[0]
    is_long = stage.is_discrete and constants.sign(problem.value(stage.dt) - 1) == 1
    if is_long and problem.model.spins and problem.unset(problem.ingredients(stage)):
        return ["With dt above 1, this is a probability only where U has no negative entry."]
    return []


def equilibrium(problem: Problem, request: Request, full: bool = False, stage: int = 1) -> Answer:
    answer = ness(problem.held(stage), request, full)
    return replace(answer, problem=problem).noting(*held_note(problem, stage))


def held_note(problem: Problem, stage: int) -> list[str]:
    if not problem.is_driven:
        return []
    if (later := problem.timeline.held_number(stage)) != stage:
        return [f"Stage {stage} is a jump, which cannot be held, so this is for stage {later}."]
    if problem.varies(problem.stages[stage - 1]):
        return [f"This is for the rates held as they are at the time {problem.own('t')} into stage {stage}."]
    if problem.mirrored and problem.model.spins:
        held = problem.held(stage)
        timing = problem.stages[0].extent
        if problem.value(timing) == 1 and str(timing) == "gamma":
            return []
        note = f"This is for the field held at {held.stages[0].settings.get('h', '+h')}, so {timing} plays no part."
        warn(note)
        return [note]
    return [f"This is for stage {stage} of the drive's {len(problem.stages)}; choose another with --stage."]


def held_needs(problem: Problem, options: Options) -> list[sympy.Expr]:
    return problem.held(options.get("stage", 1)).formulas()


NESS = Computation(ness)
EQUILIBRIUM = Computation(equilibrium, needs=held_needs)
