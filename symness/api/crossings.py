"""Where eigenvalues meet they are listed as one. In a sweep each keeps the column that it has on either side."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from itertools import accumulate, count, groupby, takewhile
from math import prod

from symness.api.workers import Row


def _levels(row: Row, key: str) -> list[Row]:
    numbers = takewhile(lambda k: row.get(f"{key}[{k}].value"), count())
    fields = ("value", "multiplicity", "coupled", "lambda")
    return [{x: cell for x in fields if (cell := row.get(f"{key}[{k}].{x}"))} for k in numbers]


def _ends(levels: Sequence[Row]) -> list[int]:
    return list(accumulate(int(level.get("multiplicity", 1)) for level in levels))


def _groups(levels: Sequence[Row]) -> tuple[list[list[Row]], list[int]]:
    """Return the groups of equal eigenvalues, and the count of eigenvalues up to the end of each group."""
    groups, ends = [list(group) for _, group in groupby(levels, lambda x: x["value"])], _ends(levels)
    return groups, [ends[k - 1] for k in accumulate(map(len, groups))]


def _has_met(levels: Sequence[Row], apart: Sequence[Row]) -> bool:
    """Whether some that are listed one by one in `apart` are not so in `levels`."""
    if not (levels and apart) or not all("multiplicity" in level for level in [*levels, *apart]):
        return False
    own, other = _groups(levels)[1], _ends(apart)
    if own[-1] == other[-1]:
        return (len(own) < len(other) and len(levels) != len(apart)) or {*own} < {*_groups(apart)[1]}
    top = min(own[-1], other[-1])  # only the first few are listed
    return {x for x in own if x < top} < {x for x in _groups(apart)[1] if x < top}


def _listed_like(levels: Sequence[Row], apart: Sequence[Row]) -> list[Row]:
    """A multiplicity or a coupling is left blank where it cannot be shared out."""
    (groups, ends), listed = _groups(levels), []
    is_nested = {x for x in ends[:-1] if x < _ends(apart)[-1]} <= set(_ends(apart))
    coupled = [sum(int(x["multiplicity"]) for x in group if x.get("coupled") == "true") for group in groups]
    for like, end in zip(apart, _ends(apart)):
        size = int(like["multiplicity"])
        if end - size >= ends[-1]:
            break
        k = min(bisect_right(ends, end - (size + 1) // 2), len(ends) - 1)
        level = {**groups[k][0], "multiplicity": str(size) if is_nested else "", "coupled": ""}
        if "coupled" in groups[k][0]:
            is_coupled = size <= coupled[k] and (like.get("coupled") == "true" or end >= ends[k])
            coupled[k] -= size * is_coupled
            level["coupled"] = str(is_coupled).lower() if is_coupled or end < ends[k] or not coupled[k] else ""
        listed.append({field: cell for field, cell in level.items() if cell})
    return listed


def kept_apart(rows: Mapping[int, Row], key: str, shape: Sequence[int], along: Sequence[int]) -> dict[int, Row]:
    """The `rows` of a grid of that `shape`, by flat index. Each is compared with its neighbours `along` some axes."""
    found, levels = dict(rows), {index: _levels(row, key) for index, row in rows.items()}
    for axis in [*along, *along[:-1]]:  # where two lines of crossings meet, the neighbours are mended first
        stride = prod(shape[axis + 1 :])
        for index, row in found.items():
            steps = [step for step in (-1, 1) if 0 <= index // stride % shape[axis] + step < shape[axis]]
            beside = [x for step in steps if (x := levels.get(index + step * stride))]
            if beside and all(_has_met(levels[index], other) for other in beside):
                levels[index] = _listed_like(levels[index], max(beside, key=len))
                cells = {f"{key}[{k}].{x}": cell for k, level in enumerate(levels[index]) for x, cell in level.items()}
                found[index] = cells | {name: cell for name, cell in row.items() if not name.startswith(f"{key}[")}
    return found
