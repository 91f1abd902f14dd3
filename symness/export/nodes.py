"""A formula arranged for reading: the tree from which every notation is printed."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from math import inf
from typing import Any, TypeAlias

import sympy
from flint import fmpz
from sympy.functions.elementary.hyperbolic import HyperbolicFunction

from symness.algebra.polynomial import Polynomial
from symness.algebra.ratio import factored, ring_of
from symness.algebra.roots import IndexedRoot
from symness.numerics.certify import Complex
from symness.trees import Leaf

_FACTORED_TERMS = 400
_STEP, _FREQUENCY = sympy.symbols("dt omega")
_COLLECTED = re.compile(r"beta|dt|omega|[CEG]_[0-9]+")
"""β, steps, frequencies and decay factors: formulas read best in ascending powers of these."""
_OF_A_MODE = re.compile(r"([EFGHg]|theta)_[0-9]+[a-z]?")
_STATIONARY = re.compile(r"pi_[0-9]+[a-z]?")


@dataclass(slots=True)
class Number:
    text: str


@dataclass(slots=True)
class Name:
    name: str


@dataclass(slots=True)
class Sum:
    terms: list[tuple[bool, Node]]
    """The terms, each with whether it is subtracted."""


@dataclass(slots=True)
class Product:
    top: list[Node]
    bottom: list[Node]


@dataclass(slots=True)
class Power:
    base: Node
    exponent: Node


@dataclass(slots=True)
class Call:
    """A function with its arguments, or with none a constant."""

    function: str
    arguments: list[Node]


Node: TypeAlias = Number | Name | Sum | Product | Power | Call
Signed: TypeAlias = tuple[bool, Node]
ONE = Number("1")


def _whole(number: object) -> Number:
    return Number(str(fmpz(number)))  # str() of an int refuses more than 4300 digits


def _joined(signed: Signed) -> Node:
    return Sum([signed]) if signed[0] else signed[1]


def _product(top: list[Node], bottom: list[Node]) -> Node:
    groups = (x.top if isinstance(x, Product) and not x.bottom else [x] for x in top)
    flat = [factor for group in groups for factor in group if factor != ONE] or [ONE]
    return flat[0] if len(flat) == 1 and not bottom else Product(flat, bottom)


def _raised(base: Node, exponent: int) -> Node:
    return base if exponent == 1 else Power(base, _whole(exponent))


def name_order(name: str) -> tuple[int, list[str]]:
    """Return the key that sorts names as physicists do: β first, the time step last, and a_2 before a_10."""
    rank = 0 if name == "beta" else 2 if name == "tau" or _COLLECTED.fullmatch(name) else 1
    rank = 3 if _OF_A_MODE.fullmatch(name) else rank
    return rank, [part.zfill(9) if part.isdigit() else part for part in re.split(r"(\d+)", name.lower())]


def arranged(cell: Leaf, tidy: bool = True) -> Node:
    """Return a cell's display tree. `tidy` takes common factors out of sums; else SymPy reads the same back."""
    if isinstance(cell, Node):
        return cell
    if isinstance(cell, Polynomial):
        return _joined(_polynomial(cell))
    if isinstance(cell, Complex):
        imaginary = _product([_decimal(cell.imag)[1], Call("ImaginaryUnit", [])], [])
        return Sum([_decimal(cell.real), (cell.imag < 0, imaginary)])
    if isinstance(cell, Decimal):
        return _joined(_decimal(cell))
    return _joined(_expression(sympy.sympify(cell, strict=True), tidy))


def _decimal(number: Decimal) -> Signed:
    return number < 0, Number(str(number.copy_abs()).lower())


def _expression(formula: sympy.Expr, tidy: bool) -> Signed:
    if formula.is_Symbol:
        return False, Name(formula.name)
    if tidy and formula.is_Add and (polynomial := as_polynomial(formula)):
        return _polynomial(polynomial)
    if formula.is_Add and not (tidy and _has_common_number(formula)):
        return False, _terms(formula, tidy)
    if formula.is_Add or formula.is_Mul or formula.is_Rational or (formula.is_Pow and formula.exp.is_negative):
        return _factors(formula, tidy)
    if formula.is_Pow:
        base = arranged(formula.base, tidy)
        is_root = formula.exp == sympy.S.Half
        return False, Call("sqrt", [base]) if is_root else Power(base, arranged(formula.exp, tidy))
    if isinstance(formula, sympy.Integral):  # always from 0 to 1
        return False, Call("Integral", [arranged(formula.function, tidy), Name(formula.variables[0].name)])
    if tidy and isinstance(formula, sympy.Abs):
        return False, Call("Abs", [_expression(formula.args[0], tidy)[1]])
    if formula is sympy.E:
        return False, Call("exp", [ONE])
    if tidy and isinstance(formula, HyperbolicFunction) and formula.args[0].is_Add:
        return False, Call(type(formula).__name__, [_terms(formula.args[0], tidy)])  # x + y/2, not (2x + y)/2
    return False, Call(type(formula).__name__, [arranged(argument, tidy) for argument in formula.args])


def _has_common_number(formula: sympy.Expr) -> bool:
    """A denominator is not shared among terms that are fractions already."""
    content = formula.primitive()[0]
    has_fractions = any(x.is_Pow and x.exp.is_negative for term in formula.args for x in sympy.Mul.make_args(term))
    return bool(content != 1 and (content.q == 1 or not has_fractions))


def _terms(formula: sympy.Expr, tidy: bool) -> Sum:
    terms = formula.as_ordered_terms()
    if tidy and (len(terms) == 2 or terms[0].could_extract_minus_sign() or formula.has(HyperbolicFunction)):
        terms.sort(key=_term_order)
    terms.sort(key=lambda term: not (term.is_Symbol and _STATIONARY.fullmatch(term.name)))  # π, then the modes
    signed = [_expression(term, tidy) for term in sorted(terms, key=_step_power)]
    is_in_powers = any(map(_step_power, terms)) or not formula.has(sympy.Function)
    return Sum(signed) if is_in_powers and len(terms) > 3 else _sum(signed)


def _term_order(term: sympy.Expr) -> float:
    """Return the key that sorts terms as in 1 + x + tanh(x), and tanh(x) - 1."""
    if term.is_Rational:
        return -1 if term > 0 else inf
    return len(term.atoms(sympy.Function, sympy.Pow, sympy.Symbol)) if term.has(HyperbolicFunction) else 0


def as_polynomial(formula: sympy.Expr) -> Polynomial | None:
    symbols = sorted(formula.free_symbols, key=str)
    factors = (x for term in formula.args for x in sympy.Mul.make_args(term))
    is_expanded = all(x.is_Atom or (x.is_Pow and x.base.is_Symbol) for x in factors)
    if not (is_expanded and any(_COLLECTED.fullmatch(x.name) for x in symbols) and formula.is_polynomial()):
        return None
    terms = formula.as_poly(*symbols).as_dict()
    if not all(c.is_Integer for c in terms.values()):
        return None
    return Polynomial(ring_of(len(symbols)).from_dict({k: int(c) for k, c in terms.items()}), [x.name for x in symbols])


def _step_power(term: sympy.Expr) -> int:
    powers = term.as_powers_dict()
    power = powers.get(_STEP, 0) + powers.get(_FREQUENCY, 0)
    return int(power) if sympy.S(power).is_Integer else 0


def _sum(terms: list[Signed]) -> Sum:
    """Return a sum that opens with a positive term, if there is one."""
    first = next((k for k, (minus, _) in enumerate(terms) if not minus), 0)
    return Sum([terms[first], *terms[:first], *terms[first + 1 :]])


def _factors(formula: sympy.Expr, tidy: bool) -> Signed:
    coefficient, powers = sympy.S.One, list[tuple[sympy.Expr, sympy.Expr]]()
    for factor in sympy.Mul.make_args(formula):
        base, exponent = factor.as_base_exp() if factor.is_Pow else (factor, sympy.S.One)
        if factor.is_Rational:
            coefficient *= factor
            continue
        if tidy and base.is_Add and exponent.is_Integer:
            content, base = base.primitive()
            if all(term.could_extract_minus_sign() for term in base.args):
                content, base = -content, -base
            for other in [x for x in powers if x[0] == -base and x[1].is_Integer]:  # (a - b)/(b - a)^2 cancels
                powers.remove(other)
                coefficient *= content**exponent * (-1) ** other[1]
                content, exponent = sympy.Integer(1), exponent + other[1]
            coefficient *= content**exponent
        powers += [(base, exponent)] * (exponent != 0)
    top: list[Node] = [_whole(abs(coefficient.p))]
    bottom: list[Node] = [_whole(coefficient.q)] if coefficient.q > 1 else []
    for base, exponent in sorted(powers, key=_factor_order):
        side, size = (bottom, -exponent) if exponent.is_negative else (top, exponent)
        negative, node = _expression(base, tidy)
        if size.is_Integer:
            coefficient *= (-1) ** size if negative else 1
            side.append(_raised(node, int(size)))
        else:
            side.append(arranged(sympy.Pow(base, size, evaluate=False), tidy))
    return bool(coefficient < 0), _product(top, bottom)


def _factor_order(power: tuple[sympy.Expr, sympy.Expr]) -> tuple[int, Any]:
    base, exponent = power
    if base.is_Symbol and exponent.is_Integer:
        return 1, name_order(base.name)
    if base.is_Function and not isinstance(base, sympy.exp):
        names = sorted(name_order(symbol.name) for symbol in base.free_symbols)
        return 5 if isinstance(base, sympy.log) else 4, (names, base.sort_key())
    is_constant = base.is_NumberSymbol or base.is_Integer or base is sympy.I
    rank = 0 if is_constant else 2 if base.is_Add and exponent.is_Integer else 3
    return rank, (len(base.args), base.sort_key())


def _polynomial(polynomial: Polynomial) -> Signed:
    """Arrange a polynomial with its factors pulled out, and each collected in powers of dt."""
    poly = polynomial.poly
    if len(poly) <= 1:
        return _flat(polynomial)[0] if len(poly) else (False, Number("0"))
    if 2 < len(poly) <= _FACTORED_TERMS:
        constant, factors = factored(poly)
        factors = sorted(((f, e) for f, e in factors if len(f) > 1), key=lambda pair: len(pair[0]))
        monomial = poly.term_content() / poly.content() * constant
    else:
        monomial = poly.term_content()
        factors = [(poly / monomial, 1)]
    nodes = []
    for factor, exponent in factors:
        if monomial.leading_coefficient() < 0 and exponent % 2 and factor(*[0] * factor.context().nvars()) < 0:
            factor, monomial = -factor, -monomial  # 1 - x, not -(x - 1)
        terms = _collected(Polynomial(factor, polynomial.names))
        if terms[0][0]:
            terms, monomial = [(not minus, term) for minus, term in terms], monomial * (-1) ** int(exponent)
        nodes.append(_raised(Sum(terms), int(exponent)))
    negative, front = _flat(Polynomial(monomial, polynomial.names))[0]
    return negative, _product([front, *nodes], [])


def _collected(polynomial: Polynomial) -> list[Signed]:
    name = max(filter(_COLLECTED.fullmatch, polynomial.used_names), key=name_order, default=None)
    if name is None:
        return _flat(polynomial)
    terms: list[Signed] = []
    for k, part in enumerate(polynomial.by_powers_of(name)):
        if len(part):
            negative, node = _polynomial(part)
            if k == 0 and isinstance(node, Sum):
                terms += [(minus != negative, term) for minus, term in node.terms]
            else:
                terms.append((negative, _product([node, _raised(Name(name), k)], []) if k else node))
    return terms


def _flat(polynomial: Polynomial) -> list[Signed]:
    order = sorted(range(len(polynomial.names)), key=lambda k: name_order(polynomial.names[k]))
    names = [Name(polynomial.names[k]) for k in order]
    rows = sorted(zip(polynomial.exponents[:, order].tolist(), polynomial.poly.coeffs()), reverse=True)
    is_one_plus = len(rows) == 2 and not any(rows[1][0]) and rows[1][1] > 0
    return [
        (c < 0, _product([_whole(abs(c)), *(_raised(x, e) for x, e in zip(names, row) if e)], []))
        for row, c in (rows[::-1] if is_one_plus else rows)
    ]


def over_common_bottom(rows: list[list[Node]]) -> tuple[list[Node], list[list[Node]]]:
    """Return a denominator that every entry but 0 has, and the entries without it. It is empty if they differ."""

    def parts(node: Node) -> tuple[Node, list[Node]]:
        match node:
            case Sum([(True, Product(top, bottom))]):
                return Sum([(True, _product(top, []))]), bottom
            case Product(top, bottom):
                return _product(top, []), bottom
        return node, []

    bottoms = [parts(node)[1] for row in rows for node in row if node != Number("0")]
    if len(bottoms) < 2 or any(bottom != bottoms[0] for bottom in bottoms):
        return [], rows
    return bottoms[0], [[parts(node)[0] for node in row] for row in rows]


def root_polynomials(cells: list[Leaf]) -> list[tuple[sympy.Expr, ...]]:
    """The coefficients of each distinct polynomial whose indexed roots appear."""
    by_cell = (sorted(x.atoms(IndexedRoot), key=sympy.default_sort_key) for x in cells if isinstance(x, sympy.Expr))
    return list(dict.fromkeys(root.args[1:] for roots in by_cell for root in roots))


def in_powers(coefficients: tuple[sympy.Expr, ...], variable: str) -> Node:
    """Return the display tree of a polynomial, from the highest power down."""
    terms = []
    for k, coefficient in reversed(list(enumerate(coefficients))):
        if coefficient != 0:
            negative, node = _expression(coefficient, True)
            terms.append((negative, _product([node, _raised(Name(variable), k)], []) if k else node))
    return Sum(terms)


def as_series(coefficients: Mapping[int, sympy.Expr], name: str, left_out: int) -> Node:
    """Return a truncated series in the order of its `coefficients`, closed by the power that is left out."""
    terms: list[Signed] = []
    for exponent, coefficient in coefficients.items():
        minus, node = _expression(sympy.sympify(coefficient, strict=True), True)
        top, bottom = (node.top, node.bottom) if isinstance(node, Product) else ([node], [])
        power = _raised(Name(name), abs(exponent))
        if exponent == 0:
            terms += node.terms if isinstance(node, Sum) and not minus else [(minus, node)]
        elif exponent < 0:
            terms.append((minus, Product(top, [*bottom, power])))
        elif all(isinstance(factor, Number) for factor in bottom):
            terms.append((minus, Product([*(factor for factor in top if factor != ONE), power], bottom)))
        else:
            terms.append((minus, Product([node, power], [])))  # beside the fraction, where it can be seen
    rest = Name(name) if left_out == 1 else Power(Name(name), arranged(left_out))
    return Sum([*terms, (False, Call("O", [rest]))])


def as_in_a_rule(formula: sympy.Expr, lines: list[str]) -> Node:
    """Return the formula with its names in the order of the `lines` that define them, and any Σ last."""
    ranks = {
        line.rpartition("*")[2].partition("[")[0]: k for k, line in reversed(list(enumerate(lines))) if "[" in line
    }
    ranks["zeta"] = -1

    def ordered(node: Node) -> tuple[float, Node]:
        match node:
            case Name(name):
                return ranks.get(name.partition("[")[0], -1), node
            case Sum(terms):
                signed = [(minus, *ordered(x)) for minus, x in terms]
                last = max(rank for _, rank, _ in signed)
                return last, _sum([(minus, x) for minus, _, x in sorted(signed, key=lambda x: x[:2] * (last > 1))])
            case Product(top, bottom):
                factors = sorted(map(ordered, top), key=lambda x: x[0])
                return factors[-1][0], Product([x for _, x in factors], [ordered(x)[1] for x in bottom])
            case Power(base, _):
                return ordered(base)[0], node
            case Call(function, [argument]):
                rank, inner = ordered(argument)
                return rank, Call(function, [inner])
        return -2, node

    found = next((x for x in formula.atoms(sympy.Function) if type(x).__name__.startswith("sum_")), formula)
    if found == formula:
        return ordered(arranged(formula))[1]
    rest = formula.xreplace({found: sympy.S.Zero})
    negative, front = _expression((formula - rest).xreplace({found: sympy.S.One}), True)
    term = negative, Product([ordered(front)[1], ordered(arranged(found))[1]], [])
    return Sum([_expression(rest, True), term]) if rest != 0 else _joined(term)
