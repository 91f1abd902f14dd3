"""A derivative is checked by differences of the brute-force reference, over steps far shorter than its last digit."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import product
from math import comb, prod
from typing import Any

import sympy

from symness.engines.request import Request
from symness.errors import InputError, LimitError
from symness.theory.answer import Answer
from symness.theory.expansion import moving
from symness.theory.quantity import CONSTANTS
from symness.theory.run import run
from symness.trees import Path, Tree, paths
from symness.verification import claims
from symness.verification.brute_force.arithmetic import mp, working
from symness.verification.case import Beside, Case, IfListed, Unchecked
from symness.verification.table import Recipe


def _combined(trees: list[Tree], weights: list[Any], path: Path, gaps: set[Path]) -> Tree:
    first = trees[0]
    if isinstance(first, IfListed):
        return IfListed(_combined([x.expected for x in trees], weights, path, gaps))
    if isinstance(first, dict | list):
        keys = first if isinstance(first, dict) else range(len(first))
        found = {key: _combined([x[key] for x in trees], weights, (*path, key), gaps) for key in keys}
        return found if isinstance(first, dict) else list(found.values())
    is_constant = path[0] in CONSTANTS or (path[-1] in CONSTANTS and isinstance(first, int))
    if is_constant or isinstance(first, str | Unchecked | None):
        return first
    values = [x.value if isinstance(x, Beside) else x for x in trees]
    if mp.isinf(values[0]) or path in gaps or (isinstance(first, Beside) and first.digits):
        return None if mp.isinf(values[0]) and path in gaps else Unchecked()
    slope = mp.fdot(values, weights)
    return replace(first, value=slope, scale=max(first.scale, abs(slope))) if isinstance(first, Beside) else slope


def _have_parted(there: Tree, beside: Tree) -> bool:
    """Return whether two spectra count the same modes, the second in more levels."""
    few, many = ([row["multiplicity"] for row in x["eigenvalues"]] for x in (there, beside))
    return len(few) < len(many) and sum(few) == sum(many)


def by_differences(recipe: Recipe, answer: Answer) -> Recipe:
    """Return the recipe for a derivative. Its points lie to one side, where a rate that vanishes is positive."""
    names, options = answer.options["diff"], {key: x for key, x in answer.options.items() if key != "diff"}
    orders, posed = Counter[str](names), replace(moving(answer.problem, names), side=1)
    formulas = cache(lambda: run(answer.command, posed, Request(exact=True), options))

    def expected(case: Case, side: int = 1) -> Tree:
        places, trees, weights = max(case.digits + 5, mp.dps * 3 // 8), [], []
        opened, step = moving(case.problem, names), sympy.Rational(1, side * 10**places)
        is_spectrum = answer.command in ("spectrum", "floquet")
        matched = places if is_spectrum else case.digits  # eigenvalues that agree to many digits may differ in slope
        with working(2 * places * (len(names) + 1)):  # some references keep only half of their digits
            for j in product(*(range(order + 1) for order in orders.values())):
                point = {name: (x if x.is_number else 0) + (k + 1) * step for (name, x), k in zip(opened.near, j)}
                there, listed = replace(opened, near=()).at(point), case.claimed
                if is_spectrum:  # their references follow the order of the result
                    plain = run(answer.command, there, Request(places), options) if case.is_numbers else formulas()
                    listed = claims.as_listed(plain, there.values, mp.dps).numbers
                if answer.command == "spectrum" and case.is_numbers and _have_parted(case.claimed, listed):
                    raise LimitError("eigenvalues that meet here part in a higher order; verify at other values")
                trees.append(recipe.expected(Case(there, posed, options, case.is_numbers, matched, listed)))
                share = prod((-1) ** (a - b) * comb(a, b) for a, b in zip(orders.values(), j))
                weights.append(share * int(1 / step) ** len(names))
            return _combined(trees, weights, (), {path for path, x in paths(case.claimed) if x is None})

    def on_valid_side(case: Case) -> Tree:
        with suppress(InputError):  # such as a probability above 1
            return expected(case)
        return expected(case, -1)

    return replace(recipe, expected=on_valid_side, further=lambda *_: ())
