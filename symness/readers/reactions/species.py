"""The table of species at given sizes, and formulas in their counts, with indices and sums over sites."""

import re
from collections.abc import Collection, Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

import sympy

from symness import limits
from symness.algebra.guarded import apply, replaced, substitute
from symness.errors import InputError, shorten, unknown, within
from symness.model.drive import CLOCK
from symness.model.numbers import counted
from symness.model.reactions.steps import Site
from symness.readers.formula import FUNCTIONS, NAME, Reader
from symness.readers.values import exact

INDICES = sympy.symbols("i j")
_SPECIES = re.compile(rf"\s*({NAME.pattern})\s*(?:\[(.+?)\.\.(.+)\])?\s*")
_KEYS = ("start", "limit", "cutoff", "ring")


def species_name(key: str) -> tuple[str, list[str]]:
    """Return the name in a key such as "x[1..L]", and the ends of its range if it has one."""
    if not (match := _SPECIES.fullmatch(key)):
        raise InputError(f"the species '{shorten(key)}' needs a name such as M, or a range such as \"x[1..L]\"")
    return match[1], [end for end in match.groups()[1:] if end]


class Lattice(NamedTuple):
    places: range
    is_ring: bool


class Species:
    def __init__(self, table: Mapping[str, Any], names: Collection[str], sizes: Mapping[str, sympy.Expr]) -> None:
        self.sizes, self.sites, self.lattices = sizes, list[Site](), dict[str, Lattice]()
        for key, entry in table.items():
            with within(f"species {shorten(key)}"):
                self._add(*species_name(key), entry)
        self.places = {site.symbol: k for k, site in enumerate(self.sites)}
        plain = [site.species for site in self.sites if site.species not in self.lattices]
        self.names = [*names, *plain, *(x.name for x in INDICES if self.lattices), CLOCK.name]
        self.indexed: dict[sympy.Expr, tuple[str, sympy.Expr]] = {}
        """The species and the index of each symbol such as x[i + 1]."""

    def _whole(self, what: str, value: Any, least: int = 0) -> int:
        formula = exact(value, self.sizes)
        return counted(
            formula.name if formula.is_Symbol else what, substitute(formula, self.sizes), least, limits.COUNT
        )

    def _add(self, name: str, ends: list[str], entry: Mapping[str, Any]) -> None:
        for key in entry.keys() - set(_KEYS):
            raise unknown("key", key, _KEYS)
        if any(site.species == name for site in self.sites):
            raise InputError("it is listed twice; keep one")
        if entry.get("ring", False) is not False and not (entry["ring"] is True and ends):
            raise InputError('ring = true goes with a range of sites, such as "x[1..L]"')
        start, limit, cutoff = (self._whole(key, entry[key]) if key in entry else None for key in _KEYS[:3])
        most, labels = min((x for x in (limit, cutoff) if x is not None), default=None), [name]
        if ends:
            first = self._whole("the first site", ends[0])
            places = range(first, self._whole("the last site", ends[1], first) + 1)
            counted("the number of sites", len(self.sites) + len(places), most=limits.SITES)
            self.lattices[name], labels = (
                Lattice(places, "ring" in entry and entry["ring"]),
                [f"{name}[{k}]" for k in places],
            )
        left = start or 0
        if most is not None and left > most * len(labels):
            bound = "limit" if most == limit else "cutoff"
            raise InputError(f"it starts at {left}, but its {bound} leaves room for {most * len(labels)}; change one")
        for label in labels:
            own = left if most is None else min(left, most)
            self.sites.append(Site(sympy.Symbol(label), name, own, most, most != limit))
            left -= own

    def read(self, value: Any, bound: Collection[sympy.Symbol] = ()) -> sympy.Expr:
        """Return a formula in the counts, in which the indices that a reaction has `bound` are still open."""
        if isinstance(value, str):
            counted("the length of a formula", len(value), 0, limits.FORMULA_LENGTH)
            formula = _CountReader(value, self, bound).whole()
        else:
            formula = exact(value)
            sites = [x for x in formula.free_symbols if x.name.partition("[")[0] in self.lattices]
            formula = replaced(formula, {x: self.read(x.name) for x in sites})
        is_time = isinstance(value, str) and "t" not in self.names
        return substitute(formula, {**self.sizes, "t": CLOCK} if is_time else self.sizes)

    def site(self, name: str, index: sympy.Expr) -> sympy.Expr:
        if name not in self.lattices:
            raise unknown("species with sites", name, self.lattices) if self.lattices else _no_sites(name)
        index, places = substitute(index, self.sizes), self.lattices[name].places
        if not index.free_symbols <= set(INDICES) or not all(index.diff(x).is_Integer for x in INDICES):
            raise InputError(f"the index of {name}[{shorten(index)}] must be a whole number, or such as i + 1 or j")
        if index.is_number and not (index.is_Integer and int(index) in places):
            raise InputError(
                f"{name}[{shorten(index)}] is out of range; the sites run from {places[0]} to {places[-1]}"
            )
        symbol = sympy.Symbol(f"{name}[{index}]")
        self.indexed[symbol] = name, index
        return symbol

    def open_indices(self, *formulas: sympy.Expr) -> list[sympy.Symbol]:
        """Return those of i and j that stand in the index of some site."""
        indices = [self.indexed[x][1] for formula in formulas for x in formula.free_symbols if x in self.indexed]
        return [x for x in INDICES if any(index.has(x) for index in indices)]

    def instances(self, letters: list[sympy.Symbol], *formulas: sympy.Expr) -> Iterator[dict[str, sympy.Expr]]:
        """Yield what to put for the letters and the sites, at every value of the letters at which those sites exist."""
        symbols = sorted({x for formula in formulas for x in formula.free_symbols if x in self.indexed}, key=str)
        sites = [(x.name, *self.indexed[x]) for x in symbols if self.indexed[x][1].has(*letters)]
        ranges = [self._candidates(letter, [site[1:] for site in sites]) for letter in letters]
        counted("the number of values of the indices", sympy.prod(map(len, ranges)), 0, limits.INDEX_VALUES)
        for values in product(*ranges):
            found: dict[str, sympy.Expr] = {x.name: sympy.Integer(k) for x, k in zip(letters, values)}
            for symbol, name, index in sites:
                (places, is_ring), at = self.lattices[name], index.xreplace(dict(zip(letters, values)))
                if (at := sympy.sympify(at, strict=True)).free_symbols:
                    found[symbol] = self.site(name, at)
                elif at.is_Integer and (is_ring or int(at) in places):
                    found[symbol] = sympy.Symbol(f"{name}[{places[(int(at) - places[0]) % len(places)]}]")
                else:
                    break
            else:
                yield found

    def _candidates(self, letter: sympy.Symbol, sites: list[tuple[str, sympy.Expr]]) -> list[int]:
        lone = [(self.lattices[name], index) for name, index in sites if index.free_symbols == {letter}]
        if not lone:
            raise InputError(f"nothing sets the range of {letter}; use it alone in some index, as in x[{letter}]")
        (places, is_ring), index = min(lone, key=lambda pair: pair[0].is_ring)
        offset, slope = index.subs(letter, 0), index.diff(letter)
        return list(places) if is_ring else sorted(int(x) for k in places if (x := (k - offset) / slope).is_Integer)

    def closed(self, formula: sympy.Expr) -> sympy.Expr:
        """Return the formula, which must have no index left open."""
        for letter in INDICES if self.lattices else ():
            if formula.has(letter) or letter in self.open_indices(formula):
                raise InputError(f"the index {letter} has no value here; sum over it, as in sum(x[{letter}])")
        return formula


def _no_sites(name: str) -> InputError:
    return InputError(f'{shorten(name)}[...] is no species with sites; declare one as "{shorten(name)}[1..L]"')


class _CountReader(Reader):
    """It also reads a site such as x[i+1], and sum(...) over those indices inside it that are not yet bound."""

    def __init__(self, text: str, species: Species, bound: Collection[sympy.Symbol]) -> None:
        super().__init__(text, [*species.names, "t"], FUNCTIONS)
        self.species, self.bound = species, bound

    def symbol(self, name: str) -> sympy.Expr:
        if "[" in name and name.partition("[")[0] in self.species.lattices:
            return self.species.read(name)
        if self.take("["):
            index = self.sum()
            if not self.take("]"):
                raise self.unexpected("a ']' is missing; a site has one index")
            return self.species.site(name, index)
        if name in self.species.lattices:
            raise InputError(f"{name} has many sites; write {name}[1] for one, or sum({name}[i]) for all")
        return super().symbol(name)

    def call(self, name: str) -> sympy.Expr:
        if name != "sum":
            return super().call(name)
        term = self.sum()
        self.close()
        letters = [x for x in self.species.open_indices(term) if x not in self.bound]
        if not (letters := letters or self.species.open_indices(term)):
            raise InputError("a sum runs over the index of some site; write it as in sum(x[i])")
        return apply(sympy.Add, sympy.S.Zero, *(substitute(term, x) for x in self.species.instances(letters, term)))
