"""A short cut through the unavailable periods, for the interpreters that know a job's start.

The transition has an attempt before every period, since its analyses need trees. But most periods
are over by then, or begin after the job's end. So one attempt, made again as often as the job is
put off, stands for them all.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import TypeVar

from gmpy2 import mpq

from detsched.problems.custom.transitions.transition import Span, Transition
from detsched.problems.formulas import Node

_Time = TypeVar("_Time", float, mpq)


def with_one_attempt(transition: Transition) -> tuple[dict[str, Node], dict[str, Span]]:
    """`before` without the attempts but the first one's start. And for each real start, which is
    to be found by `past_periods` and not by its tree, that first attempt.
    """
    attempts = {end: span for end, span in transition.spans.items() if span.period}
    if not attempts:
        return transition.before, {}
    firsts = {span.start: span for span in attempts.values() if span.period == 1}
    dropped = {*attempts, *(span.start for span in attempts.values())} - firsts.keys()
    before = {name: tree for name, tree in transition.before.items() if name not in dropped}
    return before, {start: firsts[name] for name, start in pairwise(before) if name in firsts}


def past_periods(
    periods: Sequence[Sequence[_Time]], slot: int, end_of: Callable[[list[_Time]], _Time]
) -> Callable[[Sequence[_Time]], _Time]:
    """When a job really starts, which would like to start at the time in this slot."""
    over_by = list(accumulate((reopens for _, reopens in periods), max))

    def start_of(so_far: Sequence[_Time]) -> _Time:
        values = list(so_far)
        for at in range(bisect_right(over_by, values[slot]), len(periods)):
            closes, reopens = periods[at]
            if not (end := end_of(values)) > closes:
                return values[slot] if end == end else end  # NaN != NaN.
            values[slot] = max(values[slot], reopens)
        return values[slot]

    return start_of
