"""The engine of balls, with the checks that only numbers allow."""

from collections.abc import Sequence
from contextlib import suppress
from decimal import ROUND_DOWN, Context, Decimal

import sympy
from flint import acb, arb, fmpq

from symness.engines.certified.proved import ProvingSolver
from symness.engines.certified.solver import BallSolver
from symness.engines.certified.spectra import BallSpectra
from symness.engines.certified.varying import Varying
from symness.engines.certified.vectors import VectorPropagation
from symness.engines.protocol import Engine, Guard
from symness.engines.results import PlainResults
from symness.errors import InputError, LimitError, shorten
from symness.linear.types import Matrix, Vector
from symness.model.base import ArrayModel
from symness.model.drive import Stage
from symness.model.numbers import shown
from symness.model.problem import Problem
from symness.numerics import budget
from symness.numerics.balls import Balls, ball
from symness.numerics.certify import Imprecise, certify, presume
from symness.numerics.interpreter import Interpreter
from symness.numerics.types import Ball

_BALLS_A_STATE = 30
_MAX_RATIONAL_STATES = 30
_MAX_RATIONAL_STEPS = 100


class _Allowance(Guard):
    def charge(self, operations: float, what: str) -> None:
        budget.spend(budget.in_python(operations), what)


class Certified(Engine[Ball, Ball]):
    solver: BallSolver

    def __init__(self, problem: Problem, digits: int = 15) -> None:
        super().__init__(problem, _Allowance())
        size = problem.model.size
        budget.hold(_BALLS_A_STATE * size, f"a chain of {size:,} states")
        links = len(problem.model.links.kinds) if isinstance(problem.model, ArrayModel) and size > 10**5 else 0
        budget.hold(_BALLS_A_STATE * size + 3 * links, f"a chain of {links:,} transitions")
        self.guard.charge(_BALLS_A_STATE * size, f"a chain of {size:,} states")
        self.one, self.digits, self.interpreter = fmpq(1), digits, Interpreter(Balls(), problem.values)
        # A small rational problem stays rational, so that its zeros are exact.
        steps = sum(self.step_count(stage) or 0 for stage in problem.timeline.discrete_stages)
        self.rational = len(problem.model.states) <= _MAX_RATIONAL_STATES and steps <= _MAX_RATIONAL_STEPS
        self.solver = ProvingSolver(self, self.rational)
        self.propagation = VectorPropagation(self, self.solver, self.memo)
        self.spectra, self.results = BallSpectra(self), _Results(self, self.solver)

    def number(self, formula: sympy.Expr) -> Ball:
        try:
            value = self.interpreter(formula)
        except ZeroDivisionError:
            raise InputError(f"{shorten(formula)} divides by zero at these values; use others") from None
        if isinstance(value, arb) and value.contains(0) and not self.problem.branches_open:
            with suppress(LimitError):  # a power such as 2^0.1234567890123 is too much for SymPy, but not for a ball
                if self.problem.value(formula) == 0:
                    return fmpq(0)  # such as 1 + cos(pi), which no ball can show
        if isinstance(value, acb) or not ball(value).is_finite():
            is_complex = isinstance(value, acb) and not value.imag.contains(0)
            if is_complex or self.problem.value(formula).is_real is False:
                raise InputError(f"{shorten(formula)} is not a real number at these values; use others")
            if not isinstance(value, acb):
                raise Imprecise
            return value.real
        return value

    def function(self, name: str, x: Ball) -> Ball:
        return Balls().call(name, fmpq(x) if isinstance(x, int) else x)

    def ingredients(self, stage: Stage) -> Vector[Ball]:
        values, model = super().ingredients(stage), self.problem.model_in(stage)
        for k, value in enumerate(values):
            if not (value < 0 or value >= 0):
                presume()
            if value < 0:
                raise InputError(
                    f"the rate of {shorten(model.rate_name(k))} is {ball(value).str(3, radius=False)} at these values; "
                    "choose values that keep every rate at 0 or above"
                )
        return values if self.rational or not model.spins else [ball(value) for value in values]

    def staying(self, stage: Stage, dt: Ball) -> Vector[Ball]:
        stays = super().staying(stage, dt)
        if any(stay < 0 for stay in stays):
            worst = min(range(len(stays)), key=lambda i: ball(stays[i]).mid())
            largest = ball(dt / (1 - stays[worst]))
            floor = (rounding := Context(3, ROUND_DOWN)).create_decimal(Decimal(largest.mid().str(15, radius=False)))
            floor = rounding.next_minus(floor) if arb(str(floor).lower()) > largest else floor
            raise InputError(
                f"dt={shown(self.problem.value(stage.dt))} makes the probability of staying in "
                f"{shorten(self.problem.model.states[worst])} negative; the largest step at these values is {floor:g}"
            )
        is_bounded = self.problem.model.inverse_temperature is not None and dt <= 1
        if not is_bounded and not all(x >= 0 for x in stays):
            presume()  # the balls hold any chance of 0 or more, however small, but it may be negative
        return [x.nonnegative_part() if isinstance(x, arb) and not x > 0 else x for x in stays]

    def step(self, stage: Stage) -> Matrix[Ball]:
        return self.solver.rounded(super().step(stage))

    def imaginary(self, x: sympy.Expr) -> Ball:
        return acb(0, self.number(x))

    def conjugate(self, z: Ball) -> Ball:
        return acb(z).conjugate()

    def parts(self, z: Ball) -> tuple[Ball, Ball]:
        return acb(z).real, acb(z).imag


class _Results(PlainResults[Ball]):
    engine: Certified

    def value(self, x: Ball) -> Ball:
        return x

    def quotient(self, top: Ball, bottom: Ball) -> Ball | None:
        """Divide two results. The precision rises until the divisor is known, or is taken for zero."""
        return None if ball(bottom).contains(0) else self.value(top / bottom)

    def if_real(self, x: Ball) -> Ball | None:
        """A mode that only seems real has been presumed so where its eigenvalue was enclosed."""
        return x if not isinstance(x, acb) else x.real if x.imag.contains(0) else None

    def all_positive(self, vector: Sequence[Ball]) -> bool:
        if not (any(x <= 0 for x in vector) or all(x > 0 for x in vector)):
            raise Imprecise
        return all(x > 0 for x in vector)

    def count(self, number: int) -> Ball | int:
        return number if number < 10**self.engine.digits else arb(number)

    def multiplicities(self) -> list[Ball | int]:
        limit = arb(10) ** self.engine.digits
        sizes = self.problem.model.space.multiplicities(arb(1))
        return [int(size.unique_fmpz()) if size < limit else size for size in sizes]


def check_values(problem: Problem) -> None:
    """Refuse negative rates and too long a step, in every stage whose values are all known."""

    def check() -> None:
        engine = Certified(problem)
        for stage in problem.timeline.defining:
            if problem.varies(stage) or problem.unset(problem.ingredients(stage)):
                continue
            engine.rates(stage)
            if stage.is_discrete and not problem.unset([stage.dt]):
                engine.staying(stage, engine.number(stage.dt))

    certify(check, 30)


def check_throughout(problem: Problem) -> None:
    """Check the values as `check_values` does, and also at every moment of a stage that varies smoothly."""

    def check() -> None:
        for stage in problem.timeline.solved:
            is_smooth = not stage.is_discrete and problem.varies(stage)
            if is_smooth and not problem.unset([stage.extent, *problem.ingredients(stage)]):
                Varying(Certified(problem), stage).check_rates()

    check_values(problem)
    certify(check, 30)
