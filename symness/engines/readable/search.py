"""A result is derived in a few sets of variables, and the one that reads best is kept.

| derivation | its variables | wins for |
|---|---|---|
| rational | the parameters, and independent exponentials | few states; independent subunits |
| printed | the tanh of each rate, and the decay or response of each mode | spectra, series, two or three states |
| with amplitudes | those, and named roots, eigenvectors and amplitudes | responses; stages in continuous time |
| chain | every step of the solution | all that the others make much longer |

All but the chain may grow without bound, so they have an allowance of work, which is counted and not timed.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import sympy
from flint import acb

from symness.algebra.complex_parts import has_parts
from symness.algebra.definitions import names_used
from symness.algebra.polynomial import Polynomial
from symness.algebra.printed.sample import PRECISION
from symness.algebra.ratio import Ratio, TooLarge, allowance
from symness.algebra.simplify.forms import ClosedForm, settled, size, tidied
from symness.algebra.simplify.naming import as_saved
from symness.engines.compact import Compact
from symness.engines.exact.engine import Exact, closed_form
from symness.engines.readable.engine import Printed
from symness.engines.readable.numbering import Numbering, generic_point
from symness.engines.solution import Solution
from symness.errors import InputError
from symness.evaluation.program import Program
from symness.model.problem import Problem
from symness.numerics.certify import Imprecise, precision
from symness.trees import Tree, leaves, mapped, paths

WORK = 3_000_000
"""In the units of `allowance`: about a second."""
_WORK_A_NAME = 2_000
"""The longer the chain, the more a rational form might save."""
_MAX_CHAIN_OPERATIONS = 40_000
CHAIN = "Each line uses earlier ones, to save length. --form rational writes them out, and one --quantity may be short."
_GIVING_UP = (InputError, TooLarge, ZeroDivisionError, Imprecise)


def _length(form: ClosedForm) -> int:
    return sum(map(size, form.formulas))


@dataclass
class Search:
    problem: Problem
    formulas: Sequence[sympy.Expr]
    derive: Callable[[Exact], Mapping[str, Tree]]
    record: Callable[[Compact], Mapping[str, Tree]]
    """The same computation, for the chain."""
    rational: Callable[[], Solution]
    is_hyperbolic: bool
    scaled: str = "weights"
    """The key, if there is one, that matters only up to a common factor, and is saved as polynomials."""

    @cached_property
    def _numbering(self) -> Numbering:
        return Numbering(self.problem)

    def best(self) -> Solution:
        """Return the rational form as it comes if even the chain is long, since then nothing will be readable."""
        if (chain := self._chain()) is None:
            return self.rational()
        steps = _length(chain)
        bar = max(1.4 * steps + 30, min(2 * steps + 50, 200)) * self._mixing(chain)
        found = [(self._burden(form), form) for form in self._printed(chain, bar)]
        with allowance(WORK + _WORK_A_NAME * steps), suppress(*_GIVING_UP):
            data, definitions, *_ = self.rational()
            form = ClosedForm(definitions, data)
            # Tidying gains little, unless logarithms merge and their coefficients cancel.
            gain = 20 if any(isinstance(x, sympy.Expr) and x.has(sympy.log) for x in form.formulas) else 5
            if _length(form) < gain * min([bar, *(burden for burden, _ in found)]):
                form = tidied(form, self.problem.names, self.is_hyperbolic)
                # Names for modes are worth a little length, unless the formulas need no names at all.
                is_pulsed = self.problem.model.size == 2 and len(self.problem.timeline.solved) > 1  # one mode a stage
                weight = 1.3 if self.is_hyperbolic else 0.85 if is_pulsed else 1.15 if form.definitions else 0.9
                weight /= 2 if "modes" in form.data else 1  # so that short eigenvectors keep their usual scale
                found.append((self._burden(form) * weight, self._numbering.applied(form)))
        fitting = [(burden, form) for burden, form in found if _length(form) * self._mixing(form) <= bar]
        form = min(fitting, key=lambda pair: pair[0])[1] if fitting else self._numbering.applied(chain)
        scaled = {key: mapped(as_saved, x) for key, x in form.data.items() if key == self.scaled and self.is_hyperbolic}
        return Solution({**form.data, **scaled}, form.definitions, notes=() if fitting else (CHAIN,), is_spelled=True)

    def _mixing(self, form: ClosedForm) -> int:
        """Return by how much exponentials count against a hyperbolic form."""
        has_exponentials = any(isinstance(x, sympy.Expr) and x.has(sympy.exp) for x in form.formulas)
        return 3 if self.is_hyperbolic and has_exponentials else 1

    def _burden(self, form: ClosedForm) -> float:
        return _length(form) * self._mixing(form) * (1.2 if has_parts(form.formulas) else 1)

    def _chain(self) -> ClosedForm | None:
        problem = replace(self.problem, model=self.problem.model.as_written()) if self.is_hyperbolic else self.problem
        try:
            data, definitions = Compact(problem, self.formulas, most=_MAX_CHAIN_OPERATIONS).written(self.record)
        except InputError:  # a fault in the input will show again
            return None
        return ClosedForm(definitions, data)

    def _printed(self, chain: ClosedForm, bar: float) -> Iterator[ClosedForm]:
        for names_amplitudes in (True, False):
            form, engine = None, None
            with precision(PRECISION), allowance(WORK), suppress(*_GIVING_UP):
                engine = Printed(self.problem, self.formulas, self._numbering, self.is_hyperbolic, names_amplitudes)
                form = self._derived(engine, chain, bar)
            if form:
                yield form
            if not engine or engine.field.roots or all(name[0] not in "cSM" for name in engine.field.meanings):
                return  # without amplitudes it would be impossible, or the same

    def _derived(self, engine: Printed, chain: ClosedForm, bar: float) -> ClosedForm | None:
        def derive(engine_: Exact) -> Tree:
            return mapped(spelled, dict(self.derive(engine_)))

        def spelled(cell: object) -> object:
            return engine.field.formula(Ratio.of(cell.poly)) if isinstance(cell, Polynomial) else cell

        data, definitions, *_ = closed_form(engine, derive)
        if _length(ClosedForm(definitions, data)) > 2 * bar:
            return None
        form = settled(ClosedForm(definitions, data), self.problem.names, engine.field.written)
        return form if self._agree(form, chain) else None

    def _agree(self, form: ClosedForm, chain: ClosedForm) -> bool:
        """Printed variables hide relations, by which a denominator could vanish or two eigenvalues be one."""
        used = names_used([*form.formulas, *chain.formulas])
        point = generic_point(self.problem, [name for name in self.problem.names if name in used])
        counts = self.problem.unset([stage.extent for stage in self.problem.timeline.discrete_stages])
        point |= dict.fromkeys(counts, sympy.Integer(7))
        first, second = (dict(paths(_numbers(x, point, self.scaled))) for x in (form, chain))
        return first.keys() == second.keys() and all(_are_equal(first[path], second[path]) for path in first)


def _are_equal(x: object, y: object) -> bool:
    if isinstance(x, acb) and isinstance(y, acb):
        return bool(x.overlaps(y) and (x - y).rad() < 1e-30)
    return x == y


def _numbers(form: ClosedForm, point: Mapping[str, sympy.Expr], scaled: str) -> Tree:
    """Return its values, with weights normalised, and without eigenvectors, whose scale is free."""
    found = Program(form.definitions, {key: x for key, x in form.data.items() if key != "modes"}).balls(point)
    found = mapped(lambda x: x if x is None or isinstance(x, str | float) else acb(x), found)
    if scaled in found:
        found[scaled] = mapped(sum(leaves(found[scaled]), acb(0)).__rtruediv__, found[scaled])
    return found
