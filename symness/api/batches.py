"""The points of a sweep in floats, many at a time: the swept names stay open, and the engine holds arrays for them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np
import sympy

from symness.algebra.guarded import names_in
from symness.api.workers import FLOAT_NOTE, Point, Points, Row, Runner, Task
from symness.engines.floats.engine import SWEPT_DIGITS, as_decimal
from symness.export.tables import csv_cell, named_cells
from symness.model.problem import Problem
from symness.model.reactions import Reactions
from symness.numerics.floats.estimates import Estimate
from symness.progress import listening
from symness.theory.catalogue import QUANTITIES
from symness.theory.run import COMPUTATIONS, run

_MAX_STATES = 64  # past that, the arithmetic of one point outweighs the Python around it
_FLOATS = 200_000
"""This many entries of a matrix, over all points of a batch, stay within the processor's cache."""
_SMOOTH_COST = 100
_BATCHES_FOR_WORKERS = 8


class _Batch(Task):
    """Its points are batches, in which some names have arrays. A cell of its rows holds a line for each point."""

    def row(self, point: Point) -> Row:
        arrays = {name: x for name, x in point.items() if isinstance(x, np.ndarray)}
        count = max(map(len, arrays.values()))
        with suppress(Exception), listening(None):  # each point is then tried alone, and reports its own error
            problem, request, options = self.posed({**point, **{name: sympy.Symbol(name) for name in arrays}})
            answer = run(self.command, problem, replace(request, in_sweep=True, batch=arrays), options)
            return {name: _lines(cell, count) for name, cell in named_cells(answer).items()}
        return {}


def _lines(cell: object, count: int) -> str:
    if not isinstance(cell, Estimate):
        return f"{csv_cell(cell)}\n" * count
    values = np.broadcast_to(cell.value, count).tolist()
    if np.iscomplexobj(cell.value):
        return "".join(f"{csv_cell(as_decimal(z, SWEPT_DIGITS)) if z == z else 'nan'}\n" for z in values)
    return (f"%.{SWEPT_DIGITS}g\n" * count) % tuple(values)


def _batches(task: Task, problem: Problem, names: Sequence[str], points: Points, spread: bool) -> Iterator[Points]:
    """Yield points that differ only in `names`. With `spread`, there are enough batches for several workers."""
    size, pieces = problem.model.size, len(problem.timeline.known)
    most = _FLOATS // (size * max(size * pieces // 2, _SMOOTH_COST * problem.is_smooth, 1))
    most = max(2, min(most, len(points) // _BATCHES_FOR_WORKERS) if spread else most)
    others, groups = [name for name in points[0][1] if name not in names], defaultdict(list)
    positive = names_in(*(x for stage in problem.stages for x in stage.timing)) & set(names)
    positive |= {"T"} & set(names)  # which must not be 0, even if no rate is needed
    for item in points:
        if all(_float(item[1][name]) > 0 for name in positive):  # the others are checked one by one
            groups[tuple(item[1][name] for name in others)].append(item)
    for group in groups.values():
        yield from (group[k : k + most] for k in range(0, len(group) - 1, most))


def batched_names(task: Task, problem: Problem, axes: Mapping[str, object]) -> list[str]:
    """Return the swept names that change only numbers: no size, option, count of steps, moment or start."""
    model, is_series = problem.model, task.arguments.keys() & {"expand", "diff"}
    has_cutoffs = isinstance(model, Reactions) and model.space.cutoffs  # which are checked point by point
    if not COMPUTATIONS[task.command].batches or model.size > _MAX_STATES or is_series or has_cutoffs:
        return []
    counts = names_in(*(problem.value(stage.extent) for stage in problem.stages if stage.is_discrete))
    times = names_in(*(problem.value(problem.own(name)) for name in ("t", "lag", "time")))
    if "time" in task.arguments:  # --time may be any name
        times |= names_in(*(problem.value(sympy.Symbol(x)) for x in problem.extra_names))
    shares = names_in(*map(problem.value, problem.start.weights.values() if problem.start else ()))
    jumps = [x for x in problem.stages if x.is_jump and QUANTITIES[task.command].holds_stage]  # no batch checks these
    chances = names_in(*(problem.value(x) for stage in jumps for x in problem.ingredients(stage)))
    fixed = {*counts, *times, *shares, *chances, *task.swept, *task.sizes}
    return [name for name in axes if name in problem.names and name not in fixed]


def in_batches(
    run_all: Runner, task: Task, problem: Problem, names: Sequence[str], points: Points, spread: bool
) -> Iterator[tuple[int, Row]]:
    """Yield the rows of the points whose floats held their digits."""
    batches = list(_batches(task, problem, names, points, spread)) if names and points else []
    arrays = [{name: np.array([_float(point[name]) for _, point in batch]) for name in names} for batch in batches]
    jobs = [(k, {**batch[0][1], **arrays[k]}) for k, batch in enumerate(batches)]
    with closing(run_all(_Batch(**vars(task)), jobs)) as rows:
        for k, row in rows:
            columns = [] if "error" in row else [cell.splitlines() for cell in row.values()]
            for (index, _), cells in zip(batches[k], zip(*columns)):
                if "nan" not in cells:
                    yield index, dict(zip(row, cells), note=FLOAT_NOTE)


def _float(x: sympy.Expr) -> float:
    """Return NaN for a number that no float holds."""
    with suppress(OverflowError):
        return x.p / x.q if isinstance(x, sympy.Rational) else float(x)
    return np.nan
