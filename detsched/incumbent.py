"""What every search keeps: the incumbent, the lower bound and the deadline.

The incumbent is the best schedule so far. Each change is reported as an event, so that nothing is
lost if the process is killed.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Generic, TypeAlias, TypeVar

from gmpy2 import mpq

from detsched.problems import InputError, Instance, OutsideProblem, Runs
from detsched.problems.evaluation import check_schedule
from detsched.problems.formulas.deadline import check_deadline
from detsched.problems.numbers import short_text


class RestsOn(StrEnum):
    """What has to be right for a bound to hold: our arithmetic alone, or an engine's search too."""

    ARITHMETIC = "arithmetic"
    CPSAT = "cpsat"
    HIGHS = "highs"
    CBC = "cbc"

    __repr__ = str.__repr__


@dataclass(frozen=True)
class StageBegan:
    name: str


@dataclass(frozen=True)
class ScheduleFound:
    runs: Runs
    value: mpq
    """From the evaluator."""


@dataclass(frozen=True)
class BoundRaised:
    bound: mpq
    rests_on: RestsOn


@dataclass(frozen=True)
class Noted:
    """Something that the user should know if no proof follows."""

    text: str


Progress: TypeAlias = StageBegan | ScheduleFound | BoundRaised | Noted
Report: TypeAlias = Callable[[Progress], None]


def ignore(event: Progress) -> None:
    """The report of a search that nobody watches."""


Problem = TypeVar("Problem", bound=Instance, covariant=True)


class MemoryUp(Exception):
    """An engine was stopped for its size. What the search holds is still valid."""


class TimeUp(Exception):
    """The deadline has passed. What the search holds is still valid."""


class EngineFault(Exception):
    """An engine failed, or contradicted a schedule that was evaluated exactly."""


class Infeasible(Exception):
    """An exact method has proved that there is no schedule."""

    def __init__(
        self,
        rests_on: RestsOn = RestsOn.ARITHMETIC,
        message: str = "no schedule meets the instance's requirements",
    ) -> None:
        super().__init__(message)
        self.rests_on = rests_on


class PrecisionReached(Exception):
    """The method cannot tell the remaining schedules apart."""


@dataclass(frozen=True)
class Settings:
    deadline: float = math.inf
    """On the clock of `time.monotonic`, which all processes share."""
    gap: mpq = field(default_factory=mpq)
    seed: int = 0
    threads: int | None = None
    solver: str = "highs"
    formulation: str = "strong"
    log: bool = False
    any_schedule: bool = False
    """Whether the search is done as soon as it has a schedule."""


def within_gap(value: mpq | None, bound: mpq | None, gap: mpq) -> bool:
    """Whether (value − bound) / |value| is known to be at most `gap`."""
    if value is None or bound is None:
        return False
    # Comparing is much cheaper than subtracting, where the numbers are long.
    return bound >= value - abs(value) * gap if gap else bound == value


class Search(Generic[Problem]):
    """Methods `offer` schedules and `raise_bound`, and the search keeps the best of each.

    `runs` is the incumbent and `value` its objective. They and `bound` are None until there is one.
    Every change goes to `report` at once.
    """

    def __init__(
        self,
        instance: Problem,
        settings: Settings | None = None,
        report: Report = ignore,
    ) -> None:
        self.instance = instance
        self.settings = settings or Settings()
        self.report = report
        self.runs: Runs | None = None
        self.value: mpq | None = None
        self.bound: mpq | None = None

    @property
    def best_runs(self) -> Runs:
        """`runs`, for a method that has already offered a schedule."""
        assert self.runs is not None
        return self.runs

    @property
    def best_value(self) -> mpq:
        """`value`, for a method that has already offered a schedule."""
        assert self.value is not None
        return self.value

    def offer(self, runs: Runs) -> mpq:
        """Evaluate a schedule exactly, keep it if it is the best so far, and return its value."""
        runs = self.instance.tidy(runs)
        try:
            check_schedule(self.instance, runs)
        except OutsideProblem:
            raise
        except InputError as error:
            raise EngineFault(f"it gave an invalid schedule: {error}") from None
        value = self.instance.value(runs)
        self.keep(runs, value)
        return value

    def keep(self, runs: Runs, value: mpq) -> None:
        """As `offer`, for a schedule that the evaluator has already seen."""
        if self.value is None or value < self.value:
            self.runs, self.value = runs, value
            self.report(ScheduleFound(runs, value))
            self._check_order()

    def raise_bound(self, bound: mpq, rests_on: RestsOn = RestsOn.ARITHMETIC) -> None:
        """Record a number that the optimum is proven not to fall below."""
        if self.bound is None or bound > self.bound:
            self.bound = mpq(bound)
            self._check_order()
            self.report(BoundRaised(self.bound, rests_on))

    def prove(self) -> None:
        """Record that no schedule beats the best one."""
        self.raise_bound(self.best_value)

    def _check_order(self) -> None:
        if self.bound is not None and self.value is not None and self.bound > self.value:
            raise EngineFault(
                f"its bound {short_text(self.bound, 17)} is above a known schedule of "
                f"{short_text(self.value, 17)}"
            )

    def part(self, elsewhere: mpq) -> "Search[Problem]":
        """A search over some of the schedules. `elsewhere` is a lower bound for all the others."""

        def forward(event: Progress) -> None:
            if isinstance(event, ScheduleFound):
                self.keep(event.runs, event.value)
            elif isinstance(event, BoundRaised):
                self.raise_bound(min(event.bound, elsewhere), event.rests_on)

        part = Search(self.instance, self.settings, forward)
        part.runs, part.value = self.runs, self.value
        return part

    def begin(self, stage: str) -> None:
        self.report(StageBegan(stage))

    @property
    def done(self) -> bool:
        """Whether the gap asked for is reached."""
        if self.settings.any_schedule:
            return self.runs is not None
        return within_gap(self.value, self.bound, self.settings.gap)

    @property
    def remaining(self) -> float:
        return self.settings.deadline - time.monotonic()

    def check_time(self) -> None:
        if self.remaining <= 0:
            raise TimeUp
        check_deadline()

    @contextmanager
    def share_of_time(self, share: float) -> Iterator[None]:
        """Inside, the deadline is this share of the time left. Reaching it only ends the block."""
        whole = self.settings
        self.settings = replace(whole, deadline=time.monotonic() + share * self.remaining)
        try:
            yield
        except TimeUp:
            if share == 1:
                raise
        finally:
            self.settings = whole
