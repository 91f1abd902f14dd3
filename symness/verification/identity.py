"""The exact identity U^γ p̃ = P p̃, with U built from Eq. (2) as printed."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import sympy

from symness.algebra.definitions import longest_written_out
from symness.algebra.field import Field
from symness.algebra.guarded import substitute, with_limits
from symness.algebra.polynomial import Polynomial
from symness.algebra.ratio import Ratio, over_common_bottom, renumbered
from symness.errors import LimitError
from symness.evaluation.program import Program
from symness.model.problem import Problem
from symness.numerics.balls import ball
from symness.numerics.certify import precision
from symness.progress import report
from symness.theory.answer import Answer
from symness.theory.paper.finite_series import time_variable
from symness.trees import Leaf, leaves, mapped
from symness.verification.brute_force.reference import CLASSES, EVERY_SPIN, Reference
from symness.verification.case import Check, check
from symness.verification.claims import Point, summed

_MAX_SERIES_MONOMIALS = 3_000
_MAX_WRITTEN_OUT = 500


def of_steady_state(answer: Answer, point: Point) -> Iterator[Check]:
    problem = answer.problem.held(answer.options.get("stage", 1)) if answer.quantity.holds_stage else answer.problem
    return _identity(answer, problem, answer.data["weights" if answer.is_weights else "p"], point)


def of_series(answer: Answer, point: Point) -> Iterator[Check]:
    terms = answer.data["terms"]
    monomials = sum(len(x) for x in leaves(terms) if isinstance(x, Polynomial))
    if answer.digits is None and monomials <= _MAX_SERIES_MONOMIALS:
        terms = mapped(lambda x: x.to_sympy() if isinstance(x, Polynomial) else x, terms)
        yield from _identity(answer, answer.problem, summed(terms, time_variable(answer.problem)), point)


def _identity(answer: Answer, problem: Problem, weights: Sequence[Leaf], point: Point) -> Iterator[Check]:
    outcome = _first_residual(answer, problem, weights, point) if answer.digits is None else None
    name = f"exact identity {'U^gamma p = P p' if problem.is_halved else 'p is stationary'}"
    if outcome is True:
        yield check(name, True, "all")
    elif outcome is not None:
        yield check(name, False, detail=f"the residual at {outcome} is not zero")


def _converted(field: Field, answer: Answer, weights: Sequence[Leaf]) -> list[Ratio] | None:
    """The weights in the generators of `field`; None if they need others."""
    meanings: dict[str, sympy.Expr] = {}
    own = {formula: sympy.Symbol(name) for name, formula in field.definitions.formulas.items()}

    def written_out(x: Leaf) -> sympy.Expr:
        return x.to_sympy(meanings) if isinstance(x, Polynomial) else substitute(sympy.S(x), meanings)

    for name, formula in answer.definitions.items():
        meanings[name] = own.get(meaning := written_out(formula), meaning)
    size, found = len(field.names), []
    for weight in weights:
        if isinstance(weight, Polynomial):
            names = [str(meanings.get(name, name)) for name in weight.names]
            if all(new in field.names for old, new in zip(weight.names, names) if old in weight.used_names):
                places = {k: field.names.index(name) for k, name in enumerate(names) if name in field.names}
                found.append(Ratio.of(renumbered(weight.poly, places, len(field.names))))
                continue
        found.append(field(written_out(weight)))
    return found if len(field.names) == size else None


def _first_residual(answer: Answer, problem: Problem, weights: Sequence[Leaf], point: Point) -> str | bool | None:
    """Return True if the identity holds, else the first state at which it fails; None if it cannot be decided."""
    if any(map(problem.varies, problem.stages)) or answer.options.get("form") == "compact":
        return None
    if longest_written_out(answer.definitions) > _MAX_WRITTEN_OUT:  # a chain, in another form
        return None
    stages = problem.stages[: len(problem.stages) // 2] if problem.is_halved else problem.stages
    counts = [problem.value(stage.extent) if problem.is_driven else sympy.S.One for stage in stages]
    if problem.is_driven and not all(stage.is_discrete and x.is_Integer for stage, x in zip(stages, counts)):
        return None
    if problem.timeline.has_jumps and answer.options.get("full"):
        return None
    try:
        reference = Reference(problem, EVERY_SPIN if answer.options.get("full") else CLASSES)
    except LimitError:
        return None
    field = Field(problem.formulas(), problem.values, problem.names)
    moves = []
    for stage in stages:
        dt = field.one if len(problem.stages) == 1 else field(stage.dt)
        jumps = reference.jumps(stage)
        rates = [problem.decided(with_limits(substitute(x.rate, stage.settings), problem.values)) for x in jumps]
        moves.append([(x.source, x.target, dt * field(rate)) for x, rate in zip(jumps, rates) if x.source != x.target])
    field.values = {}  # the weights already have the values in them
    start = _converted(field, answer, weights)
    if start is None:
        return None
    state = start = [Ratio.of(top) for top in over_common_bottom(start)[0]]
    for stage_moves, count in zip(moves, counts):
        for step in range(int(count)):
            report(f"checking the exact identity, step {step + 1} of {count}")
            state = _stepped(stage_moves, state)
    expected = [start[i] for i in reference.reversal] if problem.is_halved else start
    residuals = {label: x - y for label, x, y in zip(answer.data["states"], state, expected) if x != y}
    failed = (label for label, x in residuals.items() if _is_apart_from_zero(field, x, point))
    return next(failed, not residuals or None)


def _is_apart_from_zero(field: Field, residual: Ratio, point: Point) -> bool:
    """Return whether the residual is not zero at the point. Generators can be related, as exp(2x) is to exp(x)."""
    with precision(400), suppress(KeyError, ZeroDivisionError):
        return not ball(Program(field.definitions.formulas, field.polynomial(residual.top)).balls(point)).contains(0)
    return True


def _stepped(moves: Sequence[tuple[int, int, Ratio]], state: list[Ratio]) -> list[Ratio]:
    """Take one step of Eq. (3). A bond's two directions are netted first, since they share their denominator."""
    net: dict[tuple[int, int], Ratio] = {}
    for i, j, chance in moves:
        bond, flow = (min(i, j), max(i, j)), (chance if i < j else -chance) * state[i]
        net[bond] = net[bond] + flow if bond in net else flow
    following = list(state)
    for (i, j), flow in net.items():
        following[i], following[j] = following[i] - flow, following[j] + flow
    return following
