"""Spin configurations on a graph, grouped into classes by its symmetries."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import gcd
from typing import NamedTuple, TypeAlias

import sympy

from symness import limits
from symness.algebra.units import common_units
from symness.errors import LimitError
from symness.linear.types import N, Vector
from symness.model.states import StateSpace

Edge: TypeAlias = tuple[int, int, sympy.Expr]
Flip: TypeAlias = tuple[int, int, int, tuple[int, ...]]
"""The class reached, how many spins lead there, their sign, and their local field in each coupling."""


class Classes(NamedTuple):
    labels: Sequence[str]
    ups: Sequence[int]
    flips: Sequence[Sequence[Flip]]
    bond_sums: Sequence[tuple[int, ...]]
    reversal: Sequence[int]


@dataclass(frozen=True)
class SpinGraph(StateSpace):
    """`n` spins. The complete graph lists no edges, so that n can be large."""

    kind: str
    n: int
    edges: tuple[Edge, ...] = ()
    lumped: bool = True

    @property
    def counts_up_spins(self) -> bool:
        return self.is_ladder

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
        fields = {flip[3] for flips in self.classes.flips for flip in flips}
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
        first: dict[int, int] = {}
        for configuration, index in enumerate(self.class_of):
            first.setdefault(index, configuration)
        return [first[index] for index in range(len(first))]

    def label(self, configuration: int) -> str:
        return "".join("du"[configuration >> i & 1] for i in range(self.n))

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
        n, ups = self.n, range(self.n + 1)
        flips: list[list[Flip]] = [[] for _ in ups]
        for k in range(n):
            field = (2 * k - n + 1,)
            flips[k].append((k + 1, n - k, -1, field))
            flips[k + 1].append((k, k + 1, 1, field))
        bond_sums = [(((2 * k - n) ** 2 - n) // 2,) for k in ups]
        return Classes([f"k={k}" for k in ups], ups, flips, bond_sums, ups[::-1])

    def _listed(self) -> Classes:
        class_of, representatives = self.class_of, self.representatives
        if len(representatives) > limits.CLASSES:
            raise LimitError(
                f"this graph of {self.n} spins has {len(representatives):,} classes of configurations, "
                f"past the limit of {limits.CLASSES:,}; use a smaller or more symmetric graph"
            )
        bonds = [(i, j, self._strengths[1][strength]) for i, j, strength in self.bonds]
        flips, bond_sums = [], []
        for configuration in representatives:
            spins = [2 * (configuration >> i & 1) - 1 for i in range(self.n)]
            fields = [[0] * len(self.couplings) for _ in spins]
            for i, j, multiples in bonds:
                for c, multiple in enumerate(multiples):
                    fields[i][c] += multiple * spins[j]
                    fields[j][c] += multiple * spins[i]
            counts = Counter((class_of[configuration ^ 1 << i], spins[i], tuple(fields[i])) for i in range(self.n))
            flips.append([(target, count, spin, field) for (target, spin, field), count in counts.items()])
            bond_sums.append(tuple(sum(s * f for s, f in zip(spins, column)) // 2 for column in zip(*fields)))
        return Classes(
            [self.label(configuration) for configuration in representatives],
            [configuration.bit_count() for configuration in representatives],
            flips,
            bond_sums,
            [class_of[2**self.n - 1 - configuration] for configuration in representatives],
        )
