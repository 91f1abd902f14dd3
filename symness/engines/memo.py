"""The last few things computed, which may serve the next point of a sweep."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

_MAX_KEPT = 12
_T = TypeVar("_T")


class Memo:
    def __init__(self) -> None:
        self.kept: dict[Hashable, Any] = {}

    def keep(self, key: Hashable, value: Any) -> None:
        self.kept.pop(key, None)
        self.kept[key] = value
        if len(self.kept) > _MAX_KEPT:
            del self.kept[next(iter(self.kept))]

    def remembered(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        value: _T = self.kept[key] if key in self.kept else compute()
        self.keep(key, value)
        return value
