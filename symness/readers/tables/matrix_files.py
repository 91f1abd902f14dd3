"""A table from a file, by its suffix: CSV, .xlsx, .npy, Matrix Market, or the .tra of PRISM and Storm."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import sympy

from symness.errors import InputError, shorten, warn, within
from symness.files import PathLike
from symness.readers.foreign import own_text
from symness.readers.tables.cells import BLANK, Cells, Entry, entry_of
from symness.readers.tables.grids import Row, check_extent, heading_comment, is_workbook, split_table, workbook_rows
from symness.readers.tables.objects import table_from_matrix
from symness.readers.tables.spreadsheet import find_table
from symness.readers.tables.square import Table, check_size

_MARKET_BANNER = "%%matrixmarket"


def read_table(path: PathLike, names: Sequence[str] = (), kind: str | None = None) -> Table:
    suffix, source = Path(path).suffix.lower(), str(path)
    text = "" if suffix == ".npy" or is_workbook(path) else own_text(path)
    with within(source):
        if suffix == ".npy":
            return _numpy(path)
        if suffix == ".tra":
            return _transitions(text, Cells((), names, source), kind)
        if is_matrix_market(text):
            return _matrix_market(text)
        if is_workbook(path):
            rows, delimiter = workbook_rows(path), ","
        else:
            check_extent(text)
            rows, delimiter = split_table(text, Cells((), names, source).is_value)
        cells = Cells((cell for row in rows for cell in row), names, source, delimiter, kind == "counts")
        return find_table(rows, cells, kind, heading_comment(text))


def _numpy(path: PathLike) -> Table:
    try:
        array = np.lib.format.open_memmap(path, mode="r")  # type: ignore[no-untyped-call,unused-ignore]
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}; check the name") from None
    except Exception:  # a damaged header fails in NumPy, in the tokenizer or in the parser
        raise InputError("it is not an array of numbers; write one with numpy.save") from None
    if array.dtype.kind not in "biufcU":
        raise InputError(f"its array holds {shorten(array.dtype)}; save one of plain numbers")
    if array.ndim != 2:
        raise InputError(f"its array has the shape {array.shape}; save one square matrix in each file")
    check_size(max(array.shape))
    return table_from_matrix(np.array(array), ())


def _words(text: str, comment: str) -> list[Row]:
    return [line.split() for line in text.split("\n") if line.strip() and not line.lstrip().startswith(comment)]


def _integers(words: Row) -> list[int]:
    if not all(re.fullmatch("[0-9]{1,18}", word) for word in words):
        raise InputError(f"expected whole numbers, but found '{shorten(' '.join(words))}'; correct that line")
    return [int(word) for word in words]


def _check_count(stated: int, found: int) -> None:
    if stated != found:
        raise InputError(f"it announces {stated:,} entries but holds {found:,}; write the whole file again")


def _summed(size: int, items: Sequence[tuple[int, int, Entry]], first: int) -> list[list[Entry]]:
    """Fill a matrix from listed entries. Those that are given twice are added up, as both formats have it."""
    check_size(size)
    if not size:
        raise InputError("it has no states; write the file again")
    entries = [[BLANK] * size for _ in range(size)]
    for i, j, entry in items:
        if not first <= min(i, j) <= max(i, j) < size + first:
            raise InputError(f"the entry {i} {j} is outside the states {first} to {size + first - 1}; correct it")
        old = entries[i - first][j - first]
        entries[i - first][j - first] = Entry(old.value + entry.value, max(old.last_place, entry.last_place))
    return entries


def is_matrix_market(text: str) -> bool:
    return text.lstrip()[: len(_MARKET_BANNER)].lower() == _MARKET_BANNER


def _matrix_market(text: str) -> Table:
    """Read a Matrix Market file. SciPy's reader would round the decimals to doubles, and turn 1e-400 into 0."""
    banner = text.lstrip().partition("\n")[0].lower().split()[1:]
    lines = _words(text, "%")
    fields = ("real", "double", "integer", "unsigned-integer", "pattern")
    known = (("matrix",), ("coordinate", "array"), fields, ("general", "symmetric"))
    if len(banner) != 4 or not all(word in words for word, words in zip(banner, known)):
        raise InputError(f"it holds a '{shorten(' '.join(banner))}'; give a real matrix, general or symmetric")
    is_sparse, is_symmetric = banner[1] == "coordinate", banner[3] == "symmetric"
    sizes = _integers(lines[0]) if lines else []
    if len(sizes) != (3 if is_sparse else 2) or sizes[0] != sizes[1]:
        raise InputError(f"its line of sizes is '{' '.join(map(str, sizes[:4]))}'; the matrix must be square")
    check_size(size := sizes[0])
    if is_sparse:
        _check_count(sizes[2], len(lines) - 1)
        lines = [[*line, "1"] if banner[2] == "pattern" else line for line in lines[1:]]
        if bad := [line for line in lines if len(line) != 3]:
            raise InputError(f"the line '{shorten(' '.join(bad[0]))}' needs a row, a column and a value")
        places, values = [_integers(line[:2]) for line in lines], [line[2] for line in lines]
    else:
        places = [[i + 1, j + 1] for j in range(size) for i in range(j if is_symmetric else 0, size)]
        values = [word for line in lines[1:] for word in line]
        _check_count(len(places), len(values))
    items = [(i, j, entry_of(value)) for (i, j), value in zip(places, values)]
    if is_symmetric:
        items += [(j, i, entry) for i, j, entry in items if i != j]
    return Table(None, _summed(size, items, first=1))


def _transitions(text: str, cells: Cells, kind: str | None) -> Table:
    """Read a .tra file. PRISM's begins with the numbers of states and transitions, Storm's with the kind of model."""
    said = re.search(r"(?im)^[ \t]*(?:#.*\()?(i?dtmc|ctmc|(?:i|po|ipo|ct)?mdp|ma|lts|smg|stpg|csg)\b", text)
    model = said[1].lower() if said else None
    lines = [line for line in _words(text, "#") if [word.lower() for word in line] != [model]]
    if model not in (None, "dtmc", "ctmc") or (not model and _is_choice_header(lines)):
        raise InputError("it holds a model with choices or intervals, such as an MDP; export a DTMC or a CTMC")
    size = None
    if lines and len(lines[0]) == 2:
        size, count = _integers(lines.pop(0))
        check_size(size)
        _check_count(count, len(lines))
    check_size(len({word for line in lines for word in line[:2]}))
    items = []
    for line in lines:
        with within(f"the line '{shorten(' '.join(line))}'"):
            if len(line) != 3 and not (len(line) == 4 and line[3].isidentifier()):  # the name of an action
                raise InputError("it needs a source, a target and a value")
            source, target = _integers(line[:2])
            items.append((source, target, cells.entry(line[2])))
    size = max((max(i, j) + 1 for i, j, _ in items), default=0) if size is None else size
    entries = _summed(size, items, first=0)
    if model or kind:
        return Table(None, entries, True, {"dtmc": "probabilities", "ctmc": "rates"}.get(model or ""))
    sums = [sympy.Add(*(entry.value for entry in row)) for row in entries]
    if any(total.is_number and total != 0 and abs(total - 1) > 0.04 for total in sums):
        reason = "its values do not sum to 1"
    elif 0 in sums and all(i != j and entry.value == 1 for i, j, entry in items):
        reason = "its values are all 1, and may be rates or probabilities"
    else:
        return Table(None, entries, True, may_be_rates=True)
    warn(f"{cells.source}: {reason}, so they were read as rates; --entries rates confirms that")
    return Table(None, entries, True, "rates")


def _is_choice_header(lines: list[Row]) -> bool:
    """Recognise PRISM's header with choices, which counts states, choices, transitions and any observations."""
    if len(lines) < 2 or len(lines[0]) < 3 or not all(re.fullmatch("[0-9]{1,18}", word) for word in lines[0]):
        return False
    states, _, count = map(int, lines[0][:3])
    has_choices = len(lines[1]) > 3 and not lines[1][3].isidentifier()
    counts_lines = count == len(lines) - 1 and all(x[0].isdecimal() and float(x[0]) < states for x in lines[1:])
    return has_choices or counts_lines
