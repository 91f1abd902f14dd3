"""The derivatives of any quantity in its parameters.

A closed form is differentiated by the chain rule. Numbers come from Taylor series along lines through the point: if
c(j) is the term of order K along the direction j, then the derivative of the orders α, which sum to K, is

    Σ_j c(j) Π_i (-1)^(α_i - j_i) C(α_i, j_i),        0 ≤ j_i ≤ α_i.

That is an identity for polynomials of degree K, and leaves no error.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from itertools import product
from math import comb, factorial, gcd, inf, prod

import sympy
from flint import acb, arb

from symness import limits
from symness.algebra.definitions import Definitions
from symness.algebra.guarded import names_in, substitute
from symness.algebra.polynomial import Polynomial
from symness.algebra.slopes import Slopes
from symness.engines.request import Line, Request
from symness.engines.sample_point import sample_point
from symness.engines.series.expansion_point import centre, read_point
from symness.engines.solution import AnswerKind
from symness.errors import InputError, KinkError, LimitError, listing, within
from symness.evaluation.program import Program
from symness.model.numbers import counted, shown
from symness.model.problem import Problem
from symness.numerics.certify import precision
from symness.theory.answer import Answer
from symness.theory.expansion import Compute, distance_name, expanded, moving, series_order, with_values
from symness.trees import leaves, mapped, with_leaves

_MAX_CHAINED_ORDER = 4
"""Up to here the chain rule gives the shorter series: 20 kB against 1 MB, for `cycle` of two spins in time."""
_UNDEFINED = "No derivative is given where a value is infinite, or holds the logarithm or the inverse of a zero."


def _lines(names: Sequence[str]) -> list[Line]:
    orders, weights = Counter(names), Counter[tuple[int, ...]]()
    for j in product(*(range(order + 1) for order in orders.values())):
        weight, unit = prod((-1) ** (a - b) * comb(a, b) for a, b in zip(orders.values(), j)), gcd(*j) or 1
        weights[tuple(b // unit for b in j)] += weight * unit ** len(names)  # parallel lines share one series
    lines = [(dict(zip(orders, map(sympy.Integer, j))), [0] * len(names) + [x]) for j, x in weights.items() if any(j)]
    return [*lines] or [({}, [1, 0])]


def _normalised(answer: Answer) -> Answer:
    if not answer.is_weights:
        return answer
    names = Definitions([*answer.problem.names, *answer.definitions])
    weights = [names.define(x, "N_" if isinstance(x, Polynomial) else "w_") for x in answer.data["weights"]]
    norm, data = names.define(sympy.Add(*weights), "Z"), {k: x for k, x in answer.data.items() if k != "weights"}
    data, definitions = data | {"p": [x / norm for x in weights]}, {**answer.definitions, **names.formulas}
    return replace(answer, data=data, definitions=definitions, kind=AnswerKind.VALUES)


def _slope(answer: Answer, name: str, taken: Collection[str] = ()) -> Answer:
    """Return the derivative of a closed form in a name that is open."""
    slopes = Slopes({name: sympy.S.One}, [*answer.problem.names, *answer.definitions, *taken])
    definitions, data = slopes.closed_form(answer.definitions, dict(answer.data))
    return replace(answer, definitions=definitions, data=data, is_spelled=False)


def _sample(problem: Problem, names: Sequence[str]) -> dict[str, sympy.Expr]:
    """Return values that are unlikely to be special."""
    return {name: x * 1001 / 1000 for name, x in sample_point(problem, names).items()}


def _put_in(answer: Answer, problem: Problem, point: Mapping[str, sympy.Expr], request: Request) -> Answer:
    """Return a closed form at a point, unless it is 0/0 there for all values of the other parameters."""
    with precision(300), suppress(ArithmeticError, InputError):
        found = with_values(answer, problem, point, replace(request, exact=True))
        sample = _sample(found.problem, found.problem.ordered(found.open_names))
        is_open = request.expand or all(x == sympy.Symbol(name) for name, x in point.items())
        values = [] if is_open else leaves(Program(found.definitions, dict(found.data)).balls(sample))
        if all(x.is_finite() for x in values if isinstance(x, arb | acb)):
            return found
    raise InputError(f"the closed form is 0/0 or infinite at this {listing(point)}; leave it open, or use --expand")


def _as_asked(answer: Answer, problem: Problem) -> Answer:
    """Return the answer with no parameter moved. It keeps its own stages, since `response` drops the drive."""
    asked = replace(answer.problem, values=problem.values, near=problem.near, ties=problem.ties, side=0)
    return replace(answer, problem=asked)


def _at_point(compute: Compute, problem: Problem, request: Request, order: int, side: int = 0) -> Answer:
    names, opened = request.diff[:order], replace(moving(problem, request.diff), side=side)
    answer, point = compute(opened, replace(request, lines=_lines(names))), dict(opened.near[len(problem.near) :])
    if request.expand and read_point(request.expand).name in names_in(*point.values()):
        raise InputError("a series holds the derivatives in its own parameter; leave out --diff, and raise --up-to")
    if answer.kind is AnswerKind.LEADING_TERMS:
        raise InputError("the derivative of a leading term need not lead; leave out --diff or --expand")
    answer = _as_asked(answer, problem)
    return (
        answer
        if answer.digits
        else with_values(
            _put_in(reduce(_slope, names, _normalised(answer)), problem, point, request), problem, {}, request
        )
    )


def _from_both_sides(compute: Compute, problem: Problem, request: Request, kink: KinkError) -> Answer:
    """Where the rates or the stages change, the result and each of its derivatives must agree on the two sides."""
    for order in range(len(request.diff) + 1):
        above = _at_point(compute, problem, request, order, side=1)
        try:
            below = _at_point(compute, problem, request, order, side=-1)
        except InputError as error:  # such as a time before the start, which leaves one side
            if isinstance(error, LimitError | KinkError):
                raise
            continue
        if (above.data, above.definitions) != (below.data, below.definitions):
            raise kink
    return above


def _check_edge(compute: Compute, problem: Problem, request: Request, closed: Answer) -> None:
    """Refuse a point at which a rate vanishes and the result jumps. A formula cannot show that, but numbers do."""
    opened = moving(problem, request.diff)
    if any(opened.value(x) != 0 and opened.settled.value(x) == 0 for x in opened.timeline.ingredients):
        sample = _sample(closed.problem, problem.unset(map(sympy.Symbol, problem.names)))
        try:
            _derivative(compute, problem.at(sample), replace(request, exact=False, form=None))
        except InputError as error:
            if isinstance(error, KinkError):
                raise


def _derivative(compute: Compute, problem: Problem, request: Request) -> Answer:
    order = counted("the order of a derivative", len(request.diff), most=limits.DERIVATIVE_ORDER)
    try:
        return _at_point(compute, problem, request, order)
    except KinkError as kink:
        return _from_both_sides(compute, problem, request, kink)


def differentiated(compute: Compute, problem: Problem, request: Request) -> Answer:
    """Return the derivative in the names `request.diff`."""
    answer = _derivative(compute, problem, request)
    if answer.digits is None and not request.expand:
        _check_edge(compute, problem, request, answer)
    data = mapped(lambda x: None if isinstance(x, float) and abs(x) == inf else x, dict(answer.data))
    gaps = [_UNDEFINED] * any(x is None for x in leaves({k: x for k, x in data.items() if k != "valid"}))
    note = f"Each quantity is replaced by its derivative in {' and then '.join(request.diff)}."
    return replace(answer, data=data).noting(note, *gaps)


def _taylor_polynomial(closed: Answer, name: str, delta: sympy.Symbol, order: int) -> Answer:
    term, cells, definitions = closed, leaves(dict(closed.data)), dict(closed.definitions)
    for k in range(1, order + 1):
        term = _slope(term, name, [*definitions, delta.name])
        pairs, definitions = zip(cells, leaves(dict(term.data))), {**definitions, **term.definitions}
        cells = [x + y * delta**k / factorial(k) if isinstance(x, sympy.Expr) else x for x, y in pairs]
    note = f"Each formula is only a series in {delta} through order {order}, for small {delta}."
    return replace(term, definitions=definitions, data=with_leaves(dict(closed.data), cells)).noting(note)


def about_point(compute: Compute, problem: Problem, request: Request, is_set: bool) -> Answer:
    """Return the series in the distance from a point: its sum from series of balls, or else its formula."""
    name, order, [star] = (
        read_point(request.expand or "").name,
        series_order(request),
        centre(problem.model, request.expand),
    )
    opened, point, delta = (
        moving(problem, [name]),
        problem.value(sympy.Symbol(star)),
        sympy.Symbol(distance_name(problem)),
    )
    value, there, plain = dict(opened.near)[name], replace(opened, near=((name, point),)), replace(request, expand=None)
    if is_set and (value - point).is_number and not request.exact and not request.diff:
        answer = compute(there, replace(plain, lines=[({name: value - point}, [1] * (order + 1) + [0] * (order == 0))]))
        note = f"Each number is only the sum of a series about {name} = {shown(point)}, through order {order}."
        return replace(_as_asked(answer, problem), options={**answer.options, "up_to": order}).noting(note)

    def series(shifted: Problem, asked: Request) -> Answer:
        if order <= _MAX_CHAINED_ORDER and name not in (request.diff or ()):
            with suppress(InputError):  # a pole, a smooth drive or a large model needs the engine of series
                exact = replace(plain, exact=True, form=None)
                found = _taylor_polynomial(_normalised(compute(there, exact)), name, delta, order)
                names = replace(found.problem, extra_names=shifted.extra_names)
                return _put_in(replace(found, problem=names), shifted, {name: point}, exact)
        with within(f"with {delta} = {name} - {shown(point)}"):
            return compute(shifted, asked)

    names = (*problem.extra_names, delta.name)
    shifted = replace(opened.at({name: point + delta}), near=((delta.name, sympy.S.Zero),), extra_names=names, ties=())
    answer, distance = expanded(series, shifted, replace(request, expand=f"{delta}=0")), sympy.Symbol(name) - point
    bounds = tuple(substitute(x, {delta.name: distance}) for x in answer.problem.assumptions)
    definitions = {delta.name: distance, **answer.definitions}
    own = tuple(x for x in answer.problem.extra_names if x != delta.name)
    answer = replace(answer, problem=replace(answer.problem, assumptions=bounds, extra_names=own))
    return with_values(replace(_as_asked(answer, problem), definitions=definitions), problem, {name: value}, plain)
