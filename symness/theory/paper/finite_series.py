"""p̃ in powers of Δt: the paper's finite series, and the Taylor expansion of the normalised state."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from operator import eq

import sympy

from symness import limits
from symness.algebra.ratio import Ratio
from symness.algebra.recording.polynomials import common_denominator
from symness.algebra.recording.tape import Recorded
from symness.algebra.size import estimate
from symness.engines import routes
from symness.engines.certified.engine import Certified, check_values
from symness.engines.certified.shot_series import ShotSeries
from symness.engines.choice import as_numbers, compact_form, zero_bits
from symness.engines.compact import Compact
from symness.engines.exact.engine import Exact, closed_form
from symness.engines.protocol import Engine
from symness.engines.rates import Rates
from symness.engines.readable.search import Search
from symness.engines.request import Request
from symness.engines.series.expansion import expanded_closed_form
from symness.engines.solution import Solution
from symness.errors import InputError
from symness.linear.closed_classes import is_irreducible
from symness.linear.polynomials import product, trimmed
from symness.linear.sparse import apply, normalised, total, weighted_sum, with_diagonal
from symness.linear.types import Matrix, N, R, Vector
from symness.model.numbers import counted
from symness.model.problem import Problem
from symness.numerics.certify import certify
from symness.progress import report
from symness.theory.answer import Answer, Computation, solve
from symness.theory.quantity import Options
from symness.trees import Tree

_EXPANDED_MONOMIALS = 50_000


def series(problem: Problem, request: Request, full: bool = False, taylor: int | None = None) -> Answer:
    check_values(problem)
    variable = time_variable(problem)
    problem = replace(problem, values={k: v for k, v in problem.values.items() if k != variable.name})
    if problem.timeline.has_jumps and (taylor is not None or request.form == "compact"):
        raise InputError(f"with a jump, a short period is not near the identity; use ness with --expand {variable}=0")
    if taylor is not None:
        return _taylor(problem, request, full, variable, counted("taylor", taylor, 0, limits.TAYLOR_ORDER))
    if any(not stage.is_discrete or problem.unset([stage.extent]) for stage in problem.stages):
        raise InputError("the series ends only for a given number of discrete steps; use --taylor K here")

    def build(engine: Exact) -> dict[str, Tree]:
        weights = engine.propagation.steady()
        terms = _by_order(engine, weights, variable.name)
        check_recursion(engine, variable, terms)
        if full:
            terms = _by_order(engine, engine.lowest_terms(engine.results.spread(weights, full)), variable.name)
        return {**engine.results.labels(full), "terms": [[engine.polynomial(x) for x in term] for term in terms]}

    def record(engine: Compact) -> dict[str, Tree]:
        terms = _summed_taylor(engine, variable)
        check_recursion(engine, variable, terms)
        return {**engine.results.labels(full), "terms": [engine.results.spread(term, full) for term in terms]}

    def rational() -> Solution:
        return closed_form(Exact(problem, problem.formulas(), request.force), build)

    is_numeric = not (request.exact or request.expand) and problem.unset(problem.formulas()) == [variable.name]
    if is_numeric and not (full or request.form == "compact") and (shot := _shot(problem, request, variable)):
        found, how = shot, "to the working precision"
    elif request.form == "compact":
        found, how = compact_form(problem, problem.formulas(), record, request), "modulo a large prime"
    elif request.expand:
        found, how = expanded_closed_form(problem, problem.formulas(), build, request), "as exact identities"
    elif request.form == "tanh" and not is_numeric:
        found = Search(problem, problem.formulas(), build, record, rational, is_hyperbolic=True, scaled="terms").best()
        how = "modulo a large prime" if found.notes else "as exact identities"  # only the chain has a note
    else:
        found, how = rational(), "as exact identities"
    if is_numeric and found.digits is None:
        found = as_numbers(problem, found, request.digits)
    single = problem.is_square_wave and problem.value(problem.stages[0].extent) == 1
    return Answer(problem, *found).noting(
        f"The steady state is proportional to the sum of p(j) {variable}^j, from j = 1.",
        f"Checked {how}: {'Eqs. (11)-(13)' if single else 'the binomial recursion, at every order'}.",
    )


def time_variable(problem: Problem) -> sympy.Symbol:
    """The parameter to which every step, or every duration, is proportional."""
    if any(problem.varies(stage) and not stage.is_discrete for stage in problem.stages):
        raise InputError("the rates vary within a stage; for the series in its duration, use ness with --expand")
    lengths = [stage.timing[-1] for stage in problem.stages if stage.timing]
    if problem.is_driven:
        in_rates = {symbol for x in problem.timeline.ingredients for symbol in x.free_symbols}
        for symbol in sorted({symbol for x in lengths for symbol in x.free_symbols} - in_rates, key=str):
            if not any((x / symbol).cancel().has(symbol) for x in lengths):
                return symbol
    raise InputError(
        "a series needs a drive whose steps or durations are all multiples of one parameter, "
        'such as dt = "dt" in every stage; without one, use ness'
    )


def _by_order(engine: Exact, weights: Vector[Ratio], name: str) -> list[Vector[Ratio]]:
    columns = [engine.polynomial(weight).by_powers_of(name) for weight in weights]
    return [
        [Ratio.of(column[k].poly) if k < len(column) else engine.zero for column in columns]
        for k in range(max(map(len, columns)))
    ]


def _shot(problem: Problem, request: Request, variable: sympy.Symbol) -> Solution | None:
    """The numbers of a long ladder, whose closed form would be slow to expand."""
    engine = Exact(problem, problem.formulas(), request.force)
    factors = engine.factors()
    if not factors or not routes.takes("shooting", usually=estimate(factors).monomials >= _EXPANDED_MONOMIALS):
        return None
    engine.checked_size(factors)
    shot = engine.propagation.shot_ends(factors)
    if not shot or any(len(x.bottom) > 1 for pair in shot[0] for bond in pair for x in bond):
        return None
    found = ShotSeries(engine, variable.name, *shot)

    def compute() -> dict[str, Tree]:
        terms, balls = found.terms(), Certified(problem, request.digits)
        check_recursion(balls, variable, terms)
        return {**balls.results.labels(False), "terms": terms}

    data, caveats = certify(compute, request.digits, zero_bits=zero_bits(problem), force=request.force)
    return Solution.of_numbers(data, caveats, request.digits)


def _summed_taylor(engine: Compact, variable: sympy.Symbol) -> list[Vector[Recorded]]:
    """The finite series without expanding: the Taylor series of the normalised state, times its least denominator."""
    problem = engine.problem
    degree = (problem.model.size - 1) * sum(engine.step_count(stage) or 0 for stage in problem.timeline.solved)
    columns = [list(column) for column in zip(*_taylor_terms(engine, variable, 2 * degree + 1))]
    denominator = common_denominator(columns, degree)
    weights = [product(denominator, column, degree + 1) for column in columns]
    return [list(term) for term in zip(*weights)][: max(len(trimmed(weight)) for weight in weights)]


def check_recursion(engine: Rates[N], variable: sympy.Symbol, terms: list[Vector[N]]) -> None:
    """Check Eq. (13), (U - I) p̃^(k-1) = (P - I) p̃^(k), which holds Eqs. (11) and (12) at its two ends.

    Applied γ times it is the binomial recursion, Σ_k C(γ, k) (U - I)^k p̃^(i-k) = P p̃^(i).
    """
    report("checking the recursion between the terms")
    stages, permutation = engine.problem.timeline.solved, engine.problem.timeline.closing_permutation
    zero = [engine.zero] * len(terms[0])
    evolved = terms
    for stage in stages:
        if stage.is_jump:
            evolved = [apply(engine.step(stage), term) for term in evolved]
            continue
        change = weighted_sum([(engine.number(stage.dt / variable), with_diagonal(engine.rates(stage)))])
        for _ in range(engine.step_count(stage) or 0):
            raised = [zero, *(apply(change, term) for term in evolved)]
            evolved = [[x + y for x, y in zip(*pair)] for pair in zip([*evolved, zero], raised)]
    expected = [[term[i] for i in permutation or range(len(zero))] for term in terms]
    for order, term in enumerate(evolved):
        # Entry by entry, since balls differ only where they do not overlap.
        if any(x != y for x, y in zip(term, expected[order] if order < len(terms) else zero)):
            raise ArithmeticError(f"the terms of the series break the recursion at order {order + 1}")


def _scales(problem: Problem, variable: sympy.Symbol) -> list[sympy.Expr]:
    return [(s.timing[-1] / variable).cancel() for s in problem.timeline.pieces]


def _taylor(problem: Problem, request: Request, full: bool, variable: sympy.Symbol, order: int) -> Answer:
    steps = [stage.extent for stage in problem.timeline.pieces if stage.is_discrete]
    formulas = [*problem.timeline.ingredients, *_scales(problem, variable), *steps]

    def build(engine: Engine[N, R]) -> dict[str, Tree]:
        engine.guard.check_size(limits.TAYLOR_MONOMIALS, solves=2 * order + 2)
        results, terms = engine.results, _taylor_terms(engine, variable, order)
        return {**results.labels(full), "terms": [results.values(results.spread(term, full)) for term in terms]}

    note = f"The normalised steady state is the sum of p(j) {variable}^j, from j = 0."
    return solve(problem, formulas, build, request).noting(note)


def _taylor_terms(engine: Engine[N, R], variable: sympy.Symbol, order: int) -> list[Vector[N]]:
    """Return the p_j of M_1 p_j = -Σ_i M_(i+1) p_(j-i), Σ p_j = 0, where a period is I + x M_1 + x² M_2 + ..."""
    stages, scales = engine.problem.timeline.pieces, _scales(engine.problem, variable)
    generators = [with_diagonal(engine.rates(stage)) for stage in stages]
    depth = sum(min(engine.step_count(stage) or order, order / 4) + 1 for stage in stages)
    engine.guard.charge(sum(map(len, generators[0])) * order**2 * depth / 2, f"{order} orders of the series")

    @cache
    def coefficient(s: int, k: int) -> N:
        """Return the coefficient of W^k x^k in stage s: a binomial for steps, 1/k! in continuous time."""
        if k == 0:
            return engine.one
        remaining = engine.number(stages[s].extent) - (k - 1) if stages[s].is_discrete else engine.one
        return coefficient(s, k - 1) * engine.number(scales[s]) * remaining / k

    mean = weighted_sum([(coefficient(s, 1), engine.rates(stage)) for s, stage in enumerate(stages)])
    if not is_irreducible(mean):
        raise InputError("the expansion needs a chain in which every state leads to every other; use ness")
    invert = engine.solver.resolvent(mean, None)
    terms = [normalised(engine.solver.stationary(mean))]
    images = []
    while len(terms) <= order:
        report(f"order {len(terms)} of {order}")
        images.append(_period_series(generators, coefficient, terms[-1], order + 3 - len(terms)))
        known = [image[len(terms) + 1 - j] for j, image in enumerate(images)]
        terms.append(invert([total(column) for column in zip(*known)]))
    return terms


def _period_series(
    generators: list[Matrix[N]], coefficient: Callable[[int, int], N], start: Vector[N], length: int
) -> list[Vector[N]]:
    """Return M_k start, for k below `length`."""
    expansion = [start]
    for s, generator in enumerate(generators):
        parts: list[list[Vector[N]]] = [[] for _ in range(length)]
        for first, vector in enumerate(expansion):
            for k in range(length - first):
                if eq(coefficient(s, k), 0):
                    break
                vector = apply(generator, vector) if k else vector
                parts[first + k].append([coefficient(s, k) * x for x in vector])
        expansion = [[total(column) for column in zip(*part)] or [x * 0 for x in start] for part in parts]
    return expansion


def _needs(problem: Problem, _: Options) -> list[sympy.Expr]:
    steps = [stage.extent for stage in problem.timeline.discrete_stages]
    return [*problem.timeline.ingredients, *steps, *(problem.start.weights.values() if problem.start else ())]


SERIES = Computation(series, needs=_needs, batches=False)
