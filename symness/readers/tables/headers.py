"""What the words in the header of a list say: which columns hold the two ends and the value."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from symness.errors import InputError, shorten, warn
from symness.readers.tables.cells import DASHES, is_number

_THING = "(?:state|node|spin|site|vertex|atom|qubit|var|name|index)"
_FROM = re.compile(rf"{_THING}?(?:from|source|src|origin|start){_THING}?(?:id)?|{_THING}[1aiu]")
_TO = re.compile(rf"{_THING}?(?:to|target|dst|dest|destination|end){_THING}?(?:id)?|{_THING}[2bjv]")
_VALUE = re.compile(r"(?i)value|prob|rate|weight|strength|coupling|count|freq|^[jwp](_?\{?ij\}?|_?uv)?\b")
_INDEX = r"(edge|bond|row|line)?(id|idx|index|no|nr|num|number)?|unnamed\d+"
_NOTES = "key|notes?|comments?|remarks?|colou?r"
_REMARK = re.compile(rf"{_INDEX}|type|label|name|{_NOTES}")
TOTAL = re.compile(r"(?i)(grand |row |col(umn)? )?(totals?|sums?)|all|Σ")


class Columns(NamedTuple):
    source: int
    target: int
    value: int | None


def letters(word: str) -> str:
    return re.sub(r"[\W_]", "", word.casefold())


def names_a_value(word: str) -> bool:
    return _VALUE.search(word) is not None


def names_an_index(word: str) -> bool:
    return re.fullmatch(rf"{_INDEX}|n", letters(word)) is not None


def list_columns(header: Sequence[str]) -> Columns | None:
    """Find the from, to and value columns in the header of a list; None if it is no such header."""
    words = [letters(re.sub(r"\(.*\)|\[.*\]", "", cell)) for cell in header]
    sources, targets = ([i for i, word in enumerate(words) if role.fullmatch(word)] for role in (_FROM, _TO))
    return with_value(header, sources[0], targets[0]) if sources and targets else None


def unknown_header(header: Sequence[str], source: str) -> Columns:
    """The three columns of a list whose header does not name both ends. A word that is known keeps its meaning."""
    named = [k for k, word in enumerate(header) if len(word) > 1 and names_a_value(word)]
    value = named[0] if len(named) == 1 else 2
    first, second = (k for k in range(3) if k != value)
    begins_with_target = re.fullmatch(f"{_TO.pattern}|(final|new|next|product).*", letters(header[first]))
    if begins_with_target or _FROM.fullmatch(letters(header[second])):
        first, second = second, first
    warn(
        f"{source}: the jumps were read as going from '{shorten(header[first])}' to '{shorten(header[second])}'; "
        "call the columns from and to, to confirm or reverse that"
    )
    return Columns(first, second, value)


def warn_of_ignored(header: Sequence[str], columns: Columns, rows: Sequence[Sequence[object]], source: str) -> None:
    """Warn of an ignored column, other than an index or notes: one of units or directions changes the meaning."""
    for k, name in enumerate(header):
        is_harmless = (names_an_index(name) and (name or not k)) or re.fullmatch(_NOTES, letters(name))
        if k not in columns and not is_harmless and any(str(cell) for row in rows for cell in row[k : k + 1]):
            warn(f"{source}: the column '{shorten(name)}' was ignored; a line gives one value, with no unit")


def with_value(header: Sequence[str], source: int, target: int) -> Columns:
    rest = [i for i, cell in enumerate(header) if i not in (source, target) and not _REMARK.fullmatch(letters(cell))]
    named = [i for i in rest if names_a_value(header[i])]
    if rest[:1] == [0] and names_an_index(header[0]):
        rest = rest[1:]
    if len(named) > 1:
        named = [i for i in named if not re.match("(?i)count|freq|[jwp]\\b", header[i])]
    if len(named) != 1 and len(rest) > 1:
        raise InputError(f"the header '{shorten(','.join(header))}' has no one value column; call it 'value'")
    return Columns(source, target, next(iter(named or rest), None))


def is_units(source: str, target: str, value: str) -> bool:
    """Whether the line under the header of a list gives the units of its columns, as in -,-,meV."""
    unitless = all(end in ("", *DASHES) or re.fullmatch(r"\[\D*\]|\(\D*\)", end) for end in (source, target))
    is_word = bool(value) and not is_number(value)
    return (unitless and (is_word or value in ("", *DASHES))) or (source == target and is_word)


def is_total(row: Sequence[str], columns: Columns) -> bool:
    """Whether a line of a list, such as Total,,12, sums up the others."""
    ends = [cell for k, cell in enumerate(row) if cell and k in columns[:2]]
    return len(ends) == 1 and TOTAL.fullmatch(ends[0]) is not None and any(map(is_number, row))
