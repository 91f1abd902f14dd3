"""A chain as a diagram of its states, with the rates on the arrows."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import networkx as nx
import numpy as np

from symness.export.figure_labels import plain
from symness.export.plot import new_figure
from symness.numerics.types import Floats

_BEND = 0.09


def _places(states: Sequence[str], edges: Sequence[tuple[str, str]]) -> dict[str, Floats]:
    """Return a position for each state, such that neighbours are about one unit apart."""
    graph = nx.Graph(edges)
    graph.add_nodes_from(states)
    degrees = [degree for _, degree in graph.degree]
    if nx.is_tree(graph) and max(degrees) <= 2:
        end = next(state for state in states if graph.degree[state] <= 1)
        return {state: np.array([k, 0.0]) for k, state in enumerate(nx.dfs_preorder_nodes(graph, end))}
    if nx.is_connected(graph) and max(degrees) > 2:
        places = nx.kamada_kawai_layout(graph, pos=nx.spring_layout(graph, seed=0))
    else:
        ring = enumerate(nx.dfs_preorder_nodes(graph))
        places = {x: np.array([np.sin(a := 2 * np.pi * k / len(states)), np.cos(a)]) for k, x in ring}
    closest = min(np.hypot(*(places[a] - places[b])) for a in states for b in states if a != b)
    return {state: x / max(closest, 0.15) for state, x in places.items()}


def draw_chain(states: Sequence[str], arrows: Mapping[tuple[str, str], str], ax: Any) -> Any:
    """Return the figure. `arrows` holds the typeset rate from each state to each other."""
    places = _places(states, list(arrows))
    low, high = np.min([*places.values()], axis=0) - 0.22, np.max([*places.values()], axis=0) + 0.22
    if ax is None:
        ax = new_figure(*np.minimum(2.8 * (high - low), 14)).add_subplot()
    write = partial(ax.text, ha="center", va="center", zorder=3)
    box = {"boxstyle": "round,pad=0.5", "facecolor": "#E5F1F8", "edgecolor": "#0072B2"}
    nodes = {state: write(*places[state], plain(state), bbox=box).get_bbox_patch() for state in states}
    for (source, target), rate in arrows.items():
        (x, y), bend = places[target] - places[source], _BEND * ((target, source) in arrows)
        style = {"arrowstyle": "-|>", "color": "0.25", "connectionstyle": f"arc3,rad={-bend}", "shrinkB": 3}
        ends = {"patchA": nodes[source], "patchB": nodes[target]}
        ax.annotate("", places[target], places[source], arrowprops=style | ends, zorder=4)
        middle = (places[source] + places[target] + (bend + 0.03) * np.array([-y, x])) / 2
        slope = (np.degrees(np.arctan2(y, x)) + 90) % 180 - 90
        is_above = x * np.cos(np.radians(slope)) + y * np.sin(np.radians(slope)) > 0
        write(*middle, rate, va="bottom" if is_above else "top", rotation=slope, rotation_mode="anchor")
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()
    return ax.figure
