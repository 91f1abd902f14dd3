"""What a listed spectrum should be, by brute force."""

from collections.abc import Mapping
from typing import Any

from mpmath import mp

from symness.model.problem import Problem
from symness.trees import Tree
from symness.verification.expectations import Options, eigenvalues
from symness.verification.reference import Reference, image, null_vector

_MAX_SPINS = 5


def spectrum(problem: Problem, options: Options, claimed: Mapping[str, Any]) -> tuple[Tree, Tree]:
    """What is claimed and what is expected, in one shape."""
    dt = problem.stages[options.get("stage", 1) - 1].dt
    problem = problem.held(options.get("stage", 1))
    full, rows = options.get("full", False), claimed["eigenvalues"]
    on_classes = not full and (options.get("symmetric") or options.get("vectors"))
    reference = Reference(problem, 99 if full else 0 if on_classes else _MAX_SPINS)
    remaining, stage = eigenvalues(reference), problem.stages[0]
    got: dict[str, Any] = {}
    expected: dict[str, Any] = {}
    if reference.spins and not (on_classes or reference.on_configurations):
        # Too many to find all: those of the classes must be among them, and the traces must match.
        values = [row["value"] for row in rows]
        wanted = [z for z in remaining if mp.re(z) > mp.re(values[-1]) - mp.mpf(10) ** -10]
        expected["class-constant eigenvalues"] = wanted
        got["class-constant eigenvalues"] = [min(values, key=lambda x: abs(x - z)) for z in wanted]
        if "top" not in options and all(isinstance(row["multiplicity"], int) for row in rows):
            W = reference.generator(stage)
            expected["trace"] = mp.fsum(size * W[k][k] for k, size in enumerate(reference.sizes))
            got["trace"] = mp.fsum(row["multiplicity"] * row["value"] for row in rows)
            expected["count"], got["count"] = sum(reference.sizes), sum(row["multiplicity"] for row in rows)
    else:
        got["eigenvalues"] = [row["value"] for row in rows for _ in range(min(row["multiplicity"], 100))]
        expected["eigenvalues"] = []
        for value in got["eigenvalues"][: len(remaining)]:
            nearest = min(range(len(remaining)), key=lambda k: abs(remaining[k] - value))
            expected["eigenvalues"].append(remaining.pop(nearest))
        if "top" not in options:
            expected["count"], got["count"] = reference.size, len(got["eigenvalues"])
    if "lambda" in rows[0]:
        got["lambda"] = [row["lambda"] + 2 for row in rows]  # shifted, since lambda may be zero
        expected["lambda"] = [3 + reference.number(dt) * row["value"] for row in rows]
    if "phi" in claimed and reference.spins and reference.spins.rule_name == "glauber":
        tiny = mp.cbrt(mp.eps)
        rest = null_vector(reference.generator(stage))
        ends = [image(reference.generator(stage, {"h": sign * tiny}), rest) for sign in (1, -1)]
        if "h" not in stage.settings:
            expected["phi"] = reference.listed([(x - y) / (2 * tiny) for x, y in zip(*ends)], full)
            got["phi"] = claimed["phi"]
    if "modes" in claimed:
        W = reference.generator(stage)
        sides = {"right": W, "left": [list(column) for column in zip(*W)]}
        # Adding the vector's size to both sides keeps an entry that is zero from being compared relatively.
        for name, matrix in sides.items():
            pairs = [(mode, 3 * max(map(abs, mode[name])) * (1 + abs(mode["value"]))) for mode in claimed["modes"]]
            expected[name] = [[x + offset for x in image(matrix, mode[name])] for mode, offset in pairs]
            got[name] = [[mode["value"] * x + offset for x in mode[name]] for mode, offset in pairs]
    return got, expected
