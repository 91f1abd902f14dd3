"""One period of the steady state: the sequence of Eq. (14), its thermodynamics, and Eqs. (18), (19)."""

from operator import eq

import sympy

from symness import limits
from symness.engines.protocol import Engine
from symness.engines.request import Request
from symness.errors import InputError, LimitError
from symness.linear.sparse import apply, dot, normalised, total
from symness.linear.types import N, R, Vector
from symness.model.drive import StageKind
from symness.model.problem import Problem
from symness.model.validity import constant_half, mirror_for
from symness.theory.answer import Answer, Computation, solve
from symness.theory.quantities import counting
from symness.theory.quantities.counting import Edge, Tally, grouped
from symness.theory.quantities.orbit import Orbit, difference, jumps_in, opening
from symness.theory.quantity import Options
from symness.trees import Tree


def entropy(engine: Engine[N, R], p: Vector[R]) -> R:
    """Return the entropy of the configurations, from the probabilities of the classes."""
    sizes = engine.results.values(engine.problem.model.space.multiplicities(engine.one))
    return -total(x * engine.results.log(x / size) for x, size in zip(p, sizes) if not eq(x, 0))


def _commutator(orbit: Orbit[N, R]) -> dict[str, Tree]:
    engine, mirror = orbit.engine, mirror_for(orbit.engine.problem, "--commutator")
    stage = orbit.stages[0]
    step, p_eq = engine.step(stage), normalised(engine.solver.stationary(engine.rates(stage)))
    state = [p_eq[i] for i in mirror]
    exact = difference(apply(step, state), state)  # [U, P] p_eq, since U p_eq = p_eq
    p = normalised(orbit.edges[0])
    estimate = change = difference(apply(step, p), p)  # Eq. (18)
    results, entropies = engine.results, list[Tree]()
    for _ in range((engine.step_count(stage) or 0) + 1):  # Eq. (19)
        values = results.values(state)
        is_negative = results.all_positive(values) is False
        entropies.append(None if is_negative else entropy(engine, [results.named(x, "q_") for x in values]))
        state, change = [x + y for x, y in zip(state, change)], apply(step, change)
    return {"exact": results.values(exact), "estimate": results.values(estimate), "entropy": entropies}


def _check(problem: Problem, commutator: bool, every_step: bool) -> None:
    counts = [problem.value(stage.extent) for stage in problem.timeline.discrete_stages]
    if not all(count.is_Integer for count in counts):
        raise InputError("cycle lists every step, so it needs their number; give gamma, or steps, a value")
    if every_step and sum(counts) * problem.model.size > limits.LISTED_PROBABILITIES:
        raise LimitError(
            f"{sum(counts)} steps of {problem.model.size} states are past the limit of {limits.LISTED_PROBABILITIES:,} "
            "listed probabilities; use fewer steps, continuous time (tau), or totals alone, as with --quantity work"
        )
    if commutator and constant_half(problem, "--commutator") and not counts:
        raise InputError("--commutator is about one discrete step; give dt and gamma in place of tau")


def _currents(orbit: Orbit[N, R]) -> dict[Edge, N]:
    """Return the net currents per period, by edge and channel, still to be divided by the norm."""
    engine, problem = orbit.engine, orbit.engine.problem
    made = (jump for stage in orbit.stages for jump in jumps_in(engine.snapshot(stage)))
    joined = counting.edges(problem.model.jumps if problem.is_smooth else made)
    bridges = counting.bridges(joined)
    looped = [edge for edge in joined if edge[:2] not in bridges]
    if problem.is_smooth:
        found = orbit.means([counting.current(*edge) for edge in looped])
    else:
        by_stage = [orbit.fluxes(s) for s in range(len(orbit.stages))] if looped else []
        found = [total([orbit.zero, *(net[edge] for net in by_stage if edge in net)]) for edge in looped]
    return dict.fromkeys(joined, orbit.zero) | dict(zip(looped, found))


def _currents_by_name(orbit: Orbit[N, R], period: N) -> dict[str, Tree]:
    problem, net = orbit.engine.problem, _currents(orbit)
    states, bridges = problem.model.states, counting.bridges(net, by_channel=False)
    summed: dict[str, N] = {}
    by_channel: dict[str, dict[str, R]] = {channel: {} for channel in problem.model.channels}
    for (i, j, channel), x in net.items():
        name = f"{states[i]} -> {states[j]}"
        summed[name] = orbit.zero if (i, j) in bridges else summed.get(name, orbit.zero) + x
        by_channel[channel][name] = orbit.share(x)
    data: dict[str, Tree] = {"currents": {name: orbit.share(x) for name, x in summed.items()}}
    if problem.is_driven and not problem.model.spins:
        data["mean_currents"] = {name: orbit.share(x / period) for name, x in summed.items()}
    return data | {"channel_currents": by_channel}


def _energetics(orbit: Orbit[N, R]) -> dict[str, Tree]:
    model = orbit.engine.problem.model
    if not model.energy_formulas:
        return {}
    heats = [counting.heat(channel) for channel in model.channels] if len(model.channels) > 1 else []
    field, areas = model.magnetic_field, []
    if field is not None:  # the area of the loop is the work that the field does on one spin
        areas = [Tally(energies=lambda x: [-x.number(field) * m for m in x.observed["magnetization"]], is_even=True)]
    work, *others = orbit.means([counting.WORK, *heats, *areas])
    data = {"work": orbit.share(work)} | ({} if field is None else {"hysteresis_area": orbit.share(others[-1])})
    return data | {"heat": dict(zip(model.channels, map(orbit.share, others if heats else [-work])))}


def cycle(problem: Problem, request: Request, full: bool = False, commutator: bool = False) -> Answer:
    every_step = request.wants("p", "magnetization", "observables", "entropy", "commutator")
    _check(problem, commutator, every_step)
    model, stages, notes = problem.model, problem.timeline.pieces, list[str]()
    wants, lists_p = request.wants, request.wants("p", listed=model.size)

    def build(engine: Engine[N, R]) -> dict[str, Tree]:
        engine.guard.check_size(limits.CYCLE_MONOMIALS)
        data = engine.results.labels(full) if lists_p or commutator else {}
        orbit, by_step = Orbit(engine, every_step), {}
        points = [(stage, state) for stage, steps in zip(stages, orbit.steps) for state in steps]
        if wants("magnetization", "observables"):
            seen = [(opening(engine, stage).observed, state) for stage, state in points]
            means = {name: [orbit.share(dot(values[name], state)) for values, state in seen] for name in seen[0][0]}
            by_step = grouped(problem.model, dict(means))
        states = [state for _, state in points] if wants("p", "entropy") else []
        p = [[engine.results.named(orbit.share(x), "x_") for x in state] for state in states]
        data |= {"p": [engine.results.spread(state, full) for state in p], **by_step} if lists_p else by_step
        data |= {"entropy": [entropy(engine, state) for state in p]} if wants("entropy") else {}
        data |= _energetics(orbit) if wants("work", "hysteresis_area", "heat") else {}
        data |= {"entropy_production": orbit.entropy_production} if wants("entropy_production") else {}
        period = total(engine.number(stage.length) for stage in problem.stages)
        if wants("currents", "mean_currents", "channel_currents", listed=model.size):
            data |= _currents_by_name(orbit, period)
        if model.counters and wants("counts"):
            counts = orbit.means([counting.counter(model, name) for name in model.counters])
            data["counts"] = dict(zip(model.counters, map(orbit.share, counts)))
        if (observed := model.observable_names) and wants("averages"):
            # With spins, the second half of a mirrored period undoes the magnetization of the first.
            names = observed[bool(model.spins and problem.is_halved) :]
            integrals = dict(zip(names, orbit.means([counting.observable(name) for name in names])))
            data["averages"] = {name: orbit.share(integrals.get(name, orbit.zero) / period) for name in observed}
        notes[:] = orbit.notes
        data |= {"commutator": _commutator(orbit)} if commutator else {}
        data |= {"channel_entropy_production": orbit.by_channel} if wants("channel_entropy_production") else {}
        return request.only(data)

    answer = solve(problem, needs(problem), build, request)
    if stages[0].kind is StageKind.FOR_EVER:
        notes.insert(0, "The chain is not driven, so currents and entropy production are per unit time.")
    return answer.noting(*notes)


def needs(problem: Problem, _: Options | None = None) -> list[sympy.Expr]:
    model = problem.model
    return problem.period_formulas([*model.watched, *(() if model.spins else model.energy_formulas)])


CYCLE = Computation(cycle, needs=needs)
