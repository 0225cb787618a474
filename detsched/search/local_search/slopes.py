"""A quick estimate of what a move gains, for long schedules with any features.

One backward pass gives the slope of the objective in each state variable at each position. A move
then needs only the few jobs at its ends followed, however many it delays. `compound_moves` does the
same in arrays, and only for the basic features.
"""

import math
from collections.abc import Callable, Iterator
from operator import mul, sub

from detsched.problems.custom.transitions.estimates import Estimator, State
from detsched.search.local_search.moves import Change

# Up to so many jobs between the two ends of a move are followed too.
_FEW_BETWEEN = 4
# A smaller share of a number would be lost in its rounding.
_LEAST_STEP = 1e-7


class Slopes:
    """For one machine. They are measured over a delay of `reach` times the job's duration: a longer
    one sees the steps and due dates that are about to be passed.
    """

    def __init__(
        self,
        estimator: Estimator,
        jobs: list[int],
        states: list[State],
        energy: Callable[[State], float],
        reach: float,
    ) -> None:
        self._estimator, self._reach, system = estimator, reach, estimator.system
        untimed = set(system.state).difference(system.timed)
        self._is_timed = [True, True, *(name not in untimed for name in estimator.others)]
        ends = self._nudged(states[-1], states[max(0, len(states) - 2)])
        slopes = [_slope(energy(up) - energy(down), width) for down, up, width in ends]
        self._at = [slopes]
        for at in reversed(range(len(jobs))):
            job = jobs[at]
            slopes = [
                _slope(_rise(slopes, estimator.after(down, job), estimator.after(up, job)), width)
                for down, up, width in self._nudged(states[at], states[at + 1])
            ]
            self._at.append(slopes)
        self._at.reverse()

    def _nudged(self, state: State, neighbour: State) -> Iterator[tuple[State, State, float]]:
        """For each variable, the state with less of it and with more, and the difference.

        All times get the same step both ways, so that the slopes of a maximum add up to 1.
        """
        numbers, delay = _numbers(state), self._reach * abs(neighbour[0] - state[0])
        for slot, (number, other) in enumerate(zip(numbers, _numbers(neighbour))):
            step = delay if self._is_timed[slot] else abs(other - number)
            step = max(step, _LEAST_STEP * (1 + abs(number)))
            down, up = (
                _state((*numbers[:slot], nudged, *numbers[slot + 1 :]), state[3])
                for nudged in (number - step, number + step)
            )
            yield down, up, 2 * step

    def rise(self, change: Change, jobs: list[int], states: list[State]) -> float:
        """Roughly what the change adds to the energy."""
        _, first, stop, new, swapped = change
        edits = [(first, stop, new)]
        if swapped and len(new) > sum(swapped) + _FEW_BETWEEN:
            front, back = swapped
            edits = [
                (first, first + front, new[:back]),
                (stop - back, stop, new[len(new) - front :]),
            ]
        total = 0.0
        for first, stop, new in edits:
            # One job more, since it may depend on the one before it.
            new, stop = new + jobs[stop : stop + 1], min(stop + 1, len(jobs))
            state = self._estimator.follow(states[first], new)[-1] if new else states[first]
            total += _rise(self._at[stop], states[stop], state)
        return total

    def follow(self, change: Change) -> None:
        """Keep each slope at its place, if the change makes the list longer or shorter."""
        if len(change.jobs) != change.stop - change.first:
            self._at[change.first : change.stop] = [self._at[change.stop]] * len(change.jobs)


def _numbers(state: State) -> tuple[float, ...]:
    return state[0], state[1], *state[2]


def _state(numbers: tuple[float, ...], has_job: bool) -> State:
    return numbers[0], numbers[1], numbers[2:], has_job


def _rise(slopes: list[float], old: State, new: State) -> float:
    """A variable with no finite value, such as a maximum before the first job, does not count."""
    rises = list(map(mul, slopes, map(sub, _numbers(new), _numbers(old))))
    total: float = sum(rises)
    return total if -math.inf < total < math.inf else sum(x for x in rises if abs(x) < math.inf)


def _slope(rise: float, width: float) -> float:
    return slope if abs(slope := rise / width) < math.inf else 0.0
