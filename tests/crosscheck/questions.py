"""A question about a model, drawn from the quantity records, so that a new quantity or option joins by itself."""

from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import sympy

import symness as sn
from symness.api.arguments import prepare
from symness.model.reactions import Reactions
from symness.readers.reactions import sized
from symness.theory.catalogue import QUANTITIES
from symness.theory.run import COMPUTATIONS

ORDINARY = ["3/8", "5/8", "3/4", "7/8", "5/4", "3/2"]
"""Floats hold these exactly, so every route is at the same point."""
EDGES = ["0", "0", "1", "1/2", "2"]
"""Where a rate vanishes, two rates or branches are equal, a jump is certain, or a stage ends."""
EXTREMES = [str(Fraction(x)) for x in (2**-40, 2**-20, 1 + 2**-30, 1 - 2**-30, 24, 64)]
"""Where a chain is stiff, terms cancel, or two rates nearly meet."""
FORMS = [None, None, None, "rational", "tanh", "compact"]
RARE = {"recurrence": 0.6, "approx": 0.3, "relation": 0.3, "series": 0.4, "matrix": 0.3, "equilibrium": 0.5}
NEEDED = {"of", "to"}
"""Options with no default."""
FOR_SPINS = {"full", "symmetric", "commutator"}


def _counted(rng, model):
    choices = [*model.observables, *getattr(model, "counters", ()), " -> ".join(model.states[:2])]
    return rng.choice(
        [*choices, *choices, "work", "heat", "entropy_production", *["magnetization"] * bool(model.spins)]
    )


BY_PLACEHOLDER = {
    "X": _counted,
    "COMMAND": lambda rng, model: rng.choice(["ness", "response", "series", "spectrum"]),
    "STATE": lambda rng, model: rng.sample(list(model.states), min(model.size, rng.choice([1, 1, 2]))),
    "T": lambda rng, model: rng.choice(["span", "span", "3/4", 2]),
    "S": lambda rng, model: rng.choice(["s", "1/2", "-1/4"]),
}
BY_NAME = {
    "parameter": lambda rng, model: rng.choice(["h"] if model.spins else ["k", "x"]),
    "method": lambda rng, model: rng.choice(["paper", "neumann", "neumann-inverse", "self-consistent"]),
}


def one_state(rng, model):
    return rng.choice(model.states)


def distribution(rng, model):
    weights = rng.choice([["1/4", "3/4"], ["q/2", "1 - q/2"], ["1/(1 + exp(q))", "1/(1 + exp(-q))"], [0, 1]])
    return dict(zip(rng.sample(list(model.states), min(model.size, 2)), weights))


def equilibrium(rng, model):
    return "equilibrium"


STARTS = [one_state, one_state, distribution, equilibrium]


def drawer(option):
    """Return what draws a value of the option. An option of a new kind needs an entry above."""
    if not option.placeholder:
        return lambda rng, model: True
    if option.name == "of" and option.repeats:
        return lambda rng, model: [_counted(rng, model) for _ in range(rng.choice([1, 1, 2]))]
    if option.least is not None:
        return lambda rng, model: option.least + rng.choice([0, 1, 1, 2])
    return BY_NAME.get(option.name) or BY_PLACEHOLDER[option.placeholder]


def _chance(option, model):
    if option.name in NEEDED:
        return 1
    if option.name in FOR_SPINS and not model.spins:
        return 0.01
    return 0.3 if option.placeholder and option.name != "stage" else 0.12


def drawn_options(quantity):
    return [option for option in quantity.options if option.help and option.name != "form"]


class Question(NamedTuple):
    command: str
    options: dict
    values: dict
    """A number for every parameter."""
    opened: list
    """The names that the closed form leaves open."""
    shape: dict
    """The form or the series that is asked of the closed form."""

    @property
    def point(self):
        return {name: self.values[name] for name in self.opened}

    def numbers(self, model, **options):
        return getattr(sn, self.command)(model, self.values, **self.options, **options)

    def closed_form(self, model):
        values = self.values | {name: sympy.Symbol(name) for name in self.opened}
        return getattr(sn, self.command)(model, values, exact=True, **self.options, **self.shape)


def _given(rng, command, model):
    """Return the values that choose a variant of a quantity by being given at all."""
    optional = {"correlation": ["omega"], "passage": ["t", "t"], "spectrum": ["dt"] * bool(model.spins)}.get(
        command, []
    )
    values = {name: rng.choice(ORDINARY) for name in optional if rng.random() < 0.3}
    if model.spins and "gamma" in model.names:
        values |= rng.choice([{}, {"gamma": 2}, {"tau": rng.choice(ORDINARY)}])
    return values


def _unset(command, model, values, options):
    problem, _, plain = prepare(command, model, values, options)
    return problem.unset(COMPUTATIONS[command].needs(problem, plain))


def _value(rng, name, unusual):
    if unusual is EXTREMES:
        return rng.choice(EXTREMES[:2] if name == "dt" else EXTREMES)
    if unusual is EDGES:
        return rng.choice({"dt": ["1/4", "1/2", "1"], "tau": EDGES[2:]}.get(name, EDGES))
    value = Fraction(rng.choice(ORDINARY))
    return str(value / 4 if name == "dt" else value)


def draw_question(rng, model):
    model = sized(model, {}) if isinstance(model, Reactions) else model
    commands = [name for name, quantity in QUANTITIES.items() if quantity.computes]
    weights = [RARE.get(name, 1) * (1 if model.spins or name not in RARE else 0.3) for name in commands]
    quantity = QUANTITIES[command := rng.choices(commands, weights)[0]]
    options = {
        option.name: drawer(option)(rng, model)
        for option in drawn_options(quantity)
        if rng.random() < _chance(option, model)
    }
    if command == "response" and not model.spins:
        options["parameter"] = BY_NAME["parameter"](rng, model)
    if command == "passage" or rng.random() < (0.6 if command == "evolve" else 0.3):
        options["start"] = rng.choice(STARTS)(rng, model)
    values, unusual = _given(rng, command, model), rng.choice([None, None, EDGES, EDGES, EXTREMES])
    for _ in range(2):  # a value can bring in a further name
        with suppress(sn.InputError):
            names = _unset(command, model, values, options)
            values |= {name: _value(rng, name, rng.choice([None, unusual])) for name in names}
    if values.get("beta", "0") != "0" and rng.random() < 0.15:
        values["T"] = values.pop("beta")
    if rng.random() < 0.5:  # a name that only an observable holds
        names = {x.name for formula in model.watched for x in formula.free_symbols}
        set_by_stages = {name for stage in model.drive for name in stage.settings}
        values = {name: rng.choice(ORDINARY) for name in sorted(names & {"x", "y"} - set_by_stages)} | values
    free = [name for name in values if name != "gamma"]
    opened = rng.sample(free, min(len(free), rng.choice([1, 1, 2])))
    shape = {"form": rng.choice(FORMS)}
    if opened and rng.random() < 0.15:
        point = rng.choice(["0", "0", "oo", rng.choice(ORDINARY), rng.choice(EDGES[2:])])
        shape = {"expand": f"{opened[0]}={point}", "up_to": rng.choice([1, 2])}
    elif (time := next((x for x in opened if x in ("t", "lag", "span")), None)) and rng.random() < 0.6:
        shape["assume"] = f"{time} >= {Fraction(values[time]) - Fraction(1, 32)}"  # which may be in a later stage
    if free and rng.random() < 0.25:
        options["diff"] = rng.choices(free, k=rng.choice([1, 1, 1, 2]))
    return Question(command, options, values, opened, shape)
