"""A periodic drive is a sequence of stages, run in order and repeated."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property
from typing import TYPE_CHECKING, Any

import sympy

from symness.algebra.guarded import names_in, substitute

if TYPE_CHECKING:
    from symness.model.chain import Chain

TIMING = ("steps", "dt", "duration")
JUMP_CHANNEL = "jump"
CLOCK = sympy.Symbol("t'")
"""The time since the stage began, which users write as t. No parameter can have this name."""
h0, omega = sympy.symbols("h0 omega")
"""The amplitude and the frequency of a parameter that oscillates as h0 sin(omega t)."""
WAVES: Mapping[str, Callable[[sympy.Expr], sympy.Expr]] = {
    "square": lambda _: sympy.S.One,
    "sine": lambda phase: sympy.sin(sympy.pi * phase),
    "triangle": lambda phase: 1 - sympy.Abs(2 * phase - 1),
}
"""The shape of each wave over the first half of a period, from the phase 0 to 1."""


class StageKind(Enum):
    """How time passes in a stage. The value lists the keys by which a `[[stage]]` table gives that."""

    FOR_EVER = ()
    CONTINUOUS = ("duration",)
    DISCRETE = ("steps", "dt")
    JUMP = ("jump",)
    """It is one step with dt = 1, whose rates are probabilities, and yet it takes no time."""


@dataclass(frozen=True)
class Stage:
    """A part of the period, in which parameters are set to constants or to formulas in time."""

    settings: Mapping[str, sympy.Expr] = field(default_factory=dict)
    kind: StageKind = StageKind.FOR_EVER
    extent: sympy.Expr = sympy.S.One
    """The number of its steps, or in continuous time its duration."""
    dt: sympy.Expr = sympy.S.One
    """The length of a step. It is 1 in continuous time."""
    chain: Chain | None = None
    """The rates that replace the model's, in a jump, a mirror image, or a drive given as one matrix a stage."""

    @classmethod
    def timed(
        cls, timing: Mapping[str, sympy.Expr], settings: Mapping[str, sympy.Expr], chain: Chain | None = None
    ) -> Stage:
        """Return the stage whose kind and length are given by the keys of a `[[stage]]` table."""
        kind = StageKind(keys := tuple(key for key in TIMING if key in timing))
        extent, dt, *_ = *(timing[key] for key in keys), sympy.S.One, sympy.S.One
        return cls(settings, kind, extent, dt, chain)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "kind" not in state:  # as releases up to 0.2.0 pickled it
            timing = {key: state[key] for key in TIMING if state[key] is not None}
            state = vars(Stage.timed(timing, state["settings"], state["chain"]))
        self.__dict__.update(state)

    def __hash__(self) -> int:
        return hash((*sorted(self.settings.items(), key=lambda item: item[0]), *self.timing))

    def at(self, time: sympy.Expr, known: Mapping[str, sympy.Expr] | None = None) -> Stage:
        """Return the stage frozen as it is at one moment; or, if `time` holds the clock, begun at another."""
        now = {**(known or {}), CLOCK.name: time}
        return replace(
            self, settings={name: substitute(x, now) for name, x in self.settings.items()} | {CLOCK.name: time}
        )

    def lasting(self, extent: sympy.Expr) -> Stage:
        """Return the same stage with another number of steps, or another duration."""
        return replace(self, kind=self.kind if self.is_discrete else StageKind.CONTINUOUS, extent=extent)

    @property
    def one_step(self) -> Stage:
        return self.lasting(sympy.S.One)

    @property
    def is_discrete(self) -> bool:
        """Whether it is a number of steps I + dt W, as a jump is too."""
        return self.kind in (StageKind.DISCRETE, StageKind.JUMP)

    @property
    def is_jump(self) -> bool:
        return self.kind is StageKind.JUMP

    @property
    def tick(self) -> sympy.Expr:
        """The time that passes in one step."""
        return sympy.S.Zero if self.is_jump else self.dt

    @property
    def named_timing(self) -> dict[str, sympy.Expr]:
        return {} if self.is_jump else dict(zip(self.kind.value, (self.extent, self.dt)))

    @property
    def timing(self) -> list[sympy.Expr]:
        return list(self.named_timing.values())

    @property
    def length(self) -> sympy.Expr:
        """The time that it takes. What lasts for ever is counted by the unit of time."""
        return self.extent * self.tick


class Drive(tuple[Stage, ...]):
    """The stages of a period. It holds what has been worked out about them, since a table can have thousands."""

    def __reduce__(self) -> tuple[type[Drive], tuple[tuple[Stage, ...]]]:
        return Drive, (tuple(self),)

    @cached_property
    def memos(self) -> deque[tuple[object, dict[Hashable, Any]]]:
        """The last few problems that were posed with it, each with its `Setup._memo`."""
        return deque(maxlen=4)

    @cached_property
    def names(self) -> set[str]:
        """Those in the settings, the lengths and the probabilities of jumps. The clock may be among them."""
        jumps = [x for stage in self if stage.is_jump and stage.chain for x in stage.chain.ingredients]
        return names_in(*jumps, *(x for stage in self for x in (*stage.settings.values(), *stage.timing)))


def amplitude_advice(given: Collection[str], missing: Collection[str]) -> str:
    """The end of a message, where h was probably meant for h0."""
    is_slip = "h" in given and h0.name in missing
    return "; h is the steady field and h0 the amplitude, so for an amplitude write h0 in place of h" * is_slip


def wave_stages(wave: str, continuous: bool) -> tuple[Stage, Stage]:
    """The field over half a period, of gamma steps of dt or of the time tau, and then reversed."""
    h, gamma, dt, tau = sympy.symbols("h gamma dt tau")
    first = Stage.timed({"duration": tau} if continuous else {"steps": gamma, "dt": dt}, {})
    field = h * WAVES[wave](CLOCK / first.length)
    return replace(first, settings={} if field == h else {"h": field}), replace(first, settings={"h": -field})
