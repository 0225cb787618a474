"""How a problem's runs lie in time, and every way to arrange jobs in runs."""

from collections.abc import Iterable, Iterator
from enum import StrEnum
from itertools import combinations, permutations
from typing import NamedTuple, TypeVar

from gmpy2 import mpfr, mpq

Schedule = list[list[str]]
"""Runs of job ids: the public form."""
Runs = list[list[int]]
"""Runs of job positions, counted from 0: the form that methods work in."""

Time = TypeVar("Time", mpq, mpfr)
"""A clock: exact for values and proofs, rounded for timetables."""


class Layout(StrEnum):
    SEQUENCE = "sequence"
    """One run holds every job."""
    BATCHES = "batches"
    """Any number of runs, one after another."""
    MACHINES = "machines"
    """The runs are side by side, each on a machine of its own."""


class Slot(NamedTuple):
    """A job on the clock. A setup fills `free` to `ready`, and the machine idles until `start`."""

    job: int
    run: int
    """Counted from 1."""
    free: mpfr
    ready: mpfr
    start: mpfr
    end: mpfr


def left_out(ids: Iterable[str], schedule: Schedule) -> list[str]:
    """The ids that stand in no run."""
    scheduled = {job for run in schedule for job in run}
    return [job for job in ids if job not in scheduled]


def arrangements(jobs: int, most_runs: int) -> Iterator[Runs]:
    """Every order of the jobs, cut into at most `most_runs` runs in every way.

    >>> list(arrangements(2, 2))
    [[[0, 1]], [[0], [1]], [[1, 0]], [[1], [0]]]
    """
    spans = [
        list(zip((0, *cuts), (*cuts, jobs)))
        for count in range(min(jobs, most_runs))
        for cuts in combinations(range(1, jobs), count)
    ]
    for order in map(list, permutations(range(jobs))):
        for span in spans:
            yield [order[first:past] for first, past in span]
