"""`check` on problems with lists, requirements, precedence, rejection, groups and stages."""

import json
import sys
from itertools import permutations

import pytest

import detsched
from detsched.checking.trials import PassedOver
from detsched.problems.custom.statement import Statement
from detsched.validate import assert_optimal
from tests.custom.field_oracle import Oracle, answer
from tests.support import command

FLOW_SHOP = {"duration": "p[machine]", "stages": 2}
DEADLINES = {"duration": "a", "objective": "sum(C)", "require": "C <= due"}
GRAPH = {"duration": "a", "objective": "max-lateness", "precedence": "after"}
REJECTION = {"duration": "a", "rejection": "e"}
UNRELATED = {"duration": "p[machine]", "machines": 3, "objective": "sum(C - t)"}
GROUPS = {
    "duration": "a",
    "objective": "sum(C)",
    "group": "g",
    "setup": "S[g]",
    "parameters": ["S"],
}
CHANGEOVERS = {"duration": "s[previous(no, no)]"}
INFEASIBLE = str(PassedOver.INFEASIBLE)


def ids(jobs):
    return [job.id for job in jobs]


def by(key):
    return lambda instance: [ids(sorted(instance.jobs, key=key))]


def johnson(job):
    return (0, job.p[0]) if job.p[0] < job.p[1] else (1, -job.p[1])


def smith(instance):
    """From the back, the longest job that may end there. It hangs if there is none."""
    left, order = list(instance.jobs), []
    while left:
        if may_end := [job for job in left if job.due >= sum(other.a for other in left)]:
            order.insert(0, max(may_end, key=lambda job: job.a))
            left.remove(order[0])
    return [ids(order)]


def lawler(instance):
    left, order = {job.id: job for job in instance.jobs}, []
    while left:
        waited_for = {first for first, second in instance.precedence if second in left}
        order.insert(0, max(sorted(left.keys() - waited_for), key=lambda job: left[job].due))
        del left[order[0]]
    return [order]


def rejects_cheap_jobs(instance):
    kept = [job.id for job in instance.jobs if job.a < job.e]
    return [kept] if kept else []


def each_on_its_fastest(instance):
    for machine in range(instance.machines):
        yield [job.id for job in instance.jobs if job.p.index(min(job.p)) == machine]


def groups_by_mean(instance, counts_setups=True):
    runs = {}
    for job in sorted(instance.jobs, key=lambda job: job.a):
        runs.setdefault(int(job.g), []).append(job)

    def mean(group):
        setup = instance.parameters["S"][group - 1] * counts_setups
        return (setup + sum(job.a for job in runs[group])) / len(runs[group])

    return [ids(runs[group]) for group in sorted(runs, key=mean)]


def shortest_tour(instance, transposed=False):
    def length(order):
        pairs = zip((order[0], *order), order)
        pairs = ((b, a) for a, b in pairs) if transposed else pairs
        return sum(job.s[int(before.no) - 1] for before, job in pairs)

    return [ids(min(permutations(instance.jobs), key=length))]


@pytest.mark.parametrize(
    ("algorithm", "problem"),
    [
        (by(johnson), FLOW_SHOP),
        (by(lambda job: job.p[0]), {**FLOW_SHOP, "assume": "p[1] <= p[2]"}),
        (smith, DEADLINES),
        (lawler, GRAPH),
        (lawler, {**GRAPH, "precedence": [["3", "1"], ["lid", "1"]]}),
        (rejects_cheap_jobs, REJECTION),
        (each_on_its_fastest, UNRELATED),
        (groups_by_mean, GROUPS),
        (shortest_tour, CHANGEOVERS),
    ],
)
def test_a_right_algorithm_holds(algorithm, problem):
    result = detsched.check(algorithm, problem, trials=130, max_jobs=4)
    assert (result.verdict, result.trials, result.largest) == ("holds", 130, 4), result.witness
    assert set(result.passed_over) == ({INFEASIBLE} if "require" in problem else set())


def in_given_order(instance):
    return [instance.ids]


WRONG = {
    "flow shop": (by(lambda job: job.p[0]), FLOW_SHOP, "ratio", 2),
    "deadline missed": (by(lambda job: job.a), DEADLINES, "invalid-schedule", 2),
    "deadline order": (by(lambda job: job.due), DEADLINES, "ratio", 2),
    "precedence": (by(lambda job: job.due), GRAPH, "invalid-schedule", 2),
    "rejects all": (lambda _: [], REJECTION, "ratio", 1),
    "no rejection": (lambda _: [], {"duration": "a"}, "invalid-schedule", 1),
    "idle machines": (lambda x: filter(None, each_on_its_fastest(x)), UNRELATED, "ratio", 1),
    "groups mixed": (in_given_order, GROUPS, "invalid-schedule", 2),
    "setups": (lambda x: groups_by_mean(x, counts_setups=False), GROUPS, "ratio", 2),
    "changeovers": (lambda x: shortest_tour(x, transposed=True), CHANGEOVERS, "ratio", 2),
    "batch limit": (
        lambda instance: [[job] for job in instance.ids],
        {"duration": "a", "setup": 0, "batches": 1},
        "invalid-schedule",
        2,
    ),
    "closed": (by(lambda job: job.a), {"duration": "a", "unavailable": [[5, 7]]}, "ratio", 2),
    "negative": (by(lambda job: job.a), {"duration": "a + t", "objective": "-max(C)"}, "ratio", 2),
}


@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_algorithm_is_refuted_by_a_small_witness(name):
    algorithm, problem, reason, jobs = WRONG[name]
    witness = detsched.check(algorithm, problem, trials=2000, max_jobs=5).witness
    assert (witness.reason, len(witness.instance)) == (reason, jobs)
    data = json.loads(json.dumps(witness.to_dict()))["instance"]
    assert len(data.get("precedence", ())) == (name == "precedence")
    assert answer(data).optimum == witness.optimum
    if reason == "ratio":
        assert Oracle(data).value(witness.schedule) == witness.objective > witness.optimum
    else:
        assert not Oracle(data).allows(witness.schedule)
    cells = [cell for job in data["jobs"] for key, cell in job.items() if key != "id"]
    numbers = [x for cell in cells for x in (cell if isinstance(cell, list) else [cell])]
    assert set(numbers) <= set(range(1, 10))


def test_a_large_failure_shrinks_with_its_table_and_its_graph():
    problem = {"duration": "s[previous(no, no)]", "precedence": "after"}
    instance = detsched.generate(problem, 12, max_s=99)
    result = detsched.check(in_given_order, problem, generator=[instance], assume="i.no != j.no")
    assert result.witness.instance.to_dict()["precedence"] == [["2", "1"]]
    assert [(job.no, job.s) for job in result.witness.instance.jobs] == [(1, (1, 1)), (2, (1, 1))]


@pytest.mark.parametrize(("require", "trials"), [("C < a", 0), ("k == 1", 1)])
def test_infeasible_instances_are_no_evidence(require, trials):
    problem = {"duration": "a", "require": require}
    instances = [detsched.generate(problem, jobs) for jobs in (1, 2, 3, 12)]
    result = detsched.check(in_given_order, problem, generator=instances)
    assert (result.verdict, result.trials) == ("inconclusive", trials)
    assert result.passed_over == {INFEASIBLE: 4 - trials}
    assert f"{INFEASIBLE}. That is {4 - trials} of" in result.reason


def test_single_jobs_are_no_evidence_if_all_else_is_outside_the_problem():
    result = detsched.check(in_given_order, duration="p[k]", lengths={"p": 1}, trials=8, max_jobs=3)
    assert (result.verdict, [*result.passed_over]) == ("inconclusive", [PassedOver.OUTSIDE])


def test_an_assertion_does_not_blame_the_algorithm_for_an_infeasible_instance():
    instance = detsched.Custom("a", require="C < a", a=[1, 2])
    with pytest.raises(AssertionError, match=r"inconclusive: .* no feasible schedule"):
        assert_optimal(in_given_order, [instance], oracle="brute-force")


def test_a_ratio_is_not_tested_on_a_negative_optimum():
    problem = {"duration": "a + t", "objective": "-max(C)"}
    instances = [detsched.generate(problem, 3)]
    result = detsched.check(in_given_order, problem, ratio=2, generator=instances)
    assert (result.verdict, [*result.passed_over]) == ("inconclusive", [PassedOver.NOT_POSITIVE])


def test_your_own_groups_may_be_text():
    problem = {"duration": "a", "group": "kind"}
    instance = detsched.Custom(**problem, a=[5, 6, 7], kind=["red", "blue", "red"])
    result = detsched.check(in_given_order, problem, generator=[instance], assume="a > 0")
    assert (result.witness.reason, len(result.witness.instance)) == ("invalid-schedule", 2)


PROGRAM = """
import json, sys
for line in sys.stdin:
    instance = json.loads(line)
    assert instance["stages"] == 2 and instance["unavailable"] == [[4, 6]]
    later = {second for _, second in instance["precedence"]}
    jobs = [job for job in instance["jobs"] if job["id"] not in later]
    print(json.dumps([[job["id"] for job in jobs if job["p"][0] + job["p"][1] > 9]]))
"""


def test_a_program_gets_the_fields_and_its_witness_replays(tmp_path):
    (program := tmp_path / "program.py").write_text(PROGRAM)
    saved = tmp_path / "witness.json"
    run = command(
        *("check", "--command", f"{sys.executable} {program}", "--output", saved),
        *("--duration", "p[machine]", "--stages", 2, "--length", "p=3", "--rejection", "e"),
        *("--precedence", "after", "--unavailable", "4..6", "--trials", 500),
    )
    assert run.returncode == 1 and "rejected" in run.stdout and '"precedence": []' in run.stdout
    data = json.loads(saved.read_text())
    assert (data["meta"]["reason"], data["meta"]["schedule"]) == ("ratio", [])
    assert data["jobs"][0]["p"] == [1, 1, 1]
    replayed = json.loads(command("evaluate", saved, saved, "--json").stdout)
    assert replayed["objective_exact"] == data["meta"]["objective_exact"]


@pytest.mark.parametrize(
    ("fields", "names"),
    [
        ({"require": "t >= r"}, ("r",)),
        ({"require": "r[machine] <= t and C <= due", "machines": 2}, ("r",)),
        ({"require": "t >= r", "setup": "(k > 1)*S", "parameters": ["S"]}, ("r",)),
        ({"require": "sum_before(a) >= r", "release": "q"}, ("r",)),
        ({"require": "t >= r", "start": 1}, ()),
        ({"require": "t >= r", "release": "q"}, ()),
        ({"require": "t >= r", "stages": 2}, ()),
        ({"require": "t > r"}, ()),
        ({"require": "t <= r"}, ()),
    ],
)
def test_a_name_may_be_0_only_if_a_first_job_needs_that(fields, names):
    assert Statement.parse({"duration": "a", **fields}).may_be_zero == names


def test_earliest_starts_can_be_required():
    problem = {"duration": "a", "require": "t >= r"}
    result = detsched.check(rule="r", problem=problem, trials=60, max_jobs=4)
    assert (result.verdict, result.largest) == ("holds", 4)
    assert "a > 0, r >= 0" in result.reading.lines()[0]
    result = detsched.check(rule="r", problem=problem, objective="sum(C)", max_jobs=3)
    assert (result.verdict, result.witness.reason) == ("refuted", "ratio")


def test_jobs_share_the_index_of_a_changeover_table_unless_it_is_assumed_to_differ():
    def needs_numbers(instance):
        assert [job.no for job in instance.jobs] == list(range(1, len(instance) + 1))
        return shortest_tour(instance)

    assert detsched.check(needs_numbers, CHANGEOVERS, max_jobs=2).verdict == "refuted"
    result = detsched.check(
        needs_numbers, CHANGEOVERS, assume="i.no != j.no", trials=40, max_jobs=3
    )
    assert (result.verdict, result.reading.numbering) == ("holds", ("no",))


@pytest.mark.parametrize(
    ("algorithm", "require", "b", "verdict"),
    [
        # The jobs end at exactly 2, which rounding makes a little more.
        (in_given_order, "C <= 2", [2, 2], "inconclusive"),
        (in_given_order, "C <= 2", [2, 3], "refuted"),
        # They end at exactly 6, which rounding makes a little less.
        (lambda _: [["1"]], "C < 6", [3, 12], "inconclusive"),
        (lambda _: [["1"]], "C < 6", [3, 11], "refuted"),
    ],
)
def test_a_requirement_that_rounding_decides_refutes_nothing(algorithm, require, b, verdict):
    fields = {"duration": "t*(sqrt(b) - 1)", "start": 1, "require": require, "rejection": "9"}
    instances = [detsched.Custom(**fields, b=b)]
    assert detsched.check(algorithm, fields, generator=instances).verdict == verdict


@pytest.mark.parametrize(
    "fields", [{"precedence": "after"}, {"unavailable": [[500, 600]]}, {"rejection": "1000*e"}]
)
def test_a_few_trials_already_make_a_field_bind(fields):
    shortest_first = by(lambda job: job.a)
    result = detsched.check(
        shortest_first, duration="a", objective="sum(C)", trials=50, max_jobs=3, **fields
    )
    assert result.verdict == "refuted"


def test_single_jobs_are_no_evidence_on_a_flow_shop():
    assert detsched.check(in_given_order, FLOW_SHOP, trials=1).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"machines": 3, "parameters": {"p": [1, 2]}}, "'p' is a list of 2, and there are 3"),
        ({"stages": 3, "lengths": {"p": 2}}, "'p' is a list of 2, and there are 3 stages"),
        ({"precedence": [["a", "b"], ["c", "d"]]}, "names 4 jobs, so 3 are too few"),
    ],
)
def test_a_problem_with_no_instance_is_refused(fields, cause):
    with pytest.raises(detsched.InputError, match=cause):
        detsched.check(in_given_order, duration="p[machine]", max_jobs=3, **fields)
