"""Spins from an edge list: finding its header, its line of counts and its edges."""

import re
from collections.abc import Sequence

import sympy

from symness.errors import InputError, shorten, warn, within
from symness.model.spins import SpinGraph
from symness.readers.graphs.edge_lines import Line, is_index, spins_of
from symness.readers.graphs.lattices import Bond, check_spin_count, from_adjacency, from_bonds
from symness.readers.tables import headers
from symness.readers.tables.cells import DASHES, MISSING, SPREADSHEET_ERROR, Cells, is_number, names_used
from symness.readers.tables.grids import Row, filled
from symness.readers.tables.headers import Columns, letters, names_a_value
from symness.readers.tables.labels import is_numbering, warn_of_twins, whole

_SHORT_HEADERS = (("u", "v"), ("i", "j"), ("v1", "v2"), ("x1", "x2"), ("n1", "n2"), ("id1", "id2"), ("first", "second"))
_MOST_TITLE_LINES = 10
_FOOTER = re.compile(r"(?i)(totals?|sum|end|eof|notes?):?|.*[:.]")


def _fits(count: int, spins: list[str]) -> bool:
    if not all(map(is_index, spins)):
        return len(spins) <= count
    return 0 <= int(spins[0]) <= int(spins[-1]) < count + (0 if "0" in spins else 1)


def _blends_in(head: list[str], edges: list[Line]) -> bool:
    """Whether it joins two spins that nothing else joins, in an order that other lines have too."""
    is_new = set(head) <= set(spins_of(edges)) and all(set(line.cells[:2]) != set(head) for line in edges)
    return is_new and any(float(a) > float(b) for a, b, *_ in (line.cells for line in edges))


def _without_counts(lines: list[Line], source: str) -> tuple[list[Line], list[str] | None]:
    """The lines after any counts of spins or edges, and all the spins if the counts add unbonded ones."""
    lone = next((k for k, line in enumerate(lines) if filled(line.cells) > 1), 0)
    taken = 2 if lone == 2 else 1
    head, rest = [cell for line in lines[:taken] for cell in line.cells if cell], lines[taken:]
    if not rest or lone > 2 or not all(re.fullmatch("[0-9]{1,9}", cell) for cell in head):
        return lines, None
    counts, spins, text = [int(cell) for cell in head], spins_of(rest), f"'{' '.join(head)}'"
    if len(counts) == 3 and counts[0] == counts[1] and counts[2]:  # rows, columns and entries of a matrix
        counts = counts[1:]
    edges = [line for line in rest if filled(line.cells) > 1]
    edge_counts = (len(edges), len({frozenset(line.cells[:2]) for line in edges}))
    is_numbered = all(map(is_index, spins))
    if len(counts) == 1 and counts[0] in (len(spins), *edge_counts):
        if is_numbered and head[0] not in spins:
            warn(f"{source}: the first line, {text}, was read as a count; if it is a spin, move it to the end")
        return rest, None
    if len(counts) > 2 or not _fits(counts[0], spins):
        return lines, None
    if len(counts) == 1:
        if is_numbered:
            warn(f"{source}: the first line, {text}, was read as a spin; if it counts the spins, list them instead")
        return lines, None
    is_no_edge = not is_numbered or counts[0] == counts[1] or all(filled(line.cells) > 2 for line in edges)
    if counts[1] not in edge_counts or not (is_no_edge or (counts[0] == len(spins) and not _blends_in(head, edges))):
        if is_no_edge or counts[1] in edge_counts:
            warn(f"{source}: the first line, {text}, was read as spins; if it counts them and the edges, remove it")
        return lines, None
    if not is_no_edge or taken == 2:
        warn(f"{source}: {text} was read as the counts of spins and edges; if it names spins, move it to the end")
    check_spin_count(counts[0])
    if not is_numbered and counts[0] > len(spins):
        raise InputError(f"it announces {counts[0]} spins but names {len(spins)}; put each of the others on a line")
    first = 0 if "0" in spins else 1
    return rest, [str(first + k) for k in range(counts[0])] if is_numbered else None


def _text(line: Line) -> str:
    return f"'{shorten(' '.join(filter(None, line.cells)))}'"


def _heads_numbers(line: Line, rest: Sequence[Line]) -> bool:
    """Whether a word stands above strengths that are all numbers, beside names that are no spins below."""
    strengths = [other.cells[2] for other in rest if filled(other.cells) > 2]
    if filled(line.cells) < 3 or is_number(line.cells[2]) or set(spins_of([line])) & set(spins_of(rest)):
        return False
    return bool(strengths) and all(map(is_number, strengths))


def _are_spins(words: set[str], body: Sequence[Line], width: int) -> bool:
    """Whether the words, or others that differ from them only by a number, are spins of the lines below."""
    below = {cell for line in body for cell in line.cells[:width]}
    stems = {word.rstrip("0123456789") for word in words if word[-1:].isdigit()}
    return bool(words & below or stems & {cell.rstrip("0123456789") for cell in below})


class EdgeList:
    """A file with one edge a line: two spins and an optional strength. A spin alone on a line has no bond."""

    def __init__(self, lines: list[Line], source: str, delimiter: str) -> None:
        margin = min((next(k for k, cell in enumerate(line.cells) if cell) for line in lines), default=0)
        self.lines = [Line(line.number, line.cells[margin:]) for line in lines]
        self.source, self.delimiter = source, delimiter
        cells = [cell for line in self.lines for cell in line.cells]
        # An edge list has no place to declare names, so a strength declares those it uses.
        self.cells = Cells(cells, {name for cell in set(cells) for name in names_used(cell)}, source, delimiter)
        self.has_strengths = False

    def graph(self) -> SpinGraph:
        if len(self.lines) == 1 and self.lines[0].cells[0].lower() in ("source", "from"):
            raise InputError("it has a header but no edges; list one edge a line below it")
        if (matrix := self._adjacency()) is not None:
            return from_adjacency([[self._strength(cell or "0") for cell in row] for row in matrix])
        if not self._take_header():
            self._drop_titles()
            self._drop_further_columns()
        self.lines, announced = _without_counts(self.lines, self.source)
        self._check_spins()
        self.has_strengths |= any(filled(line.cells) > 2 for line in self.lines)
        bonds = [self._bond(line) for line in self.lines if filled(line.cells) > 1]
        spins = announced or spins_of(self.lines)
        named = {symbol.name for _, _, strength in bonds for symbol in strength.free_symbols}
        if both := sorted(named & set(spins)):
            self._warn(f"'{both[0]}' is both a spin and a strength; put names that hold spaces in quotes")
        warn_of_twins(spins, self.source)
        return from_bonds(spins, bonds, self.source)

    def _warn(self, message: str) -> None:
        warn(f"{self.source}: {message}")

    def _adjacency(self) -> list[Row] | None:
        """The entries, if the file is a square matrix with an empty diagonal and not a list."""
        rows = [line.cells for line in self.lines]
        if len(rows) < 3:
            return None
        top, side = rows[0][: filled(rows[0])], [row[0] for row in rows[1:]]
        if top[-len(side) :] == side and len(top) - len(side) < 2 and not (len(top) > len(side) and is_number(top[0])):
            rows = [row[1:] for row in rows[1:]]
        elif len(top) == len(side) and not any(map(is_number, top)) and len(top) > 3:
            rows = rows[1:]
        size = len(rows)
        if any(len(row) < size or filled(row) > size for row in rows):
            return None
        if not all(re.fullmatch(r"|-|0(\.0*)?(e\+00)?", row[k]) for k, row in enumerate(rows)):
            return None
        is_symmetric = all(rows[i][j] == rows[j][i] for i in range(size) for j in range(i))
        is_triangle = not any(rows[i][j].strip("0.") for i in range(size) for j in range(i))
        return [row[:size] for row in rows] if size > 3 or is_symmetric or is_triangle else None

    def _header_columns(self, header: Row, body: list[Line]) -> Columns | None:
        """Find a header's columns by its words, as long as they are not spins of the lines below."""
        words = [cell for cell in header if cell]
        if not body or len(words) < 2:
            return None
        is_indexed = not header[0] and all(line.cells[0] for line in body)
        has_names = self.delimiter != " " and not any(is_index(line.cells[0]) for line in body)
        has_names = has_names and not _are_spins(set(words[:2]), body, 2)
        if is_numbering(words) and (is_indexed or has_names):  # pandas numbers columns that have no names
            start = int(is_indexed)
            return Columns(start, start + 1, start + 2 if len(words) > 2 else None) if len(words) < 4 else None
        if any(map(is_number, words)):
            return None
        keys = [letters(cell) for cell in header]
        columns = headers.list_columns(header)
        for first, second in _SHORT_HEADERS:
            if not columns and first in keys and second in keys:
                columns = headers.with_value(header, keys.index(first), keys.index(second))
        is_counted = len({line.cells[0] for line in body}) == len(body)
        if not columns and len(words) < 5 and (is_indexed or (headers.names_an_index(header[0]) and is_counted)):
            columns = headers.with_value(header, 1, 2) if len(header) > 2 else None
        if not columns or _are_spins({header[columns.source], header[columns.target]}, body, max(columns[:2]) + 1):
            return None
        return columns

    def _take_header(self) -> bool:
        for k, (_, header) in enumerate(self.lines[:_MOST_TITLE_LINES]):
            body = [line for line in self.lines[k + 1 :] if line.cells != header]
            if columns := self._header_columns(header, body):
                break
            size, spins = filled(header), spins_of(body)
            if size in (2, 3) and (header[0] in spins or (header[1] in spins and is_number(header[size - 1]))):
                return False  # an edge, and no header comes after one
        else:
            return False
        if all(filled(line.cells) == len(header) + 1 for line in body) and is_numbering([x.cells[0] for x in body]):
            body = [Line(number, cells[1:]) for number, cells in body]  # R writes no heading above its row numbers
        if len(body) > 1 and headers.is_total(body[-1].cells, columns):
            body = body[:-1]
        self.has_strengths = columns.value is not None
        headers.warn_of_ignored(header, columns, [line.cells for line in body], self.source)
        if columns.value is not None and not names_a_value(header[columns.value]) and not is_numbering(header[-3:]):
            self._warn(f"the column '{shorten(header[columns.value])}' was read as the strengths")
        if k and any(is_number(cell) for line in self.lines[:k] for cell in line.cells):
            self._warn(f"what stands above the header, from {_text(self.lines[0])} on, was skipped")
        self.lines = []
        for number, cells in body:
            if filled(cells) > len(header) and self.delimiter == " " and columns.value == len(header) - 1:
                cells = [*cells[: columns.value], " ".join(cells[columns.value :])]
            if filled(cells) > len(header) and not (len(header) == 2 and filled(cells) == 3):
                raise InputError(f"line {number} has more cells than the header; quote any that hold a comma or space")
            if len(cells) == columns.value == 2 == filled(cells):
                self._warn(f"line {number} has no strength, so it was given 1; write the strength of every edge")
                cells = [*cells, "1"]
            if len(header) > 2:
                cells = [(cells + [""] * len(header))[i] for i in columns if i is not None]
            self.lines.append(Line(number, cells))
        first = [*self.lines[0].cells, "", ""][:3]
        is_unit = re.fullmatch(r"\[.*\]|\(\D*\)", first[0]) and not first[1]
        if is_unit or headers.is_units(*first) or (self._is_foreign(self.lines[0], self.lines[1:]) and first[1]):
            self.lines = self.lines[1:]
        elif _heads_numbers(self.lines[0], self.lines[1:]):
            self._warn(f"{_text(self.lines[0])} was skipped as a row of units; if it is an edge, move it to the end")
            self.lines = self.lines[1:]
        elif not first[1] and not is_index(first[0]) and first[0] not in spins_of(self.lines[1:]):
            self._warn(f"{_text(self.lines[0])} was read as a spin with no bond; if it is a unit, remove the line")
        return True

    @staticmethod
    def _is_foreign(line: Line, rest: list[Line]) -> bool:
        """Whether a line of words stands above numbered spins."""
        spins = spins_of(rest)
        return bool(spins) and all(map(is_index, spins)) and not any(map(is_number, line.cells[:2]))

    def _drop_titles(self) -> None:
        """Lines at the top that share no spin with the rest may be titles, or a header in unknown words."""
        count = next((k for k, line in enumerate(self.lines) if any(map(is_number, line.cells[:2]))), 0)
        if count and self._is_foreign(self.lines[count - 1], self.lines[count:]):
            self._warn(f"{_text(self.lines[0])} was skipped as a title or header, since the spins are numbers")
            self.lines = self.lines[count:]
        while len(self.lines) > 1:
            first, rest = self.lines[0], self.lines[1:]
            spins, size = spins_of([first]), filled(first.cells)
            if set(spins) & set(spins_of(rest)) or all(map(is_index, spins)) or is_number(first.cells[size - 1]):
                return
            is_header = size > 2 and _heads_numbers(first, rest) and (names_a_value(first.cells[2]) or len(rest) > 1)
            is_title = size > 3 or (size == 1 and " " in spins[0] and not any(" " in x for x in spins_of(rest)))
            if not is_header and not is_title:
                self._warn(f"{_text(first)} was read as spins, found on no other line; begin a title or header with #")
                return
            self._warn(f"{_text(first)} was skipped as a title or header, since no other line has such spins")
            self.lines = rest

    def _drop_further_columns(self) -> None:
        wide = [line for line in self.lines if filled(line.cells) > 3]
        if not wide:
            return
        edges = [line for line in self.lines if filled(line.cells) > 2]
        if wide != edges or not all(is_number(cells[2]) and not is_number(cells[3]) for _, cells in wide):
            raise InputError(
                f"line {wide[0].number} has more than two spins and a strength. If one column is an index, name the "
                "columns in a header such as index,source,target,weight; put names with spaces in quotes"
            )
        self._warn(f"what follows the strengths, such as '{shorten(wide[0].cells[3])}', was ignored")

    def _check_spins(self) -> None:
        spins = spins_of(self.lines)
        for number, cells in self.lines:
            if not cells[0] or (filled(cells) > 2 and not cells[1]):
                raise InputError(f"line {number}: a spin is missing; fill it in, or remove the line")
            for spin in cells[:2]:
                if SPREADSHEET_ERROR.match(spin) or spin in ("NaN", "nan", "N/A", "<NA>", "NULL"):
                    raise InputError(f"line {number}: '{spin}' marks a missing spin; fill it in, or remove the line")
        if "NA" in spins:
            self._warn("'NA' was read as the name of a spin; if it marks a missing one, fill it in")
        numbered = [is_index(spin) for spin in spins]
        if any(numbered) and not all(numbered):
            raise InputError(
                f"'{shorten(spins[numbered.index(False)])}' stands among numbered spins; start a title or header line "
                "with #, name an index column in a header, or give every spin a name"
            )
        bonded = spins_of([line for line in self.lines if filled(line.cells) > 1])
        for spin in spins:
            if " " in spin and spin not in bonded and not any(" " in other for other in bonded):
                raise InputError(f"'{shorten(spin)}' may be a spin, an edge or a remark; divide every line alike")
            if spin not in bonded and (_FOOTER.fullmatch(spin) or (not bonded and re.search(r"\w[-–:>]+\w", spin))):
                self._warn(f"'{shorten(spin)}' was read as one spin with no bond; if it is not, correct that line")
                break

    def _bond(self, line: Line) -> Bond:
        source, target = map(whole, line.cells[:2])
        with within(f"line {line.number}"):
            if len(line.cells) > 2 and not line.cells[2] and self.has_strengths:
                raise InputError(f"the strength of {_text(line)} is blank; write 1 for a plain bond, or 0 for none")
            return source, target, self._strength(line.cells[2] if filled(line.cells) > 2 else "1")

    def _strength(self, cell: str) -> sympy.Expr:
        if cell.lower() in ("true", "false"):  # the weights of a graph made from a boolean matrix
            return sympy.Integer(int(cell.lower() == "true"))
        if cell in DASHES or MISSING.fullmatch(cell) or cell.lower() in ("yes", "no"):
            raise InputError(f"'{cell}' is not a strength; write a signed number, or a formula")
        return self.cells.entry(cell).value
