import pytest
import sympy
from helpers import assert_close, is_zero
from mpmath import mp

import symness as sn
from symness import beta, h0, omega

PAIRS = ("A", "B", "A_linear", "B_linear")


@pytest.mark.slow
def test_linear_pair_is_the_papers_and_peaks_at_the_slowest_rate():
    response, zeta = sn.response(sn.ising(2)), (sympy.tanh(beta) - 1) / 2
    common = beta**2 * sympy.exp(2 * beta) * h0**2 / ((1 + sympy.exp(2 * beta)) ** 3 * (zeta**2 + omega**2) ** 2)
    assert is_zero(response.A_linear + 2 * common * zeta * omega**2)
    assert is_zero(response.B_linear - common * omega * (omega**2 - zeta**2))
    assert is_zero(response.A_linear.diff(omega).subs(omega, -zeta))
    assert response.A_linear.diff(omega, 2).subs(omega, -zeta).subs({beta: 1, h0: 1}) < 0


def test_one_spin_is_a_debye_relaxation():
    chi = sn.response(sn.ising(1)).susceptibility
    assert is_zero(chi["real"] + sympy.I * chi["imag"] - beta / (1 + sympy.I * omega))


@pytest.mark.slow
@pytest.mark.parametrize("model", [sn.ising(3), sn.ising(8), sn.ising(4, "ring")])
def test_closed_form_matches_numbers(model):
    point = {"beta": "1.1", "omega": "0.2", "h0": "0.01"}
    found, numbers = sn.response(model).evaluate(point, digits=30), sn.response(model, point, digits=32)
    assert_close(found, {key: getattr(numbers, key) for key in (*PAIRS, "susceptibility", "eta")}, 30)


def test_only_the_complete_pair_is_the_weak_field_limit():
    point = {"beta": 1, "omega": "0.4", "h0": "1e-6"}
    expansion, direct = sn.response(sn.ising(3), point), sn.response(sn.ising(3), point, direct=True)
    assert_close([direct.A, direct.B], [expansion.A, expansion.B], 10)
    assert abs(expansion.A_linear / direct.A - 1) > 0.1
    assert "bound" in direct.notes[0]


def test_harmonics_sum_to_the_direct_solution():
    point = {"beta": "0.8", "omega": "0.5", "h0": "0.05"}
    harmonics = sn.response(sn.ising(3), point, order=11, digits=25).harmonics
    chi = sn.response(sn.ising(3), point, direct=True, digits=20).susceptibility
    with mp.workdps(30):
        first = {
            part: mp.fsum(x["magnetization"][part] for x in harmonics if x["harmonic"] == 1) for part in ("sin", "cos")
        }
        assert_close([20 * first["sin"], 20 * first["cos"]], [chi["real"], chi["imag"]], 16)
    assert all(x["magnetization"] == {"cos": 0, "sin": 0} for x in harmonics if x["order"] % 2 == 0)


def test_stepping_converges_at_first_order_in_the_step():
    point = {"beta": 1, "omega": "2*pi/10", "h0": "0.3"}
    exact = sn.response(sn.ising(2), point, direct=True, digits=10).A
    coarse, fine = (sn.response(sn.ising(2), point, direct=True, dt=dt).A - exact for dt in ("0.02", "0.01"))
    assert 1.9 < coarse / fine < 2.1
    with pytest.raises(sn.InputError, match="whole steps"):
        sn.response(sn.ising(2), point, direct=True, dt="0.3")


def test_a_thousand_spins_approach_mean_field():
    chi = sn.response(sn.ising(1000), beta="0.5", omega="0.001", h0=1).susceptibility
    assert_close(mp.mpc(chi["real"], chi["imag"]), 0.5 / (0.5 + 1j), 2)


def test_a_chain_responds_to_the_parameter_named():
    model = sn.chain({"0 -> 1": "exp(x)", "1 -> 0": 1}, parameters=["x"], observables={"filled": [0, 1]})
    chi = sn.response(model, parameter="x").susceptibilities["filled"]
    assert is_zero(chi["real"] + sympy.I * chi["imag"] - 1 / (4 + 2 * sympy.I * omega))
    with pytest.raises(sn.InputError, match="parameter="):
        sn.response(model)


def test_a_corner_in_the_rates_has_no_expansion():
    with pytest.raises(sn.InputError, match="corner"):
        sn.response(sn.ising(3, rule="metropolis"), beta=1, omega=1, h0=1)
