"""Starts for the local search where the dispatching rules see too little.

They sort the jobs once. Under a table of changeovers or positions, or under a requirement, which
job fits depends on what has been placed.
"""

import heapq
import math
import time
from collections.abc import Callable, Iterator

from detsched.problems import Runs
from detsched.problems.custom.transitions.estimates import (
    Estimator,
    State,
    as_runs,
    list_schedule,
    machine_lists,
)
from detsched.problems.custom.transitions.features import LISTS, PREVIOUS_JOB
from detsched.problems.formulas import Items

# A choice among few jobs stays close to the guide's order, and one among many fits better.
_FEW_CHOICES, _MANY_CHOICES = 6, 30
# With more jobs, the second would take seconds.
_JOBS_WITH_MANY_CHOICES = 2000
# A job's usual duration is its mean at so many places in a schedule.
_SAMPLED_PLACES = 5


def by_required_columns(estimator: Estimator, deadline: float) -> Iterator[Runs]:
    """The jobs by each column that a guard or a running total reads, rising and then falling.

    That meets requirements which set no time, such as `k <= last` or `previous(x, 0) <= x`.
    """
    system = estimator.system
    trees = [*system.guards, *system.running.values()] if system.guards else []
    for name in dict.fromkeys(name for tree in trees for name in system.columns_in(tree)):
        if isinstance(system.rows[0][name], Items):
            continue
        rising = sorted(system.jobs, key=estimator.columns[name].__getitem__)
        for order in (rising, rising[::-1]):
            if time.monotonic() > deadline:
                return
            yield list_schedule(estimator, order)


def best_fits(estimator: Estimator, guide: Runs, deadline: float) -> Iterator[Runs]:
    """The machine that is free first takes one of the next few jobs of another schedule: of those
    that meet the guards, the first or, under a table, the quickest beside its usual duration.

    There are none if the problem has neither, or if the time runs out.
    """
    system = estimator.system
    has_table = LISTS in system.features or PREVIOUS_JOB in system.features
    if not (has_table or system.guards) or time.monotonic() > deadline:
        return
    lists = machine_lists(guide, system.layout)
    places = {job: at / len(jobs) for jobs in lists for at, job in enumerate(jobs)}
    order = sorted(system.jobs, key=lambda job: places.get(job, 1))
    usual_end = _usual_ends(estimator, lists) if has_table else None
    for choices in (_FEW_CHOICES, _MANY_CHOICES)[: 1 + (len(order) <= _JOBS_WITH_MANY_CHOICES)]:
        machines = [(idle[0], number, idle) for number, idle in enumerate(estimator.idles)]
        runs: Runs = [[] for _ in machines]
        waiting = list(order)
        while waiting:
            if time.monotonic() > deadline:
                return
            clock, number, state = machines[0]
            fits = []
            for at, job in enumerate(waiting[:choices]):
                after = estimator.after(state, job)
                misses = estimator.missed(state, after) > 0
                fits.append(
                    (misses, after[0] - usual_end(job, clock) if usual_end else 0, at, after)
                )
                if not (usual_end or misses):
                    break
            _, _, at, after = min(fits)
            runs[number].append(waiting.pop(at))
            heapq.heapreplace(machines, (after[0], number, after))
        yield as_runs(runs) if len(runs) > 1 else list_schedule(estimator, runs[0])


def _usual_ends(estimator: Estimator, lists: list[list[int]]) -> Callable[[int, float], float]:
    """When a job ends that may start at a given time, on average over the rest of the state."""
    states = [estimator.idle]
    for idle, jobs in zip(estimator.idles, lists):
        states += estimator.follow(idle, jobs[:-1])
    sampled = states[:: math.ceil(len(states) / _SAMPLED_PLACES)]

    def end(job: int, clock: float, state: State = estimator.idle) -> float:
        return estimator.after((clock, state[1], state[2], state[3]), job)[0]

    first = estimator.idle[0]
    surplus = [
        sum(end(job, first, state) for state in sampled) / len(sampled) - end(job, first)
        for job in estimator.system.jobs
    ]
    return lambda job, clock: end(job, clock) + surplus[job]
