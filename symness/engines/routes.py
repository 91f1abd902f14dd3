"""Asking for an algorithm by name, where several give the same result and the cheapest is usually taken."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from symness.errors import unknown

RIVALS = (("shooting", "interpolation", "cofactors", "elimination"), ("vectors", "matrix"))
_asked: ContextVar[tuple[str, set[str]] | None] = ContextVar("asked", default=None)


@contextmanager
def asking_for(name: str) -> Iterator[set[str]]:
    """Prefer that route to its rivals wherever it applies. The set that is given gathers the routes taken."""
    if name not in (known := [route for rivals in RIVALS for route in rivals]):
        raise unknown("route", name, known)
    token = _asked.set((name, taken := set[str]()))
    try:
        yield taken
    finally:
        _asked.reset(token)


def takes(name: str, usually: bool = True) -> bool:
    """Return whether to take a route that applies: as `usually`, unless it or a rival was asked for."""
    asked, taken = _asked.get() or ("", set())
    is_taken = name == asked if any(name in rivals and asked in rivals for rivals in RIVALS) else usually
    taken.update([name] * is_taken)
    return is_taken
