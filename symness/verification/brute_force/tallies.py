"""What the name given to --of adds up along a trajectory."""

from symness.errors import InputError, shorten
from symness.model.drive import Stage
from symness.verification.brute_force.arithmetic import mp
from symness.verification.brute_force.dynamics import Dynamics
from symness.verification.brute_force.weighted import Clock, Weighted, Weights


def _bare(name: str) -> str:
    return "".join(name.replace("→", "->").split())


def _affinities(reference: Dynamics, stage: Stage, clock: Clock) -> Weights:
    """Return ln(forward rate / backward rate), between two configurations."""
    jumps, sizes = reference.jumps(stage), reference.sizes
    W = {channel: reference.generator(stage, clock, channel) for channel in {jump.channel for jump in jumps}}
    return {
        (i, j, via): mp.log(W[via][j][i] * sizes[i] / (W[via][i][j] * sizes[j]))
        for i, j, via, _ in jumps
        if W[via][j][i] and W[via][i][j]
    }


def _heats(reference: Dynamics, channel: str | None) -> Weighted:
    def weights(stage: Stage, clock: Clock) -> Weights:
        E = reference.energies(stage, clock)
        return {(i, j, via): E[j] - E[i] for i, j, via, _ in reference.jumps(stage) if channel in (None, via)}

    return Weighted(reference, weights)


def counted_as(reference: Dynamics, of: str) -> Weighted:
    def counts(stage: Stage, clock: Clock) -> Weights:
        settings = reference.settings(stage, clock)
        return {jump[:3]: reference.number(jump.rate, settings) for jump in reference.counters()[of]}

    if of in reference.counters():
        return Weighted(reference, counts)
    if of in reference.observable_names():
        return Weighted(reference, values=lambda stage, clock: reference.observables(stage, clock)[of])
    if of == "entropy_production":
        return Weighted(reference, lambda stage, clock: _affinities(reference, stage, clock))
    name, labels = _bare(of), reference.states()
    jumps = [jump for stage in reference.problem.stages for jump in reference.jumps(stage)]
    if name == "work":
        return Weighted(reference, energies=reference.energies)
    for channel in (None, *{jump.channel for jump in jumps}):
        if name in map(_bare, [f"heat:{channel}", f"heat[{channel}]"] if channel else ["heat"]):
            return _heats(reference, channel)
    signs = {
        (i, j, via): sign
        for i, j, via, _ in jumps
        for sign, edge in ((1, f"{labels[i]}->{labels[j]}"), (-1, f"{labels[j]}->{labels[i]}"))
        if name in (_bare(edge), _bare(f"{via}:{edge}"))
    }
    if not signs:
        raise InputError(f"the result is damaged: its model has nothing called '{shorten(of)}'; save it again")
    return Weighted(reference, lambda stage, clock: signs)
