import csv
import io
import math
import pickle
import re

import mpmath
import numpy as np
import pytest
import sympy

import symness as sn

PAIR = sn.chain({"A -> B": 1, "B -> A": 2}, counters={"n": {"A -> B": 1}})


def test_numbers_show_and_keep_their_digits():
    result = sn.ness(PAIR, digits=50)
    third = result.p[1]
    assert isinstance(third, mpmath.mpf)
    assert str(third) == "0." + "3" * 50 and str(third) in repr(result.p)
    assert f"{third:.30f}" == "0." + "3" * 30
    for same in (1 - result.p[0], 0 + -third * -1, abs(third), (third**2).sqrt(), pickle.loads(pickle.dumps(third))):
        assert str(same)[:50] == "0." + "3" * 48
    assert str(3 * third * mpmath.pi).startswith("3.14159265358979323846264338327950288419716939937")
    assert abs(sympy.sympify(third) - sympy.Rational(1, 3)) < 1e-49


def test_complex_numbers_keep_their_digits():
    ring = sn.chain({"A -> B": 1, "B -> C": 1, "C -> A": 1})
    value = sn.spectrum(ring).evaluate(digits=40)[1]
    assert isinstance(value, mpmath.mpc)
    assert abs(4 * value.imag**2 - 3) < 1e-38 and "0.8660254037844386467637231707529" in str(value)


def test_a_result_holds_the_time_that_was_passed():
    assert sn.evolve(PAIR, start="A", t=sn.t).expr[1].diff(sn.t).subs(sn.t, 0) == 1
    assert sn.evolve(PAIR, start="A").expr[1].free_symbols == {sympy.Symbol("t")}
    assert sn.correlation(sn.ising(1), of="magnetization", beta=1, h=0, dt=1, lag=sn.t).correlation.has(sn.t)


@pytest.mark.parametrize(
    ("command", "values"), [(sn.spectrum, {"h": 0}), (sn.floquet, {"h": "0.3", "tau": 1, "full": True})]
)
def test_a_sweep_through_a_crossing_keeps_its_columns(command, values):
    table = sn.sweep(command, sn.ising(3), beta=["-0.001", 0, "0.001"], digits=6, **values)
    columns = [name for name in table.columns if name.endswith(".value") or name.startswith("multipliers")]
    assert len(columns) >= 4
    for name in columns:
        left, middle, right = table.array(name)
        assert abs(middle - left) < 0.01 and abs(middle - right) < 0.01


@pytest.mark.parametrize(
    "compute",
    [
        lambda: sn.evolve(PAIR, start="A"),
        lambda: sn.ness(sn.ising(2)),
        lambda: sn.spectrum(sn.ising(2), h=0),
        lambda: sn.cycle(sn.ising(1)),
        lambda: sn.fluctuations(PAIR, of="n"),
        lambda: sn.response(sn.ising(1), beta=1, omega=1, h0=1, order=2),
    ],
)
def test_every_printed_name_can_be_asked_for(compute):
    result = compute()
    lines = re.findall(r"^((?:Re |Im )?\w+(?:[\[(].*?[\])])?) = (.*)", result.text().split("\n\n", 1)[1], re.MULTILINE)
    assert lines
    for name, formula in lines:
        shown = name[:-2] if name.endswith("k]") else f"{name} = {formula.split('   (')[0].rstrip()}"
        assert shown in result.text(quantities=[name])
    assert result.latex(quantities=[lines[-1][0]])


def test_cells_and_keys_are_picked_together():
    text = sn.cycle(sn.ising(1), beta=1, h=1, dt=1).text(quantities=["work", "magnetization[1]"])
    assert "work = " in text and "magnetization[1] = " in text and "magnetization[0]" not in text
    cumulants = sn.fluctuations(PAIR, of="n")
    assert cumulants.text(quantities=["cumulants[0]"]) == cumulants.text(quantities=["c[1]"])


def test_a_tilt_is_swept(cli):
    found = sn.sweep(sn.fluctuations, PAIR, of="n", tilt="-1:1:3").array("scgf")
    assert found == pytest.approx([(math.sqrt(1 + 8 * math.exp(s)) - 3) / 2 for s in (-1, 0, 1)])
    rows = csv.DictReader(io.StringIO(cli("fluctuations n=1 beta=1 h=1 dt=1 --of work --tilt 0:1:2").out))
    single = sn.fluctuations(sn.ising(1), of="work", beta=1, h=1, dt=1, tilt=1).scgf
    assert [float(row["scgf"]) for row in rows] == pytest.approx([0, float(single)])


@pytest.mark.parametrize(
    ("line", "slip", "advice"),
    [
        ("ness n=1 h=1 dt=1", "beta=0.5,1,2", "beta=0.5 beta=1 beta=2"),
        ("ness n=1 h=1 dt=1 beta=1", "digits=50", "--digits 50"),
        ("spectrum n=2 h=0 beta=1", "top=2", "--top 2"),
        ("fluctuations n=1 h=1 dt=1 beta=1 --of work", "--tilt 0.5,1", "--tilt s s=0.5 s=1"),
        ("fluctuations n=1 h=1 dt=1 beta=1 --of work", "tilt=0.5 tilt=1", "--tilt s s=0.5 s=1"),
    ],
)
def test_advice_on_the_command_line_works(cli, line, slip, advice):
    assert advice in cli(f"{line} {slip}").err
    assert cli(f"{line} {advice}").status == 0


@pytest.mark.parametrize("tilt", ["I", "I*s", sympy.I, sympy.I * sympy.Symbol("s"), 1j])
def test_an_imaginary_tilt_is_refused(tilt):
    with pytest.raises(sn.InputError, match="real"):
        sn.fluctuations(PAIR, of="n", tilt=tilt)


def test_several_values_point_to_a_sweep():
    for several in ([1, 2], np.array([1.0, 2.0]), "0.5,1,2"):
        with pytest.raises(sn.InputError, match="sweep"):
            sn.ness(sn.ising(1), beta=several)
        with pytest.raises(sn.InputError, match="sweep"):
            sn.ness(sn.ising(1)).evaluate(beta=several, h=1, dt=1)


def test_a_field_given_for_an_amplitude_is_pointed_out():
    values = {"beta": 1, "omega": 1, "h": "0.1"}
    for slip in (
        lambda: sn.response(sn.ising(1), direct=True, **values),
        lambda: sn.response(sn.ising(1)).evaluate(**values),
        lambda: sn.sweep(sn.response, sn.ising(1), **values | {"beta": [1, 2]}),
    ):
        with pytest.raises(sn.InputError, match="h0 in place of h"):
            slip()
    assert "h0 in place of h" in " ".join(sn.response(sn.ising(1), **values).notes)


def test_a_legend_keeps_a_name_that_begins_with_an_underscore():
    model = sn.chain({"A -> B": "_k", "B -> A": "r"}, parameters=["_k", "r"])
    figure = sn.sweep(sn.ness, model, _k=[1, 2], r="1:2:8").plot(quantities="p[A]")
    assert [text.get_text() for text in figure.axes[0].get_legend().get_texts()] == ["_k = 1", "_k = 2"]


def test_a_carriage_return_starts_no_row():
    model = sn.chain({("a\r=1+1", "b"): "k", ("b", "a\r=1+1"): 1}, parameters=["k"])
    for text in (sn.ness(model, k=1).csv(), sn.sweep(sn.ness, model, k=[1, 2]).csv()):
        assert len(text.splitlines()) == 3 and "a\\r=1+1" in text
