"""Approximations of p̃ at low frequency, Eqs. (15)-(17), and their Kullback-Leibler divergence from it."""

from collections.abc import Iterable
from itertools import islice
from operator import eq

from symness import limits
from symness.engines.protocol import Engine
from symness.engines.request import Request
from symness.errors import InputError, unknown
from symness.linear.sparse import dot, normalised, total
from symness.linear.types import N, R, Vector
from symness.model.numbers import counted
from symness.model.problem import Problem
from symness.model.validity import check_states, constant_half, mirror_for
from symness.theory.answer import Answer, Computation, solve
from symness.theory.paper.relation import equilibrium_and_evolution
from symness.trees import Tree

METHODS = {
    "paper": "Eq. (17), with the slowest class-constant mode",
    "neumann": "Eq. (16)",
    "neumann-inverse": "the inverse of Eq. (15)",
    "self-consistent": "the self-consistent form",
}


def _reversed(problem: Problem, vector: Vector[N]) -> Vector[N]:
    return [vector[i] for i in mirror_for(problem, "approx")]


def _neumann(engine: Engine[N, R], inverted: bool) -> Vector[R]:
    problem, (p_eq, evolution) = engine.problem, equilibrium_and_evolution(engine)
    change = [[x - y for x, y in zip(_reversed(problem, row), row)] for row in evolution]  # (U^γ + ε)(P - I)
    if not inverted:  # Eq. (16)
        return engine.results.values(_reversed(problem, [p + dot(row, p_eq) for p, row in zip(p_eq, change)]))
    mirror = mirror_for(problem, "approx")
    rows = [[x + int(j == mirror[i]) for j, x in enumerate(row)] for i, row in enumerate(change)]  # Eq. (15)
    return [engine.results.value(row[0]) for row in engine.solver.solve(rows, [[p] for p in p_eq])]


def _named(engine: Engine[N, R], vector: Iterable[R], hint: str) -> Vector[R]:
    return [engine.results.named(x, hint) for x in vector]


def _from_modes(engine: Engine[N, R], self_consistent: bool, count: int) -> Vector[R]:
    """Return p̃ from p_eq, the slowest decaying modes, and λ^γ for each."""
    problem, results, spectra, stage = engine.problem, engine.results, engine.spectra, engine.problem.stages[0]
    p_eq = _named(engine, results.values(normalised(engine.solver.stationary(engine.rates(stage)))), "e_")
    decaying = (mode for x in islice(spectra.eigenvalues(symmetric=True), 1, None) for mode in spectra.modes(x))
    slowest = islice(decaying, count)
    found = [x._replace(right=_named(engine, x.right, "r_"), left=_named(engine, x.left, "l_")) for x in slowest]
    decays = _named(engine, (spectra.decay_factor(stage, mode.value) for mode in found), "E_")
    start = _reversed(problem, p_eq)
    if self_consistent:  # p̃ = P (p_eq + Σ λ^γ c r), where c is the part of p̃ itself along r
        columns = [(mode.right, decay, _reversed(problem, mode.right)) for mode, decay in zip(found, decays)]
        rows = [[dot(x.left, r) - decay * dot(x.left, mirrored) for r, decay, mirrored in columns] for x in found]
        rows = [_named(engine, row, "M_") for row in rows]
        shares = [row[0] for row in results.solve(rows, [[dot(mode.left, start)] for mode in found])]
    else:  # Eq. (17): q_2 has unit length over the configurations
        q, sizes = found[0].right, results.values(problem.model.space.multiplicities(engine.one))
        each = [x / size for x, size in zip(q, sizes)]
        shares = [dot(each, [x - y for x, y in zip(start, p_eq)]) / dot(each, q)]
    amplitudes = [results.named(share, "c_") * decay for share, decay in zip(shares, decays)]
    sums = (p + dot(amplitudes, [mode.right[i] for mode in found]) for i, p in enumerate(p_eq))
    state = [p for p in map(results.if_real, sums) if p is not None]
    if results.if_real(total(mode.value for mode in found)) is None or len(state) < len(p_eq):
        raise InputError(
            f"mode {count} oscillates, and is real only together with its complex conjugate; "
            f"use --method self-consistent --modes {count + 1}"
        )
    return _reversed(problem, state)


def approx(problem: Problem, request: Request, method: str = "paper", modes: int = 1, full: bool = False) -> Answer:
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    constant_half(problem, "approx")
    check_states(problem.model, limits.APPROX_STATES, "approx")
    count = counted("modes", modes, most=len(problem.model.states) - 1)
    if count > 1 and method != "self-consistent":
        raise InputError(f"modes={count} belongs to --method self-consistent; add that, or leave modes out")

    def build(engine: Engine[N, R]) -> dict[str, Tree]:
        engine.guard.limit(len(problem.model.states) > 7, "eigenvectors of more than 7 states")
        exact = _named(engine, engine.results.values(normalised(engine.propagation.steady())), "q_")
        if method.startswith("neumann"):
            found = _neumann(engine, inverted=method != "neumann")
        else:
            found = _from_modes(engine, method == "self-consistent", count)
        valid, named = engine.results.all_positive(found), _named(engine, found, "u_")
        if valid is None and any(eq(p, 0) for p in found):
            raise InputError("a probability is 0 here, so the divergence has no formula; set every parameter")
        terms = (p if eq(p, 0) else p * engine.results.log(p / q) for p, q in zip(exact, named))
        kl = None if valid is False else total(terms)
        return {**engine.results.labels(full), "p": engine.results.spread(named, full), "kl": kl, "valid": valid}

    answer = solve(problem, problem.formulas(), build, request)
    broken = ["A probability is negative or zero, so there is no divergence."] if answer.data["valid"] is False else []
    return answer.noting(f"p is {METHODS[method]}; kl is its divergence from the exact steady state.", *broken)


APPROX = Computation(approx)
