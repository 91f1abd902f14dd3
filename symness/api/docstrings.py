"""The arguments and the keys of a command, written into its docstring from the record of its quantity."""

import inspect
import textwrap
from collections.abc import Iterable

from symness.spelling import spelled
from symness.theory.quantity import FORM_OPTIONS, Quantity

_SHARED = {
    "model": "A model, or what `chain` takes: a file, a matrix, a graph or a dict of rates.",
    "values": "Values in a mapping, for a name that cannot be a keyword, such as `lambda`.",
    "observable": "Further observables: for each name, its value in every state.",
    "digits": "How many certified digits, when every parameter is set (15 by default).",
    "exact": "Keep the answer exact even then.",
    "floats": "Give quicker numbers, whose ten digits are not guaranteed.",
    "force": "Try work that is past the limits of size or time.",
    "assume": 'The ranges in which a formula must hold, as in "0<h<1".',
    "start": 'Where the chain begins: a state, "equilibrium", or a dict of states with their weights.',
    "wave": 'The field on spins: "square", "sine" or "triangle".',
    "cutoff": 'Where to cut off a species, as in `{"M": 120}`.',
    "quantities": "Compute only these keys.",
    "parameters": "Values by name; what is not set stays symbolic. A name that your model declares, such as `form`, "
    "is your parameter, and the argument is then spelled `form_`.",
}


def _entries(pairs: Iterable[tuple[str, str]]) -> list[str]:
    return [
        textwrap.fill(f"{name}: {text}", 100, initial_indent=" " * 4, subsequent_indent=" " * 8) for name, text in pairs
    ]


def documented(docstring: str, quantity: Quantity, arguments: Iterable[str]) -> str:
    """Return the docstring with its arguments and its keys listed before the example."""
    prose, prompt, example = inspect.cleandoc(docstring).partition(">>>")
    options = {option.name: option for option in (*FORM_OPTIONS, *quantity.options) if option.help}
    named = [
        (f"{name} ({x.placeholder})" if x.placeholder else name, spelled(x.help))
        if (x := options.get(name))
        else (name, _SHARED[name])
        for name in arguments
    ]
    keys = [(f"- `{name}`", key.about) for name, key in quantity.keys.items()]
    lines = [prose.rstrip(), "", "Args:", *_entries(named), "", "Returns:"]
    lines += [
        "    A `Result`, with those of these keys that apply.",
        "",
        *(x.replace(" " * 8, " " * 6) for x in _entries(keys)),
    ]
    return "\n".join([*lines, "", prompt + example])
