"""The types of the numbers here."""

from typing import TypeAlias

from flint import arb

Ball: TypeAlias = arb
"""A real or complex ball. An exact rational stands in for one in arithmetic, and `balls.ball` converts it."""
