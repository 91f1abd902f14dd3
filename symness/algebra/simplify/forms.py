"""One pass over a whole result: its formulas are tidied, then its definitions, and then the names are settled."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import NamedTuple

import sympy
from sympy.functions.elementary.hyperbolic import HyperbolicFunction

from symness.algebra.definitions import Formula, is_formula, names_used, needed
from symness.algebra.polynomial import Polynomial
from symness.algebra.ratio import TooLarge, allowance
from symness.algebra.roots import IndexedRoot, has_roots
from symness.algebra.simplify.drafts import Effort, length
from symness.algebra.simplify.naming import Sheet, as_saved, in_order, renamed, renumbering
from symness.algebra.simplify.polish import polished
from symness.algebra.simplify.polynomials import MAX_TERMS
from symness.algebra.simplify.tidy import Tidy
from symness.trees import Leaf, Tree, leaves, with_leaves

_EFFORT = 20_000
"""In terms handled. Past it sums are written flat, and past twice as much formulas stay as they are."""
_WORK = 500_000
"""In the units of `allowance`, for one formula."""
_MAX_FORMULAS = 400
_MAX_OPENED_LENGTH = 60_000
_MAX_NAMED_LENGTH = 3_000
_CLEAR_GAIN = 0.9
_RATES, _MODES = ("a", "u", "v", "L", "R"), ("zeta", "pi", "Q", "r", "l", "N")
_ORDER = (*_RATES, *_MODES, "E", "theta", "F", "S", "a_", "K", "g", "b", "G", "c")
"""Definitions by their letters: the rates, the modes, and then what depends on the drive."""


class ClosedForm(NamedTuple):
    definitions: Mapping[str, Formula]
    data: Mapping[str, Tree]

    @property
    def formulas(self) -> list[Formula]:
        return list(filter(is_formula, [*self.definitions.values(), *leaves(dict(self.data))]))


def size(formula: Formula) -> int:
    """Return its length in names and numbers; for a long polynomial, an estimate."""
    if not isinstance(formula, Polynomial):
        return length(formula)
    if len(formula) > MAX_TERMS:
        return 2 * len(formula) * len(formula.used_names)
    numbers = sum(abs(c) != 1 for c in formula.poly.coeffs())
    return numbers + int((formula.exponents > 0).sum() + (formula.exponents > 1).sum())


def _is_opaque(formula: Formula) -> bool:
    """Return whether it is a function that reads better by its name."""
    if isinstance(formula, Polynomial):
        return False
    return has_roots(formula) or formula is sympy.E or formula.func is sympy.exp or formula.has(HyperbolicFunction)


def _openable(form: ClosedForm) -> set[str]:
    """Return the names that mean nothing to a reader, unlike a listed quantity, the x of x·log(x) or an eigenvalue."""
    parts = [x for f in form.formulas if isinstance(f, sympy.Expr) for x in f.atoms(sympy.Function, sympy.Pow)]
    kept = names_used(x for x in leaves(dict(form.data)) if isinstance(x, sympy.Symbol))
    kept |= names_used(y for x in parts if isinstance(x, sympy.log) and (y := x.args[0].as_coeff_Mul()[1]).is_Symbol)
    kept |= names_used(x for x in parts if isinstance(x, sympy.exp | IndexedRoot))
    kept |= names_used(x for x in parts if x.is_Pow and not x.exp.is_Integer)
    lengths: dict[str, int] = {}
    for name, formula in form.definitions.items():
        if name not in kept and not _is_opaque(formula):
            lengths[name] = size(formula) + 2 * sum(lengths.get(x, 0) for x in names_used([formula]))
    return {name for name, whole in lengths.items() if whole <= _MAX_OPENED_LENGTH}


class _Respelling:
    def __init__(self, sheet: Sheet, opened: Collection[str], is_hyperbolic: bool) -> None:
        self.sheet, self.effort, self.is_hyperbolic = sheet, Effort(_EFFORT), is_hyperbolic
        short = {name for name in opened if size(sheet.names.formulas[name]) <= 4 * MAX_TERMS}
        choices = [opened] if len(short) == len(opened) else [opened, short]
        self.spellers = [Tidy(sheet.names, names, self.effort, is_hyperbolic) for names in choices]

    def whole_size(self, formula: Formula) -> int:
        return sum(map(size, [formula, *needed(self.sheet.names.formulas, [formula]).values()]))

    def __call__(self, formula: Formula) -> Formula:
        """Return the formula itself, unless a clearly shorter spelling is found, or a hyperbolic one is wanted."""
        for tidy in self.spellers if self.effort.spent < 2 * _EFFORT and size(formula) <= _MAX_NAMED_LENGTH else ():
            with allowance(_WORK), suppress(TooLarge):
                is_exponential = isinstance(formula, sympy.exp)
                new = sympy.exp(tidy.spelled(formula.args[0])) if is_exponential else tidy.spelled(formula)
                gain = 1 if _is_negative(formula) and not _is_negative(new) else _CLEAR_GAIN
                is_changed = self.is_hyperbolic and any(x.startswith(("u_", "v_")) for x in names_used([new]))
                return new if is_changed or self.whole_size(new) <= gain * self.whole_size(formula) else formula
        return formula

    def cells(self, left: Collection[Formula]) -> None:
        """Respell all but those `left`, from the shortest, which is the one that gets read if the effort runs out."""
        formulas = dict.fromkeys(x for x in self.sheet.cells if isinstance(x, sympy.Expr) and not x.is_Atom)
        new = {x: self(x) for x in sorted((x for x in formulas if x not in left), key=self.whole_size)}
        self.sheet.cells = [new.get(x, x) if isinstance(x, sympy.Expr) else x for x in self.sheet.cells]

    def definitions(self) -> None:
        """Respell those that are still needed, from the last, since each may free earlier ones."""
        formulas, wanted = self.sheet.names.formulas, names_used(self.sheet.cells)
        fixed = needed(formulas, [x for x in self.sheet.cells if isinstance(x, Polynomial)])
        for name in reversed(list(formulas)):
            if name in wanted or not name.startswith(("u_", "v_")):
                is_free = name in wanted and name not in fixed and formulas[name] is not sympy.E
                new = self(formulas[name]) if is_free else formulas[name]
                formulas[name] = formulas[name] if name in names_used([new]) else new
            wanted |= names_used([formulas[name]]) if name in wanted else set()


def _is_negative(formula: Formula) -> bool:
    return isinstance(formula, sympy.Mul) and bool(formula.as_coeff_Mul()[0] < 0)


def tidied(form: ClosedForm, taken: Collection[str], is_hyperbolic: bool = False) -> ClosedForm:
    """Return a rational form factored, with logarithms merged and what repeats named, and if asked in tanh and cosh.

    A key that holds polynomials alone is weights. It stays as it is, or in tanh changes by a common factor.
    """
    # A name that is neither taken nor defined is the index of a recurrence, and what depends on it cannot be moved.
    if len(set(form.formulas)) > _MAX_FORMULAS or not names_used(form.formulas) <= {*taken, *form.definitions}:
        return form
    sheet = Sheet(form.definitions, leaves(dict(form.data)), taken)
    sheet.drop_brief()
    form = ClosedForm(dict(sheet.names.formulas), with_leaves(dict(form.data), sheet.cells))
    respelling, data = _Respelling(sheet, _openable(form), is_hyperbolic), dict(form.data)
    for key, tree in data.items():
        cells = leaves(tree)
        if is_hyperbolic and {type(x) for x in cells} == {Polynomial} and max(map(len, cells)) <= MAX_TERMS:
            with allowance(_WORK), suppress(TooLarge):
                data[key] = with_leaves(tree, respelling.spellers[0].weights(cells))
    weights = [x for key in data if data[key] is not form.data[key] for x in leaves(data[key])]
    sheet.cells = leaves(data)
    respelling.cells(weights)
    respelling.definitions()
    sheet.replace({})
    if ClosedForm(sheet.names.formulas, with_leaves(data, sheet.cells)).formulas == form.formulas:
        return form
    if sum(map(length, sheet.formulas)) <= _MAX_NAMED_LENGTH:
        sheet.name_denominators()
        sheet.name_brackets("N_", are_crowded=True)
    return _finished(sheet, data, taken, "[A-Za-z]+")


def settled(form: ClosedForm, taken: Collection[str], written: Collection[Formula]) -> ClosedForm:
    """Return a form in printed variables with its names settled. What is not `written` yet is tidied."""
    sheet = Sheet(form.definitions, leaves(dict(form.data)), taken)
    _Respelling(sheet, (), is_hyperbolic=False).cells(written)
    sheet.drop_single_uses("[SMbKQ]_")
    sheet.use_eigenvalues()
    sheet.name_brackets("x_", are_crowded=False)
    sheet.write_out("F_")
    sheet.write_out("L_")
    sheet.names.formulas = {name: sheet.names.formulas[name] for name in sorted(sheet.names.formulas, key=_place)}
    return _finished(sheet, form.data, taken, "[uvLRSMbZxD]")  # any other number is that of a mode or a state


def _place(name: str) -> tuple[int, list[str]]:
    letter, _, rest = name.partition("_")
    letter = "a" if not rest else "a_" if letter == "a" else letter
    return _ORDER.index(letter) if letter in _ORDER else len(_ORDER), [x.zfill(4) for x in re.split(r"(\d+)", rest)]


def _finished(sheet: Sheet, shape: Mapping[str, Tree], taken: Collection[str], counted: str) -> ClosedForm:
    def final(cell: Leaf) -> Leaf:
        return renamed(polished(cell) if isinstance(cell, sympy.Expr) else cell, new)

    sheet.write_out("(u|v|theta)_")
    ordered = in_order(sheet.names.formulas, sheet.cells)
    new = renumbering(ordered, taken, counted)
    definitions = {new.get(name, name): as_saved(final(x), name) for name, x in ordered.items()}
    return ClosedForm(definitions, with_leaves(dict(shape), list(map(final, sheet.cells))))
