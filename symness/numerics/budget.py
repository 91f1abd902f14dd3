"""An allowance of work for one certified result, so that what would take hours is refused before it starts.

Work is estimated from sizes and precision, never timed, so a request fares the same on every machine. The unit is a
second on the machine of docs/performance.md.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf

from flint import ctx

from symness.errors import LimitError

ALLOWED_SECONDS = 600
ALLOWED_GIGABYTES = 6
_left: ContextVar[float] = ContextVar("left", default=inf)
_spent: ContextVar[float] = ContextVar("spent", default=0)


@contextmanager
def allowance(unlimited: bool) -> Iterator[None]:
    token = _left.set(inf if unlimited else ALLOWED_SECONDS)
    try:
        yield
    finally:
        _left.reset(token)


def _multiplication(bits: int) -> float:
    return float(1.3e-8 * (1 + (bits / 128) ** 1.5))


def in_python(operations: float, bits: int | None = None) -> float:
    """The cost of multiplying and adding that many balls, one by one."""
    return operations * (2e-7 + _multiplication(bits or ctx.prec))


def in_flint(operations: float) -> float:
    """Estimate the seconds of so many operations in a product of matrices, which gains on long numbers if large."""
    return operations * min(_multiplication(ctx.prec), 2e-10 * ctx.prec if operations > 10**5 else inf)


def expect(seconds: float, what: str) -> None:
    """Refuse now what the steps to come would be refused for."""
    if seconds > left():
        minutes = (seconds + ALLOWED_SECONDS - left()) / 60
        length = f"{minutes:.0f} minutes" if minutes < 100 else f"{minutes / 60:,.0f} hours"
        raise LimitError(
            f"{what} at {ctx.prec:,} bits would bring the work to about {length}, past the limit of "
            f"{ALLOWED_SECONDS // 60} minutes; use fewer states, fewer digits or a shorter time, or add --force"
        )


def left() -> float:
    return _left.get()


def spent() -> float:
    """A running total, which counts under --force too."""
    return _spent.get()


def hold(balls: float, what: str) -> None:
    """Refuse to keep that many at once, if memory would run out."""
    gigabytes = balls * (100 + ctx.prec / 8) / 1e9
    if gigabytes > ALLOWED_GIGABYTES and left() < inf:
        raise LimitError(
            f"{what} at {ctx.prec:,} bits would need about {gigabytes:,.0f} GB of memory, past the limit of "
            f"{ALLOWED_GIGABYTES} GB; use fewer states or fewer digits, or add --force"
        )


def spend(seconds: float, what: str) -> None:
    expect(seconds, what)
    _left.set(left() - seconds)
    _spent.set(spent() + seconds)


def eliminating(operations: int, left: int) -> None:
    """Charge the removal of one state in `Reduction`. Those that are `left` will be no cheaper, until few remain."""
    expect(in_python(operations * left / 3), f"eliminating the last {left:,} states")
    spend(in_python(operations), "eliminating a state")
