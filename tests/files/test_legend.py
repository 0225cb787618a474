"""A solver's values and the file's legend alone give an optimal schedule, whatever the ids are."""

import json
import re
import subprocess
from collections import defaultdict

import highspy
import pulp
import pytest
from ortools.sat.python import cp_model

import detsched

IDS = [
    "a\nENDATA\r\nEnd\nMinimize",
    '*\\ # */ "q" \\',
    "é工\U0001f525\u2028\x85\x7f",
    "x: 1 >= 2 " * 300 + ".",
    "工" * 500,
]
GROUPS = ["g\nEnd", "h", "\\i"]
INSTANCES = {
    "linear": lambda: detsched.LinearBatch(6, 5, id=IDS, rate=[0.5, 9, 0.5, 6, 1]),
    "step": lambda: detsched.StepBatch(9, 5, id=IDS, base=[2, 7, 2, 4, 3], penalty=[9, 2, 1, 8, 7]),
    "packing": lambda: detsched.OpenEndPacking(6, id=IDS, size=[3, 9, 3, 5, 2]),
    "sequencing": lambda: detsched.Sequencing(id=IDS, base=[3, 1, 3, 7, 2], rate=[1, 2, 1, 0.5, 0]),
    "v": lambda: detsched.Sequencing(id=IDS, rate=[0.5, 2, 0.25, 1, 1.5]),
    "groups": lambda: detsched.Groups(
        1,
        0.25,
        [{"id": name, "setup": setup} for name, setup in zip(GROUPS, [4, 1, 4])],
        id=IDS,
        group=[GROUPS[at] for at in (0, 1, 2, 0, 2)],
        base=[1, 3, 2, 2, 1],
    ),
    "machines": lambda: detsched.Custom(
        "a + (t > 2)", objective="sum(C)", machines=2, id=IDS, a=[3, 1, 3, 5, 2]
    ),
    "batches": lambda: detsched.Custom("a + 4*(waited > 3)", setup=3, id=IDS, a=[3, 1, 3, 3, 3]),
}


def comments(path):
    text = path.read_text(encoding="ascii")
    mark = {".mps": "*", ".lp": "\\", ".pbtxt": "#"}[path.suffix]
    lines = [line[2:] for line in text.splitlines() if line.startswith(f"{mark} ")]
    assert all(len(line) < 250 and line.isprintable() for line in lines)
    return "\n".join(lines).replace("\n...", "")


def by_highs(path):
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 0)
    assert solver.readModel(str(path)) != highspy.HighsStatus.kError
    solver.run()
    return dict(zip(solver.getLp().col_names_, solver.getSolution().col_value))


def by_cbc(path):
    answer = path.with_suffix(".txt")
    command = [pulp.PULP_CBC_CMD.pulp_cbc_path, path, "solve", "solution", answer]
    subprocess.run(command, check=True, capture_output=True, timeout=120)
    status, *rows = answer.read_text().splitlines()
    assert status.startswith("Optimal")
    return {row.split()[-3]: float(row.split()[-2]) for row in rows}


def by_cpsat(path):
    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    assert model.proto.parse_text_format(path.read_text())
    solver.parameters.num_workers, solver.parameters.catch_sigint_signal = 8, False
    assert solver.solve(model) == cp_model.OPTIMAL
    return {v.name: x for v, x in zip(model.proto.variables, solver.response_proto.solution)}


def schedule(legend, values):
    """Follows the legend's words."""
    jobs, group_of = defaultdict(list), {}
    quoted = r'"(?:[^"\\]|\\.)*"'
    for letter, number, job, group in re.findall(
        rf"^([A-Z]) (\d+): ({quoted})(?: in ({quoted}))?$", legend, re.M
    ):
        jobs[letter, int(number)].append(json.loads(job))
        group_of[json.loads(job)] = group and json.loads(group)
    placed = set()

    def take(letter, number):
        left = [job for job in jobs[letter, number] if job not in placed]
        taken = [job for job in left if group_of[job] == group_of[left[0]]]
        taken = taken if taken and group_of[taken[0]] else taken[:1]
        placed.update(taken)
        return taken

    def chosen(stem):
        """The numbers in each such variable's name, as many times as its value."""
        return sorted(
            tuple(map(int, name.split("_")[1:]))
            for name, value in values.items()
            if name.split("_")[0] == stem
            for _ in range(round(value))
        )

    runs = defaultdict(list)
    if "switch_J" in legend:
        row, left = [], False
        for number in range(len(IDS) - 1):
            left ^= (number,) in chosen("switch")
            row = take("J", number) + row if left else row + take("J", number)
        return [take("F", 0) + row]
    if "at_J_K" in legend:
        steps = [take("J", number) for number, _ in sorted(chosen("at"), key=lambda at: at[1])]
        return steps if any(group_of.values()) else [[job for [job] in steps]]
    if "move_M_K_I" in legend:
        for numbers in chosen("move"):
            meaning = re.search("^move_{}_{}_{}: (.*)".format(*numbers), legend, re.M)[1]
            if meaning != "no job":
                run = len(runs) - ("first in its run" not in meaning)
                runs[run] += take("J", int(re.search(r"J (\d+)", meaning)[1]))
    elif "closing_C" in legend:
        last = [job for (number,) in chosen("extended") for job in take("E", number)]
        for number, run in chosen("in"):
            runs[run] += take("J", number)
        for run, (number,) in enumerate(chosen("closing")):
            runs[run] += take("C", number)
        runs[0] += last
    else:
        for stem in ("in", "inside", "closing", "extended"):
            for number, run in chosen(stem):
                runs[run] += take("J", number)
    return [run for run in runs.values() if run]


@pytest.mark.parametrize("name", INSTANCES)
@pytest.mark.parametrize("formulation", ["plain", "strong"])
def test_the_legend_leads_back_to_an_optimal_schedule(tmp_path, name, formulation):
    instance = INSTANCES[name]()
    best = detsched.solve(instance, "brute-force").objective
    readers = {".mps": [by_highs, by_cbc], ".lp": [by_highs, by_cbc], ".pbtxt": [by_cpsat]}
    for suffix, solvers in readers.items():
        detsched.export(instance, path := tmp_path / f"model{suffix}", formulation=formulation)
        legend = comments(path)
        explained = {stem.split("_")[0] for stem in re.findall(r"^(\w+): ", legend, re.M)}
        for solver in solvers:
            values = solver(path)
            assert {variable.split("_")[0] for variable in values} <= explained
            assert detsched.evaluate(instance, schedule(legend, values)).objective == best
