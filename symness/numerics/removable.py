"""Products with a removable 0/0, such as x/(1 - exp(-x)), written so that nothing in them vanishes there."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import lru_cache

import sympy

_MAX_OPERATIONS = 200
_WITH_A_ZERO = (sympy.sinh, sympy.tanh, sympy.coth, sympy.sin, sympy.tan, sympy.log)


class exprel(sympy.Function):
    """(exp(x) - 1)/x, which is 1 at 0. It serves in computing, and is never part of a result."""


QUOTIENTS: Mapping[type, Callable[[sympy.Expr], sympy.Expr]] = {
    exprel: lambda x: (sympy.exp(x) - 1) / x,
    sympy.sinc: lambda x: sympy.sin(x) / x,
}


def near_zero(quotient: sympy.Expr, order: int) -> sympy.Expr:
    """The power series of one of the `QUOTIENTS`, to that order in its argument."""
    x, is_sinc = quotient.args[0], quotient.func is sympy.sinc
    terms = ((-1) ** (is_sinc * k // 2) * x**k / sympy.factorial(k + 1) for k in range(0, order + 1, 1 + is_sinc))
    return sympy.Add(*terms)


def _exponent(product: sympy.Expr) -> sympy.Expr | None:
    """Return the logarithm of a product, if it is made of exponentials alone."""
    powers = [x.as_base_exp() for x in sympy.Mul.make_args(product)]
    if all(base is sympy.E or (base.is_Rational and base > 0) for base, _ in powers) and product.free_symbols:
        return sympy.Add(*(exponent * sympy.log(base) for base, exponent in powers))
    return None


def _split(factor: sympy.Expr) -> tuple[sympy.Expr, int, sympy.Expr] | None:
    """Return w, k and u, where the factor is w^k u, and u is neither 0 nor infinite at w = 0."""
    if factor.is_number:
        return None
    if factor.is_Add and len(factor.args) == 2:
        second, first = factor.args  # a number stands first, and makes the plainer scale
        ratio = -first / second
        for wave in (ratio, 1 / ratio):
            if wave.func in (sympy.cos, sympy.cosh):
                half, scale = wave.args[0] / 2, -second if wave is ratio else -first
                if wave.func is sympy.cos:
                    return half, 2, -2 * scale * sympy.sinc(half, evaluate=False) ** 2
                return half, 2, 2 * scale * exprel(2 * half) * exprel(-2 * half)
        w = _exponent(ratio)
        return None if w is None else (w, 1, -second * exprel(w))
    if factor.func not in _WITH_A_ZERO:
        return None
    w = factor.args[0]
    if factor.func is sympy.log:
        return sympy.together(w - 1), 1, 1 / exprel(factor)
    if factor.func in (sympy.sin, sympy.tan):
        return w, 1, sympy.sinc(w, evaluate=False) / (sympy.cos(w) if factor.func is sympy.tan else 1)
    unit = exprel(2 * w) * (sympy.exp(-w) if factor.func is sympy.sinh else 2 / (1 + sympy.exp(2 * w)))
    return (w, -1, 1 / unit) if factor.func is sympy.coth else (w, 1, unit)


def _powers(formula: sympy.Expr) -> list[tuple[sympy.Expr, int]]:
    factors = sympy.Mul.make_args(formula)
    return [(x.base, int(x.exp)) if x.is_Pow and x.exp.is_Integer else (x, 1) for x in factors]


def _orders(formula: sympy.Expr, power: int) -> Counter[sympy.Expr]:
    """The factors of formula^power, with x - y and y - x as one."""
    found = Counter[sympy.Expr]()
    for base, k in _powers(sympy.factor_terms(formula, clear=True)):
        if split := _split(base):
            found.update(_orders(split[0], split[1] * k * power))
            base = split[2]
        elif base.is_Add and base.could_extract_minus_sign():
            base = -base
            found[sympy.S.NegativeOne] += k * power
        found[base] += k * power
    return found


def _may_be_infinite(base: sympy.Expr, power: int) -> bool:
    if base.func is sympy.coth:
        return power > 0
    return power < 0 and bool(base.free_symbols)


@lru_cache(maxsize=4096)
def regular(product: sympy.Expr) -> sympy.Expr:
    """Cancel the zeros above and below in a product, by way of `QUOTIENTS`. With none it stays as it is."""
    powers = _powers(product)
    for base, k in powers:  # as in x (1 + 1/(exp(x) - 1))
        if base.is_Add and k == 1 and any(_may_be_infinite(*x) for term in base.args for x in _powers(term)):
            terms = [product / base * term for term in base.args] if product.count_ops() < _MAX_OPERATIONS else []
            if terms != (mended := [regular(x) if x.is_Mul else x for x in terms]):
                return sympy.Add(*mended)
    if sum(not x.is_number for x, _ in powers) < 2 or not any(_may_be_infinite(*x) for x in powers):
        return product
    if not any(_split(base) for base, _ in powers) or product.count_ops() > _MAX_OPERATIONS:
        return product
    orders = [_orders(base, k) for base, k in powers]
    above, below = ({x for each in orders for x, k in each.items() if k * side > 0} for side in (1, -1))
    shared = {x for x in above & below if x.free_symbols}
    factors = []
    for (base, k), each in zip(powers, orders):
        factors += [x**n for x, n in each.items()] if shared & set(each) else [base**k]
    found = sympy.Mul(*factors)
    return found if found.has(*QUOTIENTS) else product


@lru_cache(maxsize=4096)
def _open_to_values(product: sympy.Expr) -> bool:
    """Whether it divides by what may vanish, and holds nothing that SymPy would work out in floats or at length."""
    is_plain = not product.has(sympy.Min, sympy.Max, sympy.Abs, sympy.log)
    has_pole = any(_may_be_infinite(*x) and _split(x[0]) for x in _powers(product))
    return has_pole and is_plain and all(x.exp.is_Integer and abs(x.exp) < 9 for x in product.atoms(sympy.Pow))


def regular_at(product: sympy.Expr, values: Mapping[str, sympy.Expr]) -> sympy.Expr:
    """Do as `regular`, also where zeros meet only at these values, as in (V + 40)/(1 - exp(U - V)) at U = -40."""
    if regular(product) != product or not _open_to_values(product):
        return regular(product)
    given = {x: values[x.name] for x in product.free_symbols if values.get(x.name, x).is_Rational}
    plain = product.xreplace(given)
    return regular(plain) if plain.is_Mul and not plain.has(sympy.zoo) and regular(plain) != plain else product
