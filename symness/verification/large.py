"""Checks of numbers for a chain that is too large for dense matrices: in floats, on sparse ones built separately.

A listed steady state must come back after one period, in every component. Means are taken in that state, or where it
is not listed, in one found here. All else is reported as unchecked.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, reduce
from math import ceil
from typing import Any

import numpy as np
import scipy
import sympy
from numpy.typing import ArrayLike

from symness import limits
from symness.errors import LimitError
from symness.model.drive import Stage
from symness.model.problem import Problem
from symness.numerics.types import Csr, Floats
from symness.progress import report
from symness.theory.answer import Answer
from symness.theory.quantity import Options
from symness.verification.brute_force.reference import CLASSES, Reference
from symness.verification.brute_force.timeline import instant
from symness.verification.case import Check, check

_DIGITS = 8
_MOST_OPERATIONS = 10**11


def applies(command: str, problem: Problem, options: Options) -> bool:
    is_plain = command in ("ness", "equilibrium", "cycle", "evolve") and set(options) <= {"stage", "quantities"}
    return is_plain and problem.model.size > limits.VERIFY_STATES and not problem.unset(problem.formulas())


class Large:
    method = "in floats on sparse matrices built separately"

    def __init__(self, answer: Answer, digits: int) -> None:
        self.answer, self.given, self.digits = answer, dict[str, sympy.Expr](), min(digits, answer.digits or 1, _DIGITS)
        problem = answer.problem.held(answer.options.get("stage", 1)) if answer.quantity.holds_stage else answer.problem
        self.problem, self.reference = problem, Reference(problem, CLASSES, limits.VERIFY_SPARSE_STATES)
        self.unchecked, self.operations = ["notes", *answer.data], 0.0
        self.generator = cache(self._generator)

    def _floats(self, formulas: Sequence[sympy.Expr], stage: Stage) -> Floats:
        settings = self.reference.settings(stage)
        return np.array([*map(cache(lambda x: float(self.reference.number(x, settings))), formulas)])

    def _generator(self, stage: Stage) -> Csr:
        jumps, size = self.reference.jumps(stage), self.reference.size
        places = [x.target for x in jumps], [x.source for x in jumps]
        rates: Csr = scipy.sparse.csr_matrix((self._floats([x.rate for x in jumps], stage), places), (size, size))
        exits: Csr = scipy.sparse.diags(rates.T @ np.ones(size))
        return rates - exits

    def _follow(self, p: Floats, stage: Stage) -> tuple[Floats, Floats]:
        """Return the state after a stage, and its integral over the stage. Nothing is subtracted."""
        W, length, spent = self.generator(stage), float(self.reference.number(stage.extent)), 0 * p
        rate = 1 / float(self.reference.number(stage.dt)) if stage.is_discrete else abs(W).max() or 1
        step = scipy.sparse.identity(len(p)) + W / rate
        count = int(length) if stage.is_discrete else ceil(rate * length + 20 * (rate * length) ** 0.5 + 80)
        self.operations += count * (W.nnz + 10**4)
        if self.operations > _MOST_OPERATIONS:
            raise LimitError("following this chain would take verify too long; verify a smaller or quicker one")
        jumps, end = np.arange(count + 1), 0 * p
        law = scipy.stats.randint(count, count + 1) if stage.is_discrete else scipy.stats.poisson(rate * length)
        for chance, later in zip(law.pmf(jumps), law.sf(jumps)):
            end, spent, p = end + chance * p, spent + later / rate * p, step @ p
        return end, spent

    def _through(self, stages: Sequence[Stage], p: Floats) -> Floats:
        report(f"following {len(p):,} states")
        return reduce(lambda x, stage: self._follow(x, stage)[0], stages, p)

    def _period(self, p: Floats) -> Floats:
        if self.problem.is_driven:
            return self._through(self.problem.timeline.pieces, p)
        W = self.generator(self.problem.stages[0])
        return p + W @ p / np.where(W.diagonal(), -W.diagonal(), 1)

    def _steady(self) -> Floats:
        even = np.full(size := self.reference.size, 1 / self.reference.size)
        operator = scipy.sparse.linalg.LinearOperator((size, size), lambda p: p - self._period(p) + even * p.sum())
        p, failed = scipy.sparse.linalg.gcrotmk(operator, even, rtol=1e-13, atol=0, maxiter=200)
        if failed:
            raise LimitError("this chain mixes too slowly for verify to solve; save p too, with --quantity p")
        return np.asarray(p / p.sum())

    def _agrees(self, key: str, have: ArrayLike, want: ArrayLike, scale: ArrayLike | None = None) -> Check:
        self.unchecked = [name for name in self.unchecked if name != key.removeprefix("residual of ")]
        have, want = np.array(have, float), np.array(want, float)
        scale = abs(want) if scale is None else np.array(scale)
        is_near = have.shape == want.shape and (abs(have - want) <= 10.0 ** (1 - self.digits) * scale + 1e-290).all()
        return check(key, True, self.digits) if is_near else check(key, False, 0, f"{key} differs")

    def _means(
        self, states: Sequence[tuple[Stage, Floats]], shaped: Callable[[Floats], Floats], key: str
    ) -> Iterator[Check]:
        tables = {stage: self.reference.observables(stage) for stage, _ in states}
        names = self.reference.problem.model.observable_names
        found = {name: [np.array(tables[stage][name], float) * p for stage, p in states] for name in names}
        if key == "observables" and "magnetization" in self.answer.data:
            yield self._sums("magnetization", [self.answer.data["magnetization"]], [found["magnetization"]], shaped)
        if key in self.answer.data:
            have = self.answer.data[key]
            yield self._sums(key, [*have.values()], [found[name] for name in have], shaped)

    def _sums(self, key: str, have: ArrayLike, terms: Any, shaped: Callable[[Floats], Floats]) -> Check:
        """The digits are counted from those of the largest terms, which may cancel."""
        return self._agrees(key, have, shaped(np.sum(terms, axis=-1)), shaped(np.abs(terms).sum(axis=-1)))

    def checks(self) -> Iterator[Check]:
        data, problem, command = self.answer.data, self.problem, self.answer.command
        if "states" in data:
            self.unchecked.remove("states")
            yield check("states", list(data["states"]) == self.reference.states())
        p = np.array(data["p"][0] if command == "cycle" else data["p"], float) if "p" in data else None
        if p is not None:
            yield self._agrees("the sum of p", p.sum(), 1)
        if problem.is_smooth or (problem.start and (command != "evolve" or problem.start.state is None)):
            return
        if command == "evolve":
            yield from self._of_time(p)
            return
        if p is not None:
            yield self._agrees("residual of p" + " at step 0" * (command == "cycle"), p, self._period(p))
        if command == "cycle":
            yield from self._of_cycle(self._steady() if p is None else p)

    def _of_time(self, p: Floats | None) -> Iterator[Check]:
        problem, start = self.problem, self.problem.start and self.problem.start.state
        now = instant(problem, problem.own("t") if problem.is_driven or start else sympy.S.Zero, not start)
        periods = min(now.periods if start else 0, 10**6)  # more would pass `_MOST_OPERATIONS` anyway
        stage, whole = problem.stages[now.stage], problem.timeline.pieces * periods
        state = np.eye(1, self.reference.size, self.reference.state(start))[0] if start else self._steady()
        last = [stage.lasting(now.elapsed)] if now.elapsed != 0 else []
        state = self._through([*whole, *problem.timeline.split([*problem.stages[: now.stage], *last])], state)
        if p is not None:
            yield self._agrees("p, beside its largest entry", p, state, state.max())
        yield from self._means([(stage.at(now.elapsed * stage.dt), state)], lambda x: x[:, 0], "observables")

    def _of_cycle(self, p: Floats) -> Iterator[Check]:
        starts, spent, data, reference = [], [], self.answer.data, self.reference
        for stage in self.problem.timeline.pieces:
            starts.append((stage, p))
            p, time = self._follow(p, stage)
            spent.append((stage, time))
        if not self.problem.timeline.discrete_stages:
            yield from self._means(starts, lambda x: x, "observables")
        period = float(sum(reference.number(stage.length) for stage, _ in spent))
        yield from self._means([x for x in spent if not x[0].is_jump], lambda x: x.sum(axis=1) / period, "averages")
        if "counts" in data:
            terms: list[list[float]] = []
            for name in data["counts"]:
                weights = reference.counter(name)
                terms.append([])
                for stage, time in spent:
                    jumps = [x for x in reference.jumps(stage) if x[:3] in weights]
                    flows = self._floats([x.rate for x in jumps], stage) * time[[x.source for x in jumps]]
                    flows *= self._floats([weights[x[:3]] for x in jumps], stage)
                    terms[-1] += [flows[flows > 0].sum(), flows[flows < 0].sum()]
            yield self._sums("counts", [*data["counts"].values()], terms, lambda x: x)
