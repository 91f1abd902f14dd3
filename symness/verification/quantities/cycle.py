"""One period of the steady state, followed step by step, and what flows during it."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import sympy

from symness.trees import Tree
from symness.verification.brute_force.arithmetic import Scalar, mp
from symness.verification.brute_force.dense import image
from symness.verification.brute_force.dynamics import Dynamics, Spell
from symness.verification.brute_force.weighted import counts
from symness.verification.case import Case, IfListed, Unchecked
from symness.verification.quantities.paper import paper_matrices


def expected(case: Case) -> Tree:
    reference, stages = Dynamics(case.problem), case.problem.stages
    state, points, spells = reference.p, list[list[Scalar]](), list[Spell]()
    means: dict[str, list[Scalar]] = defaultdict(list)
    for stage in stages:
        (*visited, state), parts = reference.follow(stage, state)
        points, spells = points + visited, spells + parts
        for start, p in zip(reference.clocks(stage), visited):
            for name, values in reference.observables(stage, start).items():
                means[name].append(mp.fdot(values, p))
    period = mp.fsum(reference.number(stage.length) for stage in stages)
    averages = defaultdict[str, Scalar](lambda: mp.zero)
    for stage, clock, occupation in spells:
        for name, values in reference.observables(stage, clock).items():
            averages[name] += 0 if stage.is_jump else mp.fdot(values, occupation) / period
    flows = list(_flows(reference, spells))
    idle: dict[str, Tree] = {name: IfListed({}) for name in case.problem.model.channels}
    produced: dict[str, Tree] = {name: _entropy_production(_by_channel(flows).get(name, [])) for name in idle}
    if case.problem.is_smooth:
        produced |= {k: Unchecked() for k, x in case.claimed.get("channel_entropy_production", {}).items() if x is None}
    found = {
        **reference.labels(case.full),
        "p": [reference.listed(p, case.full) for p in points],
        "entropy": [reference.entropy(p) for p in points],
        "entropy_production": _entropy_production(flows),
        "channel_entropy_production": IfListed(produced),
        "currents": _currents(flows),
        "channel_currents": IfListed(idle | {name: _currents(own) for name, own in _by_channel(flows).items()}),
        "counts": IfListed({name: _count(reference, spells, name) for name in reference.problem.model.counters}),
    }
    if all(flow.gain is not None for flow in flows):  # the drive puts in the energy that the jumps give off
        heat = {name: mp.fsum(flow.net * flow.gain for flow in own) for name, own in _by_channel(flows).items()}
        work = -mp.fsum(heat.values())
        found |= {
            "heat": IfListed(dict.fromkeys(idle, IfListed(mp.zero)) | heat),
            "work": work if reference.n else IfListed(work),
        }
    if case.problem.is_smooth and case.claimed.get("entropy_production") is None:  # it could not be certified
        found["entropy_production"] = Unchecked()
    if reference.n:
        found |= {"magnetization": means.pop("magnetization"), "hysteresis_area": _area(reference, spells)}
    elif case.problem.is_driven:
        found["mean_currents"] = _currents(flows, per=period)
    if case.options.get("commutator"):
        found["commutator"] = _commutator(reference, points)
    return found | {key: dict(x) for key, x in (("observables", means), ("averages", averages)) if x}


def entropy_production(reference: Dynamics) -> Scalar:
    state, spells = reference.p, list[Spell]()
    for stage in reference.problem.stages:
        (*_, state), parts = reference.follow(stage, state, every_step=False)
        spells += parts
    return _entropy_production(list(_flows(reference, spells)))


class _Flow(NamedTuple):
    """The flow along one edge, through one channel, during one spell."""

    channel: str
    edge: str
    net: Scalar
    forward: Scalar
    back: Scalar
    gain: Any
    """The energy gained along the edge, if the model has energies."""


def _flows(reference: Dynamics, spells: list[Spell]) -> Iterator[_Flow]:
    labels, sizes = reference.states(), reference.sizes
    for stage, clock, time in spells:
        rates, E = reference.rates(stage, clock), reference.energies(stage, clock)
        for i, j, via in sorted({(min(i, j), max(i, j), via) for i, j, via in rates if i != j}):
            forward, back = rates.get((i, j, via), mp.zero), rates.get((j, i, via), mp.zero)
            net, gain = forward * time[i] - back * time[j], E[j] - E[i] if E else None
            yield _Flow(via, f"{labels[i]} -> {labels[j]}", net, forward * sizes[i], back * sizes[j], gain)


def _by_channel(flows: list[_Flow]) -> dict[str, list[_Flow]]:
    return {name: [flow for flow in flows if flow.channel == name] for name in {flow.channel for flow in flows}}


def _currents(flows: list[_Flow], per: Scalar | int = 1) -> Tree:
    """An edge whose rates are all zero need not be listed."""
    net, used = defaultdict[str, Scalar](lambda: mp.zero), {flow.edge for flow in flows if flow.forward or flow.back}
    for flow in flows:
        net[flow.edge] += flow.net / per
    return {edge: x if edge in used else IfListed(x) for edge, x in net.items()}


def _count(reference: Dynamics, spells: list[Spell], counter: str) -> Scalar:
    counted = mp.zero
    for stage, clock, time in spells:
        rates, weights = reference.rates(stage, clock), counts(reference, counter, stage, clock)
        counted += mp.fsum(weights[jump] * rates[jump] * time[jump[0]] for jump in weights if jump in rates)
    return counted


def _entropy_production(flows: list[_Flow]) -> Scalar:
    if any(abs(flow.net) > mp.eps**0.4 and not (flow.forward and flow.back) for flow in flows):
        return mp.inf
    return mp.fsum(flow.net * mp.log(flow.forward / flow.back) for flow in flows if flow.forward and flow.back)


def _area(reference: Dynamics, spells: list[Spell]) -> Scalar:
    """Return the area ∮ h dm of the hysteresis loop."""
    h, m = sympy.Symbol("h"), reference.magnetizations()
    changes = (mp.fdot(m, image(reference.generator(stage, clock), time)) for stage, clock, time in spells)
    return mp.fdot((reference.number(h, reference.settings(stage, clock)) for stage, clock, _ in spells), changes)


def _commutator(reference: Dynamics, points: list[list[Scalar]]) -> Tree:
    W, _, P, p_eq = paper_matrices(reference)
    U = mp.eye(P.rows) + W * reference.number(reference.problem.stages[0].dt)
    # The sum in Eq. (19) telescopes once Eq. (18) is put in.
    estimates = [P * p_eq + mp.matrix(p) - mp.matrix(points[0]) for p in points[: len(points) // 2 + 1]]
    return {
        "exact": list((U * P - P * U) * p_eq),
        "estimate": list(estimates[1] - estimates[0]),
        "entropy": [reference.entropy(list(p)) if min(p) > 0 else None for p in estimates],
    }
