"""One pass over a whole result: its formulas are respelled, then its definitions, and then the names are settled."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import sympy

from symness.algebra.definitions import Formula, names_used
from symness.algebra.polynomial import Polynomial
from symness.algebra.simplify.naming import as_saved, in_order, renamed, renumbering, with_names, without_needless
from symness.algebra.simplify.respelling import Respelling, Style
from symness.trees import Leaf, Tree, leaves, with_leaves

_MAX_DEFINITIONS = 400


class ClosedForm(NamedTuple):
    definitions: dict[str, Formula]
    data: dict[str, Tree]


def rewritten(
    style: Style,
    definitions: Mapping[str, Formula],
    data: Mapping[str, Tree],
    taken: list[str],
    weights: Collection[str],
) -> ClosedForm:
    def is_open(cell: object) -> bool:
        if isinstance(cell, Polynomial):
            return style.is_hyperbolic
        return isinstance(cell, sympy.Expr) and not cell.is_Rational

    unchanged = ClosedForm(dict(definitions), dict(data))
    cells = leaves(unchanged.data)
    formulas = list(dict.fromkeys(filter(is_open, cells)))
    if not 0 < len(formulas) <= style.most_formulas or len(definitions) > _MAX_DEFINITIONS:
        return unchanged
    # Any other name is the index of a sum or a recurrence, and what depends on it cannot be moved about.
    if not names_used([*cells, *definitions.values()]) <= {*taken, *definitions}:
        return unchanged
    definitions, cells = without_needless(definitions, cells)
    data = with_leaves(unchanged.data, cells)
    unchanged, formulas = ClosedForm(definitions, data), list(dict.fromkeys(filter(is_open, cells)))
    respelling = Respelling(style, definitions, formulas, taken)
    scaled = {key: with_leaves(data[key], respelling.weights(leaves(data[key]))) for key in data if key in weights}
    others = filter(is_open, leaves({key: tree for key, tree in data.items() if key not in weights}))
    # The shortest first: they are the ones that get read, should the effort run out.
    changes = {cell: respelling.formula(cell) for cell in sorted(dict.fromkeys(others), key=respelling.whole_size)}
    new: list[Leaf] = [changes.get(x, x) if is_open(x) else x for x in leaves({**data, **scaled})]
    kept = in_order(definitions, [cell for cell in new if isinstance(cell, Polynomial)])
    redefined = respelling.definitions(new, kept)
    changed = [*(cell for cell, old in zip(new, cells) if cell is not old), *redefined.values()]
    if not changed:
        return unchanged
    changed = list(dict.fromkeys(changed))
    named = dict(zip(changed, with_names(changed, respelling.names)))
    respelling.names.formulas |= {name: as_saved(named[formula], name) for name, formula in redefined.items()}
    new = [old if cell is old else _like(old, named[cell]) for cell, old in zip(new, cells)]
    ordered = in_order(respelling.names.formulas, new)
    ordered, new = without_needless(ordered, new)
    numbers = renumbering(ordered, taken)
    return ClosedForm(
        {numbers.get(name, name): renamed(formula, numbers) for name, formula in ordered.items()},
        with_leaves(unchanged.data, [renamed(cell, numbers) for cell in new]),
    )


def _like(old: Formula, new: sympy.Expr) -> Formula:
    return as_saved(new) if isinstance(old, Polynomial) else new
