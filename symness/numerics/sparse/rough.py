"""The solution of x = Qx + b in floats, for Q ≥ 0, with the same relative accuracy in every component.

Q is one period, known only by its effect on vectors, or the jumps of a chain that is not driven. A Krylov method is
accurate only beside the largest component. So each round solves for the ratio of x to the last estimate, and fills in
what is still too small to see from the components that are known.
"""

from collections.abc import Callable
from contextvars import ContextVar
from functools import cached_property, partial, reduce
from math import ceil, exp
from typing import Any, TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

from symness.numerics.types import Csr, Flags
from symness.progress import report

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Carry: TypeAlias = Callable[[Floats], Floats]
LONGEST = 128
"""The mean number of jumps that one polynomial covers. Its Poisson weights then stay far from underflow."""
_TOLERANCE = 1e-12
_SHIFT = 2.0**-42
_SMALL = 2.0**-600
_accuracy = ContextVar("accuracy", default=1e-14)
"""That of uniformisation. The nearer GMRES is to its goal, the less it needs, which saves a quarter of the work."""


class Unsettled(ArithmeticError):
    """The chain mixes too slowly for floats, or its numbers span too wide a range."""


def in_time(generator: Csr, time: float) -> Carry:
    """Return the map x ↦ exp(time G) x, by uniformisation."""
    rate = float(max(-generator.diagonal().min(), 1 / 16 / time))
    step, pieces = (scipy.sparse.identity(generator.shape[0]) + generator / rate).tocsr(), ceil(rate * time / LONGEST)
    mean = rate * time / pieces

    def carry(x: Floats) -> Floats:
        small = max(1e-14, _accuracy.get() / pieces)
        for _ in range(pieces):
            weight, power, k = exp(-mean), x, 0
            x = weight * power
            while k % 2 or weight > small or k < mean or (abs(weight * power) > small * abs(x)).any():
                k += 1
                weight, power = weight * mean / k, step @ power
                x = scipy.linalg.blas.daxpy(power, x, a=weight)
        return x

    return carry


def by_steps(step: Csr, count: int) -> Carry:
    """Return the map x ↦ U^count x."""
    return lambda start: reduce(lambda x, _: step @ x, range(count), start)


class Rough:
    """`system(e)` is a sparse generator, or a function that applies one period, to vectors whose unit is 2^e.

    With no `source`, the chain must be irreducible and `x` is its stationary state, unnormalised. Otherwise `x` solves
    -Gx = source, or x = Qx + source, and must be positive. `exponents` stay 0 unless x spans over 180 decades.
    """

    def __init__(
        self, system: Callable[[Integers], Any], size: int, source: Floats | None = None, tolerance: float = _TOLERANCE
    ) -> None:
        self.system, self.size, self.is_closed, self.products = system, size, source is None, 0
        self.x, self.exponents = np.ones(size), np.zeros(size, np.int64)
        self._assemble()
        self.is_factored = self._jumps is not None and _is_narrow(self._jumps)
        self._source = np.zeros(size) if source is None else source / self.exits
        self.settle(tolerance)

    def _assemble(self) -> None:
        found = self.system(self.exponents)
        self._jumps, self._carry, self.exits = None, found, np.ones(self.size)
        if scipy.sparse.issparse(found):
            self.exits = -found.diagonal()
            if not self.exits.all():
                raise Unsettled
            self._jumps = (scipy.sparse.diags(1 / self.exits) @ found + scipy.sparse.identity(self.size)).tocsr()
            self._carry = self._jumps.dot
        vars(self).pop("_factors", None)
        vars(self).pop("_sweep", None)

    def _apply(self, x: Floats) -> Floats:
        self.products += 1
        if self._jumps is None or self.products % 100 == 0:
            report(f"solving for {self.size:,} states, iteration {self.products:,}")
        found: Floats = self._carry(x)
        return found

    @cached_property
    def _factors(self) -> Any:
        """Those of (1 + shift) I - Q, whose pivots on the diagonal keep small components accurate."""
        report(f"factoring a matrix of {self.size:,} states")
        matrix = (scipy.sparse.identity(self.size) * (1 + _SHIFT) - self._jumps).tocsc()
        try:
            return scipy.sparse.linalg.splu(
                matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
            )
        except RuntimeError:
            raise Unsettled from None

    @np.errstate(all="ignore")
    def settle(self, tolerance: float) -> None:
        """Improve x until the equation of each component holds to within that share of it."""
        spare = max(0.5, self.size**0.5 / 32)  # the norm of a residual is far above its largest entry
        for _ in range(500 if self.is_factored else 20):
            b = np.ldexp(self._source, -self.exponents)
            residual = (self._apply(self.x) + b) / self.x - 1
            self.residual = float(abs(residual).max())
            if self.residual < tolerance:
                return
            if self.is_factored:
                x = self._factors.solve(_SHIFT * self.x + b)
            else:
                # While x is far off, it is a poor unit for the errors, and a long round of jumps would be wasted.
                is_far = self._jumps is not None and self.residual > 0.1
                ratio = 1 + self._krylov(residual, 1e-5 * np.linalg.norm(residual) if is_far else tolerance * spare)
                x = self._filled(self.x * ratio, ratio < 1e-8 * min(ratio.max(), 1e4), b)
            if not np.isfinite(x).all():
                break
            self.x = np.maximum(x, _SMALL**1.5)
            if self.x.min() < _SMALL:
                self.x, exponents = np.frexp(self.x)
                self.exponents = self.exponents + exponents
                self._assemble()
        raise Unsettled

    def _filled(self, x: Floats, unseen: Flags, source: Floats) -> Floats:
        """Return x with its unseen components raised from 0 by what flows into them, until they hardly grow."""
        x[unseen] = 0
        for _ in range(0 if not unseen.any() else 10 if self._jumps is None else 2000):
            last, x = x, np.where(unseen, abs(self._apply(x) + source), x)
            if (x < 1.05 * last).all():
                break
        return np.where(x > 0, x, 1e-8 * self.x)

    @property
    def _shares(self) -> Floats:
        """Of each state in all jumps, or in the probability. Q conserves the sum of ratios under these weights."""
        flux: Floats = np.ldexp(self.x * self.exits, self.exponents - self.exponents.max())
        return np.asarray(flux / flux.sum())

    @cached_property
    def pinned(self) -> int | None:
        """The state that is held fixed, so that the equations of a closed chain have one solution."""
        return int(self._shares.argmax()) if self.is_closed else None

    @cached_property
    def _sweep(self) -> Carry | None:
        """A sweep of Gauss and Seidel, if most jumps lead one way in the order of the states.

        It makes the solution for the one-way exclusion process three times quicker, and for the symmetric one slower.
        """
        jumps: Any = self._jumps
        for part in (scipy.sparse.tril, scipy.sparse.triu):
            if (ahead := part(jumps, format="csc")).sum() > 0.75 * jumps.sum():
                matrix = scipy.sparse.identity(self.size, format="csc") - ahead
                sweep: Carry = scipy.sparse.linalg.splu(
                    matrix, "NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1
                ).solve
                return sweep
        return None

    def _krylov(self, residual: Floats, error: float) -> Floats:
        x, inverse, shares, scale = self.x, 1 / self.x, self._shares * self.is_closed, abs(residual).max()
        right, rtol = residual / scale, min(max(error / np.linalg.norm(residual), 1e-13), 2e-2)

        def operator(y: Floats) -> Floats:
            return np.asarray(y - self._apply(y * x) * inverse + shares @ y)

        if self._jumps is None:
            return np.asarray(_gmres(operator, right, rtol, 3, relaxes=error > 0) * scale)
        linear, sweep = partial(scipy.sparse.linalg.LinearOperator, (self.size, self.size), dtype=float), self._sweep
        # From 0, the first residual is orthogonal to those that follow in many lattices, and the method fails.
        start = np.random.default_rng(0).random(self.size) * right.std()
        guide = sweep and linear(lambda y: sweep(y * x) * inverse)
        found = scipy.sparse.linalg.bicgstab(linear(operator), right, x0=start, maxiter=2000, rtol=rtol, M=guide)[0]
        if not np.linalg.norm(operator(found) - right) < rtol**0.5 * np.linalg.norm(right):
            found = _gmres(operator, right, rtol, 15)
        return np.asarray(found * scale)

    def ratios(self, source: Floats, error: float = 0) -> Floats:
        """Return y/x, where y solves the equations for `source` times x times `exits`, and is 0 where `pinned`.

        Each equation need only hold to within the `error`.
        """
        source = source.copy()
        if self.pinned is not None:
            source[self.pinned] -= self._shares @ source / self._shares[self.pinned]
        found = np.zeros(self.size)
        with np.errstate(all="ignore"):
            for _ in range(3 if self.is_factored else 0):
                found = self._factors.solve((source + _SHIFT * found) * self.x) / self.x
            if not self.is_factored and source.any():
                found = self._krylov(source, error)
        if not np.isfinite(found).all():
            raise Unsettled
        return found if self.pinned is None else found - found[self.pinned]


def _gmres(operator: Carry, right: Floats, rtol: float, rounds: int, length: int = 60, relaxes: bool = False) -> Floats:
    """Solve by GMRES. SciPy's ends with one more product, and here that is a whole period."""
    found, residual, left, norm = np.zeros(len(right)), right, right, np.linalg.norm
    for _ in range(rounds):
        basis, matrix, goal = np.empty((length + 1, len(right))), np.zeros((length + 1, length)), np.zeros(length + 1)
        basis[0], goal[0] = residual / norm(residual), norm(residual)
        for k in range(1, length + 1):
            token = _accuracy.set(float(relaxes * min(1e-6, rtol * norm(right) / norm(left) / 20)))
            try:
                image = operator(basis[k - 1])
            finally:
                _accuracy.reset(token)
            for _ in range(2):  # once would leave the basis skewed
                matrix[:k, k - 1] += (parts := basis[:k] @ image)
                image -= parts @ basis[:k]
            if not np.isfinite(size := norm(image)):
                raise Unsettled
            basis[k], matrix[k, k - 1] = image / (size or 1), size
            y = np.linalg.lstsq(matrix[: k + 1, :k], goal[: k + 1], rcond=None)[0]
            if norm(left := goal - matrix[:, :k] @ y) <= rtol * norm(right):
                return np.asarray(found + y @ basis[:k])
        found, residual = found + y @ basis[:-1], left @ basis
    if not norm(residual) < 2e-2 * norm(right):
        raise Unsettled
    return found


def _is_narrow(jumps: Csr) -> bool:
    """Return whether the states form something like a line or a plane, where elimination fills in few entries.

    There it beats a Krylov method: on a grid of 300 × 300, one second against no convergence.
    """
    distances = scipy.sparse.csgraph.shortest_path(
        jumps, unweighted=True, indices=0, directed=jumps.nnz > 6 * jumps.shape[0]
    )
    width = np.unique(distances, return_counts=True)[1].max()
    return bool(width <= 100 or width**2 <= 8 * jumps.shape[0])
