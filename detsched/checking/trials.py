"""Trials: run what is under test on one instance after another, and keep the worst run.

A trial is decided if it supports or refutes the claim. Any other instance is passed over, and is
counted under its cause, so that a verdict can say what the search has not seen.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from enum import StrEnum
from fractions import Fraction
from itertools import chain
from random import Random

from detsched.checking import oracle
from detsched.checking.budget import Deadlines
from detsched.checking.domain import Domain
from detsched.incumbent import Infeasible
from detsched.problems import InputError, Instance, OutsideProblem, Refusal, Runs
from detsched.problems.errors import BrokenRequirement
from detsched.problems.evaluation import to_runs
from detsched.problems.formulas import OutOfTime, cut_off_at
from detsched.sampling import Draft
from detsched.witness import SMALL_JOBS, Outcome, Reason, Witness

_SECONDS_TO_PROVE_A_WITNESS = 2
"""For a large one, which stands without that proof."""


class PassedOver(StrEnum):
    """Why an instance that meets the assumptions gave no decided trial."""

    OUTSIDE = "a schedule has a negative duration, or a value that is undefined or too large"
    REFUSED = "a key is undefined or too close to another to compare, or the method refuses"
    INFEASIBLE = "no schedule is feasible"
    NO_SCHEDULE = "no feasible schedule was found in time, though there may be one"
    NO_OPTIMUM = "no method finds its optimum"
    NOT_POSITIVE = "a ratio above 1 is tested only where the optimum is positive"
    ROUNDING = "the claim fails by no more than rounding could explain"
    TIE = "two keys agree in all the digits that are kept, and the claim fails if they are equal"
    ASSUMPTION = "the claim fails, but rounding leaves it open whether the assumptions hold"
    REQUIREMENT = "the claim fails, but rounding leaves it open whether a requirement is met"
    UNANSWERED = "the algorithm had not answered when the time ran out, and may never do so"
    OUT_OF_TIME = "the trial was cut short to keep the time limit"


class Undecided(Exception):
    """The instance is to be passed over."""

    def __init__(self, why: PassedOver) -> None:
        self.why = why


class TieInDoubt(Exception):
    """Two keys agree in all the digits that are kept."""

    def __init__(self, if_equal: Witness) -> None:
        self.if_equal = if_equal
        """The run, should they be equal."""


class UnderTest(ABC):
    """An algorithm, a rule or a shape.

    Either method may raise `Undecided`, `OutsideProblem` or `OutOfTime`.
    """

    name: str
    words: str
    """What is claimed to be optimal or within the ratio, for a reader."""

    @abstractmethod
    def run(self, instance: Instance, deadlines: Deadlines, timeout: float | None) -> Witness:
        """Its answer on the instance. It may raise `TieInDoubt`."""

    def given_optimum(self, run: Witness) -> Witness:
        """Its final answer, once the run holds the optimum."""
        return run

    def refused_runs(self, run: Witness) -> Iterable[Runs]:
        """Schedules that might have kept it from failing, had they met the requirements."""
        instance, schedule = run.instance, run.schedule or []
        with suppress(InputError):
            try:
                to_runs(instance, schedule)
            except BrokenRequirement:
                return [[list(map(instance.ids.index, jobs)) for jobs in schedule]]
        return []


class Trials:
    """The trials of the claim that what is under test stays within `ratio` on a domain.

    A trial's steps are `build`, `answer`, `judged` and `count`. The first three give None if the
    instance is passed over, and the last three accept that None, so the calls can be nested.
    """

    def __init__(self, under_test: UnderTest, domain: Domain, ratio: Fraction) -> None:
        self.under_test, self.domain, self.ratio = under_test, domain, ratio
        self._ratio_at_zero = bool(domain.sampling and domain.sampling.ratio_at_zero)
        self.decided = 0
        self.largest = 0
        """The most jobs in a decided trial."""
        self.worst: Witness | None = None
        self.failed = False
        """Whether `worst` refutes the claim."""
        self.passed_over: Counter[PassedOver] = Counter()
        self.deadlines = Deadlines()
        self.is_proved = False
        """If so, a failure on an instance that may be outside the problem shows that it is."""

    def set_worst(self, run: Witness | None) -> None:
        self.worst, self.failed = run, run is not None and run.exceeds(self.ratio)

    @property
    def outcome(self) -> Outcome:
        if self.failed:
            return Outcome.REFUTED
        return Outcome.HOLDS if self.decided else Outcome.INCONCLUSIVE

    def loss(self, run: Witness) -> Fraction | None:
        """None for the worst there is: an outright failure, or an infinite ratio."""
        is_infinite = self._ratio_at_zero and run.loss and run.best == 0
        return None if is_infinite else run.loss

    def is_worse(self, run: Witness, other: Witness) -> bool:
        loss, others_loss = self.loss(run), self.loss(other)
        return others_loss is not None and (loss is None or loss > others_loss)

    def trial(self, instance: Instance | None) -> Witness | None:
        """All the steps on one instance. It gives the run, if that is decided."""
        run = self.judged(self.answer(instance))
        return run if self.count(run) else None

    def build(self, draft: Draft, rng: Random, fall_back: bool = False) -> Instance | None:
        """`Domain.built`, within the time of a trial."""
        with self._passing_over(), cut_off_at(self.deadlines.of_a_trial()):
            return self.domain.built(draft, rng, fall_back)
        return None

    def covers(self, instance: Instance) -> bool:
        """`Domain.covers`, within the time of a trial."""
        with self._passing_over(), cut_off_at(self.deadlines.of_a_trial()):
            return self.domain.covers(instance)
        return False

    def answer(
        self,
        instance: Instance | None,
        timeout: float | None = None,
        seconds: float = oracle.SECONDS,
    ) -> Witness | None:
        """The run of what is under test, mostly without the optimum.

        An algorithm may do anything on an infeasible instance, even hang. So where that is in
        doubt, the optimum is looked for first, for `seconds`.
        """
        if instance is not None and self.covers(instance):
            with self._passing_over():
                best = None
                with cut_off_at(self._deadline_for_optimum(instance, seconds)):
                    if not instance.allows(instance.any_runs()):
                        best = self._with_optimum(Witness(instance, Reason.RATIO), seconds)
                try:
                    run = self.under_test.run(instance, self.deadlines, timeout)
                except TieInDoubt as doubt:
                    fails = self._would_fail(doubt.if_equal)
                    raise Undecided(PassedOver.TIE if fails else PassedOver.REFUSED) from None
                return run if best is None else oracle.beside(run, best)
        return None

    def judged(self, run: Witness | None, seconds: float = oracle.SECONDS) -> Witness | None:
        """The run beside the optimum, which may take `seconds`."""
        if run is not None:
            with self._passing_over():
                return self._judged(run, seconds)
        return None

    def count(self, run: Witness | None) -> bool:
        """Record a run if it is decided. Any better schedule refutes, but only a bound supports."""
        if run is None:
            return False
        is_exact = run.proven or run.exceeds(self.ratio)
        if not (is_exact or run.is_surely_within(self.ratio)):
            return False
        self.decided += 1
        self.largest = max(self.largest, len(run.instance))
        if is_exact and (self.worst is None or self.is_worse(run, self.worst)):
            self.set_worst(run)
        return True

    def confirm(self) -> None:
        """Solve the worst instance by a second method. If that voids it, nothing is concluded."""
        if (run := self.worst) is None:
            return
        is_large = len(run.instance) > SMALL_JOBS
        seconds = _SECONDS_TO_PROVE_A_WITNESS if is_large else oracle.SECONDS
        try:
            with suppress(OutOfTime), cut_off_at(self.deadlines.own_work):
                if not run.proven:
                    with suppress(Refusal):
                        again = oracle.with_optimum(run, seconds, self._is_quick(run.instance))
                        run = replace(again, not_shown=run.not_shown) if again.proven else run
                run = oracle.confirmed(run, seconds)
        except OutsideProblem:
            self.passed_over[PassedOver.OUTSIDE] += 1
            run = None
        if run is None or not run.tests(self.ratio, self._ratio_at_zero):
            run, self.decided, self.largest = None, 0, 0
        self.set_worst(run)

    def _judged(self, run: Witness, seconds: float) -> Witness:
        description = self.domain.description
        deadline = self._deadline_for_optimum(run.instance, seconds)
        if run.reason != Reason.RATIO:
            deadline = self.deadlines.of_a_failure(seconds)
        with cut_off_at(deadline):
            run = run if run.best is not None else self._with_optimum(run, seconds)
            run = self.under_test.given_optimum(run)
        with cut_off_at(self.deadlines.of_a_failure(oracle.SECONDS)):
            if run.is_left_open(self.ratio):
                raise Undecided(PassedOver.ROUNDING)
            fails = run.exceeds(self.ratio)
            if fails and self.domain.covers_only_by_rounding(run.instance):
                raise Undecided(PassedOver.ASSUMPTION)
            if fails and self._feasibility_is_open(run):
                raise Undecided(PassedOver.REQUIREMENT)
            if fails and description.surely_valid:
                try:
                    run = oracle.with_validity(description, run)
                except Refusal:
                    raise Undecided(PassedOver.NO_OPTIMUM) from None
        if run.not_shown and self.is_proved:
            raise Undecided(PassedOver.OUTSIDE)
        if run.tests(self.ratio, self._ratio_at_zero):
            return run
        raise Undecided(PassedOver.NOT_POSITIVE)

    def _feasibility_is_open(self, run: Witness) -> bool:
        """Whether only rounding may have admitted the best schedule, or refused the claim's own."""
        instance, best = run.instance, run.optimal_schedule
        if not instance.is_rounded:
            return False
        admitted = [] if best is None else [to_runs(instance, best)]
        schedules = chain(admitted, self.under_test.refused_runs(run))
        return any(oracle.is_feasibility_open(instance, runs) for runs in schedules)

    def _is_quick(self, instance: Instance) -> bool:
        return len(instance) <= self.domain.description.quick_optimum_jobs

    def _deadline_for_optimum(self, instance: Instance, seconds: float) -> float:
        return self.deadlines.of_a_trial(0 if self._is_quick(instance) else seconds)

    def _with_optimum(self, run: Witness, seconds: float) -> Witness:
        instance = run.instance
        try:
            run = oracle.with_optimum(run, seconds, self._is_quick(instance))
        except Refusal:
            raise Undecided(PassedOver.NO_OPTIMUM) from None
        if run.best is None and not instance.allows(instance.any_runs()):
            raise Undecided(PassedOver.NO_SCHEDULE)
        return run

    def _would_fail(self, run: Witness) -> bool:
        """Whether a run that is only supposed would refute the claim. It counts in no figure."""
        with suppress(Undecided, OutsideProblem, Refusal, OutOfTime):
            is_small = len(run.instance) <= SMALL_JOBS
            return is_small and self._judged(run, oracle.SECONDS).exceeds(self.ratio)
        return False

    @contextmanager
    def _passing_over(self) -> Iterator[None]:
        """Leave the block, and count the cause, if the instance turns out to decide nothing."""
        try:
            yield
        except Undecided as undecided:
            self.passed_over[undecided.why] += 1
        except OutsideProblem:
            self.passed_over[PassedOver.OUTSIDE] += 1
        except Infeasible:
            self.passed_over[PassedOver.INFEASIBLE] += 1
        except OutOfTime:
            self.passed_over[PassedOver.OUT_OF_TIME] += 1
