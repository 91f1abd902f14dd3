"""From the words and flags of a command line to a call of the public API."""

import json
import os
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import symness as sn
from symness.api.arguments import argument_names, spelled_apart
from symness.api.models import with_observables
from symness.api.ranges import as_flag, check_no_commas, swept_options
from symness.api.result import SUFFIXES, digit_count
from symness.api.verify import verify_command
from symness.cli.terminal import plain_warnings, showing_progress
from symness.errors import InputError, shorten, unknown, warn
from symness.export.plot import check_plot
from symness.files import check_writable, write_whole, writing
from symness.model.base import Model
from symness.progress import report
from symness.readers.graphs.lattices import LATTICES, SIZES
from symness.readers.model_file import read_model_file
from symness.theory.catalogue import QUANTITIES, VERIFICATION

Flags = Mapping[str, Any]
_NOT_WRITTEN = (".pdf", ".png", ".svg", ".jpg", ".eps", ".xlsx", ".xls", ".ods", ".docx", ".npy", ".ipynb")
_SCREEN_CHARACTERS = 200_000
_SWEEP_FLAGS = ("plot", "jobs", "scheduler", "resume")


def _assignments(words: Sequence[str]) -> dict[str, Any]:
    """A name given more than once, or as a range, maps to a list."""
    found: dict[str, list[str]] = {}
    for word in words:
        name, equals, value = (part.strip() for part in word.partition("="))
        if not (name and equals and value):
            advice = "write each value as NAME=VALUE, with no spaces, such as beta=0.5"
            if Path(word).suffix.lower() in (".toml", ".csv"):
                advice = f"put {'--model' if word.lower().endswith('.toml') else '--matrix'} before a file's name"
            raise InputError(f"cannot read '{shorten(word)}'; {advice}")
        check_no_commas(name, value)
        found.setdefault(name, []).append(value)
    return {name: values if len(values) > 1 or ":" in values[0] else values[0] for name, values in found.items()}


def _by_name(flag: str, words: Sequence[str], example: str) -> dict[str, str]:
    """Return the NAME=TEXT entries of a repeated flag, in which only the name may hold an equals sign."""
    found: dict[str, str] = {}
    for word in words:
        name, _, text = (part.strip() for part in word.rpartition("="))
        if not (name and text) or name in found:
            raise InputError(f"cannot read {flag} '{shorten(word)}'; give each name once, as in {flag} '{example}'")
        found[name] = text
    return found


def _model_maker(flags: Flags) -> tuple[Callable[..., Model], bool]:
    """A function that builds the model, and whether it takes n, rows and cols."""
    chosen = [name for name in ("model", "graph", "matrix") if flags[name]]
    if len(chosen) > 1:
        raise InputError(f"--{chosen[0]} and --{chosen[1]} each give the model; keep one")
    directions = [name for name in ("rows", "columns") if flags[name]]
    if len(directions) > 1 or (directions and not flags["matrix"]):
        raise InputError("give one of --rows and --columns, with --matrix; the size of a torus is rows=4 cols=4")
    if (flags["entries"] or flags["parameters"]) and not flags["matrix"]:
        raise InputError("--entries and --parameters describe the file of --matrix; leave them out")
    observables = {}
    for entry in flags.get("observable", ()):
        name, _, values = entry.partition("=")
        observables[name] = re.split(r",(?![^(]*\))", values)
    name = flags["model"] or "complete"
    if name in LATTICES and not flags["matrix"]:
        spins = {"lattice": name, "graph": flags["graph"], "rule": flags["rule"] or "glauber"}
        return partial(sn.ising, **spins, observables=observables or None), True
    if flags["rule"]:
        raise InputError("--rule is for spins on a lattice or --graph; a file holds its own rates")
    if flags["matrix"]:
        parameters = flags["parameters"] or ()
        direction = directions[0] if directions else None
        model = sn.chain(*flags["matrix"], direction=direction, entries=flags["entries"], parameters=parameters)
    elif Path(name).suffix or os.path.exists(name):
        model = read_model_file(name)
    else:
        raise unknown("model", name, [*LATTICES, "FILE.toml"])
    return partial(with_observables, model, observables), False


def _format(flags: Flags, default: str) -> str:
    by_suffix = SUFFIXES.get(Path(flags["output"]).suffix.lower()) if flags["output"] else None
    wants_latex = flags["standalone"] or flags["symbol"] or flags["width"] is not None or flags["label"] is not None
    chosen: str = flags["format"] or by_suffix or ("latex" if wants_latex else default)
    if wants_latex and chosen != "latex":
        raise InputError(f"--standalone, --width, --symbol and --label are for LaTeX, not {chosen}; use --format latex")
    return chosen


def _arguments(command: str, flags: Flags) -> dict[str, Any]:
    names = [name for name in argument_names(QUANTITIES[command]) if name != "observable"]  # those are in the model
    given = {name: flags[name] for name in names if flags.get(name) not in (None, False, ())}
    return spelled_apart({name: list(x) if isinstance(x, tuple) else x for name, x in given.items()})


def _check_no_flags(values: Mapping[str, Any], flags: Flags) -> None:
    """A flag that is typed as a value, as in digits=50, unless the model has a parameter of that name."""
    own = (*SIZES, flags.get("tilt"), flags.get("time"))
    typed = [name for name in values if name.replace("-", "_") in flags and name not in own]
    if typed and (flags["matrix"] or flags["graph"] or (flags["model"] or "complete") not in LATTICES):
        declared = _model_maker(flags)[0]().names
        typed = [name for name in typed if name not in declared]
    for name in typed:
        flag, items = f"--{name.replace('_', '-')}", values[name] if isinstance(values[name], list) else [values[name]]
        is_switch = name == "floats" or isinstance(flags[name.replace("-", "_")], bool)
        advice = f"{flag}, or leave it out" if is_switch else as_flag(name, items)
        raise InputError(f"{name} is an option, and no parameter of the model; write {advice}")


def _model(command: str, values: dict[str, Any], flags: Flags) -> Model:
    """Build the model that the flags describe, and take its sizes out of `values`."""
    make, sized = _model_maker(flags)
    if QUANTITIES[command].recursion and sized and not flags["graph"]:
        values.setdefault("n", 4)  # the formulas are the same for every n
    return make(**{name: values.pop(name) for name in SIZES if sized and name in values})


def _verification(words: Sequence[str], flags: Flags) -> sn.Result:
    subject = words[0] if words and ("=" not in words[0] or os.path.isfile(words[0])) else None
    values = _assignments(words[1:] if subject else words)
    if any(isinstance(value, list) for value in values.values()):
        raise InputError("verify chooses its own points, so it takes no range or repeated name")
    digits = flags["digits"] or 50
    claims = _by_name("--claim", flags["claim"], "work=4*h*tanh(beta*h)") or None
    if subject is None or subject in QUANTITIES:
        _check_no_flags(values, flags)
    elif "digits" in values and "digits" not in sn.load(subject).parameters:
        _check_no_flags({"digits": values["digits"]}, flags)
    if subject is None or (subject in QUANTITIES and QUANTITIES[subject].computes):
        command = subject or "ness"
        model, arguments = _model(command, values, flags), _arguments(command, {**flags, "digits": None})
        return verify_command(command, model, values, arguments, claims, digit_count(digits))
    if any(flags[name] for name in ("model", "graph", "matrix", "entries", "parameters", "rule", "full")):
        raise InputError(f"{subject} knows its own model; leave the model's flags out")
    for name in filter(flags.get, ("wave", "assume", "cutoff", "start", "rows", "columns")):
        warn(f"{subject} is checked as it was saved, so --{name} has no effect")  # older scripts may pass it
    return sn.verify(sn.load(Path(subject)), None, values, digits=digits, claims_=claims)


def _limited(command: str, flags: Flags, is_picked: bool) -> Flags:
    """Pass --quantity on. What is `picked` from the result afterwards may have a name that only the result knows."""
    quantity = QUANTITIES[command]
    is_known = not quantity.recursion and all(map(quantity.key_of, flags["quantity"]))
    return {**flags, "quantities": flags["quantity"]} if is_known or not is_picked else flags


def _sweep(command: str, values: dict[str, Any], flags: Flags) -> None:
    chosen = _format(flags, "csv")
    if chosen not in ("csv", "json") or (chosen == "json" and flags["resume"]):
        raise InputError(f"a sweep is written as csv, or as json without --resume, not as {chosen}")
    if flags["plot"]:
        names = [name for name, value in values.items() if isinstance(value, list)]
        check_plot(flags["plot"], [*names, *swept_options(QUANTITIES[command], flags)])
    if not (flags["plot"] and flags["output"]):  # else the file holds every column, and the plot draws some
        flags = _limited(command, flags, is_picked=bool(flags["plot"]))
    make, sized = _model_maker(flags)
    varies = sized and any(isinstance(values.get(name), list) for name in SIZES)
    model = make if varies else make(**{name: values.pop(name) for name in SIZES if sized and name in values})
    running = {name: flags[name] for name in ("floats", "jobs", "scheduler", "resume")}
    is_only_drawn = flags["plot"] and not any(flags[name] for name in ("output", "format", "digits", "expand"))
    if is_only_drawn and flags["floats"] is None:
        running["floats"] = True  # no figure shows ten digits
    output = flags["output"] if chosen == "csv" else None
    with showing_progress():
        table = sn.sweep(command, model, values, output=output, **running, **_arguments(command, flags))
    if chosen == "json":
        _emit(json.dumps({"format": 1, "command": "sweep", "of": command, "rows": table.rows}, indent=1) + "\n", flags)
    elif output is None:
        _emit(table.csv(), flags)
    if flags["plot"]:
        table.plot(flags["plot"], flags["quantity"])


def _emit(text: str, flags: Flags) -> None:
    if flags["output"]:
        write_whole(flags["output"], text)
        return
    rest = memoryview(text.encode(errors="replace"))
    with writing("the output"):
        while rest:  # an unbuffered stream may take only a part
            rest = rest[sys.stdout.buffer.write(rest) :]
        sys.stdout.flush()


def run_command(command: str, words: Sequence[str], flags: Flags) -> int:
    quantity = QUANTITIES[command]
    verifies = quantity is VERIFICATION
    if flags["output"]:
        check_writable(flags["output"], bool(flags.get("resume")))
        if Path(flags["output"]).suffix.lower() in _NOT_WRITTEN:
            raise InputError(
                f"-o {flags['output']}: it writes {', '.join(SUFFIXES)}. For a figure use --plot, "
                "and for a PDF compile the output of --standalone"
            )
        sources = [flags["model"], flags["graph"], *flags["matrix"], *words[:verifies]]
        if any(x and os.path.isfile(x) and Path(x).resolve() == Path(flags["output"]).resolve() for x in sources):
            raise InputError(f"-o {flags['output']} would overwrite the input; choose another name")
    elif sys.stdout is None:
        raise InputError("the standard output is closed; name a file with -o")
    with plain_warnings():
        values = {} if verifies else _assignments(words)
        _check_no_flags(values, flags)
        if any(isinstance(value, list) for value in values.values()) or swept_options(quantity, flags):
            if quantity.recursion:
                raise InputError(f"{command} gives formulas; to sweep its numbers, use {quantity.recursion.same_as}")
            _sweep(command, values, flags)
            return 0
        for name in _SWEEP_FLAGS:
            if flags.get(name):
                raise InputError(f"--{name} belongs to a sweep; give a range, such as beta=0:2:41")
        chosen = _format(flags, "text")
        keywords = {"quantities": flags["quantity"]} if flags["quantity"] else {}
        if keywords and verifies:
            raise InputError("verify checks all of a result; leave --quantity out")
        keywords = keywords if chosen in ("text", "latex") else {}
        flags = flags if verifies else _limited(command, flags, is_picked=bool(keywords))
        with showing_progress():
            if verifies:
                result = _verification(words, flags)
            else:
                result = getattr(sn, command)(_model(command, values, flags), values, **_arguments(command, flags))
            report(f"writing {chosen}")
            if chosen == "latex":
                keywords |= {name: flags[name] for name in ("standalone", "label") if flags[name] is not None}
                keywords |= {"width": flags["width"]} if flags["width"] else {}  # as released, 0 is the default
                keywords["symbol_names"] = _by_name("--symbol", flags["symbol"], r"k_on=\alpha")
            text = getattr(result, chosen)(**keywords)
        if not (flags["output"] or flags["format"]) and sys.stdout.isatty() and len(text) > _SCREEN_CHARACTERS:
            warn(f"only the start of {len(text):,} characters is shown; -o FILE or --format text gives all")
            text = text[: text.rfind("\n", 0, 3_000) + 1] + "...\n"
        _emit(text, flags)
        for note in result._answer.caveats if chosen == "csv" else ():  # CSV has no place for them
            warn(note)
    return 0 if result else 1
