"""Section II: the spectrum at h = 0, and the response to a weak sinusoidal field."""

from collections.abc import Iterator
from itertools import accumulate

import numpy as np
import sympy
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

import symness as sn
from derivations import two_spins
from derivations.claims import Claim, as_corrected, identity, numerically, peaks_at, vanish
from derivations.style import BLUE, GREY, ORANGE, panels
from symness import beta, h0, omega

Floats = NDArray[np.float64]
FREQUENCY = "2*pi/100"


def figure1() -> Figure:
    """The eigenvalues of W at h = 0, from their closed forms."""
    figure, axes = panels(1, 2)
    betas = np.linspace(-3, 3, 240)
    for panel, letter, n in zip(axes, "ab", (2, 4)):
        spectrum = sn.spectrum(sn.ising(n), h=0)
        for mode, curve in zip(spectrum.eigenvalues, spectrum.lambdify("numpy")(beta=betas)):
            panel.plot(betas, curve, "-" if mode["coupled"] else ":", color=BLUE if mode["coupled"] else GREY)
        panel.set(xlabel=r"$\beta$", ylabel=r"$\zeta$", title=f"({letter}) $n = {n}$")
    lines = [Line2D([], [], color=BLUE), Line2D([], [], color=GREY, linestyle=":")]
    figure.legend(lines, ["coupled to $h$", "not coupled"], loc="outside lower center", ncols=2)
    return figure


def stepped(betas: Floats, amplitude: float, steps: int = 10_000) -> tuple[Floats, Floats]:
    """Return A and B for two spins, by stepping Eq. (3) through one period of 100 in floats."""
    phases, dt = 2 * np.pi * np.arange(steps) / steps, 100 / steps
    W = sn.matrix(sn.ising(2)).lambdify()(beta=betas, h=amplitude * np.sin(phases)[:, None], dt=dt)["W"]
    so_far = list(accumulate(np.eye(3) + dt * np.moveaxis(W, (0, 1), (2, 3)), lambda before, U: U @ before))
    p = (so_far @ np.linalg.solve(so_far[-1] - np.eye(3) + 1, np.ones((len(betas), 3, 1))))[..., 0]
    entropy = -(p * np.log(p / [1, 2, 1])).sum(axis=-1)
    rate = (entropy - np.roll(entropy, 1, axis=0)) / (2 * dt)
    return 2 * np.cos(2 * phases) @ rate / steps, 2 * np.sin(2 * phases) @ rate / steps


def figure2() -> Figure:
    """A and B for n = 2: the paper's pair, the complete pair, and Eq. (3) stepped with Δt = 0.01."""
    figure, axes = panels(1, 2)
    model, betas = sn.ising(2), np.linspace(0, 4, 200)
    theory = sn.response(model, omega=FREQUENCY, h0="0.01").lambdify("numpy")(beta=betas)
    marked = np.arange(1, 17) / 4
    points = dict(zip("AB", stepped(marked, 0.01)))
    for panel, letter, name in zip(axes, "ab", "AB"):
        panel.plot(marked, 1e6 * points[name], "o", color="black", fillstyle="none", label="Eq. (3), stepped")
        panel.plot(betas, 1e6 * theory[name], color=BLUE, label="corrected")
        panel.plot(betas, 1e6 * theory[f"{name}_linear"], ":", color=ORANGE, label="as printed")
        panel.set(xlabel=r"$\beta$", ylabel=rf"${name} \times 10^6$", title=f"({letter})")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def claims() -> Iterator[Claim]:
    two, tanh = sn.ising(2), sympy.tanh(beta)
    zeta0, coupling = (tanh - 1) / 2, beta / sympy.cosh(beta) ** 2 / 4
    spectrum = sn.spectrum(two, h=0, full=True)
    yield Claim(
        r"For $n=2$ the eigenvalues are $0$, $-1$ and $(-1\pm\tanh\beta)/2$.",
        "Factors of the characteristic polynomial.",
        r"all $\beta$",
        identity(vanish(spectrum.expr - sympy.Matrix([0, zeta0, -1 - zeta0, -1]))),
    )
    coupled = [mode["value"] for mode in spectrum.eigenvalues if mode["coupled"]]
    phi = sympy.Matrix(spectrum.phi) - coupling * sympy.Matrix([-1, 0, 0, 1])
    yield Claim(
        r"The field couples through $\phi$, and to the mode $\zeta_0$ alone: Eq. (5).",
        r"$\phi$, and the poles of the response.",
        r"$n=2$, all $\beta$",
        identity(len(coupled) == 1 and vanish([coupled[0] - zeta0, *phi])),
    )
    slowest = [
        sn.spectrum(sn.ising(n), beta=value, h=0, top=2).eigenvalues[1]
        for n in (4, 8, 16, 64)
        for value in ("0.25", "1", "2")
    ]
    yield Claim(
        "At larger $n$ the field still couples to the slowest mode.",
        "Certified eigenvalues.",
        r"$n=4, 8, 16, 64$; $\beta=0.25, 1, 2$",
        numerically(all(mode["coupled"] for mode in slowest)),
    )

    response, square = sn.response(two, form="rational"), zeta0**2 + omega**2
    eta = [
        response.eta["cos"][0] - coupling * h0 * omega / square,
        response.eta["sin"][0] - coupling * h0 * zeta0 / square,
    ]
    scale = beta**2 * sympy.exp(2 * beta) * h0**2 * omega / ((1 + sympy.exp(2 * beta)) ** 3 * square**2)
    pair = [response.A_linear + 2 * zeta0 * omega * scale, response.B_linear - (omega**2 - zeta0**2) * scale]
    yield Claim(
        r"The first-order steps give the printed $\eta_0$, $A^{\mathrm{lin}}$ and $B^{\mathrm{lin}}$.",
        "Difference of closed forms.",
        r"$n=2$, all $\beta$, $\omega$",
        identity(vanish(eta + pair)),
    )
    yield Claim(
        r"$A^{\mathrm{lin}}$ peaks at $\omega=-\zeta_0$.",
        r"Its drop from there to any other $\omega$ factors into squares and positive terms.",
        r"$n=2$, all $\beta$",
        identity(peaks_at(response.A_linear, omega, -zeta0)),
    )
    weak = {"beta": 1, "omega": FREQUENCY, "h0": "1e-4"}
    pairs = [(sn.response(sn.ising(n), weak), sn.response(sn.ising(n), weak, direct=True, digits=8)) for n in (2, 4)]

    def matches(suffix: str) -> bool:
        return all(abs(getattr(x, name + suffix) / getattr(y, name) - 1) < 1e-5 for x, y in pairs for name in "AB")

    yield Claim(
        r"$A^{\mathrm{lin}}$ and $B^{\mathrm{lin}}$ give the entropy rate of Eq. (6) in a weak field. "
        r"Corrected: the term $-\sum_i \eta_i^{(2)} \ln p_i^*$ is also of order $h_0^2$, and is added.",
        "Both pairs against the master equation, to 5 digits.",
        r"$n=2, 4$; $\beta=1$, $h_0=10^{-4}$",
        as_corrected(matches("_linear"), matches("")),
    )
    steps = two_spins.steps()
    by_hand, at = (
        two_spins.in_full(steps.linear + steps.missing),
        {beta: sympy.S.One, omega: sympy.S.One / 3, h0: sympy.S.One},
    )
    values = [sn.recurrence(two, of="response").evaluate(at, digits=30), sn.response(two, at, digits=30).evaluate()]
    yield Claim(
        r"The corrected $A$ and $B$ follow from the two moments, and from the sums over modes.",
        "Both against the expansion of the whole state, to 25 digits.",
        r"$n=2$; $\beta=1$, $\omega=1/3$",
        numerically(all(abs((by_hand.subs(at) - x["A"] + sympy.I * x["B"]).evalf(30)) < 1e-27 for x in values)),
    )
