import csv
import io
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster
from helpers import assert_close

import symness as sn
from symness.api.workers import Task
from symness.progress import listening

GRID = {"beta": "0:2:5", "gamma": [1, 3], "h": "0.5", "dt": 1, "digits": 30}
IN_TIME = [
    (sn.evolve, {"t": "0:5:3", "start": "k=0"}),
    (sn.floquet, {"top": 2}),
    (sn.passage, {"start": "k=0", "to": ["k=2"]}),
    (sn.correlation, {"of": "magnetization", "omega": "1:2:2"}),
    (sn.fluctuations, {"of": "work"}),
]


def test_rows_are_the_single_results(cli):
    rows = list(csv.DictReader(io.StringIO(cli("ness n=2 n=3 beta=0:1:3 h=1 dt=1 --digits 25").out)))
    assert [(row["n"], row["beta"]) for row in rows] == [(n, b) for n in "23" for b in ("0", "0.5", "1")]
    assert_close([rows[4][f"p[k={k}]"] for k in range(4)], sn.ness(sn.ising(3), beta="0.5", h=1, dt=1, digits=25).p, 24)
    assert rows[0]["p[k=3]"] == ""


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "spectrum h=0 --top 2",
        "response omega=1 h0=1",
        "approx h=1 dt=1 gamma=9",
        "cycle h=1 tau=1",
        "equilibrium h=1",
        "series h=1 --taylor 1",
        "matrix h=1 dt=1",
        "relation h=1 dt=1",
    ],
)
def test_every_numeric_command_sweeps_and_plots(line, cli, tmp_path):
    run = cli(f"{line} n=2 T=1:2:3 --plot a.png")
    assert (run.status, run.err) == (0, "")
    assert [row["error"] for row in csv.DictReader(io.StringIO(run.out))] == [""] * 3
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_logarithmic_range():
    table = sn.sweep(sn.ness, sn.ising(2), beta=1, h=1, tau="0.01:100:5:log")
    assert [row["tau"] for row in table.rows] == ["0.01", "0.1", "1", "10", "100"]
    assert table.plot().axes[0].get_xscale() == "log"
    assert table.plot()._repr_png_().startswith(b"\x89PNG")


def test_two_names_make_a_map():
    figure = sn.sweep(sn.ness, sn.ising(2), beta="0:2:8", h="0:1:9", dt=1).plot(quantities=["p[k=0]"])
    assert figure.axes[0].collections[0].get_array().shape == (9, 8)


@pytest.mark.parametrize(("model", "gamma"), [(sn.ising(6), 100), (sn.ising(4, "ring", rule="metropolis"), 3)])
def test_floats_match_certified_numbers_even_where_they_overflow(model, gamma):
    grid = {"beta": [-20, 0.01, 0.7, 30, 300], "h": [0, 0.3, 4], "dt": [1e-6, 1], "gamma": gamma}
    with np.errstate(all="raise"):
        fast, slow = (sn.sweep(sn.ness, model, grid, floats=floats).rows for floats in (True, False))
    assert 0 < sum("not guaranteed" in row["note"] for row in fast) < len(fast)
    for quick, certain in zip(fast, slow):
        names = [name for name in certain if name.startswith("p[") and certain[name]]
        assert_close([quick[name] for name in names], [certain[name] for name in names], 10)


def test_a_failed_point_is_reported_in_its_row():
    with pytest.warns(sn.InputWarning, match="1 of 3 points failed"):
        table = sn.sweep(sn.ness, sn.ising(3), beta=1, h=1, dt=[0.5, 5, 1])
    assert [bool(row["error"]) for row in table.rows] == [False, True, False]
    assert np.isnan(table.array("p[k=0]")).tolist() == [False, True, False]


def test_processes_and_executors_give_the_same_rows():
    expected = sn.sweep(sn.ness, sn.ising(4), **GRID).csv()
    assert sn.sweep(sn.ness, sn.ising(4), jobs=2, **GRID).csv() == expected
    with ThreadPoolExecutor(3) as threads:
        assert sn.sweep(sn.ness, sn.ising(4), executor=threads, **GRID).csv() == expected


def test_resume_computes_only_what_is_missing(tmp_path, monkeypatch):
    path, calls, row = tmp_path / "out.csv", [], Task.row

    def interrupted_once(task, point):
        calls.append(point)
        if len(calls) == 5:
            raise KeyboardInterrupt
        return row(task, point)

    expected = sn.sweep(sn.ness, sn.ising(3), **GRID).csv()
    monkeypatch.setattr(Task, "row", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        sn.sweep(sn.ness, sn.ising(3), output=path, **GRID)
    assert len(path.read_text().splitlines()) == 5
    sn.sweep(sn.ness, sn.ising(3), output=path, resume=True, **GRID)
    assert (path.read_text(), len(calls)) == (expected, 11)
    with pytest.raises(sn.InputError, match="another sweep"):
        sn.sweep(sn.ness, sn.ising(4), output=path, resume=True, **GRID)
    assert path.read_text() == expected


@pytest.mark.slow
def test_ctrl_c_keeps_the_finished_rows(tmp_path):
    path = tmp_path / "out.csv"
    words = f"-m symness ness n=30 gamma=50 beta=0:2:9000 h=1 dt=1 --digits 30 --jobs 2 -o {path}".split()
    process = subprocess.Popen([sys.executable, *words], stderr=subprocess.PIPE, text=True, start_new_session=True)
    while not path.exists() and process.poll() is None:
        time.sleep(0.05)
    os.killpg(process.pid, signal.SIGINT)
    assert process.communicate()[1].strip() == "symness: interrupted"
    assert process.returncode == 130
    assert all(row["p[k=30]"] for row in csv.DictReader(io.StringIO(path.read_text())))


@pytest.mark.slow
def test_a_dask_cluster_survives_a_killed_worker():
    grid = {"beta": "0:2:60", "h": 1, "dt": 1, "gamma": 40, "digits": 40}
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        victim, killed = next(iter(client.run(os.getpid).values())), threading.Event()

        def kill_midway(activity):
            if activity == "point 10 of 60":
                os.kill(victim, signal.SIGKILL)
                killed.set()

        for command, options in IN_TIME:
            shared = {"beta": "1:2:3", "h": 1, "tau": 2, **options}
            alone = sn.sweep(command, sn.ising(2), **shared).csv()
            assert sn.sweep(command, sn.ising(2), executor=client, **shared).csv() == alone
        with listening(kill_midway):
            table = sn.sweep(sn.ness, sn.ising(25), scheduler=cluster.scheduler_address, **grid)
    assert killed.is_set()
    assert table.csv() == sn.sweep(sn.ness, sn.ising(25), **grid).csv()


def test_rates_that_underflow_in_floats_are_certified():
    chain = sn.chain({"a -> b": "exp(-x)", "b -> a": "3*exp(-x)"}, parameters=["x"])
    assert sn.sweep(sn.ness, chain, x="800:900:3", floats=True).array("p[a]").tolist() == [0.75] * 3


def test_resume_reads_cells_of_any_length(tmp_path):
    chain, path = sn.chain({"a -> b": "x", "b -> a": 1}, parameters=["x"]), tmp_path / "out.csv"
    expected = sn.sweep(sn.ness, chain, x=[2, 6], digits=300, output=path).csv()
    before = csv.field_size_limit(100)
    try:
        assert sn.sweep(sn.ness, chain, x=[2, 6], digits=300, output=path, resume=True).csv() == expected
    finally:
        assert csv.field_size_limit(before) == 100


@pytest.mark.parametrize(
    ("name", "moved"), [("A", "response.A"), ("error", "sweep.error"), ("run", "sweep.run"), ("note", "sweep.note")]
)
def test_a_swept_name_hides_no_column(name, moved, tmp_path):
    def swept(name, values, **options):
        chain = sn.chain({"u -> v": f"{name}*exp(x)", "v -> u": 1}, parameters=[name, "x"])
        return sn.sweep(sn.response, chain, {name: values}, omega=1, h0=1, parameter="x", **options)

    plain, path = swept("k", [2, 3]), tmp_path / "out.csv"
    swept(name, [2], output=path)
    table = swept(name, [2, 3], output=path, resume=True)
    assert table.columns == (name, *(moved if column == name else column for column in plain.columns[1:]))
    assert [list(row.values())[:-1] for row in table.rows] == [list(row.values())[:-1] for row in plain.rows]
    assert "0 failed" in repr(table)
    assert table.plot(quantities="A").axes[0].lines[0].get_ydata().tolist() == plain.array("A").tolist()


def test_the_ends_of_a_range_may_cancel_deeply():
    model = sn.chain({"a <-> b": ["k", 1]})
    table = sn.sweep(sn.ness, model, k="exp(exp(-400))-1:log(1+exp(-100)):3:log")
    assert table.array("k") == pytest.approx(np.exp([-400, -250, -100]), rel=1e-11, abs=0)
    assert len(sn.sweep(sn.ness, model, k="log(4):2*log(2):1").rows) == 1


def test_a_sweep_in_floats_refuses_an_impossible_jump_even_if_a_stage_is_held():
    model = sn.chain({"A <-> B": ["a", 1]}, drive=[{"duration": 1}, {"jump": {"A -> B": "a/2"}}])
    with pytest.warns(UserWarning, match="probability to jump"):
        table = sn.sweep("equilibrium", model, {"a": [1, 2, 3]}, floats=True)
    assert [bool(row["error"]) for row in table.rows] == [False, False, True]
