"""Cutting a stage into intervals, so that no pulse or kink of its formulas can hide between the nodes of a step.

A sharp feature can arise only where the argument of some function comes near the point at which that function turns.
An interval is halved as long as an argument varies on it by more than its distance from that point.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import sympy

from symness.numerics.floats.estimates import Estimate, Estimates, Lost
from symness.numerics.floats.replicas import Array

_SAMPLES = (1 - np.cos(np.linspace(0, np.pi, 9))) / 2
_HALVINGS = 30  # then a kink or a square root leaves an error below 1e-13
_TURN = 4
"""By how much the argument of sin, exp or tanh may vary on any interval."""


def _is_near(x: Estimate, turn: float = 0) -> Any:
    noise = 4 * np.max(x.error + 0 * x.value, axis=1)
    return np.ptp(x.value, axis=1) > np.maximum(abs(x.value).min(axis=1), np.maximum(noise, turn))


def _may_vanish(x: Estimate) -> Any:
    """Return whether x may change its sign inside the interval."""
    slopes = np.diff(x.value, axis=1)
    is_monotonic = (slopes >= 0).all(axis=1) | (slopes <= 0).all(axis=1)
    return _is_near(x) & (~is_monotonic | ((x.is_positive).any(axis=1) & (-x).is_positive.any(axis=1)))


def _suspects(formula: sympy.Expr, arguments: Sequence[Estimate]) -> Iterator[tuple[Any, bool]]:
    """Yield masks of the intervals to be halved, and whether the feature is harmless once it is narrow."""
    name, x = type(formula).__name__, arguments[0]
    if name in ("Abs", "Min", "Max"):
        gaps = [x] if name == "Abs" else [a - b for a, b in combinations(arguments, 2)]
        yield from ((_may_vanish(gap), True) for gap in gaps if np.ndim(gap.value) == 3)
    elif name == "Pow":
        if np.ndim(x.value) == 3 and not (formula.exp.is_Integer and formula.exp > 0):
            yield _is_near(x), bool(np.all(arguments[1].value > 0))
        logarithm = np.log(np.maximum(abs(x.value), 0.5)) if np.ndim(x.value) == 3 else np.log(abs(x.value))
        if np.ndim(arguments[1].value) == 3 or np.any(arguments[1].value > 2 * _TURN):  # a high power is a pulse
            yield _is_near(Estimate(arguments[1].value * logarithm), _TURN), False
    elif name in ("log", "acos", "coth", "csch"):
        yield _is_near(1 - Estimates().call("Abs", x) if name == "acos" else x), name in ("log", "acos")
    elif name in ("sin", "cos", "tan", "cot"):
        yield np.ptp(x.value, axis=1) > _TURN, False
    elif name not in ("Add", "Mul"):
        yield _is_near(x, _TURN), False


def mesh(
    evaluate: Callable[[Array], Mapping[sympy.Expr, Estimate]], vanishing: Sequence[sympy.Expr], graded: bool, most: int
) -> Array:
    """Return the phases from 0 to 1 at which to cut, in `most` intervals or fewer.

    `evaluate` gives every part of the formulas by interval, sample and point. The zeros of `vanishing` are sought too,
    and with `graded` the intervals shrink towards them.
    """
    cuts, begins = [np.ones(1)], np.zeros(1)
    for depth in range(_HALVINGS + 1):
        known = evaluate((begins[:, None] + 0.5**depth * _SAMPLES)[..., None])
        varying = {formula: x for formula, x in known.items() if np.ndim(x.value) == 3}
        found = [((_is_near if graded else _may_vanish)(varying[x]), True) for x in vanishing if x in varying]
        found += [y for x in varying if x.args for y in _suspects(x, [known[argument] for argument in x.args])]
        halved = np.zeros(len(begins), bool)
        for mask, is_harmless in found:
            halved |= mask.any(axis=1) & (depth < _HALVINGS or not is_harmless)
        cuts.append(begins[~halved])
        begins = np.concatenate([begins[halved], begins[halved] + 0.5 ** (depth + 1)])
        if not len(begins):
            return np.sort(np.concatenate(cuts))
        if len(begins) + sum(map(len, cuts)) > most:
            break
    raise Lost
