"""Finished closed forms, respelled for reading. Values never change, and work is bounded by counts, not by the clock.

Both functions take the definitions of a result, its formulas by key, and the names that are taken. They return new
definitions and new formulas. Parameters are taken to be real, and the argument of each logarithm to be positive.
"""

from collections.abc import Collection, Iterable, Mapping

from symness.algebra.definitions import Formula
from symness.algebra.simplify.respelling import Style
from symness.algebra.simplify.rewriting import ClosedForm, rewritten
from symness.trees import Tree

_TIDY = Style(is_hyperbolic=False, effort=15_000, most_terms=100, most_formulas=120)
_HYPERBOLIC = Style(is_hyperbolic=True, effort=150_000, most_terms=2_000, most_formulas=1_000)


def tidied(definitions: Mapping[str, Formula], data: Mapping[str, Tree], taken: Iterable[str]) -> ClosedForm:
    """Factored, with logarithms merged and what repeats named once. A `Polynomial` in `data` stays as it is."""
    return rewritten(_TIDY, definitions, data, list(taken), ())


def hyperbolic(
    definitions: Mapping[str, Formula], data: Mapping[str, Tree], taken: Iterable[str], weights: Collection[str] = ()
) -> ClosedForm:
    """Tidied, and in tanh, sinh and cosh. The formulas under the keys `weights` may change by one positive factor."""
    taken = list(taken)
    return rewritten(_HYPERBOLIC, *tidied(definitions, data, taken), taken, weights)
