"""Stationary weights in a few variables, by evaluation and interpolation modulo primes.

By the matrix-tree theorem the weights are cofactors, whose denominators divide those of the rates.
One solve along each axis finds the powers of these known factors, and the degrees of what remains.
That polynomial is then interpolated on a grid, one prime at a time. It is complete when a further
prime, on a fresh random grid, changes no coefficient; so the last prime also checks the whole answer.
Primes and grids are drawn with the matrices as the seed.
"""

import random
from collections.abc import Sequence
from functools import cache, reduce
from math import lcm, prod
from operator import mul
from typing import Any, Generic

import numpy as np
from flint import nmod_mat, nmod_poly

from symness.algebra.ratio import Ratio, factored
from symness.algebra.residues import PRIME_BITS, Array, Residues, drawn_primes, reduced, transform
from symness.algebra.size import Factors
from symness.algebra.types import Poly
from symness.linear.reduction import Reduction
from symness.linear.sparse import compose, power, relabelled, total
from symness.linear.types import N, Vector
from symness.progress import report

_PROBE_BITS = 61
_CHUNK = 16_000
_MAX_BAD_PRIMES = 50


class _Point(Generic[N]):
    """The value of any polynomial at one point, with powers and repeated polynomials shared."""

    def __init__(self, coordinates: Sequence[N], one: N) -> None:
        self.one = one
        self._monomial = cache(lambda row: reduce(mul, [x ** int(e) for x, e in zip(coordinates, row) if e] or [one]))
        self._known: dict[str, N] = {}

    def __call__(self, poly: Poly, inverted: bool = False) -> N:
        key = f"{inverted}{poly}"
        if key not in self._known:
            terms = (self._monomial(exponents) * int(c) for exponents, c in poly.terms())
            self._known[key] = 1 / self(poly) if inverted else total(terms)
        return self._known[key]


class _System:
    def __init__(self, factors: Factors, permutation: Sequence[int] | None) -> None:
        self.factors, self.permutation = factors, permutation
        entries = [x for matrix, _ in factors for column in matrix for x in column.values()]
        self.ring = entries[0].top.context()
        self.states = len(factors[0][0])
        polys = [poly for x in entries for poly in (x.top, x.bottom)]
        self.random = random.Random(";".join(map(str, polys)))
        self.axes = [i for i, found in enumerate(zip(*(p.degrees() for p in polys))) if max(found) > 0]
        candidates = [self.ring.gen(i) for i in self.axes]
        for bottom in {str(x.bottom): x.bottom for x in entries}.values():
            candidates += [factor for factor, _ in factored(bottom)[1]]
        self.known_factors = list({str(factor): factor for factor in candidates}.values())
        self.scale = prod(
            lcm(*(int(x.bottom.content()) for column in matrix for x in column.values())) ** exponent
            for matrix, exponent in factors
        ) ** (self.states - 1)
        """The factor that makes the coefficients whole."""

    def cofactors(self, point: _Point[N], multiplier: N) -> Vector[N]:
        stages = [
            power([{j: point(x.top) * point(x.bottom, True) for j, x in c.items()} for c in matrix], exponent, compose)
            for matrix, exponent in self.factors
        ]
        reduction = Reduction(relabelled(reduce(compose, stages), self.permutation))
        return reduction.stationary(reduction.pivot_product(multiplier))

    def probe(self) -> tuple[list[int], list[int]]:
        """The power of each known factor in the cofactors, and the degrees left without them."""
        prime = next(drawn_primes(self.random, _PROBE_BITS))
        one = nmod_poly([1], prime)
        orders, spans = [0] * len(self.known_factors), []
        for axis in self.axes:
            report("finding the degrees of the closed form")
            line = [one * self.random.randrange(prime) for _ in self.ring.gens()]
            line[axis] = nmod_poly([0, 1], prime)
            point = _Point[Any]([Ratio(x, one, 1) for x in line], Ratio(one, one, 1))
            cofactors = self.cofactors(point, point.one)
            for k, factor in enumerate(self.known_factors):
                if (image := point(factor).top).degree() > 0:
                    orders[k] = min(_order(x.top, image) - _order(x.bottom, image) for x in cofactors)
            spans.append(max(x.top.degree() - x.bottom.degree() for x in cofactors))
        known = list(zip(self.known_factors, orders))
        taken_out = [sum(int(factor.degrees()[axis]) * order for factor, order in known) for axis in self.axes]
        return orders, [span - degree for span, degree in zip(spans, taken_out)]

    def image(self, prime: int, orders: list[int], degrees: list[int]) -> Array:
        """The coefficients modulo `prime`, indexed by state and then by exponents."""
        nodes = [self.random.sample(range(2, prime), degree + 1) for degree in degrees]
        values = np.empty([self.states, *map(len, nodes)], np.int64)
        longest = degrees.index(max(degrees))
        stride = max(1, _CHUNK * len(nodes[longest]) // values[0].size)
        one = Residues(np.ones((), np.int64), prime)
        for first in range(0, len(nodes[longest]), stride):
            window = [slice(first, first + stride) if k == longest else slice(None) for k in range(len(nodes))]
            mesh = dict(zip(self.axes, np.ix_(*(np.array(x[w], np.int64) for x, w in zip(nodes, window)))))
            point = _Point[Any]([Residues(mesh[i], prime) if i in mesh else one for i in range(self.ring.nvars())], one)
            multiplier = one * self.scale
            for factor, order in zip(self.known_factors, orders):
                multiplier = multiplier * point(factor) ** -order
            for state, cofactor in enumerate(self.cofactors(point, multiplier)):
                values[state][tuple(window)] = cofactor.settled()
        for axis, xs in enumerate(nodes):
            inverse = _inverse_vandermonde(xs, prime)
            for state in range(self.states):
                values[state] = transform(inverse, values[state], axis, prime)
        return values


def _order(poly: Poly, factor: Poly) -> int:
    order = 0
    while (division := divmod(poly, factor))[1].is_zero():
        poly, order = division[0], order + 1
    return order


def _inverse_vandermonde(nodes: list[int], prime: int) -> Array:
    rows = np.ones((len(nodes), len(nodes)), np.int64)
    for k in range(1, len(nodes)):
        rows[:, k] = rows[:, k - 1] * nodes % prime
    entries = nmod_mat(rows.tolist(), prime).inv().entries()
    return np.fromiter(map(int, entries), np.int64).reshape(rows.shape)


def interpolated_weights(factors: Factors, permutation: Sequence[int] | None) -> list[Poly]:
    """Polynomial stationary weights of an irreducible product of stochastic matrices, or of one generator."""
    system = _System(factors, permutation)
    orders, degrees = system.probe()
    # The coefficients at the places in `support`, as the numbers nearest to zero that agree with every prime so far.
    support, numbers = np.zeros(0, np.int64), np.zeros(0, object)
    modulus, failures = 1, 0
    for count, prime in enumerate(drawn_primes(system.random, PRIME_BITS), 1):
        report(f"interpolating the closed form modulo prime {count}")
        try:
            image = system.image(prime, orders, degrees).ravel()
        except ZeroDivisionError:
            failures += 1
            if failures > _MAX_BAD_PRIMES:
                raise
            continue
        new = np.setdiff1d(np.flatnonzero(image), support, assume_unique=True)
        support, numbers = np.append(support, new), np.append(numbers, np.zeros(len(new), object))
        digit = reduced((image[support] - (numbers % prime).astype(np.int64)) * pow(modulus, -1, prime), prime)
        if not digit.any():
            break
        numbers += np.where(digit > prime // 2, digit - prime, digit).astype(object) * modulus
        modulus *= prime
    states, *powers = np.unravel_index(support, [system.states, *(degree + 1 for degree in degrees)])
    exponents = np.zeros((len(support), system.ring.nvars()), np.int64)
    exponents[:, system.axes] = np.transpose(powers)
    terms = (zip(map(tuple, exponents[states == k].tolist()), numbers[states == k]) for k in range(system.states))
    return [system.ring.from_dict(dict(pairs)) for pairs in terms]
