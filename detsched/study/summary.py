"""Measure each run against the reference, and gather the figures of the reports."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple, TypedDict

import gmpy2
from gmpy2 import mpfr, mpq

from detsched.solving.result import Stopped, contradiction
from detsched.study.spec import StudyInstance
from detsched.study.store import Row, RunStatus

# The report lists so many of the worst gaps.
_WORST_KEPT = 10
# Times are stored to the microsecond, and one of 0 could not be divided by.
_LEAST_SECONDS = 1e-6
# The report counts so many different messages, by their starts.
_MOST_MESSAGES, _LONGEST_MESSAGE = 1000, 300
# Student's t at 97.5% for 1 to 4 degrees of freedom. Past these a series is within 0.2%.
_T_QUANTILES = (12.706, 4.303, 3.182, 2.776)


class Against(StrEnum):
    """What the reference's run gave to measure by."""

    OPTIMUM = "optimum"
    BOUND = "bound"


class MishapDict(TypedDict):
    instance: str
    method: str
    message: str


class Measure(NamedTuple):
    """One run against the reference. It is computed exactly, and then rounded to floats that
    cannot underflow.
    """

    against: Against
    reference: mpfr
    difference: mpfr
    gap: mpfr
    """The difference over the objective's size. Infinite if only the objective is 0."""
    excess: mpfr | None
    """The ratio to the reference, less 1. None if they differ and the reference is not positive."""


def measure(row: Row, reference: Row | None) -> Measure | None:
    """A run against the reference's lower bound, which is the optimum if that was proved."""
    if reference is None or reference.lower_bound_exact is None or row.objective_exact is None:
        return None
    bound, objective = mpq(reference.lower_bound_exact), mpq(row.objective_exact)
    difference = mpfr(objective - bound)
    return Measure(
        Against.OPTIMUM if reference.status == RunStatus.OPTIMAL else Against.BOUND,
        mpfr(bound),
        difference,
        difference / mpfr(abs(objective)) if difference else difference,
        difference / mpfr(bound) if bound > 0 else None if difference else difference,
    )


def reconciled(rows: dict[str, Row]) -> dict[str, Row]:
    """An instance's runs by method. A verdict of infeasible beside a schedule becomes an error."""
    if all(row.objective_exact is None for row in rows.values()):
        return rows
    return rows | {
        name: Row(
            RunStatus.ERROR, Stopped.ENGINE_FAULT, seconds=row.seconds, message=contradiction(name)
        )
        for name, row in rows.items()
        if row.status == RunStatus.INFEASIBLE
    }


def mean(values: Sequence[mpfr | float]) -> mpfr | None:
    return gmpy2.fsum(values) / len(values) if values else None


def half_interval(values: list[mpfr]) -> mpfr | None:
    """Half the width of the 95% confidence interval of the mean."""
    if (freedom := len(values) - 1) < 1 or math.inf in values:
        return None
    centre = gmpy2.fsum(values) / len(values)
    variance = gmpy2.fsum([(value - centre) ** 2 for value in values]) / freedom
    series = 1.95996 + 2.37227 / freedom + 2.8225 / freedom**2 + 2.5558 / freedom**3
    quantile = _T_QUANTILES[freedom - 1] if freedom <= 4 else series
    return quantile * gmpy2.sqrt(variance / len(values))


@dataclass
class Tally:
    """The runs of one method in one cell of the grid."""

    seconds: list[float] = field(default_factory=list)
    measures: list[Measure] = field(default_factory=list)
    statuses: Counter[RunStatus] = field(default_factory=Counter)
    left_out: int = 0
    """The runs that count nowhere else, since they or their reference met a mishap."""
    on_infeasible: Counter[RunStatus] = field(default_factory=Counter)
    """The runs on instances that are proved to have no schedule. They count nowhere else."""

    @property
    def references(self) -> list[mpfr]:
        return [one.reference for one in self.measures]

    @property
    def differences(self) -> list[mpfr]:
        return [one.difference for one in self.measures]

    @property
    def gaps(self) -> list[mpfr]:
        return [one.gap for one in self.measures]

    @property
    def worst_excess(self) -> mpfr | None:
        """None if a run has no ratio, since that run may be the worst."""
        excesses = [one.excess for one in self.measures if one.excess is not None]
        return max(excesses, default=None) if len(excesses) == len(self.measures) else None

    @property
    def to_bound(self) -> int:
        return sum(one.against == Against.BOUND for one in self.measures)

    @property
    def unanswered(self) -> int:
        answered = self.statuses[RunStatus.OPTIMAL] + self.statuses[RunStatus.FEASIBLE]
        return self.statuses.total() - answered


class Summary:
    """The figures of a whole study. The first of `methods` is the reference."""

    def __init__(self, methods: list[str]) -> None:
        self.methods = methods
        self.cells: dict[tuple[str, ...], dict[str, Tally]] = {}
        self.statuses: Counter[RunStatus] = Counter()
        self.instances = self.proved = self.infeasible = 0
        self.slowdowns: dict[str, list[float]] = defaultdict(list)
        """Each answered run's time over the quickest answer on its instance."""
        self.by_size: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
        self.worst: list[tuple[mpfr, int, str, str, Measure]] = []
        """A heap of the largest gaps, each with its instance's id, method and instance's name."""
        self.messages: Counter[tuple[str, str, str]] = Counter()
        self.mishaps: list[MishapDict] = []

    def counted(self, method: str) -> int:
        """The instances that a method's shares are taken of."""
        own = (tallies[method] for tallies in self.cells.values())
        return self.instances - sum(tally.left_out + tally.on_infeasible.total() for tally in own)

    def add(
        self, instance: StudyInstance, instance_id: int, rows: dict[str, tuple[Row, Measure | None]]
    ) -> None:
        tallies = self.cells.setdefault(tuple(instance.cell.values()), defaultdict(Tally))
        self.instances += 1
        self.statuses.update(row.status for row, _ in rows.values())
        lost = {method: row for method, (row, _) in rows.items() if row.status == RunStatus.MISHAP}
        for method, row in lost.items():
            self.mishaps.append(
                MishapDict(instance=instance.name, method=method, message=row.message or "")
            )
        # With no reference, a run would count as one that missed the optimum.
        left_out = self.methods if self.methods[0] in lost else lost
        for method in left_out:
            tallies[method].left_out += 1
        rows = {method: run for method, run in rows.items() if method not in left_out}
        if any(row.status == RunStatus.INFEASIBLE for row, _ in rows.values()):
            # To find no schedule where there is none is no miss.
            self.infeasible += 1
            for method, (row, _) in rows.items():
                tallies[method].on_infeasible[row.status] += 1
                if row.status in (RunStatus.ERROR, RunStatus.REFUSED):
                    self._count_message(method, row)
            return
        if self.methods[0] in rows:
            reference, _ = rows[self.methods[0]]
            self.proved += reference.status == RunStatus.OPTIMAL
        answered = {
            m: max(row.seconds, _LEAST_SECONDS)
            for m, (row, _) in rows.items()
            if row.objective_exact
        }
        quickest = min(answered.values(), default=math.inf)
        for method, (row, measured) in rows.items():
            tallies[method].statuses[row.status] += 1
            if method in answered:
                tallies[method].seconds.append(row.seconds)
                self.slowdowns[method].append(answered[method] / quickest)
                self.by_size[method][int(instance.cell["jobs"])].append(answered[method])
            else:
                self._count_message(method, row)
            if measured:
                tallies[method].measures.append(measured)
                if measured.gap > 0:
                    entry = (measured.gap, instance_id, method, instance.name, measured)
                    keep = heapq.heappush if len(self.worst) < _WORST_KEPT else heapq.heappushpop
                    keep(self.worst, entry)

    def _count_message(self, method: str, row: Row) -> None:
        if len(self.messages) < _MOST_MESSAGES:
            message = row.message or row.stopped or ""
            self.messages[method, row.status, message[:_LONGEST_MESSAGE]] += 1
