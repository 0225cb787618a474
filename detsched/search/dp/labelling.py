"""The labelling algorithm: forward dynamic programming over the sets of jobs placed.

A label is a partial schedule, reduced to what its future depends on, such as its clock and its
cost. Each set of jobs keeps the labels that no other dominates. The recursion over sets is that of
Held and Karp, "A Dynamic Programming Approach to Sequencing Problems". For labels and dominance,
see Irnich and Desaulniers, "Shortest Path Problems with Resource Constraints".

A set of jobs is a bit mask.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import itemgetter
from typing import Protocol, Self, TypeVar

from detsched.incumbent import MemoryUp
from detsched.models.engines.memory import memory_allowed

MOST_BYTES = 2**30
"""For the two layers that are held at once, unless the process is allowed less."""
UNEXAMINED_JOBS = 4
"""With so few jobs, keeping every label is quicker than finding out which may be dropped."""
LABELS_BETWEEN_CHECKS = 2000
"""So many labels are extended in some hundredths of a second."""
# The process needs up to half as much again as its labels.
_PROCESS_BYTES_PER_LABEL_BYTE = 1.5
# Comparing takes a bit for each pair, so many labels are taken in parts.
_LABELS_COMPARED_AT_ONCE = 4000

Label = TypeVar("Label")


class _Ordered(Protocol):
    def __lt__(self, other: Self, /) -> bool: ...


_Score = TypeVar("_Score", bound=_Ordered)


def layers(
    first: list[Label],
    predecessors: Sequence[int],
    extend: Callable[[list[Label], int], list[Label]],
    prune: Callable[[list[Label], int], list[Label]],
    check_time: Callable[[], None] = lambda: None,
    sets_between_checks: int = 1,
) -> Iterator[dict[int, list[Label]]]:
    """The labels of each set of one job, then of two, and so on. Two layers are held at a time.

    `predecessors` has for each job the set that must be placed before it. `extend` adds a job to
    labels, and `prune` keeps those of a set's labels that are worth going on with.

    >>> add = lambda labels, job: [label + "abc"[job] for label in labels]
    >>> [*layers([""], [0, 0, 0b001], add, lambda labels, _: sorted(labels))][-1]
    {7: ['abc', 'acb', 'bac']}
    """
    layer, bits = {0: first}, [(job, 1 << job) for job in range(len(predecessors))]
    for _ in predecessors:
        larger: set[int] = set()
        for (_, bit), needed in zip(bits, predecessors):
            if len(layer) >= sets_between_checks:
                check_time()
            larger.update([subset | bit for subset in layer if subset & (bit | needed) == needed])
        earlier, layer = layer, {}
        for count, subset in enumerate(larger):
            if count % sets_between_checks == 0:
                check_time()
            labels: list[Label] = []
            for job, bit in bits:
                if subset & bit and (before := earlier.get(subset ^ bit)):
                    labels += extend(before, job)
            if labels and (kept := prune(labels, subset)):
                layer[subset] = kept
        yield layer


def in_given_order(classes: Iterable[Sequence[int]]) -> list[int]:
    """The `predecessors` that break symmetry: each job follows the one before it in its class."""
    previous = {job: jobs[:at][-1:] for jobs in classes for at, job in enumerate(jobs)}
    return [sum(1 << other for other in previous[job]) for job in range(len(previous))]


def pareto_front(scored: Iterable[tuple[_Score, _Score, Label]]) -> list[Label]:
    """The labels that no other matches or beats in both scores. Of equals, the least stays."""
    ranked = sorted(scored)
    _, least, first = ranked[0]
    kept = [first]
    for _, second, label in ranked:
        if second < least:
            least = second
            kept.append(label)
    return kept


def undominated(scored: list[tuple[list[_Score], Label]]) -> list[Label]:
    """As `pareto_front`, for any number of scores.

    In the order by all scores, a label can be dominated only by earlier ones. Each further score's
    own order then rules out those that come after the label in it, for all labels at once.

    >>> undominated([([1, 5, 2], "a"), ([2, 5, 2], "b"), ([3, 1, 9], "c"), ([1, 5, 2], "d")])
    ['a', 'c']
    """
    scored.sort(key=itemgetter(0))
    kept: list[tuple[list[_Score], Label]] = []
    for first in range(0, len(scored), _LABELS_COMPARED_AT_ONCE):
        kept += scored[first : first + _LABELS_COMPARED_AT_ONCE]
        rivals = [(1 << at) - 1 for at in range(len(kept))]
        for column in list(zip(*[scores for scores, _ in kept]))[1:]:
            no_worse = 0
            for at in sorted(range(len(kept)), key=column.__getitem__):
                rivals[at] &= no_worse
                no_worse |= 1 << at
        kept = [each for each, dominating in zip(kept, rivals) if not dominating]
    return [label for _, label in kept]


class Budget:
    """Counts the bytes of the two layers that are held at once."""

    def __init__(self, asks_system: bool) -> None:
        # Asking the system would take a good part of the time of a tiny instance.
        allowed = memory_allowed() / _PROCESS_BYTES_PER_LABEL_BYTE if asks_system else MOST_BYTES
        self._most = int(min(MOST_BYTES, allowed))
        self._earlier = self._present = self._lasting = 0

    def spend(self, size: int) -> None:
        self._present += size
        if self._lasting + self._earlier + self._present > self._most:
            raise MemoryUp(f"its states need more than {self._most >> 20:,} MB")

    def keep(self, size: int) -> None:
        """For what outlives its layer."""
        self._lasting += size

    def next_layer(self) -> None:
        self._earlier, self._present = self._present, 0
