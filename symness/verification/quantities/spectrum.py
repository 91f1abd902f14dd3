"""The eigenvalues of W with their multiplicities, their coupling to the field, and the eigenvectors.

A closed form need not be in order at every point, so each listed row is matched with the true levels.
"""

from dataclasses import replace

import sympy

from symness import limits
from symness.algebra.guarded import substitute
from symness.trees import Leaf, Tree
from symness.verification.brute_force.arithmetic import Scalar, image, mp, null_vector, shifted, solve
from symness.verification.brute_force.levels import FLOAT_DIGITS, Eigenvalue, all_levels, own_levels
from symness.verification.brute_force.reference import CLASSES, EVERY_SPIN, Reference
from symness.verification.case import Beside, Case
from symness.verification.quantities.modes import modes

_MAX_PHI_STATES = 64


def expected(case: Case, in_order: bool = False) -> Tree:
    options, classes = case.options, Reference(case.held, CLASSES)
    listing = (
        Reference(case.held, EVERY_SPIN, limits.VERIFY_EIGEN_STATES)
        if case.full and options.get("vectors")
        else classes
    )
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
    dt = stage.dt
    if stage.is_discrete and (options.get("with_dt") or not case.posed.unset([dt])):
        for row in rows:
            row["lambda"] = 1 + classes.number(dt) * row["value"]
    if options.get("vectors"):
        found |= {"states": listing.states(case.full), "modes": modes(case, listing, rows)}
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
        while left and (
            row["multiplicity"] == 0 or claim["multiplicity"] - row["multiplicity"] > _rounding(case, claim)
        ):
            # Only a complex pair, or two that nearly coincide, may come in either order.
            first = mp.re(next(iter(left)).value)
            choices = [x for x in left if not in_order or mp.re(x.value) >= first - tie]
            level = min(choices, key=lambda x: abs(x.value - claim["value"]))
            if row["multiplicity"] and not (_is_near(case, claim["value"], level.value) or _is_same(row, level)):
                break
            wanted = claim["multiplicity"] - row["multiplicity"]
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


def _rounding(case: Case, claim: Tree) -> Scalar:
    """Return how far a claimed multiplicity may be off, since a very large one is listed as a decimal."""
    count = claim["multiplicity"]
    return mp.zero if isinstance(count, int) else count * mp.mpf(10) ** (1 - case.digits)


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
