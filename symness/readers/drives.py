"""The stages of a drive: as `[[stage]]` tables list them, or as the rows of a CSV file, a workbook or a data frame."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import sympy

from symness import limits
from symness.algebra.guarded import names_in, substitute
from symness.errors import InputError, LimitError, listing, shorten, unknown, within
from symness.files import read_text
from symness.model.base import Model
from symness.model.chain import Chain
from symness.model.drive import CLOCK, JUMP_CHANNEL, TIMING, Drive, Stage, StageKind
from symness.model.problem import Problem
from symness.model.reactions import Reactions
from symness.readers.chains import chain_from_rates, in_time
from symness.readers.formula import NUMBER
from symness.readers.symbols import name_of
from symness.readers.tables.grids import filled, heading_comment, is_workbook, split_table, workbook_rows
from symness.readers.tables.objects import as_lists, is_frame, is_gap
from symness.readers.values import inverse_temperature, parameter_value, temperature_as_beta

STAGE_KEYS = ("set", *TIMING, "jump", "channel")
_GAP = re.compile(r"(?i)|-|#?n/a|na|nan|null|none")


def _rows_of_file(path: Path) -> list[list[Any]]:
    text = "" if is_workbook(path) else read_text(path)
    rows = workbook_rows(path) if is_workbook(path) else split_table(text, lambda x: bool(NUMBER.fullmatch(x)))[0]
    if rows and not set(rows[0]) & set(TIMING) and set(heading := heading_comment(text)) & set(TIMING):
        return [heading, *rows]
    return rows


def _table_stages(header: list[str], rows: list[list[Any]]) -> list[dict[str, Any]]:
    header = header[: filled(header)]
    if header[:1] in ([""], ["Unnamed: 0"]) and all(str(row[0]).isdigit() for row in rows):  # the index of a data frame
        header, rows = header[1:], [row[1:] for row in rows]
    if not set(header) & set(TIMING):
        raise InputError(f"it has no column duration; name the columns in the first row. Found: {listing(header)}")
    for k, name in enumerate(header):
        if not name or name in header[:k]:
            fault = f"two columns are called {shorten(name)}" if name else f"column {k + 1} has no name"
            raise InputError(f"{fault}; give each its own name")
    if not rows:
        raise InputError("it has no rows; give one for each stage")
    if len(rows) > limits.TABLE_ROWS:
        raise LimitError(f"its {len(rows):,} rows are past the limit of {limits.TABLE_ROWS:,}; use longer stages")
    stages = []
    for number, row in enumerate(rows, 1):
        cells = {k: x for k, x in enumerate(row) if not (is_gap(x) or _GAP.fullmatch(str(x).strip()))}
        if gap := next((name for k, name in enumerate(header) if k not in cells), None):
            raise InputError(f"row {number} has a gap in the column {shorten(gap)}; fill it in")
        if len(cells) > len(header):
            raise InputError(f"row {number} has {len(cells)} values, and there are {len(header)} columns; name each")
        for cell in (x for x in row if isinstance(x, str) and re.fullmatch(rf"\({NUMBER.pattern}\)", x)):
            raise InputError(f"in row {number}, {shorten(cell)} may be a negative number; write it without brackets")
        named = dict(zip(header, row))
        stages.append({key: named.pop(key) for key in TIMING if key in named} | {"set": named})
    return stages


def listed_stages(drive: Any, folder: Path = Path()) -> Any:
    """Return a drive as a list of stages. If it is a table, or the name of a file in `folder`, each row gives one."""
    if is_frame(drive):
        with within("the table of the drive"):
            return _table_stages([name_of(name).strip() for name in drive.columns], as_lists(drive))
    if isinstance(drive, str | os.PathLike):
        with within(f"the drive {drive}"):
            header, *rows = _rows_of_file(folder / drive) or [[]]
            return _table_stages(header, rows)
    return drive


def stage_formulas(stages: Any) -> Any:
    """Return the parts of a list of stages in which a word is a parameter, and not the name of a channel."""
    if not isinstance(stages, list | tuple):
        return []
    return [[x for key, x in stage.items() if key != "channel"] for stage in stages if isinstance(stage, Mapping)]


def _jump_stage(model: Model, entry: Mapping[str, Any], settings: Mapping[str, sympy.Expr]) -> Stage:
    if given := [key for key in TIMING if key in entry]:
        raise InputError(f"a jump takes no time, so it has no {given[0]}; give the time that follows its own stage")
    if not isinstance(entry["jump"], Mapping):
        raise InputError('a jump is a table of probabilities, such as jump = { "A -> B" = "1/2" }')
    if not isinstance(channel := entry.get("channel", JUMP_CHANNEL), str) or not channel.strip():
        raise InputError(f'channel={shorten(repr(channel))}: give a name, such as channel = "light"')
    chain = Chain(("",), ())  # the jumps of reactions are read once their states are listed
    if not isinstance(model, Reactions):
        with within("jump"):
            read = chain_from_rates(entry["jump"], model.states, model.names)
        chain = Chain(read.labels, tuple(jump._replace(channel=channel) for jump in read.transitions))
    if CLOCK.name in names_in(*chain.ingredients, *settings.values()):
        raise InputError("a jump takes no time, so nothing in it can depend on the time t; give constants")
    return Stage(settings, StageKind.JUMP, chain=chain)


def _timing(entry: Mapping[str, Any], names: Collection[str]) -> dict[str, sympy.Expr]:
    timing = {key: parameter_value(key, entry[key], names) for key in TIMING if key in entry}
    if CLOCK.name in names_in(*timing.values()):
        raise InputError("its length cannot depend on the time t; give a constant")
    if "channel" in entry:
        raise InputError("channel names the channel of a jump; add the jump, or leave it out")
    if "duration" in timing and len(timing) > 1:
        raise InputError("give either duration (continuous time) or steps and dt (discrete), not both")
    if not timing:
        raise InputError("its length is missing; give duration, or steps and dt")
    if "duration" not in timing and "dt" not in timing and "dt" not in names:
        raise InputError("dt is missing; give the length of one step, such as dt = 1")
    return timing if "duration" in timing else {"steps": sympy.S.One, "dt": sympy.Symbol("dt")} | timing


def _stage(model: Model, entry: Any) -> Stage:
    settable = [*model.parameters, "T"] if model.takes_temperature else model.parameters
    if not isinstance(entry, Mapping) or not isinstance(entry.get("set", {}), Mapping):
        raise InputError('a stage is a table such as {set = {x = 1}, duration = "tau"}')
    for key in entry:
        if key not in STAGE_KEYS and key in settable:
            raise InputError(f"{shorten(key)} is a parameter; write set = {{ {shorten(key)} = ... }}")
        if key not in STAGE_KEYS:
            raise unknown("key", key, STAGE_KEYS)
    settings = {}
    for name, value in entry.get("set", {}).items():
        if name_of(name) not in settable:
            raise unknown("parameter", name, settable)
        settings[name_of(name)] = in_time(partial(parameter_value, name_of(name)), value, model.names)
    settings = temperature_as_beta(Problem(model, ()), settings, inverse_temperature)
    if "jump" in entry:
        return _jump_stage(model, entry, settings)
    return Stage.timed(_timing(entry, model.names), settings)


def _with_inherited_settings(stages: Sequence[Stage]) -> list[Stage]:
    """Return the stages, with each jump keeping what all the others set at its value just before."""
    timed = [stage for stage in stages if not stage.is_jump]
    if not timed:
        raise InputError("a drive of jumps alone takes no time; add a stage with a duration, or with steps")
    driven, last, found = set.intersection(*(set(stage.settings) for stage in timed)), timed[-1], []
    for stage in stages:
        if stage.is_jump:
            end = {CLOCK.name: last.length - last.dt * int(last.is_discrete)}
            kept = {name: substitute(last.settings[name], end) for name in sorted(driven)}
            found.append(replace(stage, settings={**kept, **stage.settings}))
        else:
            found.append(last := stage)
    return found


def read_drive(model: Model, entries: Any) -> tuple[Stage, ...]:
    if not isinstance(entries, list | tuple):
        raise InputError("a drive is a list of stages, or a table; in a file, begin each stage with [[stage]]")
    stages = []
    for number, entry in enumerate(entries, 1):
        with within(f"stage {number}"):
            stages.append(_stage(model, entry))
    return Drive(stages and _with_inherited_settings(stages))
