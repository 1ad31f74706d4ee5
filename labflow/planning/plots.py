"""The report's plots. Lines differ in marker and dash as well as colour, so that they survive a mono printer."""

import base64
import io
from collections.abc import Sequence
from itertools import groupby

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from labflow.planning.efficiency import Interval, Plan
from labflow.planning.summary import comparison

GREY = "#5b6470"
#: Colour, marker and dash, in the order MP, MPA, mMPA and further scores. The colours are Okabe and Ito's.
_LOOKS = (
    ("#D55E00", "s", "-"),
    ("#009E73", "^", "-"),
    ("#0072B2", "o", "-"),
    ("#CC79A7", "D", "--"),
    ("#E69F00", "v", "-."),
    ("#56B4E9", "P", ":"),
)
Style = dict[str, object]


def look(index: int) -> Style:
    colour, marker, dash = _LOOKS[index % len(_LOOKS)]
    return {"color": colour, "marker": marker, "linestyle": dash, "markersize": 4.5, "linewidth": 1.4}


def dress(axes: Axes, across: str, up: str, title: str = "") -> None:
    axes.set(xlabel=across, ylabel=up, axisbelow=True)
    axes.set_title(title, loc="left", fontsize=11)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="#e4e7eb")


def one_panel(width: float, height: float) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = figure.subplots()
    axes.axhline(1, color="black", linewidth=1, label="Testing singly")
    return figure, axes


def cost_plot(plan: Plan) -> Figure:
    figure, axes = one_panel(8.5, 4.6)
    curves = plan.curves()
    sizes = np.array([bound.pool_size for bound in plan.bounds])
    for index, (label, rows) in enumerate(curves.items()):
        style = look(index) | ({"color": GREY, "marker": "x", "linestyle": "--"} if label == "Oracle" else {})
        across = sizes + 0.06 * (index - (len(curves) - 1) / 2)
        costs = [row.assays_per_sample for row in rows]
        _line(axes, across.tolist(), costs, [row.interval for row in rows], label, style)
        best = costs.index(min(costs))
        axes.scatter(across[best], costs[best], s=150, facecolors="none", edgecolors=str(style["color"]))
    axes.plot(sizes, [bound.lower for bound in plan.bounds], color=GREY, linestyle=":", label="Lower bound")
    dress(axes, "Pool size", "Assays per sample")
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(MaxNLocator(16, integer=True, min_n_ticks=1))
    figure.legend(loc="outside right center", frameon=False)
    return figure


def difference_plot(plan: Plan) -> Figure:
    """One panel a comparison, each on its own scale: the gap between two scores is far smaller than that to MP."""
    pairs = [(name, list(rows)) for name, rows in groupby(plan.differences, lambda row: comparison(plan, row))]
    columns = 2 if len(pairs) == 4 else min(len(pairs), 3)
    lines = -(-len(pairs) // columns)
    figure = Figure(figsize=(8.5, 0.5 + 2.2 * lines), layout="constrained")
    for index, (name, rows) in enumerate(pairs, start=1):
        axes = figure.add_subplot(lines, columns, index)
        axes.axhline(0, color="black", linewidth=1)
        sizes, gaps = [row.pool_size for row in rows], [row.difference for row in rows]
        _line(axes, sizes, gaps, [row.interval for row in rows], name, look(2))
        dress(axes, "", "", name)
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    figure.supxlabel("Pool size", fontsize=10)
    figure.supylabel("Assays per sample", fontsize=10)
    return figure


def embedded(figure: Figure) -> str:
    picture = io.BytesIO()
    with rc_context({"svg.hashsalt": "labflow"}):
        figure.savefig(picture, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(picture.getvalue()).decode()}"


def _line(
    axes: Axes, across: Sequence[float], up: list[float], bars: list[Interval | None], label: str, style: Style
) -> None:
    axes.plot(across, up, label=label)[0].set(**style)
    if ends := [interval for interval in bars if interval]:
        lows, highs = zip(*ends, strict=True)
        axes.vlines(across, lows, highs, colors=str(style["color"]), linewidth=1, alpha=0.7)
