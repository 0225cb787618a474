"""Whether some schedule has a negative or undefined value, where the ranges leave that in doubt.

Such a schedule puts the instance outside its problem, even if it is poor or breaks a requirement.
The evaluator raises `OutsideProblem` on meeting one. If there are too many schedules to try, the
model is refused.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from detsched.problems import Layout, Refusal
from detsched.problems.custom.evaluator import RunState
from detsched.problems.custom.transitions.analysis import Analysis
from detsched.problems.custom.transitions.system import TransitionSystem

# Enough for every order of so many different jobs.
_MOST_STEPS, _JOBS_COVERED = 150_000, 8
# A longer clock counts as several steps, since each state is kept.
_BITS_A_STEP = 2_000


class _Label(NamedTuple):
    state: RunState
    used: int
    """A bit for each job that is scheduled."""
    last: int | None
    """A job of the present run's group. Without groups, any job once there is one."""


class FaultSearch:
    """`kinds` are the classes of identical jobs. A `doubt` words the suspected fault."""

    def __init__(self, system: TransitionSystem, kinds: Sequence[Sequence[int]]) -> None:
        self._system, self._kinds, self._evaluator = system, kinds, system.evaluator
        self._jobs_are_sound = system.structure.any_runs() is None

    def about_a_job(self, doubt: str) -> None:
        """A search over partial schedules, which follows each state of each set of jobs once."""
        system = self._system
        if self._jobs_are_sound or Analysis(system).is_always_defined:
            self._jobs_are_sound = True
            return
        # Machines do not affect each other, so each is searched alone.
        machines = range(1, system.machines + 1) if system.structure.machines_differ else [1]
        waiting = [_Label(self._evaluator.open_run(system.start, m), 0, None) for m in machines]
        seen: set[_Label] = set()
        steps = 0
        while waiting:
            following = list(self._after(label := waiting.pop()))
            clock = label.state.clock
            bits = clock.numerator.bit_length() + clock.denominator.bit_length()
            _count(steps := steps + len(following) * (1 + bits // _BITS_A_STEP), doubt)
            fresh = [label for label in dict.fromkeys(following) if label not in seen]
            seen.update(fresh)
            waiting += sorted(fresh, key=lambda label: label.state.clock)
        self._jobs_are_sound = True

    def _after(self, label: _Label) -> Iterator[_Label]:
        evaluator, structure = self._evaluator, self._system.structure
        state, used, last = label
        for members in self._kinds:
            if (job := next((job for job in members if not used >> job & 1), None)) is None:
                continue
            advances = range(1)
            if evaluator.layout is not Layout.MACHINES:
                advances = structure.advances(used, last, state.number, job)
            for advance in advances:
                after = evaluator.step(self._next_batch(state) if advance else state, job)
                evaluator.totals((), job, after)
                evaluator.broken(job, after)
                yield _Label(
                    after._replace(seen=()), used | 1 << job, job if structure.groups else 0
                )

    def _next_batch(self, state: RunState) -> RunState:
        """The basic features cannot tell a batch's number, so more states meet without it."""
        if self._system.is_basic:
            return self._evaluator.open_run(state.clock)
        return self._evaluator.next_run(state)

    def about_the_objective(self, doubt: str) -> None:
        """Its formula sees only whole schedules. A longer one counts as several steps."""
        steps_each = math.ceil(len(self._system.jobs) / _JOBS_COVERED)
        for tried, runs in enumerate(self._system.structure.candidates()):
            _count(tried * steps_each, doubt)
            self._evaluator.value(runs)


def _count(steps: int, doubt: str) -> None:
    if steps > _MOST_STEPS:
        raise Refusal(f"{doubt}, and there are too many schedules to show that none leads there")
