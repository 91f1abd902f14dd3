"""A problem as plain JSON data, and back."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy

from symness.errors import InputError, unknown
from symness.model.base import MAIN_CHANNEL, Model, Transition
from symness.model.chain import Chain
from symness.model.drive import TIMING, Stage, StageKind
from symness.model.ising import RULES, Ising
from symness.model.problem import Problem
from symness.model.reactions import Reactions
from symness.model.start import Start
from symness.readers.graphs.lattices import lattice, read_wave, weighted
from symness.readers.reactions import read_reactions, sized
from symness.readers.starts import named_start
from symness.trees import Tree, mapped

Write = Callable[[sympy.Expr], str]
Read = Callable[[str], sympy.Expr]


def describe(problem: Problem, write: Write) -> dict[str, Tree]:
    stages = [
        {
            "set": {name: write(x) for name, x in stage.settings.items()},
            **{key: write(x) for key, x in stage.named_timing.items()},
            **(_describe_chain(stage.chain, "jump" if stage.is_jump else "rates", write) if stage.chain else {}),
        }
        for stage in problem.stages
    ]
    return {
        "model": describe_model(problem.model, write),
        "drive": {"mirrored": problem.mirrored, "stages": stages},
        "names": problem.names,
        "values": {name: write(x) for name, x in problem.values.items()},
        **({"ties": {name: write(x) for name, x in problem.ties}} if problem.ties else {}),
        **({"assumed_not_negative": [write(x) for x in problem.assumptions]} if problem.assumptions else {}),
        **({} if problem.start is None else {"start": _describe_start(problem.start, write)}),
    }


def _describe_start(start: Start, write: Write) -> str | dict[str, str]:
    is_one_word = start.is_equilibrium or start.state is not None
    return str(start) if is_one_word else {label: write(x) for label, x in start.weights.items()}


def describe_model(model: Model, write: Write) -> dict[str, Tree]:
    if isinstance(model, Reactions):
        tables = mapped(lambda x: write(x) if isinstance(x, sympy.Expr) else x, model.source)
        return {"kind": "reactions", **tables, "parameters": list(model.declared)}
    entry: dict[str, Tree]
    if isinstance(model, Ising):
        graph = model.graph
        entry = {"kind": "ising", "graph": graph.kind, "n": graph.n, "rule": model.rule_name or write(model.rule)}
        if graph.kind != "complete":
            entry["edges"] = [[i, j, write(strength)] for i, j, strength in graph.edges]
        if model.wave != "square":
            entry["wave"] = model.wave
    else:
        assert isinstance(model, Chain)
        entry = {"kind": "chain", "states": list(model.states), **_describe_chain(model, "rates", write)}
        if model.reversal:
            entry["reversal"] = list(model.reversal)
    extras = {
        "direction_unknown": model.direction_unknown,
        "parameters": list(model.declared),
        "observables": {name: [write(x) for x in values] for name, values in model.observables.items()},
        "counters": {name: _written(jumps, write) for name, jumps in model.counters.items()},
    }
    return entry | {key: value for key, value in extras.items() if value}


def _describe_chain(chain: Chain, key: str, write: Write) -> dict[str, Tree]:
    energies = {"energies": [write(level) for level in chain.levels]} if chain.levels else {}
    return {key: _written(chain.transitions, write), **energies}


def _written(transitions: Iterable[Transition], write: Write) -> list[list[int | str]]:
    """Source, target and rate, then the channel unless it is the main one."""
    return [[i, j, write(x)] if via == MAIN_CHANNEL else [i, j, write(x), via] for i, j, via, x in transitions]


def restore(document: Mapping[str, Tree], read: Read) -> Problem:
    values = {name: read(x) for name, x in document["values"].items()}
    model = _restore_model(document["model"], values, read)
    stages = tuple(_restore_stage(stage, model, read) for stage in document["drive"]["stages"])
    if all(stage.is_jump for stage in stages):
        raise InputError("its drive has no stage that takes time")
    if any(symbol.name in values for value in values.values() for symbol in value.free_symbols):
        raise InputError("its values refer to each other")
    assumptions = tuple(read(x) for x in document.get("assumed_not_negative", ()))
    mirrored, names = bool(document["drive"]["mirrored"]), tuple(document["names"])
    listed = stages[: len(stages) // 2] if mirrored else stages
    model = replace(model, drive=listed) if any(stage.chain for stage in listed) else model  # they hold further jumps
    start, ties = _restore_start(document, model, read), [(k, read(x)) for k, x in document.get("ties", {}).items()]
    return Problem(model, stages, values, mirrored, assumptions, start, names, ties=tuple(ties)).checked()


def _restore_stage(entry: Mapping[str, Tree], model: Model, read: Read) -> Stage:
    settings = {name: read(x) for name, x in entry["set"].items()}
    if "jump" in entry:
        return Stage(settings, StageKind.JUMP, chain=_chain(model.states, {**entry, "rates": entry["jump"]}, read))
    chain = _chain(model.states, entry, read) if "rates" in entry else None
    if ("steps" in entry) != ("dt" in entry):
        raise InputError("a stage must have both steps and dt, or neither")
    return Stage.timed({key: read(entry[key]) for key in TIMING if key in entry}, settings, chain)


def _restore_start(document: Mapping[str, Tree], model: Model, read: Read) -> Start | None:
    start = document.get("start")
    if start == {}:
        raise InputError("its start is empty")
    if isinstance(start, dict):
        return Start({label: read(x) for label, x in start.items()})
    return None if start is None else named_start(model.space, start)


def _transitions(entries: Any, size: int, read: Read) -> tuple[Transition, ...]:
    if not all(i != j and i in range(size) and j in range(size) for i, j, *_ in entries):
        raise InputError("a rate joins states that the model does not have")
    return tuple(Transition(i, j, str(via[0]) if via else MAIN_CHANNEL, read(x)) for i, j, x, *via in entries)


def _chain(states: Sequence[str], entry: Mapping[str, Tree], read: Read) -> Chain:
    levels, swaps = tuple(map(read, entry.get("energies", ()))), entry.get("reversal")
    if len(levels) not in (0, len(states)) or (swaps and [swaps[i] for i in swaps] != list(range(len(states)))):
        raise InputError("its energies or its reversal do not fit its states")
    return Chain(tuple(states), _transitions(entry["rates"], len(states), read), levels, swaps and tuple(swaps))


def _restore_model(entry: Mapping[str, Tree], values: Mapping[str, sympy.Expr], read: Read) -> Model:
    model: Model
    if entry["kind"] == "reactions":
        tables = {key: x for key, x in entry.items() if key not in ("kind", "parameters")}
        return sized(read_reactions(tables, entry["parameters"]), values)
    if entry["kind"] == "chain":
        model = _chain([str(state) for state in entry["states"]], entry, read)
    elif entry["kind"] == "ising":
        graph = lattice("complete", entry["n"])
        if entry["graph"] != "complete":
            edges = [(i, j, read(strength)) for i, j, strength in entry["edges"]]
            graph = replace(weighted(range(graph.n), edges), kind=str(entry["graph"]))
        rule = RULES[entry["rule"]] if entry["rule"] in RULES else read(entry["rule"])
        model = Ising(graph, rule, wave=read_wave(entry.get("wave", "square")))
    else:
        raise unknown("kind of model", entry["kind"], ["ising", "chain", "reactions"])
    return replace(
        model,
        declared=tuple(entry.get("parameters", ())),
        observables={name: tuple(map(read, values)) for name, values in entry.get("observables", {}).items()},
        counters={name: _transitions(jumps, model.size, read) for name, jumps in entry.get("counters", {}).items()},
        direction_unknown=bool(entry.get("direction_unknown")),
    )
