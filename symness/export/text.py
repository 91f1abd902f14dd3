"""An answer as plain text for a terminal."""

import re
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import Decimal
from itertools import accumulate
from math import inf

import sympy

from symness.algebra.polynomial import Polynomial
from symness.export.inline import READABLE, spelled
from symness.export.items import Equation, Item, Label, Matrix, Table
from symness.export.layout import counts_up_spins, heading, in_words, notation, sections
from symness.export.nodes import arranged
from symness.theory.answer import Answer
from symness.trees import Leaf, leaves

WIDTH = 100
_ARRANGED_TERMS = 5_000


def _printable(text: str) -> str:
    return text if text.isprintable() else repr(text)[1:-1]


def _pieces(formula: str, depth: int = 0) -> list[str]:
    """Split before + and -, going into brackets only where a piece would not fit on a line."""
    groups: list[list[str]] = []
    level = depth
    for term in re.split(r" (?=[-+] )", formula):
        if not groups or level <= 0:
            groups.append([])
        groups[-1].append(term)
        level += term.count("(") - term.count(")")
    return [piece for group in groups for piece in _inside(group)]


def _inside(terms: list[str]) -> list[str]:
    if len(whole := " ".join(terms)) <= WIDTH - 12 or len(terms) == 1:
        return [whole]
    return _pieces(whole, -min(accumulate(term.count("(") - term.count(")") for term in terms[:-1])))


class _Writer:
    def __init__(self, answer: Answer) -> None:
        names = {name: label.text for name, label in notation(answer).items()}
        self.taken = {*answer.problem.names, *answer.definitions}
        self.notation = replace(READABLE.beside(self.taken), name=lambda name: names.get(name) or spelled(name))
        self.is_formulas = answer.digits is None and answer.quantity.computes

    def cell(self, cell: Leaf) -> str:
        if isinstance(cell, Label):
            return _printable(cell.text)
        if isinstance(cell, Decimal):
            return str(cell).lower()
        if (text := in_words(cell)) is not None:
            return _printable(text)
        if isinstance(cell, Polynomial) and len(cell) > _ARRANGED_TERMS:
            return cell.text([spelled(name) for name in cell.names]).replace("**", "^")
        if isinstance(cell, float) and cell == inf:
            return "infinite"
        return self.notation(arranged(cell))

    def equations(self, equations: Iterable[Equation]) -> Iterator[str]:
        for equation in equations:
            line = f"{_printable(equation.label.text)} ="
            pieces = _pieces(self.cell(equation.cell)) + ([f"   ({equation.remark})"] if equation.remark else [])
            for k, piece in enumerate(pieces):
                if k and len(line) + len(piece) >= WIDTH:
                    yield line
                    line = "   "
                line += " " + piece
            yield line

    def lines(self, item: Item) -> Iterable[str]:
        if isinstance(item, Equation | Matrix) and item.label.text in self.taken:
            item = item._replace(label=item.label._replace(text=f"{item.label.text} (result)"))
        if isinstance(item, Matrix):
            rows = _aligned([[self.cell(cell) for cell in column] for column in zip(*item.rows)])
            if max(map(len, rows)) <= WIDTH:
                return [f"{item.label.text} =", *("  " + row for row in rows)]
        if isinstance(item, Table):
            cells = (cell for _, column in item.columns for cell in column)
            if not self.is_formulas or all(isinstance(cell, int | sympy.Rational) for cell in cells):
                return self._table(item)
        return self.equations(item.equations())

    def _table(self, table: Table) -> list[str]:
        """Lay out a table. Columns that do not fit beside each other continue below."""
        index = [table.index_name, *map(_printable, table.names)]
        groups, used = [[index]], 0
        for label, cells in table.columns:
            column = [_printable(label.text), *map(self.cell, cells)]
            if used and used + max(map(len, column)) > WIDTH + 40 and len(table.columns) > 4:
                groups, used = [*groups, [index]], 0
            groups[-1].append(column)
            used += max(map(len, column)) + 2
        return [line for group in groups for line in ["", *_aligned(group)]][1:]


def _aligned(columns: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in columns]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in zip(*columns)]


def to_text(answer: Answer) -> str:
    writer = _Writer(answer)
    definitions, items = sections(answer)
    blocks = [list(map(_printable, heading(answer))), list(writer.equations(definitions))]
    for before, item in zip([None, *items], items):
        if not (isinstance(before, Equation) and isinstance(item, Equation)):
            blocks.append([])
        blocks[-1] += writer.lines(item)
    what = "The probability of k spins up is w[k]" if counts_up_spins(answer) else "The probability of a state is its w"
    notes = [f"{what} divided by the sum of all the weights."] if answer.is_weights else []
    blocks.append([line for note in [*notes, *answer.notes] for line in textwrap.wrap(_printable(note), WIDTH)])
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


def size(answer: Answer) -> int:
    """Estimate how many terms and numbers there are to print."""

    def of(cell: Leaf) -> int:
        if isinstance(cell, sympy.Expr):
            return sum(node.is_Atom for node in sympy.preorder_traversal(cell)) // 3 + 1
        return len(cell) if isinstance(cell, Polynomial) else 1 + (answer.digits or 0) // 50

    return sum(map(of, [*answer.definitions.values(), *leaves(dict(answer.data))]))


def summary(answer: Answer) -> str:
    kind = "numbers" if answer.digits else "terms"
    parameters = f" in {', '.join(answer.parameters)}" if answer.parameters else ""
    advice = "Use .text() or .latex() for all of it, .evaluate() for numbers, or .save() for a file."
    return "\n".join([*heading(answer), f"About {size(answer):,} {kind}{parameters}: too long to show.", advice]) + "\n"
