"""Every eigenvalue of a generator, with its multiplicity."""

from dataclasses import dataclass
from functools import lru_cache
from math import comb

import numpy as np
from mpmath.matrices.eigen_symmetric import tridiag_eigen

from symness import limits
from symness.verification.brute_force.arithmetic import Rows, Scalar, mp
from symness.verification.brute_force.dense import eigenvalues
from symness.verification.brute_force.reference import EVERY_SPIN, Reference

FLOAT_DIGITS = 10
_MAX_SPINS, _MAX_FLOAT_STATES = 5, 512


@dataclass(eq=False)
class Eigenvalue:
    value: Scalar
    count: int
    is_float: bool = False
    """Whether the value is known only to FLOAT_DIGITS places beside the fastest rate."""


def own_levels(reference: Reference) -> list[Eigenvalue]:
    """Return the eigenvalues of W on the states of `reference`."""
    W = reference.generator(reference.problem.stages[0])
    if reference.is_all_to_all and not reference.on_configurations:
        return _merged(_with_total_spin(W, 0))
    if reference.rule:  # detailed balance makes W similar to a symmetric matrix
        return _merged([Eigenvalue(z, 1) for z in mp.eigsy(mp.matrix(_symmetrised(W)), eigvals_only=True)])
    return _merged([Eigenvalue(z, 1) for z in eigenvalues(W)])


def all_levels(classes: Reference) -> list[Eigenvalue]:
    """Return the eigenvalues of W on all 2^n configurations."""
    problem, n = classes.problem, classes.n
    if classes.is_all_to_all and n > 3:
        W = classes.generator(problem.stages[0])
        return _merged([level for r in range(n // 2 + 1) for level in _with_total_spin(W, r)])
    if n <= _MAX_SPINS:
        return own_levels(Reference(problem, EVERY_SPIN, limits.VERIFY_EIGEN_STATES))
    floats = np.array(Reference(problem, EVERY_SPIN, _MAX_FLOAT_STATES).generator(problem.stages[0]), float)
    symmetric = np.where(np.eye(len(floats)), floats, np.sqrt(floats * floats.T))
    rest = list(np.linalg.eigvalsh(symmetric) if classes.rule else np.linalg.eigvals(floats))
    levels, noise = own_levels(classes), 1e-13 * float(abs(floats).max())
    for level in levels:
        for _ in range(level.count):
            rest.pop(int(np.argmin(abs(np.array(rest) - complex(level.value)))))
    return _merged(levels + [Eigenvalue(mp.convert(complex(z)), 1, True) for z in rest], noise)


def _symmetrised(W: Rows) -> Rows:
    return [[x if i == j else mp.sqrt(x * W[j][i]) for j, x in enumerate(row)] for i, row in enumerate(W)]


def _with_total_spin(W: Rows, r: int) -> list[Eigenvalue]:
    """Return the eigenvalues of total spin n/2 - r, whose ladder operators are the flips, each times its rate."""
    n = len(W) - 1
    diagonal = [W[k][k] for k in range(r, n - r + 1)]
    squares = [W[k + 1][k] / (n - k) * W[k][k + 1] / (k + 1) * (k - r + 1) * (n - k - r) for k in range(r, n - r)]
    copies = comb(n, r) - (comb(n, r - 1) if r else 0)
    return [Eigenvalue(z, copies) for z in _tridiagonal(tuple(diagonal), tuple(squares), mp.prec)]


@lru_cache(maxsize=64)
def _tridiagonal(diagonal: tuple[Scalar, ...], squares: tuple[Scalar, ...], precision: int) -> list[Scalar]:
    values = list(diagonal)
    with mp.workprec(precision):
        tridiag_eigen(mp, values, [*map(mp.sqrt, squares), mp.zero])
    return values


def _merged(levels: list[Eigenvalue], float_noise: float = 0) -> list[Eigenvalue]:
    """Sort eigenvalues from the largest real part down, and join those that differ only by rounding."""
    noise = mp.eps**0.7 * max(abs(level.value) for level in levels)
    found: list[Eigenvalue] = []
    for level in sorted(levels, key=lambda level: -mp.re(level.value)):
        for other in found[-4:]:
            if abs(other.value - level.value) <= (float_noise if level.is_float or other.is_float else noise):
                other.count += level.count
                if other.is_float and not level.is_float:
                    other.value, other.is_float = level.value, False
                break
        else:
            found.append(level)
    return found
