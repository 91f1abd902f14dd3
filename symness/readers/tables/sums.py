"""What the sums of a table say: whether rows or columns are the sources, and whether it holds rates or steps."""

from collections.abc import Mapping
from typing import NamedTuple

import sympy
from flint import fmpz

from symness.algebra.guarded import substitute
from symness.errors import InputError, shorten
from symness.model.numbers import shown
from symness.readers.tables.cells import Entry

Line = list[Entry]
DOUBLE_NOISE = sympy.Rational(1, 10**14)
SINGLE_NOISE = sympy.Rational(1, 10**6)
_MAX_ROUNDING = sympy.Rational(1, 25)


def size_of(formula: sympy.Expr) -> sympy.Expr:
    """The magnitude of a number, or of the largest coefficient of a formula."""
    if formula.is_Rational:
        return abs(formula)
    return max(abs(term.as_coeff_Mul()[0]) for term in sympy.Add.make_args(sympy.expand(formula)))


def scale_of(line: Line) -> sympy.Expr:
    return max((size_of(entry.value) for entry in line if entry.value != 0), default=sympy.S.Zero)


def _rounding_slack(entries: Line) -> sympy.Expr:
    """Return how far rounding can move a sum. Programs drop trailing zeros, so the longest entry shows the digits."""
    lengths = [len(str(fmpz(int(size_of(entry.value) / entry.last_place)))) for entry in entries]
    longest = max(lengths)
    by_decimals = len(entries) * min(entry.last_place for entry in entries)
    by_digits = sympy.Add(*(entry.last_place / 10 ** (longest - k) for entry, k in zip(entries, lengths)))
    return max(by_decimals, by_digits) / 2


def sum_of(line: Line, values: Mapping[str, sympy.Expr]) -> sympy.Expr:
    total = sympy.Add(*(entry.value for entry in line if entry.value != 0))
    if total.is_Rational:
        return total
    total = sympy.expand(substitute(total, values))
    return sympy.cancel(total.rewrite(sympy.tanh, sympy.cosh, sympy.sinh, sympy.exp))


class Reading(NamedTuple):
    direction: str
    total: int
    """What each line sums to: 0 for rates, 1 for probabilities, 100 for percentages."""
    lines: list[Line]
    misses: list[sympy.Expr]

    def is_noise(self, i: int) -> bool:
        """Whether line i misses its total by no more than arithmetic in doubles explains."""
        line, miss = self.lines[i], self.misses[i]
        if miss == 0:
            return True
        if not miss.is_Rational and not any(entry.last_place for entry in line):
            return False
        numerator, denominator = miss.as_numer_denom()
        scale = self.total or scale_of(line)
        return bool(size_of(numerator) <= DOUBLE_NOISE * len(line) * scale * size_of(denominator))

    def fits(self, i: int) -> bool:
        if self.is_noise(i):
            return True
        line, miss = self.lines[i], self.misses[i]
        rounded = [entry for entry in line if entry.last_place]
        if not rounded or not miss.is_number or not all(entry.value.is_number for entry in line):
            return False
        scale = self.total or scale_of(line)
        if not miss.is_real or abs(miss) > _MAX_ROUNDING * scale:
            return False
        return bool(abs(miss) <= SINGLE_NOISE * scale or abs(miss) <= _rounding_slack(rounded))


def best_readings(readings: list[Reading], labels: list[str]) -> list[Reading]:
    """Return the readings whose sums fit best, or raise an error if none fits."""
    rows = range(len(labels))
    exact = [reading for reading in readings if all(miss == 0 for miss in reading.misses)]
    best = exact or [reading for reading in readings if all(map(reading.is_noise, rows))]
    best = best or [reading for reading in readings if all(map(reading.fits, rows))]
    if best:
        return best
    has_diagonal = any(line[i].value.could_extract_minus_sign() for i, line in enumerate(readings[0].lines))
    likely = [reading for reading in readings if reading.total or has_diagonal] or readings
    nearest = max(likely, key=lambda reading: sum(map(reading.fits, rows)))
    i = next(i for i in rows if not nearest.fits(i))
    advice = "For counts give --entries counts, and for rates with no diagonal --entries rates"
    if nearest.misses[i].free_symbols:
        advice = "Write one entry in terms of the others"
    raise InputError(
        f"{nearest.direction[:-1]} '{shorten(labels[i])}' sums to {shown(nearest.misses[i] + nearest.total)}, "
        f"not {nearest.total}, which is more than rounding explains. Correct its entries: "
        f"probabilities sum to 1, and rates to 0 with the diagonal. {advice}"
    )
