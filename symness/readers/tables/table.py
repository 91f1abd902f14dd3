"""A square table of entries, whatever file or object it came from."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from symness import limits
from symness.errors import InputError, LimitError, shorten
from symness.readers.tables.cells import BLANK, Entry
from symness.readers.tables.labels import in_natural_order


class Table(NamedTuple):
    labels: list[str] | None
    entries: list[list[Entry]]
    listed: bool = False
    """Whether the table came as from/to/value lines, so that the rows are the sources."""
    kind: str | None = None
    """Whether its entries are counts, rates or probabilities, if it says so."""
    direction: str | None = None
    """Whether rows or columns are the sources, if its labels say so."""


def check_size(count: int) -> None:
    if count > limits.MATRIX_FILE_STATES:
        raise LimitError(f"it has {count:,} states, past the limit of {limits.MATRIX_FILE_STATES:,} for a matrix file")


def listed(lines: Iterable[tuple[str, str, Entry]], heading: str = "", states: Sequence[str] = ()) -> Table:
    """Build a table from lines of source, target and value. The values' `heading` may say what they are."""
    entries: dict[tuple[str, str], Entry] = {}
    for source, target, entry in lines:
        if (source, target) in entries:
            raise InputError(f"{shorten(source)} -> {shorten(target)} repeats an earlier transition; keep one")
        entries[source, target] = entry
    labels = list(states) or in_natural_order([*(a for a, _ in entries), *(b for _, b in entries)])
    if not labels:
        raise InputError("it lists no transitions; add lines of from, to and value")
    check_size(len(labels))
    kind = None
    if "rate" in heading.lower() and all(entries.get((a, a), BLANK).value == 0 for a in labels):
        kind = "rates"
    elif heading.lower() in ("count", "counts"):
        kind = "counts"
    return Table(labels, [[entries.get((a, b), BLANK) for b in labels] for a in labels], True, kind)
