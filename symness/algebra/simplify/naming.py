"""The definitions of a rewritten result: what is long or repeats gets a name, and what is unused loses it."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping

import sympy

from symness.algebra.definitions import Definitions, Formula, names_used
from symness.algebra.guarded import replaced
from symness.algebra.polynomial import Polynomial
from symness.algebra.ratio import ring_of
from symness.algebra.simplify.drafts import length

_REPEATED_LENGTH = 10
_SHORT, _LINE = 16, 32
"""Lengths of formulas. One of `_LINE` about fills a line."""
_INLINE = 5
_FREQUENT = 4
_LETTERS = {sympy.tanh: "u_", sympy.cosh: "c_", sympy.sinh: "s_", sympy.exp: "E_"}
_NUMBERED = re.compile(r"([A-Za-z]+_)[0-9]+")


def with_names(formulas: list[sympy.Expr], names: Definitions) -> list[sympy.Expr]:
    """Functions that crowd the long formulas are named, and then brackets that repeat or are long."""
    frequent = _frequent_calls(formulas, _SHORT)
    if all(length(call) <= _INLINE for call in frequent):
        frequent = _frequent_calls(formulas, _LINE)
    if any(length(call) > 2 for call in frequent):
        letters = {call: names.define(call, _LETTERS[call.func]) for call in frequent}
        formulas = [replaced(formula, letters) if length(formula) > _SHORT else formula for formula in formulas]
    formulas = _with_common_denominators(formulas, names)
    if any(_has_repeated_pole(bracket) for formula in formulas for bracket, _ in _brackets(formula, False)):
        formulas = _with_named_brackets(formulas, names, inner=True)
    return _with_named_brackets(formulas, names, inner=False)


def _has_repeated_pole(bracket: sympy.Expr) -> bool:
    return any(x.base.is_Add and x.exp.is_Integer and x.exp < -1 for x in bracket.atoms(sympy.Pow))


def _with_named_brackets(formulas: list[sympy.Expr], names: Definitions, inner: bool) -> list[sympy.Expr]:
    distinct = dict.fromkeys(map(_unsigned, formulas))
    found = [(bracket, hint, length(formula)) for formula in distinct for bracket, hint in _brackets(formula, inner)]
    counts = Counter(bracket for bracket, _, _ in found)
    symbols: dict[sympy.Expr, sympy.Expr] = {}
    for bracket, hint, whole in found:
        is_crowded = whole > _LINE and _LINE / 2 < length(bracket) < whole - 2
        is_worth = is_crowded or (counts[bracket] + counts[-bracket] > 1 and length(bracket) > _REPEATED_LENGTH)
        is_shown = bracket in distinct and _has_repeated_pole(bracket)  # a Fano factor stays in sight
        if is_worth and not is_shown and bracket not in symbols:
            symbols[bracket] = names.define(as_saved(bracket, hint), hint)
            symbols[-bracket] = -symbols[bracket]
    return [formula if formula in symbols else replaced(formula, symbols) for formula in formulas]


def _frequent_calls(formulas: list[sympy.Expr], least: int) -> list[sympy.Expr]:
    parts = (part for formula in formulas if length(formula) > least for part in sympy.preorder_traversal(formula))
    return [call for call, count in Counter(x for x in parts if x.func in _LETTERS).items() if count >= _FREQUENT]


def _with_common_denominators(formulas: list[sympy.Expr], names: Definitions) -> list[sympy.Expr]:
    """Several brackets, all to one power, that divide several formulas: independent subunits give these."""
    denominators = {}
    for formula in formulas:
        poles = [x for x in sympy.Mul.make_args(formula) if x.is_Pow and x.base.is_Add and x.exp.is_negative]
        if (
            len(poles) > 1
            and {x.exp for x in poles} == {poles[0].exp}
            and poles[0].exp.is_Integer
            and poles[0].exp < -1
        ):
            denominators[formula] = sympy.Mul(*(x.base for x in poles)), poles
    counts = Counter(product for product, _ in denominators.values())
    new = {
        formula: sympy.Mul(*(x for x in formula.args if x not in poles), names.define(product, "D_") ** poles[0].exp)
        for formula, (product, poles) in denominators.items()
        if counts[product] >= _FREQUENT
    }
    return [new.get(formula, formula) for formula in formulas]


def without_needless(
    definitions: Mapping[str, Formula], cells: list[Formula]
) -> tuple[dict[str, Formula], list[Formula]]:
    """Some names hide more than they save: for the root of a number, or a short product such as -2k·cosh(x)."""
    polynomials = [x for x in (*definitions.values(), *cells) if isinstance(x, Polynomial)]
    fixed = names_used([*polynomials, *(cell for cell in cells if isinstance(cell, sympy.Symbol))])
    brief: dict[sympy.Expr, sympy.Expr] = {
        sympy.Symbol(name): formula
        for name, formula in definitions.items()
        if name not in fixed and _is_brief(formula) and not names_used([formula]) & set(definitions)
    }

    def opened(cell: Formula) -> Formula:
        return replaced(cell, brief) if isinstance(cell, sympy.Expr) else cell

    others = {name: opened(formula) for name, formula in definitions.items() if sympy.Symbol(name) not in brief}
    return others, [opened(cell) for cell in cells]


def _is_brief(formula: Formula) -> bool:
    if isinstance(formula, sympy.Pow):
        return bool(formula.base.is_Integer and formula.exp == sympy.S.Half)
    is_product = isinstance(formula, sympy.Mul) and not formula.has(sympy.Add, sympy.exp, sympy.Pow)
    return is_product and formula.has(sympy.Function) and length(formula) <= _INLINE


def _unsigned(formula: sympy.Expr) -> sympy.Expr:
    return formula.as_coeff_Mul()[1]


def _brackets(formula: sympy.Expr, inner: bool) -> Iterator[tuple[sympy.Expr, str]]:
    """The outermost sums that are factors or stand under a root, each with the letter for its place.

    With `inner`, a sum of fractions such as a variance gives way to the sums in it, which it shares with the mean.
    """
    for term in sympy.Add.make_args(formula):
        for factor in sympy.Mul.make_args(term):
            base, power = factor.args if factor.is_Pow else (factor, sympy.S.One)
            if base.is_Add and power.is_Integer:
                is_rational = not base.has(sympy.log) and all(x.exp.is_Integer for x in base.atoms(sympy.Pow))
                if not is_rational or (inner and _has_repeated_pole(base)):
                    yield from _brackets(base, inner)
                else:
                    yield base, "N_" if power > 0 else "D_"
            elif power.is_Rational and not power.is_Integer:
                yield base, "R_"


def as_saved(formula: sympy.Expr, name: str = "N_") -> Formula:
    """A numerator or denominator that is a sum of monomials is a `Polynomial`, as it will be when loaded again."""
    if isinstance(formula, Polynomial) or not re.fullmatch(r"[ND]_[0-9]*", name):
        return formula
    symbols, terms = sorted(formula.free_symbols, key=str), {}
    for term in sympy.Add.make_args(formula):
        number, rest = term.as_coeff_Mul()
        powers = {} if rest == 1 else rest.as_powers_dict()
        if not number.is_Integer or not all(x.is_Symbol and k.is_Integer and k > 0 for x, k in powers.items()):
            return formula
        terms[tuple(int(powers.get(x, 0)) for x in symbols)] = int(number)
    return Polynomial(ring_of(len(symbols)).from_dict(terms), [x.name for x in symbols])


def in_order(definitions: Mapping[str, Formula], cells: list[Formula]) -> dict[str, Formula]:
    """Those that `cells` need, each after the ones that it uses."""
    uses = {name: names_used([formula]) & set(definitions) for name, formula in definitions.items()}
    wanted, waiting = set(), list(names_used(cells) & set(definitions))
    while waiting:
        if (name := waiting.pop()) not in wanted:
            wanted.add(name)
            waiting += uses[name]
    places = {name: k for k, name in enumerate(definitions)}
    ordered: dict[str, Formula] = {}

    def place(name: str) -> None:
        if name not in ordered:
            for earlier in sorted(uses[name], key=places.__getitem__):
                place(earlier)
            ordered[name] = definitions[name]

    for name in definitions:
        if name in wanted:
            place(name)
    return ordered


def renumbering(names: Collection[str], taken: Collection[str]) -> dict[str, str]:
    """New names that close the gaps, as from E_1 and E_5 to E_1 and E_2."""
    unused = Definitions([*taken, *(name for name in names if not _NUMBERED.fullmatch(name))])
    new = {name: unused.fresh(match[1]) for name in names if (match := _NUMBERED.fullmatch(name))}
    return {old: name for old, name in new.items() if old != name}


def renamed(cell: Formula, new: Mapping[str, str]) -> Formula:
    if isinstance(cell, Polynomial):
        names = [new.get(name, name) if name in cell.used_names else f"<{k}>" for k, name in enumerate(cell.names)]
        return Polynomial(cell.poly, names) if cell.used_names & set(new) else cell
    if isinstance(cell, sympy.Expr):
        return replaced(cell, {x: sympy.Symbol(new[x.name]) for x in cell.free_symbols if x.name in new})
    return cell
