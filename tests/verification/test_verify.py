import json
import sys

import mpmath
import pytest
import sympy
from kinds import EVALUABLE, FIXTURES, KINDS, LOOP, SPINS, result

import symness as sn
from symness import beta, dt, h
from symness.readers.posing import pose
from symness.verification.brute_force.arithmetic import working
from symness.verification.brute_force.dynamics import Dynamics
from symness.verification.brute_force.levels import all_levels, own_levels
from symness.verification.brute_force.reference import CLASSES, EVERY_SPIN, Reference

a, b = sympy.exp(2 * beta), sympy.exp(2 * beta * h)
BY_HAND = [a * (2 * a * b + b**2 + 1 - dt), 2 * (a * b**2 + a + 2 * b - b * dt), a * (2 * a * b + b**2 + 1 - b**2 * dt)]


@pytest.mark.slow
@pytest.mark.parametrize("kind", EVALUABLE)
def test_every_kind_passes(kind):
    verdict = sn.verify(result(kind), digits=15)
    assert verdict.passed, verdict
    assert set(verdict.unchecked) <= {"notes", "error"}


@pytest.mark.slow
@pytest.mark.parametrize("kind", [kind for kind in EVALUABLE if (FIXTURES / f"{kind}.json").exists()])
def test_results_saved_by_the_last_release_pass(kind):
    assert sn.verify(FIXTURES / f"{kind}.json", None, KINDS[kind][1], digits=8)


def two(rate, *names):
    return sn.chain({"A -> B": rate, "B -> A": 1}, parameters=names)


def edited(original, change):
    document = json.loads(original.json())
    change(document)
    return sn.load(json.dumps(document))


def points(verdict):
    names = [check["name"].removeprefix("brute force at ") for check in verdict.checks if " at " in check["name"]]
    return [{k: float(sympy.Rational(x)) for k, x in (pair.split("=") for pair in name.split(", "))} for name in names]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "change"),
    [
        (lambda: sn.ness(sn.ising(2), beta=100, h="0.4", dt=1), lambda d: d["p"].__setitem__(1, "0")),
        (lambda: sn.ness(sn.ising(2)), lambda d: d["multiplicity"].__setitem__(1, 7)),
        (lambda: sn.approx(sn.ising(2), SPINS, gamma=9), lambda d: d.update(valid=False)),
        (lambda: sn.spectrum(sn.ising(3), beta=1, h=1, top=3), lambda d: d["eigenvalues"][1].update(value="-1")),
        (lambda: sn.spectrum(sn.ising(3), beta=1, h=0), lambda d: d["eigenvalues"][-1].update(coupled=True)),
        (lambda: sn.spectrum(sn.ising(2), beta=1, h=1, vectors=True), lambda d: d["modes"][1].update(right=["0"] * 3)),
        (
            lambda: sn.spectrum(sn.ising(6), h=0, top=3),
            lambda d: d["eigenvalues"][2].update(value="-1", multiplicity=1),
        ),
        (lambda: sn.spectrum(sn.ising(8), beta=1, h=1, top=3), lambda d: d["eigenvalues"][2].update(multiplicity=2)),
        (lambda: sn.spectrum(sn.ising(6, "ring"), beta=1, h=1, top=4), lambda d: d["eigenvalues"].pop(2)),
        (lambda: sn.spectrum(sn.ising(2), beta=1, h=1, vectors=True), lambda d: d.update(modes=[])),
        (lambda: sn.ness(sn.ising(2), SPINS), lambda d: d["states"].reverse()),
    ],
)
def test_wrong_zeros_ranks_counts_and_flags_fail(make, change):
    document = json.loads(make().json())
    assert sn.verify(sn.load(json.dumps(document)), digits=10)
    change(document)
    assert not sn.verify(sn.load(json.dumps(document)), digits=10)


def test_a_weight_off_by_1e_minus_200_is_found(cli, tmp_path):
    assert cli("ness n=4 -o good.json").status == 0
    document = json.loads((tmp_path / "good.json").read_text())
    document["weights"][2] += " + 1e-200"
    (tmp_path / "bad.json").write_text(json.dumps(document))
    assert cli("verify good.json --digits 300").status == 0
    run = cli("verify bad.json --digits 300 --format json")
    first, *_, identity = run.json()["checks"]
    assert (run.status, first["detail"], identity["passed"]) == (1, "p[k=2] differs", False)
    assert 195 < first["digits"] < 210


def test_points_include_low_temperature_and_negative_beta():
    names = " ".join(check["name"] for check in sn.verify(sn.ness(sn.ising(2))).checks)
    assert all(word in names for word in ("beta=-1.3", "beta=12", "exact identity"))


def test_a_formula_of_ones_own():
    verdict = sn.verify(BY_HAND, sn.ising(2), digits=100)
    assert verdict.passed
    assert verdict.checks[-1]["digits"] == "all"
    assert sn.verify(sympy.Matrix([BY_HAND[0], BY_HAND[1] / 2, BY_HAND[1] / 2, BY_HAND[2]]), sn.ising(2), h=1).passed
    assert sn.verify(
        [1 - sympy.tanh(beta * h) * dt / (2 - dt), 1 + sympy.tanh(beta * h) * dt / (2 - dt)][::-1], sn.ising(1)
    ).passed
    assert not sn.verify(BY_HAND, sn.ising(2), gamma=2).passed
    assert not sn.verify([BY_HAND[0] + sympy.Rational(1, 10**80), *BY_HAND[1:]], sn.ising(2), digits=20).passed
    with pytest.raises(sn.InputError, match="2 weights"):
        sn.verify(BY_HAND[:2], sn.ising(2))


def test_names_in_a_formula_are_not_hidden_by_defaults():
    def one_spin(decay):
        m = -sympy.tanh(beta * h) * (1 - decay) / (1 + decay)
        return sn.verify([1 - m, 1 + m], sn.ising(1), digits=20).passed

    assert one_spin((1 - dt) ** sn.gamma)
    assert one_spin(sympy.exp(-sn.tau))
    assert not one_spin(1 - sn.gamma * dt)
    for power, passes in ((1, True), (2, False)):
        assert sn.verify([w.subs(a, a ** (sn.J**power)) for w in BY_HAND], sn.ising(2)).passed == passes
    assert sn.verify([w.subs(beta, 1 / sn.T) for w in BY_HAND], sn.ising(2)).passed


@pytest.mark.slow
def test_response_is_compared_with_the_direct_solution():
    checks = {check["name"]: check["passed"] for check in sn.verify(result("response"), digits=10).checks}
    assert checks["A, B approach --direct as h0^2"]
    assert checks["A_linear, B_linear do not"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda: sn.ness(sn.ising(7, "ring")),
        lambda: sn.series(sn.ising(4), beta=3, h=1, gamma=2, digits=25),
        lambda: sn.spectrum(sn.ising(2), dt=sn.dt),
        lambda: sn.response(sn.ising(2), beta=300, omega=1, h0=1),
        lambda: sn.response(sn.ising(1), h=sn.h, omega=1, h0=1),
        lambda: sn.spectrum(sn.ising(4, rule="exp(-beta*dE/2)"), beta=1, h=0),
        lambda: sn.spectrum(sn.chain({"a -> b": "1/3", "b -> c": 1, "c -> b": 10**9, "c -> a": 10**8}), vectors=True),
        lambda: sn.spectrum(sn.chain({"a -> b": 1, "b -> c": 1}), vectors=True),
        lambda: sn.ness(sn.ising(2, rule="max(0, min(1, -dE))"), SPINS, start="k=2"),
        lambda: sn.ness(sn.ising(60), SPINS, gamma=30, digits=30),
        lambda: sn.spectrum(sn.ising(9), beta=1, h=0, digits=30),
        lambda: sn.ness(sn.chain({"s -> x": "p", "s -> y": 1}, parameters=["p"]), start="s"),
        lambda: sn.approx(sn.ising(4), SPINS, gamma=9, method="self-consistent", modes=2),
        lambda: sn.approx(sn.ising(4), SPINS, gamma=9, method="neumann-inverse"),
        lambda: sn.response(sn.ising(2), beta=1, h0=1, omega="2*pi/10", dt="0.5", direct=True),
        lambda: sn.response(sn.chain({"0 -> 1": "exp(x)", "1 -> 0": 2}, parameters=["x"]), parameter="x", h0=1),
    ],
)
def test_larger_and_rarer_cases(make):
    verdict = sn.verify(make(), digits=20)
    assert verdict.passed, verdict


@pytest.mark.parametrize("digits", [1, 2, 7, 30])
@pytest.mark.parametrize("units", [-1, 1])
def test_the_last_digit_is_checked(digits, units):
    state = sn.ness(sn.ising(2), SPINS, digits=digits)
    assert sn.verify(state).checks[0]["digits"] == digits
    assert not sn.verify(edited(state, lambda d: d["p"].__setitem__(0, f"{int(d['p'][0][2:]) + units}e-{digits}")))


def test_an_unused_definition_is_reported():
    verdict = sn.verify(edited(result("ness-chain"), lambda d: d["definitions"].update(spare="2")), digits=8)
    assert verdict.unchecked == ["notes", "definitions.spare"]
    assert "Not checked: notes, definitions.spare." in verdict.text()
    assert sn.load(verdict.json()) == verdict


@pytest.mark.parametrize(("rate", "wrong"), [("min(1, exp(-x))", "exp(-x)"), ("min(1, x)", "x"), ("abs(x)", "x")])
def test_a_formula_for_one_branch_fails(rate, wrong):
    assert sn.verify([1, rate], two(rate, "x"), digits=10)
    assert not sn.verify([1, wrong], two(rate, "x"), digits=10)


def test_points_take_every_sign_that_the_model_admits():
    found = points(sn.verify(sn.ness(two("k*exp(x)", "k", "x")), digits=10))
    assert {(point["k"] > 0, point["x"] > 0) for point in found} == {(True, True), (True, False)}


def test_points_respect_assumptions():
    model = two("min(1, exp(y - x))", "x", "y")
    verdict = sn.verify(sn.ness(model, assume="1000<y, y<x, x<1001"), digits=10)
    assert verdict.passed
    assert len(points(verdict)) > 3
    assert all(1000 < point["y"] < point["x"] < 1001 for point in points(verdict))
    x = sympy.Symbol("x", negative=True)
    verdict = sn.verify(sn.ness(sn.chain({"A -> B": sympy.exp(x), "B -> A": 1})), digits=10)
    assert all(point["x"] < 0 for point in points(verdict))


def test_a_cancelled_parameter_and_a_very_long_integer(tmp_path):
    path = tmp_path / "model.toml"
    path.write_text(
        'parameters = ["k", "x"]\n[rates]\n"A -> B" = "1 + k*x"\n"B -> A" = 1\n[[stage]]\nset = {x = 0}\nduration = 1'
    )
    assert sn.verify(sn.ness(path), digits=10)
    assert sn.verify(sn.ness(two(f"1{'0' * 4400}1/1{'0' * 4400}3*k", "k")), digits=10)


def test_a_stage_without_its_steps_is_refused():
    with pytest.raises(sn.InputError, match="steps"):
        sn.verify(edited(result("ness-numbers"), lambda d: d["drive"]["stages"][0].pop("steps")))


def test_a_large_request_is_refused_before_it_is_derived(cli, monkeypatch):
    monkeypatch.setattr("symness.api.verify.run", None)
    for line in ("verify n=1000000 beta=1 h=1 dt=1", "verify floquet n=1000 beta=1 h=1 dt=1"):
        run = cli(line)
        assert run.status == 2 and "past the limit of" in run.err


def test_a_pulse_between_the_samples_is_not_passed():
    flat = sn.response(two("1 + x/100", "x"), parameter="x", h0=1, omega=1, direct=True, digits=6)
    assert sn.verify(flat)
    pulsed = edited(flat, lambda d: d["model"]["rates"][0].__setitem__(2, "1 + x/100 + exp(-10^8*(x - 0.4)^2)"))
    with pytest.raises(sn.LimitError, match="too sharply"):
        sn.verify(pulsed)


def test_other_threads_keep_their_precision():
    state, seen = result("ness-numbers"), set()
    sys.setprofile(lambda *_: seen.add(mpmath.mp.prec))  # what another thread would see, at every call
    try:
        sn.verify(state)
    finally:
        sys.setprofile(None)
    assert seen == {mpmath.mp.prec}


def test_total_spin_gives_the_levels_of_all_configurations():
    problem = pose(sn.ising(4, rule="metropolis"), {"beta": "0.8", "h": "0.3"}).held()
    with working(25):
        found, expected = all_levels(Reference(problem, CLASSES)), own_levels(Reference(problem, EVERY_SPIN))
    assert [level.count for level in found] == [level.count for level in expected]
    assert all(abs(x.value - y.value) < 1e-20 for x, y in zip(found, expected))


@pytest.mark.parametrize("rate", ["2*t", "abs(3*t - 1)"])
def test_the_reference_follows_rates_that_change_with_time(rate):
    model = sn.chain({"a -> b": "x", "b -> a": 0}, parameters=["x"], drive=[{"set": {"x": rate}, "duration": 1}])
    problem, area = pose(model, {}), {"2*t": 1, "abs(3*t - 1)": sympy.Rational(5, 6)}[rate]
    with working(50):
        staying = Dynamics(problem).period()[0][0]
    assert abs(sympy.Float(str(staying), 30) - sympy.exp(-area)).evalf(30) < 1e-14


MIXED = sn.chain(
    {"a -> b": "x", "b -> a": "1/2", "b -> c": "1/3", "c -> b": "x/2", "c -> a": "1/5", "a -> c": "1/7"},
    parameters=["x"],
    energies={"b": "x"},
    observables={"o": {"a": "x", "c": 2}},
    counters={"n": {"a -> b": "x", "c -> a": 2}},
    drive=[{"set": {"x": 1}, "duration": "1/2"}, {"set": {"x": "1/3 + t/4"}, "steps": 3, "dt": "1/3"}],
)
RAMP = sn.chain({"a -> b": "1 + t", "b -> a": 2}, energies={"b": "t"}, drive=[{"duration": "1/2"}])
QUEUE = sn.chain([[int(j == min(i + 1, 4)) for j in range(5)] for i in range(5)], direction="rows")


def smooth(rate):
    return sn.chain({"a -> b": rate, "b -> a": 1}, drive=[{"duration": 1}])


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda: sn.fluctuations(MIXED, of="work", order=3, tilt=1),
        lambda: sn.fluctuations(MIXED, of="o", periods=20),
        lambda: sn.fluctuations(sn.ising(2), SPINS, gamma=10**9, of="entropy_production"),
        lambda: sn.fluctuations(RAMP, of="work"),
        lambda: sn.evolve(MIXED, t="1e20", start="a"),
        lambda: sn.evolve(RAMP, t="1.2", start="b"),
        lambda: sn.evolve(sn.ising(1), gamma=sn.gamma, start="k=0"),
        lambda: sn.floquet(MIXED),
        lambda: sn.floquet(QUEUE, top=3),
        lambda: sn.floquet(sn.ising(2), beta=1, h=1, tau=60, full=True),
        lambda: sn.floquet(sn.chain(LOOP | {"a -> b": "k", "c -> d": 1, "d -> a": 3}, parameters=["k"]), top=2),
        lambda: sn.passage(MIXED, start="a", to=["b", "c"]),
        lambda: sn.passage(QUEUE, start="2", to="0"),
        lambda: sn.passage(sn.chain({"a -> b": 1, "a -> c": 2}), start="a", to="c"),
        lambda: sn.passage(sn.ising(10), beta=30, h="0.1", dt=1, start="k=0", to="k=10"),
        lambda: sn.correlation(MIXED, of="n", t="0.6", lag="0.1"),
        lambda: sn.correlation(MIXED, of="n", t="0.6", lag="-7.1"),
        lambda: sn.correlation(MIXED, of="o", t="1/2", lag=4),
        lambda: sn.correlation(MIXED, of="entropy_production", omega="4*pi/3"),
        lambda: sn.correlation(RAMP, of="heat", omega=1),
        lambda: sn.ness(smooth("1/10 + 1000*exp(-(5000*t - 1717)^2)"), digits=6),
        lambda: sn.ness(smooth("sqrt(t)"), digits=10),
    ],
)
def test_counts_and_times_under_any_drive(make):
    verdict = sn.verify(sn.load(make().json()), digits=12)
    assert verdict.passed, verdict
    assert verdict.unchecked == ["notes"]


@pytest.mark.parametrize(
    ("make", "change"),
    [
        (lambda: sn.floquet(MIXED), lambda d: [d[key].reverse() for key in ("multipliers", "decay_rates")]),
        (lambda: sn.floquet(MIXED, top=2), lambda d: d.update(multipliers=["1", "0"], decay_rates=["0", "oo"])),
        (lambda: sn.passage(two(1), start="A", to="B"), lambda d: d.update(mean="oo", variance="oo")),
        (lambda: sn.fluctuations(sn.ising(1), SPINS, of="work"), lambda d: d.update(fano=None, uncertainty=None)),
    ],
)
def test_a_wrong_order_zero_infinity_or_gap_fails(make, change):
    assert not sn.verify(edited(make(), change))


def test_a_formula_for_whole_steps_is_checked_at_them_alone():
    state = sn.evolve(sn.ising(1), beta=1, h=1, gamma=9, dt="1/4", start="k=0")
    times = {point["t"] for point in points(sn.verify(state, digits=10))}
    assert len(times) > 1
    assert all((4 * t).is_integer() for t in times)
    with pytest.raises(sn.InputError, match="whole number of steps"):
        sn.verify(state, t="0.3")


def test_a_command_keeps_its_own_flags_after_verify(cli):
    assert "Checked: passage" in cli("verify passage n=2 beta=1 h=1 dt=1 --start k=0 --to k=1 --to k=2").out
    assert "Checked: fluctuations" in cli("verify fluctuations n=1 --of x --observable x=0,1 --order 3 --digits 9").out
    assert cli("verify ness n=2 --of work").status == 2


def test_a_point_where_a_right_formula_has_no_value_is_refused():
    with pytest.raises(sn.InputError, match="has no value at beta=1, h=0"):
        sn.verify(sn.fluctuations(sn.ising(1), of="work", dt=1), beta=1, h=0)


def test_a_value_beyond_the_reach_of_brute_force_is_refused_not_failed():
    distant = sn.correlation(two(1), of="x", observable={"x": [0, 1]}, lag=1000)
    with pytest.raises(sn.LimitError, match="runs out of digits"):
        sn.verify(distant)
    assert not sn.verify(edited(distant, lambda d: d["values"].update(lag="2")))


@pytest.mark.parametrize("rate", ["x - 1", "(3 - x)*(x - 1)"])
def test_a_series_about_a_point_needs_no_valid_model_at_zero(rate):
    assert sn.verify(sn.ness(two(rate, "x"), expand="x=2"), digits=8)


def test_the_derivative_of_an_eigenvector_may_be_far_larger_than_the_vector():
    model = sn.chain({"B <-> C": "7*k/8", "B -> A": "3/10"})
    assert sn.verify(sn.spectrum(model, vectors=True, diff="k"), k="1/1048576", digits=12).passed


@pytest.mark.slow
def test_a_series_that_converges_only_very_near_its_point_passes():
    values = {"gamma": 2, "beta": 24, "h": "1/1099511627776"}
    series = sn.floquet(sn.ising(2, rule="metropolis"), values, expand="dt=1", up_to=2)
    assert sn.verify(series, digits=12).passed


def test_values_too_extreme_to_judge_are_refused_and_do_not_fail():
    barely_biased = sn.floquet(sn.ising(2, lattice="ring"), h="1 - 2^-30", dt="3/16", expand="T=0")
    for form in (barely_biased, sn.recurrence(sn.ising(3), gamma=2, h="7/8", dt="1/2", beta=2**40)):
        with pytest.raises(sn.InputError, match="mild"):
            sn.verify(form)


def test_noise_in_brute_force_is_not_taken_for_a_settled_value():
    model = sn.chain({"A <-> B": [24, 1]}, observables={"o": [0, 1]})
    form = sn.correlation(model, of="o")
    assert all(sn.verify(form, lag=lag, digits=12).passed for lag in range(5, 15))


def test_a_tiny_multiplier_is_resolved_beside_a_discrete_stage():
    model = sn.chain({"A <-> B": 600}, drive=[{"duration": 1}, {"steps": 1, "dt": "dt"}])
    assert sn.verify(sn.floquet(model, expand="dt=0", up_to=1), digits=12).passed


def test_a_formula_that_cancels_to_almost_nothing_is_left_unchecked():
    model = sn.chain({"A -> B": "k"}, observables={"o": [-1, 2]})
    form = sn.evolve(model, start="A")
    assert sn.verify(form, k=2230, t=1, digits=12).passed
