"""The last step for any closed form: its formulas are respelled for reading."""

import re
from collections.abc import Collection
from dataclasses import replace

import sympy

from symness.algebra.definitions import Definitions
from symness.algebra.polynomial import Polynomial
from symness.algebra.simplify.forms import ClosedForm, tidied
from symness.algebra.simplify.naming import renamed
from symness.engines.readable.numbering import Numbering
from symness.theory.answer import Answer
from symness.trees import leaves, mapped

_NOT_HYPERBOLIC = "An exponential stays where it has no short form in tanh, sinh and cosh."
_NUMBERED = "zeta_k is eigenvalue k of W, as spectrum lists them."
_BY_STAGE = "The letters b, c, ... mark the second stage, the third, and so on."
_LONG = "These formulas are long; --form compact gives them as a chain of short definitions."
_READABLE_TERMS = 2_000


def in_form(answer: Answer, form: str | None) -> Answer:
    """Return the answer with its formulas tidied, unless they were derived in their final form."""
    if answer.digits is not None or form == "compact" or "summands" in answer.data:
        return answer
    found, names = ClosedForm(dict(answer.definitions), dict(answer.data)), answer.problem.names
    if not answer.is_spelled:
        if form == "tanh" or any(isinstance(x, sympy.Expr) for x in leaves(answer.data)):  # weights stay as they are
            found = tidied(found, names, is_hyperbolic=form == "tanh")
        if form != "rational" and "expand" not in answer.options:
            found = Numbering(answer.problem).applied(found)
    formulas = found.definitions.values()
    is_mixed = form == "tanh" and any(isinstance(x, sympy.exp) for x in formulas)
    is_long = sum(len(x) for x in formulas if isinstance(x, Polynomial)) > _READABLE_TERMS
    subscripts = [name[5:] for name in found.definitions if re.fullmatch(r"zeta_\d+[a-z]?", name)]
    is_numbered = subscripts and form != "rational" and "expand" not in answer.options
    notes = [_NOT_HYPERBOLIC] * is_mixed + [_LONG] * is_long
    if is_numbered and answer.command != "spectrum":
        notes.append(_NUMBERED if all(map(str.isdigit, subscripts)) else f"{_NUMBERED} {_BY_STAGE}")
    return replace(answer, notes=(*answer.notes, *notes), **found._asdict())


def apart_from(answer: Answer, letters: Collection[str]) -> Answer:
    """Rename any definition called like c_1, where the results themselves are typeset as c_1, c_2, ..."""
    clashing = [name for name in answer.definitions if name.rpartition("_")[0] in letters]
    if not clashing:
        return answer
    unused = Definitions([*answer.problem.names, *answer.definitions])
    new = {name: unused.fresh("q_") for name in clashing}
    definitions = {new.get(name, name): renamed(formula, new) for name, formula in answer.definitions.items()}
    return replace(answer, definitions=definitions, data=mapped(lambda cell: renamed(cell, new), answer.data))
