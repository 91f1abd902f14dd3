"""A user's own formulas for the entries of a result, read and put in their places."""

import re
from collections.abc import Mapping
from dataclasses import replace

import sympy

from symness.algebra.guarded import names_in
from symness.api.entries import entries, place_of
from symness.errors import InputError, shorten, within
from symness.readers.values import exact
from symness.theory.answer import Answer
from symness.trees import Path, Tree, entry_at, leaves, mapped, paths, with_entry

_WEIGHT = re.compile(r"(weights|w)(?=\[|$)")


def read_claims(asked: Answer, claims: object) -> dict[str, Tree]:
    """Return each claim as a formula, or as a list of them, with the values that are set put in."""
    if not isinstance(claims, Mapping) or not claims:
        raise InputError(f'claims={shorten(repr(claims))}: give formulas by name, as in claims={{"work": "4*h"}}')
    problem = asked.problem
    known = [*problem.names, *asked.definitions]
    in_beta = problem.model.takes_temperature and "T" not in problem.unset(problem.formulas())

    def read(text: object) -> sympy.Expr:
        formula = exact(text, known)
        if unknown := names_in(formula) - set(known):
            raise InputError(f"{min(unknown)} is no parameter of the model; use {', '.join(problem.names)}")
        return problem.value(formula.xreplace({sympy.Symbol("T"): 1 / sympy.Symbol("beta")}) if in_beta else formula)

    found = {}
    for name, claim in claims.items():
        with within(f"the claim for {shorten(name)}"):
            is_matrix = isinstance(claim, sympy.MatrixBase)
            found[str(name)] = mapped(
                read, (list(claim) if claim.cols == 1 else claim.tolist()) if is_matrix else claim
            )
    return found


def located(claims: Mapping[str, Tree], answer: Answer) -> dict[str, tuple[Path, sympy.Expr]]:
    """Return the place in the answer of each formula. Weights count only through the probabilities that they give."""
    known, found, weights = entries(answer), {}, []
    for name, claim in claims.items():
        is_weight = name not in known and answer.quantity.steady_problem and _WEIGHT.match(name)
        path = place_of(answer, _WEIGHT.sub("p", name, count=1) if is_weight else name)
        inner = dict(paths(entry_at(answer.data, path), path))
        if [place for place, _ in paths(claim, path)] != list(inner):
            example = next(label for label in reversed(known) if known[label] in inner)
            raise InputError(f"{name} has {len(inner)} entries; give them all, or name one, as in {example}")
        for place, formula in paths(claim, path):
            label = name if place == path else next(x for x in reversed(known) if known[x] == place)
            found[label] = (place, formula)
            weights += [label] * bool(is_weight)
    if weights and len(weights) < len(answer.data["states"]):
        raise InputError("weights have a scale of their own; give that of every state, or claim a probability p[...]")
    total = sympy.Add(*(found[label][1] for label in weights))
    return found | {label: (found[label][0], found[label][1] / total) for label in weights}


def with_claims(answer: Answer, claims: Mapping[str, Tree]) -> Answer:
    """Return the closed form with the user's formulas in place of its own."""
    data = dict(answer.data)
    for path, formula in located(claims, answer).values():
        data = with_entry(data, path, formula)
    return replace(answer, data=data)


def names_claimed(claims: object) -> set[str]:
    """Return every word of the claims, before the model's names are known."""
    texts = leaves(dict(claims)) if isinstance(claims, Mapping) else []
    return {word for text in texts for word in re.findall(r"[^\W\d]\w*", str(text))}
