"""Verification of a result, a saved file or a user's own formula."""

from typing import Any

import sympy

from symness.algebra.guarded import names_in
from symness.api.arguments import Values, prepare
from symness.api.result import Result, digit_count, load
from symness.engines.solution import AnswerKind
from symness.errors import InputError, unknown
from symness.readers.posing import read_values
from symness.readers.values import exact
from symness.theory.answer import Answer
from symness.verification import checks
from symness.verification.brute_force.reference import CLASSES, Reference


def verify(claim: Any, model: Any = None, values: Values = None, /, *, digits: int = 50, **named: Any) -> Result:
    """Check a result, a saved JSON file, or your own steady state of `model`, against independent numerics.

    Your own is a list or SymPy matrix of weights, one for each class or configuration; it need not be
    normalised. Values fix parameters, and the others are sampled. See `.passed`, `.checks` and `.unchecked`.

    >>> import symness as sn
    >>> sn.verify(sn.ness(sn.ising(3)), digits=100).passed
    True
    >>> sn.verify([1, 1], sn.ising(1)).passed
    False
    """
    model, wanted = named.pop("model", model), digit_count(digits)
    if isinstance(claim, str) or hasattr(claim, "__fspath__"):
        claim = load(claim)
    if not isinstance(claim, Result):
        return Result(checks.verify(_own_formula(claim, model, values, named), wanted, {}))
    answer = claim._answer
    if isinstance(model, dict):
        values = model
    elif model is not None:
        raise InputError("a result knows its model; leave the model out")
    given = read_values(answer.problem, {**(values or {}), **named})
    return Result(checks.verify(answer, wanted, {name: x for name, x in given.items() if x.is_number}))


def check_verifiable(command: str, model: Any, values: Values, named: dict[str, Any]) -> None:
    """Refuse a result that is too large to verify, before it is derived."""
    problem, _, options = prepare(command, model, values, named)
    checks.check_request(command, problem, options)


def _own_formula(claim: Any, model: Any, values: Values, named: dict[str, Any]) -> Answer:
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
