"""What the form of a custom instance's formulas shows about the length of its values."""

import math
from collections.abc import Iterable
from functools import cached_property

from gmpy2 import mpq

from detsched.problems.arithmetic import common_denominator
from detsched.problems.custom.polynomials import MAX_DEGREE
from detsched.problems.custom.timer import Timer
from detsched.problems.formulas import (
    Gather,
    Interval,
    Name,
    Node,
    Number,
    Operation,
    Operator,
    TooLarge,
    enclose,
    variables,
    walk,
)
from detsched.problems.formulas.evaluating import is_whole
from detsched.problems.formulas.limits import bits
from detsched.problems.formulas.powers import PRECISION
from detsched.problems.formulas.tree import is_condition

# If one job adds no more than this to the clock's length, a step takes microseconds.
_MOST_BITS_PER_STEP = 2000
# A cost may be a low power of the clock.
_COMPLETION_BITS = 200
# Denominators that are longer than this together are slow to combine, and seldom share much.
_MOST_BITS_COMBINED = 100_000
_CLOCKS = frozenset({"t", "waited"})
_ROUNDING = frozenset({Operator.SQRT, Operator.EXP, Operator.LOG})


class Lengths:
    """Estimates in bits, which err on the long side. An infinite one only means "not shown"."""

    def __init__(self, timer: Timer) -> None:
        self._timer, rows = timer, timer.rows
        used = {*variables(timer.duration_tree), *variables(timer.cost_tree)}
        self._columns = {name: [row[name] for row in rows] for name in rows[0] if name in used}
        self._bits = {name: max(map(bits, values)) for name, values in self._columns.items()}
        self._bits |= {"t": 1, "waited": 1, "k": len(rows).bit_length()}
        for place, aggregate in enumerate(timer.running):
            given = (timer.terms(job)[place] for job in range(len(rows)))
            terms = [term for term in given if term is not None]
            length = sum(map(bits, terms))
            if aggregate.gather is Gather.SUM_BEFORE and terms:
                length = min(length, _shared_bits(terms) + max(map(bits, terms)) + self._bits["k"])
            self._bits[aggregate.name] = length

    @property
    def are_short(self) -> bool:
        """Whether each step is sure to be quick."""
        timer = self._timer
        constants: list[mpq] = [timer.start, timer.setup, *(timer.releases or ())]
        return (
            max(map(bits, constants)) <= _MOST_BITS_PER_STEP
            and not compounds(timer.duration_tree)
            and self._of(timer.duration_tree, 1) <= _MOST_BITS_PER_STEP
            and self._of(timer.cost_tree, _COMPLETION_BITS) <= _MOST_BITS_PER_STEP
        )

    @property
    def of_running(self) -> int:
        """Of the longest running sum or product."""
        return max((self._bits[node.name] for node in self._timer.running), default=0)

    @property
    def of_schedule(self) -> float:
        """Of any clock or objective, if the evaluator can keep each job's end as a line."""
        timer, jobs = self._timer, len(self._timer.rows)
        duration, cost = timer.duration_tree, timer.cost_tree
        step, charge = self._of(duration, 1), self._of(cost, 1)
        if degree(duration) > 1 or math.inf in (degree(cost), step, charge):
            return math.inf
        # Values with the same denominators grow no longer as they are added up.
        clock = step * (jobs if degree(duration) or divides(duration) else 1)
        shared = sum(map(_shared_bits, self._columns.values()))
        return (clock + shared) * max(1, degree(cost)) + charge * (jobs if divides(cost) else 1)

    @cached_property
    def _box(self) -> dict[str, Interval]:
        box = {name: Interval(min(values), max(values)) for name, values in self._columns.items()}
        return box | {"k": Interval(1, len(self._timer.rows))}

    def _of(self, node: Node, completion_bits: int) -> float:
        """Roughly the most bits in the value or in any term of it."""
        if isinstance(node, Number):
            return bits(node.value)
        if isinstance(node, Name):
            return completion_bits if node.name == "C" else self._bits[node.name]
        total = sum(self._of(operand, completion_bits) for operand in node.operands)
        if total > _MOST_BITS_PER_STEP:
            return math.inf
        if is_condition(node):
            return 1
        if node.operator not in (Operator.POWER, Operator.EXP):
            return total + (PRECISION if node.operator in _ROUNDING else 1)
        try:
            exponent = enclose(node.operands[-1], self._box)
        except TooLarge:
            return math.inf
        largest = max(1, -exponent.low, exponent.high)
        if largest > _MOST_BITS_PER_STEP:
            return math.inf
        is_exact = node.operator is Operator.POWER and is_whole(node.operands[-1])
        return total * float(largest) + (0 if is_exact else PRECISION)


def _shared_bits(values: Iterable[mpq]) -> int:
    """The length of their common denominator."""
    distinct = {value.denominator: value for value in values}
    apart = sum(denominator.bit_length() for denominator in distinct)
    if apart > _MOST_BITS_COMBINED:
        return apart
    return common_denominator(distinct.values()).bit_length()


def compounds(node: Node) -> bool:
    """Whether each job may multiply the clock's length, as `t*t` and `t + 1/t` do."""
    if isinstance(node, Number | Name):
        return False
    timed = [
        not _CLOCKS.isdisjoint(variables(operand)) and not is_condition(operand)
        for operand in node.operands
    ]
    match node.operator:
        case Operator.MULTIPLY if sum(timed) > 1:
            return True
        case Operator.DIVIDE if timed[-1]:
            return True
        case Operator.POWER if any(timed):
            return True
    return any(map(compounds, node.operands))


def divides(tree: Node) -> bool:
    """Whether each job may bring a denominator of its own, as in `w/C` and `a/k`."""
    for node in walk(tree):
        match node:
            case Operation(Operator.DIVIDE | Operator.POWER, (_, Name() | Operation())):
                return True
            case Operation(Operator.POWER, (_, Number(power))) if power < 0 and power % 1 == 0:
                return True
    return False


def degree(node: Node) -> float:
    """As a polynomial in the clock, between breaks that lines decide. Infinite if it is none."""
    if isinstance(node, Number):
        return 0
    if isinstance(node, Name):
        return int(node.name == "C" or node.name in _CLOCKS)
    degrees = list(map(degree, node.operands))
    found = highest = max(degrees)
    if not highest:
        return 0
    match node.operator, node.operands[-1]:
        case Operator.ADD | Operator.NEGATE, _:
            pass
        case Operator.MULTIPLY, _:
            found = sum(degrees)
        case Operator.DIVIDE, _:
            found = math.inf if degrees[1] else highest
        case Operator.POWER, Number(power) if power in range(1, MAX_DEGREE + 1):
            found = highest * int(power)
        case Operator.IF, _:
            found = max(degrees[1:]) if degrees[0] <= 1 else math.inf
        case operator, _ if highest > 1 or operator is Operator.POWER or operator in _ROUNDING:
            found = math.inf
        case _ if is_condition(node):
            found = 0
    return found if found <= MAX_DEGREE else math.inf
