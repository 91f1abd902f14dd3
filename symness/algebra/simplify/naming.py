"""The names of a result: what is long or repeats gets one, and what is short or unused loses its own."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache

import sympy

from symness.algebra.definitions import Definitions, Formula, names_used
from symness.algebra.guarded import replaced
from symness.algebra.polynomial import Polynomial
from symness.algebra.ratio import ring_of
from symness.algebra.simplify.drafts import length
from symness.trees import Leaf

_LINE, _PAGE = 24, 100
"""Lengths, in names and numbers, that are read at a glance."""
_LEAST_GAIN = 4
_LONGEST_PRODUCT = 14
_MAX_NAMED = 40


class Sheet:
    """The definitions and the cells of a result, while they are being changed."""

    def __init__(self, definitions: Mapping[str, Formula], cells: list[Leaf], taken: Iterable[str]) -> None:
        self.names, self.cells = Definitions([*taken, *definitions]), cells
        self.names.formulas = dict(definitions)

    @property
    def formulas(self) -> list[sympy.Expr]:
        return [x for x in (*self.names.formulas.values(), *self.cells) if isinstance(x, sympy.Expr)]

    def replace(self, parts: Mapping[sympy.Expr, sympy.Expr], kept: Collection[str] = ()) -> None:
        """Replace parts everywhere but in the definitions `kept`, and drop the definitions that are then unused."""

        def new(x: Leaf) -> Leaf:
            return replaced(x, parts) if parts and isinstance(x, sympy.Expr) else x

        self.cells = list(map(new, self.cells))
        changed = {name: x if name in kept else new(x) for name, x in self.names.formulas.items()}
        self.names.formulas = in_order(changed, self.cells)

    def _loose(self, pattern: str) -> dict[sympy.Expr, sympy.Expr]:
        """Return the definitions with such names that could be written in place."""
        fixed = names_used(x for x in (*self.names.formulas.values(), *self.cells) if isinstance(x, Polynomial))
        found = {name: x for name, x in self.names.formulas.items() if re.match(pattern, name) and name not in fixed}
        return {sympy.Symbol(name): x for name, x in found.items() if isinstance(x, sympy.Expr)}

    def write_out(self, pattern: str) -> None:
        """Write a family of functions in place, all or none, if the lines stay short and few."""
        family = {name: x for name, x in self._loose(pattern).items() if x.is_Function}
        if family and not any(x.has(*family) for x in family.values()):
            users = [x for x in self.formulas if x.has(*family)]
            lengths = [length(replaced(x, family)) for x in users]
            growth = sum(lengths) - sum(map(length, [*users, *family.values()]))
            is_small = len(family) == 1 or sum(map(length, self.formulas)) + growth <= _PAGE
            if growth <= _LEAST_GAIN or (is_small and max(lengths) <= _LINE):
                self.replace(family)

    def drop_brief(self) -> None:
        """Drop the names that hide more than they save: for the root of a number, or a rate such as -a - b."""
        self.replace({name: x for name, x in self._loose("").items() if x.is_Pow and x.base.is_Integer and x.is_number})
        rates = self._loose("zeta_").items()
        self.replace({name: x for name, x in rates if length(x) <= 3 and not x.has(sympy.Function, *dict(rates))})

    def drop_single_uses(self, pattern: str) -> None:
        for symbol in self._loose(pattern):
            formula = self.names.formulas[str(symbol)]
            users = [x for x in self.formulas if x.has(symbol)]
            uses = sum(part == symbol for x in users for part in sympy.preorder_traversal(x))
            if uses == 1 and length(users[0]) + length(formula) <= _LINE:
                self.replace({symbol: formula})

    def name_denominators(self) -> None:
        """Name several brackets that divide several formulas to one power, as for independent subunits."""
        shared: dict[sympy.Expr, dict[sympy.Expr, tuple[sympy.Expr, sympy.Expr]]] = {}
        for formula in self.formulas:
            poles = [x for x in sympy.Mul.make_args(formula) if x.is_Pow and x.base.is_Add and x.exp.is_negative]
            if len(poles) > 1 and len({x.exp for x in poles}) == 1 and poles[0].exp.is_Integer and poles[0].exp < -1:
                rest = formula / sympy.Mul(*poles)
                shared.setdefault(sympy.Mul(*(x.base for x in poles)), {})[formula] = rest, poles[0].exp
        for product, users in shared.items():
            if len(users) > 3:
                symbol = self.names.define(product, "D_")
                self.replace({formula: rest * symbol**power for formula, (rest, power) in users.items()})

    def use_eigenvalues(self) -> None:
        """Write a bracket that is a multiple of an eigenvalue as that, except in the stationary state."""
        for symbol, formula in self._loose("zeta_").items():
            if formula.is_Add and len(formula.args) > 2:
                (scale, core), sums = _core(formula), {x: _core(x) for f in self.formulas for x in f.atoms(sympy.Add)}
                kept = [name for name in self.names.formulas if name.startswith(("pi_", "zeta_", "R_"))]
                self.replace({x: k / scale * symbol for x, (k, other) in sums.items() if other == core}, kept)

    def name_brackets(self, hint: str, are_crowded: bool) -> None:
        """Name what repeats, from the greatest gain down, and if formulas `are_crowded` their long factors too."""
        for _ in range(_MAX_NAMED):
            parts = [x for formula in self.formulas for x in sympy.preorder_traversal(formula) if _is_nameable(x)]
            counts = Counter(_core(x)[1] for x in parts)
            gains = {x: (count - 1) * (length(x) - 3) - 3 for x, count in counts.items()}
            for formula in (x for x in self.formulas if are_crowded and x.is_Mul and length(x) > 4 * _LINE / 3):
                bases = (x.as_base_exp()[0] for x in formula.args)
                long = [
                    _core(x)[1] for x in bases if _is_nameable(x) and 2 * _LINE / 3 < length(x) < length(formula) - 2
                ]
                gains |= {x: max(gains[x], _LEAST_GAIN) for x in long}
            best = max(gains, key=gains.__getitem__, default=None)
            if best is None or gains[best] < _LEAST_GAIN:
                return
            numbers = {x: _core(x)[0] for x in parts if _core(x)[1] == best}
            sign = -1 if best.is_Add and next(iter(numbers.values())) < 0 else 1
            is_divisor = any(x.base in numbers and x.exp.is_negative for f in self.formulas for x in f.atoms(sympy.Pow))
            symbol = self.names.define(sign * best, "D_" if is_divisor else hint)
            self.replace({x: sign * number * symbol for x, number in numbers.items()}, [symbol.name])


def _is_nameable(part: sympy.Expr) -> bool:
    is_long = part.is_Add or (part.is_Mul and length(part) > _LONGEST_PRODUCT)
    return bool(is_long and not part.has(sympy.log, sympy.re, sympy.im))


@lru_cache(maxsize=4096)
def _core(formula: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """Return a number, and what it multiplies."""
    number, core = formula.primitive() if formula.is_Add else formula.as_coeff_Mul()
    return (-number, -core) if core.is_Add and core.could_extract_minus_sign() else (number, core)


def as_saved(formula: sympy.Expr, name: str = "N_") -> Formula:
    """Return a numerator or denominator that is a sum of monomials as a `Polynomial`, as loading it will."""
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
    """Return those that `cells` need, each after the ones that it uses."""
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


def renumbering(names: Collection[str], taken: Collection[str], letters: str = "[A-Za-z]+") -> dict[str, str]:
    """Return new names that close the gaps, as from E_1 and E_5 to E_1 and E_2."""
    numbered = re.compile(f"({letters}_)[0-9]+")
    unused = Definitions([*taken, *(name for name in names if not numbered.fullmatch(name))])
    new = {name: unused.fresh(match[1]) for name in names if (match := numbered.fullmatch(name))}
    return {old: name for old, name in new.items() if old != name}


def renamed(cell: Formula, new: Mapping[str, str]) -> Formula:
    if isinstance(cell, Polynomial):
        names = [new.get(name, name) if name in cell.used_names else f"<{k}>" for k, name in enumerate(cell.names)]
        return Polynomial(cell.poly, names) if cell.used_names & set(new) else cell
    if isinstance(cell, sympy.Expr):
        return replaced(cell, {x: sympy.Symbol(new[x.name]) for x in cell.free_symbols if x.name in new})
    return cell
