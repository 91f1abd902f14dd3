"""Results that are right, and must also be recognisable, complete and rightly labelled."""

import pytest
import sympy
from helpers import assert_close

import symness as sn

DOT = """
states = ["out", "in"]
parameters = ["left", "right", "level", "swing", "depth", "T"]
[energies]
in = "level"
[channels.L]
"out -> in" = "left/(1 + exp(level))"
"in -> out" = "left/(1 + exp(-level))"
[channels.R]
"out -> in" = "3*right*exp(-level)"
"in -> out" = "3*right"
[[stage]]
set = { left = "(1 + swing*cos(2*pi*t/T))/2", right = "(1 - swing*cos(2*pi*t/T))/2", level = "depth*sin(2*pi*t/T)" }
duration = "T"
"""
BALANCED_DOT = DOT.replace("3*right*exp(-level)", "right/(1 + exp(level))").replace(
    "3*right", "right/(1 + exp(-level))"
)
ROCKED = """
states = ["left", "right"]
parameters = ["r", "A", "W"]
[rates]
"left -> right" = "r*(1 + A*cos(W*t))"
"right -> left" = "r*(1 - A*cos(W*t))"
[observables]
x = [-1, 1]
[[stage]]
duration = "2*pi/W"
"""


@pytest.fixture
def model(tmp_path):
    def written(text):
        (tmp_path / "model.toml").write_text(text)
        return str(tmp_path / "model.toml")

    return written


def ring(size, step="1"):
    """Each step is a channel of its own, so that two states make a ring too."""
    names = [f"{letter}{k}" for letter in "uw" for k in range(size)]
    lines = [f"states = {[f's{k}' for k in range(size)]}", f"parameters = {[*names, 'd']}"]
    for k in range(size):
        here, there = f"s{k}", f"s{(k + 1) % size}"
        lines += [f"[channels.c{k}]", f'"{here} -> {there}" = "u{k}"', f'"{there} -> {here}" = "w{k}"']
    return "\n".join([*lines, "[counters]", f'x = {{ "c0: s0 -> s1" = "{step}", "c0: s1 -> s0" = "-{step}" }}'])


def test_the_spectrum_of_a_rocked_double_well_is_that_of_mcnamara_and_wiesenfeld(model):
    result = sn.correlation(model(ROCKED), of="x", omega="omega", expand="A=0", up_to=2)
    r, A, W, omega = sympy.symbols("r A W omega")
    known = 4 * r / (4 * r**2 + omega**2) * (1 - 2 * r**2 * A**2 / (4 * r**2 + W**2))
    assert "pi" not in result.text()
    assert sympy.cancel(result.power - known) == 0


def test_pi_is_shown_as_itself():
    k = sympy.Symbol("k")
    result = sn.ness(sn.chain({("a", "b"): k * sympy.pi**2 + 1, ("b", "a"): k}))
    assert "= pi" not in result.text().replace("w[b] = pi", "") and "pi^2" in result.text()
    assert r"\pi^{2}" in result.latex()
    assert r"(\pi)" not in sn.cycle(sn.chain({("a", "b"): k * sympy.pi**2 + 1, ("b", "a"): k})).latex()


def test_the_variance_of_a_two_state_motor_is_that_of_fisher_and_kolomeisky(model):
    u0, u1, w0, w1, d = sympy.symbols("u0 u1 w0 w1 d")
    mean, variance = sn.fluctuations(model(ring(2, "d")), of="x").cumulants
    assert variance == d**2 * (u0 * u1 + w0 * w1 - 2 * (mean / d) ** 2) / (u0 + u1 + w0 + w1)


@pytest.mark.parametrize("size", [3, 4])
def test_the_fluctuations_of_a_ring_are_written_with_its_mean(size, model):
    path = model(ring(size))
    result = sn.fluctuations(path, of="x")
    assert len(result.text()) < 250 * size
    point = {name: k + 2 for k, name in enumerate(result.parameters)}
    assert_close(result.evaluate(**point), sn.fluctuations(path, of="x", **point).evaluate(), 14)


def test_entropy_production_is_finite_where_a_barrier_closes(model):
    """Both leads are at one temperature and potential, so all the work is dissipated."""
    result = sn.cycle(model(DOT), swing=1, depth="0.3", T="0.5", digits=6)
    assert_close(result.entropy_production, result.work, 5)


def test_the_integrals_of_a_series_are_given_as_numbers_when_all_else_is_set(model):
    series = sn.cycle(model(BALANCED_DOT), swing="0.5", depth=1, expand="T=oo", up_to=0)
    integral = next(iter(series.channel_currents["L"]["out -> in"].atoms(sympy.Integral)))
    assert f"I_1 = {str(integral.evalf(8))[:8]}" in " ".join(series.text().split())


def test_a_series_is_verified_where_the_rates_are_never_negative(model):
    from symness.verification.checks import Verification

    result = sn.ness(model(BALANCED_DOT), expand="depth=0", up_to=0)
    points = Verification(result._answer, 5, {})._points({"depth": sympy.Rational(1, 1000)})
    assert len(points) == 4 and all(abs(point["swing"]) <= 1 for point in points)


def test_a_figure_numbers_cumulants_as_the_text_does(model):
    table = sn.sweep(sn.fluctuations, model(ring(2)), of="x", u0=[1, 2], u1=3, w0=1, w1=1)
    mean, variance = table.plot().axes[0].lines
    assert (mean.get_label(), variance.get_label()) == (r"$c_\mathrm{1}$", r"$c_\mathrm{2}$")
    assert variance.get_ydata().tolist() == table.array("cumulants[1]").tolist()
