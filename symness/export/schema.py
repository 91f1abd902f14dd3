"""The shape of a saved result. Its options and keys are those of the quantity's record.

A shape is a `Leaf`, a list of one shape, a `Row`, a dict of fields, where `name?` may be absent and `*` is any name,
or a tuple of shapes for values of different types.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

from symness import limits
from symness.errors import InputError, shorten, unknown
from symness.model.drive import TIMING
from symness.readers.formula import NUMBER
from symness.theory.catalogue import QUANTITIES, record
from symness.theory.notation import LINES
from symness.theory.quantity import FORM_OPTIONS, Layout, Option, Quantity
from symness.trees import Path, Tree, path_name

_MAX_DEPTH = 12
Shape: TypeAlias = Any


class Leaf(NamedTuple):
    what: str
    fits: Callable[[Any], bool]


class Row(NamedTuple):
    """A list with one shape for each place, of which the last `optional` may be absent."""

    shapes: list[Shape]
    optional: int = 0


def _whole(least: int, most: float = float("inf")) -> Leaf:
    return Leaf(f"a whole number from {least} up", lambda x: type(x) is int and least <= x <= most)


_TEXT = Leaf("text", lambda x: isinstance(x, str))
_FLAG = Leaf("true or false", lambda x: isinstance(x, bool))
_NULL = Leaf("null", lambda x: x is None)
_FILLED = Leaf("a number or a formula", lambda x: type(x) in (str, int))
_CELL = Leaf(_FILLED.what, lambda x: x is None or _FILLED.fits(x))
_TREE: dict[str, Shape] = {}
_TREE["*"] = (_CELL, _TREE)
_TABLES: dict[str, Shape] = {}
_TABLES["*"] = (_TEXT, _FLAG, [_TEXT], _TABLES)
_JUMPS = [Row([_whole(0), _whole(0), _TEXT, _TEXT], optional=1)]
_EXTRAS = {
    "kind": _TEXT,
    "direction_unknown?": _FLAG,
    "parameters?": [_TEXT],
    "observables?": {"*": [_TEXT]},
    "counters?": {"*": _JUMPS},
}
_EDGES = [Row([_whole(0), _whole(0), _TEXT])]
_MODELS = {
    "reactions": {"kind": _TEXT, "parameters": [_TEXT], "*": (_TEXT, [_TEXT], _TABLES)},  # its reader checks the rest
    "chain": {**_EXTRAS, "states": [_TEXT], "rates": _JUMPS, "energies?": [_TEXT], "reversal?": [_whole(0)]},
    "ising": {**_EXTRAS, "graph": _TEXT, "n": _whole(1), "rule": _TEXT, "edges?": _EDGES, "wave?": _TEXT},
}
_STAGE = {
    "set": {"*": _TEXT},
    **{f"{key}?": _TEXT for key in TIMING},
    "rates?": _JUMPS,
    "jump?": _JUMPS,
    "energies?": [_TEXT],
}
ABOUT = {
    "format": _whole(1),
    "command": _TEXT,
    "model": None,
    "drive": {"mirrored": _FLAG, "stages": [_STAGE]},
    "names": [_TEXT],
    "values": {"*": _TEXT},
    "ties?": {"*": _TEXT},
    "assumed_not_negative?": [_TEXT],
    "start?": (_TEXT, {"*": _TEXT}),
    "options": None,
    "digits": (_whole(1, limits.DIGITS), _NULL),
    "definitions": {"*": _TEXT},
    "integrals?": {"*": _TEXT},
    "notes": [_TEXT],
}
"""The shape of all but the quantities. Those of the model and the options depend on the document."""
NOT_FORMULAS = {
    "states": [_TEXT],
    "checks": [{"name": _TEXT, "passed": _FLAG, "digits": (_whole(-limits.DIGITS), _TEXT), "detail": _TEXT}],
    "passed": _FLAG,
    "unchecked": [_TEXT],
    "valid": (_FLAG, _NULL),
    "error": Leaf("a number", lambda x: isinstance(x, str) and bool(NUMBER.fullmatch(x))),
}
"""The keys that hold plain text. Text under any other key goes through the formula reader."""


def _option(option: Option) -> Shape:
    if option.least is not None:
        return _whole(option.least)
    if option.name == "of" and option.repeats:
        return _TEXT, [_TEXT]
    return [_TEXT] if option.repeats else _TEXT if option.placeholder else (_FLAG, _whole(0))


def _layouts(size: int, may_have_gaps: bool) -> dict[Layout, Shape]:
    """A layout that is not here is a cell, or a tree of them."""
    entry, vector = _CELL if may_have_gaps else _FILLED, Row([_CELL] * size)
    state, wave = Row([entry] * size), {"cos": _CELL, "sin": _CELL}
    harmonic = {"order": _whole(1), "harmonic": _whole(0), "p": {"cos": vector, "sin": vector}}
    return {
        Layout.NAMED: _TREE,
        Layout.NUMBERED: [_CELL],
        Layout.BY_STATE: state,
        Layout.PARTS_BY_STATE: {"*": vector},
        Layout.TERMS: [state],
        Layout.MATRIX: Row([vector] * size),
        Layout.RECORDS: [{"value": _CELL, "multiplicity": _FILLED, "coupled?": _FLAG, "lambda?": _CELL}],
        Layout.MODES: [{"value": _CELL, "right": vector, "left": vector}],
        Layout.HARMONICS: [{**harmonic, "magnetization?": wave, "observables?": {"*": wave}}],
        Layout.STEP: {"*": _FILLED},
        Layout.SUMMANDS: {"*": _FILLED},
        Layout.RULE: {"*": _FILLED},
        Layout.BY_STEP: [_CELL],
        Layout.NAMED_BY_STEP: {"*": [_CELL]},
        Layout.STATES_BY_STEP: [state],
        Layout.COMMUTATOR: {"exact": vector, "estimate": vector, "entropy": [_CELL]},
    }


def damaged(fault: str) -> InputError:
    return InputError(f"the result is damaged: {fault}; save it again")


def _is_like(shape: Shape, value: Tree) -> bool:
    if isinstance(shape, Leaf):
        return shape.fits(value)
    return isinstance(value, dict if isinstance(shape, dict) else list)


def _check(shape: Shape, value: Tree, path: Path) -> None:
    choices = shape if type(shape) is tuple else (shape,)
    shape = next((choice for choice in choices if _is_like(choice, value)), None)
    if shape is None or len(path) > _MAX_DEPTH:
        what = getattr(choices[0], "what", "a table" if isinstance(choices[0], dict) else "a list")
        raise damaged(f"{shorten(path_name(path))} must be {what}, not {shorten(repr(value))}")
    if isinstance(shape, dict):
        fields = {name.removesuffix("?"): inner for name, inner in shape.items()}
        for name in shape:
            if name[-1] not in "?*" and name not in value:
                raise damaged(f"{shorten(path_name((*path, name)))} is missing")
        for name, branch in value.items():
            if name not in fields and "*" not in fields:
                raise damaged(f"it has no place for {shorten(path_name((*path, name)))}")
            _check(fields.get(name, fields.get("*")), branch, (*path, name))
    elif not isinstance(shape, Leaf):
        shapes, optional = shape if isinstance(shape, Row) else (shape * len(value), 0)
        if not 0 <= len(shapes) - len(value) <= optional:
            wanted = f"{len(shapes)} entries" if path[0] in ABOUT else f"one entry for each of {len(shapes)} states"
            raise damaged(f"{shorten(path_name(path))} needs {wanted}, not {len(value)}")
        for index, (inner, branch) in enumerate(zip(shapes, value)):
            _check(inner, branch, (*path, index))


def validated(document: Mapping[str, Any]) -> Quantity:
    """The quantity of a document in which every entry has its place and its type."""
    command, model, states = (document.get(name) for name in ("command", "model", "states"))
    _check(_TEXT, command, ("command",))
    if command not in QUANTITIES:
        raise unknown("command", command, QUANTITIES)
    kind = model.get("kind") if isinstance(model, dict) else None
    _check(_TEXT, kind, ("model", "kind"))
    if kind not in _MODELS:
        raise unknown("kind of model", kind, _MODELS)
    quantity, size = QUANTITIES[command], len(states) if isinstance(states, list) else 0
    options = {f"{option.name}?": _option(option) for option in (*FORM_OPTIONS, *quantity.options)}
    _check(options, document.get("options"), ("options",))
    quantity = record(command, document["options"])
    size = len(of) if isinstance(of := document["options"].get("of"), list) else size  # that of the covariances
    layouts = _layouts(size, may_have_gaps="expand" in document["options"])
    keys = {name: layouts.get(key.layout, _TREE["*"]) for name, key in quantity.keys.items()}
    keys |= {"states": None, "multiplicity": Row([_FILLED] * size)}
    shapes = {f"{name}?": NOT_FORMULAS.get(name, shape) for name, shape in keys.items()}
    _check({**ABOUT, "model": _MODELS[kind], "options": options, **shapes}, document, ())
    _check_whole(quantity, document)
    return quantity


def _check_whole(quantity: Quantity, document: Mapping[str, Any]) -> None:
    """What the entries ask of each other."""
    first = next(iter(quantity.keys))
    present = {name: key.layout for name, key in quantity.keys.items() if name in document}
    is_long = quantity.key(first).is_long and "states" not in document
    for name in document["options"].get("quantities") or [first] * (not is_long):
        if not present.keys() & {name, "weights", "power"} and not (name == "weights" and "p" in present):
            raise damaged(f"{shorten(name)} is missing")
    if quantity.steady_problem and "multiplicity" not in document:
        raise damaged("multiplicity is missing")
    if "up_to" in document["options"] and "expand" not in document["options"]:
        raise damaged("options.expand is missing")
    if document.get(first) in ([], {}) or document.get("states") == []:
        raise damaged(f"{first} is empty")
    for name, layout in present.items():
        if layout is Layout.RECORDS and len({tuple(row) for row in document[name]}) != 1:
            raise damaged(f"the rows of {name} have different entries")
        if layout is Layout.RULE:
            _check(dict.fromkeys(LINES.get(document["options"].get("of"), "").split(), _TEXT), document[name], (name,))
        if layout in (Layout.STEP, Layout.SUMMANDS) and (rule := quantity.recursion):
            known = rule.notation if layout is Layout.STEP else rule.indices
            _check({f"{key}?": _TEXT for key in known}, document[name], (name,))
