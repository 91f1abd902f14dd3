"""What one cell of a table holds: a number as people type it, a formula, or neither."""

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
import sympy

from symness.errors import InputError, shorten, warn
from symness.readers.formula import CONSTANTS, FUNCTIONS, NAME, NUMBER, read_decimal, read_formula
from symness.readers.values import exact

DASHES = ("-", "–", "—", "−")
SPREADSHEET_ERROR = re.compile(r"#(?:[¡¿]?[^\W\d_a-z]+(?:/0)?[!?]|N/[AD]\b|Н/Д|NV\b|#{2,}$)|Err:\d+")
MISSING = re.compile(r"(?i)[-+]?(nan|inf|infinity|n/?a|<na>|null|none|missing|tb[ad]|unknown|[?*.])")
_NUMBER = re.compile(rf"([-+]?) ?({NUMBER.pattern})(?: ?/ ?({NUMBER.pattern}))? ?(%?)")
_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{2,4}( .*)?|\d\d?[- ](Jan|Feb|Ma[ry]|Apr|Ju[nl]|Aug|Sep|Oct|Nov|Dec)\b.*")
_ONE_GROUP = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")


class Entry(NamedTuple):
    value: sympy.Expr
    last_place: sympy.Expr = sympy.S.Zero
    """The unit of the last printed digit; 0 if the value cannot have been rounded."""


BLANK = Entry(sympy.S.Zero)


def _plain(cell: str) -> str:
    """Drop marks between thousands, and write a decimal point. A lone mark is taken for a decimal one."""
    if (grouped := _GROUPED.fullmatch(cell)) and not _ONE_GROUP.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    return re.sub(r"(?<=[\d.])[dD](?=[-+]\d)", "e", cell.replace("−", "-").replace("–", "-").replace(",", "."))


def is_number(cell: str) -> bool:
    return cell in DASHES or _NUMBER.fullmatch(_plain(cell)) is not None


def _number(text: str) -> Entry | None:
    match = _NUMBER.fullmatch(text)
    if not match:
        return None
    sign, number, denominator, percent = match.groups()
    value = read_decimal(number) / 100 if percent else read_decimal(number)
    value = -value if sign == "-" else value
    if denominator:
        return Entry(value / read_decimal(denominator)) if read_decimal(denominator) else None
    mantissa, _, exponent = number.lower().partition("e")
    if not value or ("." not in mantissa and not percent):
        return Entry(value)
    place = int(exponent or 0) - len(mantissa.partition(".")[2]) - 2 * len(percent)
    return Entry(value, sympy.Integer(10) ** place)


def names_used(formula: str) -> set[str]:
    return set(re.findall(rf"{NUMBER.pattern}|({NAME.pattern})", formula)) - {"", *CONSTANTS, *FUNCTIONS}


def entry_of(value: object, names: Collection[str] = ()) -> Entry:
    """The entry for a Python object. A float stands for the decimal it prints as, which may have been rounded."""
    if isinstance(value, bool | np.bool_):
        return Entry(sympy.Integer(int(value)))
    if isinstance(value, complex) and abs(value.imag) <= 1e-12 * abs(value.real):
        value = value.real  # as logm and products of eigenvectors leave it
    if isinstance(value, float | np.floating | str) and (entry := _number(str(value).removesuffix(".0"))):
        return entry
    formula = exact(value, names)
    if isinstance(value, sympy.Float) and (entry := _number(str(value).rstrip("0"))):
        return Entry(formula, entry.last_place) if "e" not in str(value) else Entry(formula, abs(formula) / 10**14)
    has_floats = hasattr(value, "_mpf_") or (isinstance(value, sympy.Expr) and value.has(sympy.Float))
    if has_floats and formula != 0:
        return Entry(formula, (abs(formula) if formula.is_Rational else sympy.S.One) / 10**14)
    return Entry(formula)


class Cells:
    """Reads the cells of one file, which together show whether 3,000 is three or three thousand."""

    def __init__(
        self, cells: Iterable[str], names: Collection[str], source: str, delimiter: str = ",", counts: bool = False
    ) -> None:
        self.names, self.source, self.delimiter, self.counts = names, source, delimiter, counts
        self._read: dict[str, Entry] = {"": BLANK, **dict.fromkeys(DASHES, BLANK)}
        self._decimal_marks: set[str] = set()
        self._warned = False
        for cell in set(cells):
            if ("," in cell or "." in cell) and not _ONE_GROUP.fullmatch(cell) and is_number(cell):
                grouped = _GROUPED.fullmatch(cell)
                if grouped and grouped[1] in ".,":
                    self._decimal_marks.add("," if grouped[1] == "." else ".")
                else:
                    self._decimal_marks.add("," if "," in cell else ".")

    def is_value(self, cell: str) -> bool:
        """A number, or a formula that could not be a label such as 10-20."""
        if is_number(cell):
            return True
        used = names_used(cell)
        if not used <= set(self.names) or not (used or re.search(r"^=|\w\(", cell)):
            return False
        try:
            read_formula(cell.removeprefix("="), self.names)
        except InputError:
            return False
        return True

    def is_word(self, cell: str) -> bool:
        return bool(cell) and not self.is_value(cell)

    def entry(self, cell: str) -> Entry:
        if cell not in self._read:
            self._read[cell] = _number(self._with_point(cell)) or Entry(self._formula(cell))
        return self._read[cell]

    def _with_point(self, cell: str) -> str:
        match = _ONE_GROUP.fullmatch(cell)
        if not match or self._decimal_marks == {match[1]}:
            return _plain(cell)
        mark, whole, decimal = match[1], cell.replace(match[1], ""), cell.replace(",", ".")
        if mark == "." and "," not in self._decimal_marks and self.delimiter != ";":
            return _plain(cell)
        if self.delimiter != ";" or self._decimal_marks or self.counts:
            raise InputError(
                f"'{cell}' may be {whole} or a decimal; write numbers with no mark between thousands, "
                "and with one kind of decimal mark"
            )
        if not self._warned:
            self._warned = True
            warn(f"{self.source}: '{cell}' was read as the decimal {decimal}; if it means {whole}, remove the '{mark}'")
        return _plain(cell)

    def _formula(self, cell: str) -> sympy.Expr:
        shown = f"'{shorten(cell)}'"
        if SPREADSHEET_ERROR.match(cell):
            raise InputError(f"{shown} is a spreadsheet's error; correct that cell")
        if _DATE.fullmatch(cell):
            raise InputError(f"{shown} is a date, which a spreadsheet may have made of a number; write a decimal")
        if re.fullmatch(r"\([0-9.,]+\)", cell):
            raise InputError(f"{shown} may be a negative number; write it with its sign and no brackets")
        if undeclared := sorted(names_used(cell) - set(self.names)):
            advice = f"if it is a formula, declare its names with --parameters '{shorten(','.join(undeclared))}'"
            raise InputError(f"{shown} is not a number; {'fill it in' if MISSING.fullmatch(cell) else advice}")
        return read_formula(cell.removeprefix("="), self.names)
