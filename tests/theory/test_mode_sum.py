"""The sum over modes, against brute force and the certified numbers."""

import json

import pytest
from helpers import assert_close, by_ups, driven
from kinds import FIXTURES, SPINS

import symness as sn


@pytest.mark.parametrize(("n", "gamma"), [(2, 1), (3, 4), (4, 7)])
def test_it_agrees_with_brute_force(n, gamma):
    rule = sn.recurrence(sn.ising(n), gamma="gamma")
    assert rule.text() == sn.recurrence(sn.ising(50), gamma="gamma").text()
    assert_close(rule.evaluate(SPINS, gamma=gamma, digits=40), by_ups(driven(n, "0.8", "0.3", "0.7", gamma)), 39)


@pytest.mark.parametrize(
    ("n", "timing", "point"),
    [
        (1, {"tau": "tau"}, {"beta": 1, "h": "0.3", "tau": 2}),
        (4, {"gamma": "gamma"}, {"beta": 1, "h": 0, "dt": 1, "gamma": 3}),
        (6, {"gamma": 100}, {"beta": 40, "h": "0.3", "dt": 1}),
        (9, {"tau": "tau"}, {"beta": 30, "h": "0.01", "tau": 500}),
    ],
)
def test_it_and_its_export_hold_at_zero_field_and_low_temperature(n, timing, point):
    rule, module = sn.recurrence(sn.ising(n), **timing), {}
    expected = sn.ness(sn.ising(n), timing | point, digits=25).p
    assert_close(rule.evaluate(point, digits=25), expected, 24)
    exec(rule.python(), module)
    assert_close(module["recurrence"](n, **point), expected, 14)


@pytest.mark.parametrize(
    "name", [None, "u", "Q_next", "root_condition", "decay", "norm", "overlap", "amplitude", "p_k"]
)
def test_verify_runs_the_saved_formulas(name):
    document = json.loads((FIXTURES / "recurrence-modes.json").read_text())
    for formulas in (document["step"], document["summands"]):
        if name in formulas:
            formulas[name] += " + 1/1000"
    try:
        passed = sn.verify(sn.load(json.dumps(document)), SPINS | {"gamma": 3}, digits=12).passed
    except sn.InputError:
        passed = False
    assert passed == (name is None)


def test_it_is_a_few_lines_with_sums():
    latex = sn.recurrence(sn.ising(2), tau="tau").latex()
    assert latex.count(r"\sum_") == 4
    assert latex.count(r"\\") < 16


def test_other_models_are_sent_to_the_compact_form():
    with pytest.raises(sn.InputError, match="compact"):
        sn.recurrence(sn.ising(4, "ring"), tau="tau")


def test_the_model_stands_in_for_a_rule_that_needs_too_many_digits():
    point = {"gamma": 2, "h": "7/8", "dt": "1/2", "beta": 10**4}
    assert sn.recurrence(sn.ising(3), point, of="ness").evaluate() == pytest.approx(sn.ness(sn.ising(3), point).p)
