"""Eigenvalues, eigenvectors and functions of a matrix of recorded numbers. Each matrix has its diagonal."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any

from flint import fmpz_mod_mat

from symness.algebra.recording.polynomials import Coefficients, Factors, residues, roots
from symness.algebra.recording.tape import Recorded, Tape
from symness.linear.closed_classes import communicating_classes
from symness.linear.polynomials import characteristic, divided, krylov
from symness.linear.sparse import as_rows, compose, dot, identity, restricted, weighted_sum
from symness.linear.types import Matrix, Vector


def _residues(rows: list[Vector[Recorded]]) -> Any:
    return fmpz_mod_mat([[x.residue for x in row] for row in rows], rows[0][0].tape.residue_field)


def add_eigenvalues(factors: Factors, tape: Tape, matrix: Matrix[Recorded], repeats: int = 1) -> None:
    """Add the eigenvalues of `matrix` to `factors`, each counted `repeats` times under `multiplicity`."""
    for members in communicating_classes(matrix):
        block = restricted(matrix, members)
        likely = [tape.zero, -tape.one, *(column[k] for k, column in enumerate(block) if k in column)]
        factors.add(characteristic(block, tape.one), Counter(multiplicity=repeats), likely)


def minimal_factors(tape: Tape, matrix: Matrix[Recorded]) -> list[tuple[Coefficients, int]]:
    """Return the factors of the minimal polynomial, with their powers. A root at 0 comes first."""
    factors = Factors()
    add_eigenvalues(factors, tape, matrix)
    minimal, found = _residues(as_rows(matrix, tape.zero)).minpoly(), []
    for factor, _ in sorted(factors.found, key=lambda entry: entry[0][0] != 0):
        power = 0
        while (shared := minimal.gcd(residues(factor))).degree() > 0:
            minimal, power = minimal // shared, power + 1
        found.append((factor, power))
    return found


def eigenvalues(tape: Tape, matrix: Matrix[Recorded]) -> list[Recorded]:
    """The roots of the minimal polynomial; equal ones stand together."""
    factors = minimal_factors(tape, matrix)
    return [root.called("zeta_") for factor, power in factors for root in roots(factor) for _ in range(power)]


def all_eigenvalues(tape: Tape, matrix: Matrix[Recorded]) -> list[Recorded]:
    """Return the roots of the characteristic polynomial, each as often as it occurs."""
    factors = Factors()
    add_eigenvalues(factors, tape, matrix)
    counted = sorted(factors.found, key=lambda entry: entry[0][0] != 0)
    return [root.called("zeta_") for f, tally in counted for root in roots(f) for _ in range(tally["multiplicity"])]


def divided_differences(points: list[Recorded], taylor: Callable[[Recorded, int], Recorded]) -> list[Recorded]:
    """Return f[z_0], f[z_0, z_1], ..., where `taylor(z, k)` is the k-th Taylor coefficient of f about z."""
    row = [taylor(z, 0) for z in points]
    found = [row[0]]
    for k in range(1, len(points)):
        spans = zip(points, points[k:], row, row[1:])
        row = [taylor(z, k) if z == last else (before - after) / (z - last) for z, last, before, after in spans]
        row = [x.called("f_") for x in row]
        found.append(row[0])
    return found


def newton(
    matrix: Matrix[Recorded], points: list[Recorded], differences: list[Recorded], start: Matrix[Recorded]
) -> Matrix[Recorded]:
    """Return Σ_k differences[k] (matrix - z_0) ... (matrix - z_(k-1)) start.

    With the `eigenvalues` as points, this is f(matrix) start, and it needs no eigenvectors.
    """
    result = weighted_sum([(differences[-1], start)])
    for z, difference in zip(points[-2::-1], differences[-2::-1]):
        shifted = weighted_sum([(1, matrix), (-1, identity(len(matrix), z))])
        result = weighted_sum([(1, compose(result, shifted)), (difference, start)])
    return result


def eigenvectors(
    matrix: Matrix[Recorded], minimal: Coefficients, factor: Coefficients, root: Recorded
) -> list[Vector[Recorded]]:
    """A basis for one `root` of a `factor` of the `minimal` polynomial, which must have no repeated root.

    The other roots' factors, applied to any vector, leave only its part in that eigenspace. The vectors are
    chosen so that these parts are independent for every root of the factor.
    """
    tape, degree = root.tape, len(factor) - 1
    others, projector = divided(minimal, factor)[0], divided(minimal, [-root, tape.one])[0]
    whole = _residues(as_rows(matrix, tape.zero))
    unit = _residues(as_rows(identity(len(matrix), tape.one), tape.zero))
    onto = reduce(lambda left, c: left * whole + unit * c.residue, reversed(others), unit * 0)
    span: list[list[Any]] = []
    basis, dimension = [], onto.rank()
    for trial in _trials(tape, len(matrix)):
        if len(span) == dimension:
            break
        vector, more = onto * _residues([[x] for x in trial]), list(span)
        for _ in range(degree):
            more.append(vector.entries())
            vector = whole * vector
        if fmpz_mod_mat(more, tape.residue_field).rank() == len(more):
            span = more
            basis.append([dot(projector, row) for row in zip(*krylov(matrix, trial, len(projector)))])
    return basis


def _trials(tape: Tape, size: int) -> Iterator[Vector[Recorded]]:
    """Yield trial vectors: unit ones, for short formulas, then others with fewer than `size` in any hyperplane."""
    yield from as_rows(identity(size, tape.one), tape.zero)
    for base in range(2, 2 + size**2):
        yield [tape.constant(base**k) for k in range(size)]
