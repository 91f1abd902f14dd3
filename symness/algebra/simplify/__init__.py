"""Finished closed forms, respelled for reading. Values never change, and work is bounded by counts, not by the clock.

Both functions take the definitions of a result, its formulas by key, and the names that are taken. They return new
definitions and new formulas. Parameters are taken to be real, and the argument of each logarithm to be positive.
"""

from collections.abc import Iterable, Mapping

from symness.algebra.definitions import Formula
from symness.algebra.polynomial import Polynomial
from symness.algebra.simplify.respelling import Style
from symness.algebra.simplify.rewriting import ClosedForm, rewritten
from symness.trees import Tree, leaves

_TIDY = Style(is_hyperbolic=False, effort=15_000, most_terms=100, most_formulas=120)
_HYPERBOLIC = Style(is_hyperbolic=True, effort=40_000, most_terms=400, most_formulas=400)


def tidied(definitions: Mapping[str, Formula], data: Mapping[str, Tree], taken: Iterable[str]) -> ClosedForm:
    """Factored, with logarithms merged and what repeats named once. A `Polynomial` in `data` stays as it is."""
    return rewritten(_TIDY, definitions, data, list(taken), ())


def hyperbolic(definitions: Mapping[str, Formula], data: Mapping[str, Tree], taken: Iterable[str]) -> ClosedForm:
    """Tidied, and in tanh and cosh. A key that holds polynomials alone is weights, and changes by a positive factor."""
    taken = list(taken)
    weights = [key for key, tree in data.items() if {type(x) for x in leaves(tree)} == {Polynomial}]
    return rewritten(_HYPERBOLIC, *tidied(definitions, data, taken), taken, weights)
