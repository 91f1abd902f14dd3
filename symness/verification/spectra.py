"""What a listed spectrum should be, by brute force."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mpmath import mp

from symness.model.problem import Problem
from symness.trees import Tree
from symness.verification.expectations import Options, eigenvalues
from symness.verification.reference import Reference, image, null_vector, shifted, solve

Pair = tuple[str, Any, Any]
"""A name, what is claimed, and what is expected."""
Rows = Sequence[Mapping[str, Any]]
_MAX_SPINS = 5


def spectrum(problem: Problem, options: Options, claimed: Mapping[str, Any], is_ordered: bool) -> tuple[Tree, Tree]:
    """What is claimed and what is expected, in one shape. Closed forms need not be in order at every point."""
    dt = problem.stages[options.get("stage", 1) - 1].dt
    problem = problem.held(options.get("stage", 1))
    full, rows = options.get("full", False), claimed["eigenvalues"]
    on_classes = not full and (options.get("symmetric") or options.get("vectors"))
    reference = Reference(problem, 99 if full else 0 if on_classes else _MAX_SPINS)
    # Eigenvalues below this were not asked for.
    edge = mp.re(rows[-1]["value"]) * (1 + mp.mpf(10) ** -7) - mp.sqrt(mp.eps) if "top" in options else -mp.inf
    if reference.spins and not (on_classes or reference.on_configurations):
        pairs = list(_by_classes_and_trace(reference, rows, edge if is_ordered or "top" not in options else mp.inf))
    else:
        pairs = list(_one_by_one(reference, rows, "top" in options, is_ordered))
    if "lambda" in rows[0]:  # shifted, since lambda may be zero
        pairs.append(("lambda", [x["lambda"] + 2 for x in rows], [3 + reference.number(dt) * x["value"] for x in rows]))
    if "coupled" in rows[0] and (is_ordered or "top" not in options):
        pairs += _coupled(Reference(problem, 0), rows, edge)
    if "phi" in claimed and reference.spins and reference.spins.rule_name == "glauber":
        pairs.append(("phi", claimed["phi"], reference.listed(_phi(reference), full)))
    pairs += _vectors(reference, claimed.get("modes", []))
    return {name: got for name, got, _ in pairs}, {name: expected for name, _, expected in pairs}


def _nearest(values: Sequence[Any], target: Any) -> Any:
    return min(values, key=lambda x: abs(x - target), default=None)


def _one_by_one(reference: Reference, rows: Rows, is_partial: bool, is_ordered: bool) -> Iterator[Pair]:
    remaining = sorted(eigenvalues(reference), key=lambda z: -mp.re(z))
    listed = [row["value"] for row in rows for _ in range(int(min(row["multiplicity"], reference.size + 1)))]
    yield "count", len(listed), min(len(listed), reference.size) if is_partial else reference.size
    if is_ordered:
        yield "real parts", [mp.re(x) for x in listed], [mp.re(z) for z in remaining[: len(listed)]]
    matched = [remaining.pop(remaining.index(_nearest(remaining, x))) for x in listed[: reference.size]]
    yield "eigenvalues", listed, matched


def _by_classes_and_trace(reference: Reference, rows: Rows, edge: Any) -> Iterator[Pair]:
    """There are too many to find all: those of the classes must be among them, and the trace must match."""
    wanted = [z for z in eigenvalues(reference) if mp.re(z) > edge]
    yield "class-constant eigenvalues", [_nearest([row["value"] for row in rows], z) for z in wanted], wanted
    if edge == -mp.inf and all(isinstance(row["multiplicity"], int) for row in rows):
        W = reference.generator(reference.problem.stages[0])
        trace = mp.fsum(size * W[k][k] for k, size in enumerate(reference.sizes))
        yield "trace", mp.fsum(row["multiplicity"] * row["value"] for row in rows), trace
        yield "count", sum(row["multiplicity"] for row in rows), sum(reference.sizes)


def _coupled(reference: Reference, rows: Rows, edge: Any) -> Iterator[Pair]:
    """The coupled eigenvalues are the poles of the magnetization's autocorrelation."""
    W, m = reference.generator(reference.problem.stages[0]), reference.magnetizations()
    source, near = [x * p for x, p in zip(m, null_vector(W))], mp.eps**0.6

    def size(z: Any) -> Any:
        return abs(mp.fdot(m, solve(shifted(W, -1, z), source)))

    poles: list[Any] = []
    for z in sorted(eigenvalues(reference), key=lambda z: -mp.re(z))[1:]:
        is_new = not poles or abs(z - poles[-1]) > 1000 * near
        if mp.re(z) > edge and is_new and size(z + near) > 10 * size(z + 100 * near):
            poles.append(z)
    marked = [row["value"] for row in rows if row["coupled"]]
    yield "number of coupled modes", len(marked), len(poles)
    yield "coupled eigenvalues", [_nearest(marked, z) for z in poles], poles


def _phi(reference: Reference) -> list[Any]:
    stage, tiny = reference.problem.stages[0], mp.cbrt(mp.eps)
    rest, bare = (
        null_vector(reference.generator(stage)),
        replace(stage, settings={k: v for k, v in stage.settings.items() if k != "h"}),
    )
    ends = [image(reference.generator(bare, {"h": sign * tiny}), rest) for sign in (1, -1)]
    return [(x - y) / (2 * tiny) for x, y in zip(*ends)]


def _vectors(reference: Reference, modes: Rows) -> Iterator[Pair]:
    W = reference.generator(reference.problem.stages[0])
    norm = 1 + max(abs(x) for row in W for x in row)
    for side, matrix in (("right", W), ("left", [list(column) for column in zip(*W)])):
        for k, mode in enumerate(modes):
            # Adding the size of the product to both sides makes this a test of the residual's norm.
            offset = 10 * norm * max(map(abs, mode[side]))
            yield f"modes[{k}].{side} is not zero", bool(offset), True
            scaled = [mode["value"] * x + offset for x in mode[side]]
            yield f"modes[{k}].{side}", scaled, [x + offset for x in image(matrix, mode[side])]
