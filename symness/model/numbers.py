"""Exact values as messages show them, and as counts."""

from decimal import Decimal

import sympy

from symness.errors import InputError, LimitError, shorten


def shown(value: sympy.Expr) -> str:
    """A value as a user would have typed it: 1/2 as 0.5, but 1/3 as it is."""
    if value.is_Rational and max(abs(value.p), value.q).bit_length() > 200:
        return f"{value.evalf(15)}..."
    if value.is_Rational and value.q > 1 and 10**60 % value.q == 0:
        places = next(k for k in range(61) if 10**k % value.q == 0)
        return str(Decimal(f"{value.p * 10**places // value.q}e-{places}")).lower()
    return shorten(value, 200)


def counted(name: str, value: sympy.Expr | int, least: int = 1, most: int | None = None) -> int:
    number = sympy.sympify(value, strict=True)  # never from text
    if not number.is_Integer or number < least:
        raise InputError(f"{name}={shown(number)}: it must be a whole number, {least} or more")
    if most is not None and number > most:
        raise LimitError(f"{name}={shown(number)} is past the limit; use {most:,} or less")
    return int(number)
