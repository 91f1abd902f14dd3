"""The generating function from its definition, and its cumulants as differences at tiny values of s."""

from collections.abc import Callable, Mapping

import sympy

from symness.model.drive import Stage
from symness.model.problem import Problem
from symness.trees import Tree
from symness.verification.brute_force.arithmetic import (
    Rows,
    Scalar,
    image,
    mp,
    perron_root,
    power,
    reachable,
    taylor_terms,
)
from symness.verification.brute_force.dynamics import Dynamics
from symness.verification.brute_force.reference import CLASSES
from symness.verification.brute_force.tallies import counted_as
from symness.verification.brute_force.weighted import Clock, Weighted, Weights
from symness.verification.case import Case, Unchecked
from symness.verification.quantities.cycle import entropy_production


def _generating_function(counted: Weighted, periods: int | None) -> Callable[[Scalar], Scalar]:
    reference, problem = counted.reference, counted.reference.problem
    stage, start = problem.stages[0], problem.start if periods else None
    p = reference.p if start is None else reference.start()

    def growth(matrix: Rows) -> Scalar:
        visited = reachable(matrix, [p.index(max(p))])
        return perron_root([[matrix[j][i] for i in visited] for j in visited])

    if periods is not None:
        return lambda s: mp.log(mp.fsum(image(power(counted.period(s), periods), p)) / mp.fsum(p))
    if problem.is_driven:
        return lambda s: mp.log(growth(counted.period(s)))
    if not stage.is_discrete:
        return lambda s: growth(counted.generator(stage, {}, s)) * reference.number(stage.length)
    return lambda s: mp.log(growth(counted.step(stage, {}, s))) * reference.steps(stage)


def _can_jump_one_way(reference: Dynamics, periods: int) -> bool:
    def one_way(stage: Stage, clock: Clock) -> Weights:
        settings = reference.settings(stage, clock)
        made = {(i, j, via) for i, j, via, rate in reference.jumps(stage) if reference.number(rate, settings)}
        return {(i, j, via): mp.one for i, j, via in made if (j, i, via) not in made}

    counted = Weighted(reference, one_way)
    counted.expand(1)
    function = _generating_function(counted, periods)
    return bool(function(mp.one) - function(mp.zero) > mp.eps**0.5)


def counting_field(problem: Problem, options: Mapping[str, Tree]) -> list[str]:
    """The parameter that holds the value of --tilt."""
    if (tilt := options.get("tilt")) is None:
        return []
    return [tilt if tilt.isidentifier() and tilt not in ("pi", *problem.model.names) else problem.own("s").name]


def expected(case: Case) -> Tree:
    reference, options = Dynamics(case.problem, CLASSES), case.options
    order, periods, tilt = options.get("order", 2), options.get("periods"), options.get("tilt")
    counted, is_steady = counted_as(reference, options["of"]), periods is None or case.problem.start is None
    is_own = options["of"] in (*reference.counters(), *reference.observable_names())
    is_entropy = options["of"] == "entropy_production" and not is_own
    if is_steady:
        produced = entropy_production(reference)
    else:
        produced = mp.inf if is_entropy and _can_jump_one_way(reference, periods or 1) else mp.nan
    if mp.isinf(produced) and is_entropy:
        return {"cumulants": [produced] * order, "fano": None, "uncertainty": None} | ({"scgf": None} if tilt else {})
    function, found = _generating_function(counted, periods), dict[str, Tree]()
    for name in counting_field(case.problem, options):
        found["scgf"] = function(reference.number(sympy.Symbol(name)))
    counted.expand(max(order, 2))
    terms = taylor_terms(lambda s: [function(s)], max(order, 2), 1 + len(str(periods)) // 10)
    c = [x * mp.factorial(k) for k, (x,) in enumerate(terms)]
    found |= {"cumulants": c[1 : order + 1], "fano": None, "uncertainty": None}
    if abs(c[1]) > mp.eps**0.3:
        spread = c[2] * (periods or 1) / c[1] ** 2
        found |= {"fano": c[2] / c[1], "uncertainty": produced if mp.isinf(produced) else spread * produced}
        if not is_steady:
            found["uncertainty"] = None
        elif (
            case.problem.is_smooth and case.claimed.get("uncertainty") is None
        ):  # it says that it could not be certified
            found["uncertainty"] = Unchecked()
    return found
