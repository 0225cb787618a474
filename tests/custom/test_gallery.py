"""Each line of the gallery runs, and gives the optimum that the page shows and the oracle finds."""

import csv
import json
import re
import shlex
import sys
from fractions import Fraction
from itertools import accumulate, pairwise, permutations

import pytest

from detsched.cli import main
from tests.custom.field_oracle import answer
from tests.support import ROOT

PAGE = (ROOT / "docs" / "gallery.md").read_text()


def lines():
    for section in PAGE.split("\n## "):
        rows = re.findall(r"^\| ([^|]+) \|.*\| `(--.*)` \| (\S+) \|$", section, re.M)
        for problem, flags, shown in rows:
            table = ROOT / re.search(r"`detsched solve (\S+)`", section)[1]
            yield pytest.param(table, shlex.split(flags), shown, id=problem)


def stated(table, flags):
    """The JSON of a table under these flags, read without the kit."""
    with table.open() as file:
        jobs = list(csv.DictReader(file))
    for job in jobs:
        for header in list(job):
            if item := re.fullmatch(r"(\D+)\d+", header):
                job.setdefault(item[1], []).append(job.pop(header))
    data = {"jobs": jobs, "parameters": {}}
    for flag, text in zip(flags[::2], flags[1::2]):
        match field := flag.removeprefix("--"):
            case "set":
                name, value = text.split("=")
                data["parameters"][name] = value.split(",") if "," in value else value
            case "precedence":
                data[field] = [
                    [x, job["id"]] for job in jobs for x in re.findall(r"\w+", job[text])
                ]
            case "unavailable":
                data.setdefault(field, []).append(text.split(".."))
            case _:
                data[field] = int(text) if text.isdigit() else text
    return data


def test_no_line_is_passed_over():
    assert len(list(lines())) == PAGE.count("| `--") >= 20


@pytest.mark.filterwarnings("ignore::detsched.files.ReadNotice")
@pytest.mark.parametrize(("table", "flags", "shown"), list(lines()))
def test_a_line(table, flags, shown, monkeypatch, capsys):
    expected = answer(stated(table, flags)).optimum
    assert round(expected, 2) == Fraction(shown)

    monkeypatch.setattr(sys, "argv", ["detsched", "solve", str(table), *flags, "--json"])
    with pytest.raises(SystemExit) as ending:
        main()
    result = json.loads(capsys.readouterr().out)
    assert (ending.value.code, result["status"]) == (0, "optimal")
    slack = Fraction(1, 10**50) if result["rounded"] else 0
    assert abs(Fraction(result["objective_exact"]) - expected) <= slack


def gallery_instance(problem):
    table, flags, _ = next(line.values for line in lines() if line.id.startswith(problem))
    return stated(table, flags)


def test_a_job_deteriorates_during_its_changeover():
    data, makespans = gallery_instance("Sequence-dependent"), []
    for order in permutations(data["jobs"]):
        clock = Fraction(0)
        for before, job in pairwise([order[0], *order]):
            clock += Fraction(job["s"][int(before["no"]) - 1])
            clock += Fraction(job["a"]) + Fraction(job["b"]) * clock
        makespans.append(clock)
    assert answer(data).optimum == min(makespans)


def test_a_job_of_no_length_lets_the_activity_come_first():
    data = gallery_instance("One rate-modifying")
    data["jobs"].append({"id": "none", "a": 0})
    # After the activity of 4, the shortest job comes first, at 0.6 of its length.
    expected = sum(4 + Fraction("0.6") * end for end in accumulate([4, 5, 7, 9, 12]))
    assert answer(data).optimum == expected == Fraction("74.6") and "is then 74.6" in PAGE
