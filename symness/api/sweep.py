"""A numeric command over a grid of values."""

from __future__ import annotations

import csv
import hashlib
import json
import re
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, replace
from decimal import Decimal
from html import escape
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import sympy

from symness import limits
from symness.api.arguments import Values, split
from symness.api.batches import batched_names, in_batches
from symness.api.crossings import kept_apart
from symness.api.edges import reversed_columns
from symness.api.expressions import data_frame
from symness.api.models import as_model
from symness.api.ranges import axis_values, check_no_commas, decimal_text, is_swept, swept_options
from symness.api.workers import Row, Rows, Runner, Task, runner
from symness.engines.choice import forget_engines
from symness.engines.request import Request
from symness.errors import InputError, LimitError, listing, unknown, warn
from symness.export import plot
from symness.export.inline import sympy_text
from symness.export.tables import as_text, visible, write_rows
from symness.files import PathLike, check_writable, csv_rows, is_stream, read_text, write_whole
from symness.model.drive import amplitude_advice
from symness.model.problem import Problem
from symness.progress import report
from symness.readers.description import describe
from symness.readers.formula import NUMBER
from symness.readers.graphs.lattices import SIZES
from symness.spelling import verbatim
from symness.theory.catalogue import QUANTITIES
from symness.theory.quantity import Layout
from symness.theory.run import COMPUTATIONS
from symness.trees import leaves

Axes = Mapping[str, list[sympy.Expr]]
FLOATS_FROM, _USUAL_STATES, _USUAL_STEPS = 1_000, 60, 10**5
_CLOSING = ("note", "error", "run")
_SHOWN_ROWS, _SHOWN_COLUMNS = 6, 20
_SAVING_SHARE = 0.05
_CELL = re.compile(rf"|true|false|oo|\(?-?(?:oo|{NUMBER.pattern})(?: [-+] {NUMBER.pattern}\*sqrt\(-1\))?\)?")


def _brief(cell: str) -> str:
    return f"{Decimal(cell):.6g}" if NUMBER.fullmatch(cell.removeprefix("-")) else cell


def _column(name: str, command: str, swept: Collection[str]) -> str:
    """Name a column. A swept name keeps its own; a namesake becomes, say, `response.A` or `sweep.error`."""
    return f"{'sweep' if name in _CLOSING else command}.{name}" if name in swept else name


@dataclass(frozen=True, repr=False)
class Sweep:
    """The rows of a sweep, one for each point, with the last swept name varying fastest."""

    _command: str
    _title: str
    _axes: Mapping[str, Sequence[str]]
    _rows: Sequence[Row]

    @property
    def columns(self) -> tuple[str, ...]:
        """The swept names, the quantities, and `note`, `error` and `run`."""
        names = dict.fromkeys(name for keys in dict.fromkeys(map(tuple, self._rows)) for name in keys)
        last = [_column(name, self._command, self._axes) for name in _CLOSING]
        return (*self._axes, *(name for name in names if name not in (*self._axes, *last)), *last)

    @property
    def rows(self) -> list[Row]:
        """The rows, each as a dict of text, which keeps every digit."""
        blank = dict.fromkeys(self.columns, "")
        return [blank | row for row in self._rows]

    def array(self, column: str) -> Any:
        """Return one column as floats, with an axis for each swept name. A point that failed is NaN."""
        column, keys = visible(column), QUANTITIES[self._command].keys
        if column not in self.columns[: -len(_CLOSING)]:
            if len(named := [name for name in self.columns if column in plot.spellings(name, keys)]) == 1:
                return self.array(named[0])
            for other in set(reversed_columns(column)) & set(self.columns):
                return -self.array(other)
            raise unknown("column", column, self.columns)
        words = {"": "nan", "true": "1", "false": "0", "oo": "inf"}
        texts = (row.get(column, "").replace("*sqrt(-1)", "j").strip("()") for row in self._rows)
        numbers = [complex(x.replace(" ", "")) if "j" in x else float(words.get(x, x)) for x in texts]
        return np.reshape(numbers, [len(values) for values in self._axes.values()])

    def csv(self) -> str:
        columns = self.columns
        return write_rows([list(map(as_text, columns)), *([row.get(x, "") for x in columns] for row in self._rows)])

    def to_pandas(self) -> Any:
        """Return a data frame with a row for each point: the swept names and quantities as floats, then the notes."""
        numbers, words = self.columns[: -len(_CLOSING)], self.columns[-len(_CLOSING) : -1]
        columns = {name: self.array(name).ravel() for name in numbers}
        return data_frame(columns | {name: [row.get(name, "") for row in self._rows] for name in words})

    def plot(self, path: PathLike | None = None, quantities: Sequence[str] = (), *, ax: object = None) -> Any:
        """Return a matplotlib figure: lines for one swept name, and maps for two.

        Args:
            path: Also write it to this .png, .pdf or .svg file.
            quantities: Column names, or their starts. By default, the main ones that are not zero throughout.
            ax: Draw everything on these matplotlib axes.
        """
        plot.check_plot(path, list(self._axes))
        names = self.columns[len(self._axes) : -len(_CLOSING)]
        if not names:
            raise InputError("every point failed, so there is nothing to plot; see the error column")
        wanted = [quantities] if isinstance(quantities, str) else quantities
        keys = QUANTITIES[self._command].keys
        chosen = plot.matching(names, [_column(visible(name), self._command, self._axes) for name in wanted], keys)
        if not chosen:
            usual = "|".join(QUANTITIES[self._command].plotted)
            main = [name for name in names if re.match(usual, name.removeprefix(f"{self._command}."))]
            chosen = [name for name in main if np.nan_to_num(self.array(name), posinf=0).any()] or main or list(names)
        axes = {name: np.array(values, float) for name, values in self._axes.items()}
        columns = {name.removeprefix(f"{self._command}."): self.array(name) for name in chosen}
        return plot.saved(plot.draw(axes, columns, keys, self._title, ax), path)

    def _repr_html_(self) -> str:
        """Return the first and last rows as a table, with numbers cut to six digits."""
        rows = [*self._rows[:_SHOWN_ROWS], *[{}] * (len(self._rows) > 2 * _SHOWN_ROWS)]
        rows += self._rows[_SHOWN_ROWS:][-_SHOWN_ROWS:]
        names = [name for name in self.columns[:-1] if any(row.get(name) for row in rows)][:_SHOWN_COLUMNS]
        cells = [[_brief(row.get(name, "")) if row else "…" for name in names] for row in rows]
        lines = (
            "".join(f"<{tag}>{escape(x)}</{tag}>" for x in line)
            for tag, line in zip(["th", *["td"] * len(rows)], [names, *cells])
        )
        return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + f"</table><p>{escape(repr(self)[1:-1])}</p>"

    def __repr__(self) -> str:
        failed = sum(bool(row.get(_column("error", self._command, self._axes))) for row in self._rows)
        return f"<sweep of {self._command} over {listing(self._axes)}: {len(self._rows):,} points, {failed} failed>"


def sweep(
    command: Callable[..., object] | str,
    model: object,
    values: Values = None,
    /,
    *,
    floats: bool | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    output: PathLike | None = None,
    resume: bool = False,
    **named: object,
) -> Sweep:
    """Run `command` at every combination of the values given as lists, arrays or ranges ("0:2:41").

    Args:
        command: A function such as `symness.ness`, or its name.
        model: A model. To sweep n, pass `symness.ising` itself.
        floats: Work in batches of floats, whose digits are not guaranteed. For the steady state of a small chain in
            discrete steps, that is the default past 1,000 points if `digits` is not given.
        jobs: Run the points in this many processes; or on an `executor`, or at a Dask `scheduler`.
        output: A CSV file that is kept up to date; `resume` completes it.
        named: Values, and the arguments of the command. Those that are numbers, such as `tilt`, can be swept too.

    Returns:
        A `Sweep`, with one row for each point.

    >>> import symness as sn
    >>> table = sn.sweep(sn.ness, sn.ising(2), beta="0:2:5", h=[0.1, 1], dt=1)
    >>> table.array("p[k=0]").shape
    (5, 2)
    """
    name = command if isinstance(command, str) else command.__name__
    if name not in QUANTITIES or not QUANTITIES[name].sweeps:
        raise unknown("command to sweep", name, [x.name for x in QUANTITIES.values() if x.sweeps])
    is_maker = callable(model) and not isinstance(model, sympy.MatrixBase)
    model = model if is_maker else as_model(model)
    if not isinstance(floats, bool | None):  # the value of a parameter of that name
        floats, named = None, {**named, "floats": floats}
    floats = bool(named.pop("floats_")) if "floats_" in named else floats
    arguments, named = split(QUANTITIES[name], model, named)
    floats = arguments.pop("floats", floats)
    given = {str(key): value for key, value in {**(values or {}), **named}.items()}
    swept = {key + "_" * (key in given): key for key in swept_options(QUANTITIES[name], arguments)}
    given |= {axis: arguments[option] for axis, option in swept.items()}
    for key, value in given.items():
        check_no_commas(key, value)
    axes = {key: axis_values(key, value) for key, value in given.items() if is_swept(value)}
    count = prod(map(len, axes.values()))
    if not axes or arguments.get("exact"):
        raise InputError("a sweep gives numbers over a range; sweep a name, as in beta=0:2:41, without --exact")
    if count > limits.SWEEP_POINTS:
        raise LimitError(f"{count:,} points are past the limit of {limits.SWEEP_POINTS:,}; use a coarser grid")
    if resume and output is None:
        raise InputError("--resume completes a file; name it with -o FILE")
    if output is not None:
        check_writable(output, resume)
        if resume and is_stream(output):
            raise InputError(f"--resume cannot read {verbatim(output)} back; name an ordinary file")
    task = Task(name, model, {k: v for k, v in given.items() if k not in axes}, arguments, swept=swept)
    problem = _checked(task, axes)
    has_workers = bool(jobs or executor or scheduler)
    if floats is None:
        floats = count > FLOATS_FROM and not has_workers and _floats_are_usual(task, problem, axes)
    table = _Table(replace(task, arguments=arguments | {"floats": floats}), problem, axes, output)
    if resume and output is not None and Path(output).exists():
        table.read(output)
    try:
        with runner(jobs, executor, scheduler) as run:
            table.fill(run, has_workers)
    finally:
        forget_engines()
        table.save()
    failed = [row[table.error_column] for row in table.rows.values() if row.get(table.error_column)]
    if failed:
        where = f"see the {table.error_column} column"
        warn(f"{len(failed):,} of {count:,} points failed; {where}. The first: {verbatim(failed[0])}")
    return table.finished()


def _opened(task: Task, axes: Axes) -> tuple[Problem, Request, dict[str, Any]]:
    """Pose the task with its swept names open. A size or an option cannot be, so its last value stands for all."""
    fixed = [*task.swept, *task.sizes]
    return task.posed({name: values[-1] if name in fixed else sympy.Symbol(name) for name, values in axes.items()})


def _checked(task: Task, axes: Axes) -> Problem:
    """The problem with its swept names open. What would fail at every point is refused before the first."""
    problem, _, options = _opened(task, axes)
    missing = [name for name in problem.unset(COMPUTATIONS[task.command].needs(problem, options)) if name not in axes]
    if missing:
        advice = amplitude_advice([*task.values, *axes], missing)
        raise InputError(f"a sweep gives numbers, so {listing(missing)} must be set, as in {missing[0]}=1{advice}")
    return problem


def _floats_are_usual(task: Task, problem: Problem, axes: Mapping[str, object]) -> bool:
    """Return whether a long sweep takes floats unasked. A wider rule would cost old scripts their guarantee."""
    steady_problem = QUANTITIES[task.command].steady_problem
    is_plain = not (task.swept or any(task.arguments.get(x) for x in ("digits", "full", "stage", "expand", "diff")))
    if not (steady_problem and is_plain) or (callable(task.model) and set(axes) & set(SIZES)):
        return False
    steady = steady_problem(problem)
    counts = [steady.value(stage.extent) for stage in steady.stages if stage.is_discrete]
    is_discrete = sum(bool(x.is_Integer and x <= _USUAL_STEPS) for x in counts) == len(steady.stages)
    return steady.model.size <= _USUAL_STATES and (is_discrete or not steady.is_driven)


class _Table:
    def __init__(self, task: Task, problem: Problem, axes: Axes, output: PathLike | None) -> None:
        self.task, self.problem, self.axes, self.output = task, problem, axes, output
        self.texts = {name: [decimal_text(x) for x in values] for name, values in axes.items()}
        self.keys = list(product(*self.texts.values()))
        self.rows: dict[int, Row] = {}
        self.unsaved = self.resumed = False
        request, floats = repr(_opened(task, axes)[1:]), bool(task.arguments["floats"])
        setup = json.dumps([task.command, describe(problem, sympy_text), request, floats, *task.swept], sort_keys=True)
        self.run = "r" + hashlib.sha256(setup.encode()).hexdigest()[:7]
        """The digest that tells this setup from any other, so that resuming cannot mix two."""
        self.error_column, self.run_column = (_column(name, task.command, axes) for name in ("error", "run"))

    def read(self, path: PathLike) -> None:
        self.resumed = True
        places: dict[tuple[str, ...], list[int]] = {}
        for index, key in enumerate(self.keys):
            places.setdefault(key, []).append(index)
        try:
            header, *lines = list(filter(None, csv_rows(read_text(path, 10**10)))) or [[]]
        except csv.Error:
            header, lines = [], [[]]
        header = [{as_text(axis): axis for axis in self.axes}.get(name, name) for name in header]
        words = {_column(name, self.task.command, self.axes) for name in _CLOSING}
        for cells in lines:
            row = dict(zip(header, cells))
            key = tuple(row.get(name, "") for name in self.axes)
            is_whole = len(cells) == len(header) and all(_CELL.fullmatch(row[x]) for x in row.keys() - words)
            if row.get(self.run_column) != self.run or key not in places or not is_whole:
                raise InputError(
                    f"{verbatim(path)} is from another sweep, or was edited; "
                    "repeat the first command, or name a new file"
                )
            if not row.get(self.error_column):
                self.rows |= dict.fromkeys(places[key], row)

    def add(self, index: int, row: Row) -> None:
        if any(name in row for name in self.axes):
            row = {_column(name, self.task.command, self.axes): cell for name, cell in row.items()}
        row.update(zip(self.axes, self.keys[index]))
        row[self.run_column] = self.run
        self.rows[index] = row
        self.unsaved = True

    def _missing_rows(self, run: Runner, has_workers: bool) -> Rows:
        """Yield those that batches of floats give, and then the others one by one."""
        points = enumerate(product(*self.axes.values()))
        waiting = [(index, dict(zip(self.axes, point))) for index, point in points if index not in self.rows]
        if self.task.arguments["floats"]:
            names = batched_names(self.task, self.problem, self.axes)
            yield from in_batches(run, self.task, self.problem, names, waiting, has_workers)
        yield from run(self.task, [item for item in waiting if item[0] not in self.rows])

    def fill(self, run: Runner, has_workers: bool) -> None:
        # A stream cannot be rewritten, so it gets its rows once, at the end.
        is_kept_current = self.output is not None and not is_stream(self.output)
        due = time.monotonic() - 1  # the first rows are all saved, in case the process is killed in a slow one
        with closing(self._missing_rows(run, has_workers)) as rows:
            for index, row in rows:
                self.add(index, row)
                report(f"point {len(self.rows):,} of {len(self.keys):,}")
                if is_kept_current and (now := time.monotonic()) > due:
                    self.save()
                    due = max(due, now - 1) + (time.monotonic() - now) / _SAVING_SHARE

    def finished(self) -> Sweep:
        title = self.problem.model.title.partition(", n =")[0] if "n" in self.axes else self.problem.model.title
        if not callable(self.task.model) and {*self.axes} & {*self.task.sizes}:
            title = self.task.model.title
        fixed = "".join(f", {name} = {value}" for name, value in self.task.values.items() if name not in SIZES)
        fixed += "".join(f", derivative in {name}" for name in leaves(self.task.arguments.get("diff", [])))
        fixed_axes, rows = (*self.task.sizes, *self.task.swept), self.rows
        along = [k for k, name in enumerate(self.axes) if name not in fixed_axes]
        for name, key in QUANTITIES[self.task.command].keys.items():
            if key.layout is Layout.RECORDS:
                rows = kept_apart(rows, name, [len(values) for values in self.axes.values()], along)
        return Sweep(self.task.command, title + fixed, self.texts, [rows[k] for k in sorted(rows)])

    def save(self) -> None:
        if self.output is not None and self.unsaved:
            write_whole(self.output, self.finished().csv(), self.resumed)
            self.unsaved = False
