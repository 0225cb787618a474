"""Move an instance's numbers until they meet its assumptions.

Chance seldom meets an equality, a narrow range or an order that two columns share. So the jobs are
taken in turn, and each is made to agree with those before it. A step picks a broken demand and one
of its numbers, works out where the comparisons around that number switch over, and moves it to the
value at or between those places that breaks the fewest demands. Demands with a `sum_all` come
last, and may also scale a whole column.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from random import Random
from typing import NamedTuple

from gmpy2 import mpq

from detsched.problems.custom.roots import roots, switches
from detsched.problems.formulas import (
    Formula,
    Node,
    TooLarge,
    Undefined,
    aggregates,
    bare_name,
    conjuncts,
    value,
    variables,
)
from detsched.problems.formulas.deadline import check_deadline

Values = dict[str, mpq]

_MOST_STEPS = 24
"""For one job, or for the sums. Most need one step for each broken demand."""
_MOST_DEMANDS_SOLVED = 12
"""A step solves for so many of the demands on its number, which keeps it quick on many jobs."""
_PARTS = 1000
"""A value between two places is drawn on a scale of so many parts."""
_ZERO, _ONE = mpq(0), mpq(1)


class Bounds(NamedTuple):
    """The values that a number may be given. None is no limit."""

    low: mpq | None = None
    high: mpq | None = None
    above_low: bool = False

    def allows(self, number: mpq) -> bool:
        if self.low is not None and (number <= self.low if self.above_low else number < self.low):
            return False
        return self.high is None or number <= self.high


class _Clause(NamedTuple):
    """An assumption, or one part of one that is joined by `and`."""

    tree: Node
    names: tuple[str, ...]
    switches: tuple[Node, ...]
    summed: tuple[str, ...] | None
    """The names inside its `sum_all`s, or None if it has none."""


class _Demand(NamedTuple):
    clause: _Clause
    jobs: tuple[int, ...]
    """None, one, or the pair i and j."""


class _Move(NamedTuple):
    name: str
    job: int | None
    """None for a parameter, or for a factor on the whole column."""


class Repair:
    """Only the numbers that `bounds` names are moved."""

    def __init__(self, assumptions: Sequence[Formula], bounds: Mapping[str, Bounds]) -> None:
        self._bounds = bounds
        self._clauses = [_clause(part) for each in assumptions for part in conjuncts(each.tree)]

    def mend(self, parameters: Values, rows: list[Values], rng: Random) -> bool:
        """Edit the numbers in place, and say whether that succeeded."""
        work = _Work(self._bounds, parameters, rows, rng)
        plain = [clause for clause in self._clauses if clause.summed is None]
        for job in range(len(rows)):
            if not work.settle(work.demands(plain, job), job):
                return False
        if len(plain) == len(self._clauses):
            return True
        demands = [each for job in range(len(rows)) for each in work.demands(self._clauses, job)]
        return work.settle(demands, None)


def _clause(tree: Node) -> _Clause:
    sums = aggregates(tree)
    summed = tuple(name for each in sums for name in variables(each.term)) if sums else None
    return _Clause(tree, variables(tree), tuple(switches(tree)) or (tree,), summed)


class _Work:
    def __init__(
        self, bounds: Mapping[str, Bounds], parameters: Values, rows: list[Values], rng: Random
    ) -> None:
        self._bounds, self._parameters, self._rows, self._rng = bounds, parameters, rows, rng
        self._totals: dict[str, mpq] = {}

    def demands(self, clauses: list[_Clause], job: int) -> list[_Demand]:
        """Those on this job and the ones before it. The first job also has those on none."""
        demands = []
        for clause in clauses:
            if any(name.startswith(("i.", "j.")) for name in clause.names):
                pairs = (pair for other in range(job) for pair in ((other, job), (job, other)))
                demands += [_Demand(clause, pair) for pair in pairs]
            elif any(name in self._rows[job] for name in clause.names):
                demands.append(_Demand(clause, (job,)))
            elif job == 0:
                demands.append(_Demand(clause, ()))
        return demands

    def settle(self, demands: list[_Demand], newest: int | None) -> bool:
        """Meet the demands by moving the `newest` job, or with None by moving anything."""
        for _ in range(_MOST_STEPS):
            if not (broken := [demand for demand in demands if not self._is_met(demand)]):
                return True
            chosen = self._rng.choice(broken)
            if not (moves := self._moves(chosen, newest)):
                return False
            move = self._rng.choice(moves)
            self._step(move, chosen, [demand for demand in demands if _bears_on(move, demand)])
        return False

    def _moves(self, demand: _Demand, newest: int | None) -> list[_Move]:
        moves = []
        for name in demand.clause.names:
            side, _, column = name.rpartition(".")
            if column in self._rows[0]:
                moves.append(_Move(column, demand.jobs[side == "j"]))
            elif name in self._parameters:
                moves.append(_Move(name, None))
        for name in demand.clause.summed or ():
            moves.append(_Move(name, None))
            if name in self._rows[0]:
                moves.append(_Move(name, self._rng.randrange(len(self._rows))))
        # The earlier jobs were settled with the parameters as they are.
        return [
            move for move in moves if move.name in self._bounds and newest in (None, 0, move.job)
        ]

    def _step(self, move: _Move, chosen: _Demand, affected: list[_Demand]) -> None:
        put, now = self._setter(move)
        others = self._rng.sample(affected, min(len(affected), _MOST_DEMANDS_SOLVED))
        places = {
            root
            for demand in (chosen, *others)
            for switch in demand.clause.switches
            for root in roots(partial(self._curve, put, switch, demand), now)
        }
        bounds = self._bounds[move.name]
        places |= {end for end in (bounds.low, bounds.high) if end is not None}
        # An unchanged value only wins if every other breaks more.
        best, fewest = now, len(affected) + 1
        for number in [*_candidates(sorted(places), now, self._rng), now]:
            if put(number):
                broken = sum(not self._is_met(demand) for demand in affected)
                if broken < fewest:
                    best, fewest = number, broken
                if not broken:
                    break
        put(best)

    def _setter(self, move: _Move) -> tuple[Callable[[mpq], bool], mpq]:
        """A function that makes the move and says if the bounds allow it, and the value now."""
        name, bounds = move.name, self._bounds[move.name]
        scales = move.job is None and name not in self._parameters
        holders = [self._parameters] if move.job is None else [self._rows[move.job]]
        holders = self._rows if scales else holders
        before = [holder[name] for holder in holders]

        def put(number: mpq) -> bool:
            self._totals.clear()
            for holder, old in zip(holders, before):
                holder[name] = old * number if scales else number
            return all(bounds.allows(holder[name]) for holder in holders)

        return put, _ONE if scales else before[0]

    def _curve(self, put: Callable[[mpq], bool], tree: Node, demand: _Demand, number: mpq) -> mpq:
        put(number)
        return value(tree, self._names(demand))

    def _is_met(self, demand: _Demand) -> bool:
        check_deadline()
        try:
            return bool(value(demand.clause.tree, self._names(demand)))
        except (Undefined, TooLarge):
            return False

    def _names(self, demand: _Demand) -> Values:
        names = {**self._parameters, "n": mpq(len(self._rows))}
        for total in aggregates(demand.clause.tree) if demand.clause.summed is not None else ():
            if total.name not in self._totals:
                terms = (value(total.term, names | row) for row in self._rows)
                self._totals[total.name] = sum(terms, _ZERO)
            names[total.name] = self._totals[total.name]
        for prefix, job in zip(("i.", "j.") if len(demand.jobs) > 1 else ("",), demand.jobs):
            for column, number in self._rows[job].items():
                names[prefix + column] = number
        return names


def _bears_on(move: _Move, demand: _Demand) -> bool:
    if move.name in (demand.clause.summed or ()):
        return True
    named = any(bare_name(name) == move.name for name in demand.clause.names)
    return named and (move.job is None or move.job in demand.jobs)


def _candidates(places: list[mpq], now: mpq, rng: Random) -> list[mpq]:
    """Each place, a short number in each gap and past each end, and the whole numbers nearby."""
    ends = places or [now]
    outer = [ends[0] - abs(ends[0]) - 1, *ends, ends[-1] + abs(ends[-1]) + 1]
    inside = [_short_between(low, high, rng) for low, high in pairwise(outer)]
    whole = mpq(now.numerator // now.denominator)
    numbers = [*places, *inside]
    rng.shuffle(numbers)
    return [number for number in (*numbers, whole, whole + 1) if number != now]


def _short_between(low: mpq, high: mpq, rng: Random) -> mpq:
    """A random decimal strictly between, with about as few digits as that allows."""
    drawn = low + (high - low) * rng.randint(1, _PARTS - 1) / _PARTS
    scale = 1
    while not low < (short := mpq(round(drawn * scale), scale)) < high:
        scale *= 10
    return short
