"""The steady state for every n and every γ, as a sum over the modes of W at +h. Eq. (17) keeps two of them.

W is a birth-death chain in detailed balance with π, so its right eigenvectors are π_k Q_k(ζ) and its left ones Q_k(ζ),
where the Q_k are the polynomials of Karlin and McGregor. In that basis, Eq. (8) is a linear system for the amplitudes.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy
from flint import arb, fmpq

from symness.errors import InputError
from symness.linear.types import Vector
from symness.model.problem import Problem
from symness.numerics.balls import BallArrays, ball_matrix, solve
from symness.numerics.eigen.bisection import Ladder
from symness.numerics.interpreter import Interpreter
from symness.numerics.types import Ball, BallArray
from symness.theory.answer import Answer

INPUTS = {
    "zeroth_one": (),
    "zeroth_zero": (),
    "u": ("k",),
    "d_next": ("k",),
    "pi_next": ("pi_k", "u", "d_next"),
    "Q_next": ("lam", "q", "q_before", "u", "d"),
    "root_condition": ("lam_j", "q_last", "q_last_before", "d_last"),
    "decay": ("lam_j",),
    "norm": ("pi_k", "q_i"),
    "overlap": ("q_i", "pi_mirror", "q_mirror"),
    "amplitude": ("overlap", "decay", "v_j", "norm"),
    "p_k": ("pi_k", "v_j", "q_j", "norm_0"),
}
"""Each formula of the result, with the quantities that it takes."""


def couplings(problem: Problem) -> dict[str, sympy.Expr]:
    n, beta, h, J = sympy.symbols("n beta h J")
    return {"a": sympy.exp(2 * problem.value(beta * J) / (n - 1)), "b": sympy.exp(2 * problem.value(beta * h))}


def mode_sum(problem: Problem) -> Answer:
    n, k, a, b, x = sympy.symbols("n k a b x_k")
    u, d, d_next, d_last, pi, pi_mirror = sympy.symbols("u d d_next d_last pi_k pi_mirror")
    Q, before, last, last_before, Q_i, Q_j, Q_mirror = sympy.symbols("q q_before q_last q_last_before q_i q_j q_mirror")
    zeta, zeta_j, E, N, N_0, S, c = sympy.symbols("lam lam_j decay norm norm_0 overlap v_j")
    stage = problem.stages[0]
    definitions = couplings(problem) | {"x_k": b * a ** (2 * k - n + 1)}
    length, dt = problem.value(stage.extent), problem.value(stage.dt)
    step = {
        "zeroth_one": sympy.S.One,
        "zeroth_zero": sympy.S.Zero,
        "u": (n - k) * x / (n * (1 + x)),  # Eq. (2)
        "d_next": (k + 1) / (n * (1 + x)),
        "pi_next": pi * u / d_next,
        "Q_next": Q + (zeta * Q + d * (Q - before)) / u,  # column k of Q W = ζ Q
        "root_condition": zeta_j * last + d_last * (last - last_before),  # and its last column
        "decay": (1 + dt * zeta_j) ** length if stage.is_discrete else sympy.exp(zeta_j * length),
    }
    summands = {"norm": pi * Q_i**2, "overlap": Q_i * pi_mirror * Q_mirror, "amplitude": S * E * c / N}
    return Answer(problem, {"step": step, "summands": {**summands, "p_k": pi * c * Q_j / N_0}}, definitions).noting(
        "The number k of up spins, and the modes i and j, run from 0 to n; so does every sum.",
        "The eigenvalues zeta(j) of W are the n + 1 roots of the line that begins with 0.",
        "The lines for c(1) to c(n) are a linear system. Then p(k) is the steady state as the field turns to +h.",
    )


class _Rule:
    """The formulas of an answer, on arrays of balls."""

    def __init__(self, answer: Answer, values: Mapping[str, sympy.Expr]) -> None:
        self.n = answer.problem.model.size - 1
        self.formulas = {**answer.data["step"], **answer.data["summands"]}
        self.values = {**answer.definitions, "n": sympy.Integer(self.n), **values}
        if self.n == 1:  # a lone spin has no coupling, and `a` appears only to the power 0
            self.values["a"] = sympy.S.One

    def __call__(self, name: str, *inputs: object) -> Any:
        return self.of(self.formulas[name], dict(zip(INPUTS[name], inputs, strict=True)))

    def of(self, formula: sympy.Expr, known: Mapping[str, object]) -> Any:
        interpreter = Interpreter(BallArrays(), self.values)
        interpreter.known.update({sympy.Symbol(name): x for name, x in known.items()})
        return interpreter(formula)


def _modes(rule: _Rule) -> tuple[BallArray, BallArray, BallArray]:
    """Return π_k as a column, ζ_j as a row, and Q_k(ζ_j)."""
    n, one, zero = rule.n, arb(rule("zeroth_one")), arb(rule("zeroth_zero"))
    bonds = np.array([fmpq(k) for k in range(n)])
    up, down = [*map(arb, rule("u", bonds)), arb(0)], [zero, *map(arb, rule("d_next", bonds))]
    zeta = np.array([zero, *Ladder(up, down, [arb(0)] * (n + 1)).dual().eigenvalues()])
    pi, Q = [one], [np.full(n + 1, one)]
    for k in range(n):
        pi.append(rule("pi_next", pi[k], up[k], down[k + 1]))
        Q.append(rule("Q_next", zeta, Q[k], Q[k - 1], up[k], down[k]))
    if any(x > 0 or x < 0 for x in rule("root_condition", zeta, Q[n], Q[n - 1], down[n])):
        raise InputError("the result is damaged: the eigenvalues of its rates are not its roots; save it again")
    return np.array(pi)[:, None], zeta, np.array(Q)


def run_mode_sum(answer: Answer, values: Mapping[str, sympy.Expr]) -> Vector[Ball]:
    """The probabilities that the formulas of `answer` give, in balls."""
    rule = _Rule(answer, values)
    pi, zeta, Q = _modes(rule)
    N = rule("norm", pi, Q).sum(axis=0)
    # Apart, the factors with i and with j make the n³ terms of S one product of matrices.
    right, left = rule.formulas["overlap"].as_independent(sympy.Symbol("q_i"), as_Add=False)
    factors = rule.of(left, {"q_i": Q}).T, rule.of(right, {"pi_mirror": pi[::-1], "q_mirror": Q[::-1]})
    S = np.array((ball_matrix(factors[0]) * ball_matrix(factors[1])).tolist())
    per_amplitude = rule.formulas["amplitude"] / sympy.Symbol("v_j")
    A = rule.of(per_amplitude, {"overlap": S, "decay": rule("decay", zeta), "norm": N[:, None]})
    first = rule("zeroth_one")
    others = solve(np.eye(rule.n, dtype=object) - A[1:, 1:], A[1:, :1] * first)
    p = rule("p_k", pi, np.array([first, *(row[0] for row in others)]), Q, N[0]).sum(axis=1)
    if abs(p.sum() - 1) > 0:
        raise InputError("the result is damaged: its probabilities do not sum to 1; save it again")
    return list(p)
