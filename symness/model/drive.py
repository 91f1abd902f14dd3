"""A periodic drive is a sequence of stages, run in order and repeated."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import TYPE_CHECKING

import sympy

from symness.algebra.guarded import substitute

if TYPE_CHECKING:
    from symness.model.chain import Chain

TIMING = ("steps", "dt", "duration")
CLOCK = sympy.Symbol("t'")
"""The time since the stage began, which users write as t. No parameter can have this name."""
h0, omega = sympy.symbols("h0 omega")
"""Of a parameter that oscillates as h0 sin(omega t)."""
WAVES: Mapping[str, Callable[[sympy.Expr], sympy.Expr]] = {
    "square": lambda _: sympy.S.One,
    "sine": lambda phase: sympy.sin(sympy.pi * phase),
    "triangle": lambda phase: 1 - sympy.Abs(2 * phase - 1),
}
"""Over the first half of a period, from the phase 0 to 1."""


class Kind(Enum):
    """How time passes in a stage. The value lists the keys that give its timing."""

    FOR_EVER = ()
    CONTINUOUS = ("duration",)
    DISCRETE = ("steps", "dt")


@dataclass(frozen=True)
class Stage:
    """Parameters set to constants, or to formulas in time, for `steps` steps of `dt` or a continuous `duration`.

    With neither, the stage lasts for ever: the chain is not driven.
    `chain` replaces the model's rates, for a drive given as one matrix a stage or by a reversal.
    """

    settings: Mapping[str, sympy.Expr] = field(default_factory=dict)
    steps: sympy.Expr | None = None
    dt: sympy.Expr | None = None
    duration: sympy.Expr | None = None
    chain: Chain | None = None

    def __hash__(self) -> int:
        return hash((*sorted(self.settings.items(), key=lambda item: item[0]), *self.timing))

    def at(self, time: sympy.Expr, known: Mapping[str, sympy.Expr] | None = None) -> Stage:
        """Frozen as it is at one moment; or, if `time` holds the clock, begun at another."""
        now = {**(known or {}), CLOCK.name: time}
        return replace(
            self, settings={name: substitute(x, now) for name, x in self.settings.items()} | {CLOCK.name: time}
        )

    @classmethod
    def timed(
        cls, timing: Mapping[str, sympy.Expr], settings: Mapping[str, sympy.Expr], chain: Chain | None = None
    ) -> Stage:
        return cls(settings, chain=chain, **timing)

    @property
    def kind(self) -> Kind:
        return Kind(tuple(key for key in TIMING if getattr(self, key) is not None))

    @property
    def is_discrete(self) -> bool:
        return self.steps is not None

    @property
    def extent(self) -> sympy.Expr:
        return self.timing[0] if self.timing else sympy.S.One

    def lasting(self, extent: sympy.Expr) -> Stage:
        return replace(self, steps=extent) if self.is_discrete else replace(self, duration=extent)

    @property
    def named_timing(self) -> dict[str, sympy.Expr]:
        return dict(zip(self.kind.value, self.timing))

    @property
    def one_step(self) -> Stage:
        return replace(self, steps=sympy.S.One)

    @property
    def timing(self) -> list[sympy.Expr]:
        return [x for x in (self.steps, self.dt, self.duration) if x is not None]

    @property
    def length(self) -> sympy.Expr:
        return sympy.Mul(*self.timing)


def amplitude_advice(given: Collection[str], missing: Collection[str]) -> str:
    """The end of a message, where h was probably meant for h0."""
    is_slip = "h" in given and h0.name in missing
    return "; h is the steady field and h0 the amplitude, so for an amplitude write h0 in place of h" * is_slip


def wave_stages(wave: str, continuous: bool) -> tuple[Stage, Stage]:
    """The field over half a period, of gamma steps of dt or of the time tau, and then reversed."""
    h, gamma, dt, tau = sympy.symbols("h gamma dt tau")
    first = Stage(duration=tau) if continuous else Stage(steps=gamma, dt=dt)
    field = h * WAVES[wave](CLOCK / first.length)
    return replace(first, settings={} if field == h else {"h": field}), replace(first, settings={"h": -field})
