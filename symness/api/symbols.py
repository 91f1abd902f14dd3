"""The symbols of the Ising model. Pass one as its own value, as in `gamma=sn.gamma`, to keep it symbolic."""

import sympy

beta, T, h, J, dt, gamma, tau, h0, omega = sympy.symbols("beta T h J dt gamma tau h0 omega")
