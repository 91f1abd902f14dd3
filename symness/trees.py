"""Nested dicts and lists, the shape in which every answer is held."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

Tree: TypeAlias = Any
"""A leaf, or a dict or list of trees. Like JSON it has no static shape: the record of each quantity gives that."""
Leaf: TypeAlias = Any
"""One entry of an answer: a formula, a polynomial, a decimal, a label, a truth value or None."""
Path: TypeAlias = tuple[str | int, ...]
_BRANCHES = (list, tuple, dict)


def mapped(function: Callable[[Leaf], Leaf], tree: Tree) -> Tree:
    """A copy of `tree` with `function` applied to each leaf."""
    if isinstance(tree, (list, tuple)):
        return [mapped(function, x) if isinstance(x, _BRANCHES) else function(x) for x in tree]
    if isinstance(tree, dict):
        return {key: mapped(function, branch) for key, branch in tree.items()}
    return function(tree)


def leaves(tree: Tree) -> list[Leaf]:
    found: list[Leaf] = []
    mapped(found.append, tree)
    return found


def with_leaves(tree: Tree, replacements: list[Leaf]) -> Tree:
    """The shape of `tree`, filled in the order of `leaves`."""
    remaining = iter(replacements)
    return mapped(lambda _: next(remaining), tree)


def paths(tree: Tree, path: Path = ()) -> Iterator[tuple[Path, Leaf]]:
    if isinstance(tree, Mapping):
        for key, branch in tree.items():
            yield from paths(branch, (*path, key))
    elif isinstance(tree, list | tuple):
        for index, branch in enumerate(tree):
            yield from paths(branch, (*path, index))
    else:
        yield path, tree


def entry_at(tree: Tree, path: Path) -> Tree:
    for part in path:
        tree = tree[part]
    return tree


def with_entry(tree: Tree, path: Path, entry: Tree) -> Tree:
    """Return a copy of `tree` that holds `entry` at `path`."""
    if not path:
        return entry
    copy: Tree = dict(tree) if isinstance(tree, Mapping) else list(tree)
    copy[path[0]] = with_entry(tree[path[0]], path[1:], entry)
    return copy


def path_name(path: Path) -> str:
    """Write `("eta", "cos", 2)` as `eta.cos[2]`."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
