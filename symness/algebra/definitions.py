"""The named abbreviations of a closed form, each using only parameters and earlier ones."""

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from typing import Any, TypeAlias

import sympy

from symness.algebra.guarded import names_in
from symness.algebra.polynomial import Polynomial

Formula: TypeAlias = Any
"""A SymPy expression, or a `Polynomial`."""

_LETTERS = "abcdfguvxyz"


def names_used(cells: Iterable[object]) -> set[str]:
    names: set[str] = set()
    for cell in cells:
        if isinstance(cell, Polynomial):
            names |= cell.used_names
        elif isinstance(cell, sympy.Expr):
            names |= names_in(cell)
    return names


def needed(definitions: Mapping[str, Formula], cells: Iterable[object]) -> dict[str, Formula]:
    """The definitions on which `cells` depend, in order."""
    wanted = names_used(cells)
    for name in reversed(list(definitions)):
        if name in wanted:
            wanted |= names_used([definitions[name]])
    return {name: formula for name, formula in definitions.items() if name in wanted}


def with_integrals(definitions: Mapping[str, Formula]) -> set[str]:
    """The names that are integrals, or depend on one. An integral is always the whole of a definition."""
    found: set[str] = set()
    for name, formula in definitions.items():
        if isinstance(formula, sympy.Integral) or (found and names_used([formula]) & found):
            found.add(name)
    return found


def integration_variables(definitions: Mapping[str, Formula]) -> list[str]:
    integrals = (x for x in definitions.values() if isinstance(x, sympy.Integral))
    return sorted({variable.name for x in integrals for variable in x.variables})


def longest_written_out(definitions: Mapping[str, Formula]) -> int:
    """The names and numbers in the longest definition once earlier ones are put in. A polynomial counts as one."""
    lengths: dict[str, int] = {}
    for name, formula in definitions.items():
        atoms = sympy.preorder_traversal(formula) if isinstance(formula, sympy.Expr) else [sympy.S.One]
        lengths[name] = sum(lengths.get(x.name, 1) if x.is_Symbol else 1 for x in atoms if x.is_Atom)
    return max(lengths.values(), default=0)


def _as_typeset(name: str) -> str:
    """Return a name as it looks on the page, where E1 and E_1 are the same."""
    return re.sub(r"[_{}\\]", "", name)


class Definitions:
    def __init__(self, taken: Iterable[str]) -> None:
        self.formulas: dict[str, Formula] = {}
        self._taken = set(map(_as_typeset, taken))
        self._numbers: dict[str, Iterator[int]] = {}

    def fresh(self, hint: str = "") -> str:
        """An unused name: the next letter, or `hint`, numbered if it ends in `_` or is taken."""
        preferred = list(_LETTERS) if not hint else [] if hint.endswith("_") else [hint]
        name = next((name for name in preferred if _as_typeset(name) not in self._taken), None)
        if name is None:
            stem = hint.rstrip("_") or "a"
            numbered = (f"{stem}_{k}" for k in self._numbers.setdefault(stem, count(1)))
            name = next(name for name in numbered if _as_typeset(name) not in self._taken)
        self._taken.add(_as_typeset(name))
        return name

    def define(self, formula: Formula, hint: str = "") -> sympy.Symbol:
        for name, known in self.formulas.items():
            if type(known) is type(formula) and _same(known, formula):
                return sympy.Symbol(name)
        name = self.fresh(hint)
        self.formulas[name] = formula
        return sympy.Symbol(name)


def _same(first: Formula, second: Formula) -> bool:
    if isinstance(first, Polynomial):
        return first.names == second.names and bool(first.poly == second.poly)
    return bool(first == second)


def is_formula(cell: object) -> bool:
    return isinstance(cell, Polynomial | sympy.Expr)
