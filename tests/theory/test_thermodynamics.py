"""Channels, energies, counters and reversals in `cycle`."""

import math

import pytest
import sympy
from helpers import assert_close, is_zero
from hypothesis import given, settings
from mpmath import mp
from random_chains import bath_chains

import symness as sn

a, b, c, d = sympy.symbols("a b c d", positive=True)
LEADS = {"left": {"empty -> full": a, "full -> empty": b}, "right": {"empty -> full": c, "full -> empty": d}}
TILT = {"L -> M": "u/4", "M -> L": "1/4", "M -> R": "u/8", "R -> M": "1/8"}
ENGINE = """
states = ["ground", "excited"]
parameters = ["gap", "g", "tau"]

[energies]
excited = "gap"

[channels.hot]
"ground -> excited" = "g/(1 + exp(gap/4))"
"excited -> ground" = "g/(1 + exp(-gap/4))"

[channels.cold]
"ground -> excited" = "(1 - g)/(1 + exp(gap))"
"excited -> ground" = "(1 - g)/(1 + exp(-gap))"

[counters]
quanta = { "cold: excited -> ground" = 1, "cold: ground -> excited" = -1 }

[[stage]]
set = { gap = 3, g = 1 }
duration = "tau"

[[stage]]
set = { gap = 2, g = 0 }
duration = "tau"
"""


@pytest.fixture
def engine(tmp_path):
    (tmp_path / "engine.toml").write_text(ENGINE)
    return tmp_path / "engine.toml"


@settings(max_examples=15)
@given(bath_chains())
def test_the_first_and_second_laws(model):
    period = sn.cycle(model, digits=25)
    with mp.workdps(30):
        hot, cold = period.heat["hot"], period.heat["cold"]
        assert_close(hot + cold, -period.work, 22, zero=1e-24)
        assert_close(period.entropy_production, -hot / 2 - cold * 2, 22, zero=1e-24)
        for edge, net in period.currents.items():
            assert_close(sum(own.get(edge, 0) for own in period.channel_currents.values()), net, 22, zero=1e-24)
    assert period.entropy_production > 0
    assert sn.verify(period, digits=12)


def test_a_current_runs_between_two_leads_though_the_sum_vanishes():
    period, current = sn.cycle(sn.chain({}, channels=LEADS)), (a * d - b * c) / (a + b + c + d)
    assert period.currents == {"empty -> full": 0}
    assert is_zero(period.channel_currents["left"]["empty -> full"] - current)
    assert is_zero(period.channel_currents["right"]["empty -> full"] + current)
    assert sympy.expand_log(period.entropy_production - current * sympy.log(a * d / (b * c))).simplify() == 0


@pytest.mark.parametrize("form", ["rational", "tanh", "compact"])
def test_an_otto_engine(engine, form):
    period = sn.load(sn.cycle(engine, form=form).json()).evaluate(tau="0.7", digits=25)
    with mp.workdps(30):
        quanta = (1 / (1 + mp.exp(mp.mpf(3) / 4)) - 1 / (1 + mp.exp(2))) * mp.tanh(mp.mpf("0.35"))
        expected = {"work": -quanta, "heat": {"hot": 3 * quanta, "cold": -2 * quanta}, "counts": {"quanta": quanta}}
    assert_close(period, expected, 23)


def test_heat_and_counts_are_shown_and_swept(engine, cli):
    shown = cli("cycle --model engine.toml tau=1")
    assert all(word in shown.out for word in ("hot", "cold", "quanta", "work"))
    header, *rows = cli("cycle --model engine.toml tau=1:2:2 --format csv").out.splitlines()
    columns = dict(zip(header.split(","), rows[-1].split(",")))
    [hot] = [x for name, x in columns.items() if "heat" in name and "hot" in name]
    assert float(hot) == pytest.approx(-3 * float(columns["work"]))


def test_the_work_of_a_slow_ramp_and_a_quench():
    """Raising a level slowly costs the change in free energy, and dropping it returns the energy that it holds."""
    rates = {"a -> b": "1/(1 + exp(x))", "b -> a": "1/(1 + exp(-x))"}
    drive = [{"set": {"x": "t/200"}, "duration": 200}, {"set": {"x": 0}, "duration": 30}]
    period = sn.cycle(sn.chain(rates, parameters=["x"], energies={"b": "x"}, drive=drive), digits=8)
    assert period.work == pytest.approx(math.log(2 / (1 + math.exp(-1))) - 1 / (1 + math.e), rel=0.01)
    assert_close([period.entropy_production, -period.heat["rates"]], [period.work] * 2, 7)


def test_spins_give_their_work_to_the_bath():
    period = sn.cycle(sn.ising(2))
    assert is_zero(period.heat["rates"] + period.work)
    assert is_zero(period.entropy_production - sn.beta * period.work)


@pytest.mark.parametrize("timing", [{"steps": 3, "dt": 1}, {"duration": 2}])
def test_a_reversal_stands_for_the_second_half(timing):
    extras = {"states": list("LMR"), "counters": {"n": {"L -> M": 1}}, "observables": {"x": {"L": -1, "R": 1}}}
    half = sn.chain(TILT, parameters=["u"], reversal={"L": "R"}, energies={"L": 1}, drive=[timing], **extras)
    rates = {"L -> M": "s*2/4 + (1 - s)/8", "M -> L": "1/4", "M -> R": "1/4", "R -> M": "s/8 + (1 - s)*2/4"}
    drive = [{"set": {"s": s}, **timing} for s in (1, 0)]
    whole = sn.chain(rates, parameters=["s"], energies={"L": "s", "R": "1 - s"}, drive=drive, **extras)
    assert_close(sn.cycle(half, u=2).evaluate(), sn.cycle(whole).evaluate(), 14)
    assert_close(sn.fluctuations(half, u=2, of="work").cumulants, sn.fluctuations(whole, of="work").cumulants, 14)


@pytest.mark.parametrize("command", [sn.relation, sn.approx])
def test_a_reversal_opens_the_method_of_the_paper(command):
    half = sn.chain(TILT, parameters=["u"], reversal={"L": "R"}, drive=[{"steps": 3, "dt": 1}])
    assert sn.verify(command(half, u=2))
    with pytest.raises(sn.InputError, match="give your chain a reversal"):
        command(sn.chain(TILT, parameters=["u"]), u=2)


def test_a_one_way_jump_is_named_with_its_channel():
    period = sn.cycle(sn.chain({"g -> e": 1, "e -> g": 2}, channels={"light": {"e -> g": 3}}))
    assert period.entropy_production == math.inf
    assert any("light: e -> g has no reverse" in note for note in period.notes)
    assert period.channel_currents["light"]["e -> g"] == 0.5


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        ({"counters": {"n": {"L -> R": 1}}}, "L -> M"),
        ({"counters": {"n": {"light: L -> M": 1}}}, "light.*rates"),
        ({"energies": {"Q": 1}}, "Q.*L, M, R"),
        ({"reversal": {"L": "Q"}}, "Q.*L, M, R"),
        ({"reversal": {"L": "M", "M": "R"}}, "reversal"),
        ({"reversal": {"L": "R"}}, "one or more stages"),
    ],
)
def test_a_faulty_model_is_refused_with_the_remedy(extra, words):
    with pytest.raises(sn.InputError, match=words):
        sn.cycle(sn.chain(TILT, parameters=["u"], **extra), u=2)
