"""Slips that the type checker must catch, each planted in a copy of the real module."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SLIPS = [
    # A vector and a matrix change places.
    ("cycle.py", "difference(apply(step, state), state)", "difference(apply(state, step), state)"),
    # A formula is passed for an engine's number.
    ("rates.py", "enumerate(self.staying(stage, dt))", "enumerate(self.staying(stage, stage.length))"),
    # A sparse matrix is passed for an arb_mat.
    ("spectra.py", "perron_root(balls.dense(matrix))", "perron_root(matrix)"),
    # A number is passed for a result.
    ("orbit.py", "engine.results.log(engine.results.value(ratio))", "engine.results.log(ratio)"),
    # A result is passed for a number.
    ("steady.py", "distribution(engine.propagation.steady(),", "distribution(engine.results.values([engine.one]),"),
    # An operator is passed for its matrix.
    (
        "floquet.py",
        "spectra.multipliers(period)",
        "spectra.multipliers(engine.propagation.through(problem.timeline.pieces))",
    ),
    # Dense rows are passed for a sparse matrix.
    ("relation.py", "if engine.problem.is_square_wave else propagator", "if half else as_rows(propagator, engine.one)"),
    # A series of matrices is passed for one matrix.
    ("propagation.py", "[self.engine.snapshot(stage).generator])[0]", "[self.engine.snapshot(stage).generator])"),
    # A method is asked of the wrong part of the engine.
    ("power.py", "engine.solver.resolvent(", "engine.spectra.resolvent("),
    # A vector is passed for the terms of a series of vectors.
    ("passage.py", "period.apply(visits, _TERMS)", "period.apply(visits[0], _TERMS)"),
]


@pytest.mark.slow
def test_mypy_finds_each_slip(tmp_path):
    pytest.importorskip("mypy")
    for folder in ("symness", "stubs"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    planted = []
    for name, right, wrong in SLIPS:
        [path] = [path for path in (tmp_path / "symness").rglob(name) if right in path.read_text("utf-8")]
        before, _, after = path.read_text("utf-8").partition(right)
        path.write_text(before + wrong + after, "utf-8")
        planted.append(f"{path.relative_to(tmp_path)}:{len((before + wrong).splitlines())}: error")
    report = subprocess.run([sys.executable, "-m", "mypy", "symness"], cwd=tmp_path, capture_output=True, text=True)
    assert [place for place in planted if place not in report.stdout] == []
