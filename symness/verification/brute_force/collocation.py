"""dp/dt = W(t) p by Gauss collocation on panels that follow the rates, with more nodes the higher the precision."""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import pairwise
from operator import mul
from typing import TypeAlias

from symness import limits
from symness.errors import LimitError
from symness.verification.brute_force.arithmetic import Rows, Scalar, extrapolation, mp
from symness.verification.brute_force.dense import identity, solve, transposed

_LEAST_PANELS = 4
_MAX_PACE = 2
_MAX_DEPTH, _SPARE_BITS = 4_000, 20
_GRID = 256
_ROUNDING = 1 << 8
_Sparse: TypeAlias = list[list[tuple[int, int]]]


@lru_cache(maxsize=16)
def _tableau(count: int, precision: int) -> tuple[list[Scalar], list[Scalar], Rows]:
    """Nodes in (0, 1), their weights, and the weights that integrate from 0 to each node."""
    with mp.workprec(precision + 8 * count):
        nodes = [(x + 1) / 2 for x in mp.gauss_quadrature(count, "legendre")[0]]
        powers = [[x**k for x in nodes] for k in range(count)]
        *partial, whole = (solve(powers, [end**k / k for k in range(1, count + 1)]) for end in (*nodes, mp.one))
    return nodes, whole, partial


def zeros(function: Callable[[Scalar], Scalar], length: Scalar) -> list[Scalar]:
    """The times at which it changes sign, as far as a grid shows them."""
    samples = [(t, function(t) > 0) for t in mp.linspace(0, length, _GRID + 1)]
    found = []
    for (low, sign), (high, next_sign) in pairwise(samples):
        if sign != next_sign:
            for _ in range(mp.prec // 2):
                middle = (low + high) / 2
                low, high = (middle, high) if (function(middle) > 0) == sign else (low, middle)
            found.append(low)
    return found


def _misfit(weights: list[Scalar], first: Rows, inner: list[Rows], last: Rows, negligible: Scalar) -> Scalar:
    """How far off the worst entry is, relative to its size, when extrapolated from the nodes to both ends."""
    entries = [x for rows in zip(first, *inner, last) for x in zip(*rows) if any(x)]
    gaps = [abs(mp.fdot(weights, x[1:-1]) - x[0]) + abs(mp.fdot(weights, x[-2:0:-1]) - x[-1]) for x in entries]
    return max((gap / (negligible + max(map(abs, x))) for gap, x in zip(gaps, entries)), default=mp.zero)


def _depth(generators: list[Rows]) -> int:
    """Return how many bits below 1 a probability may lie, if it takes the slowest jump out of every state."""
    sizes = [[mp.mag(x) for rows in column for x in rows if x] for column in zip(*(zip(*W) for W in generators))]
    return min(sum(max(column) - min(column) for column in sizes if column), _MAX_DEPTH)


class Collocation:
    """Integration by collocation over the times from 0 to `length`. No panel crosses one of `corners`.

    It iterates on whole multiples of a power of 2, which is many times faster than mpmath.
    """

    def __init__(self, generator: Callable[[Scalar], Rows], length: Scalar, corners: Iterable[Scalar]) -> None:
        self.nodes, self.weights, partial = _tableau(mp.dps // 5 + 2, mp.prec)
        self.weight_bits = mp.prec * 2 // 3
        self.integrals = [[int(mp.ldexp(x, self.weight_bits)) for x in row] for row in (*partial, self.weights)]
        panels = sorted(self._resolved(generator, length, corners), key=lambda panel: panel[0])
        self.bits = mp.prec + _SPARE_BITS + _depth([generators[len(generators) // 2] for *_, generators in panels])
        self.panels = [(low, width, [self._sparse(W, width) for W in generators]) for low, width, generators in panels]

    def _resolved(
        self, generator: Callable[[Scalar], Rows], length: Scalar, corners: Iterable[Scalar]
    ) -> Iterator[tuple[Scalar, Scalar, list[Rows]]]:
        """Yield panels, each halved until its nodes foretell the rates at both ends, or it is too short to matter."""
        weights, least, most = extrapolation(self.nodes), length * mp.eps**0.6, limits.VERIFY_INTEGRATION_STEPS
        fastest = max(abs(row[i]) for t in mp.linspace(0, length, 17) for i, row in enumerate(generator(t)))
        count = min(max(_LEAST_PANELS, int(fastest * length) + 1), most + 1)
        waiting, kept = list(pairwise(sorted({*mp.linspace(0, length, count + 1), *corners}))), 0
        while waiting:
            if kept + len(waiting) > most:
                raise LimitError(f"brute force would need over {most} steps for a stage; verify a shorter one")
            low, high = waiting.pop()
            width = high - low
            generators = [generator(low + width * x) for x in self.nodes]
            inset = min(length * mp.eps**0.45, width * mp.eps**0.35)  # a derivative jumps at a corner
            first, last = generator(low + inset), generator(high - inset)
            gap = _misfit(weights, first, generators, last, fastest * mp.sqrt(mp.eps))
            pace = max(abs(row[i]) for W in generators for i, row in enumerate(W)) * width
            if pace > _MAX_PACE or (gap > mp.eps**0.3 and gap * width > least):
                waiting += [(low, low + width / 2), (low + width / 2, high)]
            elif width > least:
                kept += 1
                yield low, width, generators

    def _whole(self, x: Scalar) -> int:
        return int(mp.ldexp(x, self.bits))

    def _sparse(self, matrix: Rows, width: Scalar) -> _Sparse:
        return [[(k, self._whole(x * width)) for k, x in enumerate(row) if x] for row in matrix]

    def _across(self, generators: list[_Sparse], state: list[int]) -> list[list[int]]:
        """Picard's iteration for the state at each node of a panel, and at its end."""
        inner, bits, accuracy = [state] * len(self.integrals), self.bits, mp.prec * 3 // 5
        for _ in range(bits):
            slopes = [[sum([x * p[k] for k, x in row]) >> bits for row in W] for W, p in zip(generators, inner)]
            before, columns = inner[-1], list(zip(*slopes))
            inner = [
                [x + (sum(map(mul, row, y)) >> self.weight_bits) for x, y in zip(state, columns)]
                for row in self.integrals
            ]
            if all(abs(x - y) <= (abs(x) >> accuracy) + _ROUNDING for x, y in zip(before, inner[-1])):
                return inner
        raise LimitError("a rate changes too sharply for brute force to follow; verify a smoother drive")

    def follow(self, state: list[Scalar]) -> tuple[list[Scalar], list[tuple[Scalar, Scalar, list[Scalar]]]]:
        """The state at the end, and at each node its time, its weight and the state."""
        visited, size = [], mp.mag(max(map(abs, state)) or 1)
        whole = [self._whole(mp.ldexp(x, -size)) for x in state]
        for low, width, generators in self.panels:
            *inner, whole = self._across(generators, whole)
            states = [[mp.ldexp(x, size - self.bits) for x in p] for p in inner]
            visited += [(low + width * x, width * weight, p) for x, weight, p in zip(self.nodes, self.weights, states)]
        return [+mp.ldexp(x, size - self.bits) for x in whole], visited

    def propagator(self, columns: int | None = None) -> Rows:
        """Return the propagator, or only its first few columns."""
        return transposed([self.follow(unit)[0] for unit in identity(len(self.panels[0][2][0]))[:columns]])
