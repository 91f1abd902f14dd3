"""Which names of a result are opened, how much work each formula gets, and whether its new spelling is kept."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

import sympy
from sympy.functions.elementary.hyperbolic import HyperbolicFunction

from symness.algebra.definitions import Definitions, Formula, names_used
from symness.algebra.polynomial import Polynomial
from symness.algebra.ratio import TooLarge
from symness.algebra.roots import IndexedRoot
from symness.algebra.simplify.drafts import Effort, length
from symness.algebra.simplify.exponentials import exponent_of, in_units
from symness.algebra.simplify.polynomials import MAX_TERMS
from symness.algebra.simplify.tangents import Hyperbolic
from symness.algebra.simplify.tidy import Tidy

_MAX_LENGTH = 5_000
_MAX_UNFOLDED_TERMS = 2_000
_MAX_UNFOLDED_DEPTH = 12
_INLINE_EXPONENT = 8
_CLEAR_GAIN = 0.9
_EFFORT_A_NAME = 4


@dataclass(frozen=True)
class Style:
    is_hyperbolic: bool
    effort: int
    """For searching in the whole result. As much again may go on the first spelling found for each formula."""
    most_terms: int
    """A longer polynomial is opened only in a sum, where it may cancel."""
    most_formulas: int


def size(formula: Formula) -> int:
    """Its length; for a long polynomial, an estimate."""
    if not isinstance(formula, Polynomial):
        return length(formula)
    if len(formula) > MAX_TERMS:
        return 2 * len(formula) * len(formula.used_names)
    powers = formula.exponents
    return int((powers > 0).sum() + (powers > 1).sum()) + sum(abs(c) != 1 for c in formula.poly.coeffs())


class Respelling:
    def __init__(
        self, style: Style, definitions: Mapping[str, Formula], cells: list[Formula], taken: list[str]
    ) -> None:
        self.style, self.effort = style, Effort(style.effort)
        self.names = Definitions([*taken, *definitions])
        self.names.formulas = dict(definitions)
        self._uses = {name: names_used([formula]) for name, formula in definitions.items()}
        self._sizes = {name: size(formula) for name, formula in definitions.items()}
        formulas = dict.fromkeys(x for x in (*definitions.values(), *cells) if isinstance(x, sympy.Expr))
        parts = list(dict.fromkeys(part for x in formulas for part in _irrational_parts(x)))
        arguments = [x for x in map(exponent_of, parts) if x is not None]
        shallow = self._shallow()
        small = {name: definitions[name] for name in shallow if not _is_large(definitions[name], MAX_TERMS)}
        units = in_units(arguments, small, self.effort)
        self._large = {name for name, formula in definitions.items() if _is_large(formula, style.most_terms)}
        self._unfolded = {name for name in shallow if not _is_large(definitions[name], _MAX_UNFOLDED_TERMS)}
        self._unfolded -= self._kept_names(cells, parts, arguments)
        self._speller = (Hyperbolic if style.is_hyperbolic else Tidy)(self.names, self._unfolded, units, self.effort)

    def _shallow(self) -> list[str]:
        """The definitions that do not stand at the end of a long chain of others."""
        depths: dict[str, int] = {}
        for name, uses in self._uses.items():
            depths[name] = 1 + max((depths.get(x, 0) for x in uses), default=0)
        return [name for name, depth in depths.items() if depth <= _MAX_UNFOLDED_DEPTH]

    def _kept_names(self, cells: list[Formula], parts: list[sympy.Expr], arguments: list[sympy.Expr]) -> set[str]:
        """Names that mean something to the reader: a listed quantity, the x of x·log(x), a root, a decay rate."""
        kept = {cell.name for cell in cells if isinstance(cell, sympy.Symbol)}
        logarithms = [x.args[0].as_coeff_Mul()[1] for x in parts if isinstance(x, sympy.log)]
        kept |= {x.name for x in logarithms if x.is_Symbol}
        exponents = [*arguments, *(x.base for x in parts if x.is_Pow)]
        kept |= {name for name in names_used(exponents) & set(self._sizes) if not self._is_plain(name)}
        for name, formula in self.names.formulas.items():
            if exponent_of(formula) is not None:
                kept.discard(name)
            elif isinstance(formula, sympy.Expr) and any(map(_is_opaque, _irrational_parts(formula))):
                kept.add(name)
        return kept

    def _is_plain(self, name: str) -> bool:
        """Short enough to stand in an exponent."""
        formula = self.names.formulas[name]
        is_nested = self._uses[name] & set(self._sizes) or (
            isinstance(formula, sympy.Expr) and formula.has(sympy.Function)
        )
        return self._sizes[name] <= _INLINE_EXPONENT and not is_nested

    def _needs(self, formulas: Iterable[Formula]) -> set[str]:
        found: set[str] = set()
        waiting = list(names_used(formulas))
        while waiting:
            name = waiting.pop()
            if name not in found and name in self.names.formulas:
                if name not in self._uses:
                    formula = self.names.formulas[name]
                    self._uses[name], self._sizes[name] = names_used([formula]), size(formula)
                found.add(name)
                waiting += self._uses[name]
        return found

    def whole_size(self, *formulas: Formula) -> int:
        """With that of the definitions needed."""
        return sum(map(size, formulas)) + sum(self._sizes[name] for name in self._needs(formulas))

    def _is_better(self, new: list[sympy.Expr], old: list[Formula]) -> bool:
        """By whole size; but a hyperbolic result keeps to one notation, whatever that costs."""
        self.effort.spend(_EFFORT_A_NAME * sum(map(size, new)))
        if self.style.is_hyperbolic:
            return any(x.has(HyperbolicFunction) for x in new)
        gain = 1 if _minus_signs(new) < _minus_signs(old) else _CLEAR_GAIN
        return self.whole_size(*new) <= self.whole_size(*old) * gain

    def _may_start(self, formulas: list[Formula]) -> bool:
        self.effort.left = min(self.style.effort // 3, self.style.effort - self.effort.spent)
        is_large = any(_is_large(formula, self.style.most_terms) for formula in formulas)
        return self.effort.spent < 2 * self.style.effort and not is_large

    def weights(self, cells: list[Formula]) -> list[Formula]:
        """`cells` themselves, unless they read better over a common factor."""
        assert isinstance(self._speller, Hyperbolic)
        formulas = [cell if isinstance(cell, Polynomial) else sympy.S(cell) for cell in cells]
        if not self._may_start(formulas) or names_used(formulas) & self._large:
            return cells
        self.effort.left = self.style.effort - self.effort.spent  # they are the whole of the result
        try:
            new = self._speller.rescaled(formulas)
        except TooLarge:
            return cells
        return new if self._is_better(new, formulas) else cells

    def formula(self, formula: Formula) -> Formula:
        """`formula` itself, unless a better spelling is found."""
        names = names_used([formula])
        is_in_kept_names = bool(names) and names <= set(self.names.formulas) - self._unfolded
        if is_in_kept_names or not self._may_start([formula]):
            return formula
        try:
            if names & self._large and not isinstance(formula, sympy.Add):
                return self._with_large(formula)
            return self._respelled(formula)
        except TooLarge:
            return formula

    def _respelled(self, formula: Formula) -> Formula:
        orders = self._orders(formula) or {sympy.S.One: formula}
        new = sympy.Add(*(power * self._speller.spelled(part) for power, part in orders.items()))
        return new if new != formula and self._is_better([new], [formula]) else formula

    def _with_large(self, formula: Formula) -> Formula:
        """In a product, the other factors are still respelled. Over some poles, the polynomial may fall apart."""
        if not isinstance(formula, sympy.Mul):
            return formula
        rest, large = formula.as_independent(*map(sympy.Symbol, names_used([formula]) & self._large))
        if (new := self._split(formula)) is not formula:
            return new
        new = rest if rest.is_Atom else self.formula(rest)
        return formula if new is rest else self._split(large * new)

    def _split(self, product: sympy.Expr) -> Formula:
        poles = sympy.Mul(*(x for x in product.args if x.is_Pow and x.exp.is_negative))
        try:
            return self._respelled(product) if self._speller.may_split(poles) else product
        except TooLarge:
            return product

    def _orders(self, formula: Formula) -> dict[sympy.Expr, sympy.Expr]:
        """A sum with one term for each power of a parameter is a series in it, and should stay one."""
        if isinstance(formula, Polynomial) or not formula.is_Add:
            return {}
        hidden = set().union(*(self._uses[name] for name in self._needs([formula])), self.names.formulas)
        found = []
        for symbol in sorted((x for x in formula.free_symbols if x.name not in hidden), key=str):
            orders: dict[sympy.Expr, list[sympy.Expr]] = {}
            for term in formula.args:
                coefficient, power = term.as_independent(symbol, as_Add=False)
                orders.setdefault(power, []).append(coefficient)
            powers = {power: terms for power, terms in orders.items() if power != 1}
            if len(orders) > 1 and all(x.as_base_exp()[0] == symbol and len(terms) == 1 for x, terms in powers.items()):
                found.append({power: sympy.Add(*terms) for power, terms in orders.items()})
        return max(found, key=len, default={})

    def definitions(self, cells: list[Formula], kept: Collection[str]) -> dict[str, sympy.Expr]:
        """New spellings for the definitions that are still needed, from the last, since each may free earlier ones."""
        wanted, changed = names_used(cells), {}
        for name, formula in reversed(list(self.names.formulas.items())):
            if name in wanted:
                new = formula if name in kept else self._definition(formula)
                wanted |= names_used([new])
                if new is not formula and name not in names_used([new]):  # a long polynomial is only named again
                    changed[name] = new
        return dict(reversed(changed.items()))

    def _definition(self, formula: Formula) -> Formula:
        if isinstance(formula, sympy.exp):
            argument = self.formula(formula.args[0])
            return formula if argument is formula.args[0] else sympy.exp(argument)
        return formula if formula is sympy.E else self.formula(formula)


def _is_opaque(part: sympy.Expr) -> bool:
    return bool(part.is_Pow) or isinstance(part, IndexedRoot | HyperbolicFunction)


def _is_large(formula: Formula, most_terms: int) -> bool:
    return len(formula) > most_terms if isinstance(formula, Polynomial) else length(formula) > _MAX_LENGTH


def _minus_signs(formulas: list[Formula]) -> int:
    """In front of whole formulas."""
    return sum(isinstance(x, sympy.Mul) and bool(x.as_coeff_Mul()[0] < 0) for x in formulas)


def _irrational_parts(formula: sympy.Expr) -> Iterator[sympy.Expr]:
    for part in sympy.preorder_traversal(formula):
        if part.is_Function or part is sympy.E or (part.is_Pow and not part.exp.is_Integer):
            yield part
