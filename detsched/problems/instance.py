"""What all problems share: immutable jobs held as columns, and the evaluator's interface."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from fractions import Fraction
from functools import cached_property
from random import Random
from typing import ClassVar, NoReturn, Protocol, Self, TypeAlias

from gmpy2 import mpfr, mpq

from detsched.problems.columns import Column, Meta, Rows, converted, for_pickle, is_numeric
from detsched.problems.errors import InputError, Refusal, Unchecked, quoted
from detsched.problems.html import ROWS_SHOWN, html_table
from detsched.problems.layout import Layout, Runs, Schedule, Slot, Time, arrangements
from detsched.problems.numbers import fraction, input_text, json_number
from detsched.problems.records import (
    MISSING,
    as_list,
    as_rows,
    id_column,
    is_unicode,
    number_column,
    split_rows,
)

__all__ = ["FORMAT", "MAX_JOBS", "Detail", "Instance", "Job", "Json", "Runs", "Schedule"]

FORMAT = 1
MAX_JOBS = 1_000_000
MAX_SEQUENCED_JOBS = 100_000
"""The limit where one clock runs through all the jobs, so that its digits grow with each."""

# Numbers past this size slow every step of a method.
_LONG_NUMBER = 2**80
# So few jobs are quick however long their numbers are.
_ALWAYS_QUICK_JOBS = 8

Json: TypeAlias = "bool | int | float | str | Sequence[Json] | Mapping[str, Json] | None"
Detail: TypeAlias = bool | float | str | None
"""A cell in one of the timetable's extra columns."""


class Job(Protocol):
    """A named tuple of the `id` and the job's fields."""

    @property
    def id(self) -> str: ...


class Instance(ABC):
    """An instance of one problem. Attributes are named as the JSON fields.

    `jobs` and the instance's own numbers are `Fraction`s. Each job field is also held as a column
    of GMP rationals under its plural (`rates`, `bases`), which is what the algorithms read.
    """

    problem: ClassVar[str]
    fields: ClassVar[tuple[str, ...]]
    """The instance fields other than `jobs`, `name` and `meta`."""
    required: ClassVar[tuple[str, ...]]
    job_defaults: ClassVar[Mapping[str, int]] = {}
    cases: ClassVar[Mapping[str, str]] = {}
    """Each named special case, with what it requires. `case_tests` tells whether it holds."""
    max_jobs: ClassVar[int] = MAX_JOBS
    evaluation_may_be_slow: ClassVar[bool] = False
    """Whether one schedule's value can take longer than a deadline's grace."""

    # An instance may set these for itself, where they depend on its fields.
    job_type: Callable[..., Job]
    columns: Mapping[str, str]
    """Each job field but `id`, with the attribute that holds its column."""
    layout: Layout = Layout.BATCHES
    run_name: str
    objective_name: str = "makespan"

    ids: tuple[str, ...]
    name: str | None
    _meta: dict[str, Unchecked] | None

    # What a schedule is, and what it costs.

    @abstractmethod
    def value(self, runs: Runs) -> mpq:
        """The exact objective of runs that are known to form a schedule.

        Args:
            runs: The schedule, as lists of job positions from 0.

        Returns:
            The objective, as a GMP rational. `evaluate` checks the schedule first.
        """

    @abstractmethod
    def opening(self, clock: Time, job: int) -> Time | mpq:
        """When the machine is ready for `job`, if that opens a run at `clock`.

        Args:
            clock: When the run before it ends.
            job: The job's position, from 0.

        Returns:
            That time, after any setup.
        """

    @abstractmethod
    def duration(self, job: int, start: Time, waited: Time) -> Time | mpq:
        """How long `job` takes from `start`, which is `waited` after its run's first job.

        Args:
            job: The job's position, from 0.
            start: When it starts.
            waited: Its start, less that of its run's first job.

        Returns:
            Its processing time.
        """

    @property
    def origin(self) -> mpq:
        """The time at which the machine becomes free."""
        return mpq(0)

    @property
    def is_rounded(self) -> bool:
        """Whether the objective is defined on rounded values."""
        return False

    def real_bounds(self, runs: Runs) -> tuple[mpq | float, mpq | float]:
        """Bounds on what a schedule's objective would be if nothing were rounded.

        Args:
            runs: The schedule, as lists of job positions from 0.

        Returns:
            The least and the greatest that it can be. Either may be infinite.
        """
        value = self.value(runs)
        return value, value

    def check_runs(self, runs: Runs) -> None:
        """Check a partition of the jobs against the problem's own rules.

        Args:
            runs: The schedule, as lists of job positions from 0. An idle machine's may be empty.

        Raises:
            InputError: If it breaks one.
        """
        if self.layout is Layout.SEQUENCE and len(runs) != 1:
            raise InputError(f"a {self.problem} schedule has one run, not {len(runs)}")

    def any_runs(self) -> Runs:
        """A valid schedule that takes no thought."""
        return [list(range(len(self)))]

    def candidates(self) -> Iterator[Runs]:
        """Partitions of the jobs into runs, among which is every schedule."""
        return arrangements(len(self), 1 if self.layout is Layout.SEQUENCE else len(self))

    def allows(self, runs: Runs) -> bool:
        """Whether a partition of the jobs is a schedule.

        Args:
            runs: The schedule, as lists of job positions from 0.

        Returns:
            False if `check_runs` refuses it.
        """
        try:
            self.check_runs(runs)
        except InputError:
            return False
        return True

    def schedules(self) -> Iterator[Runs]:
        """Every schedule."""
        return filter(self.allows, self.candidates())

    def slots(self, runs: Runs) -> Iterator[Slot]:
        """Each job's times, in the order of the runs and at the precision of gmpy2's context.

        Args:
            runs: The schedule, as lists of job positions from 0.

        Returns:
            A slot for each job.
        """
        clock = mpfr(self.origin)
        for number, run in enumerate(runs, 1):
            free = mpfr(self.origin) if self.layout is Layout.MACHINES else clock
            clock = opened = mpfr(self.opening(free, run[0]))
            waited = mpfr(0)
            for job in run:
                waited += self.duration(job, clock, waited)
                end = opened + waited
                yield Slot(job, number, min(free, clock), clock, clock, end)
                free = clock = end

    def run_label(self, run: Sequence[int]) -> str | None:
        """A run's name, from its jobs.

        Args:
            run: One run, as job positions from 0.

        Returns:
            The name, or None where runs are only numbered.
        """
        return None

    def details(self, runs: Runs) -> dict[str, list[Detail]]:
        """The timetable's extra columns.

        Args:
            runs: The schedule, as lists of job positions from 0.

        Returns:
            Each column by its header, in the order of `slots`.
        """
        return {}

    # Special cases.

    def case_tests(self) -> Mapping[str, Callable[[], bool]]:
        """For each of `cases`, whether this instance belongs to it."""
        return {}

    def in_case(self, case: str) -> bool:
        """Whether the instance belongs to a named special case.

        Args:
            case: The name of a special case, such as "equal-rates".

        Returns:
            False too if the problem has no such case.
        """
        test = self.case_tests().get(case)
        return test is not None and test()

    def outside_case(self, case: str) -> str | None:
        """Why a method for this case refuses the instance.

        Args:
            case: The name of a special case, such as "equal-rates".

        Returns:
            The reason, or None if it is in the case.
        """
        return None if self.in_case(case) else f"it needs the {case} case ({self.cases[case]})"

    def require_case(self, case: str) -> None:
        """Refuse the instance unless it belongs to a named special case.

        Args:
            case: The name of a special case, such as "equal-rates".

        Raises:
            Refusal: If it does not.
        """
        if reason := self.outside_case(case):
            raise Refusal(reason)

    # Building one.

    @classmethod
    def random(
        cls, rng: Random, jobs: int, case: str | None, /, *more: Unchecked, **options: Unchecked
    ) -> "Instance":
        """A random instance for `generate`. A problem names its options as keywords.

        Args:
            rng: The source of all randomness.
            jobs: The number of jobs.
            case: A special case to draw from, or None.
            *more: Unused. It lets a subclass declare its own options.
            **options: The problem's options.

        Returns:
            The instance.

        Raises:
            InputError: If the problem declares no generator.
        """
        raise InputError(f"{cls.problem} declares no way to generate instances")

    @classmethod
    def from_columns(cls, columns: Mapping[str, Unchecked], /, **fields: Unchecked) -> Self:
        """An instance from what a table holds, and from its fields.

        Args:
            columns: Each job field's values.
            **fields: The instance fields.

        Returns:
            The instance.

        Raises:
            InputError: If they make no valid instance.
        """
        return cls(**{**columns, **fields})

    def _store(self, **attributes: object) -> None:
        vars(self).update(attributes)

    def _load(
        self, jobs: Rows | None, name: str | None, meta: Meta | None, /, **columns: Rows | None
    ) -> None:
        """Check and store the jobs, given either as rows or as one list a field."""
        if name is not None and not (isinstance(name, str) and is_unicode(name)):
            raise InputError(f"'name' must be text, not {quoted(name)}")
        if meta is not None and not isinstance(meta, Mapping):
            raise InputError(f"'meta' must be an object, not {quoted(meta)}")
        given = {
            field: as_list(values, f"'{field}'")
            for field, values in columns.items()
            if values is not None
        }
        if jobs is not None and given:
            raise InputError(f"give either 'jobs' or the columns {', '.join(columns)}, not both")
        rows = [] if jobs is None else as_rows(jobs, "'jobs'", self.job_fields)
        count = max(map(len, [rows, *given.values()]))
        if count == 0:
            raise InputError("'jobs' is empty: an instance needs at least one job")
        if count > self.max_jobs:
            raise InputError(f"{count:,} jobs: the limit for {self.problem} is {self.max_jobs:,}")
        given = given or split_rows(rows, "job", self.job_fields)
        for field, values in given.items():
            if len(values) != count:
                raise InputError(f"'{field}' has {len(values)} values for {count} jobs")
        self._store(
            ids=id_column(given.get("id"), count, "job"),
            name=name,
            _meta=None if meta is None else deepcopy(dict(meta)),
        )
        for field in self.columns:
            self._keep_column(field, given.get(field) or [MISSING] * count)

    def _keep_column(self, field: str, values: list[Unchecked]) -> None:
        vars(self)[self.columns[field]] = self._column(field, values)

    def _column(self, field: str, values: list[Unchecked]) -> Column:
        return number_column(values, field, self.ids, "job", self.job_defaults.get(field, MISSING))

    def replace(self, **changes: Unchecked) -> Self:
        """A copy with some changes.

        Args:
            **changes: Other fields, other `jobs`, or another column such as `rate=[...]`.

        Returns:
            The new instance.

        Raises:
            InputError: If the result is no valid instance.
        """
        arguments = {field: getattr(self, field) for field in (*self.fields, "name", "meta")}
        if "jobs" not in changes:
            arguments |= {"id": self.ids} | {field: self.column(field) for field in self.columns}
        return type(self)(**arguments | changes)

    # Reading one.

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def job_fields(self) -> tuple[str, ...]:
        """The names of a job's fields, with `id` first."""
        return ("id", *self.columns)

    def column(self, field: str) -> Column:
        """One job field's values.

        Args:
            field: The field's name, such as "rate".

        Returns:
            A value for each job. Numbers are GMP rationals.

        Raises:
            KeyError: If there is no such field.
        """
        column: Column = vars(self)[self.columns[field]]
        return column

    @property
    def has_quick_steps(self) -> bool:
        """Whether each step of a method is sure to be quick, so that it can watch the clock."""
        return len(self) <= _ALWAYS_QUICK_JOBS or all(
            abs(value.numerator) * value.denominator < _LONG_NUMBER
            for column in filter(is_numeric, map(self.column, self.columns))
            for value in column
        )

    @property
    def meta(self) -> dict[str, Unchecked] | None:
        """A copy of the user's own data. Nothing reads it to solve."""
        return deepcopy(self._meta)

    @cached_property
    def jobs(self) -> tuple[Job, ...]:
        """The jobs, each with its `id` and its fields as attributes."""
        columns = (converted(self.column(field), fraction) for field in self.columns)
        return tuple(map(self.job_type, self.ids, *columns))

    def named(self, runs: Iterable[Iterable[int]]) -> Schedule:
        """Turn job positions into ids.

        Args:
            runs: The schedule, as lists of job positions from 0.

        Returns:
            The schedule, without the empty runs.
        """
        ids = self.ids
        return [named for run in runs if (named := [ids[job] for job in run])]

    def json_fields(self) -> dict[str, Json]:
        """The instance fields in their JSON form."""
        values: dict[str, Fraction | str] = {field: getattr(self, field) for field in self.fields}
        return {
            field: value if isinstance(value, str) else json_number(value)
            for field, value in values.items()
        }

    def plain_fields(self) -> dict[str, int | float | str]:
        """The instance fields that are one number or word, for a caption."""
        fields = self.json_fields().items()
        return {field: value for field, value in fields if isinstance(value, int | float | str)}

    def to_dict(self) -> dict[str, Unchecked]:
        """The JSON form, which `from_dict` reads back without loss."""
        data: dict[str, Json] = {"format": FORMAT, "problem": self.problem}
        if self.name is not None:
            data["name"] = self.name
        data |= self.json_fields()
        fields = self.job_fields
        columns = (converted(self.column(field), json_number) for field in self.columns)
        data["jobs"] = [dict(zip(fields, row)) for row in zip(self.ids, *columns)]
        if self._meta is not None:
            data["meta"] = self.meta
        return data

    def _identity(self) -> tuple[Hashable, ...]:
        fields = (getattr(self, field) for field in self.fields)
        return (self.problem, *fields, *map(self.column, self.columns), self.ids, self.name)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        fields = [f"name={self.name!r}"] if self.name else []
        fields += [f"{field}={value!r}" for field, value in self.plain_fields().items()]
        return f"{type(self).__name__}({', '.join(fields)}, jobs=<{len(self)}>)"

    def _repr_html_(self) -> str:
        caption = [f"{self.name or 'instance'}: {self.problem}, {len(self):,} jobs"]
        caption += [f"{field} {value}" for field, value in self.plain_fields().items()]
        columns = (converted(self.column(field)[:ROWS_SHOWN], input_text) for field in self.columns)
        rows = zip(self.ids[:ROWS_SHOWN], *columns)
        return html_table(", ".join(caption), self.job_fields, rows, len(self))

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"instances are immutable; use replace({name}=...)")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("instances are immutable")

    def __getstate__(self) -> dict[str, object]:
        state = {key: value for key, value in vars(self).items() if key != "jobs"}
        return state | {held: for_pickle(state[held]) for held in self.columns.values()}
