"""Mistakes in the mathematics that the type checker must catch."""

from pathlib import Path

import pytest

PLANTED = """\
from symness.algebra.types import Poly
from symness.linear.reduction import Reduction
from symness.linear.sparse import apply, compose, total
from symness.linear.types import Matrix, N, Vector
from symness.numerics.types import Ball

def mistakes(W: Matrix[N], p: Vector[N], x: Ball, q: Poly) -> None:
    apply(W, p)
    compose(W, p)  # wrong
    apply(p, W)  # wrong
    Reduction(p)  # wrong
    Reduction(W).stationary(p)  # wrong
    Reduction(W).slove(p)  # wrong
    total(p).conjugat()  # wrong
    W[0].itmes()  # wrong
    x.midd()  # wrong
    q.degres()  # wrong
    q * x  # wrong
"""


def test_mypy_finds_each_planted_mistake_and_nothing_else(tmp_path, monkeypatch):
    api = pytest.importorskip("mypy.api")
    monkeypatch.setenv("MYPYPATH", str(Path(__file__).parents[2]))
    options = ["--config-file=", "--follow-imports=silent", "--no-site-packages", f"--cache-dir={tmp_path}"]
    report = api.run([*options, "-c", PLANTED])[0]
    found = {int(line.split(":")[1]) for line in report.splitlines() if ": error:" in line}
    assert found == {k for k, line in enumerate(PLANTED.splitlines(), 1) if line.endswith("# wrong")}
