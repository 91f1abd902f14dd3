"""What can be asked of any model. One that lacks a thing, such as energies or spins, answers None."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from os import PathLike
from typing import Any, NamedTuple, Self

import numpy as np
import sympy

from symness.linear.types import Matrix, N, Vector
from symness.model.arrays import Links, distinct, each
from symness.model.drive import Stage
from symness.model.spins import SpinGraph
from symness.model.states import StateSpace, nothing_lumped

MAIN_CHANNEL = "rates"


class Transition(NamedTuple):
    source: int
    target: int
    channel: str
    rate: sympy.Expr
    """The rate of the jump, or in a counter its weight."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Model(ABC):
    """A finite Markov chain, made by `symness.ising`, `symness.chain` or `symness.reactions`.

    It prints its rates and its drive. `states`, `parameters`, `draw` and `to_networkx` are public; the rest is not.
    """

    drive: tuple[Stage, ...] = ()
    declared: tuple[str, ...] = ()
    observables: Mapping[str, Sequence[sympy.Expr]] = field(default_factory=dict)
    counters: Mapping[str, Sequence[Transition]] = field(default_factory=dict)
    direction_unknown: bool = False
    """Rows and columns of its matrix both summed up, so the arrows may point either way."""
    user_symbols: tuple[sympy.Symbol, ...] = field(default=(), compare=False)

    @property
    @abstractmethod
    def title(self) -> str: ...

    @property
    @abstractmethod
    def space(self) -> StateSpace: ...

    @property
    @abstractmethod
    def ingredients(self) -> tuple[sympy.Expr, ...]:
        """The few formulas from which every rate follows by + - * / alone."""

    @abstractmethod
    def flows(self, ingredients: Sequence[N]) -> Matrix[N]:
        """W without its diagonal, in the number type of `ingredients`."""

    @property
    def reversal(self) -> Sequence[int] | None:
        """The permutation P of the states that reverses the drive, if there is one."""
        return None

    def energies(self, number: Callable[[sympy.Expr], N]) -> Vector[N]:
        """Return the energy of each state, where `number` gives the value of a formula; empty if there are none."""
        return each(number, self.energy_formulas)

    @property
    @abstractmethod
    def energy_formulas(self) -> Sequence[sympy.Expr]:
        """The formulas on which the energies depend; empty if there are none."""

    def stages(self, given: Collection[str]) -> tuple[tuple[Stage, ...], bool]:
        """Return the stages of a period when the names `given` are set, and whether its halves mirror each other."""
        return self.drive or (Stage(),), False

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([MAIN_CHANNEL, *(via for _, _, via in self._instant_jumps)]))

    @property
    def _instant_jumps(self) -> list[tuple[int, int, str]]:
        """The source, target and channel of each jump in a stage that takes no time."""
        return [jump for stage in self.drive if stage.is_jump and stage.chain for jump in stage.chain.jumps]

    def channel_flows(self, ingredients: Sequence[N]) -> dict[str, Matrix[N]]:
        return {MAIN_CHANNEL: self.flows(ingredients)}

    @property
    @abstractmethod
    def jumps(self) -> list[tuple[int, int, str]]:
        """The source, target and channel of each transition."""

    @property
    def has_idle_jumps(self) -> bool:
        """Whether some jump leads from a state to itself. It is counted, but is no part of the generator."""
        return False

    def rate_name(self, ingredient: int) -> str:
        return "a flip"

    @property
    def states(self) -> Sequence[str]:
        return self.space.labels

    @property
    def size(self) -> int:
        return self.space.size

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.declared

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters, and any others that belong to its usual drive."""
        return self.parameters

    @property
    def takes_temperature(self) -> bool:
        """Whether T stands for 1/beta."""
        return "T" in self.names and "T" not in self.parameters

    def unused(self, name: str) -> str:
        return self.unused(f"{name}_") if name in self.parameters else name

    @property
    def defaults(self) -> dict[str, sympy.Expr]:
        return {}

    @property
    def spins(self) -> SpinGraph | None:
        return None

    @property
    def magnetic_field(self) -> sympy.Symbol | None:
        return None

    @property
    def rule_name(self) -> str | None:
        return None

    @property
    def inverse_temperature(self) -> sympy.Symbol | None:
        """The inverse temperature at which the rates are known to obey detailed balance with the energies."""
        return None

    @property
    def observable_names(self) -> list[str]:
        return [*(["magnetization"] if self.spins else []), *self.observables]

    def observed(self, number: Callable[[sympy.Expr], N]) -> dict[str, Vector[N]]:
        """The magnetization, if there is one, and the user's observables."""
        own = {name: each(number, values) for name, values in self.observables.items()}
        return {"magnetization": self.spins.magnetizations(number(sympy.S.One)), **own} if self.spins else own

    @property
    def watched(self) -> list[sympy.Expr]:
        """The values of the observables, and the weights of the counters."""
        observed = [x for values in self.observables.values() for x in distinct(values)]
        return observed + [x for name in self.counters for x in self._counter_weights(name)]

    def _counter_weights(self, name: str) -> Sequence[sympy.Expr]:
        """Return each weight of a counter at least once."""
        return [jump.rate for jump in self.counters[name]]

    def idle_rates(self, ingredients: Sequence[N]) -> Vector[N] | None:
        """Return one minus each state's exit rate, if the model can give it without subtracting."""
        return None

    def on_configurations(self) -> Self:
        """Return the same model with no states lumped together."""
        raise nothing_lumped()

    def as_written(self) -> Self:
        """Return the same model with ingredients that read well, in place of ones that compute well."""
        return self

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update({"counters": {}} | state)  # release 0.1.0 had none

    def __repr__(self) -> str:
        return str(_view("as_text")(self))

    def _repr_latex_(self) -> str:
        return str(_view("as_latex")(self))

    def __dir__(self) -> list[str]:
        return ["draw", "parameters", "states", "to_networkx"]

    def to_networkx(self, /, **values: object) -> Any:
        """Return a `DiGraph` of the states, whose edges hold their `rate` summed over the channels.

        `values` set parameters or sizes. The drive is no part of it, and of several matrices it shows the first.
        """
        return _view("as_graph")(self, values)

    def draw(self, path: str | PathLike[str] | None = None, *, ax: object = None, **values: object) -> Any:
        """Return a matplotlib figure of the graph of `to_networkx`, on `ax` and in the file `path` if given."""
        return _view("as_figure")(self, path, ax, values)


def _view(name: str) -> Any:
    """Return a function that shows a model. It needs the exports, which import this module, so it is found on use."""
    return getattr(import_module("symness.api.model_views"), name)


class ArrayModel(Model):
    """A model whose transitions are `links`. Those that lead from a state to itself count only in their channel."""

    @property
    @abstractmethod
    def links(self) -> Links: ...

    @abstractmethod
    def kind_rates(self, ingredients: Sequence[N]) -> Vector[N]:
        """Return the rate of each kind of transition, in the number type of `ingredients`."""

    def kind_channel(self, kind: int) -> str:
        return MAIN_CHANNEL

    def flows(self, ingredients: Sequence[N]) -> Matrix[N]:
        moving = self.links.where(self.links.sources != self.links.targets)
        return moving.matrix(self.kind_rates(ingredients), self.size)

    def channel_flows(self, ingredients: Sequence[N]) -> dict[str, Matrix[N]]:
        rates = self.kind_rates(ingredients)
        numbers = np.array([self.channels.index(self.kind_channel(kind)) for kind in range(len(rates))], int)
        return {
            channel: self.links.where((numbers == k)[self.links.kinds]).matrix(rates, self.size)
            for k, channel in enumerate(self.channels)
        }

    @property
    def jumps(self) -> list[tuple[int, int, str]]:
        jumps = ((i, j, self.kind_channel(kind)) for i, j, kind in self.links.rows())
        return list(dict.fromkeys([*jumps, *self._instant_jumps]))
