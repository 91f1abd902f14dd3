"""The relation between p̃ and equilibrium: Eqs. (9) and (10)."""

from symness import limits
from symness.engines.protocol import Engine
from symness.engines.request import Request
from symness.linear.sparse import as_rows, normalised
from symness.linear.types import N, R, Vector
from symness.model.problem import Problem
from symness.model.validity import check_states, mirror_for
from symness.theory.answer import Answer, Computation, solve
from symness.trees import Tree


def equilibrium_and_evolution(engine: Engine[N, R]) -> tuple[Vector[N], list[Vector[N]]]:
    """Return p_eq, and the rows of U^γ + ε, where ε = -p_eq 1ᵀ removes the stationary mode."""
    engine.guard.check_size(limits.RELATION_MONOMIALS)
    half = engine.problem.timeline.pieces[: len(engine.problem.timeline.pieces) // 2]
    propagator = engine.propagation.through(half).matrix()
    p_eq = normalised(engine.solver.stationary(engine.rates(half[0]) if engine.problem.is_square_wave else propagator))
    evolution = as_rows(propagator, engine.zero)
    return p_eq, [[x - p for x in row] for row, p in zip(evolution, p_eq)]


def minus_identity(rows: list[Vector[N]]) -> list[Vector[N]]:
    return [[x - int(i == j) for j, x in enumerate(row)] for i, row in enumerate(rows)]


def relation(problem: Problem, request: Request) -> Answer:
    mirror = mirror_for(problem, "the relation to equilibrium")
    check_states(problem.model, limits.RELATION_STATES, "the matrix X")

    def build(engine: Engine[N, R]) -> dict[str, Tree]:
        p_eq, evolution = equilibrium_and_evolution(engine)
        P = [[engine.one * int(j == i) for j in range(len(mirror))] for i in mirror]
        X = engine.solver.solve(minus_identity(evolution), minus_identity(P))  # Eq. (9)
        p = engine.solver.solve(minus_identity(X), [[-x] for x in p_eq])  # Eq. (10), with no normalisation
        return {
            **engine.results.labels(),
            "p_eq": engine.results.values(p_eq),
            "epsilon": [[engine.results.value(-x)] * len(p_eq) for x in p_eq],
            "X": [engine.results.values(row) for row in X],
            "p": [engine.results.value(row[0]) for row in p],
        }

    note = "X = (U^gamma - I + epsilon)^-1 (P - I), and p = (I - X)^-1 p_eq sums to 1 by itself."
    general = "Here U^gamma stands for the first half of the period, and p_eq for the state that it leaves unchanged."
    notes = [note] if problem.is_square_wave else [note, general]
    return solve(problem, problem.formulas(), build, request).noting(*notes)


RELATION = Computation(relation)
