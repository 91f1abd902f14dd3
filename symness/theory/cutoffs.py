"""How likely a species is to stand at its cutoff. Digits are certified only for the model as it is cut off."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import sympy

from symness.engines.protocol import Engine
from symness.engines.request import Request
from symness.errors import CAVEAT, InputError, warn
from symness.linear.sparse import total
from symness.linear.types import N, R
from symness.model.problem import Problem
from symness.model.reactions.network import Reactions
from symness.model.schedule import Place, Schedule
from symness.theory.answer import Answer, solve
from symness.theory.quantities.evolve import carried, steady_at
from symness.theory.quantities.passage import passage
from symness.trees import Tree

_SAMPLES = 8
_MAX_SAMPLED_STAGES = 30
Edges = Mapping[str, list[int]]
"""For each species, the states at its cutoff."""


def _along(problem: Problem, edges: Edges, end: sympy.Expr | None, request: Request) -> Tree:
    """Return the chances at several times: from the start until `end`, or else through a period of the steady state."""
    schedule, places = Schedule(problem), [Place()]
    if end is not None:  # a burst may be long over at the end, so early times are sampled too
        places = [schedule.place(end / 2**k) for k in range(_SAMPLES, 3, -1)]
    if end is not None or problem.is_driven:
        span = sympy.Add(*schedule.lengths) if end is None else end
        places += [schedule.place(span * k / _SAMPLES) for k in range(1, _SAMPLES + (end is not None))]
    if end is None:
        places = sorted({*places, *(Place(0, k) for k in range(min(len(schedule.pieces), _MAX_SAMPLED_STAGES)))})

    def build(engine: Engine[N, R]) -> dict[str, Tree]:
        if end is None:
            states = [steady_at(engine, schedule, place) for place in places]
        else:
            initial = engine.solver.start()
            states = [carried(engine, schedule, initial, Place(), place) for place in places]
        sums = {name: [total([engine.zero, *(p[i] for i in edge)]) for p in states] for name, edge in edges.items()}
        return {name: engine.results.values(chances) for name, chances in sums.items()}

    return solve(problem, problem.period_formulas(), build, request, not problem.is_smooth).data


def _chances(answer: Answer, edges: Edges, request: Request) -> Tree:
    problem, options, rough = answer.problem, answer.options, Request(2, force=request.force, floats=request.floats)
    if answer.quantity.holds_stage:
        problem = problem.held(options.get("stage", 1))
    if problem.unset(problem.period_formulas()):
        return None
    if answer.command == "passage":  # the chance to meet the cutoff on the way
        labels, targets = problem.model.states, answer.data["probabilities"]
        named = {name: [labels[i] for i in edge if labels[i] not in targets] for name, edge in edges.items()}
        first = passage(problem, rough, [*targets, *(x for edge in named.values() for x in edge)]).data["probabilities"]
        return {name: [sum(first[x] for x in edge)] for name, edge in named.items()}
    end, period = None, sympy.Add(*(stage.length for stage in problem.stages))
    if problem.start is not None and (answer.command == "evolve" or "periods" in options):
        end = problem.value(problem.own("t") if answer.command == "evolve" else period * options["periods"])
    is_still = end is None and not problem.is_driven
    if "p" in answer.data and (answer.quantity.steady_problem or answer.command == "evolve"):
        found = {name: [sum(answer.data["p"][i] for i in edge)] for name, edge in edges.items()}
        if is_still or (request.in_sweep and answer.command == "evolve"):  # the other rows show the other times
            return found
    return _along(problem, edges, end, rough)


def with_cutoffs_checked(answer: Answer, request: Request) -> Answer:
    """Return the answer with a caveat for each cutoff that is reached often enough to show in its digits."""
    model = answer.problem.model
    if not isinstance(model, Reactions) or answer.command == "matrix":
        return answer
    cutoffs = model.network.cutoffs
    edges = {name: edge for name in cutoffs if (edge := model.network.at_cutoff(name).tolist())}
    try:
        chances: Any = _chances(answer, edges, request) if edges and answer.digits else None
    except InputError:
        chances = None
    caveats = []
    for name in edges:
        advice = f"--cutoff {name}={2 * cutoffs[name] or 1}"
        if chances is None:
            answer = answer.noting(f"This is for {name} cut off at {cutoffs[name]}; compare with a higher cutoff.")
        elif (chance := max(chances[name])) * 10 ** max(answer.digits or 0, 6) > 1:
            said = f"{name} is at its cutoff of {cutoffs[name]} with probability {chance:.2g}"
            caveats.append(f"{CAVEAT}{said}, so these are the digits of the model as cut off.")
            if not request.in_sweep:
                warn(f"{said}, which can change the result; raise it, as in {advice}")
    return replace(answer, notes=(*answer.notes, *caveats), caveats=(*answer.caveats, *caveats))
