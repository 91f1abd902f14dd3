import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse
import sympy

import symness as sn

STEP = np.array([[0.55, 0.45, 0], [0.25, 0.25, 0.5], [0.3, 0.3, 0.4]])
STATE = [sympy.Rational(k, 53) for k in (20, 18, 15)]
FRAME = pd.DataFrame(STEP, index=list("abc"), columns=list("abc"))
RATES = {"entries": "rates", "direction": "rows"}
a, b = sympy.symbols("a b")


def state(source, **options):
    return sn.ness(sn.chain(source, **options), exact=True).p


def saved(folder, text, name="m.csv"):
    (folder / name).write_text(text)
    return folder / name


def labelled(header, side):
    return pd.DataFrame(STEP, index=side.split(), columns=header.split()).to_csv()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "options"),
    [
        (labelled("V1 V2 V3", "1 2 3"), {}),
        (labelled("X.1 X0 X1", "-1 0 1"), {}),
        (labelled("to_a to_b to_c", "from_a from_b from_c"), {}),
        (labelled("a_next b_next c_next", "a b c"), {}),
        (labelled("0 1 2", "0.0 1.0 2.0"), {}),
        (labelled("0.5 1.5 2.5", "0.5 1.5 2.5"), {}),
        (str(STEP), {}),
        (str(STEP.tolist()), {}),
        ("11,9,0\n1,1,2\n3,3,4\n", {"entries": "counts"}),
        ("11,1,3\n9,1,3\n0,2,4\n", {"entries": "counts", "direction": "columns"}),
        (",a,b,c,All\na,11,9,0,20\nb,1,1,2,4\nc,3,3,4,10\nAll,15,13,6,34\n", {"entries": "counts"}),
        ("to,a,b,c\nfrom,,,\na,11,9,0\nb,1,1,2\nc,3,3,4\n", {"entries": "counts"}),
        ("\ta\tb\tc\na\t1 100\t900\t0\nb\t1\t1\t2\nc\t3\t3\t4\n", {"entries": "counts"}),
        ("```csv\nfrom,to,rate\n,,-\na,b,9\nb,a,5\nb,c,10\nc,a,6\nc,b,6\nTotal,,36\n```\n", {}),
        (",a,b,c\n,1/s,1/s,1/s\na,-9,9,0\nb,5,-15,10\nc,6,6,-12\n", {}),
        (",9,\n5,,10\n6,6,\n", RATES),
        ("NaN,9,0\n5,NaN,10\n6,6,NaN\n", RATES),
        (",a,b,c\na,x,9,0\nb,5,x,10\nc,6,6,x\n", RATES),
    ],
)
def test_other_layouts_and_entries(text, options, tmp_path):
    assert state(saved(tmp_path, text), **options) == STATE


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("11,9\n1,3\n", {}, 'entries="counts"'),
        ("0,2\n3,0\n", {"entries": "rates"}, "direction="),
        (",a,b\na,NaN,1\nb,2,3\n", {"entries": "counts"}, "NaN"),
        (";a;b\na;4.500;1\nb;2;3\n", {"entries": "counts"}, "may be 4500"),
        ("1,1\n0,0\n", {"entries": "counts"}, "no transition from '1'"),
        ('from,to,rate\na,b,"3,000"\nb,a,1\n', {}, "3,000"),
        ("1-a,a\nb,1-c\n", {"parameters": ["a", "b"]}, "parameters='c'"),
        ("from,to,rate\n# 1,a,2\na,# 1,3\n", {}, "comment"),
        (",a,b\na,1,0\nb,1,0\n", {"states": ["x", "y"]}, "it has a, b"),
    ],
)
def test_what_is_ambiguous_is_refused(text, options, message, tmp_path):
    with pytest.raises(sn.InputError, match=message):
        state(saved(tmp_path, text), **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [("from,to,rate\nopen,shut,2\nshut,Open,3\n", "'Open'"), ("from,to,rate,back\na,b,2,3\n", "'back'")],
)
def test_a_likely_slip_is_warned_of(text, message, tmp_path):
    with pytest.warns(sn.InputWarning, match=message):
        sn.chain(saved(tmp_path, text))


def test_a_blank_among_written_zeros_is_warned_of(tmp_path):
    with pytest.warns(sn.InputWarning, match="blank cell in row '1'"):
        sn.chain(saved(tmp_path, "1,2,0\n3,4,\n5,6,7\n"), entries="counts")


def test_formulas_in_cells(tmp_path, cli):
    path = saved(tmp_path, "1 - a, a\nb, 1 - b\n")
    assert sn.ness(sn.chain(path, parameters="a, b")).weights == [b, a]
    assert "0.75" in cli(f"ness --matrix {path} --parameters a,b --entries probabilities a=0.3 b=0.1").out


def test_files_that_libraries_write(tmp_path):
    np.save(tmp_path / "m.npy", STEP)
    FRAME.to_excel(tmp_path / "m.xlsx")
    scipy.io.mmwrite(tmp_path / "dense.mtx", STEP)
    scipy.io.mmwrite(tmp_path / "sparse.mtx", scipy.sparse.coo_matrix(STEP))
    lines = "".join(f"{i} {j} {x}\n" for (i, j), x in np.ndenumerate(STEP) if x)
    saved(tmp_path, "# Transitions (DTMC)\n3 8\n" + lines, "prism.tra")
    saved(tmp_path, "ctmc\n" + lines, "storm.tra")
    for path in tmp_path.iterdir():
        assert np.allclose(np.array(state(path), float), np.array(STATE, float), rtol=1e-14, atol=0), path.name


def test_damaged_files_are_refused(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([[a]], object))
    book = openpyxl.Workbook()
    book.active.append([0.5, "=1-A1"])
    book.active.append([0.5, 0.5])
    book.save(tmp_path / "uncomputed.xlsx")
    saved(tmp_path, "2 3\n0 1 1\n1 0 1\n", "cut.tra")
    saved(tmp_path, "text", "text.xlsx")
    saved(tmp_path, "", "empty.npy")
    for path in tmp_path.iterdir():
        with pytest.raises(sn.InputError, match=path.name):
            sn.chain(path)


def test_lines_longer_than_the_field_limit_of_csv(tmp_path):
    half = "0.5" + "0" * 70_000
    assert state(saved(tmp_path, f"{half} {half}\n1 0\n")) == [sympy.Rational(2, 3), sympy.Rational(1, 3)]


@pytest.mark.filterwarnings("error")
def test_objects_that_people_hold():
    listed = FRAME.stack().rename_axis(["from", "to"]).reset_index(name="p")
    arrows = nx.from_numpy_array(STEP, create_using=nx.DiGraph)
    rates = nx.from_numpy_array(20 * (STEP - np.diag(np.diag(STEP))), create_using=nx.DiGraph)
    for source in (FRAME[list("cab")], FRAME.reset_index(), listed, list(STEP), STEP.astype("float32"), arrows, rates):
        assert sn.ness(source, exact=True).p == STATE
    assert state(STEP + 0j) == state([sympy.Matrix(STEP).row(k) for k in range(3)]) == STATE


@pytest.mark.filterwarnings("ignore:.*rounding")
def test_float_noise():
    assert state([[-3e-17, 1], [0.25, 0.75]]) == [sympy.Rational(1, 5), sympy.Rational(4, 5)]
    generator = np.array([[-1, 1, 0], [0, -3, 3], [0, 700, -700]])
    assert float(sn.ness(scipy.linalg.expm(20 * generator)).p[2]) == pytest.approx(3 / 703)
    assert sn.ness(sympy.Matrix([[-(0.1 + 0.2) * a, 0.3 * a], [b, -b]])).weights == [10 * b, 3 * a]


def test_sums_may_hold_only_at_the_values_given():
    assert sn.ness(sympy.Matrix([[b, a], [1, 0]]), b=1 - a).weights == [1, a]


def test_states_are_never_ignored(tmp_path):
    assert sn.chain(saved(tmp_path, "1,0\n1,0\n"), states=["x", "y"]).states == ("x", "y")
    assert state(FRAME, states=list("cba")) == STATE[::-1]
    with pytest.raises(sn.InputError, match="has the states a, b"):
        sn.chain(saved(tmp_path, '[rates]\n"a -> b" = 1\n', "m.toml"), states=["x", "y"])


def test_toml_numbers_past_the_range_of_doubles(tmp_path):
    text = '[rates]\n"a -> b" = 1e400\n"b -> a" = 1\n'
    assert state(saved(tmp_path, text, "m.toml"))[0] == sympy.Rational(1, 10**400 + 1)
    with pytest.raises(sn.LimitError, match="out of range"):
        state(saved(tmp_path, text.replace("400", "9" * 25), "m.toml"))
