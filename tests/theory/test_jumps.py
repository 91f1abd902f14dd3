"""Stages that take no time."""

from fractions import Fraction

import numpy as np
import pytest
import sympy

import symness as sn

PUMPED = {"rates": {"g <-> e": ["1/2", "k"]}, "energies": {"e": "gap"}, "observables": {"x": {"e": 1}}}
KICK = {"jump": {"g <-> e": ["u", "1/4"]}, "channel": "light"}
VALUES = {"k": 2, "u": "1/2", "gap": 3}


def pumped(*drive, counters=None):
    keywords = {key: x for key, x in PUMPED.items() if key != "rates"}
    return sn.chain(PUMPED["rates"], drive=list(drive), counters=counters, **keywords)


def test_a_jump_is_the_limit_of_a_short_step():
    short = sympy.Rational(1, 10**30)
    rates = {"g <-> e": ["on*u + (1 - on)/2", "on/4 + (1 - on)*k"]}
    rates = {edge: [f"({x})/(1 - on + on*{short})" for x in pair] for edge, pair in rates.items()}
    drive = [{"set": {"on": 1}, "dt": short}, {"set": {"on": 0}, "duration": 1}]
    faked, kicked = sn.chain(rates, drive=drive, observables=PUMPED["observables"]), pumped(KICK, {"duration": 1})
    for command, options in [
        (sn.ness, {}),
        (sn.floquet, {}),
        (sn.passage, {"start": "g", "to": "e"}),
        (sn.correlation, {"of": "x", "omega": 2}),
        (sn.evolve, {"start": "g", "t": "5/2"}),
    ]:
        assert command(kicked, k=2, u="1/2", **options).evaluate() == command(faked, k=2, u="1/2", **options).evaluate()


@pytest.mark.parametrize("rest", [{"duration": 1}, {"steps": 4, "dt": "1/4"}])
@pytest.mark.parametrize("place", [0, 1])
def test_at_its_instant_the_state_is_as_just_before(rest, place):
    model = pumped(*[KICK, rest][:: 1 - 2 * place])
    at, after = (sn.evolve(model, VALUES, t=t) for t in (1, 1 + Fraction(1, 10**20)))
    assert float(after.p[1]) == pytest.approx(float(at.p[0] / 2 + at.p[1] * 3 / 4))
    assert sn.verify(at, digits=10) and sn.evolve(model, VALUES, t=0).p == at.p
    assert sn.evolve(model, VALUES, t=0, start="g").p == [1, 0]
    formula = sn.evolve(model, VALUES).lambdify()
    assert np.allclose(formula([0, 1e-9])[1], [float(at.p[1]), float(after.p[1])])


def test_a_jump_has_its_own_heat_and_entropy_production():
    result = sn.cycle(pumped(KICK, {"duration": 1}, counters={"absorbed": {"light: g <-> e": [1, -1]}}), VALUES)
    net = float(result.counts["absorbed"])
    assert float(result.heat["light"]) == pytest.approx(3 * net) == -float(result.heat["rates"])
    assert float(result.entropy_production) == pytest.approx(net * np.log(2 * 4))
    assert sn.verify(sn.load(result.json()), digits=10)


def test_a_jump_keeps_what_every_other_stage_sets():
    model = pumped({"set": {"gap": "t"}, "steps": 3, "dt": "1/4"}, KICK, {"set": {"gap": 5}, "duration": 1})
    result = sn.cycle(model, k=2, u="1/2")
    assert float(result.heat["light"]) == pytest.approx(float(result.channel_currents["light"]["g -> e"]) / 2)


def test_a_step_that_resets_for_certain_has_an_infinite_decay_rate_in_the_compact_form():
    result = sn.floquet(sn.chain([[0, 1], [0, 1]], direction="rows"), exact=True, form="compact")
    assert result.evaluate()["decay_rates"] == [0, float("inf")]


def test_spins_can_be_reset_class_by_class():
    model = sn.ising(2, drive=[{"jump": {"k=1 <-> k=2": ["1/2", "1/3"]}}, {"steps": 2, "dt": "dt"}])
    assert sn.verify(sn.cycle(model, beta=1, h="1/2", dt="1/2"), digits=10)
    assert sn.verify(sn.series(model, beta=1, h=0), digits=10)


@pytest.mark.parametrize(
    ("drive", "complaint"),
    [
        ([{"jump": {"g -> e": 1.5}}, {"duration": 1}], "jump from g is 1.5"),
        ([{"jump": {"e -> g": "-u"}}, {"duration": 1}], "jump from e is -0.5"),
        ([{"jump": {"g -> f": 1}}, {"duration": 1}], "unknown state 'f'"),
        ([{"jump": {"g -> e": "t"}}, {"duration": 1}], "time t"),
        ([{**KICK, "duration": 1}], "has no duration"),
        ([{"channel": "light", "duration": 1}], "add the jump"),
        ([KICK], "jumps alone"),
    ],
)
def test_a_bad_jump_is_refused(drive, complaint):
    with pytest.raises(sn.InputError, match=complaint):
        model = pumped(*drive)
        sn.ness(model, {name: x for name, x in VALUES.items() if name in model.names})
