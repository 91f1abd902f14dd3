"""The last touches to a formula: its sign, and sech, coth and sinh, which derivations do without."""

import sympy

from symness.algebra.guarded import rewritten


def polished(formula: sympy.Expr) -> sympy.Expr:
    """Write 1 - tanh² and 1/cosh² as sech², 1/tanh as coth, and cosh·tanh as sinh."""
    return rewritten(formula, _polished) if formula.has(sympy.tanh, sympy.cosh) else formula


def _polished(formula: sympy.Expr) -> sympy.Expr:
    if formula.is_Add and len(formula.args) == 2 and formula.args[0].is_Rational:
        base, power = (-formula.args[1] / formula.args[0]).as_base_exp()
        if isinstance(base, sympy.tanh) and power == 2:
            return formula.args[0] * sympy.sech(base.args[0]) ** 2
    if formula.is_Pow and formula.exp.is_Integer and formula.exp < 0:
        if isinstance(formula.base, sympy.tanh):
            return sympy.coth(formula.base.args[0]) ** -formula.exp
        if isinstance(formula.base, sympy.cosh) and formula.exp.is_even:
            return sympy.sech(formula.base.args[0]) ** -formula.exp
    return _paired(formula) if formula.is_Mul else formula


def _paired(product: sympy.Expr) -> sympy.Expr:
    powers = dict(factor.as_base_exp() for factor in product.args)
    for base, power in powers.items():
        if base.is_Add and isinstance(tangent := base - 1, sympy.tanh):
            both = (power, powers.get(1 - tangent, sympy.S.Zero))
            if all(x.is_Integer and x > 0 for x in both):
                shared = min(both)
                sech = sympy.sech(tangent.args[0])
                product = sympy.Mul(product, base**-shared, (1 - tangent) ** -shared, sech ** (2 * shared))
        elif isinstance(base, sympy.cosh) and power.is_Integer and power > 0:
            tangent = sympy.tanh(base.args[0])
            shared = min(power, max(powers.get(tangent, sympy.S.Zero), sympy.S.Zero))
            product = sympy.Mul(product, (base * tangent) ** -shared, sympy.sinh(base.args[0]) ** shared)
    return product


def without_sign(formula: sympy.Expr) -> sympy.Expr:
    """-c(x - y) as c(y - x), and likewise with any odd power of the bracket."""
    number, factors = formula.as_coeff_mul()
    factors = tuple(sorted(factors, key=lambda factor: factor.is_Pow))
    for k, factor in enumerate(factors):
        base, power = factor.as_base_exp()
        signs = [term.as_coeff_Mul()[0] < 0 for term in sympy.Add.make_args(base) if not term.is_Number]
        if number < 0 and power.is_odd and len(base.args) == len(signs) == 2 and signs[0] != signs[1]:
            return sympy.Mul(-number, *factors[:k], (-base) ** power, *factors[k + 1 :])
    return formula
