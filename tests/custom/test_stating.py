"""Instances, problem files and flags: how a custom problem gets in, and through every command."""

import csv
import json
import pickle
from fractions import Fraction
from itertools import permutations

import numpy
import pytest

import detsched
from detsched import Custom, InputError
from tests.custom import oracle
from tests.support import ROOT, command, json_lines

EXAMPLES = ROOT / "examples" / "custom"
OVEN = EXAMPLES / "oven.toml"
pytestmark = pytest.mark.filterwarnings("ignore::detsched.files.ReadNotice")


def test_an_instance_survives_json_pickle_and_replace():
    for seed in range(60):
        instance = oracle.random_instance(seed, 3)
        copies = [
            detsched.from_dict(json.loads(json.dumps(instance.to_dict()))),
            pickle.loads(pickle.dumps(instance)),
            instance.replace(),
            instance.replace(jobs=instance.jobs),
        ]
        assert all(copy == instance and hash(copy) == hash(instance) for copy in copies)
        assert instance.replace(a=[7, 7, 8]) != instance != instance.replace(parameters={"D": 9})


def test_attributes_are_named_as_the_fields():
    rows = [{"id": "x", "release": -0.5, "lambda": "1/3", "count": 2}]
    instance = Custom("lambda*count", rows, release="release", start=-2, setup="n")
    assert (instance.duration, instance.objective) == ("lambda*count", "makespan")
    assert (instance.release, instance.start, instance.setup) == ("release", -2, "n")
    job = instance.jobs[0]
    assert (job.id, job.release, job["lambda"], job.count) == ("x", -0.5, Fraction(1, 3), 2)
    assert detsched.evaluate(instance, [["x"]]).objective == Fraction(1, 6)
    assert Custom("a", a=numpy.array([0.1, 2])) == Custom("a", [{"a": "0.1"}, {"a": 2}])
    with pytest.raises(AttributeError, match="did you mean 'count'"):
        job.cont  # noqa: B018


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"duration": "a + bb*t"}, "did you mean 'b'"),
        ({"objective": "weighted-tardiness"}, "weight"),
        ({"objective": "sum(C) + t"}, "only the duration"),
        ({"release": "C"}, "only the objective"),
        ({"start": "a"}, "sum_all"),
        ({"setup": 1, "machines": 2}, "'machines' must be 1"),
        ({"setup": -1}, "'setup' is negative"),
        ({"machines": 1.5}, "'machines' must be a whole number"),
        ({"parameters": {"b": 1}}, "both a parameter and a column"),
        ({"parameters": {"t": 1}}, "already has a meaning"),
        ({"parameters": {"B": "fast"}}, "parameter 'B' must be a number"),
        ({"parameters": ["B"]}, "give each name a value"),
        ({"release": "1/(a - 2)"}, "job '2': its release .* divides by zero"),
        ({"jobs": [{"a": 1, "b": 1, "t": 3}]}, "Rename that column"),
        ({"jobs": [{"a": 1, "b": 1}, {"a": 2}]}, "job '2': 'b' is missing"),
        ({"jobs": [{"a": 1, "b": "x"}]}, "job '1': 'b' must be a number"),
        ({"jobs": [[1, 2]]}, "job 1 must be an object"),
        ({"jobs": [{"a": 1, "b": 1}] * 10_001}, "the limit for custom is 10,000"),
        ({"duration": None}, "duration must be a formula"),
        ({"deadline": 3}, "unknown custom field"),
    ],
)
def test_a_bad_instance_is_refused_with_its_cause(fields, message):
    good = {"duration": "a + b*t", "jobs": [{"a": 1, "b": 1}, {"a": 2, "b": 0}]}
    with pytest.raises(InputError, match=message):
        detsched.from_dict({"problem": "custom"} | good | fields)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.json")), ids=lambda path: path.stem)
def test_each_example_is_proved(path):
    instance = detsched.read(path)
    result = detsched.solve(instance, time_limit=60)
    assert result.status == "optimal"
    positions = [[instance.ids.index(job) for job in run] for run in result.schedule]
    assert result.objective == oracle.objective(instance, positions)
    assert result.to_dict()["rounded"] == (path.stem == "learning")


def test_a_release_date_is_not_taken_for_a_due_date():
    instance = detsched.read(EXAMPLES / "two-machines.json")
    assert list(detsched.evaluate(instance, [instance.ids]).details) == ["release", "idle"]


def test_a_table_gives_the_columns_that_the_formulas_name(tmp_path):
    table = tmp_path / "jobs.csv"
    table.write_text("Job;A;a;Release;Due date;colour\nx;1;-2,5;3;9;red\ny;2;4;0;7;blue\n")
    fields = {"duration": "A + abs(a)", "release": "release", "objective": "max-lateness"}
    columns = {"id": ["x", "y"], "A": [1, 2], "a": [-2.5, 4], "release": [3, 0], "due": [9, 7]}
    assert detsched.read(table, **fields) == Custom(jobs=columns, name="jobs", **fields)
    with pytest.raises(InputError, match=r"jobs\.csv: .*'b'"):
        detsched.read(table, duration="a + b*t")


def test_parameters_come_from_the_instance_then_the_problem_file_then_the_options(tmp_path):
    jobs, problem = tmp_path / "jobs.json", tmp_path / "problem.json"
    stored = Custom("P*Q*R", machines=2, parameters={"P": 1, "Q": 1, "R": 1}, a=[5])
    detsched.write(stored, jobs)
    fields = {"duration": "P + Q + R + a", "parameters": {"P": None, "Q": 2, "R": 2}}
    problem.write_text(json.dumps(fields))
    instance = detsched.read(jobs, problem=problem, parameters={"R": 3})
    assert (instance.parameters, instance.machines) == ({"P": 1, "Q": 2, "R": 3}, 1)
    assert detsched.read(jobs, parameters={"Q": 4}).parameters == {"P": 1, "Q": 4, "R": 1}
    with pytest.raises(InputError, match="no formula uses the parameter 'q'"):
        detsched.read(jobs, parameters={"q": 4})
    (tmp_path / "jobs.csv").write_text("a\n5\n")
    with pytest.raises(InputError, match=r"P has no value\. Give --set P="):
        detsched.read(tmp_path / "jobs.csv", problem=problem)


def test_a_decimal_in_a_problem_file_is_exact(tmp_path):
    (tmp_path / "p.toml").write_text('duration = "B"\nparameters.B = 0.100_000_000_000_000_000_01')
    instance = detsched.generate(tmp_path / "p.toml", 2)
    assert instance.parameters["B"] == Fraction("0.10000000000000000001")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("duration = a + b", "not valid TOML"),
        ('objective = "makespan"', "'duration' is missing"),
        ('duration = "a"\nrange = 3', "did you mean 'ranges'"),
        ('duration = "a"\n[[jobs]]\na = 1', "has no 'jobs'"),
        ('problem = "step-batch"\nsetup = 3', "give its name"),
        ('duration = "a"\nranges.a = [2, 1]', "runs down"),
        ('duration = "a"\nranges.a = [1, inf]', "must be finite"),
        ('duration = "a"\nranges.A = [1, 2]', "did you mean 'a'"),
        ('duration = "a"\nsigned = ["b"]', "unknown column or parameter 'b'"),
        ('duration = "a"\nassume = ["t > 1"]', "only the duration"),
        ('duration = "__import__(1)"', "__import__"),
        ('duration = "a"\nformat = 2', "newer"),
    ],
)
def test_a_bad_problem_file_is_named(tmp_path, text, message):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(InputError, match=rf"(?s)p\.toml: .*{message}"):
        detsched.generate(str(tmp_path / "p.toml"), 3)


def test_generate_keeps_to_ranges_and_assumptions():
    instance = detsched.generate(OVEN, 60, seed=3, max_w=50, assume="a != 7 and w > 2")
    assert 0 <= instance.parameters["B"] <= 0.5
    assert all(1 <= job.a <= 100 and job.a != 7 and 2 < job.w <= 50 for job in instance.jobs)
    assert all(i.w >= j.w for i, j in permutations(instance.jobs, 2) if i.a < j.a)
    assert instance == detsched.generate(OVEN, 60, seed=3, max_w=50, assume="a != 7 and w > 2")
    assert detsched.generate(OVEN, 3, B="1/3").parameters == {"B": Fraction(1, 3)}
    with pytest.raises(InputError, match="assumptions"):
        detsched.generate(OVEN, 3, assume=["a > 5", "a < 4"])


def test_a_users_function_is_checked_within_the_assumptions():
    def shortest_first(instance):
        return [[job.id for job in sorted(instance.jobs, key=lambda job: (job.a, -job.w))]]

    assert detsched.check(shortest_first, OVEN, trials=300).verdict == "holds"
    fields = {"duration": "a + B*t", "objective": "sum(w*C)", "parameters": ["B"]}
    witness = detsched.check(shortest_first, **fields).witness
    assert len(witness.instance) == 2
    assert witness.optimum == oracle.optimum(witness.instance) < witness.objective


def test_editing_a_problem_file_leaves_no_stale_runs(tmp_path):
    spec = tmp_path / "spec.toml"
    spec.write_text('problem = "p.toml"\nmethods = "brute-force"\n[grid]\njobs = 3\nP = [2, 5]')
    for duration, makespans in (("P", ["-3", "6"]), ("P*k", ["3", "21"])):
        (tmp_path / "p.toml").write_text(f'duration = "{duration}"\nparameters = ["P"]\nstart = -9')
        detsched.study.run(spec, tmp_path / "out", workers=1)
        with open(tmp_path / "out" / "results.csv") as file:
            rows = [row for row in csv.DictReader(file) if row["method"] == "brute-force"]
        assert [row["objective_exact"] for row in rows] == makespans


def test_the_flags_state_a_problem(tmp_path):
    flags = ["--duration", "a + B*k", "--objective", "sum(C - 100)", "--machines", 2]
    made = command("generate", *flags, "--set", "B", "--range", "a=-1..-1", "--jobs", 3)
    (tmp_path / "jobs.json").write_text(made.stdout)
    run = command("solve", tmp_path / "jobs.json", "--set", "B=2", "--json")
    # Two jobs go first and take 1, and the third takes 3 after one of them.
    assert json_lines(run.stdout)[0]["objective_exact"] == str(1 + 1 + 4 - 300)
    run = command("solve", "examples/ingots.json", "--machines", 2)
    assert run.returncode == 2 and "unknown step-batch field 'machines'" in run.stderr


def test_an_instance_outside_its_problem_is_refused_with_its_file():
    run = command("solve", "examples/custom/jobs.csv", "--duration", "a - t")
    assert run.returncode == 2
    assert "error: examples/custom/jobs.csv: job " in run.stderr and "negative" in run.stderr


def test_a_problem_file_in_a_code_page_is_not_told_of_a_flag_that_would_not_help(tmp_path):
    (tmp_path / "p.toml").write_bytes('# Длительность\nduration = "a"'.encode("cp1251"))
    with pytest.raises(InputError, match=r"p\.toml: line 1 is not UTF-8: save it as UTF-8$"):
        detsched.generate(tmp_path / "p.toml", 3)
