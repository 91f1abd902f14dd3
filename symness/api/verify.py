"""Verification of a result, a saved file or a user's own formula."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import sympy

from symness import limits
from symness.algebra.guarded import names_in
from symness.api.arguments import Values, prepare
from symness.api.result import Result, digit_count, load
from symness.engines.solution import AnswerKind
from symness.errors import InputError, listing, shorten, unknown, within
from symness.export.excerpt import entries, place_of
from symness.readers.posing import read_values
from symness.readers.values import exact
from symness.theory.answer import Answer
from symness.theory.catalogue import QUANTITIES
from symness.theory.run import run
from symness.trees import Path, Tree, entry_at, leaves, mapped, paths, with_entry
from symness.verification import checks, large
from symness.verification.brute_force.arithmetic import check_size
from symness.verification.brute_force.reference import CLASSES, Reference
from symness.verification.own_formulas import OwnFormulas, in_earliest_stage

_WEIGHT = re.compile(r"(weights|w)(?=\[|$)")


def verify(claim: Any, model: Any = None, values: Values = None, /, *, digits: int = 50, **named: Any) -> Result:
    """Check a result, a saved JSON file, or your own formulas, against brute force.

    Args:
        claim: A result, or its file. Or a command such as `sn.cycle`, followed by its model. Or your own steady
            state of `model`, as a list of weights, one for each class or configuration.
        values: Fix parameters, as keywords do too. The others are sampled.
        digits: How many must agree.
        claims: Your own formulas by the printed name of an entry, such as `{"work": "4*h*tanh(tau/2)"}`. Then these
            are checked, and the quantity needs no closed form.

    Returns:
        A result with `passed`, `checks` and `unchecked`. It is false if a check failed.

    >>> import symness as sn
    >>> sn.verify(sn.ness(sn.ising(3)), digits=100).passed
    True
    >>> sn.verify(sn.equilibrium, sn.ising(1), claims={"p[k=1]": "1/(1 + exp(-beta*h))"}).passed
    False
    """
    model, wanted = named.pop("model", model), digit_count(digits)
    is_formulas = isinstance(named.get("claims"), Mapping | None)  # else it is a parameter of that name
    claims = named.pop("claims_", None) or (named.pop("claims", None) if is_formulas else None)
    if callable(claim) and getattr(claim, "__name__", "") in QUANTITIES:
        return verify_command(claim.__name__, model, values, named, claims, wanted)
    if isinstance(claim, str) or hasattr(claim, "__fspath__"):
        claim = load(claim)
    if not isinstance(claim, Result):
        if claims is not None:
            raise InputError("claims belong to a result or a command, as in verify(sn.ness, model, claims=...)")
        return Result(checks.verify(_own_formula(claim, model, values, named), wanted, {}))
    answer = claim._answer
    if isinstance(model, dict):
        values = model
    elif model is not None:
        raise InputError("a result knows its model; leave the model out")
    given = {name: x for name, x in read_values(answer.problem, {**(values or {}), **named}).items() if x.is_number}
    return Result(checks.verify(answer, wanted, given) if claims is None else _of_claims(answer, claims, wanted, given))


def _needs_closed_form(command: str, options: Mapping[str, object]) -> bool:
    """Return whether the quantity is a series, whose terms no numbers at one point can give."""
    return "expand" in options or (command == "series" and "taylor" not in options)


def _of_claims(answer: Answer, claims: object, digits: int, given: Mapping[str, sympy.Expr]) -> Answer:
    if answer.quantity.recursion or not answer.quantity.computes:
        raise InputError(f"{answer.command} has no entries to claim; claim those of a command such as ness")
    formulas = _read_claims(answer, claims)
    subject = f"your formula for {listing(formulas)}"
    if _needs_closed_form(answer.command, answer.options):
        return checks.verdict(checks.Verification(_with_claims(answer, formulas), digits, given), subject)
    asked = Answer(answer.problem, formulas, answer.definitions, command=answer.command, options=answer.options)
    return checks.verdict(OwnFormulas(asked, partial(_located, formulas), digits, given), subject)


def verify_command(
    command: str, model: object, values: Values, named: dict[str, object], claims: object, digits: int
) -> Result:
    """Derive a result and check it, or check `claims` for it. One that is too large to check is refused first."""
    problem, request, options = prepare(command, model, values, named | {"digits_": digits})
    # A default such as gamma = 1 must not hide what a formula says about gamma.
    if opened := _names_claimed(claims) & set(problem.model.defaults) - {*map(str, values or ()), *named}:
        values = {**{name: sympy.Symbol(name) for name in opened}, **(values or {})}
        problem, request, options = prepare(command, model, values, named | {"digits_": digits})
    if claims is not None or not large.applies(command, problem, options):
        checks.check_request(command, problem, options)
    else:
        check_size(problem.model.size, limits.VERIFY_SPARSE_STATES)
    if claims is None:
        return Result(checks.verify(run(command, problem, request, options), digits, {}))
    if _needs_closed_form(command, options):
        return Result(_of_claims(run(command, problem, replace(request, exact=True), options), claims, digits, {}))
    asked = in_earliest_stage(Answer(problem, {}, command=command, options=options))
    return Result(_of_claims(asked, claims, digits, {}))


def _own_formula(claim: Any, model: object, values: Values, named: dict[str, object]) -> Answer:
    if model is None or isinstance(model, Result) or not hasattr(claim, "__len__"):
        raise InputError("give a result, or a list of weights and their model: verify(weights, sn.ising(2))")
    known = prepare("ness", model, values, named)[0].names
    weights, given = [exact(weight, known) for weight in claim], {*map(str, values or ()), *named}
    for name in names_in(*weights) - set(known):
        error = unknown("name in the formula", name, known)
        raise InputError(f"{error}. To use a symbol of your own, pass it as a value, as in dt=Symbol('{name}')")
    # A default such as gamma = 1 must not hide what the formula says about gamma.
    opened = {name: sympy.Symbol(name) for name in names_in(*weights) - given}
    opened = {name: x for name, x in opened.items() if name != "T" and not (name == "beta" and "T" in given)}
    problem = prepare("ness", model, {**opened, **(values or {})}, named)[0]
    checks.check_request("ness", problem, {})
    reference = Reference(problem, CLASSES)
    full = reference.n > 0 and len(weights) == 2**reference.n != reference.size
    if not full and len(weights) != reference.size:
        raise InputError(f"the formula has {len(weights)} weights, but the model has {reference.size} states")
    if reference.n and "T" not in problem.unset(problem.formulas()):
        weights = [weight.xreplace({sympy.Symbol("T"): 1 / sympy.Symbol("beta")}) for weight in weights]
    data = {**reference.labels(full), "weights": [problem.value(weight) for weight in weights]}
    return Answer(problem, data, kind=AnswerKind.WEIGHTS, command="ness", options={"full": True} if full else {})


def _read_claims(asked: Answer, claims: object) -> dict[str, Tree]:
    """Return each claim as a formula, or as a list of them, with the values that are set put in."""
    if not isinstance(claims, Mapping) or not claims:
        raise InputError(f'claims={shorten(repr(claims))}: give formulas by name, as in claims={{"work": "4*h"}}')
    problem = asked.problem
    known = [*problem.names, *asked.definitions]
    in_beta = problem.model.takes_temperature and "T" not in problem.unset(problem.formulas())

    def read(text: object) -> sympy.Expr:
        formula = exact(text, known)
        if foreign := names_in(formula) - set(known):
            raise InputError(f"{min(foreign)} is no parameter of the model; use {', '.join(problem.names)}")
        return problem.value(formula.xreplace({sympy.Symbol("T"): 1 / sympy.Symbol("beta")}) if in_beta else formula)

    found = {}
    for name, claim in claims.items():
        with within(f"the claim for {shorten(name)}"):
            if isinstance(claim, sympy.MatrixBase):
                claim = list(claim) if claim.cols == 1 else claim.tolist()
            found[str(name)] = mapped(read, claim)
    return found


def _located(claims: Mapping[str, Tree], answer: Answer) -> dict[str, tuple[Path, sympy.Expr]]:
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
    vectors = Counter(place[:-1] for place, _ in found.values() if place[0] == "modes" and place[2] != "value")
    if any(count < len(answer.data["states"]) for count in vectors.values()):
        raise InputError("an eigenvector has no fixed scale, so one entry says nothing; give that of every state")
    total = sympy.Add(*(found[label][1] for label in weights))
    return found | {label: (found[label][0], found[label][1] / total) for label in weights}


def _with_claims(answer: Answer, claims: Mapping[str, Tree]) -> Answer:
    """Return the closed form with the user's formulas in place of its own."""
    data = dict(answer.data)
    for path, formula in _located(claims, answer).values():
        data = with_entry(data, path, formula)
    return replace(answer, data=data)


def _names_claimed(claims: object) -> set[str]:
    """Return every word of the claims, before the model's names are known."""
    texts = leaves(dict(claims)) if isinstance(claims, Mapping) else []
    return {word for text in texts for word in re.findall(r"[^\W\d]\w*", str(text))}
