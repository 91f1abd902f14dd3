"""Whether a few samples of a changing rate show all that it does, or a pulse hides between them."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import cache, partial, reduce
from itertools import combinations, pairwise
from math import pi, prod, sin
from typing import Any, TypeAlias

import sympy
from flint import arb

from symness.errors import LimitError
from symness.model.drive import CLOCK
from symness.verification.brute_force.reference import Reference

_MAX_PARTS = 4_000
_SAMPLES = 16
_Part: TypeAlias = tuple[float, float, float, float]


def _enclosure(formula: sympy.Expr, value_of: Callable[[str], object], constant: Callable[[sympy.Expr], object]) -> Any:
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


def _switches(rate: sympy.Expr) -> list[sympy.Expr]:
    """The formulas that change sign at a corner of the rate."""
    pairs = [pair for corner in rate.atoms(sympy.Min, sympy.Max) for pair in combinations(corner.args, 2)]
    return [x - y for x, y in pairs] + [corner.args[0] for corner in rate.atoms(sympy.Abs)]


def _expected_ranges(bound: Callable[[float, float], Any], samples: list[float]) -> list[_Part]:
    """Return each pair of neighbouring samples, with the least and the most to be expected between them."""
    seen = [float(bound(x, x).mid()) for x in samples]
    slack = (max(seen) - min(seen)) / 8 + 1e-9 * max(map(abs, seen))
    return [(a, b, min(x, y) - slack, max(x, y) + slack) for (a, x), (b, y) in pairwise(zip(samples, seen))]


def pulses(formula: sympy.Expr, number: Callable[[sympy.Expr], Any], begin: float, end: float) -> Iterator[float]:
    """A time within each pulse that evenly spaced samples of a formula in the clock would miss."""
    constant = cache(lambda x: arb(float(number(x))))

    def bound(low: float, high: float) -> Any:
        span = arb((low + high) / 2, (high - low) / 2)
        return _enclosure(formula, lambda x: span if x == CLOCK.name else constant(sympy.Symbol(x)), constant)

    parts = deque(_expected_ranges(bound, [begin + (end - begin) * k / _SAMPLES for k in range(_SAMPLES + 1)]))
    for _ in range(_MAX_PARTS):
        if not parts:
            return
        low, high, least, most = parts.popleft()
        middle = (low + high) / 2
        if least <= bound(low, high) <= most or not low < middle < high:
            continue
        if (value := bound(middle, middle)) < least or value > most:
            yield middle
        else:
            parts += [(low, middle, least, most), (middle, high, least, most)]


def check_resolved(reference: Reference, name: str, amplitude: Any, count: int) -> None:
    """Refuse a rate that strays, between two neighbouring samples, far from its values at them."""
    centre = float(reference.number(sympy.Symbol(name)))
    samples = sorted({centre + float(amplitude) * sin(2 * pi * t / count) for t in range(count)})

    def constant(formula: sympy.Expr) -> Any:
        return arb(float(reference.number(formula)))

    def bound(rate: sympy.Expr, low: float, high: float) -> Any:
        span = arb((low + high) / 2, (high - low) / 2)
        return _enclosure(rate, lambda x: span if x == name else constant(sympy.Symbol(x)), constant)

    for rate in {jump.rate for jump in reference.jumps(reference.problem.stages[0])}:
        for switch in _switches(rate):
            values = [bound(switch, x, x) for x in (centre - float(amplitude), *samples, centre + float(amplitude))]
            if any(x < 0 for x in values) and any(x > 0 for x in values):
                raise LimitError(
                    f"a rate has a corner within the swing of {name}, which brute force cannot follow; "
                    "verify a result stepped with dt, or one with smooth rates"
                )
        parts = _expected_ranges(partial(bound, rate), samples)
        for _ in range(_MAX_PARTS):
            if not parts:
                break
            low, high, least, most = parts.pop()
            if not least <= bound(rate, low, high) <= most:
                parts += [(low, (low + high) / 2, least, most), ((low + high) / 2, high, least, most)]
        if parts:
            raise LimitError(f"a rate changes too sharply with {name} for brute force to follow; verify a smaller h0")
