"""An answer as JSON, and back. Format 1 is described in docs/formats.md."""

import json
import re
from collections.abc import Collection, Mapping
from decimal import Decimal
from functools import partial
from math import inf

import sympy

from symness import limits
from symness.algebra.definitions import Formula, with_integrals
from symness.algebra.polynomial import Polynomial
from symness.algebra.roots import IndexedRoot
from symness.errors import InputError, shorten, within
from symness.export.inline import spelled, sympy_text
from symness.export.schema import ABOUT, NOT_FORMULAS, damaged, validated
from symness.model.drive import CLOCK
from symness.numerics.certify import Complex
from symness.readers.description import describe, restore
from symness.readers.formula import FUNCTIONS, NUMBER, read_formula
from symness.theory.answer import Answer
from symness.theory.paper import indexed
from symness.theory.paper.recurrence import formula_names
from symness.trees import Leaf, Tree, mapped

FORMAT = 1
_FUNCTIONS = {**FUNCTIONS, "IndexedRoot": IndexedRoot, "re": sympy.re, "im": sympy.im}
_POLYNOMIAL_KEYS = ("weights", "terms")
_INTEGRAL = re.compile(r"Integral\((.*), \((\w+), 0, 1\)\)")
_DECIMAL = re.compile(rf"(-?{NUMBER.pattern})(?: ([-+]) ({NUMBER.pattern})\*sqrt\(-1\))?")


def to_json(answer: Answer) -> str:
    """Write the saved document. Integrals stand apart, so that a reader without quadrature can evaluate the rest."""
    write = partial(sympy_text, names=answer.problem.names)
    texts, apart = {name: write(x) for name, x in answer.definitions.items()}, with_integrals(answer.definitions)
    document = {
        "format": FORMAT,
        "command": answer.command,
        **describe(answer.problem, write),
        "options": dict(answer.options),
        "digits": answer.digits,
        "definitions": {name: text for name, text in texts.items() if name not in apart},
        **({"integrals": {name: text for name, text in texts.items() if name in apart}} if apart else {}),
        **mapped(lambda x: x if x is None or isinstance(x, int | str) else write(x), dict(answer.data)),
        "notes": list(answer.notes),
    }
    entries = []
    for key, value in document.items():  # one line an entry, or one line for each item of a long one
        text = json.dumps(value)
        if len(text) > 100 and isinstance(value, list | dict):
            parts = [json.dumps({k: value[k]})[1:-1] if isinstance(value, dict) else json.dumps(k) for k in value]
            text = text[0] + "\n    " + ",\n    ".join(parts) + "\n  " + text[-1]
        entries.append(f'  "{key}": {text}')
    return "{\n" + ",\n".join(entries) + "\n}\n"


def from_json(text: str) -> Answer:
    try:
        document = json.loads(text, parse_float=str)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON ({shorten(error, 80)}); save a result with --format json") from None
    if not isinstance(document, dict) or "format" not in document:
        raise InputError("it is not a result of symness; save one with --format json")
    if document["format"] != FORMAT:
        found = shorten(repr(document["format"]))
        raise InputError(f"its format is {found}, not {FORMAT}; a newer symness may read it")
    try:
        answer = _answer(document)
        if "step" in answer.data and set(answer.main) != (names := formula_names(answer)):
            raise damaged(f"its formulas must be {', '.join(sorted(names))}")
        return answer
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise damaged(f"{error} is missing" if isinstance(error, KeyError) else "an entry has the wrong form") from None


def _answer(document: Mapping[str, Tree]) -> Answer:
    quantity, digits, options = validated(document), document["digits"], document["options"]
    names = list(document["names"])
    with within("the model or its values"):
        problem = restore(document, lambda text: _formula(text, [*names, "dE", CLOCK.name]))
    known = dict.fromkeys([*names, *(quantity.recursion.notation if quantity.recursion else ())])
    definitions = {}
    for name, text in {**document["definitions"], **document.get("integrals", {})}.items():
        with within(f"the definition of {shorten(name)}"):
            definitions[name] = _definition(name, text, known)
        known[name] = None

    def cell(key: str, leaf: Leaf) -> Leaf:
        if key in NOT_FORMULAS or not isinstance(leaf, str):
            return leaf
        if leaf == ("+oo" if "oo" in known else "oo"):
            return inf
        with within(key):
            is_polynomial = key in _POLYNOMIAL_KEYS and "taylor" not in options and options.get("form") != "compact"
            return _formula(leaf, known, is_polynomial) if digits is None else _number(leaf)

    keys = [key for key in document if key not in ABOUT and f"{key}?" not in ABOUT]
    data = {key: mapped(partial(cell, key), document[key]) for key in keys}
    return Answer(
        problem, data, definitions, digits, tuple(document["notes"]), command=quantity.name, options=options
    ).restored()


def _definition(name: str, text: str, known: Collection[str]) -> Formula:
    if (integral := _INTEGRAL.fullmatch(text)) and integral[2] not in known:
        return sympy.Integral(_formula(integral[1], [*known, integral[2]]), (sympy.Symbol(integral[2]), 0, 1))
    return _formula(text, known, as_polynomial=bool(re.fullmatch(r"[ND]_\d+", name)))


def _formula(text: str, names: Collection[str], as_polynomial: bool = False) -> Formula:
    if as_polynomial:
        plain, meanings = text, {name: name for name in names}
        for k, name in enumerate(name for name in names if spelled(name) != name):
            plain, meanings[f"_quoted{k}"] = plain.replace(spelled(name), f"_quoted{k}"), name
        polynomial = Polynomial.parse(plain, meanings)
        if polynomial is not None:
            return Polynomial(polynomial.poly, [meanings[name] for name in polynomial.names])
    functions = _FUNCTIONS | (indexed.FUNCTIONS if "t[k]" in names else {})
    return read_formula(text, names, functions=functions, max_length=limits.SAVED_FORMULA_LENGTH)


def _number(text: str) -> Decimal | Complex:
    match = _DECIMAL.fullmatch(text)
    if not match:
        raise InputError(f"'{shorten(text)}' is not a number")
    return Complex(Decimal(match[1]), Decimal(match[2] + match[3])) if match[2] else Decimal(match[1])
