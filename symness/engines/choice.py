"""The choice of an engine, and running a computation on it."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf

import sympy
from flint import arb, ctx

from symness import limits
from symness.engines.certified.engine import Certified
from symness.engines.compact import Compact
from symness.engines.exact.engine import Exact, closed_form
from symness.engines.floats.engine import DIGITS, SWEPT_DIGITS, Floats
from symness.engines.jets import taylor_sums
from symness.engines.protocol import Build
from symness.engines.readable.search import Search
from symness.engines.request import Request
from symness.engines.series.expansion import series_solution
from symness.engines.solution import Solution
from symness.errors import FLOAT_CAVEAT, InputError, LimitError, listing
from symness.evaluation.program import Program
from symness.model.problem import Problem
from symness.numerics.certify import Imprecise, certify
from symness.trees import Tree, leaves

_MAX_SHARED = 4
_shared: dict[int, Certified] = {}
"""The engines of the sweep in progress, by precision."""
_shared_floats: list[Floats] = []


def _floats(problem: Problem, request: Request, along: Sequence[str]) -> Floats:
    digits = min(request.digits, SWEPT_DIGITS if request.in_sweep else DIGITS)
    if not (along and request.in_sweep) or request.batch:
        return Floats(problem, request.batch, digits)
    problem = replace(problem, values={name: x for name, x in problem.values.items() if name not in along})
    kept = [engine for engine in _shared_floats if (engine.problem, engine.digits) == (problem, digits)]
    _shared_floats[:] = kept = kept or [Floats(problem, {}, digits)]
    return kept[0]


def _certified(problem: Problem, request: Request, along: Sequence[str]) -> Certified:
    if not (along and request.in_sweep):
        return Certified(problem, request.digits)
    problem = replace(problem, values={name: x for name, x in problem.values.items() if name not in along})
    if any((engine.problem, engine.digits) != (problem, request.digits) for engine in list(_shared.values())):
        _shared.clear()
    if len(_shared) > _MAX_SHARED:
        _shared.popitem()
    return _shared.setdefault(ctx.prec, Certified(problem, request.digits))


def forget_engines() -> None:
    _shared_floats.clear()
    _shared.clear()


def solution(
    problem: Problem,
    formulas: Sequence[sympy.Expr],
    build: Build,
    request: Request,
    never_zero: bool,
    along: Sequence[str] = (),
    lost_bits: int = 0,
) -> Solution:
    if request.expand:
        return series_solution(problem, formulas, build, request)
    if request.floats and not request.lines:
        if missing := [name for name in problem.unset(formulas) if name not in request.batch]:
            raise InputError(f"--floats gives numbers, so {listing(missing)} must be set, as in {missing[0]}=1")
        # Certified numbers have the last word on bad input too. The points of a batch are tried again one by one.
        with suppress(*(() if request.batch else (ArithmeticError, InputError))):
            engine = _floats(problem, request, along)
            return Solution.of_numbers(engine.computed(build), [FLOAT_CAVEAT], engine.digits)
        try:
            return solution(problem, formulas, build, replace(request, floats=False), never_zero, along, lost_bits)
        except LimitError:
            with suppress(ArithmeticError, InputError):
                return _floats(problem, request, ()).salvaged(build)
            raise
    if request.exact or problem.settled.unset(formulas):
        if request.form == "compact":
            return compact_form(problem, formulas, build, request)

        def rational() -> Solution:
            return closed_form(Exact(problem, formulas, request.force), build)

        if request.form == "rational":
            return rational()
        return Search(problem, formulas, build, build, rational, request.form == "tanh").best()
    data, caveats = certify(
        lambda: (
            taylor_sums(problem, build, request)
            if request.lines
            else _with_probabilities_seen(build(_certified(problem, request, along)), request.digits)
        ),
        request.digits,
        zero_bits=inf if never_zero and not request.lines else zero_bits(problem, request.digits),
        tie_bits=zero_bits(problem),
        extra_bits=_likely_loss(problem) + lost_bits + bool(request.lines) * min(problem.model.size, 200),
        force=request.force,
    )
    return Solution.of_numbers(data, caveats, request.digits)


def _likely_loss(problem: Problem) -> int:
    """Estimate the bits that will be lost. A stage in continuous time counts as a few steps for each state."""
    size = problem.model.size
    steps = [problem.value(stage.extent) for stage in problem.timeline.discrete_stages]
    continuous = 8 * size if problem.is_driven and len(steps) < len(problem.stages) and not problem.is_smooth else 0
    continuous *= size <= limits.DENSE_STATES  # past that it is solved on vectors, which make up for their own losses
    return ((continuous + sum(int(count) for count in steps if count.is_Integer)) * size**2).bit_length()


def zero_bits(problem: Problem, digits: int = 15) -> int:
    """Return how far to pursue a value that looks like zero: far where that is cheap, and else as the digits ask."""
    size = problem.model.size
    return 4 * digits if problem.is_smooth or size > limits.LISTED_STATES else 2850 if size <= 40 else 620


def _with_probabilities_seen(data: Mapping[str, Tree], digits: int) -> Mapping[str, Tree]:
    """A probability that looks like zero is nearly always just small, so it is pursued further than other values."""
    is_unseen = (isinstance(x, arb) and x.contains(0) and not x.is_zero() for x in leaves(data.get("p", [])))
    if ctx.prec < 4 * digits + 256 and any(is_unseen):
        raise Imprecise
    return data


def compact_form(
    problem: Problem, formulas: Sequence[sympy.Expr], build: Callable[[Compact], Mapping[str, Tree]], request: Request
) -> Solution:
    return Solution(*Compact(problem, formulas, request.force).written(build))


def as_numbers(problem: Problem, found: Solution, digits: int) -> Solution:
    """A closed form with no parameter left, as certified decimals."""
    program = Program(found.definitions, found.data)
    data, caveats = certify(lambda: program.balls({}), digits, zero_bits=zero_bits(problem))
    return Solution(data, {}, digits, (*found.notes, *caveats), tuple(caveats), found.kind, found.may_tie)
