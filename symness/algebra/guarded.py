"""Building SymPy expressions without letting a constant such as 9**9**9 run away, or SymPy's floats decide a sign."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import sympy
from mpmath.libmp import from_man_exp
from sympy.functions.elementary.hyperbolic import HyperbolicFunction

from symness import limits
from symness.algebra.units import split_terms
from symness.errors import InputError, LimitError, shorten
from symness.numerics import constants
from symness.numerics.removable import QUOTIENTS, near_zero, regular

Operation = Callable[..., sympy.Expr]
_UNDEFINED = (sympy.zoo, sympy.nan, sympy.oo, -sympy.oo)
_GROWING = (sympy.exp, sympy.sinh, sympy.cosh, sympy.sin, sympy.cos, sympy.tan, sympy.sech)
_CORNERS = (sympy.Abs, sympy.Min, sympy.Max)
SMOOTH_FUNCTIONS = ("exp", "log", "sqrt", "sinh", "cosh", "tanh", "sech", "coth", "sin", "cos", "tan", "acos", "atan")
_STURDY_BITS = 30
_MAX_DEGREE = 60


def _bits(formula: sympy.Expr) -> int:
    sizes = (max(abs(x.p), x.q).bit_length() for x in formula.atoms(sympy.Rational))
    return int(max(sizes, default=1))


def _nesting(formula: sympy.Expr) -> int:
    """Return the depth of functions, hyperbolic ones counting double. SymPy's reasoning is exponential in it."""
    own = 2 if isinstance(formula, HyperbolicFunction) else int(formula.is_Function)
    return own + max(map(_nesting, formula.args), default=0)


def _too_large() -> LimitError:
    return LimitError("a constant in it is too large to compute; use smaller numbers or exponents")


def _check_power(base: sympy.Expr, exponent: sympy.Expr) -> None:
    if base in (0, 1, -1) or exponent == -1:
        return
    constant = exponent.as_coeff_Add()[0] if exponent.free_symbols else exponent
    size = constants.size(constant)
    inner = max((abs(p.exp) for p in base.atoms(sympy.Pow) if p.exp.is_Rational), default=sympy.S.One)
    if (
        not size.is_finite()
        or size * int(inner.p) > limits.POWER * int(inner.q)
        or size * _bits(base) > limits.CONSTANT_BITS
    ):
        raise _too_large()
    if not exponent.is_Integer and max(_bits(base), _bits(exponent) * 100) > limits.ROOT_BITS:
        raise _too_large()


def _is_algebraic(formula: sympy.Expr) -> bool:
    """Return whether it is 1, or a complex number in radicals, whose modulus SymPy finds by exact algebra."""
    return formula == 1 or (formula.is_number and formula.has(sympy.I) and not formula.has(sympy.Function))


def modulus(formula: sympy.Expr) -> sympy.Expr:
    """Return |formula| with no re or im in it. A symbol may be an abbreviation that is complex, so |exp(x)| stays."""
    factors = sympy.Mul.make_args(formula)
    positive = [x for x in factors if x.free_symbols and x.is_positive]
    signs = {x: sign for x in factors if (sign := constants.sign(x)) is not None}
    rest = sympy.Mul(*(x for x in factors if x not in positive and x not in signs))
    size = sympy.Abs(rest, evaluate=bool(_is_algebraic(rest) or (not rest.is_number and rest.is_rational_function())))
    if _brings_functions(size, [rest], sympy.Abs):
        size = sympy.Abs(rest, evaluate=False)
    return sympy.Mul(*positive, *(sign * x for x, sign in signs.items()), size)


def _extreme(operation: Operation, *options: sympy.Expr) -> sympy.Expr:
    """Build a min or max, comparing constants in balls. Ties and symbols stay, as SymPy is slow or wrong there."""
    losing, kept = 1 if operation is sympy.Min else -1, list[sympy.Expr]()
    for option in options:
        if option.is_number and not constants.is_real(option):
            raise ValueError(option)
        signs = {x: constants.sign(option - x) if option.is_number else None for x in kept}
        if not {0, losing} & set(signs.values()):
            kept = [*(x for x in kept if signs[x] is None), option]
    return operation(*kept, evaluate=False)


def _root(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """Return a fractional power. SymPy would take the root of an even power by its own idea of the sign."""
    squares = [x for x in sympy.Mul.make_args(base) if x.is_Pow and x.exp.is_even and constants.sign(x.base)]
    rest = sympy.Mul(*(x for x in sympy.Mul.make_args(base) if x not in squares)) if squares else base
    return sympy.Mul(*(modulus(x.base) ** (x.exp * exponent) for x in squares), rest**exponent)


def _brings_functions(value: sympy.Expr, arguments: Sequence[sympy.Expr], operation: Operation) -> bool:
    """Whether SymPy rewrote it with a function, such as re or atanh, that the rest of the package does not know."""
    new = {x.func for x in value.atoms(sympy.Function)} - {x.func for a in arguments for x in a.atoms(sympy.Function)}
    return any(function is not operation and function.__name__ not in SMOOTH_FUNCTIONS for function in new)


@cache
def _in_balls(function: Any) -> Operation:
    """A twin of `function` for a constant such as log(1 + exp(-200)), which SymPy's floats take for an exact 0."""

    def in_floats(self: sympy.Expr, bits: int) -> sympy.Expr | None:
        found = constants.accurate(self, bits + 4) if self.is_number else None
        if found is None or not found.is_finite() or found.rel_accuracy_bits() < bits:
            return None
        real, imag = (from_man_exp(*map(int, x.mid().man_exp())) for x in (found.real, found.imag))
        return sympy.Float(real, precision=bits) + sympy.I * sympy.Float(imag, precision=bits)

    methods = {"_eval_evalf": in_floats, "__reduce_ex__": lambda self, _: (apply, (function, *self.args))}
    twin: Operation = type(function)(function.__name__, (function,), {**methods, "is_twin": True})
    return twin


def _called(function: Any, *arguments: sympy.Expr) -> sympy.Expr:
    value: sympy.Expr = function(*arguments)
    value = value.replace(sympy.cot, lambda x: sympy.cos(x) / sympy.sin(x)) if value.has(sympy.cot) else value
    if _brings_functions(value, arguments, function):
        value = function(*arguments, evaluate=False)
    may_be_fragile = function is not sympy.exp and function.__name__ in SMOOTH_FUNCTIONS
    if may_be_fragile and value.is_number and not value.has(*_UNDEFINED):
        is_fragile = constants.enclosure(value, 2 * _STURDY_BITS).rel_accuracy_bits() < _STURDY_BITS
        if is_fragile and value.has(function) and not hasattr(function, "is_twin"):
            return _in_balls(function)(*arguments, evaluate=False)
    return value


def _built(operation: Operation, *arguments: sympy.Expr) -> sympy.Expr:
    if operation in _CORNERS:
        return modulus(*arguments) if operation is sympy.Abs else _extreme(operation, *arguments)
    if operation is sympy.Pow and not arguments[1].is_Integer:
        return _root(*arguments)
    return _called(operation, *arguments) if isinstance(operation, sympy.FunctionClass) else operation(*arguments)


def apply(operation: Operation, *arguments: sympy.Expr) -> sympy.Expr:
    """Return `operation(*arguments)`, unless that would be huge or undefined."""
    is_function = isinstance(operation, sympy.FunctionClass)
    if is_function and any(x.free_symbols and _nesting(x) >= limits.FUNCTION_DEPTH for x in arguments):
        raise LimitError("its functions are nested too deeply; make an inner part a parameter of its own")
    if operation is sympy.Pow:
        _check_power(*arguments)
    elif operation in _GROWING:
        if arguments[0].is_number and constants.size(arguments[0]) > limits.GROWING_ARGUMENT:
            raise _too_large()
        for term in sympy.Add.make_args(arguments[0]):  # SymPy turns exp(c*log(x)) into x**c
            for logarithm in term.atoms(sympy.log):
                _check_power(logarithm.args[0], max(map(abs, term.atoms(sympy.Rational)), default=sympy.S.One))
    elif operation in (sympy.Mul, sympy.Add):
        coefficients = [x.as_coeff_Mul()[0] for x in arguments]
        sizes = (_bits(c) if operation is sympy.Mul else c.q.bit_length() for c in set(coefficients))
        repeats = len(coefficients) - len(set(coefficients)) if operation is sympy.Mul else 0
        if sum(sizes) + repeats * max(map(_bits, set(coefficients))) > 10 * limits.CONSTANT_BITS:
            raise _too_large()
    try:
        value = _built(operation, *arguments)
    except (ValueError, TypeError):
        shown = shorten(", ".join(map(str, arguments)))
        raise InputError(f"{operation.__name__}({shown}) is not defined; use values that keep it real") from None
    if value in _UNDEFINED or any(part in _UNDEFINED for part in value.args):
        raise InputError("it divides by zero or takes the logarithm of zero; use other values")
    return value


def substitute(formula: sympy.Expr, values: Mapping[str, sympy.Expr]) -> sympy.Expr:
    """Return `formula` with all the named values put in at once."""
    if formula.is_Symbol:
        return values.get(formula.name, formula)
    try:
        arguments = tuple(substitute(argument, values) for argument in formula.args)
    except InputError:
        if (limit := _limit(formula, values)) is None:
            raise
        return substitute(limit, values)
    return formula if arguments == formula.args else apply(formula.func, *arguments)


def _limit(formula: sympy.Expr, values: Mapping[str, sympy.Expr], order: int = 0) -> sympy.Expr | None:
    """What takes the place of a product that is a removable 0/0 at these values."""
    if not formula.is_Mul or (smooth := regular(formula)) == formula:
        return None
    quotients = smooth.atoms(*QUOTIENTS)
    try:
        ones = {x: near_zero(x, order) for x in quotients if vanishes(substitute(x.args[0], values))}
    except LimitError:  # too much for SymPy, and left to the balls
        return None
    return replaced(smooth, {x: QUOTIENTS[x.func](x.args[0]) for x in quotients} | ones) if ones else None


def vanishes(formula: sympy.Expr) -> bool:
    return bool(constants.sign(formula) == 0 if formula.is_number else sympy.expand_mul(formula) == 0)


def with_limits(formula: sympy.Expr, values: Mapping[str, sympy.Expr], order: int = 0) -> sympy.Expr:
    """Return `formula` with its limit for each part that is a removable 0/0 at these values, which are not put in.

    Its derivatives there are right up to `order`, and no further.
    """
    return rewritten(formula, lambda part: part if (limit := _limit(part, values, order)) is None else limit)


def rewritten(formula: sympy.Expr, rule: Callable[[sympy.Expr], sympy.Expr]) -> sympy.Expr:
    """Return `formula` with `rule` applied to every part, from the leaves up."""
    arguments = tuple(rewritten(argument, rule) for argument in formula.args)
    return rule(formula if arguments == formula.args else apply(formula.func, *arguments))


def replaced(formula: sympy.Expr, parts: Mapping[sympy.Expr, sympy.Expr]) -> sympy.Expr:
    """Replace parts as `xreplace` does, with the care of `apply` over signs and functions but none of its limits."""
    if not formula.has(*_CORNERS, sympy.log, sympy.tan):
        return formula.xreplace(parts)
    if formula in parts:
        return parts[formula]
    arguments = tuple(replaced(argument, parts) for argument in formula.args)
    return formula if arguments == formula.args else _built(formula.func, *arguments)


def factorised(formula: sympy.Expr) -> sympy.Expr:
    """Factor it, but leave exp(1000 x) whole, which SymPy would treat as a polynomial of that degree in exp(x)."""
    steep = defaultdict[sympy.Expr, sympy.Expr](sympy.Dummy)

    def masked(x: sympy.Expr) -> sympy.Expr:
        if isinstance(x, sympy.exp):
            factors = [(sympy.exp(c * rest), abs(c.p)) for c, rest in split_terms(x.exp)]
            return sympy.Mul(*(steep[y] if degree > _MAX_DEGREE else y for y, degree in factors))
        return x.func(*map(masked, x.args)) if x.is_Add or x.is_Mul or (x.is_Pow and x.exp.is_Integer) else x

    return sympy.factor(masked(formula)).xreplace({name: x for x, name in steep.items()})


def names_in(*formulas: sympy.Expr) -> set[str]:
    return {symbol.name for formula in formulas for symbol in formula.free_symbols}
