"""Characteristic polynomials, eigenvectors and spectral projectors of a matrix of rational functions."""

from collections.abc import Sequence
from functools import reduce
from itertools import combinations_with_replacement
from typing import NamedTuple

from symness.algebra.field import Field
from symness.algebra.ratio import Ratio, coefficients, factored, over_common_bottom, without_common_factor
from symness.algebra.types import Poly
from symness.linear.dense import null_space
from symness.linear.reduction import Reduction
from symness.linear.sparse import compose, identity, total, weighted_sum, with_diagonal
from symness.linear.types import Matrix, Vector

Monic = list[Ratio]
"""A polynomial in the eigenvalue, by its coefficients from the lowest."""
_EIGENVALUE = "<eigenvalue>"


def _monic_factors(field: Field, poly: Poly) -> list[tuple[Monic, int]]:
    index = field.names.index(_EIGENVALUE)
    found = [(coefficients(factor, index), int(count)) for factor, count in factored(poly)[1]]
    return [([Ratio.of(c, parts[-1]) for c in parts], count) for parts, count in found if len(parts) > 1]


def characteristic_factors(field: Field, rates: Matrix[Ratio], leak: Vector[Ratio]) -> list[tuple[Monic, int]]:
    """The irreducible factors of det(z - W + diag(leak)), with their multiplicities."""
    z = field.variable(_EIGENVALUE)
    return _monic_factors(field, Reduction(rates, [z + x for x in leak]).pivot_product(z**0).top)


def excited_factors(field: Field, rates: Matrix[Ratio], leak: Vector[Ratio], source: Vector[Ratio]) -> list[Monic]:
    """The factors whose modes have a part in `source`: the poles of the resolvent applied to it."""
    z = field.variable(_EIGENVALUE)
    _, bottom = over_common_bottom(Reduction(rates, [z + x for x in leak]).solve(source))
    return [monic for monic, _ in _monic_factors(field, bottom)]


def eigenvectors(field: Field, rows: Sequence[Vector[Ratio]], monic: Monic) -> list[list[Monic]]:
    """A basis for the eigenspace of any root of `monic`; each entry is a polynomial in that root."""
    z = field.variable(_EIGENVALUE)
    index = field.names.index(_EIGENVALUE)

    def remainder(poly: Poly) -> Monic:
        parts = [Ratio.of(c) for c in coefficients(poly, index)]
        while len(parts) >= len(monic):
            lead, offset = parts.pop(), len(parts) + 1 - len(monic)
            parts[offset:] = [x - lead * c for x, c in zip(parts[offset:], monic)]
        return parts + [z * 0] * (len(monic) - 1 - len(parts))

    def vanishes(x: Ratio) -> bool:
        return x == 0 or all(part == 0 for part in remainder(x.top))

    shift = -monic[0] if len(monic) == 2 else z
    shifted = [[(x - shift * int(i == j)).widened(z.size) for j, x in enumerate(row)] for i, row in enumerate(rows)]
    basis = []
    for vector in null_space(shifted, vanishes, z**0):
        flat = [part for top in over_common_bottom(vector)[0] for part in remainder(top)]
        cleared = [Ratio.of(poly) for poly in without_common_factor(over_common_bottom(flat)[0])]
        if next(x for x in cleared if x != 0).top.leading_coefficient() < 0:
            cleared = [-x for x in cleared]
        basis.append([cleared[k : k + len(monic) - 1] for k in range(0, len(cleared), len(monic) - 1)])
    return basis


class Component(NamedTuple):
    """An invariant subspace with the eigenvalues `middle ± sqrt(square)`, or `middle` alone."""

    middle: Ratio
    square: Ratio | None
    projector: Matrix[Ratio]
    offset: Matrix[Ratio]
    """(W - middle) on this subspace."""


def summands(part: Component, parts: Sequence[Component]) -> tuple[Component, Component] | None:
    """Two decaying modes whose eigenvalues add up to that of `part`."""
    decaying = [x for x in parts if x.square is None and x.middle != 0]
    pairs = list(combinations_with_replacement(decaying, 2))
    # Eigenvalues that cancel are not all negative, and each could then be a summand of the other.
    if part.square is not None or any(x.middle + y.middle == 0 for x, y in pairs):
        return None
    return next(((x, y) for x, y in pairs if x.middle + y.middle == part.middle), None)


def _at_matrix(monic: Monic, matrix: Matrix[Ratio]) -> Matrix[Ratio]:
    unit = result = identity(len(matrix), monic[-1])
    for coefficient in monic[-2::-1]:
        result = weighted_sum([(1, compose(result, matrix)), (coefficient, unit)])
    return result


def components(field: Field, rates: Matrix[Ratio]) -> list[Component] | None:
    """The decomposition from which any function of W follows, or None past square roots or Jordan blocks of 2."""
    one, generator = field.one, with_diagonal(rates)
    found = characteristic_factors(field, rates, [one * 0] * len(rates))
    if any(len(monic) > 3 for monic, _ in found):
        return None
    simple = [monic for monic, _ in found]
    # A repeated eigenvalue may have a Jordan block. One of size 2 is a quadratic with no spread.
    doubled = [[q[0] * q[0], q[0] * 2, one] if len(q) == 2 and n > 1 and q[0] != 0 else q for q, n in found]
    for factors in (simple, doubled):
        matrices = [_at_matrix(monic, generator) for monic in factors]
        if all(x == 0 for column in reduce(compose, matrices) for x in column.values()):
            return [_component(k, factors, matrices, generator) for k in range(len(factors))]
    return None


def _component(k: int, factors: list[Monic], matrices: list[Matrix[Ratio]], generator: Matrix[Ratio]) -> Component:
    monic = factors[k]
    one, unit = monic[-1], identity(len(generator), monic[-1])
    middle = -monic[-2] / (len(monic) - 1)
    square = middle * middle - monic[0] if len(monic) == 3 else one * 0
    # The other factors multiply to even + odd * (W - middle) on this subspace, and to zero elsewhere.
    even, odd = one, one * 0
    for other in factors[:k] + factors[k + 1 :]:
        value = total(c * middle**j for j, c in enumerate(other)) + (square if len(other) == 3 else 0)
        slope = (other[1] + middle * 2 if len(other) == 3 else one) * (len(monic) - 2)
        even, odd = even * value + odd * slope * square, even * slope + odd * value
    shifted = weighted_sum([(1, generator), (-middle, unit)])
    norm = even * even - odd * odd * square
    inverse = weighted_sum([(even / norm, unit), (-odd / norm, shifted)])
    projector = reduce(compose, matrices[:k] + matrices[k + 1 :], inverse)
    return Component(middle, square if len(monic) == 3 else None, projector, compose(projector, shifted))
