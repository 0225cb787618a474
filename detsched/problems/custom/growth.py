"""Bit growth: decide, once for each instance, whether its exact values grow too long to work with.

For ordinary formulas `Lengths` shows from their form that they do not. Otherwise a few trial
schedules are evaluated exactly, until they end or prove too long. Digits and operations are
counted, and never seconds, so the decision is the same on every computer. Nor does it depend on the
order of the jobs. An instance whose values would be too long gets a `Rounding`.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property

import gmpy2
from gmpy2 import mpq

from detsched.problems.arithmetic import common_denominator
from detsched.problems.custom.evaluator import ScheduleEvaluator, TooLong
from detsched.problems.custom.long_clock import ESTIMATE_BITS, effort
from detsched.problems.custom.rounding import Rounding, parts_for
from detsched.problems.custom.trace import Machine, by_machine
from detsched.problems.custom.transitions.estimates import Estimator, list_schedule
from detsched.problems.custom.transitions.system import TransitionSystem
from detsched.problems.errors import OutsideProblem
from detsched.problems.formulas import (
    TIME_VARIABLES,
    Gather,
    Interval,
    Items,
    ListName,
    Name,
    Node,
    Number,
    Operation,
    Operator,
    TooLarge,
    Undefined,
    enclose,
    may_round,
    read_by_jumps,
    value,
    variables,
    walk,
    walk_deep,
)
from detsched.problems.formulas.exact import MAX_BITS, PRECISION, bits
from detsched.problems.formulas.forms import MAX_DEGREE, degree, is_whole
from detsched.problems.formulas.tree import RATIONAL, is_condition
from detsched.problems.layout import Layout, Runs

# If one job adds no more than this to the clock's length, a step takes microseconds.
_MOST_BITS_PER_STEP = 2000
# A cost may be a low power of the clock.
_COMPLETION_BITS = 200
# Denominators that are longer than this together are slow to combine, and seldom share much.
_MOST_BITS_COMBINED = 100_000
# A few seconds of long arithmetic, in the unit of `effort`.
_MOST_EFFORT = 3 * 10**10
# Once the first jobs have used this share of it, their effort per job is extrapolated to the rest.
_SAMPLE_SHARE = 0.1
# If a job multiplies the clock's length by this factor, to this many bits, the later ones will too.
_COMPOUNDING_BITS, _COMPOUNDING_FACTOR = 2**16, 1.4
# The exact methods take up to this many jobs, and may put all of them into one run.
_ENUMERATED_JOBS = 20
# With more jobs, a search tries runs up to this many times as long as those of a dispatching rule.
_LOPSIDED = 1.5
# Following more jobs takes a noticeable time, so it is done once at most.
_MANY_JOBS = 1000
# `check` builds thousands of instances of so few jobs. Their values can grow too long only if each
# job multiplies the clock's length, and if a first schedule stays this short, no other is tried.
_FEW_JOBS, _SHORT_BITS = 10, 2**13
# A running total of this length costs about as much as the rest of a step.
_LONGEST_RUNNING_BITS = 20_000
# Some tenths of a second of the plain evaluator. It allows 1,000 jobs with rates of four decimals.
_MOST_PLAIN_EFFORT = 3 * 10**9
# A transition has a few trees for each stage and each unavailable period.
_MOST_QUICK_TREES = 40


def needed_rounding(system: TransitionSystem) -> Rounding:
    """What to round, if anything. The instance's evaluator must still be exact."""
    evaluator, jobs = system.evaluator, len(system.rows)
    if not system.is_basic:
        return _plain_rounding(system)
    if jobs <= _FEW_JOBS and (not _compounds(evaluator.duration_tree) or _stays_short(evaluator)):
        return Rounding()
    lengths = Lengths(evaluator)
    if lengths.of_schedule <= MAX_BITS:
        return Rounding()
    # A clock that rests on rounded irrational values has no exactness to lose.
    is_irrational = evaluator.is_rounded and may_round(evaluator.duration_tree)
    if not (jobs > _MANY_JOBS and is_irrational) and not any(_trials(system)):
        return Rounding()
    return Rounding(
        clock=True,
        costs=evaluator.summed and _divides(evaluator.cost_tree),
        running=lengths.of_running > _LONGEST_RUNNING_BITS,
        parts=parts_for(_denominators(evaluator)),
    )


def rounding_notes(evaluator: ScheduleEvaluator) -> list[str]:
    """A sentence for the user if a rounded last digit can switch a step, or else none."""
    definition = evaluator.definition
    trees = [*evaluator.job_trees, definition.objective.formula.tree]
    read = (part for tree in trees for part in read_by_jumps(tree))
    if evaluator.rounding.clock and (definition.unavailable or any(map(_is_timed, read))):
        return [
            "The clock is rounded up after each job, and a formula jumps with it. A job that "
            "would end exactly on a step or a due date may count as past it."
        ]
    if (definition.require or definition.unavailable) and evaluator.is_rounded:
        return [
            "Irrational values are rounded. A job that would meet a requirement with nothing to "
            "spare, or end just as an unavailable period begins, may count as failing to."
        ]
    return []


def has_short_steps(system: TransitionSystem) -> bool:
    """Whether each step is sure to be quick."""
    if system.is_basic:
        return Lengths(system.evaluator).are_short
    trees = [*system.trees(), system.objective]
    return len(trees) <= _MOST_QUICK_TREES and not _may_explode(system.evaluator, trees)


def _may_explode(evaluator: ScheduleEvaluator, trees: list[Node]) -> bool:
    """Whether a few jobs may do for very long values, by compounding or by a high power."""

    def is_tame(node: Node) -> bool:
        match node:
            case Operation(Operator.POWER, (_, Number(power))):
                return abs(power) <= MAX_DEGREE
            case Operation(operator):
                return operator in RATIONAL
        return not isinstance(node, Number) or bits(node.value) <= _MOST_BITS_PER_STEP

    products = (x for x in evaluator.running if x.gather is Gather.PROD_BEFORE)
    return (
        any(map(_is_timed, products))
        or any(map(_compounds, evaluator.job_trees))
        or not all(is_tame(node) for tree in trees for node in walk(tree))
    )


def _plain_rounding(system: TransitionSystem) -> Rounding:
    """Past the basic features there is no `Trace`, and the plain evaluator must stay quick."""
    evaluator = system.evaluator
    if len(system.rows) <= _FEW_JOBS and not _may_explode(evaluator, evaluator.job_trees):
        return Rounding()
    if not any(_is_slow_when_plain(evaluator, runs) for runs in _plain_trials(system)):
        return Rounding()
    growing = (x.gather is Gather.PROD_BEFORE or _divides(x.term) for x in evaluator.running)
    return Rounding(
        clock=True,
        costs=any(map(_divides, evaluator.cost_trees)),
        running=any(growing),
        parts=parts_for(_denominators(evaluator)),
    )


def _plain_trials(system: TransitionSystem) -> Iterator[Runs]:
    """The jobs in an order that their numbers decide, forwards and backwards."""
    names = sorted(system.definition.names & system.rows[0].keys())
    keys = [
        [x.values if isinstance(x := row[name], Items) else x for name in names]
        for row in system.rows
    ]
    order, most = sorted(system.jobs, key=keys.__getitem__), system.structure.most_runs
    for jobs in (order, order[::-1]):
        if system.layout is Layout.MACHINES and len(jobs) > _ENUMERATED_JOBS:
            longest = math.ceil(_LOPSIDED * len(jobs) / most)
            yield [jobs[first : first + longest] for first in range(0, len(jobs), longest)]
        else:
            yield [jobs]
        if system.has_batches and most > 1:
            yield [jobs[first::most] for first in range(most)]


def _is_slow_when_plain(evaluator: ScheduleEvaluator, runs: Runs) -> bool:
    totals: Sequence[mpq] = ()
    spent = 0.0
    try:
        for job, _, after in evaluator.steps(runs):
            totals = evaluator.totals(totals, job, after)
            held = (x for stage in (*after.upstream, after) for x in (stage.clock, *stage.running))
            lengths = [bits(number) for number in (*held, *totals) if number]
            spent += sum(effort(length, length) for length in lengths)
            if spent > _MOST_PLAIN_EFFORT:
                return True
    except OutsideProblem as error:
        # A negative or undefined value is for the evaluator to report, in the user's own schedule.
        return isinstance(error, TooLong)
    return False


class Lengths:
    """The lengths in bits of an instance's values, overestimated. Infinite means "not shown"."""

    def __init__(self, evaluator: ScheduleEvaluator) -> None:
        self._evaluator, rows = evaluator, evaluator.rows
        self._columns = {name: evaluator.numbers(name) for name in _columns_read(evaluator)}
        self._bits = {name: max(map(bits, values)) for name, values in self._columns.items()}
        self._bits |= {"t": 1, "waited": 1, "k": len(rows).bit_length()}
        for place, aggregate in enumerate(evaluator.running):
            given = (evaluator.terms(job)[place] for job in range(len(rows)))
            terms = [term for term in given if term is not None]
            length = sum(map(bits, terms))
            if aggregate.gather is Gather.SUM_BEFORE and terms:
                length = min(length, _shared_bits(terms) + max(map(bits, terms)) + self._bits["k"])
            self._bits[aggregate.name] = length

    @property
    def are_short(self) -> bool:
        """Whether each step is sure to be quick."""
        evaluator = self._evaluator
        constants: list[mpq] = [evaluator.start, evaluator.setup, *(evaluator.releases or ())]
        return (
            max(map(bits, constants)) <= _MOST_BITS_PER_STEP
            and not _compounds(evaluator.duration_tree)
            and self._of(evaluator.duration_tree, 1) <= _MOST_BITS_PER_STEP
            and self._of(evaluator.cost_tree, _COMPLETION_BITS) <= _MOST_BITS_PER_STEP
        )

    @property
    def of_running(self) -> int:
        """Of the longest running sum or product."""
        return max((self._bits[node.name] for node in self._evaluator.running), default=0)

    @property
    def of_schedule(self) -> float:
        """Of any clock or objective, if the evaluator can keep each job's end as a line."""
        evaluator, jobs = self._evaluator, len(self._evaluator.rows)
        duration, cost = evaluator.duration_tree, evaluator.cost_tree
        step, charge = self._of(duration, 1), self._of(cost, 1)
        if degree(duration) > 1 or math.inf in (degree(cost), step, charge):
            return math.inf
        # Values with the same denominators grow no longer as they are added up.
        clock = step * (jobs if degree(duration) or _divides(duration) else 1)
        shared = sum(map(_shared_bits, self._columns.values()))
        return (clock + shared) * max(1, degree(cost)) + charge * (jobs if _divides(cost) else 1)

    @cached_property
    def _box(self) -> dict[str, Interval]:
        box = {name: Interval(min(values), max(values)) for name, values in self._columns.items()}
        return box | {"k": Interval(1, len(self._evaluator.rows))}

    def _of(self, node: Node, completion_bits: int) -> float:
        """Roughly the most bits in the value or in any term of it."""
        if isinstance(node, Number):
            return bits(node.value)
        if isinstance(node, Name):
            return completion_bits if node.name == "C" else self._bits[node.name]
        assert isinstance(node, Operation), "lists are no basic feature"
        total = sum(self._of(operand, completion_bits) for operand in node.operands)
        if total > _MOST_BITS_PER_STEP:
            return math.inf
        if is_condition(node):
            return 1
        if node.operator not in (Operator.POWER, Operator.EXP):
            return total + (1 if node.operator in RATIONAL else PRECISION)
        try:
            exponent = enclose(node.operands[-1], self._box)
        except TooLarge:
            return math.inf
        largest = max(1, -exponent.low, exponent.high)
        if largest > _MOST_BITS_PER_STEP:
            return math.inf
        is_exact = node.operator is Operator.POWER and is_whole(node.operands[-1])
        return total * float(largest) + (0 if is_exact else PRECISION)


def _columns_read(evaluator: ScheduleEvaluator) -> set[str]:
    """By the duration or the cost, outside any aggregate."""
    names = *variables(evaluator.duration_tree), *variables(evaluator.cost_tree)
    return evaluator.rows[0].keys() & names


def _shared_bits(values: Iterable[mpq]) -> int:
    """The length of their common denominator."""
    distinct = {value.denominator: value for value in values}
    apart = sum(denominator.bit_length() for denominator in distinct)
    if apart > _MOST_BITS_COMBINED:
        return apart
    return common_denominator(distinct.values()).bit_length()


def _is_timed(tree: Node) -> bool:
    return any(isinstance(node, Name) and node.name in TIME_VARIABLES for node in walk_deep(tree))


def _compounds(node: Node) -> bool:
    """Whether each job may multiply the clock's length, as `t*t` and `t + 1/t` do."""
    if not isinstance(node, Operation):
        return False
    timed = [_is_timed(operand) and not is_condition(operand) for operand in node.operands]
    match node.operator:
        case Operator.MULTIPLY if sum(timed) > 1:
            return True
        case Operator.DIVIDE if timed[-1]:
            return True
        case Operator.POWER if any(timed):
            return True
    return any(map(_compounds, node.operands))


def _divides(tree: Node) -> bool:
    """Whether each job may bring a denominator of its own, as in `w/C` and `a/k`."""
    for node in walk(tree):
        match node:
            case Operation(Operator.DIVIDE | Operator.POWER, (_, Name() | Operation())):
                return True
            case Operation(Operator.POWER, (_, Number(power))) if power < 0 and power % 1 == 0:
                return True
    return False


def _denominators(evaluator: ScheduleEvaluator) -> Iterator[int]:
    """Those that the instance's numbers can bring to the clock, by themselves or as divisors."""
    numbers = {evaluator.start, evaluator.setup, *(evaluator.releases or ())}
    numbers.update(reopens for _, reopens in evaluator.definition.unavailable)
    for node in walk(evaluator.duration_tree):
        if not isinstance(node, Operation):
            numbers.update(_values(evaluator, node))
        elif node.operator is Operator.DIVIDE:
            numbers.update(1 / x for x in _values(evaluator, node.operands[1]) if x)
    return (int(number.denominator) for number in numbers)


def _values(evaluator: ScheduleEvaluator, node: Node) -> Iterator[mpq]:
    """The node's value for each job, if that is the same wherever the job runs."""
    names = variables(node)
    if isinstance(node, Items):
        yield from node.values
    elif isinstance(node, ListName):
        lists = (row[node.name] for row in evaluator.rows)
        yield from {x for items in lists if isinstance(items, Items) for x in items.values}
    elif evaluator.rows[0].keys() >= set(names):
        for row in {tuple(row[name] for name in names) for row in evaluator.rows}:
            with suppress(Undefined, TooLarge):
                yield value(node, dict(zip(names, row)))


def _stays_short(evaluator: ScheduleEvaluator) -> bool:
    """With all the jobs in one run, forwards and backwards.

    This costs next to nothing, since the formulas that it compiles are those of every evaluation.
    """
    rows = [
        sorted((name, x) for name, x in row.items() if isinstance(x, mpq)) for row in evaluator.rows
    ]
    order = sorted(range(len(rows)), key=rows.__getitem__)
    try:
        return all(
            bits(after.clock) <= _SHORT_BITS
            and bits(evaluator.cost(job, after.clock)) <= _SHORT_BITS
            for run in (order, order[::-1])
            for job, _, after in evaluator.steps([run])
        )
    except OutsideProblem:
        return False


def _trials(system: TransitionSystem) -> Iterator[bool]:
    """For each of a few schedules, whether it is too long."""
    evaluator, estimator = system.evaluator, Estimator(system)
    orders = _orders(estimator)
    if (
        evaluator.summed
        and evaluator.layout is Layout.SEQUENCE
        and set(variables(evaluator.cost_tree)) <= {"C"}
    ):
        # `priced-dp` proves such a sum on exact values, and evaluates only schedules near the best.
        orders = [min(orders, key=lambda order: estimator.value([order]))]
    if evaluator.releases and _compounds(evaluator.duration_tree):
        # Waiting for a release makes the clock short again. With the last one first, none waits.
        orders.append(sorted(orders[0], key=evaluator.releases.__getitem__, reverse=True))
    for order in orders:
        runs = list_schedule(estimator, order)
        yield _is_too_long(evaluator, runs)
        if len(runs) > 1 and _compounds(evaluator.duration_tree):
            longest = math.ceil(_LOPSIDED * max(map(len, runs)))
            run = order if len(order) <= _ENUMERATED_JOBS else order[:longest]
            yield _is_too_long(evaluator, [run])


def _orders(estimator: Estimator) -> list[list[int]]:
    """The job orders to try. Shortest first starts the most jobs early, and longest first late.

    Where each job multiplies the clock's length, the first jobs' digits count most. So one order
    begins with the jobs whose numbers are longest.
    """
    evaluator = estimator.system.evaluator
    names = sorted(_columns_read(evaluator))
    columns = list(map(evaluator.numbers, names))
    rows = [[column[job] for column in columns] for job in range(len(evaluator.rows))]
    ends = [estimator.after(estimator.idle, job)[0] for job in range(len(rows))]
    keys = [(0 if math.isnan(end) else end, row) for end, row in zip(ends, rows)]
    rising = sorted(range(len(rows)), key=keys.__getitem__)
    # Where each job only adds to the clock's length, the total is much the same in any order.
    if len(rows) > _MANY_JOBS or not _compounds(evaluator.duration_tree):
        return [rising]
    return [rising, rising[::-1], sorted(rising, key=lambda job: -sum(map(bits, rows[job])))]


def _is_too_long(evaluator: ScheduleEvaluator, runs: Runs) -> bool:
    trial = _Trial(evaluator, sum(map(len, runs)))
    try:
        with gmpy2.context(precision=ESTIMATE_BITS):
            return any(map(trial.is_too_long, by_machine(evaluator, runs)))
    except (TooLarge, TooLong):
        return True


class _Trial:
    """Follows a schedule as the evaluator does, and counts what that takes."""

    def __init__(self, evaluator: ScheduleEvaluator, jobs: int) -> None:
        self._evaluator, self._jobs = evaluator, jobs
        self._compounds = _compounds(evaluator.duration_tree)
        self._sums_fractions = evaluator.summed and _divides(evaluator.cost_tree)
        cost_degree = degree(evaluator.cost_tree)
        self._cost_factor = cost_degree if 1 < cost_degree < math.inf else 1
        self._done, self._effort, self._summed_bits = 0, 0.0, 0

    def is_too_long(self, runs: Runs) -> bool:
        """For one machine's runs. The work on the earlier machines counts too."""
        machine = Machine(self._evaluator)
        clock = machine.clock
        # Unless a duration reads the clock itself, each batch begins afresh.
        later = sum(map(len, runs)) if "t" in self._evaluator.uses else 0
        for run in runs:
            machine.open_run()
            for placed, job in enumerate(run, 1):
                before, later = clock.length, later - 1
                _run_job(machine, job)
                self._done += 1
                self._effort += sum(effort(bits(total), 1) for total in machine.running if total)
                if self._is_compounding(before, clock.length):
                    jobs_left = max(later, len(run) - placed)
                    return self._will_outgrow(
                        clock.length, clock.length / max(1, before), jobs_left
                    )
                is_long = clock.length * self._cost_factor > MAX_BITS
                if is_long or self._is_slow(self._effort + clock.effort):
                    return True
        self._effort += clock.effort
        if self._sums_fractions:
            self._summed_bits += clock.objective_length
        return self._summed_bits > MAX_BITS

    def _is_compounding(self, before: int, after: int) -> bool:
        return self._compounds and after >= max(_COMPOUNDING_BITS, _COMPOUNDING_FACTOR * before)

    def _will_outgrow(self, length: int, factor: float, jobs_left: int) -> bool:
        """If each job left multiplies the clock's length by this factor."""
        # Costs with denominators of their own add up their lengths, in a geometric series.
        in_all = factor / (factor - 1) if self._sums_fractions else self._cost_factor
        return math.log2(length * in_all) + jobs_left * math.log2(factor) > math.log2(MAX_BITS)

    def _is_slow(self, spent: float) -> bool:
        is_sampled = spent > _SAMPLE_SHARE * _MOST_EFFORT
        return is_sampled and spent * self._jobs / self._done > _MOST_EFFORT


def _run_job(machine: Machine, job: int) -> None:
    try:
        machine.add(job)
        machine.charge(job)
    except TooLong:
        raise
    except OutsideProblem:
        # A negative or undefined value is for the evaluator to report, in the user's own schedule.
        return
