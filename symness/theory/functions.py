"""A closed form as a function of its parameters: to certified digits, or over arrays of floats."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import cache, cached_property, partial
from math import inf, isfinite
from typing import Any

import mpmath
import numpy as np
import sympy

from symness.algebra.complex_parts import in_real_numbers
from symness.algebra.definitions import is_formula, with_integrals
from symness.algebra.guarded import names_in
from symness.algebra.ratio import TooLarge, allowance
from symness.engines.choice import zero_bits
from symness.engines.readable.search import WORK
from symness.engines.request import Request
from symness.errors import InputError, KinkError, listing
from symness.evaluation.float_code import Unsupported
from symness.evaluation.kernel import Kernel
from symness.evaluation.log_floats import LogFloat
from symness.evaluation.program import Program
from symness.linear.sparse import normalised
from symness.model.validity import broken_assumption
from symness.numerics.balls import ball
from symness.numerics.certify import Complex, PrecisionError, certify, precision
from symness.numerics.types import Flags, Floats
from symness.theory.answer import Answer
from symness.theory.domain import Domain
from symness.theory.paper.indexed import results
from symness.theory.run import COMPUTATIONS, run
from symness.trees import Leaf, Tree, leaves, mapped, paths, with_leaves

FLOAT_TOLERANCE = 5e-11
_PATIENCE = 30
_UNDERFLOW = -760
_PLAIN_NUMBERS = {float, int, np.float64, np.int64}


def in_rational_form(answer: Answer) -> Answer:
    """Return a result in the default form as rational functions, unless those take long to derive.

    They serve SymPy, and fixed precision, in which 1 - tanh x loses its digits.
    """
    is_default = answer.digits is None and not answer.options.keys() & {"form", "expand"}
    has_own_form = any(option.name == "form" for option in answer.quantity.options)  # it shows the rates as written
    if is_default and not has_own_form and answer.quantity.computes and "modes" not in answer.data:
        with allowance(_PATIENCE * WORK), suppress(InputError, TooLarge):
            other = run(answer.command, answer.problem, Request(exact=True), {**answer.options, "form": "rational"})
            places = [[path for path, _ in paths(dict(x.data))] for x in (other, answer)]
            if places[0] == places[1] and set(other.parameters) <= set(answer.parameters):
                return replace(answer, data=other.data, definitions=other.definitions)
    return answer


def for_floats(answer: Answer) -> Answer:
    """Return the rational form in place of one in tanh or in complex numbers."""
    formulas = [x for x in (*answer.definitions.values(), *leaves(dict(answer.data))) if isinstance(x, sympy.Expr)]
    return in_rational_form(answer) if any(x.has(sympy.tanh, sympy.re, sympy.im) for x in formulas) else answer


class Function:
    def __init__(self, answer: Answer, cancelled: Sequence[str] = ()) -> None:
        self.answer, self.domain, self.recursion = answer, Domain(answer, cancelled), answer.quantity.recursion
        self.parameters, self._wider = self.domain.parameters, cache(partial(Function, answer))
        self.program = Program(*in_real_numbers(answer.definitions, answer.main))
        self._needs_balls = self.recursion is not None or bool(with_integrals(self.program.definitions))
        self.is_weights = answer.is_weights or "step" in answer.data
        self._edges = [*self.domain.chances, *self.domain.open_ends]

    def _taking(self, given: Collection[str]) -> "Function":
        """Return the function that also knows the edges in those of the names given that cancel from the formulas."""
        cancelled = sorted({*given} - {*self.parameters, *self.answer.problem.values})
        return self._wider(tuple(cancelled)) if cancelled and not self.recursion else self

    def check_complete(self, given: Collection[str]) -> None:
        missing = [name for name in self.parameters if name not in given]
        if missing:
            raise InputError(f"{listing(missing)} must be given a number, as in {missing[0]}=0.5")

    def closed_form(self, values: Mapping[str, sympy.Expr], digits: int) -> tuple[Tree, list[str]]:
        weights = COMPUTATIONS[self.answer.command].weights

        def compute() -> Tree:
            found = weights(self.answer, values) if weights else self.program.balls(values)
            return normalised(found) if self.is_weights else found

        patience = inf if self.is_weights else zero_bits(self.answer.problem)
        limit = 20_000 if self.is_weights or self.recursion else 4_000
        return certify(compute, digits, zero_bits=patience, limit=limit)

    def certified(self, values: Mapping[str, sympy.Expr], digits: int) -> tuple[Tree, list[str]]:
        """Evaluate to certified digits. Where the formula is 0/0, or needs too many bits, the model answers."""
        answer, wider = self.answer, self._taking([name for name, x in values.items() if x.is_number])
        if not wider.domain.is_on_steps(values):
            return self._from_model(values, digits)
        if answer.quantity.recomputable(answer.options) and wider._is_on_edge(values):
            try:
                return self._from_model(values, digits)
            except InputError as error:
                if isinstance(error, KinkError):
                    raise
        try:
            found, notes = self.closed_form(values, digits)
        except PrecisionError:
            if not answer.quantity.recomputable(answer.options):
                raise
            return self._from_model(values, digits)
        return self.completed(found), notes

    def completed(self, found: Tree) -> Tree:
        settled = self.answer.quantity.when_evaluated
        return {**found, **settled} if settled else found

    def _is_on_edge(self, values: Mapping[str, sympy.Expr]) -> bool:
        with precision(200), suppress(ZeroDivisionError):
            return any(ball(x).contains(0) for x in Program({}, self._edges).balls(values))
        return True

    def _from_model(self, values: Mapping[str, sympy.Expr], digits: int) -> tuple[Tree, list[str]]:
        answer = self.answer
        command, options = (self.recursion.same_as, {}) if self.recursion else (answer.command, answer.options)
        again = run(command, answer.problem.at(values), Request(digits), options)
        if again.digits is None:  # a name that cancels from the formulas is still open in the model
            function = Function(again)
            function.check_complete(())
            found, notes = function.closed_form({}, digits)
            return _shaped_like(self._shape, function.completed(found)), notes
        return (again.main if self.recursion else _shaped_like(self._shape, again.main)), list(again.caveats)

    def _check_assumptions(self, flat: Mapping[str, Floats], count: int) -> None:
        problem = self.answer.problem
        for bound in problem.assumptions:
            if names_in(problem.value(bound)) <= set(flat):
                with np.errstate(all="ignore"):
                    value = Program({}, problem.value(bound)).floats(flat, count)
                if np.any((value.sign < 0) & (value.error < 1)):
                    raise broken_assumption(bound)

    @cached_property
    def _shape(self) -> Tree:
        return self.completed(self.program.formulas)

    @cached_property
    def _is_vector(self) -> bool:
        return isinstance(self._shape, list) and all(map(is_formula, self._shape))

    @cached_property
    def _kernel(self) -> Kernel | None:
        if self._needs_balls:
            return None
        with suppress(Unsupported):
            return Kernel(
                self.parameters,
                self.program.definitions,
                [leaf for leaf in leaves(self._shape) if is_formula(leaf)],
                normalise=self.is_weights,
                positive=self._edges,
                not_negative=self.domain.bounds,
                tolerance=FLOAT_TOLERANCE,
            )
        return None

    @property
    def is_quick(self) -> bool:
        """Whether it runs in plain floats."""
        return self._kernel is not None

    def _as_float(self, leaf: Leaf) -> Leaf:
        if leaf is None:
            return self.answer.quantity.undefined
        if isinstance(leaf, Complex | mpmath.mpc):
            return complex(float(leaf.real), float(leaf.imag))
        return float(leaf) if isinstance(leaf, Decimal | mpmath.mpf) else leaf

    def as_arrays(self, numbers: Tree) -> Tree:
        return _stacked(mapped(lambda leaf: np.array(self._as_float(leaf)), numbers))

    def _by_leaf(self, rows: Any, shape: tuple[int, ...]) -> list[Any]:
        remaining = iter(rows)
        return [next(remaining) if is_formula(x) else np.full(shape, self._as_float(x)) for x in leaves(self._shape)]

    def _arranged(self, rows: Any, shape: tuple[int, ...]) -> Tree:
        """The values of the formulas, in their places among the other leaves."""
        if self._is_vector:
            return np.asarray(rows)
        return _stacked(with_leaves(self._shape, self._by_leaf(rows, shape)))

    def in_order(self, values: Sequence[Any]) -> Tree:
        """Evaluate as `floats` does, for values in the order of `parameters`. This is quick on one point."""
        is_plain = _PLAIN_NUMBERS.issuperset(map(type, values)) and isfinite(sum(values))
        if is_plain and self._kernel and not self.domain.counts:
            found = self._kernel.at_point(values)
            if found is not None:
                return self._arranged(found, ())
        return self.floats(dict(zip(self.parameters, values)))

    def floats(self, given: Mapping[str, object]) -> Tree:
        """Evaluate in plain floats where their error bound is small enough, else in logarithms, else in balls."""
        if (wider := self._taking(given)) is not self:
            return wider.floats(given)
        try:
            arrays = np.broadcast_arrays(*(np.asarray(x, dtype=float) for x in given.values()))
        except (ValueError, TypeError) as error:
            raise InputError(f"give real numbers, or arrays of them that broadcast: {error}") from None
        shape = arrays[0].shape if arrays else ()
        flat = {name: array.reshape(-1) for name, array in zip(given, arrays)}
        for name, array in flat.items():
            if not np.isfinite(array).all():
                raise InputError(f"{name} holds a value that is not finite; remove it")
        count = int(np.prod(shape))
        if not self._kernel or len(flat) > len(self.parameters):
            self._check_assumptions(flat, count)
        if not self._kernel:
            tree, columns = self._carefully(flat, count)
            return _stacked(with_leaves(tree, [column.reshape(shape) for column in columns]))
        rows, good = self._kernel.on_arrays([flat[name] for name in self.parameters], count)
        good &= self.domain.are_on_steps(flat, count)
        if good.all():
            return self._arranged(rows.reshape(len(rows), *shape), shape)
        hard, count = {name: array[~good] for name, array in flat.items()}, count - int(good.sum())
        self._check_assumptions(hard, count)
        merged = []
        for row, column in zip(self._by_leaf(rows, good.shape), self._carefully(hard, count)[1]):
            row = row.astype(np.result_type(row, column))
            row[~good] = column
            merged.append(row.reshape(shape))
        return _stacked(with_leaves(self._shape, merged))

    def _carefully(self, flat: Mapping[str, Floats], count: int) -> tuple[Tree, list[Any]]:
        tree, columns, redo = self._estimates(flat, count)
        for point in np.flatnonzero(redo | ~self.domain.are_on_steps(flat, count)):
            # Given the float itself, SymPy would round it to mpmath's global precision.
            exact = {name: sympy.Rational(*array[point].as_integer_ratio()) for name, array in flat.items()}
            values = self.domain.at_last_steps(exact)
            for k, leaf in enumerate(leaves(self.certified(values, 17)[0])):
                if isinstance(leaf, Complex):
                    columns[k] = columns[k].astype(complex)
                columns[k][point] = self._as_float(leaf)
        return tree, columns

    def _estimates(self, flat: Mapping[str, Floats], count: int) -> tuple[Tree, list[Any], Flags]:
        if self._needs_balls or count == 0:
            tree = self.answer.problem.model.states if self.recursion else self._shape
            tree = results(self.answer, lambda *_: 0) if "rule" in self.answer.data else tree
            return tree, [np.zeros(count) for _ in leaves(tree)], np.ones(count, bool)
        with np.errstate(all="ignore"):
            tree = self.completed(self.program.floats(flat, count))
            if self.is_weights:
                tree = normalised(tree)
            columns, redo = [], np.zeros(count, bool)
            for edge in Program({}, self._edges).floats(flat, count):
                redo |= (edge.logarithm < _UNDERFLOW) | np.logical_not(edge.error < 1)
            for leaf in leaves(tree):
                if isinstance(leaf, LogFloat):
                    is_negligible = (leaf.logarithm < _UNDERFLOW) & (leaf.error < 1)
                    redo |= np.logical_not((leaf.error < FLOAT_TOLERANCE) | is_negligible)
                columns.append(np.full(count, leaf.value if isinstance(leaf, LogFloat) else self._as_float(leaf)))
        return tree, columns, redo


def _shaped_like(shape: Tree, numbers: Tree) -> Tree:
    """Give numbers the closed form's shape, which lists a flow of 0 along an edge whose rates vanish."""
    if isinstance(shape, dict) and isinstance(numbers, dict):
        return {key: _shaped_like(branch, numbers.get(key, Decimal(0))) for key, branch in shape.items()}
    return numbers


def _stacked(tree: Tree) -> Tree:
    """Lists of arrays as one array, with the list as its first axis."""
    if isinstance(tree, dict):
        return {key: _stacked(branch) for key, branch in tree.items()}
    if isinstance(tree, list):
        branches = [_stacked(branch) for branch in tree]
        return branches if any(isinstance(branch, dict) for branch in branches) else np.array(branches)
    return tree[()]
