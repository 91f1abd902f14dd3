"""A truncated series arranged as one: in rising powers, and closed by the order of what is left out."""

import sympy

from symness.engines.series.expansion_point import centre, read_point
from symness.export.nodes import ONE, Call, Name, Node, Number, Power, Product, Signed, Sum, arranged
from symness.theory.answer import Answer
from symness.theory.expansion import by_powers, distance_name
from symness.trees import Leaf


def _signed(node: Node) -> Signed:
    return node.terms[0] if isinstance(node, Sum) and len(node.terms) == 1 else (False, node)


def _power(name: str, exponent: int) -> Node:
    return Name(name) if exponent == 1 else Power(Name(name), arranged(exponent))


def _term(coefficient: Node, name: str, exponent: int) -> list[Signed]:
    if exponent == 0:
        return coefficient.terms if isinstance(coefficient, Sum) else [(False, coefficient)]
    minus, node = _signed(coefficient)
    top, bottom = (node.top, node.bottom) if isinstance(node, Product) else ([node], [])
    power = _power(name, abs(exponent))
    if exponent < 0:
        return [(minus, Product(top, [*bottom, power]))]
    if all(isinstance(factor, Number) for factor in bottom):
        return [(minus, Product([*(factor for factor in top if factor != ONE), power], bottom))]
    return [(minus, Product([node, power], []))]  # beside the fraction, where it can be seen


def as_series(answer: Answer, cell: Leaf) -> Leaf:
    """Lay a cell of an expansion out by powers, with its O term. Any other cell stays as it is."""
    if "up_to" not in answer.options or not isinstance(cell, sympy.Expr):
        return cell
    point = read_point(text := answer.options["expand"])
    if point.name not in answer.problem.unset([sympy.Symbol(point.name)]):
        return cell
    point = point._replace(name=distance_name(answer.problem)) if centre(answer.problem.model, text) else point
    coefficients = {
        0 if power == 1 else int(power.as_base_exp()[1]): coefficient
        for power, coefficient in by_powers(cell, point.name, is_leading_term=False).items()
    }
    terms = [
        term for k in sorted(coefficients, key=point.signed) for term in _term(arranged(coefficients[k]), point.name, k)
    ]
    return Sum([*terms, (False, Call("O", [_power(point.name, point.signed(answer.options["up_to"] + 1))]))])
