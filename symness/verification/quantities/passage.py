"""First arrival by the backward equations: the chance of arriving, and the moments of the time, from every state."""

from collections.abc import Collection, Sequence

from symness.errors import InputError
from symness.model.drive import Stage
from symness.trees import Tree
from symness.verification.brute_force.arithmetic import (
    Rows,
    Scalar,
    image,
    mp,
    reachable,
    shifted,
    solve,
    taylor_terms,
    transposed,
)
from symness.verification.brute_force.dynamics import Dynamics
from symness.verification.brute_force.reference import CLASSES, Jump
from symness.verification.brute_force.timeline import Instant, Timeline, instant
from symness.verification.brute_force.weighted import Weighted
from symness.verification.case import Case

_ORDER = 2


def _changes(reference: Dynamics, targets: list[int]) -> list[Rows]:
    """What a period changes, or a step or an instant if all are alike, in powers of the field that counts time."""
    size, stage = reference.size, reference.problem.stages[0]
    on_the_way = [mp.mpf(i not in targets) for i in range(size)]
    timed = Weighted(reference, values=lambda *_: on_the_way, absorbing=targets)
    if reference.problem.is_driven:
        timed.expand(_ORDER)
        flat = taylor_terms(lambda s: [x for row in timed.period(s) for x in row], _ORDER)
        first, *rest = ([term[k : k + size] for k in range(0, size * size, size)] for term in flat)
    else:
        first, *rest = timed.terms(stage, {}, _ORDER)
    return [shifted(first, 1, -1) if reference.problem.is_driven or stage.is_discrete else first, *rest]


def expected(case: Case) -> Tree:
    reference, names = Dynamics(case.problem, CLASSES), list(dict.fromkeys(case.options["to"]))
    if case.problem.start is None or not names:
        raise InputError("the result is damaged: a passage needs a start and a target; save it again")
    start, targets = reference.start(), list(map(reference.state, names))
    possible = [i for i, x in enumerate(start) if x]
    changes = _changes(reference, targets)
    backward = list(map(transposed, changes))
    hopeful = reachable(backward[0], targets)
    inside = sorted(set(hopeful) - set(targets))

    def solved(source: list[Scalar], arrived: list[int]) -> list[Scalar]:
        """Solve the backward equation, with 1 on `arrived`, and 0 on other targets and where none is reached."""
        right = [-source[i] - mp.fsum(backward[0][i][j] for j in arrived) for i in inside]
        found = dict(zip(inside, solve([[backward[0][i][j] for j in inside] for i in inside], right)))
        return [found.get(i, mp.mpf(i in arrived)) for i in range(reference.size)]

    chances = [solved([mp.zero] * reference.size, [target]) for target in targets]
    terms = [list(map(mp.fsum, zip(*chances)))]
    for k in range(1, _ORDER + 1):
        terms.append(
            solved([mp.fsum(x) for x in zip(*(image(backward[j], terms[k - j]) for j in range(1, k + 1)))], [])
        )
    chance, first, second = (mp.fdot(term, start) for term in terms)
    is_sure = set(reachable(changes[0], possible)) <= set(hopeful)
    return {
        "mean": first if is_sure else mp.inf,
        "variance": 2 * second - first**2 if is_sure else mp.inf,
        "probabilities": {name: mp.fdot(x, start) for name, x in zip(names, chances)},
        "mean_given_arrival": first / chance if set(possible) & set(hopeful) else None,
    }


class _Stopped(Dynamics):
    """The chain with no jump out of its targets."""

    targets: Collection[int] = ()

    def jumps(self, stage: Stage) -> Sequence[Jump]:
        return [jump for jump in super().jumps(stage) if jump.source not in self.targets]


def at_time(case: Case) -> Tree:
    problem, reference = case.problem, _Stopped(case.problem, CLASSES)
    start = reference.start()  # an equilibrium is that of the chain before it is stopped
    reference.targets = targets = set(map(reference.state, case.options["to"]))
    timeline, now = Timeline(reference), instant(problem, problem.own("t"), periodic=False)
    origin, stage, last = (
        instant(problem, problem.own("t") * 0, periodic=False),
        *(problem.stages[now.stage - k] for k in (0, 1)),
    )
    if now.elapsed == 0 and now != origin and (stage.is_discrete or last.is_discrete):
        now = Instant(now.periods - (now.stage == 0), (now.stage - 1) % len(problem.stages), problem.value(last.extent))
        stage = last
    p = timeline.carried(start, origin, now)
    change = image(reference.generator(stage, timeline.clock(stage, now.elapsed)), p) if not stage.is_discrete else p
    if stage.is_discrete and now != origin:
        before = timeline.carried(start, origin, now._replace(elapsed=now.elapsed - 1))
        change = [x - y for x, y in zip(p, before)]
    survival = mp.fsum(x for i, x in enumerate(p) if i not in targets)
    return {**expected(case), "survival": survival, "density": mp.fsum(change[i] for i in targets)}
