"""Have whichever detsched is imported save one file of each kind, in a new folder.

To record a release, run this with that release installed:

    python tests/stored/saving.py tests/stored/files-COMMIT
"""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import chdir, closing
from pathlib import Path

import detsched
from detsched.problems import PROBLEMS

JOBS = 4
# The ids are ones that a spreadsheet would take for a number or a formula, or that need quotes.
IDS = ["007", "=kiln", "é, ü", "4"]
CUSTOM = {
    "machines": {"duration": "a + b*t", "objective": "sum(w*C)", "machines": 2, "start": 1},
    "batches": {"duration": "a + b*waited", "objective": "weighted-completion", "setup": 3},
    "releases": {"duration": "a + b*(t - r)", "objective": "total-tardiness", "release": "r"},
    "parameters": {
        "duration": "a*prod_before(1 + B*b) + k*D",
        "objective": "max(C - due)",
        "parameters": {"B": "1/3", "D": "0.25"},
    },
    "rounded": {"duration": "a*k**-0.3 + log(1 + b*t)", "objective": "sum(C)"},
}
COLUMNS = {
    "a": [4, 2, "6.5", "1/3"],
    "b": ["0.5", "0.1", 0, 2],
    "w": [1, 1, 6, 2],
    "weight": [3, 1, 6, 2],
    "r": [0, 3, 20, 1],
    "due": [5, 9, 22, -1],
}

PROBLEM_FILES = {
    "problem.toml": """\
duration = "a + B*t"
objective = "sum(w*C)"
parameters = ["B"]
assume = ["B <= 1", "implies(i.a < j.a, i.w >= j.w)"]

[ranges]
a = [1, 100]
B = [0, 0.5]
""",
    "problem.json": """\
{"duration": "a + b*(t > H)", "objective": "max(C - d)", "parameters": {"H": 7.5}, "release": "r",
 "machines": 2, "start": 1, "signed": ["d"], "ranges": {"d": [-5, 5]}}
""",
}
STUDIES = {
    "study-of-a-problem-file": {
        "oven.toml": PROBLEM_FILES["problem.toml"],
        "spec.toml": """\
problem = "oven.toml"
methods = ["wspt", "rule:a/w", "mine.py:by_base"]
seed = 2

[grid]
jobs = [4]
B = [0.1, 0.5]
""",
        "mine.py": """\
from keys import base


def by_base(instance):
    return [[job.id for job in sorted(instance.jobs, key=base)]]
""",
        "keys.py": "def base(job):\n    return job.a\n",
    },
    "study-of-a-table": {
        "jobs.csv": "id,a,b\nx,4,0.5\ny,2,0.1\nz,6.5,2\n",
        "spec.toml": """\
problem = "custom"
methods = ["rule:-b", "cpsat", "mine.py:forgetful"]
files = ["jobs.csv"]

[fields]
duration = "a + b*sqrt(t)"
objective = "sum(C)"
""",
        "mine.py": "def forgetful(instance):\n    return [instance.ids[1:]]\n",
    },
}


def instances():
    for problem in PROBLEMS.keys() - {"custom"}:
        yield problem, detsched.generate(problem, JOBS)
    for name, fields in CUSTOM.items():
        named = {"problem": "custom", "name": name, **fields}
        jobs = [dict(zip(["id", *COLUMNS], row)) for row in zip(IDS, *COLUMNS.values())]
        yield f"custom-{name}", detsched.from_dict(named | {"jobs": jobs})


def save_solved(instance, folder):
    folder.mkdir()
    detsched.write(instance, folder / "instance.json")
    result = detsched.solve(instance, "brute-force")
    # A workbook is by far the largest of these files, so one named problem stands for the five.
    books = ["timetable.xlsx"] if instance.problem in ("custom", "step-batch") else []
    for name in ("result.json", "timetable.csv", "timetable.tsv", *books):
        detsched.write(result, folder / name)


def save_problem_file(name, folder):
    folder.mkdir()
    (folder / name).write_text(PROBLEM_FILES[name])
    detsched.write(detsched.generate(folder / name, JOBS), folder / "generated.json")


def save_witness(path):
    claim = ["--duration", "a + B*t", "--set", "B", "--objective", "sum(w*C)", "--rule", "a/w"]
    command = [sys.executable, "-P", "-m", "detsched", "check", *claim, "--output", path]
    subprocess.run(command, check=False)
    assert json.loads(path.read_text())["meta"]["reason"] == "ratio"


def save_study(files, folder):
    """The store is kept as SQL, which is small and can be read in a diff."""
    folder.mkdir()
    with chdir(folder):
        for name, text in files.items():
            Path(name).write_text(text)
        detsched.study.run("spec.toml", "out", workers=1)
        with closing(sqlite3.connect("out/study.sqlite")) as store:
            (version,) = store.execute("PRAGMA user_version").fetchone()
            lines = [*store.iterdump(), f"PRAGMA user_version = {version};"]
        Path("study.sql").write_text("\n".join(lines) + "\n")
        shutil.rmtree("out")
        shutil.rmtree("__pycache__", ignore_errors=True)


def save_all(root):
    root.mkdir()
    for name, instance in instances():
        save_solved(instance, root / name)
    for name in PROBLEM_FILES:
        save_problem_file(name, root / name.replace(".", "-"))
    save_witness(root / "witness.json")
    for name, files in STUDIES.items():
        save_study(files, root / name)


if __name__ == "__main__":
    save_all(Path(sys.argv[1]))
