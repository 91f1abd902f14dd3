"""Changes of variable from exponentials to tanh, since exp(x) = (1 + t)/(1 - t) for t = tanh(x/2)."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from math import gcd

from symness.algebra.ratio import Ratio, ring_of
from symness.algebra.simplify.lifting import dependencies, terms_of
from symness.algebra.simplify.polynomials import MAX_TERMS, Factors, variables
from symness.algebra.types import Poly

_MAX_CHOSEN_APART = 3
_MAX_GRID = 3_000

Direction = tuple[tuple[int, int], ...]
"""A monomial in the exponentials: generators, each with its power."""
Tangent = Callable[[Direction], Ratio]
"""The generator that stands for (m - 1)/(m + 1), for a monomial m."""


def in_tangents(ratio: Ratio, factors: Factors, axes: list[int], tangent: Tangent) -> Iterator[Ratio]:
    """Equal rational functions in which tangents stand for some or all of the exponentials `axes`."""
    binomials = [(factor, power) for factor, power in factors if _direction(factor, axes)]
    for directions in _choices(ratio, [_direction(factor, axes) for factor, _ in binomials], axes):
        changed = _substituted(ratio, directions, tangent)
        if changed is not None and terms_of(changed) <= min(4 * terms_of(ratio), 10 * MAX_TERMS):
            yield changed
    poles = [factor for factor, power in binomials if power == -1 and factor.coeffs() == [1, 1]]
    if len(poles) > 1:
        yield _partial_fractions(ratio, poles, axes, tangent)


def _direction(poly: Poly, axes: list[int]) -> Direction:
    """The ratio of the two terms of a binomial such as 1 + xy or x - y; otherwise empty."""
    if len(poly) != 2 or any(abs(c) != 1 for c in poly.coeffs()) or not set(variables(poly)) <= set(axes):
        return ()
    high, low = poly.monoms()
    return tuple((k, int(high[k] - low[k])) for k in axes if high[k] != low[k])


def _choices(ratio: Ratio, binomials: list[Direction], axes: list[int]) -> list[tuple[Direction, ...]]:
    """Each exponential by itself, and the monomials that the factors suggest: these are the rates' own."""
    rows = [*ratio.top.monoms(), *ratio.bottom.monoms()]
    own = [((k, gcd(*(int(row[k] - rows[0][k]) for row in rows))),) for k in axes]
    sizes = range(1, len(axes) + 1) if len(axes) <= _MAX_CHOSEN_APART else (1, len(axes))
    choices: list[tuple[Direction, ...]] = [chosen for size in sizes for chosen in combinations(own, size)]
    suggested = list(dict.fromkeys(binomials))
    if suggested:
        choices.append(tuple(suggested))
        choices += combinations(suggested[: _MAX_CHOSEN_APART + 1], 2)
    if len(axes) > 1:  # a coupling plus a field, and minus it
        pairs = combinations(axes[:_MAX_CHOSEN_APART], 2)
        choices += [(((j, 1), (k, 1)), ((j, 1), (k, -1))) for j, k in pairs]
    return list({frozenset(chosen): chosen for chosen in choices}.values())


def _substituted(ratio: Ratio, directions: Sequence[Direction], tangent: Tangent) -> Ratio | None:
    """None unless the exponentials that `directions` involve occur only as whole powers of them."""
    axes = sorted({k for direction in directions for k, _ in direction})
    origin = ratio.bottom.monoms()[0]
    sides = [
        [(row, tuple(int(row[k] - origin[k]) for k in axes), c) for row, c in poly.terms()]
        for poly in (ratio.top, ratio.bottom)
    ]
    steps = list(dict.fromkeys(step for side in sides for _, step, _ in side))
    found = dependencies([*map(dict, directions), *(dict(zip(axes, step)) for step in steps)])
    count = len(directions)
    if found[:count] != [{k: 1} for k in range(count)]:
        return None
    if any(k >= count or power.denominator != 1 for row in found for k, power in row.items()):
        return None
    powers = {step: [int(row.get(k, 0)) for k in range(count)] for step, row in zip(steps, found[count:])}
    spans = [(min(column), max(column)) for column in zip(*powers.values())]
    grid = 1
    for low, high in spans:
        grid *= high - low + 1
    if grid > _MAX_GRID or grid * terms_of(ratio) > 100 * _MAX_GRID:
        return None
    tangents = [tangent(direction) for direction in directions]
    size = max(ratio.size, *(t.size for t in tangents))
    ring, polys = ring_of(size), []
    for side in sides:
        parts: dict[tuple[int, ...], dict[tuple[int, ...], int]] = {}
        for row, step, c in side:
            others = tuple(0 if k in axes or k >= ratio.size else row[k] for k in range(size))
            parts.setdefault(step, {})[others] = c
        total = ring.constant(0)
        for step, terms in parts.items():
            part = ring.from_dict(terms)
            for t, power, (low, high) in zip(tangents, powers[step], spans):
                x = t.widened(size).top
                part *= (1 + x) ** (power - low) * (1 - x) ** (high - power)
            total += part
        polys.append(total)
    return Ratio.of(*polys) if len(polys[1]) else None


def _partial_fractions(ratio: Ratio, poles: list[Poly], axes: list[int], tangent: Tangent) -> Ratio:
    """Takes out c·tanh for each pole with a constant residue. This also serves monomials that depend on each other."""
    rest, taken = ratio, ratio * 0
    for pole in poles:
        difference = 2 * pole.context().from_dict({pole.monoms()[0]: 1}) - pole
        residue = Ratio.of(ratio.top % pole, (ratio.bottom / pole * difference) % pole)
        if not set(variables(pole)) & {*variables(residue.top), *variables(residue.bottom)}:
            rest = rest - residue * Ratio.of(difference, pole)
            taken = taken + residue * tangent(_direction(pole, axes))
    return rest + taken
