"""State reduction (Grassmann, Taksar and Heyman): Gaussian elimination that never subtracts.

Removing state k redirects each flow i -> k to where k leads. The pivot is the sum of what leaves k,
never a difference on the diagonal, so the smallest probability keeps its relative accuracy.
"""

import heapq
from collections.abc import Callable, Sequence
from functools import reduce
from operator import mul
from typing import Generic

from symness.linear.sparse import total, without_diagonal
from symness.linear.types import Matrix, N, Vector
from symness.progress import report


class Reduction(Generic[N]):
    """A factorisation of `diag(leak) - W`, where W has the off-diagonal entries `rates`.

    Without `leak` the chain must be irreducible, and the last pivot is zero. The state `last` is kept till the end.
    `watch` is told the operations of each costly removal, and how many states are left.
    """

    def __init__(
        self,
        rates: Matrix[N],
        leak: Sequence[N] | None = None,
        last: int | None = None,
        watch: Callable[[int, int], None] | None = None,
    ) -> None:
        self.size, self.singular, self.watch = len(rates), leak is None, watch
        self.steps: list[tuple[int, N, dict[int, N], dict[int, N]]] = []
        """For each state removed: its pivot, the flows into it, and the shares of what leaves it."""
        leaving = without_diagonal(rates)
        sources: list[set[int]] = [set() for _ in rates]
        for i, column in enumerate(leaving):
            for j in column:
                sources[j].add(i)
        self._eliminate(leaving, sources, None if leak is None else list(leak), last)

    def _eliminate(self, leaving: Matrix[N], sources: list[set[int]], leak: Vector[N] | None, last: int | None) -> None:
        def price(k: int) -> int:
            return len(leaving[k]) * len(sources[k]) + (self.size**2 if k == last else 0)

        # Cheapest state first. That finds the band of a banded matrix by itself.
        queue = [(price(k), k) for k in range(self.size)]
        heapq.heapify(queue)
        removed = [False] * self.size
        while queue:
            cost, k = heapq.heappop(queue)
            if removed[k]:
                continue
            outgoing = leaving[k]
            if cost < price(k):
                heapq.heappush(queue, (price(k), k))
                continue
            removed[k] = True
            if self.watch and (operations := len(outgoing) * len(sources[k])) > 100:
                self.watch(operations, self.size - len(self.steps))
            if cost > 1000 or len(self.steps) % 10_000 == 9_999:
                report(f"eliminating state {len(self.steps) + 1:,} of {self.size:,}")
            pivot = total(outgoing.values() if leak is None else [leak[k], *outgoing.values()])
            inverse = 1 / pivot if sources[k] or outgoing else pivot  # the last pivot may be 0, and is not used
            shares = {j: x * inverse for j, x in outgoing.items()}
            incoming = {i: leaving[i].pop(k) for i in sources[k]}
            for i, x in incoming.items():
                column = leaving[i]
                for j, share in shares.items():
                    if j in column:
                        column[j] = column[j] + x * share
                    elif j != i:
                        column[j] = x * share
                        sources[j].add(i)
                if leak is not None:
                    leak[i] = leak[i] + x * (leak[k] * inverse)
            for j in shares:
                sources[j].discard(k)
                heapq.heappush(queue, (price(j), j))
            outgoing.clear()
            self.steps.append((k, pivot, incoming, shares))

    def pivot_product(self, one: N) -> N:
        """Return the determinant; without a leak, the minor that makes `stationary` the vector of cofactors."""
        return reduce(mul, (pivot for _, pivot, _, _ in self.steps[: self.size - self.singular]), one)

    def stationary(self, one: N) -> Vector[N]:
        """Stationary weights, with the weight `one` on the state removed last."""
        weights = [one] * self.size
        for k, pivot, incoming, _ in self.steps[-2::-1]:
            weights[k] = total([weights[i] * x for i, x in incoming.items()]) / pivot
        return weights

    def solve(self, source: Vector[N]) -> Vector[N]:
        """Return x with `(diag(leak) - W) x = source`. Without a leak, `source` must sum to zero, and x will."""
        x = list(source)
        for k, _, _, shares in self.steps:
            for j, share in shares.items():
                x[j] = x[j] + x[k] * share
        if self.singular:
            x[self.steps[-1][0]] = source[0] * 0
        for k, pivot, incoming, _ in self.steps[: self.size - self.singular][::-1]:
            x[k] = total([x[k], *(x[i] * flow for i, flow in incoming.items())]) / pivot
        if not self.singular:
            return x
        weights = self.stationary(source[0] * 0 + 1)
        excess = total(x) / total(weights)
        return [entry - excess * weight for entry, weight in zip(x, weights)]
