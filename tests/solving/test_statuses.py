"""Instances with no schedule, searches that find none, and the schedule that rejects every job."""

import json
from dataclasses import replace

import pytest

import detsched
from detsched import Custom, InputError
from detsched.descriptions import describe
from detsched.incumbent import Infeasible, Settings
from detsched.solving import side_by_side
from detsched.solving.task import Record, Task, run_task
from tests.support import command, json_lines

# Each job is on time only if it is the first.
IMPOSSIBLE = Custom("a", objective="sum(C)", require="C <= due", a=[2, 3], due=[2, 3], name="none")
# The shorter job has to wait.
TIGHT = IMPOSSIBLE.replace(due=[5, 3], name="tight")
REJECTED = Custom(
    "a", objective="sum(C)", rejection="e", a=[5, 6], e=[2, 3], id=["door", "lid"], name="empty"
)
EXACT = ["auto", "brute-force", "subset-dp", "hybrid", "cpsat", "milp"]


@pytest.mark.parametrize("method", EXACT)
def test_no_schedule_is_a_proof(method):
    in_a_circle = Custom("1", group="g", precedence=[[1, 2], [2, 3]], g=[1, 2, 1])
    for instance in (IMPOSSIBLE, in_a_circle):
        data = detsched.solve(instance, method).to_dict()
        assert (data["status"], data["stopped"]) == ("infeasible", "proved")
        assert data["schedule"] is data["objective"] is data["lower_bound"] is None
        assert data["rests_on"] and "no schedule" in data["message"]


@pytest.mark.parametrize("method", ["auto", "hybrid"])
def test_groups_that_precede_each_other_are_infeasible_at_any_size(method):
    instance = Custom("1", group="g", precedence=[[1, 2], [2, 3]], g=[1, 2] * 20)
    assert detsched.solve(instance, method).status == "infeasible"


@pytest.mark.parametrize("method", ["auto", "hybrid"])
def test_a_bound_shows_that_many_jobs_cannot_meet_their_deadlines(method):
    result = detsched.solve(Custom("3", require="C <= due", due=[119] * 40), method)
    assert (result.status, result.message) == ("infeasible", "no schedule meets 'C <= due'")


@pytest.mark.parametrize("method", ["auto", "hybrid", "local-search"])
def test_a_search_with_no_time_gives_only_a_feasible_schedule(method):
    instance = Custom("1", require="k == slot", slot=[(7 * job) % 30 + 1 for job in range(30)])
    result = detsched.solve(instance, method, time_limit=0)
    assert result.status == "unknown" or detsched.evaluate(instance, result)
    assert detsched.solve(instance.replace(rejection=1), method, time_limit=0).schedule is not None


def test_a_search_that_proves_nothing_says_unknown():
    result = detsched.solve(IMPOSSIBLE, "local-search")
    assert (result.status, result.stopped, result.rejected) == ("unknown", "finished", None)


def test_a_rule_that_breaks_a_requirement_is_no_fault():
    result = detsched.solve(TIGHT, "rule:a")
    assert (result.status, result.stopped, result.schedule) == ("unknown", "finished", None)
    assert "breaks the requirement 'C <= due'" in result.message
    assert detsched.solve(TIGHT, "brute-force", warm_start="rule:a").objective == 3 + 5
    message = detsched.solve(IMPOSSIBLE, "local-search", warm_start="rule:a").message
    assert message.startswith("there was no warm start")


def test_a_users_start_must_be_feasible():
    with pytest.raises(InputError, match=r"warm start: .*C <= due"):
        detsched.solve(TIGHT, warm_start=[["1", "2"]])


def claims_too_much(search):
    raise Infeasible


def test_a_verdict_beside_a_schedule_is_a_fault():
    method = replace(describe(TIGHT).method("brute-force"), target=claims_too_much)
    record = Record(TIGHT, None)
    record.offer([[1, 0]])
    run_task(Task(TIGHT, method, Settings(), record.best), record)
    result = record.result(method.name, 0)
    assert (result.status, result.stopped, result.rests_on) == ("feasible", "engine-fault", None)
    assert "contradicted" in result.message


def test_a_comparison_drops_a_verdict_that_another_method_refutes(monkeypatch):
    def solve(instance, method):
        return detsched.solve(IMPOSSIBLE if method == "auto" else instance, method)

    monkeypatch.setattr(side_by_side, "solve", solve)
    wrong, right = detsched.compare(TIGHT, ["auto", "brute-force"])
    assert (wrong.status, wrong.stopped, right.status) == ("unknown", "engine-fault", "optimal")


@pytest.mark.parametrize("method", [*EXACT, "local-search"])
@pytest.mark.parametrize("warm_start", [None, "none", []])
def test_rejecting_every_job_is_a_schedule(method, warm_start):
    result = detsched.solve(REJECTED, method, warm_start=warm_start)
    assert (result.schedule, result.objective, result.rejected) == ([], 5, ["door", "lid"])
    assert "rejected: door, lid" in result._repr_html_()


def test_results_read_back(tmp_path):
    second_is_quicker = Custom("p[machine]", machines=3, p=[[9, 1, 9]])
    for instance, schedule in ((REJECTED, []), (second_is_quicker, [[], ["1"]])):
        detsched.write(result := detsched.solve(instance), path := tmp_path / "result.json")
        assert detsched.read_schedule(path, instance) == result.schedule == schedule
        assert detsched.solve(instance, warm_start=path).objective == result.objective
        assert ("rejected" in json.loads(path.read_text())) == (instance is REJECTED)
        assert result._repr_html_()


def test_the_commands(tmp_path):
    files = {"none": [IMPOSSIBLE], "empty": [REJECTED], "both": [IMPOSSIBLE, TIGHT]}
    for name, instances in files.items():
        detsched.write(instances, tmp_path / f"{name}.jsonl")

    run = command("solve", "none.jsonl", "--output", "plan.csv", cwd=tmp_path)
    assert run.returncode == 1 and "none: infeasible (proved)" in run.stdout
    assert "plan.csv was not written: there is no schedule" in run.stderr
    run = command("solve", "none.jsonl", "--rule", "a", cwd=tmp_path)
    assert run.returncode == 1 and "unknown" in run.stdout and "there may be one" in run.stdout
    run = command("solve", "both.jsonl", "--json", cwd=tmp_path)
    assert [line["status"] for line in json_lines(run.stdout)] == ["infeasible", "optimal"]
    assert run.returncode == 1
    run = command("solve", "empty.jsonl", cwd=tmp_path)
    assert run.returncode == 0 and "empty: optimal" in run.stdout

    assert command("compare", "empty.jsonl", "--methods", "auto", cwd=tmp_path).returncode == 0
    plots = ["--plot", "methods.svg", "--plot-progress", "progress.svg"]
    run = command("compare", "none.jsonl", "--methods", "auto,rule:a", *plots, cwd=tmp_path)
    assert run.returncode == 1 and "infeasible" in run.stdout and "unknown" in run.stdout
    assert (tmp_path / "methods.svg").exists() and (tmp_path / "progress.svg").exists()
