"""Reading printed formulas back, as a person would, into numbers. It shares no code with the printers."""

import re

import mpmath

mp = mpmath.mp.clone()
mp.dps = 150
_NUMBER = r"\d+(?:\.\d*)?(?:e[-+]?\d+)?"
_NAMED = "exp log sqrt tanh sinh cosh sech csch coth sin cos tan cot acos atan atan2 re im sign floor"
FUNCTIONS = {name: getattr(mp, name) for name in _NAMED.split()}
FUNCTIONS |= {"ln": mp.log, "arccos": mp.acos, "arctan": mp.atan, "abs": abs, "Abs": abs, "Re": mp.re, "Im": mp.im}
FUNCTIONS |= {"min": min, "max": max, "Min": min, "Max": max, "O": lambda _: 0}
CONSTANTS = {"pi": mp.pi, "i": mp.j, "I": mp.j, "e": mp.e, "E": mp.e, "oo": mp.inf, "infty": mp.inf, "infinite": mp.inf}
_CLOSING = {"(": ")", "[": "]", "{": "}", "|": "|"}


class Unread(Exception):
    """The formula holds a notation that this reader does not know, such as an integral."""


def _key(name):
    return name.replace("_", "")


class _Reader:
    """Factors that stand side by side bind more tightly than a slash, so a/b c is a/(b c)."""

    def __init__(self, tokens, known):
        self.tokens, self.known, self.bars = ["", *reversed(tokens)], known, 0

    def take(self, *wanted):
        return self.tokens.pop() if self.tokens[-1] in wanted else None

    def sum(self):
        total = -self.product() if self.take("-") else self.product()
        while sign := self.take("+", "-"):
            total += self.product() * (1 if sign == "+" else -1)
        return total

    def product(self):
        total = self.row()
        while sign := self.take("*", "/"):
            total = total * self.row() if sign == "*" else total / self.row()
        return total

    def row(self):
        total = self.power()
        while self.tokens[-1] not in ("", *"+-*/)]},") and not (self.tokens[-1] == "|" and self.bars):
            total *= self.power()
        return total

    def power(self):
        base = self.atom()
        return base ** (-self.power() if self.take("-") else self.power()) if self.take("^") else base

    def group(self):
        opening = self.tokens.pop()
        self.bars += opening == "|"
        values = [self.sum()]
        while self.take(","):
            values.append(self.sum())
        self.bars -= opening == "|"
        if not self.take(_CLOSING[opening]):
            raise Unread(opening)
        return [abs(values[0])] if opening == "|" else values

    def atom(self):
        if self.tokens[-1] in _CLOSING:
            return self.group()[0]
        token = self.tokens.pop()
        if re.fullmatch(_NUMBER, token):
            return mp.mpf(token)
        if token == "frac":
            return self.atom() / self.atom()
        if _key(token) in self.known:
            return self.known[_key(token)]
        if token in FUNCTIONS:
            power = self.atom() if self.take("^") else 1
            return FUNCTIONS[token](*(self.group() if self.tokens[-1] in _CLOSING else [self.power()])) ** power
        if token in CONSTANTS:
            return +CONSTANTS[token]
        raise Unread(token)


def _value(tokens, known):
    reader = _Reader(tokens, known)
    try:
        value = reader.sum()
    except (ZeroDivisionError, TypeError, IndexError) as error:
        raise Unread(error) from None
    if reader.tokens != [""] or mp.isnan(value):
        raise Unread(tokens)
    return value


def text_tokens(text):
    return re.findall(rf"{_NUMBER}|\w+|\S", text.replace("**", "^"))


def latex_tokens(latex):
    latex = re.sub(r"\\(?:[bB]igg?[lr]?|left|right|qquad|quad|cdot)\b|\\[,;!]|\{\}", " ", latex)
    latex = re.sub(r"\\(?:mathrm|operatorname)\{(\w+)\}", r" \1", latex.replace(r"\Delta t", " dt "))
    latex = re.sub(r"_\{\s*\\?([\w,]+)\}", lambda x: "_" + x[1].replace(",", "_"), latex.replace(r"\times", " "))
    return re.findall(r"\d+(?:\.\d+)?|[A-Za-z]\w*|\S", latex.replace("\\", " "))


def text_equations(text):
    """Return the two sides of each equation below the heading."""
    lines = re.sub(r"\n    ", " ", text.partition("\n\n")[2]).splitlines()
    sides = (re.sub(r" {3,}\(.*\)$", "", line).partition(" = ") for line in lines if not line.endswith("."))
    return [(text_tokens(left), text_tokens(right)) for left, _, right in sides if right]


def _by_entry(matrix):
    """Return a vector or matrix as one equation for each entry."""
    entries = re.split(r"&|\\\\\[\dpt\]", matrix[2].replace("dfrac", "frac").replace("\n", " "))
    return "\n".join(f"&entry () = {matrix[1]} ({entry})" for entry in entries)


def latex_equations(latex):
    latex = re.sub(r"(?m)^&.* = (.*)\\begin\{pmatrix\}\n((?s:.*?))\\end\{pmatrix\}", _by_entry, latex)
    latex = re.sub(r"\n\\end\{align\*\}\n\\endgroup\n.*\n.*\n(?=&\\qquad)", r" \\\\\n", latex)  # a long formula goes on
    body = re.sub(
        r"^%.*|\\(?:begin|end)\{align\*\}|\\(?:begingroup|endgroup|allowdisplaybreaks)", "", latex, flags=re.M
    )
    body = re.sub(r"\{\\backslash\} \\\\\n&\\qquad \{\}(?=\d)", "", body)  # a number that is longer than a line
    body = re.sub(r" \\\\\n&\\qquad \{\}| \\qquad \\text\{\(.*", " ", body)
    lines = (line.removesuffix("\\\\") for line in re.split(r"\n|, \\qquad ", body))
    sides = (line.removeprefix("&").partition(" = ") for line in lines)
    return [(latex_tokens(left), latex_tokens(right)) for left, _, right in sides if right]


def values_of(equations, point):
    """Return the value of each right side, or None if it cannot be read. A name on the left is defined by it."""
    known, values = {_key(name): _value(text_tokens(x), {}) for name, x in point.items()}, []
    given = set(known)
    for left, right in equations:
        try:
            values.append(_value(right, known))
        except Unread:
            values.append(None)
            continue
        if len(left) == 1:
            assert _key(left[0]) not in given, f"{left[0]} is both a parameter and a label"
            known[_key(left[0])] = values[-1]
    return values
