"""A user's own formula passes when it is right, and fails when it is off in the last digit asked for."""

import pytest
import sympy

import symness as sn

WORK = "4*h*tanh(beta*h)*tanh(tau/2)"


@pytest.mark.parametrize(
    ("command", "keywords", "name", "formula"),
    [
        (sn.cycle, {"tau": sn.tau}, "work", WORK),
        (sn.fluctuations, {"tau": sn.tau, "of": "work"}, "c[1]", WORK),
        (sn.fluctuations, {"tau": sn.tau, "of": "work"}, "cumulants[0]", WORK),
        (sn.evolve, {"tau": sn.tau, "start": "k=0"}, "p[k=1]", "(1 + tanh(h/T))*(1 - exp(-t))/2"),
        (sn.response, {}, "Re susceptibility", "beta/(1 + omega^2)"),
        (sn.floquet, {}, "mu[2]", "(1 - dt)^(2*gamma)"),
        (sn.series, {"taylor": 1}, "p(1)[k=0]", "tanh(beta*h)/4"),
    ],
)
def test_a_claim_needs_no_closed_form(command, keywords, name, formula):
    assert sn.verify(command, sn.ising(1), claims={name: formula}, digits=20, **keywords).passed
    wrong = sn.verify(command, sn.ising(1), claims={name: f"({formula})*(1 + 1e-18)"}, digits=20, **keywords)
    assert not wrong.passed and name in "".join(check["detail"] for check in wrong.checks)


def test_a_claim_is_checked_past_the_digits_of_the_numbers():
    numbers = sn.cycle(sn.ising(1), beta=1, h=1, tau=2, digits=5)
    assert sn.verify(numbers, claims={"work": WORK}, digits=100).checks[0]["digits"] == 100
    assert not sn.verify(numbers, claims={"work": WORK + " + 1e-90"}, digits=100).passed


def test_weights_may_have_any_scale_but_must_all_be_given():
    state, x = sn.ness(sn.ising(1), tau=sn.tau), sn.beta * sn.h
    weights = [7 * sympy.cosh(x + sn.tau / 2), 7 * sympy.cosh(x - sn.tau / 2)]
    assert sn.verify(state, claims={"weights": weights}).passed
    assert not sn.verify(state, claims={"weights": weights[::-1]}).passed
    with pytest.raises(sn.InputError, match="scale of their own"):
        sn.verify(state, claims={"w[k=0]": weights[0]})


def test_a_claim_for_a_series_is_held_to_its_order():
    series = sn.ness(sn.ising(1), tau=2, beta=1, expand="h=0", up_to=1)
    assert sn.verify(series, claims={"p[k=0]": "(1 + h*tanh(1))/2"}).passed
    assert not sn.verify(series, claims={"p[k=0]": "(1 + h)/2"}).passed


def test_the_command_line_takes_claims(cli):
    assert cli(f"verify cycle n=1 tau=tau --claim 'work={WORK}'").status == 0
    assert cli("verify equilibrium n=1 --claim 'p[k=1]=1/2'").status == 1
    for words, message in [("wrok=1", "did you mean 'work'"), ("work=q", "unknown name 'q'"), ("work", "--claim")]:
        done = cli(f"verify cycle n=1 --claim {words}")
        assert done.status == 2 and message in done.err


def test_a_claimed_eigenvalue_may_cross_another_and_a_vector_is_claimed_whole():
    model = sn.chain({"A -> B": 2, "B -> C": "k"})
    assert sn.verify(sn.spectrum, model, claims={"zeta[2]": "-k"}, digits=12).passed
    assert not sn.verify(sn.spectrum, model, claims={"zeta[2]": 0}, digits=12).passed
    modes = sn.spectrum(sn.chain({"A <-> B": ["a", "b"]}), vectors=True)
    assert sn.verify(modes, claims={"r(1)": ["3*b", "3*a"]}, digits=12).passed
    assert not sn.verify(modes, claims={"r(1)": ["a", "b"]}, digits=12).passed
    with pytest.raises(sn.InputError, match="no fixed scale"):
        sn.verify(modes, claims={"r(1)[A]": "b"})
