"""The modes of a generator W = Σ ζ r l, with l·r = 1."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy

from symness.algebra import spectral
from symness.algebra.field import Field
from symness.algebra.printed.field import PrintedField
from symness.algebra.printed.rates import is_of_rates
from symness.algebra.ratio import Ratio
from symness.algebra.roots import roots
from symness.linear import dense
from symness.linear.polynomials import horner
from symness.linear.sparse import as_rows, dot, total, with_diagonal
from symness.linear.types import Matrix, Vector


class Relaxation(NamedTuple):
    """A mode that decays."""

    number: str
    """The subscript of all that belongs to it."""
    symbol: sympy.Expr
    value: Ratio
    left: Vector[Ratio]
    right: Vector[Ratio]


class Decomposition(NamedTuple):
    stationary: Vector[Ratio]
    modes: list[Relaxation]

    def permuted(self, places: Sequence[int]) -> "Decomposition":
        modes = [x._replace(left=[x.left[i] for i in places], right=[x.right[i] for i in places]) for x in self.modes]
        return Decomposition([self.stationary[i] for i in places], modes)

    def summed(self, mass: Ratio, amplitudes: Sequence[Ratio]) -> Vector[Ratio]:
        """The vector with these parts along the stationary state and the modes."""
        return [
            total([p * mass, *(c * mode.right[k] for c, mode in zip(amplitudes, self.modes))])
            for k, p in enumerate(self.stationary)
        ]


def decomposition(
    field: PrintedField,
    rates: Matrix[Ratio],
    p: Vector[Ratio],
    eigenvalue: Callable[[sympy.Expr], str],
    with_roots: bool,
) -> Decomposition | None:
    """None without a full set of simple formulas for the vectors. `eigenvalue` gives the number of a mode."""
    generator = with_diagonal(rates)
    factors = [x for x in spectral.characteristic_factors(field, generator) if x[0][0] != 0]
    if any(len(monic) > 2 and (count > 1 or not with_roots or _splits(field, monic)) for monic, count in factors):
        return None
    rows, modes = as_rows(generator, field.one * 0), list[Relaxation]()
    columns = [list(column) for column in zip(*rows)]
    for monic, count in factors:
        for formula in roots(field, monic):
            number = eigenvalue(formula)
            if len(monic) > 2:
                value = field.root(formula, f"zeta_{number}")
                pair = _vectors_of_root(field, rows, columns, p, monic, value, number)
                modes.append(Relaxation(number, field.formula(value), value, *pair))
                continue
            left, right = ([[x for (x,) in v] for v in spectral.eigenvectors(field, m, monic)] for m in (columns, rows))
            if len(right) < count:
                return None
            symbol = field.alias(-monic[0], f"zeta_{number}")
            duals = dense.solve([[dot(x, y) for y in right] for x in left], left)
            modes += [Relaxation(number, symbol, -monic[0], *pair) for pair in zip(duals, right)]
    return Decomposition(p, modes)


def _splits(field: PrintedField, monic: list[Ratio]) -> bool:
    """Whether it factors once the rates are related. Its roots would then cross, and change places."""
    z, names = sympy.Symbol("<root>"), field.definitions.formulas
    polynomial = sympy.Add(*(field.formula(c) * z**k for k, c in enumerate(monic)))
    for name in reversed(names):
        polynomial = polynomial.xreplace({sympy.Symbol(name): names[name]})
    if sum(map(is_of_rates, polynomial.atoms(sympy.Function))) < 2:
        return False
    plain = Field([polynomial], {}, [x.name for x in polynomial.free_symbols])
    return all(len(factor) < len(monic) for factor, _ in plain.monic_factors(plain(polynomial).top, z.name))


def _vectors_of_root(
    field: PrintedField,
    rows: list[Vector[Ratio]],
    columns: list[Vector[Ratio]],
    p: Vector[Ratio],
    monic: list[Ratio],
    root: Ratio,
    number: str,
) -> tuple[Vector[Ratio], Vector[Ratio]]:
    """The eigenfunction Q over its norm, and the right vector, which is pQ under detailed balance."""
    size = len(rows)

    def eigenvector(matrix: list[Vector[Ratio]], letter: str) -> Vector[Ratio]:
        (vector,) = spectral.eigenvectors(field, matrix, monic)
        return [field.abbreviated(horner(x, root), f"{letter}_{number}_{k}", 2) for k, x in enumerate(vector)]

    if all((x == 0) == (abs(i - j) > 1) for i, row in enumerate(rows) for j, x in enumerate(row)):
        q = [field.one]
        for k, column in enumerate(columns[:-2]):  # the three-term recurrence of a birth-death chain
            slope = (root * q[k] + (column[k - 1] * (q[k] - q[k - 1]) if k else 0)) / column[k + 1]
            q.append(field.abbreviated(q[k] + slope, f"Q_{number}_{k + 1}", 2))
        q.append(field.abbreviated(q[-1] / (1 + root / columns[-1][-2]), f"Q_{number}_{size - 1}", 2))
    else:
        q = eigenvector(columns, "Q")
    is_balanced = all(x != 0 for x in p) and all(
        rows[i][j] * p[j] == rows[j][i] * p[i] for i in range(size) for j in range(i)
    )
    right = [x * y for x, y in zip(p, q)] if is_balanced else eigenvector(rows, "r")
    norm = field.abbreviated(dot(q, right), f"N_{number}", 1)
    return [x / norm for x in q], right
