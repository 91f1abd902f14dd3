"""The entries of an answer by every name under which they are printed, and excerpts of them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal

from symness.algebra.definitions import needed
from symness.errors import InputError, unknown
from symness.export.layout import labelled
from symness.export.plot import spellings
from symness.export.tables import column_name
from symness.theory.answer import Answer
from symness.theory.catalogue import QUANTITIES
from symness.theory.quantity import LABELS, Layout
from symness.trees import Path, Tree, leaves, paths, with_leaves


def missing(answer: Answer, name: str, known: Iterable[str]) -> InputError:
    """Return the error for a name that the answer lacks, with the commands that would give it."""
    key = "observables" if name in answer.problem.model.observables else name
    others = [command for command, x in QUANTITIES.items() if key in x.keys and key not in answer.quantity.keys][::-1]
    where = f"{answer.command} has no '{name}'; use {' or '.join(others)}"
    return InputError(where) if others else unknown("quantity", name, known)


def _choices(answer: Answer) -> dict[str, tuple[str, str | None]]:
    """Return each name that can be asked for, with its key and its entry there."""
    layouts = {key: answer.quantity.key(key).layout for key in answer.shown_keys}
    whole = {key: (key, None) for key, layout in layouts.items() if layout is not Layout.HIDDEN}
    named = [key for key, layout in layouts.items() if layout is Layout.NAMED]
    return {**whole, **{f"{key}[{entry}]": (key, entry) for key in named for entry in answer.data[key]}}


def excerpt(answer: Answer, names: Sequence[str]) -> Answer:
    """Keep only `names`: each a key, the label of a cell or of a column, a definition, or a column of the CSV."""
    if not names:
        return answer
    names, choices = [names] if isinstance(names, str) else names, _choices(answer)
    whole = _by_keys(answer, [name for name in names if name in choices])
    if all(name in choices for name in names):
        return whole
    cells = labelled(answer)
    labels, defined = [label for label, _ in cells], {}
    picked = {label for label, _ in labelled(whole)}
    for name in (name for name in names if name not in choices):
        if found := _labels(answer, name, labels):
            picked.update(found)
        elif name in answer.definitions:
            defined[name] = answer.definitions[name]
        else:
            raise missing(answer, name, dict.fromkeys([*choices, *labels]))
    used = needed(answer.definitions, [*defined.values(), *(cell for label, cell in cells if label in picked)])
    definitions = {name: formula for name, formula in answer.definitions.items() if name in used or name in defined}
    return replace(answer, definitions=definitions, picked=frozenset(picked))


def _labels(answer: Answer, name: str, labels: Sequence[str]) -> list[str]:
    exact = [x for x in labels if name in (x, repr(x)[1:-1])]
    name = re.sub(r"\[(\d+ - )?k\]$", "", name)  # as a symmetry is stated, for every state at once
    starts = (f"{name}[", f"{name}(", f"Re {name}", f"Im {name}")
    if found := exact or [x for x in labels if x.startswith(starts[:2]) or x in starts[2:]]:
        return found
    columns = (column_name(answer, path) for path, _ in paths({key: answer.data[key] for key in answer.shown_keys}))
    spelt = spellings(name, answer.quantity.keys) if name in columns else set()
    return [x for x in labels if x in spelt]


def _by_keys(answer: Answer, names: Sequence[str]) -> Answer:
    choices = _choices(answer)
    data: dict[str, Tree] = {key: answer.data[key] for key in LABELS if key in answer.data}
    for name in names:
        key, entry = choices[name]
        data[key] = answer.data[key] if entry is None else {**data.get(key, {}), entry: answer.data[key][entry]}
    return replace(answer, data=data, definitions=needed(answer.definitions, leaves(data)))


def entries(answer: Answer) -> dict[str, Path]:
    """Return where each entry lies, by its label in the text and by its column in a table."""
    data = {key: branch for key, branch in answer.data.items() if key not in LABELS}
    places = [path for path, _ in paths(data)]
    # Each entry is replaced by its number, which the layout then shows under that entry's label.
    marks = [x if isinstance(x, bool) else Decimal(k + 1) for k, x in enumerate(leaves(data))]
    marked = replace(answer, data={**answer.data, **with_leaves(data, marks)}, definitions={})
    printed = {label: places[int(x) - 1] for label, x in labelled(marked) if isinstance(x, Decimal)}
    columns = {column_name(answer, path): path for path in places}
    return {**{key: (key,) for key in data}, **columns, **printed}


def place_of(answer: Answer, name: str) -> Path:
    """Return the path to the entry of that name, or to the entries that add an index to it."""
    found = entries(answer)
    parents = {path[:-1] for label, path in found.items() if label.rpartition("[")[0] == name}
    if name not in found and (len(parents) != 1 or not name):
        raise missing(answer, name, found)
    return found.get(name) or parents.pop()
