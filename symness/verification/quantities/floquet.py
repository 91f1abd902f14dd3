"""The eigenvalues of the dense propagator of a whole period, with no use of its symmetry."""

from functools import partial

import sympy

from symness import limits
from symness.errors import LimitError
from symness.trees import Leaf, Tree
from symness.verification.brute_force.arithmetic import Scalar, mp
from symness.verification.brute_force.dense import eigenvalues
from symness.verification.brute_force.dynamics import Dynamics
from symness.verification.brute_force.reference import CLASSES, EVERY_SPIN
from symness.verification.case import Beside, Case

_MOST_DIGITS, _MOST_INTEGRATED_DIGITS = 4_000, 160


def _multipliers(reference: Dynamics, count: int, smallest: Scalar) -> list[Scalar]:
    """Return the multipliers, with `count` resolved. A step may make some zero; then the `smallest` claimed is."""
    problem, stage, digits = reference.problem, reference.problem.stages[0], mp.dps
    if not problem.is_driven and not stage.is_discrete:
        return [mp.exp(z * reference.number(stage.length)) for z in eigenvalues(reference.generator(stage))]
    if not problem.is_driven:
        return [z ** reference.steps(stage) for z in eigenvalues(reference.propagator(stage.one_step))]
    while True:
        with mp.workdps(digits):
            found = sorted(eigenvalues(reference.period()), key=abs, reverse=True)
            if abs(found[count - 1]) > mp.eps**0.5 or (problem.timeline.discrete_stages and smallest > mp.eps**0.5):
                return found
        digits *= 2
        if digits > (_MOST_INTEGRATED_DIGITS if problem.is_smooth else _MOST_DIGITS):
            raise LimitError("a multiplier is too small for brute force; verify a shorter period, or a smaller --top")


def _distance(claim: Scalar, rate: Scalar, z: Scalar) -> Scalar:
    """Measure how far z is from a claim. Multipliers very near 1 are told apart by their decay rates."""
    if not z or mp.isinf(rate):
        return abs(z - claim)
    return (abs(z / claim - 1) if claim else 0) + abs(rate + mp.log(abs(z))) / (abs(rate) + mp.sqrt(mp.eps))


def expected(case: Case, in_order: bool = False) -> Tree:
    """Match each listed multiplier with the nearest left, since a closed form need not be in order at every point."""
    reference = Dynamics(case.problem, EVERY_SPIN if case.full else CLASSES, limits.VERIFY_EIGEN_STATES)
    count = min(case.options.get("top", reference.size), reference.size)
    in_order = in_order or not case.posed.unset(map(sympy.Symbol, reference.names()))
    smallest = min((abs(z) for z in case.claimed["multipliers"] if z), default=mp.one)
    left = sorted(_multipliers(reference, count if in_order else reference.size, smallest), key=lambda z: abs(z - 1))
    left[0] = mp.one  # probability is conserved
    may_vanish, found = bool(case.problem.timeline.discrete_stages), list[tuple[Scalar, Leaf]]()
    listed = list(zip(case.claimed["multipliers"], case.claimed["decay_rates"]))
    # Rounding spreads a zero that is repeated m times to the m-th root of the noise.
    repeats = reference.size - count + case.claimed["multipliers"].count(0)
    for claim, rate in [*listed, *[(mp.one, mp.zero)] * count][:count]:
        least = max(map(abs, left)) * (1 - mp.mpf(10) ** -(case.digits + 3)) if in_order else 0
        z = min((z for z in left if abs(z) >= least), key=partial(_distance, claim, rate))
        left.remove(z)
        if may_vanish and claim == 0 and abs(z) ** repeats < mp.eps**0.5:
            if mp.prec < rate < mp.inf:
                raise LimitError("a multiplier is too small for brute force; verify a shorter period")
            found.append((abs(z) ** repeats, mp.inf))
        else:
            found.append((z, Beside(mp.zero, 0) if z is mp.one else -mp.log(abs(z))))
    return {"multipliers": [z for z, _ in found], "decay_rates": [rate for _, rate in found]}
