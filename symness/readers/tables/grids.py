"""The rows of text in a CSV file or a workbook."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any, TypeAlias

from symness import limits
from symness.errors import InputError, LimitError, shorten, warn
from symness.files import PathLike

Row: TypeAlias = list[str]
_SKIPPED = re.compile(r"(?m)^(?:sep=.|```\w*|#[^,;\t\n]*|[#%] .*|[|: ]*---[-|: +]*)$\n?")
# What MATLAB, Octave and Julia print above a matrix.
_ECHO = re.compile(r"(?m)^ *(?:(?:>>|julia>) .*|\w+ *=|\d+[×x]\d+ .*(?:\}:|matrix|array|double|single)) *$\n?")


def tidy(cell: str) -> str:
    return re.sub(r"\s", " ", re.sub("[\u200b\u2060\ufeff]", "", unicodedata.normalize("NFC", cell))).strip()


def filled(row: Row) -> int:
    """The length of a row without its trailing blanks."""
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def _split(text: str, delimiter: str) -> list[Row]:
    if delimiter == " ":
        text = "\n".join(" ".join(line.split()) for line in text.split("\n"))
    rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    return [row for row in ([tidy(cell) for cell in row] for row in rows) if any(row)]


def check_extent(text: str) -> None:
    """A glance at the first lines shows most tables that are far too large, before they are read."""
    lines = [x[0] for x in islice(re.finditer(r"(?m)^[ \t]*[^#%\s].*", text), 20 * limits.MATRIX_FILE_STATES)]
    if len(lines) > 1.1 * limits.MATRIX_FILE_STATES and "[" not in lines[0]:
        rows = [re.findall(r"[^\s,;|]+", line[:1000]) for line in lines]
        few = sum(len(set(column)) < 2.1 * limits.MATRIX_FILE_STATES for column in zip_longest(*rows))
        if few < 2 or len(re.findall(r"[\s,;|]+", lines[-1])) > limits.MATRIX_FILE_STATES:
            raise LimitError(f"it has more states than the limit of {limits.MATRIX_FILE_STATES:,} for a matrix file")


def heading_comment(text: str) -> Row:
    """The words of the last comment above the data, where numpy.savetxt puts a header."""
    comments = re.findall(r"(?m)^[#%](.*)", re.split(r"(?m)^[ \t]*[^#%\s]", text, maxsplit=1)[0])
    return re.findall(r"[^\s,;|]+", comments[-1]) if comments else []


def split_table(text: str, is_value: Callable[[str], bool]) -> tuple[list[Row], str]:
    """The rows, split at the delimiter that turns the most text into values, and that delimiter."""
    comments, text = _SKIPPED.findall(text), _ECHO.sub("", _SKIPPED.sub("", text))
    if re.match(r"\s*\[\s*\[", text):  # as NumPy prints an array, or Python a list of rows
        text = re.sub(r"\]\s*,?|\[", lambda bracket: "" if bracket[0] == "[" else "\n", " ".join(text.split()))

    def score(rows: list[Row]) -> tuple[float, int]:
        cells = [cell for row in rows[:50] if len(row) > 1 for cell in row[:50] if cell]
        mixed = sum(bool(re.search(r"\d\s*[;\t| ]\s*[-+.]?\d|[;|]", cell)) and not is_value(cell) for cell in cells)
        values = sum(map(is_value, cells))
        return 1 - mixed / len(cells) if values else 0, sum(any(map(is_value, row[:50])) for row in rows[:50])

    splits, failure = [], None
    for delimiter in ";\t|, ":
        try:
            if delimiter in text or delimiter == ",":
                splits.append((_split(text, delimiter), delimiter))
        except csv.Error as error:  # at a wrong delimiter, a long line is one field too long for csv
            failure = error
    rows, delimiter = max(splits, key=lambda split: score(split[0]), default=([], ","))
    if failure and not any(is_value(cell) for row in rows for cell in row):
        raise InputError(f"it is not a table ({failure}); check its quotation marks")
    names = tuple({cell + delimiter for row in rows for cell in row if cell.startswith("#") and cell != "#"})
    if lost := [comment for comment in comments if comment.startswith(names)]:
        raise InputError(f"'{shorten(lost[0].strip())}' may be a comment or a row; quote names that begin with #")
    return rows, delimiter


def is_workbook(path: PathLike) -> bool:
    return Path(path).suffix.lower() in (".xlsx", ".xlsm")


def _sheets(path: PathLike, computed: bool) -> dict[str, list[tuple[Any, ...]]]:
    import openpyxl

    sheets: dict[str, list[tuple[Any, ...]]] = {}
    size = 0
    with open(path, "rb") as file, warnings.catch_warnings(action="ignore"):  # they concern styles
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=computed).worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            for row in sheet.iter_rows(values_only=True) if sheet.sheet_state == "visible" else ():
                size += len(row) + 1
                if size > limits.WORKBOOK_CELLS:
                    raise LimitError(f"it has more than {limits.WORKBOOK_CELLS:,} cells; save the table on its own")
                sheets.setdefault(sheet.title, []).append(row)
    return {name: rows for name, rows in sheets.items() if any(x is not None for row in rows for x in row)}


def _texts(values: Iterable[object]) -> Row:
    return ["" if value is None else tidy(str(value)) for value in values]


def workbook_rows(path: PathLike) -> list[Row]:
    """Read the first sheet that holds a table, with its rows padded to one length."""
    try:
        typed, computed = _sheets(path, computed=False), _sheets(path, computed=True)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror or error}; check the name") from None
    except Exception as error:  # a damaged workbook fails in zipfile, in the XML parser or in openpyxl
        raise InputError(f"it is not a readable workbook ({shorten(error)}); save it again as .xlsx or CSV") from None
    if not typed:
        return []
    name = max(typed, key=lambda name: any(sum(x is not None for x in row) > 1 for row in typed[name]))
    if len(typed) > 1:
        warn(f"{path} has {len(typed)} sheets; only '{shorten(name)}' was read")
    rows = []
    for formulas, values in zip(typed[name], computed.get(name) or [(None,) * len(row) for row in typed[name]]):
        # A formula that no spreadsheet has computed yet stays as its text, and is not taken for a blank.
        rows.append(_texts(formula if value is None else value for formula, value in zip(formulas, values)))
    width = max(map(filled, rows))
    return [(row + [""] * width)[:width] for row in rows if any(row)]
