import json
import subprocess
import sys

import openpyxl
import pytest

import detsched
from detsched.cli.app import COMMANDS
from tests.support import ROOT, command, example, json_lines

INGOTS, CASES = ROOT / "examples" / "ingots.json", ROOT / "tests" / "cases" / "small-groups.jsonl"


def test_a_workbook_to_a_chart_and_a_timetable_and_back(tmp_path):
    book = openpyxl.Workbook()
    for row in [
        ("Job", "Base", "Penalty"),
        *((i, float(a), float(b)) for i, a, b in example("ingots").jobs),
    ]:
        book.active.append(row)
    book.save(tmp_path / "jobs.xlsx")
    table = ["jobs.xlsx", "--problem", "step-batch", "--setup", "30", "--threshold", "45"]
    run = command("solve", *table, "--plot", "plan.png", "--output", "plan.csv", cwd=tmp_path)
    assert run.stdout.startswith("jobs: optimal")
    assert (tmp_path / "plan.png").stat().st_size > 10_000
    evaluation = json.loads(command("evaluate", *table, "plan.csv", "--json", cwd=tmp_path).stdout)
    assert (evaluation["objective_exact"], evaluation["jobs"][-1]["end"]) == ("231", 231)
    warm = command(
        "solve", *table, "--method", "approx", "--warm-start", "plan.csv", "--json", cwd=tmp_path
    )
    assert json.loads(warm.stdout)["objective"] == 231


def test_json_is_one_line_a_result():
    results = json_lines(command("solve", CASES, "--json").stdout)
    assert [r["objective_exact"] for r in results] == [
        i.meta["optimum"] for i in detsched.read_all(CASES)
    ]
    compared = json_lines(command("compare", INGOTS, "--methods", "milp,approx", "--json").stdout)
    assert [(r["method"], r["guarantee"]) for r in compared] == [("milp", "1"), ("approx", "3/2")]


def test_generate_feeds_solve():
    made = command("generate", "sequencing", "--jobs", 6, "--count", 3, "--max-rate", 10).stdout
    results = json_lines(command("solve", "-", "--json", input=made).stdout)
    assert len({result["objective"] for result in results}) == 3


def test_a_saved_counterexample_replays(tmp_path):
    check = "check approx-printed --problem step-batch --ratio 3/2 --json --output bad.json"
    witness = json.loads(command(*check.split(), cwd=tmp_path).stdout)["witness"]
    for replay, key in (
        ("solve bad.json", "optimum_exact"),
        ("evaluate bad.json bad.json", "objective_exact"),
    ):
        run = command(*replay.split(), "--json", cwd=tmp_path)
        assert json.loads(run.stdout)["objective_exact"] == witness[key]


def test_exit_status_1():
    run = command("validate", "groups/lemma-1", "--trials", 0, "--json")
    assert (run.returncode, json.loads(run.stdout)["verdict"]) == (1, "inconclusive")
    no_start = ["--method", "cpsat", "--time-limit", "0", "--warm-start", "none"]
    run = command("solve", INGOTS, *no_start, "--json")
    assert (run.returncode, json.loads(run.stdout)["status"]) == (1, "unknown")


@pytest.mark.parametrize("text", [True, False])
def test_a_crash_cannot_pass_for_exit_status_1(tmp_path, text):
    # `python -m` looks in the current folder first, so this file stands in for the package.
    (tmp_path / "detsched.py").write_text("raise KeyError('a crash')")
    with pytest.raises(AssertionError, match="KeyError: 'a crash'"):
        command("validate", cwd=tmp_path, text=text)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "absent.json"], "absent.json: No such file"),
        (["solve", INGOTS, "--method", "algorithm-a"], "Methods that apply"),
        (["solve", INGOTS, "--output", "nowhere/plan.csv"], "does not exist"),
        (["solve", INGOTS, "--output", INGOTS], "overwrite the input"),
        (["solve", INGOTS, "--warm-start", "aprox"], "did you mean 'approx'"),
        (["solve", INGOTS, "--capacity", 3], "unknown step-batch field 'capacity'"),
        (["solve", CASES, "--plot", "plan.png"], "several instances"),
        (["evaluate", CASES, INGOTS], "several instances"),
        (["export", CASES, "--output", "model.lp"], "several instances"),
        (["generate", "groups", "--jobs", 5, "--max-rate", 1], "unknown groups option"),
        (["validate", "--oracle", "auto"], "unknown oracle"),
        (["check", "--problem", "groups"], "give one algorithm"),
        (["methods", "--problem", "x"], "unknown problem"),
    ],
)
def test_bad_usage_is_a_message_and_status_2(tmp_path, arguments, message):
    run = command(*arguments, cwd=tmp_path)
    assert (run.returncode, run.stdout) == (2, "")
    assert message in run.stderr


def test_ids_reach_the_terminal_as_text(tmp_path):
    ids = ["[bold]x[/]", "\x1b[2J", ":smile:"]
    detsched.write(detsched.OpenEndPacking(1, id=ids, size=[1] * 3), tmp_path / "a.json")
    printed = command("solve", tmp_path / "a.json").stdout
    assert all(text in printed for text in ("[bold]x[/]", r"\x1b[2J", ":smile:"))
    assert "\x1b" not in printed


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example(name):
    assert f"  detsched {name} " in command(name, "--help").stdout


def test_help_and_the_papers_algorithms_load_no_solver():
    script = (
        "import sys, detsched, detsched.cli\n"
        "detsched.solve(detsched.read('examples/ingots.json'), 'approx')\n"
        "print({'numpy', 'ortools', 'pulp', 'highspy', 'matplotlib'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert run.stdout == "set()\n"
