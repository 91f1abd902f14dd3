"""The stationary state of a chain whose rates are series."""

from math import ceil, inf

from symness.algebra.ratio import Ratio
from symness.algebra.series.truncated import ONE, Exponent, Series, Window
from symness.linear.closed_classes import is_irreducible
from symness.linear.reduction import Reduction
from symness.linear.sparse import apply, normalised, total, with_diagonal
from symness.linear.types import Matrix, Vector
from symness.progress import report


def stationary_series(matrix: Matrix[Series], window: Window) -> Vector[Series]:
    """Return the stationary state. If the leading rates connect all states, one reduction serves every order."""
    rates = [{j: x for j, x in column.items() if j != i} for i, column in enumerate(matrix)]
    entries = [x for column in rates for x in column.values()]
    lowest = min((x.order for x in entries), default=inf)

    def part(order: Exponent) -> Matrix[Ratio]:
        return [{j: y for j, x in column.items() if (y := x.coefficient(order)) != 0} for column in rates]

    is_regular = window.depth < inf and any(x.terms for x in entries) and is_irreducible(part(lowest))
    if not is_regular:
        return Reduction(rates).stationary(window.term(1))
    reduction, known = Reduction(part(lowest)), min(x.known for x in entries) - lowest
    if any(len(x.terms) > 1 or (x.terms and x.order > lowest) for x in entries):
        known = min(known, window.depth)
    count = ceil(known) if known <= window.depth else 1
    terms, changes = [normalised(reduction.stationary(ONE))], []
    for k in range(1, count):
        report(f"order {k} of the steady state")
        changes.append(with_diagonal(part(lowest + k)))
        terms.append(reduction.solve([total(x) for x in zip(*map(apply, changes, reversed(terms)))]))
    is_whole = not any(order > lowest for x in entries for order in x.terms)
    return [
        Series({k: x for k, x in enumerate(column) if x != 0}, known if is_whole else min(known, count), window)
        for column in zip(*terms)
    ]
