"""The interface of a formulation: a problem stated as a mixed-integer linear `Program`.

A formulation maps schedules to solutions and back, and cuts off a solution on request. That is all
that the loop in `exactness` needs.
"""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, TypeVar

from gmpy2 import mpq

from detsched.models.program import Number, Program, Sum
from detsched.problems import Instance, Runs

# Solvers read a line into a buffer of fixed size, which a long id would overrun.
_WIDTH = 200
_CONTINUED = "..."


Problem = TypeVar("Problem", bound=Instance)


@dataclass(frozen=True)
class Brief:
    """What a formulation is asked to build."""

    level: str
    """`strong` may use any theorem. `plain` uses only the claims that the rows of `cpsat` and
    `milp` list. `unreduced` keeps every schedule, so that side constraints are safe."""
    ceiling: mpq | None = None
    """The value of a known schedule. Worse ones may be left out. None when unreduced, or if no
    schedule is known.
    """
    start: Runs | None = None
    largest_weight: int = 10**5
    """The largest capacity that the engine compares reliably. Finer sizes are rounded down."""
    for_export: bool = False
    """No cuts will follow, so the first model should be as tight as is practical."""


class Legend(NamedTuple):
    """What a model's variables stand for, to be written into the comments of an exported file."""

    variables: Mapping[str, str]
    """What each name means. Capitals in a name stand for numbers."""
    jobs: Mapping[str, Mapping[int, Sequence[int]]]
    """For each capital that stands for jobs, the jobs behind each of its numbers."""
    groups: Sequence[Sequence[int]] = ()
    """The runs whose jobs move as one. Each of those jobs is listed with its run's name."""

    def lines(self, instance: Instance) -> Iterator[str]:
        """Printable ASCII, whatever the ids are."""
        for line in self._whole_lines(instance):
            yield line[:_WIDTH]
            for at in range(_WIDTH, len(line), _WIDTH):
                yield _CONTINUED + line[at : at + _WIDTH]

    def _whole_lines(self, instance: Instance) -> Iterator[str]:
        yield "legend: capitals stand for numbers from 0, and ids are JSON strings"
        yield from (f"{name}: {meaning}" for name, meaning in self.variables.items())
        group_of = {
            job: f" in {json.dumps(instance.run_label(list(run)))}"
            for run in self.groups
            for job in run
        }
        for letter, classes in self.jobs.items():
            for number, jobs in classes.items():
                for job in jobs:
                    name = json.dumps(instance.ids[job])
                    yield f"{letter} {number}: {name}{group_of.get(job, '')}"


class Formulation(ABC):
    """A relaxation: some optimal schedule is a solution that costs no more than its true value."""

    program: Program
    reference: mpq
    """About the size of the objective less the program's constant, of either sign, or 0 if that
    is not known. Engines scale by it."""
    grid: tuple[mpq, mpq]
    """(offset, unit): every schedule's value is the offset plus a whole number of units."""
    error: mpq | None = mpq(0)
    """How far below the true optimum the program's own may lie. None if nothing bounds that."""

    partial = False
    """True if it holds only some of the schedules that could be optimal, so bounds only those."""

    may_be_empty = False
    """True if the instance may have no schedule, so that an infeasible program proves that."""

    costs_are_constrained = False
    """True if a user's constraints involve the variables behind the objective. A solution then
    counts only if it costs just what its schedule does, or they would hold of costs that no
    schedule has."""

    # Set when unreduced.
    placed: list[list[int]]
    """placed[job][k]: the job is in run k or, in a single sequence, at position k."""
    rank: list[int]
    """An integer variable for each job, which rises along the schedule."""
    rejected: Sequence[int] = ()
    """If jobs can be left out, a binary for each job that says so."""

    @abstractmethod
    def encode(self, runs: Runs) -> Mapping[int, Number]:
        """The variables' values for a schedule. Those left out take their lower bound."""

    @abstractmethod
    def decode(self, values: Sequence[int]) -> Runs | None:
        """The schedule of a solution, or None if rounding has let an invalid one through."""

    @abstractmethod
    def tighten(self, values: Sequence[int]) -> bool:
        """Cut off this solution, whose schedule has been evaluated, and keep all better ones.

        True if the relaxation itself got closer, and False if it only lost this solution and its
        equivalents, by a no-good cut.
        """

    def legend(self) -> Legend | None:
        """What the variables stand for, to be written into an exported file."""
        return None

    def hint(self, runs: Runs) -> list[Number] | None:
        """A value for every variable, or None if the program does not hold this schedule."""
        return self.program.complete(self.encode(runs))

    def round_up(self, bound: mpq) -> mpq:
        """A lower bound, raised to the next value that a schedule can have."""
        offset, unit = self.grid
        return offset + math.ceil((bound - offset) / unit) * unit

    def add_ranks(self, slots: Sequence[Sum], count: int) -> None:
        """Give each job a rank that orders it by its slot, and freely within that slot.

        A slot is one of `count` runs or positions, and `slots[job]` sums to the number of its own.
        """
        jobs = len(slots)
        self.rank = [self.program.integer(f"rank_{j}", count * jobs - 1) for j in range(jobs)]
        for rank, slot in zip(self.rank, slots):
            within = {rank: 1, **{at: -jobs * index for at, index in slot.items()}}
            self.program.at_least(within, 0)
            self.program.at_most(within, jobs - 1)

    def by_rank(self, runs: Runs, values: Sequence[int]) -> Runs:
        """Each run in the order of a solution's ranks, if the model has any."""
        if not hasattr(self, "rank"):
            return runs
        return [sorted(run, key=lambda job: values[self.rank[job]]) for run in runs]


Formulate: TypeAlias = Callable[[Problem, Brief], Formulation]
"""How a problem builds its formulation."""


def numbered(jobs: Iterable[Sequence[int]]) -> dict[int, Sequence[int]]:
    """Sets of jobs numbered from 0, for a `Legend`."""
    return dict(enumerate(jobs))
