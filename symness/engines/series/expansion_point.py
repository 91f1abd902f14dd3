"""Where an expansion is made, and what is known of signs near that point."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache, cmp_to_key
from itertools import pairwise
from math import prod

import sympy

from symness.algebra.guarded import factorised, names_in, replaced
from symness.algebra.series.coefficients import PHASE
from symness.algebra.series.formulas import OpenSign, Point
from symness.errors import InputError, listing, shorten
from symness.model.base import Model
from symness.model.drive import CLOCK
from symness.model.problem import Problem
from symness.model.signs import gaps, is_linear, sign_of, with_signs
from symness.numerics import constants

_PLACES = {"0": False, "oo": True, "inf": True, "infinity": True, "∞": True}
_AROUND_STRETCH = sympy.Interval.open(sympy.Rational(-1, 97), sympy.Rational(98, 97))
"""SymPy would decide in floats whether a zero lies between 0 and 1, so it is asked for a little more."""


def read_point(text: str) -> Point:
    name, _, place = (part.strip() for part in text.rpartition("="))
    if not name or "=" in name:
        raise InputError(f"--expand {shorten(text)}: give one parameter and its point, as in h=0 or tau=oo")
    return Point(name, _PLACES.get(place.lower(), False))


def centre(model: Model, text: str | None) -> dict[str, str]:
    """Return the point of an expansion as a parameter, such as h_star, and its value. There is none for 0 and oo."""
    place = (text or "0").rpartition("=")[2].strip()
    return {model.unused(f"{read_point(text).name}_star"): place} if text and place.lower() not in _PLACES else {}


def assuming(problem: Problem, bounds: Iterable[sympy.Expr]) -> Problem:
    """Return the problem with those `bounds` added that do not follow from the rest."""
    for bound in bounds:
        if sign_of(bound, problem.values, problem.assumptions) != 1:
            problem = replace(problem, assumptions=(*problem.assumptions, bound))
    return problem


def _lengths(problem: Problem) -> set[sympy.Expr]:
    return {x for stage in problem.stages for x in stage.timing if x.is_Symbol}


def _factors(formula: sympy.Expr) -> list[sympy.Expr]:
    """Return the factors of `formula` that may change its sign."""
    factors = (x.base if x.is_Pow and x.exp.is_odd else x for x in sympy.Mul.make_args(factorised(formula)))
    return [x for x in factors if x.free_symbols and not isinstance(x, sympy.exp)]


def beyond_corners(problem: Problem, point: Point) -> Problem:
    """Assume the range of a one-sided series: what grows without bound is positive, and past every corner."""
    x = sympy.Symbol(point.name)
    if point.name == "omega" or not (point.at_infinity or (point.name == "T" and problem.model.takes_temperature)):
        return problem
    corners = gaps(map(problem.value, problem.period_formulas())) if point.at_infinity else ()
    linear = {y for gap in corners for y in _factors(gap) if y.has(x) and not y.has(CLOCK) and is_linear(y)}
    bounds = {y * sympy.sign(y.coeff(x)) for y in linear} | ({x} - _lengths(problem))
    return assuming(problem, sorted(bounds, key=lambda y: (y.as_coeff_Add()[0] / y.coeff(x), str(y))))


def near(problem: Problem) -> Problem:
    """Assume what goes without saying: that neither a length of time nor a rate is negative."""
    rates = {rate for rate in problem.timeline.ingredients if not rate.has(CLOCK)} if not problem.model.spins else ()
    plain = (sympy.Mul(*(y for y in sympy.Mul.make_args(x) if not isinstance(y, sympy.exp))) for x in rates)
    bounds = _lengths(problem) | {x for x in plain if len(x.free_symbols) == 1 and is_linear(x)}
    return replace(problem, assumptions=(*problem.assumptions, *sorted(bounds, key=str)))


def undecided(problem: Problem, point: Point, fault: OpenSign) -> InputError:
    """Return the error for a sign that is open. A range is advised only if it settles the sign."""
    start, formula = f"about {point}, {fault.what}", fault.formula
    if formula.has(PHASE):
        remedy = "end a stage at that moment, or leave out --expand"
        return InputError(f"{start} changes at a moment that could not be found; {remedy}")
    unknown = [x for x in _factors(formula) if sign_in(problem, x) is None]
    names = problem.ordered(names_in(*unknown or [formula]))
    bounds = {y for x in unknown for y in ([x] if is_linear(x) else x.free_symbols) if sign_in(problem, y) is None}
    remedies = [f"set {listing(others)}"] if (others := [name for name in names if name != point.name]) else []
    if bounds and sign_in(assuming(problem, bounds), formula):
        example = ", ".join(sorted(f"{x}>0" for x in bounds))
        remedies.append(f'give a range, as in --assume "{example}"')
    remedy = ", or ".join(remedies) or "leave out --expand"
    return InputError(f"{start} depends on the sign of {shorten(sympy.Mul(*unknown or [formula]))}; {remedy}")


@cache
def _zeros(factor: sympy.Expr) -> list[sympy.Expr] | None:
    """Return the zeros of `factor` inside the stretch of time, or None if they cannot be found."""
    if factor.free_symbols != {PHASE}:
        return None
    phase = sympy.Dummy(real=True)
    found = sympy.solveset(factor.subs(PHASE, phase), phase, _AROUND_STRETCH)
    if not all(x.is_FiniteSet or isinstance(x, sympy.Range) for x in (found.args if found.is_Union else [found])):
        return None
    # No formula of a result may hold these, and in balls they need a stand-in.
    close = {x: x.eval_rational(n=30) for x in found.atoms(sympy.CRootOf)}
    close |= {x: x.rewrite(sympy.log) for x in found.atoms(sympy.asech, sympy.acoth)}
    inside = [x for x in found if constants.sign(x.xreplace(close) * (1 - x.xreplace(close))) == 1]
    return None if any(x.has(*close) for x in inside) else inside


def _timed_factors(formula: sympy.Expr) -> list[sympy.Expr]:
    return [x for x in sympy.Mul.make_args(factorised(formula)) if x.has(PHASE)]


def _compared(first: sympy.Expr, second: sympy.Expr) -> int:
    return constants.sign(first - second) or 0


def corners(formulas: Iterable[sympy.Expr]) -> list[sympy.Expr]:
    """The phases, from 0 to 1, between which no min, max or abs is known to change its branch."""
    zeros = (zero for gap in gaps(formulas) for factor in _timed_factors(gap) for zero in _zeros(factor) or ())
    rising = sorted({sympy.S.Zero, sympy.S.One, *zeros}, key=cmp_to_key(_compared))
    return [rising[0], *(y for x, y in pairwise(rising) if _compared(y, x))]


def _plain_sign(problem: Problem, formula: sympy.Expr) -> int | None:
    """Return the sign, also of sums of products, roots and exponentials of known sign, such as a*exp(s) - a."""
    if sign := sign_of(formula, problem.values, problem.assumptions):
        return sign
    formula, parts = problem.value(formula), dict[sympy.Expr, sympy.Expr]()
    for x in (x for x in formula.atoms(sympy.Symbol, sympy.exp, sympy.Pow) if x.free_symbols):
        size, rest = x.exp.as_coeff_Mul() if isinstance(x, sympy.exp) else (1, x)
        positive = sympy.Symbol(f"<{x.func.__name__} {rest}>", positive=True)
        if x.is_Pow:
            parts |= {x: positive} if x.exp == sympy.S.Half else {}
        elif side := sign_of(rest, problem.values, problem.assumptions):
            parts[x] = side * positive if x.is_Symbol else (1 + positive) ** (size * side)
        else:
            parts[x] = sympy.Symbol(x.name, real=True) if x.is_Symbol else positive**size
    found = with_signs(factorised(formula.xreplace(parts)))
    return 1 if found.is_nonnegative else -1 if found.is_nonpositive else None


def sign_at(problem: Problem, point: Point, formula: sympy.Expr) -> int | None:
    """Return the sign near `point`. Where the parameter stays in the coefficients, its highest power decides."""
    x, large = sympy.Symbol(point.name), sympy.Dummy()
    if (sign := sign_in(problem, formula)) or not point.exponential or formula.has(PHASE):
        return sign
    parts = sympy.fraction(sympy.together(formula.xreplace({x: large ** -point.signed(1)})))
    if not all(part.is_polynomial(large) for part in parts):
        return None
    return sign_in(problem, sympy.Mul(*(sympy.LC(part, large) for part in parts)))


def sign_in(problem: Problem, formula: sympy.Expr) -> int | None:
    """Return the sign that `formula` has at every phase, or None where it is open."""
    if not formula.has(PHASE):
        return _plain_sign(problem, formula)
    timed = [x for x in _timed_factors(formula) if not isinstance(x, sympy.exp)]
    if any(_zeros(factor) != [] for factor in timed):
        return None
    side = prod((replaced(factor, {PHASE: sympy.S.Half}) for factor in timed), start=sympy.S.One)
    rest = sympy.Mul(*(x for x in sympy.Mul.make_args(factorised(formula)) if not x.has(PHASE)))
    return _plain_sign(problem, side * rest)
