"""Functions made from a closed form agree with the model, or refuse, at the edges of where the formula holds."""

import numpy as np
import pytest
from helpers import assert_close
from kinds import GENERAL, IN_EVERY_FORM, in_form

import symness as sn
from symness.trees import leaves, mapped

pytestmark = pytest.mark.filterwarnings("ignore::symness.InputWarning")
STEPPED = {"gamma": 8, "dt": "0.1", "beta": 1, "h": "0.5"}


def exported(result, command):
    namespace = {}
    exec(result.python(), namespace)
    return namespace[command]


@pytest.mark.parametrize("case", IN_EVERY_FORM)
def test_python_and_lambdify_give_every_quantity_in_every_form(case):
    found = in_form(*case)
    point = {name: GENERAL[name] for name in found.parameters}
    expected = found.evaluate(point)
    assert_close(exported(found, case[0])(**point), expected, 13)
    floats = found.lambdify()(*map(float, point.values()))
    assert_close(leaves(mapped(lambda x: x.tolist(), floats)), leaves(expected), 10)


def test_between_two_steps_the_state_is_as_the_last_one_left_it():
    function = sn.evolve(sn.ising(2), STEPPED).lambdify()
    times = {0: 0, 0.3: "0.3", 0.1 * 3: "0.3", 0.39: "0.3", 0.7: "0.7"}
    expected = [sn.evolve(sn.ising(2), STEPPED, t=t).p for t in times.values()]
    assert_close(function(list(times)).T.tolist(), expected, 10)
    assert_close(function(0.39).tolist(), expected[3], 10)


def test_both_times_of_a_correlation_go_back_to_their_steps():
    function = sn.correlation(sn.ising(1), STEPPED, of="magnetization").lambdify()
    for t, lag in [("0.17", "0.25"), ("0.1", "0.2"), ("0.12", "0.25")]:
        expected = sn.correlation(sn.ising(1), STEPPED, of="magnetization", t=t, lag=lag).correlation
        assert_close(function(t=float(t), lag=float(lag))["correlation"], expected, 10)


def test_exported_python_refuses_where_the_formula_does_not_hold():
    state = sn.evolve(sn.ising(1), STEPPED)
    function = exported(state, "evolve")
    assert_close(function(0.8), state.evaluate(t="0.8"), 13)
    for t, message in [(-0.1, "t >= 0"), (0.9, "t <= 4/5"), (0.15, "whole steps")]:
        with pytest.raises(ValueError, match=message):
            function(t)
    assert '"conditions" -> t >= 0 && ' in state.mathematica()


def test_a_vanishing_rate_may_change_a_passage_but_not_a_finite_time():
    chain = sn.chain({"a -> b": "x", "b -> c": 1, "a -> c": 3}, parameters=["x"])
    with pytest.raises(ValueError, match="rate of 0"):
        exported(sn.passage(chain, start="a", to="c"), "passage")(0)
    assert_close(exported(sn.evolve(chain, start="a"), "evolve")(0, 1), sn.evolve(chain, start="a", x=0, t=1).p, 13)


def test_zero_over_zero_is_its_limit_and_not_zero():
    function = exported(sn.fluctuations(sn.ising(1), of="entropy_production"), "fluctuations")
    near = sn.fluctuations(sn.ising(1), of="entropy_production", beta=1, h="1e-20", dt="0.5")
    assert_close(function(1, 0, "0.5")["fano"], near.fano, 13)


def test_a_multiplier_that_vanishes_decays_infinitely_fast():
    found = sn.floquet(sn.ising(1), form="tanh").lambdify()(dt=[0.5, 1])
    np.testing.assert_allclose(found["decay_rates"][1], [np.log(4), np.inf])


@pytest.mark.parametrize("form", ["rational", "compact"])
def test_a_chain_that_is_absorbed_after_exactly_two_steps(form, tmp_path):
    (tmp_path / "line.csv").write_text("from,to,probability\na,b,1\nb,c,1\nc,c,1\n")
    state = sn.evolve(tmp_path / "line.csv", start="a", form=form)
    for t, expected in enumerate([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, 1]]):
        assert state.evaluate(t=t) == state.lambdify()(t).tolist() == expected
        assert_close(exported(state, "evolve")(t), expected, 13)


def test_a_time_that_cancels_from_the_formula_still_has_its_edge():
    """The state never changes, but the observable doubles when the second stage begins."""
    drive = [{"set": {"x": x}, "duration": 1} for x in (1, 2)]
    model = sn.chain({"A <-> B": 1}, observables={"o": [0, "x"]}, drive=drive)
    variance = sn.correlation(model, of="o", lag=0)
    assert not variance.parameters
    assert list(variance.lambdify()(t=[0.5, 1.0])["correlation"]) == [0.25, 1.0]
    assert variance.evaluate(t=1)["correlation"] == 1


def test_an_approximation_with_an_empty_state_has_no_divergence():
    model = sn.chain({"A <-> B": "k", "C -> B": "k"}, drive=[{"duration": 1}], reversal={"A": "C"})
    assert sn.approx(model, k=0, start="B", method="neumann").valid is False


def test_between_two_steps_the_later_time_of_a_correlation_still_moves():
    model = sn.chain({"A <-> B": [2, "1/2"]}, drive=[{"steps": 1, "dt": "1/2"}, {"duration": 1}])
    form, numbers = (sn.correlation(model, of="A -> B", lag=1, **time) for time in ({}, {"t": "3/8"}))
    assert_close(form.lambdify()(t=0.375)["correlation"], numbers.correlation, 10)


def test_an_approximation_with_an_empty_state_has_no_formula():
    model = sn.chain({"A -> B": "k", "C -> B": 1}, states=["A", "B", "C"], drive=[{"duration": 1}], reversal={"A": "C"})
    with pytest.raises(sn.InputError, match="a probability is 0"):
        sn.approx(model, method="neumann")
