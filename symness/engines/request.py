"""How an answer is wanted."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Request:
    """How an answer is wanted. The repr is in the digest of a resumed sweep, so new fields stay out of it."""

    digits: int = 15
    exact: bool = False
    force: bool = False
    form: str | None = field(default=None, repr=False)
    expand: str | None = field(default=None, repr=False)
    up_to: int | None = field(default=None, repr=False)
    in_sweep: bool = field(default=False, repr=False)
    floats: bool = field(default=False, repr=False)
    batch: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)
    """In a sweep in floats, this holds an array of values for each name that the problem leaves open."""
