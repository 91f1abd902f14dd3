"""What the theory asks about eigenvalues, and the sectors of W from which every engine gathers them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, NamedTuple

from symness.engines.rates import Rates
from symness.linear.sectors import Sector, halves, spin_block, whole
from symness.linear.types import Matrix, N, R, Vector
from symness.model.drive import Stage


@dataclass
class Eigenvalue(Generic[R]):
    value: R
    multiplicity: int
    coupled: int = 0
    """How many of its modes are excited by a uniform field."""
    factor: list[Any] | None = None
    """In a closed form, the irreducible polynomial of which the eigenvalue is a root."""
    is_proven: bool = True
    """Whether it is surely one eigenvalue. Balls that overlap may hide several that are very close."""
    groups: dict[int, int] = field(default_factory=dict)
    """Among numbers, this says how often it stands in each of the `sector_groups`."""


class Mode(NamedTuple, Generic[R]):
    value: R
    right: Vector[R]
    left: Vector[R]


class Spectra(ABC, Generic[N, R]):
    @abstractmethod
    def eigenvalues(self, symmetric: bool) -> Iterator[Eigenvalue[R]]:
        """Yield the distinct eigenvalues of W in the first stage, from the largest down."""

    @abstractmethod
    def modes(self, eigenvalue: Eigenvalue[R]) -> list[Mode[R]]:
        """Return eigenvectors on the model's states. Certified ones have l·r = 1; closed forms are not normalised."""

    @abstractmethod
    def decay_factor(self, stage: Stage, eigenvalue: R) -> R:
        """Return λ^γ, or exp(ζ τ)."""

    @abstractmethod
    def perron_root(self, matrix: Matrix[N]) -> R:
        """Return the largest eigenvalue of an irreducible matrix with no negative entry off its diagonal."""

    @abstractmethod
    def multipliers(self, propagator: Matrix[N]) -> list[R]:
        """Return all the eigenvalues of a propagator, each as often as it is repeated."""

    def second_multiplier(self) -> R | None:
        """Return the multiplier of one period that follows 1, if there is a shortcut to it."""
        return None

    @abstractmethod
    def by_modulus(self, found: list[R]) -> list[R]:
        """Return the multipliers from the largest down."""

    @abstractmethod
    def decay_rate(self, multiplier: R) -> R | float | None:
        """Return -ln|μ|, which may be infinite, or None if it has no formula."""


def _split(engine: Rates[N], sector: Sector[N], reversal: Sequence[int] | None) -> list[Sector[N]]:
    return halves(sector, reversal) if reversal and engine.problem.at_zero_field else [sector]


def sector_groups(engine: Rates[N], symmetric: bool) -> Iterator[list[Sector[N]]]:
    """Groups of sectors that hold every mode once. No group has an eigenvalue above the group before."""
    model, stage, zero = engine.problem.model, engine.problem.stages[0], engine.zero
    if not model.spins:
        yield [whole(engine.rates(stage), zero)]
    elif symmetric or model.spins.is_ladder:
        yield _split(engine, whole(engine.rates(stage), zero), model.reversal)
        for r in range(1, 0 if symmetric else model.spins.n // 2 + 1):
            block = spin_block(engine.rates(stage), r, zero)
            yield _split(engine, block, range(len(block.rates))[::-1])
    else:
        full = model.on_configurations()
        ingredients = [engine.number(x) for x in replace(engine.problem, model=full).ingredients(stage)]
        rates = [{j: x for j, x in column.items() if not engine.vanishes(x)} for column in full.flows(ingredients)]
        yield _split(engine, whole(rates, zero), full.reversal)


def field_sector(engine: Rates[N]) -> tuple[Sector[N], Vector[N]] | None:
    """The odd, class-constant modes, and the magnetization on their states."""
    model = engine.problem.model
    if not (model.spins and engine.problem.at_zero_field):
        return None
    sector = halves(whole(engine.rates(engine.problem.stages[0]), engine.zero), model.spins.classes.reversal)[-1]
    assert sector.odd_in
    magnetization = model.spins.magnetizations(engine.one)
    return sector, [magnetization[i] for i in sector.odd_in.members]
