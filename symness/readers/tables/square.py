"""A square table of entries, from lines of from, to and value, or with labels above, beside, both or neither."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sympy

from symness import limits
from symness.errors import InputError, LimitError, shorten, warn, within
from symness.readers.tables.cells import BLANK, MISSING, Cells, Entry, is_number
from symness.readers.tables.grids import Row, filled
from symness.readers.tables.headers import TOTAL
from symness.readers.tables.labels import in_natural_order, is_numbering, match_labels, whole


class Table(NamedTuple):
    labels: list[str] | None
    entries: list[list[Entry]]
    listed: bool = False
    """Whether the table came as from/to/value lines, so that the rows are the sources."""
    kind: str | None = None
    """Whether its entries are counts, rates or probabilities, if it says so."""
    direction: str | None = None
    """Whether rows or columns are the sources, if its labels say so."""
    may_be_rates: bool = False
    """Whether its format lists rates with no diagonal too, so that sums of 1 do not prove it a discrete chain."""


def check_size(count: int) -> None:
    if count > limits.MATRIX_FILE_STATES:
        raise LimitError(f"it has {count:,} states, past the limit of {limits.MATRIX_FILE_STATES:,} for a matrix file")


def listed(lines: Iterable[tuple[str, str, Entry]], heading: str = "", states: Sequence[str] = ()) -> Table:
    """Build a table from lines of source, target and value. The values' `heading` may say what they are."""
    entries: dict[tuple[str, str], Entry] = {}
    for source, target, entry in lines:
        if (source, target) in entries:
            raise InputError(f"{shorten(source)} -> {shorten(target)} repeats an earlier transition; keep one")
        entries[source, target] = entry
    labels = list(states) or in_natural_order([*(a for a, _ in entries), *(b for _, b in entries)])
    if not labels:
        raise InputError("it lists no transitions; add lines of from, to and value")
    check_size(len(labels))
    kind = None
    if "rate" in heading.lower() and all(entries.get((a, a), BLANK).value == 0 for a in labels):
        kind = "rates"
    elif heading.lower() in ("count", "counts"):
        kind = "counts"
    return Table(labels, [[entries.get((a, b), BLANK) for b in labels] for a in labels], True, kind)


def without_totals(header: Row, side: Row, rows: list[list[Entry]]) -> tuple[Row, Row, list[list[Entry]]]:
    """Drop the row and column of sums that end a pivot table. A state may have such a name, but not such entries."""

    def are_sums(lines: list[list[Entry]]) -> bool:
        pairs = [(line[-1].value, sum(entry.value for entry in line[:-1])) for line in lines]
        return all(a == b or ((a - b).is_number and bool(abs(a - b) <= abs(a) / 25)) for a, b in pairs)

    is_no_state = header[-1:] != side[-1:] or are_sums([list(column) for column in zip(*rows)])
    if len(header) > 1 and TOTAL.fullmatch(header[-1]) and are_sums(rows) and is_no_state:
        header, rows = header[:-1], [row[:-1] for row in rows]
    if len(side) > len(header) and TOTAL.fullmatch(side[-1]):
        side, rows = side[:-1], rows[:-1]
    return header, side, rows


def labelled_table(header: Row, side: Row, rows: list[list[Entry]]) -> Table:
    """The columns put in the order of the rows."""
    header, side, rows = without_totals(header, side, rows)
    states, order, direction = match_labels(header, side)
    return Table(states, [[row[k] for k in order] for row in rows], direction=direction)


class Square:
    def __init__(self, cells: Cells, unchecked: bool) -> None:
        """Counts and rates are `unchecked`: no sum shows up a wrong layout, so they are read more strictly."""
        self.cells, self.unchecked = cells, unchecked

    def table(self, rows: list[Row]) -> Table:
        check_size(len(rows) - 2)
        top, side = rows[0][: filled(rows[0])], [row[0] for row in rows[1:]]
        size, corner = len(side), len(top) - len(side)
        words_above, words_beside = any(map(self.cells.is_word, top[1:])), any(map(self.cells.is_word, side))
        has_room = corner == 1 or (corner == 0 and all(len(row) > size and row[size] for row in rows[1:]))
        if (
            self._repeats_labels(rows)
            or (words_above and words_beside)
            or (words_above and size > 1 and has_room and all(side))
            or (words_above and not top[0] and (corner == 1 or TOTAL.fullmatch(top[-1])))
            or (words_beside and corner == 1 and size > 1 and not self.cells.is_value(top[0]) and is_numbering(top[1:]))
        ):
            has_corner = not top[0] or len(top) >= max(map(filled, rows[1:]), default=0) + (top[0] in side)
            table = self._labelled(top[1:] if has_corner else top, side, [row[1:] for row in rows[1:]])
            # A lone "to" in the corner may head the rows or the columns.
            said = re.fullmatch(r"(?i)(from|to(?=.))(\W+(from|to))?", top[0]) if has_corner else None
            return table._replace(direction="rows" if said[1].lower() == "from" else "columns") if said else table
        if words_above or (size > 1 and corner == 0 and is_numbering(top) and max(map(filled, rows)) == size):
            if corner:
                raise InputError(
                    f"its first line has {len(top)} labels, and {size} rows follow; the matrix must be square. "
                    "If the labels are formulas, declare their names with --parameters"
                )
            return self._labelled(top, top, rows[1:])
        side = [row[0] for row in rows]
        is_named = words_beside and self.cells.is_word(side[0]) and not MISSING.fullmatch(side[0])
        if is_named or (max(map(filled, rows)) == len(rows) + 1 and is_numbering(side)):
            return self._labelled(side, side, [row[1:] for row in rows])
        check_size(len(rows))
        numbers = [str(k) for k in range(len(rows))]
        return Table(None, self._entries(numbers, numbers, rows))

    def _repeats_labels(self, rows: list[Row]) -> bool:
        """Return whether the first row and the first column hold the same labels, which may even be numbers."""
        top, side = [whole(x) for x in rows[0][: filled(rows[0])]], [whole(row[0]) for row in rows[1:]]
        size, corner = len(side), len(top) - len(side)
        if not size or corner not in (0, 1) or sorted(top[corner:]) != sorted(side) or len(set(side)) < size:
            return False
        if not all(side) or (corner == 1 and self.cells.is_value(top[0])):
            return False
        if not all(map(self.cells.is_value, side)):
            return True
        if max(map(len, rows[1:])) <= size:
            return False
        if corner == 0 or top[0]:
            return size > 1
        if not any(map(is_number, side)):
            return True
        if size == 1 or not all(re.fullmatch(r"[-+]?\d+", label) for label in side):
            # Decimals under a blank corner are labels only if they cannot be probabilities.
            total = sympy.Add(*(self.cells.entry(label).value for label in side))
            return size > 1 and not self.unchecked and all(5 * abs(total - one) > one for one in (1, 100))
        if self.unchecked and not is_numbering(side) and not any("".join(row[k : k + 1]) for k, row in enumerate(rows)):
            raise InputError("its first row and column may be labels or entries; put 'state' or 0 in the empty corner")
        return True

    def _labelled(self, header: Row, side: Row, rows: list[Row]) -> Table:
        if not any(TOTAL.fullmatch(label) for label in header[-1:] + side[-1:]):
            match_labels(header, side)  # a fault in the labels explains more than its effect on a row
        table = labelled_table(header, side, self._entries(header, side, rows))
        check_size(len(table.entries))
        return table

    def _entries(self, header: Row, side: Row, rows: list[Row]) -> list[list[Entry]]:
        entries = []
        for name, row in zip(side, rows):
            is_short = self.unchecked and header[len(row) :] not in ([], [name])
            if is_short or any(row[len(header) :]):
                raise InputError(
                    f"row '{shorten(name)}' has {filled(row)} entries but there are {len(rows)} rows; the matrix "
                    "must be square. A from/to list needs the header from,to,value, and decimal commas need "
                    "semicolons between the entries"
                )
            with within(f"row '{shorten(name)}'"):
                entries.append([self.cells.entry(cell) for cell in (row + [""] * len(header))[: len(header)]])
        if self.unchecked:
            self._warn_of_gaps(side, rows)
        return entries

    def _warn_of_gaps(self, side: Row, rows: list[Row]) -> None:
        """Warn of a blank where other zeros are written out, since it may be a value that is missing."""
        off = [(i, cell) for i, row in enumerate(rows) for j, cell in enumerate(row[: len(side)]) if i != j]
        blank = [side[i] for i, cell in off if not cell]
        if blank and any(cell == "0" for _, cell in off):
            warn(f"{self.cells.source}: a blank cell in row '{shorten(blank[0])}' was read as 0; fill it in")
