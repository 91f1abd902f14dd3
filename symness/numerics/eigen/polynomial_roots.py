"""Enclosures for all the roots of a polynomial with ball coefficients, multiple roots included."""

from collections.abc import Callable, Sequence
from math import prod
from operator import attrgetter

from flint import acb, acb_poly, arb, ctx

from symness.numerics.certify import Imprecise, presume
from symness.numerics.types import Ball

REAL, IMAGINARY = attrgetter("real"), attrgetter("imag")


def enclosed_roots(coefficients: Sequence[Ball]) -> list[Ball]:
    """Return a ball for each root, from the largest real part down. Coefficients are listed from the lowest."""
    numbers: list[Ball] = [acb(c) for c in coefficients]
    if not all(c.is_finite() for c in numbers) or numbers[-1].contains(0):
        raise Imprecise
    zeros = next(k for k, c in enumerate(numbers) if not c.is_zero())
    numbers = [c / numbers[-1] for c in numbers[zeros:]]
    if len(numbers) == 2:
        return by_real_part([-numbers[0]] + [acb(0)] * zeros)
    guesses = _guesses(numbers)
    # Every root lies in a Weierstrass disc, and a cluster of m discs holds m of them.
    polynomial, radii = acb_poly(numbers), []
    for i, z in enumerate(guesses):
        others = prod((z - w for j, w in enumerate(guesses) if j != i), start=acb(1))
        radii.append(abs(polynomial(z) / others * len(guesses)))
    is_real = all(c.imag.is_zero() for c in numbers)
    return by_real_part(clustered(guesses, radii, is_real) + [acb(0)] * zeros)


def clustered(centres: Sequence[Ball], radii: Sequence[Ball], is_real: bool) -> list[Ball]:
    """Return, for each disc, a ball that holds the whole cluster of discs that it touches.

    If the problem `is_real`, so is a lone root whose conjugate can be no other.
    """
    clusters: list[tuple[Ball, int]] = []
    for z, radius in zip(centres, radii):
        region, count = z + acb(arb(0, radius.upper()), arb(0, radius.upper())), 1
        while touching := [cluster for cluster in clusters if cluster[0].overlaps(region)]:
            clusters = [cluster for cluster in clusters if not any(cluster is other for other in touching)]
            for other, members in touching:
                region, count = region.union(other), count + members
        clusters.append((region, count))
    if not all(region.is_finite() for region, _ in clusters):
        raise Imprecise
    found: list[Ball] = []
    for region, count in clusters:
        mirror = acb(region).conjugate()
        if is_real and count == 1 and [other is region for other, _ in clusters if other.overlaps(mirror)] == [True]:
            found.append(acb(region.real))
        else:
            if region.imag.contains(0):
                presume()  # they will be shown as real
            found += [region * 1 for _ in range(count)]  # not one object, which would say that they are equal
    return found


def _guesses(monic: list[Ball]) -> list[Ball]:
    """Distinct points near the roots. The nudge splits a multiple root, which FLINT would reject."""
    if len(monic) > 2 and monic[0].contains(0) and not monic[1].contains(0):  # FLINT stalls on a root so near 0
        return [acb(0), *_guesses(monic[1:])]
    bits = ctx.prec
    with ctx.workprec(2 * bits):
        nudged = [c.mid() for c in monic]
        nudged[0] += abs(nudged[0]).mid() * arb(2) ** -bits * acb(1, 1) + nudged[0].rad()
        nudged[0] = nudged[0].mid()
        scale = abs(nudged[0]) / max(abs(c).upper() for c in nudged) / 2
        try:
            found = acb_poly(nudged).roots(tol=(scale * arb(2) ** -bits).mid(), maxprec=64 * bits)
        except ValueError:
            raise Imprecise from None
    return [z.mid() for z in found]


def are_alike(first: Ball, second: Ball) -> bool:
    """Whether they are equal or conjugate, as far as can be told; then their order changes no digit."""
    return bool(acb(first).overlaps(acb(second)) or acb(first).conjugate().overlaps(acb(second)))


def descending(numbers: Sequence[Ball], *sizes: Callable[[Ball], Ball]) -> list[list[int]]:
    """Return the indices by the first size, and where that cannot be told apart by the next, in groups that tie."""
    groups = [list(range(len(numbers)))]
    for size in sizes:
        values, finer = [size(z) for z in numbers], list[list[int]]()
        for group in groups:
            ranked = sorted(group, key=lambda k: values[k].mid(), reverse=True)
            for before, k in zip([None, *ranked], ranked):
                if before is None or not values[before].overlaps(values[k]):
                    finer.append([])
                finer[-1].append(k)
        groups = finer
    return groups


def by_real_part(numbers: list[Ball]) -> list[Ball]:
    return [numbers[k] for group in descending(numbers, REAL, IMAGINARY) for k in group]
