"""`subset-dp` for any transition system: a labelling algorithm that assumes nothing about it.

A label is the beginning of a schedule, with its batches or machines one after another. Where jobs
may be rejected, each label is also a whole schedule, which leaves out the jobs that it lacks.
Labels are dropped by the ranges of `Sensitivity`. If some schedule may put the instance outside its
problem, only equal states are merged and infeasible labels are kept, so that the search meets that
schedule.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import product
from operator import mul
from typing import NamedTuple, TypeAlias

from gmpy2 import mpq

from detsched.incumbent import Infeasible, Search
from detsched.problems import Custom, Runs
from detsched.problems.custom.structure import with_job
from detsched.problems.custom.transitions.analysis import Analysis
from detsched.problems.custom.transitions.exact import Costs, ExactSteps, State
from detsched.problems.custom.transitions.sensitivity import Sensitivity
from detsched.problems.custom.transitions.transition import COST
from detsched.problems.formulas import Name
from detsched.problems.formulas.intervals import (
    ANYTHING,
    NOT_NEGATIVE,
    End,
    Range,
    finite,
    is_infinite,
)
from detsched.search.dp.labelling import (
    LABELS_BETWEEN_CHECKS,
    UNEXAMINED_JOBS,
    Budget,
    in_given_order,
    layers,
    undominated,
)
from detsched.search.offering import offer_if_feasible

_Path: TypeAlias = "tuple[_Path, int, int] | None"
"""The earlier decisions, the last job, and by how many runs the schedule advanced for it."""
_Label: TypeAlias = tuple[State, Costs, _Path]

# Estimated sizes of a label without its numbers, and of a bucket.
_LABEL_BYTES, _BUCKET_BYTES = 300, 600
# Each range with two finite ends doubles the scores of a label. Further ones lose one end.
_MOST_TWO_SIDED = 2
# The ends of a range are rounded outwards to so many binary places, to keep the scores short.
_PLACES = 2**24
_ZERO = mpq(0)


class _Key(NamedTuple):
    """Only labels with the same key are compared."""

    subset: int
    last: int | None
    """The first job of the last job's group, or job 0 if there are no groups."""
    runs: int
    """How many there are so far, if their number is limited."""
    untimed: State
    is_feasible: bool


class _Bucket(NamedTuple):
    key: _Key
    labels: list[_Label]
    in_next_run: list[_Label]
    """Those that are worth closing the present run with, once they have done so."""


def general_dp(search: Search[Custom]) -> None:
    """Prove the optimum, or raise `Infeasible`."""
    if (runs := search.instance.structure.any_runs()) is None:
        raise Infeasible
    offer_if_feasible(search, runs if search.runs is None else search.runs)
    if search.instance.may_reject:
        offer_if_feasible(search, [])
    _Programme(search).run()
    if search.runs is None:
        raise Infeasible
    search.prove()


class _Programme:
    def __init__(self, search: Search[Custom]) -> None:
        self._search, self._system = search, (system := search.instance.transitions)
        self._structure, self._steps = system.structure, ExactSteps(system)
        self._jobs, self._timed = len(system.rows), len(system.timed)
        analysis, is_examined = Analysis(system), self._jobs > UNEXAMINED_JOBS
        may_drop = is_examined and analysis.is_always_defined
        self._sensitivity = Sensitivity(analysis) if may_drop else None
        self._budget = Budget(asks_system=is_examined)
        groups = self._structure.groups or [0] * self._jobs
        self._stands_for = list(map(groups.index, groups))
        is_limited = self._structure.most_runs < self._jobs and self._structure.groups is None
        self._counts_runs = is_limited or self._structure.machines_differ

    def run(self) -> None:
        initial = self._steps.initial
        empty: list[_Label] = [(initial, (), None)]
        first = _Bucket(_Key(0, None, 1, initial[self._timed :], True), empty, self._closed(empty))
        order = in_given_order(self._system.identical_jobs)
        self._begin_layer(1)
        each_layer = layers([first], order, self._extended, self._pruned, self._search.check_time)
        for placed, _ in enumerate(each_layer, 1):
            if self._best is not None:
                offer_if_feasible(self._search, _runs(self._best))
            if placed < self._jobs:
                self._begin_layer(placed + 1)

    def _begin_layer(self, placed: int) -> None:
        self._budget.next_layer()
        self._best: _Path = None
        self._to_beat: End = math.inf if self._search.value is None else self._search.value
        if self._sensitivity:
            self._rule = self._closing_rule = _Dominance(self._sensitivity.after(placed))
            if self._structure.most_runs > 1 and placed < self._jobs:
                self._closing_rule = _Dominance(self._sensitivity.before(placed, opens=True))
        else:
            of_totals = NOT_NEGATIVE if self._system.objective == Name(COST) else ANYTHING
            ranges = [ANYTHING] * self._timed + [of_totals] * len(self._system.costs)
            self._rule = self._closing_rule = _Dominance(ranges)

    def _closed(self, labels: list[_Label]) -> list[_Label]:
        return [(self._steps.next_run(state), totals, path) for state, totals, path in labels]

    def _extended(self, buckets: list[_Bucket], job: int) -> list[_Bucket]:
        result = []
        for (subset, last, runs, _, was_feasible), labels, in_next_run in buckets:
            if self._structure.machines_differ:  # Each bucket then goes to every later machine.
                self._search.check_time()
            for advance in self._structure.advances(subset, last, runs, job):
                if advance:
                    labels = in_next_run if advance == 1 else self._closed(labels)
                count = runs + advance if self._counts_runs else 1
                for is_feasible, reached in zip(
                    (False, was_feasible), self._placed(labels, job, advance)
                ):
                    if reached:
                        untimed = reached[0][0][self._timed :]
                        key = _Key(
                            subset | 1 << job, self._stands_for[job], count, untimed, is_feasible
                        )
                        result.append(_Bucket(key, reached, []))
        return result

    def _placed(
        self, labels: list[_Label], job: int, advance: int
    ) -> tuple[list[_Label], list[_Label]]:
        """The labels with this job next: those in which it breaks a guard, and the others."""
        place, add_up = self._steps.place, self._steps.totals
        broken: list[_Label] = []
        feasible: list[_Label] = []
        for count, (state, totals, path) in enumerate(labels, 1):
            if count % LABELS_BETWEEN_CHECKS == 0:
                self._search.check_time()
            if placed := place(state, job):
                feasible.append((placed[0], add_up(totals, placed[1]), (path, job, advance)))
            elif not self._sensitivity and (placed := place(state, job, forced=True)):
                broken.append((placed[0], add_up(totals, placed[1]), None))
        return broken, feasible

    def _pruned(self, arrivals: list[_Bucket], subset: int) -> list[_Bucket]:
        buckets: defaultdict[_Key, list[_Label]] = defaultdict(list)
        for key, labels, _ in arrivals:
            buckets[key] += labels
        kept, is_whole = [], subset.bit_count() == self._jobs
        for key, labels in buckets.items():
            labels = self._rule.kept(labels, self._timed)
            may_close = key.runs < self._structure.most_runs and not is_whole
            closing = self._closing_rule.kept(labels, self._timed) if may_close else []
            kept.append(_Bucket(key, labels, self._closed(closing)))
            size = _LABEL_BYTES + sum([x.__sizeof__() for part in labels[0][:2] for x in part])
            self._budget.spend(_BUCKET_BYTES + (len(labels) + len(closing)) * size)
        if self._structure.may_reject or is_whole:
            self._finish(kept, [job for job in range(self._jobs) if not subset >> job & 1])
        return kept

    def _finish(self, buckets: list[_Bucket], rejected: list[int]) -> None:
        """Note the best of these labels as whole schedules."""
        for key, labels, _ in buckets:
            for _, totals, path in labels:
                value = self._steps.objective(totals, rejected)
                if key.is_feasible and value < self._to_beat:
                    self._best, self._to_beat = path, value


def _runs(path: _Path) -> Runs:
    return [] if path is None else with_job(_runs(path[0]), *path[1:])


class _Dominance:
    """One label dominates another if Σ λ·value is no higher for any λ within the ranges.

    It is enough to try the corners. An infinite end asks that the value itself be no worse, and two
    ask that it be equal. Each of these tests is one *score*.
    """

    def __init__(self, ranges: Sequence[Range]) -> None:
        self._equal = [at for at, each in enumerate(ranges) if each == ANYTHING]
        self._signs: list[tuple[int, bool]] = []
        """Each value that must be no worse, and whether that means no higher."""
        ends: dict[int, list[mpq]] = {}
        for at, each in enumerate(ranges):
            low, high = each.low, each.high
            if low < high:
                low, high = _rounded_down(low), -_rounded_down(-high)
            if at in self._equal or low == high == 0:
                continue
            is_finite = not (is_infinite(low) or is_infinite(high))
            two_sided = sum(len(pair) == 2 for pair in ends.values())
            if low == high or (is_finite and two_sided < _MOST_TWO_SIDED):
                ends[at] = list({finite(low), finite(high)})
                continue
            rises = high > 0 if is_finite else is_infinite(high)
            self._signs.append((at, rises))
            if end := finite(low if rises else high):
                ends[at] = [end]
        self._weighted, self._corners = list(ends), list(product(*ends.values())) if ends else []

    def kept(self, labels: list[_Label], timed: int) -> list[_Label]:
        if len(labels) == 1:
            return labels
        alike: defaultdict[Hashable, list[tuple[list[mpq], _Label]]] = defaultdict(list)
        for label in labels:
            values = (*label[0][:timed], *label[1])
            weighted = [values[at] for at in self._weighted]
            scores = [sum(map(mul, corner, weighted), _ZERO) for corner in self._corners]
            scores += [values[at] if rises else -values[at] for at, rises in self._signs]
            alike[tuple([values[at] for at in self._equal])].append((scores, label))
        return [label for scored in alike.values() for label in undominated(scored)]


def _rounded_down(end: End) -> End:
    return end if is_infinite(end) else mpq(math.floor(finite(end) * _PLACES), _PLACES)
