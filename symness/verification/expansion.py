"""A truncated series is right if its error falls faster than its last term, as the parameter nears its point."""

from typing import NamedTuple

import sympy

from symness.algebra.guarded import substitute
from symness.engines.series.expansion_point import centre, read_point
from symness.errors import InputError, LimitError
from symness.model.drive import CLOCK
from symness.theory.answer import Answer
from symness.trees import Path, path_name
from symness.verification.brute_force.arithmetic import Scalar, extrapolation, mp, working
from symness.verification.brute_force.dense import eigenvalues
from symness.verification.brute_force.reference import Reference
from symness.verification.case import Beside, Case, Check, Unchecked, check
from symness.verification.claims import Point
from symness.verification.comparison import WrongShape, pairs
from symness.verification.points import is_admitted
from symness.verification.table import Recipe

_MOST_DIGITS = 30
_LEADING_DIGITS = 12
_LARGE = (20, 80, 320, 1280)
_SPARE = 30
_RELAXATIONS, _LENGTHS = 30, (10, 14, 20, 28)
_FOLLOWED_DIGITS = 18


class _Gap(NamedTuple):
    signed: Scalar
    scale: Scalar


def _constant_rates(reference: Reference) -> list[Scalar]:
    stages = (stage for stage in reference.problem.stages if not reference.problem.varies(stage))
    return [rate for stage in stages for rate in reference.rates(stage).values()]


class Approach:
    """Brute force at values of the parameter that come ever nearer to the point."""

    def __init__(self, answer: Answer, recipe: Recipe, digits: int) -> None:
        self.answer, self.recipe, self.point = answer, recipe, read_point(answer.options["expand"])
        self.order: int | None = answer.options.get("up_to")
        self.digits = min(digits, _MOST_DIGITS)
        self.unchecked: list[str] = []
        problem, name = answer.problem, self.point.name
        if name not in problem.unset([sympy.Symbol(name)]):
            raise InputError(f"a series is verified as {name} nears its point; leave {name} symbolic")
        if self.order is None:
            self.small: list[sympy.Expr] = [sympy.Rational(1, large) for large in _LARGE]
        elif problem.is_smooth:
            self.small, self.digits = [sympy.Rational(1, 10**k) for k in (3, 5)], 3
        else:
            self.small = [sympy.Rational(1, 10**k) for k in (self.digits, self.digits + 6)]
        self.centre = problem.value(sympy.Add(*map(sympy.Symbol, centre(problem.model, answer.options["expand"]))))
        sides = (side for side in (1, -1) if is_admitted(problem, {name: self.centre + side * self.small[0]}))
        self.side = 1 if self.point.at_infinity else next(sides, 0)
        if not self.side:
            raise LimitError(f"the model is not valid on either side of {self.point}, so nothing can be compared there")

    def at(self, small: sympy.Expr, others: Point) -> Point:
        near = substitute(self.centre, others) + small * self.side
        return {**others, self.point.name: 1 / small if self.point.at_infinity else near}

    def _gaps(self, others: Point, small: sympy.Expr, digits: int) -> dict[Path, _Gap]:
        answer, point = self.answer, self.at(small, others)
        with working(digits):
            claimed = self.recipe.claim(answer, point, digits).numbers
            loose = max(1, min(self.digits, _LEADING_DIGITS) - 2)  # to which the claim may be matched to the truth
            case, found = Case(answer.problem.at(point), answer.problem, answer.options, False, loose, claimed), {}
            for path, have, want in pairs(claimed, case.asked(self.recipe.expected(case)), ()):
                want = want.value if isinstance(want, Beside) else want
                if isinstance(want, Unchecked) or (have is None and want is not None):
                    self.unchecked += [path_name(path)]
                elif (isinstance(have, str | int | None) and isinstance(want, str | int | None)) or want is None:
                    if have != want and want is not None:
                        raise WrongShape(f"{path_name(path)} differs")
                elif have != want:
                    found[path] = _Gap(have - want, abs(have))
            return found

    def check(self, others: Point, where: str) -> Check | None:
        """Check the series against brute force; None where that cannot come near enough to the point."""
        power = f"{self.point.name}^{self.point.signed((self.order or 0) + 1)}"
        name = ("leading term" if self.order is None else f"error of order {power}") + where
        try:
            if self.order is None:
                digits, fault = self._leading(others)
            elif smalls := self._for_slow_driving(others):
                digits, fault = self._extrapolated(others, self.order, smalls)
            else:
                digits, fault = self._series(others, self.order)
        except WrongShape as error:
            digits, fault = 0, str(error)
        except LimitError:
            return None
        if fault and not is_admitted(self.answer.problem, self.at(self.small[0], others)):
            return None  # brute force means nothing for a chain with negative probabilities
        return check(name, not fault, digits, fault)

    def _relaxations(self, others: Point, small: sympy.Expr) -> list[Scalar]:
        """Return, for each stage, how many of its longest relaxation times it lasts."""
        reference, found = Reference(self.answer.problem.at(self.at(small, others))), []
        for stage in reference.problem.stages:
            length = reference.number(stage.length)
            spectra = (eigenvalues(reference.generator(stage, {CLOCK.name: length * k / 7})) for k in range(8))
            rates = [-mp.re(z) for spectrum in spectra for z in spectrum]
            found.append(length * min((x for x in rates if x > max(rates) / 10**10), default=0))
        return found

    def _for_slow_driving(self, others: Point) -> list[sympy.Expr]:
        """Return values at which brute force can follow an ever slower smooth drive, and transients have died."""
        if not self.answer.problem.is_smooth:
            return []
        with working(20):
            far, near = (self._relaxations(others, small) for small in self.small)
            slow = [x for x, y in zip(far, near) if y > 10 * x]
            if not slow:
                return []
            first = sympy.Rational(mp.nstr(min(slow) / _RELAXATIONS, 2)) * self.small[0]
        return [first * 10 / tenths for tenths in _LENGTHS]

    def _extrapolated(self, others: Point, order: int, smalls: list[sympy.Expr]) -> tuple[int, str]:
        """Check that the error over the last power extrapolates to zero at the point, which is itself out of reach."""
        digits = _FOLLOWED_DIGITS + 3 * order
        gaps = [self._gaps(others, small, digits) for small in reversed(smalls)]  # the hardest first
        with working(digits):
            nodes = [mp.mpf(x.p) / x.q for x in reversed(smalls)]
            noise = 10 ** (-digits / 2) * max([mp.one, *(gap.scale for gap in gaps[0].values())])
            for path in (path for path in gaps[0] if all(path in found for found in gaps)):
                errors = [found[path].signed / x**order for found, x in zip(gaps, nodes)]
                limit, rough, rougher = (mp.fdot(extrapolation(nodes[:count]), errors[:count]) for count in (4, 3, 2))
                doubt = abs(limit - rough) + abs(rough - rougher) / 3 + noise / nodes[0] ** order
                if abs(limit) > 3 * doubt:
                    return 0, f"the error of {path_name(path)} does not fall as fast"
        return 1, ""

    def _series(self, others: Point, order: int) -> tuple[int, str]:
        """Check how fast the error falls. Half an order is allowed for, since a term may carry a logarithm."""
        places, is_smooth = len(str(self.small[-1].q)) * (order + 2), self.answer.problem.is_smooth
        spare = _SPARE // 2 if is_smooth else _SPARE
        attempts = [(self.small, places + spare), (self.small, 3 * places + 2 * spare)]
        if not is_smooth:  # a series may converge only very near its point, as at a low temperature
            attempts.append(([small**5 for small in self.small], 10 * places + 2 * spare))
        slow: list[str] = []
        for smalls, digits in attempts:
            try:
                earlier, last = (self._gaps(others, small, digits) for small in smalls)
            except ZeroDivisionError:
                continue
            with working(15):
                before, now = (mp.mpf(x.p) / x.q for x in smalls)
                falling = {path: abs(gap.signed) * (now / before) ** (order + 0.5) for path, gap in earlier.items()}
                negligible = now ** (order + 1) / 10**6
                slow = [path_name(k) for k, x in last.items() if not abs(x.signed) < max(negligible, falling.get(k, 0))]
            if not slow:
                return self.digits, ""
        if not slow:
            raise LimitError("the equations of brute force are singular this near the point")
        return 0, f"the error of {slow[0]} does not fall as fast"

    def _leading(self, others: Point) -> tuple[int, str]:
        """Check that the relative error of a leading term vanishes, however slowly."""
        errors: list[dict[Path, Scalar]] = []
        for small in self.small:
            errors.append(self._relative_errors(others, small))
            worst = max(errors[-1].values(), default=0)
            if worst < 10**-_LEADING_DIGITS:
                return _LEADING_DIGITS, ""
        for path, error in errors[-1].items():
            if not (error < 10**-_LEADING_DIGITS or error < errors[-2].get(path, 0) / 3):
                self._check_approach(others)
                return 0, f"the relative error of {path_name(path)} does not vanish"
        return int(max(0, -mp.log10(worst))), ""

    def _check_approach(self, others: Point) -> None:
        """Refuse to judge if no rate has changed much, or one has only begun to, as exp(-beta h) at a tiny h."""
        references = [Reference(self.answer.problem.at(self.at(small, others))) for small in self.small[-3:]]
        with working(30 + references[-1].lost_digits()):
            values = zip(*map(_constant_rates, references))
            changes = [(abs(mp.log(y / x)), abs(mp.log(z / y))) for x, y, z in values if x and y and z]
            last = max((change for _, change in changes), default=0)
            if 0 < last <= mp.log(100) or any(2 * before + 1e-25 < now < mp.log(100) for before, now in changes):
                raise LimitError("brute force is still far from the limit")

    def _relative_errors(self, others: Point, small: sympy.Expr) -> dict[Path, Scalar]:
        point = self.at(small, others)
        with working(15):
            claimed = self.recipe.claim(self.answer, point, 15).numbers
            sizes = [abs(x) for _, x, _ in pairs(claimed, claimed, ()) if hasattr(x, "_mpf_") and x and mp.isfinite(x)]
            digits = 3 * int(max((abs(mp.log10(x)) for x in sizes), default=0) + small.q) + _SPARE
        return {path: abs(gap.signed) / (gap.scale or 1) for path, gap in self._gaps(others, small, digits).items()}
