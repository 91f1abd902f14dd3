"""What a computation is given, and what it returns."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import sympy

from symness.algebra.definitions import Formula, names_used
from symness.engines.choice import solution
from symness.engines.protocol import Build
from symness.engines.request import Request
from symness.engines.series.expansion_point import centre, read_point
from symness.engines.solution import LEADING, TIE, AnswerKind
from symness.errors import CAVEAT
from symness.model.base import Model
from symness.model.problem import Problem
from symness.theory.catalogue import record
from symness.theory.quantity import LABELS, Options, Quantity
from symness.trees import Tree, leaves


@dataclass(frozen=True)
class Answer:
    """An answer. The leaves of `data` are formulas if `digits` is None, and else decimals of that many digits."""

    problem: Problem
    data: Mapping[str, Tree]
    definitions: Mapping[str, Formula] = field(default_factory=dict)
    digits: int | None = None
    notes: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()
    kind: AnswerKind = AnswerKind.VALUES
    may_tie: bool = False
    is_spelled: bool = False
    """The caveats, the kind and the two flags mean what they do in a `Solution`."""
    command: str = ""
    options: Options = field(default_factory=dict)
    picked: frozenset[str] | None = field(default=None, repr=False)
    """In an excerpt, the labels of the cells to show."""

    @property
    def quantity(self) -> Quantity:
        return record(self.command, self.options)

    @property
    def shown_keys(self) -> list[str]:
        return [
            key
            for key in self.data
            if key in self.options.get("quantities", ())
            or (key not in LABELS and not self.quantity.key(key).repeats(self.data, self.problem))
        ]

    @property
    def main(self) -> Tree:
        return self.quantity.main(self.data)

    @property
    def open_names(self) -> set[str]:
        """The names in its formulas that it does not define itself."""
        return names_used([*leaves(self.data), *self.definitions.values()]) - set(self.definitions)

    @property
    def parameters(self) -> list[str]:
        """The names that its function needs."""
        if self.digits is not None:
            return []
        used = self.open_names
        if self.quantity.recursion:
            used &= set(self.problem.names)
        if self.quantity.is_transient:  # its function gives p, which needs no name that only an observable holds
            needed = self.problem.unset([*self.problem.period_formulas(), self.problem.own("t")])
            used -= set(self.problem.unset(self.problem.period_formulas(self.problem.model.watched))) - set(needed)
        if self.quantity.keeps_parameters:
            used |= set(self.problem.unset(self.problem.formulas()))
        return self.problem.ordered(used)

    @property
    def centred(self) -> Problem:
        """The problem, with its stages as they lie at the point about which a series was made."""
        problem, expand = self.problem, self.options.get("expand")
        points = (problem.value(sympy.Symbol(star)) for star in centre(problem.model, expand))
        near = tuple((read_point(expand or "").name, x) for x in points)
        return replace(problem, near=near) if near else problem

    @property
    def is_finite_series(self) -> bool:
        return "terms" in self.data and "taylor" not in self.options

    @property
    def is_weights(self) -> bool:
        return self.kind is AnswerKind.WEIGHTS

    def restored(self) -> Answer:
        """Return it with the fields that a saved result holds only in its keys and its notes."""
        kind = AnswerKind.WEIGHTS if "weights" in self.data else AnswerKind.VALUES
        return replace(
            self,
            caveats=tuple(note for note in self.notes if note.startswith(CAVEAT)),
            kind=AnswerKind.LEADING_TERMS if any(note.startswith(LEADING) for note in self.notes) else kind,
            may_tie=TIE in self.notes,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state if "kind" in state else vars(Answer(**state).restored()))

    def noting(self, *notes: str) -> Answer:
        return replace(self, notes=(*notes, *self.notes))


@dataclass(frozen=True)
class Computation:
    """The mathematics behind one entry of the catalogue."""

    compute: Callable[..., Answer]
    """The function, named as the command is, that takes a problem, a request and the options."""
    needs: Callable[[Problem, Options], Sequence[sympy.Expr]] = lambda problem, _: problem.formulas()
    """What must be set for the answer to be numbers."""
    names: Callable[[Model, Options], Sequence[str]] = lambda *_: ()
    """Parameters that belong to the quantity and not to the model."""
    prepare: Callable[[Model, dict[str | sympy.Expr, object], dict[str, Any]], None] = lambda *_: None
    """The function that fills in values and options that follow from those given."""
    step_counts: Callable[[Problem, Options], Mapping[str, sympy.Expr]] = lambda *_: {}
    """For each time, by name, the number of steps that the closed form takes to be whole."""
    open_ends: Callable[[Answer], Sequence[sympy.Expr]] = lambda *_: ()
    """The times left until a switch of the drive at which the quantity jumps. A closed form needs them positive."""
    batches: bool = True
    """Whether it serves many points at once, when a sweep in floats leaves their names open."""
    weights: Callable[[Answer, Mapping[str, sympy.Expr]], Tree] | None = None
    """For a recursion, the function that runs its formulas in balls."""


def solve(
    problem: Problem,
    formulas: Iterable[sympy.Expr],
    build: Build,
    request: Request,
    never_zero: bool = False,
    along: Sequence[str] = (),
    lost_bits: int = 0,
) -> Answer:
    """Run `build` on the engine that suits: exact if any parameter in `formulas` is unset, and in balls otherwise.

    `along` names values that `build` never asks the engine for. The points of a sweep over them share one engine.
    `lost_bits` guesses how many `build` loses by cancellation, which saves a second try at a higher precision.
    """
    return Answer(problem, *solution(problem, list(formulas), build, request, never_zero, along, lost_bits))
