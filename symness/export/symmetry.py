"""What text and LaTeX state only once: a state's share that follows from its mirror image's, and a complex number."""

import re
from collections.abc import Sequence
from contextlib import suppress
from random import Random

import sympy
from flint import acb

from symness.algebra.polynomial import Polynomial
from symness.evaluation.program import Program
from symness.export.items import Equation, Item, Label, Symmetry, Table
from symness.numerics.certify import Imprecise, precision
from symness.theory.answer import Answer
from symness.trees import Leaf

_MAX_TESTED_TERMS = 2_000


def stated_once(answer: Answer, items: Sequence[Item]) -> list[Item]:
    """Return the items without what a symmetry gives. It is found from the formulas, and never assumed."""
    model, states = answer.problem.model, answer.data.get("states", ())
    mirror = model.reversal
    found: list[Item] = []
    for item in items:
        is_by_state = isinstance(item, Table) and item.names is states and list(states) == list(model.states)
        found += _halved(answer, item, mirror) if isinstance(item, Table) and is_by_state and mirror else [item]
    return _joined(answer, found)


def _halved(answer: Answer, table: Table, mirror: Sequence[int]) -> list[Item]:
    counts = [column for column in table.columns if column[0].text == "multiplicity"]
    columns = [column for column in table.columns if column not in counts]
    spins = answer.problem.model.spins
    is_ladder, half = spins and spins.is_ladder, len(columns) // 2
    own, image = ("k", f"{len(mirror) - 1} - k") if is_ladder else ("s", "Ps")
    remark = "" if is_ladder else "P reverses a state"

    pairs = list(zip(columns[:half], columns[half:]))
    are_images = all([x[i] for i in mirror] == list(y) != list(x) for (_, x), (_, y) in pairs)
    if pairs and len(columns) == 2 * half and are_images:
        later = [Symmetry(second, first, (own, image), remark=remark) for (first, _), (second, _) in pairs]
        if any(isinstance(x, sympy.Expr) and not x.is_Rational for x in columns[0][1]):
            return [table._replace(columns=counts + columns[:half]), *later]
    kept = [i for i, other in enumerate(mirror) if i <= other]
    cells = [x for _, column in columns for x in column]
    if all(isinstance(x, int | sympy.Rational) for x in cells) or len(mirror) < 3:
        return [table]
    if (relation := _relation(answer, cells, [column[i] for _, column in columns for i in mirror])) is None:
        return [table]
    sign, field = relation
    if not field and (len(mirror) - len(kept)) * len(columns) < 2:
        return [table]
    label = columns[0][0]
    if len(columns) > 1:  # it holds for every order, or every part
        if order := re.search(r"order \d+(?=,)", label.text):
            remark = "; ".join(filter(None, [f"for the lines of {order[0]} above", remark]))
        label = Label(label.text.rpartition("(")[0], label.latex.rpartition("^{(")[0])
        if not all(other.text.rpartition("(")[0] == label.text != "" for other, _ in columns):
            return [table]
    statement = Symmetry(label, label, (image, own), sign, field, remark)
    shorter = [(name, [column[i] for i in kept]) for name, column in table.columns]
    return [Table(table.index_name, [table.names[i] for i in kept], shorter), statement]


def _relation(answer: Answer, cells: list[Leaf], images: list[Leaf]) -> tuple[int, str] | None:
    """Return the sign between the cells and their images, and the field, if that must be reversed too."""
    if all(isinstance(x, sympy.Expr) for x in cells):
        for sign in (1, -1):
            if all(y == sign * x for x, y in zip(cells, images)):
                return sign, ""
    field, problem = answer.problem.model.magnetic_field, answer.problem
    formulas = [*cells, *answer.definitions.values()]
    terms = sum(len(x) for x in formulas if isinstance(x, Polynomial))
    if field is None or field.name not in answer.parameters or problem.assumptions or terms > _MAX_TESTED_TERMS:
        return None
    if any(isinstance(x, sympy.Expr) and x.has(sympy.Abs, sympy.Min, sympy.Max) for x in formulas):
        return None  # one point would speak for one branch only
    chance = Random(0)
    point = {name: sympy.Rational(2**62 + chance.getrandbits(62), 2**64) for name in answer.parameters}
    with precision(400), suppress(Imprecise, ZeroDivisionError):
        mirrored = Program(answer.definitions, images).balls(point)
        reversed_ = Program(answer.definitions, cells).balls(point | {field.name: -point[field.name]})
        for sign in (1, -1):
            gaps = [acb(x) - sign * acb(y) for x, y in zip(mirrored, reversed_)]
            if all(gap.contains(0) and gap.rad() < 1e-60 for gap in gaps):
                return sign, field.name
    return None


def _joined(answer: Answer, items: Sequence[Item]) -> list[Item]:
    """Return the items with `Re χ = re Z` and `Im χ = im Z` as one line, which gives χ itself."""
    found: list[Item] = []
    for item in items:
        match found[-1:], item:
            case [Equation(Label(text, latex), sympy.re(args=[z]))], Equation(_, cell) if cell == sympy.im(z):
                label = Label(text.removeprefix("Re "), latex.removeprefix(r"\mathrm{Re}\,"))
                if text.startswith("Re "):
                    found[-1] = Equation(label, answer.definitions.get(str(z), z))
                    continue
        found.append(item)
    return found
