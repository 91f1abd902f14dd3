"""The state at a time t: the solution of the master equation, Eq. (3) or its limit in continuous time.

If t lies N periods and some stages in, p(t) = M_k … M_1 M^N p(0), where M is the propagator of one period. M^N takes
log N squarings. The steady state needs none, since M p̃ = p̃.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import sympy
from sympy import Expr

from symness import limits
from symness.algebra.guarded import names_in, substitute
from symness.engines.protocol import Engine
from symness.engines.request import Request
from symness.errors import FLOAT_CAVEAT, InputError, listing
from symness.linear.sparse import normalised, total
from symness.linear.types import N, R, Vector
from symness.model.arrays import distinct
from symness.model.drive import CLOCK
from symness.model.problem import Problem
from symness.model.schedule import Place, Schedule
from symness.theory.answer import Answer, Computation, solve
from symness.theory.quantities.counting import grouped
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


def first_state(engine: Engine[N, R], blurs: bool) -> Vector[N]:
    p = engine.memo.remembered("start", engine.solver.start)
    return engine.memo.remembered("blurred start", lambda: engine.solver.blurred(p)) if blurs else p


def _law(values: Vector[N], p: Vector[N]) -> list[tuple[N, N]]:
    """Return each value with its probability. Many states have the same value."""
    shares = defaultdict[int, list[N]](list)
    for x, share in zip(values, p):
        shares[id(x)].append(share)
    return [(x, total(shares[key])) for key, x in {id(x): x for x in values}.items()]


def _mean(law: list[tuple[N, N]]) -> N:
    return total(share * x for x, share in law)


def _mean_and_variance(engine: Engine[N, R], law: list[tuple[N, N]], is_closed: bool) -> tuple[R, R]:
    results, mean = engine.results, _mean(law)
    if not is_closed:  # a sum of positive terms keeps its digits
        return results.value(mean), results.value(total(share * (x - mean) * (x - mean) for x, share in law))
    square, named = total(share * x * x for x, share in law), results.named(results.value(mean), "m_")
    return named, named * (1 - named) if engine.vanishes(square - mean) else results.value(square) - named * named


def evolve(problem: Problem, request: Request, full: bool = False) -> Answer:
    schedule, time, start = Schedule(problem), problem.own("t"), problem.start
    if _depends_on_time(problem) and schedule.is_negative(time) and start is not None:
        given = f"{time}={problem.shown(time)}" if problem.value(time).is_number else f"a negative {time}"
        raise InputError(f"{given} is before the start; give a time of 0 or more")
    place = schedule.place(time, periodic=start is None) if _depends_on_time(problem) else Place()

    settings, model, needs = schedule.stage_at(place).settings, problem.model, _needs(problem)

    def is_open(formulas: Sequence[Expr]) -> bool:
        return bool({*problem.settled.unset(formulas)} - {*request.batch})

    is_closed = request.exact or bool(request.expand) or is_open([*needs, *(x for _, x in problem.near)])
    formulas = {name: [substitute(x, settings) for x in {*distinct(xs)}] for name, xs in model.observables.items()}
    left_out = [name for name, xs in formulas.items() if not is_closed and is_open(xs)]
    model = replace(model, observables={name: xs for name, xs in model.observables.items() if name not in left_out})
    lists_p = request.wants("p", listed=model.size * bool(model.observable_names))

    def build(engine: Engine[N, R], with_means: bool = True, blurs: bool = False) -> dict[str, Tree]:
        data = engine.results.labels(full) if lists_p else {}
        engine.guard.check_size(limits.EVOLVE_MONOMIALS)
        if start is None:
            p = steady_at(engine, schedule, place)
        else:
            p = carried(engine, schedule, first_state(engine, blurs), Place(), place)
        data |= {"p": engine.results.values(engine.results.spread(p, full))} if lists_p else {}
        if not (with_means and model.observable_names and request.wants("magnetization", "observables", "variances")):
            return data
        observed = model.observed(lambda x: engine.number(substitute(x, settings)))
        laws = {name: _law(values, p) for name, values in observed.items()}
        if request.wants("variances"):
            found = {name: _mean_and_variance(engine, law, is_closed) for name, law in laws.items()}
            means, variances = ({name: pair[k] for name, pair in found.items()} for k in (0, 1))
        else:
            means, variances = {name: engine.results.value(_mean(law)) for name, law in laws.items()}, {}
        if problem.is_halved and problem.at_zero_field:  # by symmetry, which no ball could show
            means["magnetization"] = engine.results.value(engine.zero)
        return request.only(data | grouped(problem.model, means) | {"variances": variances})

    needs += [x for name in model.observables for x in formulas[name]]
    # On a long line of states the probabilities span thousands of decades, and a mean seldom needs the small ones.
    blurs = request.floats and not lists_p and model.size > limits.LISTED_STATES and problem.timeline.is_tridiagonal
    answer = solve(schedule.narrowed, needs, partial(build, blurs=blurs), request, along=[time.name])
    if blurs and FLOAT_CAVEAT in answer.caveats and len(answer.caveats) > 1:  # a mean was lost in the blur
        answer = solve(schedule.narrowed, needs, build, request, along=[time.name])
    if answer.digits and answer.caveats and 0 in answer.data.get("p", ()) and not (problem.is_smooth or request.floats):
        # A mean may be zero, but a probability that only looks like zero is pursued until its digits are known.
        alone = solve(schedule.narrowed, needs, partial(build, with_means=False), request, never_zero=True)
        answer = replace(answer if model.observable_names else alone, data={**answer.data, **alone.data})
    if left_out:
        answer = answer.noting(f"To see {listing(left_out)} too, give a value to every name in them.")
    when = " at that time" if problem.is_driven else ""
    steady = [f"This is the steady state{when}; --start STATE gives the approach to it."] if start is None else []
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


def _open_ends(answer: Answer) -> list[Expr]:
    """The state changes at a jump, and an observable that the drive sets changes wherever a stage ends."""
    problem = answer.centred
    values = {x for xs in problem.model.observables.values() for x in distinct(xs)}
    is_driven = any(names_in(*values) & {*stage.settings, CLOCK.name} for stage in problem.stages)
    schedule = Schedule(problem)
    if problem.timeline.has_jumps or is_driven:
        schedule.place(problem.own("t"), periodic=problem.start is None)
    return [*schedule.since_jumps, *schedule.open_ends * is_driven]


EVOLVE = Computation(
    evolve, needs=_needs, names=lambda model, _: [model.unused("t")], step_counts=_step_counts, open_ends=_open_ends
)
