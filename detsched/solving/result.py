"""What `solve` returns."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import gmpy2
from gmpy2 import mpfr, mpq, mpz

from detsched.incumbent import RestsOn
from detsched.problems import InputError, Instance, Schedule, evaluate
from detsched.problems.display import ROWS_SHOWN, html_table
from detsched.problems.instance_data import FORMAT
from detsched.problems.layout import Layout, left_out
from detsched.problems.numbers import exact_text, nearest_float, short_text
from detsched.problems.records import Json

if TYPE_CHECKING:
    from pandas import DataFrame

# A notebook shows this many jobs of a run.
_JOBS_SHOWN = 50


class Status(StrEnum):
    """What a result shows about the instance."""

    OPTIMAL = "optimal"
    """The bound equals the objective exactly."""
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    """It is proved that no schedule meets the requirements, or a model's side constraints."""
    UNKNOWN = "unknown"
    """No schedule was found, but there may be one."""

    __repr__ = str.__repr__


class Stopped(StrEnum):
    """Why a run ended."""

    PROVED = "proved"
    GAP = "gap"
    """The gap that was asked for is reached."""
    TIME_LIMIT = "time-limit"
    INTERRUPTED = "interrupted"
    PRECISION = "precision"
    """The engine cannot tell the remaining schedules apart."""
    FINISHED = "finished"
    """The method has no more to do."""
    ENGINE_FAULT = "engine-fault"
    """It crashed, or contradicted a known schedule. Its bound is dropped."""

    __repr__ = str.__repr__


class Improvement(NamedTuple):
    """The best objective and bound at a moment, to 17 digits: text past a double's range."""

    seconds: float
    objective: float | str | None
    lower_bound: float | str | None
    gap: float | None
    stage: str


@dataclass(frozen=True, repr=False)
class Result:
    """What `solve` found, and what it proved.

    Attributes:
        instance: The instance.
        method: The method's name.
        stopped: Why it ended, such as "proved" or "time-limit".
        schedule: The best schedule as runs of job ids, or None if none was found. It is empty if
            every job is rejected, and where machines differ, an idle one keeps its empty run.
        objective: That schedule's exact value.
        lower_bound: A value that no schedule beats, or None if the method proves none.
        guarantee: The ratio to the optimum that holds for this run, or None.
        seconds: How long it took.
        stages: The methods that ran, in order.
        history: Each improvement of the objective or the bound.
        message: What went wrong, or why a stage could not go on.
        notes: What to know when reading the result, such as that idle time could lower the cost.
    """

    instance: Instance
    method: str
    stopped: Stopped
    schedule: Schedule | None
    objective: Fraction | None
    lower_bound: Fraction | None
    guarantee: Fraction | None
    seconds: float
    stages: list[str] = field(default_factory=list)
    history: list[Improvement] = field(default_factory=list)
    message: str | None = None
    rests_on: RestsOn | None = None
    """What the bound, or a verdict of infeasible, trusts. None if there is neither."""
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str | None:
        """The instance's name."""
        return self.instance.name

    @property
    def problem(self) -> str:
        """The problem's name."""
        return self.instance.problem

    @property
    def status(self) -> Status:
        """One of "optimal", "feasible", "unknown" and "infeasible"."""
        if self.objective is None:
            return Status.INFEASIBLE if self.stopped == Stopped.PROVED else Status.UNKNOWN
        return Status.OPTIMAL if self.lower_bound == self.objective else Status.FEASIBLE

    @property
    def rejected(self) -> list[str] | None:
        """The ids of the jobs that the schedule leaves out, or None if there is no schedule."""
        return None if self.schedule is None else left_out(self.instance.ids, self.schedule)

    @property
    def rounded(self) -> bool:
        """Whether the objective is defined on rounded values: irrational or very long ones."""
        return self.instance.is_rounded

    @property
    def objective_exact(self) -> str | None:
        """The objective as text: an integer or `p/q`."""
        return None if self.objective is None else exact_text(self.objective)

    @property
    def lower_bound_exact(self) -> str | None:
        """The lower bound as text: an integer or `p/q`."""
        return None if self.lower_bound is None else exact_text(self.lower_bound)

    @property
    def gap(self) -> float | None:
        """The objective less the bound, as a share of the objective's size. None if unknown."""
        return relative_gap(self.objective, self.lower_bound)

    def to_dict(self) -> dict[str, Json]:
        """The JSON form."""
        objective, bound = self.objective, self.lower_bound
        objective_exact = self.objective_exact
        return {
            "format": FORMAT,
            "name": self.name,
            "problem": self.problem,
            "method": self.method,
            "status": str(self.status),
            "stopped": str(self.stopped),
            "objective": None if objective is None else nearest_float(objective),
            "objective_exact": objective_exact,
            "lower_bound": None if bound is None else nearest_float(bound),
            "lower_bound_exact": objective_exact if bound == objective else self.lower_bound_exact,
            "gap": self.gap,
            "guarantee": None if self.guarantee is None else exact_text(self.guarantee),
            "rests_on": self.rests_on and str(self.rests_on),
            "rounded": self.rounded,
            "schedule": self.schedule,
            **({"rejected": self.rejected} if self.instance.may_reject else {}),
            "seconds": self.seconds,
            "stages": self.stages,
            "history": [step._asdict() for step in self.history],
            "message": self.message,
            "notes": self.notes,
        }

    def to_pandas(self) -> "DataFrame":
        """The timetable, as `evaluate` gives it.

        Returns:
            A row for each job, in processing order.

        Raises:
            InputError: If there is no schedule.
        """
        if self.schedule is None:
            raise InputError(f"{self.method} found no schedule, so there is no timetable")
        return evaluate(self.instance, self.schedule).to_pandas()

    def __repr__(self) -> str:
        objective, bound = (
            None if value is None else short_text(value)
            for value in (self.objective, self.lower_bound)
        )
        return (
            f"Result(method={self.method!r}, status={self.status!r}, stopped={self.stopped!r}, "
            f"objective={objective}, lower_bound={bound}, seconds={self.seconds:.3g})"
        )

    def _repr_html_(self) -> str:
        title = f"{self.name or self.problem}: {self.status} ({self.stopped}) by {self.method}"
        values = {self.instance.objective_name: self.objective, "bound": self.lower_bound}
        caption = [title]
        caption += [f"{label} {short_text(v)}" for label, v in values.items() if v is not None]
        caption += [f"rests on {self.rests_on}"] if self.rests_on else []
        if self.instance.may_reject and (rejected := self.rejected):
            caption.append(f"rejected: {_first_jobs(rejected)}")
        reason = [self.message] if self.schedule is None and self.message else []
        text = ". ".join([", ".join(caption), *reason, *self.notes])
        runs = self.schedule or []
        position = dict(zip(self.instance.ids, range(len(self.instance))))
        rows = (
            (
                self.instance.run_label([position[job] for job in run]) or str(number),
                _first_jobs(run),
            )
            for number, run in enumerate(runs[:ROWS_SHOWN], 1)
        )
        if self.instance.layout is Layout.SEQUENCE:
            return html_table(text, ["jobs"], (row[1:] for row in rows))
        return html_table(text, (self.instance.run_name, "jobs"), rows, len(runs))


def _first_jobs(ids: list[str]) -> str:
    return ", ".join(ids[:_JOBS_SHOWN]) + (", …" if ids[_JOBS_SHOWN:] else "")


def contradiction(method: str) -> str:
    """The message for a bound, or a verdict of infeasible, that a schedule refutes."""
    return f"{method} contradicted a known schedule"


def distinct_notes(results: Iterable[Result]) -> list[str]:
    return list(dict.fromkeys(note for result in results for note in result.notes))


def relative_gap(objective: Fraction | mpq | None, bound: Fraction | mpq | None) -> float | None:
    """(objective − bound) / |objective|, from the exact difference. 0 only when they are equal.

    None if one is missing, if the objective alone is 0, or if no double is large enough.
    """
    if objective is None or bound is None:
        return None
    if objective == bound:
        return 0.0
    if objective == 0:
        return None
    whole = mpz(objective.numerator) * mpz(bound.denominator)
    difference = whole - mpz(bound.numerator) * mpz(objective.denominator)
    with gmpy2.context(precision=128):
        gap = nearest_float(mpfr(difference) / mpfr(abs(whole)))
    return math.ulp(0) if gap == 0 else gap
