"""A model as text, as LaTeX, as a graph and as a diagram. `Model` calls these, though it lies below the exports."""

from __future__ import annotations

import re
from contextlib import suppress
from itertools import islice
from typing import Any

import networkx as nx
import sympy

from symness import limits
from symness.api.arguments import prepare
from symness.errors import InputError, LimitError
from symness.export import plot, text
from symness.export.diagram import draw_chain
from symness.export.figure_labels import math
from symness.export.inline import sympy_text
from symness.export.latex.names import latex_name
from symness.export.latex.page import to_notebook
from symness.export.latex.typesetter import Typesetter
from symness.export.nodes import arranged
from symness.files import PathLike
from symness.model.base import MAIN_CHANNEL, Model
from symness.model.drive import CLOCK
from symness.model.problem import Problem
from symness.model.reactions import Reactions
from symness.readers.description import describe_model
from symness.readers.formula import FUNCTIONS, NAME, read_formula
from symness.theory.answer import Answer
from symness.theory.quantity import Key, Layout, Quantity
from symness.trees import Path, Tree, mapped, paths

_SHOWN_RATES, _SHOWN_STAGES, _LABELLED_ARROWS = 24, 6, 30


class _Shown(Answer):
    """Its keys are the rates, then "set NAME" with the value of that name in each stage."""

    @property
    def quantity(self) -> Quantity:
        names = {key: key.removeprefix("set ") for key in self.data}
        keys = {key: Key(Layout.NAMED, latex_name(name), name) for key, name in names.items()}
        return Quantity("model", "Model", "", (), keys | {"rates": Key(Layout.NAMED, r"\text{rate}", "rate")})


def _in_time(formula: Tree) -> Tree:
    return formula.xreplace({CLOCK: sympy.Symbol("t")}) if isinstance(formula, sympy.Expr) else formula


def _rates(model: Model) -> dict[tuple[str, str, str], sympy.Expr]:
    """Return the rate of each transition by its channel, source and target."""
    written, states = model.as_written(), model.states
    flows = written.channel_flows(written.ingredients).items()
    return {(via, states[i], states[j]): x for via, rates in flows for i, to in enumerate(rates) for j, x in to.items()}


def _formula(typed: object) -> Tree:
    with suppress(InputError):
        return read_formula(str(typed), set(NAME.findall(str(typed))) - {*FUNCTIONS, "pi"})
    return str(typed)


def _way(path: Path) -> str:
    return ": ".join(x for x in path if isinstance(x, str) and x != MAIN_CHANNEL) + ", back" * (path[-1] == 1)


def _rules(model: Model) -> dict[str, Tree]:
    """Return the rates as briefly as the model states them."""
    if isinstance(model, Reactions):
        return {_way(path): _formula(x) for path, x in paths(describe_model(model, sympy_text)["reactions"])}
    if model.spins:
        return {"a flip": vars(model)["rule"] / model.spins.n}
    rates = _rates(model).items()
    return {f"{via}: " * (via != MAIN_CHANNEL) + f"{source} -> {target}": x for (via, source, target), x in rates}


def _shown(model: Model) -> Answer:
    rules, stages, notes = _rules(model), model.stages(())[0][:_SHOWN_STAGES] if model.spins else model.drive, []
    data: dict[str, Tree] = {"rates": dict(islice(rules.items(), _SHOWN_RATES))}
    field = {"h": sympy.Symbol("h")} if model.spins else {}
    for number, stage in enumerate(stages[:_SHOWN_STAGES], 1):
        for name, value in {**field, **stage.settings, **stage.named_timing}.items():
            data.setdefault(f"set {name}", {})[f"stage {number}"] = value
        for jump, rate in islice(_rules(stage.chain).items(), _SHOWN_RATES) if stage.chain else ():
            if stage.is_jump or number > 1:
                data.setdefault("set probability" if stage.is_jump else "rates", {})[f"{jump}, stage {number}"] = rate
    for count, most, what in ((len(rules), _SHOWN_RATES, "rates"), (len(stages), _SHOWN_STAGES, "stages")):
        notes += [f"These are the first {most} of {count:,} {what}."] * (count > most)
    notes += ["dE is the change of energy that the flip makes."] * bool(model.spins)
    if not model.spins and model.drive and model.reversal:
        notes.append("The mirror image of these stages follows them.")
    return _Shown(Problem(model, ()), mapped(_in_time, data), notes=tuple(notes))


def as_text(model: Model) -> str:
    return text.to_text(_shown(model)).removeprefix("Model: ").rstrip("\n")


def as_latex(model: Model) -> str:
    return re.sub(r"Model: ", "", to_notebook(_shown(model)), count=1)


def as_graph(model: Model, values: dict[str, object]) -> nx.DiGraph[str]:
    problem = prepare("matrix", model, values, {})[0]
    model = problem.model
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(model.states)
    own = {sympy.Symbol(symbol.name): symbol for symbol in model.user_symbols}
    for (_, source, target), rate in _rates(model).items():
        if source != target:
            before = graph.get_edge_data(source, target, {"rate": 0})["rate"]
            graph.add_edge(source, target, rate=before + problem.value(sympy.S.One * rate).xreplace(own))
    return graph


def as_figure(model: Model, path: PathLike | None, ax: object, values: dict[str, object]) -> Any:
    plot.check_plot(path, ["states"])
    states = prepare("matrix", model, values, {})[0].model.states
    if len(states) > limits.DRAWN_STATES:
        raise LimitError(
            f"{len(states):,} states are past the {limits.DRAWN_STATES} that can be drawn; use to_networkx()"
        )
    edges, setter = as_graph(model, values).edges(data="rate"), Typesetter(1_000, {})
    arrows = {
        (a, b): math(setter.whole(arranged(_in_time(x)), small=True).latex, str(x)) * (len(edges) <= _LABELLED_ARROWS)
        for a, b, x in edges
    }
    return plot.saved(draw_chain(list(states), arrows, ax), path)
