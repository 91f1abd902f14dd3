"""The engine of closed forms in printed variables, in which a stage and a response are sums over modes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from string import ascii_lowercase

import sympy

from symness.algebra import spectral
from symness.algebra.printed.amplitudes import LONGEST_AMPLITUDE, Ends, periodic_state
from symness.algebra.printed.field import PrintedField
from symness.algebra.printed.frequency import Oscillation
from symness.algebra.printed.modes import Decomposition, Relaxation, decomposition
from symness.algebra.ratio import Ratio
from symness.algebra.simplify.drafts import length
from symness.engines.exact.engine import Exact, ExactSolver
from symness.engines.exact.numbers import Formulas
from symness.engines.exact.propagation import ExactPropagation
from symness.engines.protocol import Guard
from symness.engines.readable.numbering import Numbering
from symness.engines.solver import Solve
from symness.linear import sparse
from symness.linear.closed_classes import closed_classes
from symness.linear.types import Matrix, Vector
from symness.model.drive import Stage
from symness.model.problem import Problem
from symness.trees import Tree

_MAX_STATES = 13
_LONGEST_PROBABILITY = 6


class Printed(Exact):
    """Unless it `names_amplitudes`, it keeps to rational eigenvalues, and each result stands by itself."""

    field: PrintedField
    oscillation: Oscillation

    def __init__(
        self,
        problem: Problem,
        formulas: Sequence[sympy.Expr],
        numbering: Numbering,
        is_hyperbolic: bool,
        names_amplitudes: bool,
    ) -> None:
        written = replace(problem, model=problem.model.as_written())
        super().__init__(written, formulas)
        computed, small = set(problem.timeline.ingredients), self.field.small
        rates = [*written.timeline.ingredients, *(x for x in formulas if x not in computed)]
        self.field = PrintedField(rates, problem.values, problem.names, is_hyperbolic)
        self.field.small, self.numbering, self.names_amplitudes = small, numbering, names_amplitudes
        self.guard = Guard(self.guard.refusal)  # sizes are bounded by the allowance, and not by estimates
        self.solver, self.results = _Solver(self), _Formulas(self)
        self.propagation = _Propagation(self)
        self._decompositions: list[tuple[Matrix[Ratio], Decomposition | None]] = []

    def decomposed(self, rates: Matrix[Ratio]) -> Decomposition | None:
        """Return the modes of these rates, if they have simple ones. A mirror image shares its names."""
        mirror = self.problem.model.reversal
        for known, found in self._decompositions:
            if known == rates:
                return found
            if mirror and known == sparse.mirrored(rates, mirror):
                return found and found.permuted(mirror)
        found, stage = None, len(self._decompositions)
        if len(rates) <= _MAX_STATES and stage < len(ascii_lowercase) and len(closed_classes(rates)) == 1:
            p = sparse.normalised(self.solver.stationary(rates))
            for k, x in enumerate(p):
                if x != 0 and self.field.length(x) > _LONGEST_PROBABILITY:
                    self.field.alias(x, f"pi_{k}{ascii_lowercase[stage] if stage else ''}")
            subscript = partial(self.numbering.subscript, self.field.definitions.formulas, stage)
            found = decomposition(self.field, rates, p, subscript, self.names_amplitudes)
        self._decompositions.append((rates, found))
        return found

    def function(self, name: str, x: Ratio) -> Ratio:
        found = self.field.logarithm(self.results.value(x)) if name == "log" else None
        return super().function(name, x) if found is None else self.field(found)

    def imaginary(self, x: sympy.Expr) -> Ratio:
        unit = super().imaginary(x)
        if not hasattr(self, "oscillation"):
            self.oscillation = Oscillation(self.field, unit, self.problem.value(x))
        return unit

    def conjugate(self, z: Ratio) -> Ratio:
        return self.oscillation.conjugate(z)

    def parts(self, z: Ratio) -> tuple[Ratio, Ratio]:
        return self.oscillation.parts(z) if self.oscillation.has_modes(z) else super().parts(z)


class _Solver(ExactSolver):
    engine: Printed

    def resolvent(self, rates: Matrix[Ratio], shift: Ratio | None, p: Vector[Ratio] | None = None) -> Solve[Ratio]:
        if shift is None or not (found := self.engine.decomposed(rates)):
            return super().resolvent(rates, shift, p)
        return partial(self.engine.oscillation.response, found, shift, super().resolvent(rates, None, p))


class _Formulas(Formulas):
    engine: Printed

    def value(self, x: Ratio) -> sympy.Expr:
        return self.engine.field.result(self.engine.one * x)

    def log(self, x: sympy.Expr) -> sympy.Expr:
        found = self.engine.field.logarithm(x)
        return sympy.log(x) if found is None else found

    def distribution(self, weights: Vector[Ratio], full: bool) -> dict[str, Tree]:
        if not self.engine.field.meanings:
            return super().distribution(self.engine.lowest_terms(weights), full)
        return {"weights": self.values(self.spread(weights, full))}


class _Propagation(ExactPropagation):
    engine: Printed
    _is_periodic = False
    """Whether the steady state was asked for. Then tanh(ζτ/2) may stand for the decay over a whole stage."""

    def _modes(self, stage: Stage) -> Decomposition | None:
        is_listed = self.engine.step_count(stage) is not None or self.problem.varies(stage)
        return None if is_listed else self.engine.decomposed(self.engine.rates(stage))

    def _ends(self, stage: Stage, found: Decomposition, mode: Relaxation) -> Ends:
        field, value = self.engine.field, self.problem.value
        if not stage.is_discrete and (pair := spectral.summands(mode.value, [x.value for x in found.modes])):
            # Independent subunits: their decay factors multiply.
            x, y = (self._ends(stage, found, found.modes[k]) for k in pair)
            return Ends(x.first * y.first, x.last * y.last)
        is_whole = self.problem.is_driven and any(
            value(x.extent) == value(stage.extent) for x in self.problem.timeline.pieces
        )
        is_plain = self.problem.is_halved and self.problem.own("t").name not in self.engine.unset  # with no transient
        zeta = field.definitions.formulas[str(mode.symbol)]
        zeta = mode.symbol if length(zeta) > 3 or zeta.has(sympy.Function) else zeta
        if is_whole and self._is_periodic and not stage.is_discrete and (field.is_hyperbolic or is_plain):
            sign, call = sympy.tanh(zeta * value(stage.extent) / 2).as_coeff_Mul()
            t = field.generator(call, f"theta_{mode.number}") * int(sign)
            return Ends(1 - t, 1 + t)
        factor = self.engine.spectra.decay_factor(stage, zeta)
        decay = field.generator(factor, f"{'E' if is_whole else 'F'}_{mode.number}")
        field.small |= field.used(decay)
        field.factors |= set() if is_whole else field.used(decay)
        return Ends(field.one, decay)

    def steady(self) -> Vector[Ratio]:
        stages, self._is_periodic = self.problem.timeline.solved, True
        found = [x for x in map(self._modes, stages) if x] if self.problem.is_driven else []
        if len(found) < len(stages) or not self.engine.names_amplitudes:
            return super().steady()
        ends = [[self._ends(stage, x, mode) for mode in x.modes] for stage, x in zip(stages, found)]
        return periodic_state(self.engine.field, found, ends, self.problem.timeline.closing_permutation)

    def _named(self, x: Ratio, hint: str) -> Ratio:
        return self.engine.field.abbreviated(x, hint, LONGEST_AMPLITUDE) if self.engine.names_amplitudes else x

    def _shares(self, stage: Stage, found: Decomposition, vector: Vector[Ratio]) -> list[tuple[Ratio, Ratio]]:
        """Return the amplitude of each mode in the vector, and its decay factor."""
        return [
            (self._named(sparse.dot(mode.left, vector), f"c_{mode.number}"), self._ends(stage, found, mode).decay)
            for mode in found.modes
        ]

    def advance(self, stage: Stage, vector: Vector[Ratio]) -> Vector[Ratio]:
        if not (found := self._modes(stage)):
            return super().advance(stage, vector)
        amplitudes = [c * decay for c, decay in self._shares(stage, found, vector)]
        return found.summed(self._named(sparse.total(vector), "x_"), amplitudes)

    def occupation(self, stage: Stage, start: Vector[Ratio]) -> Vector[Ratio]:
        if not (found := self._modes(stage)):
            return super().occupation(stage, start)
        amplitudes = [
            c * (decay - 1) / x.value for (c, decay), x in zip(self._shares(stage, found, start), found.modes)
        ]
        return found.summed(self._named(sparse.total(start), "x_") * self.engine.number(stage.extent), amplitudes)

    def evolution(self, stage: Stage) -> Matrix[Ratio]:
        if not (found := self._modes(stage)):
            return super().evolution(stage)
        decays = [(mode.left, self._ends(stage, found, mode).decay) for mode in found.modes]
        states = range(len(found.stationary))
        columns = (found.summed(self.engine.one, [left[k] * decay for left, decay in decays]) for k in states)
        return [{j: x for j, x in enumerate(column) if not self.engine.field.sample.vanishes(x)} for column in columns]
