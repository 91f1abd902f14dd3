"""The kinetic Ising model: the energy of Eq. (1) and the rates of Eq. (2)."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add

import sympy

from symness.algebra.guarded import names_in, substitute
from symness.errors import InputError
from symness.linear.types import N, Vector
from symness.model.arrays import Links
from symness.model.base import ArrayModel
from symness.model.drive import Stage, wave_stages
from symness.model.spins import SpinGraph

beta, h, J, dE = sympy.symbols("beta h J dE")
RULES = {
    "glauber": (1 - sympy.tanh(beta * dE / 2)) / 2,
    "metropolis": sympy.exp(-sympy.Max(0, beta * dE, evaluate=False)),
}
"""The probability that a chosen spin flips, when that changes the energy by dE."""


@dataclass(frozen=True, repr=False)
class Ising(ArrayModel):
    graph: SpinGraph
    rule: sympy.Expr = RULES["glauber"]
    as_printed: bool = False
    """Keep Glauber's rule in the paper's tanh form, where it is otherwise made rational."""
    wave: str = "square"

    @property
    def rule_name(self) -> str | None:
        return next((name for name, rule in RULES.items() if rule == self.rule), None)

    @property
    def title(self) -> str:
        dynamics = f"{self.rule_name.capitalize()}-Ising" if self.rule_name else "Kinetic Ising"
        shape = {"complete": "all-to-all", "graph": "on a graph"}.get(self.graph.kind)
        driven = "" if self.wave == "square" else f" in a {self.wave} wave"
        return f"{dynamics} model{driven}, {shape or f'on a {self.graph.kind}'}, n = {self.graph.n}"

    @property
    def spins(self) -> SpinGraph:
        return self.graph

    @property
    def space(self) -> SpinGraph:
        return self.graph

    @property
    def magnetic_field(self) -> sympy.Symbol:
        return h

    @property
    def inverse_temperature(self) -> sympy.Symbol | None:
        return beta if self.rule_name else None

    @property
    def reversal(self) -> Sequence[int]:
        return self.graph.classes.reversal

    @property
    def links(self) -> Links:
        return self.graph.classes.links

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        own = names_in(self.rule, *self.graph.couplings) - {"dE"}
        return tuple(dict.fromkeys(["beta", "h", "J", *self.declared, *sorted(own)]))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.parameters, "T", "dt", "gamma", "tau"]))

    @property
    def defaults(self) -> dict[str, sympy.Expr]:
        return {"J": sympy.S.One}

    def stages(self, given: Collection[str]) -> tuple[tuple[Stage, ...], bool]:
        if self.drive and self.wave != "square":
            raise InputError("this model has stages of its own; leave out --wave, or the stages")
        if self.drive:
            return self.drive, False
        if "tau" in given and ("dt" in given or "gamma" in given):
            raise InputError("tau is a half-period in continuous time; give tau, or dt and gamma, not both")
        return wave_stages(self.wave, continuous="tau" in given), True

    def on_configurations(self) -> Ising:
        return replace(self, graph=replace(self.graph, lumped=False), observables={}, counters={})

    def as_written(self) -> Ising:
        return replace(self, as_printed=True)

    @property
    def energy_formulas(self) -> tuple[sympy.Expr, ...]:
        return (h, *(J * coupling for coupling in self.graph.couplings))

    def energies(self, number: Callable[[sympy.Expr], N]) -> Vector[N]:
        """Return the energy of each class, by Eq. (1)."""
        field, *couplings = map(number, self.energy_formulas)
        classes = self.graph.classes
        return [
            -sum((c * s for c, s in zip(couplings, bond_sums)), field * (2 * ups - self.graph.n))
            for ups, bond_sums in zip(classes.ups, classes.bond_sums)
        ]

    @cached_property
    def _is_rational(self) -> bool:
        return self.rule_name == "glauber" and not self.as_printed

    @cached_property
    def _surroundings(self) -> list[tuple[int, tuple[int, ...]]]:
        return list(dict.fromkeys(flip[1:] for flip in self.graph.classes.flips))

    @cached_property
    def ingredients(self) -> tuple[sympy.Expr, ...]:
        couplings = self.graph.couplings
        if self._is_rational:
            a = [sympy.exp(2 * beta * J * c * step) for c, step in zip(couplings, self.graph.field_steps)]
            return (a[0], sympy.exp(2 * beta * h), *a[1:])
        return tuple(
            substitute(self.rule, {"dE": 2 * spin * (h + J * sum(c * m for c, m in zip(couplings, field)))})
            for spin, field in self._surroundings
        )

    def _acceptance(self, ingredients: Sequence[N]) -> dict[tuple[int, tuple[int, ...]], N]:
        """The rate at which one spin flips, for each sign and local field."""
        n = self.graph.n
        if not self._is_rational:
            return {key: value / n for key, value in zip(self._surroundings, ingredients)}
        bases = list(zip([ingredients[0], *ingredients[2:]], self.graph.field_steps))
        rates, x, before = {}, ingredients[1], (0,) * len(bases)
        for _, field in self._surroundings:
            if (1, field) not in rates:
                if not self.graph.is_ladder:  # along a ladder, each x is a small step from the last
                    x, before = ingredients[1], (0,) * len(bases)
                for (a, step), multiple, last in zip(bases, field, before):
                    x = x * a ** ((multiple - last) // step)
                before = field
                rates[1, field] = down = 1 / ((1 + x) * n)
                rates[-1, field] = x * down
        return rates

    def kind_rates(self, ingredients: Sequence[N]) -> Vector[N]:
        acceptance = self._acceptance(ingredients)
        return [acceptance[spin, field] * count for count, spin, field in self.graph.classes.flips]

    def idle_rates(self, ingredients: Sequence[N]) -> Vector[N] | None:
        if not self._is_rational:
            return None
        acceptance = self._acceptance(ingredients)
        refused = [acceptance[-spin, field] * count for count, spin, field in self.graph.classes.flips]
        return [reduce(add, column.values()) for column in self.links.matrix(refused, self.size)]
