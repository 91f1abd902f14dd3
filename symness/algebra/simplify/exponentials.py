"""The exponentials of a result as monomials in a few independent ones, so that exp(-2x) is known to be exp(-x)^2."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from math import lcm

import sympy

from symness.algebra.definitions import Formula, needed
from symness.algebra.ratio import TooLarge
from symness.algebra.simplify.drafts import Effort
from symness.algebra.simplify.lifting import Lifting, as_vectors, dependencies

_MAX_RELATED = 60
_MAX_MULTIPLE = 16
_MAX_DIVISOR = 3


@dataclass(frozen=True)
class Unit:
    """exp(`argument`), one of the independent exponentials."""

    argument: sympy.Expr
    decays: bool
    is_real: bool


def exponent_of(formula: Formula) -> sympy.Expr | None:
    if formula is sympy.E:
        return sympy.S.One
    return formula.args[0] if isinstance(formula, sympy.exp) else None


def in_units(
    arguments: Iterable[sympy.Expr], definitions: Mapping[str, Formula], effort: Effort
) -> dict[sympy.Expr, dict[Unit, int]]:
    """For each argument x, the powers of the units whose product is exp(x)."""
    lifting = Lifting(definitions, definitions, effort)
    units, lifted = {}, {}
    for argument in dict.fromkeys(arguments):
        parts = [x for x in (argument, *needed(definitions, [argument]).values()) if isinstance(x, sympy.Expr)]
        try:
            ratio = lifting(argument)
        except TooLarge:
            units[argument] = Unit(argument, True, False)
            continue
        decays = sum(ratio.top.coeffs()) * sum(ratio.bottom.coeffs()) < 0
        units[argument] = Unit(argument, bool(decays), all(map(_is_real, parts)))
        if argument.free_symbols and ratio != 0:  # exp(2) and exp(3/5) read better apart than as powers of exp(1/5)
            lifted[argument] = (sum(len(part.atoms(sympy.exp)) for part in parts), ratio)
    powers = {argument: {unit: 1} for argument, unit in units.items()}
    if not 1 < len(lifted) <= _MAX_RELATED:
        return powers
    vectors = dict(zip(lifted, as_vectors([ratio for _, ratio in lifted.values()])))
    # Inner exponentials come first, so that no unit is needed for its own argument; then the smallest.
    order = sorted(lifted, key=lambda x: (lifted[x][0], sum(map(abs, vectors[x].values()))))
    found = dependencies([vectors[argument] for argument in order])
    related = {argument: row for argument, row in zip(order, found) if all(map(_is_simple, row.values()))}
    divisors = [lcm(*(row[k].denominator for row in related.values() if k in row)) for k in range(len(order))]
    basis = [Unit(x / divisor, units[x].decays, units[x].is_real) for x, divisor in zip(order, divisors)]
    return powers | {x: {basis[k]: int(c * divisors[k]) for k, c in row.items()} for x, row in related.items()}


def _is_simple(multiple: Fraction) -> bool:
    return abs(multiple.numerator) <= _MAX_MULTIPLE and multiple.denominator <= _MAX_DIVISOR


def _is_real(formula: sympy.Expr) -> bool:
    """For real parameters. Roots may be complex, and so may any function not known here."""
    if formula.is_Pow:
        return bool(formula.exp.is_Integer) and _is_real(formula.base)
    if formula.is_Atom:
        return formula is not sympy.I
    known = (sympy.Add, sympy.Mul, sympy.exp, sympy.tanh, sympy.cosh, sympy.sinh, sympy.Abs, sympy.Min, sympy.Max)
    return isinstance(formula, known) and all(map(_is_real, formula.args))
