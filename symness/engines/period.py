"""One period M as an operator on vectors, and the questions that the theory asks of it.

Here they are answered by forming the matrix of M. A subclass may answer them from `apply` alone.
With no drive the one factor is a step, or else the generator W, which then stands for M - I.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import accumulate
from typing import Generic

from symness.engines.solver import Solve, Solver
from symness.linear import sparse
from symness.linear.closed_classes import square_is_irreducible
from symness.linear.operator import Operator
from symness.linear.types import Matrix, N, Vector


class Period(Generic[N]):
    """The `factors` act one after another. Half of a mirrored period ends with the permutation `closing`."""

    def __init__(self, solver: Solver[N], factors: Sequence[Operator[N]], closing: Sequence[int] | None = None) -> None:
        self.solver, self.factors, self.closing = solver, factors, closing
        self._matrix: Matrix[N] = []

    def apply(self, terms: list[Vector[N]], length: int) -> list[Vector[N]]:
        for factor in self.factors:
            terms = factor.apply(terms, length)
        return terms if self.closing is None else [[vector[i] for i in self.closing] for vector in terms]

    def orbit(self, start: Vector[N]) -> Iterator[Vector[N]]:
        """Yield the state as each factor begins to act."""
        return accumulate(self.factors[:-1], lambda state, factor: factor.apply([state], 1)[0], initial=start)

    def matrix(self) -> Matrix[N]:
        if not self._matrix:
            self._matrix = sparse.relabelled(self.solver.chained([x.matrix() for x in self.factors]), self.closing)
        return self._matrix

    def successors(self) -> Sequence[Collection[int]]:
        """Return for each state those that it leads to in one period."""
        return self.matrix()

    def fixed_point(self) -> Vector[N]:
        """Return weights in proportion to the state that whole periods lead to in the long run."""
        matrix = self.matrix()
        if self.closing is None:
            return self.solver.stationary(matrix)
        # Half a period cannot tell a closed class from its mirror image.
        if square_is_irreducible(matrix):
            return self.solver.irreducible_weights(matrix)
        return self.solver.stationary(self.solver.compose(matrix, matrix))

    def resolvent(self, members: Sequence[int], p: Vector[N]) -> Solve[N]:
        """Return the action of (I - M)^-1 on vectors that sum to zero over a closed class, in which M p = p."""
        return self.solver.resolvent(sparse.without_diagonal(sparse.restricted(self.matrix(), members)), None, p)

    def visits(self, members: Sequence[int]) -> Solve[N]:
        """Return the action of (I - M)^-1 on vectors over some states, which the chain leaves in the end."""
        matrix, inside, zero = self.matrix(), set(members), self.solver.engine.zero
        leak = [sparse.total([zero, *(x for j, x in matrix[i].items() if j not in inside)]) for i in members]
        return self.solver.visits(sparse.restricted(matrix, members), leak)
