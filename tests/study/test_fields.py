"""Studies of problems that use the further fields, and whose instances may have no schedule."""

import json
import sqlite3
from contextlib import closing

import pytest

import detsched
from detsched import Custom
from detsched.study.spec import read_spec
from tests.custom.field_oracle import answer

DEADLINES = {"duration": "a", "objective": "sum(C)", "require": "C <= due"}


def instances(problem, **grid):
    spec = read_spec({"problem": problem, "methods": ["auto"], "grid": {"jobs": [4], **grid}})
    return [entry.make() for entry in spec.instances()]


def test_a_grid_varies_fields_and_lists():
    shop = {"duration": "p[machine]/V[1]", "parameters": {"V": [1]}}
    periods = [[], [[15, 20], [40, 45.5]]]
    made = instances(shop, stages=[2, 3], unavailable=periods, V=[[2, 0.5]], require=["C <= 99"])
    found = [instance.to_dict() for instance in made]
    assert [(each["stages"], each.get("unavailable", [])) for each in found] == [
        (stages, closed) for stages in (2, 3) for closed in periods
    ]
    assert all(each["parameters"] == {"V": [2, 0.5]} and each["require"] for each in found)
    assert [len(each["jobs"][0]["p"]) for each in found] == [2, 2, 3, 3]
    (ordered,) = instances({"duration": "a"}, precedence=[[["2", "1"]]], rejection=["2*a"])
    assert ordered.to_dict()["precedence"] == [["2", "1"]] and ordered.may_reject


def test_a_grid_takes_negative_numbers():
    (made,) = instances({"duration": "a*k^L", "parameters": ["L"]}, L=[-0.5], rejection=[-1])
    assert made.parameters == {"L": -0.5} and detsched.evaluate(made, []).objective == -len(made)


@pytest.mark.parametrize("name", ["stages", "batches", "group", "rejection"])
def test_a_parameter_keeps_its_meaning_in_the_grid(name):
    (instance,) = instances({"duration": f"a*{name}", "parameters": [name]}, **{name: [3]})
    assert instance.parameters == {name: 3} and name not in instance.to_dict()


def test_instances_with_no_schedule_are_results_and_no_misses(lab):
    dues = {"none": [2, 3], "tight": [5, 3], "loose": [9, 9]}
    given = [Custom(**DEADLINES, a=[2, 3], due=due, name=name) for name, due in dues.items()]
    given.append(Custom(**DEADLINES, rejection=1, a=[2, 3], due=[9, 9], name="empty"))
    detsched.write(given, lab.folder / "all.jsonl")
    spec = lab.write(["rule:a"], problem="custom", files=["all.jsonl"])
    first = detsched.study.run(spec, lab.folder / "out", workers=1)
    assert (first.instances, first.proved, first.infeasible) == (4, 3, 1)
    rows = {(row["instance"], row["method"]): row for row in lab.rows()}
    for instance in given:
        best, row = answer(instance.to_dict()), rows[instance.name, "auto"]
        assert (row["status"], row["objective_exact"]) == (best.status, str(best.optimum or ""))
    assert rows["tight", "rule:a"]["status"] == rows["none", "rule:a"]["status"] == "unknown"
    assert "C <= due" in rows["tight", "rule:a"]["message"]
    page = (lab.folder / "out" / "report.html").read_text()
    assert "<strong>3 of 3</strong>" in page and "<td>1/1</td>" in page and "<td>0/1</td>" in page
    assert r"$^\S$" in (lab.folder / "out" / "table.tex").read_text()

    again = detsched.study.run(spec, lab.folder / "out", workers=1)
    assert (again.ran, again.infeasible, again.statuses) == (0, 1, first.statuses)

    with closing(sqlite3.connect(lab.folder / "out" / "study.sqlite")) as database, database:
        assert [] in [
            json.loads(x or "0") for (x,) in database.execute("SELECT schedule FROM runs")
        ]
        database.execute("UPDATE runs SET status = 'infeasible' WHERE status = 'unknown'")
    assert detsched.study.run(spec, lab.folder / "out", workers=1).infeasible == 1
    refuted = [row for row in lab.rows() if row["status"] == "error"]
    assert [(row["instance"], row["stopped"]) for row in refuted] == [("tight", "engine-fault")]


def test_a_study_in_which_nothing_has_a_schedule(lab):
    spec = {"problem": DEADLINES | {"require": "C < 0"}, "methods": ["spt"], "grid": {"jobs": [3]}}
    outcome = detsched.study.run(spec, lab.folder / "out", workers=1)
    assert outcome.statuses == {"infeasible": 1, "unknown": 1}
    assert outcome.to_pandas().value.isna().all()
