"""Arithmetic on exact rationals while that is cheap, and on balls from there."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial, reduce
from typing import Any

import numpy as np
from flint import acb, acb_mat, arb, arb_mat, ctx, fmpq

from symness.linear import sparse
from symness.linear.types import Matrix
from symness.numerics import budget
from symness.numerics.certify import presume
from symness.numerics.eigen.polynomial_roots import enclosed_roots
from symness.numerics.types import Ball

_MAX_EXACT_BITS = 20_000
_ZERO_AT_ZERO = ("sqrt", "sin", "tan", "atan", "sinh", "tanh")
_ONE_AT_ZERO = ("exp", "cos", "cosh", "sech")


def ball(x: Ball | int) -> arb:
    return arb(x) if isinstance(x, fmpq | int) else x


def as_balls(matrix: Matrix[Ball]) -> Matrix[arb]:
    return [{j: ball(x) for j, x in column.items()} for column in matrix]


def is_long(x: Ball) -> bool:
    """Whether it is a rational that costs more than its exactness is worth."""
    return isinstance(x, fmpq) and x.height_bits() > _MAX_EXACT_BITS


def whole_power(x: Ball, exponent: int) -> Ball:
    """Return a whole power. FLINT's own is NaN for a real ball that holds 0."""
    if isinstance(x, arb) and exponent > 0 and x.contains(0):
        bound = abs(x).upper() ** exponent
        return bound.union(-bound if exponent % 2 else arb(0))
    return x**exponent


def _real_power(base: Ball, exponent: Ball) -> Ball:
    if isinstance(base, arb) and isinstance(exponent, arb) and exponent > 0 and base.contains(0) and not base.is_zero():
        # The base may be negative, and then the power lies somewhere in a disc.
        disc = arb(0, (abs(base).upper() ** exponent).upper())
        return acb(disc, disc)
    return base**exponent


def _real(x: Ball) -> Ball:
    """Return x as a real ball, or NaN if it is not one. A root of a ball around 0 is complex only by its radius."""
    if isinstance(x, acb):
        return x.real if x.imag.contains(0) else arb("nan")
    return ball(x)


class Balls:
    def __init__(self) -> None:
        self._roots: dict[tuple[int, ...], tuple[Sequence[Ball], list[Ball]]] = {}

    def rational(self, numerator: int, denominator: int) -> Ball:
        return fmpq(numerator, denominator)

    def power(self, base: Ball, exponent: Ball) -> Ball:
        if isinstance(exponent, fmpq) and exponent.q == 1:
            if isinstance(base, fmpq) and (base == 0 or base.height_bits() * abs(exponent) <= _MAX_EXACT_BITS):
                return base ** int(exponent)
            return whole_power(ball(base), int(exponent))
        return _real_power(ball(base), ball(exponent))

    def call(self, function: str, *arguments: Ball) -> Ball:
        if not arguments:
            constants = {"Pi": arb.pi, "Exp1": arb.const_e, "EulerGamma": arb.const_euler}
            if function in ("NaN", "ComplexInfinity"):  # what SymPy makes of a division by zero
                return arb("nan")
            return acb(0, 1) if function == "ImaginaryUnit" else constants[function]()
        if function == "IndexedRoot":
            key = tuple(map(id, arguments[1:]))
            if key not in self._roots:  # holding the arguments keeps their ids from being reused
                self._roots[key] = arguments, enclosed_roots(arguments[1:])
            return self._roots[key][1][int(arguments[0]) - 1]
        if function in ("Min", "Max"):
            if all(isinstance(x, fmpq) for x in arguments):
                return min(arguments) if function == "Min" else max(arguments)
            return reduce(arb.min if function == "Min" else arb.max, map(_real, arguments))
        return _function(function, arguments[0])


class BallArrays(Balls):
    """The same arithmetic, entry by entry on NumPy arrays."""

    def power(self, base: Any, exponent: Any) -> Any:
        return np.frompyfunc(super().power, 2, 1)(base, exponent)

    def call(self, function: str, *arguments: Any) -> Any:
        each = partial(super().call, function)
        return np.frompyfunc(each, len(arguments), 1)(*arguments) if arguments else each()


def _function(name: str, x: Ball) -> Ball:
    if name in ("re", "im"):
        return acb(x).real if name == "re" else acb(x).imag
    if name == "Abs":
        return abs(x)
    if isinstance(x, fmpq):
        if x == 0 and name in _ZERO_AT_ZERO + _ONE_AT_ZERO:
            return fmpq(int(name in _ONE_AT_ZERO))
        if x == 1 and name == "log":
            return fmpq(0)
        x = arb(x)
    if name == "sqrt" and isinstance(x, acb) and x.real < 0 and x.imag.contains(0) and not x.imag.is_zero():
        presume("a number under a square root seems to be real and negative, and is taken to be so")
        return acb(0, 1) * (-x).sqrt()
    if name == "sqrt" and isinstance(x, arb) and not x >= 0:
        return acb(x).sqrt() if x < 0 else acb(x.nonnegative_part().sqrt(), (-x).nonnegative_part().sqrt())
    if name == "acos" and isinstance(x, arb) and abs(x).contains(1) and not x.is_exact():
        return acb(x).acos()
    value: Ball = getattr(x, name)()
    return value


def ball_matrix(rows: Sequence[Sequence[Ball]]) -> arb_mat:
    is_complex = any(isinstance(x, acb) for row in rows for x in row)
    return (acb_mat if is_complex else arb_mat)([list(row) for row in rows])


def dense(rates: Matrix[Ball]) -> arb_mat:
    return arb_mat(sparse.as_rows(rates, arb(0)))


@contextmanager
def _threads(count: int) -> Iterator[None]:
    before = ctx.threads
    if count > before:
        ctx.threads = count
    try:
        yield
    finally:
        if count > before:
            ctx.threads = before


def dense_cost(size: int, even: bool = True) -> float:
    """Estimate the seconds of one dense product. FLINT has a faster way for entries of even size."""
    return budget.in_flint(size**3) / (3 if even and size > 100 else 1) + budget.in_python(3 * size**2)


def is_even(matrix: Matrix[Ball]) -> bool:
    sizes = [abs(ball(x)).upper() for x in matrix[0].values()]
    return not sizes or max(sizes) < min(sizes) * arb(2) ** (ctx.prec + 100)


def product_cost(first: Matrix[Ball], second: Matrix[Ball]) -> float:
    return min(budget.in_python(_operations(first, second)), dense_cost(len(first), is_even(first) and is_even(second)))


def _operations(first: Matrix[Ball], second: Matrix[Ball]) -> int:
    return sum(len(second[middle]) for column in first for middle in column)


def compose(first: Matrix[Ball], second: Matrix[Ball]) -> Matrix[Ball]:
    """Compose two matrices as `sparse.compose` does, but in FLINT once they have filled up."""
    size, work = len(first), _operations(first, second)
    budget.spend(product_cost(first, second), f"a product of matrices of {size:,} states")
    if work < size**2 * (2 + size / 40) or all(isinstance(x, fmpq) for c in (*first, *second) for x in c.values()):
        return sparse.compose(first, second)
    left = dense(second)
    with _threads(min(os.cpu_count() or 1, 1 + size // 100)):
        product = left * (left if first is second else dense(first))
    return sparse.from_rows(product.tolist())


def solve(matrix: Sequence[Sequence[Ball]], right: Sequence[Sequence[Ball]]) -> list[list[Ball]]:
    budget.spend(2 * dense_cost(len(matrix)), f"solving {len(matrix):,} equations")
    left, columns = ball_matrix(matrix), ball_matrix(right)
    if type(left) is not type(columns):
        left, columns = acb_mat(left), acb_mat(columns)
    return left.solve(columns).tolist()
