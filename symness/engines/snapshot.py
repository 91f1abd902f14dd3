"""A snapshot: the model at one moment of its drive, in any number type."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Generic, Protocol

import sympy

from symness.algebra.guarded import substitute
from symness.linear.matrix_series import MatrixSeries
from symness.linear.sparse import with_diagonal
from symness.linear.types import Matrix, N, Vector
from symness.model.drive import CLOCK, Stage
from symness.model.problem import Problem
from symness.numerics.removable import regular


@lru_cache(maxsize=1024)
def _cancelled(top: sympy.Expr, bottom: sympy.Expr) -> sympy.Expr | None:
    """Return top / bottom, if they share a factor that changes with time."""
    top, bottom = sympy.factor_terms(top), sympy.factor_terms(bottom)
    smooth = (regular(rate) if rate.is_Mul else rate for rate in (top, bottom))  # x/(exp(x) - 1) has no zero
    above, below = ({x.as_base_exp()[0] for x in sympy.Mul.make_args(rate)} for rate in smooth)
    return top / bottom if any(base.has(CLOCK) for base in above & below) else None


@dataclass
class Snapshot(Generic[N]):
    problem: Problem
    stage: Stage
    ingredients: Vector[N]
    convert: Callable[[sympy.Expr], N]
    function: Callable[[str, N], N]
    """The function that applies "exp" or "log", by name."""
    vanishes: Callable[[N], bool]

    def number(self, formula: sympy.Expr) -> N:
        return self.convert(substitute(formula, self.stage.settings))

    def _pruned(self, flows: Matrix[N]) -> Matrix[N]:
        if not any(self.vanishes(x) for x in self.ingredients):
            return flows
        return [{j: x for j, x in column.items() if not self.vanishes(x)} for column in flows]

    @cached_property
    def rates(self) -> Matrix[N]:
        """W without its diagonal."""
        return self._pruned(self.problem.model_in(self.stage).flows(self.ingredients))

    @cached_property
    def generator(self) -> Matrix[N]:
        return with_diagonal(self.rates)

    @cached_property
    def channels(self) -> dict[str, Matrix[N]]:
        model = self.problem.model_in(self.stage)
        if len(model.channels) == 1 and not model.has_idle_jumps:
            return {model.channels[0]: self.rates}
        return {name: self._pruned(flows) for name, flows in model.channel_flows(self.ingredients).items()}

    @cached_property
    def _channel_formulas(self) -> dict[str, Matrix[sympy.Expr]]:
        return self.problem.model_in(self.stage).channel_flows(self.problem.ingredients(self.stage))

    def rate_ratio(self, channel: str, i: int, j: int) -> N:
        """Return the rate of i → j over that of j → i, which stays finite where a shared factor vanishes."""
        if self.problem.varies(self.stage):
            formulas = self._channel_formulas[channel]
            if (ratio := _cancelled(formulas[i][j], formulas[j][i])) is not None:
                return self.convert(ratio)
        return self.channels[channel][i][j] / self.channels[channel][j][i]

    @cached_property
    def energies(self) -> Vector[N]:
        """The energy of each state, or an empty list if the model has none."""
        own = self.stage.chain  # a mirror image has the energies swapped; any other matrix of a stage has the model's
        return (own if own and own.energy_formulas else self.problem.model).energies(self.number)

    @cached_property
    def one(self) -> N:
        return self.convert(sympy.S.One)

    @cached_property
    def multiplicities(self) -> Vector[N]:
        return self.problem.model.space.multiplicities(self.one)

    @cached_property
    def observed(self) -> dict[str, Vector[N]]:
        return self.problem.model.observed(self.number)


class Generate(Protocol):
    """A function that builds another generator than W, as a series in a counting field, in any numbers."""

    def __call__(self, snapshot: Snapshot[N], /) -> MatrixSeries[N]: ...


class Rows(Protocol):
    """A function that builds sparse rows, whose products with the state are to be integrated over time."""

    def __call__(self, snapshot: Snapshot[N], /) -> Matrix[N]: ...
