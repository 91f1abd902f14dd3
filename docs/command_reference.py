"""The page reference.md, from the records of the quantities and the flags of the command line."""

from collections import Counter
from collections.abc import Iterable

import click

from symness.cli import grammar
from symness.theory.catalogue import QUANTITIES
from symness.theory.quantity import FORM_OPTIONS, Quantity

_OPENING = """<!-- Written by command_reference.py. To renew it, run: REWRITE_DOCS=1 pytest -m slow -k test_docs -->

# Command reference

This page holds what `symness COMMAND --help` prints. [The command line](commands.md) explains values, output and
sweeps. The keys of a result are its names in JSON and its attributes in Python; some appear only with a flag, or
for some models."""


def _table(flags: Iterable[click.Option]) -> str:
    rows = ["| flag | meaning |", "|---|---|"]
    for flag in flags:
        value = "|".join(flag.type.choices) if isinstance(flag.type, click.Choice) else flag.metavar
        spelling = ", ".join([*flag.opts, *flag.secondary_opts]) + (f" {value}" if value else "")
        rows.append("| `{}` | {} |".format(spelling.replace("|", r"\|"), (flag.help or "").replace("*", r"\*")))
    return "\n".join(rows)


def _section(quantity: Quantity, flags: list[click.Option], frequent: list[click.Option]) -> list[str]:
    examples = "\n".join(f"symness {quantity.name} {example}" for example in quantity.examples)
    keys = ", ".join(f"`{key}`" for key in quantity.keys)
    tables = [_table(flags)] if flags else []
    also = " and ".join(f"`{flag.opts[0]}`" for flag in frequent)
    closing = f"It also takes {also}. Keys: {keys}." if also else f"Keys: {keys}."
    return [f"## {quantity.name}", quantity.summary, f"```sh\n{examples}\n```", *tables, closing]


def page() -> str:
    commands = grammar.application().commands
    forms = [flag for flag in commands["ness"].params if flag.name in {option.name for option in FORM_OPTIONS}]
    shared = {
        "Flags that choose a model": grammar.MODEL_FLAGS,
        "Flags that choose a form": forms,
        "Flags for output": grammar.OUTPUT_FLAGS,
        "Flags for sweeps": grammar.SWEEP_FLAGS,
    }
    common = {(flag.name, flag.help) for flags in shared.values() for flag in flags}
    own = {name: [x for x in commands[name].params[1:] if (x.name, x.help) not in common] for name in QUANTITIES}
    uses = Counter(flag.help for flags in own.values() for flag in flags)
    frequent = {flag.help: flag for flags in own.values() for flag in flags if uses[flag.help] > 1}
    shared["Flags of several commands"] = list(frequent.values())
    overview = [f"| [`{x.name}`](#{x.name}) | {x.summary} |" for x in QUANTITIES.values()]
    parts = [_OPENING, "\n".join(["| command | gives |", "|---|---|", *overview])]
    for title, flags in shared.items():
        parts += [f"## {title}", _table(flags)]
    for quantity in QUANTITIES.values():
        flags = own[quantity.name]
        particular = [flag for flag in flags if flag.help not in frequent]
        parts += _section(quantity, particular, [flag for flag in flags if flag.help in frequent])
    return "\n\n".join(parts) + "\n"
