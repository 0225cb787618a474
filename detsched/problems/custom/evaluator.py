"""The exact evaluator of a problem in formulas: what a schedule's value is, by definition.

It follows one job after another, uses no theorem, and does not read the transition system.
`trace` repeats it for long schedules that have only the basic features.
"""

import operator
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, cached_property
from itertools import accumulate
from typing import NamedTuple, TypeAlias

from gmpy2 import mpq

from detsched.problems.arithmetic import total
from detsched.problems.custom.definition import Definition
from detsched.problems.custom.rounding import Rounding
from detsched.problems.errors import InputError, OutsideProblem, quoted
from detsched.problems.formulas import (
    BATCH,
    HAS_BEGUN,
    MACHINE,
    Combine,
    Datum,
    Formula,
    Gather,
    Items,
    Node,
    TooLarge,
    Undefined,
    aggregates,
    compile_tree,
    empty_value,
    extended,
    may_round,
    shared_values,
    substitute,
    value,
    variables,
    within_limit,
)
from detsched.problems.formulas.exact import SAFE_BYTES
from detsched.problems.layout import Layout, Runs
from detsched.problems.numbers import short_text

CLOCK_VARIABLES = ("t", "k", "waited")
"""What a duration may depend on, beside the running sums and products."""

_ZERO = mpq(0)
_COMBINES: dict[Combine, Callable[[mpq, mpq], mpq]] = {
    Combine.SUM: lambda total, cost: within_limit(total + cost, "the sum of the costs"),
    Combine.MAX: max,
}
# So many characters show any ordinary condition whole.
_REQUIREMENT_SHOWN = 200
_Seen: TypeAlias = tuple[mpq | int | None, ...]
_Function: TypeAlias = Callable[[_Seen], mpq]
"""A compiled formula. It also takes an int, and None for an undefined aggregate."""


class RunState(NamedTuple):
    """All that the next job of a run can depend on."""

    clock: mpq
    """When the machine is ready for it."""
    placed: int
    """How many jobs the run holds."""
    opened: mpq | None
    """When the run's first job started. Until it has, that of the batch before."""
    running: tuple[mpq | None, ...]
    """The value of each of `ScheduleEvaluator.running`. None is undefined, which matters only if it
    is used.
    """
    number: int = 1
    """Of the run in its schedule."""
    seen: _Seen = ()
    """What the formulas read when the last job started, of which the first is that time."""
    upstream: "tuple[RunState, ...]" = ()
    """In a flow shop, the earlier stages. This state itself is the last."""


class Outcome(NamedTuple):
    value: mpq
    broken: str | None
    """The first requirement that the schedule breaks, in a sentence."""


class TooLong(OutsideProblem):
    """A value passes the limit on digits."""


class ScheduleEvaluator:
    """Jobs are positions. A value that is undefined, too long or a negative duration raises
    `OutsideProblem`, which names the job and the time.
    """

    def __init__(
        self,
        definition: Definition,
        parameters: Mapping[str, Datum],
        ids: Sequence[str],
        rows: Sequence[Mapping[str, Datum]],
    ) -> None:
        self.ids, self.rows, self.parameters = ids, rows, parameters
        self.rounding = Rounding()
        """Nothing, unless the instance finds that its exact values would grow too long."""
        self.definition, self.layout = definition, definition.layout
        self.machines, self._stages = definition.machines, definition.stages
        self._over_by = list(accumulate((reopens for _, reopens in definition.unavailable), max))
        """For each unavailable period, when it and all those before it are over."""
        self.summed = definition.objective.combine is Combine.SUM
        """Whether the objective's first term is a sum of the jobs' costs, or else the largest."""
        self.duration_tree = self.shared(definition.duration)
        """With the parameters, `n` and the `_all` terms filled in, and the columns as names."""
        self.cost_trees = [self.shared(term.cost) for term in definition.objective.terms]
        self.cost_tree = self.cost_trees[0]
        self._required_trees = list(map(self.shared, definition.require))
        in_a_run = [self.duration_tree, *self.cost_trees, *self._required_trees]
        found = (node for tree in in_a_run for node in aggregates(tree) if node.gather.is_running)
        self.running = tuple(dict.fromkeys(found))
        """The distinct `sum_before`, `prod_before` and `previous`."""
        self.order = (*CLOCK_VARIABLES, *(node.name for node in self.running))
        self._slots = (*self.order, HAS_BEGUN, MACHINE, BATCH, "C")
        self.uses = frozenset(variables(self.duration_tree)) & frozenset(self.order)
        """Those of `order` that the duration mentions."""
        self._term_trees = [substitute(node.term, self._common) for node in self.running]
        self._terms_vary = any(set(variables(x)) & set(self._slots) for x in self._term_trees)
        self.job_trees = [*in_a_run, *self._term_trees]
        """Every tree that is evaluated for a job."""
        self._reads_waited = any("waited" in variables(tree) for tree in self.job_trees)

        self._constant_trees: list[Node] = []
        self.start = self._constant(definition.start)
        self.setup, self._setup_tree = _ZERO, None
        """The setup if it is always the same, and otherwise 0."""
        if definition.setup is not None and definition.has_varying_setup(parameters):
            self._setup_tree = self.shared(definition.setup)
            self.job_trees.append(self._setup_tree)
        elif definition.setup is not None:
            self.setup = self._constant(definition.setup)
        if self.setup < 0:
            raise InputError(f"'setup' is negative ({short_text(self.setup)})")
        self.releases = self._of_each_job(definition.release, "its release")
        """None if the problem has none."""
        self.penalties = self._of_each_job(definition.rejection, "its penalty for rejection")
        """None if no job may be rejected."""
        self._objective_tree = None
        if not definition.objective.is_plain:
            self._objective_tree = self.shared(definition.objective.formula)
            self._constant_trees.append(self._objective_tree)
        self._combines = [_COMBINES[term.combine] for term in definition.objective.terms]

        # Each job's trees and functions are made when they are first needed.
        self.job_duration: Callable[[int], Node] = cache(
            lambda job: substitute(self.duration_tree, rows[job])
        )
        """A job's duration, with its columns filled in."""
        self.job_cost: Callable[[int], Node] = cache(
            lambda job: substitute(self.cost_tree, rows[job])
        )
        """The same for its first cost."""
        self.terms: Callable[[int], tuple[mpq | None, ...]] = cache(self._terms)
        """What a job adds to each of `running`, if that is the same wherever it runs."""
        self._durations = cache(lambda job: self._compiled(self.job_duration(job)))
        self._costs = cache(
            lambda job: [self._compiled(self.job_cost(job)), *self._for(job, self.cost_trees[1:])]
        )
        self._conditions = cache(lambda job: self._for(job, self._required_trees))

    def _compiled(self, tree: Node) -> _Function:
        return compile_tree(tree, self._slots)  # type: ignore[return-value]

    def _for(self, job: int, trees: list[Node]) -> list[_Function]:
        return [self._compiled(substitute(tree, self.rows[job])) for tree in trees]

    def shared(self, formula: Formula) -> Node:
        """Any formula about this instance, with what all jobs share filled in."""
        with self._naming(f"'{formula.field}'"):
            shared = shared_values(formula.tree, self.parameters, self.rows)
            return substitute(formula.tree, shared)

    def numbers(self, column: str) -> list[mpq]:
        """A column that holds one number for each job. For a column of lists, all their items."""
        cells = (row[column] for row in self.rows)
        return [x for cell in cells for x in (cell.values if isinstance(cell, Items) else (cell,))]

    @property
    def _common(self) -> dict[str, Datum]:
        return {**self.parameters, "n": mpq(len(self.rows))}

    def _constant(self, formula: Formula) -> mpq:
        self._constant_trees.append(tree := self.shared(formula))
        with self._naming(f"'{formula.field}'"):
            return value(tree, {})

    def _of_each_job(self, formula: Formula | None, what: str) -> list[mpq] | None:
        if formula is None:
            return None
        self.job_trees.append(tree := self.shared(formula))
        numbers = []
        for job_id, row in zip(self.ids, self.rows):
            with self._naming(f"job {quoted(job_id)}: {what}"):
                numbers.append(value(tree, row))
        return numbers

    def _terms(self, job: int, seen: _Seen = ()) -> tuple[mpq | None, ...]:
        names = {**self.rows[job], **dict(zip(self._slots, seen))}
        terms: list[mpq | None] = []
        for aggregate, tree in zip(self.running, self._term_trees):
            try:
                terms.append(value(tree, names))  # type: ignore[arg-type]
            except Undefined:
                terms.append(None)
            except TooLarge as error:
                place = f"job {quoted(self.ids[job])}: its share of {aggregate.name}"
                raise TooLong(f"{place} has no value: {error}") from None
        return tuple(terms)

    @staticmethod
    @contextmanager
    def _naming(place: str) -> Iterator[None]:
        try:
            yield
        except (Undefined, TooLarge) as error:
            raise _kind_for(error)(f"{place} has no value: {error}") from None

    @property
    def is_rounded(self) -> bool:
        """Whether some schedule's value may rest on a rounded number."""
        return self.rounding.clock or self._may_be_irrational

    @cached_property
    def _may_be_irrational(self) -> bool:
        # Only a tree that may round for some values is worth specialising to each job.
        suspects = filter(may_round, self.job_trees)
        return any(map(may_round, self._constant_trees)) or any(
            may_round(substitute(tree, row)) for tree in suspects for row in self.rows
        )

    # The clock.

    def open_run(self, free: mpq, number: int = 1, opened: mpq | None = None) -> RunState:
        """An empty run on a machine that is free at this time, after its setup if that is fixed."""
        state = RunState(
            free + self.setup, 0, opened, tuple(map(empty_value, self.running)), number
        )
        return state._replace(upstream=(state,) * (self._stages - 1)) if self._stages > 1 else state

    def next_run(self, state: RunState) -> RunState:
        """The empty run on the next machine, or the batch that follows this one."""
        if self.layout is Layout.MACHINES:
            return self.open_run(self.start, state.number + 1)
        return self.open_run(state.clock, state.number + 1, state.opened)

    def ready(self, state: RunState, job: int) -> mpq:
        """When the machine is ready for the job. A setup that varies depends on that job."""
        if state.placed or self._setup_tree is None:
            return state.clock
        free, number = state.clock, mpq(state.number)
        waited = _ZERO if state.opened is None else free - state.opened
        names = {"t": free, "k": number, "waited": waited, MACHINE: mpq(1), BATCH: number}
        try:
            length = value(self._setup_tree, {**self.rows[job], **names})
            ready = self._kept(free + length)
        except (Undefined, TooLarge) as error:
            raise self.no_duration(job, free, error, "setup") from None
        if length < 0:
            raise self.negative_duration(job, free, length, "setup")
        return ready

    def start_of(self, state: RunState, job: int) -> mpq:
        """For the basic features. In general it is `start_in` the state after the job."""
        return state.clock if self.releases is None else max(state.clock, self.releases[job])

    def step(self, state: RunState, job: int) -> RunState:
        """The run with one more job. Its clock is that job's completion time."""
        arrival = None if self.releases is None else self.releases[job]
        if not state.upstream:
            machine = state.number if self.layout is Layout.MACHINES else 1
            return self._process(state, job, arrival, machine)
        stages = []
        for machine, stage in enumerate((*state.upstream, state), 1):
            stages.append(self._process(stage, job, arrival, machine))
            arrival = stages[-1].clock
        return stages.pop()._replace(upstream=tuple(stages))

    def duration_if_first(self, job: int, machine: int) -> mpq:
        """On an empty machine or stage that never closes, once the job is released."""
        empty = self.open_run(self.start)
        start = self.start_of(empty, job)
        return self._attempt(empty, job, start, machine)[1] - start

    def _process(self, state: RunState, job: int, arrival: mpq | None, machine: int) -> RunState:
        """One job on one machine or stage."""
        start = state.clock if state.placed else self.ready(state, job)
        if arrival is not None and arrival > start:
            start = arrival
        seen, end = self._attempt(state, job, start, machine)
        periods = self.definition.unavailable
        for closes, reopens in periods and periods[bisect_right(self._over_by, start) :]:
            if closes >= end:
                break
            if start < reopens:
                seen, end = self._attempt(state, job, start := reopens, machine)
        running = state.running
        try:
            if running:
                running = self.running_after(running, job, (*seen, end))
        except TooLarge as error:
            raise self.no_duration(job, start, error) from None
        opened = state.opened if state.placed else start
        return RunState(end, state.placed + 1, opened, running, state.number, seen)

    def _attempt(self, state: RunState, job: int, start: mpq, machine: int) -> tuple[_Seen, mpq]:
        """What the formulas read if the job starts then, and when it ends."""
        _, placed, opened, running, number, _, _ = state
        waited = start - opened if self._reads_waited and placed and opened is not None else _ZERO
        batch = number if self.layout is Layout.BATCHES else 1
        seen = start, placed + 1, waited, *running, 1 if placed else 0, machine, batch
        try:
            end = start + (length := self._durations(job)(seen))
            if self.rounding.clock or end.__sizeof__() >= SAFE_BYTES:
                end = self._kept(end)
        except (Undefined, TooLarge) as error:
            raise self.no_duration(job, start, error) from None
        if length < 0:
            raise self.negative_duration(job, start, length)
        return seen, end

    def _kept(self, time: mpq) -> mpq:
        return (self.rounding.up if self.rounding.clock else within_limit)(time, "the clock")

    def running_after(
        self, running: Sequence[mpq | None], job: int, seen: _Seen = ()
    ) -> tuple[mpq | None, ...]:
        """The running aggregates with one more job. It may raise `TooLarge`."""
        terms = self._terms(job, seen) if self._terms_vary else self.terms(job)
        totals = tuple(map(extended, self.running, running, terms))
        if not self.rounding.running:
            return totals
        return tuple(
            self.rounding.up(x, node.source) if x and node.gather is not Gather.PREVIOUS else x
            for x, node in zip(totals, self.running)
        )

    def steps(self, runs: Runs) -> Iterator[tuple[int, RunState, RunState]]:
        """Each job of a schedule, with its run before and after it."""
        state = None
        for run in runs:
            state = self.open_run(self.start) if state is None else self.next_run(state)
            for job in run:
                before, state = state, self.step(state, job)
                yield job, before, state

    def variables(self, after: RunState) -> dict[str, mpq | None]:
        """What the objective and the requirements see of the run's last job, by name."""
        seen = (x if x is None else mpq(x) for x in (*after.seen, after.clock))
        return dict(zip(self._slots, seen))

    # The objective and the requirements.

    def cost(self, job: int, completion: mpq) -> mpq:
        """The job's first cost, if that depends on its completion time alone."""
        return self._job_costs(job, (None,) * (len(self._slots) - 1), completion)[0]

    def _job_costs(self, job: int, seen: _Seen, end: mpq) -> list[mpq]:
        seen = *seen, end
        try:
            of_job = self._costs(job)
            costs = [of_job[0](seen)] if len(of_job) == 1 else [cost(seen) for cost in of_job]
            return (
                [self.rounding.up(x, "the cost") for x in costs] if self.rounding.costs else costs
            )
        except (Undefined, TooLarge) as error:
            raise self.no_cost(job, end, error) from None

    def totals(self, so_far: Sequence[mpq], job: int, after: RunState) -> Sequence[mpq]:
        """Each term of the objective, with one more job. Before the first job there are none."""
        costs = self._job_costs(job, after.seen, after.clock)
        try:
            if len(so_far) == 1:  # The usual case, on the hot path of brute force.
                return (self._combines[0](so_far[0], costs[0]),)
            return list(map(operator.call, self._combines, so_far, costs)) if so_far else costs
        except TooLarge as error:
            raise TooLong(f"the objective has no value: {error}") from None

    def broken(self, job: int, after: RunState) -> Formula | None:
        """The first requirement that the job breaks. Each must have a value, even so."""
        if not self._required_trees:
            return None
        seen = *after.seen, after.clock
        try:
            holds = [condition(seen) for condition in self._conditions(job)]
        except (Undefined, TooLarge) as error:
            raise self.no_cost(job, after.clock, error, "value for 'require'") from None
        return None if all(holds) else self.definition.require[holds.index(_ZERO)]

    def objective(self, totals: Sequence[mpq], rejected: Iterable[int] = ()) -> mpq:
        """From the totals of the scheduled jobs, if there are any, and the others' penalties."""
        totals = totals or [_ZERO] * len(self.cost_trees)
        result = totals[0]
        if self._objective_tree is not None:
            names = (term.name for term in self.definition.objective.terms)
            with self._naming("the objective of a schedule"):
                result = value(self._objective_tree, dict(zip(names, totals)))
        penalties = self.penalties
        return result if penalties is None else result + total(penalties[job] for job in rejected)

    def outcome(self, runs: Runs) -> Outcome:
        """The objective and the requirements, one job after another."""
        totals: Sequence[mpq] = ()
        rejected, broken = set(range(len(self.rows))), None
        for job, _, after in self.steps(runs):
            rejected.discard(job)
            totals = self.totals(totals, job, after)
            if (condition := self.broken(job, after)) and broken is None:
                times = f"from {short_text(start_in(after))} to {short_text(after.clock)}"
                cause = f"breaks the requirement {quoted(condition.text, _REQUIREMENT_SHOWN)}"
                broken = f"job {quoted(self.ids[job])}, which runs {times}, {cause}"
        return Outcome(self.objective(totals, rejected), broken)

    def value(self, runs: Runs) -> mpq:
        """The objective, whether or not the schedule meets the requirements."""
        return self.outcome(runs).value

    # The ways in which a schedule can show that the instance is outside its problem.

    def no_duration(
        self, job: int, start: mpq, error: InputError, what: str = "duration"
    ) -> OutsideProblem:
        return _kind_for(error)(f"{self._place(job, 'starting', start)}, has no {what}: {error}")

    def negative_duration(
        self, job: int, start: mpq, length: mpq, what: str = "duration"
    ) -> OutsideProblem:
        cause = f"has a negative {what} ({short_text(length)})"
        return OutsideProblem(f"{self._place(job, 'starting', start)}, {cause}")

    def no_cost(self, job: int, end: mpq, error: InputError, what: str = "cost") -> OutsideProblem:
        return _kind_for(error)(f"{self._place(job, 'ending', end)}, has no {what}: {error}")

    def _place(self, job: int, moment: str, time: mpq) -> str:
        return f"job {quoted(self.ids[job])}, {moment} at time {short_text(time)}"


def start_in(after: RunState) -> mpq:
    """When the last job of this run or stage started."""
    start = after.seen[0]
    assert isinstance(start, mpq)
    return start


def _kind_for(error: InputError) -> type[OutsideProblem]:
    return TooLong if isinstance(error, TooLarge) else OutsideProblem
