"""Making a long schedule feasible from the front, by annealing a window around its first miss.

A move in a window follows only the window's jobs, and none is spent where nothing is wrong.
"""

import math
import time
from bisect import bisect_left
from random import Random

from detsched.problems import Runs
from detsched.problems.custom.transitions.estimates import NEW_BATCH, Estimator, State
from detsched.search.local_search.annealing import Annealer
from detsched.search.local_search.moves import Moves

# A window reaches so many jobs each way on each machine. While the miss stays, it grows.
_FIRST_REACH, _GROWTH, _LAST_REACH = 5, 1.1, 30
_MOVES_PER_JOB = 60
# The first few passes gain nearly all the time that swapping neighbours can.
_SWAPPING_PASSES = 4


def repaired(estimator: Estimator, rng: Random, runs: Runs, until: float) -> Runs:
    """It gives up at a miss that neither `_hastened` nor the widest window mends."""
    system, whole = estimator.system, Moves(estimator, rng, runs)
    sooner = whole.lists
    for _ in range(_SWAPPING_PASSES):
        last, sooner = sooner, [_hastened(estimator, *own) for own in zip(estimator.idles, sooner)]
        if not estimator.score(hastened := whole.runs(sooner))[0]:
            return hastened
        if sooner == last or time.monotonic() >= until:
            break
    if system.structure.groups is not None or system.definition.batches or estimator.penalties:
        # A window would not see which groups, batches or jobs there are outside it.
        return runs
    lists, reach = whole.lists, float(_FIRST_REACH)
    states, miss = _followed(estimator, lists)
    while miss < math.inf and reach <= _LAST_REACH and time.monotonic() < until:
        places = [bisect_left(own, miss, key=lambda state: state[0]) for own in states]
        windows = [slice(max(0, at - 1 - int(reach)), at + int(reach)) for at in places]
        before = [own[window.start] for own, window in zip(states, windows)]
        parts = [jobs[window] for jobs, window in zip(lists, windows)]
        moves = _MOVES_PER_JOB * sum(map(len, parts))
        parts = Annealer(estimator, rng, False).anneal_part(before, parts, moves, until)
        trial = [
            [*x[: at.start], *part, *x[at.stop :]] for x, at, part in zip(lists, windows, parts)
        ]
        trial_states, trial_miss = _followed(estimator, trial)
        reach *= _GROWTH
        if trial_miss > miss:
            lists, states, miss, reach = trial, trial_states, trial_miss, _FIRST_REACH
    return whole.runs(lists)


def _hastened(estimator: Estimator, state: State, jobs: list[int]) -> list[int]:
    """One pass that swaps neighbours wherever they then end sooner and meet the guards.

    Where durations grow, time that is lost early causes misses far beyond any window.
    """
    jobs, pairs = list(jobs), set(estimator.system.structure.pairs)
    for at in range(len(jobs) - 1):
        pair = jobs[at], jobs[at + 1]
        if NEW_BATCH not in pair and pair not in pairs:
            kept, swapped = (estimator.follow(state, order)[-1] for order in (pair, pair[::-1]))
            if swapped[0] < kept[0] and not estimator.missed(state, swapped):
                jobs[at : at + 2] = pair[::-1]
        state = estimator.after(state, jobs[at])
    return jobs


def _followed(estimator: Estimator, lists: list[list[int]]) -> tuple[list[list[State]], float]:
    """Each machine's states, and when the first job ends that misses a guard."""
    states = [[idle, *estimator.follow(idle, jobs)] for idle, jobs in zip(estimator.idles, lists)]
    firsts = (next((x[0] for x in own if estimator.shortfall([x])), math.inf) for own in states)
    return states, min(firsts)
