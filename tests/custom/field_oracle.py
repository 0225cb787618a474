"""The answer to any problem in formulas, by enumeration, and random mixtures of all the fields.

It follows the manual word for word and imports nothing from the kit: an instance is its JSON,
numbers are `Fraction`s, and Python's own parser reads the formulas. A schedule is runs of ids.

>>> data = {"duration": "a + t", "require": "C <= 6", "jobs": [{"a": 3}, {"a": 1}]}
>>> answer(data)
Answer(status='optimal', optimum=Fraction(5, 1), schedule=[['2', '1']])
>>> Oracle(data).value([["1", "2"]]), Oracle(data).allows([["1", "2"]])
(Fraction(7, 1), False)
"""

import ast
import math
import operator
from decimal import Context
from fractions import Fraction
from functools import cache
from itertools import combinations, combinations_with_replacement, pairwise, permutations
from typing import NamedTuple

from tests.custom.mixtures import random_mixture

__all__ = ["Answer", "Oracle", "Outside", "answer", "random_mixture"]

NAMED_OBJECTIVES = {
    "makespan": "max(C)",
    "total-completion": "sum(C)",
    "weighted-completion": "sum(weight*C)",
    "max-lateness": "max(C - due)",
    "total-tardiness": "sum(max(0, C - due))",
    "weighted-tardiness": "sum(weight*max(0, C - due))",
    "tardy-jobs": "sum(C > due)",
}
DIGITS = Context(prec=80)
"""For irrational values. The kit keeps 62 digits, so the two then agree only closely."""


class Outside(Exception):
    """A value is undefined, or a duration or a setup is negative."""


class Answer(NamedTuple):
    status: str
    """`optimal`, `infeasible` or `outside`."""
    optimum: Fraction | None = None
    schedule: list[list[str]] | None = None


def answer(data):
    """Try every schedule of the instance with this JSON."""
    try:
        oracle = Oracle(data)
        scored = [(oracle.value(s), oracle.meets_requirements(s), s) for s in oracle.schedules()]
    except Outside:
        return Answer("outside")
    feasible = [(value, schedule) for value, met, schedule in scored if met]
    return Answer("optimal", *min(feasible)) if feasible else Answer("infeasible")


class Place(NamedTuple):
    """What a formula can see."""

    names: dict
    numbers: dict = {"machine": 1, "batch": 1}  # noqa: RUF012
    """The names that hold only inside square brackets."""
    earlier: tuple = ()
    """The places of the earlier jobs of the run; for the objective, of all scheduled jobs."""
    jobs: tuple = ()
    """The places of all jobs, for the `_all` functions."""


class Oracle:
    """One instance. Whatever evaluates a formula may raise `Outside`."""

    def __init__(self, data):
        self.data = data
        self.ids = [str(job.get("id", at)) for at, job in enumerate(data["jobs"], 1)]
        self.machines, self.stages = data.get("machines", 1), data.get("stages", 1)
        self.in_batches = data.get("setup") is not None or "group" in data
        self.closed = sorted(number(data.get("unavailable", [])))
        self.pairs = [(str(first), str(second)) for first, second in data.get("precedence", [])]
        require = data.get("require", [])
        self.conditions = [require] if isinstance(require, str) else require
        objective = data.get("objective", "makespan")
        self.objective = NAMED_OBJECTIVES.get(objective, objective)

        shared = {name: number(x) for name, x in data.get("parameters", {}).items()}
        shared["n"] = Fraction(len(self.ids))
        rows = [{name: number(x) for name, x in job.items()} | shared for job in data["jobs"]]
        everyone = tuple(map(Place, rows))
        self.whole = Place(shared, jobs=everyone)
        self.job = {job: Place(row, jobs=everyone) for job, row in zip(self.ids, rows)}
        self.start = evaluate(data.get("start", 0), self.whole)
        self._last_operation = cache(self._last_operation)

    # Which schedules there are.

    def schedules(self):
        """All that keep to `batches`, `group` and `precedence`, whatever `require` says.

        On several machines each has a run for every machine, empty or not.
        """
        sizes = range(len(self.ids) + 1) if "rejection" in self.data else [len(self.ids)]
        for size in sizes:
            for order in permutations(self.ids, size):
                for cuts in self._cuts(order):
                    runs = [list(order[a:b]) for a, b in pairwise((0, *cuts, size))]
                    schedule = runs if order else []
                    if self.is_schedule(schedule):
                        yield schedule

    def _cuts(self, order):
        inner = range(1, len(order))
        if not order:
            return [()]
        if "group" in self.data:
            return [[at for at in inner if self.group(order[at - 1]) != self.group(order[at])]]
        if self.in_batches:
            return [cuts for count in range(len(order)) for cuts in combinations(inner, count)]
        return combinations_with_replacement(range(len(order) + 1), self.machines - 1)

    def group(self, job):
        return self.job[job].names[self.data["group"]]

    def is_schedule(self, schedule):
        """Whether it keeps to everything but `require`."""
        order = [job for run in schedule for job in run]
        if len(set(order)) < len(order) or not set(order) <= set(self.ids):
            return False
        if len(order) < len(self.ids) and "rejection" not in self.data:
            return False
        if any(a in order and b in order[: order.index(a)] for a, b in self.pairs):
            return False
        if not self.in_batches:
            return len(schedule) <= self.machines
        if "group" in self.data:
            groups = [set(map(self.group, run)) for run in schedule]
            return all(len(g) == 1 for g in groups) and len(set().union(*groups)) == len(groups)
        return all(schedule) and len(schedule) <= self.data.get("batches", len(order))

    def meets_requirements(self, schedule):
        # A list, since an undefined condition counts even after a broken one.
        met = [evaluate(c, place) for place in self._finished(schedule) for c in self.conditions]
        return all(met)

    def allows(self, schedule):
        """Whether it is feasible."""
        return self.is_schedule(schedule) and self.meets_requirements(schedule)

    # What a schedule is worth.

    def value(self, schedule):
        """The objective with the penalties, whether or not the schedule meets `require`."""
        total = evaluate(self.objective, self.whole._replace(earlier=self._finished(schedule)))
        rejected = set(self.ids).difference(*schedule)
        return total + sum(evaluate(self.data["rejection"], self.job[job]) for job in rejected)

    def times(self, schedule):
        """Each scheduled job's (start, end) on each stage, by its id."""
        stages = [self._finished(schedule, stage) for stage in range(1, self.stages + 1)]
        order = [job for run in schedule for job in run]
        return {
            job: [(place.names["t"], place.names["C"]) for place in places]
            for job, *places in zip(order, *stages)
        }

    def _finished(self, schedule, stage=None):
        places = []
        for at, run in enumerate(schedule):
            batches = tuple(map(tuple, schedule[:at])) if self.in_batches else ()
            machine = at + 1 if self.machines > 1 else stage or self.stages
            for count in range(1, len(run) + 1):
                places.append(self._last_operation(machine, batches, tuple(run[:count])))
        return tuple(places)

    def _last_operation(self, machine, batches, run):
        """The place of the last job of `run`, on this machine or stage and after these batches."""
        job = self.job[run[-1]]
        numbers = {"machine": machine, "batch": len(batches) + 1}
        if len(run) > 1:
            before = self._last_operation(machine, batches, run[:-1])
            earlier, start = (*before.earlier, before), before.names["C"]
        else:
            earlier, start = (), self._after_setup(job._replace(numbers=numbers), batches)
        if self.stages > 1 and machine > 1:
            start = max(start, self._last_operation(machine - 1, batches, run).names["C"])
        elif self.data.get("release") is not None:
            start = max(start, evaluate(self.data["release"], job))

        def started_at(t):
            waited = t - earlier[0].names["t"] if earlier else Fraction(0)
            names = job.names | {"t": t, "k": Fraction(len(run)), "waited": waited}
            place = Place(names, numbers, earlier, job.jobs)
            names["C"] = t + _length(self.data["duration"], place)
            return place

        place = started_at(start)
        for closes, opens in self.closed:
            if place.names["t"] < opens and place.names["C"] > closes:
                place = started_at(opens)
        return place

    def _after_setup(self, first, batches):
        if not self.in_batches:
            return self.start
        t, waited = self.start, Fraction(0)
        if batches:
            last = self._last_operation(1, batches[:-1], batches[-1])
            t = last.names["C"]
            waited = t - (*last.earlier, last)[0].names["t"]
        names = first.names | {"t": t, "k": Fraction(len(batches) + 1), "waited": waited}
        return t + _length(self.data.get("setup") or 0, first._replace(names=names))


def _length(formula, place):
    if (length := evaluate(formula, place)) < 0:
        raise Outside(f"{formula} is negative")
    return length


def number(datum):
    """A JSON number as the decimal that it spells, and a list as a tuple. Other text stays."""
    if isinstance(datum, list | tuple):
        return tuple(map(number, datum))
    try:
        return Fraction(str(datum))
    except ValueError:
        return datum


# Formulas.


def evaluate(formula, place):
    return _walk(_parse(str(formula)), place, False)


@cache
def _parse(text):
    text = text.strip().replace("^", "**")
    tree = ast.parse(text, mode="eval").body
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant):
            node.value = Fraction(ast.get_source_segment(text, node))
    return tree


def _irrational(method, *numbers):
    decimals = [DIGITS.divide(x.numerator, x.denominator) for x in numbers]
    return Fraction(method(*decimals))


def _power(base, exponent):
    if exponent.denominator == 1 or base == 0:
        return Fraction(base**exponent)
    return _irrational(DIGITS.power, base, exponent)


OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: _power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Not: operator.not_,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
FUNCTIONS = {
    "min": min,
    "max": max,
    "abs": abs,
    "floor": math.floor,
    "ceil": math.ceil,
    "sqrt": lambda x: _irrational(DIGITS.sqrt, x),
    "exp": lambda x: _irrational(DIGITS.exp, x),
    "log": lambda x: _irrational(DIGITS.ln, x),
}
OVER_ALL_JOBS = {"sum_all": sum, "max_all": max, "min_all": min}
OVER_EARLIER = {
    "sum_before": sum,
    "prod_before": math.prod,
    "sum": sum,
    "max": lambda terms: max(terms, default=0),
}


def _walk(node, place, in_brackets):
    try:
        result = _result(node, place, in_brackets)
    except ArithmeticError as error:
        raise Outside(f"{ast.unparse(node)} is undefined: {error!r}") from None
    return Fraction(result) if isinstance(result, int) else result


def _result(node, place, in_brackets):
    def of(operand, where=place):
        return _walk(operand, where, in_brackets)

    match node:
        case ast.Constant(constant):
            return constant
        case ast.Name("machine" | "batch" as name) if in_brackets:
            return place.numbers[name]
        case ast.Name(name):
            return place.names[name]
        case ast.BinOp(left, sign, right):
            return OPERATORS[type(sign)](of(left), of(right))
        case ast.UnaryOp(sign, operand):
            return OPERATORS[type(sign)](of(operand))
        case ast.BoolOp(word, operands):
            return (all if isinstance(word, ast.And) else any)(map(of, operands))
        case ast.Compare(first, signs, others):
            pairs = pairwise(map(of, [first, *others]))
            return all(OPERATORS[type(sign)](*pair) for sign, pair in zip(signs, pairs))
        case ast.IfExp(condition, then, otherwise):
            return of(then if of(condition) else otherwise)
        case ast.Subscript(name, index):
            items, at = of(name), _walk(index, place, True)
            if at.denominator != 1 or not 1 <= at <= len(items):
                raise ArithmeticError(f"there is no item {at}")
            return items[int(at) - 1]
        case ast.Call(ast.Name("implies"), [condition, consequence]):
            return not of(condition) or bool(of(consequence))
        case ast.Call(ast.Name("previous"), [theirs, own]):
            return of(theirs, place.earlier[-1]) if place.earlier else of(own)
        case ast.Call(ast.Name(name), [term]) if name in OVER_ALL_JOBS:
            return OVER_ALL_JOBS[name](of(term, job) for job in place.jobs)
        case ast.Call(ast.Name(name), [term]) if name in OVER_EARLIER:
            return OVER_EARLIER[name](of(term, job) for job in place.earlier)
        case ast.Call(ast.Name(name), operands):
            return FUNCTIONS[name](*map(of, operands))
    raise SyntaxError(f"{ast.unparse(node)} is no formula")
