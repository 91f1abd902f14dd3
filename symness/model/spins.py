"""Spin configurations on a graph, grouped into classes by its symmetries."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import gcd
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy

from symness import limits
from symness.algebra.units import common_units
from symness.errors import LimitError
from symness.linear.types import N, Vector
from symness.model.arrays import Indices, Links
from symness.model.states import StateSpace

_LETTERS = str.maketrans("01", "du")

Edge: TypeAlias = tuple[int, int, sympy.Expr]
Flip: TypeAlias = tuple[int, int, tuple[int, ...]]
"""A kind of transition: how many spins make it, their sign, and their local field in each coupling."""


class Classes(NamedTuple):
    labels: Sequence[str]
    ups: Sequence[int]
    links: Links
    flips: Sequence[Flip]
    bond_sums: Sequence[tuple[int, ...]]
    reversal: Sequence[int] = ()
    """Pickles of releases up to 0.2.0 hold one field fewer. They are read, and then dropped."""


@dataclass(frozen=True)
class SpinGraph(StateSpace):
    """A graph of `n` spins. The complete graph lists no edges, so that n can be large."""

    kind: str
    n: int
    edges: tuple[Edge, ...] = ()
    lumped: bool = True

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update({key: x for key, x in state.items() if key != "classes"})

    @property
    def is_ladder(self) -> bool:
        """Whether the classes are k = 0..n up spins."""
        return self.kind == "complete" and self.lumped

    @property
    def labels(self) -> Sequence[str]:
        return self.classes.labels

    @property
    def size(self) -> int:
        if self.is_ladder:
            return self.n + 1
        return len(self.labels) if self.lumped else self.configuration_count

    @property
    def configuration_count(self) -> int:
        return 1 << self.n

    def configurations(self) -> Sequence[str]:
        return [self.label(configuration) for configuration in range(len(self.class_of))]

    def spread(self, vector: Vector[N]) -> Vector[N]:
        sizes = Counter(self.class_of)
        each = [x / sizes[index] for index, x in enumerate(vector)]
        return [each[index] for index in self.class_of]

    @cached_property
    def bonds(self) -> tuple[Edge, ...]:
        if self.kind != "complete":
            return self.edges
        strength = sympy.Rational(1, max(self.n - 1, 1))
        return tuple((i, j, strength) for i in range(self.n) for j in range(i))

    @cached_property
    def _strengths(self) -> tuple[list[sympy.Expr], dict[sympy.Expr, list[int]]]:
        """Couplings, and each bond strength as whole multiples of them."""
        if self.kind == "complete":
            strengths: list[sympy.Expr] = [sympy.Rational(1, max(self.n - 1, 1))]
        else:
            strengths = list(dict.fromkeys(strength for _, _, strength in self.edges)) or [sympy.S.One]
        couplings, multiples = common_units(strengths, largest_multiple=12)
        return couplings, dict(zip(strengths, multiples))

    @property
    def couplings(self) -> list[sympy.Expr]:
        return self._strengths[0]

    @cached_property
    def field_steps(self) -> list[int]:
        """For each coupling, the greatest whole number that divides every local field."""
        if self.kind == "complete":
            return [1 + self.n % 2]
        fields = {field for _, _, field in self.classes.flips}
        return [gcd(*column) or 1 for column in zip(*fields)]

    @cached_property
    def class_of(self) -> list[int]:
        """The class of each configuration; bit i is set when spin i is up."""
        if self.n > limits.LISTED_SPINS:
            raise LimitError(
                f"n={self.n} has too many configurations to list; the limit is {limits.LISTED_SPINS} spins, "
                "except on the complete graph without --full"
            )
        if not self.lumped:
            return list(range(2**self.n))
        if self.kind == "complete":
            return [configuration.bit_count() for configuration in range(2**self.n)]
        from symness.model.symmetry import orbits

        return orbits(self.n, self.edges)

    @cached_property
    def representatives(self) -> list[int]:
        if self.is_ladder:
            return [2**k - 1 for k in range(self.n + 1)]
        return [*np.unique(self.class_of, return_index=True)[1].tolist()]

    def label(self, configuration: int) -> str:
        return f"{configuration:0{self.n}b}"[::-1].translate(_LETTERS)

    def magnetizations(self, one: N) -> Vector[N]:
        """Return the magnetization per spin of each class."""
        return [one * (2 * ups - self.n) / self.n for ups in self.classes.ups]

    def multiplicities(self, one: N) -> Vector[N]:
        if not self.is_ladder:
            return [one * count for _, count in sorted(Counter(self.class_of).items())]
        sizes = [one]
        for k in range(self.n // 2):
            sizes.append(sizes[-1] * (self.n - k) / (k + 1))
        return sizes + sizes[: (self.n + 1) // 2][::-1]

    @cached_property
    def classes(self) -> Classes:
        return self._ladder() if self.is_ladder else self._listed()

    def _ladder(self) -> Classes:
        n, ups, kinds = self.n, range(self.n + 1), np.arange(2 * self.n, dtype=np.int32)
        flips = [(count, spin, (2 * k - n + 1,)) for k in range(n) for count, spin in ((n - k, -1), (k + 1, 1))]
        links = Links((kinds + 1) // 2, kinds // 2 + 1 - kinds % 2, kinds)
        bond_sums = [(((2 * k - n) ** 2 - n) // 2,) for k in ups]
        return Classes([f"k={k}" for k in ups], ups, links, flips, bond_sums, ups[::-1])

    def _listed(self) -> Classes:
        class_of, members, n = np.array(self.class_of, np.int32), np.array(self.representatives), self.n
        multiples = np.zeros((n, n, len(self.couplings)), int)
        for i, j, strength in self.bonds:
            multiples[[i, j], [j, i]] += self._strengths[1][strength]
        surroundings: dict[tuple[int, ...], int] = {}
        targets, codes = np.zeros((2, n, len(members)), np.int32)
        bond_sums = np.zeros((len(members), len(self.couplings)), np.int32)
        for i in range(n):
            near = sum(1 << j for j in range(n) if j == i or multiples[i, j].any())
            patterns, which = np.unique(members & near, return_inverse=True)
            spins = 2 * (patterns[:, None] >> np.arange(n) & 1) - 1
            found, kind = np.unique(np.column_stack([spins[:, i], spins @ multiples[i]]), axis=0, return_inverse=True)
            which = kind.ravel()[which]
            numbers = [surroundings.setdefault(tuple(row), len(surroundings)) for row in found.tolist()]
            targets[i], codes[i] = class_of[members ^ 1 << i], np.array(numbers)[which]
            bond_sums += (found[:, :1] * found[:, 1:])[which]
        links, kinds = _merged(targets, codes)
        rows = [*surroundings]
        return Classes(
            [*map(self.label, self.representatives)],
            [configuration.bit_count() for configuration in self.representatives],
            links,
            [(count, rows[code][0], rows[code][1:]) for code, count in kinds],
            [*map(tuple, (bond_sums // 2).tolist())],
            class_of[2**n - 1 - members].tolist(),
        )


def _merged(targets: Indices, codes: Indices) -> tuple[Links, list[tuple[int, int]]]:
    """Return the flips, given by spin and class, with equal ones as one link; and the code and count of each kind."""
    keys, spins = codes * np.int32(len(targets) + 1), range(len(targets))
    for i in spins:
        is_same = (targets == targets[i]) & (codes == codes[i])
        keys[i] = np.where(is_same[:i].any(axis=0), 0, keys[i] + is_same.sum(axis=0))
    is_kept = (keys > 0).T
    keys = keys.T[is_kept]
    first = np.full(keys.max() + 1, len(keys))
    np.minimum.at(first, keys, np.arange(len(keys), dtype=np.int32))
    order = np.argsort(first)  # kinds are numbered as they first occur
    sources = np.repeat(np.arange(len(is_kept), dtype=np.int32), is_kept.sum(axis=1))
    links = Links(sources, targets.T[is_kept], np.argsort(order).astype(np.int32)[keys])
    return links, [divmod(key, len(targets) + 1) for key in order[: (first < len(keys)).sum()].tolist()]
