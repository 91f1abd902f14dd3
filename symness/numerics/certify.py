"""Raising the precision of ball arithmetic until every digit asked for is known."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from math import ceil, inf, log2
from typing import Any

import mpmath
from flint import acb, arb, ctx, fmpq

from symness import limits
from symness.errors import CAVEAT, LimitError
from symness.numerics import budget
from symness.progress import report
from symness.trees import Leaf, Tree, leaves, mapped

_GUARD_BITS = 20
_ZERO = arb(0)
_TIE_BITS = 2000
_CHEAP_SECONDS = 0.05
_precision_lock = threading.RLock()
_presumed: ContextVar[list[str] | None] = ContextVar("presumed", default=None)


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Set FLINT's precision inside the block. It is process-wide, so threads take turns."""
    with _precision_lock, ctx.workprec(bits):
        yield


@dataclass(frozen=True)
class Complex:
    real: Decimal
    imag: Decimal


class Imprecise(ArithmeticError):
    """A step could not be decided at the working precision."""


class PrecisionError(LimitError):
    """No precision up to the limit gave the digits."""


def presume(caveat: str = "") -> None:
    """Note that balls which overlap were taken as equal, with no proof.

    `certify` then looks again at a far higher precision, if that is cheap, and gives the caveat if they still overlap.
    """
    if (presumed := _presumed.get()) is not None and caveat not in presumed:
        presumed.append(caveat)


@contextmanager
def _presumptions() -> Iterator[list[str]]:
    found: list[str] = []
    token = _presumed.set(found)
    try:
        yield found
    finally:
        _presumed.reset(token)


def _parts(number: object, bits: int) -> list[arb]:
    """The real balls in a leaf. A part that vanishes beside the other, to all digits, is dropped."""
    if not isinstance(number, acb):
        return [number] if isinstance(number, arb) else []
    real, imag = number.real, number.imag
    if imag.contains(0) and real.contains(0):
        return [real.union(imag)]
    if imag.contains(0) and abs(imag) * arb(2) ** bits < abs(real):
        if abs(imag).upper() * arb(2) ** (ctx.prec * 2 // 3) > abs(real):  # far above rounding, as near a double root
            presume("a number is shown as real, but may have an imaginary part that is too small to show")
        elif not imag.is_zero():
            presume()
        return [real]
    return [real, imag]


def certify(
    compute: Callable[[], Tree],
    digits: int,
    *,
    zero_bits: float = inf,
    tie_bits: float = _TIE_BITS,
    extra_bits: int = 0,
    limit: int = limits.EXTRA_BITS,
    force: bool = False,
) -> tuple[Tree, list[str]]:
    """The tree of balls from `compute`, as decimals, and any notes that they need.

    No precision proves a ball to be zero. One that still holds zero `zero_bits` further on is
    given as 0, with a note of its bound. What `compute` has to `presume` is tried again `tie_bits` further on.
    `force` lifts the allowance of work and memory.
    """
    with budget.allowance(unlimited=force):
        return _raising_precision(compute, digits, zero_bits, int(min(zero_bits, tie_bits, limit)), extra_bits, limit)


def _raising_precision(
    compute: Callable[[], Tree], digits: int, zero_bits: float, tie_bits: int, extra_bits: int, limit: int
) -> tuple[Tree, list[str]]:
    needed = ceil(digits * log2(10)) + _GUARD_BITS
    start = bits = needed + max(44, extra_bits + 28)
    while bits <= limit + 4 * start:
        with precision(bits), _presumptions() as presumed:
            before = budget.spent()
            try:
                tree = compute()
            except (Imprecise, ZeroDivisionError):
                tree = arb("nan")
            short = [x for leaf in leaves(tree) for x in _parts(leaf, needed) if x.rel_accuracy_bits() < needed]
            vanishing = [x for x in short if x.is_finite() and x.contains(0)]
            bound = max((abs(x).upper() for x in vanishing), default=arb(0))
            settled = not short or (bits >= start + zero_bits and bound < arb(2) ** -int(needed + zero_bits / 2))
            if settled and len(vanishing) == len(short):
                if not presumed or bits >= start + tie_bits or budget.spent() - before > _CHEAP_SECONDS:
                    zeros = [f"a value shown as 0 is only known to be smaller than {_bound(bound)}"] if short else []
                    notes = [f"{CAVEAT}{caveat}." for caveat in (*zeros, *presumed) if caveat]
                    return mapped(lambda leaf: _decimal(leaf, digits, needed), tree), notes
                bits = start + tie_bits
            else:
                worst = min(x.rel_accuracy_bits() for x in short)
                is_last = len(vanishing) == len(short) and 0 < start + zero_bits - bits < max(bits, 256)
                further = int(start + zero_bits) - bits if is_last else max(bits, 256)
                bits += needed - worst + 32 + bits // 8 if worst > 2 else further
        report(f"raising the precision to {bits:,} bits")
    raise PrecisionError(
        f"{digits} digits could not be certified within {limit:,} bits: the result may be undefined "
        "at these values, or they are too extreme. Move them a little, or nearer to 1"
    )


def _bound(bound: arb) -> str:
    return f"1e{int((bound.log() / arb(10).log()).upper().ceil().unique_fmpz())}" if bound > 0 else "0"


def _decimal(leaf: Leaf, digits: int, bits: int) -> Leaf:
    if type(leaf) is arb:
        try:
            return Decimal(0 if leaf.contains(_ZERO) else leaf.mid().str(digits, radius=False))
        except InvalidOperation:
            raise LimitError("a result is beyond 10^(±10^18) and cannot be written; use less extreme values") from None
    found = [_decimal(x, digits, bits) for x in _parts(arb(leaf) if type(leaf) is fmpq else leaf, bits)]
    return Complex(*found) if len(found) == 2 else found[0] if found else leaf


def to_mpmath(leaf: Any) -> Any:
    """A decimal with all its digits, whatever mpmath's own precision is."""
    if isinstance(leaf, Complex):
        return mpmath.mp.make_mpc((to_mpmath(leaf.real)._mpf_, to_mpmath(leaf.imag)._mpf_))
    if not isinstance(leaf, Decimal):
        return leaf
    with precision(max(53, 4 * len(leaf.as_tuple().digits) + _GUARD_BITS)):
        mantissa, exponent = arb(str(leaf).lower()).mid().man_exp()
    return mpmath.mp.make_mpf(mpmath.libmp.from_man_exp(int(mantissa), int(exponent)))
