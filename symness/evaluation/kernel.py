"""A closed form compiled to plain floats: the quick route, which says where it is not accurate enough."""

from collections.abc import Mapping, Sequence

import numpy as np
import sympy

from symness.algebra.definitions import Formula
from symness.algebra.polynomial import Polynomial
from symness.evaluation.contraction import Contraction
from symness.evaluation.float_code import FloatCode, Unsupported, Value
from symness.evaluation.log_floats import EPSILON
from symness.evaluation.program import COMPLEMENT, without_cancellation
from symness.numerics.types import Flags, Floats

_INLINE_TERMS = 150
"""Past this many terms, a product of matrices is quicker than a line of code for each."""
_LIVE_FLOATS = 10**7


class _Translator:
    def __init__(self, parameters: Sequence[str]) -> None:
        self.code = FloatCode(len(parameters))
        self.known: dict[sympy.Expr, Value] = dict(zip(map(sympy.Symbol, parameters), self.code.inputs))

    def value(self, formula: Formula) -> Value:
        if isinstance(formula, Polynomial):
            return self.values([formula])[0]
        if formula not in self.known:
            self.known[formula] = self._translated(formula)
        return self.known[formula]

    def values(self, formulas: Sequence[Formula]) -> list[Value]:
        """Translate the formulas. The polynomials among them share their tables of powers."""
        large = {k: without_cancellation(x) for k, x in enumerate(formulas) if isinstance(x, Polynomial) and len(x) > 1}
        found = dict(zip(large, self._polynomials(list(large.values()))))
        small = {k: x.to_sympy() if isinstance(x, Polynomial) else x for k, x in enumerate(formulas) if k not in large}
        return [found.get(k) or self.value(small[k]) for k in range(len(formulas))]

    def _translated(self, formula: sympy.Expr) -> Value:
        code = self.code
        if formula.is_Symbol:
            if formula.name != COMPLEMENT:
                raise Unsupported
            return self.value(1 - sympy.Symbol("dt"))
        if formula.is_Rational:
            return code.rational(int(formula.p), int(formula.q))
        if formula.is_Mul:
            top, bottom = list[Value](), list[Value]()
            for factor in formula.args:
                if factor.is_Pow and factor.exp.is_Integer and factor.exp < 0:
                    bottom.append(code.whole_power(self.value(factor.base), -int(factor.exp)))
                elif factor != -1:
                    top.append(self.value(factor))
            product = code.product(top, bottom)
            return code.negative(product) if formula.args.count(-1) % 2 else product
        if formula.is_Pow and formula.exp.is_Rational and formula.exp.q <= 2 and formula.exp != 0:
            base = self.value(formula.base)
            return code.whole_power(code.call("sqrt", base) if formula.exp.q == 2 else base, int(formula.exp.p))
        arguments = [self.value(argument) for argument in formula.args]
        if formula.is_Add:
            return code.sum(arguments)
        return code.power(*arguments) if formula.is_Pow else code.call(type(formula).__name__, *arguments)

    def _polynomials(self, polynomials: Sequence[Polynomial]) -> list[Value]:
        names = sorted({name for x in polynomials for name in x.used_names}, reverse=True)
        if sum(map(len, polynomials)) <= _INLINE_TERMS:
            return [self.value(x.to_sympy()) for x in polynomials]
        variables, tables = [self.value(sympy.Symbol(name)) for name in names], []
        for x in polynomials:
            tables.append(np.zeros((len(x), len(names)), np.int64))
            for name in x.used_names:
                tables[-1][:, names.index(name)] = x.exponents[:, x.names.index(name)]
        owners = np.repeat(np.arange(len(tables)), [len(x) for x in polynomials])
        coefficients = [c for x in polynomials for c in x.poly.coeffs()]
        return self.code.polynomials(variables, Contraction(np.vstack(tables), coefficients, owners))


class Kernel:
    """Formulas compiled to plain floats. It raises `Unsupported` for what those cannot run, such as indexed roots."""

    def __init__(
        self,
        parameters: Sequence[str],
        definitions: Mapping[str, Formula],
        formulas: Sequence[Formula],
        *,
        normalise: bool,
        positive: Sequence[sympy.Expr],
        not_negative: Sequence[sympy.Expr],
        tolerance: float,
    ) -> None:
        """A point at which one of `positive` or `not_negative` is not so counts as inaccurate."""
        translator = _Translator(parameters)
        code = translator.code
        try:
            for name, formula in definitions.items():
                translator.known[sympy.Symbol(name)] = translator.value(formula)
            results = translator.values(formulas)
        except OverflowError:
            raise Unsupported from None
        if normalise:
            total = code.sum(results)
            error = code.product([Value(total.name, code.worst(results))], [total]).error
            results = [Value(f"{x.name}/{total.name}", error) for x in results]
        conditions = [(translator.value(x), ">") for x in positive]
        conditions += [(translator.value(x), ">=") for x in not_negative]
        error = code.worst([*results, *(x for x, _ in conditions)])
        code.lines.append(f"good = {error} < {tolerance / EPSILON}")
        code.lines += [f"good = good & ({x.name} {sign} 0)" for x, sign in conditions]
        self._on_arrays, self._on_point = code.compiled([*(x.name for x in results), "good"])
        self._size, self._stride = len(results), min(8192, max(256, _LIVE_FLOATS // len(code.lines)))

    def at_point(self, point: Sequence[float]) -> list[np.float64] | None:
        try:
            with np.errstate(all="raise"):
                values: list[np.float64] = self._on_point(*map(np.float64, point))
        except (FloatingPointError, OverflowError):
            return None
        return values if values.pop() else None

    def on_arrays(self, arrays: Sequence[Floats], count: int) -> tuple[Floats, Flags]:
        """The values by formula and point, and which points are accurate. A block at a time stays in the cache."""
        values, good = np.empty((self._size, count)), np.zeros(count, bool)
        for first in range(0, count, self._stride):
            window = slice(first, first + self._stride)
            try:
                with np.errstate(all="raise"):
                    *rows, good[window] = self._on_arrays(*(array[window] for array in arrays))
            except FloatingPointError:
                continue
            for target, row in zip(values, rows):
                target[window] = row
        return values, good
