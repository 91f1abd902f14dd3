"""A further check of eigenvalues in closed form: their order, at the point that their note names."""

import re
from collections.abc import Callable, Iterator

import sympy

from symness.errors import InputError
from symness.numerics.certify import PrecisionError
from symness.theory.answer import Answer
from symness.trees import Tree
from symness.verification.brute_force.arithmetic import working
from symness.verification.case import Case, Check, check
from symness.verification.claims import Point, as_listed
from symness.verification.comparison import compare

_NOTE = re.compile(r"in order at (.*), and may cross")
_VALUE = re.compile(r"(.+?) = (\d{1,9}(?:[./]\d{1,9})?)(?:, |$)")
_DIGITS = 12


def as_noted(expected: Callable[[Case, bool], Tree], answer: Answer, point: Point) -> Iterator[Check]:
    """Check that the few modes of --top are the slowest where the note says, by holding `expected` to their order."""
    noted = _NOTE.search(" ".join(answer.notes))
    if noted is None or "top" not in answer.options:
        return
    point = {**point, **{name: sympy.Rational(x) for name, x in _VALUE.findall(noted[1])}}
    try:
        problem = answer.problem.at(point)
        with working(40):
            case = Case(
                problem, answer.problem, answer.options, False, _DIGITS, as_listed(answer, point, _DIGITS).numbers
            )
            earlier = compare(case.claimed, expected(case, True), {})
    except (InputError, PrecisionError):  # the point may break an assumption
        return
    with working(80):
        found = compare(case.claimed, expected(case, True), earlier.values)
    passed = found.digits >= min(_DIGITS, found.most_digits or _DIGITS)
    yield check(f"the slowest at {noted[1].replace(' = ', '=')}", passed, detail="" if passed else found.fault)
