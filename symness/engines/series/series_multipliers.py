"""Eigenvalues as series: the Floquet multipliers and their decay rates, their order, and the one that leads."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cmp_to_key
from itertools import accumulate
from math import inf
from typing import TYPE_CHECKING, Any

import sympy
from flint import acb

from symness.algebra.series.roots import characteristic, real_part, series_roots
from symness.algebra.series.truncated import Series, Unresolved
from symness.engines.multipliers import order_at
from symness.errors import InputError
from symness.evaluation.program import Program
from symness.linear.closed_classes import closed_classes, is_irreducible
from symness.linear.sparse import identity, total, weighted_sum
from symness.linear.types import Matrix
from symness.numerics.certify import Imprecise, precision

if TYPE_CHECKING:
    from symness.engines.series.engine import Truncated

_NEAR, _NEAR_IN_EXPONENT = 10**20, 1_000


def multipliers(engine: Truncated, propagator: Matrix[Series]) -> list[Series]:
    """One is exactly 1 for each closed class, and is divided out."""
    polynomial, ones = characteristic(propagator, engine.one), len(closed_classes(propagator))
    for _ in range(ones):
        polynomial = list(accumulate(polynomial[:0:-1]))[::-1]
    if polynomial[0].is_flat or (not polynomial[0].terms and engine.evolve.has_settled):
        raise InputError(
            f"about {engine.point} the multipliers are smaller than every power, so they have no series; "
            f"expand in another parameter, or leave out --expand and set {engine.point.name}"
        )
    return [engine.one] * ones + list(series_roots(engine.field, polynomial))


def by_modulus(engine: Truncated, found: list[Series]) -> list[Series]:
    """Near the point, and at a sample of the other parameters."""
    point, side = engine.point, engine.expand.side or 1
    large = sympy.Integer(_NEAR_IN_EXPONENT if point.exponential else _NEAR)
    sample = engine.sample | {point.name: side * large ** -point.signed(1)}
    sums = [sympy.Add(*(engine.field.in_parameters(c) * point.power(e) for e, c in x.terms.items())) for x in found]
    return [found[k] for k in order_at(Program(engine.field.definitions.formulas, sums), len(found), sample)]


def falling(engine: Truncated, sample: Mapping[str, sympy.Expr]) -> Callable[[Series], Any]:
    """A key that sorts by real part, near the point and at a sample of the other parameters."""
    field, point, side = engine.field, engine.point, engine.expand.side or 1
    values = {**sample, point.name: side * sympy.Integer(_NEAR_IN_EXPONENT) ** -point.signed(1)}

    def compare(first: Series, second: Series) -> int:
        for order, coefficient in (first - second).terms.items():
            with precision(2_000), suppress(Imprecise, ZeroDivisionError):
                gap = acb(Program(field.definitions.formulas, field.in_parameters(coefficient)).balls(values)).real
                if not gap.contains(0):
                    return (-1 if gap > 0 else 1) * (side if order % 2 else 1)
        return 0

    return cmp_to_key(compare)


def perron_root(engine: Truncated, matrix: Matrix[Series]) -> Series:
    """The eigenvalue that leads near the point, at all values that the assumptions allow."""
    roots = list(series_roots(engine.field, characteristic(matrix, engine.one)))
    shift = engine.one * total(matrix[0].values())
    shifted = weighted_sum([(1, matrix), (-shift, identity(len(matrix), engine.one))])
    lowest = min(x.order for column in shifted for x in column.values())
    # If the largest terms connect all states, the root is simple in the limit, so it crosses no other.
    is_simple = is_irreducible([{j: x for j, x in c.items() if x.terms and x.order == lowest} for c in shifted])
    if lowest < inf and all(total([shift * 0, *column.values()]).order > lowest for column in shifted):
        roots = [x for x in roots if (x - shift).order > lowest]  # in the limit it is a generator, so 0 leads
    if not roots:
        raise Unresolved
    best, *others = sorted(roots, key=falling(engine, engine.generic_point or engine.sample))
    for other in others:
        gap = best - other
        is_fixed = not engine.unset and (engine.expand.side or gap.order % 2 == 0)
        if not gap.terms:
            best = best + gap  # either may lead, and the two agree this far
        elif not (is_fixed or (is_simple and engine.generic_point)):
            best = best if engine.expand.sign_near(gap, "the eigenvalue that leads") > 0 else other
    return best


def decay_rate(engine: Truncated, multiplier: Series, logarithm: Series | None) -> Series | float | None:
    """None where the real part of a root has no formula."""
    problem = engine.problem
    if multiplier == 0:
        return inf
    if logarithm is None:
        logarithm = engine.expand.log(multiplier, of_modulus=True)
    is_continuous = all(stage.steps is None for stage in problem.stages)
    is_balanced = problem.model.inverse_temperature is not None and not problem.is_driven
    if is_balanced or (problem.model.is_ladder and (is_continuous or not problem.is_driven)):
        return -logarithm
    return real_part(engine.field, -logarithm, engine.sign)
