"""A chain by name, as dicts or a model file give it: rates, channels, energies, counters and a reversal."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import sympy

from symness.algebra.guarded import names_in, substitute
from symness.errors import InputError, listing, shorten, unknown, within
from symness.model.base import MAIN_CHANNEL, Model, Transition
from symness.model.chain import Chain
from symness.model.drive import CLOCK
from symness.readers.arrows import each_way, read_arrow
from symness.readers.slips import warn_of_strays
from symness.readers.values import exact


def in_time(read: Callable[[Any, Collection[str]], sympy.Expr], value: object, names: Collection[str]) -> sympy.Expr:
    """Read a formula. In text, an undeclared t is the time since the stage began; a SymPy t stays a parameter."""
    if "t" in names or not isinstance(value, str):
        return read(value, names)
    return substitute(read(value, [*names, "t"]), {"t": CLOCK})


def table_of(entries: object, what: str, example: str) -> Mapping[Any, Any]:
    if not isinstance(entries, Mapping):
        raise InputError(f"{what} must be a table, with entries such as {example}")
    return entries


def chain_from_rates(
    rates: Mapping[Any, object], states: Sequence[str] | None, parameters: Sequence[str], channels: object = None
) -> Chain:
    """Read `{"A -> B": rate}`, and such tables by channel. Without `states`, they come in order of appearance."""
    index = {state: i for i, state in enumerate(states or ())}
    table: dict[tuple[int, int, str], sympy.Expr] = {}
    by_channel = table_of({} if channels is None else channels, "channels", 'hot = {"A -> B" = "k"}')
    tables = [(MAIN_CHANNEL, rates), *((str(name), x) for name, x in by_channel.items())]
    known = set(index)
    for channel, entries in tables:
        for key in table_of(entries, f"the channel '{shorten(channel)}'", '"A -> B" = "k"'):
            with suppress(InputError):  # a state such as Cl- shows where the arrow in Cl-->Cl begins
                known.update(read_arrow(key)[0] if states is None else ())
    for channel, entries in tables:
        where = "" if channel == MAIN_CHANNEL else f"channel '{shorten(channel)}', "
        for key, value in entries.items():
            with within(f'{where}rate "{shorten(key)}"'):
                jumps = read_arrow(key, known)
                for ends, rate in zip(jumps, each_way(value, len(jumps))):
                    for end in ends:
                        if states is not None and end not in index:
                            raise unknown("state", end, states)
                    source, target = (index.setdefault(end, len(index)) for end in ends)
                    if source == target:
                        raise InputError("a state has no rate to itself; remove the entry")
                    if (source, target, channel) in table:
                        raise InputError(
                            "this transition is given twice; keep one, or put each in a channel of its own"
                        )
                    table[source, target, channel] = in_time(exact, rate, parameters)
    if states is None:
        labels = list(index)
        warn_of_strays([(labels[i], labels[j]) for i, j, _ in table])
    transitions = tuple(Transition(*key, rate) for key, rate in table.items() if rate != 0)
    chain = Chain(tuple(index if states is None else states), transitions, declared=tuple(parameters))
    return _declaring(chain, *table.values())


def _declaring(chain: Chain, *formulas: sympy.Expr) -> Chain:
    """Declare the SymPy symbols in the formulas, which the user need not do."""
    return replace(chain, declared=tuple(dict.fromkeys([*chain.declared, *sorted(names_in(*formulas) - {CLOCK.name})])))


def by_state(values: Any, states: Sequence[str], names: Collection[str]) -> tuple[sympy.Expr, ...]:
    """A list with a value for every state, or a table in which missing states are 0."""
    if isinstance(values, Mapping):
        for state in values:
            if str(state) not in states:
                raise unknown("state", state, states)
        named = {str(state): value for state, value in values.items()}
        values = [named.get(state, 0) for state in states]
    if isinstance(values, str) or not hasattr(values, "__len__") or len(values) != len(states):
        raise InputError(f"give one value for each of the {len(states)} states")
    return tuple(in_time(exact, value, names) for value in values)


def read_observables(
    entries: object, states: Sequence[str], names: Collection[str]
) -> dict[str, tuple[sympy.Expr, ...]]:
    if not isinstance(entries, Mapping):
        raise InputError("observables are a table from each name to its values")
    observables = {}
    for name, values in entries.items():
        with within(f"observable '{shorten(name)}'"):
            observables[str(name)] = by_state(values, states, names)
    return observables


def _counted(model: Model, key: object, value: object) -> Iterator[tuple[tuple[int, int, str], object]]:
    """The jump "A -> B" in each channel that has it, or "channel: A -> B" in one, with its weight."""
    states, channels = model.states, model.channels
    if isinstance(key, str):
        for channel in model.channels:
            rest = key.strip().removeprefix(channel).lstrip()
            is_prefix = key.strip().startswith(channel) and rest.startswith(":")
            if is_prefix and not all(end in states for end in read_arrow(key, states)[0]):
                key, channels = rest[1:], (channel,)
                break
    ways = read_arrow(key, states)
    if len(ways) > 1 and not isinstance(value, list | tuple):
        raise InputError(f"'{shorten(key)}' needs two weights: [1, -1] for the net count, or [1, 1] for all jumps")
    known = [jump for jump in model.jumps if jump[2] in channels]
    for ends, weight in zip(ways, each_way(value, len(ways))):
        if ends[0] not in states and ":" in ends[0] and ends[0].partition(":")[2].strip() in states:
            raise unknown("channel", ends[0].partition(":")[0].strip(), model.channels)
        found = [jump for jump in known if (states[jump[0]], states[jump[1]]) == ends]
        if not found:
            edges = dict.fromkeys(f"{states[i]} -> {states[j]}" for i, j, _ in known)
            where = f" in the channel {shorten(channels[0])}" if channels != model.channels else ""
            raise InputError(f"there is no jump '{shorten(' -> '.join(ends))}'{where}. Known: {listing(edges)}")
        yield from ((jump, weight) for jump in found)


def with_counters(model: Model, entries: object) -> Model:
    if entries is None:
        return model
    counters = dict(model.counters)
    for name, weights in table_of(entries, "counters", 'steps = {"A -> B" = 1, "B -> A" = -1}').items():
        with within(f"counter '{shorten(name)}'"):
            summed: dict[tuple[int, int, str], sympy.Expr] = {}
            for key, value in table_of(weights, "it", '"A -> B" = 1').items():
                for jump, weight in _counted(model, key, value):
                    summed[jump] = summed.get(jump, 0) + in_time(exact, weight, model.parameters)
            counters[str(name)] = tuple(Transition(*jump, weight) for jump, weight in summed.items())
    return replace(model, counters=counters)


def _swaps(pairs: object, states: Sequence[str]) -> tuple[int, ...]:
    images: dict[str, str] = {}
    for first, second in ((str(a), str(b)) for a, b in table_of(pairs, "it", 'left = "right"').items()):
        for state, image in ((first, second), (second, first)):
            if state not in states:
                raise unknown("state", state, states)
            if images.setdefault(state, image) != image:
                raise InputError(f"{shorten(state)} is swapped with two states; give each state one partner")
    return tuple(states.index(images.get(state, state)) for state in states)


def furnished(model: Model, energies: object, reversal: object) -> Model:
    """Return the model with whichever of the energies and the reversal are not None."""
    if energies is None and reversal is None:
        return model
    if not isinstance(model, Chain):
        raise InputError("an Ising model has its energies and its reversal already; leave them out")
    if energies is not None:
        with within("energies"):
            levels = by_state(energies, model.states, model.parameters)
        model = _declaring(replace(model, levels=levels), *levels)
    with within("reversal"):
        return model if reversal is None else replace(model, swaps=_swaps(reversal, model.states))
