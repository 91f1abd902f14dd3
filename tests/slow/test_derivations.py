"""The checks of the paper's claims reject false ones, and the studies agree with other routes at small sizes."""

import re

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq

import symness as sn
from derivations import mean_field, note, perturbation, transition, two_spins, work
from derivations.claims import peaks_at
from derivations.low_frequency import evolution_parts, evolves_by_commutator
from derivations.mean_field import MeanField


@pytest.mark.parametrize("point", [{"beta": 0.75, "omega": 0.125, "h0": 1}, {"beta": -2, "omega": 3, "h0": 0.5}])
def test_the_derivation_by_moments_is_the_response_of_two_spins(point):
    steps, found = two_spins.steps(), sn.response(sn.ising(2), point)
    derived = [complex(two_spins.in_full(x).subs(point)) for x in (steps.linear, steps.linear + steps.missing)]
    pairs = [complex(found.A_linear, -found.B_linear), complex(found.A, -found.B)]
    assert derived == pytest.approx(pairs, rel=1e-11)


def test_stepping_in_floats_is_the_certified_stepping():
    direct = sn.response(sn.ising(2), beta=1, omega=perturbation.FREQUENCY, h0="0.1", dt="0.5", direct=True)
    assert np.ravel(perturbation.stepped(np.ones(1), 0.1, 200)) == pytest.approx([float(direct.A), float(direct.B)])


def test_the_note_is_in_the_notation_of_the_paper():
    text = note.note([])
    assert "<<" not in text and "spins up})" not in text
    assert r"\zeta_{0} = \frac{\tanh \beta - 1}{2}" in text
    assert set(re.findall(r"\\(?:eq)?ref\{([\w:]+)", text)) <= set(re.findall(r"\\label\{([\w:]+)", text))
    four = sn.spectrum(sn.ising(4), h=0).eigenvalues  # the text names these as zeta_0 and zeta_4
    assert [k - 1 for k, mode in enumerate(four) if mode["coupled"]] == [0, 4]


def test_only_a_true_peak_passes():
    amplitude, place = sn.response(sn.ising(2), form="rational").A_linear, (1 - sympy.tanh(sn.beta)) / 2
    assert peaks_at(amplitude, sn.omega, place)
    assert not peaks_at(amplitude, sn.omega, 2 * place)
    shift = sn.omega - place
    # Each has zero slope there: a trough, a flat line, an inflection, and a peak that is only local.
    for other in (-amplitude, amplitude.subs(sn.omega, 1), -(shift**3), shift**4 - shift**2):
        assert not peaks_at(other, sn.omega, place)
    assert not peaks_at(amplitude, sn.omega, 0)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: {"P": x["P"] * x["P"]},
        lambda x: {"P": x["U"] * x["P"]},
        lambda x: {"U": x["P"] * x["U"] * x["P"]},
        lambda x: {"U": x["P"] * x["P"]},
        lambda x: {"U": x["U"].transpose()},
        lambda x: {"p_eq": x["start"], "start": x["p_eq"]},
    ],
)
def test_equation_19_fails_with_a_wrong_part(change):
    parts = evolution_parts(2)
    assert evolves_by_commutator(**parts)
    assert not evolves_by_commutator(**parts | change(parts))


def test_slow_driving_gives_twice_the_static_slope():
    slow = sn.fluctuations(sn.ising(3), of="work", beta=0.7, h=0.4, tau=1000).uncertainty
    assert float(slow) == pytest.approx(2 * float(work.static_slope(3).subs({sn.beta: 0.7, sn.h: 0.4})), rel=1e-12)


def test_only_a_true_bound_passes():
    u, v = sympy.tanh(sn.beta), sympy.tanh(sn.beta * sn.h)
    assert work.is_at_least_one(1 + u * v)
    assert not any(map(work.is_at_least_one, (1 - u * v, 1 + u - v, 2 * u)))


@pytest.mark.parametrize("ratio", [0.8, 1, 1.3])
def test_the_mean_field_multiplier_is_that_of_the_stepped_equation(ratio):
    point = MeanField(1.4, 0.3)
    half_period = ratio * point.critical_time()
    rate = point.decay_rate(half_period)
    assert rate == pytest.approx(-np.log(transition.stretch(point, half_period)), abs=1e-5)
    assert np.sign(round(rate, 8)) == np.sign(ratio - 1)


def test_the_asymmetric_cycle_branches_off_as_derived():
    point, shortfall = MeanField(1.25, 0.2), 0.003

    def half(start):
        span = 0, point.critical_time() - shortfall
        return -solve_ivp(lambda _, m: point.f(m), span, [start], "DOP853", rtol=1e-12, atol=1e-12).y[0, -1]

    centre = -point.critical_amplitude()
    start = brentq(lambda m: half(half(m)) - m, centre + 0.005, centre + 0.05)
    assert point.bend() * ((start - half(start)) / 2) ** 2 == pytest.approx(-shortfall, rel=0.01)


def test_the_regions_with_no_transition():
    weakest = mean_field.spinodal(1.25)
    assert [MeanField(1.25, h).critical_time() for h in (0.99 * weakest, 0.4)] == [np.inf, 0]
    assert MeanField(0.9, 0.1).critical_time() == 0
    assert 100 < MeanField(1.25, 1.01 * weakest).critical_time() < np.inf


def test_the_finite_size_numbers_against_floats():
    point, n = transition.POINTS[0], 6
    values = {sn.beta: point.beta, sn.h: point.h}
    up, down = np.array([[x.subs(values) for x in mean_field.rates(n, k)] for k in range(n + 1)], float).T
    W, m = np.diag(up[:-1], -1) + np.diag(down[1:], 1) - np.diag(up + down), np.linspace(-1, 1, n + 1)
    tau = n * point.critical_time()
    # Block k of the first block column carries the moment k of the integral of m, over k!.
    halves = [expm(tau * (np.kron(np.eye(5), x) + np.kron(np.eye(5, k=-1), np.diag(m)))) for x in (W, W[::-1, ::-1])]
    blocks = np.split((halves[1] @ halves[0])[:, : n + 1], 5)
    multipliers, modes = np.linalg.eig(blocks[0])
    first, second = np.argsort(-abs(multipliers))[:2]
    moments = [(block @ modes[:, first]).sum() / modes[:, first].sum() for block in blocks]
    assert transition.decay_rates(point, n, [1]) == pytest.approx([-np.log(multipliers[second])], rel=1e-5)
    binder = 1 - 24 * moments[4] / (3 * (2 * moments[2]) ** 2)
    assert transition.binder_cumulants(point, n, [1]) == pytest.approx([binder], rel=1e-4)


def test_curves_cross_where_they_scale():
    sizes, offsets = np.array([4, 16, 64]), np.array(transition.RATIOS) - 0.93
    scan = transition.Scan(sizes, offsets + sizes[:, None] ** -0.5)
    assert scan.times_root_n().crossings() == pytest.approx([0.93, 0.93])
    assert np.isnan(scan.crossings()).all()


def test_a_second_crossing_is_passed_over_only_on_request():
    ratios = np.array(transition.RATIOS)
    curves = np.array([0 * ratios, (ratios - 0.96) * (ratios - 1.25)])
    assert np.isnan(transition.Scan((4, 16), curves).crossings()).all()
    assert transition.Scan((4, 16), curves, crossings_below=1.2).crossings() == pytest.approx([0.96])
