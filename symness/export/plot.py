"""A sweep as a figure: lines for one swept name, maps for two."""

import io
import re
from collections.abc import Mapping, Sequence
from functools import partial
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np

from symness import limits
from symness.errors import InputError, listing, unknown
from symness.export.figure_labels import column_label, symbol, titled
from symness.files import PathLike, check_writable, write_whole
from symness.numerics.types import Floats
from symness.theory.quantity import Key, Layout

FORMATS = (".png", ".pdf", ".svg")
_FEW_LINES = 6
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]  # Okabe and Ito
_AS_TEXT = [
    (r"(.*)\.value", r"\1"),
    (r"\w+(\[\d+\])\.(\w+)", r"\2\1"),
    (r"(.*)\.real", r"Re \1"),
    (r"(.*)\.imag", r"Im \1"),
    (r"(.*)\.(\w+)", r"\1[\2]"),
    (r"(\w+)\.(\w+)(\[.*\])", r"\1(\2)\3"),
    (r"p(\[\d+\])\[(.*)\]", r"p(\2)\1"),
    (r"observables\[(.*)\](\[\d+\])", r"\1\2"),
]


def check_plot(path: PathLike | None, swept: Sequence[str]) -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise InputError('plots need matplotlib; install it with: pip install matplotlib (the extra "plot")') from None
    if len(swept) not in (1, 2):
        raise InputError(
            f"a plot needs one or two swept names, not {listing(swept) or 'none'}; sweep one as in beta=0:2:41"
        )
    if path is not None:
        if Path(path).suffix.lower() not in FORMATS:
            raise InputError(f"cannot draw {path}; end the name with one of {', '.join(FORMATS)}")
        check_writable(path)


def spellings(column: str, keys: Mapping[str, Key]) -> set[str]:
    """Return the names that a column has in a sweep, in a figure, and in the text of one result."""
    key = re.split(r"[\[.]", column)[0]
    is_renamed = key in keys and keys[key].text and keys[key].layout in (Layout.NAMED, Layout.BY_STATE)
    shown = keys[key].text + column.removeprefix(key) if is_renamed else label(column, keys)
    return {column, shown, *(match.expand(form) for old, form in _AS_TEXT if (match := re.fullmatch(old, shown)))}


def matching(names: Sequence[str], wanted: Sequence[str], keys: Mapping[str, Key]) -> list[str]:
    """Pick columns by their whole name, or by its start: `p` gives every `p[...]`."""
    found, spelt = [], {name: spellings(name, keys) for name in names}
    for word in wanted:
        starts = (f"{word}[", f"{word}.", f"{word}(")
        hits = [name for name in names if word in spelt[name]]
        hits = hits or [name for name in names if any(x.startswith(starts) for x in spelt[name])]
        if not hits:
            raise unknown("quantity", word, names)
        found += hits
    return found


def label(column: str, keys: Mapping[str, Key]) -> str:
    """Label a column as the text does, which numbers from 1 where columns count from 0: `cumulants[1]` is c[2]."""
    parts = re.fullmatch(r"(?:\w+\.)?(\w+)\[([0-9]+)\](.*)", column)
    if parts and (key := keys.get(parts[1])) and key.layout in (Layout.NUMBERED, Layout.RECORDS):
        return f"{key.text or parts[1]}[{int(parts[2]) + 1}]{parts[3]}"
    return column


def _scale(values: Floats) -> str:
    """Choose an axis's scale: logarithmic for values that crowd at the low end of two decades or more."""
    is_wide = values.min() > 0 and values.max() >= 99 * values.min()
    return "log" if is_wide and np.median(values) < values.max() / 5 else "linear"


def new_figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    figure: Any = Figure(figsize=(width, height), layout="constrained")
    figure._repr_png_ = partial(_image, figure, "png", 100)  # else a notebook shows it only once pyplot has drawn
    return figure


def saved(figure: object, path: PathLike | None) -> Any:
    if path is not None:
        write_whole(path, _image(figure, Path(path).suffix[1:].lower(), 150))
    return figure


def _image(figure: Any, kind: str, dpi: int) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format=kind, dpi=dpi)
    return image.getvalue()


def draw(
    axes: Mapping[str, Floats], columns: Mapping[str, Floats], keys: Mapping[str, Key], title: str, ax: Any
) -> Any:
    """Return the figure of `columns`, which are arrays with one dimension for each of `axes`."""
    panels: dict[str, dict[str, Floats]] = {}
    for name, values in columns.items():
        own = ("Re " if np.iscomplexobj(values) else "") + column_label(name, keys)
        shared = own if len(axes) == 2 else "" if ax else column_label(name, keys, whole=True)
        panels.setdefault(shared, {})[own] = values.real
    if len(panels) > (1 if ax else limits.PLOT_PANELS):
        raise InputError(f"{len(panels)} panels are too many; choose with --quantity among {listing(columns, 6)}")
    across = min(len(panels), 2 if len(panels) == 4 else 3)
    down = ceil(len(panels) / across)
    figure = ax.figure if ax else new_figure(max(6, 4.6 * across), 3.4 * down + 0.6)
    if not ax:
        figure.suptitle(titled(title), fontsize="medium")
    for k, (quantity, curves) in enumerate(panels.items(), 1):
        panel = ax or figure.add_subplot(down, across, k)
        if len(axes) == 2 and min(map(len, axes.values())) > _FEW_LINES:
            (x_name, x), (y_name, y) = axes.items()
            values = curves[quantity][np.ix_(np.argsort(x), np.argsort(y))]
            mesh = panel.pcolormesh(np.sort(x), np.sort(y), values.T, shading="nearest", rasterized=True)
            figure.colorbar(mesh, label=quantity)
            panel.set(xscale=_scale(x), yscale=_scale(y), xlabel=symbol(x_name), ylabel=symbol(y_name))
        else:
            _lines(panel, axes, curves, quantity)
    return figure


def _lines(panel: Any, axes: Mapping[str, Floats], curves: Mapping[str, Floats], quantity: str) -> None:
    along = max(axes, key=lambda name: len(axes[name]))
    ylabel = quantity if len(curves) > 1 else next(iter(curves))
    if len(axes) == 2:  # a few values of a second name read better as lines than as a map
        other = next(name for name in axes if name != along)
        rows = np.moveaxis(curves[quantity], list(axes).index(other), 0)
        curves = {f"{symbol(other)} = {value:.12g}": row for value, row in zip(axes[other], rows)}
    order, lines = np.argsort(axes[along]), []
    for k, (name, values) in enumerate(curves.items(), len(panel.lines)):
        style = ["-", "--", ":", "-."][k % 4] + "o" * (len(order) < 15)
        lines += panel.plot(axes[along][order], values[order], style, color=_COLOURS[k % len(_COLOURS)], label=name)
    panel.set(xscale=_scale(axes[along]), xlabel=symbol(along), ylabel=ylabel)
    if 1 < len(curves) <= 14:
        beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
        legend = panel.legend(lines, ["name"] * len(curves), fontsize="small", **beside)
        for text, name in zip(legend.get_texts(), curves):  # as a label, one that begins with _ would be left out
            text.set_text(name)
