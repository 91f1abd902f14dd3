"""Definite integrals in balls, by FLINT's Gauss-Legendre rule with a rigorous bound."""

from collections.abc import Callable, Iterator
from typing import Any

import sympy
from flint import acb, arb, ctx, fmpq

from symness.numerics.balls import Balls
from symness.numerics.interpreter import Interpreter

_ENTIRE_OR_POLES = ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sech", "coth")
_EVALUATIONS_A_BIT = 60
_UNKNOWN = acb("nan")


class _Analytic(Balls):
    """Complex balls for an integrand around its path, where no value may lie across a branch cut."""

    def power(self, base: arb, exponent: arb) -> arb:
        if isinstance(exponent, fmpq) and exponent.q == 1:
            return super().power(base, exponent)
        return acb(base).pow(acb(exponent), analytic=True)

    def call(self, function: str, *arguments: arb) -> Any:
        z = acb(arguments[0])
        if function in ("log", "sqrt"):
            return getattr(z, function)(analytic=True)
        is_analytic = function in _ENTIRE_OR_POLES or (function == "atan" and abs(z.imag) < 1)
        return getattr(z, function)() if is_analytic else _UNKNOWN


def _constants(formula: sympy.Expr, variable: sympy.Symbol) -> Iterator[sympy.Expr]:
    if not formula.has(variable):
        yield formula
    else:
        for argument in formula.args:
            yield from _constants(argument, variable)


def integral(formula: sympy.Integral, outer: Callable[[sympy.Expr], arb]) -> arb:
    """Enclose an integral along the real line. `outer` gives the value of whatever does not hold the variable."""
    integrand = formula.function
    variable, start, end = formula.limits[0]
    constants = {x: outer(x) for x in _constants(integrand, variable)}

    def value(z: acb, _: bool) -> acb:
        inner = Interpreter(_Analytic(), {})
        inner.known = {**constants, variable: z}
        return acb(inner(integrand))

    # The tolerance follows the size of the integrand, which may be tiny.
    sizes = (abs(value(acb(fmpq(k, 7)), False)).upper() for k in range(1, 7))
    tolerance = max((x for x in sizes if x.is_finite()), default=arb(1)) * arb(2) ** -ctx.prec
    limit = _EVALUATIONS_A_BIT * ctx.prec
    found = acb.integral(value, acb(outer(start)), acb(outer(end)), abs_tol=tolerance, eval_limit=limit)
    return found if any(isinstance(x, acb) for x in constants.values()) else found.real
