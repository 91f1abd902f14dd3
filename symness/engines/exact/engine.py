"""The engine of closed forms."""

from collections.abc import Callable, Mapping, Sequence

import sympy

from symness.algebra.cofactors import suits_minors, tree_weights
from symness.algebra.definitions import needed
from symness.algebra.ratio import Ratio
from symness.engines import routes
from symness.engines.exact.numbers import Ratios, undefined
from symness.engines.exact.propagation import ExactPropagation
from symness.engines.exact.spectra import ExactSpectra
from symness.engines.solution import Solution
from symness.engines.solver import Solver
from symness.linear.types import Matrix, Vector
from symness.model.problem import Problem
from symness.trees import Tree, leaves


class ExactSolver(Solver[Ratio]):
    engine: Ratios

    def irreducible_weights(self, rates: Matrix[Ratio]) -> Vector[Ratio]:
        if routes.takes("cofactors", usually=suits_minors(rates)):
            return tree_weights(rates, len(self.engine.field.names))
        routes.takes("elimination")
        return super().irreducible_weights(rates)


class Exact(Ratios):
    propagation: ExactPropagation

    def __init__(
        self, problem: Problem, formulas: Sequence[sympy.Expr], force: bool = False, half_angle: bool = False
    ) -> None:
        super().__init__(problem, formulas, force, half_angle)
        self.solver, self.spectra = ExactSolver(self), ExactSpectra(self)
        self.propagation = ExactPropagation(self)


def closed_form(engine: Exact, build: Callable[[Exact], Mapping[str, Tree]]) -> Solution:
    try:
        data = build(engine)
    except ZeroDivisionError:
        raise undefined() from None
    return Solution(data, needed(engine.field.definitions.formulas, leaves(data)))
