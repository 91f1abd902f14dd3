"""The power spectrum: the Fourier transform of a correlation over all lags, averaged over the period T.

Let G_1 and G_2 be the terms of the tilted generator, so that 1ᵀ G_1 p is the mean of X. All that X did in the past,
each moment with its phase, is held by the periodic solution of dy/dt = (W - iω) y + G_1 p. Then

    S(ω) T = 2 ∫ 1ᵀ (G_1 Re y + G_2 p) dt - |1ᵀ y(T)|²,        over a period that begins with 1ᵀ y = 0,

where G_2 gives the shot noise of jumps, and the last term takes away the product of the means.
With no drive, y is a constant, and one solve with iω - W finds it.
"""

from functools import reduce

import sympy

from symness import limits
from symness.engines.protocol import Engine
from symness.engines.snapshot import Snapshot
from symness.linear.sparse import apply, centred, identity, total, weighted_sum
from symness.linear.types import Matrix, N, R, Vector
from symness.theory.quantities.counting import Tally, Tilt


def _stationary_power(engine: Engine[N, R], tally: Tally, p: Vector[N], omega: sympy.Expr) -> N:
    snapshot = engine.snapshot(engine.problem.stages[0])
    _, first, second = tally.tilted(snapshot, Tilt(2))
    invert = engine.solver.resolvent(snapshot.rates, None if omega == 0 else engine.imaginary(omega), p)
    past = total(apply(first, invert(centred(apply(first, p), p))))
    return ((past if omega == 0 else engine.parts(past)[0]) + total(apply(second, p))) * 2


class _Turning:
    """The real system for p, Re y, Im y and the integral.

    If all steps are of one length, Im y is in units of sin(ω dt), so that closed forms hold the cosine alone.
    """

    def __init__(self, engine: Engine[N, R], tally: Tally, omega: sympy.Expr) -> None:
        self.tally, self.omega = tally, omega
        steps = {stage.dt if stage.is_discrete else None for stage in engine.problem.stages if not stage.is_jump}
        self.common_step = steps.pop() if len(steps) == 1 else None

    def _rotation(self, snapshot: Snapshot[N], dt: sympy.Expr) -> tuple[N, N, N]:
        if snapshot.stage.is_jump:
            return snapshot.one, snapshot.one * 0, snapshot.one * 0
        cosine = snapshot.convert(sympy.cos(self.omega * dt))
        if self.common_step is not None:
            return cosine, 1 - cosine * cosine, -snapshot.one
        sine = snapshot.convert(sympy.sin(self.omega * dt))
        return cosine, sine, -sine

    def unit_squared(self, engine: Engine[N, R]) -> N:
        if self.common_step is None:
            return engine.one
        cosine = engine.number(sympy.cos(self.omega * self.common_step))
        return 1 - cosine * cosine

    def generator(self, snapshot: Snapshot[N]) -> list[Matrix[N]]:
        w, first, second = self.tally.tilted(snapshot, Tilt(2))
        unit, dt = identity(len(w), snapshot.one), snapshot.stage.dt
        if not snapshot.stage.is_discrete:
            omega = snapshot.convert(self.omega)
            decay, mixing, up, down, fed = w, unit, omega, -omega, {1: first}
        else:  # a step feeds y, moves it by U, and turns it
            (cosine, up, down), length = self._rotation(snapshot, dt), snapshot.convert(dt)
            mixing = weighted_sum([(1 / length, unit), (1, w)])
            decay = weighted_sum([(cosine, w), ((cosine - 1) / length, unit)])
            fed = {1: weighted_sum([(cosine, first)]), 2: weighted_sum([(down, first)])}
        blocks = [
            {0: w, **fed},
            {1: decay, 2: weighted_sum([(down, mixing)])},
            {1: weighted_sum([(up, mixing)]), 2: decay},
        ]
        size, columns = len(w), list[dict[int, N]]()
        for targets, gathered in zip(blocks, (second, first, None)):
            for i in range(size):
                column = {k * size + j: x for k, block in targets.items() for j, x in block[i].items()}
                columns.append(column | ({3 * size: total(gathered[i].values())} if gathered and gathered[i] else {}))
        return [[*columns, {}]]


def power(engine: Engine[N, R], tally: Tally, p: Vector[N], omega: sympy.Expr) -> N:
    problem, stage, zero = engine.problem, engine.problem.stages[0], engine.zero
    if not problem.is_driven and not stage.is_discrete:
        return _stationary_power(engine, tally, p, omega)
    guard, size, is_continuous = engine.guard, len(p), any(not piece.is_discrete for piece in problem.stages)
    guard.limit(is_continuous and size > 2, f"the spectrum of {size} states under a drive in continuous time")
    guard.check_size(limits.POWER_SPECTRUM_MONOMIALS if size > 2 else limits.TWO_STATE_POWER_SPECTRUM_MONOMIALS)
    pieces = problem.timeline.pieces if problem.is_driven else [stage.one_step]
    system = _Turning(engine, tally, omega)
    factors = [engine.propagation.propagator_under(piece, system.generator)[0] for piece in pieces]
    period = reduce(engine.solver.compose, factors)
    fed = apply(period, [*p, *[zero] * (2 * size + 1)])
    real, imaginary = fed[size : 2 * size], fed[2 * size : 3 * size]
    # Adding 1 to the first row of a block changes nothing for vectors that sum to zero, and keeps resonance regular.
    rows = [
        [int(i == j) + int(i == j // size * size) - period[size + j].get(size + i, zero) for j in range(2 * size)]
        for i in range(2 * size)
    ]
    y = engine.solver.solve(rows, [[x] for x in (*centred(real, p), *centred(imaginary, p))])
    integral = fed[-1] + total(period[size + j].get(3 * size, zero) * x for j, (x,) in enumerate(y))
    means = total(real) * total(real) + system.unit_squared(engine) * total(imaginary) * total(imaginary)
    return (integral * 2 - means) / total(engine.number(piece.length) for piece in pieces)
