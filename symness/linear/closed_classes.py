"""The long-run state of a chain that need not be irreducible."""

from collections.abc import Callable, Collection, Iterable, Sequence

from symness.errors import InputError, listing
from symness.linear.sparse import normalised, restricted
from symness.linear.types import Matrix, N, Vector


def reachable(successors: Sequence[Iterable[int]], *starts: int) -> set[int]:
    seen, frontier = set(starts), list(starts)
    while frontier:
        for target in successors[frontier.pop()]:
            if target not in seen:
                seen.add(target)
                frontier.append(target)
    return seen


def is_irreducible(successors: Sequence[Collection[int]]) -> bool:
    backwards: list[list[int]] = [[] for _ in successors]
    for source, column in enumerate(successors):
        for target in column:
            backwards[target].append(source)
    return len(reachable(successors, 0)) == len(successors) == len(reachable(backwards, 0))


def square_is_irreducible(successors: Sequence[Collection[int]]) -> bool:
    """Whether every state leads to every other in an even number of moves."""
    if not is_irreducible(successors):
        return False
    if any(i in column for i, column in enumerate(successors)):
        return True
    doubled = [[2 * j + 1 - parity for j in column] for column in successors for parity in (0, 1)]
    return len(successors) == 1 or 1 in reachable(doubled, 0)


def closed_classes(successors: Sequence[Collection[int]]) -> list[list[int]]:
    """The sets of states that are never left, and within which each leads to each."""
    classes = communicating_classes(successors)
    return [members for members in classes if {j for i in members for j in successors[i]} <= set(members)]


def communicating_classes(successors: Sequence[Collection[int]]) -> list[list[int]]:
    """The sets of states within which each leads to each, whether or not they are ever left."""
    if is_irreducible(successors):
        return [list(range(len(successors)))]
    import networkx

    graph = networkx.DiGraph({source: list(column) for source, column in enumerate(successors)})
    return sorted(sorted(members) for members in networkx.strongly_connected_components(graph))


def long_run(
    rates: Matrix[N],
    stationary: Callable[[Matrix[N]], Vector[N]],
    one: N,
    labels: Sequence[str],
    start: Callable[[], dict[int, N]] | None,
) -> Vector[N]:
    """Weights of the long-run state; `stationary` gives those of an irreducible chain."""
    classes = closed_classes(rates)
    if len(classes[0]) == len(rates):
        return stationary(rates)
    if len(classes) == 1:
        chances = [one]
    elif start is None:
        named = listing("{" + listing((labels[i] for i in members), 4) + "}" for members in classes)
        raise InputError(
            f"the chain has {len(classes)} closed classes, {named}, so its long-run state depends on "
            "where it begins; choose that with --start STATE"
        )
    else:
        chances = _absorption(rates, classes, start(), stationary, one)
    weights = [one * 0] * len(rates)
    for members, chance in zip(classes, chances):
        for state, p in zip(members, normalised(stationary(restricted(rates, members)))):
            weights[state] = chance * p
    return weights


def _absorption(
    rates: Matrix[N],
    classes: list[list[int]],
    start: dict[int, N],
    stationary: Callable[[Matrix[N]], Vector[N]],
    one: N,
) -> Vector[N]:
    """Return the relative chances of ending in each class: send every arrival back to the start, and count them."""
    source, restarting = len(rates), [*rates, start]
    for state in (state for members in classes for state in members):
        restarting[state] = {source: one}
    visited = sorted(reachable(restarting, source))
    arrivals = dict(zip(visited, stationary(restricted(restarting, visited))))
    return [sum((arrivals[state] for state in members if state in arrivals), one * 0) for members in classes]
