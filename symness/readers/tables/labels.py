"""The labels of states: their order, near twins, and pairing those of rows with those of columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import takewhile
from typing import NamedTuple

from symness.errors import InputError, shorten, unknown, warn
from symness.readers.tables.headers import letters

_NUMBERED = re.compile(r"(?i)(?:v|x|var|col|column|row)?[ _]?(\d{1,9})(?:\.0+)?|\[,?(\d{1,9}),?\]")
_INCIDENTAL = re.compile(r"""[\s_\u200b\ufeff]|^0+(?=\d)|(?<=\w)[.,;:]$|(?<=\d)\.0+$|(?<=[a-z])-(?=[a-z])|^['"]|"$""")
_LOOKALIKES = str.maketrans("АВСЕОРаеосрΑΒΕΟ−–", "ABCEOPaeocpABEO--")
_ROLE = re.compile(r"(?i)^(from|to)[\W_]+(?=.)|(?<=.)[\W_]+(from|to)$")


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
