"""The search for a counterexample: targeted property-based testing, by hill climbing.

`check` and `validate` both take their small instances from `candidates`, and the sizes of their
large ones from `LargeSizes`. `candidates` goes in rounds of three steps:

1. Tiny drafts, taken in turn from a list of them all. They catch faults at zeros and ties.
2. Random drafts of every style.
3. Hill climbs from the most promising of those. A climb mutates its draft, and keeps the change
   unless the algorithm does better on it. That finds faults which few instances show.

A climb maximises the algorithm's loss (`Witness.loss`): 0 if the algorithm is optimal, and 1/2 at a
ratio of 3/2. Unlike a ratio, it also means something where the optimum is 0 or negative.

See Löscher and Sagonas, "Targeted property-based testing".
"""

import math
import time
from bisect import bisect_left
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import count, cycle, islice, product
from random import Random
from typing import TYPE_CHECKING, NamedTuple

from gmpy2 import mpq

from detsched.checking.budget import Budget
from detsched.checking.trials import Trials
from detsched.problems import InputError, Instance
from detsched.problems.errors import quoted
from detsched.sampling import Draft, Sampling, draws
from detsched.sampling.draft import JSON_DIGITS
from detsched.sampling.mutation import mutate
from detsched.witness import SMALL_JOBS, Reason, Witness

if TYPE_CHECKING:
    from detsched.proofs import Hint

# A size stands as often as it should be drawn. Most faults show by seven jobs, and the optimum of
# nine or ten takes as long as many smaller trials.
_SIZES = [2, 3, 3, 4, 4, 4, 5, 5, 5, 6, 6, 6, 6, 7, 7, 7, 8, 8] * 2 + [9, 9, 10]
_HINTS_CLIMBED = 2
_GOOD_STARTS = 12
"""A round's second climb starts from one of its best so many, which may be on another hill."""
_CHANCE_TO_RESUME = 0.3
"""How often a round also climbs on from the highest point so far."""
_REAL_GAIN = Fraction(201, 200)
"""A climb is getting somewhere while its loss keeps growing by this factor."""
_PATIENCE = 150
"""It ends after more steps than this without such a gain."""

_ROUND_SIZES = (10, 12, 15, 16, 20, 24, 25, 30, 32, 40, 50, 60, 64, 75, 80, 100, 128, 256, 500, 512)
_CHANCE_PAST_ROUND = 0.25
_GROWTH = 2
"""Sizes at most double from the largest answered, so a hang shows near where it begins."""

_SECONDS_FOR_OPTIMUM = (0.2, 0.2, 0.2, 0.2, 1.5)
"""For large trials, in turn. Any good schedule may refute, but support needs a proof."""
_HEAD_START_TRIALS, _HEAD_START_SHARE = 2000, 0.1
"""Small witnesses are the better ones, so small trials run alone for this many, or for this share
of the time. They get as much again after a large trial has failed."""
_LARGE_SHARE = 0.4
"""The share of the time that large trials then get."""
_SMALL_FOR_A_LARGE = 100
"""Small trials for each large one, where the user gives a number of trials and not a time."""
_MISSES_BEFORE_Z3, _MOST_SMALL_MISSES, _MOST_MISSES = 30, 250, 280
"""While no draft of several jobs has met the assumptions: after so many, z3 is asked; then only
large drafts are tried; and then the search gives up."""
_TINY_AFTER_A_PROOF = 30
"""That search is short, so it gets to its random drafts early."""
_FIRST_TINY_WITH_FIELDS = 4
"""Tiny drafts have no precedence and reach no closed period, and with lists the first hundred may
all have one job. So a problem with such fields gets to its random drafts at once."""
_DIGITS_OF_HINTS = (1, 2, 4, JSON_DIGITS)
"""z3's numbers can be long, and their roundings often show the same fault."""

Source = Callable[[Random], Instance] | Iterable[Instance]
"""A user's own instances."""
Steps = Iterator[bool]
"""Runs trials, and yields whether each was decided. False also comes first, before any trial."""


@dataclass
class Candidate:
    """A draft to try. Whoever tries it sets its loss before asking for the next."""

    draft: Draft
    loss: Fraction | None = None
    """None if its trial was not decided."""


class Round(NamedTuple):
    """How many candidates each step of a round takes."""

    tiny: int = 100
    random: int = 250
    longest_climb: int = 1500
    """Keeps a loss without a limit from holding up the search."""
    smallest_first: bool = False
    """Sorts the random drafts: on slow formulas, a few large ones could use up a short limit."""
    first_tiny: int | None = None
    """Replaces `tiny` in the first round."""


class _Point(NamedTuple):
    loss: Fraction
    draft: Draft


def candidates(
    sampling: Sampling, rng: Random, most_jobs: int, hints: Sequence[Draft], each: Round
) -> Iterator[Candidate]:
    """Drafts of at most `most_jobs` jobs, for ever. It never runs the algorithm itself.

    The `hints` come first, and the first round also climbs from the earliest of them.
    """
    starts = (yield from _decided(h for h in hints if len(h) <= most_jobs))[:_HINTS_CLIMBED]
    tiny = draws.tiny(sampling, most_jobs)
    highest: _Point | None = None
    count_of_tiny = each.tiny if each.first_tiny is None else each.first_tiny
    while True:
        yield from map(Candidate, islice(tiny, count_of_tiny))
        count_of_tiny = each.tiny
        sizes = (min(rng.choice(_SIZES), most_jobs) for _ in range(each.random))
        drafts = (draws.awkward(sampling, rng, jobs) for jobs in sizes)
        points = yield from _decided(sorted(drafts, key=len) if each.smallest_first else drafts)
        ranked = sorted(points, key=lambda point: point.loss, reverse=True)
        starts += ranked[:1]
        if runners_up := ranked[1:_GOOD_STARTS]:
            starts.append(rng.choice(runners_up))
        if highest is not None and rng.random() < _CHANCE_TO_RESUME:
            starts.append(highest)
        while starts:
            top = yield from _climb(sampling, starts.pop(0), rng, most_jobs, each.longest_climb)
            if highest is None or top.loss > highest.loss:
                highest = top


def _decided(drafts: Iterable[Draft]) -> Generator[Candidate, None, list[_Point]]:
    """Offer each draft, and return those whose trial was decided."""
    points = []
    for candidate in map(Candidate, drafts):
        yield candidate
        if candidate.loss is not None:
            points.append(_Point(candidate.loss, candidate.draft))
    return points


def _climb(
    sampling: Sampling, here: _Point, rng: Random, most_jobs: int, most_steps: int
) -> Generator[Candidate, None, _Point]:
    """Step from `here` until the gains dry up, and return the point reached."""
    next_gain, last_gain = here.loss * _REAL_GAIN, 0
    for step in range(1, most_steps + 1):
        yield (there := Candidate(mutate(sampling, here.draft, rng, most_jobs)))
        if there.loss is not None and there.loss >= here.loss:
            # An equal loss lets a climb cross a plateau. More jobs would only slow its trials,
            # except at 0: there the algorithm is optimal, and one job more may be what trips it.
            if there.loss > here.loss or len(there.draft) <= len(here.draft) + (here.loss == 0):
                here = _Point(there.loss, there.draft)
            if here.loss > next_gain:
                next_gain, last_gain = here.loss * _REAL_GAIN, step
        if step - last_gain > _PATIENCE:
            break
    return here


@dataclass
class LargeSizes:
    """The numbers of jobs in large trials. They stay below any at which no answer came."""

    allowed: list[int]
    answered: int = SMALL_JOBS
    """The most jobs on which the algorithm is known, or trusted, to answer."""
    chance_of_most: float = 0.25
    """How often a size is the most allowed, which makes the slowest trials."""

    def draw(self, rng: Random) -> int:
        """Faults may start at some size, so this favours the largest, and one past a round number.

        Among the other sizes, each doubling is as likely.
        """
        fewest = self.allowed[0]
        most = max(fewest, min(self.allowed[-1], _GROWTH * self.answered))
        past_round = [size + 1 for size in _ROUND_SIZES if fewest <= size + 1 <= most]
        if (drawn := rng.random()) < self.chance_of_most:
            jobs = most
        elif past_round and drawn < self.chance_of_most + _CHANCE_PAST_ROUND:
            jobs = rng.choice(past_round)
        else:
            jobs = round(math.exp(rng.uniform(math.log(fewest), math.log(most))))
        return self.allowed[bisect_left(self.allowed, jobs)]

    def stay_below(self, jobs: int, timed_out: bool = False) -> None:
        """Each timeout is a wait, so after one the sizes fall by more than a job."""
        answered = self.answered if self.answered < jobs else SMALL_JOBS
        most = (jobs + answered) // 2 if timed_out else jobs - 1
        self.allowed = [size for size in self.allowed if size <= most]


class Search:
    """Picks each trial of `check`: a small one, a large one, or one of the user's instances."""

    def __init__(self, trials: Trials, rng: Random, budget: Budget, with_large: bool) -> None:
        self._trials, self._rng, self._budget = trials, rng, budget
        self._domain = domain = trials.domain
        quick = domain.description.quick_optimum_jobs
        self._most_small = min(quick, budget.max_jobs)
        self._small_sizes = domain.sizes(1, self._most_small)
        # Random small drafts stop at ten jobs, even where more would be quick.
        fewest_large = min(quick, SMALL_JOBS) + 1
        self._large = LargeSizes(domain.sizes(fewest_large, budget.max_jobs) if with_large else [])
        self._seconds_for_optimum = cycle(_SECONDS_FOR_OPTIMUM)
        # The candidates keep a generator to themselves, and so do not depend on the clock.
        self._repair_rng = Random(str(rng.getstate()))
        self._large_rng = Random(self._repair_rng.random())
        self._large_failure: Witness | None = None
        self._misses, self._has_met = 0, not domain.formulas
        self.contradictory = False
        """Whether z3 has shown that no two jobs meet the assumptions."""
        self.limit: Witness | None = None
        """The smallest large instance on which the algorithm timed out or raised an exception."""

    @property
    def has_missed(self) -> bool:
        """Whether drafts of several jobs were tried, and none met the assumptions."""
        return self._misses > 0 and not self._has_met

    def supplied(self, source: Source) -> Steps:
        """Trials on the user's own instances."""
        yield False
        description, sampling = self._domain.description, self._domain.sampling
        problem = description.problem
        try:
            instances = (source(self._rng) for _ in count()) if callable(source) else iter(source)
        except TypeError:
            wanted = "a list of instances, or a function that draws one"
            raise InputError(f"'generator' must be {wanted}, not {quoted(source)}") from None
        for instance in instances:
            if not isinstance(instance, Instance) or instance.problem != problem:
                raise InputError(f"the generator gave {quoted(instance)}, no {problem} instance")
            if description.statement and sampling and not sampling.admits(sampling.draft(instance)):
                yield False
            else:
                yield self._trials.trial(instance) is not None

    def searched(self, hints: "Sequence[Hint]") -> Steps:
        """Small trials alone at first, and then large ones between them."""
        yield False
        trials, most_trials = self._trials, self._budget.trials
        began, small, large_seconds = time.monotonic(), self._small_trials(hints), 0.0
        yield from self._head_start(small)
        while self._large.allowed and not self._gave_up(_MOST_MISSES):
            before = time.monotonic()
            instance, run = self._large_trial()
            large_seconds += time.monotonic() - before
            self._note(met=instance is not None)
            if run and run.exceeds(trials.ratio) and not trials.failed:
                self._large_failure = run
                yield from self._head_start(small)
                self._large_failure = None
            yield trials.count(run)
            for done, decided in enumerate(small, 1):
                yield decided
                has_time = large_seconds < _LARGE_SHARE * (time.monotonic() - began)
                if has_time if most_trials is None else done >= _SMALL_FOR_A_LARGE:
                    break
        yield from small

    def finish(self) -> None:
        """Count a large failure that was waiting in vain for a small one."""
        if self._large_failure and not self._trials.failed:
            self._trials.count(self._large_failure)
        self._large_failure = None

    def _head_start(self, small: Steps) -> Steps:
        trials, most_trials = self._trials, self._budget.trials
        if most_trials is None:
            until = time.monotonic() + _HEAD_START_SHARE * self._budget.seconds
            last: float = trials.decided + _HEAD_START_TRIALS
        else:
            until, last = math.inf, trials.decided + min(_HEAD_START_TRIALS, most_trials / 2)
        while trials.decided < last and time.monotonic() < until:
            if (decided := next(small, None)) is None:
                return
            yield decided

    def _small_trials(self, hints: "Sequence[Hint]") -> Steps:
        trials, sampling, rng = self._trials, self._domain.sampling, self._repair_rng
        assert sampling
        each = Round(smallest_first=self._budget.trials is None)
        each = each._replace(tiny=_TINY_AFTER_A_PROOF) if trials.is_proved else each
        each = each if self._domain.is_basic else each._replace(first_tiny=_FIRST_TINY_WITH_FIELDS)
        first = _hinted_drafts(sampling, hints)
        search = candidates(sampling, self._rng, self._most_small, first, each)
        for candidate in search if self._small_sizes else ():
            if self._gave_up(_MOST_SMALL_MISSES):
                return
            if len(draft := candidate.draft) not in self._small_sizes:
                draft = candidate.draft = _resized(draft, rng.choice(self._small_sizes), rng)
            several = len(draft) > 1
            instance = trials.build(draft, rng, fall_back=True)
            if several:
                self._note(met=instance is not None and len(instance) > 1)
            run = trials.trial(instance)
            candidate.loss = trials.loss(run) if run else None
            yield run is not None

    def _large_trial(self) -> tuple[Instance | None, Witness | None]:
        """An instance, and the run on it beside the best schedule found. The caller counts it."""
        trials, sampling, rng = self._trials, self._domain.sampling, self._large_rng
        assert sampling
        jobs = self._large.draw(rng)
        instance = trials.build(draws.large(sampling, rng, jobs), rng)
        seconds = next(self._seconds_for_optimum)
        if (run := trials.answer(instance, seconds=seconds)) is None:
            return instance, None
        if run.reason in (Reason.TIMEOUT, Reason.EXCEPTION) and jobs > SMALL_JOBS:
            self.limit = run
            self._large.stay_below(jobs, timed_out=run.reason == Reason.TIMEOUT)
            return instance, None
        self._large.answered = max(self._large.answered, jobs)
        return instance, trials.judged(run, seconds)

    def _note(self, met: bool) -> None:
        """Record whether a draft of several jobs met the assumptions."""
        self._has_met |= met
        self._misses += not self._has_met
        if self._misses == _MISSES_BEFORE_Z3 and not self._has_met:
            # Only hard assumptions wait for the prover to load.
            from detsched.checking.satisfiability import consult

            sampling = self._domain.sampling
            assert sampling
            example, self.contradictory = consult(sampling, self._trials.deadlines.own_work)
            if example and len(example.rows) in self._small_sizes:
                self._domain.examples.append(_as_draft(sampling, *example))

    def _gave_up(self, most_misses: int) -> bool:
        return self.contradictory or (not self._has_met and self._misses >= most_misses)


def _resized(draft: Draft, jobs: int, rng: Random) -> Draft:
    """Drop jobs, or add some that mix the numbers of the others."""
    resized = draft.keeping([job % len(draft) for job in range(jobs)])
    for name, column in draft.columns.items():
        resized.columns[name][len(draft) :] = rng.choices(column, k=max(jobs - len(draft), 0))
    return resized


def _hinted_drafts(sampling: Sampling, hints: "Sequence[Hint]") -> list[Draft]:
    """The numbers that broke a step of a proof, with each choice of the fields that are words."""
    exact = [_as_draft(sampling, hint.parameters, hint.rows) for hint in hints]
    return [
        replace(draft.rounded(digits), choices=dict(zip(sampling.choices, words)))
        for digits in _DIGITS_OF_HINTS
        for draft in exact
        for words in product(*map(dict.fromkeys, sampling.choices.values()))
    ]


def _as_draft(
    sampling: Sampling, parameters: Mapping[str, mpq], rows: Sequence[Mapping[str, mpq]]
) -> Draft:
    """Numbers from z3 as a draft. Those that it does not give are 1."""
    draft = sampling.blank(len(rows))
    draft.fields = {name: parameters.get(name, mpq(1)) for name in draft.fields}
    draft.columns = {name: [row.get(name, mpq(1)) for row in rows] for name in draft.columns}
    draft.choices = {name: words[0] for name, words in sampling.choices.items()}
    return draft
