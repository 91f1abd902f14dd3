"""Certified solutions of Y' = G(t) Y, in real balls at the current precision.

    span = Span(time, values, begin, end)
    propagate(build, span, start)             Y(end), from the columns Y(begin) = start, or from the identity
    integrals(build, span, start, integrand)  the integrals of any functions of t and of one solution y(t)
    check_rates(rates, span)                  refuses a rate that goes negative, and says when

`build(number)` returns G by columns, diagonal included: `G[j][i]` is the entry in row i and column j.
`number(formula)` gives a scalar with + - * /, whole powers, `.log()` and `.x_log_x()`, which mixes with int, fmpq
and arb. It cannot be compared, and `build` is called many times. A complex entry a + ib is the block [[a, -b], [b, a]].

The error is about 2^-precision times the size of a column, so an entry far smaller than its column needs a higher
precision. An entry that no path in G leads to is exactly 0. Each step bounds G over a complex disc, so no pulse
is missed, and ends at the next kink of abs, min or max. A root such as sqrt(t) at 0 costs a few hundred steps.
A LimitError names the moment at which G is infinite or not real; `TooManySteps` is the one for too much work.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TypeAlias

import sympy
from flint import arb, arb_mat, arb_poly, ctx

from symness import limits
from symness.errors import InputError, shorten
from symness.linear.closed_classes import reachable
from symness.numerics import budget
from symness.numerics.certify import Imprecise
from symness.numerics.ode.enclosures import Enclosure, magnitude
from symness.numerics.ode.linear_step import LinearStep, Rows, StepSolution, weighted_norm
from symness.numerics.ode.steps import Key, Number, Span, Step, TooManySteps, parts, real_values, sample, steps, working
from symness.numerics.ode.taylor import Taylor
from symness.progress import report

Build: TypeAlias = Callable[[Number], Sequence[Mapping[int, Taylor]]]
Integrand: TypeAlias = Callable[[Number, list[Taylor]], Sequence[Taylor]]


def _moment(span: Span, step: Step) -> str:
    return f"{span.time.name} = {step.begin.mid().str(4, radius=False)}"


def _scaled(x: Enclosure, length: arb, tolerance: arb) -> Enclosure:
    scaled = Enclosure.around([c * length for c in x.terms], x.error * abs(length))
    return scaled.shortened(tolerance / 16)


class _Integration:
    """The solution as exact midpoints, and one error bound for each row. Columns start with a size of about 1."""

    def __init__(self, build: Build, span: Span, start: Rows, tolerance: arb) -> None:
        self.build, self.span, self.tolerance, self.states = build, span, tolerance, len(start)
        self.scales = [arb(1) if size == 0 else size for size in map(magnitude, zip(*start))]
        if not all(scale.is_finite() for scale in self.scales):
            raise Imprecise
        budget.hold(self.states * len(self.scales) * ctx.prec, f"integrating {self.states:,} equations")
        self.is_surveyed, self.attempts = False, 0
        self.targets: list[set[int]] = [set() for _ in start]
        self.reached = [{i for i, x in enumerate(column) if not x.is_zero()} for column in zip(*start)]
        self._keep([[x / scale for x, scale in zip(row, self.scales)] for row in start], [arb(0)] * self.states)

    def _keep(self, rows: Rows, errors: list[arb]) -> None:
        self.midpoints = [[x.mid() for x in row] for row in rows]
        self.errors = [(error + max(x.rad() for x in row)).upper() for row, error in zip(rows, errors)]

    def _entries(self, number: Number) -> dict[Key, Taylor]:
        return {(i, j): x for j, column in enumerate(self.build(number)) for i, x in column.items()}

    def _load(self, sizes: Mapping[tuple[int, int], arb]) -> arb:
        """Terms of the series grow to exp(norm) before they cancel, which the guard bits must cover."""
        return weighted_norm(sizes, self.states)[1] * 11 / int(ctx.prec)

    def _step_load(self, step: Step) -> arb:
        load = self._load({key: (x.size() * step.length).upper() for key, x in step.functions.items()})
        if not self.is_surveyed:
            self.attempts += 1
            affordable = min(limits.INTEGRATION_STEPS, budget.left() / self._cost(step))
            if self.attempts > min(60, affordable / 200):
                self._survey(affordable)
        return load

    def _cost(self, step: Step) -> float:
        bits = ctx.prec
        return float(2e-9 * max(len(step.functions), 1) * (len(self.scales) + 10) * bits**2 * (1 + (bits / 500) ** 1.5))

    def _survey(self, affordable: float) -> None:
        """Count the steps from G alone, which is quick, so that a pole or too much work is refused early."""
        self.is_surveyed, needed = True, arb(0)
        for taken, step in enumerate(steps(self._entries, self.span, self.tolerance), 1):
            report(f"bounding the rates at {_moment(self.span, step)}")
            if taken > affordable:
                raise TooManySteps
            means = {key: (abs(x.integral()) * step.length).upper() for key, x in step.functions.items()}
            needed += self._load(means).max(arb(1))
        if needed > affordable:
            raise TooManySteps

    def _follow_paths(self, entries: Mapping[tuple[int, int], Enclosure]) -> None:
        if new := [(i, j) for i, j in entries if i not in self.targets[j]]:
            for i, j in new:
                self.targets[j].add(i)
            self.reached = [reachable(self.targets, *reached) for reached in self.reached]

    def advance(self) -> Iterator[tuple[Step, StepSolution]]:
        """Yield each step, with the solution during it."""
        for taken, step in enumerate(steps(self._entries, self.span, self.tolerance, self._step_load), 1):
            report(f"integrating, step {taken:,}, at {_moment(self.span, step)}")
            entries = {
                key: _scaled(x, step.length, self.tolerance) for key, x in step.functions.items() if x.size() > 0
            }
            budget.spend(self._cost(step), f"integrating {self.states:,} equations")
            self._follow_paths(entries)
            linear = LinearStep(entries, self.states)
            solution = linear.solve(self.midpoints, self.tolerance)
            during = [x + y for x, y in zip(solution.errors, linear.spread(self.errors))]
            self._keep(solution.at_end(), [x + y for x, y in zip(solution.errors, linear.carried(self.errors))])
            yield step, StepSolution(solution.terms, during)

    def widened(self, x: arb, error: arb, row: int, column: int) -> arb:
        return (x + arb(0, error)) * self.scales[column] if row in self.reached[column] else arb(0)


def propagate(build: Build, span: Span, start: arb_mat | None = None) -> arb_mat:
    """Return Y(end) from Y(begin) = `start`. The time taken grows with its number of columns."""
    with working() as tolerance:
        if start is None:
            size = len(sample(build, span))
            start = arb_mat(size, size, 1)
        run = _Integration(build, span, start.tolist(), tolerance)
        for _ in run.advance():
            pass
        rows = enumerate(zip(run.midpoints, run.errors))
        return arb_mat([[run.widened(x, error, i, j) for j, x in enumerate(row)] for i, (row, error) in rows])


def _along(integrand: Integrand, span: Span, step: Step, solution: list[arb_poly], number: Number) -> dict[Key, Taylor]:
    """Return the integrand over a part of the step, during all of which the `solution` is known."""
    if step.expanded:
        s = arb_poly(((number(span.time) - step.begin) / step.length).series.coeffs())
    else:
        s = arb_poly([arb(0.5, 0.5)])
    return dict(enumerate(integrand(number, [Taylor.polynomial(y(s).coeffs()) for y in solution])))


def integrals(build: Build, span: Span, start: Sequence[arb], integrand: Integrand) -> list[arb]:
    """The integral over the span of each scalar in `integrand(number, y)`, where y(begin) = start."""
    sums: dict[int, arb] = {}
    with working() as tolerance:
        run = _Integration(build, span, [[arb(x)] for x in start], tolerance)
        for step, solution in run.advance():
            if not magnitude(solution.errors) < 2.0**-24:
                raise Imprecise  # or the integrand would be blamed for being undefined
            polynomials = []
            for i, error in enumerate(solution.errors):
                first, *rest = (term[i][0] for term in solution.terms)
                polynomials.append(arb_poly([run.widened(first, error, i, 0), *(c * run.scales[0] for c in rest)]))
            for part in parts(partial(_along, integrand, span, step, polynomials), span, step, tolerance):
                for k, x in part.functions.items():
                    sums[k] = sums.get(k, 0) + x.integral() * part.length
    return list(sums.values())


def check_rates(rates: Iterable[tuple[str, sympy.Expr]], span: Span) -> None:
    """Refuse a rate that is negative at some moment. Each comes after its name, such as "A -> B".

    A dip below 0 by no more than the rounding passes. No precision could tell it from a rate that touches 0.
    """
    with working() as tolerance:
        overall = real_values(span, arb(span.begin).union(arb(span.end)))
        doubtful = {rate: name for name, rate in rates if not overall(rate) >= 0}
        if not doubtful:
            return
        for step in steps(lambda number: {rate: number(rate) for rate in doubtful}, span, tolerance):
            report(f"checking the signs of the rates at {_moment(span, step)}")
            for rate, x in step.functions.items():
                s = _negative_at(x, tolerance) if step.expanded else None
                if s is not None:
                    raise _negative_rate(doubtful[rate], rate, span, (step.begin + step.length * s).mid())


def _negative_rate(name: str, rate: sympy.Expr, span: Span, moment: arb) -> InputError:
    """Return the error for a negative rate, naming the moment with the fewest digits at which it is negative."""
    for digits in range(3, ctx.dps):
        shown = moment.str(digits, radius=False)
        if real_values(span, arb(shown))(rate) < 0:
            break
    return InputError(
        f"the rate of {shorten(name)} is negative at {span.time.name} = {shown}; "
        "choose values that keep every rate at 0 or above at all times"
    )


def _negative_at(x: Enclosure, tolerance: arb) -> arb | None:
    margin = (tolerance * x.size() + 8 * x.error).upper()
    crossing = arb(1) if margin == 0 else x.shortened(margin / 8).stays_above(-margin)
    if crossing == 1:
        return None
    polynomial = arb_poly(x.terms)
    later = [crossing + (1 - crossing) / 2**k for k in range(1, 60)]
    lowest = min([crossing, *later], key=lambda s: polynomial(s).mid())  # deep in the dip, so it can be rounded
    if not polynomial(lowest) + x.error < 0:
        raise Imprecise
    return lowest
