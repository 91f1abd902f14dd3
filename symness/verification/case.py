"""What the reference of a quantity is given, and the marks that it may put in its answer."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from symness.model.drive import Stage
from symness.model.problem import Problem
from symness.trees import Tree
from symness.verification.brute_force.arithmetic import Scalar

Check: TypeAlias = dict[str, Any]


def check(name: str, passed: bool, digits: int | str = "", detail: str = "") -> Check:
    return {"name": name, "passed": passed, "digits": digits, "detail": detail}


@dataclass(frozen=True)
class Case:
    """A result at one point. Its reference returns a tree with exactly the keys and lengths that it should have."""

    problem: Problem
    """The problem with every parameter set."""
    posed: Problem
    """The problem as the result has it."""
    options: Mapping[str, Tree]
    is_numbers: bool
    digits: int
    claimed: Tree
    """Read it only where there are several right answers, to give the nearest."""

    @property
    def full(self) -> bool:
        return bool(self.options.get("full"))

    @property
    def stage(self) -> Stage:
        stage: Stage = self.problem.stages[self.options.get("stage", 1) - 1]
        return stage

    @property
    def held(self) -> Problem:
        return self.problem.held(self.options.get("stage", 1))

    def asked(self, expected: Tree) -> Tree:
        """Return the part of the reference that a result must hold, if only some quantities were asked for."""
        keys = self.options.get("quantities")
        return {key: x for key, x in expected.items() if key in (*keys, *self.claimed)} if keys else expected


@dataclass(frozen=True)
class IfListed:
    """An entry that a result may lack, such as one that an earlier release did not write."""

    expected: Tree


@dataclass(frozen=True)
class Unchecked:
    """An entry that cannot be checked, and is reported as such."""


@dataclass(frozen=True)
class Beside:
    """A number whose digits are counted from the first digit of `scale`, not from its own."""

    value: Any
    scale: Scalar | int
    digits: int | None = None
    """The digits to which `value` is known, if it comes from floats."""
