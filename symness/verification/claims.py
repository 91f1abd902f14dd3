"""The numbers that a result claims at a point, from its own formulas alone."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

import sympy
from flint import fmpq

from symness.engines.choice import zero_bits
from symness.errors import InputError
from symness.evaluation.program import Program
from symness.linear.sparse import normalised
from symness.numerics.certify import Complex, certify, to_mpmath
from symness.theory.answer import Answer
from symness.theory.functions import Function
from symness.theory.paper.finite_series import time_variable
from symness.theory.paper.indexed import Rule, blocks
from symness.trees import Leaf, Tree, mapped
from symness.verification.brute_force.arithmetic import Scalar, mp
from symness.verification.brute_force.reference import Reference

Point = Mapping[str, sympy.Expr]
_SPARE_DIGITS = 5


class Claim(NamedTuple):
    numbers: dict[str, Tree]
    digits: int
    """The digits to which the claimed values can be held."""


def number(leaf: Leaf) -> Leaf:
    return mp.convert(to_mpmath(leaf)) if isinstance(leaf, Decimal | Complex) else leaf


def summed(terms: list[list[Leaf]], step: Leaf) -> list[Leaf]:
    return [sum(x * step**k for k, x in enumerate(column)) for column in zip(*terms)]


def _certified(answer: Answer, data: Tree, then: Callable[[Tree], Tree], point: Point, digits: int) -> Tree:
    program, patience = Program(answer.definitions, data), zero_bits(answer.problem)
    return certify(lambda: then(program.balls(point)), digits + _SPARE_DIGITS, zero_bits=patience, limit=4_000)[0]


def evaluated(answer: Answer, data: Tree, point: Point, digits: int) -> Tree:
    return mapped(number, _certified(answer, data, lambda x: x, point, digits) if answer.digits is None else data)


def _with_state(answer: Answer, source: str, p: list[Scalar], point: Point, digits: int) -> Claim:
    """The result with the probabilities `p` in place of the key that they come from."""
    if "p" in answer.data:
        raise InputError(f"the result is damaged: it has both p and {source}; save it again")
    rest = {key: branch for key, branch in answer.data.items() if key != source}
    return Claim({**evaluated(answer, rest, point, digits), "p": mapped(number, p)}, digits)


def as_listed(answer: Answer, point: Point, digits: int) -> Claim:
    """Return what an answer claims. Weights count only through the probabilities that they give."""
    if not answer.is_weights:
        return Claim(evaluated(answer, dict(answer.data), point, digits), digits)
    p, _ = Function(answer).closed_form(point, digits + _SPARE_DIGITS)
    return _with_state(answer, "weights", p, point, digits)


def of_recurrence(answer: Answer, point: Point, digits: int) -> Claim:
    p, _ = Function(answer).closed_form(point, digits + _SPARE_DIGITS)
    rest = {key: branch for key, branch in answer.data.items() if key != "summands"}
    return _with_state(replace(answer, data=rest), "step", p, point, digits)


def of_rule(answer: Answer, point: Point, digits: int) -> Claim:
    found = mapped(number, Function(answer).closed_form(point, digits + _SPARE_DIGITS)[0])
    if answer.options["of"] == "spectrum":
        rule = Rule(answer, point)
        rows = [{"value": x, "multiplicity": _whole(rule("mu", r))} for x, (r, _) in zip(found, blocks(rule.n))]
        found = {"eigenvalues": sorted(rows, key=lambda row: -row["value"])}
    return Claim({"terms": found} if isinstance(found, list) else found, digits)


def _whole(count: Leaf) -> int:
    return int(count) if isinstance(count, fmpq) and count.q == 1 else 0


def of_finite_series(answer: Answer, point: Point, digits: int) -> Claim:
    """Return what a finite series claims: its sum, normalised. Rounded terms lose digits in that sum."""
    terms, variable = answer.data["terms"], time_variable(answer.problem)
    if answer.digits is None:
        p = _certified(answer, [terms, variable], lambda balls: normalised(summed(*balls)), point, digits)
        return _with_state(answer, "terms", p, point, digits)
    terms, step = mapped(number, terms), Reference(answer.problem.at(point)).number(variable)
    weights, sizes = summed(terms, step), summed(mapped(abs, terms), step)
    lost = max(mp.log10(size / abs(w)) if w else digits for w, size in zip(weights, sizes) if size)
    return _with_state(answer, "terms", normalised(weights), point, min(digits, answer.digits - int(lost + 2.4)))
