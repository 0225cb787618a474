"""Files that a release saved keep their meaning. Add a folder for a release; never rewrite one."""

import csv
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import detsched

HERE = Path(__file__).parent
pytestmark = pytest.mark.filterwarnings("error::detsched.study.StudyNotice")


def each_stored(*patterns):
    """Runs a test on every file of every release that has such a name."""
    paths = []
    for pattern in patterns:
        found = sorted(HERE.glob(f"files-*/**/{pattern}"))
        assert found, f"no stored file is called {pattern}"
        paths += found
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(HERE)))


def saved(path):
    return json.loads(path.read_text(encoding="utf-8"))


@each_stored("instance.json", "generated.json")
def test_an_instance_opens_whole(path):
    # An instance that was written by hand may leave out its format.
    assert detsched.read(path).to_dict() == {"format": 1} | saved(path)


@each_stored("result.json", "timetable.csv", "timetable.tsv", "timetable.xlsx")
def test_a_schedule_opens_and_keeps_its_value(path):
    instance = detsched.read(path.with_name("instance.json"))
    result, schedule = saved(path.with_name("result.json")), detsched.read_schedule(path, instance)
    assert schedule == result["schedule"]
    assert detsched.evaluate(instance, schedule).objective_exact == result["objective_exact"]


@each_stored("problem.toml", "problem.json")
def test_a_problem_file_states_the_same_problem(path):
    generated = saved(path.with_name("generated.json"))
    assert detsched.generate(path, len(generated["jobs"])).to_dict() == generated


@each_stored("witness.json")
def test_a_witness_opens_as_an_instance_and_as_a_schedule(path):
    instance, meta = detsched.read(path), saved(path)["meta"]
    schedules = detsched.read_schedule(path), meta["optimal_schedule"]
    values = [detsched.evaluate(instance, schedule).objective_exact for schedule in schedules]
    assert values == [meta["objective_exact"], meta["optimum_exact"]]


def runs_in(store):
    """Each run, with the columns that `results.csv` has too."""
    with closing(sqlite3.connect(store)) as database:
        query = """
            SELECT instances.name, methods.name, status, coalesce(objective_exact, ''), seconds
            FROM runs JOIN instances ON runs.instance = instances.id
            JOIN methods ON runs.method = methods.id
        """
        return sorted(database.execute(query))


def rows_in(report):
    with report.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@each_stored("study.sql")
def test_a_study_opens_whole_and_resumes_with_nothing_to_do(path, tmp_path):
    folder = shutil.copytree(path.parent, tmp_path / "moved")
    store = tmp_path / "study.sqlite"
    with closing(sqlite3.connect(store)) as database:
        database.executescript(path.read_text(encoding="utf-8"))
    runs = runs_in(store)
    proved = sum(run[1:3] == ("auto", "optimal") for run in runs)

    outcome = detsched.study.run(folder / "spec.toml", tmp_path)

    assert (outcome.ran, outcome.reused, outcome.proved) == (0, len(runs), proved)
    assert runs_in(store) == runs
    columns = "instance", "method", "status", "objective_exact"
    reported = [tuple(map(row.get, columns)) for row in rows_in(tmp_path / "results.csv")]
    assert sorted(reported) == [run[:-1] for run in runs]
