"""Building models."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import sympy

from symness.errors import InputError, listing, shorten
from symness.model.base import Model
from symness.model.chain import Chain
from symness.model.ising import Ising
from symness.model.reactions import Reactions
from symness.readers.chains import chain_from_rates, furnished, read_observables, with_counters
from symness.readers.drives import listed_stages, read_drive, stage_formulas
from symness.readers.graphs import lattices as graphs
from symness.readers.graphs.lattices import read_rule, spin_names
from symness.readers.graphs.spin_graphs import read_spin_graph
from symness.readers.model_file import read_model_file
from symness.readers.reactions import driven, extended, read_reactions
from symness.readers.slips import declaring, free_names
from symness.readers.symbols import declared_names, name_of, symbols_in
from symness.readers.tables.cells import names_used
from symness.readers.tables.matrices import chain_from_matrices, timed
from symness.readers.tables.objects import held_values, is_frame, is_graph
from symness.readers.values import parameter_value
from symness.trees import leaves


def _is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _is_model_file(source: Any) -> bool:
    return _is_path(source) and Path(source).suffix.lower() in (".toml", ".xml", ".sbml")


def _lacks_time(stage: object, model: Model) -> bool:
    return isinstance(stage, Mapping) and not {"dt", "duration"} & {*stage, *model.names} and "jump" not in stage


def _finished(model: Model, sources: object, drive: object, observables: object) -> Model:
    """Remember the user's own symbols, so that results are given in them and not in namesakes."""
    model = replace(model, user_symbols=symbols_in(leaves([sources, drive, observables])))
    if drive and isinstance(model, Chain) and any(stage.chain and not stage.is_jump for stage in model.drive):
        if isinstance(drive, list | tuple):  # the step of a stochastic matrix takes the time 1, unless it is given
            drive = [{"dt": 1, **x} if _lacks_time(x, model) else x for x in drive]
        model = timed(model, read_drive(model, drive))
    elif drive is not None:
        if sum(bool(stage.chain) and not stage.is_jump for stage in model.drive) > 1:
            raise InputError("several matrices are a drive already; give it one stage for each, or leave it out")
        model = driven(model, drive) if isinstance(model, Reactions) else replace(model, drive=read_drive(model, drive))
    return with_observables(model, observables)


def with_observables(model: Model, observables: object) -> Model:
    if isinstance(model, Reactions):
        return extended(model, observables=observables)
    if observables is not None:
        added = read_observables(observables, model.states, model.parameters)
        model = replace(model, observables={**model.observables, **added})
    if model.spins and "magnetization" in model.observables:
        raise InputError("the observable 'magnetization' is built in; give yours another name")
    return model


@declaring()
def ising(
    n: object = None,
    lattice: str = "complete",
    *,
    rows: object = None,
    cols: object = None,
    graph: object = None,
    rule: object = "glauber",
    wave: str = "square",
    parameters: Sequence[str] | None = None,
    drive: object = None,
    observables: Mapping[str, object] | None = None,
) -> Model:
    """The kinetic Ising model, under the paper's square wave unless `drive` gives other stages.

    Args:
        n: The number of spins.
        lattice: "complete", "ring", "path", or "torus" with `rows` and `cols`.
        graph: A networkx graph with strengths as `weight`, a list of edges, an adjacency matrix, or a file of either.
        rule: "glauber", "metropolis", or the probability of a flip as a formula in `beta` and `dE`.
        wave: "square", "sine" or "triangle".
        parameters: If given, all further names that text in the other arguments may use.
        drive: As for `chain`, and so is `observables`.

    Returns:
        A `Model`, whose states are the classes of configurations that its symmetries make alike.

    >>> import symness as sn
    >>> len(sn.ising(5, "ring").states)
    8
    """
    if is_graph(n) or len(getattr(n, "shape", ())) == 2:
        n, graph = None, n
    drive = listed_stages(drive)
    declared = tuple(
        spin_names(rule, [stage_formulas(drive), observables]) if parameters is None else declared_names(parameters)
    )
    if graph is None:
        spins = graphs.lattice(lattice, n, rows, cols)
    elif n is not None or rows is not None or cols is not None or lattice != "complete":
        raise InputError("a graph sets the spins by itself; leave out n, rows, cols and the lattice")
    else:
        spins = read_spin_graph(graph, declared)
    model = Ising(spins, read_rule(rule, declared), wave=graphs.read_wave(wave), declared=declared)
    sources = [held_values(graph), rule, [] if parameters is None else list(parameters)]
    return _finished(model, sources, drive, observables)


@declaring()
def chain(
    *sources: Any,
    states: Sequence[object] | None = None,
    parameters: Sequence[str] | None = None,
    direction: str | None = None,
    entries: str | None = None,
    drive: object = None,
    observables: Mapping[str, object] | None = None,
    channels: Mapping[str, Mapping[Any, object]] | None = None,
    energies: Mapping[Any, object] | Sequence[object] | None = None,
    counters: Mapping[str, Mapping[Any, object]] | None = None,
    reversal: Mapping[Any, object] | None = None,
) -> Model:
    """Your own chain, from a dict of rates, a TOML file, or matrices (arrays, data frames, digraphs or files).

    Args:
        sources: Several matrices are the stages of a drive: a stochastic one is one step, and a generator lasts `tau`.
        states: Their order, and their names for a matrix that has no labels.
        parameters: If given, all the names that formulas in text may use.
        direction: Whether "rows" or "columns" are the sources, where the sums do not tell.
        entries: What a matrix holds: "counts", "rates" or "probabilities".
        drive: The stages, each a dict with the keys of a `[[stage]]`; or a table of them, as a file or a data frame.
        observables: For each name, its value in every state.
        channels: A dict of rates for each bath, lead or reaction.
        energies: The energy of each state.
        counters: For each name, the weight of every jump that it counts.
        reversal: The pairs of states that swap roles in the second half of a period.

    Returns:
        A `Model`.

    >>> import symness as sn
    >>> switch = sn.chain({"off <-> on": ["k", 1]})
    >>> sn.ness(switch).weights
    [1, k]
    """
    labels = None if states is None else list(map(str, states))
    declared = [] if parameters is None else declared_names(parameters)
    model: Model
    if channels is not None:
        sources = sources or ({},)
        if len(sources) > 1 or not isinstance(sources[0], Mapping):
            raise InputError("channels go with a dict of rates, or alone; a file or a matrix holds its own rates")
    if not sources:
        raise InputError("chain needs a dict of rates, a file name, or one matrix for each stage")
    is_dict, is_model_file = isinstance(sources[0], Mapping), _is_model_file(sources[0])
    if (is_dict or is_model_file) and len(sources) > 1:
        raise InputError("a dict or a TOML file is a whole model; give it alone, with its stages as drive=")
    if (is_dict or is_model_file) and (entries not in (None, "rates") or direction not in (None, "rows")):
        raise InputError("direction= and entries= are for matrices; a dict or a TOML file holds rates from -> to")
    drive = listed_stages(drive)
    held, additions = list(map(held_values, sources)), [energies, counters, observables, stage_formulas(drive)]
    if parameters is None and not is_model_file:
        # In a file or a data frame, a word may be a label.
        rates = [x for x, source in zip(held, sources) if not _is_path(source) and not is_frame(source)]
        symbols = {symbol.name for symbol in symbols_in(leaves([held, channels, energies]))}
        in_text = {word for x in leaves([rates, channels]) if isinstance(x, str) for word in names_used(x)}
        declared = free_names(rates, channels, additions, besides=symbols - in_text)
    if is_dict:
        model = chain_from_rates(sources[0], labels, declared, channels)
    elif is_model_file:
        model = read_model_file(sources[0], None if parameters is None else declared, additions)
        if labels is not None and labels != list(model.states):
            raise InputError(f"{shorten(sources[0])} has the states {listing(model.states)}; leave out states=")
    else:
        model = chain_from_matrices(sources, labels, declared, direction, entries)
    if isinstance(model, Reactions):
        model = extended(model, energy=energies, counters=counters, reversal=reversal)
    else:
        model = furnished(model, energies, reversal)
    parts = [held, channels, energies, counters, [] if parameters is None else list(parameters)]
    model = _finished(model, parts, drive, observables)
    # Counters come last, since they may count a jump stage.
    return model if isinstance(model, Reactions) else with_counters(model, counters)


@declaring()
def reactions(
    reactions: Mapping[str, object] | None = None,
    species: Mapping[Any, object] | None = None,
    *,
    parameters: Sequence[str] | None = None,
    drive: object = None,
    observables: Mapping[str, object] | None = None,
    channels: Mapping[str, Mapping[str, object]] | None = None,
    energy: Any = None,
    energies: Any = None,
    counters: Mapping[str, Mapping[str, object]] | None = None,
) -> Model:
    """A model of species and reactions, whose states are all that can be reached from the starting counts.

    Args:
        reactions: The rate of each. `->` and `<->` multiply it by the number of ways to choose the reactants, and
            `=>` takes it as written.
        species: For a name or a range such as "x[1..L]": its starting count, or a dict with any of `start`, `limit`,
            `cutoff` and `ring`.
        observables: Formulas in the counts, as is `energy` (or `energies`).
        counters: For each name, the weight of every reaction that it counts.
        drive: As for `chain`, and so are `parameters` and `channels`.

    Returns:
        A `Model`. Its sizes are set with the other values, as in `L=8`.

    >>> import symness as sn
    >>> queue = sn.reactions({"0 <-> n": ["a", 1]}, species={"n": {"limit": "room"}})
    >>> sn.ness(queue, room=2).weights
    [2, 2*a, a**2]
    """
    if energy is not None and energies is not None:
        raise InputError("energy= and energies= mean the same; keep one")
    tables = {"species": species, "reactions": reactions, "channels": channels, "observables": observables}
    tables |= {"energy": energies if energy is None else energy, "counters": counters}
    drive = listed_stages(drive)
    model = read_reactions(tables, None if parameters is None else declared_names(parameters), stage_formulas(drive))
    return _finished(model, [tables, [] if parameters is None else list(parameters)], drive, None)


def as_model(source: object, given: Mapping[Any, object] | None = None) -> Model:
    """Return `source` as a model. A `dt` among the `given` values is the time of a stochastic matrix's step."""
    model, dt = _built(source, given), sympy.Symbol("dt")
    is_stochastic = model.drive and all(x.chain and x.tick == 1 and x.is_discrete for x in model.drive)
    if isinstance(model, Chain) and is_stochastic and "dt" not in model.names and "dt" in map(name_of, given or ()):
        return timed(model, [replace(stage, dt=dt) for stage in model.drive])
    return model


def _built(source: Any, given: Mapping[Any, object] | None) -> Model:
    """Build a model. A matrix of symbols may sum up only at the `given` values, as with p and q at q = 1 - p."""
    if isinstance(source, Model):
        return source
    if is_graph(source):
        return chain(source) if source.is_directed() else ising(source)
    if not given or _is_path(source) or isinstance(source, Mapping):
        return chain(source)
    held = held_values(source)
    names = [symbol.name for symbol in symbols_in(leaves(held))]
    values = {name_of(k): parameter_value(name_of(k), x, names) for k, x in given.items() if name_of(k) in names}
    try:
        return chain(source)
    except InputError:
        return _finished(chain_from_matrices([source], values=values), held, None, None)
