"""A drive from a table, in a file or a data frame."""

import pandas
import pytest

import symness as sn
from symness.model import problem

RATES = {"a <-> b": ["exp(V)", 1]}
LISTED = sn.chain(RATES, drive=[{"duration": "1/2", "set": {"V": -1}}, {"duration": "tau", "set": {"V": "0.1"}}])


@pytest.mark.parametrize(
    "text",
    [
        "duration,V\n0.5,-1\ntau,0.1\n",
        "\ufeffV; duration\r\n-1; 1/2\r\n\r\n0.1; tau",
        ",duration,V\n0,0.5,-1\n1,tau,0.1\n",
        "# duration V\n5e-01 -1.0\ntau 1e-1\n",
    ],
)
def test_a_table_is_the_list_of_its_rows(tmp_path, text):
    (tmp_path / "steps.csv").write_text(text, encoding="utf-8", newline="")
    (tmp_path / "model.toml").write_text('drive = "steps.csv"\n[rates]\n"a <-> b" = ["exp(V)", 1]\n')
    assert (
        sn.chain(tmp_path / "model.toml").drive == sn.chain(RATES, drive=tmp_path / "steps.csv").drive == LISTED.drive
    )


def test_a_data_frame_is_a_table():
    assert sn.chain(RATES, drive=pandas.DataFrame({"duration": [0.5, "tau"], "V": [-1, 0.1]})).drive == LISTED.drive
    with pytest.raises(sn.InputError, match="row 2 has a gap in the column h"):
        sn.ising(2, drive=pandas.DataFrame({"duration": [1, 1], "h": [1, None]}))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("duration,V\n1,2\n1,\n", "row 2 has a gap in the column V"),
        ("duration,V\n1,2\n1\n", "row 2 has a gap in the column V"),
        ("duration,V\n1,n/a\n", "row 1 has a gap in the column V"),
        ("duration,V\n1,(80)\n", "may be a negative"),
        ("duration,Vm\n1,2\n", "unknown parameter 'Vm'"),
        ("duration,V,V\n1,2,3\n", "two columns are called V"),
        ("duration,V\n1,2,3\n", "row 1 has 3 values"),
        ("time,V\n1,2\n", "no column duration"),
        ("duration,V\n", "no rows"),
        ("", "no column duration"),
        ("duration,V\n1,2\n0,2\n", "stage 2, duration=0"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, complaint):
    (tmp_path / "steps.csv").write_text(text)
    with pytest.raises(sn.InputError, match=complaint):
        sn.ness(sn.chain(RATES, drive=tmp_path / "steps.csv"))


def test_a_sweep_over_time_passes_through_a_table_once(monkeypatch):
    model = sn.chain(RATES, drive=pandas.DataFrame({"duration": [1] * 200, "V": range(200)}) / 100)
    single, calls, original = sn.evolve(model, start="a", t="1.9"), [], problem.substitute
    monkeypatch.setattr(problem, "substitute", lambda x, values: calls.append(x) or original(x, values))
    table = sn.sweep(sn.evolve, model, start="a", t="0:1.9:40")
    assert table.rows[-1]["p[a]"] == str(single.p[0])
    assert len(calls) < 200 * 40 / 2
