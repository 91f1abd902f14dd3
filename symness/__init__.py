"""Exact closed forms and certified numbers for periodically driven Markov chains.

>>> import symness as sn
>>> sn.ness(sn.ising(2)).parameters
('beta', 'h', 'dt')
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from symness.errors import InputError, InputWarning, LimitError

__version__ = "0.3.0"

# Everything else is imported on first use, so that `symness --help` needs no heavy library.
_HOMES = {
    "commands": "approx correlation cycle equilibrium evolve floquet fluctuations matrix ness passage recurrence "
    "relation response series spectrum",
    "models": "Model chain ising reactions",
    "result": "Result load",
    "sweep": "Sweep sweep",
    "symbols": "J T beta dt gamma h h0 omega t tau",
    "verify": "verify",
}

if TYPE_CHECKING:
    from symness.api.commands import (
        approx,
        correlation,
        cycle,
        equilibrium,
        evolve,
        floquet,
        fluctuations,
        matrix,
        ness,
        passage,
        recurrence,
        relation,
        response,
        series,
        spectrum,
    )
    from symness.api.models import chain, ising, reactions
    from symness.api.result import Result, load
    from symness.api.sweep import Sweep, sweep
    from symness.api.symbols import J, T, beta, dt, gamma, h, h0, omega, t, tau
    from symness.api.verify import verify
    from symness.model.base import Model

__all__ = [
    "InputError", "InputWarning", "J", "LimitError", "Model", "Result", "Sweep", "T", "approx", "beta", "chain",
    "correlation", "cycle", "dt", "equilibrium", "evolve", "floquet", "fluctuations", "gamma", "h", "h0", "ising",
    "load", "matrix", "ness", "omega", "passage", "reactions", "recurrence", "relation", "response", "series",
    "spectrum", "sweep", "t", "tau", "verify",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            globals()[name] = getattr(import_module(f"symness.api.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'symness' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
