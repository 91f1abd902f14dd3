"""Print the tables of docs/performance.md: python tests/benchmarks/run.py [TABLE ...]"""

import json
import os
import resource
import signal
import subprocess
import sys
from functools import partial
from importlib.util import find_spec
from math import ceil, floor, log10
from operator import itemgetter
from pathlib import Path

from peers import SYMPY_ROUTES

PEER_SECONDS = 60
REPEATED_BELOW = 1
AGAINST_PEERS = [(10, 1), (16, 1), (4, 2), (6, 2), (3, 4)]
LARGER = [(32, 1), (8, 3), (4, 10), (6, 5), (7, 1, "ring"), (8, 1, "ring")]
COMMANDS = {
    "ness n=10000": ("steady_command", 10_000, 1),
    "ness n=100000": ("steady_command", 100_000, 1),
    "ness n=200 gamma=1000000": ("steady_command", 200, 10**6),
    "ness n=200 gamma=1000000000000": ("steady_command", 200, 10**12),
    "series n=45": ("series_command", 45),
    "spectrum n=10000 h=0 --top 2": ("gap_command", 10_000),
    "ness n=6 gamma=100 beta=0:2:200 h=0:2:200": ("grid_command",),
}
DRIVEN_COMMANDS = {
    "ness n=200 tau=400": ("continuous_command", "ness", 200, 400),
    "ness n=400 tau=800": ("continuous_command", "ness", 400, 800),
    "ness n=2 tau=1e10000": ("continuous_command", "ness", 2, "1e10000"),
    "cycle n=200 tau=400": ("continuous_command", "cycle", 200, 400),
    "floquet n=800 beta=1.25 h=0.2 tau=5295 --top 2": ("floquet_command", 800, 5295),
    "spectrum --matrix dense60.txt --top 3": ("dense_spectrum_command", 60),
}


def measure(*case, repeats=1, limit=None, script="cases.py"):
    """The run of median time; None if it is not done within `limit` seconds of CPU. A long run is not repeated."""
    command = [sys.executable, str(Path(__file__).with_name(script)), json.dumps(case)]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}  # idle threads would count as CPU time
    # At a hard limit of CPU time the system sends SIGKILL.
    limited = limit and partial(resource.setrlimit, resource.RLIMIT_CPU, (limit, limit))
    runs = []
    for _ in range(repeats):
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, env=environment, preexec_fn=limited)
        if limit and done.returncode == -signal.SIGKILL:
            return None
        done.check_returncode()
        runs.append(json.loads(done.stdout.splitlines()[-1]))
        if repeats > 1 and runs[0]["seconds"] > REPEATED_BELOW:
            break
    return sorted(runs, key=itemgetter("seconds"))[len(runs) // 2]


driven = partial(measure, script="driven.py")


def fastest_sympy(case):
    """The best route and its run. A route is stopped once it is clearly slower than an earlier one."""
    runs, limit = {}, PEER_SECONDS
    for route in SYMPY_ROUTES:
        if run := measure("sympy_closed_form", *case, route, limit=limit):
            runs[route] = run
            limit = min(limit, ceil(1.5 * run["seconds"] + 2))  # with time for imports and the check
    return min(runs.items(), key=lambda pair: pair[1]["seconds"])


def table(*columns):
    print("\n| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def seconds(run):
    return f"{run['seconds']:.3g} s" if run else f"over {PEER_SECONDS} s"


def against_sympy():
    table("(n, γ)", "monomials", "symness", "SymPy", "its fastest route", "ratio")
    for case in AGAINST_PEERS:
        ours, (route, theirs) = measure("closed_form", *case, repeats=5), fastest_sympy(case)
        ratio = theirs["seconds"] / ours["seconds"]
        row(case, f"{ours['terms']:,}", seconds(ours), seconds(theirs), route, f"{ratio:.0f}")


def against_storm():
    if find_spec("stormpy"):
        table("(n, γ)", "Storm")
        for case in [(10, 1), (4, 2), (3, 4)]:
            row(case, seconds(measure("storm_closed_form", *case, limit=PEER_SECONDS)))


def many_symbols():
    table("states", "terms", "symness", "KDA")
    for size in (5, 6, 7):
        ours = measure("complete_chain", "symness", size, repeats=3)
        theirs = seconds(measure("complete_chain", "KDA", size, limit=PEER_SECONDS)) if find_spec("kda") else ""
        row(size, f"{size ** (size - 1):,}", seconds(ours), theirs)


def lambdify():
    table("(n, γ)", "100,000 points", "SymPy", "one point", "SymPy")
    for case in [(2, 1), (4, 2), (8, 1)]:
        run = measure("lambdified", *case)
        row(case, *(f"{x * 1e3:.3g} ms" for x in run["seconds"]), *(f"{x * 1e6:.3g} µs" for x in run["one point"]))


def larger():
    table("(n, γ)", "monomials", "time", "memory")
    for case in LARGER:
        run = measure("closed_form", *case, repeats=3)
        row(" ".join([str(case[:2]), *case[2:]]), f"{run['terms']:,}", seconds(run), f"{run['megabytes']} MB")


def million():
    large = measure("million_terms")
    table(*large["seconds"], "peak memory")
    row(*(f"{x:.3g} s" for x in large["seconds"].values()), f"{large['megabytes']} MB")


def commands():
    table("command", "time", "memory")
    for words, case in COMMANDS.items():
        run = measure(*case, repeats=3)
        row(f"`{words}`", seconds(run), f"{run['megabytes']} MB")
    print(f"\n`symness --help` takes {seconds(measure('help_command', repeats=3))}.")


def other_tools():
    table("tool", "time", "worst relative error of a component")
    for tool in ("symness", "mpmath.lu_solve", "numpy.linalg.eig", "quantecon.gth_solve"):
        if tool == "quantecon.gth_solve" and not find_spec("quantecon"):
            row(tool, "not installed", "")
        else:
            run = measure("numbers", tool, 100, 1)
            row(tool, seconds(run), f"{run['error']:.0e}")


def continuous():
    table("command", "time", "memory")
    for words, case in DRIVEN_COMMANDS.items():
        run = driven(*case)
        row(f"`{words}`", seconds(run), f"{run['megabytes']} MB")


def compared(tools, name, *arguments, repeats=3):
    table("tool", "time", "digits right")
    for tool in tools:
        if tool.startswith("QuTiP") and not find_spec("qutip"):
            row(tool, "not installed", "")
        else:
            run = driven(name, tool, *arguments, repeats=repeats, limit=PEER_SECONDS)
            row(tool, seconds(run), floor(-log10(run["error"] / 5)) if run else "")


def square_wave():
    compared(["symness", "scipy.linalg.expm"], "square_wave", 200, 400)


def sine_wave():
    tools = ["symness, 15 digits", "symness, 25 digits", "scipy.integrate.solve_ivp", "QuTiP MESolver", "mpmath.odefun"]
    compared(tools, "sine_wave", 20, 40, driven("sine_reference", 20, 40)["p"])


def cumulants():
    compared(["symness", "QuTiP countstat"], "ring_cumulants", 30)
    table("drive", "`ness`", "four cumulants of the work", "ratio")
    for drive in ({"gamma": 10, "dt": 1}, {"tau": 200}):
        run = driven("work_cumulants", drive, repeats=3)
        words = " ".join(f"{name}={value}" for name, value in drive.items())
        row(f"`{words}`", f"{run['ness']:.3g} s", seconds(run), f"{run['seconds'] / run['ness']:.1f}")


def steady_states(cases, tools):
    """Yield a run of each tool for each case, once they are seen to agree."""
    for case in cases:
        runs = [measure("steady", *case, tool, repeats=3, script="large.py") for tool in tools]
        assert all(abs(run["p"] / runs[-1]["p"] - 1) < 1e-4 for run in runs), runs
        yield case, runs


def against_scipy():
    table("model", "states", "SciPy", "floats", "certified", "ratio")
    cases = [("sine", 20), ("sine", 60), ("sine", 200), ("queue", 40), ("one way", 16), ("both ways", 14)]
    for case, runs in steady_states(cases, ("SciPy", "floats", "certified")):
        row(case, f"{runs[0]['states']:,}", *map(seconds, runs), f"{runs[2]['seconds'] / runs[0]['seconds']:.0f}")
    theirs, ours = (measure("swept", tool, repeats=3, script="large.py") for tool in ("SciPy", "floats"))
    assert abs(ours["p"] / theirs["p"] - 1) < 1e-9
    print(f"\nA sweep of 100 periods takes {seconds(ours)} in floats, and {seconds(theirs)} in SciPy.")
    if find_spec("stormpy"):
        run = measure("storm", 16, script="large.py")
        print(f"\nStorm's sound solver takes {seconds(run)} for 16 sites, with an error of {run['error']:.0e}.")


def sizes():
    table("model", "states", "floats", "memory", "certified", "memory")
    cases = [("sine", 1000), ("torus", 5), ("one way", 14), ("one way", 17), ("both ways", 14), ("both ways", 17)]
    for case, runs in steady_states(cases, ("floats", "certified")):
        row(case, f"{runs[0]['states']:,}", *(x for run in runs for x in (seconds(run), f"{run['megabytes']} MB")))
    for case, [run] in steady_states([("one way", 20), ("both ways", 20)], ["floats"]):
        row(case, f"{run['states']:,}", seconds(run), f"{run['megabytes']} MB", "", "")


def derivatives():
    table("drive", "`ness`", "with `--diff beta`", "ratio")
    for drive in ({"dt": 1}, {"gamma": 100, "dt": 1}, {"tau": 1}, {"tau": 200}, {"tau": 2000}):
        run = driven("first_derivative", drive, repeats=3)
        words = " ".join(f"{name}={value}" for name, value in drive.items())
        row(f"`{words}`", f"{run['ness']:.2g} s", f"{run['seconds']:.2g} s", f"{run['seconds'] / run['ness']:.1f}")


if __name__ == "__main__":
    closed_forms = against_sympy, against_storm, many_symbols, lambdify, larger, million
    numbers = commands, other_tools, continuous, square_wave, sine_wave, cumulants, derivatives, against_scipy, sizes
    tables = {x.__name__: x for x in (*closed_forms, *numbers)}
    if not set(sys.argv[1:]) <= set(tables):
        sys.exit(f"the tables are {', '.join(tables)}")
    for name in sys.argv[1:] or tables:
        tables[name]()
