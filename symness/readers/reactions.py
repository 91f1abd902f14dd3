"""Species and reactions as they are written, and the steps that they stand for at given sizes."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import sympy

from symness import limits
from symness.algebra.guarded import apply, names_in, substitute
from symness.errors import InputError, shorten, unknown, warn, within
from symness.model.base import MAIN_CHANNEL, Model
from symness.model.chain import Chain
from symness.model.drive import CLOCK, JUMP_CHANNEL
from symness.model.numbers import counted
from symness.model.reactions import Network, Reactions, Side, Site, Step
from symness.readers.arrows import each_way
from symness.readers.chains import by_state, table_of
from symness.readers.drives import read_drive
from symness.readers.formula import FUNCTIONS, NAME, Reader
from symness.readers.posing import resolved
from symness.readers.slips import declaring, free_names
from symness.readers.symbols import name_of
from symness.readers.values import exact, parameter_value
from symness.trees import leaves

Known = Mapping[str, sympy.Expr]
_SPECIES = re.compile(rf"\s*({NAME.pattern})\s*(?:\[(.+?)\.\.(.+)\])?\s*")
_SITE = re.compile(rf"({NAME.pattern})\s*\[([^][]*)\]")
_TERM = re.compile(rf"\s*(?:([0-9]{{1,9}})\s*\*?\s*)?(({NAME.pattern})(?:\s*\[.*\])?)\s*")
_ARROW = re.compile(r"(<?(?:-+|=+)>|[→⟶↔⇄⇌⇒⇔])")
_KEYS = ("start", "limit", "cutoff", "ring")


class _PastTheEnd(Exception):
    """An index names a site that does not exist, at this value of i or j."""


def _named(key: str) -> tuple[str, list[str]]:
    if not (match := _SPECIES.fullmatch(key)):
        raise InputError(f"the species '{shorten(key)}' needs a name such as M, or a range such as \"x[1..L]\"")
    return match[1], [end for end in match.groups()[1:] if end]


class _Species:
    def __init__(self, model: Reactions, sizes: Known) -> None:
        self.sizes, self.sites, self.lattices = sizes, list[Site](), dict[str, tuple[range, bool]]()
        for key, entry in model.source["species"].items():
            with within(f"species {shorten(key)}"):
                self._add(*_named(key), entry)
        self.places: dict[sympy.Expr, int] = {site.symbol: k for k, site in enumerate(self.sites)}
        self.names = dict.fromkeys([*model.declared, *map(str, self.places)])

    def _whole(self, what: str, value: object, least: int = 0) -> int:
        formula = exact(value, self.sizes)
        name = str(formula) if formula.is_Symbol else what
        return counted(name, substitute(formula, self.sizes), least, limits.COUNT)

    def _add(self, name: str, ends: list[str], entry: Mapping[str, Any]) -> None:
        for key in entry.keys() - set(_KEYS):
            raise unknown("key", key, _KEYS)
        if entry.get("ring", False) is not False and not (entry["ring"] is True and ends):
            raise InputError('ring = true goes with a range of sites, such as "x[1..L]"')
        left, limit, cutoff = (self._whole(key, entry[key]) if key in entry else None for key in _KEYS[:3])
        most, labels = min((x for x in (limit, cutoff) if x is not None), default=None), [name]
        if ends:
            places = range(first := self._whole("the first site", ends[0]), self._whole("the last", ends[1], first) + 1)
            counted("the number of sites", len(self.sites) + len(places), most=limits.SITES)
            self.lattices[name], labels = (places, entry.get("ring", False)), [f"{name}[{k}]" for k in places]
        for label in labels:
            own = left or 0 if most is None else min(left or 0, most)
            self.sites.append(Site(sympy.Symbol(label), name, own, most, most != limit))
            left = (left or 0) - own
        if left:
            raise InputError(f"its start is {left} more than its limit or cutoff has room for; change one of them")

    def indices(self, text: str, bound: Known) -> Iterator[Known]:
        """Yield values for those of i and j that the sites in `text` leave open. Some lead past the end."""
        ranges: dict[str, range] = {}
        for name, index in (site for site in _SITE.findall(text) if site[0] in self.lattices):
            places, is_ring = self.lattices[name]
            reach = 0 if is_ring or index.strip() in ("i", "j") else places.stop
            for letter in re.findall(r"\b[ij]\b", index):
                wide = range(places.start - reach, places.stop + reach)
                ranges[letter] = min(ranges.get(letter, wide), wide, key=len)
        ranges = {letter: x for letter, x in ranges.items() if letter not in bound} or ranges
        counted("the number of values of i and j", sympy.prod(map(len, ranges.values())), 0, limits.INDEX_VALUES)
        return ({**bound, **dict(zip(ranges, map(sympy.Integer, values)))} for values in product(*ranges.values()))

    def read(self, value: object, at: Known) -> sympy.Expr:
        counted("the length of a formula", len(value) if isinstance(value, str) else 0, 0, limits.FORMULA_LENGTH)
        formula = _CountReader(value, self, at).whole() if isinstance(value, str) else exact(value)
        return substitute(formula, {**self.sizes, **at, **({} if "t" in self.names else {"t": CLOCK})})

    def side(self, text: str, at: Known) -> Counter[int]:
        side = Counter[int]()
        for term in re.split(r"\+(?![^\[]*\])", text) if text.strip() not in ("", "0", "∅") else ():
            if not (match := _TERM.fullmatch(term)):
                raise InputError(f"cannot read '{shorten(term.strip())}'; write a side as 2 A + B, or 0 for nothing")
            if match[3] not in self.lattices and sympy.Symbol(match[3]) not in self.places:
                raise unknown("species", match[3], dict.fromkeys(site.species for site in self.sites))
            coefficient = counted("a coefficient", int(match[1] or 1), most=limits.COEFFICIENT)
            side[self.places[self.read(match[2], at)]] += coefficient
        return side

    def steps(self, key: str, value: object, channel: str) -> Iterator[list[Step]]:
        """Yield the forward and any backward step of "A + B -> C" or "name: A -> B", for each value of its indices."""
        title, _, text = key.rpartition(":")
        if len(parts := _ARROW.split(text)) != 3:
            raise InputError('write a reaction with one arrow, as in "A + B -> C", "A <-> B" or "A => 0"')
        rates, by_mass_action = each_way(value, 1 + (parts[1][0] in "<↔⇄⇌⇔")), not set("=⇒⇔") & set(parts[1])
        for at in self.indices(text, {}):
            sides = None
            try:
                sides = self.side(parts[0], at), self.side(parts[2], at)
                found = [self.read(rate, at) for rate in rates]
            except _PastTheEnd:
                if sides:
                    warn(f'"{shorten(key)}" does not happen where its rate names a site past the end')
                continue
            except InputError:
                if len(at) > 1 and at["i"] == at["j"]:  # a rate such as 1/abs(i - j) leaves out i = j
                    continue
                raise
            if sides[0] == sides[1] and len(set(found)) > 1:
                raise InputError("it changes nothing, so its two ways cannot be told apart; write each with ->")
            ways = [_step(a, b) for a, b in (sides, sides[::-1])]
            yield [Step(title.strip() or key, channel, *way, x, by_mass_action) for way, x in zip(ways, found)]


def _step(left: Counter[int], right: Counter[int]) -> tuple[Side, Side, Side]:
    change = tuple((k, right[k] - left[k]) for k in sorted(left | right) if right[k] != left[k])
    return tuple(sorted(left.items())), tuple(sorted(right.items())), change


class _CountReader(Reader):
    """It also reads a site such as x[i+1], and sum(...) over the indices inside it that have no value yet."""

    def __init__(self, text: str, species: _Species, at: Known) -> None:
        times = ["t", CLOCK.name] if CLOCK.name in text else ["t"]
        super().__init__(text, species.names | dict.fromkeys([*times, *at]), FUNCTIONS)
        self.species, self.at = species, at

    def symbol(self, name: str) -> sympy.Expr:
        if name not in self.species.lattices:
            if self.take("[") or (name in ("i", "j") and name not in self.names and self.species.lattices):
                raise InputError(
                    f'{shorten(name)} has no meaning here; declare sites as "x[1..L]", and write sum(x[i])'
                )
            return super().symbol(name)
        if not (self.take("[") and (index := self.sum()) is not None and self.take("]")):
            raise InputError(f"{name} has many sites; write {name}[1] for one, or sum({name}[i]) for all")
        (places, is_ring), k = self.species.lattices[name], substitute(index, {**self.species.sizes, **self.at})
        is_running = bool(names_in(index) & set(self.at))
        if k.is_Integer and (int(k) in places or (is_ring and is_running)):
            return sympy.Symbol(f"{name}[{places[(int(k) - places[0]) % len(places)]}]")
        if is_running and k.is_number:
            raise _PastTheEnd
        raise InputError(f"{name}[{shorten(k)}] is out of range; the sites run from {places[0]} to {places[-1]}")

    def call(self, name: str) -> sympy.Expr:
        if name != "sum":
            return super().call(name)
        inside, terms = list[str](), [sympy.S.Zero]
        while self.tokens[-1] and (self.tokens[-1] != ")" or inside.count("(") > inside.count(")")):
            inside.append(self.tokens.pop())
        self.close()
        if not {"i", "j"} & set(inside) or "sum" in inside:
            raise InputError("write one sum over the indices of some sites, as in sum(x[i]) or sum(x[i]*x[j])")
        for at in self.species.indices(text := " ".join(inside), self.at):
            with suppress(_PastTheEnd):
                terms.append(self.species.read(text, at))
        return apply(sympy.Add, *terms)


def _read_all(tables: Mapping[str, object], species: _Species, what: str) -> Iterator[tuple[str, list[Step]]]:
    for channel, table in tables.items():
        for key, value in table_of(table, f"'{shorten(channel)}'", '"A -> B" = 1').items():
            with within(f'{what} "{shorten(key)}"'):
                yield from [(key, steps) for steps in species.steps(key, value, channel)]


def _kept_apart(reactions: list[list[Step]]) -> list[Step]:
    """Return the steps in channels, in each of which only one step and its reverse join any two states."""
    steps, pairs = [step for ways in reactions for step in ways], list[list[int]]()
    single, numbers = defaultdict[Hashable, list[list[int]]](list), iter(range(len(steps)))
    for first, *back in reactions:
        own = [next(numbers) for _ in (first, *back)]
        if first.change and not back and (waiting := single[first.channel, first.products, first.reactants]):
            waiting.pop(0).extend(own)  # the reverse was written as a reaction of its own
            continue
        pairs += [own] if first.change else [[k] for k in own]
        single[first.channel, first.reactants, first.products] += [] if back else [own]
    firsts = [steps[pair[0]] for pair in pairs]
    changes = [max(x.change, tuple((k, -n) for k, n in x.change)) for x in firsts]
    texts = [re.sub(r"(?<![-=<])(?=[-=]+>)", "<" * (len(x) > 1), steps[x[0]].reaction) for x in pairs]
    names = [text if x.channel == MAIN_CHANNEL else x.channel for x, text in zip(firsts, texts)]
    for suffixes in (texts, range(1, len(pairs) + 1)):
        clashing = {name for (name, _), times in Counter(zip(names, changes)).items() if times > 1}
        names = [f"{name}: {x}" if name in clashing and name != x else name for name, x in zip(names, suffixes)]
    channels = {k: name for pair, name in zip(pairs, names) for k in pair}
    return [step._replace(channel=channels[k]) for k, step in enumerate(steps)]


def _network(source: Mapping[str, Any], species: _Species) -> Network:
    reactions, uses = [], Counter[str]()
    for stage, tables in {"0": source["reactions"], **source.get("jumps", {})}.items():
        reactions += [[x._replace(stage=int(stage)) for x in xs] for _, xs in _read_all(tables, species, "reaction")]
        uses.update(key.rpartition(":")[0].strip() or key for table in tables.values() for key in table)
    steps = [(step, way) for ways in reactions for way, step in enumerate(ways)]
    if any(x.stage and (x.rate.has(CLOCK) or not x.change) for x, _ in steps):
        raise InputError("a jump must change some count, with a probability that does not depend on t; mend it")
    weights: dict[str, dict[int, sympy.Expr]] = {name: {} for name in uses}
    for k, (step, way) in enumerate(steps):
        for name in [step.reaction, f"{step.channel}: {step.reaction}"][: uses[step.reaction]]:
            weights.setdefault(name, {})[k] = sympy.Integer(1 - 2 * way)
    for key, ways in _read_all(source.get("counters", {}), species, "counter"):
        for wanted in ways:  # its channel is the name of the counter, and its rate the weight
            fits = [k for k, (x, _) in enumerate(steps) if x[2:4] == wanted[2:4] and wanted.reaction in (key, *x[:2])]
            if not fits or not wanted.rate.free_symbols.isdisjoint(species.places):
                raise InputError(f'counter "{shorten(key)}": name one of the reactions, with a weight free of counts')
            own = weights.setdefault(wanted.channel, {})
            own |= {k: own.get(k, 0) + wanted.rate for k in fits}
    return Network(species.sites, _kept_apart(reactions), weights)


@declaring()
def sized(model: Reactions, given: Mapping[Any, object]) -> Reactions:
    """Return the model with its states listed, at the sizes that are among the `given` values."""
    values = model.defaults
    for name, value in ((name_of(key), x) for key, x in given.items() if model.size_names):
        with suppress(*[InputError] * (name not in model.size_names)):  # the others are checked with the problem
            values[name] = parameter_value(name, value, model.names)
    values = resolved({name: x for name, x in values.items() if x != sympy.Symbol(name)})
    sizes = {name: values.get(name, sympy.Symbol(name)) for name in model.size_names}
    for name in (name for name, x in sizes.items() if not x.is_number or any(name in s.settings for s in model.drive)):
        raise InputError(f"{name} fixes which states there are, so it takes one whole number; set it, as in {name}=4")
    if (found := model.latest.get(key := repr((sizes, model.source)))) is None:
        network = _network(source := model.source, species := _Species(model, sizes))

        def tabled(what: str, value: object) -> Sequence[sympy.Expr]:
            value = value[0] if isinstance(value, list) and len(value) == 1 else value
            with within(shorten(what)):
                if isinstance(value, list | dict):
                    return by_state(value, network.labels, [*model.declared, CLOCK.name])
                return network.by_state(species.read(value, {}))

        formulas = {**{str(x): x for x in species.places}, **source.get("observables", {})}
        observables = {name: tabled(f"observable {name}", x) for name, x in formulas.items()}
        levels = tabled("energy", source["energy"]) if "energy" in source else ()
        found = replace(model, network=network, levels=levels, observables=observables, latest={})
        model.latest.clear()
        found = model.latest[key] = replace(found, counters={x: network.counter(x) for x in network.weights})
    drive, space = list(model.drive), found.space
    for k in (k for k, stage in enumerate(drive) if stage.is_jump):
        jumps = tuple(jump for step, jump in space.instant if space.steps[step].stage == k + 1)
        drive[k] = replace(drive[k], chain=Chain(tuple(space.labels), jumps))
    return replace(found, drive=tuple(drive), user_symbols=model.user_symbols)


def driven(model: Reactions, stages: Any) -> Reactions:
    """Return the model under a drive. Its jumps are reactions too, and are read with the others."""
    drive, source = read_drive(model, stages), {**model.source, "jumps": None}
    jumps = {str(k): {x.get("channel", JUMP_CHANNEL): x["jump"]} for k, x in enumerate(stages, 1) if "jump" in x}
    return replace(extended(replace(model, source=_plain(source)), jumps=jumps), drive=drive)


def _plain(tree: Any) -> Any:
    if isinstance(tree, Mapping):
        return {name_of(key): _plain(branch) for key, branch in tree.items() if branch is not None}
    is_list = isinstance(tree, list | tuple) or np.ndim(tree) > 0
    return [*map(_plain, tree)] if is_list else tree if isinstance(tree, str | bool) else exact(tree)


def read_reactions(tables: Mapping[str, object], declared: Sequence[str] | None = None, more: object = ()) -> Reactions:
    """Return the model of some tables. With none `declared`, any other name here or in `more` is a parameter."""
    source = _plain(tables)
    if source.pop("reversal", None):
        raise InputError("reactions take no reversal; write both halves of the period as stages")
    parts = ("species", "reactions", "channels", "counters", "observables")
    species, *given, _, _ = (table_of(source.get(key, {}), key, 'A = 1 or "A -> B" = "k"') for key in parts)
    source["species"] = {k: x if isinstance(x, dict) else {"start": x} for k, x in species.items()}
    source["reactions"] = {}
    for key, x in [*given[0].items(), *source.pop("channels", {}).items()]:
        channel, table = (key, x) if isinstance(x, dict) else (MAIN_CHANNEL, {key: x})
        source["reactions"].setdefault(channel, {}).update(table)
    ranges = dict(map(_named, species))
    if not species or not any(given) or len(ranges) < len(species) or {*(declared or ())} & {*ranges}:
        raise InputError(
            'give reactions such as "A -> B" = "k", and species such as A = 1, each with a name of its own'
        )
    taken = {*ranges, *"ij" * any(ranges.values()), CLOCK.name}
    indices = [index for _, index in _SITE.findall(str([x for x in source.values() if x is not source["species"]]))]
    sizes = [[*ranges.values()], source["species"], indices]
    symbols = sorted(names_in(*(x for x in leaves(source) if isinstance(x, sympy.Expr))))
    names = [*(free_names(sizes, source, more, besides=taken) if declared is None else declared), *symbols]
    names = [x for x in dict.fromkeys([*names, *source.get("defaults", ())]) if x.partition("[")[0] not in taken]
    source |= {"defaults": {k: exact(x, names) for k, x in source["defaults"].items()}} if "defaults" in source else {}
    words = re.findall(r"\w+", " ".join(map(str, leaves(sizes))))
    model = Reactions(source, tuple(name for name in names if name in words), sized, declared=tuple(names))
    if not model.size_names:  # then a slip can be reported at once
        list(_read_all(source["reactions"], _Species(model, {}), "reaction"))
    return model


def extended(model: Reactions, **tables: object) -> Reactions:
    """Return the model with more entries in some of its tables, or with another energy."""
    source, added = dict(model.source), {key: x for key, x in tables.items() if x is not None and x != {}}
    if not added:
        return model
    for key, x in added.items():
        source[key] = {**source.get(key, {}), **x} if isinstance(x, Mapping) and key != "energy" else x
    read = read_reactions(source, [*model.declared, *free_names(tables.get("species", ()))])
    return replace(read, drive=model.drive, user_symbols=model.user_symbols, latest=model.latest)


def with_cutoffs(model: Model, cutoffs: object) -> Model:
    """Return the model with cutoffs set or changed, from a mapping or from texts such as "M=120"."""
    if not isinstance(model, Reactions):
        if cutoffs:
            raise InputError("--cutoff is for a model of species and reactions; leave it out")
        return model
    if not isinstance(cutoffs := cutoffs or {}, Mapping):
        words = cutoffs if isinstance(cutoffs, list | tuple) else [cutoffs]
        cutoffs = {name.strip(): x for name, _, x in (str(word).partition("=") for word in words)}
    keys, table = {_named(key)[0]: key for key in model.source["species"]}, {}
    for name, value in ((name_of(key), x) for key, x in cutoffs.items()):
        if value == "":
            raise InputError(f"give a species and a count, as in --cutoff {next(iter(keys))}=120")
        if name not in keys:
            raise unknown("species", name, keys)
        table[keys[name]] = {**model.source["species"][keys[name]], "cutoff": value}
    return extended(model, species=table)
