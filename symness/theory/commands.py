"""Every command by name, and the quantity that stands for its answer."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib import import_module
from typing import Any

from symness.errors import InputError
from symness.model.chain import Chain
from symness.model.problem import Problem
from symness.theory.answer import LABELS, Answer, Request
from symness.trees import Tree

_MODULES = {
    "matrix": "matrices",
    "equilibrium": "steady",
    "ness": "steady",
    **{name: name for name in ("series", "recurrence", "relation", "spectrum", "response", "approx", "cycle")},
}
COMMANDS = tuple(_MODULES)


def run(command: str, problem: Problem, request: Request, options: Mapping[str, Any]) -> Answer:
    _check_direction(command, problem, options)
    arguments = dict(options)
    module, name = ("direct", "direct") if arguments.pop("direct", False) else (_MODULES[command], command)
    function: Callable[..., Answer] = getattr(import_module(f"symness.theory.{module}"), name)
    return replace(function(problem, request, **arguments), command=command, options=dict(options))


def _check_direction(command: str, problem: Problem, options: Mapping[str, Any]) -> None:
    """Transposing a doubly stochastic matrix leaves its stationary state and eigenvalues as they are."""
    if isinstance(problem.model, Chain) and problem.model.direction_unknown:
        same = command in ("ness", "equilibrium", "spectrum") and not options.get("vectors")
        if not same or (problem.start is not None and len(problem.stages) > 1):
            raise InputError(
                f"both the rows and the columns of the matrix sum up, and {command} depends on which are "
                "the sources; say so with --rows or --columns (direction= in Python)"
            )


def main_quantity(answer: Answer) -> Tree:
    """What `expr`, `evaluate` and `lambdify` give. Weights are still to be normalised."""
    data = answer.data
    if answer.command in ("ness", "equilibrium"):
        return data["weights" if "weights" in data else "p"]
    if answer.command == "series":
        return data["terms"]
    if answer.command == "recurrence":
        return data["step"]
    if answer.command == "spectrum" and not answer.options.get("vectors"):
        return [row["value"] for row in data["eigenvalues"]]
    return {key: value for key, value in data.items() if key not in LABELS}
