"""A formula as a series about a point."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import reduce
from itertools import count
from math import factorial
from operator import add, mul
from typing import NamedTuple

import sympy

from symness.algebra.field import HYPERBOLIC
from symness.algebra.guarded import names_in, substitute
from symness.algebra.ratio import Ratio
from symness.algebra.series.coefficients import PHASE, CoefficientField
from symness.algebra.series.truncated import FLAT, Exponent, Series, Unresolved, Window
from symness.algebra.units import split_terms
from symness.errors import InputError, shorten

_ARGUMENT = sympy.Symbol("<argument>")


class Point(NamedTuple):
    name: str
    at_infinity: bool
    exponential: bool = False
    """The small quantity ε is exp(-large), and the parameter itself belongs to the coefficients."""

    def __str__(self) -> str:
        return f"{self.name}={'oo' if self.at_infinity else 0}"

    @property
    def large(self) -> sympy.Expr:
        return sympy.Symbol(self.name) ** (1 if self.at_infinity else -1)

    def power(self, exponent: Exponent) -> sympy.Expr:
        """Return ε^exponent, written in the parameter."""
        size = sympy.Rational(exponent)
        return sympy.exp(-size * self.large) if self.exponential else sympy.Symbol(self.name) ** (size * self.signed(1))

    def signed(self, exponent: int) -> int:
        return -exponent if self.at_infinity else exponent

    def no_series(self, reason: str) -> InputError:
        return InputError(f"there is no power series about {self}: {reason}; leave out --expand, and set {self.name}")


class Exponential(ArithmeticError):
    """An exponent grows without bound at the point."""


class OpenExponent(ArithmeticError):
    """The rate at which an exponent grows is no rational number."""


class OpenSign(ArithmeticError):
    """What is named depends on the sign of a formula, which the assumptions leave open."""

    def __init__(self, what: str, formula: sympy.Expr) -> None:
        self.what, self.formula = what, formula


class Expander:
    """Turns formulas into series. `sign` gives the sign of a formula, or None where it is open."""

    def __init__(
        self, field: CoefficientField, point: Point, window: Window, sign: Callable[[sympy.Expr], int | None]
    ) -> None:
        self.field, self.point, self.window, self.sign = field, point, window, sign
        self._known: dict[sympy.Expr, Series] = {}

    def __call__(self, formula: sympy.Expr) -> Series:
        if formula not in self._known:
            try:
                self._known[formula] = self._expand(formula)
            except ZeroDivisionError:
                raise InputError(f"{shorten(formula)} divides by zero at these values; use others") from None
        return self._known[formula]

    def depends(self, formula: sympy.Expr) -> bool:
        names = names_in(formula)
        values = (self.field.values[name] for name in names if name in self.field.values)
        return self.point.name in names | names_in(*values)

    def _expand(self, formula: sympy.Expr) -> Series:
        point, field = self.point, self.field
        if isinstance(formula, sympy.Abs | sympy.Max | sympy.Min):
            return self._branch(formula)
        if not self.depends(formula) and not formula.has(sympy.Abs, sympy.Max, sympy.Min):
            return self.window.term(field(formula))
        if formula.is_Symbol and formula.name != point.name:
            return self(field.values[formula.name])
        if formula.is_Symbol:
            return self.window.term(field(formula)) if point.exponential else self.window.term(1, point.signed(1))
        if formula.is_Add or formula.is_Mul:
            return reduce(add if formula.is_Add else mul, map(self, formula.args))
        if isinstance(formula, sympy.exp):
            return self._exp_of(formula.args[0])
        if formula.func in HYPERBOLIC:
            multiple, rational = HYPERBOLIC[formula.func]
            return rational(self._exp_of(multiple * formula.args[0]))  # type: ignore[no-any-return]
        if formula.is_Pow:
            return self._power(formula)
        if isinstance(formula, sympy.log):
            return self.log(self(formula.args[0]))
        if isinstance(formula, sympy.tan):
            return self(sympy.sin(*formula.args)) / self._led(self(sympy.cos(*formula.args)))
        return self._function(formula.func(_ARGUMENT), self(formula.args[0]), formula)

    def _led(self, x: Series) -> Series:
        """A series whose first term is about to be taken for the largest, at every phase."""
        if x.terms and self.field.in_parameters(lead := x.leading()).has(PHASE):
            if len(x.terms) == 1 and x.known < FLAT / 2:
                raise Unresolved
            self.field.quotients += [c / lead for c in x.terms.values()]
        return x

    def _small(self, x: Series) -> Series:
        """A series that is about to be taken for small, at every phase."""
        self.field.quotients += x.terms.values()
        return x

    def _exp_of(self, argument: sympy.Expr) -> Series:
        """Return the series of exp. Fixed terms go to the field as they are written, and so get its names."""
        terms = [size * rest for size, rest in split_terms(argument)]
        fixed = sympy.Add(*(x for x in terms if not (self.depends(x) or x.has(sympy.Abs, sympy.Max, sympy.Min))))
        moving = sympy.Add(*terms) - fixed
        return self.exp(self(moving)) * self.field(sympy.exp(fixed))

    def exp(self, x: Series) -> Series:
        if x.terms and x.order < 0:
            if self.point.exponential:
                raise self.point.no_series("an exponent grows exponentially")
            raise Exponential
        constant = x.coefficient(0)
        factor = self.window.term(1)
        for size, rest in split_terms(self.field.in_parameters(constant)):
            if not self.depends(rest):
                factor = factor * self.field(sympy.exp(size * rest))
            elif not self.point.exponential:
                raise self.point.no_series(f"the result holds {shorten(sympy.exp(size * rest))}")
            elif rest == self.point.large:
                factor = factor * self.window.term(1, -Fraction(size.p, size.q))
            else:
                raise OpenExponent
        return self._small(x - constant).put_into(self.field.one / factorial(k) for k in count()) * factor

    def log(self, x: Series, of_modulus: bool = False) -> Series:
        """Return the series of log x. With `of_modulus`, only its real part is right."""
        if x.is_flat:  # a multiple of 1/ε; all that matters is that it cannot outweigh x
            return self.window.error(-1000)
        lead, field = self._led(x).leading(), self.field
        if x.order and self.side != 1:
            found = field.logarithm(lead, self.point.power(x.order), of_modulus)
        else:
            found = field.logarithm(lead, of_modulus=of_modulus) + self._log_of_small() * field(sympy.Rational(x.order))
        taylor = (field.one * (-1) ** (k + 1) / k if k else found for k in count())
        return (x / self.window.term(lead, x.order) - 1).put_into(taylor)

    def _log_of_small(self) -> Ratio:
        if self.point.exponential:
            return -self.field(self.point.large)
        return self.field.generator(sympy.log(sympy.Symbol(self.point.name)), "L_") * self.point.signed(1)

    @property
    def side(self) -> int | None:
        """The sign of ε."""
        return 1 if self.point.exponential else self.sign(sympy.Symbol(self.point.name))

    def _power(self, formula: sympy.Expr) -> Series:
        base, exponent = self(formula.base), substitute(formula.exp, self.field.values)
        if exponent.is_Integer:
            return (self._led(base) if exponent < 0 else base) ** int(exponent)
        if base == 0:
            return base
        lead = self.window.term(self._led(base).leading(), base.order)
        if self.depends(exponent) or (base.order and self.point.exponential and not exponent.is_Rational):
            return self.exp(self(exponent) * self.log(base))
        order = sympy.Rational(base.order) * exponent
        if not (order.is_Integer or self.point.exponential):
            raise self.point.no_series(f"{shorten(formula)} goes as {self.point.name}^({order * self.point.signed(1)})")
        side = self.side if order % 2 or base.order % 2 else 1
        if side is None:
            raise OpenSign(f"the branch of {shorten(formula)}", sympy.Symbol(self.point.name))
        scale = self.field(self.field.in_parameters(base.leading() * side ** int(base.order % 2)) ** exponent)
        start = self.window.term(scale * side ** int(order % 2), Fraction(order.p, order.q))
        return start * self._function(_ARGUMENT**exponent, base / lead, formula)

    def _function(self, function: sympy.Expr, x: Series, formula: sympy.Expr) -> Series:
        if x.terms and x.order < 0:
            raise self.point.no_series(f"the argument of {shorten(formula)} grows without bound")
        constant = x.coefficient(0)
        centre = {_ARGUMENT.name: self.field.in_parameters(constant)}

        def taylor() -> Iterator[Ratio]:
            derivative = function
            for k in count(1):
                try:
                    yield self.field(substitute(derivative, centre))
                except InputError:
                    raise self.point.no_series(f"{shorten(formula)} is singular there") from None
                derivative = derivative.diff(_ARGUMENT) / k

        return self._small(x - constant).put_into(taylor())

    def _branch(self, formula: sympy.Expr) -> Series:
        options = (formula.args[0], -formula.args[0]) if isinstance(formula, sympy.Abs) else formula.args
        best, what = options[0], f"the branch of {shorten(formula)}"
        for option in options[1:]:
            gap = self._led(self(option - best))
            if gap != 0 and (self.sign_near(gap, what) < 0) == isinstance(formula, sympy.Min):
                best = option
        return self(best)

    def sign_near(self, x: Series, what: str) -> int:
        """The sign of a real series near the point, on which `what` depends."""
        lead = self.field.in_parameters(x.leading())
        sign, side = self.sign(lead), self.side if x.order % 2 else 1
        if sign is None or side is None:
            raise OpenSign(what, (sympy.S.One if sign else lead) * (1 if side else sympy.Symbol(self.point.name)))
        return sign * side
