"""Hold a subject against the optimum on one instance after another, and keep the worst."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from enum import StrEnum
from fractions import Fraction
from functools import partial
from typing import TypeVar

from detsched.checking import oracle
from detsched.checking.budget import Deadlines
from detsched.checking.domain import Domain
from detsched.checking.subjects import Subject, TieInDoubt, Unanswered
from detsched.problems import Instance, OutsideProblem, Refusal
from detsched.problems.formulas import OutOfTime, cut_off_at
from detsched.witness import SMALL_JOBS, Outcome, Reason, Witness

_Answer = TypeVar("_Answer")
_NO_ANSWER = (Reason.TIMEOUT, Reason.EXCEPTION)
_SECONDS_TO_PROVE_A_WITNESS = 2
"""For a large one, which stands without that proof."""


class PassedOver(StrEnum):
    """Why an instance that meets the assumptions gave no decided trial."""

    OUTSIDE = "a schedule has a negative duration, or a value that is undefined or too large"
    REFUSED = "a key is undefined or too close to another to compare, or the method refuses"
    NO_OPTIMUM = "no method finds its optimum"
    NOT_POSITIVE = "a ratio above 1 is tested only where the optimum is positive"
    ROUNDING = "the claim fails by no more than rounding could explain"
    TIE = "two keys agree in all the digits that are kept, and the claim fails if they are equal"
    ASSUMPTION = "the claim fails, but rounding leaves it open whether the assumptions hold"
    UNANSWERED = "the algorithm had not answered when the time ran out, and may never do so"
    OUT_OF_TIME = "the trial was cut short to keep the time limit"


_NO_CLAIM = {Reason.REFUSED: PassedOver.REFUSED, Reason.OUTSIDE_PROBLEM: PassedOver.OUTSIDE}


class Trials:
    """The trials of the claim that a subject stays within `ratio` on a domain."""

    def __init__(self, subject: Subject, domain: Domain, ratio: Fraction) -> None:
        self.subject, self.domain, self.ratio = subject, domain, ratio
        self._ratio_at_zero = bool(domain.sampling and domain.sampling.ratio_at_zero)
        self.decided = 0
        self.largest = 0
        """The most jobs in a decided trial."""
        self._worst: Witness | None = None
        self.failed = False
        """Whether `worst` refutes the claim."""
        self.passed_over: Counter[PassedOver] = Counter()
        self.deadlines = Deadlines()
        self.is_proved = False
        """If so, a failure on an instance that may be outside the problem shows that it is."""

    @property
    def worst(self) -> Witness | None:
        return self._worst

    @worst.setter
    def worst(self, run: Witness | None) -> None:
        self._worst, self.failed = run, run is not None and run.exceeds(self.ratio)

    @property
    def could_be_worse(self) -> bool:
        return self.worst is None or self.loss(self.worst) is not None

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

    def covers(self, instance: Instance) -> bool:
        return bool(self.in_time(partial(self.domain.covers, instance)))

    def in_time(self, work: Callable[[], _Answer]) -> _Answer | None:
        """What some work on one trial gives, or None if it takes too long."""
        try:
            with cut_off_at(self.deadlines.of_a_trial()):
                return work()
        except OutOfTime:
            self.passed_over[PassedOver.OUT_OF_TIME] += 1
            return None

    def answer(self, instance: Instance | None, timeout: float | None = None) -> Witness | None:
        """The subject's answer, or None if the claim says nothing of the instance."""
        if instance is None:
            return None
        try:
            if not self.covers(instance):
                return None
            run = self.subject.run(instance, self.deadlines, timeout)
        except OutsideProblem:
            return self._undecided(PassedOver.OUTSIDE)
        except OutOfTime:
            return self._undecided(PassedOver.OUT_OF_TIME)
        except Unanswered:
            is_small = len(instance) <= SMALL_JOBS
            return self._undecided(PassedOver.UNANSWERED if is_small else PassedOver.OUT_OF_TIME)
        except TieInDoubt as doubt:
            return self._undecided(
                PassedOver.TIE if self._fails(doubt.if_equal) else PassedOver.REFUSED
            )
        why = _NO_CLAIM.get(run.reason)
        return self._undecided(why) if why else run

    def _fails(self, run: Witness) -> bool:
        """Whether a run that is only supposed would refute the claim. It counts in no figure."""
        if run.reason != Reason.RATIO or len(run.instance) > SMALL_JOBS:
            return False
        counted = self.passed_over.copy()
        judged = self.judged(run)
        # Take back whatever judging it has counted.
        self.passed_over &= counted
        return judged is not None and judged.exceeds(self.ratio)

    def judged(self, run: Witness | None, seconds: float = oracle.SECONDS) -> Witness | None:
        """The answer beside the optimum, which may take `seconds`. None as for `answer`."""
        if run is None:
            return None
        try:
            return self._judged(run, seconds)
        except OutsideProblem:
            return self._undecided(PassedOver.OUTSIDE)
        except Refusal:
            return self._undecided(PassedOver.NO_OPTIMUM)
        except OutOfTime:
            return self._undecided(PassedOver.OUT_OF_TIME)

    def _judged(self, run: Witness, seconds: float) -> Witness | None:
        description = self.domain.description
        is_quick = len(run.instance) <= description.quick_optimum_jobs
        deadline = self.deadlines.of_a_trial(0 if is_quick else seconds)
        if run.reason != Reason.RATIO:
            deadline = self.deadlines.of_a_failure(seconds)
        with cut_off_at(deadline):
            run = self.subject.against(oracle.with_optimum(run, seconds))
        if run.reason == Reason.REFUSED:
            return self._undecided(PassedOver.REFUSED)
        with cut_off_at(self.deadlines.of_a_failure(oracle.SECONDS)):
            if run.is_left_open(self.ratio):
                return self._undecided(PassedOver.ROUNDING)
            fails = run.exceeds(self.ratio)
            if fails and self.domain.covers_only_by_rounding(run.instance):
                return self._undecided(PassedOver.ASSUMPTION)
            if fails and description.surely_valid:
                run = oracle.with_validity(description, run)
        if run.not_shown and self.is_proved:
            return self._undecided(PassedOver.OUTSIDE)
        if run.tests(self.ratio, self._ratio_at_zero):
            return run
        return self._undecided(PassedOver.NOT_POSITIVE)

    def _undecided(self, why: PassedOver) -> Witness | None:
        """Count the instance, and give None in place of its run."""
        self.passed_over[why] += 1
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
            self.worst = run
        return True

    def trial(self, instance: Instance | None) -> Witness | None:
        """The run, if it is decided."""
        run = self.judged(self.answer(instance))
        return run if self.count(run) else None

    def confirm(self) -> None:
        """Get a second opinion on the worst run. If that voids it, nothing is concluded."""
        if (run := self.worst) is None:
            return
        is_large = len(run.instance) > SMALL_JOBS
        seconds = _SECONDS_TO_PROVE_A_WITNESS if is_large else oracle.SECONDS
        try:
            with suppress(OutOfTime), cut_off_at(self.deadlines.own_work):
                if not run.proven:
                    with suppress(Refusal):
                        again = oracle.with_optimum(run, seconds)
                        run = replace(again, not_shown=run.not_shown) if again.proven else run
                run = oracle.confirmed(run, seconds)
        except OutsideProblem:
            run = self._undecided(PassedOver.OUTSIDE)
        if run is None or not run.tests(self.ratio, self._ratio_at_zero):
            self.worst, self.decided, self.largest = None, 0, 0
        else:
            self.worst = run


def gave_no_answer(run: Witness) -> bool:
    return run.reason in _NO_ANSWER
