"""The response, the series in Δt and the spectrum for every n, as formulas with indices. `indexed` runs them.

The number k of up spins is a birth-death chain. It crosses the bond from k to k + 1 with the flux
u_k p_k - d_(k+1) p_(k+1), and each rule is read off that flux.
"""

from dataclasses import replace

import sympy
from sympy import I, S, Symbol

from symness.errors import InputError
from symness.model.numbers import shown
from symness.model.problem import Problem
from symness.theory.answer import Answer
from symness.theory.paper.indexed import CONDITIONS, FUNCTIONS, Lines
from symness.theory.quantities.oscillation import oscillating

n, k, r, K, beta, h, J = sympy.symbols("n k r K beta h J")
sum_k, sum_j, binomial = (FUNCTIONS[name] for name in ("sum_k", "sum_j", "binomial"))
_RANGE = "The number k of up spins runs from 0 to n. Whatever is out of range is 0, and so is K for n = 1."


def _names(text: str) -> list[Symbol]:
    return [Symbol(name) for name in text.split()]


def _flips(t: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """Return the rates of Eq. (2) at which one spin turns up and down, where t is the tanh of its local field."""
    return (1 + t) * (1 / (2 * n)), (1 - t) * (1 / (2 * n))


def _rates(problem: Problem) -> Lines:
    t, t_before = _names("t[k] t[k-1]")
    return {
        "K": problem.value(beta * J) / (n - 1),
        "t[k]": sympy.tanh(K * (2 * k - n + 1) + problem.value(beta * h)),
        "u[k]": (n - k) * _flips(t)[0],
        "d[k]": k * _flips(t_before)[1],
    }


def _second_order_flux() -> sympy.Expr:
    """Return the flux of order (βh)² that the state π_k (1 + βh x_k) carries, in units of π_k u_k."""
    t, x, x_next, field = _names("t[k] x[k] x[k+1] field")
    # tanh(a + b) by the addition theorem, with tanh(b) = b to this order
    (up, down), (up_0, down_0) = _flips((t + field) / (1 + t * field)), _flips(t)
    flux = up / up_0 * (1 + field * x) - down / down_0 * (1 + field * x_next)
    found: sympy.Expr = sympy.collect(sympy.cancel(flux.diff(field, 2).subs(field, 0) / 2), [x, x_next])
    return found


def response(problem: Problem) -> Answer:
    """Expand in the modes of W at h = 0. To second order the entropy is -Σ π (βh x)²/2 + β⟨E⟩, with βE = -K M²/2."""
    problem, _ = oscillating(problem, None)
    if problem.value(h) != 0:
        raise InputError(f"h={shown(problem.value(h))}: the rule is for a field that oscillates about 0; use response")
    u, d, pi, Z, Q, above, below = _names("u[k] d[k] pi[k] Z Q[k,j] Q[k+1,j] Q[k-1,j]")
    zeta, m, s, g, F, R, R_next = _names("zeta[j] m[j] s[j] g[j] F[k] R[k] R[k+1]")
    M, omega, field = Symbol("M[k]"), problem.value(Symbol("omega")), problem.value(beta * Symbol("h0"))
    weight = binomial(n, k) * sympy.exp(K * M**2 / 2)
    # With h = h0 sin ωt, the part (βh)² S of the entropy gives A - iB = this times S.
    rate = -I * omega * field**2 / n
    lines = _rates(problem) | {
        "M[k]": 2 * k - n,
        "Z": sum_k(weight),
        "pi[k]": weight / Z,
        "zeta[j]*Q[k,j]": u * (above - Q) + d * (below - Q),
        "norm[j]": CONDITIONS["norm[j]"],
        "m[j]": sum_k(pi * M * Q),
        "s[j]": sum_k(pi * M**2 * Q),
        "g[j]": zeta / (zeta - I * omega),
        "x[k]": sum_j(g * m * Q),
        "R[k]": sum_j(s * Q / (2 * I * omega - zeta)),
        "F[k]": pi * u * _second_order_flux(),
        "chi": problem.value(beta) / n * sum_j(g * m**2),
        "linear": -rate / 2 * sum_j(g**2 * m**2),
        "complete": Symbol("linear") - rate * K / 2 * sum_k(F * (R_next - R)),
    }
    return Answer(problem, {"rule": lines}).noting(
        _RANGE,
        "W has the eigenvalues zeta(j) and the eigenfunctions Q(k, j), for j = 0 to n.",
        "To order h0^2, dS/dt per spin holds A cos(2 omega t) + B sin(2 omega t).",
    )


def series(problem: Problem) -> Answer:
    """Solve W p^(j-1) = (P - I) p^(j) for the odd part o of p^(j). The next order then fixes its even part e."""
    if problem.values.get("gamma") != 1:
        raise InputError("the rule for the series holds at gamma = 1; for other drives use series --taylor K")
    u, d, u_before, d_next, u_mirror, d_mirror = _names("u[k] d[k] u[k-1] d[k+1] u[n-k-1] d[n-k]")
    p, p_before, p_next, first, total = _names("p[k,j-1] p[k-1,j-1] p[k+1,j-1] p[k,0] S[j]")
    e, e_next, o, o_next = _names("e[k,j] e[k+1,j] o[k,j] o[k+1,j]")
    a, a_mirror, c, c_mirror = _names("a[k] a[n-k-1] c[k] c[n-k-1]")
    gain = u_before * p_before + d_next * p_next - (u + d) * p
    # W p has no even part, so mirrored bonds carry the same flux.
    gap = u * (e + o) - d_next * (e_next + o_next) - (u_mirror * (e_next - o_next) - d_mirror * (e - o))
    halves = {u: a + c, d_mirror: a - c, u_mirror: a_mirror + c_mirror, d_next: a_mirror - c_mirror}
    lines = _rates(problem) | {
        "a[k]": u + d_mirror,
        "c[k]": u - d_mirror,
        "o[k,j]": -gain / 2,
        "e[0,j]": CONDITIONS["e[0,j]"],
        "e[k+1,j]": sympy.solve(gap.xreplace(halves), e_next)[0],
        "S[j]": sum_k(e),
        "p[k,0]": Symbol("e[k,0]") / Symbol("S[0]"),
        "p[k,j]": o + e - total * first,
    }
    steps_open = replace(problem, values={name: x for name, x in problem.values.items() if name != "dt"})
    return Answer(steps_open, {"rule": lines}).noting(
        _RANGE,
        "The normalised steady state is the sum of p(k, j) dt^j from j = 0. The last line is for j > 0.",
        "The part o is odd under k -> n - k, and e is even.",
    )


def spectrum(problem: Problem) -> Answer:
    """Split W by the total spin n/2 - r. Each block is tridiagonal, and D is its determinant up to the row k."""
    t, u, d, zeta, D, D_before, b = _names("t[k-1] u[k] d[k] zeta D[k] D[k-1] b[k]")
    up, down = _flips(t)
    lines = _rates(problem) | {
        "b[k]": (n - (k - 1) - r) * (k - r) * sympy.expand(up * down * n**2 * 4) / (4 * n**2),
        "D[r]": CONDITIONS["D[r]"],
        "D[k+1]": (zeta + u + d) * D - b * D_before,
        "D[n-r+1]": CONDITIONS["D[n-r+1]"],
        "zeta[0,0]": S.Zero,
        "mu[r]": binomial(n, r) - binomial(n, r - 1),
    }
    return Answer(problem.held(), {"rule": lines}).noting(
        _RANGE,
        "Block r of W, for r = 0 to n/2, has the rows k = r to n - r and occurs mu(r) times.",
        "Its eigenvalues zeta(r, j) are counted from the slowest, j = 0 to n - 2r. Block 0 is class-constant.",
    )


DERIVED = {"response": response, "series": series, "spectrum": spectrum}
