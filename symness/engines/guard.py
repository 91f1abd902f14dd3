"""Refusing work that would be too large, before it starts."""

from collections.abc import Callable

from symness.errors import LimitError


class Guard:
    """The check on an engine's work. By default it refuses only at a `limit`, and only if given a `refusal`."""

    def __init__(self, refusal: Callable[[str], LimitError] | None = None) -> None:
        self.refusal = refusal

    def limit(self, exceeded: bool, what: str) -> None:
        """Refuse a formula that would be too large. Numbers have no such limit."""
        if exceeded and self.refusal:
            raise self.refusal(what)

    def charge(self, operations: float, what: str) -> None:
        """Refuse numbers that would take too long, before a loop of about that many multiplications."""

    def check_size(self, monomials: int, solves: int | None = None) -> None:
        """Refuse a formula if the steady state, or so many `solves` with the first stage, would have more terms."""
