"""How far the state of a partial schedule can move the objective of its completions.

Let two partial schedules hold the same jobs and agree in the untimed state variables, and give both
the same future. Each decision maps the differences between their timed variables and cost totals to
new differences, by a matrix of chord slopes that interval arithmetic encloses. Multiplying those
matrices from the last job back gives a range λ for each variable, such that the two objectives
differ by Σ λ·difference for some choice within the ranges. If that sum is never positive, the first
partial schedule dominates the second.

A broken guard counts as a cost that is as large as one likes. So under `C <= due` the clock's range
reaches up to infinity, under `t >= r` it reaches down, and with both only equal clocks compare. The
usual rule, an earlier clock and no higher cost, is the case of ranges from 0 to infinity.

>>> from detsched.problems import Custom
>>> def clock_range(**fields):
...     system = Custom("a + t", a=[1, 2, 3], **fields).transitions
...     clock = Sensitivity(Analysis(system)).after(1)[0]
...     return float(clock.low), float(clock.high)
>>> clock_range(objective="sum(C)"), clock_range(objective="-max(C)")
((6.0, 6.0), (-4.0, -4.0))
>>> clock_range(objective="sum(C)", require="C <= 9")
(6.0, inf)
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from operator import add, or_
from typing import NamedTuple, TypeAlias

from detsched.problems.custom.transitions.analysis import Analysis
from detsched.problems.custom.transitions.transition import (
    DURATION,
    END,
    HAS_BEGUN,
    POSITION,
    START,
    Cost,
)
from detsched.problems.formulas import (
    Box,
    Combine,
    Interval,
    Name,
    Node,
    Operation,
    Operator,
    TooLarge,
    slopes,
    variables,
)
from detsched.problems.formulas.intervals import ANYTHING, NOT_NEGATIVE, NOUGHT, UNIT, Range

_Tangents: TypeAlias = dict[str, Range]
"""How far each name moves for a unit of one state variable. One that is left out stays."""


class _Column(NamedTuple):
    """What a unit of one state variable does to one decision."""

    state: list[Range]
    """To each timed variable afterwards."""
    costs: list[Range]
    guards: Range
    """To the number of broken guards, at any price."""


class Sensitivity:
    """For an instance that is always defined."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis, self._system = analysis, (system := analysis.system)
        self._end = Operation(Operator.ADD, (Name(START), system.duration))
        self._broken = [Operation(Operator.NOT, (guard,)) for guard in system.guards]
        self._decisions = [False, True] if system.structure.most_runs > 1 else [False]
        self._known: dict[tuple[object, ...], Range] = {}
        of_totals = [self._slopes(system.objective, name, analysis.totals) for name in system.costs]
        self._by_placed = {len(system.rows): [NOUGHT] * len(system.timed) + of_totals}

    def after(self, placed: int) -> list[Range]:
        """λ for each timed variable and then each total, once so many jobs are placed."""
        for count in reversed(range(placed, min(self._by_placed))):
            cases = [self.before(count, opens) for opens in self._decisions]
            if self._system.penalties is not None:
                # The schedule may also end here.
                cases.append(self._by_placed[len(self._system.rows)])
            self._by_placed[count] = [reduce(or_, ranges) for ranges in zip(*cases)]
        return self._by_placed[placed]

    def before(self, placed: int, opens: bool) -> list[Range]:
        """The same if a job is sure to follow: in a later run if it `opens`, or else in this."""
        system, timed, later = self._system, len(self._system.timed), self.after(placed + 1)
        of_totals, of_costs = [], []
        for cost, of_next_total in zip(system.costs.values(), later[timed:]):
            kept, added = self._shares(cost)
            of_totals.append(kept * of_next_total)
            of_costs.append(added * of_next_total)
        ranges = []
        for name in system.timed:
            effects = (
                _dot([*column.state, *column.costs], [*later[:timed], *of_costs]) + column.guards
                for column in self._columns(name, placed, opens)
            )
            # A running total that is not in the box may have no value to compare.
            ranges.append(reduce(or_, effects) if name in self._analysis.box else ANYTHING)
        return ranges + of_totals

    def _shares(self, cost: Cost) -> tuple[Range, Range]:
        """The slopes of a total in its earlier value, and in the next job's cost."""
        if cost.combine is Combine.SUM:
            return UNIT, UNIT
        # On one machine, the next job is sure to end last.
        is_makespan = cost.of_job == Name(END) and self._system.machines == 1
        return (NOUGHT, UNIT) if is_makespan else (NOUGHT | UNIT, NOUGHT | UNIT)

    def _columns(self, name: str, placed: int, opens: bool) -> Iterator[_Column]:
        """For each job that may come next."""
        system, structure, tangents = self._system, self._system.structure, {name: UNIT}
        if opens:
            known = {POSITION: Interval(1, 1), HAS_BEGUN: Interval(0, 0)}
            tangents = {
                other: self._tangent(system.state[other].in_next_batch, tangents, 0, {})
                for other in (system.timed if system.has_batches else ())
            }
        else:
            last = min(placed + 1, max(2, structure.longest_run))
            places = Interval(last if structure.most_runs == 1 else 2, last)
            known = {POSITION: places, HAS_BEGUN: Interval(1, 1)}
        return (self._column(dict(tangents), job, known) for job, *_ in system.identical_jobs)

    def _column(self, tangents: _Tangents, job: int, known: Box) -> _Column:
        system, rounding = self._system, self._system.rounding

        def tangent(tree: Node, is_rounded: bool = False) -> Range:
            # Rounding keeps two numbers in order, but may close or widen the gap between them.
            exact = self._tangent(tree, tangents, job, known)
            return exact * NOT_NEGATIVE if is_rounded else exact

        for name, tree in system.before.items():
            tangents[name] = tangent(tree, rounding.clock and name in system.spans)
        end, duration = tangent(self._end, rounding.clock), tangent(system.duration)
        tangents |= {END: end, DURATION: end - tangents[START] if rounding.clock else duration}
        totals = {total.name for total in system.running if rounding.running}
        return _Column(
            [tangent(system.state[name].after_job, name in totals) for name in system.timed],
            [tangent(cost.of_job, rounding.costs) for cost in system.costs.values()],
            reduce(add, map(tangent, self._broken), NOUGHT) * NOT_NEGATIVE,
        )

    def _tangent(self, tree: Node, tangents: Mapping[str, Range], job: int, known: Box) -> Range:
        """The chain rule. `known` has narrower intervals for some names than the box has."""
        if isinstance(tree, Name):
            return tangents.get(tree.name, NOUGHT)
        system, names, result = self._system, variables(tree), NOUGHT
        owner = job if system.columns_in(tree) else None
        for name in (name for name in names if tangents.get(name, NOUGHT) != NOUGHT):
            key = id(tree), name, owner, *(known[other] for other in names if other in known)
            if key not in self._known:
                box = {**self._analysis.box, **known}
                self._known[key] = self._slopes(system.of_job(tree, job), name, box)
            result += self._known[key] * tangents[name]
        return result

    def _slopes(self, tree: Node, name: str, box: Box) -> Range:
        try:
            return slopes(tree, name, box, up_to_rounding=self._analysis.may_ignore_rounding)
        except TooLarge:
            return ANYTHING


def _dot(left: Iterable[Range], right: Iterable[Range]) -> Range:
    return reduce(add, (x * y for x, y in zip(left, right) if x != NOUGHT), NOUGHT)
