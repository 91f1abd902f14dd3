"""State reduction a block at a time, for chains large and dense enough that FLINT should do the products.

Ball radii would compound from block to block. So each step starts again from midpoints, and what
that discards is bounded once: by the matrix-tree theorem, changing every rate of an N-state chain
by a factor within 1 ± δ changes a ratio of stationary weights, or the mean time spent in one state
before leaving, by a factor within ((1 + δ)/(1 - δ))^N.
"""

from typing import NamedTuple

from flint import arb, arb_mat, ctx

from symness.linear.reduction import Reduction
from symness.linear.sparse import total
from symness.linear.types import Matrix, Vector
from symness.numerics import budget
from symness.numerics.balls import ball, dense_cost, is_even
from symness.numerics.types import Ball
from symness.progress import report

_BLOCK = 16
_MIN_STATES = 48
_MIN_ENTRIES_A_STATE = 7


def is_dense(rates: Matrix[Ball]) -> bool:
    """Whether elimination is likely to fill the matrix: it has many entries, and no narrow band."""
    entries = sum(map(len, rates))
    spread = sum(max((min(abs(i - j), abs(len(rates) - 1 - i - j)) for j in c), default=0) for i, c in enumerate(rates))
    return len(rates) >= _MIN_STATES and entries >= _MIN_ENTRIES_A_STATE * len(rates) and spread > len(rates) ** 2 / 16


def suits(matrix: Matrix[Ball]) -> bool:
    """Whether it is dense, and every rate is known to relative accuracy."""
    rates = (x for i, column in enumerate(matrix) for j, x in column.items() if i != j)
    return is_dense(matrix) and min(ball(x).rel_accuracy_bits() for x in rates) > ctx.prec // 4


class _Block(NamedTuple):
    """One block of the reduction. The rows of its matrices are the sources."""

    entering: arb_mat
    visits: arb_mat
    leaving: arb_mat


class BlockReduction:
    """State reduction by blocks. It removes every state but `last`, which each must be able to reach."""

    def __init__(self, rates: Matrix[Ball], last: int = 0) -> None:
        budget.spend(dense_cost(len(rates), is_even(rates)) * 0.8, f"solving for {len(rates):,} states")
        self.order = [last, *(i for i in range(len(rates)) if i != last)]
        rows = [[arb(rates[i].get(j, 0) if i != j else 0) for j in self.order] for i in self.order]
        slack, self.blocks = arb(0), list[_Block]()
        while len(rows) > 1:
            report(f"eliminating states, {len(rows):,} left")
            accuracy = min(x.rel_accuracy_bits() for row in rows for x in row)
            slack += arb(2) ** (4 - min(accuracy, ctx.prec)) * len(rows)
            kept = max(1, len(rows) - max(_BLOCK, len(rows) // 32))
            leaving = arb_mat([row[:kept] for row in rows[kept:]]).mid()
            entering = arb_mat([row[kept:] for row in rows[:kept]]).mid()
            inner = [{j: x.mid() for j, x in enumerate(row[kept:]) if not x.is_zero()} for row in rows[kept:]]
            reduction = Reduction(inner, [total(row) for row in leaving.tolist()])
            visits = arb_mat([reduction.solve([arb(i == j) for j in range(len(inner))]) for i in range(len(inner))])
            self.blocks.append(_Block(entering, visits, leaving))
            rows = (arb_mat([row[:kept] for row in rows[:kept]]).mid() + entering * visits * leaving).tolist()
            for i, row in enumerate(rows):
                row[i] = arb(0)
        self.factor = arb(1, slack.expm1().upper())

    def _spread(self, source: Vector[arb], on_last: int) -> Vector[arb]:
        """Solve block by block, for a source with no negative entry."""
        left, fed = [source[i] for i in self.order], []
        for block in self.blocks:
            kept = block.entering.nrows()
            fed.append(arb_mat([left[kept:]]))
            left = (arb_mat([left[:kept]]) + fed[-1] * block.visits * block.leaving).entries()
        found = [arb(on_last)]
        for block, direct in zip(self.blocks[::-1], fed[::-1]):
            found += ((arb_mat([found]) * block.entering + direct) * block.visits).entries()
        by_state = dict(zip(self.order, found))
        return [by_state[i] * self.factor for i in range(len(found))]

    def stationary(self) -> Vector[arb]:
        return self._spread([arb(0)] * len(self.order), 1)

    def visits(self, source: Vector[arb]) -> Vector[arb]:
        """Return x with -W x = source in every state but `last`, where x is 0."""
        losses = [(-ball(x)).upper().max(0).upper() for x in source]
        gains = [x + loss for x, loss in zip(source, losses)]
        return [x - y for x, y in zip(self._spread(gains, 0), self._spread(losses, 0))]
