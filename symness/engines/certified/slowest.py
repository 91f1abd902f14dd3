"""The second multiplier of a birth-death chain, without the others.

The difference of two distributions has partial sums F_k, one for each bond, which obey

    dF_k/dt = u_k (F_(k-1) - F_k) + d_(k+1) (F_(k+1) - F_k).

That generator has no negative rate, and the eigenvalues of W but the zero. So the multiplier after 1 is the Perron root
of one period under it. A reflection of the states turns the bonds round, and changes the sign of F.
"""

from collections.abc import Callable

from symness.engines.protocol import Engine
from symness.engines.snapshot import Snapshot
from symness.linear.birth_death import is_reflection
from symness.linear.closed_classes import is_irreducible
from symness.linear.matrix_series import MatrixSeries
from symness.linear.sparse import relabelled
from symness.linear.types import N


def _on_bonds(snapshot: Snapshot[N]) -> MatrixSeries[N]:
    rates, zero = snapshot.rates, snapshot.one * 0
    ups, downs = ([column.get(k + way, zero) for k, column in enumerate(rates)] for way in (1, -1))
    bonds = range(len(rates) - 1)
    columns = ({k - 1: downs[k], k: -ups[k] - downs[k + 1], k + 1: ups[k + 1]} for k in bonds)
    return [[{j: x for j, x in column.items() if j in bonds and not snapshot.vanishes(x)} for column in columns]]


def slowest_multiplier(engine: Engine[N, N], is_positive: Callable[[N], bool]) -> N | None:
    """Return the second multiplier of a birth-death chain; None for others, or if a step may reorder two states."""
    problem, size = engine.problem, engine.problem.model.size
    if size < 3 or not problem.timeline.is_tridiagonal:
        return None
    is_reflected = is_reflection(problem.timeline.closing_permutation)
    pieces = problem.timeline.solved if is_reflected else problem.timeline.pieces
    steps = (engine.propagation.propagator_under(piece.one_step, _on_bonds)[0] for piece in pieces if piece.is_discrete)
    if not all(is_positive(x) for step in steps for column in step for x in column.values()):
        return None
    period = engine.solver.chained([engine.propagation.propagator_under(piece, _on_bonds)[0] for piece in pieces])
    period = relabelled(period, range(size - 1)[::-1] if is_reflected else None)
    if not is_irreducible(period):
        return None
    root = engine.spectra.perron_root(period)
    return root * root if is_reflected else root
