"""Recorded numbers as formulas: what has a hint or is used twice gets a name, and the rest is written in place."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import sympy

from symness.algebra.definitions import Definitions, Formula
from symness.algebra.recording.tape import Recorded
from symness.trees import Tree, leaves, mapped

_LONGEST_INNER = 12
_LONGEST_ROW = 40
"""The most names and numbers in a part inside brackets, and in one sum or product."""
_DEEPEST = 3


class _Draft(NamedTuple):
    """A formula that may still become part of a longer sum or product."""

    operation: Any
    parts: list[sympy.Expr]
    length: int
    depth: int

    @classmethod
    def of(cls, formula: sympy.Expr, length: int = 1) -> "_Draft":
        return cls(None, [formula], length, 0)

    def finished(self) -> sympy.Expr:
        return self.parts[0] if self.operation is None else self.operation(*self.parts)


def _is_free(number: Recorded) -> bool:
    """Return whether a number needs no name, since a minus sign or a division bar is no longer than one."""
    return number.hint is None and number.operation in (sympy.Mul, sympy.Pow) and number.operands[1] == -1


def _counted(results: list[Recorded]) -> tuple[list[Recorded], Counter[int]]:
    """The numbers on which `results` depend, in order, and how often each would be written."""
    found, waiting = {}, list(results)
    while waiting:
        number = waiting.pop()
        if number.index not in found:
            found[number.index] = number
            waiting += number.operands
    numbers = [found[index] for index in sorted(found)]
    uses = Counter(number.index for number in results)
    for number in reversed(numbers):
        for operand in number.operands:
            uses[operand.index] += uses[number.index] if _is_free(number) else 1
    return numbers, uses


def length(tree: Tree) -> int:
    """A bound on the names and numbers that `written` will give."""
    return sum(len(number.operands) for number in _counted(_recorded(tree))[0])


def _recorded(tree: Tree) -> list[Recorded]:
    return [leaf for leaf in leaves(tree) if isinstance(leaf, Recorded)]


class _Writer:
    def __init__(self, taken: Iterable[str]) -> None:
        self.definitions = Definitions(taken)
        self.drafts: dict[int, _Draft] = {}

    def name(self, number: Recorded) -> None:
        formula = self.drafts[number.index].finished()
        if not (formula.is_Symbol or (formula.is_Rational and max(abs(formula.p), formula.q) < 10**6)):
            name = self.definitions.fresh("x_" if number.hint is None else number.hint)
            self.definitions.formulas[name], formula = formula, sympy.Symbol(name)
        self.drafts[number.index] = _Draft.of(formula)

    def write(self, number: Recorded) -> None:
        if not number.operands:
            self.drafts[number.index] = _Draft.of(number.operation, 1 if number.operation.is_Atom else 4)
            return
        parts, size, depth = [], 0, 0
        for operand in number.operands:
            draft = self.drafts[operand.index]
            joins = draft.operation is number.operation and number.operation in (sympy.Add, sympy.Mul)
            is_bare = joins or (number.operation is sympy.Add and draft.operation is sympy.Mul)
            is_too_deep = not is_bare and draft.depth >= _DEEPEST
            if is_too_deep or draft.length > (_LONGEST_ROW if is_bare else _LONGEST_INNER):
                self.name(operand)
                draft, joins = self.drafts[operand.index], False
            parts += draft.parts if joins else [draft.finished()]
            size, depth = size + draft.length, max(depth, draft.depth + (not is_bare and draft.length > 1))
        self.drafts[number.index] = _Draft(number.operation, parts, size - _is_free(number), depth)


def written(tree: Tree, taken: Iterable[str]) -> tuple[Tree, dict[str, Formula]]:
    """Return `tree` with formulas for its recorded numbers, and their definitions, which avoid the names `taken`."""
    numbers, uses = _counted(_recorded(tree))
    writer, results = _Writer(taken), {number.index for number in _recorded(tree)}
    for number in numbers:
        writer.write(number)
        has_meaning = number.hint is not None and number.index not in results
        if has_meaning or (uses[number.index] > 1 and not _is_free(number)):
            writer.name(number)
    formulas = mapped(lambda x: writer.drafts[x.index].finished() if isinstance(x, Recorded) else x, tree)
    return formulas, writer.definitions.formulas
