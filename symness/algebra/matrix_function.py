"""exp(G t) or (I + dt G)^γ as a polynomial in G, for eigenvalues in square roots and any Jordan blocks.

Modulo a power of an irreducible factor q, z splits into a root s of q and a nilpotent rest n. There
f(z) = f(s) Σ c_k (w n)^k, and the Chinese remainder theorem joins the factors.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import accumulate
from typing import NamedTuple, TypeAlias

from symness.algebra.ratio import Ratio
from symness.linear import matrix_series
from symness.linear.matrix_series import MatrixSeries
from symness.linear.polynomials import divided, product, scaled, summed
from symness.linear.sparse import identity, weighted_sum

Coefficients: TypeAlias = list[Ratio]
"""The coefficients of a polynomial in z, from the lowest."""


class Decay(NamedTuple):
    at_root: Callable[[Ratio, Ratio | None], tuple[Ratio, Ratio]]
    """The function that gives, for the roots middle ± sqrt(square), C and S with f(s) = C + S (s - middle)."""
    ratio: Callable[[int], Ratio]
    """The function that gives c_k / c_(k-1) from k."""
    dt: Ratio | None
    """w is 1 / (1 + dt s), or 1 in continuous time."""
    after_exactly: Callable[[int], Ratio]
    """1 if there are that many steps, and else 0. Where 1 + dt s is 0, only the term (dt n)^γ is left."""


def _remainder(polynomial: Coefficients, monic: Coefficients) -> Coefficients:
    return divided(polynomial, monic)[1]


class _Local:
    """The arithmetic of polynomials modulo factor^power."""

    def __init__(self, factor: Coefficients, power: int) -> None:
        self.factor, self.power, self.one = factor, power, factor[-1]
        self.modulus = reduce(product, [factor] * power)
        self.middle = -factor[-2] / (len(factor) - 1)
        self.square = self.middle * self.middle - factor[0] if len(factor) == 3 else None
        self.doublings = range((power - 1).bit_length())

    def times(self, a: Coefficients, b: Coefficients) -> Coefficients:
        return _remainder(product(a, b), self.modulus)

    def inverse(self, x: Coefficients) -> Coefficients:
        """Invert x by Newton's iteration, from the inverse modulo the factor itself."""
        a, b = [*_remainder(x, self.factor), self.one * 0][:2]
        conjugate = [a + b * self.middle * 2, -b]
        found = scaled(1 / _remainder(product([a, b], conjugate), self.factor)[0], conjugate)
        for _ in self.doublings:
            found = self.times(found, summed([self.one * 2], scaled(-1, self.times(x, found))))
        return found

    def offset(self) -> Coefficients:
        """Return s - middle, by Heron's iteration for the square root."""
        root = [-self.middle, self.one]
        if self.square is None:
            return [self.one * 0]
        for _ in self.doublings:
            root = scaled(self.one / 2, summed(root, scaled(self.square, self.inverse(root))))
        return root

    def function(self, decay: Decay) -> list[tuple[Ratio, Coefficients]]:
        """Return f modulo this factor, as multiples of C and S, which stay out of the arithmetic."""
        offset = self.offset()
        rest = summed([-self.middle, self.one], scaled(-1, offset))
        if decay.dt is not None and self.square is None and 1 + decay.dt * self.middle == 0:
            powers = accumulate([scaled(decay.dt, rest)] * (self.power - 1), self.times)
            later = [(decay.after_exactly(k), x) for k, x in enumerate(powers, 1)]
            return [(decay.at_root(self.middle, None)[0], [self.one]), *later]
        if decay.dt is not None and self.power > 1:
            rest = self.times(rest, self.inverse(summed([1 + decay.dt * self.middle], scaled(decay.dt, offset))))
        term = series = [self.one]
        for k in range(1, self.power):
            term = scaled(decay.ratio(k), self.times(term, rest))
            series = summed(series, term)
        even, odd = decay.at_root(self.middle, self.square)
        return [(even, series)] if self.square is None else [(even, series), (odd, self.times(series, offset))]


def _powers(generator: MatrixSeries[Ratio], count: int, one: Ratio) -> list[MatrixSeries[Ratio]]:
    powers = [[identity(len(generator[0]), one)]]
    while len(powers) < count:
        powers.append(matrix_series.product(powers[-1], generator, len(generator)))
    return powers


def _at(polynomial: Coefficients, powers: list[MatrixSeries[Ratio]], length: int) -> MatrixSeries[Ratio]:
    empty: list[dict[int, Ratio]] = [{} for _ in powers[0][0]]
    terms = [[(c, power[k]) for c, power in zip(polynomial, powers) if k < len(power)] for k in range(length)]
    return [weighted_sum(parts) if parts else empty for parts in terms]


def _minimal(factors: Sequence[tuple[Coefficients, int]], generator: MatrixSeries[Ratio]) -> list[int]:
    """Powers of the factors whose product is zero at G_0. They are seldom more than 1."""
    for cap in range(1, max(count for _, count in factors)):
        annihilator = reduce(product, [q for q, count in factors for _ in range(min(cap, count))])
        (value,) = _at(annihilator, _powers(generator[:1], len(annihilator), annihilator[-1]), 1)
        if all(x == 0 for column in value for x in column.values()):
            return [min(cap, count) for _, count in factors]
    return [count for _, count in factors]


def function_of(
    generator: MatrixSeries[Ratio], factors: Sequence[tuple[Coefficients, int]], decay: Decay
) -> MatrixSeries[Ratio]:
    """Return f(G), given the factors of degree 1 or 2 of det(z - G_0) with their multiplicities."""
    length, one = len(generator), factors[0][0][-1]
    parts = [_Local(q, power * length) for (q, _), power in zip(factors, _minimal(factors, generator))]
    powers = _powers(generator, sum(len(part.modulus) - 1 for part in parts), one)
    terms = []
    for part in parts:
        others = reduce(product, [other.modulus for other in parts if other is not part], [one])
        inverse = part.inverse(_remainder(others, part.modulus))
        for weight, local in part.function(decay):
            terms.append((weight, _at(product(others, part.times(local, inverse)), powers, length)))
    total = [weighted_sum([(weight, series[k]) for weight, series in terms]) for k in range(length)]
    return [[{j: x for j, x in column.items() if x != 0} for column in matrix] for matrix in total]
