"""Combinatorial lower bounds for a problem in formulas, at any size, from relaxations that sorting
solves: Smith's ratio rule, the earliest due date rule, and the pairing of sorted ends with due
dates.

`completion_times` puts a linear function under each job's duration, and a *hinge* under its cost: a
constant plus a weighted tardiness and a penalty for being late, whose due date is the *knee*.
Hinges never fall, so the bounds hold whether or not the formulas themselves are monotone.

Requirements, precedence, groups, the limit on batches, varying setups and unavailable periods only
rule schedules out or delay jobs, so they are left out. A formula that reads more than the time,
such as the machine or the previous job, is replaced by one `below` it.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, cached_property
from itertools import accumulate, product
from typing import NamedTuple

from gmpy2 import mpq

from detsched.bounds.completion_times import (
    Hinge,
    LinearDuration,
    below,
    completion_bounds,
    hinge,
    linear_durations,
    rounded_down,
    with_setups,
)
from detsched.incumbent import Infeasible, Search
from detsched.problems import Custom
from detsched.problems.custom.transitions.analysis import Analysis
from detsched.problems.custom.transitions.features import FIELD_FEATURES
from detsched.problems.custom.transitions.ranges import column_ranges
from detsched.problems.custom.transitions.transition import CLOCK, COST, DURATION, END
from detsched.problems.errors import quoted
from detsched.problems.formulas import (
    Combine,
    Interval,
    Node,
    Operation,
    Operator,
    TooLarge,
    conjuncts,
    enclose,
    variables,
)
from detsched.problems.formulas.intervals import End, finite, is_infinite

# The jobs are grouped by so many slopes at most. Each group takes a sort and a pass.
_MOST_LEVELS = 10
_ZERO = mpq(0)


def raise_simple_bounds(search: Search[Custom], analysis: Analysis) -> None:
    """Raise the bound as far as the time allows."""
    with suppress(TooLarge):
        for bound in simple_bounds(search, analysis):
            search.raise_bound(bound)
            if search.done:
                return
            search.check_time()


def simple_bounds(search: Search[Custom], analysis: Analysis) -> Iterator[mpq]:
    """Lower bounds on the optimum. The quickest to find come first."""
    system = analysis.system
    if system.is_basic:
        box = {**column_ranges(system, system.cost), END: Interval(system.initial[CLOCK])}
        if not is_infinite(floor := enclose(system.cost, box).low):
            yield finite(floor) * (len(system.rows) if system.summed else 1)
        term = _Term(system.summed, system.cost, system.job_cost)
        for times, durations in _single_stages(search, analysis):
            yield from _Relaxation(search, times, durations, term).bounds()
    # A bound that met a schedule would otherwise end the search for one that has no value.
    elif system.has_only(FIELD_FEATURES) and analysis.is_always_defined:
        found = _past_basic_features(search, analysis)
        yield from (finite(bound) for bound in found if not is_infinite(bound))


def rule_out(search: Search[Custom], analysis: Analysis) -> None:
    """Raise `Infeasible` if a bound shows that some job must break a requirement.

    For `C <= due`, that is a positive bound on the largest lateness.
    """
    system = analysis.system
    if system.penalties is not None or not analysis.is_always_defined:
        return
    with suppress(TooLarge):
        stages = list(_single_stages(search, analysis))
        for guard, requirement in zip(system.guards, system.definition.require):
            for condition, (times, durations) in product(conjuncts(guard), stages):
                term = _term(analysis, stages[0][1], _excess(condition), Combine.MAX)
                if any(bound > 0 for bound in _Relaxation(search, times, durations, term).bounds()):
                    raise Infeasible(message=f"no schedule meets {quoted(requirement.text)}")


def _excess(condition: Node) -> Node:
    """A tree that is positive only where the condition is false."""
    match condition:
        case Operation(Operator.LESS | Operator.LESS_EQUAL, (small, large)) | Operation(
            Operator.GREATER | Operator.GREATER_EQUAL, (large, small)
        ):
            return Operation(Operator.ADD, (small, Operation(Operator.NEGATE, (large,))))
    return Operation(Operator.NOT, (condition,))


class _Term(NamedTuple):
    """A sum or maximum in the objective, with costs that are nowhere above its own."""

    summed: bool
    of_any_job: Node
    of_job: Callable[[int], Node]


def _single_stages(
    search: Search[Custom], analysis: Analysis
) -> Iterator[tuple[Interval, list[LinearDuration]]]:
    """Problems with one stage, in which no job ends later than it really does. The first has the
    last stage's own durations.
    """
    system, latest = analysis.system, analysis.completions.high
    tails = [_ZERO] * len(system.rows)
    for earliest, durations in reversed(list(linear_durations(search, analysis))):
        # Every job has at least the shortest tail to go, so the stage counts as that much later.
        yield Interval(earliest + min(tails), latest), durations
        tails = [tail + duration.length for tail, duration in zip(tails, durations)]
    if system.setup and len(durations) > 1 and not system.uses.isdisjoint({"k", "waited"}):
        yield Interval(system.start, latest), with_setups(search, analysis, durations)


def _past_basic_features(search: Search[Custom], analysis: Analysis) -> Iterator[End]:
    """Each term of the objective is bounded by itself, and the objective by their intervals."""
    system, lows = analysis.system, dict[str, End]()
    if system.penalties is None:
        yield _least_objective(analysis, lows)
    stages = list(_single_stages(search, analysis))
    terms = {name: _term(analysis, stages[0][1], *cost) for name, cost in system.costs.items()}
    for times, durations in stages:
        relaxed = {name: _Relaxation(search, times, durations, terms[name]) for name in terms}
        if system.penalties is not None:
            yield from _with_rejection(search, analysis, system.penalties, relaxed)
            continue
        for name, relaxation in relaxed.items():
            for bound in relaxation.bounds():
                lows[name] = max(bound, lows.get(name, bound))
                yield _least_objective(analysis, lows)


def _term(analysis: Analysis, last: list[LinearDuration], cost: Node, combine: Combine) -> _Term:
    """`last` are the durations on the last stage."""
    system, box = analysis.system, analysis.box

    @cache
    def of_job(job: int) -> Node:
        return below(system.of_job(cost, job), END, {**box, DURATION: Interval(last[job].length)})

    of_any_job = below(cost, END, {**box, **column_ranges(system, cost)})
    return _Term(combine is Combine.SUM, of_any_job, of_job)


def _least_objective(analysis: Analysis, lows: Mapping[str, End]) -> End:
    """If its terms are at least these."""
    box = dict(analysis.totals)
    for name, low in lows.items():
        box[name] = box.get(name, Interval()) & Interval(low)
    return enclose(analysis.system.objective, box).low


def _with_rejection(
    search: Search[Custom],
    analysis: Analysis,
    penalties: Sequence[mpq],
    terms: Mapping[str, "_Relaxation"],
) -> Iterator[End]:
    """Each job pays its penalty or its least cost. And any r jobs cost at least what the first r
    can, while the others pay at least the smallest penalties.
    """
    system = analysis.system
    if system.definition.objective.is_plain and system.summed and (hinges := terms[COST].hinges):
        yield _sum_below([min(hinge.floor, penalty) for hinge, penalty in zip(hinges, penalties)])
    by_count = {name: term.by_count() for name, term in terms.items()}
    least = []
    for count, paid in enumerate(reversed(_sums_below(sorted(penalties)))):
        search.check_time()
        cost = _least_objective(analysis, {name: lows[count] for name, lows in by_count.items()})
        least.append(cost if is_infinite(cost) else finite(cost) + paid)
    yield min(least)


class _Relaxation:
    """All jobs end within `times`, and `durations` are counted from its lower end."""

    def __init__(
        self, search: Search[Custom], times: Interval, durations: list[LinearDuration], term: _Term
    ) -> None:
        self._search, self._durations, self._term = search, durations, term
        self._earliest, self._latest = finite(times.low), times.high
        self._machines = min(search.instance.machines, len(durations))

    def bounds(self) -> Iterator[mpq]:
        """On the term, if every job is scheduled."""
        summed = self._term.summed
        if costs := self._shared_costs(self._all_ends if summed else self._all_ends[-1:]):
            yield _sum_below(costs) if summed else costs[0]
        if self.hinges:
            yield from self._of_sum() if summed else self._of_largest()

    def by_count(self) -> list[End]:
        """For each r from 0, a bound on the term if r jobs are scheduled."""
        lows: list[End] = [-math.inf] * (len(self._durations) + 1)
        for costs in (self._shared_costs(self._all_ends), sorted(x.floor for x in self.hinges)):
            if costs:
                totals = _sums_below(costs) if self._term.summed else [_ZERO, *costs]
                lows = list(map(max, lows, totals))
        return lows

    def _ends(self, jobs: Sequence[int]) -> list[mpq]:
        self._search.check_time()
        ends = completion_bounds([self._durations[job] for job in jobs], self._machines)
        return [self._earliest + end for end in ends]

    @cached_property
    def _all_ends(self) -> list[mpq]:
        return self._ends(range(len(self._durations)))

    def _ends_of(self, jobs: Sequence[int]) -> list[mpq]:
        return self._all_ends if len(jobs) == len(self._durations) else self._ends(jobs)

    def _from(self, end: mpq) -> Interval:
        return Interval(end, max(end, self._latest))

    def _shared_costs(self, ends: list[mpq]) -> list[mpq]:
        """If all jobs have one cost, of any form, the r-th to end pays it no sooner than it can."""
        tree, costs = self._term.of_any_job, []
        for end in ends if set(variables(tree)) <= {END} else ():
            self._search.check_time()
            if is_infinite(cost := enclose(tree, {END: self._from(end)}).low):
                return []
            costs.append(finite(cost))
        return costs

    @cached_property
    def hinges(self) -> list[Hinge]:
        """Empty unless every job has one."""
        hinges = []
        for job, duration in enumerate(self._durations):
            self._search.check_time()
            found = hinge(self._term.of_job(job), self._from(self._earliest + duration.end))
            if found is None:
                return []
            hinges.append(found)
        return hinges

    def _of_sum(self) -> Iterator[mpq]:
        floors = _sum_below([found.floor for found in self.hinges])
        yield floors
        sloping = [job for job, found in enumerate(self.hinges) if found.slope]
        steps = self._jumps()
        yield floors + steps
        if sloping:
            yield floors + steps + self._by_weighted_order(sloping)
            yield floors + steps + self._by_levels(sloping)

    def _jumps(self) -> mpq:
        """Count the jobs that must end after their knees, and charge the smallest jumps."""
        hinges = self.hinges
        jobs = [job for job, found in enumerate(hinges) if found.jump]
        if not jobs:
            return _ZERO
        ends, on_time = self._ends_of(jobs), 0
        for knee in sorted(hinges[job].knee for job in jobs):
            on_time += ends[on_time] <= knee
        return _sum_below(sorted(hinges[job].jump for job in jobs)[: len(jobs) - on_time])

    def _by_weighted_order(self, jobs: list[int]) -> mpq:
        """A hinge is above its line, and a sum of lines is least by rising length over slope.

        On m machines that sum is at least 1/m of the sum on one, plus (m − 1)/2m of each job's own
        slope times length. A job that would lower the sum is left out, since no hinge is below 0.
        """
        hinges, durations, machines = self.hinges, self._durations, self._machines
        best = _ZERO
        order = sorted(jobs, key=lambda job: durations[job].length / hinges[job].slope)
        for takes_all in (True, False):
            terms, work = [], _ZERO
            for job in order:
                length = durations[job].length
                end = (work + length) / machines + length * mpq(machines - 1, 2 * machines)
                excess = self._earliest + end - hinges[job].knee
                if takes_all or excess > 0:
                    terms.append(hinges[job].slope * excess)
                    work += length
            best = max(best, _sum_below(terms))
        return best

    def _by_levels(self, jobs: list[int]) -> mpq:
        """A weighted tardiness is a sum over weight levels, of the plain total tardiness of the
        jobs that weigh at least so much. That is least if the earliest ends meet the earliest
        knees.
        """
        hinges = self.hinges
        slopes = sorted(hinges[job].slope for job in jobs)
        levels = sorted(set(slopes))
        if len(levels) > _MOST_LEVELS:
            levels = sorted(set(slopes[:: len(slopes) // _MOST_LEVELS + 1]))
        total = _ZERO
        for lower, level in zip([_ZERO, *levels], levels):
            steep = [job for job in jobs if hinges[job].slope >= level]
            knees = sorted(hinges[job].knee for job in steep)
            late = [end - knee for end, knee in zip(self._ends_of(steep), knees) if end > knee]
            total += (level - lower) * _sum_below(late)
        return total

    def _of_largest(self) -> Iterator[mpq]:
        """With the least slope for all, the largest cost is least by earliest due date."""
        hinges, durations = self.hinges, self._durations
        yield max(found.floor for found in hinges)
        last = rounded_down(self._all_ends[-1])
        # Some job ends last.
        yield min(
            floor + slope * max(_ZERO, last - knee) + (jump if last > knee else 0)
            for floor, knee, slope, jump in hinges
        )
        if (slope := min(found.slope for found in hinges)) == 0:
            return
        dues = [found.knee - found.floor / slope for found in hinges]
        lateness, work = [], _ZERO
        for end, job in zip(self._all_ends, sorted(range(len(dues)), key=dues.__getitem__)):
            work += durations[job].length
            lateness.append(max(end, self._earliest + work / self._machines) - dues[job])
        yield slope * max(lateness)


def _sums_below(terms: list[mpq]) -> list[mpq]:
    """The sum of the first r terms, from r = 0, or a little less where it would be long."""
    return list(accumulate(terms, lambda total, term: rounded_down(total + term), initial=_ZERO))


def _sum_below(terms: list[mpq]) -> mpq:
    return _sums_below(terms)[-1]
