"""Every decision about a constant formula is made here, in balls. SymPy would make it in floats of two digits."""

from contextlib import suppress
from functools import lru_cache

import sympy
from flint import acb, arb

from symness.numerics.balls import Balls
from symness.numerics.certify import Imprecise, precision
from symness.numerics.interpreter import Interpreter

_EXTRA_BITS = (32, 512, 4_096, 140_000)
_MAX_EXPANDED = 200


def enclosure(constant: sympy.Expr, bits: int) -> arb:
    """A complex ball at that precision, which is not finite if the constant is undefined."""
    with precision(bits), suppress(ZeroDivisionError, Imprecise):
        return acb(Interpreter(Balls(), {})(constant))
    return acb("nan")


@lru_cache(maxsize=4096)
def accurate(constant: sympy.Expr, bits: int = 32) -> arb:
    """A complex ball with that many bits right. For a zero in disguise it is the narrowest that was found."""
    for extra in _EXTRA_BITS:
        found = enclosure(constant, bits + extra)
        if found.is_finite() and found.rel_accuracy_bits() >= bits:
            break
        if extra == _EXTRA_BITS[1] and _is_identically_zero(constant):
            return acb(0)
    return found


def _is_identically_zero(constant: sympy.Expr) -> bool:
    is_small = constant.count_ops() < _MAX_EXPANDED and all(abs(x.p) < 10**30 for x in constant.atoms(sympy.Rational))
    has_low_powers = all(x.exp.is_Rational and abs(x.exp) < 9 for x in constant.atoms(sympy.Pow))
    return bool(is_small and has_low_powers and sympy.expand(sympy.expand_log(constant, factor=True)) == 0)


def is_real(constant: sympy.Expr) -> bool:
    return bool(constant.is_Rational or (accurate(constant).is_finite() and accurate(constant).imag.contains(0)))


def sign(constant: sympy.Expr) -> int | None:
    """Return 1, 0 or -1; None if it holds a symbol, is not real, or can be neither told from 0 nor shown to be 0."""
    if constant.is_Rational:
        return int(constant.p > 0) - int(constant.p < 0)
    if not constant.is_number or not is_real(constant):
        return None
    found = accurate(constant)
    return 1 if found.real > 0 else -1 if found.real < 0 else 0 if found.is_zero() else None


def size(constant: sympy.Expr) -> arb:
    """A real ball around its modulus, which is finite unless the constant is undefined."""
    return abs(accurate(constant))


def floor(constant: sympy.Expr) -> int:
    """Return the floor of a constant. One that cannot be told from a whole number counts as that number."""
    if constant.is_Rational:
        return int(constant.p // constant.q)
    bits = 32 + int(size(constant).upper().ceil().mid().fmpz()).bit_length()
    with precision(2 * bits):
        nearest = int((accurate(constant, bits).real.mid() + arb(0.5)).mid().floor().unique_fmpz())
    return nearest - (sign(constant - nearest) == -1)
