"""Which arrangements of an instance's jobs are schedules, as far as no clock is needed to tell.

That is the number of runs, `precedence`, `group`, `batches` and `rejection`. `fault` states the
rules plainly. `advances` gives the same rules one job at a time, for a search that builds schedules
from the front. A set of jobs is a bit mask.
"""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from detsched.problems.arithmetic import classes
from detsched.problems.custom.definition import Definition
from detsched.problems.errors import InputError, quoted, unknown
from detsched.problems.layout import Layout, Runs, arrangements


class Structure:
    """Jobs are positions. `group_keys` has each job's value in the group's column, if any."""

    def __init__(
        self, definition: Definition, ids: Sequence[str], group_keys: Sequence[Hashable] = ()
    ) -> None:
        self._ids, self._layout = ids, definition.layout
        self.may_reject = definition.rejection is not None
        self.machines_differ = definition.machines_differ
        self.pairs = _positions(definition, ids)
        """The first of each must come before the second, if both are scheduled."""
        numbers = {key: number for number, key in enumerate(dict.fromkeys(group_keys))}
        self.groups = [numbers[key] for key in group_keys] or None
        """Each job's group, numbered from 0."""
        self.most_runs = definition.machines
        if self._layout is Layout.BATCHES:
            self.most_runs = min(len(numbers) or definition.batches or len(ids), len(ids))
        self.longest_run = max(Counter(self.groups).values(), default=len(ids))
        """The most jobs in one run."""

    def fault(self, runs: Runs) -> str | None:
        """The rule that these runs of different jobs break, if any."""
        if self.groups is not None and (fault := self._group_fault(self.groups, runs)):
            return fault
        if len(runs) > (most := self.most_runs):
            if self._layout is Layout.BATCHES:
                return f"the schedule has {len(runs)} batches, and 'batches' allows {most}"
            have = "there is one machine" if most == 1 else f"there are {most}"
            return f"the schedule has {len(runs)} runs, one for each machine, and {have}"
        if self.pairs:
            place = {job: at for at, job in enumerate(job for run in runs for job in run)}
            for first, second in self.pairs:
                if first in place and second in place and place[first] > place[second]:
                    return (
                        f"by 'precedence', {self._job(first)} must come before {self._job(second)}"
                    )
        return None

    def _group_fault(self, groups: list[int], runs: Runs) -> str | None:
        opened_by: dict[int, int] = {}
        for number, run in enumerate(runs, 1):
            for job in run:
                if groups[job] != groups[run[0]]:
                    jobs = f"{self._job(run[0])} and {self._job(job)}"
                    return f"run {number} holds {jobs}, which are in different groups"
            if run and (other := opened_by.setdefault(groups[run[0]], run[0])) != run[0]:
                jobs = f"{self._job(other)} and {self._job(run[0])}"
                return f"{jobs} are in one group, so they must be in one run"
        return None

    def _job(self, job: int) -> str:
        return f"job {quoted(self._ids[job])}"

    def any_runs(self) -> Runs | None:
        """Runs with no fault. None if there are none, as when two groups each precede the other."""
        jobs = len(self._ids)
        if not self.pairs and self.groups is None:
            used = min(self.most_runs, jobs) if self._layout is Layout.MACHINES else 1
            return [list(range(machine, jobs, used)) for machine in range(used)]
        groups = self.groups or [0] * jobs
        between = [(groups[i], groups[j]) for i, j in self.pairs if groups[i] != groups[j]]
        try:
            runs: dict[int, list[int]] = {g: [] for g in _in_order(max(groups) + 1, between)}
        except CycleError:
            return [] if self.may_reject else None
        for job in _in_order(jobs, self.pairs):
            runs[groups[job]].append(job)
        return list(runs.values())

    def candidates(self) -> Iterator[Runs]:
        """Every way to arrange the jobs that has no fault."""
        if not (self.pairs or self.groups or self.may_reject or self.machines_differ):
            return arrangements(len(self._ids), self.most_runs)
        return iter(()) if self.any_runs() is None else self._completions([], 0)

    def _completions(self, runs: Runs, scheduled: int) -> Iterator[Runs]:
        if self.may_reject or scheduled.bit_count() == len(self._ids):
            yield runs
        for job in range(len(self._ids)):
            for advance in self.advances(scheduled, runs[-1][-1] if runs else None, len(runs), job):
                yield from self._completions(with_job(runs, job, advance), scheduled | 1 << job)

    def advances(self, scheduled: int, last: int | None, runs: int, job: int) -> range:
        """Where a job may go next: 0 is into the present run, 1 into the next run, and so on.

        So far there are `runs` runs, of which the present one ends with `last`. The first job has
        run 1 as its present run. If there are schedules at all, every choice leads to one.
        """
        if scheduled & self._barring[job] or self._needed[job] & ~scheduled:
            return range(0)
        further = self.most_runs - max(runs, 1)
        if self.machines_differ:
            return range(further + 1)
        if last is None:
            return range(1)
        if self.groups is None:
            return range(2 if further else 1)
        if self.groups[job] == self.groups[last]:
            return range(1)
        is_unfinished = not self.may_reject and self._mates[last] & ~scheduled
        return range(0) if is_unfinished or self._mates[job] & scheduled else range(1, 2)

    @cached_property
    def _mates(self) -> list[int]:
        """Each job's whole group, or else the job alone."""
        groups = self.groups or range(len(self._ids))
        masks = {group: sum(1 << job for job in jobs) for group, jobs in classes(groups).items()}
        return [masks[group] for group in groups]

    @cached_property
    def _barring(self) -> list[int]:
        """For each job, those after which it cannot be placed: itself and its successors."""
        masks = [1 << job for job in range(len(self._ids))]
        for first, second in self.pairs:
            masks[first] |= 1 << second
        return masks

    @cached_property
    def _needed(self) -> list[int]:
        """For each job, those that it must wait for. A group waits for all that its jobs do."""
        own, of_group = [0] * len(self._ids), dict.fromkeys(self._mates, 0)
        for first, second in () if self.may_reject else self.pairs:
            own[second] |= 1 << first
            of_group[self._mates[second]] |= 1 << first
        return [mask | of_group[mates] & ~mates for mask, mates in zip(own, self._mates)]

    @cached_property
    def roles(self) -> list[Hashable]:
        """Jobs with the same role may change places without causing a fault."""
        neighbours: list[set[tuple[bool, int]]] = [set() for _ in self._ids]
        for first, second in self.pairs:
            neighbours[first].add((True, second))
            neighbours[second].add((False, first))
        return list(zip(self.groups or [0] * len(self._ids), map(frozenset, neighbours)))


def with_job(runs: Runs, job: int, advance: int) -> Runs:
    """A copy with one more job, where `Structure.advances` allows it.

    >>> with_job([], 5, 1), with_job([[1]], 5, 0)
    ([[], [5]], [[1, 5]])
    """
    if runs and not advance:
        return [*runs[:-1], [*runs[-1], job]]
    skipped = advance - 1 if runs else advance
    return [*runs, *([] for _ in range(skipped)), [job]]


def _positions(definition: Definition, ids: Sequence[str]) -> list[tuple[int, int]]:
    assert not isinstance(definition.precedence, str), "a column of predecessors is read first"
    position = {job_id: job for job, job_id in enumerate(ids)} if definition.precedence else {}
    for pair in definition.precedence:
        for job_id in pair:
            if job_id not in position:
                place = f"'precedence' puts {quoted(pair[0])} before {quoted(pair[1])}"
                raise InputError(f"{place}: {unknown('job', job_id, ids)}")
    return [(position[first], position[second]) for first, second in definition.precedence]


def _in_order(count: int, pairs: Sequence[tuple[int, int]]) -> list[int]:
    sorter = TopologicalSorter[int](dict.fromkeys(range(count), ()))
    for first, second in pairs:
        sorter.add(second, first)
    return list(sorter.static_order())
