"""An answer in the objects of other libraries: SymPy's expressions, mpmath's numbers and the frames of pandas."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from functools import cached_property
from typing import Any

import sympy

from symness import limits
from symness.algebra.complex_parts import has_parts, in_real_numbers
from symness.algebra.definitions import is_formula, longest_written_out
from symness.algebra.guarded import replaced
from symness.algebra.polynomial import Polynomial
from symness.api.digits import with_digits
from symness.engines.readable.search import CHAIN
from symness.errors import InputError, LimitError
from symness.export.items import Table
from symness.export.layout import items_of, labelled
from symness.model.drive import CLOCK
from symness.numerics.certify import Complex, to_mpmath
from symness.theory.answer import Answer
from symness.theory.functions import in_rational_form
from symness.trees import Leaf, Tree, leaves, mapped


def term_count(answer: Answer) -> int:
    cells = [*leaves(answer.main), *(x for x in answer.definitions.values() if isinstance(x, Polynomial))]
    return sum(
        len(x) if isinstance(x, Polynomial) else len(sympy.Add.make_args(x)) if isinstance(x, sympy.Expr) else 1
        for x in cells
        if not isinstance(x, bool | str | None) and x != 0
    )


class Expressions:
    """The entries of an answer with its definitions put in, and in the user's own symbols."""

    def __init__(self, answer: Answer) -> None:
        self.answer = answer

    @cached_property
    def real(self) -> Answer:
        """Return the answer in real numbers, and in the rational form if the default is complex or a long chain."""
        answer = self.answer
        if answer.digits is not None:
            return answer
        if has_parts(dict(answer.data)) or longest_written_out(answer.definitions) > limits.WRITTEN_OUT_LENGTH:
            answer = in_rational_form(answer)
        elif CHAIN in answer.notes and all(map(_is_plain, answer.definitions.values())):
            answer = min(in_rational_form(answer), answer, key=_longest)  # written out, a chain nests its fractions
        definitions, data = in_real_numbers(answer.definitions, dict(answer.data))
        return replace(answer, definitions=definitions, data=data)

    @cached_property
    def meanings(self) -> dict[str, sympy.Expr]:
        if (count := term_count(self.answer)) > limits.EXPRESSION_TERMS:
            raise LimitError(f"{count:,} terms are too many for SymPy; use .evaluate() or .lambdify()")
        if longest_written_out(self.real.definitions) > limits.WRITTEN_OUT_LENGTH:
            raise LimitError(
                "with its definitions put in, this form is too long for SymPy; use .text() or .json() for the "
                "definitions, and .evaluate() or .lambdify() for numbers"
            )
        meanings: dict[str, sympy.Expr] = {symbol.name: symbol for symbol in self.answer.problem.model.user_symbols}
        if CLOCK.name in meanings:
            meanings[self.answer.problem.own("t").name] = CLOCK
        for name, formula in self.real.definitions.items():
            meanings[name] = _spelled_out(formula, meanings)
        return meanings

    def entry(self, cell: Leaf) -> Leaf:
        return _spelled_out(cell, self.meanings) if is_formula(cell) else with_digits(cell, self.answer.digits)

    @cached_property
    def main(self) -> Any:
        def leaf(cell: Leaf) -> Leaf:
            if isinstance(cell, Complex):
                return leaf(cell.real) + sympy.I * leaf(cell.imag)
            return sympy.Float(to_mpmath(cell), self.answer.digits) if isinstance(cell, Decimal) else self.entry(cell)

        tree = mapped(leaf, self.real.main)
        if self.answer.is_weights:
            scale = 1 / sympy.Add(*tree)
            tree = [weight * scale for weight in tree]
        return tree

    @property
    def spelled_out(self) -> Answer:
        """The answer with its definitions put in, and with probabilities in place of weights."""
        answer = self.answer
        if answer.digits is not None:
            return answer
        data = {key: mapped(self.entry, branch) for key, branch in self.real.data.items() if key != "weights"}
        return replace(answer, data=data | ({"p": self.main} if answer.is_weights else {}), definitions={})


def _is_plain(formula: Leaf) -> bool:
    """Return whether it holds only arithmetic and logarithms, so that its rational form is quick to find."""
    return isinstance(formula, sympy.Expr) and bool(formula.has(sympy.log) or formula.is_rational_function())


def _longest(answer: Answer) -> int:
    cells = {f" {k}": x for k, x in enumerate(leaves(dict(answer.data))) if is_formula(x)}
    return longest_written_out({**answer.definitions, **cells})


def _spelled_out(cell: Leaf, meanings: Mapping[str, sympy.Expr]) -> sympy.Expr:
    if isinstance(cell, Polynomial):
        return cell.to_sympy(meanings)
    return replaced(cell, {symbol: meanings[symbol.name] for symbol in cell.free_symbols if symbol.name in meanings})


def as_matrices(tree: Tree) -> Any:
    if isinstance(tree, dict):
        return {key: as_matrices(branch) for key, branch in tree.items()}
    if not isinstance(tree, list):
        return tree
    is_plain = not any(isinstance(x, dict) for x in tree) and not any(isinstance(x, str | None) for x in leaves(tree))
    return sympy.Matrix(tree) if is_plain else [as_matrices(branch) for branch in tree]


def data_frame(columns: Mapping[str, object], **keywords: object) -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("a data frame needs pandas; install it with: pip install pandas") from None
    return pandas.DataFrame(columns, **keywords)


def _in_floats(cell: Tree) -> Tree:
    if isinstance(cell, Complex):
        return complex(float(cell.real), float(cell.imag))
    return float(cell) if isinstance(cell, Decimal) else cell


def as_frame(answer: Answer) -> Any:
    """Return the one table that the answer prints, or else each entry in a row under its printed name."""
    if answer.quantity.recursion:
        raise InputError("a recurrence is a rule and no table; use .evaluate() for its numbers, or .text() to see it")
    items = items_of(answer)
    tables = [item for item in items if isinstance(item, Table)]
    if len(tables) == len(items) and len({tuple(table.names) for table in tables}) == 1 and answer.picked is None:
        columns = {label.text: list(map(_in_floats, cells)) for table in tables for label, cells in table.columns}
        return data_frame(columns, index=list(tables[0].names)).rename_axis(tables[0].index_name)
    cells = {name: cell for name, cell in labelled(answer) if answer.picked is None or name in answer.picked}
    return data_frame({"value": list(map(_in_floats, cells.values()))}, index=list(cells)).rename_axis("quantity")
