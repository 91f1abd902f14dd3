import contextlib
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Rational

import symness as sn
from symness.files import write_whole

EXPECTED = [Rational(k, 53) for k in (20, 18, 15)]
CLEAN = ",sec,pluie,gelée\nsec,0.55,0.45,0\npluie,0.25,0.25,0.5\ngelée,0.3,0.3,0.4\n"
SAVED = {
    "clean": CLEAN,
    "bare": "0.55,0.45,0\n0.25,0.25,0.5\n0.3,0.3,0.4",
    "by columns": "0.55,0.25,0.3\n0.45,0.25,0.3\n0,0.5,0.4\n",
    "header only": "a,b,c\n0.55,0.45,0\n0.25,0.25,0.5\n0.3,0.3,0.4\n",
    "row labels only": "a,0.55,0.45,0\nb,0.25,0.25,0.5\nc,0.3,0.3,0.4\n",
    "numeric header only": "0,1,2\n0.55,0.45,0\n0.25,0.25,0.5\n0.3,0.3,0.4\n",
    "numeric labels": "from,1,2,3\n1,0.55,0.45,0\n2,0.25,0.25,0.5\n3,0.3,0.3,0.4\n",
    "numeric labels shuffled": ",30,10,20\n10,0,0.55,0.45\n20,0.5,0.25,0.25\n30,0.4,0.3,0.3\n",
    "no corner": '"a" "b" "c"\n"a" 0.55 0.45 0\n"b" 0.25 0.25 0.5\n"c" 0.3 0.3 0.4\n',
    "shuffled": ",c,a,b\na,0,0.55,0.45\nb,0.5,0.25,0.25\nc,0.4,0.3,0.3\n",
    "labels last, other case": "A,B,C,state\n0.55,0.45,0,a\n0.25,0.25,0.5,b\n0.3,0.3,0.4,c\n",
    "decomposed accent": CLEAN.replace("é", "e\u0301", 1),
    "list with remarks": "from,to,note,rate\na,b,fast,9\nb,a,,5\nb,c,,10\nc,a,,6\nc,b,,6\n",
    "title and margins": "My model, May,,,\n,,,,\n,,a,b,c\n,a,0.55,0.45,\n\n,b,0.25,0.25,0.5\n,c,0.3,0.3,0.4\n,,,,\n",
    "semicolons": "sep=;\n;a;b;c\na;0,55;0,45;\nb;0,25;0,25;0,5\nc;0,3;0,3;0,4\n",
    "bare semicolons": "0,55;0,45;0\n0,25;0,25;0,5\n0,3;0,3;0,4\n",
    "quoted decimal commas": '"0,55","0,45",0\n"0,25","0,25","0,5"\n"0,3","0,3","0,4"\n',
    "tabs": "\tstate a\tstate b\tstate c\nstate a\t0,55\t0,45\t\nstate b\t0,25\t0,25\t0,5\nstate c\t0,3\t0,3\t0,4\n",
    "spaces": "# saved by numpy\n 5.5e-01  4.5e-01  0.0e+00\n 2.5e-01  2.5e-01  5.0e-01\n 3.0e-01  3.0e-01  4.0e-01\n",
    "comma and space": "0.55, 0.45, 0\n0.25, 0.25, 0.5\n0.3, 0.3, 0.4\n",
    "percent": "55%,45 %,0%\n25%,25%,50%\n30%,30%,40%\n",
    "fractions": "11/20,9/20,0\n1/4,1/4,1/2\n3/10,3/10,2/5\n",
    "generator": "-9,9,0\n5,−15,10\n6,6,-12\n",
    "list": "To,From,p\na,a,.55\nb,a,.45\na,b,.25\nb,b,.25\nc,b,.5\na,c,.3\nb,c,.3\nc,c,.4\n",
    "list of rates": "from;to;rate\n0;1;9\n1;0;5\n1;2;10\n2;0;6\n2;1;6\n",
    "list without header": "a a .55\na b .45\nb a .25\nb b .25\nb c .5\nc a .3\nc b .3\nc c .4\n",
}


def solved(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return sn.ness(sn.chain(path), exact=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAVED)
def test_a_matrix_as_people_save_it(name, tmp_path):
    assert solved(tmp_path / "m.csv", SAVED[name]).p == EXPECTED


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, line_end, tmp_path):
    state = solved(tmp_path / "m.csv", CLEAN.replace("\n", line_end).encode(encoding))
    assert (state.states, state.p) == (["sec", "pluie", "gelée"], EXPECTED)


def test_rounded_sums_are_renormalised_with_a_warning(tmp_path):
    with pytest.warns(sn.InputWarning, match="rounding"):
        assert solved(tmp_path / "m.csv", "0.333,0.666\n0.5,0.5\n").p == [Rational(3, 7), Rational(4, 7)]
    with pytest.warns(sn.InputWarning, match="rounding"):
        assert solved(tmp_path / "m.csv", "0.967,0.0333\n0.5,0.5\n").p[0] > 0.9


def test_a_column_of_remarks_is_skipped_with_a_warning(tmp_path):
    with pytest.warns(sn.InputWarning, match="'remark'"):
        assert solved(tmp_path / "m.csv", "s,a,b,remark\na,0.9,0.1,ok\nb,0.5,0.5,\n").p[0] == Rational(5, 6)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",on,off\non,0.5,0.5\noff,0.25,0.7\n", "row 'off' sums to 0.95"),
        ("0.5,0.4\n0.2,0.8\n", "sums to 0.9"),
        (",a,b\na,0.5,half\nb,0.5,0.5\n", "row 'a': 'half'"),
        (",a,b\na,1.5,-0.5\nb,0.5,0.5\n", "a -> b is -0.5"),
        (",a,b\na,0.5,0.5\nbb,0.5,0.5\n", "'bb'"),
        (",a,a\na,0.5,0.5\nb,0.5,0.5\n", "twice"),
        ("0.5,0.5,0\n0.5,0.25,0.25\n", "square"),
        ("from,to,p\na,b,1\na,b,1\nb,a,1\n", "repeats"),
        ("", "no numbers"),
        (b"PK\x03\x04\x14\x00", "save it as CSV"),
    ],
)
def test_what_is_wrong_is_named(content, message, tmp_path):
    with pytest.raises(sn.InputError, match=message) as error:
        solved(tmp_path / "m.csv", content)
    assert "m.csv" in str(error.value)


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*',,;\t \n\n"a', "0", "1", "0.5", "-1", "from", "to", "%"]), max_size=16).map("".join))
def test_any_table_gives_a_chain_or_an_input_error(tmp_path, text):
    (tmp_path / "m.csv").write_text(text)
    with contextlib.suppress(sn.InputError), warnings.catch_warnings(action="ignore"):
        assert sn.chain(tmp_path / "m.csv").states


def test_stages_are_matched_by_label(tmp_path):
    (tmp_path / "one.csv").write_text(",a,b\na,0.9,0.1\nb,0.5,0.5\n")
    (tmp_path / "two.csv").write_text(",b,a\nb,0.5,0.5\na,0.1,0.9\n")
    assert sn.ness(sn.chain(tmp_path / "one.csv", tmp_path / "two.csv"), exact=True).p == [
        Rational(5, 6),
        Rational(1, 6),
    ]


GOOD = 'states = ["A", "B"]\nparameters = ["rate"]\n[rates]\n"A -> B" = "rate"\n"B -> A" = 0.1\n'


def test_toml_numbers_are_exact(tmp_path):
    assert [str(w) for w in solved(tmp_path / "m.toml", GOOD).weights] == ["1", "10*rate"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GOOD.replace('= "rate"', '= "rat"'), """rate "A -> B": unknown name 'rat'; did you mean 'rate'"""),
        (GOOD.replace("B -> A", "C -> A"), "unknown state 'C'"),
        (GOOD.replace("B -> A", "B to A"), "from -> to"),
        (GOOD.replace("[rates]", "[rate]"), "did you mean 'rates'"),
        (GOOD.replace("0.1", "true"), "not a finite real number"),
        (GOOD.replace('"A -> B"', "A -> B"), "not valid TOML"),
        (GOOD + "[[stage]]\nset = {rate = 1}\n", "stage 1: its length is missing"),
        (GOOD + "[[stage]]\nsteps = 2\nduration = 1\n", "not both"),
        (GOOD + "[[stage]]\nsteps = 1.5\ndt = 1\n", "whole number"),
        (GOOD + "[stage]\nduration = 1\n", r"\[\[stage\]\]"),
        ("format = 2\n" + GOOD, "newer symness"),
    ],
)
def test_errors_in_a_model_file(content, message, tmp_path):
    with pytest.raises(sn.InputError, match=message):
        solved(tmp_path / "m.toml", content)


@pytest.mark.parametrize(
    "text",
    [
        "0 1 0.5\n1 2\n",
        "source,target,weight\r\n1,2,1\r\n0,1,0.5\r\n",
        "0;1;0,5\n1;2\n",
        "weight,note,target,source\n0.5,x,1,0\n1,y,2,1\n",
        "0 1 {'weight': 0.5}\n1 2 {}\n",
    ],
)
def test_edge_lists(text, tmp_path):
    (tmp_path / "g.edges").write_text(text)
    assert sn.ising(graph=tmp_path / "g.edges").graph.edges == ((0, 1, Rational(1, 2)), (1, 2, 1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 0\n", "itself"),
        ("0 1 NaN\n", "not a strength"),
        ("0 1 1\n1 0 2\n", "twice"),
        ("0 1 1 1\n", "line 1"),
        ("0 1\nThe end\n", "title"),
    ],
)
def test_errors_in_an_edge_list(text, message, tmp_path):
    (tmp_path / "g.edges").write_text(text)
    with pytest.raises(sn.InputError, match=message):
        sn.ising(graph=tmp_path / "g.edges")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    (tmp_path / "out").write_text("old")
    monkeypatch.setattr("pathlib.Path.replace", full_disk)
    with pytest.raises(sn.InputError, match="No space"):
        write_whole(tmp_path / "out", "new")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out", "old")]
