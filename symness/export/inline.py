"""Formulas on one line: for the terminal, in SymPy's syntax, and as Python."""

import json
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from math import inf

from symness.algebra.polynomial import Polynomial
from symness.export.nodes import Call, Name, Node, Number, Power, Product, Sum, arranged
from symness.readers.formula import EULERS_CONSTANT, NAME
from symness.trees import Leaf

_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_NAMESAKES = {
    **dict.fromkeys(("pi", "π"), ("Pi", "acos(-1)")),
    "i": ("ImaginaryUnit", "sqrt(-1)"),
    "EulerGamma": ("EulerGamma", EULERS_CONSTANT),
}
"""For each name that would hide a constant, another way to write that constant."""


def spelled(name: str) -> str:
    return name if NAME.fullmatch(name) else f"Symbol({json.dumps(name)})"


@dataclass(frozen=True)
class Notation:
    power: str = "**"
    constants: Mapping[str, str] = field(default_factory=lambda: {"Pi": "pi", "ImaginaryUnit": "sqrt(-1)"})
    name: Callable[[str], str] = spelled
    number: Callable[[str], str] = str
    numerator: Callable[[str], str] = str
    """How to write a whole number that is divided or raised to a power."""
    one_denominator: bool = False
    integral: str = "Integral({f}, ({s}, 0, 1))"
    call: Callable[[str, str], str] = "{}({})".format
    """How to write a function with its list of arguments."""

    def __call__(self, node: Node, least: int = _SUM) -> str:
        text, binding = self._write(node)
        return f"({text})" if binding < least else text

    def beside(self, names: Collection[str]) -> "Notation":
        """Return this notation with the constants spelled so that none is one of `names`."""
        others = {constant: text for name, (constant, text) in _NAMESAKES.items() if name in names}
        return replace(self, constants={**self.constants, **others})

    def _leading(self, node: Node, least: int) -> str:
        return self.numerator(self(node)) if isinstance(node, Number) else self(node, least)

    def _write(self, node: Node) -> tuple[str, int]:
        match node:
            case Number(text):
                return self.number(text), _ATOM
            case Name(name):
                return self.name(name), _ATOM
            case Sum(terms):
                text = "".join(f" {'-' if minus else '+'} {self(term, _PRODUCT)}" for minus, term in terms)
                return "-" * terms[0][0] + text[3:], _SUM
            case Product(top, bottom):
                text = "*".join(self(factor, _POWER) for factor in top)
                if bottom and len(top) == 1:
                    text = self._leading(top[0], _POWER)
                if self.one_denominator and len(bottom) > 1:
                    bottom = [Product(bottom, [])]
                return text + "".join(f"/{self(factor, _POWER)}" for factor in bottom), _PRODUCT
            case Power(base, exponent):
                return f"{self._leading(base, _ATOM)}{self.power}{self(exponent, _ATOM)}", _POWER
            case Call("Integral", [integrand, variable]):
                return self.integral.format(f=self(integrand), s=self(variable)), _ATOM
            case Call(constant, []):
                return self.constants.get(constant, constant), _ATOM
            case Call(function, arguments):
                return self.call(function, ", ".join(map(self, arguments))), _ATOM


READABLE = Notation("^", {"Pi": "pi", "ImaginaryUnit": "i"}, one_denominator=True)
# x/2/(a + b): in x/(2*(a + b)), SymPy would multiply the 2 in.
_SYMPY = Notation()


def sympy_text(cell: Leaf, names: Collection[str] = ()) -> str:
    """Write a cell in SymPy's syntax, which is unambiguous where `names` are those of parameters."""
    if isinstance(cell, Decimal):
        return str(cell).lower()
    if isinstance(cell, Polynomial):
        return cell.text([spelled(name) for name in cell.names])
    if cell == inf:
        return "+oo" if "oo" in names else "oo"
    return _SYMPY.beside(names)(arranged(cell, tidy=False))
