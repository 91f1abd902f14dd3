"""The time T at which a chain first arrives in one of some target states.

Let the targets absorb, and count the time spent outside them with the field s. One period then takes the other states
to each other by Q(s), and into the targets by R(s). Summed over all periods, the mean of exp(s T) on arrival in each
target is

    φ(s) = R(s) (I - Q(s))^-1 p(0),

whose terms in s are the probabilities and the moments of T. They take three solves with I - Q(0), none of which
subtracts, so an escape time of 1e100 keeps its digits. With no drive, the generator takes the place of the period.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial, reduce
from math import inf
from typing import TYPE_CHECKING, Any

from symness.errors import InputError, unknown
from symness.linear import matrix_series
from symness.linear.closed_classes import reachable
from symness.linear.matrix_series import Series
from symness.linear.sparse import restricted, total
from symness.linear.types import Matrix, N, Vector
from symness.theory.answer import Answer, solve
from symness.theory.quantities.counting import Tally, Tilt
from symness.theory.quantity import Key, Layout, Option, Options, Quantity

if TYPE_CHECKING:
    from symness.engines.moment import Moment
    from symness.engines.protocol import Carry, FullEngine
    from symness.engines.request import Request
    from symness.model.problem import Problem

_TERMS = 3
_MAX_EXACT_MONOMIALS = 200_000
_TIME = Tally(values=lambda moment: [moment.one] * len(moment.rates))


def _period(engine: FullEngine[N], targets: Sequence[int]) -> tuple[Matrix[N], Carry[N]]:
    """The matrix at s = 0, and the whole series as it acts on vectors."""

    def absorbing(moment: Moment[Any]) -> Series[Any]:
        tilted = _TIME.tilted(moment, Tilt(_TERMS - 1))
        return [[{} if i in targets else column for i, column in enumerate(matrix)] for matrix in tilted]

    problem, stage = engine.problem, engine.problem.stages[0]
    if not problem.is_driven:
        series = absorbing(engine.moment(stage)) if stage.steps is None else engine.flow(stage.one_step, absorbing)
        return series[0], partial(matrix_series.apply, series)
    flows, carriers = zip(*(engine.flow_at_zero(piece, absorbing) for piece in problem.timeline))
    return engine.chained(flows), lambda vectors, length: reduce(lambda x, carry: carry(x, length), carriers, vectors)


def _on_the_way(flows: Matrix[N], start: int, targets: Sequence[int]) -> tuple[list[int], bool]:
    """The states between the start and the targets, and whether the chain can stray from them for good."""
    visited, end = reachable(flows, start), len(flows)
    backwards: list[list[int]] = [[] for _ in flows]
    for source, column in enumerate(flows):
        for target in column:
            backwards[target].append(source)
    hopeful = reachable([*backwards, targets], end)
    return sorted((visited & hopeful) - set(targets)), bool(visited - hopeful)


def _arrivals(
    engine: FullEngine[N], plain: Matrix[N], carry: Carry[N], members: list[int], start: int
) -> list[Vector[N]]:
    """The terms of φ(s), among the entries of vectors over all states."""
    zero, inside = engine.one * 0, set(members)
    leak = [total([zero, *(x for j, x in plain[i].items() if j not in inside)]) for i in members]
    invert = engine.visits(restricted(plain, members), leak)
    visits: list[Vector[N]] = []
    for k in range(_TERMS):
        gained = carry(visits, k + 1)[k] if k else [engine.one * int(i == start) for i in range(len(plain))]
        solved = dict(zip(members, invert([gained[i] for i in members])))
        visits.append([solved.get(i, zero) for i in range(len(plain))])
    return carry(visits, _TERMS)


def _statistics(engine: FullEngine[Any], start: int, targets: Sequence[int]) -> tuple[list[Any], Any, Any, Any]:
    """The probabilities, the mean, the variance, and the mean given arrival."""
    zero = engine.show(engine.one * 0)
    if start in targets:
        return engine.shown([engine.one * int(i == start) for i in targets]), zero, zero, zero
    plain, carry = _period(engine, targets)
    members, can_stray = _on_the_way(plain, start, targets)
    if start not in members:
        return [zero] * len(targets), inf, inf, None
    chances, first, second = ([x[i] for i in targets] for x in _arrivals(engine, plain, carry, members, start))
    if can_stray:
        return engine.shown(chances), inf, inf, engine.show(total(first) / total(chances))
    mean = total(first)
    shown = engine.shown([mean, total(second) * 2 - mean * mean])
    return engine.shown(chances if len(targets) > 1 else [engine.one]), shown[0], shown[1], shown[0]


def passage(problem: Problem, request: Request, to: Sequence[str] = ()) -> Answer:
    states, names = problem.model.states, list(dict.fromkeys(to))
    if problem.start is None or not names:
        raise InputError(f'say where the passage begins and ends, as in --start "{states[0]}" --to "{states[-1]}"')
    for name in names:
        if name not in states:
            raise unknown("state", name, states)
    start, targets = states.index(problem.start), [states.index(name) for name in names]

    def build(engine: FullEngine[Any]) -> dict[str, Any]:
        engine.check_size(_MAX_EXACT_MONOMIALS)
        chances, mean, variance, given = _statistics(engine, start, targets)
        by_target = dict(zip(names, chances))
        return {"mean": mean, "variance": variance, "probabilities": by_target, "mean_given_arrival": given}

    answer = solve(problem, _needs(problem), build, request)
    notes = ["The chain may never arrive, so the mean time is infinite."] if _may_never_arrive(answer) else []
    return answer.noting(
        f"The time runs from the start of the first stage to the first arrival in {' or '.join(names)}.", *notes
    )


def _may_never_arrive(answer: Answer) -> bool:
    return isinstance(answer.data["mean"], float)


def _needs(problem: Problem, _: Options | None = None) -> list[Any]:
    steps = [stage.dt for stage in problem.stages if stage.dt is not None]
    return problem.period_formulas() if problem.is_driven else [*problem.formulas(), *steps]


PASSAGE = Quantity(
    "passage",
    "First passage",
    "The time of first arrival: its mean, variance and target.",
    ["n=2 --start k=0 --to k=2", "n=40 beta=1.5 h=0.1 tau=20 --start k=0 --to k=40"],
    passage,
    {
        "mean": Key(),
        "variance": Key(),
        "probabilities": Key(Layout.NAMED, "P", "P"),
        "mean_given_arrival": Key(repeats=lambda answer: not _may_never_arrive(answer)),
    },
    [Option("to", "A target state; repeat it for several.", "STATE", repeats=True)],
    needs=_needs,
    plotted=["mean$"],
    jumps_with_rates=lambda _: True,
)
