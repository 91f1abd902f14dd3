"""An answer as LaTeX: displays that paste into a paper, a whole document, or a notebook cell."""

import re
from collections.abc import Iterable, Mapping, Sequence
from math import inf
from typing import Any

from symness.algebra.polynomial import Polynomial
from symness.errors import InputError, LimitError, shorten
from symness.export.items import Equation, Item, Label, Matrix, Symmetry, Table, labels_of, relabelled, state_label
from symness.export.latex.names import distinct_names, latex_name, latex_text, look, own_symbols, width
from symness.export.latex.typesetter import Piece, Typesetter, joined, set_as
from symness.export.layout import counts_up_spins, heading, in_words, notation, sections
from symness.export.nodes import ONE, Product, arranged, over_common_bottom
from symness.theory.answer import Answer

ARTICLE_WIDTH = 345
_INDENT = 20
_BETWEEN = 30
_LISTED_DEFINITIONS = 24
_UNBROKEN_LINES = 16
_LINES_A_DISPLAY = 300  # TeX holds a whole display in memory
_MAX_COLUMNS = 10
_MAX_VECTOR = 8
_NUMBER_WIDTH = 30
_SYMBOL = re.compile(r"((?:\\mathrm\{(?:Re|Im)\}\\,|\()*)(\\text\{[^}]*\}|\\[A-Za-z]+|[A-Za-z]|)(.*)")
"""A label: what stands before its symbol, the symbol, and its indices."""
_GOES_ON = r"{\backslash}"
_EXPLAINED = {
    r"\\(widehat|check)\{": "An accent marks a result whose symbol is also that of a parameter or an abbreviation.",
    r"\d\{\\backslash\} \\\\": "After a backslash, the digits of a number go on in the next line.",
}
_PREAMBLE = "\\documentclass{article}\n\\usepackage{amsmath}\n\\allowdisplaybreaks\n\\begin{document}\n"


class _Page:
    def __init__(self, answer: Answer, line_width: float, symbols: Mapping[str, str]) -> None:
        self.width, self.symbols = line_width - 8, symbols
        names = distinct_names(answer.problem.names, answer.definitions) | dict(symbols)
        self.taken = {look(names.get(x) or latex_name(x)) for x in (*answer.problem.names, *answer.definitions)}
        names |= {name: label.latex for name, label in notation(answer).items()}
        self.setter = Typesetter(self.width - _INDENT - 25, names, self.taken)
        self.clashing: set[str] = set()

    def own(self, label: Label) -> Label:
        return Label(label.text, self.symbols.get(label.text, label.latex))

    def apart(self, items: list[Item]) -> list[Item]:
        """Keep the labels apart from the parameters: if w_0 is a parameter, every weight gets an accent."""
        for item in items:
            for label in (*labels_of(item), *(x.label for x in item.equations())):
                before, symbol, rest = _SYMBOL.split(label.latex)[1:4]
                if symbol and look("(" * before.count("(") + symbol + rest) in self.taken:
                    self.clashing.add(symbol)
        return [relabelled(item, self.marked) for item in items]

    def marked(self, label: Label) -> Label:
        before, symbol, rest = _SYMBOL.split(label.latex)[1:4]
        accent = r"\check" if any(r"\hat" in name for name in self.taken) else r"\widehat"
        return Label(label.text, f"{before}{accent}{{{symbol}}}{rest}") if symbol in self.clashing else label

    def _words(self, cell: Any) -> list[Piece] | None:
        if isinstance(cell, Label):
            return [set_as(cell.latex)]
        if (text := in_words(cell)) is not None:
            return [set_as(latex_text(word)) for word in re.findall(r"\S{1,25}\s*|^$", text)]
        return [Piece(r"\infty", 10)] if isinstance(cell, float) and cell == inf else None

    def cell(self, cell: Any) -> Piece:
        words = self._words(cell)
        if isinstance(cell, Polynomial) and len(cell) > 30:
            return Piece("", inf)
        return joined(words) if words else self.setter.whole(arranged(cell))

    def equation(self, equation: Equation) -> list[str]:
        pieces = self._words(equation.cell) or self.setter.pieces(arranged(equation.cell))
        if equation.remark:
            remark = f"({equation.remark})"
            pieces.append(Piece(r" \qquad " + latex_text(remark), 20 + 5 * len(remark)))
        label = equation.label
        lines, used = [f"&{label.latex} {'=' if label.text else '~'} "], width(label.latex) + 13.4
        for piece in pieces:
            # A long term starts on a line of its own, unless this one has hardly begun.
            needed = piece.span if used > 0.4 * self.width else 0
            if used + max(piece.width, needed) > self.width:
                if not piece.is_factor and re.fullmatch(r"[\d.]{2}", lines[-1][-1] + piece.latex[:1]):
                    lines[-1] += _GOES_ON
                lines.append(r"&\qquad {}" + (r" \times " if piece.is_factor else ""))
                used = _INDENT + 12.3 * piece.is_factor
                piece = piece._replace(latex=piece.latex.removeprefix(r" \cdot "))
            lines[-1] += piece.latex
            used += piece.width
        return lines

    def run_in(self, equations: Iterable[Equation]) -> list[str]:
        """Set as many equations to a line as fit, for a long chain of short definitions."""
        lines: list[str] = []
        used = inf
        for equation in equations:
            first, *more = self.equation(equation)
            is_long = more or equation.remark
            size = inf if is_long else width(equation.label.latex) + 13.4 + self.cell(equation.cell).width
            if used + _BETWEEN + size <= self.width:
                lines[-1] += rf", \qquad {first[1:]}"
                used += _BETWEEN + size
            else:
                lines += [first, *more]
                used = size
        return lines

    def _grid(self, rows: Iterable[list[Piece]], extra: float) -> list[str] | None:
        """The rows of an array, or None if it would be too wide."""
        lines: list[str] = []
        widths: list[float] = []
        for row in rows:
            widths = [max(w, piece.width + 10) for w, piece in zip(widths or [0.0] * len(row), row)]
            if sum(widths) + extra > self.width or len(row) > _MAX_COLUMNS:
                return None
            lines.append(" & ".join(piece.latex for piece in row))
        return lines

    def _matrix(self, rows: Sequence[Sequence[object]], left: Piece) -> str | None:
        """Return `left` = the matrix, with a denominator that all its entries share before it, if that fits."""
        if any(self.cell(cell).width > self.width or self._words(cell) for row in rows for cell in row):
            return None
        bottom, nodes = over_common_bottom([[arranged(cell) for cell in row] for row in rows])
        front = self.setter.whole(Product([ONE], bottom)) if bottom else Piece("", 0)
        pieces = [[self.setter.whole(node) for node in row] for row in nodes]
        is_tall = any(piece.tall for row in pieces for piece in row)
        lines = self._grid(pieces, left.width + front.width + 25)
        if not lines:
            return None
        body = (" \\\\[9pt]\n" if is_tall else " \\\\[2pt]\n").join(lines).replace(r"\frac", r"\dfrac")
        return f"&{left.latex} = {front.latex}\\begin{{pmatrix}}\n{body}\n\\end{{pmatrix}}"

    def _vector(self, equations: list[Equation]) -> str | None:
        """Return a short column of formulas as one vector, beside the vector of their labels."""
        if not 1 < len(equations) <= _MAX_VECTOR:
            return None
        labels = [x.label.latex for x in equations]
        left = Piece("\\begin{pmatrix} " + r" \\ ".join(labels) + " \\end{pmatrix}", max(map(width, labels)) + 18)
        return self._matrix([[x.cell] for x in equations], left)

    def lines(self, item: Item) -> list[str]:
        """Set an item as a matrix or as vectors where those fit, and else cell by cell."""
        text = self._matrix(item.rows, set_as(item.label.latex)) if isinstance(item, Matrix) else None
        if isinstance(item, Table) and item.index_name == "state" and not any(x.remark for x in item.equations()):
            if len(item.columns) > 1:
                return [line for column in item.columns for line in self.lines(item._replace(columns=[column]))]
            text = self._vector(list(item.equations()))
        return [text] if text else [line for equation in item.equations() for line in self.equation(equation)]

    def table(self, table: Table) -> list[str] | None:
        labels = [latex_text(table.index_name), *(label.latex for label, _ in table.columns)]
        index = (set_as(state_label(name).latex) for name in table.names)
        body = ([name, *map(self.cell, cells)] for name, *cells in zip(index, *(cells for _, cells in table.columns)))
        rows = self._grid([list(map(set_as, labels)), *body], 0)
        if rows is None:
            return None
        begin = f"&\\begin{{array}}{{{'l' * len(labels)}}}\n{rows[0]} \\\\ \\hline\n"
        return [begin + " \\\\\n".join(rows[k : k + 30]) + "\n\\end{array}" for k in range(1, len(rows), 30)]


def _verdict(check: dict[str, Any]) -> str:
    digits = f"{check['digits']} digits" if check["digits"] != "" else ""
    parts = ["passed" if check["passed"] else "FAILED", digits, check["detail"]]
    return f"{check['name']}: " + ", ".join(filter(None, parts))


def _groups(answer: Answer, line_width: float, symbol_names: Mapping[str, str]) -> list[list[str]]:
    """Return the lines of each aligned display."""
    definitions, items = sections(answer)
    labels = [label for item in items if not isinstance(item, Symmetry) for label in labels_of(item)]
    labels = [] if answer.quantity.recursion else labels  # its letters recur with other indices, so they stay
    page = _Page(answer, line_width, own_symbols(answer, [x.text for x in labels], symbol_names))
    definitions = [x._replace(label=page.own(x.label)) for x in definitions]
    items = [relabelled(item, page.own) for item in items]
    if "checks" in answer.data:
        items = [Equation(Label("", f"({k})"), _verdict(x)) for k, x in enumerate(answer.data["checks"], 1)]
    items = items if answer.quantity.recursion or answer.digits else page.apart(items)
    is_chain = len(definitions) > _LISTED_DEFINITIONS
    groups = [page.run_in(definitions) if is_chain else [line for x in definitions for line in page.equation(x)]]
    if "rule" in answer.data:
        return [groups[0] + page.run_in(x for x in items if isinstance(x, Equation))]
    for item in items:
        arrays = page.table(item) if isinstance(item, Table) and answer.digits is not None else None
        if arrays or isinstance(item, Matrix):
            groups += [[array] for array in arrays] if arrays else [page.lines(item)]
            groups.append([])
        else:
            groups[-1] += page.lines(item)
    if answer.is_weights:
        index, meaning = ("k", r" \qquad (k \text{ spins up})") if counts_up_spins(answer) else ("i", "")
        page.clashing |= {"p"} if f"p_{index}" in page.taken else set()
        p, w = (page.marked(Label(letter, page.symbols.get(letter, letter))).latex for letter in "pw")
        groups[-1].append(rf"&{p}_{index} = {w}_{index} \Big/ \sum\nolimits_j {w}_j{meaning}")
    return groups


def displays(answer: Answer, line_width: float, symbol_names: Mapping[str, str]) -> list[str]:
    """Return the bodies of the aligned displays."""
    groups = _groups(answer, line_width, symbol_names)
    chunks = (group[k : k + _LINES_A_DISPLAY] for group in groups for k in range(0, len(group), _LINES_A_DISPLAY))
    return [" \\\\\n".join(chunk) for chunk in chunks]


def _paragraph(text: str) -> str:
    words = (x if re.fullmatch(r"[A-Za-z0-9.,;:()=+/*'-]+", x) else f"${latex_text(x)}$" for x in text.split())
    return "{\\raggedright\\noindent " + " ".join(words) + "\\par}\n"


def _comment(text: str) -> str:
    return "% " + text.encode("unicode_escape").decode() + "\n"


def _environment(display: str) -> str:
    block = f"\\begin{{align*}}\n{display}\n\\end{{align*}}\n"
    is_long = display.count("\n") > _UNBROKEN_LINES
    return f"\\begingroup\\allowdisplaybreaks\n{block}\\endgroup\n" if is_long else block


def _numbered(lines: list[str], label: str) -> str:
    """Return one equation with one number: in the middle, or on the last line if a page may break within it."""
    if not re.fullmatch(r"[A-Za-z0-9:._/+-]+", label):
        raise InputError(f"label '{shorten(label)}': use letters, digits and :._- alone, as in eq:steady")
    if len(lines) > _LINES_A_DISPLAY:
        raise LimitError(f"{len(lines):,} lines are too many for one numbered equation; pick some with --quantity")
    if len(lines) > _UNBROKEN_LINES:
        block = "\\begin{align}\n" + " \\notag \\\\\n".join(lines) + f"\n\\label{{{label}}}\n\\end{{align}}\n"
        return f"\\begingroup\\allowdisplaybreaks\n{block}\\endgroup\n"
    body = " \\\\\n".join(lines)
    return f"\\begin{{gather}}\\label{{{label}}}\n\\begin{{aligned}}\n{body}\n\\end{{aligned}}\n\\end{{gather}}\n"


def to_latex(
    answer: Answer, standalone: bool, line_width: float, symbol_names: Mapping[str, str], label: str | None
) -> str:
    if label is None:
        body = "".join(map(_environment, displays(answer, line_width, symbol_names)))
    else:
        groups = _groups(answer, line_width - _NUMBER_WIDTH, symbol_names)
        body = _numbered([line for group in groups for line in group], str(label))
    prose = _paragraph if standalone else _comment
    notes = [*answer.notes, *(note for mark, note in _EXPLAINED.items() if re.search(mark, body))]
    text = "".join(map(prose, heading(answer))) + body + "".join(map(prose, notes))
    return f"{_PREAMBLE}{text}\\end{{document}}\n" if standalone else text


def to_notebook(answer: Answer) -> str:
    def prose(lines: Iterable[str]) -> list[str]:
        words = (re.findall(r"\S.{0,100}(?= |$)|\S+", line) for line in lines)
        return [f"&{latex_text(part)}" for parts in words for part in parts]

    lines = [*prose(heading(answer)), *displays(answer, 520, {}), *prose(answer.notes)]
    return "$$\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}$$"
