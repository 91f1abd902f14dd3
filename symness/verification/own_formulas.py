"""Checking a user's own formulas for some entries of a quantity. No closed form of the quantity is needed."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import sympy

from symness.engines.request import Request
from symness.model.schedule import Schedule
from symness.theory.answer import Answer
from symness.theory.run import COMPUTATIONS, run
from symness.trees import Path, Tree, with_entry
from symness.verification.case import Case, IfListed
from symness.verification.checks import Verification
from symness.verification.claims import Claim, Point, evaluated
from symness.verification.comparison import compare
from symness.verification.table import recipe_for

Locate = Callable[[Answer], Mapping[str, tuple[Path, sympy.Expr]]]
"""Takes an answer, and gives by name the place of each claimed entry in it, and its formula."""
_CROSSING = ("eigenvalues", "multipliers", "decay_rates", "modes")


def in_earliest_stage(asked: Answer) -> Answer:
    """Return the question with its open times kept to the range in which a closed form would hold."""
    schedule = Schedule(asked.problem)
    for time in recipe_for(asked.command, asked.options).times(asked.problem, asked.options):
        schedule.is_negative(time)
        schedule.place(time)
    return replace(asked, problem=schedule.narrowed)


def _listed(tree: Tree, path: Path) -> Tree:
    for part in path:
        tree = tree[part].expected if isinstance(tree[part], IfListed) else tree[part]
    return tree


def _by_value(tree: Tree, path: Path, value: Tree, taken: Collection[Path]) -> Path:
    """Return the place of a claim. Eigenvalues that decay may have crossed, so each takes that of the nearest."""
    if path[0] not in _CROSSING or path[1] == 0 or path[2:] not in ((), ("value",), ("lambda",)):
        return path
    places = [x for k in range(1, len(tree[path[0]])) if (x := (path[0], k, *path[2:])) not in taken]
    nearest = min(places, key=lambda x: 0 if _listed(tree, x) == value else abs(_listed(tree, x) - value))
    is_near = _listed(tree, nearest) == value or abs(_listed(tree, nearest) - value) < abs(value) / 100
    return nearest if is_near or path in taken else path


class OwnFormulas(Verification):
    """The data of `asked` are the user's formulas.

    At each point the numbers of the model give the shape of the result. The formulas take their places in it, and
    those places alone are compared with brute force.
    """

    def __init__(self, asked: Answer, locate: Locate, digits: int, given: Point) -> None:
        super().__init__(asked, digits, given)
        self.locate, self.whole, self.unchecked = locate, self.recipe, ["notes"]
        self.places: dict[str, Path] = {}
        self.tree: Tree = {}
        self.certified: Tree = {}
        self.settled: Tree = {}
        self.recipe = replace(
            self.whole,
            claim=self._claim,
            expected=self._expected,
            further=lambda *_: (),
            own=lambda problem, options: [
                *self.whole.own(problem, options),
                *problem.unset(COMPUTATIONS[asked.command].needs(problem, options)),
            ],
        )

    def _claim(self, asked: Answer, point: Point, digits: int) -> Claim:
        options = {name: x for name, x in asked.options.items() if name != "form"}
        numbers = run(asked.command, asked.problem.at(point), Request(digits + 3), options)
        found = self.locate(numbers)
        own = evaluated(asked, {name: formula for name, (_, formula) in found.items()}, point, digits)
        self.tree = self.whole.claim(numbers, {}, digits).numbers
        self.places = {}
        for name, (path, _) in found.items():
            keeps_place = "diff" in options  # the reference for a derivative follows the order of the closed form
            self.places[name] = path if keeps_place else _by_value(self.tree, path, own[name], self.places.values())
        self.certified, self.settled = {name: _listed(self.tree, path) for name, path in self.places.items()}, {}
        for name, path in self.places.items():
            self.tree = with_entry(self.tree, path, own[name])
        return Claim(own, digits)

    def _expected(self, case: Case) -> Tree:
        if self.settled:
            return self.settled
        expected = self.whole.expected(replace(case, claimed=self.tree))
        found = {name: _listed(expected, path) for name, path in self.places.items()}
        # Once brute force agrees with the certified numbers, more precision cannot save a wrong formula.
        self.settled = found if compare(self.certified, found, {}).digits >= case.digits + 2 else {}
        return found
