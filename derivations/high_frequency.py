"""Section III A: the steady state under a square wave, its relation to equilibrium, and its series in Δt."""

from collections.abc import Iterator
from functools import cache
from math import comb
from typing import Any

import sympy
from sympy.polys.matrices import DomainMatrix

import symness as sn
from derivations.claims import Claim, a, as_corrected, b, identity, rational_values

CASES = [(n, gamma) for n in (1, 2, 3, 4) for gamma in (1, 2, 3)]
FIELD = sympy.QQ.frac_field(a, b, sn.dt)


def _in_field(formula: sympy.Expr) -> Any:
    """A polynomial is read in its ring, which spares a greatest common divisor at every term."""
    field = FIELD.field
    return field(field.ring.from_expr(formula)) if formula.is_polynomial() else field.from_expr(formula)


def exact(matrix: Any) -> Any:
    """SymPy's own arithmetic on rational functions, as a check that owes nothing to symness."""
    rows = [[_in_field(x) for x in row] for row in sympy.Matrix(matrix).tolist()]
    return DomainMatrix(rows, (len(rows), len(rows[0])), FIELD)


def parallel(first: Any, second: Any) -> bool:
    return bool((first * second.transpose() - second * first.transpose()).is_zero_matrix)


def _recursion_holds(W: Any, P: Any, terms: list[Any], gamma: int) -> bool:
    """The sum over k of C(γ, k) W^k p̃^(i-k) is P p̃^(i), at every order i."""
    scale, W = W.clear_denoms(convert=True)  # polynomials multiply far faster than fractions
    P, *terms = (x.convert_to(W.domain) for x in (P, *terms))
    sums = [-(P * term) * scale.element**gamma for term in terms] + [terms[0] - terms[0]] * gamma
    for i, term in enumerate(terms):
        for k in range(gamma + 1):
            term = W * term if k else term
            sums[i + k] += term * (comb(gamma, k) * scale.element ** (gamma - k))
    return all(total.is_zero_matrix for total in sums)


@cache
def lengths() -> dict[tuple[int, int], int]:
    """Return the number of terms in the series, in lowest terms, by n and γ."""
    cases = [(n, gamma) for n in range(1, 7) for gamma in (1, 2, 3)]
    return {(n, gamma): len(sn.series(sn.ising(n), beta="0.7", h="0.4", gamma=gamma).terms) for n, gamma in cases}


def claims() -> Iterator[Claim]:
    sizes = sorted({n for n, _ in CASES})
    matrices = {n: sn.matrix(sn.ising(n), rational_values(n), form="rational").expr for n in sizes}
    W, U, P = ({n: exact(matrices[n][name]) for n in sizes} for name in "WUP")
    yield Claim(
        r"$U^- = P U^+ P$, so Eq. (7) reduces to Eq. (8).",
        "Difference of matrices.",
        r"$n \le 4$",
        identity(all((P[n] * U[n] * P[n] - exact(matrices[n]["U_minus"])).is_zero_matrix for n in sizes)),
    )

    residuals = []
    for n, gamma in [(1, 1), (2, 1), (3, 1), (1, 2), (2, 2)]:
        values = {**rational_values(n), "gamma": gamma}
        related = exact(sn.relation(sn.ising(n), values, form="rational").p)
        residuals.append(related - exact(sn.ness(sn.ising(n), values, form="rational").expr))
    yield Claim(
        r"$\tilde p = (I - X_\epsilon)^{-1} p^{\mathrm{eq}}$, normalised by itself: Eqs. (9), (10).",
        "Difference from the normalised steady state.",
        r"$n \le 3$ at $\gamma=1$; $n \le 2$ at $\gamma=2$",
        identity(all(x.is_zero_matrix for x in residuals)),
    )

    series = {
        (n, gamma): [exact(term) for term in sn.series(sn.ising(n), rational_values(n), gamma=gamma).terms]
        for n, gamma in CASES
    }
    everywhere = r"$n \le 4$, $\gamma \le 3$"
    yield Claim(
        r"The terms $\tilde p^{(k)}$ obey Eqs. (11)-(13), and the binomial recursion for $\gamma>1$.",
        r"Every order of $\Delta t$.",
        everywhere,
        identity(all(_recursion_holds(W[n], P[n], terms, gamma) for (n, gamma), terms in series.items())),
    )
    yield Claim(
        r"The series has $n\gamma$ terms. Corrected: in lowest terms it has $n\gamma - \lfloor n/2 \rfloor + 1$, "
        r"which is $n\gamma$ for $n=2$ and $3$.",
        "Counting the terms.",
        r"$n \le 6$, $\gamma \le 3$; $\beta=0.7$, $h=0.4$",
        as_corrected(
            all(length == n * gamma for (n, gamma), length in lengths().items()),
            all(length == n * gamma - n // 2 + 1 for (n, gamma), length in lengths().items()),
        ),
    )
    p_eq = {n: exact(sn.equilibrium(sn.ising(n), rational_values(n)).weights) for n in sizes}
    yield Claim(
        r"The last $\gamma$ terms are proportional to $p^{\mathrm{eq}}$.",
        r"All $2 \times 2$ minors vanish.",
        everywhere,
        identity(all(parallel(term, p_eq[n]) for (n, gamma), terms in series.items() for term in terms[-gamma:])),
    )
    yield Claim(
        r"The shape of $\tilde p^{(1)}$ does not depend on $\gamma$.",
        r"It is parallel to that at $\gamma=1$.",
        everywhere,
        identity(all(parallel(terms[0], series[n, 1][0]) for (n, _), terms in series.items())),
    )
