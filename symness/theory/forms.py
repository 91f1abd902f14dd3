"""The last step for any closed form: its formulas are respelled for reading."""

from collections.abc import Collection
from dataclasses import replace

import sympy

from symness.algebra.definitions import Definitions
from symness.algebra.polynomial import Polynomial
from symness.algebra.simplify import hyperbolic, tidied
from symness.algebra.simplify.naming import renamed
from symness.theory.answer import Answer
from symness.trees import leaves, mapped

_NOT_HYPERBOLIC = "Where no short form in tanh, sinh and cosh was found, the formulas keep their abbreviations."
_LONG = "These formulas are long; --form compact gives them as a chain of short definitions."
_READABLE_TERMS = 2_000


def in_form(answer: Answer, form: str | None) -> Answer:
    if answer.digits is not None or form == "compact" or "summands" in answer.data:
        return answer
    if form is None and not any(isinstance(x, sympy.Expr) for x in leaves(answer.data)):
        return answer  # polynomials stay as they are
    if form != "tanh":
        return _pointing_on(replace(answer, **tidied(answer.definitions, answer.data, answer.problem.names)._asdict()))
    definitions, data = hyperbolic(answer.definitions, answer.data, answer.problem.names, weights=["weights"])
    notes = answer.notes
    if any(isinstance(formula, sympy.exp) for formula in definitions.values()):
        notes = (*notes, _NOT_HYPERBOLIC)
    return _pointing_on(replace(answer, definitions=definitions, data=data, notes=notes))


def _pointing_on(answer: Answer) -> Answer:
    terms = sum(len(formula) for formula in answer.definitions.values() if isinstance(formula, Polynomial))
    return replace(answer, notes=(*answer.notes, _LONG)) if terms > _READABLE_TERMS else answer


def apart_from(answer: Answer, letters: Collection[str]) -> Answer:
    """Rename any definition called like c_1, where the results themselves are typeset as c_1, c_2, ..."""
    clashing = [name for name in answer.definitions if name.rpartition("_")[0] in letters]
    if not clashing:
        return answer
    unused = Definitions([*answer.problem.names, *answer.definitions])
    new = {name: unused.fresh("q_") for name in clashing}
    definitions = {new.get(name, name): renamed(formula, new) for name, formula in answer.definitions.items()}
    return replace(answer, definitions=definitions, data=mapped(lambda cell: renamed(cell, new), answer.data))
