"""The periodic response at finite h0, with no expansion: in continuous time, or by Eq. (3) at a finite step."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from operator import mul

import sympy
from flint import acb, arb

from symness import limits
from symness.engines.certified.engine import Certified
from symness.engines.request import Request
from symness.engines.solution import Solution
from symness.errors import InputError, LimitError, listing, within
from symness.linear.operator import Formed
from symness.linear.sparse import dot, from_rows, normalised, total, with_diagonal
from symness.linear.types import Matrix, Vector
from symness.model.drive import Stage, StageKind, amplitude_advice, h0, omega
from symness.model.numbers import shown
from symness.model.problem import Problem
from symness.model.validity import check_states
from symness.numerics import constants
from symness.numerics.balls import ball
from symness.numerics.certify import certify
from symness.numerics.ode.integrator import check_rates, integrals, propagate
from symness.numerics.ode.steps import Number, Span, TooManySteps
from symness.numerics.ode.taylor import Taylor
from symness.numerics.types import Ball
from symness.progress import report
from symness.theory.answer import Answer
from symness.theory.quantities.counting import grouped
from symness.theory.quantities.oscillation import oscillating, spins
from symness.trees import Tree

_TIME = sympy.Dummy("t")


def _amplitudes(engine: Certified, entropy_rate: Ball, means: Mapping[str, Ball]) -> dict[str, Tree]:
    """Return A, B and χ from the period's averages of dS/dt exp(-2iωt), and of each observable times exp(-iωt)."""
    rate = entropy_rate * 2 / spins(engine.problem)
    ratios = {name: mean * acb(0, 2) / engine.number(h0) for name, mean in means.items()}
    parts = {name: {"real": z.real, "imag": z.imag} for name, z in ratios.items()}
    return {
        "A": rate.real,
        "B": -rate.imag,
        **grouped(engine.problem.model, parts, "susceptibility", "susceptibilities"),
    }


def _continuous(problem: Problem, x: sympy.Symbol) -> dict[str, Tree]:
    engine, model = Certified(problem), problem.model
    frequency, phase = ball(engine.number(omega)), problem.value(omega) * _TIME
    wave = problem.value(x) + problem.value(h0) * sympy.sin(phase)
    span = Span(_TIME, {**problem.values, x.name: wave}, arb(0), 2 * arb.pi() / frequency)
    log_sizes, watched = (
        [size.log() for size in model.space.multiplicities(arb(1))],
        problem.model.observed(engine.number),
    )

    def generator(number: Number) -> Matrix[Taylor]:
        return with_diagonal(model.flows([number(formula) for formula in model.ingredients]))

    def harmonics(number: Number, p: Vector[Taylor]) -> Vector[Taylor]:
        entropy = total(map(mul, p, log_sizes)) - total(q.x_log_x() for q in p)
        signals = [(entropy, 2), *((total(map(mul, p, values)), 1) for values in watched.values())]
        return [signal * number(part(m * phase)) for signal, m in signals for part in (sympy.cos, sympy.sin)]

    check_rates(((model.rate_name(k), rate) for k, rate in enumerate(model.ingredients)), span)
    start = normalised(engine.solver.stationary(from_rows(propagate(generator, span).tolist())))
    found = integrals(generator, span, start, harmonics)
    entropy, *means = (acb(cos, -sin) / span.end for cos, sin in zip(found[::2], found[1::2]))
    data = _amplitudes(engine, entropy * acb(0, 2 * frequency), dict(zip(watched, means)))
    return {**data, "error": (2 * max(data[key].rad() for key in "AB")).str(1, radius=False)}


def _euler_steps(problem: Problem, x: sympy.Symbol, count: int) -> list[Formed[Ball]]:
    """Return the steps of Eq. (3), with the field held at its value at the start of each."""
    engine, stage = Certified(problem), problem.stages[0]
    dt, fastest, steps = ball(engine.number(stage.dt)), arb(0), []
    for index in range(count):
        report(f"stepping through one period, step {index + 1:,} of {count:,}")
        now = Certified(problem)
        now.interpreter.known[x] = (2 * arb(index) / count).sin_pi() * engine.number(h0) + engine.number(x)
        with within(f"at t = {(dt * index).mid().str(4, radius=False)}"):
            rates = now.rates(stage)
        fastest = max(fastest, *(ball(total(column.values())).lower() for column in rates))
        if not fastest * dt > 1:
            steps.append(Formed([now.step(stage)]))
    if len(steps) < count:
        needed = float(fastest * dt * count * 1.05) + 1
        shorter = f"try {_dividing(problem, int(needed))}, or " if needed <= limits.DIRECT_STEPS else ""
        raise InputError(
            f"dt={shown(stage.dt)} makes a probability of staying negative during the period; "
            f"{shorter}leave dt out for continuous time"
        )
    return steps


def _stepped(problem: Problem, x: sympy.Symbol, dt: sympy.Expr) -> dict[str, Tree]:
    count = _step_count(problem, dt)
    problem = replace(problem, stages=(Stage(kind=StageKind.DISCRETE, dt=dt),), branches_open=True)
    engine = Certified(problem)
    period = engine.propagation.period(_euler_steps(problem, x, count))
    sizes, watched = problem.model.space.multiplicities(arb(1)), problem.model.observed(engine.number)
    entropy, means = acb(0), dict.fromkeys(watched, acb(0))
    for index, state in enumerate(period.orbit([ball(p) for p in normalised(period.fixed_point())])):
        turn = acb(arb(-2 * index) / count).exp_pi_i()
        entropy -= total(q * (q / size).log() for q, size in zip(state, sizes) if not q == 0) * turn * turn  # noqa: SIM201
        means = {name: means[name] + dot(state, values) * turn / count for name, values in watched.items()}
    difference = (acb(arb(4) / count).exp_pi_i() - 1) / engine.number(dt)
    return _amplitudes(engine, entropy * difference / count, means)


def _dividing(problem: Problem, count: int) -> str:
    return f"dt=2*pi/({shown(problem.value(omega))})/{count}"


def _step_count(problem: Problem, dt: sympy.Expr) -> int:
    count = 2 * sympy.pi / problem.value(omega) / dt
    if constants.sign(count - limits.DIRECT_STEPS) == 1:
        raise LimitError(
            f"dt={shown(dt)} makes more than {limits.DIRECT_STEPS:,} steps a period; raise dt or omega, "
            "or leave dt out for continuous time"
        )
    if not count.is_Integer or count < 5:
        raise InputError(
            f"dt={shown(dt)} must divide the period 2*pi/omega into 5 or more whole steps; try "
            f"{_dividing(problem, max(5, -constants.floor(-count)))}, or leave dt out for continuous time"
        )
    return int(count)


def direct(problem: Problem, request: Request, parameter: str | None = None) -> Answer:
    stated = [name for name, value in problem.values.items() if value != 0]
    problem, x = oscillating(problem, parameter)
    model = problem.model
    watched = [value for values in model.observables.values() for value in values]
    missing = problem.unset([*model.ingredients, h0, omega, *watched])
    if missing or request.exact:
        advice = f"set {listing(missing)}{amplitude_advice(stated, missing)}" if missing else "leave out --exact"
        raise InputError(f"--direct gives numbers only; {advice}")
    if problem.value(h0) == 0:
        raise InputError("h0=0 drives nothing; try h0=0.1, or any other amplitude")
    check_states(problem.model, limits.DIRECT_STATES, "--direct")
    dt = problem.values.get("dt") if model.spins or "dt" not in model.parameters else None
    compute = partial(_continuous, problem, x) if dt is None else partial(_stepped, problem, x, dt)
    try:
        data, caveats = certify(compute, request.digits, zero_bits=100, limit=2_000, force=request.force)
    except TooManySteps:
        raise LimitError(
            f"at omega={shown(problem.value(omega))} one period would take too long to integrate; "
            "raise omega, or use smaller rates, fewer states or fewer digits"
        ) from None
    method = "Eq. (3) stepped at this dt, with dS/dt as a forward difference."
    if dt is None:
        method = "The master equation integrated in continuous time, with a bound on the error."
    return Answer(problem, *Solution.of_numbers(data, caveats, request.digits)).noting(method)
