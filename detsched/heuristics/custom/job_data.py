"""The quantities that dispatching rules sort by, read off the formulas.

A rule such as WSPT needs each job's duration and weight, but a user's columns may have any names.
So the formulas are evaluated at a few times, for each job as the first of its run.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from gmpy2 import mpq

from detsched.arrays import Floats
from detsched.problems.custom.definition import MAX_STAGES
from detsched.problems.custom.transitions.estimates import Estimator
from detsched.problems.custom.transitions.transition import END, POSITION, START, WAITED
from detsched.problems.formulas import (
    BATCH,
    HAS_BEGUN,
    MACHINE,
    Combine,
    Node,
    array_value,
    conjuncts,
    empty_value,
    to_float,
    variables,
)

_Names = Mapping[str, float | Floats]

# Bisections for a due date: enough to tell apart any that differ in ten digits.
_HALVINGS = 40
# Later than any deadline, and yet its square is a double.
_HORIZON = 1e150
# Every stage is looked at, and no more machines than that.
_MOST_MACHINES = MAX_STAGES


class JobData:
    """Each property has a value for every job. One that the formulas do not give is NaN."""

    def __init__(self, estimator: Estimator, dues: Sequence[mpq] | None) -> None:
        self._system, self._dues = estimator.system, dues
        self._evaluator, self._definition = self._system.evaluator, self._system.definition
        self._columns = {name: np.array(values) for name, values in estimator.columns.items()}
        self._jobs, self._earliest = len(self._system.rows), float(estimator.idle[0])
        self._as_first: _Names = {
            **self._columns,
            **{total.name: to_float(empty_value(total)) for total in self._evaluator.running},
            **{START: self._earliest, WAITED: 0, POSITION: 1, HAS_BEGUN: 0},
            **{MACHINE: self._definition.stages, BATCH: 1},
        }

    def on_each_machine(self, delay: float | Floats) -> Floats:
        """The durations after this delay, in a row for each stage or each machine that differs."""
        definition = self._definition
        rows = definition.machines if self._system.structure.machines_differ else definition.stages
        numbers = np.arange(1.0, min(rows, _MOST_MACHINES) + 1)[:, np.newaxis]
        place = {START: self._earliest + delay, WAITED: delay, MACHINE: numbers}
        lengths = array_value(self._evaluator.duration_tree, {**self._as_first, **place})
        return np.broadcast_to(lengths, (len(numbers), self._jobs))

    def _durations(self, delay: float | Floats) -> Floats:
        """Over all stages, or on the quickest machine."""
        lengths = self.on_each_machine(delay)
        durations: Floats = lengths.sum(0) if self._definition.stages > 1 else lengths.min(0)
        return durations

    def _at(self, tree: Node, time: float | Floats) -> _Names:
        """What a cost or a condition sees of jobs that end then or, if it reads starts, start."""
        times = np.broadcast_to(time, self._jobs)
        if {START, WAITED}.isdisjoint(variables(tree)):
            return {**self._as_first, END: times}
        delays = times - self._earliest
        ends = times + self.on_each_machine(delays)[-1]
        return {**self._as_first, START: times, WAITED: delays, END: ends}

    def _value(self, tree: Node, time: float | Floats) -> Floats:
        return array_value(tree, self._at(tree, time))

    @cached_property
    def _has_sum(self) -> bool:
        return any(cost.combine is Combine.SUM for cost in self._system.costs.values())

    def _costs(self, time: float | Floats) -> Floats:
        """The objective of each job alone. Beside a sum a maximum is fixed, as few jobs move it."""
        totals: dict[str, float | Floats] = {}
        for (name, cost), tree in zip(self._system.costs.items(), self._evaluator.cost_trees):
            if self._has_sum and cost.combine is Combine.MAX:
                totals[name] = self._value(tree, self._earliest + self._span).max()
            else:
                totals[name] = self._value(tree, time)
        return array_value(self._system.objective, totals)

    @cached_property
    def bases(self) -> Floats:
        """The duration of a job that runs first."""
        return self._durations(0)

    @cached_property
    def releases(self) -> Floats:
        """The release dates or, if later, the times from which `require` lets a job run."""
        given = self._system.releases or [self._system.start] * self._jobs
        return np.maximum(self._windows[0], list(map(to_float, given)))

    @property
    def deadlines(self) -> Floats:
        """The last completion times that `require` allows. Infinite where it sets none."""
        return self._windows[1]

    @cached_property
    def _windows(self) -> tuple[Floats, Floats]:
        """Each part of a requirement is taken to change its truth at most once as time passes."""
        opens, closes = np.full(self._jobs, self._earliest), np.full(self._jobs, np.inf)
        conditions = map(self._evaluator.shared, self._definition.require)
        for part in (part for condition in conditions for part in conjuncts(condition)):
            at_first, at_last = self._holds(part, self._earliest), self._holds(part, _HORIZON)
            if np.any(at_first != at_last):
                turn = self._last_time(part, at_first)
                opens = np.where(at_last > at_first, np.maximum(opens, turn), opens)
                ends = self._at(part, turn)[END]
                closes = np.where(at_first > at_last, np.fmin(closes, ends), closes)
        return opens, closes

    def _holds(self, condition: Node, time: float | Floats) -> Floats:
        """1 or 0."""
        return np.nan_to_num(np.abs(np.sign(self._value(condition, time))))

    def _last_time(self, condition: Node, truth: Floats) -> Floats:
        """At which a condition has this truth. Read as integers, doubles keep their order, so a
        bisection of those finds a delay of any size to its last bit.
        """
        low, high = np.zeros(self._jobs, np.int64), np.full(self._jobs, _HORIZON).view(np.int64)
        while np.any(high - low > 1):
            middle = low + (high - low) // 2
            is_kept = self._holds(condition, self._earliest + middle.view(np.float64)) == truth
            low, high = np.where(is_kept, middle, low), np.where(is_kept, high, middle)
        return self._earliest + low.view(np.float64)

    @cached_property
    def _span(self) -> float:
        """Roughly how long a machine is busy, if nothing deteriorates."""
        machines = min(self._system.machines, self._jobs) * self._definition.stages
        span = float(np.nansum(self.bases) / machines + self.releases.max() - self._earliest)
        return span if 0 < span < np.inf else 1.0

    @cached_property
    def rates(self) -> Floats:
        """How much a job's duration grows for each unit of delay, on average."""
        return (self._durations(self._span) - self.bases) / self._span

    @cached_property
    def growth(self) -> Floats:
        """The rate or, if no job has one, how much a job slows the others by its running terms."""
        if np.any(self.rates) or not self._evaluator.running:
            return self.rates
        # A typical job runs second, after each job in turn. Lists have no median, so any will do.
        columns, duration = self._columns.items(), self._evaluator.duration_tree
        typical = {name: xs[:1] if xs.dtype == object else np.median(xs) for name, xs in columns}
        earlier = {**self._as_first, END: self._earliest + self.bases}
        terms = {
            total.name: array_value(self._system.bound(total.term), earlier)
            for total in self._evaluator.running
        }
        alone = {**self._as_first, **typical}
        return array_value(duration, {**alone, **terms}) - array_value(duration, alone)

    @cached_property
    def _far(self) -> float:
        """A time past every due date that is a column's value."""
        trees = self._evaluator.duration_tree, *self._evaluator.cost_trees
        used = (self._columns[name] for tree in trees for name in self._system.columns_in(tree))
        largest = max((np.abs(xs).max() for xs in used if xs.dtype != object), default=0)
        return float(abs(self._earliest) + 2 * max(self._span, largest))

    @cached_property
    def weights(self) -> Floats:
        """How steeply a cost rises in the end or, if none does, how much it has risen by then."""
        slopes = (self._costs(2 * self._far) - self._costs(self._far)) / self._far
        return slopes if np.any(slopes) else self._costs(self._far) - self._costs(self._earliest)

    @cached_property
    def dues(self) -> Floats:
        """The due dates or, if no column is clearly that, when each cost passes a common level."""
        if self._dues is not None:
            return np.array(self._dues, dtype=np.float64)
        first = self._costs(self._earliest)
        level = first if self._has_sum else np.max(first)
        low, high = np.full(self._jobs, self._earliest), np.full(self._jobs, self._far)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_past = self._costs(middle) > level
            low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
        return low
