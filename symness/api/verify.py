"""Verification of a result, a saved file or a user's own formula."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import sympy

from symness.algebra.guarded import names_in
from symness.api.arguments import Values, prepare
from symness.api.claims import located, names_claimed, read_claims, with_claims
from symness.api.result import Result, digit_count, load
from symness.engines.solution import AnswerKind
from symness.errors import InputError, listing, unknown
from symness.readers.posing import read_values
from symness.readers.values import exact
from symness.theory.answer import Answer
from symness.theory.catalogue import QUANTITIES
from symness.theory.run import run
from symness.verification import checks, large
from symness.verification.brute_force.reference import CLASSES, Reference
from symness.verification.own_formulas import OwnFormulas, in_earliest_stage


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
    formulas = read_claims(answer, claims)
    subject = f"your formula for {listing(formulas)}"
    if _needs_closed_form(answer.command, answer.options):
        return checks.verdict(checks.Verification(with_claims(answer, formulas), digits, given), subject)
    asked = Answer(answer.problem, formulas, answer.definitions, command=answer.command, options=answer.options)
    return checks.verdict(OwnFormulas(asked, partial(located, formulas), digits, given), subject)


def verify_command(
    command: str, model: object, values: Values, named: dict[str, Any], claims: object, digits: int
) -> Result:
    """Derive a result and check it, or check `claims` for it. One that is too large to check is refused first."""
    problem, request, options = prepare(command, model, values, named | {"digits_": digits})
    # A default such as gamma = 1 must not hide what a formula says about gamma.
    if opened := names_claimed(claims) & set(problem.model.defaults) - {*map(str, values or ()), *named}:
        values = {**{name: sympy.Symbol(name) for name in opened}, **(values or {})}
        problem, request, options = prepare(command, model, values, named | {"digits_": digits})
    if claims is not None or not large.applies(command, problem, options):
        checks.check_request(command, problem, options)
    if claims is None:
        return Result(checks.verify(run(command, problem, request, options), digits, {}))
    if _needs_closed_form(command, options):
        return Result(_of_claims(run(command, problem, replace(request, exact=True), options), claims, digits, {}))
    return Result(
        _of_claims(in_earliest_stage(Answer(problem, {}, command=command, options=options)), claims, digits, {})
    )


def _own_formula(claim: Any, model: object, values: Values, named: dict[str, Any]) -> Answer:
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
