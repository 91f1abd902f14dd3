"""The matrices W, U and P."""

from collections.abc import Callable
from dataclasses import replace

import sympy

from symness import limits
from symness.engines.certified.engine import check_values
from symness.engines.rates import AsWritten, Rates
from symness.engines.request import Request
from symness.linear.sparse import as_rows, identity, relabelled, with_diagonal
from symness.linear.types import Matrix, N, R
from symness.model.problem import Problem
from symness.model.validity import check_states
from symness.theory.answer import Answer, Computation, solve
from symness.theory.quantities.steady import held_note
from symness.theory.quantity import Options
from symness.trees import Tree

_JUMP = ["This stage is a jump, which takes no time: U holds its probabilities, and W is U - I."]


def matrix(problem: Problem, request: Request, full: bool = False, stage: int = 1) -> Answer:
    problem.held(stage)
    posed = problem.on_configurations() if full else problem
    check_states(posed.model, limits.MATRIX_STATES, "writing out the matrices")
    chosen = posed.timeline.frozen(stage)
    formulas = [*posed.ingredients(chosen), chosen.dt]

    def written(engine: Rates[N], value: Callable[[N], R]) -> dict[str, Tree]:
        model = engine.problem.model
        found: dict[str, Matrix[N]] = {"W": with_diagonal(engine.rates(chosen))}
        if chosen.is_discrete:
            found["U"] = engine.step(chosen)
            if posed.mirrored:
                opposite = (stage - 1 + len(posed.stages) // 2) % len(posed.stages) + 1
                found["U_minus"] = engine.step(posed.timeline.frozen(opposite))
        shown: dict[str, Tree] = {
            key: as_rows([{j: value(x) for j, x in column.items()} for column in flows], value(engine.zero))
            for key, flows in found.items()
        }
        if model.reversal is not None:
            shown["P"] = as_rows(relabelled(identity(len(model.states), 1), model.reversal), 0)
        return {"states": model.states, **shown}

    if request.form in (None, "tanh") and not request.expand and (request.exact or posed.settled.unset(formulas)):
        check_values(posed)
        posed = replace(posed, model=posed.model.as_written())
        answer = Answer(posed, written(AsWritten(posed), lambda x: AsWritten.one * x))
    else:
        answer = solve(posed, formulas, lambda engine: written(engine, engine.results.value), request)
    notes = ["Entry [j, i] leads from state i to state j.", *(_JUMP if chosen.is_jump else held_note(problem, stage))]
    return replace(answer, problem=problem).noting(*notes)


def _needs(problem: Problem, options: Options) -> list[sympy.Expr]:
    stage = problem.timeline.frozen(options.get("stage", 1))
    return [*problem.ingredients(stage), stage.dt]


MATRIX = Computation(matrix, needs=_needs, batches=False)
