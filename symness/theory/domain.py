"""Where a closed form holds: within its assumptions, at whole steps, and off the edges on which the chain changes.

A formula is derived for a chain in which every jump is possible that the open parameters do not rule out. Where a rate
vanishes, or a step leaves no chance to stay, other states are reached, and the answer need not be the formula's limit.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
import sympy

from symness.algebra.guarded import names_in, substitute
from symness.engines.series.expansion_point import near
from symness.evaluation.float_code import Unsupported
from symness.evaluation.kernel import Kernel
from symness.model.problem import Problem
from symness.numerics.types import Flags, Floats
from symness.theory.answer import Answer
from symness.theory.run import COMPUTATIONS

STEP_TOLERANCE = 1e-13
"""A count of steps is whole if it misses by less than this share, as 0.3/0.1 does in floats."""


def chances(problem: Problem, with_staying: bool) -> list[sympy.Expr]:
    """Spins are connected, so one state that they can stay in keeps their chain aperiodic."""
    found = [problem.value(x) for x in problem.start_formulas]
    for stage in problem.timeline.known:
        ingredients = [problem.value(x) for x in problem.ingredients(stage)]
        found += ingredients
        if with_staying and stage.is_discrete and problem.is_driven:
            columns = problem.model_in(stage).flows(ingredients)[: 1 if problem.model_in(stage).spins else None]
            found += [1 - problem.value(stage.dt) * sympy.Add(*column.values()) for column in columns]
    return found


def _can_vanish(formula: sympy.Expr) -> bool:
    return not formula.xreplace({x: sympy.Dummy(real=True) for x in formula.free_symbols}).is_positive


class Domain:
    def __init__(self, answer: Answer, cancelled: Sequence[str] = ()) -> None:
        """The names `cancelled` are in no formula, but may still bound the range in which those hold."""
        problem, self.parameters = answer.problem, list(dict.fromkeys([*answer.parameters, *cancelled]))
        self.bounds = self._in_parameters([problem.value(bound) for bound in problem.assumptions])
        """The formulas that must not be negative."""
        counts = COMPUTATIONS[answer.command].step_counts(answer.centred, answer.options) if self.parameters else {}
        self.counts = {time: count for time, count in counts.items() if self._in_parameters([count])}
        """The counts of steps that must be whole. Each is linear in its time, and holds no later one."""
        quantity, options = answer.quantity, answer.options
        ends = COMPUTATIONS[answer.command].open_ends(answer) if self.parameters else ()
        self.open_ends = self._in_parameters(ends)
        """The formulas that must be strictly positive."""
        self.open_ends += [x for x in self.bounds if names_in(x) & set(options.get("diff", ()))]  # a kink may lie there
        # Between two steps a total over time still grows, and the later time of a correlation still moves.
        self._moves_between_steps = "time" in options or (answer.command == "correlation" and problem.is_driven)
        if answer.may_tie:
            self.open_ends += self._in_parameters([problem.value(bound) for bound in near(problem).assumptions])
        self.may_jump = quantity.jumps_with_rates(options) or (problem.start is not None and not quantity.is_transient)
        """Whether finite results can be wrong on an edge. Otherwise only infinite ones can, and limits of 0/0."""
        always_connected = problem.model.spins and not problem.timeline.has_jumps
        counts_jumps = quantity.takes_observables and not quantity.is_transient
        has_edges = self.parameters and (self.may_jump or (counts_jumps and not always_connected))
        found = self._in_parameters(chances(problem, with_staying=self.may_jump)) if has_edges else []
        self.chances = [x for x in found if _can_vanish(x)]
        """Rates and chances to stay. An edge is where one of them is 0."""

    def _in_parameters(self, formulas: Sequence[sympy.Expr]) -> list[sympy.Expr]:
        return [x for x in dict.fromkeys(formulas) if x.free_symbols and names_in(x) <= set(self.parameters)]

    @property
    def loose_bounds(self) -> list[sympy.Expr]:
        """The bounds, widened by a rounding so that a float at the edge is let in."""
        sizes = [[sympy.Abs(x, evaluate=False) for x in sympy.Add.make_args(bound)] for bound in self.bounds]
        return [x + sympy.Add(*size) / 10**15 if x.is_Add else x for x, size in zip(self.bounds, sizes)]

    def is_on_steps(self, values: Mapping[str, sympy.Expr]) -> bool:
        return all(substitute(count, values).is_Integer for count in self.counts.values())

    @cached_property
    def _counter(self) -> Kernel | None:
        with suppress(Unsupported):
            counts = list(self.counts.values())
            return Kernel(self.parameters, {}, counts, normalise=False, positive=[], not_negative=[], tolerance=1)
        return None

    def are_on_steps(self, flat: Mapping[str, Floats], size: int) -> Flags:
        """Return, for each of `size` points in floats, whether every count of steps is whole."""
        if not self.counts or not self._counter:
            return np.full(size, not self.counts)
        counts, good = self._counter.on_arrays([flat[name] for name in self.parameters], size)
        on_steps: Flags = good & (counts == np.rint(counts)).all(axis=0)
        return on_steps

    def at_last_steps(self, given: Mapping[str, sympy.Expr]) -> dict[str, sympy.Expr]:
        """Floats, with their times put back to the last step, since nothing happens between two."""
        values, counts = dict(given), self.counts.items()
        found = [substitute(count, given) for _, count in counts]
        for (time, count), steps in zip(counts, found):
            slope = substitute(count.diff(sympy.Symbol(time)), values)
            if steps.is_Rational and slope.is_Rational and slope != 0:
                slack = (1 + abs(steps)) * sympy.Rational(*STEP_TOLERANCE.as_integer_ratio())
                whole = sympy.floor(steps + slack)
                values[time] += (whole - substitute(count, values)) / slope
                is_at_end = any(substitute(x, values) == 0 for x in self.open_ends)
                if steps - whole > slack and (self._moves_between_steps or is_at_end):
                    return dict(given)  # something has happened since that step
        return values
