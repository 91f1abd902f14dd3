"""An engine: a model in numbers of the type N, and one part for each job that the theory needs done with them."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Generic, Protocol

import sympy

from symness.engines.propagation import Memo, Propagation
from symness.engines.rates import Rates
from symness.engines.results import Results
from symness.engines.solver import Solver
from symness.engines.spectra import Spectra
from symness.errors import LimitError
from symness.linear.types import N, R
from symness.model.problem import Problem
from symness.trees import Tree


class Guard:
    """The check on an engine's work. By default it refuses only at a `limit`, and only if given a `refusal`."""

    def __init__(self, refusal: Callable[[str], LimitError] | None = None) -> None:
        self.refusal = refusal

    def limit(self, exceeded: bool, what: str) -> None:
        """Refuse a formula that would be too large. Numbers have no such limit."""
        if exceeded and self.refusal:
            raise self.refusal(what)

    def charge(self, operations: float, what: str) -> None:
        """Refuse numbers that would take too long, before a loop of about that many multiplications."""

    def check_size(self, monomials: int, solves: int | None = None) -> None:
        """Refuse a formula if the steady state, or so many `solves` with the first stage, would have more terms."""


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
