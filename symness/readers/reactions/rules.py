"""From reactions as they are written to their steps, each in a channel that keeps it apart from the others."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import sympy

from symness import limits
from symness.algebra.guarded import substitute
from symness.errors import InputError, shorten, unknown, warn, within
from symness.model.base import MAIN_CHANNEL
from symness.model.numbers import counted
from symness.model.reactions.steps import Side, Step
from symness.readers.arrows import each_way
from symness.readers.formula import NAME
from symness.readers.reactions.species import Species

_ARROW = re.compile(r"(<?(?:-+|=+)>|[→⟶↔⇄⇌⇒⇔])")
_TERM = re.compile(rf"\s*(?:([0-9]{{1,9}})\s*\*?\s*)?({NAME.pattern})(\s*\[.*\])?\s*")


class Rule(NamedTuple):
    """A reaction as it is written, with the forward step and any backward one at each value of its indices."""

    name: str
    channel: str
    instances: list[list[Step]]


def _side(text: str, species: Species) -> list[tuple[int, sympy.Expr]]:
    terms = []
    for term in re.split(r"\+(?![^\[]*\])", text) if text.strip() not in ("", "0", "∅") else ():
        if not (match := _TERM.fullmatch(term)):
            raise InputError(f"cannot read '{shorten(term.strip())}'; write a side as 2 A + B, or as 0 for nothing")
        if match[2] not in (known := dict.fromkeys(site.species for site in species.sites)):
            raise unknown("species", match[2], known)
        coefficient = counted("a coefficient", int(match[1] or 1), most=limits.COEFFICIENT)
        terms.append((coefficient, species.read(match[2] + (match[3] or ""))))
    return terms


def read_rule(key: str, value: Any, channel: str, species: Species) -> Rule:
    """Read "A + B -> C" or "name: A + B -> C". The value is a rate, or in a counter a weight."""
    title, _, text = key.rpartition(":")
    name, parts = title.strip() or key, _ARROW.split(text)
    if len(parts) != 3:
        raise InputError('write a reaction with one arrow, as in "A + B -> C", "A <-> B" or "A => 0"')
    sides = [_side(parts[0], species), _side(parts[2], species)]
    sites = [site for side in sides for _, site in side]
    letters, ways = species.open_indices(*sites), 1 + (parts[1][0] in "<↔⇄⇌⇔")
    rates = [species.read(x, letters) for x in each_way(value, ways)]
    by_mass_action, instances = not {"=", "⇒", "⇔"} & set(parts[1]), []

    def placed(side: list[tuple[int, sympy.Expr]], at: Mapping[str, sympy.Expr]) -> Side:
        return tuple(sorted(Counter(species.places[at.get(x.name, x)] for n, x in side for _ in range(n)).items()))

    for at in (places := [*species.instances(letters, *sites, *rates)]):
        left, right = (placed(side, at) for side in sides)
        try:
            found = [species.closed(substitute(rate, at)) for rate in rates]
        except InputError:
            if left == right and len(letters) > 1:  # a hop from i to j at the rate 1/abs(i - j)
                continue
            raise
        if left == right and len(set(found)) > 1:
            raise InputError("it changes nothing, so its two ways cannot be told apart; write each with ->")
        ends = [(left, right), (right, left)]
        instances.append([Step(name, channel, *pair, rate, by_mass_action) for pair, rate in zip(ends, found)])
    if species.open_indices(*rates) and len(places) < len([*species.instances(letters, *sites)]):
        warn(f'"{shorten(key)}" does not happen where its rate names a site past the end; write those apart')
    return Rule(name, channel, instances)


def read_rules(tables: Mapping[str, Mapping[str, Any]], species: Species) -> Iterator[Rule]:
    for channel, table in tables.items():
        for key, value in table.items():
            with within(f'reaction "{shorten(key)}"'):
                yield read_rule(key, value, channel, species)


def _pairs(rules: list[Rule]) -> list[list[tuple[int, Step]]]:
    """Return each step, by its number, together with its reverse, which may be a reaction of its own."""
    pairs: list[list[tuple[int, Step]]] = []
    single, number = defaultdict[tuple[str, Side, Side], list[int]](list), 0
    for steps in (steps for rule in rules for steps in rule.instances):
        numbered, first, number = list(enumerate(steps, number)), steps[0], number + len(steps)
        if not first.change:  # it is its own reverse
            pairs += [[step] for step in numbered]
        elif len(steps) == 1 and (partners := single[first.channel, first.products, first.reactants]):
            pairs[partners.pop(0)] += numbered
        else:
            single[first.channel, first.reactants, first.products] += [len(pairs)] * (len(steps) == 1)
            pairs.append(numbered)
    return pairs


def in_channels(rules: list[Rule]) -> list[Step]:
    """Return all the steps, in order. No two pairs of them join the same two states within one channel.

    A reaction in no named channel has one of its own. A named channel is split by reaction only if it must be.
    """
    pairs, own, named, changes = _pairs(rules), [], [], []
    for (_, step), *reverse in pairs:
        is_joined = reverse and reverse[0][1].reaction != step.reaction
        own.append(re.sub(r"(?<![-=<])(?=[-=]+>)", "<", step.reaction) if is_joined else step.reaction)
        named.append(own[-1] if step.channel == MAIN_CHANNEL else step.channel)
        changes.append(max(tuple((k, sign * x) for k, x in step.change.items()) for sign in (1, -1)))
    clashing = {name for (name, _), times in Counter(zip(named, changes)).items() if times > 1}
    named = [f"{name}: {text}" if name in clashing and name != text else name for name, text in zip(named, own)]
    seen, steps = Counter[tuple[str, Any]](), {}
    clashing = {name for (name, _), times in Counter(zip(named, changes)).items() if times > 1}
    for pair, name, change in zip(pairs, named, changes):
        seen[name, change] += 1
        channel = f"{name} ({seen[name, change]})" if name in clashing else name
        steps |= {number: step._replace(channel=channel) for number, step in pair}
    return [steps[number] for number in sorted(steps)]


def counters(rules: list[Rule], own: Mapping[str, Any], species: Species) -> dict[str, dict[int, sympy.Expr]]:
    """Return the weight of each step in each counter: one for every reaction, and the user's own."""
    steps = [(step, way) for rule in rules for steps in rule.instances for way, step in enumerate(steps)]
    shared = Counter(rule.name for rule in rules)
    found: dict[str, dict[int, sympy.Expr]] = {rule.name: {} for rule in rules}
    for number, (step, way) in enumerate(steps):
        for name in [step.reaction, f"{step.channel}: {step.reaction}"][: min(shared[step.reaction], 2)]:
            found.setdefault(name, {})[number] = sympy.Integer(1 - 2 * way)
    for name, table in own.items():
        weights: dict[int, sympy.Expr] = {}
        for key, value in table.items():
            with within(f"counter '{shorten(name)}', \"{shorten(key)}\""):
                rule = read_rule(key, value, MAIN_CHANNEL, species)
                if any(len(pair) > 1 for pair in rule.instances) and not isinstance(value, list):
                    raise InputError("it needs two weights: [1, -1] for the net count, or [1, 1] for all jumps")
                for wanted in (step for pair in rule.instances for step in pair):
                    fits = [k for k, (x, _) in enumerate(steps) if x[2:4] == wanted[2:4] and rule.name in (key, *x[:2])]
                    if not fits or not wanted.rate.free_symbols.isdisjoint(species.places):
                        raise InputError("a weight uses no counts" if fits else "no such reaction; copy one of them")
                    weights |= {k: weights.get(k, 0) + wanted.rate for k in fits}
        found[name] = weights
    return found
