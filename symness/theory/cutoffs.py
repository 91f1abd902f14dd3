"""How likely a species is to stand at its cutoff. Digits are certified only for the model as it is cut off."""

from contextlib import suppress
from dataclasses import replace

from symness.engines.protocol import Engine
from symness.engines.request import Request
from symness.errors import CAVEAT, InputError, warn
from symness.linear.sparse import total
from symness.linear.types import N, R
from symness.model.reactions import Reactions
from symness.model.schedule import Place, Schedule
from symness.theory.answer import Answer, solve
from symness.theory.quantities.evolve import carried, steady_at
from symness.theory.quantities.fluctuations import own_name
from symness.theory.quantities.passage import passage
from symness.trees import Tree


def _chances(answer: Answer, edge: list[int], request: Request) -> Tree:
    """Return the chance to be in the `edge` at several times: since the start, or through a steady period."""
    problem, options, rough = answer.problem, answer.options, Request(2, force=request.force, floats=True)
    problem = problem.held(options.get("stage", 1)) if answer.quantity.holds_stage else problem
    if answer.command == "passage":  # the chance to meet the cutoff on the way
        others = [x for i in edge if (x := problem.model.states[i]) not in options["to"]]
        return [sum(map(passage(problem, rough, [*options["to"], *others]).data["probabilities"].get, others))]
    schedule, is_evolve = Schedule(problem), answer.command == "evolve"
    is_transient = problem.start is not None and (is_evolve or bool({"periods", "time"} & {*options}))
    is_enough = (is_evolve and request.in_sweep) or not (is_transient or problem.is_driven)  # other rows show the rest
    if is_enough and answer.command in ("ness", "evolve") and "p" in answer.data and "diff" not in options:
        return [sum(answer.data["p"][i] for i in edge)]
    span = schedule.period * (options.get("periods", 1) if is_transient else 1)
    if is_transient and "periods" not in options:
        span = problem.own("t") if is_evolve else problem.symbol(own_name(problem.model, options, "time")[0])
    shares = (
        (1, 2, 4, 8, 16, 32, 64, 128, 192, 256) if is_transient else range(0, 256, 32 if problem.is_driven else 256)
    )
    places = [schedule.place(span * k / 256) for k in shares]
    places += [] if is_transient else [Place(0, k) for k in range(1, min(len(schedule.pieces), 30))]

    def build(engine: Engine[N, R]) -> dict[str, Tree]:
        start = engine.solver.start() if is_transient else None
        states = (
            carried(engine, schedule, start, Place(), x) if start else steady_at(engine, schedule, x) for x in places
        )
        return {"chances": engine.results.values([total(p[i] for i in edge) for p in states])}

    return solve(problem, problem.period_formulas(), build, rough, not problem.is_smooth).data["chances"]


def with_cutoffs_checked(answer: Answer, request: Request) -> Answer:
    """Return the answer with a caveat for each cutoff that is reached often enough to show in its digits."""
    model = answer.problem.model
    if not isinstance(model, Reactions) or answer.command == "matrix":
        return answer
    for name, most in model.space.cutoffs.items():
        sites = model.space.species[name]
        gain = max([0, *(x for step in model.space.steps for k, x in step.change if k in sites)])
        edge = (model.space.counts[sites].max(axis=0).astype(int) + gain > most).nonzero()[0].tolist()
        chance = None if edge else 0
        with suppress(InputError):
            chance = max(_chances(answer, edge, request)) if edge and answer.digits else chance
        if chance is None:
            answer = answer.noting(f"This is for {name} cut off at {most}; compare it with a higher cutoff.")
        elif chance * 10 ** max(answer.digits or 0, 6) > 1:
            said = f"{name} is at its cutoff of {most} with probability {chance:.2g}"
            caveat = f"{CAVEAT}{said}, so these are the digits of the model as cut off."
            answer = replace(answer, notes=(*answer.notes, caveat), caveats=(*answer.caveats, caveat))
            when = f"{name} reaches its cutoff at some points (see their note)" if request.in_sweep else said
            warn(f"{when}, which can change the result; raise it with --cutoff {name}=...")
    return answer
