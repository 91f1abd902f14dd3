"""The invariant subspaces into which symmetry splits W, each a small chain with leaks."""

from collections.abc import Sequence
from math import comb
from typing import Generic, NamedTuple

from symness.linear.sparse import total
from symness.linear.types import Matrix, N, Vector


class Origin(NamedTuple, Generic[N]):
    """The chain from which an odd sector comes, and its states there."""

    parent: "Sector[N]"
    members: list[int]
    reversal: Sequence[int]


class Sector(NamedTuple, Generic[N]):
    """The matrix with `rates` off the diagonal, whose columns sum to minus `leak`."""

    rates: Matrix[N]
    leak: Vector[N]
    repeats: int = 1
    odd_in: Origin[N] | None = None

    @property
    def matrix(self) -> Matrix[N]:
        return [{**column, i: -total([self.leak[i], *column.values()])} for i, column in enumerate(self.rates)]


def whole(rates: Matrix[N], zero: N) -> Sector[N]:
    return Sector(rates, [zero] * len(rates))


def spin_block(rates: Matrix[N], r: int, zero: N) -> Sector[N]:
    """Block r of the complete graph: total spin n/2 - r, on k = r..n-r."""
    n = len(rates) - 1
    matrix: Matrix[N] = []
    leak = []
    for k in range(r, n - r + 1):
        up = rates[k][k + 1] / (n - k) if k + 1 in rates[k] else zero
        down = rates[k][k - 1] / k if k - 1 in rates[k] else zero
        moves = ((k + 1 - r, up, n - k - r), (k - 1 - r, down, k - r))
        matrix.append({target: rate * count for target, rate, count in moves if count and rate is not zero})
        leak.append((up + down) * r)
    return Sector(matrix, leak, comb(n, r) - (comb(n, r - 1) if r else 0))


def halves(sector: Sector[N], reversal: Sequence[int]) -> list[Sector[N]]:
    """The modes that are even under reversal, then any that are odd."""
    even = [i for i, image in enumerate(reversal) if i <= image]
    odd = [i for i in even if i != reversal[i]]
    found = []
    for members in filter(None, (even, odd)):
        index = {state: k for k, state in enumerate(members)}
        rates: Matrix[N] = [{} for _ in members]
        leak = [sector.leak[i] for i in members]
        for k, i in enumerate(members):
            for j, rate in sector.rates[i].items():
                target = index.get(j, index.get(reversal[j]))
                if members is odd and j not in index:  # lost to a symmetric state, or back with the other sign
                    leak[k] = leak[k] + rate * (1 if target is None else 2)
                    rate = -rate
                if target is not None and target != k:
                    rates[k][target] = rates[k][target] + rate if target in rates[k] else rate
        found.append(Sector(rates, leak, sector.repeats, Origin(sector, odd, reversal) if members is odd else None))
    return found
