"""The eigenvalues ζ_i of W, and at h = 0 their coupling to the field: Eq. (5) and Fig. 1."""

from dataclasses import replace
from itertools import islice

import sympy

from symness import limits
from symness.engines.certified.engine import check_values
from symness.engines.exact.engine import Exact, closed_form
from symness.engines.protocol import Engine
from symness.engines.readable.search import Search
from symness.engines.request import Request
from symness.engines.sample_point import order_notes
from symness.engines.solution import Solution
from symness.engines.spectra import Eigenvalue
from symness.errors import LimitError
from symness.linear.sparse import apply, normalised, with_diagonal
from symness.linear.types import N, R
from symness.model.base import Model
from symness.model.numbers import counted
from symness.model.problem import Problem
from symness.model.validity import check_states
from symness.theory.answer import Answer, Computation, solve
from symness.theory.quantities.steady import held_needs, held_note
from symness.trees import Leaf, Tree, mapped

_MAX_PHI_STATES = 64


def spectrum(
    problem: Problem,
    request: Request,
    top: int | None = None,
    symmetric: bool = False,
    vectors: bool = False,
    full: bool = False,
    stage: int = 1,
    with_dt: bool = False,
) -> Answer:
    """Return the eigenvalues of W, and with `with_dt` those of U too."""
    top = None if top is None else counted("top", top, most=10**6)
    held = problem.held(stage).on_configurations() if full else problem.held(stage)
    notes, stage = held_note(problem, stage), problem.timeline.held_number(stage)
    if vectors:
        check_states(held.model, limits.EIGENVECTOR_STATES, "listing eigenvectors")
        if held.model.spins and not (full or symmetric):
            notes.append("Only class-constant modes are listed with vectors; --full gives all, on configurations.")
    symmetric = symmetric or vectors or full
    _check_size(held, top, symmetric)
    dt = problem.stages[stage - 1].dt
    with_step = problem.stages[stage - 1].is_discrete and (with_dt or not problem.unset([dt]))
    if with_step:
        check_values(problem)
    formulas = [*held.formulas(), dt] if with_step else held.formulas()
    in_numbers = not (request.exact or request.expand or held.settled.unset(formulas))

    def build(engine: Engine[N, R]) -> dict[str, Tree]:
        chosen = list(islice(engine.spectra.eigenvalues(symmetric), top))
        rows = [row for eigenvalue in chosen for row in _rows(engine, eigenvalue)][:top]
        if with_step:
            rows = [{**row, "lambda": 1 + engine.results.value(engine.number(dt)) * row["value"]} for row in rows]
        data: dict[str, Tree] = {"eigenvalues": rows, **({} if in_numbers else _coupling(engine))}
        if vectors:
            found = [mode._asdict() for eigenvalue in chosen for mode in engine.spectra.modes(eigenvalue)]
            data |= {"states": held.model.states, "modes": found}
        return data

    def rational() -> Solution:
        return _tanh_inlined(closed_form(_exact_engine(held, formulas, request, symmetric), build))

    if in_numbers:
        answer = solve(held, formulas, build, request, never_zero=not vectors and not with_step)
        coupling = solve(held, formulas, _coupling, request)  # apart, since its entries can be zero
        caveats = tuple(dict.fromkeys(answer.caveats + coupling.caveats))
        answer = replace(answer, data={**answer.data, **coupling.data}, notes=caveats, caveats=caveats)
    elif request.form == "compact" or request.expand:
        answer = solve(held, formulas, build, request)
    else:
        search = Search(held, formulas, build, build, rational, request.form == "tanh")
        answer = Answer(held, *(rational() if request.form == "rational" else search.best()))
    notes += [] if in_numbers else order_notes(held, formulas, request.expand)
    if "phi" in answer.data:
        notes.append("To first order in the field, d(eta)/dt = W eta + h phi.")
    first = "These are the eigenvalues zeta of W; those of U are lambda = 1 + dt zeta."
    return replace(answer, problem=problem).noting(first, *notes)


def _rows(engine: Engine[N, R], eigenvalue: Eigenvalue[R]) -> list[dict[str, Tree]]:
    value, count = eigenvalue.value, engine.results.count
    if not engine.problem.at_zero_field:
        return [{"value": value, "multiplicity": count(eigenvalue.multiplicity)}]
    shares = ((True, eigenvalue.coupled), (False, eigenvalue.multiplicity - eigenvalue.coupled))
    return [{"value": value, "multiplicity": count(k), "coupled": flag} for flag, k in shares if k > 0]


def _coupling(engine: Engine[N, R]) -> dict[str, Tree]:
    """Return φ = (dW/dh) p*, which detailed balance turns into -β W M p*."""
    model, stage = engine.problem.model, engine.problem.stages[0]
    beta = model.inverse_temperature
    if beta is None or not (model.spins and engine.problem.at_zero_field) or model.size > _MAX_PHI_STATES:
        return {}
    mirror, magnetizations = model.spins.classes.reversal, model.spins.magnetizations(engine.one)
    rates, scale = engine.rates(stage), -engine.snapshot(stage).number(beta) * model.spins.n
    shift = [scale * m * p for m, p in zip(magnetizations, normalised(engine.solver.stationary(rates)))]
    phi = [x * int(mirror[i] != i) for i, x in enumerate(apply(with_diagonal(rates), shift))]
    return {"states": model.states, "phi": engine.results.values(phi)}


def _check_size(problem: Problem, top: int | None, symmetric: bool) -> None:
    model = problem.model
    if not model.spins:
        return
    n = model.spins.n
    if model.spins.is_ladder:
        eigenvalues = min(top or n * n, n + 1 if symmetric else n * n // 4)
        if eigenvalues * n > limits.WHOLE_SPECTRUM_SPINS**3 // 4:
            raise LimitError(f"n={n} has too many eigenvalues to certify; ask for the slowest with --top 10")
    elif not (symmetric and model.spins.lumped) and 2**n > limits.REVERSIBLE_STATES:
        raise LimitError(
            f"{model.title}: all 2^{n} eigenvalues are past the limit of {limits.REVERSIBLE_STATES}; "
            "--symmetric, without --full, gives the class-constant modes"
        )


def _exact_engine(problem: Problem, formulas: list[sympy.Expr], request: Request, symmetric: bool) -> Exact:
    """Return the exact engine, in terms of tanh where that makes the rates polynomials, as in the paper's n = 2."""
    model, stage = problem.model, problem.stages[0]
    engine = Exact(problem, formulas, request.force)
    is_polynomial = False
    if problem.at_zero_field and len(model.states) <= 64:
        halved = Exact(problem, formulas, request.force, half_angle=True)
        is_polynomial = all(x.bottom.is_constant() for column in halved.rates(stage) for x in column.values())
        engine = halved if is_polynomial else engine
    size, limit = len(model.states), 17
    if model.spins and not model.spins.is_ladder:
        size = size if symmetric else 2**model.spins.n
        limit = 64 if is_polynomial else 32 if problem.at_zero_field else 16
    engine.guard.limit(size > limit, f"a characteristic polynomial of degree {size}")
    engine.guard.check_size(limits.SPECTRUM_MONOMIALS, solves=1)
    return engine


def _tanh_inlined(answer: Solution) -> Solution:
    short = {k: v for k, v in answer.definitions.items() if isinstance(v, sympy.tanh)}
    if len(short) != 1 or not all(isinstance(v, sympy.Expr) for v in answer.definitions.values()):
        return answer
    meaning = {sympy.Symbol(name): formula for name, formula in short.items()}

    def inlined(leaf: Leaf) -> Leaf:
        return leaf.xreplace(meaning) if isinstance(leaf, sympy.Expr) else leaf

    definitions = {k: inlined(v) for k, v in answer.definitions.items() if k not in short}
    return answer._replace(data=mapped(inlined, answer.data), definitions=definitions)


def _note_step(_: Model, given: dict[str | sympy.Expr, object], options: dict[str, object]) -> None:
    if "dt" in map(str, given):
        options["with_dt"] = True


SPECTRUM = Computation(spectrum, needs=held_needs, prepare=_note_step, batches=False)
