"""The quantities whose means are reported: the magnetization, and the user's own."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from symness.linear.types import Vector

if TYPE_CHECKING:
    from symness.engines.protocol import FullEngine
    from symness.model.drive import Stage
    from symness.model.problem import Problem


def observables(engine: FullEngine[Any], stage: Stage | None = None) -> dict[str, Vector]:
    return engine.problem.model.observed(engine.number if stage is None else engine.during(stage))


def grouped(
    problem: Problem, by_name: dict[str, Any], own: str = "magnetization", others: str = "observables"
) -> dict[str, Any]:
    """The magnetization under a key of its own, and the user's observables together under another."""
    first = {own: by_name.pop("magnetization")} if problem.model.spins else {}
    return first | ({others: by_name} if by_name else {})
