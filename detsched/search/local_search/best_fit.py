"""A start for the local search where the dispatching rules see too little.

They sort the jobs once. Under a table of changeovers or positions, or under a requirement, which job
fits depends on what has been placed.
"""

import heapq
import math
import time

from detsched.problems import Runs
from detsched.problems.custom.transitions.estimates import (
    Estimator,
    State,
    as_runs,
    list_schedule,
    machine_lists,
)
from detsched.problems.custom.transitions.features import LISTS, PREVIOUS_JOB

# So many placements are weighed in all, a fraction of a second, but some for each job.
_PLACEMENTS, _FEWEST_CHOICES = 50_000, 8
# A job's usual duration is its mean at so many places in a schedule.
_SAMPLED_PLACES = 5


def best_fit(estimator: Estimator, guide: Runs, deadline: float) -> Runs | None:
    """The machine that is free first takes one of the next few jobs of another schedule: of those
    that meet the guards, the first or, under a table, the quickest beside its usual duration.

    None if the problem has neither, or if the time runs out.
    """
    system = estimator.system
    has_table = LISTS in system.features or PREVIOUS_JOB in system.features
    if not (has_table or system.guards):
        return None
    places = {job: at / len(run) for run in guide for at, job in enumerate(run)}
    if system.has_batches:
        places = {job: at / len(places) for at, job in enumerate(places)}
    waiting = sorted(system.jobs, key=lambda job: places.get(job, 1))
    usual = _usual_durations(estimator, guide) if has_table else None
    choices = max(_FEWEST_CHOICES, _PLACEMENTS // len(waiting))
    machines = [(idle[0], number, idle) for number, idle in enumerate(estimator.idles)]
    runs: Runs = [[] for _ in machines]
    while waiting:
        if time.monotonic() > deadline:
            return None
        _, number, state = machines[0]
        fits = []
        for at, job in enumerate(waiting[:choices]):
            after = estimator.after(state, job)
            misses = estimator.missed(state, after) > 0
            fits.append((misses, after[0] - usual[job] if usual else 0, at, after))
            if not (usual or misses):
                break
        _, _, at, after = min(fits)
        runs[number].append(waiting.pop(at))
        heapq.heapreplace(machines, (after[0], number, after))
    return as_runs(runs) if len(runs) > 1 else list_schedule(estimator, runs[0])


def _usual_durations(estimator: Estimator, guide: Runs) -> list[float]:
    states = [estimator.idle]
    for idle, jobs in zip(estimator.idles, machine_lists(guide, estimator.system.layout)):
        states += estimator.follow(idle, jobs[:-1])
    sampled = states[:: math.ceil(len(states) / _SAMPLED_PLACES)]
    return [
        sum(_duration(estimator, state, job) for state in sampled) / len(sampled)
        for job in estimator.system.jobs
    ]


def _duration(estimator: Estimator, state: State, job: int) -> float:
    start, after = estimator.start_and_after(state, job)
    return after[0] - start
