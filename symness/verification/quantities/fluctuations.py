"""The generating function from its definition, and its cumulants as differences at tiny values of s."""

from collections.abc import Callable, Mapping
from itertools import combinations

import sympy

from symness.model.drive import Stage
from symness.model.problem import Problem
from symness.numerics.constants import floor
from symness.trees import Tree
from symness.verification.brute_force.arithmetic import Rows, Scalar, mp
from symness.verification.brute_force.dense import image, perron_root, power, reachable, restricted, taylor_terms
from symness.verification.brute_force.dynamics import Dynamics
from symness.verification.brute_force.reference import ByJump, Clock
from symness.verification.brute_force.timeline import cut_at
from symness.verification.brute_force.weighted import Weighted, counted_as
from symness.verification.case import Case, Unchecked
from symness.verification.quantities.cycle import entropy_production

Span = tuple[int, list[Stage]] | None


def _generating_function(counted: Weighted, span: Span) -> Callable[[Scalar], Scalar]:
    reference, problem = counted.reference, counted.reference.problem
    stage, p = problem.stages[0], reference.start() if span and problem.start else reference.p

    def in_total(s: Scalar, periods: int, cut: list[Stage]) -> Scalar:
        state = image(power(counted.period(s), periods), p) if periods else p
        return mp.log(mp.fsum(image(counted.period(s, cut), state) if cut else state) / mp.fsum(p))

    def growth(matrix: Rows) -> Scalar:
        return perron_root(restricted(matrix, reachable(matrix, [p.index(max(p))])))

    if span:
        return lambda s: in_total(s, *span)
    if problem.is_driven:
        return lambda s: mp.log(growth(counted.period(s)))
    if not stage.is_discrete:
        return lambda s: growth(counted.motion(s, stage, {})) * reference.number(stage.length)
    return lambda s: mp.log(growth(counted.motion(s, stage, {}))) * reference.steps(stage)


def _can_jump_one_way(reference: Dynamics, span: Span) -> bool:
    def one_way(stage: Stage, clock: Clock) -> ByJump:
        made = {jump for jump, rate in reference.rates(stage, clock).items() if rate}
        return {(i, j, via): mp.one for i, j, via in made if (j, i, via) not in made}

    function = _generating_function(Weighted(reference, one_way), span)
    return bool(function(mp.one) - function(mp.zero) > mp.eps**0.4)


def _parameter(problem: Problem, text: Tree, usual: str) -> list[sympy.Symbol]:
    """Return the parameter that holds the value of an option, if that is given."""
    if text is None:
        return []
    is_new_name = text.isidentifier() and text not in ("pi", *problem.model.names)
    return [sympy.Symbol(text) if is_new_name else problem.own(usual)]


def counting_field(problem: Problem, options: Mapping[str, Tree]) -> list[str]:
    return [x.name for x in _parameter(problem, options.get("tilt"), "s")]


def times(problem: Problem, options: Mapping[str, Tree]) -> list[sympy.Symbol]:
    return _parameter(problem, options.get("time"), "time")


def _cumulants(counted: Weighted, span: Span, order: int) -> list[Scalar]:
    function = _generating_function(counted, span)
    counted.expand(order, span[1] if span else ())
    terms = taylor_terms(lambda s: [function(s)], order, 1 + len(str(span and span[0])) // 10)
    return [x * mp.factorial(k) for k, (x,) in enumerate(terms)]


def _covariances(counts: list[Weighted | None], span: Span) -> Tree:
    own = [x and _cumulants(x, span, 2)[2] for x in counts]
    variances = [mp.inf if x is None else x for x in own]
    rows: list[list[Tree]] = [[x if j == k else None for k in range(len(own))] for j, x in enumerate(variances)]
    for j, k in combinations(range(len(own)), 2):
        if (first := counts[j]) and (second := counts[k]):
            rows[j][k] = rows[k][j] = (_cumulants(first.plus(second), span, 2)[2] - rows[j][j] - rows[k][k]) / 2
    return rows


def expected(case: Case) -> Tree:
    problem, options, reference = case.problem, case.options, Dynamics(case.problem)
    model, order, time = reference.problem.model, options.get("order", 2), times(problem, options)
    span = cut_at(problem, *time) if time else (options["periods"], []) if "periods" in options else None
    is_steady = not (span and problem.start) and not (time and problem.is_driven)
    produced = entropy_production(reference) if is_steady else mp.nan
    names, counts = options["of"] if isinstance(options["of"], list) else [options["of"]], list[Weighted | None]()
    for name in names:
        is_entropy = name == "entropy_production" and name not in (*model.counters, *model.observable_names)
        if is_entropy and (mp.isinf(produced) if is_steady and not time else _can_jump_one_way(reference, span)):
            counts.append(None)
        else:
            counts.append(counted_as(reference, name))
    found: dict[str, Tree] = {"cumulants": [mp.inf] * order, "fano": None, "uncertainty": None}
    for name in counting_field(problem, options):
        found["scgf"] = counts[0] and _generating_function(counts[0], span)(reference.number(sympy.Symbol(name)))
    if counts[0]:
        c = _cumulants(counts[0], span, max(order, 2))
        found["cumulants"], tiny = c[1 : order + 1], mp.eps**0.3
        if abs(c[1]) > tiny:
            found["fano"] = c[2] / c[1]
        if abs(c[1]) > tiny and is_steady:
            whole, cut = span or (1, [])
            extents = (floor(problem.value(x.extent)) if x.is_discrete else x.extent for x in cut)
            periods = reference.number(whole + sympy.Add(*extents) / problem.stages[0].extent)
            if case.claimed["uncertainty"] is None and problem.is_smooth:  # it says that it could not be certified
                found["uncertainty"] = Unchecked()
            elif abs(c[2]) > tiny or not mp.isinf(produced):
                found["uncertainty"] = produced if mp.isinf(produced) else c[2] * periods / c[1] ** 2 * produced
    return found | ({"covariances": _covariances(counts, span)} if len(counts) > 1 else {})
