"""A correlation from the joint mean at its two times, and a spectrum as the variance of a Fourier sum."""

from functools import partial

import sympy

from symness.model.drive import Stage
from symness.model.problem import Problem
from symness.numerics import constants
from symness.trees import Tree
from symness.verification.brute_force.arithmetic import Rows, Scalar, mp
from symness.verification.brute_force.dense import image, in_turn, shifted, solve
from symness.verification.brute_force.dynamics import Dynamics
from symness.verification.brute_force.reference import Clock
from symness.verification.brute_force.timeline import Instant, instant
from symness.verification.brute_force.weighted import Weighted, counted_as
from symness.verification.case import Case


def times(problem: Problem, _: Tree) -> list[sympy.Expr]:
    """Return the moments that a correlation is about. With no drive, only the lag matters."""
    t, lag = problem.own("t"), problem.own("lag")
    return [t, t + lag] if problem.is_driven else [lag]


def _weighed(counted: Weighted, moment: Instant, state: list[Scalar], exponent: int = 1) -> list[Scalar]:
    """The mean of a power of X in each state. A jump is counted per unit time, in the state that it reaches."""
    reference = counted.reference
    stage = reference.problem.stages[moment.stage]
    clock = reference.clock(stage, moment.elapsed)
    if values := counted.values(stage, clock):
        return [x**exponent * y for x, y in zip(values, state)]
    scale = mp.factorial(exponent) / reference.number(stage.dt) ** exponent
    return [x * scale for x in image(counted.terms(stage, clock, exponent)[-1], state)]


def at_two_times(case: Case) -> Tree:
    problem, reference = case.problem, Dynamics(case.problem)
    counted, lag = counted_as(reference, case.options["of"]), problem.value(problem.own("lag"))
    t, direction = problem.own("t"), constants.sign(lag) or 1
    moments = [t, t + lag][::direction] if problem.is_driven else [sympy.S.Zero, lag * direction]
    early, late = (instant(problem, x) for x in moments)
    p, stage = reference.steady_at(early), problem.stages[early.stage]
    first = _weighed(counted, early, p)
    takes_a_step = stage.is_discrete and not counted.values(stage, reference.clock(stage, early.elapsed))
    if takes_a_step and early == late:
        joint = _weighed(counted, early, p, 2)
    else:
        after = early._replace(elapsed=early.elapsed + 1) if takes_a_step else early
        joint = _weighed(counted, late, reference.carried(first, after, late))
    return {
        "correlation": mp.fsum(joint) - mp.fsum(first) * mp.fsum(_weighed(counted, late, reference.steady_at(late)))
    }


def _system(counted: Weighted, omega: Scalar, stage: Stage, clock: Clock) -> Rows:
    """Return the matrix for p, the mean of F = ∫ exp(iω(t' - t)) dX(t') by state, and q, where ⟨|F|²⟩ = 2 Re q."""
    plain, first, second = counted.terms(stage, clock, 2)
    last = [mp.fsum(column) for term in (second, first) for column in zip(*term)]
    if not stage.is_discrete:
        turned = shifted(plain, 1, -mp.j * omega)
    else:
        phase = mp.expj(-omega * counted.reference.number(stage.tick))
        first, turned = shifted(first, phase, 0), shifted(plain, phase, 0)
    return [
        *([*row, *[mp.zero] * (len(row) + 1)] for row in plain),
        *([*fed, *row, mp.zero] for fed, row in zip(first, turned)),
        [*last, mp.mpf(stage.is_discrete)],
    ]


def _as_real(matrix: Rows) -> Rows:
    """Return the real matrix that acts on the real parts of a vector, followed by its imaginary parts."""
    upper = [[*map(mp.re, row), *(-mp.im(x) for x in row)] for row in matrix]
    return upper + [[*map(mp.im, row), *map(mp.re, row)] for row in matrix]


def _through(counted: Weighted, omega: Scalar, stage: Stage) -> Rows:
    reference, system = counted.reference, partial(_system, counted, omega)
    if stage.is_discrete or not reference.problem.varies(stage):
        return reference.propagator(stage, system)
    size = 2 * reference.size + 1  # collocation takes only real numbers
    rows = reference.collocation(stage, lambda *at: _as_real(system(*at))).propagator(size)
    return [list(map(mp.mpc, real, imaginary)) for real, imaginary in zip(rows, rows[size:])]


def spectrum(case: Case) -> Tree:
    """The variance of F over one period, and its covariances with all later periods as a geometric series."""
    problem, reference = case.problem, Dynamics(case.problem)
    counted, omega = counted_as(reference, case.options["of"]), reference.number(problem.own("omega"))
    period, p, size = in_turn(_through(counted, omega, x) for x in problem.stages), reference.p, reference.size
    *F, q = image(period[size:], p)
    mean, onward = mp.fsum(F), [row[size:-1] for row in period[size:-1]]
    sums = list(map(mp.fsum, zip(*onward)))
    decaying = [[x - share * total for x, total in zip(row, sums)] for row, share in zip(onward, p)]
    later = solve(shifted(decaying, -1, 1), [x - mean * share for x, share in zip(F, p)])
    variance = 2 * mp.re(q + mp.fdot(period[-1][size:-1], later)) - abs(mean) ** 2
    return {"power": variance / mp.fsum(reference.number(stage.length) for stage in problem.stages)}
