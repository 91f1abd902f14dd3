"""The order of eigenvalues. Those that are formulas are put in order at a sample of their parameters."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import TypeAlias, TypeVar

import sympy
from flint import acb

from symness.engines.series.expansion_point import near, read_point
from symness.evaluation.program import Program
from symness.model.numbers import shown
from symness.model.problem import Problem
from symness.model.signs import is_linear
from symness.numerics.certify import Imprecise, precision, presume
from symness.numerics.eigen.polynomial_roots import IMAGINARY, REAL, are_alike, descending
from symness.numerics.types import Ball

_MAX_MOVES = 40
_SAMPLE = {"beta": sympy.S.One, "T": sympy.S.One, "J": sympy.S.One, "h": sympy.S.Half}
_T = TypeVar("_T")
Order: TypeAlias = Callable[[Sequence[Ball]], list[int]]


def sample_point(problem: Problem, unset: Sequence[str]) -> dict[str, sympy.Expr]:
    """Return the values at which closed forms are put in order. They may cross elsewhere."""
    usual = _SAMPLE if problem.model.spins else {}
    point = {sympy.Symbol(x): usual.get(x, sympy.S.One / (k + 2)) for k, x in enumerate(unset)}
    bounds = [x for x in map(problem.value, near(problem).assumptions) if x.free_symbols and is_linear(x)]
    for attempt in range(_MAX_MOVES):  # just across each bound that is broken
        broken = next((x for x in bounds if x.free_symbols <= set(point) and x.xreplace(point) <= 0), None)
        if broken is None:
            break
        x = sorted(broken.free_symbols, key=str)[attempt % len(broken.free_symbols)]
        point[x] += (sympy.Rational(1, 2 ** (attempt + 1)) - broken.xreplace(point)) / broken.diff(x)
    return {x.name: value for x, value in point.items()} | {name: x for name, x in problem.near if x.is_number}


def order_notes(problem: Problem, formulas: Sequence[sympy.Expr], expand: str | None) -> list[str]:
    """Return the note that says where closed forms were put in order."""
    sample, small = sample_point(problem, problem.unset(formulas)), read_point(expand).name if expand else None
    names = [name for name in problem.settled.unset(formulas) if name != small]
    point = ", ".join(f"{name} = {shown(sample[name])}" for name in names)
    return [f"They are in order at {point}, and may cross elsewhere."] if point else []


def _may_tie(first: acb, second: acb) -> bool:
    return are_alike(first, second) or abs(first) == abs(second)


def falling_moduli(numbers: Sequence[Ball]) -> list[int]:
    """Return the order by modulus; where that cannot be told apart, by the real part and then by the imaginary."""
    balls = [acb(x) for x in numbers]
    if not all(_may_tie(balls[group[0]], balls[k]) for group in descending(balls, abs) for k in group):
        presume("multipliers whose moduli could not be told apart are in the order of their real parts")
    return [k for group in descending(balls, abs, REAL, IMAGINARY) for k in group]


def falling_real_parts(numbers: Sequence[Ball]) -> list[int]:
    return [k for group in descending([acb(x) for x in numbers], REAL) for k in group]


def sorted_at(found: list[_T], values: Program, point: Mapping[str, sympy.Expr], order: Order) -> list[_T]:
    """Return `found` in the order that their `values` have at a point, or as they are if those are undefined."""
    with precision(600), suppress(Imprecise, ZeroDivisionError):
        return [found[k] for k in order(values.balls(point))]
    return found
