"""The engine of numbers that record how they were computed: a closed form as long as the work of solving."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial, reduce
from math import factorial, inf
from typing import Any, TypeVar

import sympy

from symness import limits
from symness.algebra.definitions import Formula
from symness.algebra.recording import matrices, polynomials, writing
from symness.algebra.recording.tape import Recorded, Tape
from symness.algebra.residues import seed_of
from symness.algebra.units import signed
from symness.engines.exact.numbers import check_closed_form, too_large, undefined
from symness.engines.exact.spectra import minus_log_modulus
from symness.engines.ordering import Order, falling_moduli, falling_real_parts, sorted_at
from symness.engines.propagation import Propagation
from symness.engines.protocol import Engine, Guard
from symness.engines.results import PlainResults
from symness.engines.sample_point import sample_point
from symness.engines.solver import Solver
from symness.engines.spectra import Eigenvalue, Mode, Spectra, field_sector, sector_groups
from symness.errors import InputError
from symness.evaluation.program import Program
from symness.linear import sparse
from symness.linear.matrix_series import as_blocks, from_blocks
from symness.linear.pair import Pair
from symness.linear.polynomials import characteristic, krylov, product
from symness.linear.types import Matrix, Vector
from symness.model.drive import CLOCK, Stage
from symness.model.problem import Problem
from symness.progress import report
from symness.trees import Tree

_T = TypeVar("_T")


class Compact(Engine[Recorded, Recorded]):
    """The engine of recorded numbers. Results are recorded too, until `written` turns them all into formulas."""

    def __init__(
        self,
        problem: Problem,
        formulas: Sequence[sympy.Expr],
        force: bool = False,
        most: int = limits.COMPACT_OPERATIONS,
    ) -> None:
        super().__init__(problem, Guard())
        self.force, self.unset = force, problem.unset(formulas)
        self._refuse(problem.model.size > limits.COMPACT_STATES, f"{problem.model.size:,} states")
        check_closed_form(problem, formulas)
        seed = seed_of([*formulas, *problem.values.values()])
        self.tape = Tape(seed, lambda size: self._refuse(size > most, f"over {most:,} operations"))
        self.one, self.solver = self.tape.one, Solver(self)
        self.propagation, self.spectra, self.results = _Propagation(self), _Spectra(self), _Results(self, self.solver)

    def _refuse(self, exceeded: bool, what: str) -> None:
        if exceeded and not self.force:
            raise too_large(self.problem, self.unset, f"even the compact form is too large ({what})")

    def written(self, build: Callable[["Compact"], Mapping[str, Tree]]) -> tuple[Tree, dict[str, Formula]]:
        report("recording the solution")
        try:
            data = dict(build(self))
        except ZeroDivisionError:
            raise undefined() from None
        self._refuse(writing.length(data) > limits.COMPACT_LENGTH, f"over {limits.COMPACT_LENGTH:,} names and numbers")
        report("writing the definitions")
        return writing.written(data, self.problem.names)

    def number(self, formula: sympy.Expr) -> Recorded:
        if formula.has(CLOCK):
            raise InputError(
                "rates that vary continuously in time have no closed form; set every parameter to get "
                "certified numbers, or use a given number of discrete steps"
            )
        return self.tape.formula(self.problem.value(formula).replace(sympy.tanh, _signed_tanh))

    def function(self, name: str, x: Recorded) -> Recorded:
        if name == "exp":
            return self.one if x == 0 else self.tape.call(sympy.exp, x)
        return self.tape.zero if x == 1 else self.tape.call(sympy.log, x)

    def rates(self, stage: Stage) -> Matrix[Recorded]:
        return _called(super().rates(stage), "W_")

    def step(self, stage: Stage) -> Matrix[Recorded]:
        return _called(super().step(stage), "U_")

    def imaginary(self, x: sympy.Expr) -> Any:
        return Pair(self.tape.zero, self.number(x))

    def conjugate(self, z: Any) -> Any:
        return z.conjugate() if isinstance(z, Pair) else z

    def parts(self, z: Any) -> tuple[Recorded, Recorded]:
        return (z.real, z.imag) if isinstance(z, Pair) else (z, self.tape.zero)

    def generator(self, stage: Stage) -> Matrix[Recorded]:
        return sparse.with_diagonal(self.rates(stage))

    def taylor(self, stage: Stage, z: Recorded, order: int) -> Recorded:
        """A Taylor coefficient of the decay over a stage, as a function of the eigenvalue."""
        if not stage.is_discrete:
            time = self.number(stage.extent)
            return self.function("exp", z * time).called("E_") * time**order / factorial(order)
        dt, steps = self.number(stage.dt), self.number(stage.extent)
        if order and 1 + dt * z == 0:  # this term shows after exactly `order` steps, and 0 has no negative power
            return self.tape.call(_power, self.tape.zero, (steps - order) ** 2).called("E_") * dt**order
        power = self.one if z == 0 else self.tape.call(_power, 1 + dt * z, steps - order).called("E_")
        return reduce(lambda x, k: x * dt * (steps - k) / (k + 1), range(order), power)


class _Propagation(Propagation[Recorded]):
    engine: Compact

    def __init__(self, engine: Compact) -> None:
        super().__init__(engine, engine.solver, engine.memo)
        self._eigenvalues = cache(lambda stage: matrices.eigenvalues(engine.tape, engine.generator(stage)))

    def propagator(self, stage: Stage) -> Matrix[Recorded]:
        return _called(super().propagator(stage), "M_")

    def evolution(self, stage: Stage) -> Matrix[Recorded]:
        generator, points = self.engine.generator(stage), self._eigenvalues(stage)
        differences = matrices.divided_differences(points, partial(self.engine.taylor, stage))
        return matrices.newton(generator, points, differences, sparse.identity(len(generator), self.engine.one))

    def exponential(self, stage: Stage, generator: list[Matrix[Recorded]]) -> list[Matrix[Recorded]]:
        """Interpolate at the eigenvalues of the first term, which to order s^k each come k + 1 times as often."""
        points = [z for z in matrices.eigenvalues(self.engine.tape, generator[0]) for _ in generator]
        differences = matrices.divided_differences(points, partial(self.engine.taylor, stage))
        size = len(generator[0])
        found = matrices.newton(as_blocks(generator), points, differences, sparse.identity(size, self.engine.one))
        return from_blocks([{j: x for j, x in column.items() if x != 0} for column in found], size, len(generator))

    def occupation(self, stage: Stage, start: Vector[Recorded]) -> Vector[Recorded]:
        """Return the time spent in each state. The integral of exp(z t) is a divided difference, between z and 0."""
        points = self._eigenvalues(stage)
        _, *differences = matrices.divided_differences([self.engine.zero, *points], partial(self.engine.taylor, stage))
        [column] = matrices.newton(self.engine.generator(stage), points, differences, [dict(enumerate(start))])
        return [column[i] for i in range(len(start))]


@dataclass
class _Spectra(Spectra[Recorded, Recorded]):
    engine: Compact

    def _sorted(self, found: list[_T], values: list[Recorded], order: Order) -> list[_T]:
        data, definitions = self.engine.written(lambda _: {"values": values})
        point = sample_point(self.engine.problem, self.engine.unset)
        return sorted_at(found, Program(definitions, data["values"]), point, order)

    def by_modulus(self, found: list[Recorded]) -> list[Recorded]:
        return [x.called("mu_") for x in self._sorted(found, found, falling_moduli)]

    def decay_rate(self, multiplier: Recorded) -> Recorded | float:
        if multiplier == 0:
            return inf
        return self.engine.tape.zero if multiplier == 1 else self.engine.tape.call(minus_log_modulus, multiplier)

    def eigenvalues(self, symmetric: bool) -> Iterator[Eigenvalue[Recorded]]:
        factors = polynomials.Factors()
        for group in sector_groups(self.engine, symmetric):
            for sector in group:
                matrices.add_eigenvalues(factors, self.engine.tape, sector.matrix, sector.repeats)
        if odd := field_sector(self.engine):
            size = len(odd[1])
            walks = krylov(sparse.transposed(odd[0].matrix), odd[1], 2 * size + 2)
            factors.add(polynomials.common_denominator(map(list, zip(*walks)), size)[::-1], Counter(coupled=1))
        found = [
            Eigenvalue(root.called("z_"), tally["multiplicity"], tally["coupled"], factor)
            for factor, tally in factors.found
            for root in polynomials.roots(factor)
        ]
        return iter(self._sorted(found, [x.value for x in found], falling_real_parts))

    def modes(self, eigenvalue: Eigenvalue[Recorded]) -> list[Mode[Recorded]]:
        generator = self.engine.generator(self.engine.problem.stages[0])
        factors = matrices.minimal_factors(self.engine.tape, generator)
        if any(power > 1 for _, power in factors):
            raise InputError("W has a Jordan block, so the compact form has no eigenvectors; leave out --form compact")
        assert eigenvalue.factor
        minimal = reduce(product, (factor for factor, _ in factors))
        right, left = (
            matrices.eigenvectors(matrix, minimal, eigenvalue.factor, eigenvalue.value)
            for matrix in (generator, sparse.transposed(generator))
        )
        return [Mode(eigenvalue.value, *pair) for pair in zip(right, left)]

    def decay_factor(self, stage: Stage, eigenvalue: Recorded) -> Recorded:
        is_gone = stage.is_discrete and 1 + self.engine.number(stage.dt) * eigenvalue == 0  # after the first step
        return self.engine.zero if is_gone else self.engine.taylor(stage, eigenvalue, 0)

    def perron_root(self, matrix: Matrix[Recorded]) -> Recorded:
        return polynomials.roots(characteristic(matrix, self.engine.one))[0]

    def multipliers(self, propagator: Matrix[Recorded]) -> list[Recorded]:
        """Return the multipliers by way of M - I, in which the root 0 is plain to see."""
        jumps = sparse.with_diagonal(sparse.without_diagonal(propagator))
        return [1 + z for z in matrices.all_eigenvalues(self.engine.tape, jumps)]


class _Results(PlainResults[Recorded]):
    def named(self, x: Recorded, hint: str) -> Recorded:
        return self.value(x).called(hint)

    def distribution(self, weights: Vector[Recorded], full: bool) -> dict[str, Tree]:
        if all(weight.rational is not None for weight in weights):
            return super().distribution(weights, full)
        return {"weights": self.spread(weights, full)}


def _signed_tanh(argument: sympy.Expr) -> sympy.Expr:
    sign, rest = signed(argument)
    return sign * sympy.tanh(rest)


def _power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """Return a power that a tape keeps apart from `sympy.Pow`, which there has a whole exponent."""
    return base**exponent


def _called(matrix: Matrix[Recorded], hint: str) -> Matrix[Recorded]:
    return [{j: x.called(hint) for j, x in column.items()} for column in matrix]
