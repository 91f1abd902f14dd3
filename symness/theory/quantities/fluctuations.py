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

from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from math import factorial, inf
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from symness.errors import InputError, shorten
from symness.linear import matrix_series
from symness.linear.closed_classes import closed_classes
from symness.linear.jet import Jet
from symness.linear.matrix_series import Series
from symness.linear.sparse import mirrored, normalised, restricted, total, without_diagonal
from symness.linear.types import Matrix, N, Vector
from symness.model.numbers import counted
from symness.progress import report
from symness.theory.answer import Answer, solve
from symness.theory.quantities import counting
from symness.theory.quantities.counting import Tally, Tilt
from symness.theory.quantities.orbit import Orbit, opening, switches
from symness.theory.quantity import Key, Layout, Option, Options, Quantity

if TYPE_CHECKING:
    from symness.engines.protocol import Carry, FullEngine
    from symness.engines.request import Request
    from symness.model.base import Model
    from symness.model.drive import Stage
    from symness.model.problem import Problem

MAX_ORDER = 20
MAX_PERIODS = 10**30
_MAX_EXACT_MONOMIALS = 200_000
_MAX_WALKED_PERIODS = 8
_T = TypeVar("_T")


def _applying(factor: Series[N]) -> Carry[N]:
    return partial(matrix_series.apply, factor)


class _Counted(Generic[N]):
    """M(s), as the factors that act one after another on the distribution `p`."""

    def __init__(self, engine: FullEngine[N], p: Vector[N], tally: Tally, tilt: Tilt) -> None:
        self.engine, self.tally, self.tilt, self.length = engine, tally, tilt, tilt.order + 1
        self.problem, self.p = engine.problem, p
        self._flows: dict[Stage, Series[N]] = {}

    def _during(self, stage: Stage) -> Series[N]:
        part = self.tally.within(self.problem.varies(stage))
        if part == Tally():
            return [self.engine.propagator(stage)]
        original, mirror = self.problem.originals.get(stage), self.problem.model.reversal
        if original in self._flows and mirror and self.tally.is_even:
            return [mirrored(term, mirror) for term in self._flows[original]]
        self._flows[stage] = self.engine.flow(stage, lambda moment: part.tilted(moment, self.tilt))
        return self._flows[stage]

    def _carrier(self, stage: Stage, uses: float = 1) -> Carry[N]:
        part = self.tally.within(self.problem.varies(stage))
        if part == Tally():
            return _applying([self.engine.propagator(stage)])
        return self.engine.carrier(stage, lambda moment: part.tilted(moment, self.tilt), uses)

    def _in_order(self, during: Callable[[Stage], _T], at_switch: Callable[[Series[N]], _T]) -> list[_T]:
        found = []
        for s, stage in enumerate(self.problem.timeline):
            report(f"counting in stage {s + 1:,} of {len(self.problem.timeline):,}")
            moment = opening(self.engine, stage)
            before, after = (
                [at_switch(self.tilt.diagonal(moment, x))] if x else [] for x in switches(self.engine, self.tally, s)
            )
            found += [*before, during(stage), *after]
        return found

    def _carriers(self, uses: float) -> list[Carry[N]]:
        return self._in_order(partial(self._carrier, uses=uses), _applying)

    def factors(self) -> list[Series[N]]:
        """Of M(s), or with no drive of W(s) or its one step."""
        stage = self.problem.stages[0]
        if self.problem.is_driven:
            return self._in_order(self._during, list)
        if stage.steps is None:
            return [self.tally.within(False).tilted(self.engine.moment(stage), self.tilt)]
        return [self._during(stage.one_step)]

    def _product(self, factors: list[Series[N]]) -> Series[N]:
        return reduce(lambda a, b: matrix_series.product(a, b, self.length, self.engine.compose), factors)

    def _image(self, carriers: list[Carry[N]], vector: Vector[N], length: int) -> list[Vector[N]]:
        image = reduce(lambda vectors, carry: carry(vectors, length), carriers, [vector])
        return image + [[x * 0 for x in vector]] * (length - len(image))

    def moments(self, periods: int) -> Vector[N]:
        """The terms of the mean of exp(s X) over a number of periods."""
        stage = self.problem.stages[0]
        if not stage.timing:
            carriers = [self._carrier(replace(stage, duration=stage.length * periods))]
        elif periods <= _MAX_WALKED_PERIODS:
            carriers = self._carriers(periods) * periods
        else:
            period = self._product(self._in_order(self._during, list))
            nothing: Series[N] = [[{} for _ in self.p]] * (self.length - len(period))
            carriers = [_applying(self.engine.power([*period, *nothing], periods))]
        return [total(vector) for vector in self._image(carriers, self.p, self.length)]

    def _operator(self) -> tuple[list[Carry[N]], Matrix[N]]:
        """The `factors` as they act on vectors, and the chain at s = 0."""
        if self.problem.is_smooth:  # so that no stage is integrated twice
            factors = self.factors()
            return list(map(_applying, factors)), self.engine.chained([x[0] for x in factors])
        if self.problem.is_driven:
            return self._carriers(self.length / 2), self._plain()
        return list(map(_applying, self.factors())), self._plain()

    def _plain(self) -> Matrix[N]:
        engine, problem = self.engine, self.problem
        if problem.is_driven:
            return engine.through(problem.timeline)
        return engine.rates(problem.stages[0]) if self._is_generator else engine.step(problem.stages[0])

    def _visited(self, plain: Matrix[N]) -> list[int]:
        engine = self.engine
        visited = [members for members in closed_classes(plain) if not engine.vanishes(self.p[members[0]])]
        if len(visited) > 1:
            raise InputError(
                f"from {shorten(self.problem.start)} the chain can end in several closed classes, so its cumulants "
                "do not grow in proportion to time; give --start inside one of them, or use --periods N"
            )
        return visited[0]

    def _per_period(self, rate: Any, number: Any) -> Any:
        stage = self.problem.stages[0]
        return rate if self.problem.is_driven else rate * number(stage.length if stage.steps is None else stage.steps)

    @property
    def _is_generator(self) -> bool:
        return not self.problem.is_driven and self.problem.stages[0].steps is None

    def growth_terms(self) -> Vector[N]:
        """The terms of ln λ(s)."""
        jumps = self.tally.within(True)  # in the long run, work differs from what jumps take away by a bounded amount
        if found := self.engine.growth_terms(lambda moment: jumps.tilted(moment, self.tilt)):
            return found
        carriers, plain = self._operator()
        members = self._visited(plain)
        plain = without_diagonal(restricted(plain, members))
        invert = self.engine.resolvent(plain, None, [self.p[i] for i in members]) if len(members) > 1 else None
        r, images, terms = [self.p], [], [self.engine.one]
        for k in range(1, self.length):
            report(f"cumulant {k} of {self.tilt.order}")
            images.append(self._image(carriers, r[-1], self.length + 1 - k))
            gained = [total(images[k - j][j][i] for j in range(1, k + 1)) for i in members]
            terms.append(total(gained))
            if k < self.tilt.order:
                source = [x - total(terms[j] * r[k - j][i] for j in range(1, k + 1)) for x, i in zip(gained, members)]
                solved = dict(zip(members, invert(source))) if invert else {}
                r.append([solved.get(i, self.engine.one * 0) for i in range(len(self.p))])
        logarithm = terms if self._is_generator else Jet(terms).logarithm().terms
        return [self._per_period(x, self.engine.number) for x in logarithm]

    def growth_rate(self) -> Any:
        """ln λ(s) at one value of s."""
        engine, members = self.engine, self._visited(self._plain())
        root = engine.leading_eigenvalue(restricted(self._product(self.factors())[0], members))
        return self._per_period(
            root if self._is_generator else engine.log(root), lambda x: engine.show(engine.number(x))
        )


def _entropy_is_infinite(engine: FullEngine[N], p: Vector[N], periods: int) -> bool:
    """Whether a jump with no reverse can be made within so many periods from `p`."""
    if engine.problem.model.inverse_temperature is not None:
        return False
    one_way = Tally(lambda moment, i, j, via: None if i in moment.channels[via][j] else moment.one)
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


def _needs(problem: Problem, options: Options) -> list[Any]:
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
    tally, order = counting.named_tally(problem.model, of), counted("order", order, most=MAX_ORDER)
    periods = None if periods is None else counted("periods", periods, most=MAX_PERIODS)
    highest, options, notes = max(order, 2), {"of": of, "tilt": tilt}, list[str]()
    start = problem.start if periods else None
    zeros = _vanishing(problem, of, highest, periods is None) if start is None else range(0)
    lost_bits = 3 * highest * problem.model.size.bit_length()  # a cumulant is a small difference of moments

    def build(engine: FullEngine[Any]) -> dict[str, Any]:
        engine.check_size(_MAX_EXACT_MONOMIALS // (highest * (periods or 1)) ** 2)
        zero, is_entropy = engine.one * 0, tally is counting.ENTROPY_PRODUCTION
        if start is None:
            orbit = Orbit(engine)
            p, produced, notes[:] = normalised(orbit.edges[0]), orbit.entropy_production, orbit.notes
        else:
            p, produced = [engine.one * int(state == start) for state in problem.model.states], None
            if is_entropy and _entropy_is_infinite(engine, p, periods or 1):
                produced, notes[:] = inf, ["A jump with no reverse can be made, so the entropy production is infinite."]
        if is_entropy and (produced == inf or (produced is None and start is None)):
            return {"cumulants": [produced] * order, "fano": None, "uncertainty": None} | (
                {"scgf": None} if tilt else {}
            )
        series = _Counted(engine, p, tally, Tilt(highest))
        terms = series.growth_terms() if periods is None else Jet(series.moments(periods)).logarithm().terms
        c = [zero if k in zeros else terms[k] * factorial(k) for k in range(1, highest + 1)]
        fano, spread = engine.quotient(c[1], c[0]), engine.quotient(c[1] * (periods or 1), c[0] * c[0])
        if spread is None or produced is None:
            uncertainty = None
        else:
            uncertainty = inf if produced == inf else engine.show(spread) * produced
        data = {"cumulants": engine.shown(c[:order]), "fano": None if fano is None else engine.show(fano)}
        data["uncertainty"] = uncertainty
        for name in _tilt_name(problem.model, options):
            if problem.value(problem.symbol(name)) == 0:  # no ball could show that this is exactly 0
                return data | {"scgf": engine.show(zero)}
            tilted = _Counted(engine, p, tally, Tilt(s=problem.symbol(name)))
            data["scgf"] = engine.log(engine.show(tilted.moments(periods)[0])) if periods else tilted.growth_rate()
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


FLUCTUATIONS = Quantity(
    "fluctuations",
    "Fluctuations",
    "The cumulants of a current, a counter, work, heat or entropy.",
    ["n=2 --of work", "n=20 gamma=10 beta=1.2 h=0.3 dt=1 --of entropy_production --order 4 --tilt -0.5"],
    fluctuations,
    {
        "cumulants": Key(Layout.NUMBERED, "c", "c"),
        "fano": Key(latex=r"\text{Fano}"),
        "uncertainty": Key(),
        "scgf": Key(latex=r"\text{SCGF}"),
    },
    [
        Option("of", 'An edge "A -> B", a counter, an observable, work, "heat: CHANNEL" or entropy_production.', "X"),
        Option("order", "How many cumulants (2 by default).", "K", least=1),
        Option("periods", "Count over N periods, from --start or the steady state.", "N", least=1),
        Option("tilt", "Add the generating function at S, a number or a name.", "S"),
    ],
    needs=_needs,
    names=_tilt_name,
    prepare=_set_tilt,
    plotted=["cumulants", "scgf"],
    takes_observables=True,
    jumps_with_rates=lambda options: "tilt" in options,
)
