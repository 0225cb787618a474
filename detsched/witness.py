"""What an algorithm did on one instance, beside the optimum: the evidence for or against it."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction
from functools import cached_property
from itertools import zip_longest

from gmpy2 import mpq

from detsched.problems import InputError, Instance, Layout, OutsideProblem, Schedule, evaluate
from detsched.problems.display import html_table
from detsched.problems.evaluation import to_runs
from detsched.problems.layout import left_out
from detsched.problems.numbers import exact_text, fraction, rational, short_text
from detsched.problems.records import Json

Algorithm = Callable[..., object]
"""A user's function. Nothing has checked which problem it takes, or what it returns."""

SMALL_JOBS = 10
"""Up to this size an algorithm has to answer. Past it, it may be exponential, or state a limit."""

# Where irrational values are rounded, a smaller relative difference may be rounding alone.
_ROUNDING_TOLERANCE = mpq(1, 10**40)
# An invalid schedule is kept with at most so many runs, jobs a run, and characters an id.
_MOST_KEPT = 100
# Two objectives are shown with the first of these numbers of digits at which they differ.
_DIGITS = (10, 20, 40, 80)

_Bounds = tuple[mpq | float, mpq | float]


class Outcome(StrEnum):
    """The verdict on a claim."""

    HOLDS = "holds"
    """No decided trial broke it. That is evidence, and no proof."""
    REFUTED = "refuted"
    INCONCLUSIVE = "inconclusive"

    __repr__ = str.__repr__


class Reason(StrEnum):
    """What can count against an algorithm, or a statement, on an instance."""

    RATIO = "ratio"
    """It gave a valid schedule, so only its ratio to the optimum can count against it."""
    INVALID_SCHEDULE = "invalid-schedule"
    EXCEPTION = "exception"
    TIMEOUT = "timeout"
    STATEMENT = "statement"
    """A paper's lemma is false here."""
    REFUSED = "refused"
    """No failure: a built-in method does not take the instance."""
    OUTSIDE_PROBLEM = "outside-problem"
    """No failure: its schedule has shown that the instance breaks the problem's definition."""

    __repr__ = str.__repr__


@dataclass(frozen=True)
class Witness:
    """An instance on which an algorithm, or a statement, fails or comes close to failing.

    Attributes:
        instance: The instance.
        reason: How it fails, such as "ratio" or "exception".
        schedule: The algorithm's schedule, if it gave a valid one.
        objective: That schedule's value.
        optimal_schedule: The best schedule known.
        message: What went wrong, in words.
    """

    instance: Instance
    reason: Reason
    schedule: Schedule | None = None
    objective: Fraction | None = None
    optimal_schedule: Schedule | None = None
    best: Fraction | None = None
    """The value of `optimal_schedule`."""
    proven: bool = True
    """Whether that value is proven optimal."""
    message: str | None = None
    confirmed_by: str | None = None
    """A second exact method that gave the same optimum."""
    bound: Fraction | None = None
    """A number that the optimum is proven not to fall below, where it is not known itself."""
    not_shown: str | None = None
    """What it would take for the instance to belong to its problem, where that was not shown."""

    @property
    def optimum(self) -> Fraction | None:
        """The optimum, or None if it is not proven."""
        return self.best if self.proven else None

    @property
    def objective_exact(self) -> str | None:
        """The objective as text: an integer or `p/q`."""
        return None if self.objective is None else exact_text(self.objective)

    @property
    def optimum_exact(self) -> str | None:
        """The optimum as text: an integer or `p/q`."""
        return None if self.optimum is None else exact_text(self.optimum)

    @cached_property
    def ratio(self) -> Fraction | None:
        """None without both values, or if they differ and the optimum is not positive."""
        if self.objective is None or self.best is None:
            return None
        if self.objective == self.best:
            return Fraction(1)
        return _quotient(self.objective, self.best) if self.best > 0 else None

    @cached_property
    def loss(self) -> Fraction | None:
        """How much the algorithm is over the optimum, as a share of the optimum's size.

        That is `ratio` − 1 where the optimum is positive, and the plain difference where it is 0.
        It is negative if the algorithm beat `best`, and None without both values.
        """
        if self.objective is None or self.best is None:
            return None
        if self.objective == self.best:
            return Fraction(0)
        if self._is_within_rounding(Fraction(1)):
            return Fraction(0)
        excess = rational(self.objective) - rational(self.best)
        return _quotient(excess, abs(self.best) or Fraction(1))

    def exceeds(self, ratio: Fraction) -> bool:
        """Whether the algorithm failed outright, or lost by more than `ratio`.

        A ratio above 1 says nothing about a negative optimum, so it is never exceeded there.

        Args:
            ratio: The claimed ratio.

        Returns:
            True if this refutes the claim.
        """
        if self.objective is None:
            return True
        return self._seems_to_exceed(ratio) and not self._is_within_rounding(ratio)

    def is_left_open(self, ratio: Fraction) -> bool:
        """Whether the algorithm seems to exceed the ratio, but rounding may be to blame.

        Two values that agree in 40 digits count as equal, and the run then supports the claim. If
        they differ by more, but the interval bounds on their real values overlap, it is left open.

        Args:
            ratio: The claimed ratio.

        Returns:
            True if the run says nothing for the claim or against it.
        """
        if not (self.instance.is_rounded and self._seems_to_exceed(ratio)):
            return False
        return not self._agrees_in_digits(ratio) and self._real_values_may_agree(ratio)

    def tests(self, ratio: Fraction, ratio_at_zero: bool) -> bool:
        """Whether a claim of this ratio says anything about the run.

        Optimality is claimed everywhere, and so is a valid answer. A ratio above 1 is claimed only
        where the optimum is positive, unless the problem's `Sampling` has `ratio_at_zero`.

        Args:
            ratio: The claimed ratio.
            ratio_at_zero: Whether it is claimed at an optimum of 0 too.

        Returns:
            True if the run counts as a trial.
        """
        if ratio_at_zero or ratio == 1 or self.objective is None:
            return True
        least = self.best if self.proven else self.bound
        return least is not None and least > 0

    def is_surely_within(self, ratio: Fraction) -> bool:
        """Whether the bound alone shows that the algorithm kept to the ratio.

        Args:
            ratio: The claimed ratio.

        Returns:
            False too if there is no bound.
        """
        if self.objective is None or self.bound is None:
            return False
        return self.objective <= (ratio * self.bound if self.bound > 0 else self.bound)

    def _seems_to_exceed(self, ratio: Fraction) -> bool:
        if self.objective is None or self.best is None or (self.best < 0 and ratio != 1):
            return False
        return self.objective > ratio * self.best

    def _is_within_rounding(self, ratio: Fraction) -> bool:
        """Whether the objective may be `ratio` times the best, but for rounding."""
        return self.instance.is_rounded and (
            self._agrees_in_digits(ratio) or self._real_values_may_agree(ratio)
        )

    def _agrees_in_digits(self, ratio: Fraction) -> bool:
        assert self.objective is not None and self.best is not None
        allowed = rational(ratio * self.best)
        return abs(rational(self.objective) - allowed) <= abs(allowed) * _ROUNDING_TOLERANCE

    def _real_values_may_agree(self, ratio: Fraction) -> bool:
        if self._real_bounds is None:
            return False
        (own_low, own_high), (best_low, best_high) = self._real_bounds
        return own_low <= rational(ratio) * best_high and own_high >= rational(ratio) * best_low

    @cached_property
    def _real_bounds(self) -> tuple[_Bounds, _Bounds] | None:
        """Intervals around both schedules' unrounded values, widened to hold the rounded ones."""
        if self.schedule is None or self.optimal_schedule is None:
            return None

        def bounds(schedule: Schedule, value: Fraction | None) -> _Bounds:
            assert value is not None
            low, high = self.instance.real_bounds(to_runs(self.instance, schedule))
            return min(low, rational(value)), max(high, rational(value))

        return bounds(self.schedule, self.objective), bounds(self.optimal_schedule, self.best)

    def to_dict(self) -> dict[str, Json]:
        """The JSON form."""
        return {
            "instance": self.instance.to_dict(),
            "schedule": self.schedule,
            "objective_exact": self.objective_exact,
            "optimal_schedule": self.optimal_schedule,
            "optimum_exact": self.optimum_exact,
            "reason": str(self.reason),
            "message": self.message,
            "confirmed_by": self.confirmed_by,
            "not_shown": self.not_shown,
        }

    def side_by_side(self) -> list[list[str]]:
        """The algorithm's schedule beside the best one: a header, each run, and the objectives."""
        instance, schedules = self.instance, [self.schedule or [], self.optimal_schedule or []]
        position = dict(zip(instance.ids, range(len(instance))))

        def shown(run: list[str]) -> str:
            # An invalid schedule may hold anything.
            is_known = run and all(job in position for job in run)
            name = instance.run_label([position[job] for job in run]) if is_known else None
            return " ".join(run) if name is None else f"{name}: {' '.join(run)}"

        rows = [["", "algorithm", "optimum" if self.proven else "better"]]
        count = max(map(len, schedules))
        for number, runs in enumerate(zip_longest(*schedules, fillvalue=[]), 1):
            is_lone = count == 1 and instance.layout is Layout.SEQUENCE
            rows.append([instance.run_name + ("" if is_lone else f" {number}"), *map(shown, runs)])
        if instance.may_reject:
            rows.append(["rejected", *map(self._rejected, (self.schedule, self.optimal_schedule))])
        for digits in _DIGITS:
            values = [
                "-" if v is None else short_text(v, digits) for v in (self.objective, self.best)
            ]
            if values[0] != values[1] or self.objective == self.best:
                break
        return [*rows, [instance.objective_name, *values]]

    def _rejected(self, schedule: Schedule | None) -> str:
        if schedule is None:
            return "-"
        return " ".join(left_out(self.instance.ids, schedule)) or "none"

    def html(self, caption: str = "") -> str:
        """The instance and the two schedules, as tables.

        Args:
            caption: Text to show above the schedules.

        Returns:
            The HTML.
        """
        headers, *rows = self.side_by_side()
        notes = [caption, self.message and f"{self.reason}: {self.message}"]
        schedules = html_table(". ".join(filter(None, notes)), headers, rows)
        return self.instance._repr_html_() + schedules

    def _repr_html_(self) -> str:
        return self.html()

    def __str__(self) -> str:
        lines = [json.dumps(self.instance.to_dict(), default=str)]
        if self.message:
            lines.append(f"{self.reason}: {self.message}")
        if self.objective is not None:
            lines.append(f"schedule {self.schedule} gives {self.objective_exact}")
        if self.best is not None:
            label = "optimal" if self.proven else "better"
            lines.append(f"{label} {self.optimal_schedule} gives {exact_text(self.best)}")
        return "\n".join(lines)


def _quotient(above: Fraction | mpq, below: Fraction) -> Fraction:
    """Python's own fractions would take minutes on a million digits."""
    return fraction(rational(above) / rational(below))


def attempt(algorithm: Algorithm, instance: Instance) -> Witness:
    """Run an algorithm in this process, and evaluate what it returns."""
    try:
        schedule = algorithm(instance)
    except Exception as error:
        return Witness(instance, Reason.EXCEPTION, message=f"{type(error).__name__}: {error}")
    try:
        evaluation = evaluate(instance, schedule)
    except InputError as error:
        outside = isinstance(error, OutsideProblem)
        reason = Reason.OUTSIDE_PROBLEM if outside else Reason.INVALID_SCHEDULE
        return Witness(instance, reason, _as_given(schedule), message=str(error))
    return Witness(instance, Reason.RATIO, evaluation.schedule, evaluation.objective)


def _as_given(schedule: object) -> Schedule | None:
    if isinstance(schedule, list | tuple) and all(isinstance(r, list | tuple) for r in schedule):
        return [
            [str(job)[:_MOST_KEPT] for job in run[:_MOST_KEPT]] for run in schedule[:_MOST_KEPT]
        ]
    return None
