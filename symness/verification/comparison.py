"""Comparing a result with its reference, entry by entry."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from symness.errors import shorten
from symness.trees import Leaf, Path, Tree, path_name
from symness.verification.brute_force.arithmetic import Scalar, mp
from symness.verification.case import Beside, IfListed, Unchecked

_BY_STATE = ("p", "p_eq", "phi", "terms")
_ROUNDING_SLACK = 0.001
"""The slack in digits, since a value very near the middle of two decimals may be rounded to either."""


class Agreement(NamedTuple):
    digits: float
    """The fewest that agree, over all entries."""
    fault: str
    has_shape: bool
    unchecked: list[str]
    values: dict[Path, Leaf]
    most_digits: int | None = None
    """The digits to which the reference itself is right, if they are fewer than its precision."""
    is_out_of_reach: bool = False
    """Whether an entry is so far from 1 that the reference holds only noise in its place."""


class WrongShape(Exception):
    pass


def compare(claimed: Tree, expected: Tree, earlier: dict[Path, Leaf], zero_bits: int = 0) -> Agreement:
    """Compare a claim with its reference. `earlier` holds the values of a comparison at a lower precision.

    A formula that came to 0 with `zero_bits` to spare may only be tiny, so it is not checked against a tiny value.
    """
    try:
        entries = list(pairs(claimed, expected, ()))
    except WrongShape as fault:
        return Agreement(0, str(fault), False, [], {})
    for k, (path, have, want) in enumerate(entries if zero_bits else ()):
        is_settled = all(isinstance(x, mp.mpf | mp.mpc) for x in (want, earlier.get(path)))
        if is_settled and have == 0 and not _is_noise(want, earlier[path]) and mp.mag(want) < -zero_bits // 2:
            entries[k] = path, have, Unchecked()
    unchecked = [path_name(path) for path, _, want in entries if isinstance(want, Unchecked)]
    scores = [(_digits(have, want, earlier.get(path)), path, have, want) for path, have, want in entries]
    digits, path, have, want = min(scores, key=lambda score: score[0])
    name = path_name(path)
    if path[0] in _BY_STATE and "states" in expected:
        name = f"{path_name(path[:-1])}[{shorten(expected['states'][path[-1]])}]"
    values = f": it is {_shown(have)}, not {_shown(want)}" if digits < 5 else ""
    most = min((want.digits for _, _, want in entries if isinstance(want, Beside) and want.digits), default=None)
    wrong = [(x, y, _is_noise(y, earlier.get(at))) for n, at, x, y in scores if n < 1]
    is_unsettled = bool(wrong) and all(is_noise and abs(y) > 1 for _, y, is_noise in wrong)  # not even near a zero
    is_out_of_reach = is_unsettled or any(is_noise and _is_extreme(x) for x, _, is_noise in wrong)
    wanted = {path: want for path, _, want in entries}
    return Agreement(digits, f"{name} differs{values}", True, unchecked, wanted, most, is_out_of_reach)


def _is_extreme(leaf: Leaf) -> bool:
    return isinstance(leaf, mp.mpf | mp.mpc) and bool(leaf) and mp.isfinite(leaf) and abs(mp.mag(leaf)) > mp.prec // 3


def _is_noise(value: Scalar, earlier: Leaf) -> bool:
    is_number = all(isinstance(x, mp.mpf | mp.mpc) for x in (value, earlier))
    return is_number and (not value or abs(value - earlier) > abs(value) / 1000)


def pairs(have: Tree, want: Tree, path: Path) -> Iterator[tuple[Path, Leaf, Leaf]]:
    if isinstance(want, IfListed):
        yield from pairs(have, want.expected, path)
    elif isinstance(want, dict) and isinstance(have, dict):
        for key in have:
            if key not in want:
                raise WrongShape(f"{shorten(path_name((*path, key)))} does not belong in this result")
        for key, branch in want.items():
            if key in have:
                yield from pairs(have[key], branch, (*path, key))
            elif not isinstance(branch, IfListed):
                raise WrongShape(f"{shorten(path_name((*path, key)))} is missing")
    elif isinstance(want, list) and isinstance(have, list):
        if len(have) != len(want):
            raise WrongShape(f"{path_name(path)} has {len(have)} entries, not {len(want)}")
        for k, pair in enumerate(zip(have, want)):
            yield from pairs(*pair, (*path, k))
    elif isinstance(want, dict | list) or isinstance(have, dict | list):
        raise WrongShape(f"{path_name(path)} has the wrong form")
    else:
        yield path, have, want


def _digits(have: Leaf, want: Leaf, earlier: Leaf) -> float:
    """Count the digits that agree. D of them do when the gap is at most half a unit of the D-th."""
    if isinstance(want, Unchecked):
        return inf
    if any(isinstance(x, str | bool | None) for x in (have, want)) or (type(have) is type(want) is int):
        return inf if type(have) is type(want) and have == want else 0
    if isinstance(want, Beside):
        return _places(abs(have - want.value), want.scale)
    if mp.isinf(want) or mp.isinf(have):
        return inf if have == want else 0
    if mp.im(have):
        parts = (mp.re, mp.im)
        return min(_digits(part(have), part(want), None if earlier is None else part(earlier)) for part in parts)
    if have == 0:  # brute force leaves noise where the answer is zero, and noise shrinks with precision
        shrinks = not isinstance(earlier, Beside | None) and (not earlier or abs(want) < abs(earlier) / 10**5)
        return inf if shrinks and abs(want) < mp.eps**0.3 else 0
    return _places(abs(have - want), abs(want))


def _places(gap: Scalar, size: Scalar | int) -> float:
    if not gap or not size:
        return 0 if gap else inf
    with mp.workdps(30):
        return max(0, float(mp.floor(mp.log10(size)) + 1 - mp.log10(2 * gap)) + _ROUNDING_SLACK)


def _shown(leaf: Leaf) -> str:
    leaf = leaf.value if isinstance(leaf, Beside) else leaf
    is_plain = isinstance(leaf, str | None) or (isinstance(leaf, int) and abs(leaf) < 10**20)
    return shorten(leaf) if is_plain else str(mp.nstr(mp.convert(leaf), 6))
