"""A user's own SymPy symbols, which symness tells apart by name alone."""

from collections.abc import Iterable

import sympy

from symness.errors import InputError, shorten


def name_of(key: object) -> str:
    """A Dummy prints with an underscore that is no part of its name."""
    return str(key.name if isinstance(key, sympy.Dummy) else key)


def declared_names(parameters: Iterable[object]) -> list[str]:
    """Read the names of parameters from names or symbols, or from one text such as "a, b"."""
    return parameters.replace(",", " ").split() if isinstance(parameters, str) else list(map(name_of, parameters))


def symbols_in(parts: Iterable[object]) -> tuple[sympy.Symbol, ...]:
    """The symbols among `parts` and inside them, by name. An indexed one, such as k[0, 1], counts as a whole."""
    found: set[sympy.Symbol] = set()
    for part in parts:
        for formula in part if isinstance(part, sympy.MatrixBase) else [part]:
            if isinstance(formula, sympy.Basic):
                nodes = sympy.preorder_traversal(formula)
                for node in nodes:
                    if isinstance(node, sympy.Symbol | sympy.Indexed):
                        found.add(node)
                        nodes.skip()
    by_name: dict[str, sympy.Expr] = {}
    for symbol in found:
        namesake = by_name.setdefault(symbol.name, symbol)
        if namesake != symbol and (symbol.is_Dummy or namesake.is_Dummy):
            raise InputError(f"two different symbols are called '{shorten(symbol.name)}'; give each its own name")
    return tuple(sorted(found, key=sympy.srepr))
