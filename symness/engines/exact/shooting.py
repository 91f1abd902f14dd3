"""The steady state of a birth-death chain that is mirrored after γ steps, by shooting from both ends inward.

The distributions at the 2γ steps of a period are lanes. What a state gains in a step is the difference of the fluxes
on its two sides, and each flux gives the next state. So all is linear in the 2γ values at state 0, which are fixed by
the two halves meeting in the middle. Nothing is divided. With γ = 1 the lanes are p_k and p_(n-k).
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, islice
from typing import Generic, NamedTuple, TypeAlias

from symness.linear.sparse import total
from symness.linear.types import Matrix, N, Vector


class Bond(NamedTuple, Generic[N]):
    odds: N
    """The probability of stepping inward across the bond, over that of stepping back."""
    resistance: N
    """One over the probability of stepping back."""


Bonds: TypeAlias = Sequence[tuple[Bond[N], Bond[N]]]
"""The bonds are listed in pairs, from the two ends to the middle."""
Lanes: TypeAlias = tuple[Vector[N], Vector[N]]
"""The lanes at one state, and the fluxes that come in to it from outside."""
Shoot: TypeAlias = Callable[[int, Vector[N], Vector[N]], Lanes[N]]
"""A function that takes k, and the lanes and fluxes at state k, to those at state k + 1."""


def bonds_of(step: Matrix[N]) -> Bonds[N]:
    def bond(outer: int, inner: int) -> Bond[N]:
        return Bond(step[outer][inner] / step[inner][outer], 1 / step[inner][outer])

    n = len(step) - 1
    return [(bond(k, k + 1), bond(n - k, n - k - 1)) for k in range((n + 1) // 2)]


def next_fluxes(fluxes: Vector[N], lanes: Vector[N]) -> Vector[N]:
    found = [flux + now - then for flux, now, then in zip(fluxes, lanes, lanes[1:])]
    return [*found, -total(found)]  # nothing piles up over a period


def across(pair: tuple[Bond[N], Bond[N]], lanes: Vector[N], fluxes: Vector[N]) -> Lanes[N]:
    """Return the lanes beyond a pair of bonds, with the given `fluxes` across them."""
    bonds = [bond for bond in pair for _ in range(len(lanes) // 2)]
    return [bond.odds * x - bond.resistance * flux for bond, x, flux in zip(bonds, lanes, fluxes)], fluxes


def along(bonds: Bonds[N]) -> Shoot[N]:
    return lambda k, lanes, fluxes: across(bonds[k], lanes, next_fluxes(fluxes, lanes))


def _inward(n: int, shoot: Shoot[N], ends: Vector[N]) -> Iterator[Lanes[N]]:
    return accumulate(range((n + 1) // 2), lambda x, k: shoot(k, *x), initial=(ends, [ends[0] * 0] * len(ends)))


def _gaps(n: int, shoot: Shoot[N], ends: Vector[N]) -> Vector[N]:
    """Return by how much the halves miss each other, in probability and flux. One flux follows from the rest."""
    (before, _), (lanes, fluxes) = islice(_inward(n, shoot, ends), (n - 1) // 2, None)
    mirrored, opposed = (before, fluxes) if n % 2 else (lanes, next_fluxes(fluxes, lanes))
    gamma = len(ends) // 2
    in_flux = [x + y for x, y in zip(fluxes[: gamma - 1], opposed[gamma:])]
    return in_flux + [x - y for x, y in zip(lanes, mirrored[gamma:])]


def meeting_conditions(n: int, gamma: int, shoot: Shoot[N], one: N) -> list[Vector[N]]:
    """The 2γ - 1 rows that send the lanes at state 0 to zero."""
    columns = [_gaps(n, shoot, [one * int(s == t) for s in range(2 * gamma)]) for t in range(2 * gamma)]
    return [list(row) for row in zip(*columns)]


def shot_weights(n: int, shoot: Shoot[N], ends: Vector[N]) -> Vector[N]:
    gamma = len(ends) // 2
    lows, highs = zip(*((lanes[0], lanes[gamma]) for lanes, _ in _inward(n, shoot, ends)))
    return [*lows[: n // 2 + 1], *highs[: (n + 1) // 2][::-1]]
