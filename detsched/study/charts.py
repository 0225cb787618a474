"""The report's charts, as images that need no other file."""

import base64
import io
from collections.abc import Callable, Iterator
from itertools import cycle
from statistics import median
from typing import TypedDict

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from detsched.plots import canvas
from detsched.study.summary import Summary


def charts(summary: Summary) -> Iterator[tuple[str, str]]:
    """Each chart's caption and data address."""
    drawings: dict[str, Callable[[Axes, Summary], None]] = {
        "Performance profile by quality: the share of instances solved within a gap": _quality,
        "Performance profile by time: the share answered within a factor of the quickest": _speed,
        "Median time against size": _scaling,
    }
    for caption, draw in drawings.items() if summary.slowdowns else ():
        figure = Figure(figsize=(7.5, 4.4), layout="constrained")
        draw(ax := canvas.axes(figure.add_subplot()), summary)
        ax.grid(alpha=0.25)
        canvas.legend(ax)
        figure.savefig(image := io.BytesIO(), format="svg", metadata={"Date": None})
        yield caption, "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


class _Style(TypedDict):
    label: str
    color: str
    linestyle: str


def _styles(summary: Summary) -> Iterator[tuple[str, _Style]]:
    for method, colour, dashes in zip(
        summary.methods, cycle(canvas.PALETTE), cycle(("-", "--", "-."))
    ):
        # matplotlib leaves a label that starts with an underscore out of the legend.
        yield (
            method,
            {"label": " " + canvas.literal(method, 30), "color": colour, "linestyle": dashes},
        )


def _profile(ax: Axes, summary: Summary, values: dict[str, list[float]], low: float) -> None:
    """Values are log10; those below `low` count from the left edge."""
    high = max([low + 1, *(value for own in values.values() for value in own)]) + 0.2
    for method, style in _styles(summary):
        own = sorted(max(value, low) for value in values[method])
        kept = [*range(0, len(own) - 1, len(own) // 400 + 1), len(own) - 1] if own else []
        counted = summary.counted(method)
        shares = [(at + 1) / counted for at in kept]
        points = [low, *(own[at] for at in kept), high]
        ax.step(points, [0, *shares, shares[-1] if shares else 0], where="post", **style)
    ax.set(xlim=(low, high), ylim=(0, 1.03), ylabel="instances")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    canvas.powers_of_ten(ax.xaxis)


def _quality(ax: Axes, summary: Summary) -> None:
    gaps = {
        method: [
            canvas.log10(gap if gap > 0 else 0)
            for tallies in summary.cells.values()
            for gap in tallies[method].gaps
        ]
        for method in summary.methods
    }
    positive = (gap for own in gaps.values() for gap in own if gap > float("-inf"))
    _profile(ax, summary, gaps, min(positive, default=-3) - 1)
    ax.set_xlabel("gap to the reference (a gap of 0 counts from the left edge)")


def _speed(ax: Axes, summary: Summary) -> None:
    logs = {
        method: list(map(canvas.log10, summary.slowdowns[method])) for method in summary.methods
    }
    _profile(ax, summary, logs, 0)
    ax.set_xlabel("time over the quickest method's")


def _scaling(ax: Axes, summary: Summary) -> None:
    sizes = sorted({size for own in summary.by_size.values() for size in own})
    for method, style in _styles(summary):
        own = sorted(summary.by_size[method].items())
        ax.plot([size for size, _ in own], [median(times) for _, times in own], marker="o", **style)
    ax.set(xlabel="jobs", ylabel="seconds", yscale="log")
    if sizes[-1] >= 50 * sizes[0]:
        ax.set_xscale("log")
    elif len(sizes) <= 12:
        ax.set_xticks(sizes)
