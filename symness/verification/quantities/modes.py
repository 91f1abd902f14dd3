"""The eigenvectors that a spectrum lists: as many as each eigenvalue has, and independent."""

from symness.trees import Tree
from symness.verification.brute_force.arithmetic import Rows, Scalar, image, mp, shifted, solve, transposed
from symness.verification.brute_force.levels import own_levels
from symness.verification.brute_force.reference import Reference
from symness.verification.case import Beside, Case


def modes(case: Case, reference: Reference, rows: list[dict[str, Tree]]) -> Tree:
    W, listed, found = reference.generator(reference.problem.stages[0]), case.claimed["modes"], list[Tree]()
    for value, multiplicity in _levels(case, reference, rows):
        count = multiplicity if multiplicity == 1 or reference.rule else min(multiplicity, _nullity(W, value))
        claims = listed[len(found) : len(found) + count]
        if len(claims) < count or any(len(x[side]) != len(W) for x in claims for side in ("right", "left")):
            blank = ["an eigenvector of its own"] * len(W)
            found += [{"value": value, "right": blank, "left": blank}] * count
        elif case.is_numbers and multiplicity == 1:
            found.append(_simple(W, value))
        else:
            right = _residual_removed(case, W, value, [x["right"] for x in claims])
            left = _residual_removed(case, transposed(W), value, [x["left"] for x in claims])
            found += [{"value": value, "right": r, "left": v} for r, v in zip(right, left)]
    return found


def _levels(case: Case, reference: Reference, rows: list[dict[str, Tree]]) -> list[tuple[Scalar, int]]:
    """A level of which only one mode is coupled takes two rows, and --top counts levels for the vectors."""
    levels: list[tuple[Scalar, int]] = []
    for before, row in zip([{}, *rows], rows):
        if before.get("coupled") and not row["coupled"] and before["value"] == row["value"]:
            levels[-1] = (row["value"], row["multiplicity"] + 1)
        else:
            levels.append((row["value"], row["multiplicity"]))
    if (
        "top" in case.options
        and case.is_numbers
        and "coupled" in rows[0]
        and (len(levels) < len(rows) or rows[-1]["coupled"])
    ):
        return [(level.value, level.count) for level in own_levels(reference)[: case.options["top"]]]
    return levels


def _nullity(W: Rows, value: Scalar) -> int:
    sizes = list(mp.svd_c(mp.matrix(shifted(W, 1, -value)), compute_uv=False))
    return sum(x <= max(sizes) * mp.eps ** (0.8 / len(W)) for x in sizes)


def _simple(W: Rows, value: Scalar) -> Tree:
    """Find a simple mode by inverse iteration. The right vector's largest entry is 1, as is left · right."""
    shift = value + mp.eps**0.8 * (abs(value) or 1)
    start = [mp.sqrt(k + 2) for k in range(len(W))]
    right, left = (solve(M, solve(M, start)) for M in (shifted(W, 1, -shift), shifted(transposed(W), 1, -shift)))
    largest = max(map(abs, right))
    pivot = next(x for x in right if abs(x) > largest * 0.999999)
    right = [x / pivot for x in right]
    overlap = mp.fdot(left, right)
    return {"value": value, "right": right, "left": [x / overlap for x in left]}


def _residual_removed(case: Case, W: Rows, value: Scalar, vectors: Rows) -> Tree:
    """Return what each vector should be. Any basis is right, so it is held only to its equation."""
    norm = abs(value) + max(mp.norm(row, 1) for row in W) or 1
    found, basis = list[Tree](), list[list[Scalar]]()
    for vector in vectors:
        largest, new = max(map(abs, vector)), vector
        for unit in basis:
            share = mp.fdot(new, unit, conjugate=True)
            new = [x - share * y for x, y in zip(new, unit)]
        if mp.norm(new) <= largest * mp.mpf(10) ** -(case.digits + 3):  # zero, or a repeat
            found.append(["an eigenvector of its own"] * len(W))
            continue
        basis.append([x / mp.norm(new) for x in new])
        found.append([Beside(x + (y - value * x) / norm, 2 * largest) for x, y in zip(vector, image(W, vector))])
    return found
