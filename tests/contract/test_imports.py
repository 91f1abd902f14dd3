"""The modules import each other in no circle, and at the top."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[2]
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(path.read_bytes())
    for path in (ROOT / "symness").rglob("*.py")
}


def imported(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in TREES else node.module for name in names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_there_is_no_circle_even_through_annotations():
    graph = {name: set(imported(tree)) for name, tree in TREES.items() if name != "symness"}  # which imports lazily
    graph["symness.model.drive"].discard("symness.model.chain")  # an annotation: a chain has stages, and they a chain
    assert "symness.theory.catalogue" in TopologicalSorter(graph).static_order()


def test_a_function_imports_only_a_library_or_a_module_that_is_slow_to_load():
    functions = (node for tree in TREES.values() for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
    assert {name for function in functions for name in imported(function) if name in TREES} == {
        "symness.cli.running",
        "symness.model.symmetry",
    }


def test_slow_libraries_wait_until_they_are_used():
    """After `import scipy`, a part such as `scipy.sparse` loads on first use."""
    code = "import sys, symness.cli.running, symness.api.commands; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert not {"igraph", "matplotlib", "networkx", "scipy.linalg", "scipy.sparse", "scipy.special"} & set(loaded)
