"""The distinct eigenvalues of W, with their multiplicities, gathered from its sectors."""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, count, islice
from typing import TYPE_CHECKING, Any

from flint import acb, arb, fmpq

from symness.algebra import spectral
from symness.algebra.roots import roots
from symness.engines.protocol import FullEngine, Level
from symness.errors import LimitError
from symness.linear.closed_classes import closed_classes, is_irreducible
from symness.linear.sectors import Sector, halves, spin_block, whole
from symness.linear.sparse import total
from symness.linear.types import Matrix, N, Vector
from symness.numerics.certify import Imprecise, presume
from symness.numerics.eigen.bisection import Ladder
from symness.numerics.eigen.eigenvalues import MAX_RATIONAL_STATES, enclosed_eigenvalues
from symness.numerics.eigen.lanczos import balancing_weights, tridiagonal_blocks
from symness.numerics.eigen.polynomial_roots import are_alike
from symness.numerics.types import Ball
from symness.progress import report

if TYPE_CHECKING:
    from symness.engines.exact.engine import Exact

MAX_REVERSIBLE_STATES = 512
MAX_IRREVERSIBLE_STATES = 256


def _split(engine: FullEngine[Any], sector: Sector, reversal: Any) -> list[Sector]:
    return halves(sector, reversal) if engine.problem.at_zero_field else [sector]


def sector_groups(engine: FullEngine[Any], symmetric: bool) -> Iterator[list[Sector]]:
    """Groups of sectors that hold every mode once. No group has an eigenvalue above the group before."""
    model, stage, zero = engine.problem.model, engine.problem.stages[0], engine.one * 0
    if not model.spins:
        yield [whole(engine.rates(stage), zero)]
    elif symmetric or model.spins.is_ladder:
        yield _split(engine, whole(engine.rates(stage), zero), model.reversal)
        for r in range(1, 0 if symmetric else model.spins.n // 2 + 1):
            block = spin_block(engine.rates(stage), r, zero)
            yield _split(engine, block, range(len(block.flows))[::-1])
    else:
        full = model.on_configurations()
        ingredients = [engine.number(x) for x in replace(engine.problem, model=full).ingredients(stage)]
        flows = [{j: x for j, x in column.items() if not engine.vanishes(x)} for column in full.flows(ingredients)]
        yield _split(engine, whole(flows, zero), full.reversal)


def field_sector(engine: FullEngine[N]) -> tuple[Sector[N], Vector[N]] | None:
    """The odd, class-constant modes, and the magnetization on their states."""
    model = engine.problem.model
    if not (model.spins and engine.problem.at_zero_field):
        return None
    sector = halves(whole(engine.rates(engine.problem.stages[0]), engine.one * 0), model.spins.classes.reversal)[-1]
    assert sector.odd_in
    magnetization = model.magnetizations(engine.one) or []
    return sector, [magnetization[i] for i in sector.odd_in.members]


def exact_levels(engine: Exact, symmetric: bool) -> list[Level]:
    found: list[tuple[spectral.Monic, int]] = []
    for sector in chain.from_iterable(sector_groups(engine, symmetric)):
        report(f"factoring a characteristic polynomial of degree {len(sector.flows)}")
        for monic, times in spectral.characteristic_factors(engine.field, sector.flows, sector.leak):
            k = next((k for k, (other, _) in enumerate(found) if other == monic), len(found))
            found[k : k + 1] = [(monic, times * sector.repeats + (found[k][1] if k < len(found) else 0))]
    excited = []
    if odd := field_sector(engine):
        sector, magnetization = odd
        transposed = [{j: c[i] for j, c in enumerate(sector.flows) if i in c} for i in range(len(sector.flows))]
        leak = [x + total(c.values()) - total(t.values()) for x, c, t in zip(sector.leak, sector.flows, transposed)]
        excited = spectral.excited_factors(engine.field, transposed, leak, magnetization)
    return [
        Level(value, times, int(monic in excited), monic)
        for monic, times in found
        for value in roots(engine.field, monic)
    ]


def _is_ladder(flows: Matrix[Ball]) -> bool:
    return all(abs(i - j) == 1 for i, column in enumerate(flows) for j in column) and is_irreducible(flows)


def _streams(sector: Sector, start: Vector[Ball] | None = None) -> list[Iterator[Ball]]:
    """Descending runs of eigenvalues. The first holds those whose modes have a part in `start`."""
    flows, leak = sector.flows, sector.leak
    closed = all(x == 0 for x in leak) and not sector.odd_in
    is_mixed = sector.odd_in is not None and not _is_ladder(sector.odd_in.parent.flows)
    if _is_ladder(flows) and not is_mixed:
        ladder = Ladder.of(flows, leak)
        return [chain([arb(0)], ladder.dual().eigenvalues()) if closed else ladder.eigenvalues()]
    zeros = _stationary_modes(sector)
    parent, members, _ = sector.odd_in or (sector, range(len(flows)), None)
    weights = balancing_weights(parent.flows)
    is_rational = all(isinstance(x, fmpq) for column in flows for x in column.values())
    if weights is None or (is_rational and start is None and len(flows) <= MAX_RATIONAL_STATES):
        return [iter(_general_eigenvalues(sector, zeros))]
    _check_size(len(flows), MAX_REVERSIBLE_STATES)
    runs = [block.eigenvalues() for block in tridiagonal_blocks(flows, leak, [weights[i] for i in members], start)]
    if start and len(runs) > 1:
        presume("a mode whose coupling to the field is too small to find counts as uncoupled")
    if not zeros:
        return runs
    merged = heapq.merge(*runs, key=lambda x: x.mid(), reverse=True)
    return [chain([arb(0)] * zeros, islice(merged, zeros, None))]


def _stationary_modes(sector: Sector) -> int:
    """One for each closed class that does not leak. A class and its mirror image have an odd one too."""
    if sector.odd_in is None:
        return sum(all(sector.leak[i] == 0 for i in members) for members in closed_classes(sector.flows))
    parent, _, reversal = sector.odd_in
    mirrored = [c for c in closed_classes(parent.flows) if reversal[c[0]] not in c]
    return sum(all(parent.leak[i] == 0 for i in c) for c in mirrored) // 2


def _check_size(states: int, limit: int) -> None:
    if states > limit:
        raise LimitError(
            f"the spectrum needs a block of {states:,} states, past the limit of {limit}; use a smaller model"
        )


def _general_eigenvalues(sector: Sector, zeros: int) -> list[Ball]:
    _check_size(len(sector.flows), MAX_IRREVERSIBLE_STATES)
    columns = [{**c, i: -total([sector.leak[i], *c.values()])} for i, c in enumerate(sector.flows)]
    found = enclosed_eigenvalues(columns)
    if not zeros:
        return found
    if sum(z.contains(0) for z in found) != zeros:
        raise Imprecise
    return [acb(0) if z.contains(0) else z for z in found]


def _are_free_spins(engine: FullEngine[Any]) -> bool:
    """Return whether every spin flips at one rate, so that the eigenvalues are evenly spaced."""
    return bool(engine.problem.model.spins) and all(x == 1 for x in engine.ingredients(engine.problem.stages[0]))


def _excited(engine: FullEngine[Any]) -> Iterator[Ball]:
    odd = field_sector(engine)
    if odd is None:
        return iter(())
    sector, magnetization = odd
    run = _streams(sector, magnetization)[0]
    model = engine.problem.model
    if _are_free_spins(engine):
        return islice(run, 1)  # for free spins the magnetization is itself the slowest mode
    # Glauber's fastest mode, at -1, alternates in sign with every flip and so carries no magnetization.
    if model.spins and model.is_ladder and model.rule_name == "glauber" and model.spins.n > 1:
        return islice(run, model.spins.n // 2)
    return run


def certified_levels(engine: FullEngine[Any], symmetric: bool) -> Iterator[Level]:
    """From the largest down. Eigenvalues whose balls overlap are presumed to be one level."""
    queue: list[tuple[Any, int, Ball, Iterator[Ball], Counter[str], bool]] = []
    ticket, blocks = count(), sector_groups(engine, symmetric)

    def advance(run: Iterator[Ball], counts: Counter[str], opens: bool = False) -> None:
        if (value := next(run, None)) is not None:
            heapq.heappush(queue, (-value.real.mid(), next(ticket), value, run, counts, opens))

    def open_block() -> None:
        for k, sector in enumerate(next(blocks, [])):
            for run in _streams(sector):
                advance(run, Counter(multiplicity=sector.repeats), opens=k == 0)

    open_block()
    advance(_excited(engine), Counter(coupled=1))
    for found in count():
        if not queue:
            return
        report(f"eigenvalue {found + 1:,}")
        level, totals, members = queue[0][2], Counter[str](), dict[int, Ball]()
        while queue and acb(queue[0][2]).overlaps(acb(level)):
            _, _, value, run, counts, opens = heapq.heappop(queue)
            level = (
                level if level is value else acb(level).union(value) if isinstance(value, acb) else level.union(value)
            )
            totals += counts
            members |= {id(value): value} if counts["multiplicity"] else {}
            advance(run, counts)
            if opens:
                open_block()
        is_proven = len(members) == 1 or acb(level).is_exact() or _are_free_spins(engine)
        if not is_proven and len(members) > 1 + totals["coupled"]:  # a coupled mode is listed by itself
            presume("eigenvalues that could not be told apart are counted as one, with their joint multiplicity")
        if queue and queue[0][2].real.overlaps(level.real) and not are_alike(queue[0][2], level):
            presume("eigenvalues whose real parts could not be told apart are in the order of their imaginary parts")
        value = level.real if level.imag.is_zero() else level
        yield Level(value, totals["multiplicity"], totals["coupled"], is_proven=is_proven)
