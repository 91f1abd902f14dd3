"""The largest eigenvalue of a matrix with no negative entry off its diagonal, with a bound."""

from flint import arb, arb_mat, ctx

from symness.numerics import budget
from symness.numerics.balls import dense_cost
from symness.numerics.certify import Imprecise
from symness.progress import report

_ROUND = 8


def perron_root(matrix: arb_mat) -> arb:
    """Return the Perron root, between the least and the greatest (M v)_i / v_i. Powers of M find a good v > 0.

    The power that is applied to v is squared whenever v has cost as much as a squaring.
    """
    size = matrix.nrows()
    diagonal = [matrix[i, i].mid() for i in range(size)]
    # The shift makes the diagonal positive, so that the powers of a periodic chain settle too.
    shift = max(arb(0), -min(diagonal)) + min((x.mid() for x in matrix.entries() if x > 0), default=arb(1))
    power, v, best = (matrix + arb_mat(size, size, shift)).mid(), arb_mat(size, 1, [1] * size), None
    for squarings in range(2 * ctx.prec):
        report(f"finding the largest eigenvalue, round {squarings + 1:,}")
        budget.spend(2 * dense_cost(size), f"the largest eigenvalue for {size:,} states")
        for _ in range(1 + size // _ROUND):
            for _ in range(min(size, _ROUND)):
                v = (power * v).mid()
            if all(x > 0 for x in v.entries()):
                v = (v / max(v.entries())).mid()
                ratios = [image / x for image, x in zip((matrix * v).entries(), v.entries())]
                best = min(x.lower() for x in ratios).union(max(x.upper() for x in ratios))
                if best.rad() <= 2**12 * max(x.rad() for x in ratios):
                    return best
        power = (power * power).mid()
        power = (power / max(power.entries())).mid()
    if best is None:
        raise Imprecise
    return best
