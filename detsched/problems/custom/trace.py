"""Follow a schedule of any length: its objective, its times and which jobs are late."""

import math
from collections.abc import Iterator, Sequence
from itertools import count

import gmpy2
from gmpy2 import mpfr, mpq

from detsched.problems.arithmetic import total
from detsched.problems.custom.lines import (
    NOW,
    LineEvaluator,
    Value,
    as_line,
    as_polynomial,
    minus,
    plus,
)
from detsched.problems.custom.long_clock import ESTIMATE_BITS, LongClock
from detsched.problems.custom.quickness import degree
from detsched.problems.custom.timer import Timer
from detsched.problems.errors import OutsideProblem
from detsched.problems.formulas import TooLarge, Undefined, empty_value
from detsched.problems.formulas.deadline import check_deadline
from detsched.problems.layout import Layout, Runs, Slot


class Trace:
    """It agrees with `Timer.value`, which is the plain definition and is quicker on few jobs."""

    def __init__(self, timer: Timer, runs: Runs, dues: Sequence[mpq] | None = None) -> None:
        self._timer, self._dues = timer, dues
        self.late: list[bool] = []
        """Whether each job ends after its due date, if `dues` are given."""
        try:
            with gmpy2.context(precision=ESTIMATE_BITS):
                objectives = list(map(self._machine, by_machine(timer, runs)))
        except TooLarge as error:
            raise OutsideProblem(f"this schedule has no value: {error}") from None
        self.objective = total(objectives) if timer.summed else max(objectives)

    def _machine(self, runs: Runs) -> mpq:
        machine = Machine(self._timer)
        for run in runs:
            machine.open_run()
            for job in run:
                machine.add(job)
                machine.charge(job)
                if self._dues is not None:
                    self.late.append(machine.is_past(self._dues[job]))
        return machine.clock.objective()


def by_machine(timer: Timer, runs: Runs) -> list[Runs]:
    return [[run] for run in runs] if timer.layout is Layout.MACHINES else [runs]


def timed_slots(timer: Timer, runs: Runs) -> Iterator[Slot]:
    """One by one, since often only the first few are shown."""
    context, numbers = gmpy2.context(precision=ESTIMATE_BITS), count(1)
    for own_runs in by_machine(timer, runs):
        with context:
            machine = Machine(timer)
        for run, number in zip(own_runs, numbers):
            machine.open_run()
            for job in run:
                # The caller's own precision is back in force at each yield.
                with context:
                    times = machine.add(job, timed=True)
                yield Slot(job, number, *times)


class Machine:
    """One machine's exact state. Use it inside a gmpy2 context of `ESTIMATE_BITS`."""

    def __init__(self, timer: Timer) -> None:
        self._timer = timer
        self.clock = LongClock(timer.start, timer.summed)
        self._lines = LineEvaluator(self.clock)
        self._names = [aggregate.name for aggregate in timer.running]
        self._has_curved_cost = 1 < degree(timer.cost_tree) < math.inf
        self.open_run()

    def open_run(self) -> None:
        self._placed = 0
        self._opened: mpq | None = None
        self.running: Sequence[mpq | None] = list(map(empty_value, self._timer.running))

    def add(self, job: int, timed: bool = False) -> list[mpfr]:
        """Run a job. If `timed`, say when the machine was free and ready, and the job ran."""
        timer, clock, lines = self._timer, self.clock, self._lines
        check_deadline()
        self._placed += 1
        free = _now(clock)
        start = ready = plus(free, timer.setup) if self._placed == 1 else free
        if timer.releases is not None:
            start = lines.larger(ready, timer.releases[job])
        known: dict[str, Value | None] = {**timer.rows[job], "t": start, "k": mpq(self._placed)}
        known.update(zip(self._names, self.running))
        if "waited" in timer.uses:
            self._opened = lines.exact(start) if self._opened is None else self._opened
            known["waited"] = minus(start, self._opened)
        try:
            length = lines.value(timer.duration_tree, known)
            end = plus(start, length)
            if timer.rounding.clock:
                end = timer.rounding.up(lines.exact(end), "the clock")
            if timer.running:
                self.running = timer.running_after(self.running, job)
        except (Undefined, TooLarge) as error:
            raise timer.no_duration(job, lines.exact(start), error) from None
        if lines.sign(length) < 0:
            raise timer.negative_duration(job, lines.exact(start), lines.exact(length))
        times = [_rounded(clock, time) for time in (free, ready, start, end)] if timed else []
        clock.advance(as_line(end))
        return times

    def charge(self, job: int) -> None:
        """Count the cost of the job that has just ended."""
        timer, clock = self._timer, self.clock
        now = clock.exact() if timer.rounding.clock else _now(clock)
        known = {**timer.rows[job], "C": now}
        try:
            if self._has_curved_cost and now is NOW:
                cost = self._lines.polynomial(timer.cost_tree, known)
                clock.charge(cost if len(cost) > 1 else as_polynomial(cost[0]))
                return
            value = self._lines.value(timer.cost_tree, known)
            if timer.rounding.costs:
                value = timer.rounding.up(self._lines.exact(value), "the cost")
            clock.charge(as_polynomial(value))
        except (Undefined, TooLarge) as error:
            raise timer.no_cost(job, clock.exact(), error) from None

    def is_past(self, time: mpq) -> bool:
        return self._lines.sign(minus(_now(self.clock), time)) > 0


def _now(clock: LongClock) -> Value:
    short = clock.short_value
    return NOW if short is None else short


def _rounded(clock: LongClock, time: Value) -> mpfr:
    return mpfr(time) if isinstance(time, mpq) else clock.estimate(time).value
