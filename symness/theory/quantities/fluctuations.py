"""The cumulants of what is counted along a trajectory.

One period under the counting field s is a matrix M(s), and the mean of exp(s X) over N periods is 1ᵀ M(s)^N p,
where p is the start or the steady state. In the long run its logarithm grows by ln λ(s) a period, where λ is the
largest eigenvalue of M(s). Expanding M r = λ r in s, with 1ᵀ r = 1, gives each order from those below it by one solve
with M(0):

    λ_k = Σ_j 1ᵀ M_j r_(k-j),        (I - M_0) r_k = Σ_j (M_j - λ_j) r_(k-j),        j = 1..k.

With no drive the same lines hold for one step, or in continuous time for the generator W(s), whose largest eigenvalue
is the rate of growth itself.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import combinations
from math import factorial, inf
from typing import Any, Generic, TypeVar

import sympy

from symness import limits
from symness.engines.period import Period
from symness.engines.protocol import Engine
from symness.engines.request import Request
from symness.engines.series.expansion_point import assuming
from symness.errors import InputError, shorten
from symness.linear import matrix_series
from symness.linear.closed_classes import closed_classes
from symness.linear.jet import Jet
from symness.linear.matrix_series import MatrixSeries
from symness.linear.operator import Formed, Operator
from symness.linear.sparse import mirrored, normalised, restricted, total
from symness.linear.types import N, R, Vector
from symness.model.base import Model
from symness.model.drive import Stage, StageKind
from symness.model.numbers import counted
from symness.model.problem import Problem
from symness.model.schedule import Schedule, Span
from symness.progress import report
from symness.theory.answer import Answer, Computation, solve
from symness.theory.quantities import counting
from symness.theory.quantities.counting import Tally, Tilt
from symness.theory.quantities.evolve import steps_until
from symness.theory.quantities.orbit import Orbit, opening, switches
from symness.theory.quantity import Options
from symness.trees import Tree, leaves

_MAX_WALKED_PERIODS = 8
_OWN = {"tilt": "s", "time": "time"}
"""The options that hold a number, each with the parameter that stands for it."""
_T = TypeVar("_T")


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
        original, mirror = self.problem.timeline.originals.get(stage), self.problem.model.reversal
        if original in self._propagators and mirror and self.tally.is_even:
            return [mirrored(term, mirror) for term in self._propagators[original]]
        self._propagators[stage] = self.engine.propagation.propagator_under(stage, partial(part.tilted, tilt=self.tilt))
        return self._propagators[stage]

    def _operator(self, stage: Stage, uses: float = 1) -> Operator[N]:
        part = self.tally.within(self.problem.varies(stage))
        if part == Tally():
            return self.engine.propagation.operator(stage)
        return self.engine.propagation.operator(stage, partial(part.tilted, tilt=self.tilt), uses)

    def _in_order(
        self, during: Callable[[Stage], _T], at_switch: Callable[[MatrixSeries[N]], _T], count: int | None = None
    ) -> list[_T]:
        found = []
        for s, stage in enumerate(self.problem.timeline.pieces[:count]):
            report(f"counting in stage {s + 1:,} of {len(self.problem.timeline.pieces):,}")
            snapshot, gains = opening(self.engine, stage), switches(self.engine, self.tally, s)
            before, after = ([at_switch(self.tilt.diagonal(snapshot, x))] if x else [] for x in gains)
            found += [*before, during(stage), *after]
        return found

    def _operators(self, uses: float = 1, count: int | None = None) -> list[Operator[N]]:
        return self._in_order(partial(self._operator, uses=uses), Formed, count)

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

    def _periods(self, periods: int) -> list[Operator[N]]:
        stage = self.problem.stages[0]
        if stage.kind is StageKind.FOR_EVER:
            return [self._operator(stage.lasting(stage.length * periods))]
        if periods <= _MAX_WALKED_PERIODS or self.engine.propagation.walks(periods):
            return self._operators(periods) * periods
        period = self._product(self._in_order(self._during, list))
        nothing: MatrixSeries[N] = [[{} for _ in self.p]] * (self.length - len(period))
        return [Formed(self.engine.solver.power([*period, *nothing], periods))]

    def _unfinished(self, stage: Stage, wait: sympy.Expr) -> list[Operator[N]]:
        """Return the factors of the last stage of a span, which no switch follows."""
        first, tally = opening(self.engine, stage), self.tally
        factors = [] if stage.extent == 0 else [self._operator(stage)]
        if factors and tally.energies and self.problem.varies(stage):
            ends = [-x for x in tally.energies(first)], tally.energies(self.engine.snapshot(stage.at(stage.length)))
            before, after = (Formed(self.tilt.diagonal(first, x)) for x in ends)
            return [before, *factors, after]
        if wait != 0 and tally.values:
            factors.append(Formed(self.tilt.diagonal(first, [x * first.convert(wait) for x in tally.values(first)])))
        return factors

    def moments(self, span: Span) -> Vector[N]:
        """Return the terms of the mean of exp(s X) over a finite time."""
        factors = self._periods(span.periods) if span.periods else []
        if span.pieces:
            factors += self._operators(count=len(span.pieces) - 1)
            factors += self._unfinished(span.pieces[-1], span.wait)
        return [total(vector) for vector in self._image(factors, self.p, self.length)]

    def cumulants(self, span: Span | None) -> Vector[N]:
        """Return the cumulants from the first on: of the total over a span, or else per period in the long run."""
        terms = self.growth_terms() if span is None else Jet(self.moments(span)).logarithm().terms
        return [terms[k] * factorial(k) for k in range(1, self.length)]

    def _split(self) -> tuple[Sequence[Operator[N]], Period[N]]:
        """Return the `factors` as they act on vectors, and the period at s = 0."""
        problem, propagation = self.problem, self.engine.propagation
        if problem.is_driven and (not problem.is_smooth or propagation.walks(_MAX_WALKED_PERIODS)):
            return self._operators(self.length / 2), self._plain()
        formed = [Formed(x) for x in self.factors()]  # so that no smooth stage is integrated twice
        return formed, propagation.period(formed) if problem.is_smooth else self._plain()

    def _plain(self) -> Period[N]:
        engine, stage = self.engine, self.problem.stages[0]
        if self.problem.is_driven:
            return engine.propagation.through(self.problem.timeline.pieces)
        matrix = engine.snapshot(stage).generator if self._is_generator else engine.step(stage)
        return engine.propagation.period([Formed([matrix])])

    def _visited(self, plain: Period[N]) -> list[int]:
        classes = closed_classes(plain.successors())
        visited = [members for members in classes if not all(self.engine.vanishes(self.p[i]) for i in members)]
        if len(visited) > 1:
            raise InputError(
                f"from {shorten(self.problem.start)} the chain can end in several closed classes, so its cumulants "
                "do not grow in proportion to time; give --start inside one of them, or use --periods N"
            )
        return visited[0]

    @property
    def _is_generator(self) -> bool:
        return not self.problem.is_driven and not self.problem.stages[0].is_discrete

    def growth_terms(self) -> Vector[N]:
        """The terms of ln λ(s)."""
        jumps = self.tally.within(True)  # in the long run, work differs from what jumps take away by a bounded amount
        if found := self.engine.propagation.growth_terms(partial(jumps.tilted, tilt=self.tilt)):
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
        extent = self.problem.stages[0].extent
        return logarithm if self.problem.is_driven else [x * self.engine.number(extent) for x in logarithm]

    def growth_rate(self) -> R:
        """Return ln λ(s) at one value of s."""
        engine, members, extent = self.engine, self._visited(self._plain()), self.problem.stages[0].extent
        root = engine.spectra.perron_root(restricted(self._product(self.factors())[0], members))
        rate = root if self._is_generator else engine.results.log(root)
        return rate if self.problem.is_driven else rate * engine.results.value(engine.number(extent))


def _steps_to_infinity(engine: Engine[N, R], p: Vector[N], span: Span) -> int | None:
    """Return None if no jump without a reverse can be made within the span from `p`.

    Otherwise return how many steps of the last stage that takes, if their number is open, and else 0.
    """
    problem, spans = engine.problem, [span]
    if problem.model.inverse_temperature is not None and not problem.timeline.has_jumps:
        return None
    if span.pieces and (last := span.pieces[-1]).is_discrete and engine.step_count(last) is None:
        shorter = (last.lasting(sympy.Integer(k)) for k in range(problem.model.size + 1))
        spans = [Span(span.periods, (*span.pieces[:-1], stage)) for stage in shorter]
    one_way = Tally(lambda snapshot, i, j, via: None if i in snapshot.channels[via][j] else snapshot.one)
    jumps = _Counted(engine, p, one_way, Tilt(1))
    return next((k for k, x in enumerate(spans) if not engine.vanishes(jumps.moments(x)[1])), None)


def _vanishing(problem: Problem, of: str, order: int, is_long_run: bool) -> range:
    """The orders of the cumulants that are zero by symmetry, which no ball could show."""
    model = problem.model
    edge = None if of in model.counters or of in model.observables else counting.named_edge(model, of)
    if edge and tuple(sorted(edge[:2])) in counting.bridges(counting.edges(model.jumps), edge[2] is not None):
        return range(1, order + 1 if is_long_run else 2)
    if of == "magnetization" and model.spins and problem.is_halved:
        return range(1, order + 1 if is_long_run else 2, 2)
    return range(0)


def own_name(model: Model, options: Options, option: str) -> list[str]:
    """Return the parameter that holds --tilt or --time: the name given, if that is a new one, or else s or time."""
    if (text := options.get(option)) is None:
        return []
    return [text if text.isidentifier() and text not in ("pi", *model.names) else model.unused(_OWN[option])]


def _names(model: Model, options: Options) -> list[str]:
    return [name for option in _OWN for name in own_name(model, options, option)]


def _set_own_names(model: Model, given: dict[str | sympy.Expr, object], options: dict[str, Any]) -> None:
    if options.get("time") == "T" and model.takes_temperature:
        raise InputError("for spins T is the temperature; call the time otherwise, as in --time t")
    for option in _OWN:
        text = options.get(option)
        for name in set(own_name(model, options, option)) - {text}:
            if ":" in str(text):
                raise InputError(
                    f"--{option} takes one value; to sweep it, write --{option} {name} {name}={shorten(text)}"
                )
            if name in map(str, given) and given.get(name) != sympy.Symbol(name):  # a derivative opens it
                raise InputError(
                    f"--{option} {shorten(text)} sets {name} already; leave {name} out, or write --{option} {name}"
                )
            given[name] = text


def _counted_names(options: Options) -> list[str]:
    return of if isinstance(of := options.get("of", ""), list) else [of]


def _needs(problem: Problem, options: Options) -> list[sympy.Expr]:
    own = [x for name in _counted_names(options) for x in counting.formulas(problem.model, name)]
    return [*problem.period_formulas(own), *map(sympy.Symbol, _names(problem.model, options))]


def _span(schedule: Schedule, options: Options) -> Span | None:
    """Return the finite time that is asked about, or None for the long run."""
    problem, periods = schedule.problem, options.get("periods")
    for time in map(sympy.Symbol, own_name(problem.model, options, "time")):
        if periods is not None:
            raise InputError("--time and --periods each say how long to count; keep one")
        if schedule.is_negative(time):
            raise InputError(f"--time {problem.shown(time)} is before the start; give a time of 0 or more")
        return schedule.until(time)
    return None if periods is None else Span(counted("periods", periods, most=limits.COUNTED_PERIODS))


def _covariances(variance: Callable[[Tally], N], tallies: Sequence[Tally | None], value: Callable[[N], R]) -> Tree:
    """Return their matrix, from the variance of each tally and of each sum of two. An infinite one is None."""
    own = [x and variance(x) for x in tallies]
    rows: list[list[Tree]] = [[None] * len(own) for _ in own]
    for k, x in enumerate(own):
        rows[k][k] = inf if x is None else value(x)
    for (j, first, a), (k, second, b) in combinations(zip(range(len(own)), tallies, own), 2):
        if first and second and a is not None and b is not None:
            rows[j][k] = rows[k][j] = value((variance(first.plus(second)) - a - b) / 2)
    return rows


def fluctuations(problem: Problem, request: Request, order: int = 2, **options: Any) -> Answer:
    """Return the cumulants of the first quantity that `of` names, and the covariances of all if there are several."""
    if not options.get("of"):
        raise InputError('say what to count, as in --of "A -> B", --of work or --of entropy_production')
    names, order = _counted_names(options), counted("order", order, most=limits.CUMULANT_ORDER)
    tallies, schedule = [counting.named_tally(problem.model, name) for name in names], Schedule(problem)
    highest, span, notes, is_timed = max(order, 2), _span(schedule, options), list[str](), "time" in options
    start = problem.start if span else None
    is_steady = start is None and not (is_timed and problem.is_driven)  # and so ends as it began
    zeros = _vanishing(problem, names[0], highest, span is None) if is_steady else range(0)
    whole = sympy.Integer(span.periods if span else 1)
    periods = span.pieces[0].extent / problem.stages[0].extent if span and is_timed else whole
    begun = span.periods + is_timed if span else 1
    bounds: list[sympy.Expr] = []
    lost_bits = 3 * highest * problem.model.size.bit_length()  # a cumulant is a small difference of moments

    def build(engine: Engine[N, R]) -> dict[str, Tree]:
        engine.guard.check_size(limits.FLUCTUATION_MONOMIALS // (highest * begun) ** 2)
        results, produced, notes[:] = engine.results, None, []
        has_entropy = counting.ENTROPY_PRODUCTION in tallies
        if is_steady and (has_entropy or request.wants("uncertainty")):
            orbit = Orbit(engine)
            p, produced, notes[:] = normalised(orbit.edges[0]), orbit.entropy_production, orbit.notes
        else:
            p = engine.solver.start() if start else normalised(engine.propagation.steady())
        if has_entropy and span and (is_timed or start):
            is_lacking = (steps := _steps_to_infinity(engine, p, span)) is not None
            bounds[:] = [(last.extent - steps) * last.dt for last in span.pieces[-1:] if steps]
            notes[:] = ["A jump with no reverse can be made, so the entropy production is infinite."] * is_lacking
        else:
            is_lacking = isinstance(produced, float | None)
        finite = [None if is_lacking and x is counting.ENTROPY_PRODUCTION else x for x in tallies]
        lacking = [inf if is_timed or start else produced] * order
        data: dict[str, Tree] = {"cumulants": lacking, "fano": None, "uncertainty": None}

        def cumulants(tally: Tally, order: int) -> Vector[N]:
            return _Counted(engine, p, tally, Tilt(order)).cumulants(span)

        if tally := finite[0]:
            c = [engine.zero if k in zeros else x for k, x in enumerate(cumulants(tally, highest), 1)]
            data |= {"cumulants": results.values(c[:order]), "fano": results.quotient(c[1], c[0])}
            spread = None if produced is None else results.quotient(c[1] * engine.number(periods), c[0] * c[0])
            if spread is not None and produced is not None and not isinstance(produced, float):
                data["uncertainty"] = spread * produced
            elif spread is not None and results.quotient(c[0], c[1]) is not None:  # 0 times infinity is undefined
                data["uncertainty"] = produced
        for s in map(sympy.Symbol, own_name(problem.model, options, "tilt")):
            if tally is None or problem.value(s) == 0:  # no ball could show that this is exactly 0
                data["scgf"] = tally and results.value(engine.zero)
                continue
            tilted = _Counted(engine, p, tally, Tilt(s=s))
            data["scgf"] = results.log(results.value(tilted.moments(span)[0])) if span else tilted.growth_rate()
        if len(tallies) > 1 and request.wants("covariances"):
            data["covariances"] = _covariances(lambda x: cumulants(x, 2)[1], finite, results.value)
        return data

    answer = solve(schedule.narrowed, _needs(problem, options), build, request, lost_bits=lost_bits)
    answer = replace(answer, problem=assuming(answer.problem, (problem.value(x).expand() for x in bounds)))
    is_zero = answer.data["cumulants"][0] == 0 or not request.expand  # a series may be cut short instead
    if answer.data["fano"] is None and is_zero and not notes:
        notes.append("The mean is zero, so the Fano factor and the uncertainty product are undefined.")
    if start is not None:
        notes.append("The uncertainty product belongs to the steady state; leave out --start to get it.")
    elif not is_steady:
        notes.append("Under a drive the uncertainty product needs whole periods; use --periods to get it.")
    if len(names) > 1:
        notes.append(f"The rows and columns of the covariances are {', '.join(names)}, in this order.")
    unit, origin = problem.timeline.unit, start or "the steady state"
    units = unit if periods == 1 else {"unit time": "units of time"}.get(unit, f"{unit}s")
    extent = f"until the time {options['time']}" if is_timed else f"over {periods} {units}"
    how = f"{extent}, from {origin}" if span else f"per {unit}, in the long run"
    first = f"c[k] is cumulant k of {names[0]}, {how}: c[1] is the mean, and c[2] the variance."
    return answer.noting(first, *notes, *schedule.notes)


def _step_counts(problem: Problem, options: Options) -> dict[str, sympy.Expr]:
    names = own_name(problem.model, options, "time")
    return steps_until(problem, names[0], sympy.Symbol(names[0])) if names else {}


def _open_ends(answer: Answer) -> list[sympy.Expr]:
    """Return the times since the last jump, for work since the last switch, and for an infinite total in its stage."""
    problem, options = answer.centred, answer.options
    span = _span(schedule := Schedule(problem), options)
    is_work = any(counting.named_tally(problem.model, name).energies for name in _counted_names(options))
    is_infinite = inf in leaves([answer.data.get(key) for key in ("cumulants", "covariances")])
    begun = [x.extent for x in span.pieces[-1:] if is_infinite and not x.is_discrete] if span else []
    return [*(schedule.since_switches if is_work else schedule.since_jumps), *begun]


FLUCTUATIONS = Computation(
    fluctuations, needs=_needs, names=_names, prepare=_set_own_names, step_counts=_step_counts, open_ends=_open_ends
)
