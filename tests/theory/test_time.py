"""evolve, floquet, passage and correlation, against floats on a grid of times and against known formulas."""

import itertools
import pickle

import mpmath
import numpy as np
import pytest
import sympy
from helpers import assert_close, is_zero
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import symness as sn

EDGES = {"A -> B": "x", "B -> A": "1/2", "B -> C": 1, "C -> B": "x/4", "C -> A": "3/4", "A -> C": "1/5"}
VALUES = np.array([0.0, 1.0, 3.0])
DRIVES = {
    "held": [{"set": {"x": 2}, "duration": "1/2"}, {"set": {"x": "1/3"}, "duration": 1}],
    "smooth": [{"set": {"x": "1 + t"}, "duration": "3/2"}],
    "steps": [{"set": {"x": 2}, "steps": 2, "dt": "1/4"}, {"set": {"x": "1/3"}, "steps": 4, "dt": "1/4"}],
}
PERIOD, STEP = 1.5, 0.25


def ring(drive):
    return sn.chain(EDGES, parameters=["x"], drive=DRIVES[drive], observables={"size": {"B": 1, "C": 3}})


def generator(drive, t):
    t %= PERIOD
    x = 1 + t if drive == "smooth" else 2 if t < 0.5 else 1 / 3
    w = np.array([[0, 0.5, 0.75], [x, 0, x / 4], [0.2, 1, 0]])
    return w - np.diag(w.sum(0))


def propagator(drive, begin, end, absorbing=()):
    def w(t):
        return generator(drive, t) * [i not in absorbing for i in range(3)]

    total = np.eye(3)
    for t in np.arange(begin, end - 1e-9, STEP):
        if drive == "smooth":
            slope = (w(t + STEP / 2) - w(t)) / (STEP / 2)
            system = lambda s, y: ((w(t) + s * slope) @ y.reshape(3, 3)).ravel()  # noqa: B023, E731
            total = solve_ivp(system, (0, STEP), total.ravel(), "DOP853", rtol=1e-13, atol=1e-14).y[:, -1].reshape(3, 3)
        else:
            total = (expm(w(t) * STEP) if drive == "held" else np.eye(3) + w(t) * STEP) @ total
    return total


def steady(drive, t=0):
    return propagator(drive, 0, t) @ np.linalg.matrix_power(propagator(drive, 0, PERIOD), 200)[:, 0]


def covariance(drive, t, lag):
    p, later = steady(drive, t), propagator(drive, t, t + lag)
    return VALUES @ later @ ((VALUES - VALUES @ p) * p)


@pytest.mark.parametrize("drive", DRIVES)
def test_the_state_in_time(drive):
    model = ring(drive)
    assert_close(sn.evolve(model, t=10.25, start="B", digits=12).p, list(propagator(drive, 0, 10.25)[:, 1]), 10)
    for t in (0.75, -0.75):
        assert_close(sn.evolve(model, t=t, digits=12).p, list(steady(drive, 0.75)), 10)


@pytest.mark.parametrize("drive", DRIVES)
def test_multipliers(drive):
    expected = sorted(np.linalg.eigvals(propagator(drive, 0, PERIOD)), key=lambda z: (-round(abs(z), 9), -z.imag))
    found = sn.floquet(ring(drive), digits=12)
    assert_close(found.multipliers, expected, 9)
    assert_close(found.decay_rates[1:], list(-np.log(np.abs(expected[1:]))), 9)


@pytest.mark.parametrize("drive", DRIVES)
def test_a_correlation_at_either_sign_of_the_lag(drive):
    for t, lag in [(0.25, 2.5), (2.75, -2.5)]:
        found = sn.correlation(ring(drive), of="size", t=t, lag=lag, digits=12)
        assert_close(found.correlation, covariance(drive, 0.25, 2.5), 9)


@pytest.mark.parametrize("omega", [0, 0.7, "4*pi/3"])
def test_the_power_is_the_sum_of_the_correlation_over_lags(omega):
    lags, turn = np.arange(0, 16, STEP), float(sympy.S(omega))
    averaged = [np.mean([covariance("steps", t, lag) for t in np.arange(0, PERIOD, STEP)]) for lag in lags]
    expected = STEP * (2 * np.cos(turn * lags) @ averaged - averaged[0])
    assert_close(sn.correlation(ring("steps"), of="size", omega=omega, digits=12).power, expected, 8)


@pytest.mark.parametrize("drive", DRIVES)
@pytest.mark.parametrize("of", ["size", "A -> B"])
def test_the_power_at_zero_frequency_is_the_growth_of_the_variance(drive, of):
    variance = sn.fluctuations(ring(drive), of=of, digits=10).cumulants[1]
    assert_close(sn.correlation(ring(drive), of=of, omega=0, digits=10).power * PERIOD, variance, 8)


def test_the_correlation_of_a_current_in_steps_sums_to_its_power():
    model = sn.chain({"a -> b": 1, "b -> a": 2}, drive=[{"steps": 1, "dt": "1/4"}], counters={"up": {"a -> b": 1}})
    terms = [sn.correlation(model, of="up", lag=k / 4, t=0).correlation for k in range(16)]
    expected = (2 * mpmath.fsum(x * mpmath.cos(k / 4) for k, x in enumerate(terms)) - terms[0]) / 4
    assert_close(sn.correlation(model, of="up", omega=1).power, expected, 8)


def test_passage_in_steps_sums_the_chances_of_arriving_at_each():
    steps = [propagator("steps", t, t + STEP, [2]) for t in np.arange(0, PERIOD, STEP)]
    states = itertools.accumulate(steps * 80, lambda p, step: step @ p, initial=np.eye(3)[0])
    chances = np.diff([p[2] for p in states])
    times = STEP * np.arange(1, len(chances) + 1)
    found = sn.passage(ring("steps"), start="A", to="C")
    assert_close([found.mean, found.variance], [chances @ times, chances @ times**2 - (chances @ times) ** 2], 10)


@pytest.mark.parametrize("drive", ["held", "smooth"])
def test_passage_integrates_the_chance_of_not_having_arrived(drive):
    def system(t, y):
        return [*(generator(drive, t)[:2, :2] @ y[:2]), y[:2].sum(), 2 * t * y[:2].sum()]

    y = np.array([1.0, 0, 0, 0])
    for t in np.arange(0, 60, 0.5):
        y = solve_ivp(system, (t + 1e-13, t + 0.5 - 1e-13), y, "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]
    found = sn.passage(ring(drive), start="A", to="C", digits=12)
    assert_close([found.mean, found.variance], [y[2], y[3] - y[2] ** 2], 8)


@pytest.mark.parametrize("stage", [{}, {"set": {"k": "1 + sin(2*pi*t)/2"}, "duration": 1}])
def test_a_passage_that_may_never_end(stage):
    rates = {"start -> goal": "k", "start -> trap": "3*k"}
    model = sn.chain(rates, parameters=["k"], drive=[stage] if stage else None)
    found = sn.passage(model, {} if stage else {"k": 1}, start="start", to="goal", digits=10)
    assert found.mean == found.variance == mpmath.inf
    assert_close(found.probabilities["goal"], 0.25, 9)
    assert 0.2 < found.mean_given_arrival <= 0.25
    assert sn.load(found.json()) == found


def test_a_passage_from_a_target_takes_no_time_and_none_leads_out_of_a_trap():
    model = sn.chain({"a -> b": 1})
    assert sn.passage(model, start="b", to="b").mean == 0
    stuck = sn.passage(model, start="b", to="a")
    assert (stuck.mean, stuck.probabilities, stuck.mean_given_arrival) == (mpmath.inf, {"a": 0}, None)


def test_an_escape_time_of_1e100_keeps_its_digits():
    drive = [{"set": {"k": 1}, "duration": 1}, {"set": {"k": 3}, "duration": 1}]
    model = sn.chain({"a -> b": "k", "b -> a": "k", "b -> out": "1e-100"}, parameters=["k"], drive=drive)
    found = sn.passage(model, start="a", to="out", digits=40)
    with mpmath.workdps(60):
        assert_close([found.mean, found.variance], [mpmath.mpf("2e100"), mpmath.mpf("4e200")], 38)


def test_a_multiplier_within_1e_50_of_one_shows_in_its_decay_rate():
    drive = [{"set": {"k": 1}, "duration": 1}, {"set": {"k": 2}, "duration": 1}]
    model = sn.chain({"a -> b": "k*1e-50", "b -> a": "1e-50"}, parameters=["k"], drive=drive)
    with mpmath.workdps(40):
        assert_close(sn.floquet(model, digits=25).decay_rates[1], mpmath.mpf("5e-50"), 24)


def test_repeated_multipliers():
    found = sn.floquet(sn.ising(3), full=True, J=0, beta=1, h=0.3, tau=1.5)
    assert_close(found.decay_rates, [0, 1, 1, 1, 2, 2, 2, 3], 14)


def test_a_time_of_1e40_periods_is_the_steady_state():
    values = {"beta": 1.2, "h": 0.3, "tau": 2}
    assert_close(sn.evolve(sn.ising(4), values, start="k=0", t="4e40").p, sn.ness(sn.ising(4), values).p, 14)


def test_one_spin_in_closed_form():
    one, tau, t = sn.ising(1), sn.tau, sympy.Symbol("t")
    field = sympy.tanh(sn.beta * sn.h)
    p = sn.evolve(one, tau=tau).p
    assert is_zero(p[1] - p[0] - field * (1 - sympy.exp(-t) * (1 + sympy.tanh(tau / 2))))
    # Its correlation is (1 - m(t)²) exp(-|lag|), so the spectrum is a Lorentzian.
    mean_square = field**2 * (1 - 2 * sympy.tanh(tau / 2) / tau)
    power = sn.correlation(one, of="magnetization", tau=tau, omega=sn.omega).power
    assert not power.has(sympy.sin, sympy.cos)
    assert is_zero(power - 2 * (1 - mean_square) / (1 + sn.omega**2))


CLOSED = [
    ("evolve", {"start": "k=0"}, {"t": "1/2"}),
    ("floquet", {}, {}),
    ("passage", {"start": "k=0", "to": "k=2"}, {}),
    ("correlation", {"of": "magnetization"}, {"t": 0, "lag": "1/2"}),
]


@pytest.mark.slow
@pytest.mark.parametrize("form", [None, "tanh", "compact"])
@pytest.mark.parametrize(("command", "options", "times"), CLOSED)
def test_closed_forms_agree_with_numbers_and_are_saved_whole(command, options, times, form):
    function, drive, values = getattr(sn, command), {"gamma": 1, "dt": "1/2", **times}, {"beta": 0.8, "h": 0.3}
    closed = function(sn.ising(2), drive, form=form, **options)
    numbers = function(sn.ising(2), drive | values, **options)
    assert_close(closed.evaluate(values), numbers.evaluate(), 14)
    assert sn.load(closed.json()) == closed == pickle.loads(pickle.dumps(closed))


def test_a_formula_in_time_is_refused_outside_its_range():
    state = sn.evolve(sn.ising(1), tau=sn.tau)
    with pytest.raises(sn.InputError, match="tau"):
        state.evaluate(beta=1, h=1, tau=1, t=1.5)


@pytest.mark.parametrize(
    ("line", "name", "column"),
    [
        ("evolve --start k=0", "t", "p[k=0]"),
        ("correlation --of magnetization t=1", "lag", "correlation"),
        ("correlation --of magnetization", "omega", "power"),
    ],
)
def test_a_sweep_along_a_curve_matches_its_single_points(cli, line, name, column):
    line += " n=3 beta=1.1 h=0.3 tau=2"
    header, *rows = (row.split(",") for row in cli(f"{line} {name}=0.5:9.5:4 --format csv").out.splitlines())
    for row in rows[1:]:
        single = cli(f"{line} {name}={row[header.index(name)]}").out
        assert row[header.index(column)] in single


@settings(max_examples=8)
@given(st.lists(st.integers(1, 9), min_size=4, max_size=4), st.integers(1, 30))
def test_the_multipliers_multiply_to_the_exponential_of_the_trace(rates, tenths):
    a, b, c, d = rates
    drive = [{"set": {"x": a}, "duration": f"{tenths}/10"}, {"set": {"x": b}, "duration": 1}]
    model = sn.chain({"A -> B": "x", "B -> C": c, "C -> A": d}, parameters=["x"], drive=drive)
    assert_close(mpmath.fsum(sn.floquet(model).decay_rates), (a + c + d) * tenths / 10 + b + c + d, 13)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("evolve n=2 beta=1 h=1 tau=1 t=-1 --start k=0", "before the start"),
        ("evolve n=2 beta=1 h=1 tau=1 t=1e400 --start k=0", "1e300 periods"),
        ("passage n=2 --start k=0", "--to"),
        ("passage n=2 --start k=0 --to k=7", "k=2"),
        ("correlation n=2", "--of"),
        ("correlation n=2 --of work", "--of heat"),
        ("correlation n=2 --of magnetization lag=1 omega=1", "leave out"),
        ("floquet n=2 --top 0", "top"),
    ],
)
def test_bad_input(cli, line, message):
    done = cli(line)
    assert done.status in (2, 3)
    assert message in done.err


@pytest.mark.parametrize(("given", "point"), [({}, {"t": 0.8, "lag": -0.3}), ({"t": 0}, {"lag": -1.3})])
def test_a_formula_for_negative_lags_says_where_it_holds(given, point):
    values = {"beta": 1, "h": 0.4, "tau": 1}
    closed = sn.correlation(sn.ising(1), given, of="magnetization", tau=sn.tau, assume="lag<0")
    numbers = sn.correlation(sn.ising(1), values | given | point, of="magnetization")
    assert_close(closed.evaluate(values | point), numbers.evaluate(), 14)
    with pytest.raises(sn.InputError):
        closed.evaluate(values | point | {"lag": -2.5})


@pytest.mark.parametrize("form", [None, "rational", "compact"])
def test_a_decay_rate_is_real_where_an_abbreviation_turns_complex(form):
    ring = sn.chain({"B -> A": "a", "B -> D": "a", "A -> D": "5/(4 + 4*x)", "D -> B": "1/2", "C -> D": "1/2"})
    rates = sn.load(sn.floquet(ring, a="max(x, 1/2)", form=form).json()).evaluate(x="-1/4")["decay_rates"]
    assert sorted(map(float, rates)) == pytest.approx(
        [float(x) for x in sn.floquet(ring, a="1/2", x="-1/4").decay_rates]
    )


def test_the_first_multiplier_alone_still_needs_a_valid_step():
    model = sn.chain({"A <-> B": "x"}, drive=[{"set": {"x": x}, "steps": 1, "dt": "1/2"} for x in (1, 3)])
    with pytest.raises(sn.InputError, match="largest step"):
        sn.floquet(model, top=1)


def test_two_mirrored_traps_each_have_a_multiplier_of_one():
    model = sn.chain({"B -> A": "3/4"}, states=["A", "B", "C"], drive=[{"duration": 1}], reversal={"A": "C"})
    assert_close(sn.floquet(model).decay_rates, [0, 0, "1.5"], 14)


def test_the_mean_given_arrival_can_be_shown_alone():
    found = sn.passage(sn.chain({"A -> B": 1, "A -> C": 3}), start="A", to="B")
    assert "0.25" in found.text(quantities=["mean_given_arrival"])


@pytest.mark.parametrize(
    ("rates", "dt", "point"),
    [
        ({"A <-> B": 50, "B <-> C": 50}, "dt", {"dt": "1/200"}),
        ({"A <-> B": "9*k", "B <-> C": "9*k"}, 1, {"k": "1/40"}),
        ({"A <-> B": "3/k", "B <-> C": "3/k"}, 1, {"k": 20}),
    ],
)
def test_formulas_are_put_in_order_where_the_step_is_short_enough(rates, dt, point):
    model = sn.chain(rates, drive=[{"steps": 1, "dt": dt}])
    result = sn.floquet(model, top=2)
    assert result.evaluate(point)["multipliers"] == pytest.approx(sn.floquet(model, point, top=2).multipliers)
    assert sn.verify(result).passed


def test_code_for_a_series_in_the_period_holds_about_its_centre():
    given = {"beta": 1, "h": 1, "t": "3/4", "to": ["k=1"], "start": "k=0"}
    series, module = sn.passage(sn.ising(1), expand="tau=1/2", up_to=1, **given), {}
    exec(series.python(), module)
    assert module["passage"](0.5)["density"] == pytest.approx(sn.passage(sn.ising(1), tau="1/2", **given).density)
    with pytest.raises(ValueError, match=r"only where 2\*tau > 3/4"):
        module["passage"](0.3)


@pytest.mark.parametrize("moved", [{"diff": "tau", "tau": "1/2"}, {"expand": "tau=1/2", "up_to": 1}])
@pytest.mark.parametrize("stages", [1, 2])
def test_an_assumption_may_name_the_period_that_moves(moved, stages):
    result = sn.evolve(sn.ising(1), beta=1, h=1, start="k=0", assume=f"t >= {stages}*tau", **moved)
    assert f"t <= {stages + 1}*tau" in result.text()
    assert sn.verify(result).passed


@pytest.mark.parametrize("floats", [False, True])
def test_a_defective_multiplier_is_given_twice(floats):
    stages = [{"steps": 1, "dt": "1/8"}, {"duration": 1}]
    model = sn.chain({"A -> B": 1, "B -> C": 1, "C -> A": 1, "A -> C": 1}, drive=stages)
    twice = (1 - 2 / 8) * np.exp(-2)
    assert sn.floquet(model, floats=floats).multipliers == pytest.approx([1, twice, twice], rel=1e-14)


@pytest.mark.filterwarnings("ignore:Not guaranteed")
def test_exported_python_keeps_the_order_of_a_conjugate_pair():
    rates = {"A <-> B": ["7/4", "k + 15/4"], "B <-> C": ["3/4", "11/4"], "C <-> A": ["3/4", "11/4"]}
    model, module = sn.chain(rates, drive=[{"steps": 1, "dt": "1/8"}, {"duration": "tau"}, {"duration": 1}]), {}
    result = sn.floquet(model, form="compact")
    exec(result.python(), module)
    for k in range(1, 9):
        want = result.evaluate(k=k / 8, tau=0.375)["multipliers"]
        assert module["floquet"](k=k / 8, tau=0.375)["multipliers"] == pytest.approx(want)
