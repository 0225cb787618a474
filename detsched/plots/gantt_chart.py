"""The Gantt chart: a row for each batch, group, machine, stage or sequenced job.

`lanes` works out the rows and times. The time axis maps those to coordinates, and the bars, the
closed periods and the marks for dates are drawn on it.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple, TypeAlias

from gmpy2 import mpfr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import MaxNLocator

from detsched.plots import canvas
from detsched.plots.job_labels import label_jobs, mark_empty_jobs
from detsched.plots.lanes import Lanes, lanes_of
from detsched.plots.subject import Scene, Subject, scene_of
from detsched.problems.numbers import Exact, short_text, wide_float

# Where jobs share a row, a thin line ties each date to its job. More than this only tangle.
_MOST_THREADS = 30
# In rows: from a row's middle to the marks just outside its boxes.
_BESIDE_THE_BOXES = 0.45
# The share of a late job's height that is red.
_LATE_STRIP = 0.25

# When the last job ends so many times later than the first quarter, that quarter is a few pixels.
_EXPLOSION = 300
# The axis grows by at most this share to take in a date, so that a distant one squeezes no job.
_REACH_FOR_DATES = 0.5
_MARGIN = 0.02
# One batch that is so many times longer than is usual would squeeze the others into a sliver.
_SQUEEZE = 3
# Of a long setup that opens every row, the chart shows this much, as a share of the jobs' time.
_SETUP_SHOWN = 0.08

# In rows: idle time is a thin bar, so that it reads as a gap and not as work.
_IDLE_BAND = (-0.06, 0.06)
# The ids of rejected jobs take up to so many characters, which is one line of the chart.
_REJECTED_WIDTH = 90
# Between these sizes a row's start is written as a whole number, which an exponent would blur.
_WHOLE_FROM, _WHOLE_UNTIL = 1e4, 1e12

_Place: TypeAlias = Callable[[mpfr], float]
"""The coordinate of a time."""


def gantt(subject: Subject, schedule: object = None, ax: Axes | None = None) -> Axes:
    """Setups, idle time, each job's own time and what it loses or gains, and the problem's marks: a
    threshold, closed periods, releases, due dates, deadlines and late jobs.

    Each stage of a flow shop has a row, and rejected jobs are listed. Many batches are drawn each
    from its own start.

    Args:
        subject: A result or an evaluation, or an instance with its `schedule`.
        schedule: The runs of job ids, if `subject` is an instance.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If there is no valid schedule, or the problem has no Gantt chart.
    """
    return draw_gantt(scene_of(subject, schedule), ax)


def draw_gantt(scene: Scene, ax: Axes | None) -> Axes:
    picture, instance = scene.picture, scene.evaluation.instance
    if not picture.has_gantt_chart:
        raise scene.refusal()
    ax = canvas.axes(ax)
    if not any(scene.evaluation.runs):
        return _draw_empty(scene, ax)
    lanes = lanes_of(scene)
    # Stages need room between them, for the lines that link a job's operations.
    canvas.make_room(
        ax, min(2 * lanes.rows, canvas.MOST_NAMED_ROWS) if lanes.are_stages else lanes.rows
    )
    threshold = picture.threshold(instance) if picture.threshold else None
    # Most batches end soon after the threshold.
    usual_batch = None if threshold is None else float(lanes.bars[0].ready + 2 * threshold)
    place = _time_axis(ax, lanes, usual_batch)
    _draw_bars(ax, lanes, place)
    if threshold is not None:
        _mark_threshold(ax, lanes, place, threshold)
    if picture.closed:
        _mark_closed(ax, picture.closed(instance), place)
    _mark_dates(ax, lanes, place)
    if lanes.are_stages:
        _link_stages(ax, lanes, place)

    boxes = [(place(bar.start), place(bar.end), bar.row) for bar in lanes.bars]
    empty = [box for box, bar in zip(boxes, lanes.bars) if bar.start == bar.end]
    mark_empty_jobs(ax, empty, "too short to draw")
    _label_rows(ax, scene, lanes)
    is_cut_short = lanes.jobs < sum(map(len, scene.evaluation.runs))
    canvas.title(ax, scene.title + f" (first {lanes.jobs:,} jobs)" * is_cut_short)
    canvas.legend(ax, heading=_rejected(scene))
    if not lanes.row_per_job:
        label_jobs(ax, boxes, [bar.id for bar in lanes.bars], lanes.rows)
    return ax


def _draw_empty(scene: Scene, ax: Axes) -> Axes:
    canvas.make_room(ax, 1)
    ax.set_axis_off()
    text = f"no job is scheduled\n{_rejected(scene)}"
    ax.text(0.5, 0.5, text, ha="center", va="center", linespacing=2, transform=ax.transAxes)
    canvas.title(ax, scene.title)
    return ax


def _rejected(scene: Scene) -> str | None:
    instance = scene.evaluation.instance
    if not (jobs := instance.rejected(scene.evaluation.runs)):
        return None
    ids = canvas.literal(", ".join(instance.ids[job] for job in jobs), _REJECTED_WIDTH)
    return f"rejected ({len(jobs):,} of {len(instance):,}): {ids}"


def _time_axis(ax: Axes, lanes: Lanes, usual_batch: float | None) -> _Place:
    """Make the axis linear where that can be read, and logarithmic where it cannot.

    `usual_batch` is how long most aligned batches take, if that is known.
    """
    label = "time since the row's setup began" if lanes.aligned else "time"
    left = min(mpfr(0), *(bar.free for bar in lanes.bars))
    ends = sorted(bar.end - left for bar in lanes.bars if bar.end > left) or [mpfr(1)]
    may_explode = not (lanes.restarts or lanes.aligned)
    explodes = may_explode and ends[-1] > _EXPLOSION * ends[len(ends) // 4]
    if explodes or not canvas.is_drawable(ends[-1]) or -left > canvas.LARGEST_COORDINATE:
        floor = ends[0] / 10
        ax.set_xlim(canvas.log10(floor), canvas.log10(ends[-1] * 2))
        canvas.powers_of_ten(ax.xaxis)
        since = f" since {short_text(left, 6)}" if left else ""
        ax.set_xlabel(f"{label}{since} (log scale)")
        return lambda time: canvas.log10(max(time - left, floor))

    first, last = _limits(lanes, float(left), float(left + ends[-1]))
    usual = float(ends[len(ends) // 2]) * 2 if usual_batch is None else usual_batch
    ready = float(min(bar.ready for bar in lanes.bars))
    is_squeezed = lanes.aligned and lanes.restarts and 0 < _SQUEEZE * (usual - ready) < last - ready
    if lanes.aligned and ready < float(ends[-1]):
        first = max(first, ready - _SETUP_SHOWN * ((usual if is_squeezed else last) - ready))
        last = min(last, float(ends[-1] + _MARGIN * (ends[-1] - first)))
    if is_squeezed:
        _bend(ax, first, usual, last)
        label += f" (log scale past {usual:.4g})"
    ax.set_xlim(first, last)
    ax.set_xlabel(label)
    return float


def _bend(ax: Axes, first: float, bend: float, last: float) -> None:
    """Half of the axis is linear up to `bend`, and half logarithmic past it."""
    decades = math.log10(last / bend)
    # Matplotlib gives the stretch from 0 to `bend` this many decades' room, and a ninth more.
    ax.set_xscale("symlog", linthresh=bend, linscale=0.9 * decades * bend / (bend - first))
    linear = [tick for tick in MaxNLocator(5).tick_values(first, bend) if first <= tick <= bend]
    beyond = [float(f"{bend * 10 ** (decades * part):.2g}") for part in (0.25, 0.5, 0.75)]
    ax.set_xticks([*linear, *beyond])
    ax.xaxis.set_major_formatter(canvas.WholeNumbers())


def _limits(lanes: Lanes, left: float, right: float) -> tuple[float, float]:
    """From `left` to `right`, widened for the marks that lie near."""
    marks = [date for bar in lanes.bars for date in (bar.release, bar.due) if date is not None]
    # Every deadline is met, so one is worth room only where it is seen whose it is.
    if lanes.row_per_job or lanes.jobs <= _MOST_THREADS:
        marks += [bar.deadline for bar in lanes.bars if bar.deadline is not None]
    if lanes.row_per_job:
        marks += [bar.undelayed_end for bar in lanes.bars]
    reach = _REACH_FOR_DATES * (right - left)
    near = [float(mark) for mark in marks if left - reach <= mark <= right + reach]
    first, last = min([left, *near]), max([right, *near])
    margin = _MARGIN * (last - first)
    return (first - margin if first in near else first), last + margin


def _draw_bars(ax: Axes, lanes: Lanes, place: _Place) -> None:
    def placed(spans: Iterable[tuple[mpfr, mpfr, int]]) -> list[canvas.Box]:
        return [(place(left), place(right), row) for left, right, row in spans if left < right]

    def draw(spans: Iterable[tuple[mpfr, mpfr, int]], colour: str, label: str) -> None:
        canvas.draw_band(ax, placed(spans), (-lanes.half_height, lanes.half_height), colour, label)

    full = [bar for bar in lanes.bars if bar.undelayed_end <= bar.end]
    shortened = [bar for bar in lanes.bars if bar.undelayed_end > bar.end]
    draw(((bar.free, bar.ready, bar.row) for bar in lanes.bars), canvas.GREY, "setup")
    idle = placed((bar.ready, bar.start, bar.row) for bar in lanes.bars)
    canvas.draw_band(ax, idle, _IDLE_BAND, canvas.SLATE, "idle")
    draw(((bar.start, bar.undelayed_end, bar.row) for bar in full), canvas.BLUE, "processing")
    lost = ((bar.undelayed_end, bar.end, bar.row) for bar in full)
    draw(lost, canvas.ORANGE, "lost to deterioration")
    draw(((bar.start, bar.end, bar.row) for bar in shortened), canvas.GREEN, "shortened")
    if lanes.row_per_job and lanes.rows <= canvas.MOST_NAMED_ROWS:
        # In a shared row or a long staircase, the next job stands where this would be.
        saved = ((bar.end, bar.undelayed_end, bar.row) for bar in shortened)
        draw(saved, canvas.PALE_GREEN, "time saved")


def _mark_threshold(ax: Axes, lanes: Lanes, place: _Place, threshold: Exact) -> None:
    firsts = {row: next(bars) for row, bars in groupby(lanes.bars, key=lambda bar: bar.row)}
    marks = [place(bar.start + wide_float(threshold)) for bar in firsts.values()]
    lows, highs = ([row + side * 0.5 for row in firsts] for side in (-1, 1))
    label = f"threshold ({short_text(threshold, 6)} after the setup)"
    ax.vlines(marks, lows, highs, colors=canvas.RED, linewidths=1.8, label=label, zorder=4)


def _mark_closed(ax: Axes, periods: Iterable[tuple[Exact, Exact]], place: _Place) -> None:
    """Across all rows, and behind the jobs. The limits of the time axis must be set."""
    left, right = ax.get_xlim()
    spans = ((place(wide_float(closes)), place(wide_float(opens))) for closes, opens in periods)
    shown = [(max(a, left), min(b, right)) for a, b in spans if a < right and b > left]
    if shown:
        corners = [[(a, 0), (a, 1), (b, 1), (b, 0)] for a, b in shown]
        bands = PolyCollection(corners, facecolors=canvas.PALE_GREY, edgecolors=canvas.GREY,
                               linewidths=0.6, hatch="///", label="unavailable", zorder=0.5,
                               transform=ax.get_xaxis_transform())  # fmt: skip
        ax.add_collection(bands, autolim=False)


def _link_stages(ax: Axes, lanes: Lanes, place: _Place) -> None:
    """A thin line leads from a job's end on one stage to its start on the next."""
    if lanes.jobs <= _MOST_THREADS:
        half, by_job = lanes.half_height, sorted(lanes.bars, key=lambda bar: (bar.id, bar.row))
        threads = [
            [(place(before.end), before.row + half), (place(after.start), after.row - half)]
            for before, after in pairwise(by_job)
            if before.id == after.id
        ]
        ax.add_collection(LineCollection(threads, colors=canvas.SLATE, linewidths=0.6))


class _DateStyle(NamedTuple):
    label: str
    colour: str
    side: int
    """In a row that jobs share, −1 puts the marks above the boxes, and 1 below."""
    own_row_marker: str
    shared_row_marker: str
    scale: float = 1
    """For a marker with little ink."""


_RELEASE = _DateStyle("release", canvas.DARK, -1, ">", "v")
_DUE = _DateStyle("due date", canvas.RED, 1, "D", "^")
_DEADLINE = _DateStyle("deadline", canvas.PURPLE, 1, "X", "X", scale=2)


class _Date(NamedTuple):
    time: mpfr
    row: int
    anchor: mpfr
    """The job's start for a release, and otherwise its end."""


def _mark_dates(ax: Axes, lanes: Lanes, place: _Place) -> None:
    """Releases, due dates, deadlines and late jobs. The limits of the time axis must be set."""
    bars, half = lanes.bars, lanes.half_height
    late = [(place(bar.start), place(bar.end), bar.row) for bar in bars if bar.is_late]
    label = f"late ({len(late):,} of {lanes.jobs:,})"
    if late and lanes.row_per_job:
        # A whole row is tinted, because its job may be a sliver.
        bands = [(*ax.get_xlim(), row) for _, _, row in late]
        canvas.draw_band(ax, bands, (-0.5, 0.5), canvas.PALE_RED, label, zorder=0)
    elif late:
        canvas.draw_band(ax, late, (half * (1 - 2 * _LATE_STRIP), half), canvas.RED, label)

    releases = [_Date(bar.release, bar.row, bar.start) for bar in bars if bar.release is not None]
    dues = [_Date(bar.due, bar.row, bar.end) for bar in bars if bar.due is not None]
    limits = [_Date(bar.deadline, bar.row, bar.end) for bar in bars if bar.deadline is not None]
    for dates, style in ((releases, _RELEASE), (dues, _DUE), (limits, _DEADLINE)):
        _mark(ax, lanes, place, dates, style)


def _mark(ax: Axes, lanes: Lanes, place: _Place, dates: Sequence[_Date], style: _DateStyle) -> None:
    if not dates:
        return
    (left, right), label, colour, side = ax.get_xlim(), style.label, style.colour, style.side
    shown = [date for date in dates if left <= place(date.time) <= right]
    if len(shown) < len(dates):
        label += f" ({len(dates) - len(shown):,} off the chart)"
    if lanes.row_per_job:
        offset, marker = 0.0, style.own_row_marker
    else:
        offset, marker = side * _BESIDE_THE_BOXES, style.shared_row_marker
    area = 30 if len(dates) <= _MOST_THREADS else 16 if len(dates) <= 1000 else 6
    times, heights = [place(date.time) for date in shown], [date.row + offset for date in shown]
    ax.scatter(times, heights, area * style.scale, colour, marker=marker, linewidths=0,
               label=label, zorder=4, clip_on=False)  # fmt: skip
    if not lanes.row_per_job and len(dates) <= _MOST_THREADS:
        edge = side * lanes.half_height
        threads = [
            [(time, height), (place(date.anchor), date.row + edge)]
            for date, time, height in zip(shown, times, heights)
        ]
        ax.add_collection(LineCollection(threads, colors=colour, linewidths=0.6, alpha=0.7))


def _label_rows(ax: Axes, scene: Scene, lanes: Lanes) -> None:
    if lanes.row_per_job:
        canvas.label_rows(ax, lanes.rows, "job", [bar.id for bar in lanes.bars], "position")
        # These lead the eye from an id to its bar.
        ax.grid(axis="y", color=canvas.GREY, linewidth=0.4)
        ax.set_axisbelow(True)
    elif lanes.are_stages:
        canvas.label_rows(ax, lanes.rows, "stage")
    else:
        names, used = scene.evaluation.run_labels, {bar.row for bar in lanes.bars}
        rows = range(1, lanes.rows + 1)
        names = [names[row - 1] if row in used else f"{row} (idle)" for row in rows]
        if lanes.aligned:
            starts = map(_moment, lanes.beginnings)
            names = [f"{name[:16]} (from {start})" for name, start in zip(names, starts)]
        kind = scene.evaluation.instance.run_name
        canvas.label_rows(ax, lanes.rows, kind, names, f"{kind} number")
    margin = max(lanes.half_height, 0.6)
    ax.set_ylim(lanes.rows + margin, 1 - margin)


def _moment(time: mpfr) -> str:
    return short_text(round(time) if _WHOLE_FROM <= abs(time) < _WHOLE_UNTIL else time, 5)
