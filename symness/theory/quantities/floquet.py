"""The Floquet multipliers μ: the eigenvalues of the propagator M of one period.

A deviation from the steady state is a sum of modes, each multiplied by its μ every period, so it decays at the rate
-ln|μ| a period. If the second half of the period mirrors the first, M = (P M_half)², and half a period is enough.
With no drive, μ = λ^γ or exp(ζ τ).
"""

from dataclasses import replace
from itertools import chain, islice, repeat

from symness import limits
from symness.engines.protocol import Engine
from symness.engines.request import Request
from symness.engines.sample_point import order_notes
from symness.linear.closed_classes import closed_classes, square_is_irreducible
from symness.linear.types import Matrix, N, R
from symness.model.numbers import counted
from symness.model.problem import Problem
from symness.model.validity import check_states
from symness.theory.answer import Answer, Computation, solve
from symness.trees import Tree


def _undriven(engine: Engine[N, R], top: int | None) -> list[R]:
    stage = engine.problem.stages[0]
    if not stage.is_discrete:  # then the eigenvalues of W come in the right order already
        stage = stage.lasting(stage.extent)
    else:
        engine.step(stage)  # refuses too long a step
        top = None
    levels = engine.spectra.eigenvalues(symmetric=True)
    factors = (repeat(engine.spectra.decay_factor(stage, x.value), x.multiplicity) for x in levels)
    return list(islice(chain.from_iterable(factors), top))


def _alternates(half: Matrix[N]) -> bool:
    """Return whether each half period swaps two closed classes of the whole period."""
    if square_is_irreducible(half):
        return False
    return len(closed_classes([{k for j in column for k in half[j]} for column in half])) > len(closed_classes(half))


def _multipliers(engine: Engine[N, R], top: int | None) -> list[R]:
    problem = engine.problem
    if not problem.is_driven:
        return _undriven(engine, top)
    if top == 1:
        for stage in (x for x in problem.timeline.pieces if x.is_discrete):
            engine.step(stage)  # refuses too long a step
        return engine.results.values([engine.one])
    if top == 2 and (slowest := engine.spectra.second_multiplier()) is not None:
        return [engine.results.value(engine.one), slowest]
    listed = "the list of all multipliers (--top 2 goes further for a birth-death chain)"
    check_states(problem.model, limits.FLOQUET_STATES, listed)
    engine.guard.check_size(limits.FLOQUET_MONOMIALS)
    period = engine.propagation.through(problem.timeline.solved, problem.timeline.closing_permutation).matrix()
    if problem.is_halved and _alternates(period):  # a multiplier of -1 would square to 1 only within its ball
        return engine.spectra.multipliers(engine.solver.compose(period, period))
    return [x * x if problem.is_halved else x for x in engine.spectra.multipliers(period)]


def floquet(problem: Problem, request: Request, top: int | None = None, full: bool = False) -> Answer:
    top = None if top is None else counted("top", top, most=10**6)
    posed = replace(problem.on_configurations() if full else problem, start=None)

    def build(engine: Engine[N, R]) -> dict[str, Tree]:
        multipliers = engine.spectra.by_modulus(_multipliers(engine, top))[:top]
        return {"multipliers": multipliers, "decay_rates": [engine.spectra.decay_rate(x) for x in multipliers]}

    answer = solve(posed, posed.period_formulas(), build, request, never_zero=not problem.timeline.discrete_stages)
    notes = [f"Mode k is multiplied by mu[k] each {problem.timeline.unit}, so it decays at the rate r[k] = -ln|mu[k]|."]
    if not full and problem.model.size < problem.model.space.configuration_count:
        notes.append("These are the class-constant modes; --full gives all 2^n.")
    return replace(answer, problem=problem).noting(*notes, *order_notes(posed, posed.period_formulas(), request.expand))


FLOQUET = Computation(floquet, needs=lambda problem, _: problem.period_formulas())
