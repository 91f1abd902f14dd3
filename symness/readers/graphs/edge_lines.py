"""Cutting the lines of an edge list into cells, which may be quoted, bracketed or followed by a comment."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from symness.errors import InputError, shorten, warn, within
from symness.readers.formula import NUMBER
from symness.readers.tables.cells import SPREADSHEET_ERROR, is_number
from symness.readers.tables.grids import Row, tidy
from symness.readers.tables.headers import list_columns, names_a_value, names_an_index
from symness.readers.tables.labels import in_natural_order, whole

_SHIELDED = re.compile(r'"(?:[^"]|"")*"|“[^”“]*”|\((?:[^()]|\([^()]*\))*\)|\[[^\[\]]*\]')
_ATTRIBUTES = re.compile(r"""[\s,;]"?(\{(?:["'].*)?\})"?\s*(?:#.*)?$""")
_WEIGHT = re.compile(r"""["']weight["']+: *((?:[^,(){}]|\([^()]*\))+)""")


class Line(NamedTuple):
    number: int
    cells: Row


def is_index(label: str) -> bool:
    return re.fullmatch(r"-?[0-9]{1,9}", whole(label)) is not None


def spins_of(lines: Sequence[Line]) -> list[str]:
    return in_natural_order(whole(cell) for line in lines for cell in line.cells[:2] if cell)


def _masked(line: str) -> str:
    """The line with all that is quoted or bracketed blanked out, so that nothing in it separates cells."""
    return _SHIELDED.sub(lambda match: "_" * len(match[0]), line)


def _weight(attributes: str, source: str) -> str:
    """The strength in a dict of attributes, as networkx.write_edgelist writes it."""
    if match := _WEIGHT.search(attributes):
        weight = re.sub(r"^(?:np|numpy)\.\w+\((.*)\)$|^Decimal\((.*)\)$", r"\1\2", match[1].strip())
        weight = re.sub(r"^Fraction\((.*), (.*)\)$", r"\1/\2", weight).strip("'\"").removeprefix("np.")
        return {"True": "1", "True_": "1", "False": "0", "False_": "0"}.get(weight, weight)
    if other := re.search(r"""["'](\w+)["']+: *(?:np\.|[-+.\d])""", attributes):
        warn(f"{source}: the attribute '{other[1]}' was ignored; a strength must be called 'weight'")
    return "1"


def _uncommented(line: str, delimited: bool) -> str:
    """A # begins a comment, unless it is part of a name or of a spreadsheet's error."""
    mask = _masked(line)
    for match in re.finditer("#", mask):
        before, after = mask[: match.start()], line[match.start() :]
        if before.strip() and SPREADSHEET_ERROR.match(after):
            continue
        last = re.split(r"[\s,;|]", before)[-1]
        is_set_off = after[1:2] in ("", " ", "\t")
        if not before.strip() or (not last and is_set_off) or NUMBER.fullmatch(last.lstrip("+-")):
            return line[: match.start()]
        if before[-1].isspace() and not (delimited and after[1:2].isdigit()):
            return line[: match.start()]
    return line


def _delimiter(lines: list[str]) -> str:
    """The mark that most lines hold; a space if there is none."""
    masks = [_masked(line) for line in lines]
    masks = [mask for mask in masks if re.search(r"[,;|\t]|\S\s+\S", mask)]
    for mark in ";\t|,":
        marked = [mask for mask in masks if mark in (mask.strip() if mark == "\t" else mask)]
        if mark == "\t":
            marked = [mask for mask in marked if mask.count(",") < 2 and not re.search(r",\s*\t", mask)]
        elif mark == ",":  # a decimal comma in a line that spaces divide
            marked = [mask for mask in marked if not re.fullmatch(r"\s*[^\s,]+\s+[^\s,]+\s+[-+−]?\d+,\d+\s*", mask)]
        if marked and 2 * len(marked) >= len(masks):
            return mark
    return " "


def _cut(line: str, separator: str) -> Row:
    edges = [0, *(k for match in re.finditer(separator, _masked(line)) for k in match.span()), len(line)]
    cells = [tidy(line[start:end]) for start, end in zip(edges[::2], edges[1::2])]
    return [tidy(x[1:-1].replace('""', '"')) if re.fullmatch(r'".*"|“.*”|\'.*\'', x) else x for x in cells]


def _loose_cells(line: str) -> Row:
    """Divide a line at spaces or any other mark. A formula in the third place may hold spaces."""
    line = line.strip().strip(",;")
    has_decimal_comma = re.fullmatch(r"[^,]+[\s;][^,]+[\s;][-+−]?\d+,\d+", line)
    cells = _cut(line, r"\s*;\s*|\s+" if has_decimal_comma else r"\s*[,;]\s*|\s+")
    if len(cells) > 2 and cells[1] in ("--", "->", "<->", "→", "↔"):
        del cells[1]
    has_operator = any(re.search(r"[-+*/^−]$|^[*/^]", cell) for cell in cells[2:])
    if len(cells) > 3 and (has_operator or (not is_number(cells[2]) and re.match("[-+−]", cells[3]))):
        return [*cells[:2], " ".join(cells[2:])]
    return cells


def _cells(line: str, delimiter: str) -> Row:
    if delimiter == " ":
        return _loose_cells(line)
    cells = _cut(line, re.escape(delimiter))
    # Numbers with spaces between them are no name: this line is divided in another way.
    is_mixed = any(re.fullmatch(r"\d+(?:\s*[,;]\s*|\s+)[-+]?[\d.]+(?:[\s,;].*|/\d+)?", cell) for cell in cells[:2])
    return _loose_cells(line) if is_mixed and '"' not in line else cells


def _commented_header(text: str, lines: list[Line], delimiter: str) -> list[Line]:
    """numpy.savetxt writes its header as a comment, and people head an index with #. Either may move the spins."""
    if not lines or lines[0].number == 1:
        return []
    above = text.split("\n")[lines[0].number - 2].strip()
    header = _cells(above.removeprefix("#"), delimiter)
    others = [cell for cell in header if not cell or names_a_value(cell) or names_an_index(cell)]
    if not above.startswith("#") or len(header) != len(lines[0].cells) or len(others) != len(header) - 2:
        return []
    columns = list_columns(header)
    return [Line(lines[0].number - 1, header)] if columns and set(columns[:2]) != {0, 1} else []


def split_lines(text: str, source: str) -> tuple[list[Line], str]:
    """The lines that hold anything, and their delimiter."""
    raw = dict(enumerate(text.split("\n"), 1))
    comments = [line for line in raw.values() if line.lstrip().startswith("#")]
    raw = {k: line for k, line in raw.items() if not re.match(r"\s*(#|%[%\s]|%$|sep=.$|```|[|: ]*---)", line)}
    if long := [k for k, line in raw.items() if len(line) > 25_000]:
        raise InputError(f"line {long[0]} is too long for an edge; put one edge on each line")
    weights = {}
    for number, line in raw.items():
        if match := _ATTRIBUTES.search(line):
            raw[number], weights[number] = line[: match.start()], match[1]
    delimiter = _delimiter([_uncommented(line, delimited=True) for line in raw.values()])
    lines = []
    for number, line in raw.items():
        content = _uncommented(line, delimiter != " ")
        cells = _cells(content, delimiter)
        with within(f"line {number}"):
            if any(cell.startswith('"') and cell.count('"') == 1 for cell in cells):
                raise InputError("a quotation mark is not closed; keep each name on one line")
            if number in weights:
                if len(cells) != 2:
                    raise InputError("it needs two spins before its attributes; put names with spaces in quotes")
                cells.append(_weight(weights[number], source))
            is_cut_short = len([x for x in cells if x]) == 1 and re.match(r"#\S", line[len(content) :])
            if is_cut_short or re.search(r"[^\s,;]#\s+\S+\s+\S+\s+\S", _masked(content)):
                raise InputError("its # may begin a comment or belong to a name; quote the name, or write ' # '")
        if any(cells):
            lines.append(Line(number, cells))
    if not lines or any(cell.startswith("#") for line in lines for cell in line.cells[:2]):
        for comment in comments:
            if re.match(r"\s*#\w", comment):
                raise InputError(f"'{shorten(comment)}' may be a comment or an edge; quote names that begin with #")
    return _commented_header(text, lines, delimiter) + lines, delimiter
