"""A number type that records each operation in place of doing it.

Every number also carries its residue: its value modulo a large prime, at a pseudo-random point. Both are drawn with
the input as the seed. Two numbers with one residue are the same function, but for a chance of their degree over 2^126,
and are recorded once. So what repeats is merged, and a zero is known for what it is, with nothing ever expanded.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import reduce
from operator import add, mul
from random import Random
from typing import Any

import sympy
from flint import fmpq, fmpz_mod_ctx, fmpz_mod_poly_ctx

from symness.algebra.field import HYPERBOLIC
from symness.algebra.residues import drawn_primes
from symness.algebra.units import split_terms
from symness.linear.types import Commutative

_PRIME_BITS = 127
_FOLDED_BITS = 64


class Recorded(Commutative["Recorded"]):
    """A number that is `operation` of `operands`; or, with no operands, the SymPy formula `operation`."""

    __slots__ = ("hint", "index", "operands", "operation", "rational", "residue", "tape")

    def __init__(self, tape: Tape, residue: int, operation: Any, operands: tuple[Recorded, ...] = ()) -> None:
        self.tape, self.residue, self.operation, self.operands = tape, residue, operation, operands
        self.index = tape.next_index()
        self.rational: Any = None
        self.hint: str | None = None
        """How to name it, where it means something."""

    def __add__(self, other: Recorded | int) -> Recorded:
        if isinstance(other, int):
            other = self.tape.constant(other)
        elif not isinstance(other, Recorded):
            return NotImplemented
        if _are_small(self, other):
            return self.tape.constant(self.rational + other.rational)
        return self.tape.record(self.residue + other.residue, sympy.Add, self, other)

    def __mul__(self, other: Recorded | int) -> Recorded:
        if isinstance(other, int):
            other = self.tape.constant(other)
        elif not isinstance(other, Recorded):
            return NotImplemented
        if _are_small(self, other):
            return self.tape.constant(self.rational * other.rational)
        return self.tape.record(self.residue * other.residue, sympy.Mul, self, other)

    def __pow__(self, exponent: int) -> Recorded:
        if exponent < 0 and self.residue == 0:
            raise ZeroDivisionError("division by the zero function")
        if self.rational is not None and self.rational.height_bits() * (abs(exponent) - 1) <= _FOLDED_BITS:
            return self.tape.constant(self.rational**exponent)
        residue = pow(self.residue, exponent, self.tape.prime)
        return self.tape.record(residue, sympy.Pow, self, self.tape.constant(exponent))

    def __neg__(self) -> Recorded:
        return self * -1

    def __truediv__(self, other: Recorded | int) -> Recorded:
        return self * (self.tape.constant(fmpq(1, other)) if isinstance(other, int) else 1 / other)

    def __rtruediv__(self, other: int) -> Recorded:
        return self**-1 * other

    def __eq__(self, other: object) -> bool:
        if isinstance(other, int):
            return self.residue == other % self.tape.prime
        return self.residue == other.residue if isinstance(other, Recorded) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.residue)

    def called(self, hint: str) -> Recorded:
        """Suggest a name for this number, unless an earlier hint has."""
        self.hint = hint if self.hint is None else self.hint
        return self


def _are_small(x: Recorded, y: Recorded) -> bool:
    if x.rational is None or y.rational is None:
        return False
    return bool(max(x.rational.height_bits(), y.rational.height_bits()) <= _FOLDED_BITS)


class Tape:
    """The record of all the numbers computed. `check_length` is told, every so often, how many it holds."""

    def __init__(self, seed: str, check_length: Callable[[int], None] = lambda _: None) -> None:
        self._check_length, self._length = check_length, 0
        self._numbers: dict[int, Recorded] = {}
        self._constants: dict[int | tuple[int, int], Recorded] = {}
        self._drawn: dict[Hashable, int] = {}
        self._random = Random(seed)
        self.prime = next(drawn_primes(self._random, _PRIME_BITS, safe=True))
        self._half = self.prime // 2
        """This half is prime too, so that a square has one root of every order among the squares."""
        self.residue_field = fmpz_mod_ctx(self.prime)
        self.residue_ring = fmpz_mod_poly_ctx(self.residue_field)
        self.zero, self.one = self.constant(0), self.constant(1)
        self.constant(-1)

    def next_index(self) -> int:
        self._length += 1
        if self._length % 1_000 == 0:
            self._check_length(self._length)
        return self._length

    def constant(self, value: int | fmpq | sympy.Expr) -> Recorded:
        """A whole number, or a rational of FLINT."""
        key = value if isinstance(value, int) else int(value.p) if value.q == 1 else (int(value.p), int(value.q))
        if key not in self._constants:
            top, bottom = key if isinstance(key, tuple) else (key, 1)
            number = Recorded(self, top * pow(bottom, -1, self.prime) % self.prime, sympy.Rational(top, bottom))
            number.rational = fmpq(top, bottom)
            self._constants[key] = self._numbers[number.residue] = number
        return self._constants[key]

    def record(self, residue: int, operation: Any, *operands: Recorded) -> Recorded:
        residue %= self.prime
        if residue not in self._numbers:
            self._numbers[residue] = Recorded(self, residue, operation, operands)
        return self._numbers[residue]

    def _draw(self, key: Hashable) -> int:
        if key not in self._drawn:
            self._drawn[key] = pow(self._random.randrange(2, self._half), 2, self.prime)
        return self._drawn[key]

    def call(self, function: Callable[..., sympy.Expr], *arguments: Recorded) -> Recorded:
        """A function that is not rational. Its value counts as one more independent variable."""
        return self.record(self._draw((function, *(x.residue for x in arguments))), function, *arguments)

    def formula(self, formula: sympy.Expr) -> Recorded:
        if formula.is_Rational:
            return self.constant(fmpq(int(formula.p), int(formula.q)))
        if formula.is_Add or formula.is_Mul:
            return reduce(add if formula.is_Add else mul, [self.formula(x) for x in formula.args])
        if formula.is_Pow and formula.exp.is_Integer:
            return self.formula(formula.base) ** int(formula.exp)
        return self.record(self._residue(formula), formula).called("")  # a letter of its own

    def _residue(self, formula: sympy.Expr) -> int:
        """Return a formula's value modulo the prime. Exponentials keep their law, so detailed balance shows."""
        if formula.func in HYPERBOLIC:
            multiple, rational = HYPERBOLIC[formula.func]
            return int(rational(self.residue_field(self._exponential(multiple * formula.args[0]))))
        if isinstance(formula, sympy.exp) or formula is sympy.E:
            return self._exponential(formula.args[0] if formula.args else sympy.S.One)
        return self._draw(formula)

    def _exponential(self, argument: sympy.Expr) -> int:
        product = 1
        for share, rest in split_terms(argument):
            exponent = int(share.p) * pow(int(share.q), -1, self._half) % self._half
            product = product * pow(self._draw(("exp", rest)), exponent, self.prime) % self.prime
        return product
