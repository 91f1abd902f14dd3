"""For each command, what its quantities should be by brute force."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import sympy
from mpmath import mp

from symness.errors import LimitError
from symness.model.problem import Problem
from symness.trees import Tree
from symness.verification.reference import Reference, Rows, image, null_vector, shifted, solve

Options = Mapping[str, Any]
MAX_EIGEN_STATES = 64
MAX_COLLOCATION_UNKNOWNS = 700


def _limit(size: int, limit: int) -> None:
    if size > limit:
        raise LimitError(
            f"brute force on {size:,} unknowns is past the limit of {limit}; verify a smaller case"
        )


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
    _limit(reference.size, MAX_EIGEN_STATES)
    W = reference.generator(reference.problem.stages[0])
    if (
        reference.spins and reference.spins.rule_name
    ):  # detailed balance makes W similar to a symmetric matrix
        rows = [[x if i == j else mp.sqrt(x * W[j][i]) for j, x in enumerate(row)] for i, row in enumerate(W)]
        return list(mp.eigsy(mp.matrix(rows), eigvals_only=True))
    return list(mp.eig(mp.matrix(W), right=False)) if len(W) > 1 else W[0]


def approx(problem: Problem, options: Options) -> Tree:
    reference, method = Reference(problem, 0), options.get("method", "paper")
    _limit(reference.size, MAX_EIGEN_STATES)
    stage, size = problem.stages[0], reference.size
    W, P = (
        reference.generator(stage),
        mp.matrix([[int(i == j) for i in reference.reversal] for j in range(size)]),
    )
    p_eq, U, one = mp.matrix(null_vector(W)), mp.matrix(reference.propagator(stage)), mp.eye(size)
    if method.startswith("neumann"):
        change = (U - p_eq * mp.ones(1, size)) * (P - one)
        p = P * p_eq + P * change * p_eq if method == "neumann" else mp.lu_solve(P + change, p_eq)
    else:
        values, right = mp.eig(mp.matrix(W))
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
    points, states, produced = [], [reference.steady()], mp.zero
    labels, currents = problem.model.states, dict[str, Any]()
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
        for i, j in {tuple(sorted(rate[:2])) for rate in reference.rates(stage)}:
            flux, name = W[j][i] * time[i] - W[i][j] * time[j], f"{labels[i]} -> {labels[j]}"
            currents[name] = currents.get(name, 0) + flux
            if abs(flux) > mp.eps**0.4 or (W[j][i] and W[i][j]):
                produced += flux * mp.log(W[j][i] / W[i][j]) if W[j][i] and W[i][j] else mp.inf
    found = {"p": [reference.listed(p, options.get("full", False)) for p in points], "currents": currents}
    found |= {"entropy": [reference.entropy(p) for p in points], "entropy_production": produced}
    if reference.spins:
        found["magnetization"] = [mp.fdot(reference.magnetizations(), p) for p in points]
        heats = zip(map(reference.energies, problem.stages), pairwise(states))
        found["work"] = mp.fsum(mp.fdot(E, before) - mp.fdot(E, after) for E, (before, after) in heats)
    return found


def _collocation(generators: list[Rows], frequency: Any) -> list[list[Any]]:
    """The periodic solution of dp/dt = W(t) p at an odd number of equally spaced times."""
    count, size = len(generators), len(generators[0])
    _limit(count * size, MAX_COLLOCATION_UNKNOWNS)
    slope = [0] + [frequency * (-1) ** k / (2 * mp.sinpi(mp.mpf(k) / count)) for k in range(1, count)]
    rows = [
        [
            slope[(t - s) % count] * (i == j) - (generators[t][i][j] if s == t else 0)
            for j in range(size)
            for s in range(count)
        ]
        for i in range(size)
        for t in range(count)
    ]
    flat = [count * x for x in null_vector(rows)]
    return [flat[t::count] for t in range(count)]


def _stepped(generators: list[Rows], dt: Any) -> list[list[Any]]:
    steps, size = [shifted(W, dt, 1) for W in generators], len(generators[0])
    columns = [[mp.mpf(i == j) for i in range(size)] for j in range(size)]
    for U in steps:
        columns = [image(U, column) for column in columns]
    orbit = [null_vector(shifted([list(row) for row in zip(*columns)], 1, -1))]
    for U in steps[:-1]:
        orbit.append(image(U, orbit[-1]))
    return orbit


def response(problem: Problem, options: Options) -> Tree:
    """The periodic solution itself; at a vanishing amplitude, where it is to stand for the expansion."""
    reference = Reference(replace(problem, mirrored=False), 3 if not options.get("direct") else 0)
    name, stage = options.get("parameter", "h"), problem.stages[0]
    h0, omega, centre = (reference.number(sympy.Symbol(x)) for x in ("h0", "omega", name))
    order, dt = options.get("order", 0), problem.values.get("dt") if options.get("direct") else None
    amplitude = h0 if options.get("direct") else mp.mpf(10) ** -(mp.dps * 2 // 3)
    count = 2 * max(order, 2) + 1 if not options.get("direct") else mp.dps // 2 * 2 + 1
    count = count if dt is None else int(mp.nint(2 * mp.pi / omega / reference.number(dt)))
    with mp.workdps(mp.dps * (1 if options.get("direct") else max(order, 2) + 1)):
        turns = [mp.expjpi(mp.mpf(2 * t) / count) for t in range(count)]
        generators = [reference.generator(stage, {name: centre + amplitude * turn.imag}) for turn in turns]
        orbit = _collocation(generators, omega) if dt is None else _stepped(generators, reference.number(dt))

        def wave(values: Any, m: int) -> Any:
            """cos and sin coefficients as a complex number, scaled from `amplitude` to h0."""
            return 2 * mp.fdot(values, [turn**m for turn in turns]) / count * (h0 / amplitude) ** m

        rate = -2j * omega if dt is None else (turns[-2] - 1) / reference.number(dt)
        rate /= reference.spins.graph.n if reference.spins else 1
        full = rate * wave([reference.entropy(p) for p in orbit], 2)
        found = {"A": full.real, "B": full.imag}
        if reference.spins and h0:
            ratio = wave([mp.fdot(reference.magnetizations(), p) for p in orbit], 1) / h0
            found["susceptibility"] = {"real": ratio.imag, "imag": ratio.real}
        if options.get("direct"):
            return found
        rest = null_vector(reference.generator(stage))
        linear = rate * wave([-mp.fsum((x - y) ** 2 / (2 * y) for x, y in zip(p, rest)) for p in orbit], 2)
        waves = [
            reference.listed([wave(values, m) for values in zip(*orbit)]) for m in range(1, max(order, 1) + 1)
        ]
        parts = [{"cos": [z.real for z in w], "sin": [z.imag for z in w]} for w in waves]
        highest = [
            {"p": parts[k - 1]} if m == k else {} for k in range(1, order + 1) for m in range(k % 2, k + 1, 2)
        ]
        return found | {
            "A_linear": linear.real,
            "B_linear": linear.imag,
            "eta": parts[0],
            "harmonics": highest,
        }


EXPECTED: Mapping[str, Callable[[Problem, Options], Tree]] = {
    **dict.fromkeys(("ness", "series", "recurrence", "relation"), steady),
    **{function.__name__: function for function in (equilibrium, taylor, matrix, approx, cycle, response)},
}
