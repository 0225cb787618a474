"""What every picture shares: colours, safe text, axes of any range, and saving."""

import os
from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise

import gmpy2
from gmpy2 import mpfr
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, FuncFormatter, MaxNLocator
from matplotlib.transforms import ScaledTranslation

from detsched.files.atomic import check_target, replacing
from detsched.problems.numbers import Real, wide_float

_DOUBLE_DIGITS = 17
# Numbers below this are written out, and larger ones with an exponent.
_LONGEST_PLAIN = 1e9
# A label may miss its tick by this share of the distance between ticks.
_TICK_TOLERANCE = 1e-3

BLUE, ORANGE, GREY, DARK = "#3b75af", "#f0a04b", "#c4c7cc", "#30343b"
RED, PALE_RED, GREEN, PALE_GREEN, SLATE = "#b3261e", "#fbe3e0", "#3f9b57", "#c5e5cd", "#6f757d"
PURPLE, PALE_GREY = "#8561b5", "#f1f2f4"
PALETTE = (BLUE, "#d9731a", GREEN, "#c23b3b", PURPLE, "#7d5a4a", "#d069b0", SLATE)
MOST_NAMED_ROWS = 70
"""So many rows, on the tallest figure, are each as high as small type."""
MOST_JOBS_DRAWN = 20_000
LARGEST_COORDINATE = 1e200
"""Well short of the largest double, because matplotlib computes with the coordinates."""

# In inches.
_SIZE, _LOWEST, _TALLEST, _ROW_HEIGHT, _TITLE_AND_LEGEND = (11, 6), 3.8, 12.5, 0.42, 1.8
_LEGEND_KEY, _LEGEND_CHARACTER = 0.7, 0.08
# In points.
_SMALLEST_TYPE, _TITLE_TYPE = 7, 14
# So many characters of a title fit across a figure.
_TITLE_CHARACTERS = 80
# Marks a figure that was made here. A user's own figure is never resized.
_OUR_FIGURE = "detsched"

Box = tuple[float, float, float]
"""Left, right, and the row."""


def save(
    path: str | os.PathLike[str], draw: Callable[..., Axes | Sequence[Axes]], *subject: object
) -> None:
    """Write a picture to a file, with no screen needed.

    Args:
        path: A PNG, SVG or PDF file.
        draw: One of this module's functions.
        *subject: Its arguments.

    Raises:
        InputError: If the file has another ending or cannot be written, or `draw` refuses.
    """
    suffix = check_target(path, (".png", ".svg", ".pdf"))
    figure = Figure(figsize=_SIZE, layout="constrained", gid=_OUR_FIGURE)
    draw(*subject, ax=figure.add_subplot())
    with replacing(path) as draft:
        figure.savefig(draft, format=suffix[1:], dpi=150)


class WholeNumbers(Formatter):
    """Each tick in the fewest digits that place it, with no offset or factor in a corner.

    >>> WholeNumbers().format_ticks([155.4001, 155.4002]), WholeNumbers().format_ticks([0, 2e6])
    (['155.4001', '155.4002'], ['0', '2000000'])
    """

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.fix_minus(f"{x:.10g}")

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        step = min((abs(b - a) for a, b in pairwise(values)), default=0)
        return [self.fix_minus(_shortest(value, step * _TICK_TOLERANCE)) for value in values]


def _shortest(value: float, tolerance: float) -> str:
    if abs(value) <= tolerance:
        return "0"
    texts = (f"{value:.{digits}g}" for digits in range(1, _DOUBLE_DIGITS + 1))
    text = next(text for text in texts if abs(float(text) - value) <= tolerance)
    return f"{float(text):.0f}" if "e+" in text and abs(value) < _LONGEST_PLAIN else text


def axes(ax: Axes | None) -> Axes:
    """The given axes or those of a new figure, in the common style."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=_SIZE, layout="constrained", gid=_OUR_FIGURE).add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(WholeNumbers())
    return ax


def title(ax: Axes, text: str) -> None:
    """A long one, such as an objective of several terms, is set smaller, so that it fits."""
    ax.set_title(text, loc="left", size=_TITLE_TYPE * min(1, _TITLE_CHARACTERS / max(len(text), 1)))


def _our_figure(ax: Axes) -> Figure | None:
    figure = ax.figure
    return figure if isinstance(figure, Figure) and figure.get_gid() == _OUR_FIGURE else None


def make_room(ax: Axes, rows: int, charts: int = 1) -> None:
    """Give the figure the height for `charts` of so many rows each, if it holds only `ax`."""
    if (figure := _our_figure(ax)) and figure.axes == [ax] and rows <= MOST_NAMED_ROWS:
        height = charts * max(_TITLE_AND_LEGEND + _ROW_HEIGHT * rows, _LOWEST)
        figure.set_figheight(min(height, _TALLEST))


def lay_out(ax: Axes) -> None:
    """Give the axes their final size now."""
    if (figure := _our_figure(ax)) and (engine := figure.get_layout_engine()):
        engine.execute(figure)


@cache
def _glyphs() -> set[int]:
    return set(font_manager.get_font(font_manager.findfont("DejaVu Sans")).get_charmap())


def literal(text: str, width: int = 60) -> str:
    """A user's text, never read as mathematics. What the font lacks is spelt as an escape."""
    shown = "".join(c if c.isprintable() and ord(c) in _glyphs() else ascii(c)[1:-1] for c in text)
    return (shown if len(shown) <= width else shown[: width - 1] + "…").replace("$", r"\$")


def half_height(rows: int) -> float:
    """Half a box's height, in rows. Thin rows touch, where gaps would only make them paler."""
    return 0.36 if rows <= MOST_NAMED_ROWS else 0.5


def draw_band(
    ax: Axes,
    boxes: Sequence[Box],
    band: tuple[float, float],
    colour: str,
    label: str | None,
    zorder: float = 1,
) -> None:
    """Boxes that fill a part of their row: `band` is their top and bottom, from its middle."""
    top, bottom = band
    corners = [
        [(left, row + top), (left, row + bottom), (right, row + bottom), (right, row + top)]
        for left, right, row in boxes
        if right > left
    ]
    if corners:
        ax.add_collection(
            PolyCollection(corners, facecolors=colour, linewidths=0, label=label, zorder=zorder)
        )


def label_rows(
    ax: Axes, rows: int, name: str, labels: Sequence[str] | None = None, counted: str | None = None
) -> None:
    """Rows show their `labels` if there is room. If not they are numbered, as what is `counted`."""
    ax.set_ylim(rows + 0.6, 0.4)
    room = ax.bbox.height * 72 / ax.figure.dpi / rows
    if rows <= MOST_NAMED_ROWS and room >= _SMALLEST_TYPE:
        texts = [literal(label, 32) for label in labels or map(str, range(1, rows + 1))]
        ax.set_yticks(range(1, rows + 1), texts, size=min(room - 1, 10))
        ax.set_ylabel(name)
    else:
        ax.yaxis.set_major_locator(MaxNLocator(15, integer=True, min_n_ticks=1))
        ax.set_ylabel(counted or name)


def legend(
    ax: Axes, *others: Axes, keys: Sequence[Artist] | None = None, heading: str | None = None
) -> None:
    """Under the axes, where it hides nothing, in as many columns as fit.

    It explains the `keys`, by default all that is labelled in these axes.
    """
    if keys is None:
        keys = [key for each in (ax, *others) for key in each.get_legend_handles_labels()[0]]
    if not keys:
        return
    labels = [str(key.get_label()) for key in keys]
    widths = [_LEGEND_KEY + _LEGEND_CHARACTER * len(label) for label in labels]
    room = ax.bbox.width / ax.figure.dpi
    columns = len(keys) if sum(widths) <= room else max(int(room / max(widths)), 1)
    # Ids that stand upright under the axis reach further down than numbers do.
    labelled = ax.xaxis.get_tightbbox()
    drop = max((ax.bbox.y0 - labelled.y0) / ax.figure.dpi, 0) if labelled else 0
    below = ax.transAxes + ScaledTranslation(0, -drop, ax.figure.dpi_scale_trans)
    ax.legend(keys, labels, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below,
              frameon=False, ncols=columns, title=heading)  # fmt: skip


def is_drawable(size: mpfr) -> bool:
    """Whether a linear axis can be this long."""
    return 1 / LARGEST_COORDINATE < size < LARGEST_COORDINATE


def unit_for(values: Sequence[mpfr]) -> tuple[mpfr, str]:
    """What to divide values by so that a linear axis can hold them, and a note for its label."""
    largest = max(map(abs, values), default=mpfr(0))
    if largest == 0 or is_drawable(largest):
        return mpfr(1), ""
    power = round(log10(largest))
    return mpfr(10) ** power, f" (in units of $10^{{{power}}}$)"


def log10(value: Real) -> float:
    """Also past a double's range, where matplotlib's own log scale cannot go."""
    return float(gmpy2.log10(wide_float(value, 53)))


def powers_of_ten(axis: Axis) -> None:
    """Label an axis whose coordinates are `log10` values."""
    axis.set_major_locator(MaxNLocator(8, integer=True))
    axis.set_major_formatter(FuncFormatter(lambda power, _: f"$10^{{{round(power, 2) + 0:g}}}$"))
