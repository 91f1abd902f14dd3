"""For each command, what its quantities should be by brute force."""

import random
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import sympy
from mpmath import mp

from symness.model.problem import Problem
from symness.trees import Tree
from symness.verification.oscillations import response
from symness.verification.reference import Reference, check_size, image, null_vector, shifted, solve

Options = Mapping[str, Any]
MAX_EIGEN_STATES = 64


def steady(problem: Problem, options: Options) -> Tree:
    reference = Reference(problem)
    return {"p": reference.listed(reference.steady(), options.get("full", False))}


def equilibrium(problem: Problem, options: Options) -> Tree:
    return steady(problem.held(options.get("stage", 1)), options)


def taylor(problem: Problem, options: Options) -> Tree:
    """The polynomial through the steady states at a few tiny steps."""
    reference, order = Reference(problem, 3), options["taylor"]
    tiny = mp.mpf(10) ** -(mp.dps * 2 // 3)
    with mp.workdps(mp.dps * (order + 3) * (1 if reference.spins else 2)):
        states = [reference.steady({options["variable"]: tiny * j}) for j in range(1, order + 2)]
        powers = [[mp.mpf(j) ** k for k in range(order + 1)] for j in range(1, order + 2)]
        fits = [solve(powers, column) for column in zip(*states)]
        terms = [[fit[k] / tiny**k for fit in fits] for k in range(order + 1)]
        return {"terms": [reference.listed(term, options.get("full", False)) for term in terms]}


def matrix(problem: Problem, options: Options) -> Tree:
    reference, number = Reference(problem, 99 if options.get("full") else 0), options.get("stage", 1)
    stage = problem.stages[number - 1]
    found = {"W": reference.generator(stage)}
    if stage.dt is not None:
        found["U"] = shifted(found["W"], reference.number(stage.dt), 1)
    if reference.spins:
        found["P"] = [[int(i == j) for i in reference.reversal] for j in range(reference.size)]
        if problem.mirrored and "U" in found:
            found["U_minus"] = [[found["U"][j][i] for i in reference.reversal] for j in reference.reversal]
    return found


def eigenvalues(reference: Reference) -> list[Any]:
    check_size(reference.size, MAX_EIGEN_STATES)
    W = reference.generator(reference.problem.stages[0])
    if reference.spins and reference.spins.rule_name:  # detailed balance makes W similar to a symmetric matrix
        rows = [[x if i == j else mp.sqrt(x * W[j][i]) for j, x in enumerate(row)] for i, row in enumerate(W)]
        return list(mp.eigsy(mp.matrix(rows), eigvals_only=True))
    # mpmath's iteration can stall on repeated eigenvalues, so they are split in the last bits.
    noise = random.Random(0)
    W = [[x + mp.eps**0.9 * noise.random() for x in row] for row in W]
    return list(mp.eig(mp.matrix(W), right=False)) if len(W) > 1 else W[0]


def _paper_matrices(reference: Reference) -> tuple[Any, Any, Any, Any]:
    """W, U^γ, P and p_eq."""
    check_size(reference.size, MAX_EIGEN_STATES)
    stage = reference.problem.stages[0]
    W = reference.generator(stage)
    P = [[int(i == j) for i in reference.reversal] for j in range(reference.size)]
    return mp.matrix(W), mp.matrix(reference.propagator(stage)), mp.matrix(P), mp.matrix(null_vector(W))


def relation(problem: Problem, options: Options) -> Tree:
    _, U, P, p_eq = _paper_matrices(Reference(problem, 0))
    epsilon, one = -p_eq * mp.ones(1, P.rows), mp.eye(P.rows)
    X = (U - one + epsilon) ** -1 * (P - one)
    return {**steady(problem, options), "p_eq": list(p_eq), "epsilon": epsilon.tolist(), "X": X.tolist()}


def approx(problem: Problem, options: Options) -> Tree:
    reference, method = Reference(problem, 0), options.get("method", "paper")
    W, U, P, p_eq = _paper_matrices(reference)
    size, one = reference.size, mp.eye(reference.size)
    if method.startswith("neumann"):
        change = (U - p_eq * mp.ones(1, size)) * (P - one)
        p = P * p_eq + P * change * p_eq if method == "neumann" else mp.lu_solve(P + change, p_eq)
    else:
        values, right = mp.eig(W)
        left, order = right**-1, sorted(range(size), key=lambda k: -mp.re(values[k]))[1:]
        kept = [U * right[:, k] * left[k, :] for k in order[: options.get("modes", 1)]]
        if method == "paper":
            q = right[:, order[0]]
            each = mp.diag([mp.one / size for size in reference.sizes]) * q
            p = P * p_eq + P * U * q * (each.T * (P - one) * p_eq)[0] / (each.T * q)[0]
        else:
            p = mp.lu_solve(P - sum(kept[1:], kept[0]), p_eq)
    found = [mp.re(x) for x in p]
    kl = mp.fsum(x * mp.log(x / y) for x, y in zip(reference.steady(), found)) if min(found) > 0 else None
    return {"p": reference.listed(found, options.get("full", False)), "kl": kl}


def cycle(problem: Problem, options: Options) -> Tree:
    reference = Reference(problem, 0)
    points, states, produced = list[list[Any]](), [reference.steady()], mp.zero
    labels, currents = problem.model.states, dict[str, Any]()
    means: dict[str, list[Any]] = {}
    averages, period = dict[str, Any](), mp.fsum(reference.number(stage.length) for stage in problem.stages)
    for stage in problem.stages:
        W, visited = reference.generator(stage), [states[-1]]
        if stage.steps is not None:
            dt = reference.number(stage.dt)
            U = shifted(W, dt, 1)
            for _ in range(int(problem.value(stage.steps))):
                visited.append(image(U, visited[-1]))
            time = [dt * mp.fsum(column) for column in zip(*visited[:-1])]
        else:
            fed = mp.matrix([[*row, x] for row, x in zip(W, visited[0])] + [[0] * (len(W) + 1)])
            time = list(mp.expm(fed * reference.number(stage.length))[: len(W), len(W)])
            visited.append([x + y for x, y in zip(visited[0], image(W, time))])
        points, states = points + visited[:-1], [*states, visited[-1]]
        for name, values in reference.observables(stage).items():
            means[name] = means.get(name, []) + [mp.fdot(values, p) for p in visited[:-1]]
            averages[name] = averages.get(name, 0) + mp.fdot(values, time) / period
        for i, j in {tuple(sorted(rate[:2])) for rate in reference.rates(stage)}:
            flux, name = W[j][i] * time[i] - W[i][j] * time[j], f"{labels[i]} -> {labels[j]}"
            currents[name] = currents.get(name, 0) + flux
            if abs(flux) > mp.eps**0.4 or (W[j][i] and W[i][j]):
                produced += flux * mp.log(W[j][i] / W[i][j]) if W[j][i] and W[i][j] else mp.inf
    found = {"p": [reference.listed(p, options.get("full", False)) for p in points], "currents": currents}
    found |= {"entropy": [reference.entropy(p) for p in points], "entropy_production": produced}
    if reference.spins:
        found["magnetization"] = means.pop("magnetization")
        changes = [[y - x for x, y in zip(before, after)] for before, after in pairwise(states)]
        fields = [reference.number(sympy.Symbol("h"), reference.settings(stage)) for stage in problem.stages]
        found["work"] = -mp.fsum(map(mp.fdot, map(reference.energies, problem.stages), changes))
        found["hysteresis_area"] = mp.fdot(fields, [mp.fdot(reference.magnetizations(), x) for x in changes])
    if options.get("commutator"):
        found["commutator"] = _commutator(reference, points)
    if len(problem.stages) > 1 and not reference.spins:
        found["mean_currents"] = {name: current / period for name, current in currents.items()}
    return found | {"observables": means, "averages": averages}


def _commutator(reference: Reference, points: list[list[Any]]) -> Tree:
    W, _, P, p_eq = _paper_matrices(reference)
    U = mp.eye(P.rows) + W * reference.number(reference.problem.stages[0].dt)
    # The sum in Eq. (19) telescopes once Eq. (18) is put in.
    estimates = [P * p_eq + mp.matrix(p) - mp.matrix(points[0]) for p in points[: len(points) // 2 + 1]]
    return {
        "exact": list((U * P - P * U) * p_eq),
        "estimate": list(estimates[1] - estimates[0]),
        "entropy": [reference.entropy(list(p)) if min(p) > 0 else None for p in estimates],
    }


EXPECTED: Mapping[str, Callable[[Problem, Options], Tree]] = {
    **dict.fromkeys(("ness", "series", "recurrence"), steady),
    **{function.__name__: function for function in (equilibrium, taylor, matrix, relation, approx, cycle, response)},
}
