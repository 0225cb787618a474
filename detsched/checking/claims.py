"""What `check` can put under test: an algorithm, a sorting rule, or a shape of the optimal order.

A rule is as good as the worst way in which its ties can fall, and a shape is as good as the best
order that has it. Both speak of sorting keys, whose values on a job are that job's rank. Either is
refuted if it leads to no feasible schedule, on an instance that has one.
"""

import time
from abc import abstractmethod
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from enum import StrEnum
from itertools import chain, filterfalse, islice, pairwise, product
from math import factorial, prod
from random import Random
from typing import TYPE_CHECKING

from gmpy2 import mpq

from detsched.checking.budget import Deadlines
from detsched.checking.domain import Assumptions, Domain
from detsched.checking.trials import PassedOver, TieInDoubt, Undecided, UnderTest
from detsched.descriptions import all_descriptions
from detsched.descriptions.in_formulas import Classes
from detsched.problems import (
    Custom,
    InputError,
    Instance,
    Layout,
    OutsideProblem,
    Refusal,
    Runs,
    arithmetic,
)
from detsched.problems.custom.assumptions import Rows
from detsched.problems.custom.rule import KeysInDoubt, Rank, why_no_dispatching
from detsched.problems.custom.statement import Statement
from detsched.problems.errors import unknown
from detsched.problems.formulas import (
    Datum,
    Formula,
    Items,
    OutOfTime,
    Scope,
    check_scope,
    cut_off_at,
    parse_keys,
)
from detsched.problems.numbers import exact_text, fraction, short_text
from detsched.user_code import Runner
from detsched.witness import SMALL_JOBS, Reason, Witness

if TYPE_CHECKING:
    from detsched.proofs import Attempt

_FAR_LONGER = 3
"""A call that is cut off after so many times the longest other one is not merely slow."""
_SECONDS_TO_EVALUATE, _JOBS_A_SECOND = 2, 100
"""Far more than an answer takes, unless the formulas make very long numbers."""
_NO_CLAIM = {Reason.REFUSED: PassedOver.REFUSED, Reason.OUTSIDE_PROBLEM: PassedOver.OUTSIDE}

_LONGEST_EXACT_KEY = 12
"""A key with more characters is shown rounded."""
_MOST_TIE_ORDERS = 120
"""Every order of five tied jobs. Past this, the ties are broken by each column, and at random."""
_RANDOM_TIE_ORDERS = 8
_MOST_SHAPED_ORDERS = 3000
"""Only many ties give more. A trial that has met no optimum by then decides nothing."""


class AlgorithmUnderTest(UnderTest):
    """A function, a built-in method or a program, which runs in a process of its own."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self.name = self.words = runner.algorithm.name
        self._longest_call = 0.0

    def run(self, instance: Instance, deadlines: Deadlines, timeout: float | None) -> Witness:
        """Without a `timeout`, a call is repeated if it is killed or runs past the usual one.

        One stall proves nothing: the machine may have been busy, asleep, or stopped by Ctrl-Z.
        """
        runner = self._runner
        runner.deadline = deadlines.calls
        runner.seconds_to_evaluate = _SECONDS_TO_EVALUATE + len(instance) / _JOBS_A_SECOND
        began = time.monotonic()
        try:
            run = runner.run(instance, timeout and min(timeout, runner.timeout))
            if timeout is None and (run.reason == Reason.TIMEOUT or runner.was_killed):
                run = runner.run(instance)
        except OutOfTime:
            now = time.monotonic()
            may_hang = now >= deadlines.calls and now - began > _FAR_LONGER * self._longest_call
            if may_hang and len(instance) <= SMALL_JOBS:
                raise Undecided(PassedOver.UNANSWERED) from None
            raise
        if run.reason != Reason.TIMEOUT:
            self._longest_call = max(self._longest_call, runner.seconds)
        if run.reason in _NO_CLAIM:
            raise Undecided(_NO_CLAIM[run.reason])
        return run


class Shape(StrEnum):
    V = "v"
    LAMBDA = "lambda"


def parse_claim(
    rule: str | None, shape: object, by: str | None
) -> tuple[tuple[Formula, ...], Shape | None]:
    """The keys and the shape that the options of `check` name. An algorithm has neither."""
    if rule is not None and (shape is not None or by is not None):
        raise InputError("give one claim: --rule, or --shape with --by")
    if shape is None and by is None:
        return () if rule is None else parse_keys(rule, "rule"), None
    if shape is None or by is None:
        raise InputError("--shape and --by go together, as in --shape v --by rate")
    if str(shape).lower() not in tuple(Shape):
        raise InputError(unknown("shape", shape, Shape))
    return parse_keys(by, "by"), Shape(str(shape).lower())


class KeysUnderTest(UnderTest):
    """What a rule and a shape share. It refuses a problem to which the claim does not apply."""

    def __init__(self, domain: Domain, keys: Sequence[Formula], shape: Shape | None = None) -> None:
        if (in_formulas := domain.description.in_formulas) is None:
            known = " and ".join(each.problem for each in all_descriptions() if each.in_formulas)
            raise InputError(f"rules and shapes are for {known}, not {domain.description.problem}")
        self._domain, self._formulas, self._keys, self._shape = domain, in_formulas, keys, shape
        choices = domain.sampling.choices if domain.sampling else {}
        self._statements = in_formulas.statements(choices, domain.cases)
        for statement in self._statements:
            self._refuse_misfit(statement)
        listed, in_turn = (comma.join(key.text for key in keys) for comma in (", ", ", then "))
        self.name, self.words = f"rule:{listed}", f"sorting by {in_turn}"
        if shape:
            self.name = f"shape:{shape}:{listed}"
            self.words = f"some {'V' if shape is Shape.V else 'lambda'}-shaped order by {in_turn}"

    def _refuse_misfit(self, statement: Statement) -> None:
        definition = statement.definition
        if reason := why_no_dispatching(definition):
            raise InputError(f"{'--shape' if self._shape else '--rule'} {reason}")
        if self._shape and definition.group is not None:
            raise InputError(
                "--shape speaks of one order and not of groups, so it takes no 'group'"
            )
        if self._shape and definition.layout is Layout.MACHINES:
            raise InputError("--shape speaks of one order, so 'machines' must be 1")
        # Any value will do, to tell the columns of numbers from those of lists.
        columns = {name: None if name in statement.lists else mpq(1) for name in statement.columns}
        for key in self._keys:
            check_scope(key, Scope.JOB, statement.parameters, columns)

    def run(self, instance: Instance, deadlines: Deadlines, timeout: float | None) -> Witness:
        with cut_off_at(deadlines.of_a_trial()):
            try:
                ranks = self._formulas.ranks(instance, self._keys, beyond_doubt=True)
            except KeysInDoubt as doubt:
                raise TieInDoubt(self._run_by(instance, doubt.if_equal)) from None
            except Refusal:
                raise Undecided(PassedOver.REFUSED) from None
            return self._run_by(instance, ranks)

    @abstractmethod
    def _run_by(self, instance: Instance, ranks: list[Rank]) -> Witness: ...

    def keys_on(self, instance: Instance) -> str:
        """Each job's key, for the reader of a witness."""
        shown = []
        for job, rank in zip(instance.ids, self._formulas.ranks(instance, self._keys)):
            texts = [
                text if len(text := exact_text(key)) <= _LONGEST_EXACT_KEY else short_text(key)
                for key in rank
            ]
            shown.append(f"{job} has {' and '.join(texts)}")
        return f"The keys: job {', job '.join(shown)}."


class RuleUnderTest(KeysUnderTest):
    """Dispatching by rising keys, with the ties broken in the worst way."""

    takes_ties = True
    """If not, an instance on which different jobs have equal keys is passed over."""

    def _run_by(self, instance: Instance, ranks: list[Rank]) -> Witness:
        orders = self._orders(instance, ranks)
        if len(orders) > 1 and not self.takes_ties:
            raise Undecided(PassedOver.REFUSED)
        schedules = [self._formulas.in_order(instance, order) for order in orders]
        for runs in schedules:
            if fault := _fault(instance, runs):
                schedule = instance.named(runs)
                return Witness(instance, Reason.INVALID_SCHEDULE, schedule, message=fault)
        value, runs = max(((instance.value(runs), runs) for runs in schedules), key=lambda p: p[0])
        return Witness(instance, Reason.RATIO, instance.named(runs), fraction(value))

    def has_ties(self, instance: Instance) -> bool:
        """Whether different jobs have equal keys."""
        ranks = self._formulas.ranks(instance, self._keys, beyond_doubt=True)
        return len(self._orders(instance, ranks)) > 1

    def _orders(self, instance: Instance, ranks: list[Rank]) -> list[list[int]]:
        if len(set(ranks)) == len(ranks):
            return [sorted(range(len(ranks)), key=ranks.__getitem__)]
        return tie_orders(ranks, self._formulas.rows(instance), self._formulas.identical(instance))

    def prove(self, assumed: Assumptions, seconds: float) -> "Attempt | None":
        """A proof on all the problem's statements, or the first attempt that fails.

        A proof needs no predicate and no ratio: without them, it only shows more.
        """
        # Only a rule waits for the prover to load.
        from detsched.proofs import prove_rule

        deadline, attempts = time.monotonic() + seconds, []
        for statement in self._statements:
            if not self._domain.description.statement:
                assume = [*(each.text for each in statement.assumptions), *assumed.formulas]
                statement = Statement.parse({**statement.to_dict(), "assume": assume})
            attempt = prove_rule(statement, self._keys, deadline - time.monotonic())
            if attempt.proof is None:
                return attempt
            attempts.append(attempt)
        return _joined_proofs(attempts) if attempts else None


class ShapeUnderTest(KeysUnderTest):
    """The best order that is V-shaped by the keys, or Λ-shaped."""

    def _run_by(self, instance: Instance, ranks: list[Rank]) -> Witness:
        """The orders are valued only once the optimum is known, as most can then be spared."""
        rising = sorted(range(len(ranks)), key=ranks.__getitem__)
        self._ranks, self._rising = ranks, rising
        fault = _fault(instance, [rising])
        if fault and not any(instance.allows([order]) for order in self._orders(instance, rising)):
            message = f"no order of this shape is feasible. In this one, {fault}"
            schedule = instance.named([rising])
            return Witness(instance, Reason.INVALID_SCHEDULE, schedule, message=message)
        return Witness(instance, Reason.RATIO)

    def given_optimum(self, run: Witness) -> Witness:
        if run.reason != Reason.RATIO:
            return run
        instance, best = run.instance, run
        assert run.optimal_schedule
        optimal = [instance.ids.index(job) for job in run.optimal_schedule[0]]
        for order in self._orders(instance, optimal):
            if not instance.allows([order]):
                continue
            value = fraction(instance.value([order]))
            if best.objective is None or value < best.objective:
                best = replace(run, schedule=instance.named([order]), objective=value)
                if best.loss is not None and best.loss <= 0:
                    break
        return best

    def refused_runs(self, run: Witness) -> Iterator[Runs]:
        instance = run.instance
        if isinstance(instance, Custom) and instance.require:
            shaped = ([order] for order in self._orders(instance, self._rising))
            in_precedence = filterfalse(instance.structure.fault, shaped)
            yield from filterfalse(instance.allows, in_precedence)

    def _orders(self, instance: Instance, first: list[int]) -> Iterator[list[int]]:
        """Those that have the shape. To ask for too many leaves the trial undecided."""
        rows, identical = self._formulas.rows(instance), self._formulas.identical(instance)
        orders = shaped_orders(self._ranks, rows, first, self._shape is Shape.V, identical)
        yield from islice(orders, _MOST_SHAPED_ORDERS)
        if next(orders, None) is not None:
            raise Undecided(PassedOver.REFUSED)


def _fault(instance: Instance, runs: Runs) -> str | None:
    """What makes a schedule infeasible, such as a deadline that it misses."""
    try:
        instance.check_runs(runs)
    except OutsideProblem:
        raise
    except InputError as error:
        return str(error)
    return None


def _joined_proofs(attempts: "list[Attempt]") -> "Attempt":
    """One proof from those of several statements, each step under its statement's claim."""
    proofs = [attempt.proof for attempt in attempts if attempt.proof]
    if len(proofs) == 1:
        return attempts[0]
    numbered = list(enumerate(proofs, 1))
    steps = tuple(
        replace(step, name=f"part {part}, {step.name}")
        for part, each in numbered
        for step in each.steps
    )
    definitions = tuple(
        f"Part {part}: {line}" for part, each in numbered for line in each.definitions
    )
    claim = " ".join(f"Part {part}: {each.claim}" for part, each in numbered)
    proof = replace(proofs[0], claim=claim, definitions=definitions, steps=steps)
    return replace(attempts[0], steps=steps, definitions=definitions, proof=proof)


def tie_orders(ranks: Sequence[Rank], rows: Rows, identical: Classes = ()) -> list[list[int]]:
    """The orders of rising rank. Those that only swap jobs of one kind count as one."""
    jobs, classes, kinds = range(len(ranks)), _classes(ranks), _kinds(rows, identical)
    repeats = prod(map(factorial, Counter(kinds).values()))
    if prod(factorial(len(tied)) for tied in classes) <= _MOST_TIE_ORDERS * repeats:
        each_class = (_distinct_orders(tied, kinds) for tied in classes)
        return [list(chain.from_iterable(parts)) for parts in product(*each_class)]
    rng = Random(len(ranks))
    columns = ([_numbers(row[name]) for row in rows] for name in rows[0])
    starts = [sorted(jobs, key=column.__getitem__) for column in columns]
    starts += [start[::-1] for start in starts]
    starts += [rng.sample(jobs, len(jobs)) for _ in range(_RANDOM_TIE_ORDERS)]
    return [sorted(start, key=ranks.__getitem__) for start in starts]


def shaped_orders(
    ranks: Sequence[Rank], rows: Rows, first: list[int], falls_first: bool, identical: Classes = ()
) -> Iterator[list[int]]:
    """Every order whose ranks never rise and then never fall, or the reverse.

    If the order `first` has that shape, it comes first.

    >>> list(shaped_orders([(3,), (2,), (1,)], [{"a": 3}, {"a": 2}, {"a": 1}], [2, 0, 1], True))
    [[2, 1, 0], [1, 2, 0], [0, 2, 1], [0, 1, 2]]
    """
    classes, kinds = _classes(ranks), _kinds(rows, identical)
    inside_out = classes if falls_first else classes[::-1]
    height = {job: level for level, jobs in enumerate(inside_out) for job in jobs}
    slopes = [height[b] > height[a] for a, b in pairwise(first) if height[a] != height[b]]
    if slopes == sorted(slopes):
        yield first

    def around(level: int) -> Iterator[list[int]]:
        for order in _distinct_orders(inside_out[level], kinds):
            if level == 0:
                yield order
                continue
            for cut in range(len(order) + 1):
                yield from ([*order[:cut], *inner, *order[cut:]] for inner in around(level - 1))

    yield from around(len(classes) - 1)


def _classes(ranks: Sequence[Rank]) -> list[list[int]]:
    """The jobs of each rank, from the lowest up."""
    return [jobs for _, jobs in sorted(arithmetic.classes(ranks).items())]


def _numbers(datum: Datum) -> tuple[mpq, ...]:
    return datum.values if isinstance(datum, Items) else (datum,)


def _kinds(rows: Rows, identical: Classes) -> list[int]:
    """For each job, the first job of its kind: one that may change places with it.

    Equal rows give them the same rank. But precedence or a group can still tell them apart, so they
    must also share a class of `identical`, if that is given.
    """
    class_of = {job: number for number, jobs in enumerate(identical) for job in jobs}
    firsts: dict[Hashable, int] = {}
    keys = ((class_of.get(job), *row.values()) for job, row in enumerate(rows))
    return [firsts.setdefault(key, job) for job, key in enumerate(keys)]


def _distinct_orders(jobs: list[int], kinds: list[int]) -> Iterator[list[int]]:
    leaders = {kinds[job]: job for job in reversed(jobs)}
    if len(leaders) == 1:
        yield jobs
        return
    for leader in sorted(leaders.values()):
        for rest in _distinct_orders([job for job in jobs if job != leader], kinds):
            yield [leader, *rest]
