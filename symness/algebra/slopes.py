"""The chain rule: for one formula, and through the definitions of a closed form."""

from collections.abc import Iterable, Mapping

import sympy

from symness.algebra.definitions import Definitions, Formula, needed
from symness.algebra.guarded import apply, replaced
from symness.algebra.polynomial import Polynomial
from symness.algebra.roots import IndexedRoot, has_roots
from symness.trees import Tree, leaves, mapped

_ZERO, _X = sympy.S.Zero, sympy.Dummy()
_MAX_UNNAMED_OPERATIONS = 20


class sgn(sympy.Function):
    """This is the sign of a formula in time. It serves in computing, and is never part of a result."""


class Slopes:
    """The derivatives of formulas, from those of the names in `known`. SymPy's own would take a name to be complex."""

    def __init__(self, known: Mapping[str, sympy.Expr], taken: Iterable[str] = (), time: Iterable[sympy.Expr] = ()):
        self.known: dict[Formula, sympy.Expr] = {sympy.Symbol(name): x for name, x in known.items()}
        self.names, self.time = Definitions(taken), tuple(time)

    def __call__(self, formula: Formula) -> sympy.Expr:
        if formula not in self.known:
            self.known[formula] = self._polynomial(formula) if isinstance(formula, Polynomial) else self._new(formula)
        return self.known[formula]

    def _polynomial(self, whole: Polynomial) -> sympy.Expr:
        slopes = {k: self(sympy.Symbol(name)) for k, name in enumerate(whole.names) if name in whole.used_names}
        parts = {k: Polynomial(whole.poly.derivative(k), whole.names) for k in slopes if slopes[k] != 0}
        return sympy.Add(*(self.names.define(part, "N_") * slopes[k] for k, part in parts.items()))

    def _new(self, f: sympy.Expr) -> sympy.Expr:
        if isinstance(f, sympy.Integral):
            return _ZERO if (dx := self(f.function)) == 0 else self.names.define(sympy.Integral(dx, *f.limits), "I_")
        if all(dx == 0 for dx in map(self, f.args)):
            return _ZERO
        (x, *rest), slopes = f.args, list(map(self, f.args))
        if f.is_Add:
            return sympy.Add(*slopes)
        if isinstance(f, sympy.re | sympy.im):  # SymPy would rewrite a part of anything but a name
            return apply(f.func, self.names.define(slopes[0], "u_"))
        if f.is_Mul:
            return sympy.Add(*(sympy.Mul(*f.args[:k], dx, *f.args[k + 1 :]) for k, dx in enumerate(slopes)))
        if f.is_Pow:
            lowered = x ** (rest[0] - 1) if rest[0].is_number else f / x
            return rest[0] * lowered * slopes[0] + (0 if slopes[1] == 0 else f * apply(sympy.log, x) * slopes[1])
        if isinstance(f, IndexedRoot):  # its polynomial stays zero
            moved = sympy.Add(*(dc * f**k for k, dc in enumerate(slopes[1:])))
            return -moved / sympy.Add(*(k * c * f ** (k - 1) for k, c in enumerate(rest)))
        if isinstance(f, sympy.Min | sympy.Max):  # the mean of two, and half their distance
            other = f.func(*rest, evaluate=False)
            return (slopes[0] + self(other) + self._modulus(x - other) * (1 if f.func is sympy.Max else -1)) / 2
        if isinstance(f, sgn):  # zero, except at the moment of a jump, which then stops the integrator
            return (f * f - 1) / x
        return self._modulus(x) if isinstance(f, sympy.Abs) else replaced(f.func(_X).diff(_X), {_X: x}) * slopes[0]

    def _modulus(self, x: sympy.Expr) -> sympy.Expr:
        """Return the derivative of |x|, which is 0/0 at a kink."""
        share, parts = sympy.factor_terms(self(x) / x), [x, *needed(self.names.formulas, [x]).values()]
        if self.time and share.has(*self.time):
            return sgn(x) * self(x)
        is_real = self.time or not any(isinstance(y, sympy.Expr) and (has_roots(y) or y.has(sympy.I)) for y in parts)
        return sympy.Abs(x, evaluate=False) * (share if is_real else sympy.re(self.names.define(self(x) / x, "u_")))

    def closed_form(self, definitions: Mapping[str, Formula], data: Tree) -> tuple[dict[str, Formula], Tree]:
        """Return the definitions and the data of its derivative. Whatever is no formula stays as it is."""
        for name, formula in definitions.items():
            self.names.formulas[name], symbol = formula, sympy.Symbol(name)
            slope = self(formula)
            slope = slope.xreplace({formula: symbol}) if isinstance(formula, sympy.Function) else slope
            is_short = slope.count_ops() <= _MAX_UNNAMED_OPERATIONS
            self.known[symbol] = slope if is_short else self.names.define(slope, "u_")
        data = mapped(lambda cell: self(cell) if isinstance(cell, Polynomial | sympy.Expr) else cell, data)
        return needed(self.names.formulas, leaves(data)), data
