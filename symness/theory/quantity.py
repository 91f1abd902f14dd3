"""The record of a quantity: all that the command line, results, exports and sweeps know of it.

`symness --help` reads every record in `theory.catalogue`, so nothing heavy may be imported here.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from math import nan
from typing import TYPE_CHECKING, Any, NamedTuple

from symness.trees import Tree

if TYPE_CHECKING:  # the model needs SymPy, which --help must not wait for
    from symness.model.problem import Problem

Data = Mapping[str, Tree]
Options = Mapping[str, Any]
LABELS = ("states", "multiplicity")
CONSTANTS = (*LABELS, "P", "order", "harmonic", "coupled", "valid")
"""The keys that a derivative leaves as they are."""


class Option(NamedTuple):
    name: str
    help: str = ""
    """The text of --help. An option with none has no flag."""
    placeholder: str = ""
    """The word that stands for the value in --help. An option with none is a switch."""
    least: int | None = None
    """The least value, if the option is a whole number."""
    repeats: bool = False


class Layout(Enum):
    VALUE = auto()
    """One value, or a tree of them under fixed names."""
    NAMED = auto()
    """A tree under the user's names, such as those of edges or observables."""
    NUMBERED = auto()
    """A list, shown from 1."""
    BY_STATE = auto()
    PARTS_BY_STATE = auto()
    TERMS = auto()
    """A list by power, then by state."""
    MATRIX = auto()
    RECORDS = auto()
    MODES = auto()
    HARMONICS = auto()
    STEP = auto()
    """Formulas for the quantity's own `notation`."""
    SUMMANDS = auto()
    """Formulas for the quantity's own `notation`, each one term of a sum."""
    RULE = auto()
    """Likewise, with indices in their names."""
    BY_STEP = auto()
    NAMED_BY_STEP = auto()
    STATES_BY_STEP = auto()
    COMMUTATOR = auto()
    HIDDEN = auto()


BY_STEPS = (Layout.STATES_BY_STEP, Layout.BY_STEP, Layout.NAMED_BY_STEP, Layout.COMMUTATOR)


class Key(NamedTuple):
    layout: Layout = Layout.VALUE
    latex: str = ""
    text: str = ""
    """The name under which the key is shown, if that is not its own."""
    repeats: Callable[[Data, Problem], bool] = lambda *_: False
    """Whether it only repeats another key, and so is saved but not shown."""
    about: str = ""
    """What it holds, for the docstring of its command."""
    is_long: bool = False
    """Whether it lists every state or edge, and so is left out for a large chain unless it is asked for."""


class Recursion(NamedTuple):
    """What is known of formulas that are a rule to be repeated, and that hold for every size."""

    notation: Mapping[str, tuple[str, str]]
    """The rule's own names, as text and as LaTeX."""
    same_as: str
    """The command that gives the same numbers."""
    indices: Mapping[str, str]
    """For each summand, what it is summed over."""


def all_but_labels(data: Data) -> Tree:
    return {key: value for key, value in data.items() if key not in LABELS}


@dataclass(frozen=True, eq=False)
class Quantity:
    name: str
    title: str
    summary: str
    examples: Sequence[str]
    keys: Mapping[str, Key]
    """The keys that an answer may have. It has the first, or else the second if that is `weights`."""
    options: Sequence[Option] = ()
    main: Callable[[Data], Tree] = all_but_labels
    """What `expr`, `evaluate` and `lambdify` give. Weights are still to be normalised."""
    plotted: Sequence[str] = ("",)
    """Patterns for the columns that a sweep draws unless told otherwise."""
    inseparable: Sequence[str] = ()
    """The keys that are kept whatever is asked for, since the others cannot be read or checked without them."""
    takes_observables: bool = False
    is_transient: bool = False
    """Whether the quantity is about a finite time, so that it does not jump where a rate vanishes."""
    keeps_parameters: bool = False
    """Whether the steady state's parameters stay those of the result, even if they cancel from its formulas."""
    holds_stage: bool = False
    """Whether the quantity is about one stage, so that the length of the drive plays no part."""
    ignores_direction: Callable[[Options], bool] = lambda _: False
    """Whether it stays the same when a doubly stochastic matrix is transposed."""
    steady_problem: Callable[[Problem], Problem] | None = None
    """The problem whose steady state the quantity is, if there is one. Such a quantity sweeps in floats."""
    recomputable: Callable[[Options], bool] = lambda _: True
    """Whether numbers from the model come in the shape of the closed form, and so can stand in for it."""
    jumps_with_rates: Callable[[Options], bool] = lambda _: False
    """Whether it can jump where a rate vanishes, even if the steady state stays unique."""
    when_evaluated: Data = field(default_factory=dict)
    """Entries that a closed form leaves open, and that hold wherever it has a value."""
    undefined: float = nan
    """What stands for None among floats."""
    recursion: Recursion | None = None
    computes: bool = True
    """Whether the quantity is worked out from a model. Only `verify` is not."""

    @property
    def option_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(option.name for option in (*self.options, *FORM_OPTIONS)))

    @property
    def sweeps(self) -> bool:
        return self.computes and self.recursion is None

    def key(self, name: str) -> Key:
        return self.keys.get(name, Key())

    def key_of(self, name: str) -> str | None:
        """Return the key that holds the entry printed under a name, such as `c[2]` or `heat[hot]`, if that shows."""
        stem = re.split(r"[\[(.]", name)[0]
        shown = (k for k, key in self.keys.items() if stem and key.text == stem)
        return stem if stem in self.keys else next(shown, None)


FULL = Option("full", "List all 2^n configurations of the spins, in place of their symmetry classes.")
STAGE = Option("stage", "Hold the drive in stage K (the first by default).", "K", least=1)
FORM_OPTIONS = (
    Option("form", "Write a closed form as tanh, rational or compact, in place of the most readable.", "FORM"),
    Option("expand", "Give the series in a parameter about a value, which may be oo.", "NAME=VALUE"),
    Option("up_to", "The last order of --expand.", "K", least=0),
    Option("diff", "Give the derivative in a parameter; repeat it for higher and mixed ones.", "NAME", repeats=True),
    Option("quantities", repeats=True),
)
