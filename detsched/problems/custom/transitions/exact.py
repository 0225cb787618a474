"""The transition in rational numbers, and in intervals that hold its real values."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import repeat
from typing import NamedTuple, TypeAlias

from gmpy2 import mpq

from detsched.problems.custom.definition import Definition
from detsched.problems.custom.rounding import LAST_DIGIT, Rounding
from detsched.problems.custom.transitions.attempts import past_periods, with_one_attempt
from detsched.problems.custom.transitions.features import FEATURES
from detsched.problems.custom.transitions.system import TransitionSystem
from detsched.problems.custom.transitions.transition import (
    CLOCK,
    DURATION,
    END,
    START,
    Span,
    Transition,
)
from detsched.problems.errors import InputError, OutsideProblem
from detsched.problems.formulas import (
    MACHINE,
    Aggregate,
    Combine,
    Compiled,
    Datum,
    Gather,
    Name,
    Node,
    Operator,
    TooLarge,
    Undefined,
    compile_tree,
    value,
    within_limit,
)
from detsched.problems.formulas.enclosing import (
    operate,
    point,
    points,
    real_range,
    shared_ranges,
    truth_of,
)
from detsched.problems.formulas.evaluating import as_operand
from detsched.problems.formulas.intervals import NOUGHT, Range
from detsched.problems.layout import Runs

State: TypeAlias = tuple[mpq, ...]
"""A value for each of `ExactSteps.names`."""
Costs: TypeAlias = Sequence[mpq]

# With so few jobs, compiling the trees for each job's own numbers takes longer than it saves.
_JOBS_SHARING_A_PROGRAM = 4
# Nor does it pay past so many trees for all jobs together, which take some hundredths of a second.
_MOST_TREES_COMPILED = 1000
_COMBINES: dict[Combine, Callable[[mpq, mpq], mpq]] = {Combine.SUM: operator.add, Combine.MAX: max}


class _Program(NamedTuple):
    """One job's transition, as functions of the list of values so far."""

    before: list[Compiled]
    duration: Compiled
    guards: list[Compiled]
    costs: list[Compiled]
    updates: list[Compiled]


@dataclass
class _SpanFault(Exception):
    span: Span
    start: mpq
    cause: InputError | mpq
    """Why the span has no length, or else that negative length."""


class ExactSteps:
    """Makes decisions in rationals, and rounds as the evaluator does. A value that is undefined,
    too long or a negative duration raises `OutsideProblem`.
    """

    def __init__(self, system: TransitionSystem) -> None:
        self._system, self._rounding = system, system.rounding
        self.names = [*system.timed, *(name for name in system.state if name not in system.timed)]
        """The state variables: the clock, the other timed ones, and then the rest."""
        self.initial: State = tuple(system.initial[name] for name in self.names)
        jobs = len(system.rows)
        is_shared = jobs <= _JOBS_SHARING_A_PROGRAM or (
            not system.is_basic and jobs * len([*system.trees()]) > _MOST_TREES_COMPILED
        )
        columns = list(system.rows[0]) if is_shared else []
        self._rows = [[as_operand(row[name]) for name in columns] for row in system.rows]
        self._before, self._attempts = with_one_attempt(system)
        in_order = *self.names, *columns, *self._before, DURATION, END
        self._slots = {name: slot for slot, name in enumerate(in_order)}
        self._start_slot = self._slots[START]
        self._kept = self._rounding.up if self._rounding.clock else within_limit
        self._combines = [_COMBINES[cost.combine] for cost in system.costs.values()]
        self._compiled_for_all: dict[int, Compiled] = {}
        self._program: Callable[[int], _Program] = cache(self._compile)
        if is_shared:
            for_all = self._compile(None)
            self._program = lambda job: for_all
        self._in_next_batch = [
            compile_tree(system.state[name].in_next_batch, self.names)
            for name in (self.names if system.has_batches else ())
        ]

    def _compile(self, job: int | None) -> _Program:
        system = self._system

        def compiled(tree: Node) -> Compiled:
            if job is None:
                return compile_tree(tree, self._slots)
            if function := self._compiled_for_all.get(id(tree)):
                return function
            function = compile_tree(system.of_job(tree, job), self._slots)
            if not system.columns_in(tree):
                self._compiled_for_all[id(tree)] = function
            return function

        def quantity(name: str, tree: Node) -> Compiled:
            if attempt := self._attempts.get(name):
                end = self._as_end(attempt, compiled(attempt.length))
                return past_periods(system.definition.unavailable, self._slots[attempt.start], end)
            span = system.spans.get(name)
            return self._as_end(span, compiled(span.length)) if span else compiled(tree)

        running = {total.name: total for total in system.running}
        updates = [(name, compiled(system.state[name].after_job)) for name in self.names[1:]]
        return _Program(
            [quantity(name, tree) for name, tree in self._before.items()],
            compiled(system.duration),
            list(map(compiled, system.guards)),
            [self._as_cost(compiled(cost.of_job)) for cost in system.costs.values()],
            [self._as_total(f, running[name]) if name in running else f for name, f in updates],
        )

    def _as_end(self, span: Span, length_of: Compiled) -> Compiled:
        slot, kept = self._slots[span.start], self._kept

        def end(values: Sequence[mpq]) -> mpq:
            start = values[slot]
            try:
                time = kept(start + (length := length_of(values)), "the clock")
            except (Undefined, TooLarge) as error:
                raise _SpanFault(span, start, error) from None
            if length < 0:
                raise _SpanFault(span, start, length)
            return time

        return end

    def _as_cost(self, cost: Compiled) -> Compiled:
        if not self._rounding.costs:
            return cost
        return lambda values: self._rounding.up(cost(values), "the cost")

    def _as_total(self, update: Compiled, node: Aggregate) -> Compiled:
        """A running total may be undefined, which is an error only once a formula reads it."""
        is_rounded = self._rounding.running and node.gather is not Gather.PREVIOUS

        def total(values: Sequence[mpq]) -> mpq:
            try:
                number = update(values)
            except Undefined:
                return None  # type: ignore[return-value]
            return self._rounding.up(number, node.source) if is_rounded and number else number

        return total

    def place(self, state: State, job: int, forced: bool = False) -> tuple[State, Costs] | None:
        """The state after one more job, and its costs. None if infeasible, unless `forced`."""
        before, duration, guards, costs, updates = self._program(job)
        evaluator, values, start = self._system.evaluator, [*state, *self._rows[job]], state[0]
        try:
            for quantity in before:
                values.append(quantity(values))
            start, length = values[self._start_slot], duration(values)
            end = self._kept(start + length, "the clock")
            values += (end - start if self._rounding.clock else length, end)
            after = (end, *[update(values) for update in updates]) if updates else (end,)
        except (Undefined, TooLarge) as error:
            raise evaluator.no_duration(job, start, error) from None
        except _SpanFault as fault:
            place, kind = (job, fault.start), fault.span.kind
            if isinstance(fault.cause, InputError):
                raise evaluator.no_duration(*place, fault.cause, kind) from None
            raise evaluator.negative_duration(*place, fault.cause, kind) from None
        if length < 0:
            raise evaluator.negative_duration(job, start, length)
        try:
            # A comprehension would cost a tenth of the step, in the usual case of one cost.
            own = [costs[0](values)] if len(costs) == 1 else [cost(values) for cost in costs]
        except (Undefined, TooLarge) as error:
            raise evaluator.no_cost(job, end, error) from None
        try:
            # Each guard must have a value, even if another is false.
            if guards and 0 in [guard(values) for guard in guards] and not forced:
                return None
        except (Undefined, TooLarge) as error:
            raise evaluator.no_cost(job, end, error, "value for 'require'") from None
        return after, own

    def untimed_after(self, untimed: State, job: int) -> State:
        """The untimed state variables after one more job, which need no clock."""
        timed = len(self.names) - len(untimed)
        values = [*self.initial[:timed], *untimed, *self._rows[job]]
        return tuple([update(values) for update in self._program(job).updates[timed - 1 :]])

    def cost(self, job: int, end: mpq) -> mpq:
        """A job's first cost, if that depends on its completion time alone."""
        values = [*self.initial, *self._rows[job]]
        return self._program(job).costs[0](values + [end] * (len(self._slots) - len(values)))

    def next_run(self, state: State) -> State:
        """The state in a new batch or, if the problem has none, on the next machine."""
        if MACHINE in self._system.state:
            at = self.names.index(MACHINE)
            return (*self.initial[:at], state[at] + 1, *self.initial[at + 1 :])
        if not self._in_next_batch:
            return self.initial
        return tuple([function(state) for function in self._in_next_batch])

    def totals(self, so_far: Costs, costs: Costs) -> Costs:
        """The totals with one more job's costs. Before the first job there are none."""
        return tuple(map(operator.call, self._combines, so_far, costs)) if so_far else costs

    def objective(self, totals: Costs, rejected: Iterable[int] = ()) -> mpq:
        """With the penalties of the rejected jobs. If no job is scheduled there are no totals."""
        system = self._system
        try:
            result = value(system.objective, dict(zip(system.costs, totals or repeat(mpq(0)))))
        except (Undefined, TooLarge) as error:
            raise OutsideProblem(f"the objective of a schedule has no value: {error}") from None
        penalties = system.penalties
        return result if penalties is None else sum((penalties[job] for job in rejected), result)

    def value(self, runs: Runs) -> mpq | None:
        """A schedule's objective, or None if it is infeasible."""
        state = self.initial
        totals: Costs = ()
        for run in runs:
            for job in run:
                if (placed := self.place(state, job)) is None:
                    return None
                state, totals = placed[0], self.totals(totals, placed[1])
            state = self.next_run(state)
        return self.objective(totals, set(self._system.jobs).difference(*runs))


class RealOutcome(NamedTuple):
    objective: Range
    is_feasible: bool | None
    """Whether the requirements are met. None if rounding leaves that open."""


def real_outcome(
    definition: Definition,
    parameters: Mapping[str, Datum],
    rows: Sequence[Mapping[str, Datum]],
    runs: Runs,
    rounding: Rounding,
) -> RealOutcome:
    """With an interval that holds a schedule's objective, both as rounded and as it really is.

    No fixed tolerance will do. In `C - log(1 + x)` two rounded numbers cancel and leave only their
    errors, and in `t > sqrt(2)*a` the last digit can switch a whole step.
    """
    # An instance's own trees will not serve, as their irrational constants are already rounded.
    transition = Transition(definition, FEATURES, for_intervals=True, parameters=parameters)
    shared = shared_ranges([formula.tree for formula, _ in definition.formulas()], parameters, rows)
    initial = {name: real_range(each.initial, shared) for name, each in transition.state.items()}
    state, costs = initial, {name: list[Range]() for name in transition.costs}
    truths: set[bool | None] = set()
    for number, run in enumerate(runs, 1):
        for job in run:
            names = {**shared, **points(rows[job]), **state, MACHINE: point(mpq(number))}
            for name, tree in transition.before.items():
                time = real_range(tree, names)
                is_rounded = rounding.clock and name in transition.spans
                names[name] = time + _added_by_rounding(time) if is_rounded else time
            start, length = real_range(Name(START), names), real_range(transition.duration, names)
            if rounding.clock:
                length += _added_by_rounding(start + length)
            names |= {DURATION: length, END: start + length}
            truths.update(truth_of(real_range(guard, names)) for guard in transition.guards)
            for name, (tree, _) in transition.costs.items():
                cost = real_range(tree, names)
                costs[name].append(cost + _added_by_rounding(cost) if rounding.costs else cost)
            state = {name: real_range(tree, names) for name, tree in transition.updates.items()}
            state[CLOCK] = start + length
            for total in transition.running if rounding.running else ():
                state[total.name] += _added_by_rounding(state[total.name])
        names = {**shared, **state}
        in_next_batch = {n: real_range(v.in_next_batch, names) for n, v in transition.state.items()}
        state = in_next_batch if transition.has_batches else initial
    totals = {
        name: operate(
            Operator.ADD if combine is Combine.SUM else Operator.MAX, costs[name] or [NOUGHT]
        )
        for name, (_, combine) in transition.costs.items()
    }
    objective = real_range(transition.objective, {**shared, **totals})
    if definition.rejection is not None:
        for job in set(range(len(rows))).difference(*runs):
            objective += real_range(definition.rejection.tree, {**shared, **points(rows[job])})
    return RealOutcome(objective, False if False in truths else None if None in truths else True)


def _added_by_rounding(values: Range) -> Range:
    return abs(values) * Range(mpq(0), LAST_DIGIT)
