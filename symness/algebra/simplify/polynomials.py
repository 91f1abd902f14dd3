"""Short spellings of polynomials and their ratios: factored, and each factor collected in whatever serves it best."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import combinations
from math import inf, log, prod
from typing import Any

from flint import fmpq_mat

from symness.algebra.ratio import Ratio, coefficients, factored, variables
from symness.algebra.simplify.drafts import Atom, Draft, Effort, added, alone, cheapest
from symness.algebra.types import Poly

MAX_TERMS = 120
"""A factor with more terms is not read by anyone, however it is spelled."""
_MAX_MERGED_TERMS = 40
_MAX_MERGED_FACTORS = 5
_THOROUGH_TERMS = 16

Factors = list[tuple[Poly, int]]
Split = list[tuple[Draft, Poly]]
"""A polynomial as a sum of products, each of a finished part and a polynomial still to be written."""


def dependencies(vectors: Sequence[Mapping[Any, int]]) -> list[dict[int, Fraction]]:
    """Return each vector as a combination of the earliest independent ones, which are given by their places."""
    keys = list(dict.fromkeys(key for vector in vectors for key in vector))
    if not keys:
        return [{} for _ in vectors]
    reduced, rank = fmpq_mat([[vector.get(key, 0) for vector in vectors] for key in keys]).rref()
    rows = [[Fraction(int(reduced[i, j].p), int(reduced[i, j].q)) for j in range(len(vectors))] for i in range(rank)]
    pivots = [next(j for j, entry in enumerate(row) if entry) for row in rows]
    return [{pivot: row[j] for pivot, row in zip(pivots, rows) if row[j]} for j in range(len(vectors))]


def typical_of(name: str) -> float:
    """A rough value for a parameter: a little smaller for each later name, so that a difference reads f1 - f2."""
    return 0.3 - sum(ord(letter) / 128**k for k, letter in enumerate(name[:6], 1)) / 100


class Writer:
    """Generator k of the polynomials is spelled `atoms[k]`. A factor of over `MAX_TERMS` terms has no spelling."""

    def __init__(self, atoms: Sequence[Atom], effort: Effort) -> None:
        self.atoms, self.effort = atoms, effort
        self._factored: dict[str, tuple[int, Factors]] = {}
        self._sums: dict[str, Draft] = {}

    def ratio(self, ratio: Ratio) -> Draft:
        number, factors = self.factors(ratio)
        return prod((self.sum(factor) ** power for factor, power in self.merged(factors)), start=Draft(number))

    def factors(self, ratio: Ratio) -> tuple[Fraction, Factors]:
        (top, above), (bottom, below) = self._factors(ratio.top), self._factors(ratio.bottom)
        return Fraction(top, bottom), above + [(factor, -power) for factor, power in below]

    def _factors(self, poly: Poly) -> tuple[int, Factors]:
        if poly.is_constant():
            return int(poly.leading_coefficient()), []
        key = f"{poly.context().nvars()} {poly}"
        if key not in self._factored:
            self.effort.spend(len(poly) + 4)
            self._factored[key] = factored(poly)
        return self._factored[key]

    def merged(self, factors: Factors) -> Factors:
        """Factors in the same variables are multiplied again where that is shorter, as in 1 - x^3."""
        groups: dict[tuple[bool, bool, tuple[int, ...]], Factors] = {}
        for factor, power in factors:
            groups.setdefault((power > 0, len(factor) > 1, tuple(variables(factor))), []).append((factor, power))
        return [pair for group in groups.values() for pair in self._merged_group(group)]

    def _merged_group(self, group: Factors) -> Factors:
        if len(group) > _MAX_MERGED_FACTORS or any(len(factor) > _MAX_MERGED_TERMS for factor, _ in group):
            return group
        for size in range(len(group), 1, -1):
            for chosen in combinations(range(len(group)), size):
                product: Any = prod(group[k][0] for k in chosen)
                if len(product) > min(_MAX_MERGED_TERMS, sum(len(group[k][0]) for k in chosen)):
                    continue
                shared = min((group[k][1] for k in chosen), key=abs)
                rest = [(factor, power - shared if k in chosen else power) for k, (factor, power) in enumerate(group)]
                rest = [(factor, power) for factor, power in rest if power]
                if self._cost([(product, shared), *rest]) < self._cost(group):
                    return [(product, shared), *self._merged_group(rest)]
        return group

    def _cost(self, factors: Factors) -> float:
        return sum(self.sum(factor).cost + (abs(power) > 1) for factor, power in factors)

    def sum(self, poly: Poly) -> Draft:
        """As one bracket, signed so that its typical value is positive."""
        key = str(poly)
        if key not in self._sums:
            if len(poly) > MAX_TERMS:
                return alone(Atom(None, inf))
            sign = self.sign(poly)
            self._sums[key] = Draft(sign) * self._collected(poly * sign)
        return self._sums[key]

    def sign(self, poly: Poly) -> int:
        sizes = [(k, log(self.atoms[k].typical)) for k in variables(poly)]
        logarithms = [log(abs(int(c))) + sum(int(row[k]) * size for k, size in sizes) for row, c in poly.terms()]
        largest = max(logarithms)
        value = sum(2.718 ** (x - largest) * (1 if c > 0 else -1) for x, c in zip(logarithms, poly.coeffs()))
        return -1 if value < 0 else 1

    def flat(self, poly: Poly) -> Draft:
        used = variables(poly)
        self.effort.spend(len(poly))
        return added(Draft(int(c), {self.atoms[k]: int(row[k]) for k in used}) for row, c in poly.terms())

    def _collected(self, poly: Poly) -> Draft:
        """Splits are ranked by a glance at their parts, and only the most promising are followed up."""
        best = self.flat(poly)
        if len(poly) < 3 or self.effort.left <= 0:
            return best
        outer = [k for k in variables(poly) if self.atoms[k].is_outermost]
        if outer:
            return self._written(self._by_powers(poly, outer[0], alone(self.atoms[outer[0]])))
        splits = sorted(self._splits(poly), key=self._glance)
        for split in splits[: 2 if len(poly) <= _THOROUGH_TERMS else 1]:
            best = cheapest([best, self._written(split)])
        return best

    def _written(self, split: Split) -> Draft:
        return added(front * self.ratio(Ratio.of(part)) for front, part in split)

    def _by_powers(self, poly: Poly, k: int, base: Draft) -> Split:
        return [(base**power, part) for power, part in enumerate(coefficients(poly, k)) if len(part)]

    def _splits(self, poly: Poly) -> Iterator[Split]:
        """By powers of each variable x, and of 1 - x or 1 + x where that leaves fewer terms."""
        generators = poly.context().gens()
        for k in variables(poly):
            yield self._by_powers(poly, k, alone(self.atoms[k]))
            for sign in (-1, 1):
                shifted = poly.compose(*generators[:k], sign * (generators[k] - 1), *generators[k + 1 :])
                # In one variable, saving a term or two is chance, and only puzzles the reader.
                if len(shifted) <= (len(poly) - 1 if len(variables(poly)) > 1 else len(poly) // 2):
                    yield self._by_powers(shifted, k, self.sum(1 + sign * generators[k]))

    def _glance(self, split: Split) -> float:
        cost = 0.0
        for front, part in split:
            number, factors = self._factors(part)
            cost += front.cost * bool(front.powers) + (abs(number) != 1)
            cost += sum(self.flat_cost(factor) + (power > 1) for factor, power in factors)
        return cost

    def flat_cost(self, poly: Poly) -> float:
        costs = [(k, self.atoms[k].cost) for k in variables(poly)]
        self.effort.spend(len(poly) // 2)
        names = sum(cost + (row[k] > 1) for row in poly.monoms() for k, cost in costs if row[k])
        return float(names + sum(abs(c) != 1 for c in poly.coeffs()))
