"""The site. Build it with: sphinx-build -W docs build/site"""

import re
from pathlib import Path

from docutils import nodes

import symness
from symness.theory.catalogue import QUANTITIES

project, release = "symness", symness.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.mathjax", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
html_theme = "furo"
html_title = f"symness {release}"
html_show_copyright = html_show_sphinx = False
html_static_path, html_css_files = ["site.css"], ["site.css"]
exclude_patterns = [".ipynb_checkpoints"]
smartquotes = False  # they would turn --flag into a dash

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_raise_on_error = nb_execution_in_temp = True
nb_execution_timeout = 300

default_role = "literal"
autodoc_typehints = "none"

_HERE = Path(__file__).parent


def _front_page(app, name, source):
    """The README. Its tables of pages make the sidebar."""
    if name != "index":
        source[0] = source[0].replace("](../README.md", "](index.md")
        return
    readme = (_HERE.parent / "README.md").read_text("utf-8")
    tables = re.findall(r"(?m)^### (.*)\n\n((?:\|.*\n)+)", readme.partition("\n## Manual\n")[2])
    groups = [(title, re.findall(r"(?m)^\| \[(.*?)\]\(docs/(\w+)\.", table)) for title, table in tables]
    source[0] = readme.replace("](docs/", "](")
    for title, pages in groups:
        entries = [f"{label} <{page}>" for label, page in pages]
        source[0] += "\n".join(["\n```{toctree}", f":caption: {title}", ":hidden:", *entries, "```\n"])


def _function_reference(app, name, source):
    if name == "functions":
        entries = [f".. autofunction:: symness.{x.name}" for x in QUANTITIES.values() if x.computes]
        source[0] = source[0].replace(".. quantities::", "\n".join(entries))


def _whole_environments(app, tree):
    """A display that symness wrote is an environment already, and must not be put inside another."""
    for node in tree.findall(nodes.math_block):
        if node.astext().lstrip().startswith(r"\begin{align"):
            node["nowrap"] = node["no-wrap"] = True


def _trimmed_examples(app, tree):
    """The blank line that ends a doctest is not part of the example."""
    for node in tree.findall(nodes.literal_block):
        node.rawsource = node.astext().rstrip()
        node[:] = [nodes.Text(node.rawsource)]


def setup(app):
    app.connect("source-read", _front_page)
    app.connect("source-read", _function_reference)
    app.connect("env-get-outdated", lambda *_: ["index"])
    app.connect("doctree-read", _whole_environments)
    app.connect("doctree-read", _trimmed_examples)
