"""The note on the paper: the formulas, tables and figures that fill the gaps of note.tex."""

import re
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np
import sympy
from sympy import I

import symness as sn
from derivations import high_frequency, low_frequency, two_spins
from derivations.claims import Claim
from derivations.document import claim_table, display, document, equation, figure_text, table
from derivations.perturbation import FREQUENCY
from derivations.two_spins import MEANINGS, g, m, shift, theta, zeta0
from symness import beta, h, h0, omega

TWO = sn.ising(2)
_derived = cache(partial(sn.recurrence, TWO))
_SECH = r"\,\mathrm{sech}^2\beta"


def _lettered(latex: str, **letters: str) -> str:
    """Return it with other letters. The paper needs k for the order of the series, and t for the time."""
    for letter, symbol in {"k": r"\ell", **letters}.items():
        latex = re.sub(
            rf"(?<![A-Za-z\\])(?<!Delta ){letter}(?![A-Za-z])", "{" + symbol.replace("\\", r"\\") + "}", latex
        )
    return latex


def _rule(of: str, label: str, lines: str, rows: Sequence[int] = ()) -> str:
    """Return those lines of a rule for every n whose left sides are listed."""
    return _lettered(display(_derived(of=of), label, lines.split("; "), rows=rows), t=r"\theta")


def _tex(formula: sympy.Expr) -> str:
    """Return it as LaTeX. A sum begins with a positive term."""
    if formula.is_Add:
        terms = sorted(formula.args, key=lambda term: term.could_extract_minus_sign())
        return " + ".join(map(_tex, terms)).replace("+ -", "-")
    return str(sympy.latex(formula, order="ilex", imaginary_unit="ri", symbol_names={shift: r"\delta"}))


def _eigenvalues(n: int, label: str, numbers: str, rows: Sequence[int], **names: str) -> str:
    """Return the eigenvalues at h = 0 under these `numbers`. symness counts them from the largest, from 1."""
    latex = display(sn.spectrum(sn.ising(n), h=0), label, ["eigenvalues"], names, rows)
    latex = re.sub(r"\\zeta_\{(\d)\}", lambda k: rf"\zeta_{{{numbers[int(k[1]) - 1]}}}", latex)
    return re.sub(
        r"\\qquad \\text\{\((?:coupled|multiplicity (\d))\)\}",
        lambda k: rf"\quad (\times {k[1]})" if k[1] else "",
        latex,
    )


def _spectra() -> dict[str, str]:
    return {
        "rates": _rule("spectrum", "rates", "K; t(k); u(k); d(k)", [2, 2]),
        "two_modes": _eigenvalues(2, "two_modes", "2013", [4]),
        "four_modes": _eigenvalues(4, "four_modes", "*01234567", [2, 2, 3, 2, 2, 2], u_1=r"\theta", u_2=r"\vartheta"),
        "spectrum": _rule(
            "spectrum", "spectrum", "b(k); D(r, zeta); D(k+1, zeta); D(n-r+1, zeta(r, j)); mu(r)", [2, 1, 2]
        ),
    }


def _two_spins() -> dict[str, str]:
    steps, sech, rate = two_spins.steps(), 1 - theta**2, I * omega * beta**2 * h0**2 / 2
    front = r"\frac{\mathrm{i}\omega\beta^2h_0^2}{2}"
    drive = sympy.cancel((steps.dm - MEANINGS[zeta0] * m) / sech)
    source = sympy.cancel((steps.ds + shift) / (beta * h * sech))
    lag = 1 + 2 * I * omega
    missing = sympy.collect(sympy.cancel(steps.missing * lag / (rate * beta * sech)), g)
    slow = sympy.factor(sympy.factor(steps.missing / steps.linear).subs({g: 1, omega: 0}))
    largest = sympy.lambdify(beta, two_spins.in_full(slow))(np.linspace(0, 5, 5001)).max()
    pair = r"A^{\mathrm{lin}} - \mathrm{i}B^{\mathrm{lin}}"
    return {
        "moments": equation(
            "moments",
            rf"\frac{{dm}}{{dt}} = \zeta_0 m + {_tex(drive)}{_SECH}",
            rf"\frac{{d\delta}}{{dt}} = -\delta + \beta h\,({_tex(source)}){_SECH}",
        ),
        "sums": equation(
            "sums",
            rf"-\sum_i\frac{{\eta_i^2}}{{2p_i^*}} = {_tex(steps.kept)}",
            rf"-\sum_i\eta_i^{{(2)}}\ln p_i^* = {_tex(steps.dropped)}",
        ),
        "susceptibility": equation("chi", rf"\chi = {_tex(steps.susceptibility)}", f"g = {_tex(MEANINGS[g])}"),
        "linear": equation("linear", rf"{pair} = {front}\,{_tex(sympy.factor(steps.linear / rate))}"),
        "complete": equation(
            "complete",
            rf"\boxed{{A - \mathrm{{i}}B = {pair} + {front}\,\beta{_SECH}\;\frac{{{_tex(missing)}}}{{{_tex(lag)}}}}}",
        ),
        "slow_ratio": _tex(sympy.collect(sympy.expand(slow), beta)),
        "largest_ratio": f"{np.ceil(100 * largest) / 100:.2f}",
    }


def _response() -> dict[str, str]:
    point = {"beta": 1, "omega": FREQUENCY}
    keys, heads = ("A_linear", "A", "B_linear", "B"), (r"$A^{\mathrm{lin}}$", "$A$", r"$B^{\mathrm{lin}}$", "$B$")
    by_size = {n: sn.recurrence(sn.ising(n), of="response").evaluate(point, h0=1) for n in (2, 3, 4, 8, 16)}
    direct = sn.response(TWO, point, h0="0.001", direct=True, digits=8)
    rows = {
        r"as printed, Eq.~\eqref{linear}": [by_size[2][key] for key in ("A_linear", "B_linear")],
        r"corrected, Eq.~\eqref{complete}": [by_size[2][key] for key in "AB"],
        "master equation, $h_0=10^{-3}$": [direct.A * 10**6, direct.B * 10**6],
    }
    return {
        "two_table": table(
            ["", "$A$", "$B$"], ([name, *(f"${x:.7f}$" for x in map(float, row))] for name, row in rows.items())
        ),
        "equilibrium": _rule("response", "equilibrium", "M(k); Z; pi(k)"),
        "modes": _rule("response", "modes", "zeta(j)*Q(k, j); sum_k(pi(k)*Q(k, j)^2)"),
        "coefficients": _rule("response", "coefficients", "m(j); s(j); g(j)"),
        "first_order": _rule("response", "first_order", "x(k); chi; A_linear - i*B_linear", [3]),
        "second_order": _rule("response", "second_order", "R(k); F(k); A - i*B"),
        "size_table": table(
            ["$n$", *heads], ([n, *(f"${float(x[key]):.5f}$" for key in keys)] for n, x in by_size.items())
        ),
    }


def _series() -> dict[str, str]:
    a, b = sympy.symbols("a b")
    terms = sn.series(TWO)
    letters = {sympy.exp(2 * beta): a, sympy.exp(2 * beta * h): b}
    vectors = (sympy.Matrix([sympy.factor(x.subs(letters)) for x in term]) for term in terms.terms)
    shown = [
        rf"\tilde{{\mathbf p}}^{{({k})}} = {sympy.latex(sympy.Symbol(r'Delta_t') ** k)}{sympy.latex(x, mat_delim='(')}"
        for k, x in enumerate(vectors, 1)
    ]
    counts = high_frequency.lengths()
    sizes, gammas = (sorted(set(x)) for x in zip(*counts))

    def count(n: int, gamma: int) -> str:
        return f"{counts[n, gamma]}" + f" ({n * gamma})" * (counts[n, gamma] != n * gamma)

    return {
        "two_series": equation(
            "two_series",
            *(x.replace(r"\Delta_{t}", r"\Delta t") for x in shown),
            r"\begin{aligned}" + r"\\".join(f"{x} &= {sympy.latex(y)}" for y, x in letters.items()) + r"\end{aligned}",
        ),
        "recurrence": _lettered(display(sn.recurrence(TWO), "recurrence", rows=[4]), p=r"\tilde p"),
        "length_table": table(["$n$", *sizes], ([rf"$\gamma={x}$", *(count(n, x) for n in sizes)] for x in gammas)),
        "odd_part": _rule("series", "odd_part", "o(k, j)"),
        "even_part": _rule("series", "even_part", "a(k); c(k); e(0, j); e(k+1, j)"),
        "normalised": _rule("series", "normalised", "S(j); p(k, 0); p(k, j)", [3]),
    }


def _slow_driving() -> dict[str, str]:
    names = {"u_1": r"\theta_-", "u_2": r"\theta_+", "zeta_2": r"\zeta_0", "E_2": "E_0", "E_4": "E_3"}
    names |= {"c_2": "c_0", "c_4": "c_3", "w": r"\tilde p"}
    two = display(sn.ness(TWO, gamma=sn.gamma, form="tanh"), "two_any_gamma", names=names, rows=[3, 2, 2, 2, 2])
    rule = sn.recurrence(TWO, gamma=sn.gamma)
    modes = ["pi(0) = Q(0, zeta) = c(0)", "pi(k+1)", "Q(k+1, zeta)", "0"]
    state = ["E(j)", "N(i)", "S(i, j)", "c(i)", "p(k)"]
    methods = {"Eq.~(17)": "paper", "self-consistent": "self-consistent"}
    gammas = (10, 30, 100, 300)

    def starred(latex: str) -> str:
        return _lettered(re.sub(r"\b([cN])_\{0\}", r"\1_{*}", latex), p=r"\tilde p")

    def divergence(method: str, gamma: int) -> str:
        found = sn.approx(low_frequency.SIX, low_frequency.FIGURE_4, gamma=gamma, method=method, digits=4).kl
        if found is None:
            return r"some $p<0$"
        mantissa, exponent = f"{float(found):.1e}".split("e")
        return rf"${mantissa}\times10^{{{int(exponent)}}}$"

    return {
        "two_any_gamma": _lettered(re.sub(r" \\\\\n&p_k = .*", "", two)),
        "any_gamma_modes": starred(display(rule, "any_gamma_modes", modes, rows=[2])),
        "any_gamma_state": starred(display(rule, "any_gamma_state", state, rows=[3, 2])),
        "divergence_table": table(
            [r"$\gamma$", *gammas], ([name, *(divergence(x, gamma) for gamma in gammas)] for name, x in methods.items())
        ),
    }


_CAPTIONS = (
    r"Eigenvalues of $\tilde W^*$, from Eqs.~\eqref{two_modes} and \eqref{four_modes}. Solid lines couple to $h$.",
    r"Amplitudes of the entropy rate for $n=2$, $\omega=2\pi/100$ and $h_0=0.01$. The circles are Eq.~(3), stepped "
    r"with $\Delta t=0.01$. The solid lines are Eq.~\eqref{complete}, and the dotted ones Eq.~\eqref{linear}.",
    r"Divergence of Eq.~(17) from the exact steady state, for $n=6$ and $\Delta t=1$. In the black region the "
    r"approximation has a negative probability.",
    r"Entropy over a half-period for $n=6$ and $T=h=\Delta t=1$. Crosses are missing where the estimate has a "
    r"negative probability.",
)


def note(claims: Sequence[Claim]) -> str:
    parts = _spectra() | _two_spins() | _response() | _series() | _slow_driving() | {"claims": claim_table(claims)}
    parts |= {f"figure{k}": figure_text(f"figure{k}", caption) for k, caption in enumerate(_CAPTIONS, 1)}
    text = Path(__file__).with_suffix(".tex").read_text(encoding="utf-8")
    title = r"The Glauber-Ising model in an alternating field:\\ two corrections, and results for every $n$"
    return document(title, re.sub(r"<<(\w+)>>", lambda gap: parts[gap[1]], text))
