"""A model of species and reactions as it is written. Its states are listed only once its sizes are set."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import sympy

from symness.algebra.guarded import names_in
from symness.errors import InputError, listing, shorten, unknown, within
from symness.model.base import MAIN_CHANNEL, Model
from symness.model.drive import CLOCK
from symness.model.reactions.network import Network, Reactions
from symness.readers.chains import by_state, table_of
from symness.readers.posing import resolved
from symness.readers.reactions.rules import counters, in_channels, read_rules
from symness.readers.reactions.species import INDICES, Species, species_name
from symness.readers.slips import declaring, free_names
from symness.readers.symbols import name_of
from symness.readers.values import exact, parameter_value
from symness.trees import leaves, mapped


@dataclass(frozen=True, repr=False)
class Scheme(Reactions):
    source: Mapping[str, Any]
    """The tables of a model file, with a channel for every reaction, and with text or SymPy for every formula."""
    size_names: tuple[str, ...] = ()
    built: Network | None = None
    levels: Sequence[sympy.Expr] = ()
    latest: dict[str, "Scheme"] = field(default_factory=dict, compare=False)
    """The last model that was built from this one, since a sweep asks for it at every point."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"latest": {}}

    @property
    def network(self) -> Network:
        return self.built or sized(self, {}).network

    @property
    def title(self) -> str:
        if self.built is None:
            return f"Reactions of {listing(self.source['species'])}"
        cuts = "".join(f", {name} cut off at {most}" for name, most in self.built.cutoffs.items())
        return f"Reaction network on {self.size:,} {'state' if self.size == 1 else 'states'}{cuts}"

    @property
    def defaults(self) -> dict[str, sympy.Expr]:
        return {name: exact(x, self.declared) for name, x in self.source.get("defaults", {}).items()}

    def description(self, write: Callable[[sympy.Expr], str]) -> dict[str, Any]:
        return {"kind": "reactions", **mapped(lambda x: write(x) if isinstance(x, sympy.Expr) else x, self.source)}


def _plain(tree: Any) -> Any:
    if isinstance(tree, Mapping):
        return {name_of(key): _plain(branch) for key, branch in tree.items()}
    if isinstance(tree, str | bool):
        return tree
    return [*map(_plain, tree)] if isinstance(tree, list | tuple) or getattr(tree, "ndim", 0) else exact(tree)


def _source(document: Mapping[str, Any]) -> dict[str, Any]:
    source = _plain({key: x for key, x in document.items() if x is not None})
    species = table_of(source.get("species"), "species", "A = 1 or M = { cutoff = 80 }")
    source["species"] = {key: x if isinstance(x, dict) else {"start": x} for key, x in species.items()}
    reactions = table_of(source.get("reactions", {}), "reactions", '"A + B -> C" = "k"')
    named = [*reactions.items(), *table_of(source.pop("channels", {}), "channels", 'hot = {"A -> B" = "k"}').items()]
    source["reactions"] = {}
    for key, x in named:
        channel, table = (key, x) if isinstance(x, dict) else (MAIN_CHANNEL, {key: x})
        source["reactions"].setdefault(channel, {}).update(table)
    if not species or not named:
        raise InputError('it needs species, such as A = 1, and reactions, such as "A -> B" = "k"')
    for name, table in table_of(source.get("counters", {}), "counters", 'made = {"A -> B" = 1}').items():
        table_of(table, f"the counter '{shorten(name)}'", '"A -> B" = 1')
    table_of(source.get("observables", {}), "observables", 'total = "A + B"')
    return dict(source)


def scheme(document: Mapping[str, Any], declared: Sequence[str] | None = None, additions: Any = ()) -> Scheme:
    """Return the model of a document. With none `declared`, every other name here or in `additions` is a parameter."""
    source = _source(document)
    ranges = dict(map(species_name, source["species"]))
    taken = {*ranges, *(x.name for x in INDICES if any(ranges.values())), CLOCK.name}
    keys = [key for name in ("reactions", "counters") for table in source.get(name, {}).values() for key in table]
    texts = [x for x in [*keys, *leaves(source)] if isinstance(x, str)]
    sizes = [[*ranges.values()], source["species"], [re.findall(r"\[([^][]*)\]", x) for x in texts]]
    for name in {*(declared or ())} & {*ranges}:
        raise InputError(f"{shorten(name)} is both a species and a parameter; give one of them another name")

    def symbols(tree: Any) -> list[str]:
        found = names_in(*(x for x in leaves(tree) if isinstance(x, sympy.Expr)))
        return sorted(name for name in found if name.partition("[")[0] not in taken)

    names = free_names(sizes, source, additions, besides=taken) if declared is None else declared
    names = tuple(dict.fromkeys([*names, *source.get("defaults", ()), *symbols(source)]))
    words = {word for x in leaves(sizes) if isinstance(x, str) for word in re.findall(r"\w+", x)} | {*symbols(sizes)}
    model = Scheme(source, tuple(name for name in names if name in words), declared=names)
    if not model.size_names:  # then a slip can be reported at once
        list(read_rules(source["reactions"], Species(source["species"], names, {})))
    return model


def extended(model: Scheme, **tables: Any) -> Scheme:
    """Return the model with more entries in some of its tables, or with another energy."""
    source = dict(model.source)
    for key, x in ((key, x) for key, x in tables.items() if x is not None):
        source[key] = {**source.get(key, {}), **x} if isinstance(x, Mapping) and key != "energy" else x
    if _plain(source) == model.source:
        return model
    return replace(scheme(source, model.declared), drive=model.drive, user_symbols=model.user_symbols)


def with_cutoffs(model: Model, cutoffs: Any) -> Model:
    """Return the model with cutoffs set or changed, from a mapping or from texts such as "M=120"."""
    if not cutoffs:
        return model
    if not isinstance(model, Scheme):
        raise InputError("--cutoff is for a model of species and reactions; leave it out")
    if not isinstance(cutoffs, Mapping):
        words = [str(x).partition("=") for x in (cutoffs if isinstance(cutoffs, list | tuple) else [cutoffs])]
        if not all(value for _, _, value in words):
            raise InputError("give a cutoff with its species, as in --cutoff M=120")
        cutoffs = {name.strip(): value for name, _, value in words}
    keys, table = {species_name(key)[0]: key for key in model.source["species"]}, {}
    for name, value in cutoffs.items():
        if name_of(name) not in keys:
            raise unknown("species", name, keys)
        table[keys[name_of(name)]] = {**model.source["species"][keys[name_of(name)]], "cutoff": value}
    declared = tuple(dict.fromkeys([*model.declared, *free_names(cutoffs, besides=keys)]))
    return replace(extended(replace(model, declared=declared), species=table), latest=model.latest)


def sized(model: Scheme, given: Mapping[Any, Any]) -> Scheme:
    """Return the model with its states listed, at the sizes that are among the `given` values."""
    values = model.defaults if model.size_names else {}
    for name, value in ((name_of(key), x) for key, x in given.items() if model.size_names):
        with suppress(*[InputError] * (name not in model.size_names)):  # the others are checked with the problem
            values[name] = parameter_value(name, value, model.names)
    values = resolved({name: x for name, x in values.items() if x != sympy.Symbol(name)})
    sizes = {name: values.get(name, sympy.Symbol(name)) for name in model.size_names}
    for name in (name for name, x in sizes.items() if not x.is_number):
        raise InputError(f"{name} fixes which states there are, so it must be a whole number; set it, as in {name}=4")
    for name in (name for stage in model.drive for name in stage.settings if name in sizes):
        raise InputError(f"{name} fixes which states there are, so no stage can set it; give the rate another name")
    if (found := model.latest.get(key := repr((sizes, model.source["species"])))) is None:
        model.latest.clear()
        found = model.latest[key] = _built(model, sizes)
    return replace(found, drive=model.drive, user_symbols=model.user_symbols)


@declaring()
def _built(model: Scheme, sizes: Mapping[str, sympy.Expr]) -> Scheme:
    source, species = model.source, Species(model.source["species"], model.declared, sizes)
    rules = list(read_rules(source["reactions"], species))
    network = Network(species.sites, in_channels(rules), counters(rules, source.get("counters", {}), species))

    def tabled(what: str, value: Any) -> Sequence[sympy.Expr]:
        value = value[0] if isinstance(value, list) and len(value) == 1 else value
        with within(what):
            if isinstance(value, list | dict):
                return by_state(value, network.space.labels, [*model.declared, CLOCK.name])
            return network.by_state(species.closed(species.read(value)))

    observables = {site.symbol.name: network.by_state(site.symbol) for site in species.sites}
    for name, value in source.get("observables", {}).items():
        if name in observables:
            raise InputError(f"the species {shorten(name)} is an observable already; give yours another name")
        observables[name] = tabled(f"observable '{shorten(name)}'", value)
    levels = tabled("energy", source["energy"]) if "energy" in source else ()
    counted = {name: network.counter(x) for name, x in network.weights.items()}
    return replace(model, built=network, levels=levels, observables=observables, counters=counted, latest={})
