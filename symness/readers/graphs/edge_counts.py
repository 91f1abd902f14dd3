"""A line of counts above an edge list, such as "4 5", which looks like an edge."""

import re

from symness.errors import InputError, warn
from symness.readers.graphs.edge_lines import Line, is_index, spins_of
from symness.readers.graphs.lattices import check_spin_count
from symness.readers.tables.grids import filled


def _fits(count: int, spins: list[str]) -> bool:
    if not all(map(is_index, spins)):
        return len(spins) <= count
    return 0 <= int(spins[0]) <= int(spins[-1]) < count + (0 if "0" in spins else 1)


def _blends_in(head: list[str], edges: list[Line]) -> bool:
    """Whether it joins two spins that nothing else joins, in an order that other lines have too."""
    is_new = set(head) <= set(spins_of(edges)) and all(set(line.cells[:2]) != set(head) for line in edges)
    return is_new and any(float(a) > float(b) for a, b, *_ in (line.cells for line in edges))


def without_counts(lines: list[Line], source: str) -> tuple[list[Line], list[str] | None]:
    """The lines after any counts of spins or edges, and all the spins if the counts add unbonded ones."""
    lone = next((k for k, line in enumerate(lines) if filled(line.cells) > 1), 0)
    taken = 2 if lone == 2 else 1
    head, rest = [cell for line in lines[:taken] for cell in line.cells if cell], lines[taken:]
    if not rest or lone > 2 or not all(re.fullmatch("[0-9]{1,9}", cell) for cell in head):
        return lines, None
    counts, spins, text = [int(cell) for cell in head], spins_of(rest), f"'{' '.join(head)}'"
    if len(counts) == 3 and counts[0] == counts[1] and counts[2]:  # rows, columns and entries of a matrix
        counts = counts[1:]
    edges = [line for line in rest if filled(line.cells) > 1]
    edge_counts = (len(edges), len({frozenset(line.cells[:2]) for line in edges}))
    is_numbered = all(map(is_index, spins))
    if len(counts) == 1 and counts[0] in (len(spins), *edge_counts):
        if is_numbered and head[0] not in spins:
            warn(f"{source}: the first line, {text}, was read as a count; if it is a spin, move it to the end")
        return rest, None
    if len(counts) > 2 or not _fits(counts[0], spins):
        return lines, None
    if len(counts) == 1:
        if is_numbered:
            warn(f"{source}: the first line, {text}, was read as a spin; if it counts the spins, list them instead")
        return lines, None
    is_no_edge = not is_numbered or counts[0] == counts[1] or all(filled(line.cells) > 2 for line in edges)
    if counts[1] not in edge_counts or not (is_no_edge or (counts[0] == len(spins) and not _blends_in(head, edges))):
        if is_no_edge or counts[1] in edge_counts:
            warn(f"{source}: the first line, {text}, was read as spins; if it counts them and the edges, remove it")
        return lines, None
    if not is_no_edge or taken == 2:
        warn(f"{source}: {text} was read as the counts of spins and edges; if it names spins, move it to the end")
    check_spin_count(counts[0])
    if not is_numbered and counts[0] > len(spins):
        raise InputError(f"it announces {counts[0]} spins but names {len(spins)}; put each of the others on a line")
    first = 0 if "0" in spins else 1
    return rest, [str(first + k) for k in range(counts[0])] if is_numbered else None
