"""The symbols of the Ising model. Pass one as its own value, as in `gamma=sn.gamma`, to keep it symbolic."""

import sympy

from symness.model.drive import CLOCK

beta, T, h, J, dt, gamma, tau, h0, omega = sympy.symbols("beta T h J dt gamma tau h0 omega")
t = CLOCK
"""The time since a stage began, for rates given as SymPy formulas. In text, write t.

A result holds it in place of Symbol("t") if it is passed, as in `t=sn.t`."""
