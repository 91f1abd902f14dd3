"""A chain held in arrays of integers, with one formula for each kind of transition and not for each transition."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from symness.linear.types import Matrix, N

_T = TypeVar("_T")
_U = TypeVar("_U")
Indices: TypeAlias = NDArray[np.integer[Any]]


class Links(NamedTuple):
    """Transition e leads from `sources[e]` to `targets[e]`, at the rate of its kind, `kinds[e]`."""

    sources: Indices
    targets: Indices
    kinds: Indices

    def where(self, chosen: NDArray[np.bool_]) -> Links:
        return Links(*(array[chosen] for array in self))

    def rows(self) -> Iterator[tuple[int, int, int]]:
        """Yield the source, target and kind of each transition, without holding a list of them all."""
        return zip(self.sources.data, self.targets.data, self.kinds.data)

    def matrix(self, rates: Sequence[N], size: int) -> Matrix[N]:
        """Return the rates by source and target, with those of parallel transitions added up."""
        columns: Matrix[N] = [{} for _ in range(size)]
        for source, target, kind in self.rows():
            column = columns[source]
            column[target] = column[target] + rates[kind] if target in column else rates[kind]
        return columns


@dataclass(frozen=True, eq=False)
class Lazy(Sequence[_T]):
    """A sequence whose items are made on demand, such as the labels of a million states."""

    size: int
    item: Callable[[int], _T]

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, index: Any) -> Any:
        chosen = range(self.size)[index]
        return [*map(self.item, chosen)] if isinstance(chosen, range) else self.item(chosen)

    def __iter__(self) -> Iterator[_T]:
        return map(self.item, range(self.size))

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Sequence) and len(other) == self.size and [*self] == [*other])


@dataclass(frozen=True, eq=False)
class Tabled(Sequence[_T]):
    """A long sequence with few distinct items, such as an observable: item i is `values[codes[i]]`."""

    values: Sequence[_T]
    codes: Indices

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, index: Any) -> Any:
        return [*Tabled(self.values, self.codes[index])] if isinstance(index, slice) else self.values[self.codes[index]]

    def __iter__(self) -> Iterator[_T]:
        return map(self.values.__getitem__, self.codes.tolist())


def distinct(items: Sequence[_T]) -> Iterable[_T]:
    """Return every item at least once."""
    return items.values if isinstance(items, Tabled) else items


def each(function: Callable[[_T], _U], items: Sequence[_T]) -> list[_U]:
    """Return the function of every item, calling it only once for those that a table shares."""
    found = [*map(function, distinct(items))]
    return [*Tabled(found, items.codes)] if isinstance(items, Tabled) else found
