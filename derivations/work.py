"""A study: the fluctuations of the work, and where a drive takes their uncertainty product below 2.

With one bath the entropy production is β c₁, so the product c₂ Σ / c₁² is β c₂ / c₁.
"""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
import sympy
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure

import symness as sn
from derivations.claims import Claim, a, b, identity, numerically, rational_values, vanish
from derivations.document import display, figure_text
from derivations.style import panels
from symness import beta, h, tau

TEMPERATURES, FIELDS, HALF_PERIODS = np.arange(2, 25) / 8, np.arange(1, 21) / 10, np.geomspace(0.1, 100, 121)
_FINE_FIELDS = np.arange(1, 101) / 50


@cache
def pair(**options: Any) -> sn.Result:
    return sn.fluctuations(sn.ising(2), of="work", **options)


def limit(end: str) -> Any:
    """The product for two spins as τ tends to 0 or oo."""
    return pair(tau=tau, form="rational", expand=f"tau={end}", up_to=0).expr["uncertainty"]


def static_slope(n: int) -> Any:
    """d ln m / d ln h in equilibrium."""
    m = sum((2 * k - n) * p for k, p in enumerate(sn.equilibrium(sn.ising(n), form="rational").expr))
    return h * sympy.diff(m, h) / m


def is_at_least_one(formula: Any) -> bool:
    """For a formula in tanh β and tanh βh, at all positive β and h."""
    excess = (formula - 1).subs(rational_values(2), simultaneous=True).rewrite(sympy.exp)
    return bool(sympy.factor(excess.subs({a: 1 + a, b: 1 + b}, simultaneous=True)).is_nonnegative)


@cache
def stepped(n: int, gamma: int) -> Any:
    """The product by T and h, with Δt = 1."""
    table = sn.sweep(sn.fluctuations, sn.ising(n), of="work", T=TEMPERATURES, h=FIELDS, dt=1, gamma=gamma, floats=True)
    return table.array("uncertainty")


def figure() -> Figure:
    drawing, axes = panels(2, 2, height=2.5)
    continuous = pair(tau=tau).lambdify()(beta=1, h=_FINE_FIELDS, tau=HALF_PERIODS[:, None])["uncertainty"]
    maps = [(r"$n=2$, $T=1$, continuous", r"$\tau$", HALF_PERIODS, _FINE_FIELDS, continuous)]
    for n, gamma in ((2, 1), (6, 10), (6, 100)):
        maps.append((rf"$n={n}$, $\gamma={gamma}$, $\Delta t=1$", "$T$", TEMPERATURES, FIELDS, stepped(n, gamma)))
    colours = TwoSlopeNorm(2, vmin=0, vmax=8)
    for panel, letter, (title, label, x, y, product) in zip(axes.flat, "abcd", maps):
        mesh = panel.pcolormesh(x, y, product.T, cmap="RdBu_r", norm=colours, rasterized=True)
        if product.min() < 2:
            panel.contour(x, y, product.T, [2], colors="black", linewidths=1)
        panel.set(xlabel=label, ylabel="$h$", title=f"({letter}) {title}")
    axes[0, 0].set(xscale="log", xlim=(HALF_PERIODS[0], HALF_PERIODS[-1]))
    drawing.colorbar(mesh, ax=axes, extend="max", ticks=[0, 1, 2, 4, 6, 8], label=r"$\mathcal{U}$ (black line: 2)")
    return drawing


def limit_claims() -> Iterator[Claim]:
    weak = pair(tau=tau, form="tanh", expand="h=0", up_to=2).expr["uncertainty"]
    yield Claim(
        r"$\mathcal U \to 2$ in a weak field, at every $\tau$.",
        "The first term of the series in $h$.",
        r"$n=2$, all $\beta$, $\tau$",
        identity(weak.subs(h, 0) == 2),
    )
    yield Claim(
        r"Fast driving gives $\mathcal U \ge 2\beta h \coth\beta h > 2$.",
        "The excess factors into positive terms.",
        r"$n=2$, all $\beta, h > 0$",
        identity(is_at_least_one(limit("0") / (2 * beta * h * sympy.coth(beta * h)))),
    )
    yield Claim(
        r"Slow driving gives $\mathcal U = 2\,d\ln m/d\ln h$, with $m$ in equilibrium.",
        "Difference of closed forms.",
        r"$n=2$, all $\beta$, $h$",
        identity(vanish([limit("oo") - 2 * static_slope(2)])),
    )
    yield Claim(
        r"Slow driving gives $\mathcal U \le 4\beta h/\sinh 2\beta h < 2$.",
        "The shortfall factors into positive terms.",
        r"$n=2$, all $\beta, h > 0$",
        identity(is_at_least_one(4 * beta * h / sympy.sinh(2 * beta * h) / limit("oo"))),
    )


def claims() -> Iterator[Claim]:
    yield Claim(
        "The closed forms give the cumulants of the work.",
        "Against brute force, to 30 digits.",
        r"$n=2$; continuous time, and $\gamma=1$",
        numerically(all(sn.verify(x, digits=30).passed for x in (pair(tau=tau, form="tanh"), pair(form="tanh")))),
    )
    yield from limit_claims()
    grid = r"$0.25 \le T \le 3$, $0.1 \le h \le 2$"
    products = pair(tau=tau).lambdify()(
        beta=1 / TEMPERATURES[:, None, None], h=FIELDS[:, None], tau=np.geomspace(0.01, 1e5, 71)
    )["uncertainty"]
    crossings = np.diff(products < 2).sum(axis=-1)
    yield Claim(
        r"As $\tau$ grows, $\mathcal U$ crosses 2 once.",
        f"At {(crossings == 1).sum()} of {crossings.size} points, with 71 values of $\\tau$ each.",
        f"$n=2$; {grid}",
        numerically(bool((crossings == 1).all())),
    )
    below = [int((stepped(*case) < 2).sum()) for case in ((2, 1), (6, 10), (6, 100))]
    yield Claim(
        r"With $\Delta t=1$, $\mathcal U<2$ nowhere at $(n,\gamma)=(2,1)$, and in a region that grows from $(6,10)$ "
        "to $(6,100)$.",
        "Below 2 at {}, {} and {} of {} points.".format(*below, TEMPERATURES.size * FIELDS.size),
        grid,
        numerically(0 == below[0] < below[1] < below[2]),
    )


def _in_tangents(formula: Any) -> str:
    """Return βh times a rational function of u = tanh β and v = tanh βh."""
    u, v = sympy.symbols("u v")
    rational = (formula / (beta * h)).subs(rational_values(2), simultaneous=True)
    ratio = sympy.cancel(rational.subs({a: (1 + u) / (1 - u), b: (1 + v) / (1 - v)}))
    # Numerator and denominator are scaled to begin with 1.
    sides = [sympy.Poly(x, u, v).terms_gcd() for x in sympy.fraction(ratio)]
    front = sympy.Mul(*((u**i * v**j * x.coeff_monomial(1)) ** k for ((i, j), x), k in zip(sides, (1, -1))))
    top, bottom = (sympy.latex(x.as_expr() / x.coeff_monomial(1), order="ilex") for _, x in sides)
    return rf"{sympy.latex(beta * h * front)}\,\frac{{{top}}}{{{bottom}}}"


def _shown(label: str, quantities: Sequence[str], rows: Sequence[int] = (), **options: Any) -> str:
    """Return the closed form, with the modes numbered as in the paper."""
    latex = display(pair(form="tanh", **options), label, quantities, {"uncertainty": r"\mathcal{U}"}, rows)
    return re.sub(r"(zeta|theta)_\{([24])\}", lambda x: x[1] + {"2": "_0", "4": "_3"}[x[2]], latex)


def section() -> str:
    return rf"""\noindent These two studies go beyond the paper of S.~K.~Baek and F.~Marchesoni, with its model: $n$
spins, each coupled to all the others, flip by Glauber's rule in a field that alternates between $+h$ and $-h$. The
figures, the numbers in the text and the checks at the end all come from one run.

\section{{The fluctuations of the work}}
Each reversal of the field does work on the spins. Over many periods the mean and the variance of that work grow by
$c_1$ and $c_2$ a period. All of the work becomes heat, so the entropy production is $\Sigma=\beta c_1$, and the
uncertainty product is $\mathcal U = c_2\Sigma/c_1^2 = \beta c_2/c_1$. For a current in an undriven chain in continuous
time, the thermodynamic uncertainty relation says that $\mathcal U\ge2$. Does the alternating field break that bound?

\subsection*{{Closed forms for $n=2$}}
In continuous time, with the half-period $\tau$:
{_shown("continuous", ["cumulants", "uncertainty"], [3, 2, 1, 2], tau=tau)}
Here $\zeta_0$ is the slowest mode at $+h$. In the paper's discrete time, with $\gamma=1$:
{_shown("discrete", ["cumulants", "uncertainty"], [2])}

\subsection*{{Where the product is below 2}}
With $u=\tanh\beta$ and $v=\tanh\beta h$, the form for continuous time has the limits
\[ \mathcal U(\tau\to0) = {_in_tangents(limit("0"))}, \qquad \mathcal U(\tau\to\infty) = {_in_tangents(limit("oo"))}. \]
For all positive $\beta$ and $h$, the first is above 2 and the second below. So for two spins, slow enough driving
always breaks the bound, and fast enough driving never does. In a weak field both limits tend to 2, and
the order $h^2$ decides the side:
{_shown("weak", ["uncertainty"], tau=tau, expand="h=0", up_to=2)}

The slow limit has a simple cause, which holds for every $n$. Each half-period then ends in equilibrium, so a period
does the work $2hn$ times the sum of two independent samples of the magnetization per spin. With $m(h)$ their mean,
their variance is $m'(h)/(\beta n)$, and so
\[ \mathcal U(\tau\to\infty) = 2\,\frac{{h\,m'(h)}}{{m(h)}}. \]
The magnetization of a ferromagnet is concave for $h>0$, which puts this below 2. In a strong field it tends to 0: the
spins turn over with certainty, so the work hardly varies. Figure~\ref{{work}} maps what lies between the limits.

{figure_text("work", _CAPTION)}

That a periodic drive can break the bound is known: see A.~C.~Barato and U.~Seifert, Phys.\ Rev.\ X \textbf{{6}}, 041053
(2016). T.~Koyuk, U.~Seifert and P.~Pietzonka, arXiv:1809.02113, give a bound for driven systems that covers the work,
and that returns to the usual one for fast driving. The limits above agree with both.
"""


_CAPTION = (
    r"The uncertainty product of the work. It is below 2 in the blue regions. Panel (a) is the closed form; the "
    r"others are numbers from the master equation, in floats."
)
