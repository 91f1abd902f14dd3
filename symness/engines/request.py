"""How an answer is wanted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from symness import limits

Line: TypeAlias = tuple[Mapping[str, Any], Sequence[int]]
"""A direction in which the parameters move, and a weight for each term of the Taylor series along it."""


@dataclass(frozen=True)
class Request:
    """How an answer is wanted. The repr is in the digest of a resumed sweep, so new fields stay out of it."""

    digits: int = 15
    exact: bool = False
    force: bool = False
    form: str | None = field(default=None, repr=False)
    expand: str | None = field(default=None, repr=False)
    up_to: int | None = field(default=None, repr=False)
    diff: Sequence[str] = field(default=(), repr=False)
    quantities: Sequence[str] = field(default=(), repr=False)
    lines: Sequence[Line] = field(default=(), repr=False)
    in_sweep: bool = field(default=False, repr=False)
    floats: bool = field(default=False, repr=False)
    batch: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)
    """In a sweep in floats, this holds an array of values for each name that the problem leaves open."""

    def wants(self, *keys: str, listed: int = 0) -> bool:
        """Return whether any of the keys is to be given. One with so many states `listed` may have to be named."""
        return any(key in self.quantities for key in keys) if self.quantities else listed <= limits.LISTED_STATES

    def only(self, data: Mapping[str, Any]) -> dict[str, Any]:
        """Return the keys that are wanted, so that no work goes into the digits or the spelling of the others."""
        return {key: x for key, x in data.items() if key in ("states", "multiplicity") or self.wants(key)}
