"""The response to h(t) = h0 sin ωt, order by order in h0: Eqs. (4)-(6), and the term they leave out.

With θ = ωt - π/2 the field is h0 cos θ, and p(t) = Σ h0^k p_(k,m) exp(i m θ). Expanding
W = Σ W_j h^j in the master equation gives each p_(k,m) from those of lower order.
"""

import re
from collections.abc import Mapping
from functools import cache
from math import comb, factorial
from typing import Any, Generic

import sympy

from symness import limits
from symness.algebra.guarded import with_limits
from symness.engines.protocol import Engine
from symness.engines.request import Request
from symness.errors import InputError, shorten
from symness.linear.closed_classes import is_irreducible
from symness.linear.jet import Jet
from symness.linear.sparse import apply, dot, normalised, total, with_diagonal
from symness.linear.types import N, R, Vector
from symness.model.base import Model
from symness.model.drive import amplitude_advice
from symness.model.numbers import counted, shown
from symness.model.problem import Problem
from symness.model.signs import gaps
from symness.progress import report
from symness.theory.answer import Answer, Computation, solve
from symness.theory.quantities.counting import grouped
from symness.theory.quantities.direct import direct as at_finite_amplitude
from symness.theory.quantities.oscillation import oscillating, spins
from symness.trees import Tree

_OWN = ("h0", "omega")


def _derivatives(problem: Problem, x: sympy.Symbol, order: int) -> list[list[sympy.Expr]]:
    there = problem.settled
    if any(gap.has(x) and there.value(gap) == 0 for gap in gaps(problem.model.ingredients)):
        raise InputError(
            f"the rates have a corner at {x}={there.shown(x)}, so they have no expansion "
            "there; use --direct, which gives numbers at a finite h0"
        )
    formulas = [problem.decided(with_limits(formula, problem.values, order)) for formula in problem.model.ingredients]
    if any(corner.has(x) for f in formulas for corner in f.atoms(sympy.Max, sympy.Min, sympy.Abs)):
        raise InputError("the branch of min, max or abs in the rates is open; set more parameters, or use --assume")
    return [[formula.diff(x, j) / factorial(j) for j in range(order + 1)] for formula in formulas]


class _Expansion(Generic[N, R]):
    def __init__(self, engine: Engine[N, R], derivatives: list[list[sympy.Expr]], x: sympy.Symbol) -> None:
        self.engine, model = engine, engine.problem.model
        self.rates = engine.rates(engine.problem.stages[0])
        if not is_irreducible(self.rates):
            raise InputError(
                f"at {x}={shown(engine.problem.value(x))} not every state leads to every other; set another value"
            )
        engine.guard.charge(len(self.rates) * (len(derivatives[0]) + 4) ** 4 / 8, "the expansion in the field")
        self.s = engine.imaginary(sympy.Symbol("omega"))
        jets = model.flows([Jet([engine.number(d) for d in row]) for row in derivatives])
        self.W = [
            with_diagonal([{target: jet.terms[j] for target, jet in column.items()} for column in jets])
            for j in range(len(derivatives[0]))
        ]
        is_symmetric = x == model.magnetic_field and engine.problem.value(x) == 0
        self.mirror = model.reversal if is_symmetric else None
        self.resolvent = cache(lambda m: engine.solver.resolvent(self.rates, self.s * m if m else None))
        self.p = cache(self._component)

    def _component(self, k: int, m: int) -> Vector[N]:
        """Solve (i m ω - W_0) p_(k,m) = Σ_j W_j [cos^j θ p_(k-j)]_m."""
        if m < 0:
            return [self.engine.conjugate(z) for z in self.p(k, -m)]
        if k == 0:
            return normalised(self.engine.solver.stationary(self.rates))
        sources = []
        for j in range(1, k + 1):
            mixed = [(comb(j, r), self.p(k - j, m + j - 2 * r)) for r in range(j + 1) if abs(m + j - 2 * r) <= k - j]
            if mixed:
                combined = [total(vector[i] * c for c, vector in mixed) / 2**j for i in range(len(self.rates))]
                sources.append(apply(self.W[j], combined))
        report(f"order {k}, harmonic {m}")
        found: Vector[N] = self.resolvent(m)([total(column) for column in zip(*sources)])
        if self.mirror and k % 2:  # odd under reversal, so exactly zero on a symmetric class
            return [z * int(self.mirror[i] != i) for i, z in enumerate(found)]
        return found

    def wave(self, z: N, k: int, m: int) -> dict[str, R]:
        """Return the `_parts` as results."""
        return dict(zip(("cos", "sin"), self.engine.results.values(self._parts(z, k, m))))

    def _parts(self, z: N, k: int, m: int) -> list[N]:
        """Return h0^k z exp(i m θ), and its conjugate unless m = 0, as coefficients of cos(mωt) and sin(mωt)."""
        scale = self.engine.number(sympy.Symbol("h0")) ** k * (2 if m else 1)
        real, imag = self.engine.parts(z * scale * (-1 if m % 4 > 1 else 1))
        return [imag, real] if m % 2 else [real, -imag * int(m > 0)]

    def waves(self, k: int, m: int) -> dict[str, list[R]]:
        found = [self.wave(z, k, m) for z in self.p(k, m)]
        return {key: [wave[key] for wave in found] for key in ("cos", "sin")}

    def entropy_rate(self) -> dict[str, Tree]:
        """Return A and B of Eq. (6). The paper keeps -Σ η²/(2p*) of the entropy; -Σ η⁽²⁾ ln p* is as large in order."""
        engine, model, rest = self.engine, self.engine.problem.model, self.p(0, 0)
        rate = self.s * 2 / spins(engine.problem)
        linear = -total(eta * eta / p for eta, p in zip(self.p(1, 1), rest)) / 2
        if model.inverse_temperature is not None:  # -ln p* is βE, up to a constant
            dropped = engine.number(model.inverse_temperature) * dot(self.p(2, 2), model.energies(engine.number))
            sums = [x + y for x, y in zip(self._parts(rate * linear, 2, 2), self._parts(rate * dropped, 2, 2))]
            full = dict(zip(("cos", "sin"), engine.results.values(sums)))
        else:
            full = self.wave(rate * linear, 2, 2)
            each = [p / size for p, size in zip(rest, model.space.multiplicities(engine.one))]
            for eta, p in zip(self.p(2, 2)[1:], each[1:]):
                weight, wave = engine.results.log(engine.results.value(p / each[0])), self.wave(rate * eta, 2, 2)
                full = {key: full[key] - weight * wave[key] for key in full}
        kept = self.wave(rate * linear, 2, 2)
        return {"A": full["cos"], "B": full["sin"], "A_linear": kept["cos"], "B_linear": kept["sin"]}

    def susceptibility(self, observable: Vector[N]) -> dict[str, Tree]:
        real, imag = self.engine.parts(dot(self.p(1, 1), observable) * 2)
        return {"real": self.engine.results.value(real), "imag": self.engine.results.value(imag)}

    def harmonic(self, k: int, m: int, watched: Mapping[str, Vector[N]]) -> dict[str, Tree]:
        means = {name: dot(self.p(k, m), values) for name, values in watched.items()}
        if self.mirror and k % 2 == 0:
            means["magnetization"] = self.s * 0
        waves = {name: self.wave(mean, k, m) for name, mean in means.items()}
        return {"order": k, "harmonic": m, "p": self.waves(k, m), **grouped(self.engine.problem.model, waves)}


def response(
    problem: Problem, request: Request, order: int | None = None, direct: bool = False, parameter: str | None = None
) -> Answer:
    if direct:
        if order is not None:
            raise InputError("--direct solves with no expansion, so it has no --order; give one of the two")
        return at_finite_amplitude(problem, request, parameter)
    highest = 0 if order is None else counted("order", order, most=limits.RESPONSE_ORDER)
    problem, x = oscillating(problem, parameter)
    has_entropy = request.wants("A", "B", "A_linear", "B_linear")
    derivatives = _derivatives(problem, x, max(highest, 2))
    formulas = [*problem.formulas(), *(d for row in derivatives for d in row), *_watched(problem)]

    def build(engine: Engine[N, R]) -> dict[str, Tree]:
        engine.guard.check_size(limits.RESPONSE_MONOMIALS, solves=2 * max(highest, 2))
        own = derivatives if engine.problem.model is problem.model else _derivatives(engine.problem, x, max(highest, 2))
        expansion, named = _Expansion(engine, own, x), engine.problem.model.observed(engine.number)
        entropy = expansion.entropy_rate() if has_entropy else {}
        eta = {"eta": expansion.waves(1, 1)} if request.wants("eta", listed=problem.model.size) else {}
        susceptibilities = {name: expansion.susceptibility(values) for name, values in named.items()}
        data = entropy | grouped(problem.model, susceptibilities, "susceptibility", "susceptibilities")
        data |= {"states": problem.model.states, **eta}
        if highest and request.wants("harmonics"):
            pairs = [(k, m) for k in range(1, highest + 1) for m in range(k % 2, k + 1, 2)]
            data["harmonics"] = [expansion.harmonic(k, m, named) for k, m in pairs]
        return request.only(data)

    per_spin = " per spin" if problem.model.spins else ""
    steady = [name for name, value in problem.values.items() if value.is_number and value != 0]
    advice = amplitude_advice(steady, problem.settled.unset([sympy.Symbol("h0")]))
    return solve(problem, formulas, build, request).noting(
        *([f"h0 is left open{advice}."] if advice else []),
        *[f"To order h0^2, dS/dt{per_spin} holds A cos(2 omega t) + B sin(2 omega t)."] * has_entropy,
        *["A_linear and B_linear follow the paper; A and B also keep the second-order shift of p."] * has_entropy,
    )


def _watched(problem: Problem) -> list[sympy.Expr]:
    """Return the amplitude, the frequency and the values of the observables."""
    return [*map(sympy.Symbol, _OWN), *(x for values in problem.model.observables.values() for x in values)]


def _centred(model: Model, given: dict[str | sympy.Expr, object], options: dict[str, Any]) -> None:
    """The field, or a chain's own parameter, oscillates about 0 unless it is given."""
    name = options.get("parameter") or "h"
    for other, value in given.items():
        is_formula = isinstance(value, str) or hasattr(value, "free_symbols")
        if str(other) != name and is_formula and re.search(rf"(?<![\w.]){re.escape(name)}\b", str(value)):
            raise InputError(f"{other}={shorten(value)} mentions {name}, which oscillates; give {other} on its own")
    if name in model.parameters and (name == "h" or not model.spins) and name not in map(str, given):
        others = dict(given)
        given.clear()  # it comes first in a saved result
        given.update({name: 0, **others})


RESPONSE = Computation(
    response,
    needs=lambda problem, _: [*problem.model.ingredients, *_watched(problem)],
    names=lambda *_: _OWN,
    prepare=_centred,
)
