"""The exact evaluator for long schedules: the objective, the times, and which jobs are late.

This is a second copy of `ScheduleEvaluator.value`, which is the plain definition. It holds each
time as a line in a `LongClock`, so that a job costs arithmetic on short numbers however long the
clock has grown. On `a + b*t` with rates of four decimals and the total completion time, it is 3.7
times as fast for 1,000 jobs and 80 times for 10,000. For 200 jobs the plain one is still quicker.
"""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import count
from typing import TypeAlias

import gmpy2
from gmpy2 import mpfr, mpq

from detsched.problems.arithmetic import total
from detsched.problems.custom.evaluator import ScheduleEvaluator
from detsched.problems.custom.long_clock import (
    ESTIMATE_BITS,
    LongClock,
    Polynomial,
    added,
    multiplied,
)
from detsched.problems.errors import OutsideProblem
from detsched.problems.formulas import (
    Items,
    Line,
    Node,
    Number,
    Operation,
    Operator,
    TooLarge,
    Undefined,
    degree,
    empty_value,
    within_limit,
)
from detsched.problems.formulas.deadline import check_deadline
from detsched.problems.formulas.evaluating import COMPARE, ONE, ZERO, Arithmetic, Evaluator
from detsched.problems.formulas.exact import EXACT
from detsched.problems.formulas.tree import CONDITIONS, STAIRS
from detsched.problems.layout import Layout, Runs, Slot

Value: TypeAlias = mpq | Line
"""A number, or a line with a slope in the machine's clock."""

NOW = Line(ONE, ZERO)


class Trace:
    """Evaluates a schedule on construction, and holds its `objective` and which jobs are `late`."""

    def __init__(
        self, evaluator: ScheduleEvaluator, runs: Runs, dues: Sequence[mpq] | None = None
    ) -> None:
        self._evaluator, self._dues = evaluator, dues
        self.late: list[bool] = []
        """Whether each job ends after its due date, if `dues` are given."""
        try:
            with gmpy2.context(precision=ESTIMATE_BITS):
                objectives = list(map(self._machine, by_machine(evaluator, runs)))
        except TooLarge as error:
            raise OutsideProblem(f"this schedule has no value: {error}") from None
        self.objective = total(objectives) if evaluator.summed else max(objectives)

    def _machine(self, runs: Runs) -> mpq:
        machine = Machine(self._evaluator)
        for run in runs:
            machine.open_run()
            for job in run:
                machine.add(job)
                machine.charge(job)
                if self._dues is not None:
                    self.late.append(machine.is_past(self._dues[job]))
        return machine.clock.objective()


def by_machine(evaluator: ScheduleEvaluator, runs: Runs) -> list[Runs]:
    """Each machine's runs."""
    return [[run] for run in runs] if evaluator.layout is Layout.MACHINES else [runs]


def timed_slots(evaluator: ScheduleEvaluator, runs: Runs) -> Iterator[Slot]:
    """Each job's approximate times. One by one, since often only the first few are shown."""
    context, numbers = gmpy2.context(precision=ESTIMATE_BITS), count(1)
    for own_runs in by_machine(evaluator, runs):
        with context:
            machine = Machine(evaluator)
        for run, number in zip(own_runs, numbers):
            machine.open_run()
            for job in run:
                # The caller's own precision is back in force at each yield.
                with context:
                    times = machine.add(job, timed=True)
                yield Slot(job, number, *times)


class Machine:
    """One machine's exact state. Use it inside a gmpy2 context of `ESTIMATE_BITS`."""

    def __init__(self, evaluator: ScheduleEvaluator) -> None:
        self._evaluator = evaluator
        self.clock = LongClock(evaluator.start, evaluator.summed)
        self._lines = _LineEvaluator(self.clock)
        self._names = [aggregate.name for aggregate in evaluator.running]
        self._has_curved_cost = 1 < degree(evaluator.cost_tree) < math.inf
        self.open_run()

    def open_run(self) -> None:
        self._placed = 0
        self._opened: mpq | None = None
        self.running: Sequence[mpq | None] = list(map(empty_value, self._evaluator.running))

    def add(self, job: int, timed: bool = False) -> list[mpfr]:
        """Run a job. If `timed`, say when the machine was free and ready, and the job ran."""
        evaluator, clock, lines = self._evaluator, self.clock, self._lines
        check_deadline()
        self._placed += 1
        free = self._now
        start = ready = _plus(free, evaluator.setup) if self._placed == 1 else free
        if evaluator.releases is not None:
            start = lines.larger(ready, evaluator.releases[job])
        known: dict[str, Value | Items | None] = {
            **evaluator.rows[job],
            "t": start,
            "k": mpq(self._placed),
        }
        known.update(zip(self._names, self.running))
        if "waited" in evaluator.uses:
            self._opened = lines.exact(start) if self._opened is None else self._opened
            known["waited"] = _minus(start, self._opened)
        try:
            lines.names = known
            length = lines.value(evaluator.duration_tree)
            end = _plus(start, length)
            if evaluator.rounding.clock:
                end = evaluator.rounding.up(lines.exact(end), "the clock")
            if evaluator.running:
                self.running = evaluator.running_after(self.running, job)
        except (Undefined, TooLarge) as error:
            raise evaluator.no_duration(job, lines.exact(start), error) from None
        if lines.sign(length) < 0:
            raise evaluator.negative_duration(job, lines.exact(start), lines.exact(length))
        times = list(map(lines.approximate, (free, ready, start, end))) if timed else []
        clock.advance(_as_line(end))
        return times

    def charge(self, job: int) -> None:
        """Count the cost of the job that has just ended."""
        evaluator, clock, lines = self._evaluator, self.clock, self._lines
        now = clock.exact() if evaluator.rounding.clock else self._now
        lines.names = {**evaluator.rows[job], "C": now}
        try:
            if self._has_curved_cost and now is NOW:
                cost = lines.polynomial(evaluator.cost_tree)
            else:
                value = lines.value(evaluator.cost_tree)
                if evaluator.rounding.costs:
                    value = evaluator.rounding.up(lines.exact(value), "the cost")
                cost = _coefficients(value)
            clock.charge(cost if len(cost) > 1 else (*cost, ZERO))
        except (Undefined, TooLarge) as error:
            raise evaluator.no_cost(job, clock.exact(), error) from None

    def is_past(self, time: mpq) -> bool:
        return self._lines.sign(_minus(self._now, time)) > 0

    @property
    def _now(self) -> Value:
        short = self.clock.short_value
        return NOW if short is None else short


class _LineEvaluator(Evaluator[Value]):
    """Gives the same values as `formulas.value`. Where no line will do, it asks for the clock."""

    def __init__(self, clock: LongClock) -> None:
        super().__init__(Arithmetic(EXACT.number, EXACT.operations, self._holds), {})
        self._clock = clock

    def sign(self, value: Value) -> int:
        return self._clock.sign(value) if isinstance(value, Line) else (value > 0) - (value < 0)

    def exact(self, value: Value) -> mpq:
        return value.at(self._clock.exact()) if isinstance(value, Line) else value

    def approximate(self, value: Value) -> mpfr:
        return self._clock.estimate(value).value if isinstance(value, Line) else mpfr(value)

    def larger(self, left: Value, right: Value) -> Value:
        return left if self.sign(_minus(left, right)) >= 0 else right

    def _smaller(self, left: Value, right: Value) -> Value:
        return left if self.sign(_minus(left, right)) <= 0 else right

    def _holds(self, value: Value) -> bool:
        return self.sign(value) != 0

    def apply(self, node: Operation, operands: list[Value]) -> Value:
        numbers = [value for value in operands if not isinstance(value, Line)]
        if len(numbers) < len(operands):
            if (result := self._on_lines(node, operands, numbers)) is not None:
                for coefficient in _coefficients(result):
                    within_limit(coefficient, node.source)
                return result
            numbers = list(map(self.exact, operands))
        return EXACT.apply(node.operator, numbers, node.source)

    def _on_lines(self, node: Operation, operands: list[Value], numbers: list[mpq]) -> Value | None:
        """An operation on at least one line. None if its value needs the exact clock."""
        first = operands[0]
        match node.operator:
            case Operator.ADD:
                return reduce(_plus, operands)
            case Operator.NEGATE:
                return _times(-ONE, first)
            case Operator.MULTIPLY if len(numbers) == len(operands) - 1:
                line = next(value for value in operands if isinstance(value, Line))
                return _times(EXACT.apply(node.operator, numbers, node.source), line)
            case Operator.DIVIDE if isinstance(first, Line) and numbers and numbers[0]:
                return _times(1 / numbers[0], first)
            case Operator.MAX:
                return reduce(self.larger, operands)
            case Operator.MIN:
                return reduce(self._smaller, operands)
            case Operator.ABS:
                return _times(mpq(self.sign(first)), first)
            case Operator.IF:
                return operands[-1]
            case sign if sign in COMPARE:
                return mpq(COMPARE[sign](self.sign(_minus(first, operands[1])), 0))
            case connective if connective in CONDITIONS:
                return EXACT.apply(connective, [mpq(self.sign(value)) for value in operands])
            case stairs if stairs in STAIRS and isinstance(first, Line):
                value, error = map(mpq, self._clock.estimate(first))
                low, high = (EXACT.apply(stairs, [x]) for x in (value - error, value + error))
                return low if low == high else None
        return None

    def polynomial(self, node: Node) -> Polynomial:
        """For a tree whose `degree` is finite. A constant has one coefficient."""
        match node:
            case Operation(Operator.IF, (condition, chosen, other)):
                return self.polynomial(chosen if self._holds(self.value(condition)) else other)
            case Operation(Operator.ADD | Operator.MULTIPLY as operator, operands):
                parts = list(map(self.polynomial, operands))
                return reduce(added if operator is Operator.ADD else multiplied, parts)
            case Operation(Operator.NEGATE, (inner,)):
                return tuple(-number for number in self.polynomial(inner))
            case Operation(Operator.DIVIDE, (above, below)):
                top, by = self.polynomial(above), self.exact(self.value(below))
                return tuple(EXACT.apply(node.operator, [x, by], node.source) for x in top)
            case Operation(Operator.POWER, (base, Number(power))):
                if len(factor := self.polynomial(base)) > 1:
                    return reduce(multiplied, [factor] * int(power))
                return (EXACT.apply(node.operator, [factor[0], power], node.source),)
        return _coefficients(self.value(node))


def _as_line(value: Value) -> Line:
    return value if isinstance(value, Line) else Line(ZERO, value)


def _coefficients(value: Value) -> Polynomial:
    return (value.intercept, value.slope) if isinstance(value, Line) else (value,)


def _plus(left: Value, right: Value) -> Value:
    if not isinstance(left, Line) and not isinstance(right, Line):
        return left + right
    line = _as_line(left).plus(_as_line(right))
    return line if line.slope else line.intercept


def _times(factor: mpq, value: Value) -> Value:
    if not isinstance(value, Line):
        return factor * value
    return value.times(factor) if factor else ZERO


def _minus(left: Value, right: Value) -> Value:
    return _plus(left, _times(-ONE, right))
