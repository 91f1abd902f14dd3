"""Running the checks of any result, as its recipe says."""

from collections.abc import Iterator

import sympy

from symness import limits
from symness.algebra.definitions import needed
from symness.algebra.guarded import names_in
from symness.engines.choice import zero_bits
from symness.errors import FLOAT_CAVEAT, InputError, LimitError, listing
from symness.model.numbers import shown
from symness.model.problem import Problem
from symness.numerics.certify import PrecisionError
from symness.numerics.constants import sign
from symness.progress import report
from symness.theory.answer import Answer
from symness.theory.domain import Domain, chances
from symness.theory.quantity import Options
from symness.trees import leaves
from symness.verification import large
from symness.verification.brute_force.arithmetic import check_size, working
from symness.verification.brute_force.reference import CLASSES, Reference
from symness.verification.case import Case, Check, check
from symness.verification.claims import Point
from symness.verification.comparison import Agreement, compare
from symness.verification.derivative import by_differences
from symness.verification.expansion import Approach
from symness.verification.points import on_whole_steps, sample_points
from symness.verification.table import Recipe, recipe_for

_SMOOTH_POINTS = 2
_EXTREME_DIGITS = 300


def check_request(command: str, problem: Problem, options: Options) -> None:
    """Refuse what cannot be verified, before any work is done."""
    reference = Reference(problem, CLASSES, recipe_for(command, options).most_states)
    reference.check_drive()
    if options.get("full"):
        check_size(2**reference.n, 2**limits.LISTED_SPINS)


class Verification:
    """The checks of one answer. `given` holds values at which to check; the other parameters are sampled."""

    method = "against mpmath on matrices built separately"

    def __init__(self, answer: Answer, digits: int, given: Point) -> None:
        self.answer, self.given = answer, given
        recipe = recipe_for(answer.command, answer.options)
        claimed = answer.digits and max(1, answer.digits - (FLOAT_CAVEAT in answer.caveats))  # floats may miss the last
        self.recipe = by_differences(recipe, answer) if "diff" in answer.options else recipe
        self.digits = min(x for x in (digits, claimed, self.recipe.most_digits) if x is not None)
        used = needed(answer.definitions, leaves(dict(answer.data)))
        self.unchecked = ["notes", *(f"definitions.{name}" for name in answer.definitions if name not in used)]

    def checks(self) -> Iterator[Check]:
        try:
            yield from self._checks()
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            fault = f"{error} is missing" if isinstance(error, KeyError) else "an entry has the wrong form"
            raise InputError(f"the result is damaged: {fault}; save it again") from error

    def _checks(self) -> Iterator[Check]:
        answer, is_checked = self.answer, False
        check_request(answer.command, answer.problem, answer.options)
        if "expand" in answer.options:
            yield from self._of_expansion()
            return
        points = self._points(self.given)
        for point in points:
            name = f"brute force{_where(point)}"
            report(name)
            if (case := self._case(point)) is None:
                continue
            found, is_checked = _settled(self.recipe, case), True
            self.unchecked += [key for key in found.unchecked if key not in self.unchecked]
            digits = min(case.digits, found.most_digits or case.digits)
            if found.digits >= digits:
                yield check(name, True, digits)
            else:
                yield check(name, False, int(found.digits), found.fault)
            if not found.has_shape:
                return
        if not is_checked and self.given and points == [self.given]:
            raise InputError(f"a formula has no value{_where(self.given)}; verify it at other values, or give none")
        if not is_checked:
            with working(15):
                if Reference(answer.problem.at(points[0])).lost_digits() > _EXTREME_DIGITS:
                    raise LimitError("the formulas need too many digits at this temperature; verify at a milder one")
            yield check("brute force", False, 0, "the formulas are undefined at every point tried")
        yield from self.recipe.further(answer, points[0])

    def _of_expansion(self) -> Iterator[Check]:
        approach, checked = Approach(self.answer, self.recipe, self.digits), 0
        for point in self._points(approach.at(approach.small[0], self.given)):
            others = {name: value for name, value in point.items() if name != approach.point.name}
            report(f"nearing {approach.point}{_where(others)}")
            if found := approach.check(others, _where(others)):
                checked += 1
                yield found
            if checked == _SMOOTH_POINTS and self.answer.problem.is_smooth:
                break
        self.unchecked += dict.fromkeys(approach.unchecked)
        if not checked:
            raise LimitError(f"brute force cannot come near {approach.point}; give the other parameters mild values")

    def _points(self, given: Point) -> list[Point]:
        answer, recipe = self.answer, self.recipe
        problem = answer.problem.at(given)
        needs = Reference(problem).names(recipe.timed, recipe.observed)
        needs |= {*recipe.own(problem, answer.options), *recipe.positive}
        times = recipe.times(problem, answer.options)
        names = {*answer.parameters, *problem.unset([*map(sympy.Symbol, needs), *times])}
        sampled = problem.ordered(names - {*given, *recipe.left_open(answer.problem)})
        movable = [name for name in sampled if name in problem.unset(times)]

        edges = Domain(answer, sampled).open_ends if movable else []
        edges += chances(problem, with_staying=True) if sampled else []
        edges = [x for x in edges if names_in(x) & set(sampled)]

        def is_inside(point: Point) -> bool:
            there = answer.problem.at(point)  # refuses a broken assumption
            return all(sign(there.value(end)) != 0 for end in edges)

        def settled(point: Point) -> dict[str, sympy.Expr] | None:
            return on_whole_steps(answer.problem, {**given, **point}, times, movable, is_inside)

        points = list[Point](sample_points(problem, sampled, recipe.positive, settled))
        if not points:
            raise InputError("the formula holds only at times that are a whole number of steps; give such a time")
        return points

    def _case(self, point: Point) -> Case | None:
        """Return the case to check at `point`, or None where the result's own formulas have no value."""
        answer = self.answer
        try:
            with working(2 * self.digits + 30):
                claimed, digits = self.recipe.claim(answer, point, self.digits)
        except PrecisionError:
            return None
        is_numbers, there = answer.digits is not None, answer.problem.at(point)
        return Case(there, answer.problem, answer.options, is_numbers, digits, claimed) if digits > 0 else None


def _where(point: Point) -> str:
    return " at " + ", ".join(f"{name}={shown(value)}" for name, value in point.items()) if point else ""


def _settled(recipe: Recipe, case: Case) -> Agreement:
    """Compare at rising precision. Two routes that agree are both right; if not, brute force may need more digits."""
    found = Agreement(0, "its equations are singular", True, [], {}, is_out_of_reach=True)
    with working(15):
        start = case.digits + 20 + min(case.digits, 40) + Reference(case.problem).lost_digits()
    spare = 0 if case.is_numbers else zero_bits(case.posed) + 6 * case.digits
    growth = 1.3 if case.problem.is_smooth else 2  # the cost of integrating rises steeply
    for attempt in range(recipe.precisions):
        with working(int(start * growth**attempt)):
            try:
                expected = case.asked(recipe.expected(case))
                before, found = found, compare(case.claimed, expected, found.values, spare)
            except ZeroDivisionError:
                continue
        is_stable = abs(found.digits - before.digits) < 0.01 and found.digits >= 1 and not found.is_out_of_reach
        is_misshapen = not found.has_shape and found.fault == before.fault
        if found.digits >= min(case.digits, found.most_digits or case.digits) or is_stable or is_misshapen:
            return found
    if found.is_out_of_reach:
        raise LimitError(f"brute force runs out of digits here ({found.fault}); verify at milder values")
    return found


def verify(answer: Answer, digits: int, given: Point) -> Answer:
    is_large = answer.digits and large.applies(answer.command, answer.problem, answer.options)
    return verdict(large.Large(answer, digits) if is_large else Verification(answer, digits, given), answer.command)


def verdict(verification: Verification | large.Large, subject: str) -> Answer:
    """Run the checks, and return them as the result of `verify`."""
    answer, given = verification.answer, verification.given
    checks, unchecked = list(verification.checks()), verification.unchecked
    if not checks:
        raise LimitError(f"{listing(unchecked[1:])} cannot be checked for so many states; verify a smaller model")
    failed = sum(not check["passed"] for check in checks)
    reached = [check["digits"] for check in checks if check["passed"] and isinstance(check["digits"], int)]
    digits = min(reached, default=verification.digits)
    notes = [f"Checked: {subject}, to {digits} digits, {verification.method}."]
    if unchecked != ["notes"]:
        notes.append(f"Not checked: {listing(unchecked)}.")
    notes.append(f"FAILED: {failed} of {len(checks)} checks." if failed else f"Passed: all {len(checks)} checks.")
    data = {"checks": checks, "passed": not failed, "unchecked": unchecked}
    return Answer(answer.problem.at(given), data, notes=tuple(notes), command="verify")
