"""Check a schedule against an instance, and give its objective and timetable."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import chain, islice, repeat
from typing import TYPE_CHECKING, NamedTuple

import gmpy2

from detsched.problems.arithmetic import total
from detsched.problems.custom import Custom
from detsched.problems.custom.columns import is_listed
from detsched.problems.display import ROWS_SHOWN, cell_text, first_few, html_table, to_frame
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

    @cached_property
    def rejected(self) -> list[str]:
        """The ids of the jobs that the schedule leaves out."""
        return [self.instance.ids[job] for job in self._left_out]

    @cached_property
    def _left_out(self) -> list[int]:
        return self.instance.rejected(self.runs) if self.instance.may_reject else []

    @property
    def _has_named_runs(self) -> bool:
        return self.instance.run_label(next(filter(None, self.runs), [0])) is not None

    @property
    def run_labels(self) -> list[str]:
        """Each run's name, such as its group's, or else its number."""
        named = map(self.instance.run_label, self.runs)
        return [str(number) if name is None else name for number, name in enumerate(named, 1)]

    def slots(self, most: int | None = None) -> list[Slot]:
        """The jobs on the clock, with their setups and idle times.

        Args:
            most: How many of the first slots to give. By default, all.

        Returns:
            A slot for each scheduled job, in processing order. In a flow shop, one for each stage.
        """
        with gmpy2.context(precision=_CLOCK_BITS):
            return list(islice(self.instance.slots(self.runs), most))

    @cached_property
    def details(self) -> dict[str, list[Detail]]:
        """What the problem adds to the timetable: a column under each header, beside `jobs`."""
        return self.instance.details(self.runs)

    @cached_property
    def jobs(self) -> list[Timing]:
        """The start and end of each of the `slots`, to 17 digits."""
        ids, extended = self.instance.ids, self.details.get("extended", repeat(False))
        with gmpy2.context(precision=_CLOCK_BITS):
            return [
                Timing(ids[slot.job], slot.run, rounded(slot.start), rounded(slot.end), bool(flag))
                for slot, flag in zip(self.instance.slots(self.runs), extended)
            ]

    def timetable(self) -> dict[str, list[Detail]]:
        """Each job's id, run and times, the `details`, and its run's name if runs have names.

        Where jobs may be rejected, a column says which are. Those come last, and have no times.
        """
        jobs = self.jobs
        columns: dict[str, list[Detail]] = {
            "job": [job.id for job in jobs],
            "run": [job.run for job in jobs],
            "start": [job.start for job in jobs],
            "end": [job.end for job in jobs],
            **self.details,
        }
        for header, cells in columns.items():
            columns[header] = [
                *cells,
                *(self.rejected if header == "job" else [None] * len(self.rejected)),
            ]
        if self._has_named_runs:
            columns[f"{self.instance.run_name}_name"] = [*self._run_names(job.run for job in jobs)]
        if self.instance.may_reject:
            columns["rejected"] = [run is None for run in columns["run"]]
        return columns

    def _run_names(self, numbers: Iterable[int]) -> list[str]:
        """Of the runs with these numbers, and then of those that the rejected jobs would be in."""
        names, label = self.run_labels, self.instance.run_label
        return [names[at - 1] for at in numbers] + [label([job]) or "-" for job in self._left_out]

    def to_pandas(self) -> "DataFrame":
        """The timetable, with a row for each job, or each job and stage, in processing order."""
        columns = self.timetable()
        # With a blank among them, whole numbers would become floats, and flags could not select.
        kinds = {"run": "Int64", "stage": "Int64", "late": "boolean"}
        gappy = {name: kind for name, kind in kinds.items() if None in columns.get(name, ())}
        return to_frame(columns).astype(gappy if isinstance(self.instance, Custom) else {})

    def readable(self, most: int) -> dict[str, list[str]]:
        """The timetable's first rows as text. Runs go by name, and a lone sequence by none.

        Args:
            most: How many rows to give.

        Returns:
            Each column under its header.
        """
        instance, slots = self.instance, self.slots(most)
        rejected = self.rejected[: most - len(slots)]
        details = {name: list(map(cell_text, xs[:most])) for name, xs in self.details.items()}
        timed = {
            **({"stage": details.pop("stage")} if "stage" in details else {}),
            "start": [short_text(slot.start) for slot in slots],
            "end": [short_text(slot.end) for slot in slots],
            **details,
        }
        columns = {
            instance.run_name: self._run_names(slot.run for slot in slots)[:most],
            "job": [instance.ids[slot.job] for slot in slots] + rejected,
            **{header: cells + ["-"] * len(rejected) for header, cells in timed.items()},
        }
        if instance.layout is Layout.SEQUENCE:
            del columns[instance.run_name]
        if instance.may_reject:
            columns["rejected"] = [""] * len(slots) + ["yes"] * len(rejected)
        return columns

    def _repr_html_(self) -> str:
        instance, columns = self.instance, self.readable(ROWS_SHOWN)
        caption = f"{instance.name or instance.problem}: {instance.objective_name} "
        caption = ". ".join([caption + short_text(self.objective), *remarks(instance, self.runs)])
        count = row_count(instance, len(self.rejected))
        return html_table(caption, list(columns), zip(*columns.values()), count)

    def to_dict(self) -> dict[str, Json]:
        """The JSON form."""
        further = dict(self.details)
        if self._has_named_runs:
            further[f"{self.instance.run_name}_name"] = [*self._run_names(x.run for x in self.jobs)]
        fields = ("id", "run", "start", "end", *further)
        rows = zip(self.jobs, *further.values())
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
            **({"rejected": list(self.rejected)} if self.instance.may_reject else {}),
        }


def row_count(instance: Instance, rejected: int) -> int:
    """The rows of a timetable in which so many jobs are rejected."""
    stages = instance.stages if isinstance(instance, Custom) else 1
    return stages * (len(instance) - rejected) + rejected


def remarks(instance: Instance, runs: Runs) -> list[str]:
    """What the rows of a timetable do not show: the unavailable periods and the penalties."""
    if not isinstance(instance, Custom):
        return []
    sentences = []
    if periods := [" to ".join(map(short_text, period)) for period in instance.unavailable]:
        sentences.append(f"Unavailable: {first_few(periods)}")
    if (penalties := instance.evaluator.penalties) and (rejected := instance.rejected(runs)):
        penalty = short_text(total(penalties[job] for job in rejected))
        ids = first_few([instance.ids[job] for job in rejected])
        sentences.append(f"Rejected, which adds {penalty} to the objective: {ids}")
    return sentences


def evaluate(instance: Instance, schedule: object) -> Evaluation:
    """Check a schedule, and compute its exact objective from the problem's definition.

    Args:
        instance: The instance.
        schedule: A list of runs of job ids, or a result that holds one.

    Returns:
        The objective and the timetable.

    Raises:
        InputError: If a job is unknown, repeated, or missing where none may be rejected, or the
            schedule breaks a rule or a requirement of the problem, which the message names.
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
    if not is_listed(schedule):
        raise InputError(f"a schedule is a list of lists of job ids, not {quoted(schedule)}")
    position: dict[object, int] = dict(zip(instance.ids, range(len(instance))))
    runs = []
    for number, run in enumerate(schedule, 1):
        if type(run) is not list:
            if not is_listed(run):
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
