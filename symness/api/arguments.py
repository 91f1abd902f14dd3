"""Sorting the keywords of a call into values, shared arguments and the quantity's own options."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from numbers import Number
from typing import Any, TypeAlias

import sympy

from symness.algebra.guarded import names_in
from symness.api.models import as_model, with_observables
from symness.api.ranges import check_no_commas, check_single, swept_options
from symness.api.result import digit_count
from symness.engines.request import Request
from symness.engines.series.expansion_point import centre
from symness.errors import InputError, shorten
from symness.export.inline import sympy_text
from symness.model.base import Model
from symness.model.drive import CLOCK
from symness.model.problem import Problem
from symness.model.reactions import Reactions
from symness.readers.graphs.lattices import with_wave
from symness.readers.posing import pose
from symness.readers.reactions import sized, with_cutoffs
from symness.readers.symbols import symbols_in
from symness.readers.values import parameter_value, whole_number
from symness.theory.catalogue import FIRST_RELEASE, QUANTITIES
from symness.theory.expansion import leave_open, moved_names
from symness.theory.quantity import FORM_OPTIONS, Option, Quantity
from symness.theory.run import COMPUTATIONS
from symness.trees import leaves

Values: TypeAlias = Mapping[Any, object] | None
_RESERVED = {"digits": None, "exact": False, "force": False, "assume": None, "start": None}
"""In the commands of the first release these mean the argument, even if the model declares the name."""
SHARED = {
    **_RESERVED,
    "wave": None,
    "floats": False,
    "cutoff": None,
    **{option.name: None if option.placeholder else False for option in FORM_OPTIONS},
}
"""The keywords that every command takes, with their defaults. A name added here joins every signature."""


def argument_names(quantity: Quantity) -> tuple[str, ...]:
    observable = ("observable",) if quantity.takes_observables else ()
    return tuple(dict.fromkeys((*SHARED, *observable, *quantity.option_names)))


def _reserved(quantity: Quantity) -> tuple[str, ...]:
    return (*_RESERVED, *(option.name for option in quantity.options)) if quantity in FIRST_RELEASE else ()


def split(quantity: Quantity, model: object, keywords: Mapping[str, object]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arguments, by their plain names, and the values. A name that the model declares means its parameter."""
    names, arguments, values = argument_names(quantity), dict[str, Any](), {}
    declared = model.names if isinstance(model, Model) else ()
    for keyword, value in keywords.items():
        is_given = value is not None and value is not False
        if keyword in _reserved(quantity) or (keyword.removesuffix("_") in names and keyword not in declared):
            arguments |= {keyword.removesuffix("_"): value} if is_given else {}
        elif is_given or keyword not in names:
            values[keyword] = value
    return arguments, values


def spelled_apart(arguments: Mapping[str, object]) -> dict[str, object]:
    """Return the arguments as keywords with a last underscore, which no usual parameter shares."""
    return {f"{name}_": value for name, value in arguments.items()}


def _plain(option: Option, value: object) -> Any:
    """Return the value of an option as a saved result holds it."""
    if option.least is not None:
        return whole_number(option.name, value, option.least)
    if option.repeats and option.name == "of":  # one stands alone, and a pair of states is an edge
        names = [_plain(option._replace(repeats=False), x) for x in (value if isinstance(value, list) else [value])]
        return names[0] if len(names) == 1 else names
    if option.repeats:
        return [str(x) for x in value] if isinstance(value, list | tuple | set) else [str(value)]
    if isinstance(value, Mapping):
        return ",".join(f"{name}={x}" for name, x in value.items())
    if isinstance(value, tuple) and len(value) == 2:
        return f"{value[0]} -> {value[1]}"
    if not option.placeholder:
        if value not in (0, 1):
            raise InputError(f"{option.name}={shorten(repr(value))}: it is a switch; give True or False")
        return bool(value)
    if isinstance(value, Number) or getattr(value, "is_number", False):
        number = parameter_value(option.name, value)
        return sympy_text(number) if str(value).isidentifier() else str(value)  # SymPy's E is no name
    return str(value)


def _check_tilt(tilt: str | None, model: Model) -> None:
    check_no_commas("tilt", tilt)
    if set(re.findall(r"\w+", tilt or "")) & {"I", "i"} - set(model.names):
        raise InputError(
            f"the tilt must be real, and {shorten(tilt)} looks imaginary; for the characteristic function, "
            "name the tilt s, and put I*k for it in the closed form"
        )


def _check_no_argument(quantity: Quantity, given: Mapping[Any, object], names: Collection[str]) -> None:
    for name in given:
        if name in argument_names(quantity) and name not in names:
            raise InputError(f"{name} is no parameter; pass it as a keyword, outside the values: {name}=...")


def prepare(
    command: str, model: object, values: Values, keywords: Mapping[str, object]
) -> tuple[Problem, Request, dict[str, Any]]:
    stated = {name: x for name, x in keywords.items() if x is not None and x is not False}
    quantity, model = QUANTITIES[command], as_model(model, {**(values or {}), **stated})
    arguments, named = split(quantity, model, keywords)
    given = {**(values or {}), **named}
    check_single(given | {name: arguments[name] for name in swept_options(quantity, arguments)})
    options = {x.name: _plain(x, arguments[x.name]) for x in (*quantity.options, *FORM_OPTIONS) if x.name in arguments}
    _check_tilt(options.get("tilt"), model)
    model = with_wave(with_observables(model, arguments.get("observable")), arguments.get("wave"))
    own = [symbol for symbol in model.user_symbols if symbol != CLOCK]  # a result holds the clock only if it is passed
    symbols = symbols_in(
        [*own, *given.values(), *(arguments[name] for name in options), *leaves(arguments.get("start"))]
    )
    if symbols != model.user_symbols:
        model = replace(model, user_symbols=symbols)
    leave_open(model, given, options)
    if isinstance(model := with_cutoffs(model, arguments.get("cutoff")), Reactions):
        for name in set(options.get("diff", ())) & set(model.size_names):
            raise InputError(f"{name} is a whole number that fixes the states, so it has no derivative; sweep it")
        model = sized(model, given)
    before = set(given)
    computation = COMPUTATIONS[command]
    computation.prepare(model, given, options)
    formulas = {options[name]: x for name, x in arguments.items() if name in options and isinstance(x, sympy.Expr)}
    given |= {name: formulas[x] for name, x in given.items() if name not in before and x in formulas}
    stars = centre(model, options.get("expand"))
    names, given = [*computation.names(model, options), *stars], given | {k: x for k, x in stars.items() if x != k}
    whole = {"n": model.spins and model.spins.n} | {name: x for name, x in options.items() if type(x) is int}
    sizes = model.size_names if isinstance(model, Reactions) else ()
    for name in (x for x in moved_names(options) if x in sizes or (x not in model.names and whole.get(x))):
        size = {**whole, **model.defaults, **{str(key): x for key, x in given.items() if str(key) in sizes}}[name]
        raise InputError(f"{name}={shorten(size)} is a whole number, so it has no derivative; sweep it instead")
    _check_no_argument(quantity, given, [*model.names, *names])
    posed = partial(pose, model, assume=arguments.get("assume"), start=arguments.get("start"), extra_names=names)
    problem, moved = posed(given), moved_names(options)
    if stars or "diff" in options:
        opened = posed({key: sympy.Symbol(str(key)) if str(key) in moved else x for key, x in given.items()})
        problem = replace(problem, ties=tuple(x for x in opened.values.items() if names_in(x[1]) & set(moved)))
    digits = digit_count(arguments.get("digits", 15))
    request = Request(digits, bool(arguments.get("exact")), bool(arguments.get("force")))
    return problem, replace(request, floats=bool(_plain(Option("floats"), arguments.get("floats", False)))), options
