"""The one reader for formulas in arguments, model files and saved results. It evaluates no text.

sum     = product (("+" | "-") product)*
product = signed (("*" | "/") signed)*
signed  = ("+" | "-")* atom (("^" | "**") signed)?
atom    = number | name | function "(" sum ("," sum)* ")" | "(" sum ")" | Symbol("any name")
"""

import json
import re
from collections.abc import Collection, Mapping

import sympy
from flint import fmpz

from symness import limits
from symness.algebra.guarded import SMOOTH_FUNCTIONS, Operation, apply
from symness.errors import InputError, LimitError, shorten, unknown

FUNCTIONS: Mapping[str, Operation] = {
    **{name: getattr(sympy, name) for name in (*SMOOTH_FUNCTIONS, "Abs", "Min", "Max")},
    "ln": sympy.log,
    "abs": sympy.Abs,
    "min": sympy.Min,
    "max": sympy.Max,
}
CONSTANTS = {"pi": sympy.pi, "π": sympy.pi, "EulerGamma": sympy.EulerGamma}
EULERS_CONSTANT = "S.EulerGamma"  # as SymPy spells it where a parameter has taken its name
NAME = re.compile(r"[^\W\d]\w*")
NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
SUPERSCRIPT = re.compile("[⁰¹²³⁴-⁹⁻⁺]")
_TOKEN = re.compile(rf'{NUMBER.pattern}|{re.escape(EULERS_CONSTANT)}|{NAME.pattern}|"(?:[^"\\]|\\.)*"|\*\*|\S')
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "∗": "*", "÷": "/"})
_CURES = {
    r"[eE]": "Euler's number is exp(1), and e^x is exp(x)",
    r"(?i)(log_?(2|10)|lg)\(": "write log(x)/log(10), or with another base in place of 10",
    r"(?i)si?gn\(": "write x/abs(x)",
    r"(?i)((unit)?step|heaviside.*|theta|piecewise|if|where|floor|ceil|mod)\(": "for a jump in time, use stages",
    r"(?i)(pow(er)?|cbrt|root)\(|√": "write x^y, or sqrt(x)",
    r"(?i)a(rc)?sin\(": "write pi/2 - acos(x)",
    r"(?i)arc(cos|tan)\(": "write acos(x) or atan(x)",
    r"(?i)inf|infinity|oo|nan|∞": "a value must be finite",
    r"np|numpy|math|sp|sympy": "write a function with no prefix, as exp(x)",
    rf".*{SUPERSCRIPT.pattern}.*": "write powers with ^, as in x^2",
    r"[\[\]{}]": "use round brackets, as in exp(x), and names such as k_1",
    r"\\": "write names with no backslash, and a fraction as a/b",
    r"\|": "write abs(x)",
}


def _cure(word: str) -> str | None:
    if word.lower() in FUNCTIONS:
        return f"the function is written {word.lower()}(x), with round brackets"
    return next((cure for pattern, cure in _CURES.items() if re.fullmatch(pattern, word)), None)


def read_formula(
    text: str,
    names: Collection[str] = (),
    *,
    functions: Mapping[str, Operation] = FUNCTIONS,
    max_length: int = limits.FORMULA_LENGTH,
) -> sympy.Expr:
    """The formula in `text`, which may use the declared `names`, the constants and `functions`."""
    if len(text) > max_length:
        raise LimitError(f"'{shorten(text)}' is longer than the limit of {max_length} characters")
    return Reader(text, names, functions).whole()


def read_decimal(text: str) -> sympy.Rational:
    """An unsigned decimal, exactly."""
    mantissa, _, exponent = text.lower().partition("e")
    whole, _, fraction = mantissa.partition(".")
    if len(exponent) > 8 or abs(int(exponent or 0)) > limits.DECIMAL_EXPONENT:
        raise LimitError(f"{shorten(text)} is out of range; exponents go up to ±{limits.DECIMAL_EXPONENT}")
    digits = int(fmpz(whole + fraction))  # int() refuses more than 4300 digits
    shift = int(exponent or 0) - len(fraction)
    return sympy.Rational(digits * 10 ** max(shift, 0), 10 ** max(-shift, 0))


class Reader:
    def __init__(self, text: str, names: Collection[str], functions: Mapping[str, Operation]) -> None:
        self.text, self.names, self.functions = text, names, functions
        tokens = [token if len(token) > 1 else token.translate(_TYPOGRAPHY) for token in _TOKEN.findall(text)]
        self.tokens = ["", *reversed(tokens)]
        self.depth = 0

    def whole(self) -> sympy.Expr:
        formula = self.sum()
        if self.tokens[-1]:
            raise self.unexpected()
        return formula

    def take(self, *choices: str) -> str:
        return self.tokens.pop() if self.tokens[-1] in choices else ""

    def close(self) -> None:
        if not self.take(")"):
            raise self.unexpected("a ')' is missing")

    def unexpected(self, advice: str = "write numbers, names, + - * / ^ and brackets") -> InputError:
        token = self.tokens[-1]
        if token == "," and re.search(r"log\(.*,\s*(2|10)\)", self.text):
            advice = f"log takes one argument; {_cure('lg(')}"
        elif token == "," and re.search(r"\d,\d", self.text):
            advice = f"write decimals with a point, as in {shorten(self.text.replace(',', '.'))}"
        elif token == "(" or NAME.fullmatch(token) or NUMBER.fullmatch(token):
            advice = "write products with *, as in 2*k, and leave out units"
        else:
            advice = "only min and max take several arguments" if token == "," else _cure(token) or advice
        found = f"unexpected '{shorten(token)}'" if token else "it ends too early"
        return InputError(f"cannot read '{shorten(self.text)}': {found}; {advice}")

    def sum(self) -> sympy.Expr:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            terms.append(self.product() if sign == "+" else -self.product())
        return apply(sympy.Add, *terms) if len(terms) > 1 else terms[0]

    def product(self) -> sympy.Expr:
        factors = self.signed()
        while operator := self.take("*", "/"):
            more = self.signed()
            factors += more if operator == "*" else [apply(sympy.Pow, f, sympy.Integer(-1)) for f in more]
        return apply(sympy.Mul, *factors) if len(factors) > 1 else factors[0]

    def signed(self) -> list[sympy.Expr]:
        """Read a signed term. The sign stays a factor of its own, or SymPy would multiply it into a bracket."""
        self.depth += 1
        if self.depth > limits.BRACKET_DEPTH:
            raise LimitError(f"'{shorten(self.text)}' is nested deeper than the limit of {limits.BRACKET_DEPTH}")
        negative = False
        while sign := self.take("+", "-"):
            negative ^= sign == "-"
        value = self.atom()
        if self.take("^", "**"):
            value = apply(sympy.Pow, value, sympy.Mul(*self.signed()))
        self.depth -= 1
        return [sympy.Integer(-1), value] if negative else [value]

    def atom(self) -> sympy.Expr:
        if self.take("("):
            inner = self.sum()
            self.close()
            return inner
        if NUMBER.fullmatch(self.tokens[-1]):
            return read_decimal(self.tokens.pop())
        if self.take(EULERS_CONSTANT):
            return sympy.EulerGamma
        if not NAME.fullmatch(self.tokens[-1]):
            raise self.unexpected()
        name = self.tokens.pop()
        if (name in self.functions or name not in self.names) and self.take("("):
            return self.call(name)
        return self.symbol(name)

    def symbol(self, name: str) -> sympy.Expr:
        if name in self.names:
            return sympy.Symbol(name)
        if name in CONSTANTS:
            return CONSTANTS[name]
        if cure := _cure(name):
            raise InputError(f"unknown name '{shorten(name)}'; {cure}")
        raise unknown("name", name, self.names)

    def call(self, name: str) -> sympy.Expr:
        if name == "Symbol" and len(self.tokens[-1]) > 1 and self.tokens[-1][0] == '"':
            try:
                quoted = json.loads(self.tokens[-1])
            except ValueError:
                raise self.unexpected() from None
            self.tokens.pop()
            self.close()
            return self.symbol(quoted)
        if name not in self.functions:
            # A function with a similar name would run, and give another answer.
            known = [x for x in FUNCTIONS if x.islower()]
            typed = re.sub("^ex.$", "exp", name.lower())
            same = next((f"did you mean '{x}'?" for x in known if sorted(x) == sorted(typed)), None)
            advice = same or (_cure(name + "(") or f"a product is written {shorten(name)}*(...)") + "."
            raise InputError(f"unknown function '{shorten(name)}'; {advice} Known: {', '.join(known)}")
        arguments = [self.sum()]
        while name.lower() in ("min", "max", "indexedroot", "binomial") and self.take(","):
            arguments.append(self.sum())
        self.close()
        if name == "sqrt":
            return apply(sympy.Pow, arguments[0], sympy.S.Half)
        return apply(self.functions[name], *arguments)
