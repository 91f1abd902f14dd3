"""First arrival by the backward equations: the chance of arriving, and the moments of the time, from every state."""

import sympy

from symness.errors import InputError
from symness.trees import Tree
from symness.verification.brute_force.arithmetic import Rows, Scalar, mp
from symness.verification.brute_force.dense import (
    image,
    reachable,
    restricted,
    shifted,
    solve,
    taylor_terms,
    transposed,
)
from symness.verification.brute_force.dynamics import Dynamics
from symness.verification.brute_force.timeline import Instant, instant
from symness.verification.brute_force.weighted import Weighted
from symness.verification.case import Case

_ORDER = 2


def _changes(reference: Dynamics) -> list[Rows]:
    """What a period changes, or a step or an instant if all are alike, in powers of the field that counts time."""
    size, stage = reference.size, reference.problem.stages[0]
    on_the_way = [mp.mpf(i not in reference.absorbing) for i in range(size)]
    timed = Weighted(reference, values=lambda *_: on_the_way)
    if reference.problem.is_driven:
        timed.expand(_ORDER)
        flat = taylor_terms(lambda s: [x for row in timed.period(s) for x in row], _ORDER)
        first, *rest = ([term[k : k + size] for k in range(0, size * size, size)] for term in flat)
    else:
        first, *rest = timed.terms(stage, {}, _ORDER)
    return [shifted(first, 1, -1) if reference.problem.is_driven or stage.is_discrete else first, *rest]


def expected(case: Case) -> Tree:
    reference, names = Dynamics(case.problem), list(dict.fromkeys(case.options["to"]))
    if case.problem.start is None or not names:
        raise InputError("the result is damaged: a passage needs a start and a target; save it again")
    start = reference.start()  # an equilibrium is that of the chain before it is stopped
    reference.absorbing = targets = list(map(reference.state, names))
    possible, changes = [i for i, x in enumerate(start) if x], _changes(reference)
    backward = list(map(transposed, changes))
    hopeful = reachable(backward[0], targets)
    inside = sorted(set(hopeful) - set(targets))

    def solved(source: list[Scalar], arrived: list[int]) -> list[Scalar]:
        """Solve the backward equation, with 1 on `arrived`, and 0 on other targets and where none is reached."""
        right = [-source[i] - mp.fsum(backward[0][i][j] for j in arrived) for i in inside]
        found = dict(zip(inside, solve(restricted(backward[0], inside), right)))
        return [found.get(i, mp.mpf(i in arrived)) for i in range(reference.size)]

    chances = [solved([mp.zero] * reference.size, [target]) for target in targets]
    terms = [list(map(mp.fsum, zip(*chances)))]
    for k in range(1, _ORDER + 1):
        sources = [image(backward[j], terms[k - j]) for j in range(1, k + 1)]
        terms.append(solved(list(map(mp.fsum, zip(*sources))), []))
    chance, first, second = (mp.fdot(term, start) for term in terms)
    is_sure = set(reachable(changes[0], possible)) <= set(hopeful)
    found = {
        "mean": first if is_sure else mp.inf,
        "variance": 2 * second - first**2 if is_sure else mp.inf,
        "probabilities": {name: mp.fdot(x, start) for name, x in zip(names, chances)},
        "mean_given_arrival": first / chance if set(possible) & set(hopeful) else None,
    }
    return found | _at_time(reference, start) if case.options.get("at_time") else found


def _at_time(reference: Dynamics, start: list[Scalar]) -> Tree:
    problem, targets = reference.problem, reference.absorbing
    origin, now = (instant(problem, x, periodic=False) for x in (sympy.S.Zero, problem.own("t")))
    stage, last = problem.stages[now.stage], problem.stages[now.stage - 1]
    if now.elapsed == 0 and now != origin and (stage.is_discrete or last.is_discrete):
        now = Instant(now.periods - (now.stage == 0), (now.stage - 1) % len(problem.stages), problem.value(last.extent))
        stage = last
    change = p = reference.carried(start, origin, now)
    if not stage.is_discrete:
        change = image(reference.generator(stage, reference.clock(stage, now.elapsed)), p)
    elif now != origin:
        before = reference.carried(start, origin, now._replace(elapsed=now.elapsed - 1))
        change = [x - y for x, y in zip(p, before)]
    survival = mp.fsum(x for i, x in enumerate(p) if i not in targets)
    return {"survival": survival, "density": mp.fsum(change[i] for i in targets)}
