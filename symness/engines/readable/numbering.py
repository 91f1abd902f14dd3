"""The number that `spectrum` gives an eigenvalue, which it keeps in every other closed form."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from string import ascii_lowercase

import sympy
from flint import acb

from symness.algebra.definitions import Definitions, Formula
from symness.algebra.simplify.forms import ClosedForm
from symness.algebra.simplify.naming import renamed
from symness.engines.certified.engine import Certified
from symness.engines.sample_point import sample_point
from symness.errors import InputError
from symness.evaluation.program import Program
from symness.model.problem import Problem
from symness.numerics.certify import Imprecise, certify, precision
from symness.trees import mapped

_MAX_CONFIGURATIONS = 64
_MAX_SPINS = 16
"""Past these, `spectrum` has no closed form for all modes, and the class-constant ones are counted alone."""
_CLOSE = 1e-25
_Spectrum = tuple[dict[str, sympy.Expr], list[tuple[int, acb]]]


def generic_point(problem: Problem, names: Sequence[str]) -> dict[str, sympy.Expr]:
    """Next to the point where closed forms are put in order, and clear of its coincidences."""
    point = sample_point(problem, names)
    return {name: x + sympy.Rational(1, (k + 1) ** 2 * 10**9 + 7**k) for k, (name, x) in enumerate(point.items())}


def _letter(names: Collection[str]) -> str:
    return next((x for x in ascii_lowercase if f"zeta_{x}" not in names), "z")


class Numbering:
    """Eigenvalue k of the first stage has the subscript k, that of the second kb, and so on. Others have letters."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._spectra: dict[int, _Spectrum] = {}

    def _spectrum(self, stage: int) -> _Spectrum:
        held = replace(self.problem, start=None).held(stage + 1)
        point, spins, rows = generic_point(held, held.unset(held.formulas())), held.model.spins, list[tuple[int, acb]]()
        is_large = spins and (spins.n > _MAX_SPINS if spins.is_ladder else 2**spins.n > _MAX_CONFIGURATIONS)

        def compute() -> list[acb]:
            rows.clear()
            count = 1
            for eigenvalue in Certified(held.at(point), 30).spectra.eigenvalues(bool(is_large)):
                rows.append((count, acb(eigenvalue.value)))
                count += 1 + (0 < eigenvalue.coupled < eigenvalue.multiplicity)
            return [value for _, value in rows]

        with suppress(InputError):
            certify(compute, 30, zero_bits=300)
        return point, rows

    def subscript(self, definitions: Mapping[str, Formula], first: int, formula: sympy.Expr) -> str:
        """Return that of an eigenvalue, which is looked for in the stage `first` before the others."""
        return self._number(definitions, first, formula) or _letter(definitions)

    def _number(self, definitions: Mapping[str, Formula], first: int, formula: sympy.Expr) -> str | None:
        stages = range(min(len(self.problem.stages), len(ascii_lowercase)))
        for stage in [*stages[first:], *stages[:first]]:
            if stage not in self._spectra:
                self._spectra[stage] = self._spectrum(stage)
            point, rows = self._spectra[stage]
            with precision(400), suppress(KeyError, Imprecise, ZeroDivisionError):
                value = acb(Program(definitions, formula).balls(point))
                for number, known in rows:
                    if abs(value - known) < _CLOSE:
                        return f"{number}{ascii_lowercase[stage] if stage else ''}"
        return None

    def applied(self, form: ClosedForm) -> ClosedForm:
        """Return a form that numbered its eigenvalues as they came, with these numbers instead."""
        old = [name for name in form.definitions if name.startswith(("zeta_", "z_"))]
        unused, new = Definitions([*self.problem.names, *(form.definitions.keys() - set(old))]), dict[str, str]()
        for name in old:
            number = self._number(form.definitions, 0, sympy.Symbol(name))
            new[name] = unused.fresh(f"zeta_{number or _letter(new.values())}")
        if not new:
            return form
        definitions = {new.get(name, name): renamed(x, new) for name, x in form.definitions.items()}
        return ClosedForm(definitions, mapped(lambda cell: renamed(cell, new), dict(form.data)))
