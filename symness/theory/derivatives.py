"""The derivatives of any quantity in its parameters.

A closed form is differentiated by the chain rule. Numbers come from Taylor series along lines through the point: if
c(j) is the term of order K along the direction j, then the derivative of the orders α, which sum to K, is

    Σ_j c(j) Π_i (-1)^(α_i - j_i) C(α_i, j_i),        0 ≤ j_i ≤ α_i.

That is an identity for polynomials of degree K, and leaves no error.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from math import comb, gcd, inf, prod

import sympy

from symness import limits
from symness.algebra.definitions import Definitions
from symness.algebra.guarded import names_in
from symness.algebra.polynomial import Polynomial
from symness.algebra.slopes import Slopes
from symness.engines.request import Line, Request
from symness.engines.series.expansion_point import read_point
from symness.engines.solution import AnswerKind
from symness.errors import InputError, KinkError, LimitError
from symness.model.numbers import counted
from symness.model.problem import Problem
from symness.theory.answer import Answer
from symness.theory.expansion import Compute, moving, with_values
from symness.trees import leaves, mapped

_UNDEFINED = "No derivative is given where a value is infinite, or holds the logarithm or the inverse of a zero."


def _lines(names: Sequence[str]) -> list[Line]:
    orders, weights = Counter(names), Counter[tuple[int, ...]]()
    for j in product(*(range(order + 1) for order in orders.values())):
        weight, unit = prod((-1) ** (a - b) * comb(a, b) for a, b in zip(orders.values(), j)), gcd(*j) or 1
        weights[tuple(b // unit for b in j)] += weight * unit ** len(names)  # parallel lines share one series
    lines = [(dict(zip(orders, map(sympy.Integer, j))), [0] * len(names) + [x]) for j, x in weights.items() if any(j)]
    return lines or [({}, [1, 0])]


def _normalised(answer: Answer) -> Answer:
    names = Definitions([*answer.problem.names, *answer.definitions])
    weights = [names.define(x, "N_" if isinstance(x, Polynomial) else "w_") for x in answer.data["weights"]]
    norm, data = names.define(sympy.Add(*weights), "Z"), {k: x for k, x in answer.data.items() if k != "weights"}
    data, definitions = data | {"p": [x / norm for x in weights]}, {**answer.definitions, **names.formulas}
    return replace(answer, data=data, definitions=definitions, kind=AnswerKind.VALUES)


def _of_formulas(answer: Answer, names: Sequence[str]) -> Answer:
    """Return the derivative of a closed form in which the names are open, with p in place of weights."""
    answer = _normalised(answer) if answer.is_weights else answer
    for name in names:
        slopes = Slopes({name: sympy.S.One}, [*answer.problem.names, *answer.definitions])
        definitions, data = slopes.closed_form(answer.definitions, dict(answer.data))
        answer = replace(answer, definitions=definitions, data=data, is_spelled=False)
    return answer


def _at_point(compute: Compute, problem: Problem, request: Request, order: int, side: int = 0) -> Answer:
    names, opened = request.diff[:order], replace(moving(problem, request.diff), side=side)
    answer, point = compute(opened, replace(request, lines=_lines(names))), dict(opened.near[len(problem.near) :])
    if request.expand and read_point(request.expand).name in names_in(*point.values()):
        raise InputError("a series holds the derivatives in its own parameter; leave out --diff, and raise --up-to")
    if answer.kind is AnswerKind.LEADING_TERMS:
        raise InputError("the derivative of a leading term need not lead; leave out --diff or --expand")
    answer = replace(answer, problem=replace(answer.problem, values=problem.values, near=problem.near, side=0))
    return answer if answer.digits else with_values(_of_formulas(answer, names), problem, point, request)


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


def differentiated(compute: Compute, problem: Problem, request: Request) -> Answer:
    """Return the derivative in the names `request.diff`."""
    order = counted("the order of a derivative", len(request.diff), most=limits.DERIVATIVE_ORDER)
    try:
        answer = _at_point(compute, problem, request, order)
    except KinkError as kink:
        answer = _from_both_sides(compute, problem, request, kink)
    data = mapped(lambda x: None if isinstance(x, float) and abs(x) == inf else x, dict(answer.data))
    gaps = [_UNDEFINED] * any(x is None for x in leaves({k: x for k, x in data.items() if k != "valid"}))
    note = f"Each quantity is replaced by its derivative in {' and then '.join(request.diff)}."
    return replace(answer, data=data).noting(note, *gaps)
