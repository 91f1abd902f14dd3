"""Sites that hold counts, the steps that change them, and a formula in the counts at many states at once."""

from collections.abc import Mapping
from functools import cache, partial, reduce
from typing import Any, NamedTuple

import numpy as np
import sympy

from symness.algebra.guarded import apply, substitute
from symness.errors import InputError
from symness.model.arrays import Indices, Tabled

Side = tuple[tuple[int, int], ...]
"""Each site that takes part in a step, with how many it gives or gets."""
Counts = Mapping[sympy.Symbol, Indices]
"""The count of each site, in each of some states."""


class Site(NamedTuple):
    """A species such as M, or one place of a species such as x[1..L]."""

    symbol: sympy.Symbol
    species: str
    start: int
    most: int | None
    is_cut_off: bool


class Step(NamedTuple):
    """One direction of a reaction, at one value of its indices."""

    reaction: str
    channel: str
    reactants: Side
    products: Side
    rate: sympy.Expr
    by_mass_action: bool

    @property
    def change(self) -> dict[int, int]:
        lost, gained = dict(self.reactants), dict(self.products)
        return {k: x for k in sorted({*lost, *gained}) if (x := gained.get(k, 0) - lost.get(k, 0))}


def _numbered(whole: Indices) -> tuple[list[int], Indices]:
    """Return the distinct numbers, and the place of each number among them."""
    if whole.max(initial=0) > 4 * len(whole):
        present, places = np.unique(whole, return_inverse=True)
        return present.tolist(), places
    occurs = np.bincount(whole) > 0  # several times quicker than sorting
    return np.flatnonzero(occurs).tolist(), (np.cumsum(occurs, dtype=np.int32) - 1)[whole]


def _applied(operation: Any, *arguments: sympy.Expr) -> sympy.Expr:
    if operation in (sympy.Add, sympy.Mul) and all(x.is_Rational for x in arguments):
        return arguments[0] + arguments[1] if operation is sympy.Add else arguments[0] * arguments[1]
    try:
        return sympy.nan if sympy.nan in arguments else apply(operation, *arguments)  # type: ignore[no-any-return]
    except InputError:
        return sympy.nan  # type: ignore[no-any-return]


def _merged(values: list[sympy.Expr], codes: Indices) -> Tabled[sympy.Expr]:
    places: dict[sympy.Expr, int] = {}
    renumbered = np.array([places.setdefault(x, len(places)) for x in values], np.int32)
    return Tabled(list(places), renumbered[codes])


def _joined(operation: Any, first: Tabled[sympy.Expr], second: Tabled[sympy.Expr]) -> Tabled[sympy.Expr]:
    width = len(second.values)
    pairs, codes = _numbered(first.codes.astype(np.int64) * width + second.codes)
    return _merged([_applied(operation, first.values[k // width], second.values[k % width]) for k in pairs], codes)


def tabulate(formula: sympy.Expr, counts: Counts, size: int) -> Tabled[sympy.Expr]:
    """Return the formula in each state, or NaN where it is undefined.

    Each operation is done once for each distinct pair of operands, so a sum over 20 sites takes some 400 additions.
    """
    if isinstance(formula, sympy.Symbol) and formula in counts:
        present, codes = _numbered(counts[formula])
        return Tabled([*map(sympy.Integer, present)], codes)
    if formula.free_symbols.isdisjoint(counts):
        return Tabled([formula] * (size > 0), np.zeros(size, np.int32))
    numbers_first = sorted(formula.args, key=lambda x: not x.free_symbols <= counts.keys())
    tables = (tabulate(x, counts, size) for x in (formula.args if formula.is_Pow else numbers_first))
    if len(formula.args) > 1:
        return reduce(partial(_joined, formula.func), tables)
    table = next(tables)
    return _merged([_applied(formula.func, x) for x in table.values], table.codes)


def with_limits(formula: sympy.Expr, counts: Counts, size: int) -> Tabled[sympy.Expr]:
    """Return the formula in each state, with its limit where it is a removable 0/0, and NaN where it has none."""
    table = tabulate(formula, counts, size)
    if sympy.nan not in table.values:
        return table
    values, codes, names = list(table.values), table.codes.copy(), [x.name for x in counts]
    limit = cache(lambda *state: substitute(formula, dict(zip(names, map(sympy.Integer, state)))))
    for k in np.flatnonzero(codes == values.index(sympy.nan)):
        try:
            values.append(limit(*(int(column[k]) for column in counts.values())))
        except InputError:
            break
        codes[k] = len(values) - 1
    present, codes = _numbered(codes)
    return _merged([values[k] for k in present], codes)
