"""The one kind of result that every command returns."""

from __future__ import annotations

import inspect
import keyword
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import mpmath
import numpy as np
import sympy

from symness import limits
from symness.algebra.guarded import names_in
from symness.api.digits import listed_with_digits, with_digits
from symness.api.edges import either_way
from symness.api.expressions import Expressions, as_frame, as_matrices, term_count
from symness.api.ranges import check_single
from symness.engines.certified.engine import check_values
from symness.engines.request import Request
from symness.errors import FLOAT_CAVEAT, InputError, unknown, warn, within
from symness.export import document, tables, text
from symness.export.code import c, mathematica, python
from symness.export.excerpt import entries, excerpt, missing, place_of
from symness.export.latex import page as latex
from symness.files import PathLike, read_text, write_whole
from symness.model.drive import CLOCK, amplitude_advice
from symness.numerics.certify import to_mpmath
from symness.readers.posing import read_values
from symness.readers.values import temperature_as_beta, whole_number
from symness.theory.answer import Answer
from symness.theory.functions import Function, for_floats
from symness.theory.run import derivative_of, run
from symness.theory.selection import left_out
from symness.trees import Tree, entry_at, mapped

SUFFIXES = {
    ".txt": "text",
    ".tex": "latex",
    ".json": "json",
    ".csv": "csv",
    ".py": "python",
    ".c": "c",
    ".wl": "mathematica",
}
_SHOWN_SIZE = 1_500


def digit_count(digits: object) -> int:
    return whole_number("digits", digits, most=limits.DIGITS)


class Result:
    """A closed form with its definitions, or certified numbers. It is immutable.

    Each quantity in the JSON form is also an attribute, such as `states`, `weights`, `A` or `passed`.

    >>> import symness as sn
    >>> state = sn.ness(sn.ising(2))
    >>> state.parameters, state.states, state.term_count
    (('beta', 'h', 'dt'), ['k=0', 'k=1', 'k=2'], 12)
    """

    _answer: Answer

    def __init__(self, answer: Answer) -> None:
        self.__dict__["_answer"] = answer

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a result is immutable")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a result is immutable")

    def __reduce__(self) -> tuple[object, ...]:
        return _unpickled, (self.json(), self._answer.problem.model.user_symbols)

    def __deepcopy__(self, _: object) -> Result:
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and self.json() == other.json()

    def __hash__(self) -> int:
        return hash((self._answer.command, self._answer.problem.model.title))

    def __bool__(self) -> bool:
        """Return False for a verification that failed, so that `assert sn.verify(...)` means what it says."""
        return bool(self._answer.data.get("passed", True))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        data = self._answer.data
        if name == "p" and self._answer.is_weights:
            return list(self.expr)
        if name in left_out(answer := self._answer):
            request = Request(answer.digits or 15, floats=FLOAT_CAVEAT in answer.caveats)
            found = Result(run(answer.command, answer.problem, request, {**answer.options, "quantities": [name]}))
            return vars(self).setdefault(name, getattr(found, name))
        if name not in data:
            raise AttributeError(str(missing(self._answer, name, data)))
        listed = isinstance(data[name], list) and listed_with_digits(data[name], self._answer.digits or 15)
        return listed or either_way(mapped(self._sympy.entry, self._sympy.real.data[name]), name)

    def __dir__(self) -> list[str]:
        return list({*super().__dir__(), *self._answer.data, *["p"] * self._answer.is_weights})

    __iter__ = None  # else Python would iterate by indexing from 0

    def __getitem__(self, name: str) -> Any:
        """Return an entry by any name under which it is printed, such as `p[open]`, `c[2]` or `work`."""
        answer = self._answer
        if name in answer.definitions:
            return self._sympy.meanings[name]
        as_p = answer.is_weights and name not in entries(answer)
        key, *rest = place_of(self._sympy.spelled_out if as_p else answer, name)
        return entry_at(getattr(self, str(key)), tuple(rest))

    def _ipython_key_completions_(self) -> list[str]:
        return list(entries(self._answer))

    def _latex(self, _: object) -> str:
        """Return the formulas with no environment of their own around them, as `sympy.latex` does."""
        return "\\begin{aligned}\n" + " \\\\\n".join(latex.displays(self._answer, 520, {})) + "\n\\end{aligned}"

    def subs(self, values: Any = (), value: object = None, /, **named: object) -> Result:
        """Return the result with more parameters set, to numbers or to formulas in the others.

        It is worked out again, so it is as short as the values allow, and is numbers once all are set.
        It takes keywords, or its arguments as SymPy's `subs` does.

        >>> import symness as sn
        >>> sn.ness(sn.chain({"off <-> on": ["a", "b"]})).subs(b="3*a")["p[on]"]
        1/4
        """
        answer, given = self._computed, {**dict(values if value is None else {values: value}), **named}
        check_single(given)
        read = read_values(answer.problem, given)
        if (small := str(answer.options.get("expand", "")).partition("=")[0].strip()) in read:
            raise InputError(f"this is a series in {small}; give that a value with .evaluate() or .expr.subs()")
        moved, formulas = set(answer.options.get("diff", ())), {k: x for k, x in read.items() if not x.is_number}
        if tied := moved & {*formulas, *names_in(*formulas.values())}:
            raise InputError(f"a formula would tie {min(tied)} to another name; use .subs() before .diff(), or .expr")
        request = Request(answer.digits or 15, answer.digits is None and not answer.parameters, force=True)
        return Result(run(answer.command, answer.problem.at(read), request, answer.options))

    def diff(self, name: object, /, *more: object) -> Result:
        """Return the derivative in a parameter, and then in each of `more`. A number repeats the name before it."""
        names = [str(name)]
        for x in more:
            names += names[-1:] * (whole_number("order", x, most=100) - 1) if isinstance(x, int) else [str(x)]
        own_time = self._answer.problem.own("t").name
        return Result(derivative_of(self._computed, [own_time if x == str(CLOCK) else x for x in names]))

    def to_pandas(self, *, quantities: Sequence[str] = ()) -> Any:
        """Return a data frame: the result's one table, or else each of its entries, or of `quantities`, in a row.

        Numbers become floats, and formulas SymPy expressions.
        """
        return as_frame(excerpt(self._sympy.spelled_out, quantities))

    def __repr__(self) -> str:
        return (self.text() if text.size(self._answer) <= _SHOWN_SIZE else text.summary(self._answer)).rstrip("\n")

    def _repr_latex_(self) -> str | None:
        is_typeset = self._answer.quantity.computes and text.size(self._answer) <= _SHOWN_SIZE
        return latex.to_notebook(self._answer) if is_typeset else None

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names that are still symbols, in the order that `lambdify` takes them."""
        return tuple(self._answer.parameters)

    @property
    def notes(self) -> tuple[str, ...]:
        """Conventions and caveats that go with the result."""
        return self._answer.notes

    @property
    def term_count(self) -> int:
        """The number of terms in the formulas; for `ness`, the monomials in the reduced weights."""
        return term_count(self._answer)

    @cached_property
    def _sympy(self) -> Expressions:
        return Expressions(self._answer)

    @property
    def expr(self) -> Any:
        """Plain SymPy, with the definitions put in: a matrix, or a dict where there are several quantities.

        >>> import symness as sn
        >>> sn.equilibrium(sn.ising(1)).expr[0]
        1/(exp(2*beta*h) + 1)
        """
        return either_way(as_matrices(self._sympy.main))

    @property
    def _computed(self) -> Answer:
        if not self._answer.quantity.computes:
            raise InputError("a verification has no formulas; see its .passed and .checks")
        return self._answer

    @cached_property
    def _function(self) -> Function:
        return Function(self._computed)

    def evaluate(
        self, values: Mapping[Any, object] | None = None, /, *, digits: int | None = None, **named: object
    ) -> Any:
        """mpmath numbers in the shape of `expr`, with every one of `digits` right (15 by default).

        They print with these digits, and keep them in arithmetic.

        >>> import symness as sn
        >>> p = sn.ness(sn.ising(2)).evaluate(beta="0.7", h="0.4", dt=1)
        >>> print(p[0])
        0.41643678129246
        """
        answer, named = self._answer, {**(values or {}), **named}
        wanted = digit_count(digits if digits is not None else answer.digits or 15)
        check_single(named)
        self._check_amplitude(list(map(str, named)))
        given = read_values(answer.problem, named)
        problem = answer.problem.at(given)
        if answer.digits is None:
            self._function.check_complete({name: x for name, x in given.items() if x.is_number})
            check_values(problem)
            return either_way(mapped(partial(with_digits, digits=wanted), self._certified(given, wanted)))
        if wanted > answer.digits:
            answer = run(answer.command, problem, Request(wanted), answer.options)
        return either_way(mapped(partial(with_digits, digits=answer.digits), answer.main))

    def _check_amplitude(self, given: Collection[str]) -> None:
        if advice := amplitude_advice(given, [name for name in self.parameters if name not in given]):
            raise InputError(f"h0 must be given a number{advice}")

    def _certified(self, values: Mapping[str, sympy.Expr], digits: int) -> Tree:
        tree, notes = self._function.certified(values, digits + 3)
        for note in notes:
            warn(note)
        return either_way(mapped(to_mpmath, tree))

    def lambdify(self, module: str = "numpy") -> Callable[..., Any]:
        """A function of `parameters`, by name or in order.

        With "numpy" it broadcasts, with the state as the first axis, and is right to 1e-10.
        With "mpmath" it is right to the caller's working precision.

        >>> import symness as sn
        >>> sn.ness(sn.ising(2)).lambdify("numpy")(beta=[0, 1, 50], h=0.4, dt=1).shape
        (3, 3)
        """
        if module not in ("numpy", "mpmath"):
            raise unknown("module", module, ["numpy", "mpmath"])
        function, problem = self._function, self._answer.problem
        if module == "numpy" and self._answer.digits is None and not function.is_quick:
            function = Function(for_floats(self._answer))
        parameters, is_quick = function.parameters, module == "numpy" and self._answer.digits is None
        names_from = [set(parameters[k:]) for k in range(len(parameters))]

        def compiled(*ordered: object, **named: object) -> Any:
            if is_quick and len(ordered) + len(named) == len(parameters):
                if not named:
                    return function.in_order(ordered)
                if named.keys() == names_from[len(ordered)]:
                    return function.in_order([*ordered, *map(named.__getitem__, parameters[len(ordered) :])])
            if len(ordered) > len(self.parameters) or set(self.parameters[: len(ordered)]) & set(named):
                raise InputError(f"give each of {', '.join(self.parameters) or 'no parameters'} once")
            given = dict(zip(self.parameters, ordered)) | named
            self._check_amplitude(given)
            if self._answer.digits is not None:
                found = self.evaluate(given, digits=mpmath.mp.dps if module == "mpmath" else None)
                return found if module == "mpmath" else function.as_arrays(found)
            if module == "mpmath":
                values = read_values(problem, given)
                problem.at(values)
                function.check_complete(values)
                return self._certified(values, mpmath.mp.dps)
            surplus = {k: v for k, v in given.items() if k in problem.values or k not in problem.names}
            problem.at(read_values(problem, surplus))
            given = temperature_as_beta(problem, given, lambda T: 1 / np.asarray(T, float))
            function.check_complete(given)
            return function.floats(given)

        def with_edges(*ordered: object, **named: object) -> Any:
            return either_way(compiled(*ordered, **named))

        public = with_edges if module == "numpy" and "currents" in self._answer.data else compiled
        if all(name.isidentifier() and not keyword.iskeyword(name) for name in self.parameters):
            arguments = [inspect.Parameter(x, inspect.Parameter.POSITIONAL_OR_KEYWORD) for x in self.parameters]
            public.__signature__ = inspect.Signature(arguments)  # type: ignore[attr-defined]
        return public

    def text(self, *, quantities: Sequence[str] = ()) -> str:
        """The result as the command line prints it: whole, or only `quantities` such as "work" or "heat[hot]"."""
        return text.to_text(excerpt(self._answer, quantities))

    def latex(
        self,
        *,
        standalone: bool = False,
        width: float = latex.ARTICLE_WIDTH,
        quantities: Sequence[str] = (),
        symbol_names: Mapping[str, str] | None = None,
        label: str | None = None,
    ) -> str:
        """Return displays that need amsmath alone.

        Args:
            standalone: Write a whole document.
            width: No line is wider than this many points, at 10 pt.
            quantities: Show only these, as `text` does.
            symbol_names: Your own LaTeX for parameters, abbreviations and results, as in `{"k_on": "k_+"}`.
            label: Make it one numbered equation with this label.
        """
        if not 150 <= width <= 10_000:
            raise InputError(f"width={width}: give a line width in points, from 150 up; an article has 345")
        return latex.to_latex(excerpt(self._answer, quantities), standalone, width, symbol_names or {}, label)

    def json(self) -> str:
        """A document that `symness.load` reads back."""
        return document.to_json(self._answer)

    def csv(self) -> str:
        """Return CSV with one row for each state, eigenvalue or named quantity."""
        return tables.to_csv(self._answer)

    def python(self) -> str:
        """The source of a module that needs mpmath alone, with one function named after the command."""
        return python.to_python(self._answer)

    def c(self) -> str:
        """C99 that needs math.h alone, with a function that is named after the command and takes `parameters`."""
        return c.to_c(self._answer)

    def mathematica(self) -> str:
        """An expression in the Wolfram Language, whose value is a list of rules by JSON key."""
        return mathematica.to_mathematica(self._answer)

    def save(self, path: PathLike) -> None:
        """Write the form that the suffix names: .json, .tex, .txt, .csv, .py, .c or .wl."""
        suffix = Path(path).suffix.lower()
        if suffix not in SUFFIXES:
            raise InputError(f"cannot tell the format of {path}; end the name with one of {', '.join(SUFFIXES)}")
        write_whole(path, getattr(self, SUFFIXES[suffix])())


def _unpickled(saved: str, symbols: tuple[sympy.Symbol, ...]) -> Result:
    """Rebuild a result from its saved document and the user's symbols. Pickles name this function, so it must stay."""
    answer = document.from_json(saved)
    model = replace(answer.problem.model, user_symbols=symbols)
    return Result(replace(answer, problem=replace(answer.problem, model=model)))


def load(source: PathLike) -> Result:
    """A result from a JSON file, or from the text that `Result.json` gives.

    >>> import symness as sn
    >>> state = sn.ness(sn.ising(3))
    >>> sn.load(state.json()) == state
    True
    """
    if isinstance(source, str) and source.lstrip()[:1] == "{":
        return Result(document.from_json(source))
    content = read_text(source, limits.RESULT_FILE_BYTES)
    with within(str(source)):
        return Result(document.from_json(content))
