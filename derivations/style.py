"""What the figures share."""

from typing import Any

from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, PURPLE, GREY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#777777"  # Okabe and Ito
FONTS: Any = {"font.family": "cmr10", "mathtext.fontset": "cm", "axes.formatter.use_mathtext": True, "font.size": 11}
"""These settings of Matplotlib match the type of the documents."""


def panels(rows: int, columns: int, height: float = 2.7) -> tuple[Figure, Any]:
    figure = Figure(figsize=(6.5, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns)
