"""How likely a species is to stand at its cutoff. Digits are certified only for the model as it is cut off."""

from contextlib import suppress
from dataclasses import replace

import sympy

from symness.engines.protocol import Engine
from symness.engines.request import Request
from symness.errors import CAVEAT, InputError, warn
from symness.linear.sparse import total
from symness.linear.types import N, R
from symness.model.reactions import Reactions
from symness.model.schedule import Place, Schedule
from symness.theory.answer import Answer, solve
from symness.theory.quantities.evolve import carried, first_state, steady_at
from symness.theory.quantities.fluctuations import own_name
from symness.theory.quantities.passage import passage
from symness.trees import Tree


def _chances(answer: Answer, edges: dict[str, list[int]], request: Request) -> Tree:
    """Return the chance to be in each edge at several times: since the start, or through a steady period."""
    problem, options, rough = answer.problem, answer.options, Request(2, force=request.force, floats=True)
    problem = problem.held(options.get("stage", 1)) if answer.quantity.holds_stage else problem
    if answer.command == "passage":  # the chance to meet the cutoff on the way
        ends = {name: {problem.model.states[i] for i in edge} - {*options["to"]} for name, edge in edges.items()}
        first = passage(problem, rough, [*options["to"], *sorted(set().union(*ends.values()))]).data["probabilities"]
        return {name: [sum(map(first.get, labels))] for name, labels in ends.items()}
    schedule, is_evolve = Schedule(problem), answer.command == "evolve"
    is_transient = problem.start is not None and (is_evolve or bool({"periods", "time"} & {*options}))
    is_enough = (is_evolve and request.in_sweep) or not (is_transient or problem.is_driven)  # other rows show the rest
    if is_enough and answer.command in ("ness", "evolve") and "p" in answer.data and "diff" not in options:
        return {name: [sum(answer.data["p"][i] for i in edge)] for name, edge in edges.items()}
    span = schedule.period * (options.get("periods", 1) if is_transient else 1)
    if is_transient and "periods" not in options:
        span = problem.own("t") if is_evolve else sympy.Symbol(own_name(problem.model, options, "time")[0])
    shares = (4, 16, 64, 128, 192, 256) if is_transient else range(0, 256, 32 if problem.is_driven else 256)
    places = [schedule.place(span * k / 256) for k in shares]
    places += [] if is_transient else [Place(0, k) for k in range(1, min(len(schedule.pieces), 30))]

    def build(engine: Engine[N, R]) -> dict[str, Tree]:
        start = first_state(engine, blurs=True) if is_transient else None
        states = [
            carried(engine, schedule, start, Place(), x) if start else steady_at(engine, schedule, x) for x in places
        ]
        floor = engine.one / 10 ** (max(answer.digits or 0, 6) + 3)  # below it, no digit need be found
        return {
            k: engine.results.values([total(p[i] for i in edge) + floor for p in states]) for k, edge in edges.items()
        }

    return solve(problem, problem.period_formulas(), build, rough).data


def with_cutoffs_checked(answer: Answer, request: Request) -> Answer:
    """Return the answer with a caveat for each cutoff that is reached often enough to show in its digits."""
    if not isinstance(model := answer.problem.model, Reactions) or answer.command == "matrix":
        return answer
    network, edges, chances = model.space, dict[str, list[int]](), dict[str, Tree]()
    for name, sites in ((name, network.species[name]) for name in network.cutoffs):
        gain = max([0, *(x for step in network.steps for k, x in step.change if k in sites)])
        edge = (network.counts[sites].max(axis=0).astype(int) + gain > network.cutoffs[name]).nonzero()[0].tolist()
        edges |= {name: edge} if edge else {}
    with suppress(InputError):
        chances = _chances(answer, edges, request) if edges and answer.digits else {}
    for name in edges:
        most, chance = network.cutoffs[name], max(chances[name]) if chances else None
        if chance is None:
            answer = answer.noting(f"This is for {name} cut off at {most}; compare it with a higher cutoff.")
        elif chance * 10 ** max(answer.digits or 0, 6) > 1:
            said = f"{name} is at its cutoff of {most} with probability {chance:.2g}"
            caveat = f"{CAVEAT}{said}, so these are the digits of the model as cut off."
            answer = replace(answer, notes=(*answer.notes, caveat), caveats=(*answer.caveats, caveat))
            when = f"{name} reaches its cutoff at some points (see their note)" if request.in_sweep else said
            warn(f"{when}, which can change the result; raise it, as in --cutoff {name}={2 * most or 1}")
    return answer
