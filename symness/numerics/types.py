"""The types of the numbers here."""

from typing import Any, Protocol, Self, TypeAlias, TypeVar

import numpy as np
from flint import arb
from numpy.typing import NDArray

Ball: TypeAlias = arb
"""A real or complex ball. An exact rational stands in for one in arithmetic, and `balls.ball` converts it."""
Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
BallArray: TypeAlias = NDArray[np.object_]
_Entry = TypeVar("_Entry", bound=np.generic)


class Csr(Protocol):
    """What the code here asks of SciPy's sparse matrices, which come with no types."""

    data: NDArray[Any]
    indices: NDArray[np.int32]
    indptr: NDArray[np.int32]
    shape: tuple[int, int]
    nnz: int
    T: Self

    def __matmul__(self, x: NDArray[_Entry], /) -> NDArray[_Entry]: ...
    def __add__(self, other: Self, /) -> Self: ...
    def __sub__(self, other: Self, /) -> Self: ...
    def __truediv__(self, divisor: float, /) -> Self: ...
    def __abs__(self) -> Self: ...
    def __getitem__(self, block: object, /) -> Self: ...
    def diagonal(self) -> Floats: ...
    def max(self) -> float: ...
    def tolil(self) -> Any: ...
