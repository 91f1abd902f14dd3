"""The parameter values at which a closed form is checked."""

import random
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress

import sympy

from symness.algebra.guarded import substitute
from symness.engines.certified.engine import check_throughout
from symness.errors import InputError
from symness.model.problem import Problem
from symness.numerics.constants import floor, sign
from symness.verification.brute_force.reference import Reference
from symness.verification.brute_force.timeline import open_steps

Point = dict[str, sympy.Expr]
Settle = Callable[[Point], Point | None]
_NAMES = ("beta", "T", "h", "dt", "tau", "omega")
_SPIN_POINTS = (
    ("0.7", "1.4", "0.4", "0.9", "1.3", "0.3"),
    ("-1.3", "-0.8", "0.25", "0.5", "0.4", "1.7"),
    ("12", "0.08", "1.5", "1", "7", "0.05"),
    ("0.2", "5", "-2", "0.001", "0.01", "9"),
)
_POINTS, _POINTS_WITH_CORNERS = 4, 12
_ATTEMPTS, _CHOOSY_ATTEMPTS = 100, 4
_SCALES = (1_000, 100, 10_000, -1_000, -100, 10, 10**6, 10**9)
"""What a draw of three digits is divided by. More of these come into play as attempts fail."""
_LONG_STAGE = 15
_SIGNS = {"positive": (1,), "negative": (-1,), "nonnegative": (0, 1), "nonpositive": (0, -1)}


def is_admitted(problem: Problem, point: Mapping[str, sympy.Expr]) -> bool:
    """Return whether the model is valid at these values, throughout its drive."""
    try:
        check_throughout(problem.at(point))
    except InputError:
        return False
    return True


def on_whole_steps(
    posed: Problem,
    point: Point,
    times: Sequence[sympy.Expr],
    movable: Sequence[str],
    is_inside: Callable[[Point], bool],
) -> Point | None:
    """Move the `times` of a point to a step, since a formula for any number of steps holds only there.

    They go to the next step if the result holds there, so that a stage of one step is checked at its end too.
    """
    times = times if posed.timeline.discrete_stages else ()
    for nearest in (lambda x: -floor(-x), floor):
        with suppress(InputError):
            moved = dict(point)
            for time in times:
                value = substitute(steps := open_steps(posed, posed.at(moved), time), moved)
                if symbols := [x for x in map(sympy.Symbol, movable) if steps.has(x) and not value.is_Integer]:
                    moved[symbols[-1].name] += (nearest(value) - value) / substitute(steps.diff(symbols[-1]), moved)
            counts = (substitute(open_steps(posed, posed.at(moved), time), moved) for time in times)
            if all(count.is_Integer for count in counts) and is_inside(moved):
                return moved
    return None


def sample_points(
    problem: Problem, names: Sequence[str], positive: Collection[str], settled: Settle
) -> Iterator[Point]:
    """Seeded draws, below and above 1 and of both signs. For spins they include β < 0 and a low temperature.

    `settled` moves a valid draw to where the result holds, if it can.
    """
    if not names:
        yield from (point for point in [settled({})] if point is not None)
        return
    reference = Reference(problem)
    sampler, is_found = _Sampler(reference, names, positive, settled), False
    for k in range(_POINTS_WITH_CORNERS if reference.has_corners() else _POINTS):
        usual: Point = dict(zip(_NAMES, map(sympy.Rational, _SPIN_POINTS[k]))) if reference.n and k < _POINTS else {}
        point = sampler.valid_point(usual, is_large=k % 4 > 1)
        if point is not None:
            is_found = True
            yield sampler.with_signs(point, [name for name in sampler.to_negate(k) if name not in usual])
    if not is_found:
        raise InputError("no values were found at which the model is valid; give some, as NAME=VALUE")


class _Sampler:
    def __init__(self, reference: Reference, names: Sequence[str], positive: Collection[str], settled: Settle) -> None:
        self.problem, self.settled = (problem := reference.problem), settled
        self.names, self.positive, self.random = names, positive, random.Random(0)
        self.symbols = [symbol for symbol in problem.model.user_symbols if symbol.name in names]
        self.counts = set(problem.unset(stage.extent for stage in problem.timeline.discrete_stages))
        self.counts |= {symbol.name for symbol in self.symbols if symbol.is_integer}

    def is_valid(self, point: Point) -> bool:
        if any(sign(point[name]) != 1 for name in self.positive if name in point):
            return False
        for symbol in self.symbols:
            value, allowed = point[symbol.name], [x for name, x in _SIGNS.items() if getattr(symbol, f"is_{name}")]
            if any(sign(value) not in signs for signs in allowed) or (symbol.is_integer and not value.is_Integer):
                return False
        return is_admitted(self.problem, point)

    def _accepted(self, point: Point) -> Point | None:
        try:
            moved = self.settled(point) if self.is_valid(point) else None
        except InputError:  # the move broke an assumption
            return None
        return moved if moved is None or moved.items() >= point.items() or self.is_valid(moved) else None

    def valid_point(self, usual: Point, is_large: bool) -> Point | None:
        for attempt in range(_ATTEMPTS):
            scales = [100 if is_large else 1_000, *_SCALES][: 1 + attempt // 4]
            point = {name: self._drawn(name, self.random.choice(scales)) for name in self.names}
            if attempt < 8:
                point |= {name: usual[name] for name in self.names if name in usual}
            accepted = self._accepted(self._within_assumptions(point))
            if accepted and (attempt >= _CHOOSY_ATTEMPTS or not self._is_slow(accepted)):
                return accepted
        return None

    def _is_slow(self, point: Point) -> bool:
        """Return whether a stage that brute force has to integrate is too long at this point."""
        problem = self.problem.at(point)
        lengths = (problem.value(x.extent) for x in problem.stages if not x.is_discrete and problem.varies(x))
        return any(sign(length - _LONG_STAGE) == 1 for length in lengths)

    def _drawn(self, name: str, scale: int) -> sympy.Expr:
        if name in self.counts:
            return sympy.Integer(self.random.randint(2, 9))
        return sympy.Rational(self.random.randint(101, 950), scale)

    def _within_assumptions(self, point: Point) -> Point:
        """Step just across each bound that is broken, since a draw would miss a narrow or distant range."""
        bounds = [self.problem.value(bound) for bound in self.problem.assumptions]
        for attempt in range(20):
            values = {sympy.Symbol(name): x for name, x in point.items()}
            broken = [x for x in bounds if x.free_symbols and sign(x.xreplace(values)) == -1]
            if not broken:
                break
            symbol = self.random.choice(sorted(broken[0].free_symbols, key=str))
            margin = sympy.Rational(self.random.randint(101, 950), 10 ** (3 + attempt // 2))
            moved = values[symbol] + (margin - broken[0].xreplace(values)) / broken[0].diff(symbol)
            if moved.is_Rational:
                point = {**point, symbol.name: moved}
        return point

    def to_negate(self, k: int) -> Sequence[str]:
        """Return the names to negate at point k: none, then all, then alternate halves, then any."""
        names = self.names
        if k < _POINTS:
            return [[], names, names[1::2], names[::2]][k]
        return [name for name in names if self.random.random() < 0.5]

    def with_signs(self, point: Point, names: Sequence[str]) -> Point:
        """Return the point with as many of `names` negated as the model admits."""
        for group in (names, *([name] for name in names)):
            negated = point | {name: -point[name] for name in group if sign(point[name]) == 1}
            if negated != point:
                point = self._accepted(negated) or point
        return point
