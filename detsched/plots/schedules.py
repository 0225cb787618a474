"""The picture that suits a schedule, alone or beside the optimum.

A packing is drawn as its bins, a sequence of rates as its V, and all else as a Gantt chart.
"""

import math
from typing import Protocol, runtime_checkable

from gmpy2 import mpfr
from matplotlib.axes import Axes

from detsched.descriptions import describe
from detsched.descriptions.picture import Chart
from detsched.plots import canvas
from detsched.plots.gantt_chart import draw_gantt
from detsched.plots.job_labels import label_jobs, mark_empty_jobs
from detsched.plots.subject import Scene, Subject, scene_of
from detsched.problems import InputError
from detsched.problems.layout import Layout
from detsched.problems.numbers import ratio_text, short_text
from detsched.witness import Witness

# More points than this are finer than the picture's pixels.
_MOST_POINTS = 2000
# More ids than this touch unless they stand upright.
_MOST_SLANTED = 30
# More characters than this touch unless the ids slant.
_MOST_LEVEL_CHARACTERS = 70
# More jobs than this are too close for a bar and a marker each.
_MOST_BARS = 60
# One scale for both halves shows the loss, until the optimum would be this many times shorter.
_FLATTENED = 8


def schedule(subject: Subject, schedule: object = None, ax: Axes | None = None) -> Axes:
    """The problem's own picture: `bins` for packing, `v_shape` for sequencing, or else `gantt`.

    Args:
        subject: A result or an evaluation, or an instance with its `schedule`.
        schedule: The runs of job ids, if `subject` is an instance.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If there is no valid schedule.
    """
    scene = scene_of(subject, schedule)
    draw = {Chart.GANTT: draw_gantt, Chart.BINS: _draw_bins, Chart.V_SHAPE: _draw_v_shape}
    return draw[scene.picture.chart](scene, ax)


def bins(subject: Subject, schedule: object = None, ax: Axes | None = None) -> Axes:
    """A row for each bin, against the capacity.

    Args:
        subject: A result or an evaluation, or an instance with its `schedule`.
        schedule: The runs of job ids, if `subject` is an instance.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If there is no valid schedule, or the problem has no bins.
    """
    return _draw_bins(scene_of(subject, schedule), ax)


def _draw_bins(scene: Scene, ax: Axes | None) -> Axes:
    if scene.picture.capacity is None:
        raise scene.refusal()
    instance = scene.evaluation.instance
    ax, items = canvas.axes(ax), scene.evaluation.slots(canvas.MOST_JOBS_DRAWN)
    capacity, rows = float(scene.picture.capacity(instance)), items[-1].run
    # An item far larger than a bin is cut short, so that the others stay visible.
    edge = min(max(capacity, *(float(item.end) for item in items)), 3 * capacity)
    boxes = [(float(item.start), min(float(item.end), edge), item.run) for item in items]
    canvas.make_room(ax, rows)
    band = -canvas.half_height(rows), canvas.half_height(rows)
    canvas.draw_band(ax, [b for b in boxes if b[1] < capacity], band, canvas.BLUE, "inside")
    canvas.draw_band(ax, [b for b in boxes if b[1] >= capacity], band, canvas.ORANGE, "closing")
    empty = [box for box, item in zip(boxes, items) if item.end == item.start]
    mark_empty_jobs(ax, empty, "size 0")
    ax.axvline(capacity, color=canvas.RED, label=f"capacity {short_text(capacity, 6)}", zorder=2)
    ax.set_xlim(0, edge * 1.02)
    ax.set_xlabel("load" if edge < 3 * capacity else "load (cut off at three capacities)")
    canvas.label_rows(ax, rows, instance.run_name)
    canvas.title(ax, scene.title)
    canvas.legend(ax)
    label_jobs(ax, boxes, [instance.ids[item.job] for item in items], rows)
    return ax


def v_shape(subject: Subject, schedule: object = None, ax: Axes | None = None) -> Axes:
    """Rates by position, and completion times on a log scale if they explode.

    Args:
        subject: A result or an evaluation, or an instance with its `schedule`.
        schedule: The runs of job ids, if `subject` is an instance.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If there is no valid schedule, or the problem is no sequence of rates.
    """
    return _draw_v_shape(scene_of(subject, schedule), ax)


def _draw_v_shape(scene: Scene, ax: Axes | None) -> Axes:
    if scene.picture.rates is None:
        raise scene.refusal()
    instance = scene.evaluation.instance
    ax, jobs, all_rates = canvas.axes(ax), scene.evaluation.slots(), scene.picture.rates(instance)
    shown = range(0, len(jobs), math.ceil(len(jobs) / _MOST_POINTS))
    positions = [at + 1 for at in shown]
    rates = [float(all_rates[jobs[at].job]) for at in shown]
    if len(jobs) <= _MOST_BARS:
        ax.bar(positions, rates, color=canvas.BLUE, label="rate")
    else:
        ax.fill_between(positions, rates, step="mid", color=canvas.BLUE, linewidth=0, label="rate")
    if len(jobs) <= canvas.MOST_NAMED_ROWS:
        names = [canvas.literal(instance.ids[slot.job], 18) for slot in jobs]
        if len(jobs) > _MOST_SLANTED:
            ax.set_xticks(positions, names, rotation=90, size=8)
        elif max(map(len, names)) * len(jobs) > _MOST_LEVEL_CHARACTERS:
            ax.set_xticks(positions, names, rotation=30, ha="right")
        else:
            ax.set_xticks(positions, names, rotation=0, ha="center")
        ax.set_xlabel("job")
        zeros = [(at, at, 0.0) for at, rate in zip(positions, rates) if rate == 0]
        mark_empty_jobs(ax, zeros, "rate 0")
    else:
        ax.set_xlabel("position")
    ax.set_ylabel("rate")
    ax.set_ylim(bottom=0)

    times, ends = ax.twinx(), [jobs[at].end for at in shown]
    first = next((end for end in ends if end > 0), mpfr(1))
    explodes = ends[-1] > 1000 * first or ends[-1] > canvas.LARGEST_COORDINATE
    heights = [canvas.log10(max(end, first)) if explodes else float(end) for end in ends]
    marker = "o" if len(jobs) <= _MOST_BARS else None
    times.plot(positions, heights, color=canvas.PALETTE[1], marker=marker, label="completion time")
    times.set_ylabel("completion time" + " (log scale)" * explodes)
    times.spines["top"].set_visible(False)
    if explodes:
        canvas.powers_of_ten(times.yaxis)
    else:
        times.set_ylim(bottom=0)
        times.yaxis.set_major_formatter(canvas.WholeNumbers())
    canvas.title(ax, scene.title)
    canvas.legend(ax, times)
    return ax


@runtime_checkable
class Verdict(Protocol):
    """What `validate` returns for a claim."""

    @property
    def witness(self) -> Witness | None: ...


@runtime_checkable
class Checked(Verdict, Protocol):
    """What `check` returns."""

    @property
    def worst(self) -> Witness | None: ...


def counterexample(witness: Witness | Verdict | None, ax: Axes | None = None) -> tuple[Axes, Axes]:
    """The algorithm's schedule above the optimal one.

    Args:
        witness: A witness, or a result of `check` or `validate` that has one.
        ax: The axes to split in two. By default, those of a new figure.

    Returns:
        Both halves.

    Raises:
        InputError: If there is no witness with a schedule.
    """
    if isinstance(witness, Checked) and witness.worst:
        witness = witness.worst
    elif isinstance(witness, Verdict):
        witness = witness.witness
    if not isinstance(witness, Witness) or witness.optimal_schedule is None or witness.best is None:
        raise InputError("there is no counterexample with a schedule to draw")
    whole = canvas.axes(ax)
    runs = max(len(witness.optimal_schedule), len(witness.schedule or ()))
    machines = describe(witness.instance).picture.machines
    stages = machines(witness.instance) if machines else 1
    is_sequence = witness.instance.layout is Layout.SEQUENCE
    rows = (stages if stages > 1 else len(witness.instance)) if is_sequence else runs
    canvas.make_room(whole, rows, charts=2)
    above, below = _halves(whole)
    name = canvas.literal(witness.instance.objective_name)
    schedule(witness.instance, witness.optimal_schedule, below)
    label = "optimum" if witness.proven else "a better schedule"
    canvas.title(below, f"{label}: {name} {short_text(witness.best)}")
    if witness.objective is None:
        above.set_axis_off()
        above.text(0, 0.5, canvas.literal(f"{witness.reason}: {witness.message}", 110))
        canvas.title(above, "algorithm: no schedule")
        return above, below
    schedule(witness.instance, witness.schedule, above)
    title = f"algorithm: {name} {short_text(witness.objective)}"
    if witness.ratio is not None:
        title += f", ratio {ratio_text(witness.ratio)}"
    elif witness.objective > witness.best:
        title += f", worse by {short_text(witness.objective - witness.best, 7)}"
    canvas.title(above, title)
    _share_scale(above, below)
    return above, below


def _halves(whole: Axes) -> tuple[Axes, Axes]:
    spec = whole.get_subplotspec()
    if spec is None:
        raise InputError("'ax' must be a subplot, so that it can be split")
    parts = spec.subgridspec(2, 1)
    above, below = whole.figure.add_subplot(parts[0]), whole.figure.add_subplot(parts[1])
    whole.remove()
    return above, below


def _share_scale(above: Axes, below: Axes) -> None:
    lefts, rights = zip(above.get_xlim(), below.get_xlim())
    zero = min(0, *lefts)
    lengths = [right - zero for right in rights]
    is_bent = "symlog" in (above.get_xscale(), below.get_xscale())
    is_alike = not is_bent and above.get_xlabel() == below.get_xlabel()
    if is_alike and max(lengths) < _FLATTENED * min(lengths):
        for half in (above, below):
            half.set_xlim(min(lefts), max(rights))
