"""Where a chain begins: in one state, in a distribution over several, or in the equilibrium of its first stage."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import sympy

from symness.algebra.guarded import names_in, substitute
from symness.errors import InputError, shorten
from symness.model.numbers import shown
from symness.numerics import constants

EQUILIBRIUM = "equilibrium"


@dataclass(frozen=True)
class Start:
    weights: Mapping[str, sympy.Expr] = field(default_factory=dict)
    """The probability of each state, by its label. The equilibrium lists none."""

    @property
    def is_equilibrium(self) -> bool:
        return not self.weights

    @property
    def state(self) -> str | None:
        """The label of the one state in which the chain is sure to begin, if there is one."""
        return next(iter(self.weights)) if list(self.weights.values()) == [1] else None

    def __str__(self) -> str:
        if self.state is not None:
            return self.state
        return " or ".join(f"{label} ({shown(x)})" for label, x in self.weights.items()) or EQUILIBRIUM

    def check(self, values: Mapping[str, sympy.Expr]) -> None:
        """Refuse weights that are no distribution. Those that are still formulas must sum to 1 at all values."""
        weights = {label: substitute(x, values) for label, x in self.weights.items()}
        for label, x in weights.items():
            if x.is_number and (constants.sign(x) == -1 or not constants.is_real(x)):
                raise InputError(f"the start gives {shorten(label)} the weight {shown(x)}; keep each between 0 and 1")
        total = sympy.Add(*weights.values())
        generic = {name: sympy.Rational(137, 439 + 101 * k) for k, name in enumerate(sorted(names_in(total)))}
        if weights and constants.sign(substitute(total, generic) - 1):
            advice = "write the last as 1 minus the others" if generic else "change one, or write fractions such as 1/3"
            raise InputError(f"the weights of the start sum to {shown(total)}, and must sum to 1; {advice}")
