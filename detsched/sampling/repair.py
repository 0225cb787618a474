"""Min-conflicts repair: move an instance's numbers until they meet its assumptions.

Chance seldom meets an equality, a narrow range or an order that two columns share. So the jobs are
taken in turn, and each is made to agree with those before it. A step picks a violated constraint
and one of its numbers, and solves for the breakpoints of the constraints on that number. Of the
values at and between them, it takes one that violates the fewest. Constraints with an `_all`
function come last, and may also scale a whole column.

See Minton, Johnston, Philips and Laird, "Minimizing conflicts: a heuristic repair method for
constraint satisfaction and scheduling problems".
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from random import Random
from typing import NamedTuple

from gmpy2 import mpq

from detsched.problems.formulas import (
    Datum,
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
from detsched.problems.formulas.exact import EXACT
from detsched.problems.formulas.tree import OVER_ALL
from detsched.sampling.breakpoints import read_items, roots, switches
from detsched.sampling.draft import Values, items_of, number_in, with_number

_MOST_STEPS = 24
"""For one job, or for the sums. Most need one step for each violated constraint."""
_MOST_SOLVED = 12
"""A step solves so many of the constraints on its number, which keeps it quick on many jobs."""
_PARTS = 1000
"""A value between two breakpoints is drawn on a scale of so many parts."""
_CHANCE_EQUAL = 0.15
"""How often `align` makes a column constant."""


class Bounds(NamedTuple):
    """The values that a number may be given. None is no limit."""

    low: mpq | None = None
    high: mpq | None = None
    above_low: bool = False
    among: Sequence[mpq] | None = None
    """The only values that an index can take."""

    def allows(self, number: mpq) -> bool:
        if self.among is not None and number not in self.among:
            return False
        if self.low is not None and (number <= self.low if self.above_low else number < self.low):
            return False
        return self.high is None or number <= self.high


class _Clause(NamedTuple):
    """An assumption, or one part of one that is joined by `and`."""

    tree: Node
    names: tuple[str, ...]
    switches: tuple[Node, ...]
    summed: tuple[str, ...] | None
    """The names inside its `_all` functions, or None if it has none."""


class _Constraint(NamedTuple):
    """A clause as it applies to particular jobs."""

    clause: _Clause
    jobs: tuple[int, ...]
    """No job, one job, or the pair i and j."""


class _Move(NamedTuple):
    """The number that a step changes."""

    name: str
    job: int | None
    """None for a parameter, or for a factor on the whole column."""
    item: int | None = None
    """Its place in a list, from 0."""


class Repair:
    """The repair for some assumptions."""

    def __init__(self, assumptions: Sequence[Formula]) -> None:
        self._clauses = [_clause(part) for each in assumptions for part in conjuncts(each.tree)]

    def allows_size(self, fixed: Mapping[str, Datum], jobs: int) -> bool:
        """Whether the clauses hold that name only `n` and the `fixed` numbers, and so stay put."""
        names = {**fixed, "n": mpq(jobs)}
        try:
            return all(value(c.tree, names) for c in self._clauses if names.keys() >= {*c.names})
        except (Undefined, TooLarge):
            return False

    def run(
        self, bounds: Mapping[str, Bounds], parameters: Values, rows: list[Values], rng: Random
    ) -> bool:
        """Edit in place the numbers that `bounds` names, and say whether that succeeded."""
        state, jobs = _Assignment(bounds, parameters, rows, rng), range(len(rows))
        plain = [clause for clause in self._clauses if clause.summed is None]
        if not all(state.satisfy(state.constraints(plain, job), job) for job in jobs):
            return False
        return len(plain) == len(self._clauses) or state.satisfy(
            [each for job in jobs for each in state.constraints(self._clauses, job)], None
        )


def align(rows: list[Values], assumptions: Sequence[Formula], rng: Random) -> None:
    """Assumptions on pairs mostly say that columns rise together, or that one is constant.

    Chance never meets those on many jobs. So each column that they name is sorted up or down, or
    now and then made equal, and the jobs are then shuffled.
    """
    names = {bare_name(name) for each in assumptions for name in each.names if "." in name}
    for name in sorted(names):
        for item in items_of(rows[0][name]):
            values = [number_in(row[name], item) for row in rows]
            values.sort(reverse=rng.random() < 0.5)
            if rng.random() < _CHANCE_EQUAL:
                values = [rng.choice(values)] * len(rows)
            for row, number in zip(rows, values):
                row[name] = with_number(row[name], item, number)
    rng.shuffle(rows)


def _clause(tree: Node) -> _Clause:
    sums = aggregates(tree)
    summed = tuple(name for each in sums for name in variables(each.term)) if sums else None
    return _Clause(tree, variables(tree), tuple(switches(tree)) or (tree,), summed)


@dataclass
class _Assignment:
    """The numbers under repair."""

    bounds: Mapping[str, Bounds]
    parameters: Values
    rows: list[Values]
    rng: Random
    totals: Values = field(default_factory=dict)
    """The value of each `_all` term, until a number moves."""

    def constraints(self, clauses: list[_Clause], job: int) -> list[_Constraint]:
        """Those on this job and the ones before it. The first job also has those on none."""
        constraints = []
        for clause in clauses:
            if any(name.startswith(("i.", "j.")) for name in clause.names):
                pairs = (pair for other in range(job) for pair in ((other, job), (job, other)))
                constraints += [_Constraint(clause, pair) for pair in pairs]
            elif any(name in self.rows[job] for name in clause.names):
                constraints.append(_Constraint(clause, (job,)))
            elif job == 0:
                constraints.append(_Constraint(clause, ()))
        return constraints

    def satisfy(self, constraints: list[_Constraint], newest: int | None) -> bool:
        """Meet the constraints by moving the `newest` job, or with None by moving anything."""
        for _ in range(_MOST_STEPS):
            if not (violated := [each for each in constraints if not self._is_met(each)]):
                return True
            chosen = self.rng.choice(violated)
            if not (moves := self._moves(chosen, newest)):
                return False
            move = self.rng.choice(moves)
            self._step(move, chosen, [each for each in constraints if _bears_on(move, each)])
        return False

    def _moves(self, constraint: _Constraint, newest: int | None) -> list[_Move]:
        moves, clause = [], constraint.clause
        for name, item in read_items(clause.tree, self._plain_names(constraint.jobs)):
            side, _, column = name.rpartition(".")
            if column in self.rows[0]:
                moves.append(_Move(column, constraint.jobs[side == "j"], item))
            elif name in self.parameters:
                moves.append(_Move(name, None, item))
        for total in aggregates(clause.tree):
            for name, item in read_items(total.term, self._plain_names((0,))):
                moves.append(_Move(name, None, item))
                if name in self.rows[0]:
                    moves.append(_Move(name, self.rng.randrange(len(self.rows)), item))
        # The earlier jobs were settled with the parameters as they are.
        return [
            move for move in moves if move.name in self.bounds and newest in (None, 0, move.job)
        ]

    def _step(self, move: _Move, chosen: _Constraint, affected: list[_Constraint]) -> None:
        put, now = self._setter(move)

        def curve(switch: Node, constraint: _Constraint, number: mpq) -> mpq:
            put(number)
            return value(switch, self._names(constraint))

        others = self.rng.sample(affected, min(len(affected), _MOST_SOLVED))
        breakpoints = {
            root
            for constraint in (chosen, *others)
            for switch in constraint.clause.switches
            for root in roots(partial(curve, switch, constraint), now)
        }
        bounds = self.bounds[move.name]
        breakpoints |= {end for end in (bounds.low, bounds.high) if end is not None}
        breakpoints |= {*(bounds.among or ())[:_MOST_SOLVED]}
        # An unchanged value only wins if every other violates more.
        best, fewest = now, len(affected) + 1
        for number in [*_candidates(sorted(breakpoints), now, self.rng), now]:
            if put(number):
                violated = sum(not self._is_met(constraint) for constraint in affected)
                if violated < fewest:
                    best, fewest = number, violated
                if not violated:
                    break
        put(best)

    def _setter(self, move: _Move) -> tuple[Callable[[mpq], bool], mpq]:
        """A function that makes the move and says if the bounds allow it, and the value now."""
        name, bounds = move.name, self.bounds[move.name]
        scales = move.job is None and name not in self.parameters
        holders = [self.parameters] if move.job is None else [self.rows[move.job]]
        holders = self.rows if scales else holders
        before = [number_in(holder[name], move.item) for holder in holders]

        def put(number: mpq) -> bool:
            self.totals.clear()
            after = [old * number for old in before] if scales else [number]
            for holder, new in zip(holders, after):
                holder[name] = with_number(holder[name], move.item, new)
            return all(map(bounds.allows, after))

        return put, mpq(1) if scales else before[0]

    def _is_met(self, constraint: _Constraint) -> bool:
        check_deadline()
        try:
            return bool(value(constraint.clause.tree, self._names(constraint)))
        except (Undefined, TooLarge):
            return False

    def _names(self, constraint: _Constraint) -> Values:
        clause, jobs = constraint
        names = self._plain_names(jobs)
        for total in () if clause.summed is None else aggregates(clause.tree):
            if total.name not in self.totals:
                terms = (value(total.term, names | row) for row in self.rows)
                self.totals[total.name] = EXACT.apply(OVER_ALL[total.gather], list(terms))
            names[total.name] = self.totals[total.name]
        return names

    def _plain_names(self, jobs: tuple[int, ...]) -> Values:
        names = {**self.parameters, "n": mpq(len(self.rows))}
        for prefix, job in zip(("i.", "j.") if len(jobs) > 1 else ("",), jobs):
            for column, number in self.rows[job].items():
                names[prefix + column] = number
        return names


def _bears_on(move: _Move, constraint: _Constraint) -> bool:
    if move.name in (constraint.clause.summed or ()):
        return True
    named = any(bare_name(name) == move.name for name in constraint.clause.names)
    return named and (move.job is None or move.job in constraint.jobs)


def _candidates(breakpoints: list[mpq], now: mpq, rng: Random) -> list[mpq]:
    """Each breakpoint, a short number in each gap and past each end, and two whole numbers."""
    ends = breakpoints or [now]
    outer = [ends[0] - abs(ends[0]) - 1, *ends, ends[-1] + abs(ends[-1]) + 1]
    inside = [_short_between(low, high, rng) for low, high in pairwise(outer)]
    whole = mpq(now.numerator // now.denominator)
    numbers = [*breakpoints, *inside]
    rng.shuffle(numbers)
    return [number for number in (*numbers, whole, whole + 1) if number != now]


def _short_between(low: mpq, high: mpq, rng: Random) -> mpq:
    """A random decimal strictly between, with about as few digits as that allows."""
    drawn = low + (high - low) * rng.randint(1, _PARTS - 1) / _PARTS
    scale = 1
    while not low < (short := mpq(round(drawn * scale), scale)) < high:
        scale *= 10
    return short
