"""The entries of an answer by every name under which they are printed, and excerpts of them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal

from symness.algebra.definitions import needed
from symness.errors import InputError, unknown
from symness.export.layout import labelled, notation, polynomial_names
from symness.export.plot import spellings
from symness.export.tables import column_name
from symness.theory.answer import Answer
from symness.theory.catalogue import QUANTITIES
from symness.theory.quantity import LABELS, Layout
from symness.trees import Path, Tree, leaves, path_name, paths, with_leaves

_IN_LABELS = re.compile(r"harmonics\[\d+\]\.(order|harmonic)|rule\..*")
"""The entries that the layout reads, and does not merely show."""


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
    labels, polynomials = [label for label, _ in labelled(answer)], polynomial_names(answer)[0].values()
    picked = {label for label, _ in labelled(whole)}
    for name in (name for name in names if name not in choices):
        defined = {name} & {*answer.definitions} or {name.partition("(")[0]} & {*polynomials}
        if not (found := _labels(answer, name, labels) or defined):
            raise missing(answer, name, dict.fromkeys([*choices, *labels]))
        picked.update(found)
    return replace(answer, picked=frozenset(picked))


def _unmarked(answer: Answer, name: str) -> str:
    """Return a printed name without the marks of a derivative, and of a result that is called like a parameter."""
    return str(name).removeprefix("".join(f"d/d{x} " for x in answer.options.get("diff", ()))).removesuffix(" (result)")


def _labels(answer: Answer, name: str, labels: Sequence[str]) -> list[str]:
    name = _unmarked(answer, name)
    exact = [x for x in labels if name in (x, repr(x)[1:-1])]
    name = re.sub(r"\[((\d+ - )?k|P?s)\](\(\w+\))?$", "", name)  # as a symmetry is stated, for every state at once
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
    stays = [isinstance(x, bool) or _IN_LABELS.fullmatch(path_name(path)) for path, x in paths(data)]
    marks = [x if stays[k] else Decimal(k + 1) for k, x in enumerate(leaves(data))]
    marked = replace(answer, data={**answer.data, **with_leaves(data, marks)}, definitions={})
    printed = {label: places[int(x) - 1] for label, x in labelled(marked) if isinstance(x, Decimal)}
    printed |= {notation(answer)[name].text: ("rule", name) for name in data.get("rule", ())}
    columns = {column_name(answer, path): path for path in places}
    return {**{key: (key,) for key in data}, **columns, **printed}


def place_of(answer: Answer, name: str) -> Path:
    """Return the path to the entry of that name, or to the entries that add an index to it."""
    found, name = entries(answer), _unmarked(answer, name)
    parents = {path[:-1] for label, path in found.items() if label.rpartition("[")[0] == name}
    if name not in found and (len(parents) != 1 or not name):
        raise missing(answer, name, found)
    return found.get(name) or parents.pop()
