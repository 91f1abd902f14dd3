"""The names of a result that was derived in its printed variables: which stay, which are added, and their order."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping

import sympy

from symness.algebra.definitions import Definitions, Formula, names_used
from symness.algebra.guarded import replaced
from symness.algebra.ratio import TooLarge
from symness.algebra.simplify.drafts import Effort, length
from symness.algebra.simplify.naming import as_saved, in_order, renamed
from symness.algebra.simplify.polish import polished
from symness.algebra.simplify.rewriting import ClosedForm
from symness.algebra.simplify.tidy import Tidy
from symness.trees import Tree, leaves, with_leaves

_ORDER = "a u v L R zeta pi Q r l N E theta F S a_ K g b G c Z".split()  # noqa: SIM905
"""By first letters: the rates, the modes, and then what depends on the drive."""
_PLAIN = re.compile(r"([uvLRSMbZxD]_)[0-9]+")
"""The names whose numbers only count. Any other number is that of a mode or a state."""
_LINE, _PAGE = 24, 100
_LEAST_GAIN = 4
_LONGEST_PRODUCT = 14
_MAX_NAMED = 40
_EFFORT = 15_000


class _Sheet:
    def __init__(self, definitions: Mapping[str, Formula], cells: list[Formula], taken: Iterable[str]) -> None:
        self.names, self.cells = Definitions([*taken, *definitions]), cells
        self.names.formulas = in_order(definitions, cells)

    @property
    def formulas(self) -> list[sympy.Expr]:
        return [x for x in (*self.names.formulas.values(), *self.cells) if isinstance(x, sympy.Expr)]

    def replace(self, parts: Mapping[sympy.Expr, sympy.Expr], kept: Collection[str] = ()) -> None:
        def new(x: Formula) -> Formula:
            return replaced(x, parts) if isinstance(x, sympy.Expr) else x

        self.cells = list(map(new, self.cells))
        changed = {name: x if name in kept else new(x) for name, x in self.names.formulas.items()}
        self.names.formulas = in_order(changed, self.cells)

    def write_out(self, letters: str) -> None:
        """A family of functions is written in place, all or none, if the lines stay short and few."""
        family: dict[sympy.Expr, sympy.Expr] = {
            sympy.Symbol(k): x for k, x in self.names.formulas.items() if x.is_Function and re.match(letters, k)
        }
        users = [x for x in self.formulas if x.has(*family)] if family else []
        lengths = [length(x.xreplace(family)) for x in users]
        growth = sum(lengths) - sum(map(length, [*users, *family.values()]))
        is_small = len(family) == 1 or sum(map(length, self.formulas)) + growth <= _PAGE
        if growth <= _LEAST_GAIN or (is_small and max(lengths) <= _LINE):
            self.replace(family)

    def drop_single_uses(self) -> None:
        """Of the names that mean nothing."""
        for name in [name for name in self.names.formulas if name[0] in "SMbKQ"]:
            symbol, formula = sympy.Symbol(name), self.names.formulas[name]
            users = [x for x in self.formulas if x.has(symbol)]
            if (
                len(users) == 1
                and list(sympy.preorder_traversal(users[0])).count(symbol) == 1
                and length(users[0]) + length(formula) <= _LINE
            ):
                self.replace({symbol: formula})

    def use_eigenvalues(self) -> None:
        """A bracket that is a multiple of an eigenvalue is written as that."""
        for name, formula in list(self.names.formulas.items()):
            if name.startswith("zeta_") and formula.is_Add and len(formula.args) > 2:
                scale, core = _core(formula)
                kept = [name, *(other for other in self.names.formulas if other.startswith("pi_"))]
                sums = {x: _core(x) for other in self.formulas for x in other.atoms(sympy.Add)}
                self.replace(
                    {x: k / scale * sympy.Symbol(name) for x, (k, other) in sums.items() if other == core}, kept
                )

    def name_repeats(self) -> None:
        for _ in range(_MAX_NAMED):
            parts = [x for formula in self.formulas for x in sympy.preorder_traversal(formula) if _is_nameable(x)]
            cores = {x: _core(x) for x in dict.fromkeys(parts) if not x.has(sympy.log, sympy.re, sympy.im)}
            counts = Counter(cores[x][1] for x in parts if x in cores)
            gains = {x: (count - 1) * (length(x) - 3) - 3 for x, count in counts.items() if count > 1}
            best = max(gains, key=gains.__getitem__, default=None)
            if best is None or gains[best] < _LEAST_GAIN:
                return
            sign = 1 if next(number for number, core in cores.values() if core == best) > 0 or not best.is_Add else -1
            is_divisor = any(1 / (sign * best) in x.args for formula in self.formulas for x in formula.atoms(sympy.Mul))
            symbol = self.names.define(sign * best, "D_" if is_divisor else "x_")
            self.replace(
                {x: sign * number * symbol for x, (number, core) in cores.items() if core == best}, [symbol.name]
            )


def _is_nameable(part: sympy.Expr) -> bool:
    return bool(part.is_Add or (part.is_Mul and length(part) > _LONGEST_PRODUCT))


def _core(formula: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """A number, and what it multiplies."""
    number, core = formula.primitive() if formula.is_Add else formula.as_coeff_Mul()
    return (-number, -core) if core.is_Add and core.could_extract_minus_sign() else (number, core)


def _place(name: str) -> tuple[int, list[str]]:
    letter, _, rest = name.partition("_")
    letter = "a" if not rest else "a_" if letter == "a" else letter
    return _ORDER.index(letter) if letter in _ORDER else len(_ORDER), [x.zfill(4) for x in re.split(r"(\d+)", rest)]


def settled(
    definitions: Mapping[str, Formula], data: Mapping[str, Tree], taken: Collection[str], written: Collection[Formula]
) -> ClosedForm:
    """Formulas that are not among those `written` were put together from others, and are tidied."""
    sheet = _Sheet(definitions, leaves(dict(data)), taken)
    tidy = Tidy(sheet.names, (), {}, Effort(_EFFORT))
    for cell in dict.fromkeys(x for x in sheet.cells if isinstance(x, sympy.Expr) and not x.is_Atom):
        try:
            new = cell if cell in written or tidy.effort.left < 0 else tidy.spelled(cell)
        except TooLarge:
            continue
        if isinstance(new, sympy.Expr) and length(new) < length(cell) and names_used([new]) <= names_used([cell]):
            sheet.cells = [new if x is cell or (isinstance(x, sympy.Expr) and x == cell) else x for x in sheet.cells]
    sheet.drop_single_uses()
    sheet.use_eigenvalues()
    sheet.name_repeats()
    for letters in ("(u|v|theta)_", "F_", "L_"):
        sheet.write_out(letters)
    cells = [polished(x) if isinstance(x, sympy.Expr) else x for x in sheet.cells]
    ordered = in_order({k: polished(sheet.names.formulas[k]) for k in sorted(sheet.names.formulas, key=_place)}, cells)
    unused = Definitions([*taken, *(name for name in ordered if not _PLAIN.fullmatch(name))])
    new_names = {name: unused.fresh(match[1]) for name in ordered if (match := _PLAIN.fullmatch(name))}
    return ClosedForm(
        {(name := new_names.get(old, old)): as_saved(renamed(x, new_names), name) for old, x in ordered.items()},
        with_leaves(dict(data), [renamed(cell, new_names) for cell in cells]),
    )
