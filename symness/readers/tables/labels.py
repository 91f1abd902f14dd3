"""The names in a table: the header of a list, and the labels of rows and columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import takewhile
from typing import NamedTuple

from symness.errors import InputError, shorten, unknown, warn
from symness.readers.tables.cells import DASHES, is_number

_THING = "(?:state|node|spin|site|vertex|atom|qubit|var|name|index)"
_FROM = re.compile(rf"{_THING}?(?:from|source|src|origin|start){_THING}?(?:id)?|{_THING}[1aiu]")
_TO = re.compile(rf"{_THING}?(?:to|target|dst|dest|destination|end){_THING}?(?:id)?|{_THING}[2bjv]")
_VALUE = re.compile(r"(?i)value|prob|rate|weight|strength|coupling|count|freq|^[jwp](_?\{?ij\}?|_?uv)?\b")
_INDEX = r"(edge|bond|row|line)?(id|idx|index|no|nr|num|number)?|unnamed\d+"
_NOTES = "key|notes?|comments?|remarks?|colou?r"
_REMARK = re.compile(rf"{_INDEX}|type|label|name|{_NOTES}")
_NUMBERED = re.compile(r"(?i)(?:v|x|var|col|column|row)?[ _]?(\d{1,9})(?:\.0+)?|\[,?(\d{1,9}),?\]")
TOTAL = re.compile(r"(?i)(grand |row |col(umn)? )?(totals?|sums?)|all|Σ")
_INCIDENTAL = re.compile(r"""[\s_\u200b\ufeff]|^0+(?=\d)|(?<=\w)[.,;:]$|(?<=\d)\.0+$|(?<=[a-z])-(?=[a-z])|^['"]|"$""")
_LOOKALIKES = str.maketrans("АВСЕОРаеосрΑΒΕΟ−–", "ABCEOPaeocpABEO--")
_ROLE = re.compile(r"(?i)^(from|to)[\W_]+(?=.)|(?<=.)[\W_]+(from|to)$")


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


def is_remark(word: str) -> bool:
    return _REMARK.fullmatch(letters(word)) is not None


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
    rest = [i for i, cell in enumerate(header) if i not in (source, target) and not is_remark(cell)]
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


def whole(label: str) -> str:
    """The label 1.0, which pandas and NumPy write for 1, as 1."""
    if match := re.fullmatch(r"(-?\d+)\.0*", label):
        return match[1]
    if re.fullmatch(r"-?\d\.\d+e\+0\d", label) and float(label).is_integer():
        return str(int(float(label)))
    return label


def in_natural_order(labels: Iterable[str]) -> list[str]:
    """Numbered labels go by their numbers, any others in the order given."""
    distinct = list(dict.fromkeys(labels))
    return sorted(distinct, key=int) if all(re.fullmatch(r"-?[0-9]{1,9}", x) for x in distinct) else distinct


def warn_of_twins(labels: Iterable[str], source: str, form: Callable[[str], str] = str) -> None:
    seen: dict[str, str] = {}
    for label in labels:
        plain = unicodedata.normalize("NFKC", form(label)).translate(_LOOKALIKES).casefold()
        twin = seen.setdefault(_INCIDENTAL.sub("", plain), label)
        if twin != label:
            warn(
                f"{source}: '{shorten(twin)}' and '{shorten(label)}' were kept apart; if they are one, spell them alike"
            )
            return


def is_numbering(labels: Sequence[str]) -> bool:
    """Whether they only count, as 0, 1, 2 or V1, V2, V3 do."""
    matches = [_NUMBERED.fullmatch(label) for label in labels]
    numbers = [int(match[1] or match[2]) for match in matches if match]
    return any(numbers == list(range(first, first + len(labels))) for first in (0, 1))


class Matching(NamedTuple):
    states: list[str]
    columns: list[int]
    """The column of each row's state."""
    direction: str | None = None
    """Whether rows or columns are the sources, if the labels say so."""


def _role(labels: Sequence[str]) -> str | None:
    matches = [_ROLE.search(label) for label in labels]
    roles = {(match[1] or match[2]).lower() if match else None for match in matches}
    return roles.pop() if len(roles) == 1 else None


def _as_r_writes(label: str) -> str:
    return re.sub(r"^x(?=[\d.])", "", re.sub(r"[\W_]", ".", label.casefold()))


def _without_prefix(labels: Sequence[str]) -> list[str]:
    """Drop the beginning that all labels share, as far as it ends at a separator."""
    shared = "".join(column[0] for column in takewhile(lambda column: len(set(column)) == 1, zip(*labels)))
    return [label[len(re.sub(r"[^\W_]+$", "", shared)) :] for label in labels]


def _stems(labels: Sequence[str]) -> list[str]:
    """What tells the labels apart: their numbers, or what is left between a shared prefix and suffix."""
    if all(re.fullmatch(r"\D*\d+\W*", label) for label in labels):
        return [re.sub(r"^\D*?(-?\d+)\W*$", r"\1", label) for label in labels]
    backwards = [label[::-1] for label in _without_prefix([label.casefold() for label in labels])]
    return [letters(label[::-1]) for label in _without_prefix(backwards)]


def _order(header: Sequence[str], side: Sequence[str]) -> list[int] | None:
    if len(set(side)) != len(side) or sorted(header) != sorted(side):
        return None
    position = {label: k for k, label in enumerate(header)}
    return [position[label] for label in side]


def match_labels(header: Sequence[str], side: Sequence[str]) -> Matching:
    """Pair the columns with the rows, though their labels may differ in form."""
    for where, labels in (("column", header), ("row", side)):
        for label, count in Counter(labels).items():
            if not label:
                raise InputError(f"{where} {labels.index(label) + 1} has no label; name it or remove it")
            if count > 1:
                raise InputError(f"the {where} '{shorten(label)}' appears twice; give each state one")
    if order := _order(header, side):
        return Matching(list(side), order)
    roles = _role(side), _role(header)
    direction = "rows" if roles[0] == "from" or roles[1] == "to" else "columns" if any(roles) else None
    side, header = ([whole(_ROLE.sub("", x) if role else x) for x in xs] for xs, role in zip((side, header), roles))
    for form in (str, str.casefold, _as_r_writes):
        if order := _order([form(label) for label in header], [form(label) for label in side]):
            return Matching(list(side), order, direction)
    by_stem, in_place = _order(_stems(header), _stems(side)), list(range(len(side)))
    # Numbers that partly agree are states, of which some lack a row or a column.
    if len(header) == len(side) and not set(header) & set(side) and (is_numbering(header) or is_numbering(side)):
        if by_stem not in (None, in_place):
            raise InputError(
                f"the columns, from '{shorten(header[0])}' on, may go with the rows by place or by number; "
                "give both the same labels"
            )
        return Matching(list(side if is_numbering(header) else header), in_place, direction)
    if by_stem:
        return Matching(list(side), by_stem, direction)
    for label in side:
        if label not in header:
            raise InputError(f"a row has no column: {unknown('state', label, header)}")
    lone = next((label for label in header if label not in side), header[0])
    raise InputError(f"the column '{shorten(lone)}' has no row; add one, or remove the column")
