"""The values at which eigenvalues that are formulas are put in order."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import chain

import sympy

from symness.engines.certified.engine import check_values
from symness.engines.series.expansion_point import near, read_point
from symness.errors import InputError
from symness.model.numbers import shown
from symness.model.problem import Problem
from symness.model.signs import is_linear

_MAX_MOVES = 40
_SCALES = [sympy.Integer(10) ** (sign * k) for k in (1, 2, 3, 6, 12) for sign in (-1, 1)]
_SAMPLE = {"beta": sympy.S.One, "T": sympy.S.One, "J": sympy.S.One, "h": sympy.S.Half}


def sample_point(problem: Problem, unset: Sequence[str]) -> dict[str, sympy.Expr]:
    """Return the values at which closed forms are put in order. They may cross elsewhere."""
    usual = _SAMPLE if problem.model.spins else {}
    point = {sympy.Symbol(x): usual.get(x, sympy.S.One / (k + 2)) for k, x in enumerate(unset)}
    bounds = [x for x in map(problem.value, near(problem).assumptions) if x.free_symbols and is_linear(x)]
    for attempt in range(_MAX_MOVES):  # just across each bound that is broken
        broken = next((x for x in bounds if x.free_symbols <= set(point) and x.xreplace(point) <= 0), None)
        if broken is None:
            break
        x = sorted(broken.free_symbols, key=str)[attempt % len(broken.free_symbols)]
        point[x] += (sympy.Rational(1, 2 ** (attempt + 1)) - broken.xreplace(point)) / broken.diff(x)
    fixed = {name: x for name, x in problem.near if x.is_number}
    return _made_valid(problem.settled, {x.name: value for x, value in point.items() if x.name not in fixed}) | fixed


def _made_valid(problem: Problem, point: dict[str, sympy.Expr]) -> dict[str, sympy.Expr]:
    """Scale the steps, or all the names, or one of them, until no rate is negative and no step is too long."""
    steps = [stage.dt for stage in problem.timeline.discrete_stages]
    names = [x for x in problem.unset([*problem.timeline.ingredients, *steps]) if x in point]
    groups = [[x for x in problem.unset(steps) if x in point], names, *([x] for x in names)]
    scaled = (point | {x: point[x] * scale for x in group} for scale in _SCALES for group in groups if group)
    for candidate in chain([point], scaled) if names and not problem.model.spins else ():
        with suppress(InputError):
            check_values(problem.at({x: candidate[x] for x in names}))
            return candidate
    return point


def order_notes(problem: Problem, formulas: Sequence[sympy.Expr], expand: str | None) -> list[str]:
    """Return the note that says where closed forms were put in order."""
    sample, small = sample_point(problem, problem.unset(formulas)), read_point(expand).name if expand else None
    names = [name for name in problem.settled.unset(formulas) if name != small]
    point = ", ".join(f"{name} = {shown(sample[name])}" for name in names)
    return [f"They are in order at {point}, and may cross elsewhere."] if point else []
