"""A further check of the response: its expansion is the limit of the direct solution."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import sympy

from symness.engines.request import Request
from symness.errors import InputError
from symness.theory.answer import Answer
from symness.theory.run import run
from symness.trees import mapped
from symness.verification.brute_force.arithmetic import mp, working
from symness.verification.brute_force.reference import CLASSES, Reference
from symness.verification.case import Check, check
from symness.verification.claims import as_listed, number


def approaches_direct(answer: Answer, point: Mapping[str, sympy.Expr]) -> list[Check]:
    with suppress(InputError), working(30):  # the drive may be too slow to integrate
        return list(_limit(answer, point))
    return []


def _limit(answer: Answer, point: Mapping[str, sympy.Expr]) -> Iterator[Check]:
    """Check that halving h0 quarters the relative error of A and B, and leaves that of the paper's pair."""
    base, gaps = answer.problem.at(point), dict[str, list[Any]]()
    reference = Reference(base, CLASSES)
    if reference.size > 13 or reference.has_corners():
        return
    claimed, h0 = as_listed(answer, point, 20).numbers, reference.number(sympy.Symbol("h0"))
    if max(abs(claimed["A"]), abs(claimed["B"])) <= 1e-20 * float(h0) ** 2:  # too faint to integrate directly
        return
    for amplitude in (sympy.Rational(1, 1000), sympy.Rational(1, 2000)):
        values = {**{k: v for k, v in base.values.items() if k != "dt"}, "h0": amplitude}
        options = {"direct": True} | {k: v for k, v in answer.options.items() if k == "parameter"}
        found = mapped(number, dict(run("response", replace(base, values=values), Request(14), options).data))
        direct = mp.mpc(found["A"], found["B"]) * (h0 / reference.number(amplitude)) ** 2
        for suffix in ("", "_linear"):
            gaps.setdefault(suffix, []).append(abs(mp.mpc(claimed["A" + suffix], claimed["B" + suffix]) / direct - 1))
    first, second = gaps[""]
    rounding = 10.0 ** (1 - min(answer.digits or 12, 12))
    detail = "relative error {:.2e} at h0=0.001 and {:.2e} at h0=0.0005".format
    yield check(
        "A, B approach --direct as h0^2",
        bool(second < rounding or first / second > 3.8),
        "",
        detail(float(first), float(second)),
    )
    if gaps["_linear"][1] > 100 * max(second, rounding):
        first, second = gaps["_linear"]
        yield check("A_linear, B_linear do not", bool(first / second < 1.2), "", detail(float(first), float(second)))
