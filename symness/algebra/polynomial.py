"""A polynomial with named variables: the form in which a large formula is kept, saved and loaded."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import sympy
from flint import fmpz
from numpy.typing import NDArray

from symness.algebra.ratio import coefficients, renumbered, ring_of
from symness.algebra.types import Poly

_GROUP = 200
_SUM = re.compile(r" (?=[-+] )")
_POWER_BASE = re.compile(r"[^\W\d]\w*")
_POWER = re.compile(r"([^\W\d]\w*)(?:\^([0-9]{1,5}))?")


class Polynomial:
    def __init__(self, poly: Poly, names: Sequence[str]) -> None:
        self.poly, self.names = poly, tuple(names[: poly.context().nvars()])

    def __len__(self) -> int:
        return len(self.poly)

    def __reduce__(self) -> tuple[object, ...]:
        return _rebuilt, (self.exponents, [int(c) for c in self.poly.coeffs()], self.names)

    @cached_property
    def used_names(self) -> set[str]:
        return {name for name, degree in zip(self.names, self.poly.degrees()) if degree > 0}

    @cached_property
    def exponents(self) -> NDArray[np.int64]:
        flat = map(int, chain.from_iterable(self.poly.monoms()))
        table = np.fromiter(flat, np.int64, len(self) * len(self.names))
        return table.reshape(len(self), len(self.names))

    def to_sympy(self, meanings: Mapping[str, sympy.Expr] | None = None) -> sympy.Expr:
        bases = [(meanings or {}).get(name, sympy.Symbol(name)) for name in self.names]
        monomials = ([base**e for base, e in zip(bases, row) if e] for row in self.exponents.tolist())
        return sympy.Add(*(sympy.Mul(sympy.Integer(int(c)), *x) for c, x in zip(self.poly.coeffs(), monomials)))

    def by_powers_of(self, name: str) -> list[Polynomial]:
        if name not in self.used_names:
            return [self]
        return [Polynomial(part, self.names) for part in coefficients(self.poly, self.names.index(name))]

    def with_complement(self, name: str, complement: str) -> Polynomial:
        """Return this polynomial made homogeneous in `name` and `complement` = 1 - `name`."""
        ring = ring_of(len(self.names) + 1)
        x, one = ring.gen(self.names.index(name)), ring.gen(self.names.index(name)) + ring.gens()[-1]
        result = ring.constant(0)
        for k, part in enumerate(self.by_powers_of(name)):
            result = result * one + part.poly.project_to_context(ring) * x**k
        return Polynomial(result, (*self.names, complement))

    def text(self, spelled: Sequence[str]) -> str:
        """Write it in SymPy's syntax. Long sums are bracketed in groups, since Python's parser recurses."""
        # Variables in order of name, so that the text does not depend on the ring.
        order = sorted(range(len(self.names)), key=lambda k: self.names[k])
        places = {old: new for new, old in enumerate(order)}
        poly = self.poly if order == sorted(order) else renumbered(self.poly, places, len(order))
        spelled = [spelled[k] for k in order]
        flat = str(poly).replace("^", "**")
        if len(self) > _GROUP:
            terms = _SUM.split(flat)
            while len(terms) > _GROUP:
                groups = (" ".join(terms[k : k + _GROUP]) for k in range(0, len(terms), _GROUP))
                terms = [f"+ ({group.removeprefix('+ ')})" for group in groups]
            flat = " ".join(terms).removeprefix("+ ").replace("(- ", "(-")
        return flat.format(*spelled)

    @classmethod
    def parse(cls, text: str, names: Collection[str]) -> Polynomial | None:
        """The inverse of `text` in linear time, or None if this is some other formula."""
        words = set(_POWER_BASE.findall(text))
        order = sorted(name for name in names if name in words)
        powers: dict[str, tuple[int, int]] = {}
        terms: dict[tuple[int, ...], Any] = {}
        depth = 0
        for term in _SUM.split(text.replace("**", "^")):
            body = term.removeprefix("+ ").lstrip("(")
            depth += term.count("(") - term.count(")")
            factors = body.removeprefix("- ").removeprefix("-").rstrip(")").split("*")
            has_number = factors[0].isascii() and factors[0].isdigit()
            coefficient = fmpz(factors.pop(0) if has_number else 1)
            row = [0] * len(order)
            for factor in factors:
                if factor not in powers:
                    match = _POWER.fullmatch(factor)
                    if not match or match[1] not in order:
                        return None
                    powers[factor] = order.index(match[1]), int(match[2] or 1)
                index, exponent = powers[factor]
                row[index] += exponent
            if depth < 0:
                return None
            key = tuple(row)
            terms[key] = terms.get(key, 0) + (-coefficient if body.startswith("-") else coefficient)
        return None if depth else cls(ring_of(len(order)).from_dict(terms), order)


def _rebuilt(exponents: NDArray[np.int64], numbers: list[int], names: tuple[str, ...]) -> Polynomial:
    return Polynomial(ring_of(len(names)).from_dict(dict(zip(map(tuple, exponents.tolist()), numbers))), names)
