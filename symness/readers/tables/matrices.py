"""From matrices, in files or in objects, to a chain, with one stage for each."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy

from symness.algebra.guarded import names_in
from symness.errors import InputError, listing, shorten, unknown, warn, within
from symness.model.chain import Chain
from symness.model.drive import Stage
from symness.model.numbers import shown
from symness.numerics import constants
from symness.readers.tables.cells import Entry
from symness.readers.tables.labels import is_numbering
from symness.readers.tables.matrix_files import read_table
from symness.readers.tables.objects import table_from_object
from symness.readers.tables.square import Table
from symness.readers.tables.sums import DOUBLE_NOISE, SINGLE_NOISE, Line, Reading, best_readings, scale_of, sum_of

Known = Mapping[str, sympy.Expr]
DIRECTIONS = ("rows", "columns")
KINDS = ("counts", "rates", "probabilities")
_TOTALS = {None: (1, 0, 100), "rates": (0,), "probabilities": (1, 100)}


def _lines(table: Table, direction: str) -> list[Line]:
    return table.entries if direction == "rows" else [list(column) for column in zip(*table.entries)]


def _is_negative(value: sympy.Expr) -> bool:
    return constants.sign(value) == -1


def _negative(labels: list[str], i: int, j: int, value: sympy.Expr) -> InputError:
    return InputError(
        f"the entry for {shorten(labels[i])} -> {shorten(labels[j])} is {shown(value)}; "
        "only the diagonal of a rate matrix can be negative"
    )


def _from_counts(table: Table, labels: list[str], direction: str) -> Reading:
    lines = []
    for i, line in enumerate(_lines(table, direction)):
        for j, (value, _) in enumerate(line):
            if _is_negative(value):
                raise _negative(labels, i, j, value)
        total = sympy.Add(*(entry.value for entry in line))
        if total == 0:
            raise InputError(
                f"no transition from '{shorten(labels[i])}' was counted; remove that state, "
                "or count it once as staying if it is never left"
            )
        lines.append([Entry(entry.value / total) for entry in line])
    return Reading(direction, 1, lines, [sympy.S.Zero] * len(lines))


def _from_rates(table: Table, direction: str | None) -> Reading:
    """Rates with no diagonal, which no sum can check."""
    if direction is None and _lines(table, "columns") != table.entries:
        raise InputError("rates with no diagonal do not show which are the sources; say so with --rows or --columns")
    lines = _lines(table, direction or "rows")
    return Reading(direction or "rows", 0, lines, [sympy.S.Zero] * len(lines))


def _readings(
    table: Table, labels: list[str], direction: str | None, kind: str | None, values: Known, source: str
) -> list[Reading]:
    """The ways to read the table that fit it best; never none."""
    direction, kind = "rows" if table.listed else direction, kind or table.kind
    if kind == "counts":
        if direction is None and table.direction == "columns":
            warn("the labels say that the columns are the sources of the counts; --columns confirms that")
        return [_from_counts(table, labels, direction or table.direction or "rows")]
    diagonal = [row[i].value for i, row in enumerate(table.entries)]
    # A listed jump from a state to itself changes nothing in continuous time.
    if kind == "rates" and all(x == 0 or (table.listed and not x.could_extract_minus_sign()) for x in diagonal):
        return [_from_rates(table, direction or table.direction)]
    # A list needs no line for a state that is never left.
    dead_ends = {i for i, row in enumerate(table.entries) if table.listed and all(x.value == 0 for x in row)}
    readings = []
    for way in (direction,) if direction else DIRECTIONS:
        lines = _lines(table, way)
        sums = [sum_of(line, values) for line in lines]
        for total in _TOTALS[kind]:
            sums_up = [sympy.Integer(total) if i in dead_ends else s for i, s in enumerate(sums)]
            readings.append(Reading(way, total, lines, [s - total for s in sums_up]))
    best = best_readings(readings, labels)
    if dead_ends and best[0].total and kind is None:
        warn(
            f"nothing leaves {listing(labels[i] for i in sorted(dead_ends))}, and the other states sum to "
            f"{best[0].total}, so the values were read as probabilities; --entries probabilities confirms that"
        )
    elif table.may_be_rates and best[0].total:
        warn(
            f"{source} does not state its kind, and its values sum to {best[0].total} from every state, so it was read "
            "as a discrete chain; give --entries probabilities or --entries rates, or begin it with a line dtmc or ctmc"
        )
    return [reading for reading in best if reading.direction == table.direction] or best


def _rates(reading: Reading, labels: list[str], source: str) -> tuple[tuple[int, int, sympy.Expr], ...]:
    rates, dropped = [], []
    for i, (line, miss) in enumerate(zip(reading.lines, reading.misses)):
        divisor = reading.total + miss if miss.is_Rational or not reading.is_noise(i) else reading.total
        divisor -= sum(value for value, _ in line if _is_negative(value))  # these count as 0
        for j, (value, _) in enumerate(line):
            if _is_negative(value) and (i != j or reading.total):
                noise = SINGLE_NOISE * reading.total or DOUBLE_NOISE * len(line) * scale_of(line)
                if -value > noise or value.is_integer:
                    raise _negative(labels, i, j, value)
                if i != j:
                    dropped.append(f"{labels[i]} -> {labels[j]}")
            elif i != j and value != 0:
                rates.append((i, j, value / divisor if reading.total else value))
    if dropped:
        warn(f"{source}: the entries for {listing(dropped)} are below 0 by rounding, and were taken as 0")
    if off := [label for i, label in enumerate(labels) if not reading.is_noise(i)]:
        mend = "renormalised" if reading.total else "given the diagonal that balances them"
        warn(f"{source}: {reading.direction} {listing(off)} miss {reading.total} by rounding and were {mend}")
    return tuple(rates)


def _aligned(table: Table, labels: list[str], given: bool) -> Table:
    """The table in the order of `labels`. Names that are `given` also replace a mere numbering."""
    own = table.labels
    if own and given and is_numbering(own) and not set(own) & set(labels):
        own = None
    if len(table.entries) != len(labels) or set(own or labels) != set(labels):
        found = listing(own) if own else f"{len(table.entries)} states"
        if given:
            raise InputError(f"it has {found}, but {len(labels)} states are named: {listing(labels)}; name each once")
        raise InputError(f"it has {found}, but every stage needs the same states: {listing(labels)}")
    if own is None or own == labels:
        return table
    order = [own.index(label) for label in labels]
    return table._replace(entries=[[table.entries[i][j] for j in order] for i in order])


def timed(model: Chain, drive: Sequence[Stage]) -> Chain:
    """The matrices of `model` under a drive. A step is I + dt W, so a stochastic matrix P has W = (P - I)/dt."""
    count = sum(not stage.is_jump for stage in drive)
    own = list(model.drive * count if len(model.drive) == 1 else model.drive)
    if len(own) != count:
        raise InputError(
            f"{len(own)} matrices are {len(own)} stages; give the drive one stage for each, or leave it out"
        )
    stages = []
    for new in drive:
        if new.is_jump:
            stages.append(new)
            continue
        old = own.pop(0)
        assert old.chain
        if not old.is_discrete and new.is_discrete:
            raise InputError("among several matrices, a generator is held for a time; give its stage a duration")
        if old.is_discrete and not new.is_discrete:
            warn("a stochastic matrix P that is held for a duration acts as the generator P - I; for steps, give dt")
        if new.is_discrete and names_in(new.dt) & set(new.settings):
            raise InputError("a stage cannot set a name that its dt uses; give dt a name of its own")
        jumps = tuple(jump._replace(rate=jump.rate / new.dt) for jump in old.chain.transitions)
        stages.append(replace(new, chain=replace(old.chain, transitions=jumps)))
    first = next(stage.chain for stage in stages if not stage.is_jump) or model
    return replace(model, transitions=first.transitions, drive=tuple(stages))


def _table(source: object, number: int, names: Sequence[str], kind: str | None) -> tuple[str, Table]:
    if isinstance(source, str | os.PathLike):
        return str(source), read_table(source, names, kind)
    return f"matrix {number}", table_from_object(source, names)


def chain_from_matrices(
    sources: Sequence[object],
    states: list[str] | None = None,
    parameters: Sequence[str] = (),
    direction: str | None = None,
    kind: str | None = None,
    values: Known | None = None,
) -> Chain:
    """A stochastic matrix is one step, and a generator is held for tau. The sums need only hold at `values`."""
    if direction is not None and direction not in DIRECTIONS:
        raise unknown("direction", direction, DIRECTIONS)
    if kind is not None and kind not in KINDS:
        raise unknown("kind of entries", kind, KINDS)
    tables = [_table(source, k, parameters, kind) for k, source in enumerate(sources, 1)]
    named = next((table.labels for _, table in tables if table.labels), None)
    labels = states if states is not None else named or [str(i) for i in range(len(tables[0][1].entries))]
    options = []
    for source, table in tables:
        with within(source):
            aligned = _aligned(table, labels, states is not None)
            options.append(_readings(aligned, labels, direction, kind, values or {}, source))
    settled = {fits[0].direction for fits, (_, t) in zip(options, tables) if len(fits) == 1 and not t.listed}
    stages, doubtful = [], []
    for (source, _), fits in zip(tables, options):
        reading = next((fit for fit in fits if settled == {fit.direction}), fits[0])
        if any(fit.lines != reading.lines for fit in fits):
            if len(settled) == 1:
                warn(f"{source} fits by rows and by columns; it was read by {reading.direction}, like the rest")
            else:
                doubtful.append(source)
        with within(source):
            chain = Chain.of(labels, _rates(reading, labels, source))
        timing = dict.fromkeys(("steps", "dt"), sympy.S.One) if reading.total else {"duration": sympy.Symbol("tau")}
        stages.append(Stage.timed(timing, {}, chain))
    if doubtful and any(len(fits) == 1 for fits in options):
        raise InputError(f"{doubtful[0]} fits by rows and by columns; say which with --rows or --columns")
    first = stages[0].chain
    assert isinstance(first, Chain)
    if len(stages) == 1 and not stages[0].is_discrete:
        stages = []
    formulas = [x for stage in stages if stage.chain for x in (*stage.chain.ingredients, *stage.timing)]
    declared = tuple(dict.fromkeys([*parameters, *sorted(names_in(*first.ingredients, *formulas) | set(values or ()))]))
    return Chain(
        first.labels, first.transitions, direction_unknown=bool(doubtful), drive=tuple(stages), declared=declared
    )
