"""The theory in ball arithmetic, with the checks that only numbers allow."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from decimal import ROUND_DOWN, Context, Decimal
from typing import TYPE_CHECKING, Any

import sympy
from flint import acb, arb, fmpq

from symness.engines import multipliers
from symness.engines.certified import slowest
from symness.engines.certified.action import Carrier
from symness.engines.moment import Moment
from symness.engines.protocol import Carry, FullEngine, Generate, Level, Mode
from symness.errors import InputError, LimitError, shorten
from symness.linear.matrix_series import Series
from symness.linear.reduction import Reduction
from symness.linear.sparse import as_rows, centred, total, with_diagonal
from symness.linear.types import Matrix, Vector
from symness.model.drive import Stage
from symness.model.numbers import shown
from symness.model.problem import Problem
from symness.numerics import balls, blocks, budget
from symness.numerics.balls import MAX_DENSE_STATES, Balls, ball
from symness.numerics.certify import Imprecise, certify, presume
from symness.numerics.eigen.perron import perron_root
from symness.numerics.expm import powers
from symness.numerics.expm.exponentials import exponential
from symness.numerics.interpreter import Interpreter
from symness.numerics.types import Ball
from symness.progress import report

if TYPE_CHECKING:
    from symness.engines.certified.varying import Varying

_BALLS_A_STATE = 30
_MAX_RATIONAL_STATES = 30
_MAX_RATIONAL_STEPS = 100
_MAX_RATIONAL_PERIODS = 2**100


def _as_balls(flows: Matrix[Ball]) -> Matrix[Ball]:
    return [{j: ball(x) for j, x in column.items()} for column in flows]


class Certified(FullEngine[Ball]):
    def __init__(self, problem: Problem, digits: int = 15) -> None:
        super().__init__(problem)
        size = problem.model.size
        budget.hold(_BALLS_A_STATE * size, f"a chain of {size:,} states")
        self.charge(_BALLS_A_STATE * size, f"a chain of {size:,} states")
        self.digits = digits
        self.interpreter = Interpreter(Balls(), problem.values)
        # A small rational problem stays rational, so that its zeros are exact.
        steps = sum(self.step_count(stage) or 0 for stage in problem.stages)
        self.rational = len(problem.model.states) <= _MAX_RATIONAL_STATES and steps <= _MAX_RATIONAL_STEPS
        self.one = fmpq(1)
        self._rates_checked = False

    def number(self, formula: sympy.Expr) -> fmpq | arb:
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

    def _rounded(self, flows: Matrix[Ball]) -> Matrix[Ball]:
        return flows if self.rational or self.problem.model.spins else _as_balls(flows)

    def step(self, stage: Stage) -> Matrix[Ball]:
        return self._rounded(super().step(stage))

    def irreducible_weights(self, flows: Matrix[Ball]) -> Vector[Ball]:
        if len(flows) <= MAX_DENSE_STATES and blocks.suits(flows):
            return blocks.BlockReduction(flows).stationary()
        return Reduction(self._rounded(flows), watch=budget.eliminating).stationary(self.one)

    def visits(self, flows: Matrix[Ball], leak: Vector[Ball]) -> Callable[[Vector[Ball]], Vector[Ball]]:
        gone = len(flows)
        ending = [*(column if x == 0 else {**column, gone: x} for column, x in zip(flows, leak)), {}]
        if gone > MAX_DENSE_STATES or not blocks.suits(ending):
            return Reduction(self._rounded(flows), leak, watch=budget.eliminating).solve
        reduction = blocks.BlockReduction(ending, gone)
        return lambda source: reduction.visits([*source, arb(0)])[:-1]

    def charge(self, operations: float, what: str) -> None:
        budget.spend(budget.in_python(operations), what)

    def _check_dense(self, entries: int) -> None:
        if entries > MAX_DENSE_STATES**2:
            raise LimitError(
                f"{self.problem.model.title}: the matrix of one period would have {entries:,} entries, past "
                f"the limit of {MAX_DENSE_STATES**2:,}; use fewer states, or a few discrete steps a stage"
            )

    def _propagator(self, stage: Stage) -> Matrix[Ball]:
        size = len(self.problem.model.states)
        self._check_dense(size * min(size, self.step_count(stage) or size))
        report("forming the matrix of one period")
        return super()._propagator(stage)

    def compose(self, first: Matrix[Ball], second: Matrix[Ball]) -> Matrix[Ball]:
        product = balls.compose(first, second)
        if self.rational and any(balls.is_long(x) for column in product for x in column.values()):
            return [{j: ball(x) for j, x in column.items()} for column in product]
        return product

    def chained(self, matrices: Sequence[Matrix[Ball]]) -> Matrix[Ball]:
        """In pairs, and then pairs of those, so that most products are of sparse matrices."""
        found, size = list(matrices), len(matrices[0])
        while len(found) > 1:
            pairs = list(zip(found[::2], found[1::2]))
            budget.expect(balls.product_cost(*pairs[0]) * len(pairs), f"joining the steps of {size:,} states")
            report(f"joining the {len(found):,} parts of one period")
            found = [self.compose(*pair) for pair in pairs] + found[2 * len(pairs) :]
        return found[0]

    def power(self, series: Series[Ball], exponent: int, stochastic: bool = False) -> Series[Ball]:
        if self.rational and exponent <= _MAX_RATIONAL_PERIODS:
            return super().power(series, exponent)
        self._check_dense(len(series[0]) * min(len(series[0]), exponent) * len(series))
        return powers.power([_as_balls(term) for term in series], exponent, stochastic)

    def evolution(self, stage: Stage) -> Matrix[Ball]:
        return exponential([self.moment(stage).generator], ball(self.number(stage.duration)), stochastic=True)[0]

    def exponential(self, stage: Stage, generator: Series[Ball]) -> Series[Ball]:
        self._check_dense(len(generator[0]) ** 2 * len(generator))
        return exponential(generator, ball(self.number(stage.duration)))

    def _varying(self, stage: Stage) -> "Varying":
        from symness.engines.certified.varying import Varying

        if not self._rates_checked:
            for whole in filter(self.problem.varies, self.problem.solved_stages):
                Varying(self, whole).check_rates()
            self._rates_checked = True
        return Varying(self, stage)

    def integrate(self, stage: Stage, build: Generate) -> Series[Ball]:
        return self._varying(stage).flow(build)

    def integrals(self, stage: Stage, start: Vector[Ball], rows: Callable[[Moment[Any]], Matrix[Ball]]) -> Vector[Ball]:
        if self.problem.varies(stage):
            return self._varying(stage).integrals(start, rows)
        return super().integrals(stage, start, rows)

    def function(self, name: str, x: Ball) -> fmpq | arb:
        return Balls().call(name, fmpq(x) if isinstance(x, int) else x)

    def leading_eigenvalue(self, matrix: Matrix[Ball]) -> Any:
        self._check_dense(len(matrix) ** 2)
        return perron_root(balls.dense(matrix))

    def eigenvalues(self, propagator: Matrix[Ball]) -> list[Any]:
        return multipliers.enclosed_multipliers(propagator)

    def slowest_multiplier(self) -> Any:
        return slowest.slowest_multiplier(self)

    def by_modulus(self, found: list[Any]) -> list[Any]:
        return [found[k] for k in multipliers.falling_order(found)]

    def decay_rate(self, multiplier: Any) -> Any:
        return multipliers.enclosed_decay_rate(multiplier, any(x.steps is not None for x in self.problem.stages))

    def advance(self, stage: Stage, vector: Vector[Ball]) -> Vector[Ball]:
        if self.problem.varies(stage) and stage not in self.problem.timeline:
            return self._varying(stage).advance(vector)
        if not self._can_walk(stage) or self.problem.originals.get(stage, stage) in self._propagators:
            return super().advance(stage, vector)
        form = self.propagator if stage in self.problem.timeline else self._propagator
        carry = self.remembered(
            ("carrier", stage), lambda: Carrier(self, stage, lambda x: [x.generator], lambda: [form(stage)])
        )
        return carry([vector], 1)[0]

    def flow_at_zero(self, stage: Stage, build: Generate) -> tuple[Matrix[Ball], Carry[Ball]]:
        if not self._can_walk(stage):
            return super().flow_at_zero(stage, build)
        return self.flow(stage, lambda moment: build(moment)[:1])[0], self.carrier(stage, build)

    def _can_walk(self, stage: Stage) -> bool:
        return (
            self.problem.model.size > _MAX_RATIONAL_STATES
            and self.step_count(stage) != 1
            and not self.problem.varies(stage)
        )

    def carrier(self, stage: Stage, build: Generate, uses: float = 1) -> Carry[Ball]:
        if not self._can_walk(stage):
            return super().carrier(stage, build)
        return Carrier(self, stage, build, lambda: self.flow(stage, build), uses)

    def quotient(self, top: Any, bottom: Any) -> Any:
        """The divisor is a result too, so the precision rises until it is known, or is taken for zero."""
        return None if ball(bottom).contains(0) else top / bottom

    def occupation(self, stage: Stage, start: Vector) -> Vector:
        # What builds up when a constant source, an extra state, feeds `start` in at a modest rate.
        scale = ball(total(start) * self.number(stage.duration)).mid()
        source = {i: x / scale for i, x in enumerate(start) if not self.vanishes(x)}
        fed = self.carrier(stage, lambda moment: [[*moment.generator, source]])([[arb(0)] * len(start) + [arb(1)]], 1)[
            0
        ]
        return [x * scale for x in fed[:-1]]

    def resolvent(
        self, rates: Matrix[Ball], shift: Ball | None, p: Vector[Ball] | None = None
    ) -> Callable[[Vector[Ball]], Vector[Ball]]:
        # Least cancels if the state that is removed last is the likeliest.
        likeliest = max(range(len(p)), key=lambda i: ball(p[i]).mid()) if p and shift is None else None
        if not blocks.is_dense(rates):
            leak = None if shift is None else [shift] * len(rates)
            return Reduction(self._rounded(rates), leak, likeliest, budget.eliminating).solve
        self._check_dense(len(rates) ** 2)
        if p and likeliest is not None and blocks.suits(rates):
            reduction = blocks.BlockReduction(rates, likeliest)
            return lambda source: centred(reduction.visits(source), p)
        # Adding 1 to the first row changes nothing for vectors that sum to zero, and makes -W regular.
        rows = [
            [(shift or 0) * int(i == j) + int(i == 0) - x for j, x in enumerate(row)]
            for i, row in enumerate(as_rows(with_diagonal(rates), 0))
        ]
        return lambda source: [row[0] for row in balls.solve(rows, [[x] for x in source])]

    def if_real(self, shown: Any) -> Any:
        """A mode that only seems real has been presumed so where its eigenvalue was enclosed."""
        return shown if not isinstance(shown, acb) else shown.real if shown.imag.contains(0) else None

    def all_positive(self, shown: Sequence[Any]) -> bool:
        if not (any(x < 0 for x in shown) or all(x > 0 for x in shown)):
            raise Imprecise
        return all(x > 0 for x in shown)

    def levels(self, symmetric: bool) -> Iterator[Level]:
        from symness.engines.levels import certified_levels

        return certified_levels(self, symmetric)

    def modes(self, level: Level) -> list[Mode]:
        from symness.engines.modes import certified_modes

        return certified_modes(self, level)

    def show(self, x: Ball) -> Any:
        return x

    def named(self, shown: Any, hint: str) -> Any:
        return shown

    def log(self, shown: Any) -> Any:
        return Balls().call("log", shown)

    def decay(self, stage: Stage, shown_eigenvalue: Any) -> Any:
        if stage.steps is None:
            return ball(shown_eigenvalue * self.number(stage.duration)).exp()
        return Balls().power(1 + self.number(stage.dt) * shown_eigenvalue, self.number(stage.steps))

    def solve(self, matrix: Sequence[Vector[Ball]], right: Sequence[Vector[Ball]]) -> list[Vector[Ball]]:
        return balls.solve(matrix, right)

    def imaginary(self, x: sympy.Expr) -> fmpq | arb:
        return acb(0, self.number(x))

    def conjugate(self, z: Ball) -> fmpq | arb:
        return acb(z).conjugate()

    def parts(self, z: Ball) -> tuple[Ball, Ball]:
        return acb(z).real, acb(z).imag

    def count(self, number: int) -> Any:
        return number if number < 10**self.digits else arb(number)

    def multiplicities(self) -> list[Any]:
        limit = arb(10) ** self.digits
        sizes = self.problem.model.multiplicities(arb(1))
        return [int(size.unique_fmpz()) if size < limit else size for size in sizes]


def check_values(problem: Problem) -> None:
    """Refuse negative rates and too long a step, in every stage whose values are all known."""

    def check() -> None:
        engine = Certified(problem)
        for stage in problem.defining_pieces:
            if problem.varies(stage) or problem.unset(problem.ingredients(stage)):
                continue
            engine.rates(stage)
            if stage.dt is not None and not problem.unset([stage.dt]):
                engine.staying(stage, engine.number(stage.dt))

    certify(check, 30)


def check_throughout(problem: Problem) -> None:
    """As `check_values`, and also at every moment of a stage that varies in continuous time."""
    from symness.engines.certified.varying import Varying

    def check() -> None:
        for stage in problem.solved_stages:
            is_smooth = stage.duration is not None and problem.varies(stage)
            if is_smooth and not problem.unset([stage.duration, *problem.ingredients(stage)]):
                Varying(Certified(problem), stage).check_rates()

    check_values(problem)
    certify(check, 30)
