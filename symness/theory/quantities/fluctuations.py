"""The cumulants of what is counted along a trajectory.

One period under the counting field s is a matrix M(s), and the mean of exp(s X) over N periods is 1ᵀ M(s)^N p,
where p is the start or the steady state. In the long run its logarithm grows by ln λ(s) a period, where λ is the
largest eigenvalue of M(s). Expanding M r = λ r in s, with 1ᵀ r = 1, gives each order from those below it by one solve
with M(0):

    λ_k = Σ_j 1ᵀ M_j r_(k-j),        (I - M_0) r_k = Σ_j (M_j - λ_j) r_(k-j),        j = 1..k.

With no drive the same lines hold for one step, or in continuous time for the generator W(s), whose largest eigenvalue
is the rate of growth itself.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial, reduce
from math import factorial, inf
from typing import Any, Generic, TypeVar

import sympy

from symness import limits
from symness.engines.period import Period
from symness.engines.protocol import Engine
from symness.engines.request import Request
from symness.errors import InputError, shorten
from symness.linear import matrix_series
from symness.linear.closed_classes import closed_classes
from symness.linear.jet import Jet
from symness.linear.matrix_series import MatrixSeries
from symness.linear.operator import Formed, Operator
from symness.linear.sparse import mirrored, normalised, restricted, total
from symness.linear.types import N, Number, R, Vector
from symness.model.base import Model
from symness.model.drive import Stage, StageKind
from symness.model.numbers import counted
from symness.model.problem import Problem
from symness.progress import report
from symness.theory.answer import Answer, Computation, solve
from symness.theory.quantities import counting
from symness.theory.quantities.counting import Tally, Tilt
from symness.theory.quantities.orbit import Orbit, opening, switches
from symness.theory.quantity import Options
from symness.trees import Tree

_MAX_WALKED_PERIODS = 8
_T = TypeVar("_T")
_M = TypeVar("_M", bound=Number)


class _Counted(Generic[N, R]):
    """M(s), as the factors that act one after another on the distribution `p`."""

    def __init__(self, engine: Engine[N, R], p: Vector[N], tally: Tally, tilt: Tilt) -> None:
        self.engine, self.tally, self.tilt, self.length = engine, tally, tilt, tilt.order + 1
        self.problem, self.p = engine.problem, p
        self._propagators: dict[Stage, MatrixSeries[N]] = {}

    def _during(self, stage: Stage) -> MatrixSeries[N]:
        part = self.tally.within(self.problem.varies(stage))
        if part == Tally():
            return [self.engine.propagation.propagator(stage)]
        original, mirror = self.problem.originals.get(stage), self.problem.model.reversal
        if original in self._propagators and mirror and self.tally.is_even:
            return [mirrored(term, mirror) for term in self._propagators[original]]
        self._propagators[stage] = self.engine.propagation.propagator_under(
            stage, lambda snapshot: part.tilted(snapshot, self.tilt)
        )
        return self._propagators[stage]

    def _operator(self, stage: Stage, uses: float = 1) -> Operator[N]:
        part = self.tally.within(self.problem.varies(stage))
        if part == Tally():
            return self.engine.propagation.operator(stage)
        return self.engine.propagation.operator(stage, lambda snapshot: part.tilted(snapshot, self.tilt), uses)

    def _in_order(self, during: Callable[[Stage], _T], at_switch: Callable[[MatrixSeries[N]], _T]) -> list[_T]:
        found = []
        for s, stage in enumerate(self.problem.timeline):
            report(f"counting in stage {s + 1:,} of {len(self.problem.timeline):,}")
            snapshot = opening(self.engine, stage)
            before, after = (
                [at_switch(self.tilt.diagonal(snapshot, x))] if x else [] for x in switches(self.engine, self.tally, s)
            )
            found += [*before, during(stage), *after]
        return found

    def _operators(self, uses: float) -> list[Operator[N]]:
        return self._in_order(partial(self._operator, uses=uses), Formed)

    def factors(self) -> list[MatrixSeries[N]]:
        """Return the factors of M(s), or with no drive W(s) or its one step."""
        stage = self.problem.stages[0]
        if self.problem.is_driven:
            return self._in_order(self._during, list)
        if not stage.is_discrete:
            return [self.tally.within(False).tilted(self.engine.snapshot(stage), self.tilt)]
        return [self._during(stage.one_step)]

    def _product(self, factors: list[MatrixSeries[N]]) -> MatrixSeries[N]:
        return reduce(lambda a, b: matrix_series.product(a, b, self.length, self.engine.solver.compose), factors)

    def _image(self, factors: Sequence[Operator[N]], vector: Vector[N], length: int) -> list[Vector[N]]:
        image = self.engine.propagation.period(factors).apply([vector], length)
        return image + [[x * 0 for x in vector]] * (length - len(image))

    def moments(self, periods: int) -> Vector[N]:
        """The terms of the mean of exp(s X) over a number of periods."""
        stage = self.problem.stages[0]
        if stage.kind is StageKind.FOR_EVER:
            factors = [self._operator(stage.lasting(stage.length * periods))]
        elif periods <= _MAX_WALKED_PERIODS or self.engine.propagation.walks(periods):
            factors = self._operators(periods) * periods
        else:
            period = self._product(self._in_order(self._during, list))
            nothing: MatrixSeries[N] = [[{} for _ in self.p]] * (self.length - len(period))
            factors = [Formed(self.engine.solver.power([*period, *nothing], periods))]
        return [total(vector) for vector in self._image(factors, self.p, self.length)]

    def _split(self) -> tuple[Sequence[Operator[N]], Period[N]]:
        """Return the `factors` as they act on vectors, and the period at s = 0."""
        if self.problem.is_driven and (
            not self.problem.is_smooth or self.engine.propagation.walks(_MAX_WALKED_PERIODS)
        ):
            return self._operators(self.length / 2), self._plain()
        formed = [Formed(x) for x in self.factors()]  # so that no smooth stage is integrated twice
        return formed, self.engine.propagation.period(formed) if self.problem.is_smooth else self._plain()

    def _plain(self) -> Period[N]:
        engine, stage = self.engine, self.problem.stages[0]
        if self.problem.is_driven:
            return engine.propagation.through(self.problem.timeline)
        matrix = engine.snapshot(stage).generator if self._is_generator else engine.step(stage)
        return engine.propagation.period([Formed([matrix])])

    def _visited(self, plain: Period[N]) -> list[int]:
        classes = closed_classes(plain.successors())
        visited = [members for members in classes if not self.engine.vanishes(self.p[members[0]])]
        if len(visited) > 1:
            raise InputError(
                f"from {shorten(self.problem.start)} the chain can end in several closed classes, so its cumulants "
                "do not grow in proportion to time; give --start inside one of them, or use --periods N"
            )
        return visited[0]

    def _per_period(self, rate: _M, number: Callable[[sympy.Expr], _M]) -> _M:
        stage = self.problem.stages[0]
        return rate if self.problem.is_driven else rate * number(stage.extent)

    @property
    def _is_generator(self) -> bool:
        return not self.problem.is_driven and not self.problem.stages[0].is_discrete

    def growth_terms(self) -> Vector[N]:
        """The terms of ln λ(s)."""
        jumps = self.tally.within(True)  # in the long run, work differs from what jumps take away by a bounded amount
        if found := self.engine.propagation.growth_terms(lambda snapshot: jumps.tilted(snapshot, self.tilt)):
            return found
        factors, plain = self._split()
        members = self._visited(plain)
        invert = plain.resolvent(members, [self.p[i] for i in members]) if len(members) > 1 else None
        r, images, terms = [self.p], [], [self.engine.one]
        for k in range(1, self.length):
            report(f"cumulant {k} of {self.tilt.order}")
            images.append(self._image(factors, r[-1], self.length + 1 - k))
            gained = [total(images[k - j][j][i] for j in range(1, k + 1)) for i in members]
            terms.append(total(gained))
            if k < self.tilt.order:
                source = [x - total(terms[j] * r[k - j][i] for j in range(1, k + 1)) for x, i in zip(gained, members)]
                solved = dict(zip(members, invert(source))) if invert else {}
                r.append([solved.get(i, self.engine.zero) for i in range(len(self.p))])
        logarithm = terms if self._is_generator else Jet(terms).logarithm().terms
        return [self._per_period(x, self.engine.number) for x in logarithm]

    def growth_rate(self) -> R:
        """Return ln λ(s) at one value of s."""
        engine, members = self.engine, self._visited(self._plain())
        root = engine.spectra.perron_root(restricted(self._product(self.factors())[0], members))
        return self._per_period(
            root if self._is_generator else engine.results.log(root), lambda x: engine.results.value(engine.number(x))
        )


def _entropy_is_infinite(engine: Engine[N, R], p: Vector[N], periods: int) -> bool:
    """Whether a jump with no reverse can be made within so many periods from `p`."""
    if engine.problem.model.inverse_temperature is not None and not engine.problem.has_jump_stages:
        return False
    one_way = Tally(lambda snapshot, i, j, via: None if i in snapshot.channels[via][j] else snapshot.one)
    return not engine.vanishes(_Counted(engine, p, one_way, Tilt(1)).moments(periods)[1])


def _vanishing(problem: Problem, of: str, order: int, is_long_run: bool) -> range:
    """The orders of the cumulants that are zero by symmetry, which no ball could show."""
    model = problem.model
    edge = None if of in model.counters or of in model.observables else counting.named_edge(model, of)
    if edge:
        joined = counting.edges(model)
        if edge[2] is None:
            joined = [(i, j, "") for i, j in {x[:2] for x in joined}]
        if (min(edge[:2]), max(edge[:2])) in counting.bridges(joined):
            return range(1, order + 1 if is_long_run else 2)
    if of == "magnetization" and model.spins and problem.is_halved:
        return range(1, order + 1 if is_long_run else 2, 2)
    return range(0)


def _tilt_name(model: Model, options: Options) -> list[str]:
    """The parameter that the counting field is: the name given, if that is a new one, or else s."""
    if (tilt := options.get("tilt")) is None:
        return []
    return [tilt if tilt.isidentifier() and tilt not in ("pi", *model.names) else model.unused("s")]


def _set_tilt(model: Model, given: dict[Any, Any], options: dict[str, Any]) -> None:
    tilt = options.get("tilt")
    for name in set(_tilt_name(model, options)) - {tilt}:
        if ":" in str(tilt):
            raise InputError(f"--tilt takes one value; to sweep it, write --tilt {name} {name}={shorten(tilt)}")
        if name in map(str, given):
            raise InputError(f"--tilt {shorten(tilt)} sets {name} already; leave {name} out, or write --tilt {name}")
        given[name] = tilt


def _needs(problem: Problem, options: Options) -> list[sympy.Expr]:
    formulas = problem.period_formulas(counting.formulas(problem.model, options.get("of", "")))
    return [*formulas, *map(problem.symbol, _tilt_name(problem.model, options))]


def fluctuations(
    problem: Problem,
    request: Request,
    of: str | None = None,
    order: int = 2,
    periods: int | None = None,
    tilt: str | None = None,
) -> Answer:
    if of is None:
        raise InputError('say what to count, as in --of "A -> B", --of work or --of entropy_production')
    tally, order = counting.named_tally(problem.model, of), counted("order", order, most=limits.CUMULANT_ORDER)
    periods = None if periods is None else counted("periods", periods, most=limits.COUNTED_PERIODS)
    highest, options, notes = max(order, 2), {"of": of, "tilt": tilt}, list[str]()
    start = problem.start if periods else None
    zeros = _vanishing(problem, of, highest, periods is None) if start is None else range(0)
    lost_bits = 3 * highest * problem.model.size.bit_length()  # a cumulant is a small difference of moments

    def build(engine: Engine[N, R]) -> dict[str, Tree]:
        engine.guard.check_size(limits.FLUCTUATION_MONOMIALS // (highest * (periods or 1)) ** 2)
        zero, is_entropy = engine.zero, tally is counting.ENTROPY_PRODUCTION
        if start is None:
            orbit = Orbit(engine)
            p, produced, notes[:] = normalised(orbit.edges[0]), orbit.entropy_production, orbit.notes
        else:
            p, produced = engine.solver.start(), None
            if is_entropy and _entropy_is_infinite(engine, p, periods or 1):
                produced, notes[:] = inf, ["A jump with no reverse can be made, so the entropy production is infinite."]
        if is_entropy and (produced == inf or (produced is None and start is None)):
            return {"cumulants": [produced] * order, "fano": None, "uncertainty": None} | (
                {"scgf": None} if tilt else {}
            )
        series = _Counted(engine, p, tally, Tilt(highest))
        terms = series.growth_terms() if periods is None else Jet(series.moments(periods)).logarithm().terms
        c = [zero if k in zeros else terms[k] * factorial(k) for k in range(1, highest + 1)]
        fano, spread = engine.results.quotient(c[1], c[0]), engine.results.quotient(c[1] * (periods or 1), c[0] * c[0])
        uncertainty = None if spread is None else produced if isinstance(produced, float | None) else spread * produced
        data: dict[str, Tree] = {"cumulants": engine.results.values(c[:order]), "fano": fano}
        data["uncertainty"] = uncertainty
        for name in _tilt_name(problem.model, options):
            if problem.value(problem.symbol(name)) == 0:  # no ball could show that this is exactly 0
                return data | {"scgf": engine.results.value(zero)}
            tilted = _Counted(engine, p, tally, Tilt(s=problem.symbol(name)))
            data["scgf"] = (
                engine.results.log(engine.results.value(tilted.moments(periods)[0]))
                if periods
                else tilted.growth_rate()
            )
        return data

    answer = solve(problem, _needs(problem, options), build, request, lost_bits=lost_bits)
    is_zero = answer.data["cumulants"][0] == 0 or not request.expand  # a series may be cut short instead
    if answer.data["fano"] is None and is_zero and not notes:
        notes.append("The mean is zero, so the Fano factor and the uncertainty product are undefined.")
    unit = problem.unit
    units = unit if periods == 1 else {"unit time": "units of time"}.get(unit, f"{unit}s")
    if start is not None:
        notes.append("The uncertainty product belongs to the steady state; leave out --start to get it.")
    origin = "the steady state" if start is None else start
    span = f"per {unit}, in the long run" if periods is None else f"over {periods} {units}, from {origin}"
    return answer.noting(f"c[k] is cumulant k of {of}, {span}: c[1] is the mean, and c[2] the variance.", *notes)


FLUCTUATIONS = Computation(fluctuations, needs=_needs, names=_tilt_name, prepare=_set_tilt)
