"""The eigenvalues of W with their multiplicities, their coupling to the field, and the eigenvectors.

A closed form need not be in order at every point, so each listed row is matched with the true levels.
"""

from dataclasses import replace

import sympy

from symness import limits
from symness.algebra.guarded import substitute
from symness.trees import Leaf, Tree
from symness.verification.brute_force.arithmetic import Rows, Scalar, mp
from symness.verification.brute_force.dense import image, null_vector, shifted, solve, transposed
from symness.verification.brute_force.levels import FLOAT_DIGITS, Eigenvalue, all_levels, own_levels
from symness.verification.brute_force.reference import EVERY_SPIN, Reference
from symness.verification.case import Beside, Case

_MAX_PHI_STATES = 64


def expected(case: Case, in_order: bool = False) -> Tree:
    options, classes = case.options, Reference(case.held)
    lists_all = case.full and options.get("vectors")
    listing = Reference(case.held, EVERY_SPIN, limits.VERIFY_EIGEN_STATES) if lists_all else classes
    on_classes = not classes.n or (not case.full and (options.get("symmetric") or options.get("vectors")))
    levels = own_levels(classes) if on_classes else all_levels(classes)
    is_fixed = not case.posed.unset(map(sympy.Symbol, classes.names(timed=False)))
    rows = _matched(case, levels, in_order or case.is_numbers or is_fixed)
    found: dict[str, Tree] = {"eigenvalues": rows}
    if classes.n and case.posed.value(substitute(sympy.Symbol("h"), case.held.stages[0].settings)) == 0:
        _mark_coupled(case, rows, _poles(classes))
        if classes.rule and (2**classes.n if case.full else classes.size) <= _MAX_PHI_STATES:
            found |= {"states": classes.states(case.full), "phi": classes.listed(_phi(classes), case.full)}
    stage = case.problem.stages[case.problem.timeline.held_number(case.options.get("stage", 1)) - 1]
    if stage.is_discrete and (options.get("with_dt") or not case.posed.unset([stage.dt])):
        for row in rows:
            row["lambda"] = 1 + classes.number(stage.dt) * row["value"]
    if options.get("vectors"):
        found |= {"states": listing.states(case.full), "modes": _modes(case, listing, rows)}
    fastest = max(abs(level.value) for level in levels)
    for row in rows:
        if row.pop("is_float"):
            row |= {key: Beside(row[key], fastest, FLOAT_DIGITS) for key in ("value", "lambda") if key in row}
    return found


def _is_near(case: Case, claimed: Leaf, value: Scalar) -> bool:
    return bool(abs(claimed - value) <= (abs(claimed) * mp.mpf(10) ** (1 - case.digits) or mp.eps**0.1))


def _matched(case: Case, levels: list[Eigenvalue], in_order: bool) -> list[dict[str, Tree]]:
    """Match each row with modes of the nearest eigenvalues, as many as it lists while the values agree."""
    top, listed = case.options.get("top"), case.claimed["eigenvalues"][: case.options.get("top")]
    left, rows, last_row = {level: level.count for level in levels}, list[dict[str, Tree]](), {}
    tie = max(abs(level.value) for level in levels) * mp.mpf(10) ** -min(case.digits + 3, mp.dps // 8)
    for claim in listed:
        row: dict[str, Tree] = {"value": mp.inf, "multiplicity": 0, "is_float": False}
        count = claim["multiplicity"]
        rounding = 0 if isinstance(count, int) else count * mp.mpf(10) ** (1 - case.digits)  # a huge one is a decimal
        while left and (row["multiplicity"] == 0 or count - row["multiplicity"] > rounding):
            # Only a complex pair, or two that nearly coincide, may come in either order.
            first = mp.re(next(iter(left)).value)
            choices = [x for x in left if not in_order or mp.re(x.value) >= first - tie]
            level = min(choices, key=lambda x: abs(x.value - claim["value"]))
            if row["multiplicity"] and not (_is_near(case, claim["value"], level.value) or _is_same(row, level)):
                break
            wanted = count - row["multiplicity"]
            taken = min(left[level], max(wanted, 1)) if isinstance(wanted, int) else left[level]
            row = {"value": level.value, "multiplicity": row["multiplicity"] + taken, "is_float": level.is_float}
            left[level] -= taken
            last_row[level] = len(rows)
            if not left[level]:
                del left[level]
        if row["multiplicity"]:
            rows.append(row)
    for level, count in left.items():
        k = last_row.get(level)
        if k is not None and (top is None or (in_order and not listed[k].get("coupled"))):
            rows[k]["multiplicity"] += count
        elif top is None or len(rows) < top:
            rows.append({"value": level.value, "multiplicity": count, "is_float": level.is_float})
    return rows


def _is_same(row: dict[str, Tree], level: Eigenvalue) -> bool:
    return level.is_float and abs(row["value"] - level.value) < 10**-FLOAT_DIGITS


def _poles(classes: Reference) -> list[Scalar]:
    """The eigenvalues that are poles of the magnetization's autocorrelation."""
    W, m = classes.generator(classes.problem.stages[0]), classes.magnetizations()
    source, near = [x * p for x, p in zip(m, null_vector(W))], mp.eps**0.6

    def size(z: Scalar) -> Scalar:
        return abs(mp.fdot(m, solve(shifted(W, -1, z), source)))

    return [x.value for x in own_levels(classes)[1:] if size(x.value + near) > 10 * size(x.value + 100 * near)]


def _mark_coupled(case: Case, rows: list[dict[str, Tree]], poles: list[Scalar]) -> None:
    """Mark the rows that are coupled to the field: each pole of the susceptibility is one coupled mode."""
    for row in rows:
        row["coupled"] = False
    for row, claim in zip(rows, case.claimed["eigenvalues"]):
        pole = min(poles, key=lambda z: abs(z - row["value"]), default=mp.inf)
        if claim.get("coupled") and row["multiplicity"] == 1 and _is_near(case, claim["value"], pole):
            row["coupled"] = True
            poles.remove(pole)
    for row in rows:
        if not row["coupled"]:
            row["coupled"] = any(abs(z - row["value"]) < mp.eps**0.6 for z in poles)


def _phi(classes: Reference) -> list[Scalar]:
    """Return (dW/dh) p_eq, by a central difference."""
    stage, tiny = classes.problem.stages[0], mp.sqrt(mp.eps)
    rest = null_vector(classes.generator(stage))
    bare = replace(stage, settings={name: x for name, x in stage.settings.items() if name != "h"})
    ends = [image(classes.generator(bare, {"h": sign * tiny}), rest) for sign in (1, -1)]
    return [(x - y) / (2 * tiny) for x, y in zip(*ends)]


def _modes(case: Case, reference: Reference, rows: list[dict[str, Tree]]) -> Tree:
    """Return the eigenvectors: as many as each eigenvalue has, and independent."""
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
    is_cut = "top" in case.options and case.is_numbers
    if is_cut and "coupled" in rows[0] and (len(levels) < len(rows) or rows[-1]["coupled"]):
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
