"""A periodic state as a sum over the modes of each stage, p = π + Σ c r.

Over a stage each amplitude c decays by its own factor. At a switch the state is shared among the next stage's modes.
That gives one linear equation for each amplitude, and often a triangular system.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from symness.algebra.printed.field import PrintedField
from symness.algebra.printed.modes import Decomposition
from symness.algebra.ratio import Ratio
from symness.linear.sparse import dot, total
from symness.linear.types import Vector

LONGEST_AMPLITUDE = 6
_LONGEST_OVERLAP = 16
_LONGEST_COEFFICIENT = 10
_Unknown = tuple[int, int]
"""A stage and one of its modes."""
_Form = dict[_Unknown | None, Ratio]
"""A linear form in the unknowns, with its constant under None."""


class Ends(NamedTuple):
    """Multiples of an amplitude as a stage begins and ends: 1 and exp(ζτ), or 1 ∓ tanh(ζτ/2)."""

    first: Ratio
    last: Ratio

    @property
    def decay(self) -> Ratio:
        return self.last / self.first


def periodic_state(
    field: PrintedField, stages: Sequence[Decomposition], ends: Sequence[Sequence[Ends]], closing: Sequence[int] | None
) -> Vector[Ratio]:
    """As the first stage begins, where the permutation `closing` follows the last."""
    equations: dict[_Unknown, _Form] = {}
    for s, stage in enumerate(stages):
        earlier = (s - 1) % len(stages)
        before = stages[earlier].permuted(closing) if closing and s == 0 else stages[earlier]
        for i, mode in enumerate(stage.modes):
            left = mode.left
            if field.roots and not field.named_in(mode.value):  # it will meet the vectors of roots
                left = [field.abbreviated(x, f"l_{mode.number}_{k}", LONGEST_AMPLITUDE) for k, x in enumerate(left)]
            overlaps = [dot(left, x) for x in (before.stationary, *(other.right for other in before.modes))]
            shift, *shares = (
                field.abbreviated(x, "S_", 1 if field.named_in(x) else _LONGEST_OVERLAP) / ends[s][i].first
                for x in overlaps
            )
            form: _Form = {(earlier, j): x * ends[earlier][j].last for j, x in enumerate(shares) if x != 0}
            equations[s, i] = form | {None: shift}

    def named(unknown: _Unknown, x: Ratio) -> Ratio:
        s, i = unknown
        amplitude = field.abbreviated(x, f"c_{stages[s].modes[i].number}", LONGEST_AMPLITUDE)
        if amplitude != 0:
            field.sample.remember(amplitude * ends[s][i].first)
        return amplitude

    amplitudes = _solved(field, equations, named)
    return stages[0].summed(field.one, [amplitudes[0, i] * x.first for i, x in enumerate(ends[0])])


def _solved(
    field: PrintedField, equations: Mapping[_Unknown, _Form], named: Callable[[_Unknown, Ratio], Ratio]
) -> dict[_Unknown, Ratio]:
    """Each equation gives one unknown. One that no other equation holds goes first, and then the shortest."""
    waiting = {unknown: dict(form) for unknown, form in equations.items()}
    removed: list[tuple[_Unknown, _Form]] = []
    found: dict[_Unknown, Ratio] = {}
    while waiting:
        shared = {other for own, row in waiting.items() for other in row if other != own}
        unknown = min(waiting, key=lambda x: (x in shared, len(waiting[x].keys() - {x, None}), -x[0]))
        form = waiting.pop(unknown)
        pivot = 1 - form.pop(unknown, field.one * 0)
        if form.keys() == {None}:
            found[unknown] = form[None] = named(unknown, form[None] / pivot)
        else:
            form = {other: x / pivot for other, x in form.items()}
            if unknown in shared:
                form = {other: field.abbreviated(x, "M_", _LONGEST_COEFFICIENT) for other, x in form.items()}
            removed.append((unknown, form))
        for row in waiting.values():
            if (share := row.pop(unknown, None)) is not None:
                row |= {other: share * x + row.get(other, 0) for other, x in form.items()}
    for unknown, form in reversed(removed):
        found[unknown] = named(unknown, total(x if other is None else x * found[other] for other, x in form.items()))
    return found
