"""What symness needs of the operating system: files, streams, signals and processes."""

import csv
import io
import os
import select
import signal
import subprocess
import sys
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial

import pytest
from distributed import Client

import symness as sn
from symness.progress import listening

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses /dev/full and Linux's signals")
GRID = {"beta": "0:2:6", "h": 1, "dt": 1}
SWEEP = "ness n=2 beta=0:2:6 h=1 dt=1"
# Stands for a call to FLINT: it says that it has begun, and then keeps Python from handling any signal.
STUCK = "os.write(1, b'stuck'); sum(range(10**14))"


def start(line, prelude="", **options):
    program = f"import os\n{prelude}\nfrom symness.cli import main\nmain()"
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
    return subprocess.Popen([sys.executable, "-c", program, *line.split()], start_new_session=True, **options)


def instead_of_the_work(statements):
    return f"import symness.cli.grammar as g\ndef run(_): {statements}\ng.run = run"


def finish(process):
    """The pipes close only when every process that was started has ended, workers included."""
    try:
        error = process.communicate(timeout=60)[1]
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        raise
    return process.returncode, error.strip()


def wait_until_stuck(process):
    assert select.select([process.stdout], [], [], 60)[0]
    assert os.read(process.stdout.fileno(), 5) == b"stuck"
    time.sleep(0.1)


def records(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize("line", ["ness n=1", SWEEP])
@pytest.mark.parametrize("mode", ["a", "r+"])
def test_an_open_file_is_written_once_where_it_stands(line, mode, cli, tmp_path):
    log = tmp_path / "log"
    log.write_text("earlier\n")
    with log.open(mode) as stream:
        stream.seek(0, os.SEEK_END)
        (tmp_path / "link").symlink_to(f"/dev/fd/{stream.fileno()}")
        assert cli(f"{line} -o link").status == 0
        stream.write("later\n")
    assert log.read_text() == f"earlier\n{cli(line).out}later\n"


def test_a_stream_cannot_be_resumed(cli):
    assert "ordinary file" in cli(f"{SWEEP} -o /dev/stdout --resume").err


@pytest.mark.parametrize("line", ["ness n=2 -o", f"{SWEEP} -o", f"{SWEEP} --plot"])
@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("locked", "read-only"),
        ("x" * 300, "too long"),
        ("/proc/out", "choose another"),
        ("loop", "symbolic links"),
        ("locked.svg/out", "does not exist"),
    ],
)
def test_a_bad_place_is_refused_before_the_work(line, name, reason, cli, tmp_path, monkeypatch):
    suffix = ".svg" if "plot" in line else ".csv"
    for ending in (".svg", ".csv"):
        (tmp_path / f"locked{ending}").write_text("kept")
        (tmp_path / f"locked{ending}").chmod(0o444)
        (tmp_path / f"loop{ending}").symlink_to(f"loop{ending}")
    monkeypatch.setattr("symness.cli.running._model_maker", lambda _: pytest.fail("the work began"))
    run = cli(f"{line} {name}{suffix}")
    assert run.status == 2 and reason in run.err, run.err
    assert (tmp_path / f"locked{suffix}").read_text() == "kept"
    assert len(list(tmp_path.iterdir())) == 4


@pytest.mark.parametrize("line", ["ness --model {}", "ness --matrix {} -o out", "verify {}", "verify n=2 {}=1"])
def test_an_overlong_input_name_is_bad_input(line, cli):
    assert cli(line.format("x" * 300)).status == 2


@pytest.mark.slow
@pytest.mark.parametrize("line", ["--help", "ness n=1"])
def test_a_closed_pipe_and_a_full_disk_are_not_failed_verifications(line):
    reading, writing = os.pipe()
    os.close(reading)
    assert finish(start(line, stdout=writing)) == (141, "")
    os.close(writing)
    with open("/dev/full", "w") as full:
        status, error = finish(start(line, stdout=full))
    assert status == 2 and "No space" in error and "\n" not in error


@pytest.mark.slow
def test_a_descriptor_that_is_not_open_is_refused():
    assert finish(start("ness n=1 -o /dev/fd/4"))[0] == 2


def test_a_fault_of_our_own_is_not_a_failed_verification():
    status, error = finish(start("", instead_of_the_work("1/0")))
    assert status == 70 and "ZeroDivisionError" in error


@pytest.mark.slow
@pytest.mark.parametrize(
    ("send", "number", "ending"),
    [
        (os.killpg, signal.SIGINT, (130, "symness: interrupted")),
        (os.kill, signal.SIGTERM, (143, "")),
        (os.kill, signal.SIGKILL, (-9, "")),
    ],
)
def test_a_signal_stops_a_long_call_in_c(send, number, ending):
    process = start("", instead_of_the_work(STUCK))
    wait_until_stuck(process)
    send(process.pid, number)
    assert finish(process) == ending


@pytest.mark.slow
@pytest.mark.parametrize(("flag", "number"), [("--jobs 2", signal.SIGTERM), ("--jobs 2", 9), ("", signal.SIGINT)])
def test_a_stopped_sweep_keeps_its_rows_and_leaves_no_worker(flag, number, tmp_path):
    prelude = (
        "from symness.api.workers import Task\nrow = Task.row\n"
        f"def slow(task, point):\n if point['beta'] == 2: {STUCK}\n return row(task, point)\nTask.row = slow"
    )
    process = start(f"{SWEEP} {flag} -o {tmp_path}/out.csv", prelude)
    wait_until_stuck(process)
    process.send_signal(number)
    assert finish(process)[0] in (128 + number, -9)
    rows = records((tmp_path / "out.csv").read_text())
    assert rows and all(row["p[k=2]"] for row in rows)


def deadly_ising(parent, marker, n):
    """Kills every worker at n = 3, and the first one at n = 2."""
    if os.getpid() != parent and (n == 3 or (n == 2 and not marker.exists())):
        if n == 2:
            marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return sn.ising(n)


def test_a_killed_worker_costs_at_most_its_own_point(tmp_path):
    grid, model = {"n": [2, 3, 4, 5], "beta": 1, "h": 1, "dt": 1}, partial(deadly_ising, os.getpid(), tmp_path / "x")
    with pytest.warns(sn.InputWarning, match="1 of 4 points failed.*workers died"):
        rows = sn.sweep(sn.ness, model, grid, jobs=2).rows
    expected = sn.sweep(sn.ness, sn.ising, grid).rows
    assert [row == other for row, other in zip(rows, expected)] == [True, False, True, True]


class CancelsTheSecond(Executor):
    count = 0

    def submit(self, function, *arguments):
        future, self.count = Future(), self.count + 1
        future.cancel() if self.count == 2 else future.set_result(function(*arguments))
        return future


def test_a_cancelled_point_is_reported_and_resumed(tmp_path):
    with pytest.warns(sn.InputWarning, match="1 of 6 points failed.*cancelled"):
        sn.sweep(sn.ness, sn.ising(2), GRID, executor=CancelsTheSecond(), output=tmp_path / "out")
    resumed = sn.sweep(sn.ness, sn.ising(2), GRID, output=tmp_path / "out", resume=True)
    assert resumed.csv() == sn.sweep(sn.ness, sn.ising(2), GRID).csv()


def test_an_executor_that_is_shut_down_ends_the_sweep():
    threads = ThreadPoolExecutor(1)
    with listening(lambda _: threads.shutdown(cancel_futures=True)), pytest.warns(sn.InputWarning, match="cancelled"):
        sn.sweep(sn.ness, sn.ising(2), {**GRID, "beta": "0:2:300"}, executor=threads)
    with pytest.warns(sn.InputWarning, match="6 of 6 points failed.*shutdown"):
        sn.sweep(sn.ness, sn.ising(2), GRID, executor=threads)
    with pytest.raises(sn.InputError, match="executor=4"):
        sn.sweep(sn.ness, sn.ising(2), GRID, executor=4)


def test_a_dask_client_is_an_executor_even_if_it_closes():
    local = {
        "processes": False,
        "protocol": "tcp",
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "set_as_default": False,
    }
    with Client(n_workers=1, threads_per_worker=1, **local) as client:
        table = sn.sweep(sn.ness, sn.ising(2), GRID, executor=client)
        closes = listening(lambda _: client.status == "running" and client.close())
        with closes, pytest.warns(sn.InputWarning, match="points failed"):
            sn.sweep(sn.ness, sn.ising(20), {**GRID, "beta": "0:2:20", "gamma": 30}, executor=client)
    assert table.csv() == sn.sweep(sn.ness, sn.ising(2), GRID).csv()
