"""Running a computation in series, with more terms until every result has those asked for."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from math import ceil, inf
from typing import Any

import sympy

from symness import limits
from symness.algebra.definitions import Formula, is_formula, needed
from symness.algebra.polynomial import Polynomial
from symness.algebra.ratio import TooLarge, allowance
from symness.algebra.series.coefficients import CoefficientField, meanings, written_out
from symness.algebra.series.formulas import Exponential, OpenExponent, OpenSign, Point
from symness.algebra.series.propagators import NeedsClosedForm
from symness.algebra.series.truncated import CUT, Exponent, NoSeries, Series, Unresolved, Window
from symness.engines.certified.engine import check_values
from symness.engines.exact.dominant import Dominant
from symness.engines.exact.engine import Exact, closed_form
from symness.engines.protocol import Build
from symness.engines.readable.search import WORK
from symness.engines.request import Request
from symness.engines.series.engine import UNKNOWN, Truncated
from symness.engines.series.expansion_point import near, read_point, undecided
from symness.engines.series.sampling import ZERO_DIGITS, check_near
from symness.engines.solution import LEADING, TIE, AnswerKind, Solution
from symness.errors import InputError, LimitError, warn
from symness.model.problem import Problem
from symness.progress import report
from symness.trees import Tree, leaves, mapped

_MAX_EXTRA_ORDERS = 60
_MAX_REWRITTEN = 2_000
_PATIENCE = 4
"""How many more orders are tried for a result that gains nothing from them."""
_EXPONENTIAL_TERMS = (1, 2, 4, 8, 16, 32)
_HARD_INTEGRALS = "integrals over time that have no closed form, and are nested, singular or very long"


def series_solution(problem: Problem, formulas: Sequence[sympy.Expr], build: Build, request: Request) -> Solution:
    return _Expansion(problem, formulas, request).solution(build, in_series=True)


def expanded_closed_form(
    problem: Problem, formulas: Sequence[sympy.Expr], build: Callable[[Any], Mapping[str, Tree]], request: Request
) -> Solution:
    """Expand the closed form itself, for a quantity that is defined by it."""
    return _Expansion(problem, formulas, request).solution(build, in_series=False)


def _is_cut(known: Exponent) -> bool:
    return 0 < -known % 1 < 100 * CUT


class _Expansion:
    def __init__(self, problem: Problem, formulas: Sequence[sympy.Expr], request: Request) -> None:
        assert request.expand and request.up_to is not None
        self.point, self.order, self.force = read_point(request.expand), request.up_to, request.force
        self.problem = near(problem)
        self.formulas = [self.problem.decided(x) for x in formulas]
        check_values(problem)
        try:
            if problem.is_smooth or problem.timeline.discrete_stages:
                check_near(replace(problem, assumptions=()), self.point)
        except InputError as error:
            if problem.is_smooth:
                raise
            warn(f"this is the series of a formula where the model is not valid: {error}")

    def solution(self, build: Build, in_series: bool) -> Solution:
        try:
            try:
                if in_series:
                    return self._in_series(build)
            except (NeedsClosedForm, OpenExponent):
                if self.problem.is_smooth:
                    raise NoSeries("which exponential leads changes with time") from None
            except ZeroDivisionError:  # a pivot may be smaller than every power, as after a long rest, and yet cancel
                with allowance(WORK), suppress(InputError, TooLarge):
                    return self._from_closed_form(closed_form(Exact(self.problem, self.formulas), build))
                raise
            return self._from_closed_form(closed_form(Exact(self.problem, self.formulas, self.force), build))
        except OpenSign as fault:
            raise undecided(self.problem, self.point, fault) from None
        except NoSeries as reason:
            raise InputError(
                f"no series was found about {self.point}: {reason}. Expand in another parameter, or leave out "
                "--expand and set every parameter to get certified numbers"
            ) from None
        except ZeroDivisionError:
            raise self.point.no_series("a denominator is zero there, or smaller than every power") from None

    def _from_closed_form(self, found: Solution) -> Solution:
        known = meanings(found.definitions)
        data = mapped(lambda cell: written_out(cell, known) if is_formula(cell) else cell, dict(found.data))
        if "weights" in data:
            weights = data.pop("weights")
            data["p"] = [weight / sympy.Add(*weights) for weight in weights]
        try:
            return self._in_series(lambda engine: mapped(lambda x: engine.number(x) if is_formula(x) else x, data))
        except OpenExponent:
            point = self.point._replace(exponential=True)
            dominant = Dominant(self.problem, list(filter(is_formula, leaves(data))), point)
            data = mapped(lambda x: dominant.leading(x) if is_formula(x) else x, data)
            return self._as_leading(dominant.field, data, [TIE] * dominant.may_tie)._replace(may_tie=dominant.may_tie)

    def _in_series(self, build: Build) -> Solution:
        try:
            return self._powers(build)
        except Exponential:
            return self._leading(build)

    def _attempt(
        self, build: Build, point: Point, depth: float = inf, terms: float = inf
    ) -> tuple[Truncated, Mapping[str, Tree] | None]:
        window = Window(depth, terms, inf if self.force else limits.EXPANSION_MONOMIALS)
        engine = Truncated(self.problem, self.formulas, point, window, self.force)
        try:
            return engine, dict(build(engine))
        except Unresolved:
            return engine, None
        except ZeroDivisionError:
            engine.remembers = True
            raise
        finally:  # a layer is also the true cause of whatever else went wrong
            engine.check_layers()

    def _powers(self, build: Build) -> Solution:
        depth, before = self.order + 1, list[Exponent]()
        while True:
            engine, data = self._attempt(build, self.point, depth=depth)
            known: list[Exponent] = [x.known for x in leaves(data) if isinstance(x, Series)] if data else [UNKNOWN]
            short = [k for k in known if k <= self.order and not _is_cut(k)]
            has_gained = len(known) != len(before) or any(j != k and k in short for j, k in zip(before, known))
            is_stuck = not has_gained and depth > self.order + _PATIENCE
            if data and (not short or is_stuck):
                return self._series(engine, data)
            if (is_stuck and engine.evolve.is_cut_short) or depth > self.order + (_MAX_EXTRA_ORDERS if data else 20):
                raise self._unresolved(engine)
            missing = max((self.order + 1 - k for k in short if k > -100), default=max(2, depth // 2))
            depth, before = depth + int(missing), known
            report(f"keeping {depth} orders")

    def _unresolved(self, engine: Truncated, reached: int = -1) -> InputError:
        """Return the error for a series that is known only up to the order `reached`."""
        if engine.evolve.is_cut_short:
            lower = f"Use --up-to {reached}, expand" if reached >= 0 else "Expand"
            return InputError(
                f"the series about {self.point} needs {_HARD_INTEGRALS}. "
                f"{lower} in the strength of the drive, or set every parameter to get certified numbers"
            )
        return LimitError(
            f"a denominator vanishes to every order tried about {self.point}; set more parameters, or leave "
            "out --expand"
        )

    def _series(self, engine: Truncated, data: Mapping[str, Tree]) -> Solution:
        field, cells = engine.field, [x for x in leaves(data) if isinstance(x, Series)]
        if cells and all(x.known <= self.order for x in cells if x != 0) and any(x != 0 for x in cells):
            raise self._unresolved(engine, ceil(max(x.known for x in cells if x != 0)) - 1)

        def formula(x: Any) -> Any:
            if not isinstance(x, Series):
                return x
            if x.known <= self.order:
                return None
            terms = x.below(self.order + 1).terms
            if any(order % 1 for order in terms):
                raise self.point.no_series(f"the result holds fractional powers of {self.point.name}")
            return sympy.Add(*(field.formula(field.shortest(c)) * self.point.power(e) for e, c in terms.items()))

        small = f"1/{self.point.name}" if self.point.at_infinity else self.point.name
        notes = [f"Each formula is only a series in {small} through order {self.order}, for small {small}."]
        if any(x.known <= self.order for x in cells):
            reason = f"needs {_HARD_INTEGRALS}" if engine.evolve.is_cut_short else "may divide by zero"
            notes.append(f"What is given as undefined {reason}.")
        if engine.evolve.quadratures.has_dropped:
            notes.append(f"An integral that vanishes to {ZERO_DIGITS} digits at generic values was taken for zero.")
        return _solution(field, mapped(formula, data), notes)

    def _leading(self, build: Build) -> Solution:
        point, data = self.point._replace(exponential=True), None
        for terms in _EXPONENTIAL_TERMS:
            report(f"keeping {terms} exponentials")
            engine, data = self._attempt(build, point, terms=terms)
            hidden = [x.known for x in leaves(data) if isinstance(x, Series) and not x.terms and x != 0]
            if data and not hidden:
                break
        if data is None:
            raise self._unresolved(engine)
        named = meanings(engine.field.definitions.formulas).values()
        if any(engine.expand.depends(x) for formula in named for x in formula.atoms(sympy.exp, sympy.cosh)):
            raise NoSeries("it stands in the rates of decay")

        def formula(x: Any) -> Any:
            if not isinstance(x, Series):
                return x
            if not x.terms:
                return sympy.S.Zero if x.known > 0 else None
            return engine.field.formula(x.leading()) * point.power(x.order)

        notes = []
        if small := [order for order in hidden if order > 0]:
            notes.append(f"A value shown as 0 is only known to be at most of the order of {point.power(min(small))}.")
        return self._as_leading(engine.field, mapped(formula, data), notes)

    def _as_leading(self, field: CoefficientField, data: Mapping[str, Tree], notes: list[str]) -> Solution:
        limit = "infinity" if self.point.at_infinity else "0 from above"
        note = f"{LEADING} as {self.point.name} goes to {limit}, wherever its coefficient is not zero."
        return _solution(field, data, [note, *notes])._replace(kind=AnswerKind.LEADING_TERMS)


def _solution(field: CoefficientField, data: Mapping[str, Tree], notes: list[str]) -> Solution:
    """Return the solution with constants and single functions written out, which reads better than names."""
    short: dict[str, Formula] = {}
    definitions: dict[str, Formula] = {}
    for name, formula in field.definitions.formulas.items():
        if isinstance(formula, Polynomial) and formula.used_names & set(short) and len(formula) <= _MAX_REWRITTEN:
            formula = written_out(formula, short)
        elif not isinstance(formula, Polynomial):
            formula = written_out(formula, short)
            most = 5 if formula.is_Pow else 2  # a root can then merge with the powers of its radicand
            if not isinstance(formula, sympy.exp | sympy.Integral) and formula.count_ops() <= most:
                short[name] = formula
        definitions[name] = formula
    data = mapped(lambda cell: written_out(cell, short) if isinstance(cell, sympy.Expr) else cell, data)
    return Solution(data, needed(definitions, leaves(data)), None, tuple(notes))
