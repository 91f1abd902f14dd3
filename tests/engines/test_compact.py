"""The compact form, against brute force and the certified numbers."""

import json
import re

import pytest
import sympy
from helpers import assert_close, by_ups, driven
from hypothesis import given, settings
from hypothesis import strategies as st
from kinds import FIXTURES, SPINS, WAVE

import symness as sn
from symness.algebra.recording import tape

TIME = {"beta": "0.8", "h": "0.3", "tau": "1.7"}


def length(result):
    document = json.loads(result.json())
    return len(re.findall(r"\w+", " ".join([*document["weights"], *document["definitions"].values()])))


def switched(states, first, second):
    """The rates `first` times k for the time tau, then the rates `second`."""
    edges = {*first, *second}
    rates = {edge: f"s*k*{first.get(edge, 0)} + (1 - s)*{second.get(edge, 0)}" for edge in sorted(edges)}
    stages = [{"set": {"s": s}, "duration": "tau"} for s in (1, 0)]
    return sn.chain(rates, states=states, parameters=["s", "k", "tau"], drive=stages)


def test_the_papers_large_case_is_short_and_right():
    state = sn.ness(sn.ising(6), gamma=100, form="compact")
    assert length(state) < 5_000
    point = {"beta": "1.3", "h": "0.6", "dt": "0.9"}
    assert_close(state.evaluate(point, digits=40), sn.ness(sn.ising(6), point, gamma=100, digits=40).p, 39)
    with pytest.raises(sn.LimitError, match="evaluate"):
        _ = state.expr


def test_the_length_is_in_proportion_to_n():
    assert length(sn.ness(sn.ising(60), form="compact")) < 2.2 * length(sn.ness(sn.ising(30), form="compact"))


def test_a_symbolic_number_of_steps_agrees_with_brute_force():
    state = sn.ness(sn.ising(4), gamma="gamma", form="compact")
    assert_close(state.evaluate(SPINS, gamma=3, digits=40), by_ups(driven(4, "0.8", "0.3", "0.7", 3)), 39)


def test_a_short_chain_writes_out_to_the_default_form():
    short, plain = (sn.ness(sn.ising(2), beta="log(3)", h=1, form=form).expr for form in ("compact", None))
    assert (short - plain).applyfunc(sympy.cancel).is_zero_matrix


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "model", "options"),
    [
        (sn.ness, sn.ising(5), {"tau": "tau"}),
        (sn.ness, sn.ising(4, "ring"), {"gamma": 2, "full": True}),
        (sn.cycle, FIXTURES / "model.toml", {}),
        (sn.cycle, sn.ising(2), {"gamma": 2}),
        (sn.matrix, sn.ising(2), {}),
        (sn.relation, sn.ising(3), {}),
        (sn.series, sn.ising(4), {}),
        (sn.response, sn.ising(3), {"order": 2}),
        (sn.spectrum, sn.ising(6), {"h": 0}),
        (sn.spectrum, sn.ising(3, "ring"), {"vectors": True, "full": True}),
        (sn.approx, sn.ising(4), {"gamma": 9, "method": "self-consistent"}),
    ],
)
def test_every_quantity_survives_saving_and_verifies(command, model, options):
    found = command(model, form="compact", **options)
    loaded = sn.load(found.json())
    assert loaded == found
    point = {"k": "0.5", "lambda": 2} | TIME | SPINS | WAVE
    assert sn.verify(loaded, {name: point[name] for name in found.parameters}, digits=20)


def test_the_series_has_the_terms_of_the_default_form():
    short, plain = (sn.series(sn.ising(3), gamma=2, form=form).evaluate(SPINS, digits=30) for form in ("compact", None))
    assert_close([[x / short[0][0] for x in t] for t in short], [[x / plain[0][0] for x in t] for t in plain], 13)


def test_a_jordan_block_and_complex_eigenvalues():
    line, loop = {"a -> b": 1, "b -> c": 1, "c -> d": 1}, {"a -> b": 1, "b -> c": 2, "c -> d": 3, "d -> a": 2}
    model, point = switched(list("abcd"), line, loop), {"k": "0.7", "tau": "1.2"}
    found, expected = sn.cycle(model, form="compact").evaluate(point, digits=25), sn.cycle(model, point, digits=25)
    assert_close(found["p"], expected.p, 23)
    assert_close(found["currents"], expected.currents, 23)
    with pytest.raises(sn.InputError, match="Jordan"):
        sn.spectrum(model, vectors=True, form="compact")


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.dictionaries(st.sampled_from([f"{i} -> {j}" for i in "abcd" for j in "abcd" if i != j]), st.integers(1, 2)))
def test_any_pattern_of_rates(rates):
    model = switched(list("abcd"), rates, {"a -> b": 1, "b -> c": 1, "c -> d": 1, "d -> a": 1})
    point = {"k": "0.7", "tau": "1.2"}
    assert_close(sn.ness(model, form="compact").evaluate(point, digits=25), sn.ness(model, point, digits=25).p, 23)


def test_exports_and_arrays_agree_with_evaluate():
    state, module = sn.ness(sn.ising(4), tau="tau", form="compact"), {}
    exec(state.python(), module)
    expected = state.evaluate(TIME)
    assert_close(module["ness"](**TIME), expected, 14)
    assert_close(list(state.lambdify()(0.8, 0.3, 1.7)), expected, 10)
    assert state.text().index("chi_1(z) =") < state.text().index("root(1, chi_1)")


def test_equal_functions_are_recorded_once():
    numbers, x = tape.Tape("seed"), sympy.Symbol("x")
    e, t = numbers.formula(sympy.exp(x / 3)), numbers.formula(sympy.tanh(x))
    assert (e**6 - 1) / (e**6 + 1) is t
    assert (1 + e) * (1 - e) + e * e is numbers.one
    assert e != numbers.formula(sympy.exp(x / 2))
    assert sympy.isprime(numbers.prime)
    assert sympy.isprime(numbers.prime // 2)


@pytest.mark.parametrize("options", [{"gamma": 100}, {"tau": "tau"}])
def test_a_refusal_for_size_points_here(options):
    with pytest.raises(sn.LimitError, match="compact"):
        sn.ness(sn.ising(6), **options)


def test_the_compact_form_has_a_limit_too():
    with pytest.raises(sn.LimitError, match="even the compact form"):
        sn.ness(sn.ising(5_000), form="compact")


def test_a_long_chain_is_typeset_in_order_with_several_definitions_to_a_line():
    state = sn.ness(sn.ising(12), form="compact")
    names, latex = list(json.loads(state.json())["definitions"]), state.latex()
    shown = [re.sub(r"[{}]", "", name) for name in re.findall(r"(?:&|\\qquad )([\w{}]+) =", latex)]
    assert shown[: len(names)] == names
    assert latex.count("\n") < 0.7 * len(names)


def test_repeated_multipliers_are_all_listed():
    drive = [{"set": {"k": 1}, "duration": "tau"}, {"set": {"k": 2}, "duration": 1}]
    decay = sn.chain({"a -> b": "k", "a -> c": "k"}, drive=drive)
    multipliers = sn.floquet(decay, form="compact").evaluate(tau=1)["multipliers"]
    assert_close(multipliers, sn.floquet(decay, tau=1).multipliers, 14)


def test_a_root_that_vanishes_unseen_is_verified():
    ring = sn.chain({"A -> B": "x", "B -> C": "x", "C -> A": 1}, energies=["x", 1, 0])
    assert sn.verify(sn.fluctuations(ring, of="heat", tilt="1/2", form="compact"), x=2, digits=10)
