"""What the pictures must be told about a problem."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Generic, TypeVar

from gmpy2 import mpq

from detsched.problems import Instance
from detsched.problems.numbers import Exact, Real

_Problem = TypeVar("_Problem", bound=Instance)


class Chart(StrEnum):
    GANTT = "gantt"
    BINS = "bins"
    V_SHAPE = "v-shape"


@dataclass(frozen=True, kw_only=True)
class Picture(Generic[_Problem]):
    """With nothing declared, a problem gets a Gantt chart of its setups, idle times and jobs.

    The instance's `layout` gives the rows: one for each batch, machine, stage or sequenced job.
    """

    capacity: Callable[[_Problem], Exact] | None = None
    """Makes the runs bins, which are filled up to this load. They have no Gantt chart."""
    rates: Callable[[_Problem], Sequence[mpq]] | None = None
    """Each job's rate, for a problem whose one sequence is best seen as its rates by position."""

    undelayed: Callable[[_Problem, int], Real | None] | None = None
    """What a job would take if nothing came before it, or None where that is undefined."""
    undelayed_on: Callable[[_Problem, int, int], Real | None] | None = None
    """In place of `undelayed`, where it also depends on the machine or stage, counted from 1."""
    machines: Callable[[_Problem], int] | None = None
    """How many there are, idle ones included. Those of a sequence are a flow shop's stages, and
    each job has a slot on each in turn.
    """
    closed: Callable[[_Problem], Sequence[tuple[Exact, Exact]]] | None = None
    """The periods in which no machine is available."""
    deadlines: Callable[[_Problem], Mapping[int, Exact]] | None = None
    """The time by which a job must end, by its position, for the jobs that have one."""
    threshold: Callable[[_Problem], Exact] | None = None
    """How long after each setup its jobs begin to take longer."""
    runs_restart: bool = False
    """Whether a batch takes the same time wherever it stands, so that batches can be aligned."""

    release_column: str | None = None
    """The header of the releases among the evaluation's `details`. An instance may lack it."""
    due_column: str | None = None
    """The same for the due dates."""
    late_column: str | None = None
    """The same for whether a job is late, which the chart's rounded clock could not decide."""

    @property
    def chart(self) -> Chart:
        """The one that suits the problem best."""
        if self.capacity:
            return Chart.BINS
        return Chart.V_SHAPE if self.rates else Chart.GANTT

    @property
    def has_gantt_chart(self) -> bool:
        """Whether its schedules run on a clock, as bins do not."""
        return self.chart is not Chart.BINS

    def undelayed_time(self, instance: _Problem, job: int, machine: int) -> Real | None:
        """What a job would take if nothing came before it.

        Args:
            instance: The instance.
            job: The job's position, from 0.
            machine: The number of its machine or stage, from 1.

        Returns:
            That time, or None if the problem does not say.
        """
        if self.undelayed_on:
            return self.undelayed_on(instance, job, machine)
        return self.undelayed(instance, job) if self.undelayed else None


def duration_if_first(instance: Instance, job: int) -> mpq:
    """A `Picture.undelayed` for a problem whose durations depend on the clock alone."""
    return instance.duration(job, instance.origin, mpq(0))
