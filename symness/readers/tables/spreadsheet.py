"""Finding the matrix in rows of text, as people and spreadsheets save it."""

import re
from itertools import zip_longest

from symness.errors import InputError, shorten, warn, within
from symness.readers.arrows import ARROW
from symness.readers.tables.cells import DASHES, MISSING, Cells, is_number
from symness.readers.tables.grids import Row, filled
from symness.readers.tables.headers import Columns, is_total, is_units, list_columns, unknown_header, warn_of_ignored
from symness.readers.tables.labels import is_numbering, warn_of_twins, whole
from symness.readers.tables.square import Square, Table, check_size, listed

_FACTOR = re.compile(r"(?i)10 ?(\^|\*\*|[⁻²³⁴-⁹])|\de[-+]?\d|[×x*] ?10|\d ?\*|thousand|million")
_VALUE_HEADING = re.compile(r"(?i)(rate|prob|probability|value|count|weight)s?")


def find_table(rows: list[Row], cells: Cells, kind: str | None, comment: Row) -> Table:
    if not any(cells.is_value(cell) for row in rows for cell in row):
        raise InputError("it holds no numbers; give a matrix of them, or declare the names in it with --parameters")
    title = ""
    while _is_title(rows, cells):
        title, rows = " ".join(filter(None, rows[0])), rows[1:]
        if _FACTOR.search(title):
            warn(f"{cells.source}: the title '{shorten(title)}' was skipped; if it gives a factor, multiply it in")
    margin = min(next(i for i, cell in enumerate(row) if cell) for row in rows)
    rows = [row[margin:] for row in rows]
    if columns := _list_header(rows):
        return _list_with_header(rows, columns, cells)
    has_header = len(rows) > 1 and not any(map(cells.is_value, rows[0]))
    if _is_list(rows[1:] if has_header else rows, cells, rows[0] if has_header else []):
        if has_header and not set(rows[0][:2]) & {cell for row in rows[1:] for cell in row[:2]}:
            header = [*rows[0], "", ""][:3]
            return _list_with_header([header, *rows[1:]], unknown_header(header, cells.source), cells)
        if len(comment) == 3 and (columns := list_columns(comment)) and columns.value is not None:
            return _list_with_header([comment, *rows], columns, cells)
        if len(title.split()) > 2:
            warn(f"{cells.source}: '{shorten(title)}' was skipped, and the columns were read as from, to and value")
        return _list(rows, Columns(0, 1, 2), 3, cells)
    _refuse_other_lists(rows, cells)
    rows = _labels_first(_without_diagonal_marks(_without_second_header(rows, cells), cells), cells)
    return Square(cells, unchecked=kind in ("counts", "rates")).table(rows)


def _refuse_other_lists(rows: list[Row], cells: Cells) -> None:
    """Read as a matrix, these would fail for a reason that is beside the point."""
    body = rows[1:]
    if not body or ({row[0] for row in body} <= set(rows[0][1:]) and not any(map(ARROW.fullmatch, rows[0][1:2]))):
        return
    is_narrow = max(map(filled, body)) <= len(body) - 1 or filled(body[0]) == 2 == filled(rows[0]) == len(body)
    has_arrows = all(ARROW.fullmatch("".join(x[1:2])) or (is_narrow and ARROW.search(x[0])) for x in body)
    has_ends = all(filled(row) > 3 and cells.is_word(row[0]) and cells.is_word(row[1]) for row in body)
    if has_arrows or (has_ends and {x[0] for x in body} & {x[1] for x in body}):
        raise InputError(
            f"it looks like a list, but '{shorten(','.join(rows[0]))}' does not name its columns; "
            "give each state and the value a column, under the header from,to,value"
        )


def _without_second_header(rows: list[Row], cells: Cells) -> list[Row]:
    """Drop a second header, which gives units, or names the rows as pandas does when the corner names the columns."""
    is_extra = len(rows) == filled(rows[0]) + 1 > 3
    if is_extra and not rows[1][0] and all(cell in ("", *DASHES) or cells.is_word(cell) for cell in rows[1]):
        return [rows[0], *rows[2:]]
    if is_extra and filled(rows[1]) == 1 and cells.is_word(rows[1][0]) and rows[1][0] not in rows[0]:
        return [[rows[1][0], *rows[0][1:]], *rows[2:]]
    return rows


def _without_diagonal_marks(rows: list[Row], cells: Cells) -> list[Row]:
    """Drop marks such as x or NA, with which people fill a diagonal that has no meaning."""
    diagonal = ["".join(row[k : k + 1]) for k, row in enumerate(rows)]
    mark = diagonal[-1]
    if set(diagonal[1:]) != {mark} or not cells.is_word(mark) or not (MISSING.fullmatch(mark) or mark in "xX×"):
        return rows
    if len(rows) < 3 and diagonal[0] != mark:
        return rows
    start = 1 if mark in rows[0][1:] or all(map(cells.is_word, rows[0][1:])) else 0
    return [[*row[:k], "-", *row[k + 1 :]] if k >= start and diagonal[k] == mark else row for k, row in enumerate(rows)]


def _is_title(rows: list[Row], cells: Cells) -> bool:
    """A lone cell of text, or a line of words above a header or a matrix that it does not fit."""
    if len(rows) < 2 or _list_header(rows):
        return False
    words = [cell for cell in rows[0] if cell]
    if cells.is_value(words[0]):
        return False
    if cells.delimiter == " " and words[-1].endswith((":", "=")) and not words[0].endswith(":"):
        return True
    if len(words) == 1:
        return len(rows) > 2 or bool(rows[0][0])
    if len({cell for row in rows[1:] for cell in row[:1]} & set(words)) > 1 and not set(words) & set(rows[1][1:]):
        return False  # the labels of the rows
    if _list_header(rows[1:]) or (len(rows) > 2 and not any(map(cells.is_value, rows[1])) and filled(rows[1]) > 1):
        return True
    return not any(map(cells.is_value, words)) and len(words) > max(map(len, rows[1:]))


def _list_header(rows: list[Row]) -> Columns | None:
    """Find a list's columns. States may be called start and end, or state1 and state2, and then label a matrix."""
    names = {cell for cell in rows[0] if cell}
    body = [row for row in rows[1:] if row != rows[0]]
    if any(map(is_number, names)) or len(names & {cell for row in body for cell in row}) > 1:
        return None
    is_square = len(body) == len(names) and all(is_number(cell) for row in body for cell in row if cell)
    if is_square and not {"from", "source", "origin", "from_state", "from state"} & {x.lower() for x in names}:
        return None
    return list_columns(rows[0])


def _is_list(rows: list[Row], cells: Cells, header: Row) -> bool:
    if not all(filled(row) == 3 and row[0] and row[1] for row in rows):
        return False
    if all(cells.is_word(row[1]) for row in rows):
        return True
    ends = [(whole(row[0]), whole(row[1])) for row in rows]
    is_too_long = len(rows) > 3 and (bool(header) or len(rows) > 4 or not is_numbering(rows[0]))
    is_headed = len(header) == 3 and bool(header[0]) and any(map(_VALUE_HEADING.fullmatch, header[2:]))
    are_numbered = all(a.isdigit() and b.isdigit() for a, b in ends)
    return (is_too_long or is_headed) and len(set(ends)) == len(rows) and are_numbered


def _list_with_header(rows: list[Row], columns: Columns, cells: Cells) -> Table:
    if columns.value is None:
        raise InputError("its header has no value column; write from,to,value")
    header, body = rows[0], [row for row in rows[1:] if row != rows[0]]
    if body and all(filled(row) == len(header) + 1 for row in body) and is_numbering([row[0] for row in body]):
        body = [row[1:] for row in body]  # R writes no heading above the numbers of the rows
    if body:
        first = body[0] + [""] * len(header)
        if is_units(*(first[k] for k in columns if k is not None)):
            body = body[1:]
    if body and is_total(body[-1], columns):
        body = body[:-1]
    warn_of_ignored(header, columns, body, cells.source)
    return _list(body, columns, filled(header), cells, header[columns.value])


def _list(rows: list[Row], columns: Columns, width: int, cells: Cells, heading: str = "") -> Table:
    used = [k for k in columns if k is not None]
    check_size(len({whole(cell) for row in rows for k in used[:2] for cell in row[k : k + 1]}))
    lines = []
    for row in rows:
        with within(f"the line '{shorten(','.join(row))}'"):
            if not max(used) < filled(row) <= width or not all(row[k] for k in used):
                raise InputError("it needs exactly a from, a to and a value")
            source, target, value = (row[k] for k in used)
            lines.append((whole(source), whole(target), cells.entry(value)))
    table = listed(lines, heading)
    warn_of_twins(table.labels or (), cells.source)
    return table


def _labels_first(rows: list[Row], cells: Cells) -> list[Row]:
    """Under a header of names, move the column that repeats them to the front, and drop columns of remarks."""
    names = {cell.lower() for cell in rows[0] if cell}
    columns = list(zip_longest(*rows, fillvalue=""))
    has_words = [any(map(cells.is_word, set(column[1:]))) for column in columns]
    first = next((k for k, c in enumerate(columns) if has_words[k] and {x.lower() for x in c[1:]} <= names), None)
    if first is None or columns[first][0].lower() in {cell.lower() for cell in columns[first][1:]}:
        return rows
    states = {cell.lower() for cell in columns[first][1:]}
    kept = [first]
    for k, (name, *column) in enumerate(columns):
        if k == first or (k < first and name.lower() not in states and is_numbering(column)):
            continue
        if name.lower() not in states and has_words[k] and not any(map(cells.is_value, column)):
            warn(f"{cells.source}: the column '{shorten(name)}' holds no numbers and was skipped")
        else:
            kept.append(k)
    return [[row[k] for k in kept if k < len(row)] if first < len(row) else row for row in rows]
