"""A closed form on the edges of its domain: a zero rate, a certain jump, the last instant of a stage."""

import json
from math import e, inf, isnan, log

import pytest

import symness as sn

STRAYING = {"S -> T": 2, "S -> X": "k"}
DETOUR = {"S -> T": 1, "S -> X": "k", "X -> S": "k"}


def exported(result, command):
    space = {}
    exec(result.python(), space)
    return space[command]


def test_an_infinite_mean_is_finite_without_the_way_out():
    formula = sn.passage(sn.chain(STRAYING, parameters=["k"]), start="S", to="T")
    assert list(formula.lambdify()(k=[0, 1])["mean"]) == [0.5, inf]
    with pytest.raises(ValueError, match="rate of 0"):
        exported(formula, "passage")(0)


def test_a_detour_that_closes_is_not_the_limit_of_rare_long_ones():
    formula = sn.passage(sn.chain(DETOUR, parameters=["k"]), start="S", to="T")
    assert list(formula.lambdify()(k=[0, 1e-9])["mean"]) == pytest.approx([1, 2])


def test_an_infinite_entropy_production_ends_with_its_jump():
    model = sn.chain({"A -> B": 1, "B -> A": 1, "B -> C": 1, "C -> B": 1, "C -> A": "k"}, parameters=["k"])
    formula = sn.cycle(model)
    found = formula.lambdify()(k=[0, 1])
    assert list(found["entropy_production"]) == [0, inf]
    assert list(found["currents"]["C -> A"]) == pytest.approx([0, 1 / 6])
    assert isnan(exported(formula, "cycle")(0)["entropy_production"])


def test_a_certain_jump_keeps_the_memory_of_the_start():
    drive = [{"steps": 1, "dt": "dt", "set": {"x": 1}}, {"steps": 1, "dt": "dt", "set": {"x": 2}}]
    model = sn.chain({"A -> B": 1, "B -> A": 1}, parameters=["x", "dt"], drive=drive)
    formula = sn.ness(model, start="B")
    assert formula.evaluate(dt=1) == [0, 1]
    assert list(formula.lambdify()(dt=[1, 0.5])[1]) == [1, 0.5]
    assert [float(x) for x in exported(formula, "ness")(1)] == pytest.approx([0, 1])


def test_the_correlation_of_a_current_at_the_switch_is_that_of_the_next_stage():
    values = {"t": 0, "beta": 1, "h": 1, "tau": 1}
    formula = sn.correlation(sn.ising(1), values, of="heat")
    numbers = sn.correlation(sn.ising(1), values, of="heat", lag=1)
    assert formula.lambdify()(lag=1)["correlation"] == pytest.approx(float(numbers.correlation))
    with pytest.raises(ValueError, match="not on that edge"):
        exported(formula, "correlation")(1)


def test_verify_looks_at_the_end_of_a_single_step():
    document = json.loads(sn.evolve(sn.ising(1), start="k=1").json())
    assert sn.verify(sn.load(json.dumps(document)))
    assert not sn.verify(sn.load(json.dumps(document | {"p": ["0", "1"]})))


def test_exported_python_with_a_start_and_rates_that_change_by_step():
    model = sn.chain({"A -> B": "k*exp(t)", "B -> A": 1}, parameters=["k"], drive=[{"steps": 2, "dt": "1/4"}])
    function = exported(sn.ness(model, start="B"), "ness")
    for k in (0, 1):
        assert float(function(k)[0]) == pytest.approx(float(sn.ness(model, start="B", k=k).p[0]))


def test_exported_python_finds_roots_of_very_different_sizes():
    ring = {"A -> B": "exp(k)", "B -> C": 2, "C -> D": 3, "D -> A": 5, "B -> A": 1}
    formula = sn.spectrum(sn.chain(ring, parameters=["k"]))
    for k in (1, 300):
        found = [complex(x) for x in exported(formula, "spectrum")(k)]
        assert found == pytest.approx([complex(x) for x in formula.evaluate(k=k)])
    assert found[-1] == pytest.approx(-(e**300))


@pytest.mark.parametrize("name", ["map", "all", "ValueError"])
def test_a_parameter_hides_no_name_that_exported_python_needs(name):
    model = sn.chain({"A -> B": f"max({name}, 1)", "B -> A": 1}, parameters=[name])
    function = exported(sn.ness(model, assume=f"{name}>1", start="A"), "ness")
    assert float(function(4)[0]) == pytest.approx(0.2)
    with pytest.raises(ValueError, match="hold only"):
        function(0)


def test_an_edge_holds_for_a_name_that_cancels_from_the_formula():
    hop = sn.chain({"A <-> B": "k"}, drive=[{"set": {"k": k}, "duration": "tau"} for k in (1, 2)])
    formula = sn.correlation(hop, of="A -> B", t="1/2", lag="3/2")
    assert "tau > 2" in formula.text() and "1/2" not in formula.text().splitlines()[1]
    assert formula.evaluate(tau=2)["correlation"] == pytest.approx(float(formula.subs(tau=2).correlation))


def test_exported_code_knows_an_approximation_that_is_no_distribution():
    function = exported(sn.approx(sn.ising(3), h="1/2", dt="1/2", form="rational"), "approx")
    assert (function("3/2")["valid"], function("3/2")["kl"]) == (False, None)


@pytest.mark.parametrize(
    ("rate", "x", "limit"),
    [
        ("x/(exp(x) - 1)", 0, 1),
        ("x/log(1 + x)", 0, 1),
        ("(x - 1)^2/(exp(x - 1) - x)", 1, 2),
        ("x^2/(1 - cos(x))", 0, 2),
    ],
)
def test_exported_python_does_not_divide_noise_by_itself(rate, x, limit):
    model, module = sn.chain({"A <-> B": [rate, 3]}), {}
    exec(sn.ness(model).python(), module)
    assert module["ness"](x) == pytest.approx([3 / (3 + limit), limit / (3 + limit)], rel=1e-14)


def test_floats_know_that_a_certain_jump_leaves_nobody_behind():
    model = sn.chain([[0, 1], ["1/4", "3/4"]], [["3/4", "1/4"], [0, 1]], direction="rows")
    result = sn.fluctuations(model, of="entropy_production", periods=1, start="0", floats=True)
    assert result.cumulants[0] == pytest.approx(log(4))


def test_entropy_is_infinite_only_once_a_jump_with_no_reverse_is_in_reach():
    rates, asked = {"A <-> B": 1, "B -> C": 1}, {"of": "entropy_production", "start": "A"}
    flowing = sn.fluctuations(sn.chain(rates), time="span", **asked)
    assert "span > 0" in flowing.text()
    assert list(flowing.lambdify()(span=[0, 0.1])["cumulants"][0]) == [0, inf]
    stepping = sn.chain(rates, drive=[{"steps": 1, "dt": "1/4"}])
    assert "span >= 1/2" in sn.fluctuations(stepping, time="span", **asked).text()
    assert [sn.fluctuations(stepping, time=t, **asked).cumulants[0] for t in ("1/4", "1/2")] == [0, inf]
