"""Cutting a span of time into steps, on each of which given functions are polynomials to the working precision."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import sympy
from flint import arb, ctx

from symness import limits
from symness.errors import LimitError
from symness.numerics.certify import precision
from symness.numerics.interpreter import Interpreter
from symness.numerics.ode.arithmetics import Continuous, Expansions, RealBalls, StepValue, TaylorArithmetic
from symness.numerics.ode.enclosures import Enclosure
from symness.numerics.ode.taylor import StepTooLong, Taylor, series_length

Key: TypeAlias = Any
Number: TypeAlias = Callable[[sympy.Expr], Taylor]
Functions: TypeAlias = Callable[[Number], Mapping[Key, Taylor]]
Load: TypeAlias = Callable[["Step"], arb]
_T = TypeVar("_T")


class TooManySteps(LimitError):
    """The span needs more than limits.INTEGRATION_STEPS steps, or fewer that are too costly."""

    def __init__(self, message: str = "") -> None:
        super().__init__(
            message
            or "the rates are so large, or change so often, that integrating them would take too long; "
            "use a shorter time, smaller rates, fewer states or fewer digits, or add --force"
        )


@dataclass(frozen=True)
class Span:
    """The symbol `time` runs from `begin` up to `end`. Other names have `values`, which may hold `time` too."""

    time: sympy.Symbol
    values: Mapping[str, sympy.Expr]
    begin: arb
    end: arb


@dataclass(frozen=True)
class Step:
    """The functions at the times begin + length s. A step that is not `expanded` knows only their ranges."""

    begin: arb
    end: arb
    length: arb
    functions: Mapping[Key, Enclosure]
    expanded: bool


@contextmanager
def working() -> Iterator[arb]:
    """Add guard bits and set the length of series. Give the error allowed in one step."""
    bits = max(ctx.prec - 12, 40)
    with precision(bits + bits // 6 + 32):
        before, ctx.cap = ctx.cap, series_length(bits)
        try:
            yield arb(2) ** -bits
        finally:
            ctx.cap = before


def real_values(span: Span, moments: arb) -> Interpreter[arb]:
    interpreter = Continuous(RealBalls(), span.values)
    interpreter.known[span.time] = moments
    return interpreter


def _read(functions: Callable[[Number], _T], interpreter: Interpreter[StepValue]) -> _T:
    return functions(lambda formula: Taylor.of(interpreter(formula)))


def _ranged(functions: Functions, span: Span, begin: arb, end: arb, length: arb) -> Step:
    """A step from the ranges of the functions. It needs no smoothness, but must be very short."""
    found = _read(functions, real_values(span, begin.union(end)))
    ranges = {key: Taylor.of(value).disc.real for key, value in found.items()}
    if not all(x.is_finite() for x in ranges.values()):
        raise StepTooLong
    return Step(begin, end, length, {key: Enclosure.around([x], 0) for key, x in ranges.items()}, expanded=False)


def _expanded(functions: Functions, span: Span, begin: arb, end: arb, tolerance: arb) -> Step:
    """The step to `end`, or to the first kink before it."""
    length = end - begin
    fine = tolerance / 256  # the doubt about where a kink lies costs accuracy over the whole step
    arithmetic = Expansions(fine, fine / length, arb(1))
    interpreter = TaylorArithmetic(arithmetic, span.values)
    interpreter.known[span.time] = Taylor.polynomial([begin, length])
    found, part = _read(functions, interpreter), None
    if arithmetic.reach < 1:
        end = (begin + length * arithmetic.reach).lower()
        part = (end - begin) / length
        if not end > begin:
            raise StepTooLong
    enclosures = {key: Taylor.of(x).enclosure(tolerance, tolerance / length, part) for key, x in found.items()}
    return Step(begin, end, end - begin, enclosures, expanded=True)


def _attempt(functions: Functions, span: Span, begin: arb, end: arb, tolerance: arb) -> Step:
    try:
        return _expanded(functions, span, begin, end, tolerance)
    except StepTooLong:
        if end - begin > (span.end - span.begin) / 2**20:
            raise
    step = _ranged(functions, span, begin, end, end - begin)  # as for sqrt(t) at 0
    if not all(x.error * step.length <= tolerance for x in step.functions.values()):
        raise StepTooLong
    return step


def _singular(span: Span, moment: arb) -> LimitError:
    shown = 0 if abs(moment) < (span.end - span.begin) / 2**30 else moment.mid().str(6, radius=False)
    return LimitError(
        f"a rate is infinite, undefined or not real near {span.time.name} = {shown}, or changes too abruptly there; "
        "use rates that are real and finite at every moment"
    )


def _sliver(functions: Functions, span: Span, moments: arb, length: arb) -> Step:
    try:
        return _ranged(functions, span, moments, moments, length)
    except StepTooLong:
        raise _singular(span, moments) from None


def _between(functions: Functions, span: Span, tolerance: arb, load: Load) -> Iterator[Step]:
    """The steps between two exact times."""
    now, whole = span.begin, span.end - span.begin
    length, growth, shrinking = whole, 1.2, 0.7
    shortest = tolerance * min(whole.lower(), arb(1)) / 2**16
    while now < span.end:
        end = span.end if now + length * 1.05 > span.end else (now + length).mid()
        if not length > shortest or not end > now:
            raise _singular(span, now)
        length = (end - now).mid()
        try:
            step = _attempt(functions, span, now, end, tolerance)
        except StepTooLong:
            length, growth, shrinking = length * shrinking, 1.05, max(shrinking**2, 0.1)
            continue
        used = load(step)
        if used > 1:
            length, growth = step.length * max((0.8 / used).mid(), arb(0.01)), 1.05
            continue
        yield step
        now, length, growth, shrinking = step.end, length * growth, min(growth**1.5, 2), 0.7
        if used > 0:
            length = min(length.mid(), (step.length * 0.9 / used).mid())


def _sampled_moments(span: Span, count: int) -> list[arb]:
    return [(span.begin + arb(span.end - span.begin) * (k + 0.382) / count).mid() for k in range(count)]


def sample(functions: Callable[[Number], _T], span: Span) -> _T:
    """Return the functions at some moment at which they are defined, which shows their shape."""
    for moment in _sampled_moments(span, 24):
        with suppress(StepTooLong):
            return _read(functions, real_values(span, moment))
    raise _singular(span, arb(span.begin))


def _is_hopeless(functions: Functions, span: Span, tolerance: arb) -> bool:
    """Whether the functions are finite at several moments, yet too lively there for the average step allowed."""
    length = arb(span.end - span.begin) / limits.INTEGRATION_STEPS
    for moment in _sampled_moments(span, 5):
        with suppress(StepTooLong):
            _expanded(functions, span, moment, (moment + length).mid(), tolerance)
            return False
        try:
            _ranged(functions, span, moment, moment, length)
        except StepTooLong:
            return False
    return True


def steps(functions: Functions, span: Span, tolerance: arb, load: Load = lambda _: arb(0)) -> Iterator[Step]:
    """Steps that cover the span, in order. `load` grows with a step's length, and is kept below 1."""
    begin, end = arb(span.begin), arb(span.end)
    if end < begin:
        raise ValueError("the span ends before it begins")
    first, last = begin.upper(), end.lower()
    if not first < last:
        yield _sliver(functions, span, begin.union(end), end - begin)
        return
    if not begin == first:  # noqa: SIM201
        yield _sliver(functions, span, begin, first - begin)
    inner, patience = Span(span.time, span.values, first, last), 1_000 + 4 * ctx.prec
    milestone = first
    for taken, step in enumerate(_between(functions, inner, tolerance, load), 1):
        if taken > limits.INTEGRATION_STEPS or (taken == 50 and _is_hopeless(functions, inner, tolerance)):
            raise TooManySteps
        if taken % patience == 0:
            if (step.begin - milestone) * 10 * limits.INTEGRATION_STEPS < (last - first) * patience:  # it hardly moves
                raise _singular(span, step.begin)
            milestone = step.begin
        yield step
    if not end == last:  # noqa: SIM201
        yield _sliver(functions, span, end, end - last)


def parts(functions: Functions, span: Span, step: Step, tolerance: arb) -> Iterator[Step]:
    """Steps for other functions that cover one step of the span."""
    if step.expanded:
        yield from steps(functions, Span(span.time, span.values, step.begin, step.end), tolerance)
    else:
        yield _sliver(functions, span, step.begin.union(step.end), step.length)
