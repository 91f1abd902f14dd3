"""A user's own chain: named states, and a formula for each transition."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import sympy

from symness.errors import InputError, shorten
from symness.linear.types import Matrix, N
from symness.model.base import MAIN_CHANNEL, Model, Transition
from symness.model.drive import Drive, Stage
from symness.model.states import Listed


@dataclass(frozen=True, repr=False)
class Chain(Model):
    labels: tuple[str, ...]
    transitions: tuple[Transition, ...]
    levels: tuple[sympy.Expr, ...] = ()
    """The energy of each state."""
    swaps: tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        if not self.labels:
            raise InputError("a chain needs at least one state")
        repeated = [label for label, count in Counter(self.labels).items() if count > 1]
        if repeated:
            raise InputError(f"the state '{shorten(repeated[0])}' is listed twice; give each its own name")

    @classmethod
    def of(cls, labels: Iterable[str], rates: Iterable[tuple[int, int, sympy.Expr]], **rest: Any) -> Chain:
        """Build a chain with one channel, from its labels and its (source, target, rate) triples."""
        return cls(tuple(labels), tuple(Transition(i, j, MAIN_CHANNEL, rate) for i, j, rate in rates), **rest)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "rates" in state:  # as release 0.1.0 pickled it
            state["transitions"] = Chain.of(state["labels"], state.pop("rates")).transitions
        super().__setstate__(state)

    @property
    def title(self) -> str:
        return f"Markov chain on {self.size} {'state' if self.size == 1 else 'states'}"

    @property
    def space(self) -> Listed:
        return Listed(self.labels)

    @property
    def reversal(self) -> Sequence[int] | None:
        return self.swaps

    @cached_property
    def ingredients(self) -> tuple[sympy.Expr, ...]:
        return tuple(transition.rate for transition in self.transitions)

    @cached_property
    def channels(self) -> tuple[str, ...]:
        own = [transition.channel for transition in self.transitions] or [MAIN_CHANNEL]
        return tuple(dict.fromkeys([*own, *(via for _, _, via in self._instant_jumps)]))

    def flows(self, ingredients: Sequence[N]) -> Matrix[N]:
        flows: Matrix[N] = [{} for _ in self.labels]
        for (source, target, _, _), rate in zip(self.transitions, ingredients):
            column = flows[source]
            column[target] = column[target] + rate if target in column else rate
        return flows

    def channel_flows(self, ingredients: Sequence[N]) -> dict[str, Matrix[N]]:
        flows: dict[str, Matrix[N]] = {channel: [{} for _ in self.labels] for channel in self.channels}
        for (source, target, channel, _), rate in zip(self.transitions, ingredients):
            flows[channel][source][target] = rate
        return flows

    @property
    def jumps(self) -> list[tuple[int, int, str]]:
        chains = [self, *(stage.chain for stage in self.drive if stage.chain)]
        jumps = [transition[:3] for chain in chains for transition in chain.transitions]
        mirrored = [(self.swaps[i], self.swaps[j], channel) for i, j, channel in jumps] if self.swaps else []
        return list(dict.fromkeys(jumps + mirrored))

    def rate_name(self, ingredient: int) -> str:
        source, target, channel, _ = self.transitions[ingredient]
        edge = f"{self.labels[source]} -> {self.labels[target]}"
        return edge if channel == MAIN_CHANNEL else f"{channel}: {edge}"

    @property
    def energy_formulas(self) -> tuple[sympy.Expr, ...]:
        return self.levels

    def stages(self, given: Collection[str]) -> tuple[tuple[Stage, ...], bool]:
        if self.swaps is None:
            return super().stages(given)
        if not self.drive:
            raise InputError("a reversal mirrors the first half of a period; give that half as one or more stages")
        return self._both_halves, True

    @cached_property
    def _both_halves(self) -> Drive:
        return Drive([*self.drive, *(self._mirror_image(stage, self.swaps or ()) for stage in self.drive)])

    def _mirror_image(self, stage: Stage, swaps: Sequence[int]) -> Stage:
        swapped = tuple(Transition(swaps[i], swaps[j], via, x) for i, j, via, x in (stage.chain or self).transitions)
        levels = tuple(self.levels[i] for i in swaps) if self.levels else ()
        return replace(stage, chain=Chain(self.labels, swapped, levels))
