"""Arrays of balls in fixed point, cut into limbs of 24 bits so that sparse products of them are exact in int64.

A product of 150 bits takes about 25 ns an entry this way, and 300 ns in a loop over FLINT's balls.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from math import ldexp
from typing import Any, NamedTuple

import numpy as np
import scipy
from flint import arb
from numpy.typing import NDArray

from symness.linear.types import Matrix
from symness.numerics.sparse.rough import Floats, Integers, Unsettled
from symness.numerics.types import Csr, Flags

WIDTH = 24
MOST_BITS = 640
"""Past this precision, the bounds on errors would leave the range of floats."""
SLACK = 1 + 2.0**-20
"""A bound that is computed in floats without subtraction holds after this factor, for up to 2^32 roundings in a row."""
TINY, LEAST = 2.0**-800, 2.0**-1000
"""A positive bound is kept above these, for vectors and for matrices, so that underflow cannot make it too small."""
_HALF = 1 << WIDTH - 1


def length_for(bits: float) -> int:
    """Return the number of limbs whose `noise` is below 2^-bits."""
    return int(bits + 5) // WIDTH + 3


def noise(length: int) -> float:
    """Return a bound on what the product of two numbers loses with the limbs past the last."""
    return ldexp(length, -WIDTH * (length - 2))


def lifted(bound: Floats, shift: Integers | int = 0, floor: float = TINY) -> Floats:
    """Return at least the bound times 2^shift, and 0 only where the bound is."""
    return np.where(bound > 0, np.maximum(np.ldexp(bound, shift), floor), bound)


def integer(x: arb, shift: int) -> int:
    """Return the floor of x 2^shift, for a ball with no radius."""
    mantissa, exponent = x.man_exp()
    shift += int(exponent)
    return int(mantissa) << shift if shift >= 0 else int(mantissa) >> -shift


def exponent_of(x: arb) -> int:
    """Return the least e for which the ball lies within ±2^e."""
    if not x.is_finite():
        raise Unsettled
    mantissa, exponent = x.abs_upper().man_exp()
    if abs(exponent) > 2**30:
        raise Unsettled
    return int(exponent) + int(mantissa.bit_length())


def cut(integers: Sequence[int], length: int) -> Integers:
    """Return the limbs of numbers within ±2, given in units of the last limb."""
    text = b"".join([x.to_bytes(3 * length, "big", signed=True) for x in integers])
    limbs: Any = np.frombuffer(text, np.uint8).reshape(-1, length, 3) @ np.array([1 << 16, 1 << 8, 1], np.int64)
    limbs[:, 0] -= (limbs[:, 0] >= _HALF) * (2 * _HALF)
    return carried(limbs)


def carried(limbs: Integers) -> Integers:
    """Return the same numbers, with each limb within ±1.01 × 2^23. The first limb is the whole part."""
    limbs = np.ascontiguousarray(limbs)
    for _ in range(2):
        over = (limbs + _HALF) >> WIDTH
        over[..., 0] = 0
        limbs -= over << WIDTH
        limbs.reshape(-1)[:-1] += over.reshape(-1)[1:]
    if abs(limbs[..., 0]).max() > _HALF:
        raise Unsettled
    return limbs


def rounded(limbs: Integers) -> Floats:
    return limbs @ 2.0 ** (-WIDTH * np.arange(limbs.shape[-1]))


def magnitudes(limbs: Integers) -> Floats:
    """Return bounds on the absolute values. Limbs that are `carried` cancel by a factor of 3 at most."""
    return abs(rounded(limbs)) * (1 + 2.0**-44)


@lru_cache(maxsize=1024)
def _shifted(factor: int, length: int) -> Floats:
    places = np.arange(length)
    return np.asarray(np.triu(cut([factor], length)[0][places - places[:, None]]), float)


def times(limbs: Integers, factor: int) -> Integers:
    """Return the numbers times one in [0, 1] that is given in units of the last limb, still to be `carried`."""
    return np.asarray(limbs.astype(float) @ _shifted(factor, limbs.shape[-1]), np.int64)  # exact, below 2^53


class Fixed(NamedTuple):
    """Number i is 2^exponents[i] (Σ_a limbs[i, a] 2^(-24a) ± radii[i]). Only an exact 0 has no radius."""

    limbs: Integers
    exponents: Integers
    radii: Floats

    @staticmethod
    def of(numbers: Sequence[arb | int], length: int) -> Fixed:
        balls, last = [*map(arb, numbers)], WIDTH * (length - 1)
        exponents = [*map(exponent_of, balls)]
        limbs = cut([integer(x.mid(), last - e) for x, e in zip(balls, exponents)], length)
        radii = [0.0 if x.is_zero() else float(integer(x.rad(), last - e) + 2) for x, e in zip(balls, exponents)]
        return Fixed(limbs, np.array(exponents, np.int64), np.ldexp(radii, -last) * SLACK)

    def integers(self) -> Any:
        """Return the midpoints in units of the last limb."""
        places = reversed(range(self.limbs.shape[1]))
        return self.limbs.astype(object) @ np.array([1 << WIDTH * a for a in places], object)

    def balls(self) -> list[arb]:
        if not np.isfinite(self.radii).all():
            raise Unsettled
        fractions, powers = np.frexp(self.radii)
        radii = zip(np.ceil(fractions * 2**29).astype(int).tolist(), (powers + self.exponents - 29).tolist())
        return [*map(arb, zip(self.integers(), (self.exponents - WIDTH * (self.limbs.shape[1] - 1)).tolist()), radii)]

    @property
    def sizes(self) -> Floats:
        """Bounds on the absolute values, in their own units."""
        return magnitudes(self.limbs) + self.radii

    def at(self, chosen: Integers) -> Fixed:
        return Fixed(self.limbs[chosen], self.exponents[chosen], self.radii[chosen])

    def in_units(self, exponents: Integers, length: int) -> Fixed:
        shift = self.exponents - exponents
        whole, part = np.divmod(shift[:, None], WIDTH)
        wide = carried(np.pad(self.limbs << part, ((0, 0), (2, 1))))
        if (wide * (np.arange(wide.shape[1]) < whole + 2)).any():
            raise Unsettled
        limbs = np.take_along_axis(wide, np.clip(np.arange(length) + whole + 2, 0, wide.shape[1] - 1), axis=1)
        radii = lifted(self.radii, shift) + (self.radii > 0) * ldexp(1, -WIDTH * (length - 1))
        return Fixed(limbs * (np.arange(length) + whole + 2 >= 0), exponents, radii)


class Pattern:
    """The entries of a sparse matrix, row by row and with the whole diagonal: where each is, and its kind."""

    def __init__(self, matrix: Matrix[Any], zero: object) -> None:
        matrix = [column if i in column else {**column, i: zero} for i, column in enumerate(matrix)]
        entries = [*chain.from_iterable(column.values() for column in matrix)]
        _, first, kinds = np.unique(np.fromiter(map(id, entries), np.uint64), return_index=True, return_inverse=True)
        rows = np.fromiter(chain.from_iterable(matrix), np.int32)
        order = np.argsort(rows, kind="stable")
        self.size, self.values = len(matrix), [entries[k] for k in first]
        self.columns = np.repeat(np.arange(self.size, dtype=np.int32), [*map(len, matrix)])[order]
        self.rows, self.kinds = rows[order], kinds[order]
        self.starts = np.searchsorted(self.rows, np.arange(self.size + 1)).astype(np.int32)
        self.diagonal = np.flatnonzero(self.rows == self.columns)

    def shifts(self, exponents: Integers) -> Integers:
        """Return the powers of 2 by which the entries grow when the unit of each state becomes 2^exponent."""
        return exponents[self.columns] - exponents[self.rows]

    def floats(self, values: Fixed, exponents: Integers) -> Csr:
        """Return the matrix with these values of its kinds, rounded, for states whose units are 2^exponents."""
        shifts = values.exponents[self.kinds] + self.shifts(exponents)
        return self.matrix(np.ldexp(rounded(values.limbs)[self.kinds], shifts))

    def units(self, x: Fixed, sizes: Floats, exponents: Integers) -> Integers:
        """Return exponents that bring x near 1, or where it is 0, what first reaches it through such entries."""
        units = np.where(x.radii > 0, x.exponents + np.frexp(x.sizes)[1], -np.inf)
        gains = np.where(sizes > 0, exponents + np.frexp(sizes)[1], -np.inf)
        while (is_empty := np.isinf(units)).any():
            reached = np.maximum.reduceat(units[self.columns] + gains, self.starts[:-1])[is_empty]
            if np.isinf(reached).all():
                break
            units[is_empty] = reached
        return np.maximum(units, -(2**30)).astype(np.int64)

    def matrix(self, entries: Floats | Integers | Flags, starts: NDArray[np.int32] | None = None) -> Csr:
        """Return the matrix of these entries. Where each has d values, d matrices stand side by side."""
        depth, starts = entries.size // len(self.rows), self.starts if starts is None else starts
        columns = self.columns if depth == 1 else self.columns[:, None] + self.size * np.arange(depth, dtype=np.int32)
        shape = (len(starts) - 1, self.size * depth)
        matrix: Csr = scipy.sparse.csr_matrix((entries.ravel(), columns.ravel(), starts * depth), shape=shape)
        return matrix


class Product:
    """A matrix in limbs, which multiplies vectors in limbs with an error below `error` in each row."""

    def __init__(self, pattern: Pattern, limbs: Integers) -> None:
        length, depth = limbs.shape[-1], len(limbs) // len(pattern.rows)
        # A long row is cut into parts, so that no sum of products of two limbs passes 2^62.
        most, self.parts = max(2**15 // (length * depth), 1), None
        starts, counts = pattern.starts, np.diff(pattern.starts)
        if counts.max() > most:
            starts = np.union1d(starts, np.arange(0, starts[-1], most, dtype=np.int32))
            self.parts = np.searchsorted(starts, pattern.starts[:-1])
        stack = scipy.sparse.vstack([pattern.matrix(limbs[:, a], starts) for a in range(length)], "csr")
        stack.eliminate_zeros()
        self.stacks = [_first_rows(stack, (length - c) * (len(starts) - 1)) for c in range(length)]
        """For each limb of a vector, those of the matrix that it must meet, one below another."""
        self.error = counts * depth * noise(length)

    def __call__(self, limbs: Integers) -> Integers:
        found = np.zeros(self.stacks[0].shape[0], np.int64)
        for stack, limb in zip(self.stacks, limbs.T.copy()):
            found[-stack.shape[0] :] += stack @ limb
        found = carried(found.reshape(len(self.stacks), -1).T)
        return found if self.parts is None else carried(np.add.reduceat(found, self.parts))


def _first_rows(matrix: Csr, count: int) -> Csr:
    """Return them without a copy of the entries."""
    rows: Csr = scipy.sparse.csr_matrix((count, matrix.shape[1]), dtype=np.int64)
    end = matrix.indptr[count]
    rows.data, rows.indices, rows.indptr = matrix.data[:end], matrix.indices[:end], matrix.indptr[: count + 1]
    return rows
