"""The figures and the text of the study of the dynamic transition."""

from collections.abc import Iterable, Sequence

import numpy as np
import sympy
from matplotlib import colormaps
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure

from derivations.document import figure_text
from derivations.mean_field import drift, spinodal
from derivations.style import GREY, ORANGE, panels
from derivations.transition import POINTS, RATIOS, binder_scan, decay_scan, phase_grid


def phase_diagram() -> Figure:
    figure, panel = panels(1, 1, height=3.0)
    temperatures, fields, points = phase_grid()
    times = np.array([[point.critical_time() for point in row] for row in points])
    panel.pcolormesh(temperatures, fields, np.isinf(times), cmap=ListedColormap(["white", "0.85"]), rasterized=True)
    finite = np.where((times > 0) & np.isfinite(times), times, np.nan)
    mesh = panel.pcolormesh(temperatures, fields, finite, norm=LogNorm(1, 100), rasterized=True)
    figure.colorbar(mesh, extend="both", label=r"$\tau_c/n$")
    T = np.linspace(temperatures[0], 1, 400)
    panel.plot(T, spinodal(1 / T), color="black", label="spinodal")
    panel.plot(T, T * np.arccosh(T**-0.5), "--", color=ORANGE, label=r"$\cosh^2\beta h = \beta$")
    studied = [1 / point.beta for point in POINTS], [point.h for point in POINTS]
    panel.plot(*studied, "o", color="white", markeredgecolor="black", label="quoted in the text")
    panel.text(0.23, 0.05, "broken symmetry at every period")
    panel.text(0.6, 0.55, "symmetric at every period")
    panel.set(xlabel="$T$", ylabel="$h$", ylim=(0, fields[-1]))
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def finite_sizes(sizes: Sequence[int]) -> Figure:
    figure, axes = panels(2, 2, height=2.2)
    point, colours = POINTS[0], colormaps["viridis"](np.linspace(0.85, 0, len(sizes)))
    decay = decay_scan(sizes, point)
    scans = {"decay rate $r$": decay, r"$r\sqrt{n}$": decay.times_root_n(), "Binder cumulant $B$": binder_scan(sizes)}
    for panel, letter, (label, scan) in zip(axes.flat, "abc", scans.items()):
        panel.axvline(1, color=GREY, linewidth=0.7)
        for n, values, colour in zip(sizes, scan.values, colours):
            panel.plot(RATIOS, values, ".-", color=colour, label=f"$n={n}$")
        panel.set(xlabel=r"$\tau/\tau_c$", ylabel=label, title=f"({letter})")
    above = np.linspace(1, RATIOS[-1], 20)
    limit = [point.decay_rate(ratio * point.critical_time()) for ratio in above]
    axes[0, 0].plot([RATIOS[0], *above], [0, *limit], "k--", label=r"$n\to\infty$")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=6, fontsize="small")
    last, roots = axes[1, 1], (np.array(sizes[1:]) * sizes[:-1]) ** -0.25
    last.plot(roots, decay.times_root_n().crossings(), "o-", color="black", label=r"$r\sqrt{n}$")
    last.plot(roots, binder_scan(sizes).crossings(), "s-", color=ORANGE, label="$B$")
    last.axhline(1, color=GREY, linewidth=0.7)
    last.set(xlabel=r"$(n_1 n_2)^{-1/4}$", ylabel=r"crossing, $\tau/\tau_c$", title="(d)", xlim=(0, 1.1 * roots[0]))
    last.legend(fontsize="small")
    return figure


def _table(sizes: Sequence[int]) -> str:
    ratios, scans = (0.7, 1, 1.3), (decay_scan(sizes, POINTS[0]), binder_scan(sizes))
    columns = np.transpose([scan.at(ratio) for scan in scans for ratio in ratios])
    rows = [" & ".join([str(n), *(f"${x:#.3g}$" for x in row)]) for n, row in zip(sizes, columns)]
    titles = r" & \multicolumn{3}{c|}{$r$ at $\tau/\tau_c=$} & \multicolumn{3}{c}{$B$ at $\tau/\tau_c=$}"
    head = " & ".join(["$n$", *map(str, ratios * 2)])
    body = "\\\\\n".join([titles, head, r"\hline " + rows[0], *rows[1:]])
    return rf"\begin{{center}}\begin{{tabular}}{{r|lll|lll}}{body}\end{{tabular}}\end{{center}}"


def _quartic_binder() -> float:
    """Of the density exp(-x⁴)."""
    x = sympy.Symbol("x", positive=True)
    norm, second, fourth = (sympy.integrate(x**k * sympy.exp(-(x**4)), (x, 0, sympy.oo)) for k in (0, 2, 4))
    return float(1 - norm * fourth / (3 * second**2))


def _listed(values: Iterable[float]) -> str:
    return ", ".join(f"{x:.3f}" for x in values)


def section(sizes: Sequence[int]) -> str:
    decay, binder = decay_scan(sizes, POINTS[0]), binder_scan(sizes)
    values = ", ".join(f"{point.critical_time():.5f} at $({point.beta}, {point.h})$" for point in POINTS)
    return rf"""\section{{The dynamic transition}}
A slow field carries the magnetization back and forth about zero. Under a fast one, a large cold magnet stays on one
side. The order parameter is $Q$, the magnetization per spin averaged over one period. Time is continuous here, and
$\tau$ is the half-period.

\subsection*{{Derived: the line $\tau_c(\beta,h)$ for $n\to\infty$}}
A jump changes $m$ by $2/n$, so in the time $s=t/n$ the noise vanishes as $n$ grows. At $+h$ the rates leave
\[ \frac{{dm}}{{ds}} = f(m) = {sympy.latex(drift())}, \]
and at $-h$ the drift is $-f(-m)$. The symmetric cycle rises from $-m_0$ to $m_0$ in the first half-period, so
\[ \frac{{\tau}}{{n}} = \int_{{-m_0}}^{{m_0}} \frac{{dm}}{{f(m)}}. \]
Two nearby solutions stay a fixed time apart, so their distance varies as $f$ does. A whole period therefore multiplies
a deviation from the cycle by $\mu=[f(m_0)/f(-m_0)]^2$. The cycle changes stability where $f(m_0)=f(-m_0)$, which gives
\[ m_c = \frac{{\tanh\beta(m_c+h)+\tanh\beta(m_c-h)}}{{2}}, \qquad
\frac{{\tau_c}}{{n}} = \int_{{-m_c}}^{{m_c}} \frac{{dm}}{{\tanh\beta(m+h)-m}}, \]
with $m_c$ the largest root. The first equation also gives the magnetization under infinitely fast driving. If it has
no positive root, the symmetric cycle is stable at every period. If $h$ is below the spinodal, $f$ vanishes within the
range of the integral, and no period is long enough to reverse the magnet. Figure~\ref{{phases}} shows $\tau_c$
between those two regions. By $(\beta,h)$, $\tau_c/n$ is {values}. These roots and integrals are found in floats.

A cycle between $-a$ and $b$ must take the time $\tau$ each way. Let $G$ and $H$ be the integrals from 0 of
$1/f(m)-1/f(-m)$ and of $[1/f(m)+1/f(-m)]/2$. The two conditions are then $G(a)=G(b)$ and $\tau/n=H(a)+H(b)$. As $G'$
vanishes at $m_c$, solutions with $b-a=2\epsilon$ branch off there, along
\[ \frac{{\tau-\tau_c}}{{n}} = K\epsilon^2+O(\epsilon^4),
\qquad K = H''-\frac{{H'G'''}}{{3G''}} \quad\text{{at }} m_c. \]
Where $K<0$ the transition is continuous, and $|Q|$ grows as $(\tau_c-\tau)^{{1/2}}$.

{figure_text("phases", _PHASES)}

\subsection*{{Observed: the approach at finite $n$}}
A finite chain has one steady state, which is symmetric, and so it has no transition. Two quantities show one forming.
The first is the decay rate $r=-\ln\mu_2$ of the slowest multiplier. The second is the Binder cumulant
$B=1-\langle Q^4\rangle/(3\langle Q^2\rangle^2)$, which is 0 for a Gaussian and $2/3$ for two sharp peaks. The period
over which $Q$ is taken begins as the field turns to $+h$. Both come from the master equation, with no
sampling: the multiplier as a certified number, and the moments in floats.
At $\beta={POINTS[0].beta}$ and $h={POINTS[0].h}$:
{_table(sizes)}
Above $\tau_c$, $r$ approaches $-\ln\mu$. Below it, $r$ measures the hopping between the asymmetric cycles, and
falls faster and faster with $n$. At $\tau_c$ the restoring force is cubic and the noise has a variance of order $1/n$,
which suggests $r\propto n^{{-1/2}}$.
Between successive sizes the exponent is {_listed(decay.exponents(1))}. The curves of
$r\sqrt n$ for successive sizes should then cross near $\tau_c$, and so should those of $B$ (Fig.~\ref{{sizes}}).
The first cross at $\tau/\tau_c$ = {_listed(decay.times_root_n().crossings())},
and the second at {_listed(binder.crossings())}.

{figure_text("sizes", _SIZES)}

None of these limits is proved here, and $K<0$ is only found on a grid. The same argument about the cubic force gives
$Q$ a density of the form $\exp(-x^4)$ at $\tau_c$, for which $B={_quartic_binder():.4f}$. At $n={sizes[-1]}$ we find
$B={binder.at(1)[-1]:.4f}$, after ${binder.at(1)[-2]:.4f}$ at $n={sizes[-2]}$, so these sizes do not confirm that value.

\subsection*{{What the literature has}}
The transition itself is long known. Tom\'e and de Oliveira found it in 1990, from the same mean-field equation under
a sine wave; M.~Acharyya, arXiv:cond-mat/9712309, recounts that work. G.~Korniss and co-workers, Phys.\ Rev.\ E
\textbf{{63}}, 016120 (2000), simulate the square lattice under a square wave, and use finite-size scaling and the
same cumulant. Y.~Satynska and D.~T.~Robb, arXiv:2510.21803, find the exponent $1/2$ in a mean-field Ginzburg-Landau
model, and locate its critical period by integrals over one period. We have seen only the abstracts or openings of these
three papers, and have made no full search. The integral for $\tau_c$ is elementary and has probably been written down
before, so we do not claim it as new. What this section adds is its comparison with the master equation at finite $n$.
"""


_PHASES = (
    r"The critical half-period for $n\to\infty$. Shorter periods break the symmetry. Under the dashed line, "
    r"$m_c$ is the only positive root; above it, it is the larger of two."
)
_SIZES = (
    rf"The transition forming at $\beta={POINTS[0].beta}$ and $h={POINTS[0].h}$. Dots come from the master equation. "
    r"Panel (d) shows where the curves of two successive sizes $n_1$ and $n_2$ cross, by cubic interpolation."
)
