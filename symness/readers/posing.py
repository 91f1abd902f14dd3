"""From what a user gives with a model (values, a drive, assumptions) to the problem that it poses."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import sympy

from symness.algebra.guarded import names_in, substitute
from symness.errors import InputError, shorten, unknown, within
from symness.model.base import Model
from symness.model.drive import CLOCK, StageKind
from symness.model.problem import Problem
from symness.model.signs import is_linear
from symness.readers.formula import read_formula
from symness.readers.starts import read_start
from symness.readers.symbols import name_of
from symness.readers.values import exact, inverse_temperature, parameter_value, temperature_as_beta


def read_values(problem: Problem, given: Mapping[Any, object]) -> dict[str, sympy.Expr]:
    names, values = problem.names, {}
    for name, value in given.items():
        name, value = _own_time(problem, name), _own_time(problem, value)
        if name_of(name) not in names:
            raise unknown("parameter", name, names)
        values[name_of(name)] = parameter_value(name_of(name), value, names)
    if problem.model.takes_temperature and "T" in values and values["T"].is_number:  # as in h=2*T, before T is gone
        values = {name: substitute(value, {"T": values["T"]}) for name, value in values.items()}
    return temperature_as_beta(problem, values, inverse_temperature)


def _own_time(problem: Problem, item: object) -> object:
    """Read `symness.t` in a question as the time that is asked about. In a model it is the clock of a stage."""
    return item.xreplace({CLOCK: problem.own("t")}) if isinstance(item, sympy.Expr) else item


def read_assumptions(given: object, names: Collection[str]) -> tuple[sympy.Expr, ...]:
    """Inequalities such as `0 < h < 2*J`, each as a formula that is not negative."""
    bounds = []
    for item in given if isinstance(given, list | tuple) else [given]:
        if isinstance(item, sympy.Rel) and hasattr(item, "gts"):
            bounds.append(exact(item.gts - item.lts))
            continue
        for text in str(item).split(","):
            with within(f"the assumption '{shorten(text.strip())}'"):
                sides = [read_formula(side, names) for side in re.split("[<>]=?", text)]
                if len(sides) < 2:
                    raise InputError("write an inequality, such as 0<h<1")
            for (left, right), sign in zip(pairwise(sides), re.findall("[<>]", text)):
                bounds.append(right - left if sign == "<" else left - right)
    for bound in bounds:
        if not is_linear(bound):
            raise InputError(f"the assumption {shorten(bound)} >= 0 is not linear; bound the parameters themselves")
    return tuple(bounds)


def pose(
    model: Model,
    given: Mapping[Any, object],
    *,
    assume: object = None,
    start: object = None,
    extra_names: Sequence[str] = (),
) -> Problem:
    """Check what the user gave, and fill in the model's usual drive and defaults."""
    stages, mirrored = model.stages({str(name) for name in given})
    problem = Problem(model, stages, {}, mirrored, extra_names=tuple(extra_names))
    if problem.varies(stages[0]) and stages[0].kind is StageKind.FOR_EVER:
        raise InputError(
            "the model depends on the time t, so it needs a period; add a stage with a duration, "
            "or declare t under parameters if it is a constant"
        )
    if start is not None:
        problem = replace(problem, start=read_start(problem, start))
    counts_steps = mirrored and not model.drive and stages[0].is_discrete
    values = model.defaults | ({"gamma": sympy.S.One} if counts_steps else {}) | read_values(problem, given)
    values = resolved({name: value for name, value in values.items() if value != sympy.Symbol(name)})
    problem = replace(problem, values=values)
    if assume:
        problem = replace(problem, assumptions=read_assumptions(assume, problem.names))
    return problem.checked()


def resolved(values: dict[str, sympy.Expr]) -> dict[str, sympy.Expr]:
    """Values that mention each other, as in h=2*J J=3, with those mentions filled in."""
    for _ in range(len(values) + 1):
        if not names_in(*values.values()) & set(values):
            return values
        values = {name: substitute(value, values) for name, value in values.items()}
    circular = sorted(names_in(*values.values()) & set(values))
    raise InputError(f"the value of {circular[0]} depends on itself; give it in terms of other parameters")
