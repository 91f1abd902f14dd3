"""Net flows by edge, which can be read in either direction."""

from collections.abc import Iterator
from typing import Any

_ARROW = " -> "
_KEYS = ("currents", "mean_currents", "channel_currents")


def reversals(edge: str) -> Iterator[str]:
    """Yield the edge reversed. There are several ways only if the name of a state holds an arrow."""
    parts = edge.split(_ARROW)
    return (_ARROW.join([*parts[k:], *parts[:k]]) for k in range(1, len(parts)))


def reversed_columns(column: str) -> Iterator[str]:
    """Yield the names that a column of a sweep, such as `currents[A -> B]`, has with its edge reversed."""
    if column.startswith(_KEYS) and column.endswith("]"):
        for start in (k + 1 for k, letter in enumerate(column) if letter == "["):
            yield from (f"{column[:start]}{edge}]" for edge in reversals(column[start:-1]))


class NetFlows(dict[str, Any]):
    """Net flows by edge, with each edge listed once. The other direction is its negative."""

    def _listed(self, edge: object) -> str | None:
        return next(filter(super().__contains__, reversals(edge)), None) if isinstance(edge, str) else None

    def __missing__(self, edge: str) -> Any:
        listed = self._listed(edge)
        if listed is None:
            raise KeyError(edge)
        return -self[listed]

    def get(self, edge: str, default: object = None, /) -> Any:
        return self[edge] if edge in self or self._listed(edge) else default


def either_way(value: object, key: str | None = None) -> Any:
    """The `value` of one key of a result, or without a `key`, of them all."""
    if not isinstance(value, dict) or (key is not None and key not in _KEYS):
        return value
    if key is None:
        return {name: either_way(branch, name) for name, branch in value.items()}
    if any(isinstance(branch, dict) for branch in value.values()):
        return {channel: either_way(branch, key) for channel, branch in value.items()}
    return NetFlows(value)
