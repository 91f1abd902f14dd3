"""The states that can be reached from the starting counts.

A state is one integer, its key, whose digits are the counts, with the first site least significant. A step adds a
constant to the key, so it is taken in many states at once.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, count, groupby
from math import prod
from operator import mul
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from symness import limits
from symness.errors import InputError, LimitError, listing, shorten, unknown
from symness.model.arrays import Indices, Lazy
from symness.model.reactions.steps import Counts, Site, Step, with_limits
from symness.model.states import StateSpace
from symness.progress import report

_BATCH, _RAY = 30_000, 2_000


class Reachable(StateSpace):
    def __init__(self, sites: Sequence[Site], steps: Sequence[Step]) -> None:
        self.sites, self.steps = sites, steps
        self.places = {site.symbol: k for k, site in enumerate(sites)}
        self._changes = {step: step.change for step in steps}
        # The factors of each rate that can vanish in some states. Such a step does not happen there.
        self._gates = {
            step: [x for x in sympy.Mul.make_args(step.rate) if self._may_vanish(x)] for step in self._changes
        }
        gain = max([1, *(x for change in self._changes.values() for x in change.values())])
        total = sum(site.start for site in sites)
        self._supply = gain * (total + sum(site.most or 0 for site in sites))
        grows = any(sum(change.values()) > 0 for change in self._changes.values())
        free = self._supply + limits.UNBOUNDED_GROWTH + gain if grows else total
        self._tops = [free if site.most is None else site.most if grows else min(site.most, total) for site in sites]
        self._type = np.min_scalar_type(max(self._tops))
        self._is_wide = prod(top + 1 for top in self._tops) >= 2**63  # then keys are Python's integers
        radices = [256**self._type.itemsize if self._is_wide else top + 1 for top in self._tops]
        self._strides = [1, *accumulate(radices[:-1], mul)]
        self.initial_key = sum(site.start * stride for site, stride in zip(sites, self._strides))
        self.keys = np.sort(self._explore())
        self.counts = self._decoded(self.keys)
        """One row for each site."""
        self.species = {name: [*ks] for name, ks in groupby(range(len(sites)), lambda k: sites[k].species)}
        self._largest = self.counts.max(axis=1).tolist()
        flags = [k for k, site in enumerate(sites) if self._largest[k] < 2 and site.symbol.name == site.species]
        present = self.counts[flags].sum(axis=0)
        self._flags = set(flags) if present.min() == present.max() > 0 else set()
        """Species such as on and off, of which a label names only those that are present."""

    def _may_vanish(self, factor: sympy.Expr) -> bool:
        is_positive = isinstance(factor, sympy.exp) or (factor.is_Pow and factor.exp.is_negative)
        return not is_positive and not factor.free_symbols.isdisjoint(self.places)

    def _decoded(self, keys: NDArray[Any]) -> NDArray[Any]:
        if self._is_wide:
            joined = b"".join(key.to_bytes(len(self.sites) * self._type.itemsize, "little") for key in keys)
            return np.frombuffer(joined, self._type.newbyteorder("<")).reshape(len(keys), -1).T.copy()
        counts = np.empty((len(self.sites), len(keys)), self._type)
        for row, top in zip(counts, self._tops):
            keys, row[:] = np.divmod(keys, top + 1)
        return counts

    def columns(self, formula: sympy.Expr, counts: NDArray[Any], chosen: Any = slice(None)) -> Counts:
        """Return the counts that the formula uses, in the chosen states."""
        return {x: counts[self.places[x]][chosen].astype(np.int64) for x in formula.free_symbols if x in self.places}

    def sources(self, step: Step, counts: NDArray[Any]) -> Indices:
        """Return the numbers of the states in which the step can happen."""
        able = np.full(counts.shape[1], step.rate != 0)
        for k, needed in step.reactants:
            able &= counts[k] >= needed
        for k, gain in self._changes[step].items():
            if gain > 0:
                able &= counts[k] <= self._tops[k] - gain
        found = able.nonzero()[0]
        for gate in self._gates[step] if len(found) else ():
            if gate in self.places:
                found = found[counts[self.places[gate]][found] > 0]
            elif 0 in (table := with_limits(gate, self.columns(gate, counts, found), len(found))).values:
                zero = table.codes == table.values.index(0)  # another factor may be infinite there
                rates = with_limits(step.rate, self.columns(step.rate, counts, found[zero]), int(zero.sum()))
                zero[zero] = np.array([x in (0, sympy.nan) for x in rates.values])[rates.codes]
                found = found[~zero]
        return found

    def shift(self, step: Step) -> int:
        return sum(gain * self._strides[k] for k, gain in self._changes[step].items())

    def _explore(self) -> NDArray[Any]:
        kind = object if self._is_wide else np.int64
        most = min(limits.REACTION_STATES, limits.COUNT_BYTES // (len(self.sites) * self._type.itemsize))
        shifts = {step: shift for step in self.steps if (shift := self.shift(step))}
        seen, waiting = {self.initial_key}, [self.initial_key]
        free = [k for k, site in enumerate(self.sites) if site.most is None]
        for rounds in count(1):
            keys, waiting = np.array(waiting[-_BATCH:], kind), waiting[:-_BATCH]
            counts = self._decoded(keys)
            if free and counts[free].max() > self._supply + limits.UNBOUNDED_GROWTH:
                raise self._too_many(counts, most)
            # Along a line, each round would find one state. So now and then a step is repeated for as long as it can.
            is_line = rounds > 200 and rounds % 8 == 0 and len(keys) < 10 and not self._is_wide
            for step, shift in shifts.items():
                sources = keys[self.sources(step, counts)]
                if is_line and len(sources):
                    ray = sources[0] + shift * np.arange(_RAY)
                    able = self.sources(step, self._decoded(ray))
                    sources = np.append(sources, ray[able[able == np.arange(len(able))]])
                fresh = set((sources + shift).tolist()) - seen
                seen |= fresh
                waiting += fresh
                if len(seen) > most:
                    raise self._too_many(counts, most)
            if not waiting:
                break
            if rounds > limits.REACTION_DISTANCE:
                raise LimitError(
                    f"some states lie over {limits.REACTION_DISTANCE:,} reactions from the start; use a lower cutoff"
                )
            report(f"listing states: {len(seen):,}")
        return np.fromiter(seen, kind, len(seen))

    def _too_many(self, counts: NDArray[Any], most: int) -> InputError:
        reached = zip(self.sites, counts.max(axis=1).tolist())
        free = [*dict.fromkeys(site.species for site, top in reached if site.most is None and top > self._supply)]
        if free:
            return InputError(
                f"nothing bounds {listing(free)}, so the states have no end; cut it off, as in "
                f"--cutoff {shorten(free[0])}={2 * max(self._supply, 50)}, or give the species a limit"
            )
        return LimitError(f"the reactions reach more than {most:,} states, which is the limit; use a smaller size")

    def written(self, counts: NDArray[Any]) -> Iterator[str]:
        """Yield the label of each column of counts, such as "on M=3" or "x=0110"."""
        words = []
        for name, ks in self.species.items():
            if ks[0] in self._flags:
                words.append([f"{name} " * n for n in counts[ks[0]].tolist()])
            elif len(ks) > 1 and max(self._largest[k] for k in ks) < 10:
                digits = np.ascontiguousarray(counts[ks].T + ord("0"), np.uint32).view(f"U{len(ks)}")
                words.append([f"{name}={x} " for x in digits.ravel().tolist()])
            else:
                words.append([f"{name}={'|'.join(map(str, x))} " for x in counts[ks].T.tolist()])
        return ("".join(parts)[:-1] for parts in zip(*words))

    def label_at(self, index: int) -> str:
        return next(self.written(self.counts[:, [index]]))

    @property
    def labels(self) -> Sequence[str]:
        return _Labels(len(self.keys), self.label_at, self)

    def matching(self, text: str) -> list[int]:
        """Return the states that fit a label, or a part of one such as "M=3" or "x[2]=1"."""
        if text == "initial" and text not in self.species:
            return [int(np.searchsorted(self.keys, self.initial_key))]
        fits, places = np.ones(len(self.keys), bool), {x.name: [k] for x, k in self.places.items()} | self.species
        for word in re.split(r"[\s,]+", re.sub(r"\s*=\s*", "=", text.strip())):
            name, equals, value = word.partition("=")
            ks, parts = places.get(name, []), value.split("|") if equals else ["1"]
            parts = list(parts[0]) if len(parts) == 1 < len(ks) else parts
            fits &= len(parts) == len(ks) and all(re.fullmatch("[0-9]{1,18}", x) for x in parts)
            for k, x in zip(ks, parts) if fits.any() else ():
                fits &= self.counts[k] == int(x)
        if not fits.any():
            raise unknown("state", text, ["initial", *self.labels[:200]])
        return list(map(int, np.flatnonzero(fits)))

    def index(self, label: str) -> int:
        first, *others = self.matching(label)
        if others:
            raise InputError(
                f"'{shorten(label)}' fits several states; give every count, as in '{self.label_at(first)}'"
            )
        return first


@dataclass(frozen=True, eq=False)
class _Labels(Lazy[str]):
    space: Reachable

    def __iter__(self) -> Iterator[str]:
        return self.space.written(self.space.counts)
