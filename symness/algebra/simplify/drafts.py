"""Candidate spellings of a formula, each with its length. They are cheap to make; only the winner becomes SymPy."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import sympy

from symness.algebra.ratio import TooLarge

_BRACKET = 0.7
"""A pair of brackets burdens the reader almost as much as a name."""


@dataclass
class Effort:
    """Work that may still be done, counted in terms handled, so that the outcome does not depend on the machine."""

    left: int
    spent: int = 0

    def spend(self, terms: int) -> None:
        self.left -= terms
        self.spent += terms


@dataclass(frozen=True, eq=False)
class Atom:
    """A finished formula, or a function of a draft. `typical` is a rough value, to choose x - y or y - x."""

    content: sympy.Expr | tuple[Callable[..., sympy.Expr], Draft] | None
    """None for what is too long to write."""
    cost: float
    typical: float = 0.3

    @property
    def is_outermost(self) -> bool:
        """A sum is collected in its roots and logarithms before all else."""
        return isinstance(self.content, tuple) and self.content[0] in (sympy.sqrt, sympy.log)


@dataclass(frozen=True, eq=False)
class Bracket:
    terms: tuple[Draft, ...]
    cost: float


class Draft:
    """A number times powers of atoms and brackets."""

    __slots__ = ("cost", "number", "powers")

    def __init__(self, number: Fraction | int, powers: dict[Atom | Bracket, int] | None = None) -> None:
        self.number = number
        self.powers = {base: power for base, power in (powers or {}).items() if power}
        self.cost: float = sum(base.cost + (abs(power) > 1) for base, power in self.powers.items())
        self.cost += abs(number.numerator) != 1 or all(power < 0 for power in self.powers.values())
        self.cost += number.denominator != 1

    def __mul__(self, other: Draft) -> Draft:
        powers = dict(self.powers)
        for base, power in other.powers.items():
            powers[base] = powers.get(base, 0) + power
        return Draft(self.number * other.number, powers)

    def __pow__(self, exponent: int) -> Draft:
        if exponent == 1:
            return self
        return Draft(Fraction(self.number) ** exponent, {base: power * exponent for base, power in self.powers.items()})


def alone(base: Atom | Bracket, power: int = 1) -> Draft:
    return Draft(1, {base: power})


def called(function: Callable[..., sympy.Expr], argument: Draft, typical: float = 0.3) -> Atom:
    return Atom((function, argument), 1 + argument.cost, typical)


def added(terms: Iterable[Draft]) -> Draft:
    """A number times a lone bracket is multiplied out, as SymPy will do."""
    flat: list[Draft] = []
    for term in terms:
        base = next(iter(term.powers), None)
        if isinstance(base, Bracket) and term.powers == {base: 1}:
            flat += [Draft(term.number * inner.number, inner.powers) for inner in base.terms]
        elif term.number:
            flat.append(term)
    if len(flat) < 2:
        return flat[0] if flat else Draft(0)
    return alone(Bracket(tuple(flat), sum(term.cost for term in flat) + _BRACKET))


def cheapest(drafts: Iterable[Draft]) -> Draft:
    return min(drafts, key=lambda draft: draft.cost)


def built(draft: Draft) -> sympy.Expr:
    number = sympy.Rational(draft.number.numerator, draft.number.denominator)
    return sympy.Mul(number, *(_built_base(base) ** power for base, power in draft.powers.items()))


def _built_base(base: Atom | Bracket) -> sympy.Expr:
    if isinstance(base, Bracket):
        return sympy.Add(*map(built, base.terms))
    if base.content is None:
        raise TooLarge
    if isinstance(base.content, tuple):
        function, argument = base.content
        formula: sympy.Expr = function(built(argument))
        return formula
    return base.content


@lru_cache(maxsize=4096)
def length(formula: sympy.Expr) -> int:
    """The names and numbers that it takes to write."""
    if formula.is_Rational:
        return 1 + int(formula.q != 1)
    if formula.is_Pow and formula.exp.is_Rational:
        return length(formula.base) + int(abs(formula.exp) != 1)
    if formula.is_Mul:
        number, factors = formula.as_coeff_mul()
        return int(abs(number.p) != 1) + int(number.q != 1) + sum(map(length, factors))
    return sum(map(length, formula.args)) + int(not (formula.is_Add or formula.is_Pow))
