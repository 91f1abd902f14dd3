"""What the algorithms here ask of a number, and how they hold vectors and matrices of them."""

from collections.abc import Callable
from typing import Generic, Protocol, Self, TypeAlias, TypeVar


class Number(Protocol):
    """A rational, a ball, a rational function, a series, an array of floats. Whole numbers mix with each."""

    def __add__(self, other: Self | int, /) -> Self: ...
    def __radd__(self, other: int, /) -> Self: ...
    def __sub__(self, other: Self | int, /) -> Self: ...
    def __rsub__(self, other: int, /) -> Self: ...
    def __mul__(self, other: Self | int, /) -> Self: ...
    def __rmul__(self, other: int, /) -> Self: ...
    def __truediv__(self, other: Self | int, /) -> Self: ...
    def __rtruediv__(self, other: int, /) -> Self: ...
    def __pow__(self, exponent: int, /) -> Self: ...
    def __neg__(self) -> Self: ...
    def __eq__(self, other: object, /) -> bool: ...


_Scalar = TypeVar("_Scalar", bound=Number)
N = TypeVar("N", bound=Number)
R = TypeVar("R", bound=Number)
"""An engine computes in numbers N and gives results R. The two differ where rational functions become formulas."""

Vector: TypeAlias = list[N]

Matrix: TypeAlias = list[dict[int, N]]
"""A sparse matrix, by columns: `matrix[i][j]` is the rate, or probability, of going from i to j."""


class Commutative(Generic[_Scalar]):
    """The operators that follow from a sum, a product and a negation. A subclass mixes with `_Scalar` and int."""

    __slots__ = ()
    __add__: Callable[[Self, Self | _Scalar | int], Self]
    __mul__: Callable[[Self, Self | _Scalar | int], Self]
    __neg__: Callable[[Self], Self]

    def __radd__(self, other: _Scalar | int) -> Self:
        return self + other

    def __rmul__(self, other: _Scalar | int) -> Self:
        return self * other

    def __sub__(self, other: Self | _Scalar | int) -> Self:
        return self + -other

    def __rsub__(self, other: _Scalar | int) -> Self:
        return -self + other
