"""`local-search` for problems in formulas: simulated annealing with reheating.

It starts from the best dispatching rule and runs rounds of `annealing`, in doubles. On long
schedules a descent comes before each round, by `compound_moves` or, past the basic features, by
`slopes`. Only the evaluator's exact value of a schedule is reported.
"""

import math
import time
from collections.abc import Callable, Iterable
from itertools import chain, islice
from random import Random

from detsched.bounds.custom import raise_simple_bounds
from detsched.incumbent import Search, TimeUp
from detsched.problems import Custom, Runs
from detsched.problems.custom.trace import Trace
from detsched.problems.custom.transitions.analysis import Analysis
from detsched.problems.custom.transitions.estimates import Estimator, Score
from detsched.problems.custom.transitions.features import FIELD_FEATURES
from detsched.problems.formulas import to_float
from detsched.search.local_search.annealing import NOISE, Annealer
from detsched.search.local_search.best_fit import best_fits, by_required_columns
from detsched.search.local_search.repair import repaired
from detsched.search.offering import offer_if_feasible

# From this size on, estimating many moves at once pays for loading NumPy's arrays.
_COMPOUND_JOBS = 40
# From this size on, following every move to the end leaves time for too few of them.
_SLOPE_JOBS = 60
# The first round of annealing makes so many moves for each job, and each round more than the last.
_FIRST_MOVES_PER_JOB, _ROUND_GROWTH = 40, 1.5
# Past the basic features it follows at most so many jobs, to leave time for another descent.
_FIRST_ROUND_STEPS = 1_000_000
# No round is longer than this many moves for each pair of jobs.
_MOST_MOVES_PER_PAIR = 20
# The rounds take turns at these multiples of the usual temperature.
_HEATS = (0.05, 0.3, 0.005, 1)
# `local-search` ends after so many rounds in a row that found nothing better.
PATIENCE = 12
_SHARE_FOR_FITS, _SHARE_FOR_BOUNDS = 0.1, 0.4
# While no rule has met the requirements, others are tried for so long after the deadline.
_OVERTIME_SECONDS = 0.5
# Until an exact evaluation has been timed, one job in so many is followed to estimate it.
_JOBS_PER_SAMPLED_JOB = 20
# Two exact evaluations of like schedules can differ by this factor in time.
_EVALUATION_MARGIN = 1.3
# While the search goes on, exact evaluations take at most one part in so many of the time.
_SEARCHING_PER_EVALUATION = 10

Rules = Callable[[Custom, Estimator], Iterable[tuple[str, float, Runs]]]
"""Gives the name, the estimated value and the schedule of each dispatching rule."""


def local_search(search: Search[Custom], rules: Rules) -> None:
    """Improve until the bound is met, the time is up or many rounds have found nothing.

    If the requirements are hard to meet, it may end with no schedule.
    """
    improver = Improver(search)
    offer_if_feasible(search, search.instance.any_runs() if search.runs is None else search.runs)
    if search.runs is None:
        improver.offer_best_rule(rules)
    improver.bound()
    improver.improve(PATIENCE)


class Improver:
    """One local search, which can be paused while other methods work on the same `Search`."""

    def __init__(self, search: Search[Custom]) -> None:
        self._search, self._jobs = search, len(search.instance)
        self._system = search.instance.transitions
        self._estimator, self._analysis = Estimator(self._system), Analysis(self._system)
        self._is_basic = self._system.is_basic
        self._rng = Random(search.settings.seed)
        self._rounds, self._has_looked = 0, False
        self._moves = _FIRST_MOVES_PER_JOB * self._jobs / _ROUND_GROWTH
        if not self._is_basic:
            self._moves = min(self._moves, _FIRST_ROUND_STEPS / self._jobs)
        self._evaluation_seconds = 0.0
        self._offered_at = -math.inf
        self._nearest: Runs | None = None
        """Until there is an incumbent, the schedule that comes closest to being feasible."""

    def offer_best_rule(self, rules: Rules) -> None:
        """Offer the best schedule of the dispatching rules and `best_fit`, if it is feasible."""
        if not self._system.has_only(FIELD_FEATURES):
            return
        search, estimator = self._search, self._estimator
        best: tuple[str, Score, Runs] | None = None
        for rule, value, runs in rules(search.instance, estimator):
            score = (0, value) if self._is_basic or value < math.inf else estimator.score(runs)
            # The rules that can be exactly optimal come first, so rounding must not displace them.
            if best is None or _gains(score, best[1]):
                best = rule, score, runs
            has_schedule = not best[1][0] or search.runs is not None
            if search.remaining <= (0 if has_schedule else -_OVERTIME_SECONDS):
                break
        assert best is not None
        rule, score, runs = best
        if score[0] and search.runs is None:
            for by_column in by_required_columns(estimator, search.settings.deadline):
                if _gains(sorted_score := estimator.score(by_column), score):
                    rule, score, runs = "by-column", sorted_score, by_column
                if not score[0]:
                    break
        until = time.monotonic() + _SHARE_FOR_FITS * search.remaining
        for fit in best_fits(estimator, runs, until):
            if _gains(fitted := estimator.score(fit), score):
                rule, score, runs = "best-fit", fitted, fit
        # With no time left, an incumbent need not wait for one more exact evaluation.
        if search.runs is None or (
            runs != search.runs and (self._is_basic or search.remaining > 0)
        ):
            search.begin(rule)
            self._nearest = runs
            self._offer(runs)

    def bound(self) -> None:
        with self._search.share_of_time(_SHARE_FOR_BOUNDS):
            raise_simple_bounds(self._search, self._analysis)

    def improve(self, patience: float) -> None:
        """Run rounds until so many in a row have found nothing, or raise `TimeUp`."""
        search, estimator = self._search, self._estimator
        if search.done or (self._jobs == 1 and self._is_basic):
            return
        search.check_time()
        runs = offered = self._start()
        if self._system.structure.fault(runs):
            return
        if not self._evaluation_seconds:
            self._estimate_evaluation(runs)
        if estimator.score(runs)[1] == math.inf and not estimator.is_wide:
            estimator.widen()
        score = self._score_to_beat(runs)
        idle_rounds = 0
        while idle_rounds < patience and not search.done and time.monotonic() < self._until:
            found, found_runs = self._round(runs)
            idle_rounds = 0 if _gains(found, score) else idle_rounds + 1
            if found < score:
                score, runs = found, found_runs
                self._nearest = runs
            is_due = runs is not offered and not score[0] and self._is_time_to_offer(score[1])
            if is_due and not self._offer(offered := runs):
                # Doubles took a near miss for a tie. So from here on, ties are not relied on.
                estimator.shortfalls.trusts_ties = False
                runs = offered = self._start()
                score, idle_rounds = self._score_to_beat(runs), idle_rounds + 1
        if runs is not offered and not score[0]:
            self._offer(runs)
        if idle_rounds < patience and not search.done:
            raise TimeUp

    def _start(self) -> Runs:
        for runs in (self._search.runs, self._nearest):
            if runs is not None:
                return runs
        return self._search.instance.any_runs()

    def _score_to_beat(self, runs: Runs) -> Score:
        """The evaluator has the last word on whether a start is feasible."""
        shortfall, objective = self._estimator.score(runs)
        return 0 if runs is self._search.runs else shortfall or math.inf, objective

    def _estimate_evaluation(self, runs: Runs) -> None:
        search, count = self._search, self._jobs // _JOBS_PER_SAMPLED_JOB + 1
        kept = set(islice(chain.from_iterable(runs), count))
        sample = [[job for job in run if job in kept] for run in runs if kept.issuperset(run[:1])]
        began = time.monotonic()
        if self._is_basic:
            Trace(search.instance.evaluator, sample)
        else:
            # The objective itself need have no value on a part of a schedule.
            for job, _, after in search.instance.evaluator.steps(sample):
                search.instance.evaluator.totals((), job, after)
        # Later jobs have longer clocks, and are slower.
        self._evaluation_seconds = (
            _EVALUATION_MARGIN * (time.monotonic() - began) * self._jobs / count
        )

    def _round(self, runs: Runs) -> tuple[Score, Runs]:
        estimator, jobs = self._estimator, self._jobs
        heat = _HEATS[self._rounds % len(_HEATS)]
        if jobs >= _COMPOUND_JOBS and self._is_basic and not estimator.is_wide:
            from detsched.search.local_search.compound_moves import Descent

            _, runs = Descent(estimator, self._rng.getrandbits(32)).descend(runs, self._until)
        self._moves = min(self._moves * _ROUND_GROWTH, _MOST_MOVES_PER_PAIR * jobs**2)
        self._rounds += 1
        # With the basic features, the jobs after a move see the same untimed variables as before.
        has_one_clock = self._is_basic and len(self._system.timed) == 1
        delay_only_hurts = has_one_clock and self._analysis.earlier_is_never_worse
        annealer = Annealer(estimator, self._rng, delay_only_hurts)
        is_long = jobs >= _SLOPE_JOBS
        if is_long and not self._is_basic:
            if self._search.runs is None and self._system.guards:
                runs = repaired(estimator, self._rng, runs, self._until)
                if not (score := estimator.score(runs))[0]:
                    return score, runs
            (shortfall, _), runs = found = annealer.descend(runs, self._until)
            if self._search.runs is None and not shortfall:
                return found
        # A long schedule that strays would not find its way back in time.
        may_stray = bool(self._system.guards) and not is_long and self._rounds % 3 != 0
        found = annealer.anneal(runs, int(self._moves), heat, self._until, may_stray)
        if annealer.undefined:
            self._look_into(annealer.undefined)
        return found

    def _look_into(self, runs: Runs) -> None:
        """A schedule with no value in doubles may show that the instance is outside its problem.

        Only one is evaluated, since the cause may just as well be an overflow.
        """
        if not self._has_looked and time.monotonic() < self._until - self._evaluation_seconds:
            self._has_looked = True
            self._offer(runs)

    @property
    def _until(self) -> float:
        """When to stop, so that the last exact evaluation ends by the deadline."""
        return self._search.settings.deadline - _EVALUATION_MARGIN * self._evaluation_seconds

    def _is_time_to_offer(self, value: float) -> bool:
        bound, seconds = self._search.bound, self._evaluation_seconds
        if bound is not None and not _beats(to_float(bound), value):
            return True
        return time.monotonic() - self._offered_at >= _SEARCHING_PER_EVALUATION * seconds

    def _offer(self, runs: Runs) -> bool:
        """Whether the schedule is feasible."""
        began = time.monotonic()
        offer_if_feasible(self._search, runs)
        self._offered_at = time.monotonic()
        self._evaluation_seconds = self._offered_at - began
        return self._search.instance.allows(runs)


def _gains(score: Score, other: Score) -> bool:
    return _beats(score[0], other[0]) or (score[0] <= other[0] and _beats(score[1], other[1]))


def _beats(value: float, other: float) -> bool:
    """Whether it is lower by more than rounding."""
    return value < other and (other == math.inf or other - value > NOISE * abs(other))
