"""The state at a time t: the solution of the master equation, Eq. (3) or its limit in continuous time.

If t lies N periods and some stages in, p(t) = M_k … M_1 M^N p(0), where M is the propagator of one period. M^N takes
log N squarings. The steady state needs none, since M p̃ = p̃.
"""

import sympy
from sympy import Expr

from symness import limits
from symness.engines.protocol import Engine
from symness.engines.request import Request
from symness.errors import InputError
from symness.linear.sparse import normalised
from symness.linear.types import N, R, Vector
from symness.model.problem import Problem
from symness.model.schedule import Place, Schedule
from symness.theory.answer import Answer, Computation, solve
from symness.theory.quantity import Options
from symness.trees import Tree


def carried(engine: Engine[N, R], schedule: Schedule, vector: Vector[N], begin: Place, end: Place) -> Vector[N]:
    """Carry a vector from `begin` to `end`, going on from the last call if it can, so a sweep takes short steps."""
    origin, reached, state = engine.memo.kept.get(begin, (None, begin, vector))
    if origin is not vector or not reached.precedes(end):
        reached, state = begin, vector
    first, periods, last = schedule.route(reached, end)
    for stage in first:
        state = engine.propagation.advance(stage, state)
    state = engine.propagation.after_periods(periods, state)
    for stage in last:
        state = engine.propagation.advance(stage, state)
    engine.memo.keep(begin, (vector, end, state))
    return state


def steady_at(engine: Engine[N, R], schedule: Schedule, place: Place) -> Vector[N]:
    p = engine.memo.remembered("steady", lambda: normalised(engine.propagation.steady()))
    return carried(engine, schedule, p, Place(place.periods), place) if engine.problem.is_driven else p


def evolve(problem: Problem, request: Request, full: bool = False) -> Answer:
    schedule, time, start = Schedule(problem), problem.own("t"), problem.start
    if _depends_on_time(problem) and schedule.is_negative(time) and start is not None:
        given = f"{time}={problem.shown(time)}" if problem.value(time).is_number else f"a negative {time}"
        raise InputError(f"{given} is before the start; give a time of 0 or more")
    place = schedule.place(time, periodic=start is None) if _depends_on_time(problem) else Place()

    def build(engine: Engine[N, R]) -> dict[str, Tree]:
        labels = engine.results.labels(full)
        engine.guard.check_size(limits.EVOLVE_MONOMIALS)
        if start is None:
            p = steady_at(engine, schedule, place)
        else:
            p = carried(engine, schedule, engine.memo.remembered("start", engine.solver.start), Place(), place)
        return {**labels, "p": engine.results.values(engine.results.spread(p, full))}

    answer = solve(schedule.narrowed, _needs(problem), build, request, not problem.is_smooth, along=[time.name])
    steady = ["This is the steady state at that time; --start STATE gives the approach to it."] if start is None else []
    return answer.noting(*steady, *schedule.notes)


def _depends_on_time(problem: Problem) -> bool:
    return problem.is_driven or problem.start is not None


def _needs(problem: Problem, _: Options | None = None) -> list[sympy.Expr]:
    return [*problem.period_formulas(), problem.own("t")] if _depends_on_time(problem) else problem.formulas()


def steps_until(problem: Problem, name: str, time: Expr) -> dict[str, Expr]:
    """Return how many steps into its stage `time` lies, if that is open, under the parameter `name`."""
    schedule = Schedule(problem)
    schedule.place(time)
    names = sorted(x.name for x in problem.value(problem.own(name)).free_symbols) or [problem.own(name).name]
    return dict(zip(names, schedule.open_counts))


def _step_counts(problem: Problem, _: Options) -> dict[str, Expr]:
    return steps_until(problem, "t", problem.own("t")) if _depends_on_time(problem) else {}


def _since_jumps(problem: Problem, _: Options) -> list[Expr]:
    schedule = Schedule(problem)
    if problem.has_jump_stages:
        schedule.place(problem.own("t"), periodic=problem.start is None)
    return schedule.since_jumps


EVOLVE = Computation(
    evolve, needs=_needs, names=lambda model, _: [model.unused("t")], step_counts=_step_counts, open_ends=_since_jumps
)
