"""Eigenvalues in floats. Eigenvectors, and eigenvalues that seem repeated, are left to certified numbers."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from symness import limits
from symness.engines.floats.numbers import FloatNumbers
from symness.engines.spectra import Eigenvalue, Mode, Spectra, sector_groups
from symness.linear.closed_classes import closed_classes
from symness.linear.types import Matrix
from symness.model.drive import Stage
from symness.numerics.floats import replicas
from symness.numerics.floats.estimates import ONE, ROUNDING, ZERO, Estimate, Lost

_MAX_SPINS = 60


def _in_order(found: list[Estimate]) -> list[Estimate]:
    """Return them by falling modulus at each point. Two that may be out of order, or equal, have no digits."""
    if len(found) < 2:
        return found
    parts = np.array(np.broadcast_arrays(*(x.value for x in found), *(x.noise for x in found)))
    values, noise = np.split(parts, 2)
    order = np.lexsort([-values.imag, -abs(values)], axis=0)
    values, noise = np.take_along_axis(values, order, 0), np.take_along_axis(noise, order, 0)
    is_pair = (values[1:] == values[:-1].conj()) & (values[1:].imag != 0)
    ties = ~is_pair & (-np.diff(abs(values), axis=0) <= 8 * (abs(noise[1:]) + abs(noise[:-1])))
    noise[1:][ties] = noise[:-1][ties] = np.inf
    return [*map(Estimate, values if values.imag.any() else values.real, noise)]


class FloatSpectra(Spectra[Estimate, Estimate]):
    def __init__(self, engine: FloatNumbers) -> None:
        self.engine = engine

    def _eigenvalues(self, matrix: Matrix[Estimate], known: float | None = None, times: int = 0) -> list[Estimate]:
        """Return them by falling real part, without the `times` that are nearest to a `known` one."""
        if len(matrix) > limits.DENSE_STATES:
            raise Lost
        dense = np.nan_to_num(replicas.dense([matrix], self.engine.points)[:-1, 0], nan=0, posinf=0, neginf=0)
        self.engine.require(
            np.all(np.broadcast_arrays(True, *(x.error < np.inf for c in matrix for x in c.values())), axis=0)
        )
        values = np.linalg.eigvals(dense)
        if times:
            values = np.take_along_axis(values, np.argsort(abs(values - known))[:, times:], 1)
        found = replicas.estimates(np.vstack([np.sort(values)[:, ::-1], np.ones(values.shape[1])]))
        floor = ROUNDING * abs(dense[: self.engine.points]).max(axis=(1, 2))
        # The noise of a value near 0 is a few whole roundings, which a real floor could cancel exactly.
        return [Estimate(x.value, x.noise + np.exp(1j) * floor.squeeze()) for x in found]

    def eigenvalues(self, symmetric: bool) -> Iterator[Eigenvalue[Estimate]]:
        engine, found = self.engine, list[tuple[Estimate, int]]()
        spins = engine.problem.model.spins
        if engine.problem.at_zero_field or engine.points > 1 or (spins and spins.n > _MAX_SPINS):
            raise Lost
        for group in sector_groups(engine, symmetric):
            for sector in group:
                zeros = sum(all(sector.leak[i] is ZERO for i in members) for members in closed_classes(sector.rates))
                found += [(ZERO, zeros)] * (zeros > 0)
                found += [(x, sector.repeats) for x in self._eigenvalues(sector.matrix, 0, zeros)]
        found.sort(key=lambda item: (-item[0].value.real, -item[0].value.imag))
        for (x, times), (y, _) in pairwise([*found, (Estimate(-np.inf), 0)]):
            is_pair = x.value.imag != 0 and x.value == y.value.conjugate()
            if not (is_pair or x.value.real - y.value.real > 4 * (x.error + y.error)):
                raise Lost
            yield Eigenvalue(x, times)

    def modes(self, eigenvalue: Eigenvalue[Estimate]) -> list[Mode[Estimate]]:
        raise Lost

    def decay_factor(self, stage: Stage, eigenvalue: Estimate) -> Estimate:
        if count := self.engine.step_count(stage):
            return (1 + self.engine.number(stage.dt) * eigenvalue) ** count
        return self.engine.function("exp", eigenvalue * self.engine.number(stage.extent))

    def perron_root(self, matrix: Matrix[Estimate]) -> Estimate:
        return self.engine.parts(self._eigenvalues(matrix)[0])[0]

    def multipliers(self, propagator: Matrix[Estimate]) -> list[Estimate]:
        ones = len(closed_classes(propagator))
        return [ONE] * ones + self._eigenvalues(propagator, 1, ones)

    def by_modulus(self, found: list[Estimate]) -> list[Estimate]:
        return [x for x in found if x is ONE] + _in_order([x for x in found if x is not ONE])

    def decay_rate(self, multiplier: Estimate) -> Estimate:
        modulus = multiplier if multiplier is ONE else Estimate(abs(multiplier.value), multiplier.noise)
        return -self.engine.function("log", modulus)
