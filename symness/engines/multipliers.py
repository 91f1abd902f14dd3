"""The eigenvalues of a propagator, their order and their decay rates: in balls, and as formulas."""

from collections.abc import Mapping, Sequence
from math import inf
from typing import Any

import sympy
from flint import acb, arb, fmpq

from symness.algebra.definitions import Formula
from symness.algebra.guarded import modulus, replaced
from symness.algebra.roots import IndexedRoot, rational_root
from symness.evaluation.program import Program
from symness.linear.closed_classes import closed_classes
from symness.linear.types import Matrix
from symness.numerics.certify import Imprecise, precision, presume
from symness.numerics.eigen.eigenvalues import enclosed_eigenvalues
from symness.numerics.eigen.polynomial_roots import are_alike


def enclosed_multipliers(propagator: Matrix[Any]) -> list[Any]:
    """One of them is exactly 1 for each closed class, and no other may be mistaken for it."""
    found = enclosed_eigenvalues(propagator)
    if sum(z.contains(1) for z in found) != len(closed_classes(propagator)):
        raise Imprecise
    return [fmpq(1) if z.contains(1) else z for z in found]


def _may_tie(first: acb, second: acb) -> bool:
    return are_alike(first, second) or abs(first) == abs(second)


def falling_order(numbers: Sequence[Any]) -> list[int]:
    """By modulus; where that cannot be told apart, by the real part and then by the imaginary."""
    balls = [acb(x) for x in numbers]
    groups = [list(range(len(balls)))]
    for size in (abs, lambda z: z.real, lambda z: z.imag):
        finer: list[list[int]] = []
        for group in groups:
            ranked = sorted(group, key=lambda k: size(balls[k]).mid(), reverse=True)
            for before, k in zip([None, *ranked], ranked):
                if before is None or not size(balls[before]).overlaps(size(balls[k])):
                    finer.append([])
                finer[-1].append(k)
        groups = finer
        if size is abs and not all(_may_tie(balls[group[0]], balls[k]) for group in groups for k in group):
            presume("multipliers whose moduli could not be told apart are in the order of their real parts")
    return [k for group in groups for k in group]


def enclosed_decay_rate(multiplier: Any, may_vanish: bool) -> Any:
    """A multiplier that holds 0 is pursued until it is known, or is taken for zero."""
    size = abs(acb(multiplier))
    return inf if may_vanish and size.contains(0) else arb(0) if size == 1 else -size.log()


def order_at(values: Program, count: int, point: Mapping[str, sympy.Expr]) -> Sequence[int]:
    with precision(600):
        try:
            return falling_order(values.balls(point))
        except (Imprecise, ZeroDivisionError):
            return range(count)


def _is_real(formula: Formula, definitions: Mapping[str, Formula]) -> bool:
    if not isinstance(formula, sympy.Expr):
        return False
    if formula.has(IndexedRoot, sympy.I) or any(not x.exp.is_Integer for x in formula.atoms(sympy.Pow)):
        return False
    return all(_is_real(definitions[x.name], definitions) for x in formula.free_symbols if x.name in definitions)


def minus_log_modulus(multiplier: sympy.Expr) -> sympy.Expr:
    if not multiplier.is_number and (root := rational_root(multiplier)) is not None:
        return 2 * minus_log_modulus(root)
    return -sympy.log(modulus(multiplier))


def written_decay_rate(multiplier: sympy.Expr, definitions: Mapping[str, Formula], real_spectrum: bool) -> Any:
    if multiplier == 0:
        return inf
    exponentials = {sympy.Symbol(name): x for name, x in definitions.items() if isinstance(x, sympy.exp)}
    factors = sympy.Mul.make_args(multiplier.xreplace(exponentials))
    plain = [x for x in factors if isinstance(x, sympy.exp) and (real_spectrum or _is_real(x, definitions))]
    if len(plain) < len(factors):
        positive = {x: sympy.Dummy(positive=True) for x in exponentials if real_spectrum or _is_real(x, definitions)}
        return replaced(minus_log_modulus(multiplier.xreplace(positive)), {new: old for old, new in positive.items()})
    return -sympy.Add(*(x.exp for x in plain))
