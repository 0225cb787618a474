"""What every problem defines: which schedules are feasible, and what each costs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from random import Random
from typing import ClassVar, TypeAlias

from gmpy2 import mpfr, mpq

from detsched.problems.errors import InputError, OutsideProblem, Refusal
from detsched.problems.instance_data import InstanceData
from detsched.problems.layout import Layout, Runs, Schedule, Slot, Time, arrangements

Detail: TypeAlias = bool | float | str | None
"""A cell in one of the timetable's extra columns."""


def _with_any_options(generator: Callable[..., "Instance"]) -> Callable[..., "Instance"]:
    """Tells a type checker that an override may declare keywords of its own."""
    return generator


class Instance(InstanceData, ABC):
    """An instance of one problem. Attributes are named as the JSON fields.

    `jobs` and the instance's own numbers are `Fraction`s. Each job field is also held as a column
    of GMP rationals under its plural (`rates`, `bases`), which is what the algorithms read.
    """

    cases: ClassVar[Mapping[str, str]] = {}
    """Each named special case, with what it requires. `case_tests` tells whether it holds."""
    evaluation_may_be_slow: ClassVar[bool] = False
    """Whether one schedule's value can take longer than `solve` may overrun its time limit."""

    # An instance may set these for itself, where they depend on its fields.
    layout: Layout = Layout.BATCHES
    run_name: str
    objective_name: str = "makespan"
    may_reject: bool = False
    """Whether a schedule may leave jobs out."""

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
        """Some schedule, found without any search. If finding one is hard, it may be infeasible."""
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

        Raises:
            OutsideProblem: If it shows that the instance breaks its problem's definition.
        """
        try:
            self.check_runs(runs)
        except OutsideProblem:
            raise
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

    def named(self, runs: Iterable[Iterable[int]]) -> Schedule:
        """Turn job positions into ids.

        Args:
            runs: The schedule, as lists of job positions from 0.

        Returns:
            The schedule, without the empty runs that `tidy` drops.
        """
        ids = self.ids
        return [[ids[job] for job in run] for run in self.tidy(list(map(list, runs)))]

    def tidy(self, runs: Runs) -> Runs:
        """Drop the empty runs, except those that say which machine a later run is on.

        Args:
            runs: The schedule, as lists of job positions from 0.

        Returns:
            The same schedule.
        """
        return [run for run in runs if run]

    def rejected(self, runs: Runs) -> list[int]:
        """The jobs that a schedule leaves out.

        Args:
            runs: The schedule, as lists of job positions from 0.

        Returns:
            Their positions, in rising order.
        """
        return sorted(set(range(len(self))).difference(*runs))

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

    @classmethod
    @_with_any_options
    def random(
        cls, rng: Random, jobs: int, case: str | None, /, *more: object, **options: object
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
