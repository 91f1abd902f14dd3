"""Whatever a saved result holds, no text in it is run, and a damaged one is refused with an InputError."""

import copy
import json
import os
import random
import re
import warnings
from contextlib import suppress

import pytest
import sympy.physics.units  # noqa: F401  (SymPy loads this on demand, and then parses names of its own)
from kinds import KINDS, in_form, result
from sympy.parsing import sympy_parser

import symness as sn

MARK = "__import__('os').environ.update(TEXT_WAS_RUN='1') or 1"
BREAKING_OUT = f"x\n{MARK}\n\"\"\"\n{MARK}\n'''\n{MARK}\n#"
GONE = object()
WRONG = [None, True, -1, 0.5, [], {}, [MARK], {MARK: MARK}, GONE]
EXPORTS = ("__repr__", "_repr_latex_", "text", "latex", "json", "csv", "c", "mathematica")
POINTS = {name: point for name, (_, point) in KINDS.items()} | {"expanded": {"beta": 1, "h": 1, "tau": 1, "s": 1}}


def saved(kind):
    return (in_form("fluctuations", "expand", "h=0") if kind == "expanded" else result(kind)).json()


@pytest.fixture(autouse=True)
def no_text_reaches_sympy(monkeypatch):
    parsed = []
    monkeypatch.setattr(sympy_parser, "parse_expr", lambda text, *_, **__: parsed.append(text))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield
    assert not os.environ.pop("TEXT_WAS_RUN", None)
    assert not parsed


def places(tree, path=()):
    """Of the items of a list, the first and the last stand for all."""
    keys = tree if isinstance(tree, dict) else sorted({0, len(tree) - 1}) if isinstance(tree, list) and tree else ()
    for key in keys:
        yield (*path, key)
        yield from places(tree[key], (*path, key))


def changed(document, path, value=GONE, key=None):
    document = parent = copy.deepcopy(document)
    for step in path[:-1]:
        parent = parent[step]
    if value is not GONE:
        parent[path[-1]] = value
    elif key:
        parent[key] = parent.pop(path[-1])
    else:
        del parent[path[-1]]
    return json.dumps(document)


def use(text, point):
    """Everything that can be done with a result either works or raises an InputError."""
    try:
        loaded = sn.load(text)
    except sn.InputError:
        return
    actions = [getattr(loaded, name) for name in EXPORTS]
    actions += [lambda: loaded.expr, lambda: exec(loaded.python(), {}), lambda: sn.verify(loaded, point, digits=5)]
    actions += [lambda: loaded.evaluate(point), lambda: loaded.lambdify()(**{k: float(x) for k, x in point.items()})]
    for action in actions:
        with suppress(sn.InputError):
            action()


def damages(kind):
    document = json.loads(saved(kind))
    for path in places(document):
        for value in [MARK, BREAKING_OUT, *WRONG]:
            yield document, path, value, None
        if isinstance(path[-1], str):
            yield document, path, GONE, MARK


def use_damaged(kind, chosen):
    for document, path, value, key in chosen:
        try:
            use(changed(document, path, value, key), POINTS[kind] or {})
        except Exception as error:
            raise AssertionError(f"{kind}: {path} as {key or value!r}") from error


@pytest.mark.parametrize("kind", ["ness-chain", "spectrum-complex", "fluctuations", "verify"])
def test_some_damaged_entries(kind):
    use_damaged(kind, random.Random(1).sample(list(damages(kind)), 40))


@pytest.mark.slow
@pytest.mark.parametrize("kind", POINTS)
def test_every_damaged_entry(kind):
    """Code goes into every entry, and values of the wrong type into a sample of them."""
    everything = list(damages(kind))
    with_code = [x for x in everything if x[2] is MARK or x[2] is BREAKING_OUT or x[3]]
    use_damaged(kind, [*with_code, *random.Random(2).sample(everything, 25)])


@pytest.mark.parametrize("text", [MARK, BREAKING_OUT])
@pytest.mark.parametrize(("kind", "name"), [("fluctuations", "k"), ("passage", "a")])
def test_a_name_that_is_code_wherever_it_is_used_stays_a_name(kind, name, text):
    def renamed(match):
        quoted = json.dumps(f"Symbol({json.dumps(text)})")[1:-1]
        return json.dumps(text) if match[0][0] == '"' else quoted

    document = json.loads(saved(kind)) | {"notes": []}
    changed_text = re.sub(rf'"{name}"(?=:)|(?<=\[)"{name}"|\b{name}\b', renamed, json.dumps(document))
    point = {text if key == name else key: value for key, value in POINTS[kind].items()}
    assert sn.load(changed_text).evaluate(point) == result(kind).evaluate(POINTS[kind])
    use(changed_text, point)


@pytest.mark.parametrize(
    ("kind", "path", "value", "message"),
    [
        ("equilibrium", ("options", "stage"), MARK, "options.stage must be a whole number"),
        ("equilibrium", ("options", "full"), "no", "options.full must be true or false"),
        ("equilibrium", ("weights", 0), True, r"weights\[0\] must be a number or a formula"),
        ("equilibrium", ("weights", 0), GONE, "weights needs one entry for each of 6 states, not 5"),
        ("equilibrium", ("surplus",), "1", "no place for surplus"),
        ("verify", ("passed",), "false", "passed must be true or false"),
    ],
)
def test_the_refusal_names_the_entry(kind, path, value, message):
    with pytest.raises(sn.InputError, match=message):
        sn.load(changed(json.loads(saved(kind)), path, value))
