"""Further checks: the order of eigenvalues where their note names it, and the response as a limit of --direct."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import sympy

from symness.engines.request import Request
from symness.errors import InputError
from symness.numerics.certify import PrecisionError
from symness.theory.answer import Answer
from symness.theory.run import run
from symness.trees import Tree, mapped
from symness.verification.brute_force.arithmetic import mp, working
from symness.verification.brute_force.reference import Reference
from symness.verification.case import Case, Check, check
from symness.verification.claims import Point, as_listed, number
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
            claimed = as_listed(answer, point, _DIGITS).numbers
            case = Case(problem, answer.problem, answer.options, False, _DIGITS, claimed)
            earlier = compare(case.claimed, expected(case, True), {})
    except (InputError, PrecisionError):  # the point may break an assumption
        return
    with working(80):
        found = compare(case.claimed, expected(case, True), earlier.values)
    passed = found.digits >= min(_DIGITS, found.most_digits or _DIGITS)
    yield check(f"the slowest at {noted[1].replace(' = ', '=')}", passed, detail="" if passed else found.fault)


def approaches_direct(answer: Answer, point: Point) -> list[Check]:
    with suppress(InputError), working(30):  # the drive may be too slow to integrate
        found = list(_limit(answer, point, 10**3))
        # Where the linear response nearly vanishes, only a far weaker field shows it.
        return found if all(x["passed"] for x in found) else list(_limit(answer, point, 10**9))
    return []


def _limit(answer: Answer, point: Point, weakness: int) -> Iterator[Check]:
    """Check that halving h0 quarters the relative error of A and B, and leaves that of the paper's pair."""
    base, gaps = answer.problem.at(point), dict[str, list[Any]]()
    reference = Reference(base)
    if reference.size > 13 or reference.has_corners():
        return
    claimed, h0 = as_listed(answer, point, 20).numbers, reference.number(sympy.Symbol("h0"))
    if max(abs(claimed["A"]), abs(claimed["B"])) <= 1e-20 * float(h0) ** 2:  # too faint to integrate directly
        return
    for amplitude in (sympy.Rational(1, weakness), sympy.Rational(1, 2 * weakness)):
        values = {**{k: v for k, v in base.values.items() if k != "dt"}, "h0": amplitude}
        options = {"direct": True} | {k: v for k, v in answer.options.items() if k == "parameter"}
        found = mapped(number, dict(run("response", replace(base, values=values), Request(14), options).data))
        direct = mp.mpc(found["A"], found["B"]) * (h0 / reference.number(amplitude)) ** 2
        for suffix in ("", "_linear"):
            gaps.setdefault(suffix, []).append(abs(mp.mpc(claimed["A" + suffix], claimed["B" + suffix]) / direct - 1))
    first, second = gaps[""]
    rounding = 10.0 ** (1 - min(answer.digits or 12, 12))
    detail = f"relative error {{:.2e}} at h0={1 / weakness:g} and {{:.2e}} at h0={0.5 / weakness:g}".format
    approaches = bool(second < rounding or first / second > 3.8)
    yield check("A, B approach --direct as h0^2", approaches, "", detail(float(first), float(second)))
    if gaps["_linear"][1] > 100 * max(second, rounding):
        first, second = gaps["_linear"]
        yield check("A_linear, B_linear do not", bool(first / second < 1.2), "", detail(float(first), float(second)))
