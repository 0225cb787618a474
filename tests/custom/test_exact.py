"""`brute-force`, `subset-dp` and the conditions that it rests on, against enumeration."""

from collections import defaultdict
from itertools import pairwise, permutations
from random import Random

import pytest
from gmpy2 import mpq

import detsched
from detsched.descriptions import describe
from detsched.incumbent import BoundRaised, MemoryUp, Search, TimeUp
from detsched.problems import OutsideProblem
from detsched.problems.custom.transitions.analysis import Analysis
from detsched.search.brute_force import for_custom as brute_force
from detsched.search.dp import custom as programme
from detsched.search.dp import labelling
from detsched.search.dp.custom import subset_dp
from detsched.search.dp.dominance import DelayRule
from detsched.search.dp.labels import LinearPieces, quickest_extender
from tests.custom import oracle
from tests.support import CutOff, cases

METHODS = [brute_force, subset_dp]
ROUNDING = mpq(1, 10**40)

# Formulas on which states can be dropped, or nearly can. Few of the grammar's draws are like them.
DURATIONS = [
    *("a", "a + b*t", "a + b*waited", "a + b*t + waited/3", "a + 9*b*(t > d)", "a + 9*b*(t < d)"),
    *("a + 4*b*(waited < D)", "a + 4*b*(waited >= D)", "max(0, 3*a - b*t)", "a + b*abs(t - d)"),
    *("max(1, 2*a - waited/2)", "t/4 + max(0, a - waited/2)", "(a + b*t)/k", "a*k + b*waited"),
    *("a + b*t/(1 + sum_before(w))", "a*prod_before(1 + b)", "a + t*t/50", "3*a - b*t/9"),
    *("a + b*sqrt(t + 9)", "a + 9/(t + 9)", "waited + max(0, a - t/3)", "a + b*floor(t/4)"),
]
OBJECTIVES = [
    *("makespan", "sum(C)", "sum(w*C)", "max(C - d)", "sum(w*max(0, C - d))", "sum(w*(C > d))"),
    *("sum(w*abs(C - d))", "max(abs(C - d))", "sum((w - 2)*C)", "sum(w*C*C)", "max(-C)"),
    *("sum(min(w*C, 3*d) - 20)", "max(w*(C < d))", "sum(w*max(0, d - C))"),
]


def usual_instance(seed, jobs):
    rng = Random(f"exact/{seed}")
    fields = rng.choice([{}, {}, {"machines": rng.randint(2, 4)}, {"setup": rng.randint(0, 9) / 2}])
    fields |= rng.choice([{}, {}, {"release": "r"}]) | rng.choice([{}, {"start": "7/3 - D"}])
    tops = {"a": (8, rng.choice([1, 4])), "b": (1, 10), "w": (4, 1), "d": (25, 1), "r": (15, 2)}
    columns = {
        name: [mpq(rng.randint(0, top * parts), parts) for _ in range(jobs)]
        for name, (top, parts) in tops.items()
    }
    if rng.random() < 0.2:  # Two jobs are equal, or differ in one column.
        for name in rng.sample(list(columns), len(columns) - rng.randint(0, 1)):
            columns[name][-1] = columns[name][0]
    duration, objective = rng.choice(DURATIONS), rng.choice(OBJECTIVES)
    return detsched.Custom(duration, columns, objective, {"D": rng.randint(0, 8)}, **fields)


@pytest.fixture
def always_examined(monkeypatch):
    """States are dropped even among the few jobs that enumeration can follow."""
    monkeypatch.setattr(programme, "UNEXAMINED_JOBS", 0)


def solved(method, instance, start=None):
    search = Search(instance)
    if start:
        search.offer(start)
    method(search)
    assert search.bound == search.value
    return search


def is_near(instance, value, optimum):
    return abs(value - optimum) <= (abs(optimum) * ROUNDING if instance.is_rounded else 0)


def hold_against(instance, optimum, methods, seed):
    """Each method proves the optimum, also from a good start, and no bound ever passes it."""
    for method in methods:
        if optimum is None:
            with pytest.raises(OutsideProblem):
                solved(method, instance)
            continue
        bounds = []
        search = Search(instance, report=bounds.append)
        method(search)
        assert search.bound == search.value == oracle.objective(instance, search.runs)
        assert is_near(instance, search.value, optimum)
        for bound in (event.bound for event in bounds if isinstance(event, BoundRaised)):
            assert bound <= optimum or is_near(instance, bound, optimum)

        # With two jobs swapped, the start is so good that a floor which is too high would show.
        rng = Random(seed)
        first, second = rng.randrange(len(instance)), rng.randrange(len(instance))
        swap = {first: second, second: first}
        start = [[swap.get(job, job) for job in run] for run in search.runs]
        assert is_near(instance, solved(method, instance, start).value, optimum)

        cut = CutOff(instance, rng.randrange(60))
        try:
            method(cut)
        except TimeUp:
            assert cut.bound is None or cut.bound <= optimum <= cut.value


def brute_optimum(instance):
    try:
        return solved(brute_force, instance).value
    except OutsideProblem:
        return None


@pytest.mark.parametrize("method", ["brute-force", "subset-dp"])
def test_the_small_cases(method):
    assert len(cases("small-custom")) == 90
    for instance, optimum in cases("small-custom"):
        result = detsched.solve(instance, method, warm_start="none")
        assert result.status == "optimal"
        assert is_near(instance, result.objective, optimum)


def restated(instance):
    columns = {name: instance.column(name) for name in instance.columns}
    if instance.problem == "sequencing":
        objective, start = str(instance.objective), instance.start
        return detsched.Custom("base + rate*t", columns, objective, start=start)
    if instance.problem == "step-batch":
        duration, shared = "base + penalty*(waited >= D)", {"D": instance.threshold}
    else:
        duration, shared = "rate*(waited + S - S0)", {"S0": instance.preparation}
    return detsched.Custom(duration, columns, parameters=shared | {"S": instance.setup}, setup="S")


@pytest.mark.parametrize("problem", ["linear-batch", "step-batch", "sequencing"])
def test_the_named_problems_as_formulas(problem):
    for instance, optimum in cases(f"small-{problem}"):
        for method in METHODS if len(instance) <= 5 else [subset_dp]:
            assert solved(method, restated(instance)).value == optimum


@pytest.mark.parametrize("unexamined_jobs", [0, 4])
@pytest.mark.parametrize("draw", [oracle.random_instance, usual_instance])
def test_random_formulas_against_the_definition(draw, unexamined_jobs, monkeypatch):
    monkeypatch.setattr(programme, "UNEXAMINED_JOBS", unexamined_jobs)
    for seed in range(30) if unexamined_jobs else range(30, 100):
        instance = draw(seed, 1 + seed % 4)
        hold_against(instance, oracle.optimum(instance), METHODS, seed)


def test_dropped_states_against_brute_force():
    for seed in range(1000, 1030):
        instance = usual_instance(seed, 5)
        hold_against(instance, brute_optimum(instance), [subset_dp], seed)


def assert_labels_are_dropped_safely(instance):
    """After the first three jobs, in any order and batches, the kept labels lose nothing."""
    analysis, jobs = Analysis(instance.transitions), range(len(instance))
    pieces = LinearPieces(analysis)
    extender = quickest_extender(instance.transitions, pieces)
    undominated = DelayRule(analysis, pieces, extender)

    def after(buckets, job):
        larger = defaultdict(list)
        for untimed, labels in buckets.items():
            key = extender.steps.untimed_after(untimed, job)
            larger[key] += extender.extended(labels, untimed, job)
        return larger

    def with_setups(buckets):
        if instance.setup is not None:
            for key, fresh in [extender.in_next_run(x, untimed) for untimed, x in buckets.items()]:
                buckets[key] += fresh
        return buckets

    reached = defaultdict(list)
    for order in permutations(jobs[:3]):
        untimed, empty = extender.first()
        buckets = {untimed: [empty]}
        for job in order:
            buckets = with_setups(after(buckets, job))
        for untimed, labels in buckets.items():
            reached[untimed] += labels
    dropped = 0
    for untimed, labels in reached.items():
        kept = undominated(labels, list(jobs[3:]))
        dropped += len(labels) - len(kept)
        for future in permutations(jobs[3:]):
            least = []
            for some in (labels, kept):
                buckets = {untimed: some}
                for job in future:
                    buckets = after(buckets, job)
                least.append(min(cost for each in buckets.values() for _, cost, _, _ in each))
            assert least[0] == least[1]
    return dropped


def test_the_kept_labels_are_as_good_in_every_future():
    instances = (usual_instance(seed, 5) for seed in range(250))
    defined = (each for each in instances if Analysis(each.transitions).is_always_defined)
    assert sum(assert_labels_are_dropped_safely(each) for each in defined) > 500


def usual_dominance(instance):
    """The optimum if, of two orders of a subset, the later and dearer could always be dropped."""
    orders = [()]
    for _ in range(len(instance)):
        longer = [(*order, job) for order in orders for job in {*range(len(instance))} - {*order}]
        ends = {order: [*oracle.completions(instance, [order])][-1][2] for order in longer}
        costs = {order: oracle.objective(instance, [order]) for order in longer}
        orders = [
            order
            for order in longer
            if not any(
                ends[other] < ends[order] and costs[other] <= costs[order]
                for other in permutations(order)
                if other in ends
            )
        ]
    return min(costs.values())


@pytest.mark.parametrize(
    ("instance", "optimum", "wrong"),
    [
        # The first two jobs end at 3 or at 4, and from 4 on the third takes 1 instead of 21.
        (detsched.Custom("a + b*t + c*(t < 4)", a=[1, 2, 1], b=[0, 1, 0], c=[0, 0, 20]), 5, 24),
        # They end at 3 or at 4 again, and the third is due at 15.
        (
            detsched.Custom(
                "a + b*t", objective="sum(w*abs(C - 15))", a=[1, 2, 11], b=[0, 1, 0], w=[0, 0, 1]
            ),
            0,
            1,
        ),
    ],
)
@pytest.mark.usefixtures("always_examined")
def test_where_the_usual_dominance_is_wrong(instance, optimum, wrong):
    assert not Analysis(instance.transitions).earlier_is_never_worse
    assert usual_dominance(instance) == wrong
    assert solved(subset_dp, instance).value == oracle.optimum(instance) == optimum


@pytest.mark.parametrize(
    ("duration", "objective"),
    [("a + b*t - 99*(t == 4 and k == 3)", "sum(C)"), ("a + b*t", "sum(C + 0*log(abs(C - 14)))")],
)
@pytest.mark.usefixtures("always_examined")
def test_the_oracle_meets_a_fault_that_only_a_bad_schedule_has(duration, objective):
    instance = detsched.Custom(duration, objective=objective, a=[1, 2, 10], b=[0, 1, 0])
    instance.value([[1, 0, 2]])
    with pytest.raises(OutsideProblem, match="at time"):
        describe(instance).quick_optimum(instance)


def test_conditions_hold_in_every_schedule():
    shown = 0
    for seed in range(60):
        instance = usual_instance(seed, 3)
        analysis, evaluator = Analysis(instance.transitions), instance.evaluator
        if not analysis.is_always_defined:
            continue
        steps = [step for runs in instance.candidates() for step in evaluator.steps(runs)]
        for job, before, after in steps:
            start = evaluator.start_of(before, job)
            assert start in analysis.starts
            assert after.clock in analysis.completions
            assert after.clock - start >= analysis.least_duration(job)
        if analysis.earlier_is_never_worse:
            shown += 1
            ends = sorted(
                (job, before.placed, before.running, after.opened, before.clock, after.clock)
                for job, before, after in steps
            )
            for early, late in pairwise(ends):
                if early[:4] == late[:4]:
                    assert early[-1] <= late[-1]
                    assert evaluator.cost(early[0], early[-1]) <= evaluator.cost(late[0], late[-1])
    assert shown >= 10


def test_conditions_of_many_jobs():
    rates = [mpq(job, 10_000) for job in range(10_000)]
    analysis = Analysis(detsched.Custom("1 + b*t", objective="sum(b*C)", b=rates).transitions)
    assert analysis.is_always_defined
    assert analysis.earlier_is_never_worse


@pytest.mark.parametrize("limit", [("MOST_BYTES", 50_000), ("memory_allowed", lambda: 75_000)])
def test_running_out_of_memory_leaves_a_bound(monkeypatch, limit):
    instance = detsched.Custom("a + b*t", objective="sum(C)", a=[*range(9, 0, -1)], b=[0.5] * 9)
    optimum = solved(subset_dp, instance).value
    monkeypatch.setattr(labelling, *limit)
    search = Search(instance)
    with pytest.raises(MemoryUp):
        subset_dp(search)
    assert 0 < search.bound < optimum


def test_equal_jobs_are_taken_in_one_order():
    instance = detsched.Custom("a + b*t", a=[1, 2] * 10, b=[1, 0] * 10)
    search = CutOff(instance, looks=1000)
    subset_dp(search)
    # Those that double the clock come first.
    assert search.bound == search.value == 2**10 - 1 + 2 * 10


@pytest.mark.parametrize(
    ("method", "jobs", "duration", "fields", "reason"),
    [
        ("brute-force", 9, "a", {"setup": 1}, "at most 8 jobs in batches"),
        ("subset-dp", 19, "a", {"machines": 3}, "at most 18 jobs in batches or on more than two"),
        ("subset-dp", 17, "a - t/2", {}, "at most 16 jobs unless it can show"),
    ],
)
def test_sizes_that_are_out_of_reach_are_refused(method, jobs, duration, fields, reason):
    def why_not(size):
        instance = detsched.Custom(duration, a=[*range(1, size + 1)], **fields)
        return describe(instance).method(method).why_not(instance)

    assert reason in why_not(jobs)
    assert why_not(jobs - 1) is None
