"""The transition of one machine on arrays of doubles, for the features that `priced-dp` supports.

Each completion time and cost is an interval that surely holds the true value. Where some unit of
time makes every number whole, doubles are exact and the intervals are points.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from gmpy2 import mpq

from detsched.arrays import Floats, Integers
from detsched.incumbent import PrecisionReached
from detsched.problems.arithmetic import rational_gcd
from detsched.problems.custom.rounding import DRIFT, Rounding
from detsched.problems.custom.transitions.analysis import Analysis
from detsched.problems.custom.transitions.system import TransitionSystem
from detsched.problems.formulas import (
    Name,
    Node,
    Number,
    Operation,
    Operator,
    TooLarge,
    Undefined,
    array_value,
    is_linear,
    substitute,
    value,
    variables,
)
from detsched.problems.formulas.spans import ROUNDING, Span, add, around, span_of, widened
from detsched.search.lagrangian.whole_numbers import (
    EXACT_BELOW,
    can_be_counted,
    counted,
    in_units,
    largest_term,
    unit_of,
)

_CLOCKS = frozenset({"t", "k", "C"})
# Counting in a finer unit would only carry the costs out of the range of doubles.
_FINEST_COST_UNIT = mpq(1, 10**50)
_ZERO, _ONE = mpq(0), mpq(1)

LARGEST = 1e250
"""No clock or cost that is used goes past this, so that their sums stay finite."""


@dataclass(frozen=True)
class Formulas:
    """The instance, prepared for arrays. Clocks count from the start, so the first is exactly 0."""

    duration: Node
    """In `t`, `k` and the columns."""
    cost: Node
    """In `C` and the columns."""
    columns: dict[str, list[mpq]]
    releases: list[mpq] | None
    latest_start: mpq | None
    """If there is one, no job starts later, and nothing is established about later clocks."""
    cost_unit: mpq | None = None
    """If there is one, `cost` counts in it, and its values are whole."""
    has_whole_clocks: bool = False
    """Whether times count in a unit that makes every term of `duration` whole."""
    has_whole_costs: bool = False
    """Whether every term of `cost` is whole too."""
    rounding: Rounding = field(default_factory=Rounding)
    start_drift: mpq = _ZERO
    """More than rounding adds to a clock on account of the start, which is left out of it."""


def stated(analysis: Analysis) -> Formulas:
    """The formulas in the user's own units of time and cost."""
    system = analysis.system
    columns: dict[str, list[mpq]] = {}

    def prepared(tree: Node, clock: str) -> Node:
        if system.start:
            since_start = Operation(Operator.ADD, (Name(clock), Number(system.start)))
            tree = substitute(tree, {clock: since_start})
        return _with_own_columns(tree, system, columns)

    duration = prepared(system.duration, "t")
    cost = prepared(system.cost, "C")
    releases = system.releases and [max(_ZERO, date - system.start) for date in system.releases]
    latest = analysis.starts.high
    return Formulas(
        duration,
        cost,
        columns,
        releases if releases and any(releases) else None,
        latest - system.start if isinstance(latest, mpq) else None,
        rounding=system.rounding,
        start_drift=abs(system.start) * DRIFT if system.rounding.clock else _ZERO,
    )


def _with_own_columns(node: Node, system: TransitionSystem, columns: dict[str, list[mpq]]) -> Node:
    """Each term that is a constant for every job becomes a new column of exact values."""
    if isinstance(node, Number):
        return node
    if _CLOCKS.isdisjoint(variables(node)):
        # A term may have no value for a job that never reaches it.
        with suppress(Undefined, TooLarge):
            values = [value(node, row) for row in system.rows]
            columns[name := f"column {len(columns)}"] = values
            return Name(name)
    if not isinstance(node, Operation):
        return node
    operands = tuple(_with_own_columns(operand, system, columns) for operand in node.operands)
    match node.operator, operands:
        case Operator.DIVIDE, (dividend, Number(divisor)) if divisor:
            return Operation(Operator.MULTIPLY, (Number(1 / divisor), dividend))
        case Operator.POWER, (base, Number(exponent)) if exponent == 2:
            return Operation(Operator.MULTIPLY, (base, base))
    return Operation(node.operator, operands)


def with_cost_unit(formulas: Formulas) -> Formulas:
    """Costs can have a unit where clocks have none, as the number of tardy jobs does."""
    unit = None if formulas.rounding.costs else _cost_unit(formulas, _column_units(formulas))
    return (
        replace(formulas, cost=_times(1 / unit, formulas.cost), cost_unit=unit)
        if unit
        else formulas
    )


def with_whole_clocks(formulas: Formulas, count_costs: bool) -> Formulas | None:
    """The same in a unit of time of which every clock is a multiple, if there is one."""
    if formulas.rounding.clock:
        return None
    units = _column_units(formulas) | {"k": _ONE}
    at_start = unit_of(formulas.duration, units | {"t": _ZERO})
    if at_start is None or not can_be_counted(formulas.duration):
        return None
    tick = rational_gcd([at_start, *(formulas.releases or ())])
    units |= {"t": tick, "C": tick}
    step = unit_of(formulas.duration, units)
    if not tick or step is None or rational_gcd([step, tick]) != tick:
        return None
    cost_unit = _cost_unit(formulas, units)
    count_costs = count_costs and can_be_counted(formulas.cost)
    if count_costs and cost_unit:
        cost = counted(formulas.cost, units, cost_unit)
    else:
        # The cost shares no column with the duration, so its own can stay as they are.
        units |= dict.fromkeys(variables(formulas.cost), _ONE)
        cost = substitute(formulas.cost, {"C": _times(tick, Name("C"))})
        cost = _times(1 / cost_unit, cost) if cost_unit else cost
    return Formulas(
        counted(formulas.duration, units, tick),
        cost,
        {name: [in_units(x, units[name]) for x in xs] for name, xs in formulas.columns.items()},
        formulas.releases and [release / tick for release in formulas.releases],
        formulas.latest_start and mpq(formulas.latest_start // tick),
        cost_unit,
        has_whole_clocks=True,
        has_whole_costs=count_costs and bool(cost_unit),
    )


def _cost_unit(formulas: Formulas, units: dict[str, mpq]) -> mpq | None:
    unit = unit_of(formulas.cost, units)
    return unit if unit is not None and unit >= _FINEST_COST_UNIT else None


def _column_units(formulas: Formulas) -> dict[str, mpq]:
    return {name: rational_gcd(values) for name, values in formulas.columns.items()}


def _times(factor: mpq, tree: Node) -> Node:
    return tree if factor == 1 else Operation(Operator.MULTIPLY, (Number(factor), tree))


def at(clocks: Floats) -> Span:
    """These clocks as intervals of no width."""
    return Span(clocks, clocks)


class Machine:
    """Arrays of jobs and of clocks are broadcast together. `placed` jobs have run before.

    It relies on `Analysis.earlier_is_never_worse`.
    """

    def __init__(self, formulas: Formulas, jobs: int, is_straight: bool) -> None:
        self.formulas, self.jobs = formulas, jobs
        self.is_straight = is_straight
        """Whether every duration and cost is a straight line in the clock that never falls."""
        self.every_job = np.arange(jobs)
        self._columns = {name: around(values) for name, values in formulas.columns.items()}
        self._releases = None if formulas.releases is None else around(formulas.releases)
        self._start_drift = Span(np.zeros(1), around([formulas.start_drift]).high)
        self._duration_columns = self._columns_of(formulas.duration)
        self._cost_columns = self._columns_of(formulas.cost)
        self.least_costs = np.full(jobs, -np.inf)
        self.least_costs = self.costs(self.every_job, at(np.zeros(jobs))).low
        self.reach = self._reach()
        """The range of the clock after 0, 1, 2, … jobs. If `is_straight`, even if jobs repeat."""

    def _columns_of(self, tree: Node) -> dict[str, Span]:
        return {name: self._columns[name] for name in variables(tree) if name in self._columns}

    def ends(self, jobs: Integers, clocks: Span, placed: int) -> Span:
        position = np.asarray(placed + 1.0)
        if self.formulas.has_whole_clocks:
            start = clocks.low
            if self._releases is not None:
                start = np.maximum(start, self._releases.low[jobs])
            names = {name: column.low[jobs] for name, column in self._duration_columns.items()}
            length = array_value(self.formulas.duration, {**names, "t": start, "k": position})
            return at(_for_each(jobs, start + np.maximum(length, 0)))
        starts = self._starts(jobs, clocks)
        low, high = add(starts, self._durations(jobs, starts, at(position)))
        return Span(
            _for_each(jobs, np.fmax(low, starts.low)), _for_each(jobs, np.fmin(high, np.inf))
        )

    def _starts(self, jobs: Integers, clocks: Span) -> Span:
        if self._releases is None:
            return clocks
        return Span(*(np.maximum(end, dates[jobs]) for end, dates in zip(clocks, self._releases)))

    def _durations(self, jobs: Integers, starts: Span, positions: Span) -> Span:
        names = _of_jobs(self._duration_columns, jobs) | {"t": starts, "k": positions}
        lengths = span_of(self.formulas.duration, names)
        # Adding a duration to a clock in doubles leaves a margin that covers a rounded clock's last
        # digit. Only the share of that digit which comes from the start needs adding here.
        return add(lengths, self._start_drift) if self.formulas.start_drift else lengths

    def costs(self, jobs: Integers, ends: Span) -> Span:
        if self.formulas.has_whole_costs:
            names = {name: column.low[jobs] for name, column in self._cost_columns.items()}
            return at(_for_each(jobs, array_value(self.formulas.cost, {**names, "C": ends.low})))
        low, high = span_of(self.formulas.cost, _of_jobs(self._cost_columns, jobs) | {"C": ends})
        if self.formulas.rounding.costs:
            high = widened(low, high).high
        low = np.minimum(np.fmax(low, self.least_costs[jobs]), LARGEST)
        high = np.fmin(high, np.inf)
        return self._narrowed(Span(_for_each(ends.low, low), _for_each(ends.low, high)))

    def total(self, costs: Span, more: Span) -> Span:
        if self.formulas.has_whole_costs:
            return at(costs.low + more.low)
        return self._narrowed(add(costs, more))

    def _narrowed(self, costs: Span) -> Span:
        if self.formulas.cost_unit is None:
            return costs
        return Span(np.ceil(costs.low), np.floor(costs.high))

    def objective(self, bound: float) -> mpq:
        """What a lower bound in doubles shows of the instance's own objective."""
        unit = self.formulas.cost_unit
        return mpq(bound) if unit is None else math.ceil(bound) * unit

    def cutoff(self, value: mpq) -> float:
        """A bound above this shows that nothing is better than the value."""
        unit = self.formulas.cost_unit
        below = value if unit is None else value / unit - 1
        above = float(around([below]).high[0])
        return above if unit is not None else math.nextafter(above, -math.inf)

    def _reach(self) -> Span:
        low, high = np.zeros(self.jobs + 1), np.zeros(self.jobs + 1)
        latest = self.formulas.latest_start
        # Only straight lines are known to keep their order past the latest start.
        limit = at(np.full(1, np.inf)) if latest is None or self.is_straight else around([latest])
        for placed in range(self.jobs):
            starts = Span(*(np.minimum([low[placed], high[placed]], end) for end in limit))
            ends = self.ends(self.every_job[:, None], starts, placed)
            low[placed + 1], high[placed + 1] = ends.low[:, 0].min(), ends.high[:, 1].max()
        return Span(low, high)

    def windows(self) -> Span:
        """Time windows: as `reach`, but tighter, as they hold only where no job repeats."""
        low, high = self.reach.low.copy(), self.reach.high.copy()
        released = 0 if self._releases is None else self._releases.high.max()
        for count in range(1, self.jobs + 1):
            starts = self._starts(self.every_job, Span(np.zeros(1), high[count - 1 : count]))
            lengths = self._durations(self.every_job, starts, Span(np.ones(1), np.full(1, count)))
            shortest = np.sort(_for_each(self.every_job, np.fmax(lengths.low, 0)))[:count]
            longest = np.sort(_for_each(self.every_job, np.fmin(lengths.high, np.inf)))[-count:]
            error = ROUNDING * (count + 1)
            sums = widened(shortest.sum(), released + np.maximum(longest, 0).sum(), error)
            low[count], high[count] = np.fmax(low[count], sums.low), np.fmin(high[count], sums.high)
        if self.formulas.has_whole_clocks:
            return Span(np.ceil(low), np.floor(high))
        return Span(low, high)

    @property
    def is_as_exact_as_stated(self) -> bool:
        """Whether the numbers that are taken to be whole are small enough for doubles."""
        latest = float(self.reach.high.max())
        sizes = {name: float(np.abs(span.low).max()) for name, span in self._columns.items()}
        sizes |= {"t": latest, "C": latest, "k": self.jobs}
        terms = [latest, largest_term(self.formulas.duration, sizes)]
        if self.formulas.has_whole_costs:
            terms.append(self.jobs * largest_term(self.formulas.cost, sizes))
        return all(term < EXACT_BELOW for term in terms)


def _of_jobs(columns: dict[str, Span], jobs: Integers) -> dict[str, Span]:
    return {name: Span(low[jobs], high[jobs]) for name, (low, high) in columns.items()}


def _for_each(like: Integers | Floats, values: Floats) -> Floats:
    """A formula that leaves out the job or the clock still needs a value for each."""
    if values.shape == like.shape:
        return values
    return np.broadcast_to(values, np.broadcast_shapes(like.shape, values.shape))


def machine_for(analysis: Analysis) -> Machine:
    """The most exact machine that the numbers allow."""
    formulas, jobs = stated(analysis), len(analysis.system.rows)
    is_straight = (
        formulas.releases is None
        and not formulas.rounding.clock
        and is_linear(formulas.duration, "t")
        and is_linear(formulas.cost, "C")
        and analysis.durations_never_fall
        # On a single clock, a falling line would pass for one that never falls.
        and not analysis.starts.is_point
    )
    for count_costs in (True, False):
        if whole := with_whole_clocks(formulas, count_costs):
            # A unit of time can be too fine for doubles, where the times themselves are not.
            with suppress(FloatingPointError):
                machine = Machine(whole, jobs, is_straight)
                if machine.is_as_exact_as_stated:
                    break
    else:
        machine = Machine(with_cost_unit(formulas), jobs, is_straight)
    if not (machine.reach.high.max() < LARGEST and np.abs(machine.least_costs).max() < LARGEST):
        raise PrecisionReached("its numbers are too large for doubles")
    return machine
