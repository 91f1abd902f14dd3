"""The long run: `python -m tests.crosscheck --cases 3000 --seed 100000`."""

import argparse
import sys
from collections import Counter

from tests.crosscheck.cases import run_cases


def main():
    parser = argparse.ArgumentParser(description="Cross random models with every quantity and route.")
    parser.add_argument("--cases", type=int, default=3000)
    parser.add_argument("--seed", type=int, default=0, help="The number of the first case.")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--seconds", type=float, default=5, help="Processor time for each case.")
    parser.add_argument("--only", nargs="+", default=(), metavar="ROUTE", help="Run these routes alone.")
    asked = parser.parse_args()
    counts, faults = Counter(), 0
    for outcome in run_cases(range(asked.seed, asked.seed + asked.cases), asked.seconds, asked.only, asked.jobs):
        counts += outcome.counts
        faults += len(outcome.faults)
        for fault in outcome.faults:
            print(fault, flush=True)
        if counts["cases"] % 250 == 0 or counts["cases"] == asked.cases:
            print(f"{faults} faults;", ", ".join(f"{name} {count}" for name, count in counts.items()), flush=True)
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
