"""The commands, their flags and their help. Nothing heavy is imported until one runs."""

import gc
import os
import re
import sys
from contextlib import suppress

import click

from symness import __version__
from symness.cli.stopping import BAD_INPUT, CLOSED_PIPE, INTERRUPTED, exit_status, say
from symness.errors import InputError
from symness.spelling import using_flags
from symness.theory.catalogue import QUANTITIES
from symness.theory.quantity import FORM_OPTIONS, Quantity

FORMATS = ("text", "latex", "json", "csv", "python", "c", "mathematica")
_VALUE_NAMES = ("n", "beta", "T", "J", "dt", "gamma", "tau", "h0", "omega", "cols")


def _flag(name: str, description: str) -> click.Option:
    return click.Option([name], is_flag=True, help=description)


def _option(name: str, placeholder: str, description: str, multiple: bool = False) -> click.Option:
    return click.Option([name], metavar=placeholder, multiple=multiple, help=description)


MODEL_FLAGS = [
    _option("--model", "M", "A TOML or SBML file, or a lattice of spins: complete (the default), ring, path or torus."),
    _option("--graph", "FILE", "Spins on an edge list, with optional strengths."),
    _option("--rule", "RULE", "How spins flip: glauber (the default), metropolis, or a probability in beta and dE."),
    _option("--wave", "SHAPE", "The field on spins: square (the default), sine or triangle."),
    _option("--assume", "TEXT", 'The ranges in which a formula must hold, as in "beta>0, 0<h<1".'),
    _option("--matrix", "FILE", "A matrix (CSV, xlsx, npy, mtx, tra); repeat it for each stage.", multiple=True),
    _option("--entries", "KIND", "What a matrix holds: counts, rates or probabilities."),
    _option("--parameters", "A,B", "The names that formulas in a matrix use."),
    _flag("--rows", "The rows of a matrix are the sources."),
    _flag("--columns", "The columns of a matrix are the sources."),
    _option("--cutoff", "SPECIES=N", "Cut a species off at this count; repeatable.", multiple=True),
    _option(
        "--start", "STATE", "Where the chain begins: a state, equilibrium, or STATE:WEIGHT, repeated.", multiple=True
    ),
]
OUTPUT_FLAGS = [
    click.Option(
        ["--format"], type=click.Choice(FORMATS), help="The format: text, unless the suffix of -o names another."
    ),
    click.Option(["-o", "--output"], metavar="FILE", help="Write to a file in place of the screen."),
    _option("--digits", "D", "Significant digits, all certified (15 by default; 50 for verify)."),
    click.Option(["--floats/--no-floats"], default=None, help="Use fast floats, whose ten digits are not guaranteed."),
    _flag("--exact", "Keep the answer exact even when every parameter is set."),
    _option("--quantity", "NAME", "Compute and show only this; repeatable.", multiple=True),
    _flag("--standalone", "Write LaTeX as a whole document."),
    click.Option(["--width"], type=float, metavar="POINTS", help="The line width of LaTeX (345 by default)."),
    _option("--symbol", "NAME=LATEX", "Your own symbol for a name in LaTeX; repeatable.", multiple=True),
    _option("--label", "LABEL", "Write LaTeX as one numbered equation with this label."),
    _flag("--force", "Try work that is past the limits of size or time."),
]
SWEEP_FLAGS = [
    _option("--plot", "FILE", "Draw a sweep, as .png, .pdf or .svg."),
    _option("--jobs", "N", "Sweep in N processes."),
    _option("--scheduler", "ADDRESS", "Sweep on a Dask cluster."),
    _flag("--resume", "Complete the interrupted sweep in the file of -o."),
]
_OBSERVABLE = _option("--observable", "NAME=V,V,...", "A quantity with one value for each state.", multiple=True)
_CLAIM = _option("--claim", "NAME=FORMULA", "Check your own formula for this entry; repeatable.", multiple=True)
_HELP = """Exact closed forms and certified numbers for periodically driven Markov chains.

What you do not set stays symbolic. A range (beta=0:2:41) or a repeated name makes a sweep.

Give your own chain with --model or --matrix. Otherwise the model is n Ising spins with the coupling J,
at the inverse temperature beta (or the temperature T). Their field is +h and -h in turn, each for gamma
steps of dt, or for the continuous time tau.

\b
Start with:
  symness ness n=2
  symness ness --help"""


class _Command(click.Command):
    """A command whose help lists the flags under headings."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        values, _, given = self.make_parser(ctx).parse_args(list(args))
        for flag in dict.fromkeys(given):
            if isinstance(flag, click.Option) and flag.metavar and not flag.multiple and given.count(flag) > 1:
                say(f"{flag.opts[-1]} takes one value, so only the last is used: {values[str(flag.name)]}")
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        shared = {"Model": MODEL_FLAGS, "Output": OUTPUT_FLAGS, "Sweeps": SWEEP_FLAGS}
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for flag in self.get_params(ctx):
            if isinstance(flag, click.Option) and (record := flag.get_help_record(ctx)):
                title = next((title for title, flags in shared.items() if flag in flags), "Options")
                sections.setdefault(title, []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=24)


class _Checking(_Command):
    """The command `verify`, which also takes the flags of the command that it is asked to check."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        known = {flag.name for flag in self.params}
        for name in [word for word in args if word in QUANTITIES][:1]:
            self.params += [flag for flag in _own_flags(QUANTITIES[name]) if flag.name not in known]
        return super().parse_args(ctx, args)


def _own_flags(quantity: Quantity) -> list[click.Option]:
    options = {option.name: option for option in (*FORM_OPTIONS, *quantity.options) if option.help}
    ordered = sorted(options.values(), key=lambda option: option not in quantity.options)
    flags = [(f"--{option.name.replace('_', '-')}", option) for option in ordered]
    own = [
        _option(name, x.placeholder, x.help, x.repeats) if x.placeholder else _flag(name, x.help) for name, x in flags
    ]
    return [*own, *[_OBSERVABLE] * quantity.takes_observables, *[_CLAIM] * (not quantity.computes)]


def _command(quantity: Quantity) -> click.Command:
    def callback(words: tuple[str, ...], **flags: object) -> int:
        from symness.cli.running import run_command

        return run_command(quantity.name, words, flags)

    usage = "[NAME=VALUE]..." if quantity.computes else "[RESULT.json | COMMAND] [NAME=VALUE]..."
    shared = MODEL_FLAGS + OUTPUT_FLAGS + (SWEEP_FLAGS if quantity.sweeps else [])
    examples = "\n".join(f"  symness {quantity.name} {example}" for example in quantity.examples)
    return (_Command if quantity.computes else _Checking)(
        quantity.name,
        callback=callback,
        params=[click.Argument(["words"], nargs=-1, metavar=usage), *_own_flags(quantity), *shared],
        help=f"{quantity.summary}\n\n\b\nExamples:\n{examples}",
        short_help=quantity.summary,
    )


def application() -> click.Group:
    settings = {"help_option_names": ["-h", "--help"], "max_content_width": 110}
    group = click.Group("symness", [_command(x) for x in QUANTITIES.values()], help=_HELP, context_settings=settings)
    return click.version_option(__version__, prog_name="symness")(group)


@using_flags()
def run(arguments: list[str]) -> int:
    """Run a command line. Return 0 when done, 1 when a verification failed, or a status named in `stopping`."""
    try:
        return int(application().main(arguments, "symness", standalone_mode=False) or 0)
    except click.ClickException as error:
        word = error.option_name.lstrip("-") if isinstance(error, click.NoSuchOption) else ""
        if word in FORMATS or word in _VALUE_NAMES:
            advice = f"--format {word}" if word in FORMATS else f"{word}=VALUE"
            error = click.UsageError(f"there is no flag --{word}; write {advice}")
        with suppress(OSError):
            error.show()
        return BAD_INPUT
    except InputError as error:
        say(str(error))
        return BAD_INPUT
    except MemoryError:
        say("out of memory; use a smaller model, or set every parameter")
        return BAD_INPUT
    except OSError as error:
        say(f"the system refused: {error}")
        return BAD_INPUT
    except (click.Abort, KeyboardInterrupt):
        say("interrupted")
        return INTERRUPTED
    except SystemExit as error:
        if error.code == 1:  # click ends so on a closed pipe
            return CLOSED_PIPE
        raise


def main() -> None:
    # Threads only slow the small matrices used here, and fight with --jobs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(2_000_000)  # millions of small numbers, and almost no cycles
    has_workers = re.search(r"--jobs[ =](?!1\b)", " ".join(sys.argv))  # then no long call to FLINT is made here
    status = exit_status(lambda: run(sys.argv[1:]), watched=not has_workers)
    gc.freeze()  # spares the interpreter a last walk over all of SymPy on the way out
    sys.exit(status)
