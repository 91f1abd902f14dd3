"""An engine: a model in numbers of the type N, and one part for each job that the theory needs done with them."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Generic, Protocol

import sympy

from symness.engines.guard import Guard
from symness.engines.memo import Memo
from symness.engines.propagation import Propagation
from symness.engines.rates import Rates
from symness.engines.results import Results
from symness.engines.solver import Solver
from symness.engines.spectra import Spectra
from symness.linear.types import N, R
from symness.model.problem import Problem
from symness.trees import Tree


class Engine(Rates[N], Generic[N, R]):
    """An engine does algebra on numbers N, and gives what it finds as results R."""

    solver: Solver[N]
    propagation: Propagation[N]
    spectra: Spectra[N, R]
    results: Results[N, R]

    def __init__(self, problem: Problem, guard: Guard) -> None:
        super().__init__(problem)
        self.guard, self.memo = guard, Memo()

    @abstractmethod
    def imaginary(self, x: sympy.Expr) -> N:
        """Return i x, for the one frequency x of the problem."""

    @abstractmethod
    def conjugate(self, z: N) -> N: ...

    @abstractmethod
    def parts(self, z: N) -> tuple[N, N]:
        """Return the real part and the imaginary part."""


class Build(Protocol):
    """A computation, written once for every engine."""

    def __call__(self, engine: Engine[N, R], /) -> Mapping[str, Tree]: ...
