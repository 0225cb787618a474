"""Shrinking, or test-case reduction: bring a counterexample to few jobs and small round numbers.

A descent repeats two steps until neither helps, and keeps each change after which the algorithm
still fails:

1. Drop jobs, and then arcs of the precedence graph.
2. Replace numbers by simpler ones. A failure often rests on a tie or a proportion, which a change
   to one number alone would break. So whole sets of numbers are tried first.

A descent can get stuck where a smaller failure needs other numbers too. So random drafts with
fewer jobs are tried next, and if one fails, a new descent starts from it.

See Zeller and Hildebrandt, "Simplifying and isolating failure-inducing input".
"""

import math
import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import combinations, islice
from random import Random

from gmpy2 import mpq

from detsched.checking.claims import KeysUnderTest, RuleUnderTest
from detsched.checking.trials import Trials
from detsched.problems.arithmetic import common_unit
from detsched.problems.numbers import input_text
from detsched.sampling.draft import Cell, Draft, to_digits
from detsched.sampling.draws import awkward, small_whole, tiny
from detsched.sampling.mutation import mutate
from detsched.sampling.sampling import Sampling
from detsched.witness import SMALL_JOBS, Reason, Witness

Fails = Callable[[Draft], bool]
Complexity = tuple[int, int, mpq]
"""The jobs, the characters of all the numbers with one for each arc, and the sum of their sizes."""

# What shrinking may spend. Each timeout is a wait, so few of those are allowed.
_CALLS, _TIMEOUTS = 6000, 8
_TIDYING_CALLS = 500
"""Tidying is shrinking the tightest instance of a claim that holds, which matters less."""
_SECONDS_WHILE_LARGE, _TIDYING_SECONDS_WHILE_LARGE = 15, 2
_SECONDS_THOROUGH, _SECONDS_WITHOUT_TIES = 5, 2
"""A rule or a shape should get its answer in seconds. The calls usually run out first."""
_SECONDS_FOR_A_BETTER_SCHEDULE = 0.05
"""On a large draft. A fault that hides from so short a search is not worth shrinking to."""
_MOST_GROWTH = 2
"""A witness without ties may take so many times the characters of one with them."""
_SECONDS_TO_HANG = 0.5
"""While a hang is shrunk, a call counts as one after so long. The last is then confirmed."""

_FEWEST_JOBS = 2
"""Random drafts have at least so many. A descent has already tried single jobs."""
_TRIES_FOR_FEWER_JOBS = 600
_CHANCE_OF_NEW = 0.3
"""How often such a try is a new draft. The others are the failure less a job, changed a little."""
_MOST_JOBS_FEWER = 3
_RANDOM_TRIES, _TOPS_AT_RANDOM = 150, 3
"""Thorough shrinking draws so many whole drafts for each of the first few of `_TOPS`."""
_TINY_LOOKED_AT = 2000
"""The list of tiny drafts is searched so far for some of the right size."""
_MOST_JOBS_FOR_PAIRS = 11
"""Up to this size every two jobs are dropped together, which is at most 55 tries."""

# What may replace a value: a round number, or the value times a factor, to one digit.
_ROUND_NUMBERS = frozenset([*map(mpq, (*range(11), 20, 50, 100, 1000)), mpq(1, 2), mpq(1, 10)])
_FACTORS = (mpq(1, 10**4), mpq(1, 10), mpq(1, 2), mpq(10))
# What may replace several: whole numbers up to a top, or the values times a power of ten.
_TOPS, _POWERS_OF_TEN = (3, 5, 9, 20, 100), (-3, -1, 1, 3)
_DIGITS = (1, 2, 3, 5, 8)
"""Last, values are rounded to so many significant digits."""


def shrink_worst(trials: Trials, sampling: Sampling, rng: Random, keep_loss: bool) -> None:
    """Shrink the worst run while it fails in the same way or, with `keep_loss`, loses as much."""
    first, under_test = trials.worst, trials.under_test
    if first is None or (not trials.failed and first.loss == 0):
        return
    # Keys are quick to try, so they also get a search far from the first counterexample.
    is_thorough = isinstance(under_test, KeysUnderTest) and not keep_loss
    test = _Test(trials, sampling, first, keep_loss, _SECONDS_THOROUGH if is_thorough else math.inf)
    with suppress(_Spent):
        draft = sampling.draft(first.instance)
        shrink(sampling, draft, test.fails, None if keep_loss else rng, is_thorough)
    if isinstance(under_test, RuleUnderTest) and not keep_loss:
        _avoid_ties(trials, under_test, sampling, test.simplest, rng)
    if first.reason == Reason.TIMEOUT and test.simplest is not first:
        again = trials.judged(trials.answer(test.simplest.instance, timeout=math.inf))
        trials.set_worst(again if again and again.reason == Reason.TIMEOUT else first)


def _avoid_ties(
    trials: Trials, rule: RuleUnderTest, sampling: Sampling, witness: Witness, rng: Random
) -> None:
    """A witness without ties also refutes the rule with any tie-break, so it says more."""
    if len(witness.instance) > SMALL_JOBS or not rule.has_ties(witness.instance):
        return
    draft = sampling.draft(witness.instance)
    test = _Test(trials, sampling, witness, keep_loss=False, seconds=_SECONDS_WITHOUT_TIES)
    test.to_beat, rule.takes_ties = None, False
    with suppress(_Spent):
        if strict := _first_failure(_as_large(sampling, draft, rng), test.fails):
            shrink(sampling, strict, test.fails, None)
    rule.takes_ties = True
    if test.to_beat and test.to_beat[1] > _MOST_GROWTH * _complexity(draft)[1]:
        trials.set_worst(witness)


class _Spent(Exception):
    """Shrinking has used up its calls or its time."""


class _Test:
    """Says whether a draft fails as the `first` run did, and makes it the worst run if so."""

    def __init__(
        self, trials: Trials, sampling: Sampling, first: Witness, keep_loss: bool, seconds: float
    ) -> None:
        self._trials, self._first, self._keep_loss = trials, first, keep_loss
        self.simplest = first
        self.to_beat: Complexity | None = _complexity(sampling.draft(first.instance))
        self._tried: set[Hashable] = set()
        self._timeouts = 0
        self._rng = Random(0)
        self._calls = _CALLS if trials.failed else min(trials.decided, _TIDYING_CALLS)
        while_large = _SECONDS_WHILE_LARGE if trials.failed else _TIDYING_SECONDS_WHILE_LARGE
        self._deadline = time.monotonic() + seconds
        self._deadline_while_large = time.monotonic() + while_large

    def fails(self, draft: Draft) -> bool:
        trials, is_large = self._trials, len(self.simplest.instance) > SMALL_JOBS
        deadline = self._deadline_while_large if is_large else self._deadline
        if self._calls <= 0 or time.monotonic() > min(deadline, trials.deadlines.own_work):
            raise _Spent
        self._calls -= 1
        numbers = (
            tuple(draft.choices.values()),
            tuple(draft.numbers()),
            draft.arcs,
            tuple(draft.ids),
        )
        if numbers in self._tried:
            return False
        self._tried.add(numbers)
        instance = trials.build(draft, self._rng)
        # Moving it into the domain may have undone what made it simpler.
        simpler = _complexity(draft)
        if instance is None or (self.to_beat is not None and simpler >= self.to_beat):
            return False
        hangs = self._first.reason == Reason.TIMEOUT
        timeout = _SECONDS_TO_HANG if hangs else None
        if (run := trials.answer(instance, timeout, _SECONDS_FOR_A_BETTER_SCHEDULE)) is None:
            return False
        if judged := self._if_as_bad(run):
            trials.set_worst(judged)
            self.simplest, self.to_beat = judged, simpler
            if is_large:
                # What a large draft has taken must not cut short the shrinking of a small one.
                self._deadline = max(self._deadline, time.monotonic() + _SECONDS_THOROUGH)
        self._timeouts += run.reason == Reason.TIMEOUT
        if self._timeouts >= _TIMEOUTS:
            raise _Spent
        return judged is not None

    def _if_as_bad(self, answer: Witness) -> Witness | None:
        """The answer beside the optimum, if it fails as the first run did, or loses as much."""
        trials, first = self._trials, self._first
        if answer.reason != first.reason:
            return None
        run = trials.judged(answer, _SECONDS_FOR_A_BETTER_SCHEDULE)
        if run is None or (run.not_shown and not self.simplest.not_shown):
            return None
        if self._keep_loss and trials.loss(first) is not None:
            is_decided = run.proven or run.exceeds(trials.ratio)
            return run if is_decided and not trials.is_worse(first, run) else None
        return run if run.exceeds(trials.ratio) else None


def shrink(
    sampling: Sampling, draft: Draft, fails: Fails, rng: Random | None, thorough: bool = False
) -> None:
    """Call `fails` on ever simpler drafts; the last that it accepts is the simplest found.

    `fails` may adjust a draft in place. Without `rng`, there is only one descent. A `thorough`
    search also tries random drafts on small whole numbers, since one hit spares a long descent.
    """
    while True:
        if rng and thorough:
            draft = _drop_jobs(draft, fails)
            draft = _first_failure(_random_whole(sampling, draft, rng), fails) or draft
        draft = _descend(sampling, draft, fails)
        if rng is None or len(draft) <= _FEWEST_JOBS:
            return
        if not (smaller := _first_failure(_random_smaller(sampling, draft, rng, thorough), fails)):
            return
        draft = smaller


def _as_large(sampling: Sampling, draft: Draft, rng: Random) -> Iterator[Draft]:
    """Other drafts with as many jobs, those on small whole numbers first."""
    jobs = len(draft)
    tiny_drafts = islice(tiny(sampling, jobs), _TINY_LOOKED_AT)
    yield from islice((other for other in tiny_drafts if len(other) == jobs), _RANDOM_TRIES)
    for top in _TOPS[:_TOPS_AT_RANDOM]:
        yield from (small_whole(sampling, rng, draft, jobs, top) for _ in range(_RANDOM_TRIES))
    yield from (mutate(sampling, draft, rng, most_jobs=None) for _ in range(_RANDOM_TRIES))


def _random_whole(sampling: Sampling, draft: Draft, rng: Random) -> Iterator[Draft]:
    before, largest = _complexity(draft), max(map(abs, draft.numbers()))
    is_whole = all(number.denominator == 1 for number in draft.numbers())
    for top in (top for top in _TOPS[:_TOPS_AT_RANDOM] if top < largest or not is_whole):
        tries = (small_whole(sampling, rng, draft, len(draft), top) for _ in range(_RANDOM_TRIES))
        yield from (other for other in tries if _complexity(other) < before)


def _first_failure(drafts: Iterable[Draft], fails: Fails) -> Draft | None:
    return next(filter(fails, drafts), None)


def _random_smaller(sampling: Sampling, draft: Draft, rng: Random, whole: bool) -> Iterator[Draft]:
    most = len(draft) - 1
    for _ in range(_RANDOM_TRIES if whole else 0):
        yield small_whole(sampling, rng, draft, most, rng.choice(_TOPS))
    fewest = max(len(draft) - _MOST_JOBS_FEWER, _FEWEST_JOBS)
    for _ in range(_TRIES_FOR_FEWER_JOBS):
        if rng.random() < _CHANCE_OF_NEW:
            yield awkward(sampling, rng, rng.randint(fewest, most))
        else:
            kept = sorted(rng.sample(range(len(draft)), most))
            yield mutate(sampling, draft.keeping(kept), rng, most_jobs=None)


@lru_cache(maxsize=4096)
def _characters(value: mpq) -> int:
    return len(input_text(value))


def _complexity(draft: Draft) -> Complexity:
    """Every step of a descent lowers this, which is why it ends."""
    characters, size = _length_and_size(draft.numbers())
    return len(draft), characters + len(draft.arcs), size


def _length_and_size(values: list[mpq]) -> tuple[int, mpq]:
    return sum(map(_characters, values)), sum(map(abs, values), mpq(0))


def _descend(sampling: Sampling, draft: Draft, fails: Fails) -> Draft:
    start = None
    while draft is not start:
        start, draft = draft, _drop_jobs(draft, fails)
        while fewer := _first_failure(_with_fewer_arcs(draft), fails):
            draft = fewer
        for cells in _sets_of_cells(sampling, draft):
            failure = _first_failure(_with_simpler_numbers(draft, cells), fails)
            # `fails` may have forced it back into a case, and so undone the gain.
            if failure is not None and _complexity(failure) < _complexity(draft):
                draft = failure
    return draft


def _drop_jobs(draft: Draft, fails: Fails) -> Draft:
    while smaller := _first_failure(_with_fewer_jobs(draft), fails):
        draft = smaller
    return draft


def _with_fewer_jobs(draft: Draft) -> Iterator[Draft]:
    """The boldest cut first: down to one job, to a half, by two jobs, and by one."""
    count = len(draft)
    jobs = range(count)
    # On a large draft each try is slow, so the cut is halved until one works.
    cut = count // 2 if count > _MOST_JOBS_FOR_PAIRS else 0
    while cut > 1:
        yield from map(draft.keeping, (jobs[:-cut], jobs[cut:]))
        cut //= 2
    for size in sorted({1, count // 2, count - 2, count - 1} & set(range(1, count))):
        if size == count - 1 or (size == count - 2 and count <= _MOST_JOBS_FOR_PAIRS):
            yield from map(draft.keeping, combinations(jobs, size))
        else:
            yield from map(draft.keeping, (jobs[:size], jobs[-size:]))


def _with_fewer_arcs(draft: Draft) -> Iterator[Draft]:
    for dropped in [draft.arcs, *({arc} for arc in sorted(draft.arcs))] if draft.arcs else ():
        fewer = draft.copy()
        fewer.arcs -= dropped
        yield fewer


def _sets_of_cells(sampling: Sampling, draft: Draft) -> list[tuple[Cell, ...]]:
    """Numbers to change together: all, those of two names, of one, of one value, and each alone."""
    cells, skeleton = sampling.amounts(draft), sampling.skeleton
    names = tuple(dict.fromkeys(cell.name for cell in cells))
    by_name = [
        tuple(cell for cell in cells if cell.name in chosen)
        for chosen in (names, *combinations(names, 2), *combinations(names, 1))
    ]
    # An index changes only with others of its name, since it is on no scale with the amounts.
    for name in (name for name in skeleton.indices if name not in skeleton.numbering):
        by_name.append(tuple(of_index := draft.cells_of(name)))
        cells += of_index
    by_value: dict[tuple[mpq, str | None], list[Cell]] = {}
    for cell in cells:
        index = cell.name if cell.name in skeleton.indices else None
        by_value.setdefault((draft[cell], index), []).append(cell)
    sets = [*by_name, *map(tuple, by_value.values()), *((cell,) for cell in cells)]
    return list(filter(None, dict.fromkeys(sets)))


def _with_simpler_numbers(draft: Draft, cells: tuple[Cell, ...]) -> Iterator[Draft]:
    """Copies of the draft that differ only in these cells, and have a lower complexity."""
    values = [draft[cell] for cell in cells]
    if len(set(values)) == 1:
        options = [[single] * len(cells) for single in _in_place_of_one(values[0])]
    else:
        options = list(_in_place_of_several(values))
    options += [[to_digits(value, digits) for value in values] for digits in _DIGITS]
    before = _length_and_size(values)
    for option in options:
        if _length_and_size(option) < before:
            candidate = draft.copy()
            for cell, value in zip(cells, option):
                candidate[cell] = value
            yield candidate


@lru_cache
def _in_place_of_one(value: mpq) -> list[mpq]:
    size = abs(value)
    options = {*_ROUND_NUMBERS, *(to_digits(size * factor, 1) for factor in _FACTORS)}
    if size > 1:
        options.add(size - 1)
    if value < 0:
        options |= {-option for option in options}
    # A number is simpler if it is shorter to write, then if it is nearer 0, then if positive.
    return sorted(options, key=lambda option: (_characters(option), abs(option), option < 0))


def _in_place_of_several(values: list[mpq]) -> Iterator[list[mpq]]:
    """Values in the same order and with the same signs, or in nearly the same proportions."""
    ranked = sorted({mpq(0), *values})
    yield [mpq(ranked.index(value) - ranked.index(mpq(0))) for value in values]
    unit = common_unit(values)
    yield [value / unit for value in values]
    largest = max(map(abs, values))
    for top in _TOPS:
        yield [mpq(round(value * top / largest)) for value in values]
    for power in _POWERS_OF_TEN:
        yield [value * mpq(10) ** power for value in values]
