"""Names that nobody declared: finding them, and warning of those that look like slips."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

from sympy.core.alphabets import greeks

from symness.errors import InputError, shorten, spelled_out, warn
from symness.readers.formula import CONSTANTS, FUNCTIONS, NAME, NUMBER, SUPERSCRIPT
from symness.readers.tables.labels import warn_of_twins
from symness.trees import paths

_WORD = re.compile(rf'"[^"]*"|{NUMBER.pattern}|({NAME.pattern})\s*([(.]?)')
_NO_NAME = re.compile(rf"(?i:inf|infinity|nan|none|null|true|false)|oo|NA|t|.*{SUPERSCRIPT.pattern}.*")


def free_names(*parts: object, besides: Collection[str] = ()) -> list[str]:
    """The parameters of all the formulas that `parts` hold as text, in order of appearance."""
    texts = [text for _, text in paths(parts) if isinstance(text, str)]
    words = dict.fromkeys(word for text in texts for word, called in _WORD.findall(text) if word and not called)
    taken = {*CONSTANTS, *FUNCTIONS, *besides}
    names = [word for word in words if word not in taken and not _NO_NAME.fullmatch(word)]
    for name in names:
        halves = [(name[:k], name[k:]) for k in range(1, min(len(name), 30)) if len(name) > 3]
        meant = next((f"{a}*{b}" for a, b in halves if a in words and (b in words or b == "pi")), None)
        if name in "eE" and any(re.search(rf"(?<!\w){name}\s*(\^|\*\*)(?!\s*2(?![\d.]))", text) for text in texts):
            meant = f"the exponential {name}^x, which is written exp(x)"
        if meant := "pi" if name.lower() == "pi" else meant:
            warn(f"'{shorten(name)}' was taken for a parameter, not for {meant}; a list of parameters confirms that")
    warn_of_twins(names, "parameters", _with_case)
    return names


def _with_case(name: str) -> str:
    """Single letters, as k and K or gamma and Gamma, are told apart by case on purpose."""
    word = spelled_out(name)
    return word + str(name[0].isupper()) if len(word) == 1 or word.lower() in greeks else word


@contextmanager
def declaring() -> Iterator[None]:
    """Mark that a model is being read, so that the error for an unknown name offers one more cure."""
    try:
        yield
    except InputError as error:
        if "unknown name" not in error.written or "under parameters" in error.written:
            raise
        raise InputError(f"{error.written}. If it is a new name, declare it under parameters") from None


def warn_of_strays(jumps: Sequence[tuple[str, str]]) -> None:
    """Warn of two states spelled nearly alike: with no list of states, a slip makes a state of its own."""
    mentions = Counter(state for pair in {frozenset(jump) for jump in jumps} for state in pair)
    states = list(dict.fromkeys(state for jump in jumps for state in jump))
    warn_of_twins(states, "states")
    for state in (state for state in states if len(state) < 50):
        parts = re.split(r"\s*[,;]\s*", state.rpartition(":")[2].strip())
        if parts != [state] and all(part in mentions for part in parts):
            return warn(f"'{shorten(state)}' was taken for one state; if it is not, give each transition an entry")
        places = [k for k in range(1, len(state)) if len(state) > 3 and state[k].islower()]
        near = [state[:k] + state[k + 1 :] for k in places if len(state) > 4]
        near += [state[: k - 1] + state[k] + state[k - 1] + state[k + 1 :] for k in places if len(set(state)) > 3]
        for other in near:
            if other != state and min(mentions[other], mentions[state]) == 1:
                return warn(f"'{shorten(state)}' and '{shorten(other)}' are two states; if not, spell them alike")
    return None
