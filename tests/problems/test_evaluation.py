from fractions import Fraction
from random import Random

import pytest

import detsched
from detsched import InputError, evaluate
from tests.support import awkward


def plain_clock(instance, schedule):
    """The definitions once more, in Fractions, sharing nothing with the evaluator."""
    jobs, clock, ends = {job.id: job for job in instance.jobs}, getattr(instance, "start", 0), []
    for run in schedule:
        began = clock
        if instance.problem == "groups":
            clock += next(g.setup for g in instance.groups if g.id == jobs[run[0]].group)
        clock += getattr(instance, "setup", 0)
        first = clock
        for job in map(jobs.get, run):
            if instance.problem == "linear-batch":
                clock += job.rate * (clock - began - instance.preparation)
            elif instance.problem == "step-batch":
                clock += job.base + job.penalty * (clock - first >= instance.threshold)
            elif instance.problem == "sequencing":
                clock += job.base + job.rate * clock
            else:
                clock += job.base * (instance.constant + instance.slope * clock)
            ends.append(clock)
    return (sum(ends) if getattr(instance, "objective", "") == "total-completion" else clock), ends


@pytest.mark.parametrize("problem", ["linear-batch", "step-batch", "sequencing", "groups"])
def test_the_evaluator_agrees_with_the_plain_clock(problem):
    for seed in range(60):
        rng, instance = Random(seed), awkward(problem, seed, max_jobs=70)
        runs = {}
        for job in rng.sample(instance.jobs, len(instance)):
            batch = rng.randrange(seed % 5 + 1) if "batch" in problem else 0
            runs.setdefault(getattr(job, "group", batch), []).append(job.id)
        evaluation = evaluate(instance, list(runs.values()))
        objective, ends = plain_clock(instance, runs.values())
        assert evaluation.objective == objective
        for timing, end in zip(evaluation.jobs, ends):
            assert abs(Fraction(timing.end) - end) <= end / 10**15


@pytest.mark.parametrize("threshold", [255, 256, 257, 512, 599])
def test_the_threshold_in_a_long_batch(threshold):
    instance = detsched.StepBatch(0, threshold, base=[1] * 600, penalty=[1] * 600)
    assert evaluate(instance, [instance.ids]).objective == 1200 - threshold


def test_a_job_that_starts_exactly_at_the_threshold_is_extended():
    instance = detsched.StepBatch(1, 0.3, base=[0.1, 0.2, 1], penalty=[0, 0, 5])
    evaluation = evaluate(instance, [["1", "2", "3"]])
    assert evaluation.objective == Fraction("7.3")
    assert [job.extended for job in evaluation.jobs] == [False, False, True]


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        ([["1", "2"]], "job '3' is missing"),
        ([["1", "2"], ["2", "3"]], "run 2: job '2' is repeated"),
        ([["1", "2"], [], ["3"]], "run 2 is empty"),
        ([["1", "2"], ["4"]], "unknown job '4'"),
        (["1", "2", "3"], "must be a list"),
        ([["1", "2", "3"]], "reached the capacity 4 before item '3'"),
        (None, "list of lists"),
    ],
)
def test_invalid_schedules(schedule, message):
    with pytest.raises(InputError, match=message):
        evaluate(detsched.OpenEndPacking(4, size=[2, 2, 1]), schedule)


@pytest.mark.parametrize(
    "schedule", [[["1"], [], ["2"]], [[], ["1"], ["2"]], [["1"], ["2"], []], [["1"], ["2"]]]
)
def test_an_idle_machine_may_have_an_empty_run(schedule):
    instance = detsched.Custom("p + t", objective="sum(C)", machines=3, p=[2, 3])
    evaluation = evaluate(instance, schedule)
    assert (evaluation.objective, evaluation.schedule) == (5, [["1"], ["2"]])
    assert detsched.solve(instance, "local-search", warm_start=schedule).objective == 5


@pytest.mark.parametrize(
    ("fields", "message"), [({"machines": 2}, "3 runs"), ({"setup": 1}, "run 2 is empty")]
)
def test_an_empty_run_needs_a_machine_of_its_own(fields, message):
    with pytest.raises(InputError, match=message):
        evaluate(detsched.Custom("p", p=[2, 3], **fields), [["1"], [], ["2"]])


def test_groups_run_unbroken():
    groups = [{"id": name, "setup": 1} for name in "AB"]
    instance = detsched.Groups(1, 1, groups, group=["A", "A", "B"], base=[1, 1, 1])
    with pytest.raises(InputError, match="splits group 'A'"):
        evaluate(instance, [["1"], ["3"], ["2"]])
    with pytest.raises(InputError, match="mixes groups"):
        evaluate(instance, [["1", "2", "3"]])


def test_values_past_a_double_and_past_pythons_printing_limit():
    instance = detsched.Sequencing(objective="makespan", start=1, base=[0] * 5000, rate=[9] * 5000)
    result = detsched.solve(instance)
    assert result.objective == 10**5000
    assert str(result.objective) == result.objective_exact == "1" + "0" * 5000
    assert result.to_dict()["objective"] is None
    assert evaluate(instance, result).jobs[-1].end == "1.0000000000000000e+5000"
