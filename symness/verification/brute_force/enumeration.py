"""A reaction network as a plain chain, found by trying every step in one state after another."""

from functools import lru_cache
from math import comb, prod

import numpy as np
import sympy

from symness.algebra.guarded import substitute
from symness.errors import InputError
from symness.model.base import Transition
from symness.model.chain import Chain
from symness.model.reactions.network import InCounts, Network, Reactions

State = tuple[int, ...]


def _at(network: Network, formula: sympy.Expr, state: State) -> sympy.Expr:
    return substitute(formula, {site.symbol.name: sympy.Integer(n) for site, n in zip(network.sites, state)})


@lru_cache(maxsize=2)
def _moves(network: Network, most: int) -> dict[State, list[tuple[int, State, sympy.Expr]]]:
    """Return for each state the number, the target and the rate of every step that can be taken from it."""
    moves: dict[State, list[tuple[int, State, sympy.Expr]]] = {}
    waiting = [tuple(site.start for site in network.sites)]
    while waiting:
        if (state := waiting.pop()) in moves:
            continue
        if len(moves) > most:
            raise InputError("the reactions reach more states than the result lists, so it is wrong; report it")
        moves[state] = []
        for number, step in enumerate(network.steps):
            lost, gained = dict(step.reactants), dict(step.products)
            target = tuple(n - lost.get(k, 0) + gained.get(k, 0) for k, n in enumerate(state))
            ways = prod(comb(state[k], n) for k, n in lost.items())
            fits = all(site.most is None or n <= site.most for site, n in zip(network.sites, target))
            if ways and fits and (rate := _at(network, step.rate, state)) != 0:
                moves[state].append((number, target, rate * ways if step.by_mass_action else rate))
                waiting.append(target)
    return dict(sorted(moves.items(), key=lambda item: item[0][::-1]))


def enumerated(model: Reactions) -> Chain:
    network = model.network
    moves = _moves(network, model.size)
    index = {state: i for i, state in enumerate(moves)}
    jumps = [
        (number, Transition(index[state], index[target], network.steps[number].channel, rate))
        for state in moves
        for number, target, rate in moves[state]
    ]
    levels, *observed = (
        tuple([_at(network, x.formula, state) for state in moves] if isinstance(x, InCounts) else x)
        for x in (model.energy_formulas, *model.observables.values())
    )
    counters = {
        name: tuple(jump._replace(rate=weights[k]) for k, jump in jumps if k in weights)
        for name, weights in network.weights.items()
    }
    return Chain(
        tuple(network.space.written(np.array(list(moves)).T)),
        tuple(jump for _, jump in jumps),
        levels,
        observables=dict(zip(model.observables, observed)),
        counters=counters,
        declared=model.declared,
        user_symbols=model.user_symbols,
    )
