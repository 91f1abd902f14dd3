"""Characteristic polynomials and eigenvectors of a matrix of rational functions."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

from symness.algebra.field import Field, Monic
from symness.algebra.ratio import Ratio, over_common_bottom, without_common_factor
from symness.algebra.types import Poly
from symness.linear.dense import null_space
from symness.linear.polynomials import divided
from symness.linear.reduction import Reduction
from symness.linear.sparse import total
from symness.linear.types import Matrix, Vector

_EIGENVALUE = "<eigenvalue>"


def _shifted(field: Field, matrix: Matrix[Ratio]) -> Reduction[Ratio]:
    """Return z - `matrix`, reduced as a chain that leaks."""
    z = field.variable(_EIGENVALUE)
    return Reduction(matrix, [z - total(column.values()) for column in matrix])


def characteristic_factors(field: Field, matrix: Matrix[Ratio]) -> list[tuple[Monic, int]]:
    """The irreducible factors of det(z - matrix), with their multiplicities."""
    return field.monic_factors(_shifted(field, matrix).pivot_product(field.one).top, _EIGENVALUE)


def excited_factors(field: Field, matrix: Matrix[Ratio], source: Vector[Ratio]) -> list[Monic]:
    """The factors whose modes have a part in `source`: the poles of the resolvent applied to it."""
    _, bottom = over_common_bottom(_shifted(field, matrix).solve(source))
    return [monic for monic, _ in field.monic_factors(bottom, _EIGENVALUE)]


def eigenvectors(field: Field, rows: Sequence[Vector[Ratio]], monic: Monic) -> list[list[Monic]]:
    """A basis for the eigenspace of any root of `monic`; each entry is a polynomial in that root."""
    z = field.variable(_EIGENVALUE)

    def remainder(poly: Poly) -> Monic:
        parts = divided(field.by_powers(poly, _EIGENVALUE), monic)[1]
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
