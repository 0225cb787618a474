"""Check a schedule against an instance, and give its objective and timetable."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import chain, islice, repeat
from typing import TYPE_CHECKING, NamedTuple, TypeGuard

import gmpy2

from detsched.problems.display import ROWS_SHOWN, cell_text, html_table, to_frame
from detsched.problems.errors import InputError, quoted
from detsched.problems.instance import Detail, Instance
from detsched.problems.layout import Layout, Runs, Schedule, Slot
from detsched.problems.numbers import exact_text, fraction, nearest_float, rounded, short_text
from detsched.problems.records import Json, label

if TYPE_CHECKING:
    from pandas import DataFrame

# The clock only adds and multiplies positive numbers, so a million steps leave 17 digits intact.
_CLOCK_BITS = 128


class Timing(NamedTuple):
    """A job in the timetable. Runs count from 1; times are text past a double's range."""

    id: str
    run: int
    start: float | str
    end: float | str
    extended: bool
    """Whether a step-batch job pays its penalty. False in the other problems."""


@dataclass(frozen=True)
class Evaluation:
    """A valid schedule with its exact objective, as `evaluate` gives it.

    Attributes:
        instance: The instance.
        runs: The schedule, as lists of job positions from 0.
        objective: Its exact value.
    """

    instance: Instance = field(repr=False)
    runs: Runs = field(repr=False)
    objective: Fraction

    @property
    def objective_exact(self) -> str:
        """The objective as text: an integer or `p/q`."""
        return exact_text(self.objective)

    @property
    def schedule(self) -> Schedule:
        """The runs, as lists of job ids."""
        return self.instance.named(self.runs)

    @property
    def run_labels(self) -> list[str]:
        """Each run's name, such as its group's, or else its number."""
        named = map(self.instance.run_label, self.runs)
        return [str(number) if name is None else name for number, name in enumerate(named, 1)]

    def slots(self, most: int | None = None) -> list[Slot]:
        """The jobs on the clock, with their setups and idle times.

        Args:
            most: How many of the first jobs to give. By default, all.

        Returns:
            A slot for each, in processing order.
        """
        with gmpy2.context(precision=_CLOCK_BITS):
            return list(islice(self.instance.slots(self.runs), most))

    @cached_property
    def details(self) -> dict[str, list[Detail]]:
        """What the problem adds to the timetable: a column under each header, beside `jobs`."""
        return self.instance.details(self.runs)

    @cached_property
    def jobs(self) -> list[Timing]:
        """Each job's start and end to 17 digits, in processing order."""
        ids, extended = self.instance.ids, self.details.get("extended", repeat(False))
        with gmpy2.context(precision=_CLOCK_BITS):
            return [
                Timing(ids[slot.job], slot.run, rounded(slot.start), rounded(slot.end), bool(flag))
                for slot, flag in zip(self.instance.slots(self.runs), extended)
            ]

    def timetable(self) -> dict[str, list[Detail]]:
        """Each job's id, run and times, the `details`, and its run's name if runs have names."""
        jobs = self.jobs
        columns: dict[str, list[Detail]] = {
            "job": [job.id for job in jobs],
            "run": [job.run for job in jobs],
            "start": [job.start for job in jobs],
            "end": [job.end for job in jobs],
            **self.details,
        }
        if self.instance.run_label(self.runs[0]) is not None:
            names = self.run_labels
            columns[f"{self.instance.run_name}_name"] = [names[job.run - 1] for job in jobs]
        return columns

    def to_pandas(self) -> "DataFrame":
        """The timetable, with a row for each job in processing order."""
        return to_frame(self.timetable())

    def readable(self, most: int) -> dict[str, list[str]]:
        """The timetable's first jobs as text. Runs go by name, and a lone sequence by none.

        Args:
            most: How many jobs to give.

        Returns:
            Each column under its header.
        """
        instance, slots, names = self.instance, self.slots(most), self.run_labels
        columns = {
            instance.run_name: [names[slot.run - 1] for slot in slots],
            "job": [instance.ids[slot.job] for slot in slots],
            "start": [short_text(slot.start) for slot in slots],
            "end": [short_text(slot.end) for slot in slots],
        }
        if instance.layout is Layout.SEQUENCE:
            del columns[instance.run_name]
        details = self.details.items()
        return columns | {header: list(map(cell_text, cells[:most])) for header, cells in details}

    def _repr_html_(self) -> str:
        instance, columns = self.instance, self.readable(ROWS_SHOWN)
        caption = f"{instance.name or instance.problem}: {instance.objective_name} "
        caption += short_text(self.objective)
        return html_table(caption, list(columns), zip(*columns.values()), len(instance))

    def to_dict(self) -> dict[str, Json]:
        """The JSON form."""
        fields = ("id", "run", "start", "end", *self.details)
        rows = zip(self.jobs, *self.details.values())
        return {
            "name": self.instance.name,
            "problem": self.instance.problem,
            "objective": nearest_float(self.objective),
            "objective_exact": self.objective_exact,
            "rounded": self.instance.is_rounded,
            "jobs": [
                dict(zip(fields, (job.id, job.run, job.start, job.end, *extra)))
                for job, *extra in rows
            ],
        }


def evaluate(instance: Instance, schedule: object) -> Evaluation:
    """Check a schedule, and compute its exact objective from the problem's definition.

    Args:
        instance: The instance.
        schedule: A list of runs of job ids, or a result that holds one.

    Returns:
        The objective and the timetable.

    Raises:
        InputError: If a job is unknown, missing or repeated, or the schedule breaks a rule of the
            problem.
    """
    runs = to_runs(instance, schedule)
    return Evaluation(instance, runs, fraction(instance.value(runs)))


def to_runs(instance: Instance, schedule: object) -> Runs:
    """A schedule as job positions, without the empty runs that `Instance.tidy` drops.

    Raises `InputError` unless it is valid for the instance.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"expected an instance, not {quoted(instance)}: see read and from_dict")
    if isinstance(schedule, Mapping) and "schedule" in schedule:
        schedule = schedule["schedule"]
    schedule = getattr(schedule, "schedule", schedule)
    if not _is_list(schedule):
        raise InputError(f"a schedule is a list of lists of job ids, not {quoted(schedule)}")
    position: dict[object, int] = dict(zip(instance.ids, range(len(instance))))
    runs = []
    for number, run in enumerate(schedule, 1):
        if type(run) is not list:
            if not _is_list(run):
                raise InputError(f"run {number} must be a list of job ids, not {quoted(run)}")
            run = list(run)
        try:
            runs.append([position[job_id] for job_id in run])
        except (KeyError, TypeError):
            for job_id in run:
                if label(job_id) not in position:
                    raise InputError(f"run {number}: unknown job {quoted(job_id)}") from None
            runs.append([position[str(job_id)] for job_id in run])
    check_schedule(instance, runs)
    return runs if all(runs) else instance.tidy(runs)


def _is_list(value: object) -> TypeGuard[Iterable[object]]:
    unordered = str | bytes | Mapping | set | frozenset
    is_scalar_array = getattr(value, "ndim", 1) == 0
    return isinstance(value, Iterable) and not isinstance(value, unordered) and not is_scalar_array


def check_schedule(instance: Instance, runs: Runs) -> None:
    """Raise `InputError` unless each job is there once, or is rejected, and the rules hold."""
    is_idle = instance.may_reject and runs == [[]]
    if not all(runs) and instance.layout is not Layout.MACHINES and not is_idle:
        raise InputError(f"run {[bool(run) for run in runs].index(False) + 1} is empty")
    seen = bytearray(len(instance))
    for job in chain.from_iterable(runs):
        seen[job] = 1
    if sum(map(len, runs)) != len(instance) or 0 in seen:
        everyone = set(range(len(instance)))
        for number, run in enumerate(runs, 1):
            for job in run:
                if job not in everyone:
                    raise InputError(f"run {number}: job {quoted(instance.ids[job])} is repeated")
                everyone.remove(job)
        if not instance.may_reject:
            others = f" (and {len(everyone) - 1:,} more)" if len(everyone) > 1 else ""
            raise InputError(f"job {quoted(instance.ids[min(everyone)])} is missing{others}")
    instance.check_runs(runs)
