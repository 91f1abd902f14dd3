"""Whatever is altered, dropped or added in a saved result, `verify` fails, refuses or lists it as unchecked.

A new quantity joins through its line in kinds.py.
"""

import copy
import json
import re
from dataclasses import replace
from decimal import Decimal
from functools import cache, partial

import pytest
from kinds import EVALUABLE, FIXTURES, KINDS, result

import symness as sn
from symness.algebra import definitions
from symness.engines.request import Request
from symness.export import document as saving
from symness.readers.description import describe
from symness.readers.posing import read_values
from symness.theory.catalogue import QUANTITIES
from symness.theory.run import run
from symness.trees import path_name
from symness.verification import comparison
from symness.verification.brute_force.arithmetic import mp
from symness.verification.checks import Verification
from symness.verification.quantities import spectrum
from symness.verification.table import RECIPES, recipe_for

pytestmark = pytest.mark.filterwarnings("ignore::symness.InputWarning")
QUESTION = ("model", "drive", "names", "values", "assumed_not_negative", "start", "options")
WHOLE_QUESTION = ("ness-metropolis", "ness-chain")
"""All kinds share the code that reads a question, so the others have only their options changed."""
DIGITS = 12


def altered(leaf):
    if leaf is None or isinstance(leaf, bool):
        return not leaf
    if isinstance(leaf, int):
        return leaf + 1
    if re.fullmatch(r"-?[\d.]+(e[-+]?\d+)?", leaf):
        return str(Decimal(leaf) * Decimal("1.01") or "0.01").lower()
    return f"({leaf})*1.01"


def mutations(node, path=()):
    """Each as its name, the place, and the whole of `node` after it."""
    if not isinstance(node, dict | list):
        yield "alter", path, altered(node)
        return
    keys = list(node) if isinstance(node, dict) else range(len(node))
    last = node[keys[-1]] if keys else "1"
    if isinstance(node, dict):
        yield "add", (*path, "extra"), {**node, "extra": last if path else "1"}
    else:
        yield "add", (*path, len(node)), [*node, last]
    for key in keys:
        if isinstance(node, dict) or isinstance(node[key], dict) or key == 0:  # a plain list is as short without any
            without = copy.copy(node)
            del without[key]
            yield "drop", (*path, key), without
        for name, place, branch in mutations(node[key], (*path, key)):
            changed = copy.copy(node)
            changed[key] = branch
            yield name, place, changed


def remembering(recipe, known):
    """The reference of a question is worked out once, unless it depends on what is claimed."""

    def expected(case):
        key = json.dumps([describe(case.problem, str) | {"names": []}, case.options, mp.dps])
        if key not in known:
            try:
                known[key] = recipe.expected(replace(case, claimed=None))
            except (TypeError, AttributeError):
                known[key] = None
        return known[key] or recipe.expected(case)

    return replace(recipe, expected=expected, precisions=2, further=lambda *_: ())


def unchecked_if_passed(document, point, known):
    try:
        answer = saving.from_json(json.dumps(document))
        verification = Verification(answer, DIGITS, read_values(answer.problem, point))
        verification.recipe = remembering(verification.recipe, known)
        return verification.unchecked if all(check["passed"] for check in verification.checks()) else None
    except sn.InputError:
        return None


def answers_its_question(document, point):
    """An edit to the question, such as to a parameter that plays no part, may leave the answer right."""
    answer = saving.from_json(json.dumps(document))
    try:
        again = run(answer.command, answer.problem, Request(answer.digits or 15, answer.digits is None), answer.options)
    except sn.InputError:  # the question now has no answer to contradict this one
        return True
    found, claimed = (sn.Result(x).evaluate(point) for x in (again, answer))
    return str(found) == str(claimed)


@pytest.fixture(autouse=True)
def formulas_are_read_once(monkeypatch):
    read, known = saving.read_formula, {}

    def remembered(text, names, **options):
        key = (text, *names)
        return known[key] if key in known else known.setdefault(key, read(text, names, **options))

    monkeypatch.setattr(saving, "read_formula", remembered)


@pytest.fixture(autouse=True)
def entries_are_examined_once(monkeypatch):
    monkeypatch.setattr(comparison, "_places", cache(comparison._places))
    of_one = cache(definitions.names_in)
    monkeypatch.setattr(definitions, "names_in", lambda *formulas: set().union(*map(of_one, formulas)))


@pytest.fixture(autouse=True)
def spectra_are_found_once(monkeypatch):
    """The reference of a spectrum reads the claim, but its costly parts do not."""
    known = {}

    def remembered(find, reference):
        key = (find, json.dumps(describe(reference.problem, str)), reference.size, mp.dps)
        return list(known[key] if key in known else known.setdefault(key, find(reference)))

    for name in ("own_levels", "all_levels", "_poles", "_phi"):
        monkeypatch.setattr(spectrum, name, partial(remembered, getattr(spectrum, name)))


@pytest.mark.parametrize("kind", EVALUABLE)
def test_no_mutation_passes(kind):
    document, point, known, missed = json.loads(result(kind).json()), KINDS[kind][1], {}, []
    fixture = FIXTURES / f"{kind}.json"
    released = json.loads(fixture.read_text()) if fixture.exists() else document
    always_unchecked = unchecked_if_passed(document, point, known)
    assert always_unchecked is not None
    for name, place, mutant in mutations(document):
        if place[0] in always_unchecked or (place[0] in QUESTION[:-1] and kind not in WHOLE_QUESTION):
            continue
        if place == ("digits",) and name == "alter" and document["digits"]:
            continue  # the first few are still right; test_verify.py checks the last
        if name == "drop" and len(place) == 1 and place[0] not in released:
            continue  # a result of the last release lacks this key
        unchecked = unchecked_if_passed(mutant, point, known)
        if unchecked is None or any(path_name(place).startswith(key) for key in unchecked):
            continue
        if not (place[0] in QUESTION and answers_its_question(mutant, point)):
            missed.append(f"{name} {path_name(place)}")
    assert not missed


def test_every_command_and_recipe_has_a_kind():
    answers = [result(kind)._answer for kind in EVALUABLE]
    assert {answer.command for answer in answers} == set(QUANTITIES) - {"verify"}
    assert {recipe_for(answer.command, answer.options) for answer in answers} == set(RECIPES.values())
