"""What a Gantt chart shows: each job's row and times, in floats of any range."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise, repeat
from typing import NamedTuple

from gmpy2 import mpfr

from detsched.plots import canvas
from detsched.plots.subject import Scene
from detsched.problems.instance import Detail
from detsched.problems.layout import Layout, Slot
from detsched.problems.numbers import Real, rounded, wide_float

# More batches than this make a staircase on one clock, with steps too short to read.
_ROWS_ON_ONE_CLOCK = 3
# So few jobs can be read anyway, and one clock lets a counterexample's halves be compared.
_JOBS_ON_ONE_CLOCK = 12
# Rows whose lengths differ by more than this factor cannot share a linear axis.
_UNEVEN = 30
# A step of a long staircase is at least this share of the chart high, or it would be a hair.
_LEAST_STEP = 1 / 25
# Two times within this share of each other differ by the rounding of a double alone.
_ROUNDING = 1e-14
# Idle machines after the last used one get a row if there are no more machines than this.
_MOST_IDLE_ROWS = 20


class Bar(NamedTuple):
    """A job, or its operation on one stage. A setup fills `free` to `ready`, and its machine then
    idles until `start`.
    """

    id: str
    row: int
    free: mpfr
    ready: mpfr
    start: mpfr
    end: mpfr
    undelayed_end: mpfr
    """When it would end if it took its undelayed time: after `end`, if it has become shorter."""
    release: mpfr | None
    due: mpfr | None
    deadline: mpfr | None
    is_late: bool


class Lanes(NamedTuple):
    """The chart's content, before any of it has a place on the page."""

    bars: list[Bar]
    """Row by row."""
    rows: int
    jobs: int
    row_per_job: bool
    are_stages: bool
    restarts: bool
    """Whether each batch starts afresh, so that times cannot explode from one to the next."""
    aligned: bool
    """Whether each row's times count from its own setup."""
    beginnings: list[mpfr]
    """When each run's setup begins, on the one clock."""
    is_staircase: bool
    """Whether no two rows are busy at the same place."""

    @property
    def half_height(self) -> float:
        """Half a box's height, in rows. Steps may be higher than rows, since none meets another."""
        if self.is_staircase and self.rows > canvas.MOST_NAMED_ROWS:
            return self.rows * _LEAST_STEP / 2
        return canvas.half_height(self.rows)


def lanes_of(scene: Scene) -> Lanes:
    """For a schedule with at least one job."""
    instance, slots = scene.evaluation.instance, scene.evaluation.slots(canvas.MOST_JOBS_DRAWN)
    layout, picture = instance.layout, scene.picture
    machines = picture.machines(instance) if picture.machines else 1
    stages = machines if layout is Layout.SEQUENCE else 1
    row_per_job = layout is Layout.SEQUENCE and stages == 1
    restarts = picture.runs_restart and layout is Layout.BATCHES
    deadlines = picture.deadlines(instance) if picture.deadlines else {}
    beginnings = list({slot.run: slot.free for slot in reversed(slots)}.values())[::-1]
    aligned = (
        layout is Layout.BATCHES
        and len(beginnings) > _ROWS_ON_ONE_CLOCK
        and len(slots) > _JOBS_ON_ONE_CLOCK
        and (restarts or (not deadlines and _can_align(scene, [*beginnings, slots[-1].end])))
    )
    bars = sorted(_bars(scene, slots, stages, deadlines, aligned), key=lambda bar: bar.row)
    return Lanes(
        bars,
        rows=max(bars[-1].row, machines if machines <= _MOST_IDLE_ROWS else 1),
        jobs=len({slot.job for slot in slots}),
        row_per_job=row_per_job,
        are_stages=stages > 1,
        restarts=restarts,
        aligned=aligned,
        beginnings=beginnings,
        is_staircase=not aligned and machines == 1 and layout is not Layout.MACHINES,
    )


def _can_align(scene: Scene, boundaries: Sequence[mpfr]) -> bool:
    """Runs that depend on the clock leave it only if each row can say when it begins, their
    lengths are alike, and there are no dates to hold them against.
    """
    lengths = sorted(end - start for start, end in pairwise(boundaries))
    dates = {scene.picture.release_column, scene.picture.due_column}
    return (
        len(lengths) <= canvas.MOST_NAMED_ROWS
        and lengths[-1] <= _UNEVEN * lengths[len(lengths) // 4]
        and dates.isdisjoint(scene.evaluation.details)
    )


def _bars(
    scene: Scene, slots: Sequence[Slot], stages: int, deadlines: Mapping[int, Real], aligned: bool
) -> Iterator[Bar]:
    picture, instance = scene.picture, scene.evaluation.instance
    headers = picture.release_column, picture.due_column, picture.late_column
    columns = (_column(scene, header) for header in headers)
    zero, run = mpfr(0), 0

    def on_chart(date: Real | str | None, applies: bool) -> mpfr | None:
        return wide_float(date) - zero if applies and date is not None else None

    for at, (slot, release, due, is_late) in enumerate(zip(slots, *columns)):
        if aligned and slot.run != run:
            zero, run = slot.free, slot.run
        # A job's slots follow one another, stage by stage. It is released to the first stage, and
        # due from the last.
        stage = at % stages + 1
        machine = slot.run if instance.layout is Layout.MACHINES else stage
        in_sequence = stage if stages > 1 else at + 1
        start, end = slot.start - zero, slot.end - zero
        undelayed = picture.undelayed_time(instance, slot.job, machine)
        undelayed_end = end if undelayed is None else start + wide_float(undelayed)
        if abs(undelayed_end - end) <= _ROUNDING * max(abs(start), abs(end)):
            undelayed_end = end
        deadline = deadlines.get(slot.job)
        # A due date that must be met is a deadline, and has only that mark.
        is_soft = deadline is None or due != rounded(deadline)
        yield Bar(
            id=instance.ids[slot.job],
            row=in_sequence if instance.layout is Layout.SEQUENCE else slot.run,
            free=slot.free - zero,
            ready=slot.ready - zero,
            start=start,
            end=end,
            undelayed_end=undelayed_end,
            release=on_chart(release, stage == 1),
            due=on_chart(due, stage == stages and is_soft),
            deadline=on_chart(deadline, stage == stages),
            is_late=bool(is_late) and stage == stages,
        )


def _column(scene: Scene, header: str | None) -> Iterable[Detail]:
    details = scene.evaluation.details
    return details[header] if header and header in details else repeat(None)
