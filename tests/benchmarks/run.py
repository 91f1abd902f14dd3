"""Print the tables of docs/performance.md: python tests/benchmarks/run.py"""

import json
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from statistics import median

PEER_SECONDS = 150
AGAINST_SYMPY = {(10, 1): 1000, (4, 2): 200, (3, 4): 500}
IN_UNITS = [((32, 1), 1), ((8, 3), 1), ((4, 10), 1), ((6, 5), 1), ((7, 1, "ring"), None), ((8, 1, "ring"), 10)]
COMMANDS = [
    ("ness n=10000", ("steady_command", 10_000, 1), None),
    ("ness n=100000", ("steady_command", 100_000, 1), 1),
    ("ness n=200 gamma=1000000", ("steady_command", 200, 10**6), 1),
    ("ness n=200 gamma=1000000000000", ("steady_command", 200, 10**12), None),
    ("spectrum n=10000 h=0 --top 2", ("gap_command", 10_000), 1),
    ("ness n=6 gamma=100 beta=0:2:200 h=0:2:200", ("grid_command",), 0.25),
]


def measure(*case, repeats=1, timeout=None):
    """The run of median time; None if a peer does not finish."""
    command = [sys.executable, str(Path(__file__).with_name("cases.py")), json.dumps(case)]
    try:
        outputs = [subprocess.check_output(command, text=True, timeout=timeout) for _ in range(repeats)]
    except subprocess.TimeoutExpired:
        return None
    runs = [json.loads(output.splitlines()[-1]) for output in outputs]
    return runs[0] if repeats == 1 else next(r for r in runs if r["seconds"] == median(x["seconds"] for x in runs))


def table(*columns):
    print("\n| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def seconds(run):
    return f"{run['seconds']:.3g} s" if run else f"over {PEER_SECONDS} s"


def in_units(run, unit, target):
    units = run["seconds"] / unit
    verdict = "" if target is None else f"{target}: {'met' if units <= target else 'missed'}"
    return seconds(run), f"{run['megabytes']} MB", f"{units:.2f}", verdict


def main():
    plain = {(4, 2): measure("sympy_closed_form", 4, 2, repeats=3)}
    unit = plain[4, 2]["seconds"]
    print(f"One unit, SymPy's time at (4, 2), is {unit:.3g} s.")
    table("(n, γ)", "monomials", "symness", "SymPy", "Storm", "times faster than SymPy", "target")
    for case, target in AGAINST_SYMPY.items():
        ours = measure("closed_form", *case, repeats=5)
        theirs = plain.get(case) or measure("sympy_closed_form", *case, timeout=PEER_SECONDS)
        storm = (
            seconds(measure("storm_closed_form", *case, timeout=PEER_SECONDS))
            if find_spec("stormpy")
            else "not installed"
        )
        ratio = (theirs["seconds"] if theirs else PEER_SECONDS) / ours["seconds"]
        verdict = f"{target}: {'met' if ratio >= target else 'missed'}"
        row(
            case,
            f"{ours['terms']:,}",
            seconds(ours),
            seconds(theirs),
            storm,
            f"{'' if theirs else 'over '}{ratio:,.0f}",
            verdict,
        )
    table("(n, γ)", "monomials", "time", "memory", "units", "target")
    for case, target in IN_UNITS:
        run = measure("closed_form", *case, repeats=3)
        row(" ".join([str(case[:2]), *case[2:]]), f"{run['terms']:,}", *in_units(run, unit, target))
    large = measure("million_terms")
    table(*large["seconds"], "peak memory")
    row(*(f"{x:.3g} s" for x in large["seconds"].values()), f"{large['megabytes']} MB")
    table("command", "time", "memory", "units", "target")
    for words, case, target in COMMANDS:
        row(f"`{words}`", *in_units(measure(*case, repeats=3), unit, target))
    print(f"\n`symness --help` takes {seconds(measure('help_command', repeats=3))}.")
    table("tool", "time", "worst relative error of a component")
    for tool in ("symness", "mpmath.lu_solve", "numpy.linalg.eig", "quantecon.gth_solve"):
        if tool == "quantecon.gth_solve" and not find_spec("quantecon"):
            row(tool, "not installed", "")
        else:
            run = measure("numbers", tool, 100, 1)
            row(tool, seconds(run), f"{run['error']:.0e}")


if __name__ == "__main__":
    main()
