"""The random moves of the local search. Each keeps to `precedence`, `group` and `batches`.

A schedule is a list for each machine, as in `estimates`. If jobs may be rejected, one more list
holds those. If the batches are groups, each ends with a `NEW_BATCH`, so that it moves as one block.
"""

from collections.abc import Sequence
from random import Random
from typing import NamedTuple

from detsched.problems import Runs
from detsched.problems.custom.transitions.estimates import (
    NEW_BATCH,
    Estimator,
    State,
    as_runs,
    in_precedence,
    machine_lists,
)

_LONGEST_BLOCK = 6


class Change(NamedTuple):
    """The jobs from `first` to before `stop` in one list give way to `jobs`."""

    machine: int
    first: int
    stop: int
    jobs: list[int]
    swapped: tuple[int, int] | None = None
    """Set if all that happens is that so many jobs at the front change places with so many at the
    back. One of the two blocks may be empty.
    """


class Moves:
    """It holds the current schedule. A draw that leads nowhere is no changes."""

    def __init__(self, estimator: Estimator, rng: Random, runs: Runs) -> None:
        system, structure = estimator.system, estimator.system.structure
        self._rng, self._system, self._structure = rng, system, structure
        self._machines, self._machines_differ = estimator.machines, estimator.machines_differ
        self.lists = machine_lists(runs, system.layout)
        self.lists += [[] for _ in range(self._machines - len(self.lists))]
        if structure.groups is not None and runs:
            self.lists[0].append(NEW_BATCH)
        if structure.may_reject:
            self.lists.append(sorted(set(system.jobs).difference(*runs)))
        # The last entry is that of `NEW_BATCH`.
        count = len(system.jobs) + 1 if structure.pairs else 0
        self._earlier, self._later = ([set[int]() for _ in range(count)] for _ in range(2))
        for first, second in structure.pairs:
            self._earlier[second].add(first)
            self._later[first].add(second)
        self.draw = self._checked_proposal if structure.pairs else self.proposal
        """A move, given each machine's last state."""

    def runs(self, lists: list[list[int]]) -> Runs:
        return [run for run in as_runs(lists[: self._machines]) if run or self._machines_differ]

    def changed(self, changes: list[Change]) -> list[list[int]]:
        """In new lists, since the best schedule may share the old ones."""
        lists = list(self.lists)
        for machine, first, stop, jobs, _ in changes:
            lists[machine] = lists[machine][:first] + jobs + lists[machine][stop:]
        return lists

    def proposal(self, ends: Sequence[State]) -> list[Change]:
        """A move that has yet to go through `within_precedence`."""
        random = self._rng.random
        machine = int(random() * self._machines)
        if self._structure.may_reject and random() < 0.3:
            return self._reject(machine) if random() < 0.35 else self._accept(machine)
        if self._machines > 1:
            if not self._system.summed and random() < 0.5:
                machine = max(range(self._machines), key=lambda at: ends[at][1])
            if random() < 0.6:
                other = (machine + 1 + int(random() * (self._machines - 1))) % self._machines
                return self._between(machine, other)
        elif self._structure.groups is not None:
            return self._of_groups()
        elif self._system.has_batches and random() < 0.2:
            return self._open_or_close()
        return self._within(machine, 0, len(self.lists[machine]))

    def _checked_proposal(self, ends: Sequence[State]) -> list[Change]:
        return self.within_precedence(self.proposal(ends))

    def _distance(self, most: int) -> int:
        """From 1 to `most`. Half the draws favour short ones, which succeed more often."""
        random = self._rng.random
        return int((most + 1) ** random()) if random() < 0.5 else 1 + int(random() * most)

    def _block(self) -> int:
        random = self._rng.random
        return 1 if random() < 0.75 else 2 + int(random() ** 2 * (_LONGEST_BLOCK - 1))

    def _swap(self, machine: int, first: int, stop: int, front: int, back: int) -> list[Change]:
        jobs, middle, last = self.lists[machine], first + front, stop - back
        swapped = jobs[last:stop] + jobs[middle:last] + jobs[first:middle]
        return [Change(machine, first, stop, swapped, (front, back))]

    def _within(self, machine: int, low: int, high: int) -> list[Change]:
        """Swap two jobs between these places, or move a job or a block forwards or backwards."""
        random, count = self._rng.random, high - low
        if count < 2:
            return []
        distance = min(self._distance(count - 1), count - 1)
        first = low + int(random() * (count - distance))
        stop, kind = first + distance + 1, random()
        if kind < 0.35:
            return self._swap(machine, first, stop, 1, 1)
        block = min(self._block(), distance)
        front = block if kind < 0.675 else 0
        return self._swap(machine, first, stop, front, block - front)

    def _between(self, machine: int, other: int) -> list[Change]:
        """Move a block to another machine, or swap two blocks or two tails."""
        random, mine, theirs = self._rng.random, self.lists[machine], self.lists[other]
        if not mine:
            return []
        here = int(random() * len(mine))
        offset = (self._distance(len(theirs) + 1) - 1) * (1 if random() < 0.5 else -1)
        there = (here * len(theirs) // len(mine) + offset) % (len(theirs) + 1)
        kind = random()
        my_stop = len(mine) if kind < 0.1 else min(len(mine), here + self._block())
        taken = len(theirs) if kind < 0.1 else self._block() if kind < 0.65 else 0
        their_stop = min(len(theirs), there + taken)
        return [
            Change(machine, here, my_stop, theirs[there:their_stop]),
            Change(other, there, their_stop, mine[here:my_stop]),
        ]

    # Batches and groups.

    def _open_or_close(self) -> list[Change]:
        """Cut a batch in two, or join it to the next. If no more are allowed, move a cut."""
        random, jobs = self._rng.random, self.lists[0]
        place = int(random() * len(jobs))
        if random() < 0.5 and NEW_BATCH in jobs[place:]:
            place = jobs.index(NEW_BATCH, place)
            return [Change(0, place, place + 1, [])]
        if place == 0 or NEW_BATCH in jobs[place - 1 : place + 1]:
            return []
        most = self._structure.most_runs
        if most >= len(self._system.jobs) or jobs.count(NEW_BATCH) + 1 < most:
            return [Change(0, place, place, [NEW_BATCH])]
        first, stop = _batch_around(jobs, place)
        if random() < 0.5:
            return self._swap(0, first - 1, place, 1, 0) if first else []
        return self._swap(0, place, stop, 0, 1) if jobs[stop - 1] == NEW_BATCH else []

    def _of_groups(self) -> list[Change]:
        """A move within a group, or one that swaps two groups or takes one past others."""
        random, jobs = self._rng.random, self.lists[0]
        if not jobs:
            return []
        first, middle = _batch_around(jobs, int(random() * len(jobs)))
        if middle == len(jobs) or (middle - first > 2 and random() < 0.6):
            return self._within(0, first, middle - 1)
        room = len(jobs) - middle
        last, stop = _batch_around(jobs, middle + min(self._distance(room), room) - 1)
        front, back = middle - first, stop - last
        return self._swap(0, first, stop, *self._rng.choice([(front, back), (front, 0), (0, back)]))

    # Rejection.

    def _reject(self, machine: int) -> list[Change]:
        """A block or, now and then, a whole batch, which saves its setup."""
        random, jobs = self._rng.random, self.lists[machine]
        if not jobs:
            return []
        place = int(random() * len(jobs))
        first, stop = place, min(len(jobs), place + self._block())
        if self._system.has_batches:
            low, high = _batch_around(jobs, place)
            stop = min(stop, high - (jobs[high - 1] == NEW_BATCH))
            if (first == low and stop >= high - 1) or random() < 0.1:
                first, stop = low, high
        rejected = [job for job in jobs[first:stop] if job != NEW_BATCH]
        return [Change(machine, first, stop, []), Change(self._machines, 0, 0, rejected)]

    def _accept(self, machine: int) -> list[Change]:
        """A rejected job goes in, or takes the place of another. A group may come back whole."""
        random, jobs, rejected = self._rng.random, self.lists[machine], self.lists[-1]
        if not rejected:
            return []
        at, groups = int(random() * len(rejected)), self._structure.groups
        entering = [rejected[at]]
        low, high = self._room(jobs, entering)
        if groups is not None:
            group = groups[rejected[at]]
            mates = [p for p, job in enumerate(jobs) if job != NEW_BATCH and groups[job] == group]
            if not mates:
                if random() < 0.5:
                    entering = [job for job in rejected if groups[job] == group]
                return self._accept_as_group(in_precedence(entering, self._structure.pairs))
            low, high = max(low, mates[0]), min(high, mates[-1] + 1)
        if low > high:
            return []
        first = stop = low + int(random() * (high + 1 - low))
        if first < high and jobs[first] != NEW_BATCH and random() < 0.5:
            stop += 1
        return [
            Change(machine, first, stop, entering),
            Change(self._machines, at, at + 1, jobs[first:stop]),
        ]

    def _accept_as_group(self, entering: list[int]) -> list[Change]:
        jobs, rejected = self.lists
        low, high = self._room(jobs, entering)
        places = [at for at in range(low, high + 1) if at == 0 or jobs[at - 1] == NEW_BATCH]
        if not places:
            return []
        place, leaving = self._rng.choice(places), set(entering)
        return [
            Change(0, place, place, [*entering, NEW_BATCH]),
            Change(1, 0, len(rejected), [job for job in rejected if job not in leaving]),
        ]

    # Precedence.

    def _room(self, jobs: list[int], entering: list[int]) -> tuple[int, int]:
        """The first and the last place at which these jobs may go in."""
        if not self._earlier:
            return 0, len(jobs)
        earlier = set[int]().union(*(self._earlier[job] for job in entering)).intersection(jobs)
        later = set[int]().union(*(self._later[job] for job in entering)).intersection(jobs)
        low = max(map(jobs.index, earlier), default=-1) + 1
        return low, min(map(jobs.index, later), default=len(jobs))

    def within_precedence(self, changes: list[Change]) -> list[Change]:
        """A block that moves takes along the jobs that it may not pass, or else the move is off."""
        if not (self._earlier and changes and changes[0].swapped):
            return changes
        (_, first, stop, _, _), (front, back) = changes[0], changes[0].swapped
        old = self.lists[0][first:stop]
        passed_by_front, passed_by_back = old[front:], old[: len(old) - back]
        if all(
            not blockers[job] or blockers[job].isdisjoint(passed)
            for block, blockers, passed in (
                (old[:front], self._later, passed_by_front),
                (old[len(old) - back :], self._earlier, passed_by_back),
            )
            for job in block
        ):
            return changes
        if (front and back) or (self._structure.groups is not None and NEW_BATCH in old):
            return []
        if front:
            return [Change(0, first, stop, _to_the_back(old, front, self._earlier))]
        return [Change(0, first, stop, _to_the_back(old[::-1], back, self._later)[::-1])]


def _to_the_back(jobs: list[int], count: int, leaders: list[set[int]]) -> list[int]:
    """The first few jobs go last, each followed by all that must come after it."""
    staying, moving, moved = list[int](), jobs[:count], set(jobs[:count])
    for job in jobs[count:]:
        if moved.isdisjoint(leaders[job]):
            staying.append(job)
        else:
            moving.append(job)
            moved.add(job)
    return staying + moving


def _batch_around(jobs: list[int], place: int) -> tuple[int, int]:
    """Where the batch at this place begins, and where the next one does."""
    first, stop = place, place + 1
    while first and jobs[first - 1] != NEW_BATCH:
        first -= 1
    while stop < len(jobs) and jobs[stop - 1] != NEW_BATCH:
        stop += 1
    return first, stop
