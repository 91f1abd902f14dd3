"""Whether a few samples of a changing rate show all that it does, or a pulse hides between them."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import cache, reduce
from itertools import pairwise
from math import pi, prod, sin
from typing import Any, SupportsFloat

import sympy
from flint import arb

from symness.errors import LimitError
from symness.model.drive import CLOCK
from symness.verification.brute_force.reference import Reference

_MAX_PARTS = 4_000
_SAMPLES = 16


def _enclosure(formula: sympy.Expr, value_of: Callable[[str], arb], constant: Callable[[sympy.Expr], arb]) -> Any:
    if formula.is_Symbol:
        return value_of(formula.name)
    if formula.is_number:
        return constant(formula)
    name, (first, *rest) = type(formula).__name__.lower(), [_enclosure(x, value_of, constant) for x in formula.args]
    if formula.is_Pow and formula.exp.is_Integer and abs(formula.exp) < 100:  # a power of a ball around 0 is NaN
        power = prod([first] * abs(int(formula.exp)))
        return power if formula.exp > 0 else 1 / power
    if rest:
        return reduce(getattr(arb, name if name in ("min", "max") else f"__{name}__"), rest, first)
    return abs(first) if name == "abs" else getattr(first, name)()


def _hidden(
    formula: sympy.Expr, name: str, number: Callable[[sympy.Expr], SupportsFloat], samples: list[float]
) -> Iterator[float | None]:
    """Yield a value of `name` in each pulse between the samples, and None if the search has to be given up."""
    constant = cache(lambda x: arb(float(number(x))))

    def bound(low: float, high: float) -> Any:
        span = arb((low + high) / 2, (high - low) / 2)
        return _enclosure(formula, lambda x: span if x == name else constant(sympy.Symbol(x)), constant)

    seen = [float(bound(x, x).mid()) for x in samples]
    slack = (max(seen) - min(seen)) / 8 + 1e-9 * max(map(abs, seen))
    parts = deque((a, b, min(x, y) - slack, max(x, y) + slack) for (a, x), (b, y) in pairwise(zip(samples, seen)))
    for _ in range(_MAX_PARTS):
        if not parts:
            return
        low, high, least, most = parts.popleft()
        middle = (low + high) / 2
        if least <= bound(low, high) <= most:
            continue
        if not low < middle < high:
            yield None
        elif (value := bound(middle, middle)) < least or value > most:
            yield middle
        else:
            parts += [(low, middle, least, most), (middle, high, least, most)]
    yield None


def pulses(formula: sympy.Expr, number: Callable[[sympy.Expr], SupportsFloat], begin: float, end: float) -> list[float]:
    """Return a time within each pulse that evenly spaced samples of a formula in the clock would miss."""
    samples = [begin + (end - begin) * k / _SAMPLES for k in range(_SAMPLES + 1)]
    return [t for t in _hidden(formula, CLOCK.name, number, samples) if t is not None]


def check_resolved(reference: Reference, name: str, amplitude: SupportsFloat, count: int) -> None:
    """Refuse a rate that strays, between two neighbouring samples, far from its values at them."""
    centre = float(reference.number(sympy.Symbol(name)))
    samples = sorted({centre + float(amplitude) * sin(2 * pi * t / count) for t in range(count)})

    for rate in {jump.rate for jump in reference.jumps(reference.problem.stages[0])}:
        for _ in _hidden(rate, name, reference.number, samples):
            raise LimitError(f"a rate changes too sharply with {name} for brute force to follow; verify a smaller h0")
