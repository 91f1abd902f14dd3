"""Section III B: slower driving, the two-mode approximation, and the commutator."""

from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import symness as sn
from derivations.claims import Claim, identity, numerically, rational_values
from derivations.high_frequency import exact
from derivations.style import BLUE, GREEN, ORANGE, PURPLE, panels

TEMPERATURES, FIELDS = np.arange(2, 25) / 8, np.arange(1, 21) / 10
SIX = sn.ising(6)
FIGURE_4 = {"T": 1, "h": 1, "dt": 1}


@cache
def divergence(gamma: int) -> Any:
    """Return the Kullback-Leibler divergence of Eq. (17) by T and h, with NaN where a probability is negative."""
    return sn.sweep(sn.approx, SIX, T=TEMPERATURES, h=FIELDS, dt=1, gamma=gamma, digits=4).array("kl")


def figure3() -> Figure:
    figure, axes = panels(1, 2, height=2.5)
    # Without the darkest end of viridis, so that black stands out.
    colours = ListedColormap(colormaps["viridis"](np.linspace(0.2, 1, 256))).with_extremes(bad="black")
    for panel, letter, gamma in zip(axes, "ab", (10, 100)):
        mesh = panel.pcolormesh(TEMPERATURES, FIELDS, np.log10(divergence(gamma)).T, cmap=colours, rasterized=True)
        panel.set(xlabel="$T$", ylabel="$h$", title=rf"({letter}) $\gamma = {gamma}$")
        figure.colorbar(mesh, label=r"$\log_{10} D_{\mathrm{KL}}$")
    return figure


def entropies(gamma: int) -> tuple[Any, Any]:
    """Over one half-period: exactly, and by Eqs. (18) and (19), with NaN where that breaks down."""
    period = sn.cycle(SIX, FIGURE_4, gamma=gamma, commutator=True)
    estimate = [np.nan if s is None else float(s) for s in period.commutator["entropy"]]
    return np.array(period.entropy[: gamma + 1], float), np.array(estimate)


def figure4() -> Figure:
    figure, panel = panels(1, 1, height=2.9)
    for gamma, colour in zip((60, 30, 20, 10), (BLUE, ORANGE, GREEN, PURPLE)):
        exactly, estimate = entropies(gamma)
        panel.plot(exactly, color=colour, label=rf"$\gamma = {gamma}$")
        panel.plot(estimate, "x", color=colour, markersize=5)
    kinds = [
        Line2D([], [], color="black", label="exact"),
        Line2D([], [], color="black", ls="", marker="x", label="Eqs. (18), (19)"),
    ]
    figure.legend(handles=[*panel.get_legend_handles_labels()[0], *kinds], loc="outside right center")
    panel.set(xlabel="time step $k$", ylabel=r"$\langle S \rangle$")
    return figure


def evolution_parts(n: int) -> dict[str, Any]:
    model, values = sn.ising(n), rational_values(n)
    matrices = sn.matrix(model, values, form="rational").expr
    return {
        "U": exact(matrices["U"]),
        "P": exact(matrices["P"]),
        "p_eq": exact(sn.equilibrium(model, values).expr),
        "start": exact(sn.equilibrium(model, {**values, "h": -values["h"]}).expr),
    }


def evolves_by_commutator(U: Any, P: Any, p_eq: Any, start: Any) -> bool:
    """Eq. (19) for k = 1, 2, 3, with `start` on the left. With P p_eq there, it would hold for any matrix P."""
    evolved, summed, change = start, P * p_eq, (U * P - P * U) * p_eq
    for _ in range(3):
        evolved, summed, change = U * evolved, summed + change, U * change
        if change.is_zero_matrix or not (evolved - summed).is_zero_matrix:
            return False
    return True


def claims() -> Iterator[Claim]:
    grid = r"$n=6$; $0.25 \le T \le 3$, $0.1 \le h \le 2$"
    errors = [sn.approx(SIX, FIGURE_4, gamma=gamma, method="neumann").kl for gamma in (30, 100, 300)]
    yield Claim(
        r"The Neumann form, Eq. (16), approaches $\tilde p$ at large $\gamma$.",
        "Its divergence falls, to below $10^{-10}$.",
        r"$n=6$, $T=h=1$; $\gamma=30, 100, 300$",
        numerically(all(x > y for x, y in pairwise(errors)) and errors[-1] < 1e-10),
    )
    fast, slow = divergence(10), divergence(100)
    yield Claim(
        r"Eq. (17) gives negative probabilities in a region at $\gamma=10$, and none at $\gamma=100$.",
        f"Negative at {np.isnan(fast).sum()} and {np.isnan(slow).sum()} of {fast.size} points.",
        grid,
        numerically(np.isnan(fast).any() and not np.isnan(slow).any()),
    )
    falls, valid = slow < fast, ~np.isnan(fast + slow)
    yield Claim(
        r"The divergence of Eq. (17) falls as $\gamma$ grows.",
        rf"From $\gamma=10$ to $100$ it falls at {falls.sum()} of the {valid.sum()} points where both exist.",
        grid,
        numerically(bool(falls[valid].all())),
    )

    yield Claim(
        r"The evolution of $P p^{\mathrm{eq}}$ follows from the commutator: Eq. (19).",
        r"Its right side against $(U^+)^k$ applied to the equilibrium at $-h$, which is derived on its own.",
        r"$n \le 3$, $k \le 3$",
        identity(all(evolves_by_commutator(**evolution_parts(n)) for n in (1, 2, 3))),
    )
    gaps = [np.nanmax(np.abs(np.subtract(*entropies(gamma)))) for gamma in (20, 40, 80, 160)]
    yield Claim(
        r"With Eq. (18), it reproduces the entropy at large $\gamma$.",
        "The largest error falls, to below $10^{-3}$.",
        r"$n=6$, $T=h=1$; $\gamma=20$ to $160$",
        numerically(all(x > y for x, y in pairwise(gaps)) and gaps[-1] < 1e-3),
    )
