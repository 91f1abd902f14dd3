"""The steady state p̃ of Eq. (8), and the equilibrium p_eq."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from symness.engines.solution import AnswerKind
from symness.errors import warn
from symness.linear.types import N, R
from symness.theory.answer import Answer, solve
from symness.theory.quantity import FULL, STAGE, Key, Layout, Options, Quantity

if TYPE_CHECKING:
    import sympy

    from symness.engines.protocol import Engine
    from symness.engines.request import Request
    from symness.model.problem import Problem
    from symness.trees import Tree


def ness(problem: Problem, request: Request, full: bool = False) -> Answer:
    from symness.engines.certified.engine import check_values

    def build(engine: Engine[N, R]) -> dict[str, Tree]:
        labels = engine.results.labels(full)  # first, so that a hopeless --full is refused before the work
        return {**labels, **engine.results.distribution(engine.propagation.steady(), full)}

    if not problem.is_driven and problem.stages[0].is_discrete:
        check_values(problem)
    answer = solve(problem, problem.formulas(), build, request, never_zero=True).noting(*_step_warning(problem))
    return answer if "p" in answer.data else replace(answer, kind=AnswerKind.WEIGHTS)


def _step_warning(problem: Problem) -> list[str]:
    """With rates still symbolic, a long step cannot be checked."""
    stage = problem.stages[0]
    if problem.model.spins and stage.is_discrete and problem.unset(problem.ingredients(stage)):
        dt = problem.value(stage.dt)
        if dt.is_number and dt > 1:
            return ["With dt above 1, this is a probability only where U has no negative entry."]
    return []


def equilibrium(problem: Problem, request: Request, full: bool = False, stage: int = 1) -> Answer:
    answer = ness(problem.held(stage), request, full)
    return replace(answer, problem=problem).noting(*held_note(problem, stage))


def held_note(problem: Problem, stage: int) -> list[str]:
    if not problem.is_driven:
        return []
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


def _state(answer: Answer) -> Tree:
    return answer.data["weights" if answer.is_weights else "p"]


NESS = Quantity(
    "ness",
    "Steady state",
    "The nonequilibrium steady state (NESS) as a period begins.",
    ["n=2", "n=40 gamma=100 beta=1.5 h=0.2 dt=1 --digits 50", "n=2 gamma=gamma"],
    ness,
    {"p": Key(Layout.BY_STATE), "weights": Key(Layout.BY_STATE, "w", "w")},
    [FULL],
    main=_state,
    keeps_parameters=True,
    ignores_direction=lambda _: True,
    steady_problem=lambda problem: problem,
)
EQUILIBRIUM = Quantity(
    "equilibrium",
    "Equilibrium state",
    "The stationary state with the drive held still.",
    ["n=3"],
    equilibrium,
    NESS.keys,
    [FULL, STAGE],
    main=_state,
    needs=held_needs,
    holds_stage=True,
    ignores_direction=lambda _: True,
    steady_problem=lambda problem: problem.held(),
)
