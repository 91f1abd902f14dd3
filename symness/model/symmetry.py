"""Orbits of spin configurations under the automorphisms of a weighted graph."""

from collections.abc import Hashable, Sequence

import igraph
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


def _automorphisms(n: int, edges: Sequence[tuple[int, int, Hashable]]) -> list[list[int]]:
    """Generators of the group. igraph colours vertices only, so each edge gets one in its middle."""
    colour_of: dict[Hashable, int] = {}
    colours = [0] * n + [colour_of.setdefault(strength, len(colour_of) + 1) for _, _, strength in edges]
    halves = [(end, n + middle) for middle, (i, j, _) in enumerate(edges) for end in (i, j)]
    generators = igraph.Graph(n=len(colours), edges=halves).automorphism_group(color=colours)
    return [generator[:n] for generator in generators]


def orbits(n: int, edges: Sequence[tuple[int, int, Hashable]]) -> list[int]:
    """The orbit of each configuration, numbered by up spins and then by lowest member."""
    configurations = np.arange(2**n)
    images = [configurations]
    for permutation in _automorphisms(n, edges):
        images.append(np.sum([(configurations >> i & 1) << j for i, j in enumerate(permutation)], axis=0))
    sources, targets = np.tile(configurations, len(images)), np.concatenate(images)
    links = coo_array((np.ones(len(sources), dtype=bool), (sources, targets)), shape=(2**n, 2**n))
    _, component = connected_components(links, directed=False)
    lowest = np.unique(component, return_index=True)[1].tolist()
    order = sorted(range(len(lowest)), key=lambda c: (lowest[c].bit_count(), lowest[c]))
    numbered: list[int] = np.argsort(order)[component].tolist()
    return numbered
