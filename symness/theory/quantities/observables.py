"""The quantities whose means are reported: the magnetization, and the user's own."""

from symness.engines.rates import Rates
from symness.linear.types import N, Vector
from symness.model.problem import Problem
from symness.trees import Tree


def observables(engine: Rates[N]) -> dict[str, Vector[N]]:
    return engine.problem.model.observed(engine.number)


def grouped(
    problem: Problem, by_name: dict[str, Tree], own: str = "magnetization", others: str = "observables"
) -> dict[str, Tree]:
    """The magnetization under a key of its own, and the user's observables together under another."""
    first = {own: by_name.pop("magnetization")} if problem.model.spins else {}
    return first | ({others: by_name} if by_name else {})
