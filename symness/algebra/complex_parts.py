"""A closed form with `re` and `im` as one in real numbers alone, for SymPy and for plain floats.

The unit i enters only with the frequency. So the real part of a response is its part that is even in i, even where
its eigenvalues are complex.
"""

from collections.abc import Mapping
from functools import reduce

import sympy

from symness.algebra.definitions import Definitions, Formula, names_used
from symness.trees import Tree, leaves, mapped

_Parts = tuple[sympy.Expr, sympy.Expr]


def has_parts(formulas: Tree) -> bool:
    return any(isinstance(x, sympy.Expr) and x.has(sympy.re, sympy.im) for x in leaves(formulas))


def _times(x: _Parts, y: _Parts) -> _Parts:
    return x[0] * y[0] - x[1] * y[1], x[0] * y[1] + x[1] * y[0]


def _split(formula: sympy.Expr, known: Mapping[sympy.Expr, _Parts]) -> _Parts:
    if formula in known:
        return known[formula]
    if not formula.has(*known):
        return formula, sympy.S.Zero
    parts = [_split(x, known) for x in formula.args]
    if formula.is_Add:
        return sympy.Add(*(x for x, _ in parts)), sympy.Add(*(y for _, y in parts))
    if formula.is_Mul:
        real = sympy.Mul(*(x for x, y in parts if y == 0))
        x, y = reduce(_times, [part for part in parts if part[1] != 0], (sympy.S.One, sympy.S.Zero))
        return real * x, real * y
    if not (formula.is_Pow and formula.exp.is_Integer):
        raise NotImplementedError(formula)
    x, y = parts[0]
    base = (x, y) if formula.exp > 0 else (x / (x * x + y * y), -y / (x * x + y * y))
    return reduce(_times, [base] * abs(int(formula.exp)))


def in_real_numbers(definitions: Mapping[str, Formula], formulas: Tree) -> tuple[Mapping[str, Formula], Tree]:
    """Each complex definition becomes two real ones. A form that is not rational in i stays as it is."""
    if not has_parts(formulas):
        return definitions, formulas
    names = Definitions([*definitions, *names_used([*definitions.values(), *leaves(formulas)])])
    known: dict[sympy.Expr, _Parts] = {sympy.I: (sympy.S.Zero, sympy.S.One)}
    parts: dict[sympy.Expr, sympy.Expr] = {}
    for name, formula in definitions.items():
        formula = formula.xreplace(parts) if isinstance(formula, sympy.Expr) else formula
        if not (isinstance(formula, sympy.Expr) and formula.has(*known)):
            names.formulas[name] = formula
            continue
        try:
            real, imag = _split(formula, known)
        except NotImplementedError:
            return definitions, formulas
        symbol = sympy.Symbol(name)
        known[symbol] = names.define(real, f"{name}_re"), names.define(imag, f"{name}_im")
        parts[sympy.re(symbol)], parts[sympy.im(symbol)] = known[symbol]
    found = mapped(lambda x: x.xreplace(parts) if isinstance(x, sympy.Expr) else x, formulas)
    replaced = definitions.keys() - names.formulas.keys()
    is_complete = not replaced & names_used([*leaves(found), *names.formulas.values()])
    return (names.formulas, found) if is_complete else (definitions, formulas)
