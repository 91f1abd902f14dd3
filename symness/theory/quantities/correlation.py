"""The correlation of a quantity X with itself, in the steady state.

    C(t, lag) = ⟨X(t + lag) X(t)⟩ - ⟨X(t + lag)⟩⟨X(t)⟩ = 1ᵀ X M(t + lag, t) (X - ⟨X(t)⟩) p(t).

For an observable, X is the diagonal matrix of its values. For a current, it holds the rates times their weights.
"""

from math import inf
from typing import Any

import sympy

from symness import limits
from symness.algebra.guarded import substitute
from symness.engines.protocol import Engine
from symness.engines.request import Request
from symness.engines.snapshot import Snapshot
from symness.errors import InputError
from symness.linear.sparse import apply, total
from symness.linear.types import Matrix, N, R, Vector
from symness.model.base import Model
from symness.model.problem import Problem
from symness.model.schedule import Place, Schedule
from symness.theory.answer import Answer, Computation, solve
from symness.theory.quantities import counting
from symness.theory.quantities.counting import Tally, Tilt
from symness.theory.quantities.evolve import carried, steady_at, steps_until
from symness.theory.quantities.orbit import Orbit
from symness.theory.quantities.power import power
from symness.theory.quantity import Options
from symness.trees import Tree

_OWN = ("t", "lag", "omega")


def _operator(tally: Tally, snapshot: Snapshot[N]) -> Matrix[N]:
    if tally.values:
        return [{i: x} for i, x in enumerate(tally.values(snapshot))]
    return tally.tilted(snapshot, Tilt(1))[1]


def _between(engine: Engine[N, R], schedule: Schedule, tally: Tally, early: Place, late: Place) -> N:
    snapshot = engine.snapshot(schedule.stage_at(early))
    p = steady_at(engine, schedule, early)
    # A jump takes up a whole step, so what it weighs arrives one step later.
    dt = snapshot.stage.dt if snapshot.stage.is_discrete and not tally.values else None

    def deviation() -> Vector[N]:
        weighted = apply(_operator(tally, snapshot), p)
        mean = total(weighted)
        return [x - mean * y for x, y in zip(weighted, p if dt is None else apply(engine.step(snapshot.stage), p))]

    if dt is not None and early == late:
        _, first, second = tally.tilted(snapshot, Tilt(2))
        mean = total(apply(first, p))
        return total(apply(second, p)) * 2 / engine.number(dt) - mean * mean
    begin = early if dt is None else early._replace(offset=early.offset + 1)
    later = carried(engine, schedule, engine.memo.remembered(("deviation", early), deviation), begin, late)
    return total(apply(_operator(tally, engine.snapshot(schedule.stage_at(late))), later))


def _places(schedule: Schedule, tally: Tally) -> tuple[Place, Place]:
    problem = schedule.problem
    lag = problem.own("lag")
    time: sympy.Expr = problem.own("t")
    if problem.is_driven:
        schedule.is_negative(time)
    is_reversed = schedule.is_negative(lag)
    if not problem.is_driven:
        time = -lag if is_reversed else lag * 0
    steps = [stage.dt for stage in problem.timeline.discrete_stages if not stage.is_jump]
    if steps and not tally.values and problem.unset([lag]):
        schedule.is_negative((-lag if is_reversed else lag) - steps[0])  # within one step, the formula is another
    places = schedule.place(time, periodic=True), schedule.place(time + lag, periodic=True)
    for name, place in zip((f"{time}", f"{time} + {lag}"), places):
        if schedule.pieces[place.piece].is_jump and not tally.values:
            raise InputError(f"{name} is the instant of a jump, where a count has no rate; move it, or give omega")
    return places[::-1] if is_reversed else places


def correlation(problem: Problem, request: Request, of: str | None = None, in_frequency: bool = False) -> Answer:
    if of is None:
        raise InputError('say what to correlate, as in --of magnetization, --of "A -> B" or the name of an observable')
    tally, schedule = counting.named_tally(problem.model, of), Schedule(problem)
    if tally.energies:
        raise InputError("work is done at the instant that the drive switches, so it has no correlation; use --of heat")
    places = None if in_frequency else _places(schedule, tally)

    def build(engine: Engine[N, R]) -> dict[str, Tree]:
        engine.guard.check_size(limits.CORRELATION_MONOMIALS)
        if tally is counting.ENTROPY_PRODUCTION and (orbit := Orbit(engine)).entropy_production in (None, inf):
            raise InputError(f"{orbit.notes[0]} It has no correlation; give --of an edge or a counter")
        if places:
            return {"correlation": engine.results.value(_between(engine, schedule, tally, *places))}
        p = steady_at(engine, schedule, Place())
        return {"power": engine.results.value(power(engine, tally, p, problem.value(problem.own("omega"))))}

    formulas = _needs(problem, {"of": of, "in_frequency": in_frequency})
    answer = solve(schedule.narrowed, formulas, build, request, along=_names(problem.model, {}))
    if in_frequency:
        return answer.noting(f"This is the Fourier transform of the correlation of {of}, over lags of both signs.")
    notes = [f"This is <X(t + lag) X(t)> - <X(t + lag)><X(t)> in the steady state, for X = {of}."]
    if not tally.values:
        is_continuous = any(not stage.is_discrete for stage in problem.stages)
        notes.append("X is the count per unit time" + ("; its spike at lag = 0 is left out." if is_continuous else "."))
    return answer.noting(*notes, *schedule.notes)


def _names(model: Model, _: Options) -> list[str]:
    return [model.unused(name) for name in _OWN]


def _note_frequency(model: Model, given: dict[str | sympy.Expr, object], options: dict[str, Any]) -> None:
    time, lag, omega = _names(model, options)
    names = set(map(str, given))
    if omega in names and names & {time, lag}:
        raise InputError(f"{omega} gives the spectrum over all times and lags; leave out {time} and {lag}, or {omega}")
    if omega in names:
        options["in_frequency"] = True


def _needs(problem: Problem, options: Options) -> list[sympy.Expr]:
    own = ["omega"] if options.get("in_frequency") else ["t", "lag"] if problem.is_driven else ["lag"]
    return [*problem.period_formulas(counting.formulas(problem.model, options.get("of", ""))), *map(problem.own, own)]


def _step_counts(problem: Problem, options: Options) -> dict[str, Tree]:
    time, lag = problem.own("t"), problem.own("lag")
    if options.get("in_frequency"):
        return {}
    if problem.is_driven:
        return steps_until(problem, "t", time) | steps_until(problem, "lag", time + lag)
    return steps_until(problem, "lag", -lag if Schedule(problem).is_negative(lag) else lag)


def _open_ends(answer: Answer) -> list[sympy.Expr]:
    """A current changes with the rates when the drive switches, and so does an observable that the drive sets."""
    problem, options = answer.centred, answer.options
    if options.get("in_frequency"):
        return []
    tally, schedule = counting.named_tally(problem.model, options["of"]), Schedule(problem)
    _places(schedule, tally)
    values = counting.formulas(problem.model, options["of"])
    is_fixed = tally.values and all(substitute(x, piece.settings) == x for x in values for piece in schedule.pieces)
    return schedule.since_jumps + ([] if is_fixed else schedule.open_ends)


CORRELATION = Computation(
    correlation, needs=_needs, names=_names, prepare=_note_frequency, step_counts=_step_counts, open_ends=_open_ends
)
