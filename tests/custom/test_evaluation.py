from dataclasses import MISSING, fields
from fractions import Fraction
from random import Random

import pytest
from gmpy2 import mpq

import detsched
from detsched import Custom, InputError
from detsched.problems.custom import long_clock
from detsched.problems.custom.definition import Definition
from detsched.problems.custom.trace import Trace
from tests.custom import oracle
from tests.formulas.random_formulas import EVERYTHING


def some_runs(instance, rng):
    order = rng.sample(range(len(instance)), len(instance))
    most = len(order) if instance.setup is not None else min(instance.machines, len(order))
    cuts = sorted(rng.sample(range(1, len(order)), rng.randrange(most)))
    return [order[a:b] for a, b in zip([0, *cuts], [*cuts, len(order)])]


def test_a_timetable_worked_on_paper():
    instance = Custom(
        "a + waited/2 + k",
        [
            {"id": "x", "a": 2, "r": 5, "d": 8},
            {"id": "y", "a": 1, "r": 9, "d": 13},
            {"id": "z", "a": 3, "r": 0, "d": 30},
        ],
        "sum(C - d)",
        release="r",
        start=1,
        setup="n - 1",
    )
    # Setup 1-3, idle until 5. x: 2 + 0 + 1. y waits for 9: 1 + 4/2 + 2. Setup 14-16. z: 3 + 0 + 1.
    evaluation = detsched.evaluate(instance, [["x", "y"], ["z"]])
    assert evaluation.objective == 0 + 1 - 10
    assert [list(job.values()) for job in evaluation.to_dict()["jobs"]] == [
        ["x", 1, 5, 8, 5, 2, 8, False],
        ["y", 1, 9, 14, 9, 1, 13, True],
        ["z", 2, 16, 20, 0, 0, 30, False],
    ]
    assert list(evaluation.details) == ["release", "idle", "due", "late"]


def test_each_machine_has_its_own_clock_position_and_products():
    instance = Custom("a*prod_before(g) + k", machines=2, start=10, a=[1, 2, 4], g=[3, 5, 7])
    jobs = detsched.evaluate(instance, [["1", "2"], ["3"]]).jobs
    assert [(job.start, job.end) for job in jobs] == [(10, 12), (12, 20), (10, 15)]
    with pytest.raises(InputError, match="3 runs, one for each machine, and there are 2"):
        detsched.evaluate(instance, [["1"], ["2"], ["3"]])


# With 0, every clock counts as long and every line as too long to keep. With 6, both kinds mix.
@pytest.mark.parametrize("short_bits", [0, 6, 12, 2000])
def test_both_clocks_follow_the_definition(monkeypatch, short_bits):
    monkeypatch.setattr(long_clock, "_SHORT_BITS", short_bits)
    inside = []
    for seed in range(short_bits * 1000, short_bits * 1000 + 120):
        rng = Random(seed)
        instance = oracle.random_instance(seed, rng.randint(1, 7), EVERYTHING)
        runs = some_runs(instance, rng)
        try:
            expected = oracle.objective(instance, runs)
        except InputError:
            for follow in (instance.evaluator.value, lambda runs: Trace(instance.evaluator, runs)):  # noqa: B023
                with pytest.raises(InputError, match=r"job '\d', (starting|ending) at time"):
                    follow(runs)
            continue
        inside.append(instance.definition)
        dues = instance.column("d")
        trace = Trace(instance.evaluator, runs, dues)
        assert instance.evaluator.value(runs) == trace.objective == expected, instance
        times = list(oracle.completions(instance, runs))
        assert trace.late == [end > dues[job] for job, _, end in times]
        for slot, (job, start, end) in zip(instance.slots(runs), times, strict=True):
            error = abs(mpq(slot.start) - start) + abs(mpq(slot.end) - end)
            assert slot.job == job and error <= (1 + abs(end)) * mpq(1, 10**40)
    assert len(inside) > 80
    # The fields with a default are no basic features, and never reach `Trace`.
    for field in (field for field in fields(Definition) if field.default is MISSING):
        drawn = {getattr(definition, field.name) for definition in inside}
        assert len(drawn) > 1, f"oracle.random_instance must vary {field.name}"


@pytest.mark.parametrize("objective", ["weighted-tardiness", "max-lateness", "tardy-jobs"])
def test_a_long_clock_decides_a_tie_exactly(objective):
    """The clock grows long, is brought back to exactly 1 times its start, and meets a step."""
    rates = [Fraction(1, 10**30 + job) for job in range(150)]
    rates += [-rate / (1 + rate) + 1 / (1 + rate) for rate in rates]
    # Each pair of factors multiplies to 2, so the 301st job starts at exactly 2**150.
    instance = Custom(
        "b*t + 7*(t >= 2**150) + 1000*(t > 2**150)",
        objective=objective,
        start=1,
        b=[*rates, 0],
        due=[2**150] * 300 + [2**150 + 6],
        weight=[3] * 301,
    )
    expected = {"weighted-tardiness": 3, "max-lateness": 1, "tardy-jobs": 1}[objective]
    evaluation = detsched.evaluate(instance, [instance.ids])
    assert evaluation.objective == expected
    assert evaluation.details["late"] == [False] * 300 + [True]


@pytest.mark.parametrize(
    ("duration", "message"),
    [
        ("a - t", r"job '2', starting at time 3, has a negative duration \(-2\)"),
        ("a/(3 - t)*3", r"job '2', starting at time 3, has no duration: .* divides by zero"),
        ("a + 9**9**9", r"job '1', starting at time 0, .* more than 1,000,000 digits"),
    ],
)
def test_a_duration_outside_the_problem_names_the_job_and_the_time(duration, message):
    instance = Custom(duration, a=[3, 1])
    with pytest.raises(InputError, match=message):
        detsched.evaluate(instance, [["1", "2"]])
    with pytest.raises(InputError, match="starting at time"):
        detsched.solve(instance, "brute-force")


def test_a_clock_that_outgrows_the_limit_is_refused():
    for jobs in (100, 1000):
        instance = Custom("1 + t^2", id=range(jobs))
        with pytest.raises(InputError, match="digits, the limit"):
            detsched.evaluate(instance, [instance.ids])
