"""Deciding min, max and abs in a formula from the values and the assumptions given."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache

import sympy

from symness.algebra.guarded import factorised, rewritten, substitute
from symness.errors import InputError, LimitError
from symness.numerics import constants

_MAX_COMBINATIONS = 2_000


def is_linear(formula: sympy.Expr) -> bool:
    terms = sympy.Add.make_args(sympy.expand_mul(formula))
    return all(term.is_Rational or term.as_coeff_Mul()[1].is_Symbol for term in terms)


def _is_feasible(weak: Sequence[sympy.Expr], strict: Sequence[sympy.Expr] = ()) -> bool:
    """Whether the linear forms `weak` can all be 0 or more while `strict` are positive, by Fourier-Motzkin."""
    forms = {(sympy.expand_mul(x), False) for x in weak} | {(sympy.expand_mul(x), True) for x in strict}
    while symbols := {symbol for form, _ in forms for symbol in form.free_symbols}:
        x = min(symbols, key=lambda symbol: (sum(form.has(symbol) for form, _ in forms), symbol.name))
        scaled = [(form / (abs(form.coeff(x)) or 1), is_strict) for form, is_strict in forms]
        lower, upper, free = ([pair for pair in scaled if pair[0].coeff(x) == sign] for sign in (1, -1, 0))
        if len(lower) * len(upper) > _MAX_COMBINATIONS:
            raise LimitError("the assumptions are too many to combine; keep those that decide the rates")
        forms = {*free, *((a + b, first or second) for a, first in lower for b, second in upper)}
    return all(form > 0 if is_strict else form >= 0 for form, is_strict in forms)


def with_signs(formula: sympy.Expr) -> sympy.Expr:
    """Replace each irrational constant by a symbol of its sign, which leaves SymPy nothing to do in floats."""
    if formula.is_number and not formula.is_Rational:
        sign = constants.sign(formula)
        return sympy.Dummy() if sign is None else sign * sympy.Dummy(positive=True)
    if formula.is_Add:  # like terms are gathered first, as in (sqrt(2) - 1) x
        terms = [term.as_independent(*formula.free_symbols, as_Add=False) for term in formula.args]
        weights = {rest: sympy.Add(*(c for c, other in terms if other == rest)) for _, rest in terms}
        return sympy.Add(*(with_signs(c) * with_signs(rest) for rest, c in weights.items()))
    return formula.func(*map(with_signs, formula.args)) if formula.is_Mul or formula.is_Pow else formula


def _never_negative(factor: sympy.Expr, bounds: Sequence[sympy.Expr]) -> bool:
    if factor.is_number:
        return constants.sign(factor) in (0, 1)
    if not bounds or not is_linear(factor):
        return bool(with_signs(factor).is_nonnegative)
    linear = [bound for bound in bounds if is_linear(bound)]  # a value such as J=sqrt(2) can spoil one
    if not _is_feasible(linear):
        raise InputError("the assumptions contradict each other; remove one")
    return not _is_feasible(linear, [-factor])


@lru_cache(maxsize=4096)
def _sign(formula: sympy.Expr, bounds: tuple[sympy.Expr, ...]) -> int | None:
    """Return the sign, +1 or -1, where zero counts as either; None if it is open."""
    if formula == 0:
        return 1
    sign = 1
    for factor in [formula] if formula.is_number else sympy.Mul.make_args(factorised(formula)):
        base = factor.base if factor.is_Pow and factor.exp == -1 else factor
        if isinstance(factor, sympy.exp) or _never_negative(base, bounds):
            continue
        if not _never_negative(-base, bounds):
            return None
        sign = -sign
    return sign


def sign_of(formula: sympy.Expr, values: Mapping[str, sympy.Expr], assumptions: Sequence[sympy.Expr]) -> int | None:
    """Return the sign, +1 or -1, where zero counts as either; None if it is open."""
    bounds = (substitute(assumption, values) for assumption in assumptions)
    return _sign(substitute(formula, values), tuple(bound for bound in bounds if not bound.is_number))


def gaps(formulas: Iterable[sympy.Expr]) -> Iterator[sympy.Expr]:
    """What changes its sign where a min, max or abs changes its branch."""
    for choice in {x for formula in formulas for x in formula.atoms(sympy.Abs, sympy.Max, sympy.Min)}:
        options = (*choice.args, sympy.S.Zero) if isinstance(choice, sympy.Abs) else choice.args
        yield from (first - second for k, first in enumerate(options) for second in options[:k])


def decide(formula: sympy.Expr, value: Callable[[sympy.Expr], sympy.Expr], bounds: Sequence[sympy.Expr]) -> sympy.Expr:
    """Return `formula` with each min, max and abs replaced by the branch that applies, where that is known."""
    if not formula.has(sympy.Min, sympy.Max, sympy.Abs):
        return formula
    known = tuple(x for x in map(value, bounds) if not x.is_number)

    def branch(choice: sympy.Expr) -> sympy.Expr:
        if not isinstance(choice, sympy.Min | sympy.Max | sympy.Abs):
            return choice
        options = (choice.args[0], -choice.args[0]) if isinstance(choice, sympy.Abs) else choice.args
        best = options[0]
        for option in options[1:]:
            try:
                difference = value(option - best)
            except LimitError:  # too much for SymPy, and left to the balls
                return choice
            sign = _sign(difference, known)
            if sign is None:
                return choice
            if (sign < 0) == isinstance(choice, sympy.Min):
                best = option
        return best

    return rewritten(formula, branch)
