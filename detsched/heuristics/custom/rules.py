"""Dispatching rules with list scheduling, for problems in formulas.

Each job in turn goes to the machine that is free first, and a batch ends where its jobs have slowed
enough to pay for a setup. `list_schedule` says how the other fields are kept to. A job's base,
growth, weight and due date are read off the values of the formulas, by `job_data`, which needs
NumPy. No rule backtracks, so its schedule may break a requirement.

`in_order` is the dispatching of a user's own rule, which is defined in exact numbers.
"""

import heapq
import math
from collections.abc import Iterable, Iterator

import gmpy2

from detsched.problems import Custom, Layout, OutsideProblem, Refusal, Runs, Schedule
from detsched.problems.custom.evaluator import ScheduleEvaluator
from detsched.problems.custom.long_clock import ESTIMATE_BITS
from detsched.problems.custom.trace import NOW, Machine
from detsched.problems.custom.transitions.estimates import Estimator, in_precedence, list_schedule
from detsched.problems.custom.transitions.features import FIELD_FEATURES
from detsched.problems.errors import BrokenRequirement
from detsched.problems.formulas import TooLarge
from detsched.problems.formulas.deadline import check_deadline


def spt(instance: Custom) -> Schedule:
    """Shortest first, by the duration of a job that runs first.

    Args:
        instance: Any custom instance.

    Returns:
        The runs of job ids, one for each machine in use.

    Raises:
        InputError: If the rule meets a negative or undefined duration.

    Examples:
        >>> spt(Custom("p + t/10", p=[3, 1, 2]))
        [['2', '3', '1']]
    """
    return _by_rule(instance, "spt")


def wspt(instance: Custom) -> Schedule:
    """By rising duration over weight, which is how steeply the job's cost rises.

    Args:
        instance: Any custom instance.

    Returns:
        The runs of job ids, one for each machine in use.

    Raises:
        InputError: If the rule meets a negative or undefined duration.

    Examples:
        >>> wspt(Custom("p", objective="sum(v*C)", p=[3, 1, 2], v=[9, 1, 1]))
        [['1', '2', '3']]
    """
    return _by_rule(instance, "wspt")


def edd(instance: Custom) -> Schedule:
    """Earliest due date first. Without such a column, by when a job's cost begins to count.

    The deadlines that `require` sets come before either.

    Args:
        instance: Any custom instance.

    Returns:
        The runs of job ids, one for each machine in use.

    Raises:
        InputError: If the rule meets a negative or undefined duration.

    Examples:
        >>> edd(Custom("p", objective="sum(max(0, C - 2*x))", p=[3, 1, 2], x=[2, 3, 1]))
        [['3', '1', '2']]
    """
    return _by_rule(instance, "edd")


def release_order(instance: Custom) -> Schedule:
    """In the order of release, and shortest first on a tie.

    Args:
        instance: Any custom instance.

    Returns:
        The runs of job ids, one for each machine in use.

    Raises:
        InputError: If the rule meets a negative or undefined duration.

    Examples:
        >>> release_order(Custom("p", release="r", p=[3, 1, 2], r=[0, 4, 0]))
        [['3', '1', '2']]
    """
    return _by_rule(instance, "release-order")


def growth_ratio(instance: Custom) -> Schedule:
    """By rising ratio of a job's first duration to its growth with the clock.

    Args:
        instance: Any custom instance.

    Returns:
        The runs of job ids, one for each machine in use.

    Raises:
        InputError: If the rule meets a negative or undefined duration.

    Examples:
        >>> growth_ratio(Custom("a + b*t", a=[4, 1, 1], b=[2, 0, 1]))
        [['3', '1', '2']]
    """
    return _by_rule(instance, "growth-ratio")


def _by_rule(instance: Custom, rule: str) -> Schedule:
    from detsched.heuristics.custom.orders import Orders

    _check_takes(instance)
    estimator = Estimator(instance.transitions)
    return instance.named(_estimated(estimator, Orders(instance, estimator).of(rule))[1])


def _check_takes(instance: Custom) -> None:
    if reason := instance.transitions.why_unsupported(FIELD_FEATURES):
        raise Refusal(reason)
    if instance.structure.any_runs() is None:
        raise BrokenRequirement("'precedence' makes the groups wait for each other in a cycle")


def by_every_rule(instance: Custom, estimator: Estimator) -> Iterator[tuple[str, float, Runs]]:
    """The name, estimated value and schedule of each rule that has an order of its own."""
    from detsched.heuristics.custom.orders import Orders

    for rule, order in Orders(instance, estimator).distinct():
        yield rule, *_estimated(estimator, order)


def _estimated(estimator: Estimator, order: list[int]) -> tuple[float, Runs]:
    runs = list_schedule(estimator, order)
    shortfall, value = estimator.score(runs)
    if value == math.inf and not estimator.is_wide:
        estimator.widen()
        return _estimated(estimator, order)
    return math.inf if shortfall else value, runs


def in_order(instance: Custom, order: Iterable[int]) -> Runs:
    """Each job in turn goes to the machine that is free first, the lowest of them on a tie.

    Under `precedence`, the next job is the first in the order whose predecessors are placed. A
    group that has begun is finished first, and one begins only once the other groups' jobs that it
    waits for are placed. Without groups, one machine has one run, also where batches are allowed.
    No job is rejected, and `require` is not looked at.

    Args:
        instance: Any custom instance.
        order: Every job's position, from 0.

    Returns:
        The runs of job positions.

    Raises:
        InputError: If it meets a negative or undefined duration.

    Examples:
        >>> in_order(Custom("a", machines=2, a=[3, 1, 2, 5]), [0, 1, 2, 3])
        [[0, 3], [1, 2]]
    """
    _check_takes(instance)
    structure = instance.structure
    if structure.groups is not None:
        return _in_groups(list(order), structure.groups, structure.pairs)
    if instance.layout is not Layout.MACHINES:
        return [in_precedence(list(order), structure.pairs)]
    used = min(instance.machines, len(instance))
    if not instance.transitions.is_basic:
        return _on_any_machines(instance.evaluator, order, used)
    try:
        with gmpy2.context(precision=ESTIMATE_BITS):
            queues = [_Queue(instance.evaluator, number) for number in range(used)]
            by_free_time = list(queues)
            for job in order:
                by_free_time[0].add(job)
                heapq.heapreplace(by_free_time, by_free_time[0])
    except TooLarge as error:
        raise OutsideProblem(f"this schedule has no value: {error}") from None
    return [queue.jobs for queue in queues if queue.jobs]


def _in_groups(order: list[int], groups: list[int], pairs: list[tuple[int, int]]) -> Runs:
    """A group's own order does not depend on the others, and its first job decides its turn."""
    within = [(i, j) for i, j in pairs if groups[i] == groups[j]]
    between = [(groups[i], groups[j]) for i, j in pairs if groups[i] != groups[j]]
    runs: dict[int, list[int]] = {}
    for job in in_precedence(order, within):
        runs.setdefault(groups[job], []).append(job)
    return [runs[group] for group in in_precedence(list(runs), between)]


def _on_any_machines(evaluator: ScheduleEvaluator, order: Iterable[int], used: int) -> Runs:
    runs: Runs = [[] for _ in range(used)]
    states = [evaluator.open_run(evaluator.start, number) for number in range(1, used + 1)]
    by_free_time = [(state.clock, machine) for machine, state in enumerate(states)]
    for job in order:
        check_deadline()
        machine = by_free_time[0][1]
        runs[machine].append(job)
        states[machine] = evaluator.step(states[machine], job)
        heapq.heapreplace(by_free_time, (states[machine].clock, machine))
    # Ties go to the lowest machine, so the idle ones are the last.
    return [run for run in runs if run]


class _Queue:
    """A machine and its jobs, for the basic features, where a long clock need not be written out.

    The lesser of two is the one that takes the next job.
    """

    def __init__(self, evaluator: ScheduleEvaluator, number: int) -> None:
        self.jobs: list[int] = []
        self._number, self._machine = number, Machine(evaluator)
        self._free = self._machine.clock.estimate(NOW)

    def add(self, job: int) -> None:
        self.jobs.append(job)
        self._machine.add(job)
        self._free = self._machine.clock.estimate(NOW)

    def __lt__(self, other: "_Queue") -> bool:
        lead = other._free.value - self._free.value
        if abs(lead) > 2 * (self._free.error + other._free.error):
            return bool(lead > 0)
        mine, theirs = self._machine.clock.exact(), other._machine.clock.exact()
        return self._number < other._number if mine == theirs else bool(mine < theirs)
