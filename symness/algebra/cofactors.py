"""Kernels of matrices of rational functions, with denominators cleared so that no step needs a GCD."""

from collections.abc import Sequence

from symness.algebra.ratio import Ratio, over_common_bottom, variables, without_common_factor
from symness.algebra.types import Poly
from symness.linear.minors import has_few_minors, kernel
from symness.linear.sparse import with_diagonal, without_diagonal
from symness.linear.types import Matrix, Vector

_MAX_STATES = 100
_MAX_MINORS = 1_000
_MANY_SYMBOLS = 5


def _kernel(rows: Sequence[dict[int, Poly]], size: int, one: Poly) -> list[Poly]:
    """Return the cofactors by way of `Ratio`, whose products count against any allowance."""
    found = kernel([{j: Ratio.of(x) for j, x in row.items()} for row in rows], size, Ratio.of(one))
    return [x.top * x.bottom for x in found]


def primitive_kernel(rows: Sequence[Vector[Ratio]]) -> Vector[Ratio]:
    """Return the kernel of a matrix with one row fewer than columns, as polynomials with no common factor."""
    size = max(x.size for row in rows for x in row)
    cleared = [dict(enumerate(over_common_bottom([x.widened(size) for x in row])[0])) for row in rows]
    return [Ratio.of(x) for x in without_common_factor(_kernel(cleared, len(rows) + 1, cleared[0][0] ** 0))]


def suits_minors(rates: Matrix[Ratio]) -> bool:
    """Return whether minors beat elimination, as they do in many symbols, where a GCD costs far more than a product."""
    if not 3 < len(rates) <= _MAX_STATES:
        return False
    entries = [x for column in without_diagonal(rates) for x in column.values()]
    used = {k for x in entries for poly in (x.top, x.bottom) for k in variables(poly)}
    rows = [{i for i, column in enumerate(rates) if j in column} | {j} for j in range(len(rates))]
    return len(used) >= _MANY_SYMBOLS and has_few_minors(rows, _MAX_MINORS)


def tree_weights(rates: Matrix[Ratio], size: int) -> Vector[Ratio]:
    """The stationary weights of an irreducible chain as sums over spanning trees, in a ring of `size` generators."""
    rows: list[dict[int, Poly]] = [{} for _ in rates]
    scales = []
    for source, column in enumerate(with_diagonal(without_diagonal(rates))):
        tops, bottom = over_common_bottom([x.widened(size) for x in column.values()])
        scales.append(bottom)
        for target, top in zip(column, tops):
            rows[target][source] = top
    cofactors = _kernel(rows, len(rows), scales[0] ** 0)
    weights = [(Ratio.of(x) * Ratio.of(scale)).top for x, scale in zip(cofactors, scales)]
    return [Ratio.of(x) for x in without_common_factor(weights)]
