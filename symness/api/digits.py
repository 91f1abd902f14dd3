"""mpmath numbers that show and keep their own digits, whatever mpmath's precision is."""

import gc
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import repeat
from typing import Any

import mpmath
import numpy as np
from mpmath.libmp import MPZ, dps_to_prec, to_str

from symness.numerics.certify import to_mpmath
from symness.trees import Leaf

_GUARD_DIGITS = 3
_BINARY = ("add", "sub", "mul", "truediv", "pow", "mod")
_UNARY = ("__neg__", "__pos__", "__abs__", "sqrt", "conjugate")


@lru_cache(maxsize=32)
def _context(digits: int) -> Any:
    context = mpmath.MPContext()
    context.prec = dps_to_prec(digits + _GUARD_DIGITS)
    return context


class _OwnContext:
    """SymPy asks a number for its context, to learn how many digits to take."""

    def __get__(self, number: Any, _: type) -> Any:
        return mpmath.mp if number is None or number.digits <= mpmath.mp.dps else _context(number.digits)


class _Keeping:
    context = _OwnContext()
    digits = 15

    def __reduce__(self: Any) -> tuple[object, ...]:
        return with_digits, (_in(mpmath.mp, self), self.digits)


class Real(_Keeping, mpmath.mpf):
    def __str__(self) -> str:
        return str(to_str(self._mpf_, self.digits))

    def __repr__(self) -> str:
        return str(self) if mpmath.mp.pretty else f"mpf('{self}')"

    def __format__(self, spec: str) -> str:
        return format(Decimal(str(self)), spec) if spec else str(self)


class Complex(_Keeping, mpmath.mpc):  # type: ignore[misc]
    real = property(lambda self: with_digits(mpmath.mp.make_mpf(self._mpc_[0]), self.digits))
    imag = property(lambda self: with_digits(mpmath.mp.make_mpf(self._mpc_[1]), self.digits))

    def __str__(self) -> str:
        return format(self)

    def __repr__(self) -> str:
        return str(self) if mpmath.mp.pretty else f"mpc(real='{self.real}', imag='{self.imag}')"

    def __format__(self, spec: str) -> str:
        sign, imag = "-" if self.imag < 0 else "+", format(self.imag, spec)
        return f"({self.real:{spec}} {sign} {imag.replace('-', '', self.imag < 0)}j)"


def _in(context: Any, number: Any) -> Any:
    return context.make_mpf(number._mpf_) if hasattr(number, "_mpf_") else context.make_mpc(number._mpc_)


def with_digits(leaf: Leaf, digits: int | None) -> Any:
    """A number, which then prints and computes with `digits`; anything else stays as it is. Pickles name this."""
    leaf = to_mpmath(leaf)
    if not isinstance(leaf, mpmath.ctx_mp_python.mpnumeric) or digits is None:
        return leaf
    kind, part = (Real, "_mpf_") if hasattr(leaf, "_mpf_") else (Complex, "_mpc_")
    number = object.__new__(kind)
    setattr(number, part, getattr(leaf, part))
    number.digits = digits
    return number


def listed_with_digits(cells: Sequence[Leaf], digits: int) -> list[Real] | None:
    """Return a long list of short positive decimals as `with_digits` would, but ten times sooner; or else None."""
    if len(cells) < 1_000 or dps_to_prec(digits + _GUARD_DIGITS) > 53 or set(map(type, cells)) != {Decimal}:
        return None
    floats = np.array(cells, float)
    if not 1e-300 < floats.min() <= floats.max() < 1e300:
        return None
    fractions, exponents = np.frexp(floats)
    mantissas = np.ldexp(fractions, 53).astype(np.int64)
    zeros = np.frexp(mantissas & -mantissas)[1] - 1
    parts = map(MPZ, (mantissas >> zeros).tolist()), (exponents + zeros - 53).tolist(), (53 - zeros).tolist()
    was_collecting = gc.isenabled()
    gc.disable()  # or so many new objects would set off a walk over all of SymPy
    try:
        numbers = [object.__new__(Real) for _ in cells]
        for number, raw in zip(numbers, zip(repeat(0), *parts)):
            number._mpf_, number.digits = raw, digits
    finally:
        if was_collecting:
            gc.enable()
    return numbers


def _operation(name: str) -> Callable[..., Any]:
    def method(*operands: object) -> Any:
        digits = max(x.digits for x in operands if isinstance(x, _Keeping))
        if digits <= mpmath.mp.dps:
            return getattr(_in(mpmath.mp, operands[0]), name)(*operands[1:])
        context = _context(digits)
        others = [x(prec=context.prec) if isinstance(x, mpmath.mp.constant) else x for x in operands[1:]]
        return with_digits(getattr(_in(context, operands[0]), name)(*others), digits)

    return method


for _name in (*(f"__{r}{x}__" for x in _BINARY for r in ("", "r")), *_UNARY):
    for _kind in (Real, Complex):
        if hasattr(_kind, _name):
            setattr(_kind, _name, _operation(_name))
