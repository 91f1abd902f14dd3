"""The entropy of two spins to second order in the field, step by step from the rates of Eq. (2).

The state is fixed by m = ⟨σ₁⟩ and s = ⟨σ₁σ₂⟩. In the field ĥ exp(iωt), m follows at the frequency ω and s at 2ω.
"""

from functools import cache
from typing import NamedTuple

import sympy
from sympy import I

import symness as sn
from symness import beta, h, h0, omega

theta, zeta0, g, m, shift = sympy.symbols("theta zeta_0 g m delta_s")
MEANINGS = {g: zeta0 / (zeta0 - I * omega), zeta0: (theta - 1) / 2, theta: sympy.tanh(beta)}
_MOMENTS = sympy.Matrix([[1, 1, 1], [-1, 0, 1], [1, -1, 1]])
"""From the probabilities of 0, 1 and 2 spins up to 1, m and s."""


class Steps(NamedTuple):
    dm: sympy.Expr
    ds: sympy.Expr
    """The time derivatives of m, to first order, and of the shift of s, to second order."""
    susceptibility: sympy.Expr
    kept: sympy.Expr
    dropped: sympy.Expr
    """The two terms of second order in the entropy."""
    linear: sympy.Expr
    missing: sympy.Expr
    """What each of them gives to A - iB."""


def _order(formula: sympy.Expr, k: int) -> sympy.Expr:
    """Return its part of order k, where h and m count once and the shift twice."""
    x = sympy.Dummy()
    scaled = formula.xreplace({h: x * h, m: x * m, shift: x**2 * shift})
    return sympy.expand(scaled.diff(x, k).subs(x, 0).subs(sympy.tanh(beta), theta) / sympy.factorial(k))


@cache
def steps() -> Steps:
    W = sympy.Matrix(sn.matrix(sn.ising(2)).expr["W"])
    p = _MOMENTS.inv() * sympy.Matrix([1, m, theta + shift])
    _, dm, ds = _MOMENTS * W * p
    dm, ds = _order(dm, 1), _order(ds, 2)
    # The class in the middle holds two configurations.
    entropy = _order(-sympy.Add(*(x * sympy.log(x / size) for x, size in zip(p, (1, 2, 1)))), 2)
    kept = sympy.factor(entropy.subs(shift, 0))
    slope = entropy.diff(shift).subs(theta, sympy.tanh(beta)).rewrite(sympy.exp).subs(beta, x := sympy.Dummy(real=True))
    dropped = shift * sympy.expand_log(slope.replace(sympy.log, lambda y: sympy.log(sympy.factor(y)))).subs(x, beta)
    [first] = sympy.solve(dm - I * omega * m, m)
    first = sympy.factor(first.subs(omega, (MEANINGS[zeta0] * (1 - 1 / g) / I)))
    [second] = sympy.solve(ds.subs(m, first) - 2 * I * omega * shift, shift)
    # h0 sin ωt holds exp(iωt) with the amplitude h0/2i, and A - iB is twice the amplitude of dS/dt per spin.
    pair = [(2 * I * omega * x).subs({m: first, shift: second}).subs(h, h0 / (2 * I)) for x in (kept, dropped)]
    return Steps(dm, ds, first / h, kept, dropped, *pair)


def in_full(formula: sympy.Expr) -> sympy.Expr:
    """Return it in β and ω alone."""
    for name, meaning in MEANINGS.items():
        formula = formula.subs(name, meaning)
    return formula
