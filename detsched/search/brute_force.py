"""Brute force: complete enumeration, which assumes no theorem and reads no transition system.

`brute_force` serves any problem. The others cover the same schedules faster, by a depth-first
search that evaluates each common prefix once, for the problems whose definition allows it.
"""

from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import replace

from gmpy2 import mpq

from detsched.incumbent import Infeasible, Search
from detsched.problems import (
    Custom,
    Groups,
    Instance,
    Layout,
    OpenEndPacking,
    Refusal,
    Runs,
    Sequencing,
)
from detsched.problems.custom.evaluator import RunState
from detsched.problems.custom.structure import Structure, with_job

MOST_JOBS = 10
# Each order can be cut into batches in 2^(n - 1) ways, so 8 jobs have as many schedules as 10 have
# on one machine.
_MOST_JOBS_IN_BATCHES = 8
# With this few jobs left to place, the rest is over before the clock could matter.
_QUICK_TAIL = 3

_Run = tuple[int, ...]


def brute_force(search: Search[Instance]) -> None:
    """Evaluate each schedule that the instance lists."""
    instance = search.instance
    for runs in instance.candidates():
        search.check_time()
        if instance.allows(runs):
            search.keep(runs, instance.value(runs))
    if search.runs is None:
        raise Refusal("it has no valid schedule")
    search.prove()


def for_sequencing(search: Search[Sequencing]) -> None:
    instance = search.instance
    _try_orders(search, ["all"] * len(instance), summed=instance.objective == "total-completion")


def for_groups(search: Search[Groups]) -> None:
    _try_orders(search, search.instance.job_groups, summed=False)


def _try_orders(search: Search[Instance], groups: Sequence[str], summed: bool) -> None:
    """Every order that keeps each of the jobs' `groups` unbroken, as a run of its own.

    The objective is the sum of the completion times if `summed`, and otherwise the last.
    Durations must depend on the start alone, and not on the time waited.
    """
    instance, unread = search.instance, mpq(0)

    def extend(order: _Run, left: _Run, clock: mpq, completions: mpq) -> None:
        if not left:
            if search.value is None or (completions if summed else clock) < search.value:
                runs: dict[str, list[int]] = {}
                for job in order:
                    runs.setdefault(groups[job], []).append(job)
                search.offer(list(runs.values()))
            return
        if len(left) > _QUICK_TAIL:
            search.check_time()
        unfinished = [job for job in left if order and groups[job] == groups[order[-1]]]
        for job in unfinished or left:
            start = clock if unfinished else instance.opening(clock, job)
            end = start + instance.duration(job, start, unread)
            others = tuple(other for other in left if other != job)
            extend((*order, job), others, end, completions + end)

    extend((), tuple(range(len(instance))), instance.origin, mpq(0))
    search.prove()


def try_batches(search: Search[Instance]) -> None:
    """For batches that each last their setup and their jobs, whatever came before."""
    setup = search.instance.opening(mpq(0), 0)
    _try_partitions(search, cost=lambda load: setup + load)


def for_open_end_packing(search: Search[OpenEndPacking]) -> None:
    one_bin = mpq(1)
    _try_partitions(search, cost=lambda load: one_bin, full_at=mpq(search.instance.capacity))


def _try_partitions(
    search: Search[Instance], cost: Callable[[mpq], mpq], full_at: mpq | None = None
) -> None:
    """Every order of every subset as one run, then every partition into subsets.

    A run's `cost` depends on its load, the sum of its jobs' durations, and on nothing outside it.
    It takes no more jobs once its load is `full_at`.
    """
    instance = search.instance
    setup = instance.opening(mpq(0), 0)
    cheapest: dict[int, tuple[mpq, _Run]] = {}

    def extend(run: _Run, subset: int, load: mpq) -> None:
        if len(instance) - len(run) > _QUICK_TAIL:
            search.check_time()
        if full_at is not None and load >= full_at:
            return
        for job in range(len(instance)):
            if not subset >> job & 1:
                end = load + instance.duration(job, setup + load, load)
                own, larger = cost(end), subset | 1 << job
                if larger not in cheapest or own < cheapest[larger][0]:
                    cheapest[larger] = own, (*run, job)
                extend((*run, job), larger, end)

    extend((), 0, mpq(0))
    _offer_best_partition(search, cheapest, len(instance), sum)
    search.prove()


def _offer_best_partition(
    search: Search[Instance],
    cheapest: dict[int, tuple[mpq, _Run]],
    most_runs: int,
    combine: Callable[[list[mpq]], mpq | int],
) -> None:
    """`cheapest` has the cost and the best order of each subset that can be a run."""
    for subsets in _partitions((1 << len(search.instance)) - 1, cheapest, most_runs):
        search.check_time()
        total = combine([cheapest[subset][0] for subset in subsets])
        if search.value is None or total < search.value:
            search.offer([list(cheapest[subset][1]) for subset in subsets])


def _partitions(jobs: int, allowed: Container[int], most_runs: int) -> Iterator[list[int]]:
    if not jobs:
        yield []
    # The first job goes into the first run, so that each partition comes once.
    subset, first_job = jobs if most_runs else 0, jobs & -jobs
    while subset:
        if subset & first_job and subset in allowed:
            for others in _partitions(jobs ^ subset, allowed, most_runs - 1):
                yield [subset, *others]
        subset = (subset - 1) & jobs


_Prefix = tuple[Runs, int, RunState, Sequence[mpq], bool]
"""The runs so far, their jobs as a bit mask, the last run's state, the objective's terms, and
whether every requirement is met. It is a plain tuple because millions are made.
"""


def why_not_custom(instance: Custom) -> str | None:
    is_cut = instance.structure.most_runs > 1 and not _runs_are_apart(instance)
    if is_cut and instance.group is None and len(instance) > _MOST_JOBS_IN_BATCHES:
        where = "in batches" if instance.layout is Layout.BATCHES else "on such machines"
        return (
            f"it takes at most {_MOST_JOBS_IN_BATCHES} jobs {where}, and this has {len(instance)}"
        )
    return None


def for_custom(search: Search[Custom]) -> None:
    """It follows the evaluator alone, and so it meets every negative or undefined value."""
    instance, structure = search.instance, search.instance.structure
    if (runs := structure.any_runs()) is None:
        raise Infeasible
    if instance.allows(runs):
        search.offer(runs)
    if _runs_are_apart(instance):
        _try_machines(search)
    else:
        jobs, everyone = range(len(instance)), (1 << len(instance)) - 1
        for runs, subset, _, totals, is_feasible in _prefixes(search, structure):
            if subset == everyone or structure.may_reject:
                rejected = (job for job in jobs if not subset >> job & 1)
                value = instance.evaluator.objective(totals, rejected)
                if is_feasible and (search.value is None or value < search.value):
                    search.offer(runs)
    if search.runs is None:
        raise Infeasible
    search.prove()


def _runs_are_apart(instance: Custom) -> bool:
    """Whether each machine has a cost that depends on its own jobs alone, and lower is better."""
    is_plain = instance.definition.objective.is_plain and not instance.may_reject
    return instance.machines > 1 and is_plain and not instance.structure.machines_differ


def _try_machines(search: Search[Custom]) -> None:
    """Each subset needs only its cheapest order."""
    instance = search.instance
    one_machine = Structure(replace(instance.definition, machines=1), instance.ids)
    cheapest: dict[int, tuple[mpq, _Run]] = {}
    for runs, subset, _, totals, is_feasible in _prefixes(search, one_machine):
        if runs and is_feasible and (subset not in cheapest or totals[0] < cheapest[subset][0]):
            cheapest[subset] = totals[0], tuple(runs[0])
    _offer_best_partition(
        search, cheapest, instance.machines, sum if instance.evaluator.summed else max
    )


def _prefixes(search: Search[Custom], structure: Structure) -> Iterator[_Prefix]:
    """Every way in which a schedule can begin, whole ones among them, feasible or not."""
    evaluator, jobs = search.instance.evaluator, range(len(search.instance))
    everyone, has_requirements = (1 << len(jobs)) - 1, bool(search.instance.require)
    waiting: list[_Prefix] = [([], 0, evaluator.open_run(evaluator.start), (), True)]
    while waiting:
        runs, subset, state, totals, is_feasible = prefix = waiting.pop()
        yield prefix
        if subset == everyone:
            continue
        search.check_time()
        last = runs[-1][-1] if runs else None
        for job in [job for job in jobs if not subset >> job & 1]:
            before = state
            for advance in structure.advances(subset, last, len(runs), job):
                if advance:
                    before = evaluator.next_run(before)
                after = evaluator.step(before, job)
                holds = not (has_requirements and evaluator.broken(job, after)) and is_feasible
                longer, higher = with_job(runs, job, advance), evaluator.totals(totals, job, after)
                waiting.append((longer, subset | 1 << job, after, higher, holds))
