"""Rates in variables of their own. Fermi's function 1/(1 + exp(2x)) is (1 - u)/2, for the variable u = tanh x.

Such variables are treated as independent, though tanh β(h - 1), tanh βh and tanh β(h + 1) are related. So what is
derived holds for a wider family of chains, and stays short because the relation is never used.
"""

from collections.abc import Iterable, Iterator, Mapping

import sympy

from symness.algebra.field import HYPERBOLIC, Field, exponents
from symness.algebra.guarded import substitute
from symness.algebra.ratio import Ratio
from symness.algebra.units import signed


class RateField(Field):
    """If `is_hyperbolic`, a pair of rates exp(±x) is written cosh(x)(1 ± tanh x)."""

    def __init__(
        self,
        formulas: Iterable[sympy.Expr],
        values: Mapping[str, sympy.Expr],
        taken: Iterable[str],
        is_hyperbolic: bool,
    ) -> None:
        super().__init__([], values, taken)
        self.is_hyperbolic, formulas = is_hyperbolic, list(dict.fromkeys(formulas))
        found = [self._expanded(x) for formula in formulas for x in exponents(formula)]
        self._steps = {self._expanded(x) for formula in formulas for x in _steps(formula)} - {sympy.S.Zero}
        self._steps |= {-x for x in self._steps}
        self._pairs = {x for x in found if is_hyperbolic and x != 0 and -x in found} - self._steps
        hyperbolic = self._steps | self._pairs
        self.add_units([x for f in formulas for x in exponents(f) if self._expanded(x) not in hyperbolic])
        for formula in formulas:
            self(formula)

    def _expanded(self, argument: sympy.Expr) -> sympy.Expr:
        return sympy.expand_mul(substitute(argument, self.values))

    def _called(self, function: type, argument: sympy.Expr) -> Ratio:
        sign, argument = signed(argument)
        if function is sympy.tanh:
            return self.generator(sympy.tanh(argument), "u_") * sign
        return self.generator(sympy.cosh(argument), "v_")

    def _exp(self, argument: sympy.Expr) -> Ratio:
        x = self._expanded(argument)
        if x in self._steps:
            u = self._called(sympy.tanh, x / 2)
            return (1 + u) / (1 - u)
        if x in self._pairs:
            return self._called(sympy.cosh, x) * (1 + self._called(sympy.tanh, x))
        return super()._exp(argument)

    def _convert(self, formula: sympy.Expr) -> Ratio:
        if formula.func not in HYPERBOLIC or (x := self._expanded(formula.args[0])) == 0:
            return super()._convert(formula)
        tanh, cosh = self._called(sympy.tanh, x), self._called(sympy.cosh, x)
        if formula.func in (sympy.tanh, sympy.coth):
            return tanh if formula.func is sympy.tanh else 1 / tanh
        return cosh if formula.func is sympy.cosh else cosh * tanh if formula.func is sympy.sinh else 1 / cosh

    def logarithm(self, formula: sympy.Expr) -> sympy.Expr | None:
        """Of a ratio of rates that is an exponential in disguise, as (1 + tanh x)/(1 - tanh x) is."""
        calls = {sympy.Symbol(name): x for name, x in self.definitions.formulas.items() if is_of_rates(x)}
        if not formula.free_symbols & set(calls):
            return None
        opened = formula.xreplace(calls)
        plain = Field([opened], {}, [x.name for x in opened.free_symbols])
        factored = plain.formula(plain(opened))
        units: dict[sympy.Expr, sympy.Expr] = {
            sympy.Symbol(name): x for name, x in plain.definitions.formulas.items() if is_of_rates(x)
        }
        powers = [x.as_base_exp() for x in sympy.Mul.make_args(factored)]
        rest = sympy.Mul(*(base**power for base, power in powers if base not in units))
        if {x.name for x in rest.free_symbols} & set(plain.definitions.formulas):
            return None
        return sympy.log(rest) + sympy.Add(*(power * units[x].as_base_exp()[1] for x, power in powers if x in units))


def is_of_rates(definition: object) -> bool:
    """Whether it is an exponential, tanh or cosh with a rational argument, and so real."""
    if definition is sympy.E:
        return True
    return isinstance(definition, sympy.exp | sympy.tanh | sympy.cosh) and bool(
        definition.args[0].is_rational_function()
    )


def _steps(formula: sympy.Expr) -> Iterator[sympy.Expr]:
    """Each x for which the formula holds tanh(x/2), or divides by a multiple of 1 ± exp(x)."""
    for part in sympy.preorder_traversal(formula):
        if isinstance(part, sympy.tanh):
            yield 2 * part.args[0]
        elif part.is_Pow and part.exp.is_negative and part.base.is_Add and len(part.base.args) == 2:
            sign, ratio = sympy.powsimp(part.base.args[0] / part.base.args[1]).as_coeff_Mul()
            if abs(sign) == 1 and isinstance(ratio, sympy.exp):
                yield ratio.args[0]
