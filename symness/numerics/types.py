"""The types of the numbers here."""

from typing import TypeAlias

import numpy as np
from flint import arb
from numpy.typing import NDArray

Ball: TypeAlias = arb
"""A real or complex ball. An exact rational stands in for one in arithmetic, and `balls.ball` converts it."""
Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
BallArray: TypeAlias = NDArray[np.object_]
