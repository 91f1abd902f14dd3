"""Writing several formulas as whole multiples of a few units, so that their exponentials are monomials."""

from collections.abc import Sequence
from math import gcd, lcm

import sympy


def split_terms(formula: sympy.Expr) -> list[tuple[sympy.Rational, sympy.Expr]]:
    """Split `2*x - y/3` into `[(2, x), (-1/3, y)]`."""
    if formula.has(sympy.Add):
        formula = sympy.expand_mul(formula)
    terms = [term.as_coeff_Mul() for term in sympy.Add.make_args(formula) if term != 0]
    return sorted(terms, key=lambda term: str(term[1])) if len(terms) > 1 else terms


def common_units(formulas: Sequence[sympy.Expr], largest_multiple: int) -> tuple[list[sympy.Expr], list[list[int]]]:
    """The units, and the multiples of them that make up each formula.

    Terms that differ by a rational factor share a unit, unless a multiple would pass `largest_multiple`.
    """
    split = [split_terms(formula) for formula in formulas]
    sizes: dict[sympy.Expr, set[sympy.Rational]] = {}
    for terms in split:
        for coefficient, rest in terms:
            sizes.setdefault(rest, set()).add(abs(coefficient))
    unit_of = {}
    for rest, group in sizes.items():
        shared = sympy.Rational(gcd(*(c.p for c in group)), lcm(*(c.q for c in group)))
        for size in sorted(group):
            unit_of[size, rest] = shared if max(group) <= largest_multiple * shared else size
    units = list(dict.fromkeys(unit * rest for (_, rest), unit in unit_of.items()))
    multiples = [[0] * len(units) for _ in formulas]
    for row, terms in zip(multiples, split):
        for coefficient, rest in terms:
            unit = unit_of[abs(coefficient), rest]
            row[units.index(unit * rest)] += int(coefficient / unit)
    return units, multiples


def signed(argument: sympy.Expr) -> tuple[int, sympy.Expr]:
    """Return a sign and the rest of an argument, written as in β(1 - h), so that x and -x share a function."""
    argument = sympy.expand_mul(argument)
    leading = min(argument.as_ordered_terms(), key=lambda term: len(term.free_symbols))
    sign = -1 if leading.could_extract_minus_sign() else 1
    number, rest = sympy.factor_terms(sign * argument).as_coeff_Mul()
    return sign, number * rest if rest.is_Mul else sign * argument
