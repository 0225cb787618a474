"""The transition in doubles, and list scheduling with it. It only guides the heuristics.

A machine's schedule is one list here, with `NEW_BATCH` between its batches.
"""

import heapq
import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TypeAlias

from gmpy2 import mpfr

from detsched.problems.arithmetic import classes
from detsched.problems.custom.structure import Structure
from detsched.problems.custom.transitions.attempts import past_periods, with_one_attempt
from detsched.problems.custom.transitions.shortfall import Function, Shortfalls
from detsched.problems.custom.transitions.system import TransitionSystem
from detsched.problems.custom.transitions.transition import (
    CLOCK,
    COST,
    DURATION,
    END,
    START,
    replaced,
)
from detsched.problems.formulas import (
    MACHINE,
    Combine,
    Datum,
    Items,
    Name,
    Node,
    Operation,
    Operator,
    compile_floats,
    to_float,
)
from detsched.problems.formulas.evaluating import as_operand
from detsched.problems.formulas.tree import JUMPS, operations
from detsched.problems.layout import Layout, Runs

State: TypeAlias = tuple[float, float, tuple[float, ...], bool]
"""A machine's clock, the total of its first cost, `Estimator.others`, and whether its run has a
job.

A plain tuple, since the local search makes millions.
"""

Score: TypeAlias = tuple[float, float]
"""A schedule's shortfall, which is 0 if it is feasible, and then its objective."""

_Pays: TypeAlias = Callable[[int, State, State], bool]
"""Whether to accept a job, given its machine before and after it."""

NEW_BATCH = -1
# A list schedule cannot be cut short. So past this many pairs of a job and a machine, each job
# tries only some machines, at least the second number, unless it misses a guard on them all.
_MOST_TRIALS, _FEWEST_TRIED = 30_000, 8
_SHORTFALL = "the shortfall"
_DOUBLE_BITS = 53
# A duration of exactly 0 may come out below it by this share of the clock.
_NEGATIVE_NOISE = 1e-12
# A time this close to a whole number of such parts, as a share of itself, is taken to be that.
# Decimals of up to six places are whole in them, and so are minutes and seconds in hours.
_PARTS, _PARTS_NOISE = 9e6, 2e-15
# Adding this to a smaller double leaves no bits for its fraction.
_ROUNDER = 1.5 * 2 ** (_DOUBLE_BITS - 1)


class Estimator:
    """Follows schedules in doubles. A negative or undefined duration makes the cost NaN.

    A decision that a guard forbids is made all the same, and adds to the `shortfall`, so that a
    search can work its way from an infeasible schedule to a feasible one.
    """

    def __init__(self, system: TransitionSystem) -> None:
        self.system = system
        names = dict.fromkeys(name for tree in system.trees() for name in system.columns_in(tree))
        self.columns = {name: [_in_doubles(row[name]) for row in system.rows] for name in names}
        """A column of lists holds their `Items`."""
        self.penalties = list(map(to_float, system.penalties or ()))
        self.is_wide = False
        self.is_scalar = system.objective == Name(COST) and not (system.guards or self.penalties)
        """Whether the first cost alone decides between schedules."""
        self.machines_differ = system.structure.machines_differ
        self.machines = system.machines
        """How many machines a schedule may need."""
        if not self.machines_differ:
            self.machines = min(system.machines, len(system.rows))

        # The further costs and the shortfall ride along as state variables.
        updates = system.updates
        initial = {name: to_float(system.initial[name]) for name in updates}
        for name, (tree, combine) in list(system.costs.items())[1:]:
            updates[name] = Operation(_OPERATORS[combine], (Name(name), tree))
            initial[name] = _EMPTY[combine]
        if system.guards:
            initial[_SHORTFALL] = 0.0
        self.others = list(initial)
        """The names of the third part of a state."""
        clock, total = system.initial[CLOCK], _EMPTY[system.costs[COST].combine]
        self.idle: State = to_float(clock), total, tuple(initial.values()), False
        """The first machine before its first job."""

        state = [CLOCK, *self.others]
        before, attempts = with_one_attempt(system)
        # A quantity that only renames a state variable, as `t` mostly does, needs no slot.
        renamed = {
            name: tree
            for name, tree in before.items()
            if isinstance(tree, Name) and tree.name in state and not attempts
        }
        before = {name: tree for name, tree in before.items() if name not in renamed}
        slots = [*state, *names, *before, DURATION, END]

        def compiled(tree: Node) -> Function:
            for name, by in renamed.items():
                tree = replaced(tree, name, by)
            return compile_floats(tree, slots)

        self._values = [[0.0] * len(slots) for _ in system.jobs]
        """For each job, a value for each slot. Its columns stay, and a step fills in the rest."""
        for slot, column in enumerate(self.columns.values(), len(state)):
            for values, number in zip(self._values, column):
                values[slot] = number
        self._others = slice(1, len(state))
        self._start = slots.index(renamed[START].name if START in renamed else START)
        self._duration, self._cost = compiled(system.duration), compiled(system.cost)
        # A job that ends exactly as a closed period begins must not be put off for its last bit.
        snaps = not system.is_basic and any(
            any(operations(tree, JUMPS)) for tree in (*system.before.values(), system.duration)
        )
        periods = [list(map(to_float, period)) for period in system.definition.unavailable]
        self._before: list[tuple[int, Function]] = []
        for name, tree in before.items():
            if span := system.spans.get(name):
                quantity = _end(compiled(Name(span.start)), compiled(span.length), snaps)
            elif span := attempts.get(name):
                end = _end(compiled(Name(span.start)), compiled(span.length), snaps)
                quantity = past_periods(periods, slots.index(span.start), end)
            else:
                quantity = compiled(tree)
            self._before.append((slots.index(name), quantity))
        if snaps:
            end, at = _end(compiled(Name(START)), self._duration, snaps), self._start
            self._duration = lambda values: end(values) - values[at]
        self._updates = list(map(compiled, updates.values()))
        self.shortfalls = Shortfalls(compiled, {*system.timed, *system.before, DURATION, END})
        if system.guards:
            missed = self.shortfalls.of(Operation(Operator.AND, tuple(system.guards)))
            so_far = slots.index(_SHORTFALL)
            self._updates.append(lambda values: values[so_far] + missed(values))
        self._next_clock, *self._next_others = (compiled(self._next_batch_tree(n)) for n in state)
        self._objective = compile_floats(system.objective, list(system.costs))
        self._further = [
            (self.others.index(name), cost.combine is Combine.SUM)
            for name, cost in list(system.costs.items())[1:]
        ]

    def _next_batch_tree(self, name: str) -> Node:
        variable = self.system.state.get(name)
        return variable.in_next_batch if variable else Name(name)

    @property
    def idles(self) -> list[State]:
        """Each machine before its first job."""
        if not self.machines_differ or MACHINE not in self.others:
            return [self.idle] * self.machines
        (clock, total, others, has_job), at = self.idle, self.others.index(MACHINE)
        return [
            (clock, total, (*others[:at], others[at] + earlier, *others[at + 1 :]), has_job)
            for earlier in range(self.machines)
        ]

    def widen(self) -> None:
        """Go on with numbers that act as doubles but do not overflow. They are slower."""
        self.is_wide = True
        clock, total, others, has_job = self.idle
        self.idle = _wide(clock), total, tuple(map(_wide, others)), has_job
        for values in self._values:
            values[:] = (x if isinstance(x, Items) else _wide(x) for x in values)

    def follow(self, state: State, jobs: Iterable[int]) -> list[State]:
        """The machine after each of these jobs or `NEW_BATCH`es."""
        before, duration, cost_of, updates = self._before, self._duration, self._cost, self._updates
        of_job, start_slot, summed = self._values, self._start, self.system.summed
        (clock, total, others, has_job), other_slots = state, self._others
        states = []
        for job in jobs:
            if job != NEW_BATCH:
                values = of_job[job]
                values[0] = clock
                if others:
                    values[other_slots] = others
                if before:
                    for slot, quantity in before:
                        values[slot] = quantity(values)
                start, length = values[start_slot], duration(values)
                if not length >= 0:
                    length = 0.0 if length > -_NEGATIVE_NOISE * (1 + abs(start)) else math.nan
                values[-2], has_job = length, True
                values[-1] = clock = start + length
                cost = cost_of(values)
                if summed:
                    total += cost
                elif cost > total or cost != cost:
                    total = cost
                if others:
                    others = ()
                    for update in updates:  # Quicker than a comprehension, for one or two.
                        others += (update(values),)
            elif has_job:
                closed, others, has_job = [clock, *others], (), False
                clock = self._next_clock(closed)
                for update in self._next_others:
                    others += (_wide(update(closed)) if self.is_wide else update(closed),)
            states.append((clock, total, others, has_job))
        return states

    def after(self, state: State, job: int) -> State:
        return self.follow(state, (job,))[0]

    def start_and_after(self, state: State, job: int) -> tuple[float, State]:
        """When the job starts, and the machine after it."""
        after = self.after(state, job)
        return self._values[job][self._start], after

    def value(self, runs: Runs) -> float:
        """The objective. It is infinite if the schedule is infeasible, or doubles cannot tell."""
        shortfall, objective = self.score(runs)
        return math.inf if shortfall else objective

    def score(self, runs: Runs) -> Score:
        """Both parts are infinite if the runs do not keep to the `Structure`."""
        if self.system.structure.fault(runs):
            return math.inf, math.inf
        lists = machine_lists(runs, self.system.layout)
        machines = zip(self.idles, lists if self.machines_differ else filter(None, lists))
        ends = [self.follow(idle, jobs)[-1] for idle, jobs in machines if jobs] or [self.idle]
        return self.shortfall(ends), self.objective(ends) + self.penalty(runs)

    def objective(self, ends: Sequence[State]) -> float:
        """From the last state of each machine, feasible or not, and without the `penalty`."""
        value = _total([end[1] for end in ends], self.system.summed)
        if not self.is_scalar:
            further = (_total([end[2][at] for end in ends], summed) for at, summed in self._further)
            # A maximum over no jobs is 0.
            value = self._objective([0.0 if x == -math.inf else x for x in (value, *further)])
        return value if -math.inf < value < math.inf else math.inf

    def penalty(self, runs: Runs) -> float:
        """Of the jobs that the schedule leaves out."""
        rejected = set(self.system.jobs).difference(*runs) if self.penalties else ()
        return sum(self.penalties[job] for job in rejected)

    def shortfall(self, ends: Sequence[State]) -> float:
        """By how much the machines miss their guards. Infinite where doubles cannot tell."""
        total = sum(end[2][-1] for end in ends) if self.system.guards else 0
        return total if total == total else math.inf

    def missed(self, before: State, after: State) -> float:
        """What the jobs between two states of a machine add to its shortfall."""
        added = after[2][-1] - before[2][-1] if self.system.guards else 0
        return added if added == added else math.inf


_OPERATORS = {Combine.SUM: Operator.ADD, Combine.MAX: Operator.MAX}
_EMPTY = {Combine.SUM: 0.0, Combine.MAX: -math.inf}


def _total(parts: list[float], summed: bool) -> float:
    # Python's `max` may drop a NaN.
    return sum(parts) if summed else math.nan if any(map(math.isnan, parts)) else max(parts)


def _in_doubles(datum: Datum) -> float:
    return as_operand(datum) if isinstance(datum, Items) else to_float(datum)


def _end(start_of: Function, length_of: Function, snaps: bool) -> Function:
    """When a span ends. If it `snaps`, 0.1 + 0.2 gives the double that stands for 0.3."""

    def end_of(values: list[float]) -> float:
        start, length = start_of(values), length_of(values)
        if not length >= 0:
            return start if length > -_NEGATIVE_NOISE * (1 + abs(start)) else math.nan
        end = start + length
        if snaps:
            nearest = (end * _PARTS + _ROUNDER - _ROUNDER) / _PARTS
            if abs(nearest - end) < _PARTS_NOISE * abs(end):
                return nearest
        return end

    return end_of


def _wide(number: float) -> float:
    return mpfr(number, _DOUBLE_BITS)  # type: ignore[return-value]


def machine_lists(runs: Runs, layout: Layout) -> list[list[int]]:
    """A schedule as a list for each machine."""
    if layout is Layout.BATCHES:
        return [[job for run in runs for job in (NEW_BATCH, *run)][1:]]
    return [list(run) for run in runs]


def as_runs(lists: Iterable[Iterable[int]]) -> Runs:
    """The inverse of `machine_lists`. An idle machine before a used one keeps its empty run."""
    runs: Runs = []
    for jobs in lists:
        runs.append([])
        for job in jobs:
            if job != NEW_BATCH:
                runs[-1].append(job)
            elif runs[-1]:
                runs.append([])
    while runs and not runs[-1]:
        runs.pop()
    return runs


def list_schedule(estimator: Estimator, order: list[int]) -> Runs:
    """List scheduling: the jobs in this order, spread over the machines or cut into batches.

    The runs keep to the `Structure` if any do. They may miss a guard, unless jobs may be rejected.
    """
    system, structure = estimator.system, estimator.system.structure
    order = in_precedence(order, structure.pairs)
    if structure.groups is not None:
        order = _by_group(structure, structure.groups, order)
    tests: list[_Pays | None] = [None]
    if structure.may_reject:
        # One job's own cost leaves out that it delays others, and that they share a maximum.
        factors = sorted({0.5, 1, estimator.machines, math.inf}, reverse=True)
        tests = [partial(_pays, estimator, factor) for factor in factors]
    if system.layout is not Layout.BATCHES:
        found = [_on_machines(estimator, order, pays) for pays in tests]
    else:
        found = [[order]] if structure.groups is None else []
        found += [_in_batches(estimator, order, pays) for pays in tests]
        if structure.groups is None and 1 < structure.most_runs < len(order):
            # A few batches may do best spread evenly or, if the last is the quickest, all at once.
            sizes = [math.ceil(len(order) / structure.most_runs), 1]
            if system.guards:  # They may only suffice if each is as full as the guards allow.
                sizes.append(len(order))
            found += [_in_batches(estimator, order, pays, size) for pays in tests for size in sizes]
    return min(found, key=estimator.score) if len(found) > 1 else found[0]


def in_precedence(order: list[int], pairs: Sequence[tuple[int, int]]) -> list[int]:
    """Each time, the first in the order whose predecessors are placed. If a cycle leaves none, the
    first of all. Pairs with a job that is not in the order do not count.

    >>> in_precedence([3, 1, 2, 0], [(2, 3), (0, 1), (9, 2)])
    [2, 3, 0, 1]
    """
    if not pairs:
        return order
    rank = {job: at for at, job in enumerate(order)}
    awaited, later = [0] * len(order), [list[int]() for _ in order]
    for first, second in pairs:
        if first in rank and second in rank:
            awaited[rank[second]] += 1
            later[rank[first]].append(rank[second])
    ready = [at for at, count in enumerate(awaited) if not count]
    blocked = (at for at in range(len(order)) if awaited[at] > 0)
    placed = []
    for _ in order:
        at = heapq.heappop(ready) if ready else next(blocked)
        awaited[at] = 0
        placed.append(order[at])
        for successor in later[at]:
            awaited[successor] -= 1
            if not awaited[successor]:
                heapq.heappush(ready, successor)
    return placed


def _by_group(structure: Structure, groups: list[int], order: list[int]) -> list[int]:
    """The groups in the order of their jobs' mean places. Where they precede each other in a cycle,
    the jobs that come too early are left out, if that is allowed.
    """
    places = classes([groups[job] for job in order])
    between = [(groups[i], groups[j]) for i, j in structure.pairs if groups[i] != groups[j]]
    by_mean = sorted(places, key=lambda group: sum(places[group]) / len(places[group]))
    rank = {group: at for at, group in enumerate(in_precedence(by_mean, between))}
    early = {j for i, j in structure.pairs if rank.get(groups[i], -1) > rank.get(groups[j], -1)}
    jobs = (order[at] for group in rank for at in places[group])
    return [job for job in jobs if not (structure.may_reject and job in early)]


def _pays(estimator: Estimator, factor: float, job: int, before: State, after: State) -> bool:
    """If it meets the guards, and costs its own machine at most `factor` times its penalty."""
    if estimator.shortfall([after]):
        return False
    rise = estimator.objective([after]) - estimator.objective([before])
    return not rise / factor > estimator.penalties[job] or factor == math.inf


def _on_machines(estimator: Estimator, order: list[int], pays: _Pays | None) -> Runs:
    """Each job goes to the machine that is free first or, if they differ, that ends it first."""
    if estimator.machines == 1 and pays is None:
        return [order]
    runs: Runs = [[] for _ in range(estimator.machines)]
    # The number of jobs breaks ties, which keeps clocks that have overflowed taking turns.
    machines = [(idle[0], 0, number, idle) for number, idle in enumerate(estimator.idles)]
    stride = math.ceil(len(machines) / max(_FEWEST_TRIED, _MOST_TRIALS // max(len(order), 1)))
    for job in order:
        at, after = 0, estimator.after(machines[0][3], job)
        if estimator.machines_differ or estimator.missed(machines[0][3], after):
            for step in dict.fromkeys((stride, 1)):
                others = range(1 + job % step, len(machines), step)
                ends = {0: after} | {i: estimator.after(machines[i][3], job) for i in others}
                keys = ((estimator.missed(machines[i][3], x), _free(x), i) for i, x in ends.items())
                missed, _, at = min(keys)
                if not missed:
                    break
            after = ends[at]
        _, placed, number, state = machines[at]
        if pays is None or pays(job, state, after):
            runs[number].append(job)
            if at:
                machines[at] = _free(after), placed + 1, number, after
                heapq.heapify(machines)
            else:
                heapq.heapreplace(machines, (_free(after), placed + 1, number, after))
    return as_runs(runs if estimator.machines_differ else filter(None, runs))


def _free(state: State) -> float:
    return state[0] if state[0] == state[0] else math.inf


def _in_batches(estimator: Estimator, order: list[int], pays: _Pays | None, size: int = 0) -> Runs:
    """A batch ends with its group, at this size, or where that helps to meet a guard. Otherwise it
    ends where one more job would raise the time that it loses per job.

    It loses its setup, and whatever its jobs take longer than they would as the first of a batch.
    """
    runs: Runs = [[]]
    system, structure = estimator.system, estimator.system.structure
    setup, varies = to_float(system.setup), system.has_varying_setup
    state, lost = estimator.idle, setup
    for job in order:
        start, staying = estimator.start_and_after(state, job)
        leading_start, leading = estimator.start_and_after(estimator.after(state, NEW_BATCH), job)
        loss = (staying[0] - start) - (leading[0] - leading_start)
        spared = estimator.missed(state, staying) - estimator.missed(state, leading)
        if not runs[-1] or (len(runs) == structure.most_runs and structure.groups is None):
            opens = False
        elif structure.groups is not None:
            opens = structure.groups[job] != structure.groups[runs[-1][0]]
        elif spared or size:
            opens = spared > 0 if spared else len(runs[-1]) >= size
        else:
            next_setup = leading_start - start if varies else 0
            opens = not loss * len(runs[-1]) <= lost + next_setup
        if pays is not None and not pays(job, state, leading if opens else staying):
            continue
        if opens:
            runs.append([job])
            state, lost = leading, setup
        else:
            runs[-1].append(job)
            state, lost = staying, lost + loss
    return as_runs(runs)
