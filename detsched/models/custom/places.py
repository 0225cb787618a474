"""Which job is in which slot: rows that need to know no more of a model than that.

They break the symmetry of identical machines, and define the variables `placed` and `rank`, in
which users write side constraints.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from detsched.models.program import Number, Program, Terms, added, ones, scaled
from detsched.problems import Layout, Runs


class Holds(NamedTuple):
    """What one slot holds. Each sum is 1 or 0."""

    job: dict[int, Terms]
    """For each kind: the slot holds such a job."""
    opener: dict[int, Terms]
    """For each kind: it holds one that is the first of its run."""

    def add(self, chosen: int, kind: int, opens: bool) -> None:
        self.job.setdefault(kind, {})[chosen] = 1
        if opens:
            self.opener.setdefault(kind, {})[chosen] = 1


def opener_rank(slot: Holds, kinds: int) -> Terms:
    """From `kinds` down to 1 for the kind of a job that opens a run here, and otherwise 0."""
    return added(scaled(terms, kinds - kind) for kind, terms in slot.opener.items())


def order_machines(program: Program, machines: Sequence[Sequence[Holds]], kinds: int) -> None:
    """Symmetry breaking: by falling number of jobs, and then by the rising kind of the first."""

    def key(slots: Sequence[Holds]) -> Terms:
        jobs = added(terms for slot in slots for terms in slot.job.values())
        return added([scaled(jobs, kinds), opener_rank(slots[0], kinds)])

    for one, following in pairwise(machines):
        program.at_least(key(one) | scaled(key(following), -1), 0)


def in_machine_order(runs: Runs, kind_of: Mapping[int, int]) -> Runs:
    """The equivalent schedule that `order_machines` leaves in the model."""
    return sorted(filter(None, runs), key=lambda run: (-len(run), kind_of[run[0]]))


class Handles:
    """The variables `placed` and `rank` of side constraints. Each job must be a kind of its own.

    `rejected` has a binary for each job, if jobs can be left out. Those rank after all the others.
    """

    def __init__(
        self,
        program: Program,
        layout: Layout,
        machines: Sequence[Sequence[Holds]],
        jobs: int,
        rejected: Sequence[int] = (),
    ) -> None:
        self._program, self._layout, self._rejected = program, layout, rejected
        self._slots, self._width = [slot for slots in machines for slot in slots], len(machines[0])
        self._holds = [[slot.job.get(job, {}) for slot in self._slots] for job in range(jobs)]
        runs = len(machines) if layout is Layout.MACHINES else jobs
        self.placed = [
            [program.integer(f"placed_{job}_{run}") for run in range(runs)] for job in range(jobs)
        ]
        self._batch_of_slot: list[int] = []
        if layout is Layout.BATCHES:
            self._place_in_batches()
        else:
            # A sequence has a k for each slot, and a machine one for all of its slots.
            width = len(self._slots) // runs
            for placed, holds in zip(self.placed, self._holds):
                for run, variable in enumerate(placed):
                    there = added(holds[run * width : (run + 1) * width])
                    program.equal(there | {variable: -1}, 0)

    def slot_numbers(self) -> tuple[list[Terms], int]:
        """For each job, the number of its slot, counted through the machines; and their count."""
        numbers = [added(scaled(terms, at) for at, terms in enumerate(row)) for row in self._holds]
        for number, rejected in zip(numbers, self._rejected):
            number[rejected] = len(self._slots)
        return numbers, len(self._slots) + bool(self._rejected)

    def _place_in_batches(self) -> None:
        program, last = self._program, len(self._slots) - 1
        for at, slot in enumerate(self._slots):
            batch = program.integer(f"batch_{at}", at)
            if at:
                opens = added(slot.opener.values())
                program.equal(opens | {self._batch_of_slot[-1]: 1, batch: -1}, 0)
            self._batch_of_slot.append(batch)
        for job, (placed, holds) in enumerate(zip(self.placed, self._holds)):
            program.equal(ones([*placed, *self._rejected[job : job + 1]]), 1)
            index: Terms = {variable: run for run, variable in enumerate(placed)}
            for batch, there in zip(self._batch_of_slot, holds):
                for sign in (1, -1):
                    program.at_most(scaled(index | {batch: -1}, sign) | scaled(there, last), last)

    def values(self, runs: Runs, rank: Sequence[int]) -> dict[int, Number]:
        jobs, slot = len(self.placed), 0
        # A job that is in no run, and a slot past the last job, keep these.
        values: dict[int, Number] = dict.fromkeys(rank, len(self._slots) * jobs)
        values |= dict.fromkeys(self._batch_of_slot, max(len(runs) - 1, 0))
        for number, run in enumerate(runs):
            if self._layout is Layout.MACHINES:
                slot = number * self._width
            for job in run:
                values[self.placed[job][slot if self._layout is Layout.SEQUENCE else number]] = 1
                values[rank[job]] = slot * jobs
                if self._batch_of_slot:
                    values[self._batch_of_slot[slot]] = number
                slot += 1
        return values
