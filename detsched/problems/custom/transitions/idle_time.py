"""Whether idle time could help, which the machine of a custom problem never takes by choice.

Papers on earliness usually let it wait, so their optimum can be below ours. Where a job's
times and cost need only the basic features, a note is given if a cost or an end is found to fall as
the job starts later. That search is in doubles, and its work is bounded. Otherwise the note is
given unless the analysis shows that waiting cannot help.

>>> from detsched.problems import Custom
>>> for cost in ("abs(C - d)", "max(0, C - d)"):
...     instance = Custom("p", objective=f"sum({cost})", p=[1, 2], d=[9, 9])
...     print(len(idle_time_notes(instance.transitions)))
1
0
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import pairwise

from gmpy2 import mpq

from detsched.problems.custom.transitions.analysis import Analysis
from detsched.problems.custom.transitions.features import (
    BASIC_FEATURES,
    BATCH_LIMIT,
    GROUPS,
    PRECEDENCE,
    REJECTION,
)
from detsched.problems.custom.transitions.ranges import Ranges, column_ranges
from detsched.problems.custom.transitions.system import TransitionSystem
from detsched.problems.custom.transitions.transition import CLOCK, POSITION
from detsched.problems.formulas import (
    Box,
    Interval,
    Name,
    Node,
    Number,
    Operation,
    Operator,
    TooLarge,
    compile_floats,
    empty_value,
    enclose,
    never_falls,
    substitute,
    to_float,
    value,
    variables,
    walk,
)
from detsched.problems.formulas.deadline import check_deadline

_NEVER_WAITS = (
    "but the machine never waits by choice. Optimal means among the schedules with no added idle "
    "time, so an optimum that allows idle time may be lower."
)
_MIGHT_HELP = "Waiting might lower the objective"
_FOR_REQUIREMENTS = (
    f"{_MIGHT_HELP} or help to meet a requirement, but the machine never waits by choice. Optimal "
    "and infeasible speak of the schedules with no added idle time. To hold a job back, give it a "
    "'release'."
)
# Those that are not basic only rule orders out, or leave jobs out.
_SEARCHED_FEATURES = BASIC_FEATURES | {PRECEDENCE, REJECTION, BATCH_LIMIT, GROUPS}
# Looking at a job takes about a millisecond. Of more jobs, only the likeliest are looked at.
_MOST_JOBS_SEARCHED = 40
# The times are cut into so many equal cells, and the first of those is halved as often again.
_CELLS = 16
# This narrows a cell down to a jump that is a ten-millionth of its width.
_HALVINGS = 24
# A smaller fall, as a share of the values, may come from the rounding of doubles.
_NOISE = 1e-11

_Curve = Callable[[float], float]


def idle_time_notes(system: TransitionSystem) -> list[str]:
    """A sentence for the user if waiting could lower a cost or end a job sooner, or else none."""
    if not system.has_only(_SEARCHED_FEATURES):
        # Waiting raises every clock, on each stage and since the run began.
        if _WithIdleTime(system).earlier_is_never_worse:
            return []
        return [_FOR_REQUIREMENTS if system.guards else f"{_MIGHT_HELP}, {_NEVER_WAITS}"]
    search = _Falls(system)
    if search.in_a_cost():
        return [f"A job's cost can fall as it ends later, {_NEVER_WAITS}"]
    if not system.uses.isdisjoint({"t", "waited"}) and search.in_an_end():
        return [f"A job that starts later can end sooner, {_NEVER_WAITS}"]
    first_starts = {max(system.start, release) for release in system.releases or ()}
    if "waited" in system.uses and len(first_starts) > 1:
        # If a run's first job is held back, a job that awaits its release has `waited` less.
        return [f"{_MIGHT_HELP}, {_NEVER_WAITS}"]
    return []


class _WithIdleTime(Analysis):
    """With idle time any clock can be reached, so the times have no upper limit here. A duration
    that turns negative only at such times gives no reason to wait.
    """

    is_always_defined = True

    @property
    def box(self) -> Box:
        return self._ranges.endless


class _Falls:
    """A search for a fall. Here too, the times have no upper limit."""

    def __init__(self, system: TransitionSystem) -> None:
        self._system, self._earliest = system, system.initial[CLOCK]

    def in_a_cost(self) -> bool:
        tree = self._system.cost
        if self._is_rising(tree, "C", {"C": Interval(self._earliest)}):
            return False
        box, horizon = Ranges(self._system).endless, self._horizon(tree)
        for job in self._suspects(tree, "C", horizon):
            first_end = self._first_start(job)
            with suppress(TooLarge):
                least = enclose(self._system.job_duration(job), box).low
                first_end += least if isinstance(least, mpq) and least > 0 else 0
            if _falls(self._system.job_cost(job), "C", first_end, horizon, is_end=False):
                return True
        return False

    def in_an_end(self) -> bool:
        system = self._system
        waited = Operation(Operator.ADD, (Name("t"), Number(-self._earliest)))
        duration = substitute(system.duration, {"waited": waited})
        end, box = Operation(Operator.ADD, (Name("t"), duration)), Ranges(system).endless
        if self._is_rising(end, "t", box):
            return False
        horizon = self._horizon(end)
        return any(
            _falls(substitute(tree, system.rows[job]), "t", self._first_start(job), horizon, True)
            for tree in dict.fromkeys(substitute(end, place) for place in self._places(box))
            for job in self._suspects(tree, "t", horizon)
        )

    def _is_rising(self, tree: Node, clock: str, box: Box) -> bool:
        """Whether one question settles it for all the jobs, as it does for ordinary formulas."""
        with suppress(TooLarge):
            columns = column_ranges(self._system, tree)
            return never_falls(tree, clock, {**box, **columns}, up_to_rounding=True)
        return False

    def _places(self, box: Box) -> Iterator[dict[str, mpq]]:
        """The position and the running totals at the start of a run, and at its end."""
        first = {POSITION: mpq(1)} | {
            total.name: empty_value(total) for total in self._system.running
        }
        yield first
        last = dict(first)
        for name in first.keys() & box.keys():
            ends = (end for end in (box[name].low, box[name].high) if isinstance(end, mpq))
            last[name] = next((end for end in ends if end != first[name]), first[name])
        yield last

    def _first_start(self, job: int) -> mpq:
        return (
            max(self._earliest, releases[job])
            if (releases := self._system.releases)
            else self._earliest
        )

    def _horizon(self, tree: Node) -> float:
        """A length of time that passes the due dates, and most schedules' ends."""
        system = self._system
        columns = column_ranges(system, tree) | column_ranges(system, system.duration)
        ends = [end for column in columns.values() for end in (column.low, column.high)]
        sizes = [abs(to_float(end)) for end in ends if isinstance(end, mpq)]
        return (len(system.rows) + 1) * max([1.0, *sizes, *map(abs, _numbers(tree))])

    def _suspects(self, tree: Node, clock: str, horizon: float) -> list[int]:
        """A job of each kind or, of many, those with an extreme column or the least rise."""
        rows = self._system.rows
        names = [name for name in variables(tree) if name != clock]
        kinds = {
            tuple(to_float(value(Name(name), row)) for name in names): job
            for job, row in enumerate(rows)
        }
        if len(rows) <= _MOST_JOBS_SEARCHED:
            return list(range(len(rows)))
        if len(kinds) <= _MOST_JOBS_SEARCHED:
            return list(kinds.values())
        at, soon = compile_floats(tree, [clock, *names]), to_float(self._earliest) + 1

        def rise(kind: tuple[float, ...], begin: float) -> float:
            check_deadline()
            return at((begin + 1, *kind)) - at((begin, *kind))

        measures = [list(column) for column in zip(*kinds)]
        measures += [[rise(kind, begin) for kind in kinds] for begin in (soon, soon + horizon)]
        jobs = list(kinds.values())
        extremes = (jobs[row.index(pick(row))] for row in measures for pick in (min, max))
        return list(dict.fromkeys([*extremes, *jobs]))[:_MOST_JOBS_SEARCHED]


def _numbers(tree: Node) -> list[float]:
    return [to_float(node.value) for node in walk(tree) if isinstance(node, Number)]


def _falls(tree: Node, clock: str, first: mpq, horizon: float, is_end: bool) -> bool:
    """Whether a fall is found in one job's cost or end, from the first time that it can have."""
    with suppress(TooLarge):
        if never_falls(tree, clock, {clock: Interval(first)}, up_to_rounding=True):
            return False
    function, begin = compile_floats(tree, [clock]), to_float(first)

    def curve(time: float) -> float:
        height = function((time,))
        # A negative duration is outside the problem.
        return math.nan if is_end and height < time else height

    shares = [cell / _CELLS for cell in range(_CELLS + 1)]
    shares += [0.5**power / _CELLS for power in range(1, _CELLS)]
    # The formula's own numbers are where it is likeliest to turn.
    times = {begin + share * horizon for share in shares} | set(map(abs, _numbers(tree)))
    cells = pairwise(sorted(time for time in times if time >= begin))
    return any(_falls_within(curve, low, high) for low, high in cells)


def _falls_within(curve: _Curve, low: float, high: float) -> bool:
    """Goes on into the half that rises less, which is the one with a jump down, if any is."""
    check_deadline()
    before, after = curve(low), curve(high)
    for _ in range(_HALVINGS):
        if before - after > _NOISE * max(abs(before), abs(after)):
            return True
        between = curve(middle := (low + high) / 2)
        if after - between < between - before:
            low, before = middle, between
        else:
            high, after = middle, between
    return False
