"""SymPy expressions, left as the model states them."""

import sympy

from symness.engines.rates import Rates


class AsWritten(Rates[sympy.Expr]):
    one = sympy.S.One

    def number(self, formula: sympy.Expr) -> sympy.Expr:
        tidied = formula.replace(sympy.tanh, lambda x: sympy.tanh(sympy.expand_mul(x)))
        return self.problem.value(tidied)

    def function(self, name: str, x: sympy.Expr) -> sympy.Expr:
        return sympy.exp(x) if name == "exp" else sympy.log(x)
