"""Each line of the gallery runs, and gives the optimum that the page shows and the oracle finds."""

import csv
import json
import re
import shlex
import sys
from fractions import Fraction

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
