import os
import pty
import shlex
import signal
import subprocess
import sys

import pytest

import symness as sn
from symness.theory.catalogue import QUANTITIES


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("ness n=3 bta=1", ["bta", "beta"]),
        ("ness n=3 beta=0,5", ["0,5", "0.5"]),
        ("ness n=3 beta=1 h=0.5 dt=5", ["dt=5", "largest step"]),
        ("ness n=3 dt=-1", ["dt=-1", "positive"]),
        ("ness n=3 beta=9**9**9", ["beta", "too large"]),
        ("equilibrium n=3 beta=1e30 h=1", ["extreme"]),
        ("ness n=3 beta=sqrt(-1)", ["real"]),
        ("ness n=0", ["n=0"]),
        ("ness", ["n=4"]),
        ("ness n=3 gamma=2.5", ["gamma=2.5"]),
        ("ness n=3 T=0", ["T=0"]),
        ("ness n=3 T=1 beta=1", ["keep one"]),
        ("ness n=3 tau=1 dt=1", ["not both"]),
        ("ness n=3 h=h+1", ["itself"]),
        ("ness n = 3", ["NAME=VALUE"]),
        ("ness n=2000 gamma=50", ["2000", "--force"]),
        ("ness n=100", ["terms", "Set beta, h, dt"]),
        ("ness n=4 gamma=1000000", ["--force"]),
        ("ness n=3 gamma=1000000 beta=1 h=1 dt=1 --exact", ["--exact"]),
        ("ness n=5 tau=tau", ["square roots"]),
        ("ness n=50 beta=1 h=1 dt=1 --full", ["20 spins"]),
        ("ness n=50000 gamma=500000 beta=1 h=1 dt=1", ["limit"]),
        ("ness --model ring n=12", ["too large"]),
        ("ness --model ring n=40 beta=1 h=1 dt=1", ["40", "limit"]),
        ("ness --model rign n=4", ["ring"]),
        ("ness --model missing.toml", ["missing.toml"]),
        ("ness --model torus n=4", ["rows"]),
        ("ness n=2 --digits 0", ["digits=0"]),
        ("ness n=2 --digits 1e9", ["limit"]),
        ("ness n=2 --format pdf", ["latex"]),
        ("ness n=2 -o nowhere/a.txt", ["nowhere"]),
        ("ness n=2 --plot a.png", ["sweep"]),
        ("ness n=2 beta=0:1", ["first:last:count"]),
        ("ness n=2 beta=0:1:3", ["h, dt must be set"]),
        ("nes n=2", ["ness"]),
        ("ness n=2 --latex", ["--format latex"]),
        ("ness --n 2", ["n=VALUE"]),
        ("ness n=2 β=1", ["did you mean 'beta'"]),
        ("ness n=2 -o a.pdf", ["--standalone"]),
        ("matrix n=30 --full", ["limited"]),
        ("spectrum n=5000 beta=1 h=0", ["--top"]),
        ("spectrum n=60", ["--force"]),
        ("spectrum --model torus rows=4 cols=4 beta=1 h=0", ["--symmetric"]),
        ("response n=500", ["too large"]),
        ("response n=2 --direct", ["beta"]),
        ("approx n=2 --method neuman", ["neumann"]),
        ("cycle n=2 gamma=10000000 beta=1 h=1 dt=1", ["limit"]),
        ("verify missing.json", ["missing.json"]),
    ],
)
def test_bad_input_gets_one_clear_message(line, words, cli):
    run = cli(line)
    assert (run.status, run.out) == (2, "")
    assert all(word in run.err for word in words), run.err


def test_the_largest_step_named_works(cli):
    largest = cli("ness n=3 beta=1 h=0.5 dt=5").err.split()[-1]
    assert cli(f"ness n=3 beta=1 h=0.5 dt={largest}").status == 0
    assert cli(f"ness n=3 beta=1 h=0.5 dt={largest}+0.01").status == 2


def test_force_lifts_the_limit(cli, monkeypatch):
    monkeypatch.setattr("symness.limits.EXACT_STATES", 2)
    assert (cli("ness n=2").status, cli("ness n=2 --force").status) == (2, 0)


@pytest.mark.slow
@pytest.mark.parametrize("name", QUANTITIES)
def test_the_examples_in_the_help_run(name, cli):
    examples = [
        line.split("symness ")[1] for line in cli(f"{name} --help").out.splitlines() if line.startswith("    symness ")
    ]
    assert examples
    assert [cli(example).status for example in examples] == [0] * len(examples)


@pytest.mark.parametrize("form", ["text", "latex", "json", "csv", "python"])
def test_formats_are_those_of_the_api(form, cli):
    assert cli(f"ness n=2 gamma=2 --format {form}").out == getattr(sn.ness(sn.ising(2), gamma=2), form)()


def test_output_never_replaces_the_input(cli, tmp_path):
    (tmp_path / "m.csv").write_text("0.9,0.1\n0.5,0.5\n")
    assert cli("ness --matrix m.csv -o m.csv").status == 2
    assert (tmp_path / "m.csv").read_text() == "0.9,0.1\n0.5,0.5\n"


def test_help_imports_nothing_heavy():
    run = subprocess.run(
        [sys.executable, *shlex.split("-X importtime -m symness ness --help")],
        capture_output=True,
        text=True,
        check=True,
    )
    assert not {line.split("|")[-1].strip() for line in run.stderr.splitlines()} & {"sympy", "numpy", "flint", "mpmath"}


@pytest.mark.slow
def test_progress_on_a_terminal_and_a_clean_interrupt():
    screen, terminal = pty.openpty()
    words = shlex.split("-m symness ness n=400 gamma=1e20 beta=1 h=1 dt=1")
    process = subprocess.Popen(
        [sys.executable, *words], stderr=terminal, stdout=subprocess.PIPE, env={**os.environ, "TERM": "xterm"}
    )
    os.close(terminal)
    seen = b""
    while b"forming the" not in seen:
        seen += os.read(screen, 4096)
    process.send_signal(signal.SIGINT)
    while b"interrupted" not in seen:
        seen += os.read(screen, 4096)
    assert (process.communicate()[0], process.returncode) == (b"", 130)
    assert b"Traceback" not in seen
    os.close(screen)


@pytest.mark.parametrize(
    ("module", "flag", "advice"),
    [("matplotlib", "--plot a.png", "pip install matplotlib"), ("distributed", "--scheduler x", "dask[distributed]")],
)
def test_a_missing_extra_gives_its_install_command(module, flag, advice, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    assert advice in cli(f"ness n=2 beta=0:1:3 h=1 dt=1 {flag}").err


def test_one_quantity_is_shown_with_only_its_definitions(cli):
    whole, part = cli("cycle n=2").out, cli("cycle n=2 --quantity work").out
    assert "work = " in part
    assert "x_1" in whole
    assert not any(name in part for name in ("x_1", "entropy", "currents"))
    edge = cli("cycle n=2 --quantity 'currents[k=0 -> k=1]' --format latex").out
    assert edge.count("currents") == 1
    by_step = cli("cycle n=1 --quantity magnetization").out
    assert "magnetization[1] = " in by_step and "p(step" not in by_step
    assert "Known: " in cli("cycle n=2 --quantity wrok").err
    assert "heat" not in cli("cycle n=2 --quantity work --format json").json()


def test_a_flag_given_twice_says_which_value_counts(cli):
    done = cli("passage n=2 beta=1 h=0 dt=1 --start k=0 --start k=1 --to k=2 --to k=0")
    assert "only the last start is used, k=1" in done.err
    assert cli("ness n=1 --form tanh --form rational").err.endswith("so only the last is used: rational\n")


@pytest.mark.parametrize("flag", ["--wave sine", "--assume h>0", "--start k=0", "--cutoff A=3"])
def test_verify_says_that_a_flag_cannot_change_a_saved_result(cli, flag):
    assert cli("ness n=1 -o saved.json").status == 0
    assert f"{flag.split()[0]} has no effect" in cli(f"verify saved.json {flag}").err


def test_a_width_of_zero_is_refused(cli):
    assert "give a line width" in cli("ness n=1 --width 20").err
