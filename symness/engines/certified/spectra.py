"""Eigenvalues and eigenvectors in balls."""

import heapq
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, count, islice
from math import inf

from flint import acb, arb, fmpq

from symness import limits
from symness.engines.certified.slowest import slowest_multiplier
from symness.engines.certified.solver import check_dense
from symness.engines.ordering import falling_moduli
from symness.engines.protocol import Engine
from symness.engines.rates import Rates
from symness.engines.spectra import Eigenvalue, Mode, Spectra, field_sector, sector_groups
from symness.errors import LimitError
from symness.linear.birth_death import is_birth_death
from symness.linear.closed_classes import closed_classes
from symness.linear.sectors import Sector
from symness.linear.sparse import as_rows, with_diagonal
from symness.linear.types import Matrix, Vector
from symness.model.drive import Stage
from symness.numerics import balls
from symness.numerics.balls import Balls, ball
from symness.numerics.certify import Imprecise, presume
from symness.numerics.eigen.bisection import Ladder
from symness.numerics.eigen.eigenvalues import MAX_RATIONAL_STATES, enclosed_eigenvalues
from symness.numerics.eigen.eigenvectors import eigenvector_pairs, is_long_ladder, ladder_pair
from symness.numerics.eigen.lanczos import balancing_weights, tridiagonal_blocks
from symness.numerics.eigen.perron import perron_root
from symness.numerics.eigen.polynomial_roots import are_alike
from symness.numerics.types import Ball
from symness.progress import report


def _streams(sector: Sector[Ball], start: Vector[Ball] | None = None) -> list[Iterator[Ball]]:
    """Descending runs of eigenvalues. The first holds those whose modes have a part in `start`."""
    rates, leak = sector.rates, sector.leak
    closed = all(x == 0 for x in leak) and not sector.odd_in
    is_mixed = sector.odd_in is not None and not is_birth_death(sector.odd_in.parent.rates)
    if is_birth_death(rates) and not is_mixed:
        ladder = Ladder.of(rates, leak)
        return [chain([arb(0)], ladder.dual().eigenvalues()) if closed else ladder.eigenvalues()]
    zeros = _stationary_modes(sector)
    parent, members, _ = sector.odd_in or (sector, range(len(rates)), None)
    weights = balancing_weights(parent.rates)
    is_rational = all(isinstance(x, fmpq) for column in rates for x in column.values())
    if weights is None or (is_rational and start is None and len(rates) <= MAX_RATIONAL_STATES):
        return [iter(_general_eigenvalues(sector, zeros))]
    _check_size(len(rates), limits.REVERSIBLE_STATES)
    runs = [block.eigenvalues() for block in tridiagonal_blocks(rates, leak, [weights[i] for i in members], start)]
    if start and len(runs) > 1:
        presume("a mode whose coupling to the field is too small to find counts as uncoupled")
    if not zeros:
        return runs
    merged = heapq.merge(*runs, key=lambda x: x.mid(), reverse=True)
    return [chain([arb(0)] * zeros, islice(merged, zeros, None))]


def _stationary_modes(sector: Sector[Ball]) -> int:
    """Count the zero modes: one for each closed class with no leak, and an odd one for each mirrored pair."""
    if sector.odd_in is None:
        return sum(all(sector.leak[i] == 0 for i in members) for members in closed_classes(sector.rates))
    parent, _, reversal = sector.odd_in
    mirrored = [c for c in closed_classes(parent.rates) if reversal[c[0]] not in c]
    return sum(all(parent.leak[i] == 0 for i in c) for c in mirrored) // 2


def _check_size(states: int, limit: int) -> None:
    if states > limit:
        raise LimitError(
            f"the spectrum needs a block of {states:,} states, past the limit of {limit}; use a smaller model"
        )


def _general_eigenvalues(sector: Sector[Ball], zeros: int) -> list[Ball]:
    _check_size(len(sector.rates), limits.IRREVERSIBLE_STATES)
    found = enclosed_eigenvalues(sector.matrix)
    if not zeros:
        return found
    if sum(z.contains(0) for z in found) != zeros:
        raise Imprecise
    return [acb(0) if z.contains(0) else z for z in found]


def _are_free_spins(engine: Rates[Ball]) -> bool:
    """Return whether every spin flips at one rate, so that the eigenvalues are evenly spaced."""
    return bool(engine.problem.model.spins) and all(x == 1 for x in engine.ingredients(engine.problem.stages[0]))


def _excited(engine: Rates[Ball]) -> Iterator[Ball]:
    odd = field_sector(engine)
    if odd is None:
        return iter(())
    sector, magnetization = odd
    run = _streams(sector, magnetization)[0]
    model = engine.problem.model
    if _are_free_spins(engine):
        return islice(run, 1)  # for free spins the magnetization is itself the slowest mode
    # Glauber's fastest mode, at -1, alternates in sign with every flip and so carries no magnetization.
    if model.spins and model.spins.is_ladder and model.rule_name == "glauber" and model.spins.n > 1:
        return islice(run, model.spins.n // 2)
    return run


def _is_exactly_reversible(engine: Rates[Ball]) -> bool:
    """Return whether rational rates obey detailed balance, so that every eigenvalue has all its vectors."""
    rates = engine.rates(engine.problem.stages[0])
    is_rational = all(isinstance(x, fmpq) for column in rates for x in column.values())
    return is_rational and balancing_weights(rates) is not None


@dataclass
class BallSpectra(Spectra[Ball, Ball]):
    engine: Engine[Ball, Ball]

    def eigenvalues(self, symmetric: bool) -> Iterator[Eigenvalue[Ball]]:
        """Yield the eigenvalues from the largest down. Those whose balls overlap are presumed to be one."""
        queue: list[tuple[Ball, int, Ball, Iterator[Ball], Counter[str | int], bool]] = []
        ticket, blocks = count(), enumerate(sector_groups(self.engine, symmetric))

        def advance(run: Iterator[Ball], counts: Counter[str | int], opens: bool = False) -> None:
            if (value := next(run, None)) is not None:
                heapq.heappush(queue, (-value.real.mid(), next(ticket), value, run, counts, opens))

        def open_block() -> None:
            group, sectors = next(blocks, (0, []))
            for k, sector in enumerate(sectors):
                for run in _streams(sector):
                    advance(run, Counter({"multiplicity": sector.repeats, group: 1}), opens=k == 0)

        open_block()
        advance(_excited(self.engine), Counter({"coupled": 1}))
        for found in count():
            if not queue:
                return
            report(f"eigenvalue {found + 1:,}")
            hull, totals, members = queue[0][2], Counter[str | int](), dict[int, Ball]()
            while queue and acb(queue[0][2]).overlaps(acb(hull)):
                _, _, value, run, counts, opens = heapq.heappop(queue)
                if value is not hull:
                    hull = (acb(hull) if isinstance(value, acb) else hull).union(value)
                totals += counts
                members |= {id(value): value} if counts["multiplicity"] else {}
                advance(run, counts)
                if opens:
                    open_block()
            is_proven = len(members) == 1 or acb(hull).is_exact() or _are_free_spins(self.engine)
            if not is_proven and len(members) > 1 + totals["coupled"]:  # a coupled mode is listed by itself
                presume("eigenvalues that could not be told apart are counted as one, with their joint multiplicity")
            if queue and queue[0][2].real.overlaps(hull.real) and not are_alike(queue[0][2], hull):
                presume(
                    "eigenvalues whose real parts could not be told apart are in the order of their imaginary parts"
                )
            value = hull.real if hull.imag.is_zero() else hull
            groups = {group: times for group, times in totals.items() if isinstance(group, int)}
            yield Eigenvalue(value, totals["multiplicity"], totals["coupled"], is_proven=is_proven, groups=groups)

    def modes(self, eigenvalue: Eigenvalue[Ball]) -> list[Mode[Ball]]:
        generator = with_diagonal(self.engine.rates(self.engine.problem.stages[0]))
        if eigenvalue.multiplicity > 1 and is_birth_death(generator):
            raise Imprecise  # its eigenvalues are simple, however close
        if is_long_ladder(generator):
            return [Mode(eigenvalue.value, *ladder_pair(generator, eigenvalue.value))]
        pairs = eigenvector_pairs(as_rows(generator, self.engine.zero), eigenvalue.value, eigenvalue.multiplicity)
        if not eigenvalue.is_proven or (
            len(pairs[0]) > 1 and not eigenvalue.value.is_zero() and not _is_exactly_reversible(self.engine)
        ):
            presume("an eigenvalue that seems repeated gets a basis of vectors, which a tiny splitting would change")
        return [Mode(eigenvalue.value, *pair) for pair in zip(*pairs)]

    def decay_factor(self, stage: Stage, eigenvalue: Ball) -> Ball:
        if not stage.is_discrete:
            return ball(eigenvalue * self.engine.number(stage.extent)).exp()
        return Balls().power(1 + self.engine.number(stage.dt) * eigenvalue, self.engine.number(stage.extent))

    def perron_root(self, matrix: Matrix[Ball]) -> Ball:
        check_dense(self.engine.problem, len(matrix) ** 2)
        return perron_root(balls.dense(matrix))

    def multipliers(self, propagator: Matrix[Ball]) -> list[Ball]:
        """Return the multipliers. Each closed class has one of exactly 1, and no other may be mistaken for it."""
        found = enclosed_eigenvalues(propagator)
        if sum(z.contains(1) for z in found) != len(closed_classes(propagator)):
            raise Imprecise
        return [fmpq(1) if z.contains(1) else z for z in found]

    def second_multiplier(self) -> Ball | None:
        return slowest_multiplier(self.engine, lambda x: x > 0)

    def by_modulus(self, found: list[Ball]) -> list[Ball]:
        return [found[k] for k in falling_moduli(found)]

    def decay_rate(self, multiplier: Ball) -> Ball | float:
        """A multiplier that holds 0 is pursued until it is known, or is taken for zero."""
        modulus, may_vanish = abs(acb(multiplier)), bool(self.engine.problem.timeline.discrete_stages)
        return inf if may_vanish and modulus.contains(0) else arb(0) if modulus == 1 else -modulus.log()
