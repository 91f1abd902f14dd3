"""Input that is easy to misread is read rightly, or the user is told the true cause."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import sympy

import symness as sn

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def saved(tmp_path):
    def save(text, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def steady(model, **values):
    return dict(zip(model.states, map(str, sn.ness(model, exact=True, **values).p)))


@pytest.mark.parametrize("arrow", ["<->", "<=>", "<-->", "⇌"])
def test_a_two_way_arrow_takes_a_pair_or_one_rate(arrow):
    model = sn.chain({f"C {arrow} O": ["k", 1], f"O{arrow}I": 5})
    assert steady(model, k=3) == {"C": "1/7", "O": "3/7", "I": "3/7"}


def test_a_listed_state_keeps_its_arrow():
    model = sn.chain({"a<->b -> c": 1, "c --> a<->b": 2}, states=["a<->b", "c"])
    assert steady(model) == {"a<->b": "2/3", "c": "1/3"}


def test_a_list_of_parameters_is_strict():
    with pytest.raises(sn.InputError, match=r"unknown name 'q'.*parameters"):
        sn.chain({"a <-> b": ["k", "q"]}, parameters=["k"])


@pytest.mark.parametrize(
    ("rates", "told"),
    [
        ({"Shut -> up": 1, "up -> shut": 1}, "'Shut' and 'shut'"),
        ({"a <-> b": ["e^(-V)", 1]}, r"exp\(x\)"),
        ({"a <-> b": ["k_on", "kon"]}, "'k_on' and 'kon'"),
    ],
)
def test_a_likely_slip_is_warned_of(rates, told):
    with pytest.warns(UserWarning, match=told):
        sn.chain(rates)


def test_a_hint_offers_no_other_function():
    with pytest.raises(sn.InputError, match=r"log\(x\)/log\(10\)"):
        sn.chain({"a <-> b": "log10(x)"})


def test_dt_only_sets_the_time_of_a_step():
    matrix = [[0.8, 0.2], [0.5, 0.5]]  # the wait is geometric, with mean 5 and variance 20
    for result in (
        sn.passage(sn.chain(matrix, drive=[{"dt": 3}]), start="0", to="1", exact=True),
        sn.passage(sn.chain(matrix), dt=3, start="0", to="1", exact=True),
    ):
        assert (result.mean, result.variance) == (15, 180)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("old,new,rate\nx,y,1\ny,x,4\n", "from 'old' to 'new'"),
        ("final,initial,rate\ny,x,1\nx,y,4\n", "from 'initial' to 'final'"),
        ("to,parent,rate\ny,x,1\nx,y,4\n", "from 'parent' to 'to'"),
        ("from,to,rate,per\nx,y,1,s\ny,x,4,s\n", "'per' was ignored"),
        ("Rates x 10^3\nfrom,to,rate\nx,y,1\ny,x,4\n", "factor"),
    ],
)
def test_what_a_list_leaves_in_doubt_is_told(saved, text, told):
    with pytest.warns(UserWarning, match=told):
        assert steady(sn.chain(saved(text))) == {"x": "4/5", "y": "1/5"}


def test_a_header_in_a_comment_counts(saved):
    assert steady(sn.chain(saved("# to from rate\ny x 1\nx y 4\n"))) == {"x": "4/5", "y": "1/5"}


def test_a_first_line_with_a_formula_is_no_header(saved):
    with pytest.raises(sn.InputError, match="'k' is not a number"):
        sn.chain(saved("x,y,k\ny,x,4\n"), entries="rates")


@pytest.mark.parametrize("echo", ["W =", ">> W\nW =", "2×2 Matrix{Int64}:", "The generator:"])
def test_what_a_program_prints_above_a_matrix_names_no_states(saved, echo):
    assert steady(sn.chain(saved(f"{echo}\n\n  -1  1\n  4  -4\n"))) == {"0": "4/5", "1": "1/5"}


def test_transitions_that_sum_to_1_may_be_rates(saved):
    text = "2 3\n0 0 0.5\n0 1 0.5\n1 0 1\n"
    with pytest.warns(UserWarning, match="m.tra does not state its kind.*discrete chain.*entries.*rates.*ctmc"):
        assert sn.chain(saved(text, "m.tra")).drive
    for line, entries, is_discrete in [("dtmc", "probabilities", True), ("ctmc", "rates", False)]:
        assert bool(sn.chain(saved(text, "m.tra"), entries=entries).drive) == is_discrete
        assert bool(sn.chain(saved(f"{line}\n{text}", "m.tra")).drive) == is_discrete


def test_a_discrete_chain_may_have_a_dead_end(saved):
    with pytest.warns(UserWarning, match="nothing leaves 1"):
        model = sn.chain(saved("2 2\n0 0 0.75\n0 1 0.25\n", "model.tra"))
    assert sn.passage(model, start="0", to="1", exact=True).variance == 12


@pytest.mark.parametrize(
    ("name", "text", "told"),
    [
        ("w.txt", "W =\n 1.0e+04 *\n -1 1\n 4 -4\n", "writematrix"),
        ("w.txt", " Columns 1 through 2\n -1 1\n 4 -4\n", "writematrix"),
        ("m.sm", "ctmc\nmodule gate\n s : [0..1];\n [] s=0 -> 2 : (s'=1);\nendmodule\n", "PRISM.*exporttrans"),
        ("m.tra", "2 2\n0 1:1\n1 1:0\n", "exportrows"),
        ("m.tra", "2 2 2\n0 0 1\n1 0 0\n", "choices"),
        ("m.ant", "J0: C -> O; k1*C\nk1 = 2\n", "Antimony"),
        ("m.toml", "J0: C -> O; k1*C\nk1 = 2\n", "Antimony"),
        ("m.mmt", "[[model]]\nname: gate\n", "Myokit"),
        ("m.xml", '<?xml version="1.0"?>\n<sbml level="3">\n', "SBML"),
        ("w.txt", "W = [-1 1; 4 -4]\n", "source code"),
        ("w.csv", "old,new,rate,per\nx,y,1,s\ny,x,4,s\n", "from,to,value"),
        ("w.txt", "x -> y 1\ny -> x 4\n", "from,to,value"),
        ("m.dot", "digraph G {\n a -> b;\n}\n", "Graphviz"),
        ("m.mat", "MATLAB 5.0" + "\0" * 3 + " " * 50, "loadmat"),
    ],
)
def test_a_foreign_format_is_named(saved, name, text, told):
    with pytest.raises(sn.InputError, match=told):
        sn.chain(saved(text, name))


def test_unsigned_counts_are_read(tmp_path):
    scipy.io.mmwrite(tmp_path / "c.mtx", np.array([[1, 1], [3, 1]], "uint64"))
    assert sn.ness(sn.chain(tmp_path / "c.mtx", entries="counts"), exact=True).p[0] == sympy.Rational(3, 5)


@pytest.mark.parametrize("header", ["{'shape': ((", "{[]: 1}", "{'descr': 5, 'fortran_order': False, 'shape': ()}"])
def test_a_damaged_array_is_refused(tmp_path, header):
    (tmp_path / "w.npy").write_bytes(b"\x93NUMPY\x01\x00" + bytes([len(header), 0]) + header.encode())
    with pytest.raises(sn.InputError, match=r"numpy\.save"):
        sn.chain(tmp_path / "w.npy")


def test_input_far_past_a_limit_is_refused_unread(saved):
    lines = "".join(f"{k} {k + 1} ?\n" for k in range(5000))  # reading a value would be another error
    for read in (
        lambda: sn.ising(graph=saved(lines)),
        lambda: sn.chain(saved(lines)),
        lambda: sn.chain(saved(lines, "model.tra")),
        lambda: sn.chain(scipy.sparse.eye(10**6)),
    ):
        with pytest.raises(sn.LimitError):
            read()
