"""Keeping only the keys of an answer that were asked for."""

from dataclasses import replace

from symness import limits
from symness.algebra.definitions import needed
from symness.engines.request import Request
from symness.errors import InputError, listing
from symness.theory.answer import Answer
from symness.theory.quantity import LABELS, Layout
from symness.trees import leaves

_UNLABELLED = (Layout.VALUE, Layout.NAMED, Layout.NUMBERED, Layout.BY_STEP, Layout.NAMED_BY_STEP, Layout.HIDDEN)


def left_out(answer: Answer) -> list[str]:
    """Return the keys that list every state or edge, if the answer lacks them only because they are so long."""
    if "quantities" in answer.options or answer.digits is None or answer.problem.model.size <= limits.LISTED_STATES:
        return []
    return [name for name, key in answer.quantity.keys.items() if key.is_long and name not in answer.data]


def selected(answer: Answer, request: Request) -> Answer:
    """Return the answer without what was not asked for, though it may have been found on the way."""
    if missing := [key for key in request.quantities or () if key not in (*answer.data, *answer.quantity.inseparable)]:
        raise InputError(f"this model, with these options, has no {listing(missing)}; leave --quantity out to see all")
    if long := left_out(answer):
        note = f"Past {limits.LISTED_STATES:,} states, lists by state or edge come on request: --quantity {long[0]}."
        answer = replace(answer, notes=(*answer.notes, note))
    elif not request.quantities:
        return answer
    kept = [
        key for key in answer.data if key not in LABELS and (request.wants(key) or key in answer.quantity.inseparable)
    ]
    kept += LABELS if any(answer.quantity.key(key).layout not in _UNLABELLED for key in kept) else ()
    data = {key: x for key, x in answer.data.items() if key in kept}
    return replace(answer, data=data, definitions=needed(answer.definitions, leaves(data)))
