"""The things that text and LaTeX display: equations, tables and matrices, each under its label."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from symness.export.latex.names import latex_text
from symness.trees import Leaf, mapped


class Label(NamedTuple):
    text: str
    latex: str

    def at(self, index: "Label") -> "Label":
        base = self.latex if "_" not in self.latex else f"({self.latex})"
        return Label(f"{self.text}[{index.text}]", f"{base}_{{{index.latex}}}")


class Equation(NamedTuple):
    label: Label
    cell: Leaf
    remark: str = ""

    def equations(self) -> "Iterator[Equation]":
        yield self


class Table(NamedTuple):
    index_name: str
    names: Sequence[str]
    columns: Sequence[tuple[Label, Sequence[Leaf]]]

    def equations(self) -> Iterator[Equation]:
        """Yield the cells as equations, for formulas too long for a table. Counts and flags become remarks."""
        remarks = {label.text: cells for label, cells in self.columns if label.text in ("multiplicity", "coupled")}
        main = [column for column in self.columns if column[0].text not in remarks] or self.columns
        for k, (label, cells) in enumerate(main):
            for i, (index, cell) in enumerate(zip(self.names, cells)):
                said = [_remark(name, values[i]) for name, values in remarks.items() if k == 0]
                yield Equation(label.at(state_label(index)), cell, ", ".join(filter(None, said)))


class Matrix(NamedTuple):
    label: Label
    states: Sequence[str]
    rows: Sequence[Sequence[Leaf]]

    def equations(self) -> Iterator[Equation]:
        for target, row in zip(map(state_label, self.states), self.rows):
            for source, cell in zip(map(state_label, self.states), row):
                if cell != 0:
                    pair = Label(f"{target.text}, {source.text}", f"{target.latex},{source.latex}")
                    yield Equation(self.label.at(pair), cell)


class Symmetry(NamedTuple):
    """The statement that `label` at one index is ± `other` at another, perhaps with the `field` reversed."""

    label: Label
    other: Label
    indices: tuple[str, str]
    sign: int = 1
    field: str = ""
    remark: str = ""

    def equations(self) -> Iterator[Equation]:
        left, right = (label.at(Label(x, x)) for label, x in zip((self.label, self.other), self.indices))
        after, before = (f"({self.field})", f"(-{self.field})") if self.field else ("", "")
        image = Label(*("-" * (self.sign < 0) + part + before for part in right))
        yield Equation(Label(*(part + after for part in left)), image, self.remark)


Item: TypeAlias = Equation | Table | Matrix | Symmetry


def labels_of(item: Item) -> list[Label]:
    return [label for label, _ in item.columns] if isinstance(item, Table) else [item.label]


def relabelled(item: Item, change: Callable[[Label], Label]) -> Item:
    if isinstance(item, Table):
        return item._replace(columns=[(change(label), cells) for label, cells in item.columns])
    if isinstance(item, Symmetry):
        return item._replace(label=change(item.label), other=change(item.other))
    return item._replace(label=change(item.label))


def with_cells(item: Item, change: Callable[[Leaf], Leaf]) -> Item:
    if isinstance(item, Table):
        return item._replace(columns=[(label, mapped(change, cells)) for label, cells in item.columns])
    if isinstance(item, Matrix):
        return item._replace(rows=mapped(change, item.rows))
    return item._replace(cell=change(item.cell)) if isinstance(item, Equation) else item


def _remark(name: str, value: Leaf) -> str:
    if name == "coupled":
        return name if value else ""
    return "" if value == 1 else f"multiplicity {value}"


def state_label(state: str) -> Label:
    number = re.fullmatch(r"(?:k=)?([0-9]+)", state)
    return Label(state, number[1] if number else latex_text(state))
