"""What people reach for in a notebook: a model that shows itself, and results and sweeps to work on."""

import pickle

import numpy as np
import pytest
import sympy
from matplotlib.figure import Figure

import symness as sn
from symness.export.excerpt import entries
from symness.theory.catalogue import QUANTITIES
from tests import kinds

A, B = sympy.symbols("a b")
SWITCH = sn.chain({"off <-> on": ["a", "b"]}, channels={"leak": {"on -> off": 1}})
BIRTHS = sn.reactions({"0 <-> X": ["a", 1]}, species={"X": {"limit": "N"}})


def test_a_model_prints_its_rates_and_its_drive():
    ramp = sn.chain({"A <-> B": ["exp(x)", 1]}, drive=[{"set": {"x": "a*t"}, "duration": "tau"}])
    assert "rate[A -> B] = exp(x)" in repr(ramp) and "x[stage 1] = a*t" in repr(ramp)
    assert r"= \tau" in ramp._repr_latex_() and "0 <-> X" in repr(BIRTHS) and "dE" in repr(sn.ising(1000))
    assert "ingredients" not in dir(ramp) and pickle.loads(pickle.dumps(ramp)) == ramp


def test_the_graph_sums_the_channels_and_gives_the_same_chain():
    graph = SWITCH.to_networkx()
    assert graph.edges["on", "off"]["rate"] == B + 1 and sn.ness(graph).weights == sn.ness(SWITCH).weights
    assert sorted(rate for *_, rate in BIRTHS.to_networkx(N=2, a=5).edges(data="rate")) == [1, 2, 5, 5]


def test_a_drawing_names_every_state_and_rate(tmp_path):
    texts = {text.get_text() for text in SWITCH.draw(tmp_path / "switch.svg").axes[0].texts}
    assert {"off", "on", "$a$", "$1 + b$"} <= texts and (tmp_path / "switch.svg").stat().st_size
    with pytest.raises(sn.LimitError, match="101 states"):
        sn.ising(100).draw()


def test_values_are_put_in_one_after_another():
    state = sn.ness(SWITCH)
    assert state.subs(B, 2).parameters == ("a",) and state.subs({"b": 2}).subs(a=1)["p[on]"] == 0.25
    assert sympy.cancel(state.subs(b="a - 1")["p[on]"]) == sympy.S.Half
    with pytest.raises(sn.InputError, match="series in a"):
        sn.ness(SWITCH, expand="a=0", up_to=1).subs(a=1)


def test_derivatives_and_values_follow_in_the_order_given():
    state, p = sn.ness(SWITCH), A / (A + B + 1)
    assert sympy.cancel(state.diff(A, 2, "b")["p[on]"] - p.diff(A, 2, B)) == 0
    with pytest.raises(sn.InputError, match="would tie a"):
        state.diff(A).subs(b=A)
    assert sympy.cancel(state.subs(b=A).diff(A)["p[on]"] - p.subs(B, A).diff(A)) == 0
    assert state.subs(a=1, b=2).diff("a")["p[on]"] == 3 / 16 == state.diff("a").subs(a=1, b=2)["p[on]"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ness", "cycle-numbers", "response", "spectrum-complex", "fluctuations", "matrix"])
def test_every_printed_name_is_an_index(kind):
    result = kinds.result(kind)
    frame = result.to_pandas()
    for name in entries(result._answer):
        found = result[name]
        if name in frame.index and frame.index.name == "quantity":
            assert frame.loc[name, "value"] == (found if isinstance(found, sympy.Expr | None) else float(found))
    assert frame.size and sympy.latex(result).startswith(r"\begin{aligned}")


def test_an_index_gives_the_entry_that_is_printed_under_it():
    result = sn.fluctuations(SWITCH, of="off -> on", a=1, b=1, order=3)
    assert (result["c[1]"], result["cumulants[2]"]) == (result.cumulants[0], result.cumulants[2])
    with pytest.raises(sn.InputError, match="did you mean"):
        result["fanno"]


def test_a_sweep_is_a_frame_of_floats_and_a_table():
    with pytest.warns(sn.InputWarning):
        table = sn.sweep(sn.ness, sn.chain({"<b> -> c": "a", "c -> <b>": 1}), a=list(range(-1, 20)))
    frame, page = table.to_pandas(), table._repr_html_()
    assert np.isnan(frame["p[c]"][0]) and frame["error"][0] and frame["p[c]"][4] == 0.75
    assert "&lt;b&gt;" in page and page.count("<tr>") == 14


def test_a_plot_is_typeset_on_the_axes_given_and_leaves_zeros_out():
    ax = Figure().add_subplot()
    table = sn.sweep(sn.response, sn.ising(1), omega=[1, 2], beta=1, h0=1)
    assert table.plot(quantities=["susceptibility"], ax=ax) is ax.figure and ax.get_xlabel() == r"$\omega$"
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [r"Re $\chi$", r"Im $\chi$"]
    figure = sn.sweep(sn.spectrum, sn.ising(2), beta=[1, 2], h=0).plot()
    figure.draw_without_rendering()
    (panel,) = figure.axes
    assert all(line.get_ydata().any() for line in panel.lines)
    assert panel.get_legend().get_window_extent().x0 >= panel.get_window_extent().x1


def test_help_lists_the_arguments_and_what_comes_back():
    assert all(words in sn.response.__doc__ for words in ("direct: Solve at finite h0", "`A_linear`: A as the paper"))
    assert not [
        (x.name, name) for x in QUANTITIES.values() if x.computes for name, key in x.keys.items() if not key.about
    ]
