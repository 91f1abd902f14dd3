"""What an engine returns: the results, and how they are to be read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import TYPE_CHECKING, NamedTuple

from symness.trees import Tree

if TYPE_CHECKING:
    from symness.algebra.definitions import Formula

LEADING = "Each formula is only the leading term"
TIE = "It need not hold on the edge of the range assumed, where two exponentials may tie."


class AnswerKind(Enum):
    VALUES = auto()
    WEIGHTS = auto()
    """A state that is still to be divided by its sum."""
    LEADING_TERMS = auto()
    """The leading terms of an expansion in which the parameter stands in an exponent."""


class Solution(NamedTuple):
    data: Mapping[str, Tree]
    definitions: Mapping[str, Formula]
    digits: int | None = None
    notes: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()
    """The notes that qualify the digits, and so must go wherever the numbers go."""
    kind: AnswerKind = AnswerKind.VALUES
    may_tie: bool = False
    """Whether the leading terms can be wrong on the edge of the range assumed."""
    is_spelled: bool = False
    """Whether its formulas were derived as they are to be printed, so that they need no tidying."""

    @classmethod
    def of_numbers(cls, data: Mapping[str, Tree], caveats: Sequence[str], digits: int) -> Solution:
        return cls(data, {}, digits, tuple(caveats), tuple(caveats))
