"""Drawn, mutated and cut instances keep the shape that their lists, groups and precedence need."""

import json
from fractions import Fraction
from random import Random

import pytest
from hypothesis import HealthCheck, given, settings

import detsched
from detsched import InputError, generate, strategies
from detsched.files.problem_files import which_problem
from detsched.sampling.draws import awkward, large, small_whole, tiny
from detsched.sampling.mutation import mutate
from tests.custom.field_oracle import Oracle, answer

CHANGEOVERS = {"duration": "s[previous(no, no)] + a"}
GROUPS = {"duration": "a", "group": "g", "setup": "S[g]", "parameters": ["S"]}
DEADLINES = {"duration": "a + b*t", "objective": "sum(C)", "require": "C <= due"}
PROBLEMS = {
    "positions": {"duration": "p[k]"},
    "changeovers": CHANGEOVERS,
    "first changeover": {"duration": "s[previous(no, 0) + 1]", "lengths": {"s": "n + 1"}},
    "families": {
        "duration": "a + T[3*previous(f - 1, 0) + f]",
        "parameters": ["T"],
        "lengths": {"T": 9},
    },
    "unrelated": {"duration": "p[machine]", "machines": 3, "rejection": "e"},
    "speeds": {"duration": "a/V[machine]", "machines": 2, "parameters": {"V": [1, 2]}},
    "flow shop": {"duration": "p[machine]", "stages": 2, "assume": "p[1] <= p[2]"},
    "groups": GROUPS,
    "three groups": {**GROUPS, "parameters": {"S": [5, 3, 4]}, "precedence": "after"},
    "batches": {"duration": "a*R[batch]", "setup": "a", "batches": 2, "parameters": ["R"]},
    "graph": {**DEADLINES, "precedence": "after"},
    "named jobs": {"duration": "p[k]", "precedence": [["lid", "2"]]},
    "routes": {"duration": "P[route[machine]]", "stages": 2, "parameters": ["P"]},
    "chosen item": {"duration": "p[K] + p[3]", "parameters": ["K"]},
    "whole objective": {"duration": "a", "objective": "max(C) > D", "parameters": ["D"]},
    "closed": {"duration": "a", "unavailable": [[15, 20]]},
}


def sampling_of(fields):
    return which_problem(fields, {})[0].sampling


def rows(instance):
    return instance.to_dict()["jobs"]


def assert_defined(instance):
    """By the independent oracle, which raises if an index does not fit its list."""
    oracle = Oracle(instance.to_dict())
    for runs in (instance.any_runs(), [run[::-1] for run in instance.any_runs()]):
        oracle.value(instance.named(runs))


@pytest.mark.parametrize("name", PROBLEMS)
def test_generated_instances_are_inside_their_problem(name):
    for jobs in (2, 4):
        instance = generate(PROBLEMS[name], jobs, seed=jobs)
        assert answer(instance.to_dict()).status == "optimal"
        assert instance == generate(PROBLEMS[name], jobs, seed=jobs)
        assert instance == detsched.from_dict(json.loads(json.dumps(instance.to_dict())))


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_edit_of_a_draft_keeps_it_valid(name):
    sampling, rng, built = sampling_of(PROBLEMS[name]), Random(0), 0
    drafts = [awkward(sampling, rng, 4) for _ in range(8)] + [large(sampling, rng, 12)]
    drafts += [mutate(sampling, draft, rng, 7) for draft in drafts for _ in range(2)]
    drafts += [draft.keeping(rng.sample(range(len(draft)), len(draft) - 1)) for draft in drafts[:9]]
    drafts += [small_whole(sampling, rng, drafts[0], 3, 9), next(tiny(sampling, 4))]
    for draft in filter(lambda draft: sampling.allows_size(len(draft)), drafts):
        sampling.skeleton.fit(draft)
        sampling.repair(draft, rng)
        if sampling.admits(draft):
            assert_defined(instance := sampling.build(draft))
            assert sampling.instance(sampling.draft(instance)) == instance
            built += 1
    assert built > len(drafts) / 2


def test_lists_have_the_lengths_of_the_specification():
    def lengths(fields, **options):
        return {len(row["p"]) for row in rows(generate(fields, 5, **options))}

    assert lengths({"duration": "p[k]"}) == {5}
    assert lengths({"duration": "p[machine]"}) == {1}
    assert lengths({"duration": "p[machine]"}, machines=3) == {3}
    assert lengths({"duration": "p[machine]"}, stages=4) == {4}
    assert lengths({"duration": "p[min(k, 2)]", "lengths": {"p": 9}}, lengths={"p": 2}) == {2}
    assert lengths({"duration": "p[k + n]", "lengths": {"p": "2*n"}}) == {10}


def test_indices_and_groups_are_whole_numbers_that_fit():
    def values(fields, name="g", **options):
        return {row[name] for row in rows(generate(fields, 60, **options))}

    assert [row["no"] for row in rows(generate(CHANGEOVERS, 12))] == list(range(1, 13))
    assert values(GROUPS) == set(range(1, 9))
    assert values(GROUPS, lengths={"S": 3}) == values(GROUPS, S=[4, 4, 5]) == {1, 2, 3}
    assert values(GROUPS, ranges={"g": ["1.5", 4]}, decimals=2) == {2, 3, 4}
    assert values(GROUPS, assume="g <= 2") == {1, 2}
    assert values({"duration": "a", "group": "g"}, min_g=100, max_g=101) == {100, 101}
    assert values({"duration": "p[g - 10]", "lengths": {"p": 2}}) == {11, 12}
    assert values({"duration": "p[g + 1]", "lengths": {"p": 2}}, min_g=0) == {0, 1}
    assert max(values({"duration": "p[1 + (t > g)]", "lengths": {"p": 2}})) == 10
    # A family is no job's number, since jobs must be able to share one.
    assert len(values({"duration": "a + s[previous(g, g)]*(g != previous(g, g))"})) < 60


def test_ranges_and_assumptions_reach_the_items():
    fields = {"duration": "p[machine]/V[machine]", "stages": 3, "parameters": ["V"]}
    assume = [
        "p[3] == p[1] + p[2]/8",
        "implies(i.p[1] < j.p[1], i.p[2] <= j.p[2])",
        "V[1] == max_all(p[1]) - min_all(p[1]) + 1",
    ]
    instance = generate(fields, 6, ranges={"p": [20, 60], "V": [1, 50]}, assume=assume)
    lists = sorted(job.p for job in instance.jobs)
    assert all(20 <= x <= 60 for p in lists for x in p)
    assert all(p[2] == p[0] + p[1] / 8 for p in lists)
    assert [p[1] for p in lists] == sorted(p[1] for p in lists)
    assert instance.parameters["V"][0] == lists[-1][0] - lists[0][0] + 1


def test_precedence_is_drawn_or_its_ids_are_held():
    graphs = {generate(PROBLEMS["graph"], 8, seed).precedence for seed in range(5)}
    assert len(graphs) == 5
    assert any(int(first) > int(second) for graph in graphs for first, second in graph)
    instance = generate(None, 4, duration="a", precedence=[["lid", "7"], ["2", "7"]])
    assert instance.ids == ("1", "2", "7", "lid")


def test_a_dropped_job_takes_its_changeovers_and_arcs_along():
    fields = {**CHANGEOVERS, "precedence": "after"}
    table = [[10 * job + before for before in (1, 2, 3)] for job in (1, 2, 3)]
    instance = generate(fields, 3).replace(s=table, precedence=[["1", "2"], ["3", "2"]])
    sampling = sampling_of(fields)
    sampling.skeleton.fit(draft := sampling.draft(instance).keeping([1, 2]))
    smaller = sampling.instance(draft)
    assert [(job.no, job.s) for job in smaller.jobs] == [(1, (22, 23)), (2, (32, 33))]
    assert smaller.precedence == (("2", "1"),)


def test_named_jobs_keep_their_numbers_when_another_is_dropped():
    fields = {"duration": "a", "precedence": [["3", "1"]]}
    sampling = sampling_of(fields)
    draft = sampling.draft(generate(fields, 4).replace(a=[10, 20, 30, 40])).keeping([0, 2, 3])
    sampling.skeleton.fit(draft)
    assert {job.id: job.a for job in sampling.instance(draft).jobs} == {"1": 10, "2": 40, "3": 30}


@pytest.mark.parametrize(
    "fields",
    [
        DEADLINES,
        {**DEADLINES, "precedence": "after", "group": "g", "setup": 2},
        {"duration": "p[machine]", "stages": 2, "require": "C < D[k]", "parameters": ["D"]},
        {"duration": "a", "start": 50, "require": "r <= t and C <= due"},
    ],
)
def test_requirements_are_mostly_feasible_and_often_bind(fields):
    sampling, rng, feasible, binding = sampling_of(fields), Random(1), 0, 0
    instances = [sampling.instance(awkward(sampling, rng, 4)) for _ in range(20)]
    generated = [generate(fields, 4, seed) for seed in range(5)]
    for instance in (*filter(None, instances), *generated):
        oracle = Oracle(instance.to_dict())
        met = list(map(oracle.meets_requirements, oracle.schedules()))
        feasible, binding = feasible + any(met), binding + (any(met) and not all(met))
        assert any(met) or instance not in generated
    assert feasible >= 17 and binding >= 10


def test_a_limit_may_be_0_and_keeps_to_a_range():
    assert answer(generate(None, 4, duration="a", require="t >= r").to_dict()).status == "optimal"
    assert max(job.due for job in generate(DEADLINES, 9, max_due=12).jobs) <= 12


@pytest.mark.parametrize(
    ("fields", "is_on_it"),
    [
        ({"duration": "a", "unavailable": [[1234, 2000]]}, lambda jobs: jobs[0].a == 1234),
        ({"duration": "1000*a", "rejection": "e"}, lambda jobs: jobs[0].e == 1000 * jobs[0].a),
        ({"duration": "a/7000", "require": "C <= d"}, lambda jobs: jobs[0].a == 7000 * jobs[0].d),
    ],
)
def test_draws_aim_at_the_breakpoints_of_fields(fields, is_on_it):
    sampling, rng = sampling_of(fields), Random(0)
    instances = filter(None, (sampling.instance(awkward(sampling, rng, 1)) for _ in range(150)))
    assert sum(is_on_it(instance.jobs) for instance in instances) >= 5


def test_a_parameter_keeps_its_keyword():
    fields = {"duration": "a*stages + lengths", "parameters": ["stages", "lengths"]}
    instance = generate(fields, 2, stages=3, lengths="0.5")
    assert (instance.stages, instance.parameters) == (1, {"stages": 3, "lengths": Fraction(1, 2)})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lengths": {"q": 2}}, "'lengths': unknown list 'q'"),
        ({"lengths": {"a": 2}}, "'lengths': unknown list 'a'"),
        ({"lengths": {"S": 0}}, "'lengths.S' must be"),
        ({"lengths": {"S": "a"}}, "a number or a formula in n"),
        ({"lengths": {"S": "n/2"}}, "with 3 jobs, the length of 'S' is no whole number"),
        ({"lengths": [3]}, "'lengths' must be a table"),
        ({"lengths": {"S": 2}, "S": [1, 2, 3]}, "given as 2, but it has 3 items"),
        ({"S": 4}, "'S' is one number, so it takes no index"),
        ({"assume": "S > 1"}, "'S' is a list, so it needs an index"),
        ({"assume": "a[1] > 1"}, "'a' is a list, so it needs an index"),
        ({"ranges": {"g": [5, 9]}}, "no whole number from 5 to 9 fits 'g'"),
        ({"precedence": [[1, 2], [3, 4]]}, "'precedence' names 4 jobs, so 3 are too few"),
        ({"precedence": "a"}, "holds predecessors, so no formula can use it"),
        ({"duration": "p[k]", "lengths": {"p": 2_000_000}}, "more than 4,000,000 numbers"),
    ],
)
def test_what_cannot_be_drawn_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        generate(GROUPS, 3, **options)


@pytest.mark.parametrize(
    "name", ["changeovers", "flow shop", "three groups", "graph", "named jobs"]
)
def test_strategies_take_a_problem_in_formulas(name):
    @settings(max_examples=10, deadline=None, suppress_health_check=[HealthCheck.too_slow])
    @given(strategies.instances(PROBLEMS[name], max_jobs=4))
    def run(instance):
        assert_defined(instance)

    run()
