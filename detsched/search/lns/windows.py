"""Neighbourhoods of `hybrid` that free a window of consecutive jobs, and reorder it by labelling.

Of two labels for the same jobs, one is dropped if it ends no sooner and costs no less.
"""

from random import Random
from typing import NamedTuple

from gmpy2 import mpfr

from detsched.incumbent import Search
from detsched.problems import Groups, Sequencing
from detsched.search.dp.labelling import layers, pareto_front
from detsched.search.dp.subsets import earliest_end
from detsched.search.lns.loop import Neighbourhood, Solve

# Each further two jobs take about five times as long.
SIZES = (4, 6, 8, 10)
# The beam width. Where few labels are alike, only so many of a set's cheapest are followed.
MOST_LABELS = 40
_MOST_MISSES = 200
# A smaller gain, as a share of what the window decides, may be rounding alone.
_LEAST_GAIN = 1e-14


def of_groups(solve: Solve) -> Neighbourhood[Groups]:
    return Neighbourhood(_improve_groups, SIZES, misses)


def of_sequence(solve: Solve) -> Neighbourhood[Sequencing]:
    return Neighbourhood(_improve_sequence, SIZES, misses)


def misses(jobs: int, size: int) -> int:
    """Enough random windows to have passed over most of the schedule."""
    return min(2 * jobs // size + 1, _MOST_MISSES)


def _improve_groups(search: Search[Groups], size: int, rng: Random) -> None:
    """A window of groups. Which order of them ends first does not depend on when they start."""
    runs = search.best_runs
    first = rng.randrange(max(len(runs) - size, 0) + 1)
    window = runs[first : first + size]
    order = earliest_end(search, [search.instance.step(run) for run in window])
    search.offer([*runs[:first], *(window[at] for at in order), *runs[first + size :]])


class _Label(NamedTuple):
    cost: mpfr
    clock: mpfr
    path: tuple[int, ...]


def _improve_sequence(search: Search[Sequencing], size: int, rng: Random) -> None:
    """The later jobs add a constant, and the window's end times a weight."""
    instance, order = search.instance, search.best_runs[0]
    bases, rates = instance.bases, instance.rates
    summed = instance.objective == "total-completion"
    first = rng.randrange(len(order) - size + 1)
    before, window, after = order[:first], order[first : first + size], order[first + size :]
    # These floats have a double's digits, and no limit on the exponent that a clock could reach.
    clock, weight = mpfr(instance.origin), mpfr(0 if summed else 1)
    for job in before:
        clock += bases[job] + rates[job] * clock
    for job in reversed(after) if summed else ():
        weight = (weight + 1) * (1 + rates[job])

    def extend(labels: list[_Label], at: int) -> list[_Label]:
        job, longer = window[at], []
        for cost, start, path in labels:
            end = start + bases[job] + rates[job] * start
            longer.append(_Label(cost + end if summed else cost, end, (*path, job)))
        return longer

    def prune(labels: list[_Label], subset: int) -> list[_Label]:
        return pareto_front((label.cost, label.clock, label) for label in labels)[:MOST_LABELS]

    def total(label: _Label) -> mpfr:
        return label.cost + weight * label.clock

    present = empty = _Label(mpfr(0), clock, ())
    for at in range(size):
        (present,) = extend([present], at)
    *_, last = layers([empty], [0] * size, extend, prune, search.check_time)
    best = min(last[(1 << size) - 1], key=total)
    if total(best) < total(present) * (1 - _LEAST_GAIN):
        search.offer([[*before, *best.path, *after]])
