"""A reaction network as a plain chain, found by trying every step in one state after another."""

from dataclasses import replace
from functools import lru_cache
from math import comb, prod

import numpy as np
import sympy

from symness.algebra.guarded import substitute
from symness.model.base import Transition
from symness.model.chain import Chain
from symness.model.reactions import InCounts, Network, Reactions

State = tuple[int, ...]


@lru_cache(maxsize=64)
def _sites_in(network: Network, formula: sympy.Expr) -> list[tuple[int, str]]:
    return [(k, site.symbol.name) for k, site in enumerate(network.sites) if formula.has(site.symbol)]


@lru_cache(maxsize=2**17)
def _with_counts(formula: sympy.Expr, counts: tuple[tuple[str, int], ...]) -> sympy.Expr:
    return substitute(formula, {name: sympy.Integer(n) for name, n in counts})


def _at(network: Network, formula: sympy.Expr, state: State) -> sympy.Expr:
    return _with_counts(formula, tuple((name, state[k]) for k, name in _sites_in(network, formula)))


@lru_cache(maxsize=2)
def _moves(network: Network) -> tuple[list[State], list[tuple[int, Transition]]]:
    """Return the states, and every transition with the number of its step."""
    states, moves = [tuple(site.start for site in network.sites)], []
    seen = {*states}
    for state in states:
        for number, step in enumerate(network.steps if len(states) <= 2 * network.size else ()):
            if not (ways := prod(comb(state[k], n) for k, n in step.reactants)):
                continue
            lost, gained = dict(step.reactants), dict(step.products)
            target = tuple([n - lost.get(k, 0) + gained.get(k, 0) for k, n in enumerate(state)])
            fits = all((most := network.sites[k].most) is None or target[k] <= most for k in gained)
            if fits and (rate := _at(network, step.rate, state)) != 0:
                moves.append((number, state, target, step.channel, rate * ways if step.by_mass_action else rate))
                states += [target] * (target not in seen)
                seen.add(target)
    index = {state: k for k, state in enumerate(sorted(states, key=lambda state: state[::-1]))}
    return [*index], [(k, Transition(index[a], index[b], via, x)) for k, a, b, via, x in moves]


def enumerated(model: Reactions) -> Chain:
    states, jumps = _moves(network := model.space)
    levels, *observed = (
        tuple([_at(network, x.formula, state) for state in states] if isinstance(x, InCounts) else x)
        for x in (model.levels, *model.observables.values())
    )
    counters = {name: [x._replace(rate=by[k]) for k, x in jumps if k in by] for name, by in network.weights.items()}
    labels = tuple(network.written(np.array(states).T))
    transitions = tuple(x for k, x in jumps if not network.steps[k].stage)
    chain = Chain(labels, transitions, levels, drive=model.drive, declared=model.declared, counters=counters)
    return replace(chain, observables=dict(zip(model.observables, observed)), user_symbols=model.user_symbols)
