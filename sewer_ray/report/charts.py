"""One look for every chart: a single panel that stays readable on a phone."""

import base64
import io
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sewer_ray.report.page import Chart

# Okabe and Ito's colours, which colour-blind readers can tell apart. Lines differ in dash too.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#888888")
_DASHES = ("-", "--", "-.", ":")
STATE_COLOURS = ("#d9e8f3", "#8fc1e3", "#f0d060", "#e08a1e", "#a33b00", "#000000")
"""Severities 1 to 5 and F, darker as they worsen."""

_STYLE: Any = {
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "svg.fonttype": "none",
    "svg.hashsalt": "sewer-ray",
    "text.parse_math": False,  # A dollar sign in a user's name is not a formula.
}


def new_axes(xlabel: str, ylabel: str, height: float = 3.2) -> Axes:
    """Axes to draw on. Each label names its unit."""
    matplotlib.rcParams.update(_STYLE)
    axes = Figure(figsize=(4.6, height), layout="constrained").add_subplot()
    axes.set(xlabel=xlabel, ylabel=ylabel)
    return axes


def series_style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def finish(axes: Axes, caption: str, legend_columns: int = 3, raster: bool = False) -> Chart:
    """Add a legend below if anything is labelled. Use `raster` for thousands of shapes."""
    figure = axes.get_figure(root=True)
    assert figure is not None
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", ncols=legend_columns, columnspacing=1.0)
    buffer = io.BytesIO()
    if raster:
        figure.savefig(buffer, format="png", dpi=200)
    else:
        figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    media = "image/png" if raster else "image/svg+xml"
    return Chart(caption, f"data:{media};base64,{base64.b64encode(buffer.getvalue()).decode()}")
