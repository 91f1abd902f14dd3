"""The eigenvalues of W in order, and its right and left eigenvectors."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import sympy
from flint import acb, fmpq

from symness.algebra import spectral
from symness.engines.levels import exact_levels
from symness.engines.protocol import FullEngine, Level, Mode
from symness.engines.series.expansion_point import near
from symness.evaluation.program import Program
from symness.linear.sparse import as_rows, with_diagonal
from symness.model.problem import Problem
from symness.model.signs import is_linear
from symness.numerics.certify import Imprecise, precision, presume
from symness.numerics.eigen.eigenvectors import eigenvector_pairs, is_long_ladder, ladder_pair
from symness.numerics.eigen.lanczos import balancing_weights

if TYPE_CHECKING:
    from symness.engines.exact.engine import Exact

_MAX_MOVES = 40
_SAMPLE = {"beta": 1, "T": 1, "J": 1, "h": sympy.Rational(1, 2)}


def sample_point(problem: Problem, unset: Sequence[str]) -> dict[str, sympy.Expr]:
    """Where closed forms are put in order: they may cross elsewhere."""
    usual = _SAMPLE if problem.model.spins else {}
    point = {sympy.Symbol(x): sympy.Rational(usual.get(x, sympy.Rational(1, k + 2))) for k, x in enumerate(unset)}
    bounds = [x for x in map(problem.value, near(problem).assumptions) if x.free_symbols and is_linear(x)]
    for attempt in range(_MAX_MOVES):  # just across each bound that is broken
        broken = next((x for x in bounds if x.free_symbols <= set(point) and x.xreplace(point) <= 0), None)
        if broken is None:
            break
        x = sorted(broken.free_symbols, key=str)[attempt % len(broken.free_symbols)]
        point[x] += (sympy.Rational(1, 2 ** (attempt + 1)) - broken.xreplace(point)) / broken.diff(x)
    return {x.name: value for x, value in point.items()}


def ordered_levels(engine: Exact, symmetric: bool) -> Iterator[Level]:
    found = exact_levels(engine, symmetric)
    values = Program(engine.field.definitions.formulas, [x.value for x in found])
    return in_order(found, values, sample_point(engine.problem, engine.unset))


def in_order(found: list[Level], values: Program, point: Mapping[str, sympy.Expr]) -> Iterator[Level]:
    with precision(600):
        try:
            numbers = values.balls(point)
        except (Imprecise, ZeroDivisionError):
            return iter(found)
        keys = [acb(x).real.mid() for x in numbers]
    order = sorted(range(len(found)), key=lambda k: keys[k], reverse=True)
    return iter([found[k] for k in order])


def _generator(engine: FullEngine[Any]) -> list[list[Any]]:
    return as_rows(with_diagonal(engine.rates(engine.problem.stages[0])), engine.one * 0)


def _is_exactly_reversible(engine: FullEngine[Any]) -> bool:
    """If so, every eigenvalue has as many vectors as its multiplicity."""
    rates = engine.rates(engine.problem.stages[0])
    is_rational = all(isinstance(x, fmpq) for column in rates for x in column.values())
    return is_rational and balancing_weights(rates) is not None


def certified_modes(engine: FullEngine[Any], level: Level) -> list[Mode]:
    if level.multiplicity > 1 and engine.problem.model.is_ladder:
        raise Imprecise  # a birth-death chain has simple eigenvalues, however close
    generator = with_diagonal(engine.rates(engine.problem.stages[0]))
    if is_long_ladder(generator) and level.multiplicity == 1:
        return [Mode(level.value, *ladder_pair(generator, level.value))]
    pairs = eigenvector_pairs(_generator(engine), level.value, level.multiplicity)
    if not level.is_proven or (len(pairs[0]) > 1 and not level.value.is_zero() and not _is_exactly_reversible(engine)):
        presume("an eigenvalue that seems repeated gets a basis of vectors, which a tiny splitting would change")
    return [Mode(level.value, *pair) for pair in zip(*pairs)]


def eigenspaces(engine: Exact, level: Level) -> list[tuple[list[spectral.Monic], ...]]:
    """Right and left vectors in pairs. Each entry is a polynomial in the eigenvalue."""
    rows = _generator(engine)
    assert level.factor
    sides = rows, list(map(list, zip(*rows)))
    return list(zip(*(spectral.eigenvectors(engine.field, side, level.factor) for side in sides)))


def exact_modes(engine: Exact, level: Level) -> list[Mode]:
    assert level.factor
    value = engine.named(level.value, "z_") if len(level.factor) > 2 else level.value

    def shown(vector: list[spectral.Monic]) -> list[sympy.Expr]:
        return [sympy.Add(*(engine.show(c) * value**k for k, c in enumerate(entry))) for entry in vector]

    return [Mode(value, *map(shown, pair)) for pair in eigenspaces(engine, level)]
