"""Characteristic polynomials and eigenvectors of a matrix of rational functions."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

from symness.algebra.field import Field
from symness.algebra.ratio import Ratio, coefficients, factored, over_common_bottom, without_common_factor
from symness.algebra.types import Poly
from symness.linear.dense import null_space
from symness.linear.polynomials import divided
from symness.linear.reduction import Reduction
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
        parts = divided([Ratio.of(c) for c in coefficients(poly, index)], monic)[1]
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


def summands(value: Ratio, eigenvalues: Sequence[Ratio]) -> tuple[int, int] | None:
    """Return the places of two decaying modes whose eigenvalues add up to `value`."""
    decaying = [(k, x) for k, x in enumerate(eigenvalues) if x != 0]
    sums = {(j, k): x + y for (j, x), (k, y) in combinations_with_replacement(decaying, 2)}
    # Eigenvalues that cancel are not all negative, and each could then be a summand of the other.
    if any(x == 0 for x in sums.values()):
        return None
    return next((pair for pair, x in sums.items() if x == value), None)
