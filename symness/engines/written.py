"""SymPy expressions, left as the model states them."""

import sympy

from symness.engines.protocol import Engine


class AsWritten(Engine[sympy.Expr]):
    one = sympy.S.One

    def number(self, formula: sympy.Expr) -> sympy.Expr:
        tidied = formula.replace(sympy.tanh, lambda x: sympy.tanh(sympy.expand_mul(x)))
        return self.problem.value(tidied)

    def show(self, x: sympy.Expr) -> sympy.Expr:
        return sympy.S(x)
