import pickle

import pytest

import symness as sn
from symness.errors import listing, shorten, warn, within
from symness.spelling import using_flags


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("ask with --top 10.", "ask with top=10."),
        ("--symmetric, without --full, gives", "symmetric=True, without full=True, gives"),
        ("--full 2 times", "full=True 2 times"),
        ("with --start STATE", "with start=STATE"),
        ("--rows or --columns", 'direction="rows" or direction="columns"'),
        ("name it with -o FILE", "name it with output=FILE"),
        ('as in --assume "beta>0, 0<h<1"', 'as in assume="beta>0, 0<h<1"'),
        ("to --method self-consistent; add", 'to method="self-consistent"; add'),
        ("--tilt needs --of 'a -> b'", "tilt= needs of='a -> b'"),
        ("--expand beta=oo --up-to 3", 'expand="beta=oo" up_to=3'),
        ("(--form compact) or --formula", '(form="compact") or formula='),
        ("--parameters a,b", "parameters=['a', 'b']"),
        ("save it with --format json", "save it with .json()"),
        ("a--b, the state --, /x/--full and --top.csv", "a--b, the state --, /x/--full and --top.csv"),
    ],
)
def test_python_reads_keywords_and_the_command_line_flags(flags, keywords):
    error = pickle.loads(pickle.dumps(sn.LimitError(flags)))
    assert (type(error), str(error), error.args) == (sn.LimitError, keywords, (keywords,))
    with using_flags():
        assert str(error) == flags
    with pytest.warns(sn.InputWarning) as caught:
        warn(flags)
    assert str(caught[0].message) == keywords


def test_the_users_text_is_left_alone(tmp_path):
    path = tmp_path / "run --exact 2"
    path.touch()
    with pytest.raises(sn.InputError) as caught, within(str(path)), within(shorten(shorten("1 --top 2"))):
        raise sn.InputError(f"{listing(['--full', '-o'])}; use --full")
    assert str(pickle.loads(pickle.dumps(caught.value))) == f"{path}: 1 --top 2: --full, -o; use full=True"


def test_the_error_column_is_spelled_for_who_asked(cli):
    assert "--top 10" in cli("spectrum n=5000 beta=1 beta=2 h=0 --jobs 2").out
    with pytest.warns(sn.InputWarning, match="top=10"):
        assert "top=10" in sn.sweep(sn.spectrum, sn.ising(5000), beta=[1], h=0).rows[0]["error"]
