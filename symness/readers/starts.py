"""The start of a chain, from what a user gives: a state, the word equilibrium, or states with their weights."""

from collections.abc import Collection
from typing import Any

import sympy

from symness.algebra.guarded import names_in, substitute
from symness.errors import InputError, shorten, warn, within
from symness.model.drive import CLOCK
from symness.model.problem import Problem
from symness.model.start import EQUILIBRIUM, Start
from symness.model.states import StateSpace
from symness.readers.slips import free_names
from symness.readers.values import exact


def _is_state(space: StateSpace, label: str) -> bool:
    try:
        space.index(label)
    except InputError:
        return False
    return True


def named_start(space: StateSpace, word: str) -> Start:
    """Return the start that one word names. A state that is called equilibrium wins."""
    if word == EQUILIBRIUM and not _is_state(space, word):
        return Start()
    return Start({space.labels[space.index(word)]: sympy.S.One})


def _pairs(space: StateSpace, given: Any) -> list[tuple[str, object]]:
    """Return each label with its weight, which is None where there is none."""
    if hasattr(given, "items"):
        if not len(given):
            raise InputError('the start is empty; give states with their weights, as in {"A": "1/4", "B": "3/4"}')
        return [(str(label), weight) for label, weight in given.items()]
    is_listed = not isinstance(given, str) and hasattr(given, "__len__") and not _is_state(space, str(given))
    items = list(given) if is_listed else [str(given)]
    if not any(isinstance(x, str) for x in items):
        if len(items) != space.size:
            raise InputError(f"the start lists {len(items)} weights; give one for each of the {space.size} states")
        return list(zip(space.labels, items))
    pairs: list[tuple[str, object]] = []
    for text in map(str, items):
        label, colon, weight = text.rpartition(":")
        is_weighted = colon and not _is_state(space, text)
        pairs.append((label if _is_state(space, label) else label.strip(), weight) if is_weighted else (text, None))
    return pairs


def _weight(problem: Problem, given: object, names: Collection[str]) -> sympy.Expr:
    if given is None:
        raise InputError("it is missing; give every state of a distribution its weight, as in A:1/4")
    weight = exact(given, names)
    if names_in(weight) & {CLOCK.name, *problem.extra_names}:
        raise InputError(f"{shorten(given)} depends on what the command varies; use the parameters of the model")
    return substitute(weight, {"T": 1 / sympy.Symbol("beta")}) if problem.model.takes_temperature else weight


def read_start(problem: Problem, given: object) -> Start:
    """Return the start. A name in a weight that the model lacks becomes a parameter."""
    space = problem.model.space
    pairs = _pairs(space, given)
    if all(weight is None for _, weight in pairs) and not hasattr(given, "items"):
        if len(pairs) > 1:
            warn(f"only the last start is used, {shorten(pairs[-1][0])}; for a distribution add weights, as in A:1/4")
        return named_start(space, pairs[-1][0])
    names = [*problem.names, *free_names([weight for _, weight in pairs], besides=problem.names)]
    weights = {}
    for text, weight in pairs:
        if (label := space.labels[space.index(text)]) in weights:
            raise InputError(f"the start lists {shorten(label)} twice; give it once, with its whole weight")
        with within(f"the weight of {shorten(label)} in the start"):
            weights[label] = _weight(problem, weight, names)
    return Start(weights)
