"""Where a moment falls in the drive, and the stages that lead from one moment to another."""

from bisect import bisect_left
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import sympy

from symness import limits
from symness.errors import InputError, LimitError
from symness.model.drive import CLOCK, Stage
from symness.model.numbers import shown
from symness.model.problem import Problem
from symness.model.signs import sign_of
from symness.model.validity import check_fixed
from symness.numerics import constants

_MAX_SEARCHED = 50_000


class Place(NamedTuple):
    """A moment: after whole `periods`, this far into one piece of the timeline, in steps or else in time."""

    periods: int = 0
    piece: int = 0
    offset: sympy.Expr = sympy.S.Zero

    def precedes(self, other: "Place") -> bool:
        """Return whether this moment is not later than `other`. Both offsets must be numbers."""
        return self[:2] < other[:2] or (self[:2] == other[:2] and constants.sign(other.offset - self.offset) != -1)


class Span(NamedTuple):
    """Whole `periods`, then the first few pieces, of which the last may be cut short, and a `wait` for a step."""

    periods: int
    pieces: tuple[Stage, ...] = ()
    wait: sympy.Expr = sympy.S.Zero


class Schedule:
    """A time that is left open is taken in the earliest piece that the assumptions allow."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.pieces = problem, problem.timeline.pieces
        self.period = problem.timeline.boundaries[-1]
        self.assumed: list[sympy.Expr] = []
        """What must not be negative, for the places found so far to be right."""
        self.open_counts: list[sympy.Expr] = []
        """What must be whole, likewise."""
        self.open_ends: list[sympy.Expr] = []
        """The times left in their pieces. At 0, a place belongs to the next piece."""
        self.since_jumps: list[sympy.Expr] = []
        """The times since a stage that takes none. At 0, a place lies before that stage."""
        self.since_switches: list[sympy.Expr] = []
        """The times since the drive last switched. At 0, a span leaves that switch out."""

    @property
    def narrowed(self) -> Problem:
        return replace(self.problem, assumptions=(*self.problem.assumptions, *self.assumed))

    def _sign(self, formula: sympy.Expr) -> int | None:
        """Return the sign of a formula, or None if it is open. Zero counts as positive."""
        if (formula := self.problem.nearby(formula)).is_number:
            return constants.sign(formula) or 1
        timing = [self.problem.value(x).as_coeff_Mul()[1] for piece in self.problem.stages for x in piece.timing]
        lengths = [symbol for x in timing if not x.is_Add and len(x.free_symbols) == 1 for symbol in x.free_symbols]
        bounds = map(self.problem.moved, (*self.problem.assumptions, *self.assumed, *lengths))
        return sign_of(formula, {}, [x for x in bounds if x.free_symbols])

    def is_negative(self, time: sympy.Expr) -> bool:
        """Return whether a time is negative. If that is open, it is assumed not to be."""
        sign = self._sign(value := self.problem.value(time))
        if sign is None:
            self.assumed.append(value)
        return sign == -1

    def _whole_periods(self, time: sympy.Expr) -> int:
        ratio = sympy.cancel(time / self.period) if time.free_symbols else time / self.period
        if not (ratio := self.problem.nearby(ratio)).is_number:
            return 0
        if constants.size(ratio) > limits.ELAPSED_PERIODS:
            raise LimitError(f"the time {shown(time)} is past the limit of 1e300 periods; use an earlier one")
        return constants.floor(ratio)

    def place(self, time: sympy.Expr, periodic: bool = False) -> Place:
        """Return the place, which at the instant of a jump is before it. Only a `periodic` state has a past at 0."""
        time = self.problem.value(time)
        if not self.problem.is_driven:
            return Place(0, 0, self._offset(self.pieces[0], time))
        periods = self._whole_periods(time)
        rest = sympy.expand_mul(time - periods * self.period)
        latest = periods
        while self.is_negative(rest) and not rest.is_number:
            periods, rest = periods - 1, sympy.expand_mul(rest + self.period)
            if latest - periods > _MAX_SEARCHED:
                raise LimitError(f"the time {shown(time)} lies too many periods back; give it, or the period, a number")
        begins, first = self.problem.timeline.boundaries, 0
        if rest.is_number and self.period.is_number:
            first = bisect_left(begins, True, 1, key=lambda begin: self._sign(rest - begin) != 1) - 1
            rest = sympy.expand_mul(rest - begins[first])
        for passed in count(first):
            more, piece = divmod(passed, len(self.pieces))
            sign = self._sign(beyond := sympy.expand_mul(rest - self.problem.value(self.pieces[piece].length)))
            if sign != 1:
                break
            if passed > _MAX_SEARCHED:
                raise LimitError(f"the time {shown(time)} lies too many stages ahead; give it, or the period, a number")
            rest = beyond
        if sign is None:
            self.assumed.append(-beyond)
        if not beyond.is_number:
            self.open_ends.append(-beyond)
        periods += more
        while self.pieces[piece - 1].is_jump and (periodic or periods or piece) and not constants.sign(rest):
            if not rest.is_number:
                self.since_jumps.append(rest)
                break
            periods, piece, rest = periods - (piece == 0), (piece - 1) % len(self.pieces), sympy.S.Zero
        return Place(periods, piece, self._offset(self.pieces[piece], rest))

    def until(self, time: sympy.Expr) -> Span:
        """Return all that happens from 0 to a time. A switch or a jump at that time itself is left out."""
        periods, index, offset = self.place(time)
        rest = sympy.expand_mul(
            self.problem.value(time) - periods * self.period - self.problem.timeline.boundaries[index]
        )
        if (periods or index) and not rest.is_number:
            self.since_switches.append(rest)
        elif (periods or index) and not constants.sign(rest):
            periods, index = divmod(periods * len(self.pieces) + index - 1, len(self.pieces))
            return Span(periods, tuple(self.pieces[: index + 1]))
        last = self.pieces[index].lasting(offset)
        return Span(periods, (*self.pieces[:index], last), sympy.expand_mul(rest - self.problem.value(last.length)))

    def _offset(self, piece: Stage, time: sympy.Expr) -> sympy.Expr:
        """Return a time into a piece as its offset. Between two steps, the state is as the last one left it."""
        if not piece.is_discrete:
            return time
        steps = sympy.expand_mul(time / self.problem.value(piece.dt))
        if steps.is_number:
            return sympy.Integer(constants.floor(steps))
        check_fixed(self.problem, steps)
        if time.free_symbols <= self.problem.value(piece.dt).free_symbols:
            raise InputError(f"how many steps fit in the time {shown(time)} depends on {piece.dt}; write 3*dt for 3")
        self.open_counts.append(steps)
        return steps

    def stage_at(self, place: Place) -> Stage:
        """Return the stage at `place`, with the rates as they are at that moment."""
        piece = self.pieces[place.piece]
        return piece.at(place.offset) if self.problem.varies(piece) else piece

    def _part(self, index: int, begin: sympy.Expr, end: sympy.Expr | None = None) -> list[Stage]:
        piece = self.pieces[index]
        if begin == 0 and end is None:
            return [piece]
        whole = self.problem.value(piece.extent)
        length = sympy.expand_mul((whole if end is None else end) - begin)
        if length == 0:
            return []
        return [(piece.at(CLOCK + begin) if self.problem.varies(piece) else piece).lasting(length)]

    def _within_period(self, begin: Place, end: Place | None) -> list[Stage]:
        if end is not None and end.piece == begin.piece:
            return self._part(begin.piece, begin.offset, end.offset)
        between = self.pieces[begin.piece + 1 : None if end is None else end.piece]
        last = [] if end is None else self._part(end.piece, sympy.S.Zero, end.offset)
        return [*self._part(begin.piece, begin.offset), *between, *last]

    def route(self, begin: Place, end: Place) -> tuple[list[Stage], int, list[Stage]]:
        """Some stages, then a number of whole periods, then some more stages."""
        if begin.periods == end.periods:
            return self._within_period(begin, end), 0, []
        last = self._within_period(Place(), end)
        if begin[1:] == Place()[1:]:
            return [], end.periods - begin.periods, last
        return self._within_period(begin, None), end.periods - begin.periods - 1, last

    @property
    def notes(self) -> list[str]:
        notes = []
        if self.problem.is_driven and self.assumed:
            notes.append("The formula holds within the range of times shown above; for another, give it with --assume.")
        for time in dict.fromkeys(self.since_jumps):
            notes.append(f"It holds after the jump at {time} = 0. At that instant itself, the state is as just before.")
        if self.open_counts:
            notes.append("The formula holds at times that are a whole number of steps.")
        return notes
