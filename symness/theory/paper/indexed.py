"""Running formulas with indices, such as `e[k+1,j] = ...`, at a given n.

The value of a name is that of the first line whose left side fits its indices. One line may instead be a three-term
recurrence in an eigenvalue. It is read as a tridiagonal matrix, whose eigenvalues are found by Sturm counts.
"""

import re
from collections.abc import Callable, Mapping
from functools import cache
from math import comb
from typing import Any, TypeAlias

import sympy
from flint import acb, arb, fmpq
from sympy import S, Symbol

from symness import limits
from symness.errors import InputError
from symness.model.numbers import counted
from symness.numerics import budget
from symness.numerics.balls import Balls, ball
from symness.numerics.eigen.bisection import Ladder
from symness.numerics.interpreter import Interpreter
from symness.numerics.types import Ball
from symness.theory.answer import Answer
from symness.theory.quantity import Options
from symness.trees import Tree

Lines: TypeAlias = dict[str, sympy.Expr]
FUNCTIONS: dict[str, Any] = {name: sympy.Function(name) for name in ("sum_k", "sum_j", "binomial")}
CONDITIONS: Lines = {"norm[j]": S.One, "e[0,j]": S.One, "D[r]": S.One, "D[n-r+1]": S.Zero}
"""These lines only fix a scale, or say which roots are meant."""
_EIGENPROBLEMS = {
    "zeta[j]*Q[k,j]": ("zeta[j]", "Q[k+1,j]", "Q[k,j]", "Q[k-1,j]"),
    "D[k+1]": ("zeta", "D[k+1]", "D[k]", "D[k-1]"),
}
BY_ORDER = "S"
"""This letter has no index but the order in Δt, which may pass n."""


def _damaged(fault: str) -> InputError:
    return InputError(f"the result is damaged: {fault}; save it again")


def last_order(options: Options) -> int:
    return counted("order", options.get("order", 2), 0, limits.TAYLOR_ORDER)


def parts(name: str) -> tuple[str, list[str]]:
    """Return the letter of a name such as `Q[k+1,j]`, and its indices."""
    letter, _, indices = name.rstrip("]").partition("[")
    return letter, indices.split(",") if indices else []


def _tridiagonal(name: str, formula: sympy.Expr) -> Lines:
    """Return the coefficients of a line in the form (ζ + diagonal) y_k = above y_(k+1) + below y_(k-1)."""
    zeta, after, y, before = map(Symbol, _EIGENPROBLEMS[name])
    gap = sympy.Mul(*map(Symbol, name.split("*"))) - formula
    gap = sympy.expand(gap / gap.diff(zeta, y))
    above, below, diagonal = -gap.diff(after), -gap.diff(before), gap.diff(y) - zeta
    rest = sympy.expand(gap - (zeta + diagonal) * y + above * after + below * before)
    if rest != 0 or any(x.has(zeta, after, y, before) for x in (above, below, diagonal)):
        raise _damaged(f"{name} is no recurrence in three terms")
    return {"above[k,r]": above, "below[k,r]": below, "diagonal[k,r]": diagonal}


def explicit(rule: Lines) -> Lines:
    """Return the lines with the eigenproblem solved for its unknowns. `root[r,j]` is an eigenvalue of block r."""
    if any(rule[name] != x for name, x in CONDITIONS.items() if name in rule):
        raise _damaged("a condition of its rule is changed")
    lines = {name: x for name, x in rule.items() if name not in _EIGENPROBLEMS and parts(name)[0] not in ("D", "norm")}
    if "D[k+1]" in rule:
        lines |= _tridiagonal("D[k+1]", rule["D[k+1]"]) | {"zeta[r,j]": Symbol("root[r,j]")}
        lines["b[k,r]"] = lines.pop("b[k]")  # it is printed without the number of its block
        return {name: x.xreplace({Symbol("b[k]"): Symbol("b[k,r]")}) for name, x in lines.items()}
    if "zeta[j]*Q[k,j]" in rule:
        above, below, diagonal = (Symbol(f"{name}[k,0]") for name in ("above", "below", "diagonal"))
        y = Symbol("y[k,j]")
        lines |= _tridiagonal("zeta[j]*Q[k,j]", rule["zeta[j]*Q[k,j]"]) | {
            "zeta[j]": Symbol("root[0,j]"),
            "y[0,j]": S.One,
            "y[k+1,j]": ((Symbol("zeta[j]") + diagonal) * y - below * Symbol("y[k-1,j]")) / above,
            "norm[j]": sympy.sqrt(FUNCTIONS["sum_k"](Symbol("pi[k]") * y**2)),
            "Q[k,j]": y / Symbol("norm[j]"),
        }
    return lines


@cache
def _terms(index: str) -> list[tuple[int, str]]:
    return [(-1 if sign == "-" else 1, word) for sign, word in re.findall(r"([-+]?)(\w+)", index)]


class _Formula(Interpreter[Ball]):
    """The formulas of a rule at given values of the indices."""

    def __init__(self, rule: "Rule", indices: Mapping[str, int]) -> None:
        super().__init__(Balls(), rule.values)
        self.rule, self.indices = rule, indices

    def _compute(self, formula: sympy.Expr) -> Ball:
        function, indices = type(formula).__name__, self.indices
        if function.startswith("sum_"):
            each = (_Formula(self.rule, {**indices, function[-1]: i}) for i in range(indices["n"] + 1))
            return sum((term(formula.args[0]) for term in each), fmpq(0))
        if function == "binomial":
            top, bottom = (int(self(x)) for x in formula.args)
            return fmpq(comb(top, bottom) if 0 <= bottom <= top <= indices["n"] else 0)
        if formula.is_Symbol and formula.name in indices:
            return fmpq(indices[formula.name])
        if formula.is_Symbol and formula.name not in self.values:
            letter, own = parts(formula.name)
            at = (sum(sign * (int(x) if x.isdigit() else indices[x]) for sign, x in _terms(i)) for i in own)
            value: Ball = self.rule(letter, *at)
            return value
        return super()._compute(formula)


class Rule:
    """The values of the names in a rule, in balls. Each is computed once."""

    def __init__(self, answer: Answer, values: Mapping[str, sympy.Expr]) -> None:
        self.n, self.values = answer.problem.model.size - 1, values
        self.lines = [(*parts(name), x) for name, x in explicit(answer.data["rule"]).items()]
        self.known: dict[tuple[str, tuple[int, ...]], Ball] = {("K", ()): fmpq(0)} if self.n == 1 else {}
        self.roots = cache(self._roots)

    def __call__(self, letter: str, *at: int) -> Ball:
        if at and (min(at) < 0 or (at[0] > self.n and letter != BY_ORDER)):
            return fmpq(0)
        if (letter, at) not in self.known:
            budget.spend(budget.in_python(20), f"the rule at n={self.n}")
            self.known[letter, at] = self.roots(at[0])[at[1]] if letter == "root" else self._by_line(letter, at)
        return self.known[letter, at]

    def _by_line(self, letter: str, at: tuple[int, ...]) -> Ball:
        for own, pattern, formula in self.lines:
            if own == letter and all(int(x) == i for x, i in zip(pattern, at) if x.isdigit()):
                indices = {x[0]: i - x.endswith("+1") for x, i in zip(pattern, at) if not x.isdigit()}
                return _Formula(self, {**indices, "n": self.n})(formula)
        raise KeyError(letter)

    def _roots(self, r: int) -> list[arb]:
        rows = range(r, self.n - r + 1)
        up, down, diagonal = ([ball(self(name, k, r)) for k in rows] for name in ("above", "below", "diagonal"))
        down[0] = arb(0)
        # Sturm counts bracket only negative eigenvalues, so all are moved down by 1.
        return [x + 1 for x in Ladder(up, down, [1 + x - u - d for x, u, d in zip(diagonal, up, down)]).eigenvalues()]


def blocks(n: int) -> list[tuple[int, int]]:
    """Return the indices r and j of all the eigenvalues."""
    return [(r, j) for r in range(n // 2 + 1) for j in range(n - 2 * r + 1)]


def results(answer: Answer, value: Callable[..., Ball | int]) -> Tree:
    """Return what the rule evaluates to, given the `value` of a letter at its indices."""
    n, options = answer.problem.model.size - 1, answer.options
    if options["of"] == "series":
        return [[value("p", k, j) for k in range(n + 1)] for j in range(last_order(options) + 1)]
    if options["of"] == "spectrum":
        return [value("zeta", r, j) for r, j in blocks(n)]
    complete, linear, chi = (acb(value(name)) for name in ("complete", "linear", "chi"))
    pairs = {"A": complete.real, "B": -complete.imag, "A_linear": linear.real, "B_linear": -linear.imag}
    return {**pairs, "susceptibility": {"real": chi.real, "imag": chi.imag}}


def run_rule(answer: Answer, values: Mapping[str, sympy.Expr]) -> Tree:
    try:
        return results(answer, Rule(answer, values))
    except (KeyError, TypeError, RecursionError):
        raise _damaged("a name in its rule has no value") from None
