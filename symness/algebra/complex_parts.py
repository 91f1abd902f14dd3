"""A closed form with `re` and `im` as one in real numbers alone, for SymPy and for plain floats.

The unit i enters only with the frequency. So the real part of a response is its part that is even in i, even where
its eigenvalues are complex.
"""

from collections.abc import Mapping
from functools import reduce

import sympy

from symness.algebra.definitions import Definitions, Formula, names_used
from symness.linear.pair import Pair
from symness.trees import Tree, leaves, mapped


def has_parts(formulas: Tree) -> bool:
    return any(isinstance(x, sympy.Expr) and x.has(sympy.re, sympy.im) for x in leaves(formulas))


def _split(formula: sympy.Expr, known: Mapping[sympy.Expr, Pair[sympy.Expr]]) -> Pair[sympy.Expr]:
    if formula in known:
        return known[formula]
    if not formula.has(*known):
        return Pair(formula, sympy.S.Zero)
    parts = [_split(x, known) for x in formula.args]
    if formula.is_Add:
        return Pair(sympy.Add(*(x.real for x in parts)), sympy.Add(*(x.imag for x in parts)))
    if formula.is_Mul:
        real = sympy.Mul(*(x.real for x in parts if x.imag == 0))
        return reduce(Pair.__mul__, [x for x in parts if x.imag != 0], Pair(sympy.S.One, sympy.S.Zero)) * real
    if not (formula.is_Pow and formula.exp.is_Integer):
        raise NotImplementedError(formula)
    return reduce(Pair.__mul__, [parts[0] if formula.exp > 0 else 1 / parts[0]] * abs(int(formula.exp)))


def in_real_numbers(definitions: Mapping[str, Formula], formulas: Tree) -> tuple[Mapping[str, Formula], Tree]:
    """Each complex definition becomes two real ones. A form that is not rational in i stays as it is."""
    if not has_parts(formulas):
        return definitions, formulas
    names = Definitions([*definitions, *names_used([*definitions.values(), *leaves(formulas)])])
    known: dict[sympy.Expr, Pair[sympy.Expr]] = {sympy.I: Pair(sympy.S.Zero, sympy.S.One)}
    parts: dict[sympy.Expr, sympy.Expr] = {}
    for name, formula in definitions.items():
        formula = formula.xreplace(parts) if isinstance(formula, sympy.Expr) else formula
        if not (isinstance(formula, sympy.Expr) and formula.has(*known)):
            names.formulas[name] = formula
            continue
        try:
            z = _split(formula, known)
        except NotImplementedError:
            return definitions, formulas
        symbol = sympy.Symbol(name)
        z = known[symbol] = Pair(names.define(z.real, f"{name}_re"), names.define(z.imag, f"{name}_im"))
        parts |= {sympy.re(symbol): z.real, sympy.im(symbol): z.imag}
    found = mapped(lambda x: x.xreplace(parts) if isinstance(x, sympy.Expr) else x, formulas)
    replaced = definitions.keys() - names.formulas.keys()
    is_complete = not replaced & names_used([*leaves(found), *names.formulas.values()])
    return (names.formulas, found) if is_complete else (definitions, formulas)
