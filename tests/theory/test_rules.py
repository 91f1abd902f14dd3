"""The rules for every n give what the commands of the same names give at each n."""

import json

import mpmath
import numpy as np
import pytest

import symness as sn
from symness.trees import leaves

POINTS = {
    "response": {"beta": "0.75", "J": "-0.5", "h0": 2, "omega": "0.375"},
    "series": {"beta": "0.75", "J": "1.5", "h": "0.375"},
    "spectrum": {"beta": "0.75", "J": "1.5", "h": "0.375"},
}


def by_command(of, n, point):
    if of == "response":
        found = sn.response(sn.ising(n), point)
        return [found.A, found.B, found.A_linear, found.B_linear, *found.susceptibility.values()]
    if of == "series":
        return leaves(sn.series(sn.ising(n), point, taylor=2).terms)
    return [row["value"] for row in sn.spectrum(sn.ising(n), point).eigenvalues]


def as_floats(of, tree):
    numbers = np.hstack([np.ravel(x) for x in leaves(tree)]).astype(float)
    return sorted(numbers) if of == "spectrum" else list(numbers)


@pytest.mark.filterwarnings("ignore::symness.InputWarning")
@pytest.mark.parametrize("of", POINTS)
def test_every_route_agrees_with_the_command(of):
    point, module = POINTS[of], {}
    for n in (1, 2, 5):
        rule = sn.load(sn.recurrence(sn.ising(n), J="J", of=of).json())
        exec(rule.python(), module)
        values = [point[name] for name in rule.parameters]
        want = pytest.approx(as_floats(of, by_command(of, n, point)), rel=1e-12, abs=1e-30)
        assert as_floats(of, rule.evaluate(point)) == want
        assert as_floats(of, rule.lambdify()(*map(float, values))) == want
        assert as_floats(of, module["recurrence"](n, *values)) == want


def test_a_tiny_gap_keeps_its_digits():
    gap = sn.recurrence(sn.ising(20), of="spectrum").evaluate(beta=20, h=0)[1]
    slowest = sn.spectrum(sn.ising(20), beta=20, h=0, top=2).eigenvalues[1]["value"]
    assert abs(gap) < 1e-60 and mpmath.almosteq(gap / slowest, 1, 1e-13)


def test_the_order_is_honoured_or_refused():
    assert len(sn.recurrence(sn.ising(3), of="series", order=4).evaluate(beta=1, h=1)) == 5
    for asked, advice in [
        ({"of": "response", "order": 1}, "belongs to"),
        ({"of": "response", "h": 1}, "oscillates about 0"),
        ({"of": "series", "gamma": 2}, "gamma = 1"),
        ({"of": "spectrum", "form": "compact"}, "one form"),
        ({"of": "cycle"}, "unknown rule"),
    ]:
        with pytest.raises(sn.InputError, match=advice):
            sn.recurrence(sn.ising(3), **asked)


@pytest.mark.parametrize("line", ['Symbol("t[k]")', 'Symbol("zeta[j]")'])
def test_a_line_that_cannot_be_run_is_refused(line):
    document = json.loads(sn.recurrence(sn.ising(2), of="response").json())
    document["rule"]["t[k]"] = line
    with pytest.raises(sn.InputError, match="damaged"):
        sn.load(json.dumps(document)).evaluate(beta=1, h0=1, omega=1)


def test_a_letter_of_the_rule_is_not_renamed_by_half():
    rule = sn.recurrence(sn.ising(2), of="series")
    assert r"\beta" not in rule.latex(symbol_names={"beta": "b"})
    with pytest.raises(sn.InputError, match="unknown name"):
        rule.latex(symbol_names={"K": "G"})
