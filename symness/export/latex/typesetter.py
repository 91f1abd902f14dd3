"""A formula in LaTeX, in pieces between which a line may break. Widths are in points, for 10 pt type."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from symness.export.latex.names import latex_name, width
from symness.export.nodes import Call, Name, Node, Number, Power, Product, Sum

_SCRIPT = 0.82
_DIGITS_A_PIECE = 10
_CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "sech", "coth")
_OPERATORS = {"log": r"\ln", "acos": r"\arccos", "atan": r"\arctan", "Min": r"\min", "Max": r"\max"}
_OPERATORS |= {"re": r"\mathrm{Re}\,", "im": r"\mathrm{Im}\,"}


class Piece(NamedTuple):
    latex: str
    width: float
    tall: bool = False
    span: float = 0
    """The width of the whole term that begins here."""
    is_factor: bool = False
    """Whether the piece multiplies what stands before it, so that a line that begins with it needs a sign."""


def set_as(latex: str) -> Piece:
    return Piece(latex, width(latex))


def joined(pieces: Iterable[Piece]) -> Piece:
    texts, widths, heights, spans, factors = zip(*pieces)
    return Piece("".join(texts), sum(widths), any(heights), spans[0], factors[0])


def _bracketed(inner: Piece, left: str = "(", right: str = ")") -> Piece:
    if inner.tall:
        return Piece(rf"\left{left}{inner.latex}\right{right}", inner.width + 19.5, True)
    return Piece(f"{left}{inner.latex}{right}", inner.width + 7.8)


_INTEGRAL = Piece(r"\int_0^1 ", 17, True)


def _differential(variable: Piece) -> Piece:
    return joined([Piece(r"\,\mathrm{d}", 7.3), variable])


def _sign(minus: bool, first: bool) -> Piece:
    return Piece("-" * minus, 7.8 * minus) if first else Piece(" - " if minus else " + ", 12.3)


def _needs_brackets(node: Node) -> bool:
    """Return whether it does as the base of a power."""
    if isinstance(node, Call):
        return bool(node.arguments)  # a constant such as π has none
    return "^" in latex_name(node.name) if isinstance(node, Name) else not isinstance(node, Number)


def _is_enclosed(argument: Node) -> bool:
    return isinstance(argument, Name | Number) or (isinstance(argument, Call) and argument.function == "Abs")


def _is_open_ended(factor: Node) -> bool:
    """Return whether what follows the factor could be read as more of its argument, as after tanh β."""
    match factor.base if isinstance(factor, Power) else factor:
        case Call(function, [Name() | Number()]):
            return function in _CIRCULAR or function in _OPERATORS
    return False


class Typesetter:
    """Turns display trees into LaTeX. A constant is written otherwise if its letter is `taken` by a name."""

    def __init__(self, room: float, names: Mapping[str, str], taken: Collection[str] = ()) -> None:
        self.room, self.names, self.taken = room, names, taken

    def whole(self, node: Node, small: bool = False) -> Piece:
        """Typeset a node on one line. `small` is for exponents, where fractions take a slash."""
        match node:
            case Number(text):
                return joined(_number(text))
            case Name(name):
                return set_as(self.names.get(name) or latex_name(name))
            case Sum(terms):
                signed = ((_sign(minus, k == 0), self._factor(x, small)) for k, (minus, x) in enumerate(terms))
                return joined(map(joined, signed))
            case Product(top, bottom):
                return self._quotient(top, bottom, small) if bottom else self._row(top, small)
            case Power(Call(function, [argument]), Number(power)) if function in _CIRCULAR:
                return self._applied(function, argument, power)
            case Power(base, exponent):
                below = self.whole(base, small)
                below = _bracketed(below) if _needs_brackets(base) else below
                return self._raised([below], self.whole(exponent, True))[0]
            case Call(function, arguments):
                return self._call(function, arguments, small)

    def _factor(self, node: Node, small: bool) -> Piece:
        piece = self.whole(node, small)
        return _bracketed(piece) if isinstance(node, Sum) else piece

    def _row(self, factors: list[Node], small: bool) -> Piece:
        return joined(joined([_gap(factors, k, self.names), self._factor(x, small)]) for k, x in enumerate(factors))

    def _quotient(self, top: list[Node], bottom: list[Node], small: bool) -> Piece:
        if small:
            above, under = self._row(top, True), self._row(bottom, True)
            above = _bracketed(above) if _is_open_ended(top[-1]) else above
            return joined([above, Piece("/", 5), _bracketed(under) if len(bottom) > 1 else under])
        rest, tall = self._by_height(top)
        if tall:  # beside the fraction, so that no fraction stands within another
            return joined([self._quotient(rest, bottom, False), Piece(" ", 1.7), self._row(tall, False)])
        above, under = (self.whole(side[0]) if len(side) == 1 else self._row(side, False) for side in (top, bottom))
        return Piece(rf"\frac{{{above.latex}}}{{{under.latex}}}", max(above.width, under.width) + 2.4, True)

    def _by_height(self, factors: list[Node]) -> tuple[list[Node], list[Node]]:
        tall = [factor for factor in factors if self.whole(factor).tall]
        return [factor for factor in factors if factor not in tall] or [Number("1")], tall

    def _call(self, function: str, arguments: list[Node], small: bool) -> Piece:
        if function == "EulerGamma":
            return (
                set_as(r"\gamma_{\mathrm{Euler}}") if r"\gamma_E" in self.taken else Piece(r"\gamma_{\mathrm{E}}", 11.5)
            )
        if function == "Pi":
            return Piece(r"(\arccos(-1))", 60) if r"\pi" in self.taken else Piece(r"\pi", 6)
        if not arguments:
            return Piece(r"\sqrt{-1}", 22) if "i" in self.taken else Piece(r"\mathrm{i}", 6)
        if function in _CIRCULAR:
            return self._applied(function, arguments[0])
        as_power = function == "exp" and "e" not in self.taken
        inner = [self.whole(argument, small or as_power) for argument in arguments]
        if as_power:
            return Piece(f"e^{{{inner[0].latex}}}", 5.2 + inner[0].width * _SCRIPT)
        if function == "sqrt":
            return Piece(rf"\sqrt{{{inner[0].latex}}}", inner[0].width + 10.6, inner[0].tall)
        if function == "Abs":
            return _bracketed(inner[0], "|", "|")
        if function == "O":
            return joined([Piece("O", 8), _bracketed(self.whole(arguments[0], True))])
        if function.startswith("sum_"):
            return joined([Piece(rf"\{function} ", 17, True), inner[0]])
        if function == "binomial":
            return Piece(rf"\binom{{{inner[0].latex}}}{{{inner[1].latex}}}", max(x.width for x in inner) + 15, True)
        if function == "Integral":
            return joined([_INTEGRAL, self._factor(arguments[0], small), _differential(inner[1])])
        if function == "root":
            index, name = inner
            return Piece(rf"\mathrm{{root}}_{{{index.latex}}}\,{name.latex}", 22 + index.width + name.width)
        if function != "exp" and len(arguments) == 1 and _is_enclosed(arguments[0]):
            return joined([_operator(function), Piece(" ", 1.7), inner[0]])
        listed = joined(part for k, x in enumerate(inner) for part in (Piece(", ", 4.5) if k else Piece("", 0), x))
        return joined([_operator(function), _bracketed(listed)])

    def _applied(self, function: str, argument: Node, power: str = "") -> Piece:
        """Typeset a function with its argument, as in tanh²β, tanh(τ/2) and tanh[β(1 + h)]."""
        parts, inner = [_operator(function)], self.whole(argument, True)
        if power:
            parts.append(Piece(f"^{{{power}}}", 4.5 * len(power)))
        if isinstance(argument, Name | Number):
            return joined([*parts, Piece(r"\," if function == "sech" else " ", 1.7), inner])
        return joined([*parts, _bracketed(inner, "[", "]") if "(" in inner.latex else _bracketed(inner)])

    def pieces(self, node: Node, bracket: bool = False) -> list[Piece]:
        """Typeset a node in pieces, none of which is wider than the room on a line."""
        piece = self.whole(node)
        is_fraction = isinstance(node, Product) and bool(node.bottom)
        is_unit = bracket or is_fraction or isinstance(node, Call | Number | Power)
        if piece.width < self.room * (0.9 if is_unit else 0.4):
            return [_bracketed(piece) if bracket else piece]
        parts = self._split(node) or [piece]
        if bracket:
            size, width = (r"\bigg", 7.4) if any(part.tall for part in parts) else (r"\big", 4.6)
            parts[0] = joined([Piece(f"{size}l(", width), parts[0]])
            parts[-1] = joined([parts[-1], Piece(f"{size}r)", width)])
        return parts

    def _before_more(self, node: Node) -> list[Piece]:
        """What follows a slash would seem to divide, so a fraction that needs one gets brackets."""
        is_slashed = isinstance(node, Product) and bool(node.bottom) and self.whole(node).width >= 0.9 * self.room
        return self.pieces(node, is_slashed or isinstance(node, Sum))

    def _split(self, node: Node) -> list[Piece]:
        match node:
            case Number(text):
                return _number(text)
            case Sum(terms):
                parts = []
                for k, (minus, term) in enumerate(terms):
                    more = _led(_sign(minus, k == 0), self.pieces(term, isinstance(term, Sum)))
                    parts += [more[0]._replace(span=sum(x.width for x in more) if k else 0), *more[1:]]
                return parts
            case Product(top, []):
                parts = []
                for k, factor in enumerate(top):
                    more = _led(_gap(top, k, self.names), self._before_more(factor))
                    # A short factor stays with its neighbour.
                    fits = parts and parts[-1].width + more[0].width < (0.95 if k == 1 else 0.7) * self.room
                    if fits and (len(parts) == 1 or len(more) == 1):
                        more = _led(parts.pop(), more)
                    elif parts:
                        more[0] = more[0]._replace(is_factor=True)
                    parts += more
                return parts
            case Product(top, bottom):
                rest, tall = self._by_height(top)
                if tall and self._quotient(rest, bottom, False).width < 0.9 * self.room:
                    return self._split(Product([Product(rest, bottom), *tall], []))
                long = [factor for factor in top if self.whole(factor).width > 0.3 * self.room or factor in tall]
                front = Product([factor for factor in top if factor not in long] or [Number("1")], bottom)
                if long and self.whole(front).width < 0.6 * self.room:  # a short denominator leads
                    return self._split(Product([front, *long], []))
                divisor = bottom[0] if len(bottom) == 1 else Product(bottom, [])
                under = self.pieces(divisor, len(bottom) > 1 or isinstance(divisor, Sum))
                slash = Piece(r" \big/ ", 6, span=sum(x.width for x in under))
                return self.pieces(Product(top, [])) + _led(slash, under)
            case Power(base, exponent):
                return self._raised(self.pieces(base, True), self.whole(exponent, True))
            case Call("sqrt", [argument]):
                return self._raised(self.pieces(argument, True), Piece("1/2", 15))
            case Call("Integral", [integrand, variable]):
                parts = _led(_INTEGRAL, self._before_more(integrand))
                return [*parts[:-1], joined([parts[-1], _differential(self.whole(variable))])]
            case Call(function, [argument]):
                return _led(_operator(function), self.pieces(argument, True))
        return []

    def _raised(self, parts: list[Piece], exponent: Piece) -> list[Piece]:
        return [*parts[:-1], joined([parts[-1], Piece(f"^{{{exponent.latex}}}", exponent.width * _SCRIPT + 0.5)])]


def _led(lead: Piece, parts: list[Piece]) -> list[Piece]:
    return [joined([lead, parts[0]]), *parts[1:]]


def _gap(factors: list[Node], k: int, names: Mapping[str, str]) -> Piece:
    """What stands before factor k, so that it does not run into the one before."""
    base = factors[k].base if isinstance(factors[k], Power) else factors[k]  # type: ignore[union-attr]
    if k == 0:
        return Piece("", 0)
    if isinstance(base, Number) or (_is_open_ended(factors[k - 1]) and not isinstance(base, Call)):
        return Piece(r" \cdot ", 7.3)
    is_word = any(
        isinstance(x, Name) and (names.get(x.name) or latex_name(x.name)).startswith((r"\mathrm", "{", r"\Delta t"))
        for x in (base, factors[k - 1])
    )
    is_spaced = is_word or isinstance(factors[k - 1], Call)
    return Piece(r"\,", 1.7) if is_spaced else Piece(" ", 1.7 * isinstance(base, Call))


def _operator(function: str) -> Piece:
    latex = rf"\,\mathrm{{{function}}}" if function in ("sech", "Abs") else _OPERATORS.get(function, f"\\{function}")
    return Piece(latex, 5.3 * len(function) + 12)


def _number(text: str) -> list[Piece]:
    mantissa, _, exponent = text.partition("e")
    chunks = re.findall(f".{{1,{_DIGITS_A_PIECE}}}", mantissa)
    scale = [Piece(rf" \times 10^{{{int(exponent)}}}", 26 + 4.5 * len(exponent))] if exponent else []
    return [Piece(chunk, 5.0 * len(chunk)) for chunk in chunks] + scale
