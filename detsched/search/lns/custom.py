"""The neighbourhood of `hybrid` for a problem in formulas: a window of consecutive jobs or groups.

Its jobs, and a few rejected ones, are put back by labelling, in exact numbers, and every later job
is timed anew. On several machines a window is cut from each of two, and its jobs may go to either.
Labels are dropped more freely than a proof would allow, since a window gives no bound.
"""

import math
import operator
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from functools import cache, partial, reduce
from itertools import chain
from random import Random
from typing import NamedTuple, TypeAlias

from gmpy2 import mpq

from detsched.incumbent import Search
from detsched.problems import Custom, Layout, OutsideProblem, Runs
from detsched.problems.custom.transitions.analysis import Analysis
from detsched.problems.custom.transitions.exact import Costs, ExactSteps, State
from detsched.problems.custom.transitions.system import TransitionSystem
from detsched.problems.custom.transitions.transition import CLOCK
from detsched.search.dp.labelling import layers
from detsched.search.lns.loop import Neighbourhood, Solve
from detsched.search.lns.windows import MOST_LABELS, SIZES, misses

# Where there are groups, this share of the windows moves whole ones.
_SHARE_OF_GROUPS = 0.3
_ZERO = mpq(0)

_Placing: TypeAlias = tuple[int, bool]
"""A job, and whether it opens a batch."""
_Block: TypeAlias = list[_Placing]
"""What moves as one: a single job, or a group."""
_Path: TypeAlias = "tuple[int, bool, _Path] | None"
"""The last placing, and those before it."""


class _Label(NamedTuple):
    """The start of one machine's schedule."""

    state: State
    totals: Costs = ()
    penalty: mpq = _ZERO
    """That of the window's jobs which it rejects."""
    path: _Path = None
    placed: int = 0
    """The set of its jobs, as a bit mask."""
    runs: int = 1

    def as_runs(self) -> Runs:
        runs: Runs = [[]]
        path = self.path
        while path:
            job, opens, path = path
            runs[-1].append(job)
            runs += [[]] if opens else []
        return [run[::-1] for run in reversed(runs)]


class _Gap(NamedTuple):
    """What a machine holds before its window, and after it."""

    machine: int
    before: list[_Block]
    after: list[_Block]


def of_custom(solve: Solve) -> Neighbourhood[Custom]:
    labeller_of = cache(_Labeller)

    def improve(search: Search[Custom], size: int, rng: Random) -> None:
        _improve(search, labeller_of(search.instance.transitions), size, rng)

    return Neighbourhood(improve, SIZES[:-1], misses)


def _improve(search: Search[Custom], labeller: "_Labeller", size: int, rng: Random) -> None:
    instance, runs = search.instance, search.best_runs
    by_groups = instance.structure.groups is not None and rng.random() < _SHARE_OF_GROUPS
    machines = _blocks_by_machine(instance, runs, by_groups)
    order = rng.sample(range(len(machines)), len(machines)) if instance.machines > 1 else [0]
    chosen, rejected, place = order[:2], instance.rejected(runs), rng.random()
    if size >= len(instance):
        from_each = size
    else:
        from_each = (size - min(len(rejected), size // 2)) // len(chosen)
    gaps, window = [], []
    for machine in chosen:
        blocks = machines[machine]
        first = int(place * (max(len(blocks) - from_each, 0) + 1))
        gaps.append(_Gap(machine, blocks[:first], blocks[first + from_each :]))
        window += blocks[first : first + from_each]
    if rejected:
        waiting = _acceptable(instance, rejected, gaps[0], by_groups)
        window += rng.sample(waiting, min(len(waiting), size - len(window)))

    labels = {machine: labeller.whole(search, machine, machines[machine]) for machine in order[2:]}
    if filled := labeller.fill(search, gaps, window, labels.values()):
        labels |= zip(chosen, filled)
        found = [run for machine in sorted(labels) for run in labels[machine].as_runs()]
        left_out = set(rejected).difference(job for block in window for job, _ in block)
        if labeller.value(labels.values(), left_out) < search.best_value:
            search.offer(found)


def _blocks_by_machine(instance: Custom, runs: Runs, by_groups: bool) -> list[list[_Block]]:
    if instance.layout is Layout.MACHINES:
        idle = instance.machines - len(runs)
        # One idle machine stands for all that are like it.
        idle = idle if instance.structure.machines_differ else min(idle, 1)
        return [[[(job, False)] for job in run] for run in runs] + [[]] * idle
    batches = [[(job, job == run[0]) for job in run] for run in runs]
    return [batches if by_groups else [[placing] for batch in batches for placing in batch]]


def _acceptable(instance: Custom, rejected: list[int], gap: _Gap, by_groups: bool) -> list[_Block]:
    """The rejected jobs, less those whose group lies away from the window."""
    if (groups := instance.structure.groups) is None:
        return [[(job, False)] for job in rejected]
    away = {groups[block[0][0]] for block in (*gap.before, *gap.after)}
    away -= {groups[block[0][0]] for block in (*gap.before[-1:], *gap.after[:1])}
    blocks: dict[int, _Block] = {}
    for job in rejected:
        if groups[job] not in away:
            blocks.setdefault(groups[job] if by_groups else job, []).append((job, False))
    return list(blocks.values())


class _Labeller:
    """Extends and compares the labels of one instance."""

    def __init__(self, system: TransitionSystem) -> None:
        self._system, self._structure, self._steps = system, system.structure, ExactSteps(system)
        self._is_plain = system.definition.objective.is_plain
        names = self._steps.names
        resources = {CLOCK} if system.is_basic else Analysis(system).resources
        self._resources = [at for at, name in enumerate(names) if name in resources]
        self._matched = [at for at, name in enumerate(names) if name not in resources]
        if system.is_basic and not system.has_batches:
            # In one run, the same jobs leave the same position and the same running totals.
            self._matched = []

    def whole(self, search: Search[Custom], machine: int, blocks: list[_Block]) -> _Label:
        """The label of the start of a machine's schedule in the incumbent."""
        state = self._steps.initial
        for _ in range(machine if self._structure.machines_differ else 0):
            state = self._steps.next_run(state)
        label = self._follow(search, _Label(state), chain.from_iterable(blocks))
        assert label is not None, "the transition forbids the incumbent"
        return label

    def fill(
        self, search: Search[Custom], gaps: list[_Gap], window: list[_Block], rest: Iterable[_Label]
    ) -> Sequence[_Label]:
        """The best use of the window's jobs, as a label for each gap. Empty if none is found."""
        everyone = (1 << len(window)) - 1
        if len(gaps) == 1:
            return list(self._filled(search, gaps[0], window, [everyone]).values())
        first, second = (self._filled(search, gap, window, range(everyone + 1)) for gap in gaps)
        others = _Label((), self._joined(rest))
        pairs = [
            (first[part], second[everyone - part]) for part in first if everyone - part in second
        ]
        return min(pairs, key=lambda pair: self.value([others, *pair]), default=())

    def _filled(
        self, search: Search[Custom], gap: _Gap, window: list[_Block], subsets: Iterable[int]
    ) -> dict[int, _Label]:
        """For each subset of the window, the machine's cheapest schedule with it, if any."""
        found = {0: [self.whole(search, gap.machine, gap.before)]}

        def extend(labels: list[_Label], at: int) -> list[_Label]:
            return [new for label in labels for new in self._with(search, label, window[at])]

        for layer in layers(found[0], [0] * len(window), extend, self._prune, search.check_time):
            found |= layer
        finish = partial(self._follow, search, placings=list(chain.from_iterable(gap.after)))
        ends = {part: list(filter(None, map(finish, found.get(part, ())))) for part in subsets}
        return {part: min(labels, key=self._cost) for part, labels in ends.items() if labels}

    def _with(self, search: Search[Custom], label: _Label, block: _Block) -> Iterator[_Label]:
        """Each way to place a block, or to reject it."""
        structure, (job, _) = self._structure, block[0]
        may_open = self._system.has_batches and label.path and structure.groups is None
        for opens in (False, True) if may_open and label.runs < structure.most_runs else (False,):
            if longer := self._follow(search, label, [(job, opens), *block[1:]]):
                yield longer
        if (penalties := self._system.penalties) is not None:
            yield label._replace(penalty=sum((penalties[job] for job, _ in block), label.penalty))

    def _follow(
        self, search: Search[Custom], label: _Label, placings: Iterable[_Placing]
    ) -> _Label | None:
        """None if the structure or a guard forbids a job. The structure may also overrule whether
        a job opens a batch.
        """
        state, totals, penalty, path, placed, runs = label
        steps, is_one_machine = self._steps, self._system.machines == 1
        for job, opens in placings:
            search.check_time()
            if is_one_machine:
                last = path[0] if path else None
                if not (advances := self._structure.advances(placed, last, runs, job)):
                    return None
                opens = bool(advances[-1 if opens else 0])
            if (step := steps.place(steps.next_run(state) if opens else state, job)) is None:
                return None
            state, totals = step[0], steps.totals(totals, step[1])
            path, placed, runs = (job, opens, path), placed | 1 << job, runs + opens
        return _Label(state, totals, penalty, path, placed, runs)

    def _prune(self, labels: list[_Label], subset: int) -> list[_Label]:
        """The cheapest labels, less those that a like and cheaper one matches in each resource."""
        system, groups = self._system, self._structure.groups
        # A job may add more to one of two equal costs, unless both are a single sum.
        compares_totals = not (self._is_plain and system.summed)
        fronts: dict[Hashable, list[list[mpq]]] = {}
        kept: list[_Label] = []
        for label in sorted(labels, key=lambda label: (self._cost(label), label.state[0])):
            state, path = label.state, label.path
            place = groups[path[0]] if groups and path else system.definition.batches and label.runs
            front = fronts.setdefault((place, not path, *(state[at] for at in self._matched)), [])
            used = [state[at] for at in self._resources]
            used += label.totals if compares_totals else ()
            if not any(all(map(operator.le, other, used)) for other in front):
                front.append(used)
                kept.append(label)
                if len(kept) == MOST_LABELS:
                    break
        return kept

    def _cost(self, label: _Label) -> mpq | float:
        if self._is_plain and label.totals:
            return label.totals[0] + label.penalty if label.penalty else label.totals[0]
        return self.value([label])

    def _joined(self, labels: Iterable[_Label]) -> Costs:
        own = (label.totals for label in labels if label.totals)
        return reduce(self._steps.totals, own, ())

    def value(self, labels: Collection[_Label], rejected: Iterable[int] = ()) -> mpq | float:
        """The objective of these machines alone, with their penalties and those of `rejected`.

        That of a part need have no value. If a whole has none, it wins, and the evaluator says so.
        """
        try:
            objective = self._steps.objective(self._joined(labels), rejected)
        except OutsideProblem:
            return -math.inf
        return sum((label.penalty for label in labels), objective)
