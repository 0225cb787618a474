"""Schedules to start from where the dispatching rules see too little: guards, and tables."""

import heapq
import math
import time
from bisect import bisect_left
from collections.abc import Iterator

from detsched.problems import Runs
from detsched.problems.custom.transitions.estimates import (
    Estimator,
    Score,
    State,
    as_runs,
    in_precedence,
    list_schedule,
    machine_lists,
)
from detsched.problems.custom.transitions.features import LISTS, PREVIOUS_JOB

# Best fit weighs about so many placements in all, a fraction of a second, and a few for any job.
_PLACEMENTS, _FEWEST_CHOICES = 50_000, 8
# A job's usual duration is its mean at so many places in a schedule.
_SAMPLED_PLACES = 5
# Another order may take longer than the one in which the deadlines are sought, up to this factor.
_HORIZON = 1000


def further_starts(
    estimator: Estimator, best: Runs | None, deadline: float
) -> Iterator[tuple[str, Score, Runs]]:
    """The name, score and schedule of each. They break ties as the best start so far does."""
    system = estimator.system
    scheduled = [job for run in best or () for job in run]
    order = [*scheduled, *sorted(set(system.jobs).difference(scheduled))]
    if system.guards:
        # From the back, so that a job with an early deadline pulls its predecessors forward.
        backwards = [(second, first) for first, second in system.structure.pairs]
        by_deadline = sorted(order, key=_deadlines(estimator, order).__getitem__)
        runs = list_schedule(estimator, in_precedence(by_deadline[::-1], backwards)[::-1])
        yield "deadline-order", estimator.score(runs), runs
        order = order if best is not None and estimator.value(best) < math.inf else by_deadline
    if (_has_tables(estimator) or system.guards) and (fit := _best_fit(estimator, order, deadline)):
        yield "best-fit", estimator.score(fit), fit


def _has_tables(estimator: Estimator) -> bool:
    return LISTS in estimator.system.features or PREVIOUS_JOB in estimator.system.features


def _states(estimator: Estimator, order: list[int]) -> list[State]:
    """Those of the first machine in a list schedule, but the last, each with nothing missed."""
    jobs = next(iter(machine_lists(list_schedule(estimator, order), estimator.system.layout)), [])
    return [estimator.idle, *estimator.follow(estimator.idle, jobs[:-1])]


def _deadlines(estimator: Estimator, order: list[int]) -> list[tuple[float, float]]:
    """For each job, the last time at which it may end, and then how much too early it is at first.

    A deadline is the job's end less its shortfall, in the first state in which it is too late. The
    formula may be anything, so this is only a guess.
    """
    states = [(x[0], x[1], (*x[2][:-1], 0.0), x[3]) for x in _states(estimator, order)]
    states.append((_HORIZON * (1 + abs(states[-1][0])), *states[-1][1:]))

    def deadline(job: int) -> tuple[float, float]:
        def is_late(state: State) -> bool:
            missed = estimator.shortfall([after := estimator.after(state, job)])
            delayed = (after[0], *state[1:])
            return 0 < missed <= estimator.shortfall([estimator.after(delayed, job)])

        early = estimator.shortfall([estimator.after(states[0], job)])
        if (at := bisect_left(states, True, key=is_late)) == len(states):
            return math.inf, early
        after = estimator.after(states[at], job)
        return after[0] - estimator.shortfall([after]), early

    return list(map(deadline, estimator.system.jobs))


def _best_fit(estimator: Estimator, order: list[int], deadline: float) -> Runs | None:
    """The machine that is free first takes one of the next few jobs: of those that meet the guards,
    the one that is quickest here beside its usual duration. None if the time runs out.
    """
    system, states = estimator.system, _states(estimator, order)
    usual = [0.0] * len(order)
    if _has_tables(estimator):
        sampled = states[:: math.ceil(len(states) / _SAMPLED_PLACES)]
        usual = [
            sum(_duration(estimator, state, job) for state in sampled) / len(sampled)
            for job in system.jobs
        ]
    choices = max(_FEWEST_CHOICES, _PLACEMENTS // len(order))
    machines = [(idle[0], number, idle) for number, idle in enumerate(estimator.idles)]
    runs: Runs = [[] for _ in machines]
    waiting = in_precedence(order, system.structure.pairs)[:]
    while waiting:
        if time.monotonic() > deadline:
            return None
        _, number, state = machines[0]
        fits = []
        for at, job in enumerate(waiting[:choices]):
            after = estimator.after(state, job)
            excess = after[0] - usual[job] if usual[job] else 0
            fits.append((estimator.missed(state, after) > 0, excess, at, after))
        _, _, at, after = min(fits)
        runs[number].append(waiting.pop(at))
        heapq.heapreplace(machines, (after[0], number, after))
    return as_runs(runs) if len(runs) > 1 else list_schedule(estimator, runs[0])


def _duration(estimator: Estimator, state: State, job: int) -> float:
    start, after = estimator.start_and_after(state, job)
    return after[0] - start
