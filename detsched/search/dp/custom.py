"""`subset-dp` for problems in formulas: a labelling algorithm with dominance and dual bounds.

This is for the basic features. Unlike `general`, which takes all others, it prunes by a bound, has
a stronger dominance rule, and schedules one machine for each set of jobs before it partitions the
jobs among the machines. See `labelling` for the sources.
"""

import sys
from collections.abc import Iterator
from contextlib import suppress
from operator import itemgetter
from typing import NamedTuple, TypeAlias

from gmpy2 import mpq

from detsched.incumbent import Search
from detsched.problems import Custom, InputError, Layout
from detsched.problems.custom.transitions.analysis import Analysis
from detsched.problems.custom.transitions.exact import State
from detsched.problems.custom.transitions.system import TransitionSystem
from detsched.problems.custom.transitions.transition import CLOCK, END, START
from detsched.problems.formulas import Interval, Name, enclose
from detsched.search.dp.dominance import DelayRule, Rule, cheapest_of_equals
from detsched.search.dp.general import general_dp
from detsched.search.dp.labelling import (
    LABELS_BETWEEN_CHECKS,
    UNEXAMINED_JOBS,
    Budget,
    in_given_order,
    layers,
)
from detsched.search.dp.labels import Amount, Extender, Label, LinearPieces, quickest_extender
from detsched.search.dp.subsets import best_partition

# Measured sizes of a label and of a bucket of them, without their times and costs.
_LABEL_BYTES, _BUCKET_BYTES = 130, 500
# Far more than rounding at 60 digits can move a bound, and far less than the 1e-40 promised.
_ROUNDING_ALLOWANCE = mpq(1, 10**45)
# Partitioning into three runs or more takes 3^n steps, which is about a minute at this size.
_MOST_JOBS_PARTITIONED = 18
# Merging only equal labels can reach this size if the clocks are small whole numbers.
_MOST_JOBS_UNDROPPED = 16

_Key: TypeAlias = State
"""The untimed state variables."""
_Bucket: TypeAlias = tuple[_Key, list[Label]]
"""Only labels of one bucket are compared."""


def why_not(instance: Custom) -> str | None:
    jobs = len(instance)
    if jobs > _MOST_JOBS_PARTITIONED and (instance.machines > 2 or instance.setup is not None):
        where = "in batches or on more than two machines"
        return f"it takes at most {_MOST_JOBS_PARTITIONED} jobs {where}, and this has {jobs}"
    if jobs > _MOST_JOBS_UNDROPPED and not Analysis(instance.transitions).is_always_defined:
        where = "unless it can show that no schedule has a negative duration or an undefined value"
        return f"it takes at most {_MOST_JOBS_UNDROPPED} jobs {where}, and this has {jobs}"
    return None


def subset_dp(search: Search[Custom]) -> None:
    instance, system = search.instance, search.instance.transitions
    if not system.is_basic:
        general_dp(search)
        return
    if search.runs is None:
        search.offer(instance.any_runs())
    if instance.layout is Layout.MACHINES:
        _machine_by_machine(search)
    elif (as_machines := _batches_as_machines(instance)) is not None:
        _batch_by_batch(search, as_machines)
    else:
        _whole_schedules(search)


def _whole_schedules(search: Search[Custom]) -> None:
    """A label is the start of a whole schedule, with its batches one after another."""
    programme = _Programme(search, search.instance.transitions, one_of_many=False)
    for layer in programme:
        for label in layer.cheapest.values():
            search.offer(programme.extender.runs(label))
        if layer.bound is not None:
            search.raise_bound(min(layer.bound, search.best_value))
        if search.done and programme.may_drop:
            return
    search.prove()


def _machine_by_machine(search: Search[Custom]) -> None:
    """The best sequence of each set of jobs on one machine, and then the best partition."""
    system = search.instance.transitions
    programme = _Programme(search, system, one_of_many=True)
    # Every schedule gives some machine this many jobs.
    fair_share = -(-len(system.rows) // system.machines)
    cheapest: dict[int, Label] = {}
    for size, layer in enumerate(programme, 1):
        cheapest |= layer.cheapest
        if layer.bound is not None and size <= fair_share:
            search.raise_bound(min(layer.bound, search.best_value))
        if search.done and programme.may_drop:
            return
    costs = {subset: label[1] for subset, label in cheapest.items()}
    if parts := best_partition(search, costs, system.machines, system.summed):
        search.offer([programme.extender.runs(cheapest[subset])[0] for subset in parts])
    search.prove()


def _batches_as_machines(instance: Custom) -> TransitionSystem | None:
    """The same jobs on machines that each run as the first batch does, if the makespan is just
    the sum of the batches' lengths and none of those depends on when its batch begins.
    """
    system = instance.transitions
    is_makespan = not system.summed and system.cost == Name(END)
    if system.has_batches and is_makespan and START not in system.uses and system.releases is None:
        # A start that was rounded can be too long to be given as input.
        with suppress(InputError):
            apart = instance.replace(setup=None, start=system.initial[CLOCK], machines=2)
            # What rounding adds to a batch does depend on when it begins.
            if not (instance.has_rounded_clock or apart.has_rounded_clock):
                return apart.transitions
    return None


def _batch_by_batch(search: Search[Custom], as_machines: TransitionSystem) -> None:
    """The shortest batch of each set of jobs, and then the best partition."""
    system = search.instance.transitions
    programme = _Programme(search, as_machines, one_of_many=True)
    if programme.may_drop:
        shortest = sum(map(programme.analysis.least_duration, system.jobs))
        search.raise_bound(system.initial[CLOCK] + shortest)
    cheapest = {subset: label for layer in programme for subset, label in layer.cheapest.items()}
    # The lengths with their setups, in a unit that keeps whole numbers whole.
    start, units = map(int, (system.start / programme.extender.unscaled(1)).as_integer_ratio())
    lengths = {subset: label[0] * units - start for subset, label in cheapest.items()}
    if parts := best_partition(search, lengths):
        search.offer([programme.extender.runs(cheapest[subset])[0] for subset in parts])
    search.prove()


class _Layer(NamedTuple):
    cheapest: dict[int, Label]
    """The cheapest label of the set of all jobs or, with `one_of_many`, of every set."""
    bound: mpq | None
    """For the schedules that beat the incumbent, and put so many jobs or more on one machine."""


class _Programme:
    """Drops a label only if another dominates it, or if it cannot beat the incumbent.

    If some schedule may put the instance outside its problem, it only merges equal states, and so
    it meets that schedule. With `one_of_many`, a label is the work of one machine among several.
    """

    def __init__(self, search: Search[Custom], system: TransitionSystem, one_of_many: bool) -> None:
        self._search, self._system, self._one_of_many = search, system, one_of_many
        self.analysis = analysis = Analysis(system)
        is_examined = len(system.rows) > UNEXAMINED_JOBS
        self.may_drop = is_examined and analysis.is_always_defined
        """False while some schedule may yet put the instance outside its problem."""
        self._undominated: Rule
        if self.may_drop:
            self.extender = quickest_extender(system, pieces := LinearPieces(analysis))
            self._undominated = DelayRule(analysis, pieces, self.extender)
        else:
            self.extender, self._undominated = Extender(system), cheapest_of_equals
        self._dual_bound = _DualBound(analysis, self.extender) if is_examined else None
        self._budget = Budget(asks_system=is_examined)
        # What is known of the layer that is being made.
        self._cheapest: dict[int, Label] = {}
        self._bounds: list[Amount] = []

    def __iter__(self) -> Iterator[_Layer]:
        system, (untimed, empty) = self._system, self.extender.first()
        # The partition needs every set of jobs, and so no symmetry is broken for it.
        classes = [[job] for job in system.jobs] if self._one_of_many else system.identical_jobs
        first, check_time = [(untimed, [empty])], self._search.check_time
        self._note_incumbent()
        for _ in layers(first, in_given_order(classes), self._extended, self._pruned, check_time):
            yield _Layer(self._cheapest, self._least_bound())
            self._cheapest, self._bounds = {}, []
            self._budget.next_layer()
            self._note_incumbent()

    def _note_incumbent(self) -> None:
        if self._dual_bound:
            self._incumbent = -self.extender.scaled(-self._search.best_value)  # Rounded up.

    def _extended(self, buckets: list[_Bucket], job: int) -> list[_Bucket]:
        extender, result = self.extender, []
        for untimed, labels in buckets:
            reached = extender.extended(labels[:LABELS_BETWEEN_CHECKS], untimed, job)
            for at in range(LABELS_BETWEEN_CHECKS, len(labels), LABELS_BETWEEN_CHECKS):
                self._search.check_time()
                reached += extender.extended(labels[at : at + LABELS_BETWEEN_CHECKS], untimed, job)
            if reached:
                key = untimed and extender.steps.untimed_after(untimed, job)
                result.append((key, reached))
        return result

    def _pruned(self, arrivals: list[_Bucket], subset: int) -> list[_Bucket]:
        buckets: dict[_Key, list[Label]] = {}
        for key, labels in arrivals:
            buckets.setdefault(key, []).extend(labels)
        remaining = [job for job in self._system.jobs if not subset >> job & 1]
        if not remaining or self._one_of_many:
            everything = (label for labels in buckets.values() for label in labels)
            cheapest = min(everything, key=itemgetter(1))
        if not remaining:
            self._cheapest[subset] = cheapest
            return []
        if self._dual_bound and not (buckets := self._within_bound(buckets, remaining)):
            return []
        buckets = {key: self._kept(labels, remaining) for key, labels in buckets.items()}
        if self._system.has_batches:
            self._open_next_runs(buckets, remaining)
        if self._one_of_many:
            self._cheapest[subset] = cheapest
            self._budget.keep(_label_bytes(cheapest))
        self._count_bytes(buckets)
        return list(buckets.items())

    def _kept(self, labels: list[Label], remaining: list[int]) -> list[Label]:
        return labels if len(labels) == 1 else self._undominated(labels, remaining)

    def _within_bound(
        self, buckets: dict[_Key, list[Label]], remaining: list[int]
    ) -> dict[_Key, list[Label]]:
        """The labels that may still beat the incumbent. It notes their least bound."""
        assert self._dual_bound is not None
        to_come = self._dual_bound.of(remaining, min(map(min, buckets.values()))[0])
        if to_come is None:
            return buckets
        if self.may_drop:
            hopeful = ((key, self._hopeful(labels, to_come)) for key, labels in buckets.items())
            buckets = {key: labels for key, labels in hopeful if labels}
        if buckets:
            cost = min([label[1] for labels in buckets.values() for label in labels])
            self._bounds.append(cost + to_come if self._system.summed else max(cost, to_come))
        return buckets

    def _hopeful(self, labels: list[Label], to_come: Amount) -> list[Label]:
        if self._system.summed:
            too_dear = self._incumbent - to_come
            return [label for label in labels if label[1] < too_dear]
        if to_come >= self._incumbent:
            return []
        labels = [label for label in labels if label[1] < self._incumbent]
        if self._one_of_many:
            return labels
        # A cost that a later one is sure to pass is no advantage, so more labels become equal.
        return [(clock, max(cost, to_come), others, path) for clock, cost, others, path in labels]

    def _open_next_runs(self, buckets: dict[_Key, list[Label]], remaining: list[int]) -> None:
        """Adds the labels that have opened a batch."""
        opened: dict[_Key, list[Label]] = {}
        for untimed, labels in buckets.items():
            key, fresh = self.extender.in_next_run(labels, untimed)
            opened.setdefault(key, []).extend(fresh)
        for key, fresh in opened.items():
            buckets[key] = self._kept(buckets.get(key, []) + fresh, remaining)

    def _count_bytes(self, buckets: dict[_Key, list[Label]]) -> None:
        size = sum([_BUCKET_BYTES + len(each) * _label_bytes(each[0]) for each in buckets.values()])
        self._budget.spend(size)

    def _least_bound(self) -> mpq | None:
        if not self._bounds:
            return None
        least = self.extender.unscaled(min(self._bounds))
        return least - abs(least) * _ROUNDING_ALLOWANCE if self.analysis.up_to_rounding else least


def _label_bytes(label: Label) -> int:
    return _LABEL_BYTES + sum(map(sys.getsizeof, (*label[:3], *label[2])))


class _DualBound:
    """The least that the remaining jobs can cost, if each takes its least duration.

    It holds for every schedule that has a value, in the extender's unit.
    """

    def __init__(self, analysis: Analysis, extender: Extender) -> None:
        self._system, self._extender = (system := analysis.system), extender
        earliest = system.initial[CLOCK]
        lengths = [analysis.least_duration(job) for job in system.jobs]
        starts = [
            max(earliest, release) for release in system.releases or [earliest] * len(lengths)
        ]
        first_ends = [start + length for start, length in zip(starts, lengths)]
        self._lengths = list(map(extender.scaled, lengths))
        self._first_ends = list(map(extender.scaled, first_ends))
        # On several machines, the remaining jobs need not wait for this one's clock.
        self._follows_clock = system.machines == 1 and analysis.costs_never_fall
        self._anywhere = None if self._follows_clock else self._least_costs(analysis, first_ends)

    def _least_costs(self, analysis: Analysis, first_ends: list[mpq]) -> list[Amount] | None:
        costs = []
        for job, first_end in enumerate(first_ends):
            ends = analysis.completions & Interval(first_end)
            least = enclose(self._system.job_cost(job), {END: ends}).low
            if not isinstance(least, mpq):
                return None
            costs.append(self._extender.scaled(least))
        return costs

    def of(self, remaining: list[int], clock: Amount) -> Amount | None:
        """For a machine that is busy until this clock or later. None if nothing is known."""
        summed = self._system.summed
        if not self._follows_clock:
            if self._anywhere is None:
                return None
            costs = [self._anywhere[job] for job in remaining]
            return sum(costs) if summed else max(costs)
        cost, lengths, first_ends = self._extender.cost, self._lengths, self._first_ends
        costs = [cost(job, max(clock + lengths[job], first_ends[job])) for job in remaining]
        # Whichever job comes last waits for all the others.
        last_end = clock + sum([lengths[job] for job in remaining])
        as_last = [cost(job, last_end) for job in remaining]
        if not summed:
            return max(*costs, min(as_last))
        return sum(costs) + max(0, min([last - own for last, own in zip(as_last, costs)]))
