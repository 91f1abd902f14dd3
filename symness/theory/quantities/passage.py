"""The time T at which a chain first arrives in one of some target states.

Let the targets absorb, and count the time spent outside them with the field s. One period then takes the other states
to each other by Q(s), and into the targets by R(s). Summed over all periods, the mean of exp(s T) on arrival in each
target is

    φ(s) = R(s) (I - Q(s))^-1 p(0),

whose terms in s are the probabilities and the moments of T. They take three solves with I - Q(0), none of which
subtracts, so an escape time of 1e100 keeps its digits. With no drive, the generator takes the place of the period.
"""

from collections.abc import Collection, Sequence
from functools import partial, reduce
from math import inf

import sympy

from symness import limits
from symness.engines.period import Period
from symness.engines.protocol import Engine
from symness.engines.request import Request
from symness.engines.snapshot import Snapshot
from symness.errors import InputError
from symness.linear.closed_classes import reachable
from symness.linear.matrix_series import MatrixSeries
from symness.linear.operator import Formed
from symness.linear.sparse import apply, total
from symness.linear.types import N, R, Vector
from symness.model.base import Model
from symness.model.drive import Stage
from symness.model.problem import Problem
from symness.model.schedule import Place, Schedule
from symness.theory.answer import Answer, Computation, solve
from symness.theory.quantities.counting import Tally, Tilt
from symness.theory.quantities.evolve import steps_until
from symness.theory.quantity import Options
from symness.trees import Tree

_TERMS = 3
_MAX_WALKED_PERIODS = 8
_TIME = Tally(values=lambda snapshot: [snapshot.one] * len(snapshot.rates))


def _absorbing(targets: Sequence[int], snapshot: Snapshot[N]) -> MatrixSeries[N]:
    tilted = _TIME.tilted(snapshot, Tilt(_TERMS - 1))
    return [[{} if i in targets else column for i, column in enumerate(matrix)] for matrix in tilted]


def _period(engine: Engine[N, R], targets: Sequence[int]) -> Period[N]:
    """Return one period in which the targets absorb, and the field s counts the time."""
    problem, stage, propagation = engine.problem, engine.problem.stages[0], engine.propagation
    absorbing = partial(_absorbing, targets)
    if not (problem.is_driven or stage.is_discrete):
        return propagation.period([Formed(absorbing(engine.snapshot(stage)))])
    pieces = problem.timeline.pieces if problem.is_driven else [stage.one_step]
    return propagation.period([propagation.operator(piece, absorbing) for piece in pieces])


def _on_the_way(
    successors: Sequence[Collection[int]], start: Collection[int], targets: Sequence[int]
) -> tuple[list[int], bool]:
    """The states between the start and the targets, and whether the chain can stray from them for good."""
    end = len(successors)
    visited = reachable([*successors, start], end) - {end}
    backwards: list[list[int]] = [[] for _ in successors]
    for source, column in enumerate(successors):
        for target in column:
            backwards[target].append(source)
    hopeful = reachable([*backwards, targets], end)
    return sorted((visited & hopeful) - set(targets)), bool(visited - hopeful)


def _arrivals(engine: Engine[N, R], period: Period[N], members: list[int], start: dict[int, N]) -> list[Vector[N]]:
    """The terms of φ(s), among the entries of vectors over all states."""
    size, invert = engine.problem.model.size, period.visits(members)
    visits: list[Vector[N]] = []
    for k in range(_TERMS):
        gained = period.apply(visits, k + 1)[k] if k else [start.get(i, engine.zero) for i in range(size)]
        solved = dict(zip(members, invert([gained[i] for i in members])))
        visits.append([solved.get(i, engine.zero) for i in range(size)])
    return period.apply(visits, _TERMS)


def _statistics(engine: Engine[N, R], targets: Sequence[int]) -> tuple[Vector[R], R | float, R | float, R | None]:
    """The probabilities, the mean, the variance, and the mean given arrival."""
    zero, start = engine.results.value(engine.zero), engine.solver.possible_starts()
    at_once = [start.get(i, engine.zero) for i in targets]
    if start.keys() <= set(targets):
        return engine.results.values(at_once), zero, zero, zero
    period = _period(engine, targets)
    members, can_stray = _on_the_way(period.successors(), start, targets)
    if not members:
        return engine.results.values(at_once), inf, inf, zero if start.keys() & targets else None
    later, first, second = ([x[i] for i in targets] for x in _arrivals(engine, period, members, start))
    chances = [x + y for x, y in zip(at_once, later)]
    if can_stray:
        return engine.results.values(chances), inf, inf, engine.results.value(total(first) / total(chances))
    mean = total(first)
    shown = engine.results.values([mean, total(second) * 2 - mean * mean])
    return engine.results.values(chances if len(targets) > 1 else [engine.one]), shown[0], shown[1], shown[0]


def _stopped(targets: Collection[int], snapshot: Snapshot[N]) -> MatrixSeries[N]:
    return [[{} if i in targets else column for i, column in enumerate(snapshot.generator)]]


def _moment(problem: Problem) -> tuple[Schedule, Place]:
    """Return the place of the time t. Beside a step or a jump, it belongs to the piece that has just ended."""
    schedule, time = Schedule(problem), problem.own("t")
    if schedule.is_negative(time):
        raise InputError(f"{time}={problem.shown(time)} is before the start; give a time of 0 or more")
    periods, k, offset = place = schedule.place(time)
    last, piece = schedule.pieces[k - 1], schedule.pieces[k]
    if offset == 0 and place != Place() and (last.is_discrete or piece.is_discrete):
        place = Place(periods - (k == 0), (k - 1) % len(schedule.pieces), problem.value(last.extent))
    return schedule, place


def _survival(engine: Engine[N, R], targets: Sequence[int], schedule: Schedule, place: Place) -> dict[str, Tree]:
    """Return the chance not to have arrived, and the rate of arriving, or the chance to arrive with the last step."""
    is_step, ends = schedule.pieces[place.piece].is_discrete, set(targets)
    before = place._replace(offset=place.offset - 1) if is_step and place.offset != 0 else place

    def through(stages: Sequence[Stage], p: Vector[N], times: int = 1) -> Vector[N]:
        if not stages or not times:
            return p
        period = engine.propagation.period([engine.propagation.operator(x, partial(_stopped, ends)) for x in stages])
        if times <= _MAX_WALKED_PERIODS or engine.propagation.walks(times):
            return reduce(lambda x, _: period.apply([x], 1)[0], range(times), p)
        return apply(engine.solver.power([period.matrix()], times)[0], p)

    (first, periods, last), stage = schedule.route(Place(), before), schedule.stage_at(place)
    p = through([*first, *last], through(schedule.pieces, engine.solver.start(), periods))
    rates = enumerate(engine.snapshot(stage).rates)
    density = total([engine.zero, *(p[i] * x for i, xs in rates if i not in ends for j, x in xs.items() if j in ends)])
    if is_step and before == place:
        density = total(p[i] for i in targets)
    elif is_step:
        p, density = through([stage.one_step], p), density * engine.number(stage.dt)
    survival = total([engine.zero, *(x for i, x in enumerate(p) if i not in ends)])
    return {"survival": engine.results.value(survival), "density": engine.results.value(density)}


def passage(problem: Problem, request: Request, to: Sequence[str] = (), at_time: bool = False) -> Answer:
    states, names = problem.model.states, list(dict.fromkeys(to))
    if problem.start is None or not names:
        raise InputError(f'say where the passage begins and ends, as in --start "{states[0]}" --to "{states[-1]}"')
    targets = [problem.model.space.index(name) for name in names]
    moment = _moment(problem) if at_time else None

    def build(engine: Engine[N, R]) -> dict[str, Tree]:
        engine.guard.check_size(limits.PASSAGE_MONOMIALS)
        found = engine.memo.remembered(("passage", *targets), lambda: _statistics(engine, targets))
        chances, mean, variance, given = found
        by_target = dict(zip(names, chances))
        data = {"mean": mean, "variance": variance, "probabilities": by_target, "mean_given_arrival": given}
        return data | (_survival(engine, targets, *moment) if moment else {})

    posed, own = moment[0].narrowed if moment else problem, {"at_time": at_time}
    answer = solve(posed, _needs(problem, own), build, request, along=_names(problem.model, own))
    notes = [f"The time runs from the start of the first stage to the first arrival in {' or '.join(names)}."]
    if isinstance(answer.data["mean"], float):
        notes.append("The chain may never arrive, so the mean time is infinite.")
    return answer.noting(*notes, *(moment[0].notes if moment else []))


def _needs(problem: Problem, options: Options) -> list[sympy.Expr]:
    formulas = problem.period_formulas() if problem.is_driven else [*problem.formulas(), problem.stages[0].dt]
    return [*formulas, *map(sympy.Symbol, _names(problem.model, options))]


def _names(model: Model, options: Options) -> list[str]:
    return [model.unused("t")] if options.get("at_time") else []


def _note_time(model: Model, given: dict[str | sympy.Expr, object], options: dict[str, object]) -> None:
    if model.unused("t") in map(str, given):
        options["at_time"] = True


def _step_counts(problem: Problem, options: Options) -> dict[str, sympy.Expr]:
    return steps_until(problem, "t", problem.own("t")) if options.get("at_time") else {}


def _open_ends(answer: Answer) -> list[sympy.Expr]:
    """The density jumps where the drive switches, and its formula for a step needs a step to have been taken."""
    if not answer.options.get("at_time"):
        return []
    schedule, place = _moment(problem := answer.centred)
    return [*schedule.open_ends, *[place.offset] * any(stage.is_discrete for stage in problem.stages)]


PASSAGE = Computation(passage, _needs, _names, _note_time, _step_counts, _open_ends)
