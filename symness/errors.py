"""What symness raises and warns."""

import difflib
import os
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from symness.spelling import spelled, unmarked, verbatim

CAVEAT = "Not guaranteed: "
FLOAT_CAVEAT = f"{CAVEAT}these digits come from floats."
"""How a note begins that qualifies the digits."""


class InputError(ValueError):
    """The input cannot be used. The message names the value and the remedy.

    It is `written` with flags, and shown with keywords except on the command line. The user's own text goes
    through `shorten`, `listing` or `verbatim`, which keep it as it is.
    """

    def __init__(self, message: object = "") -> None:
        self.written = str(message)
        super().__init__(spelled(self.written))

    def __str__(self) -> str:
        return spelled(self.written)

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.written,), vars(self)


class LimitError(InputError):
    """The request is valid, but past a stated limit of size or precision."""


class KinkError(InputError):
    """A derivative is undefined at the values given."""


class InputWarning(UserWarning):
    """The input was used, in a way that its author should know about."""


def warn(message: str) -> None:
    warnings.warn(spelled(message), InputWarning, stacklevel=3)


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put the file or entry in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        shown = verbatim(place) if os.path.exists(place) else place
        raise type(error)(f"{shown}: {error.written}") from None


def shorten(text: object, limit: int = 60) -> str:
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in unmarked(str(text))[: limit + 1])
    return verbatim(shown if len(shown) <= limit else shown[: limit - 3] + "...")


def listing(names: Iterable[str], limit: int = 12) -> str:
    shown = [shorten(name) for name in names]
    return ", ".join(shown[:limit]) + (", ..." if len(shown) > limit else "")


def spelled_out(name: str) -> str:
    """Return the name of a Greek letter, such as beta for β, and any longer name as it is."""
    return unicodedata.name(name, name).split()[-1].lower() if len(name) == 1 and name.strip() else name


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    choices = list(known)
    close = [choice for choice in choices if choice.lower() in (str(name).lower(), spelled_out(str(name)))]
    close += difflib.get_close_matches(str(name)[:100], choices, n=1, cutoff=0.55)
    hint = f"did you mean '{close[0]}'? " if close else ""
    available = f"Known: {listing(choices)}" if choices else "Write a number, or declare it under parameters"
    return InputError(f"unknown {what} '{shorten(name)}'{';' if hint else '.'} {hint}{available}")
