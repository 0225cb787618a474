"""The note that idle time could help."""

from random import Random

import pytest

import detsched
from detsched import Custom
from detsched.descriptions import describe
from tests.support import command, json_lines

PERIODIC = "p + 2*(t - 24*floor(t/24) > 16) + (t - 24*floor(t/24) < 6)"


def instance_of(duration, objective, jobs, **fields):
    rng = Random(jobs)
    ranges = {"p": (2, 20), "w": (1, 9), "d": (30, 60 + 5 * jobs), "s": (-50, 50)}
    columns = {name: [rng.randint(*ends) for _ in range(jobs)] for name, ends in ranges.items()}
    return Custom(duration, columns, objective, **fields)


def notes(instance):
    return describe(instance).notes(instance)


@pytest.mark.parametrize("jobs", [3, 500])
@pytest.mark.parametrize(
    ("duration", "objective"),
    [
        ("p", "sum(abs(C - d))"),
        ("p", "sum(w*max(0, d - C) + max(0, C - d))"),
        ("p + t/10", "max((C - d)^2)"),
        ("p", "sum(C < d)"),
        ("p", "sum(C < 10^6)"),
        ("p", "sum(w/C)"),
        ("p", "sum(-w*C)"),
        ("p", "sum(C - 24*floor(C/24))"),
        ("p", "sum(C^2 - 1000*(C > 2*d - 5))"),
        ("p + 9*(t < 3)", "makespan"),
        ("p + sqrt(t) + (t < 2*d)/2", "makespan"),
        ("p + 9*(waited < 30)", "makespan"),
        ("p/(1 + t)", "sum(C)"),
        ("p*k + (k - 1)*(t < d)", "sum(C)"),
        (PERIODIC, "sum(w*C)"),
    ],
)
def test_a_fall_is_noted(duration, objective, jobs):
    (note,) = notes(instance_of(duration, objective, jobs))
    assert "idle" in note and "waits" in note


@pytest.mark.parametrize("jobs", [3, 500])
@pytest.mark.parametrize(
    ("duration", "objective"),
    [
        ("p + w*t", "makespan"),
        ("p", "sum(w*max(0, C - s))"),
        ("p", "max(C - s)"),
        ("p", "sum(w*(C > d))"),
        ("p", "sum(s*s*C + s)"),
        ("p", "sum(C/(1 + C))"),
        ("p", "sum(log(C))"),
        ("p", "sum((C - d)^2 if C > d else 0)"),
        ("p", "sum(w*(1 - exp(-C/d)))"),
        ("p", "sum(ceil(C/24))"),
        # No job can end before its own length.
        ("p", "sum(abs(C - p))"),
        ("p + 1/(1 + t)", "sum(C)"),
        ("p*(1 - t/10^5)", "sum(C)"),
        ("max(1, p - t/2)", "sum(C)"),
        ("p*k^-0.3 + w*(t > d)", "sum(C)"),
        ("p*(1 + sum_before(p))^-0.5 + waited/9", "sum(C)"),
    ],
)
def test_rising_costs_get_no_note(duration, objective, jobs):
    assert notes(instance_of(duration, objective, jobs)) == []


LISTED = {"parameters": {"V": [1, 2]}}


@pytest.mark.parametrize("jobs", [3, 300])
@pytest.mark.parametrize(
    ("duration", "objective", "fields", "words"),
    [
        ("p", "-max(C)", {}, "lower the objective"),
        ("p", "max(C) - sum(C)/n/2", {}, "lower the objective"),
        ("p", "sum((2*k - n - 1)*C)", {}, "lower the objective"),
        ("p", "sum(C)", {"require": "t >= d"}, "meet a requirement"),
        # No schedule without idle time comes near these times.
        ("p", "sum(C)", {"require": "t >= 10^6"}, "meet a requirement"),
        ("p", "max(C) + 10^7*sum(C < 10^6)", {}, "lower the objective"),
        ("p*(1 - t/10^5)", "sum(C)", {"require": "C <= 9*d"}, None),
        ("p + 9*(t < d)", "sum(C)", {"stages": 2}, "lower the objective"),
        ("p + 9*(t < d)*(V[machine] == 1)", "sum(C)", {"stages": 2, **LISTED}, "lower"),
        ("p + 9*(waited < 30)", "sum(C)", {"setup": "w"}, "lower the objective"),
        ("p", "sum(C)", {"setup": "9*(t < d)"}, "lower the objective"),
        ("p + 2*sum_before(C < d)", "sum(C)", {}, "lower the objective"),
        ("p", "sum(abs(C - d))", {"rejection": "w"}, "cost can fall"),
        ("p + t/100", "2*max(C) + sum(w*C)/n", {"require": "C <= 9*d"}, None),
        ("p + t/100", "sum(C - t)", {"machines": 2}, None),
        ("p*V[machine] + w*(t > d)", "sum(C)", {"stages": 2, "release": "s", **LISTED}, None),
        ("(p + t/100)/V[machine]", "makespan", {"machines": 2, **LISTED}, None),
        ("p + t/100", "sum(C)", {"unavailable": [[15, 20], [40, 52]]}, None),
        ("p + waited/100", "sum(C)", {"setup": "(k > 1)*(3 + waited/9)", "batches": 2}, None),
        ("p + sum_before(C - t)/100 + previous(w, 0)", "sum(C)", {}, None),
        ("p + t/100", "sum(C)", {"group": "w", "setup": "w*(1 + t/100)"}, None),
        ("p*(1 - t/10^5)", "sum(C)", {"precedence": [[2, 1]], "rejection": "d"}, None),
    ],
)
def test_the_note_under_further_fields(duration, objective, fields, words, jobs):
    found = notes(instance_of(duration, objective, jobs, **fields))
    assert [str(words) in note for note in found] == [True] * bool(words)


def test_likely_slips_are_noted():
    lists = {"p": [[3, 4, 5], [5, 6, 7]]}
    assert "Give 'stages'" in notes(Custom("p[machine]", lists))[0]
    assert "there are 2 machines" in notes(Custom("p[machine]", lists, machines=2))[0]
    assert "'V' has 2 items" in notes(Custom("V[machine]", {"id": [1]}, **LISTED))[0]
    assert notes(Custom("p[machine]", lists, stages=3)) == []
    assert notes(Custom("p[machine] + p[k]", lists)) == []

    columns = {"a": [1, 2], "group": [1, 2]}
    assert 'set group = "group"' in notes(Custom("a", columns))[0]
    assert notes(Custom("a*group", columns)) == notes(Custom("a", columns, group="group")) == []


def test_one_job_in_thousands_is_enough():
    gains = [job % 97 for job in range(3000)]
    weights = [gain + 1 + job % 5 for job, gain in enumerate(gains)]
    instance = Custom("1", objective="sum(w*C - g*C)", w=weights, g=gains)
    assert notes(instance) == []
    weights[1234] = gains[1234] - 1
    assert notes(instance.replace(w=weights))


def test_the_note_is_shown_wherever_a_result_is(tmp_path):
    # Waiting until 9 would cost nothing.
    instance = Custom("p", objective="sum(abs(C - d))", p=[1], d=[10])
    result = detsched.solve(instance)
    (note,) = result.notes
    assert (result.status, result.objective, result.message) == ("optimal", 9, None)
    assert "idle" in result._repr_html_()
    assert detsched.compare(instance, ["auto", "spt"])._repr_html_().count("never waits") == 1
    detsched.write(instance, path := tmp_path / "early.json")
    for words in (["solve", path], ["compare", path, "--methods", "auto,spt"]):
        assert " ".join(command(*words).stdout.split()).count(note) == 1
        assert json_lines(command(*words, "--json").stdout)[0]["notes"] == [note]
    assert detsched.solve(instance.replace(objective="sum(C)")).to_dict()["notes"] == []


def test_a_run_that_begins_later_has_waited_less_at_a_release():
    instance = Custom("1 + 5*waited", release="r", r=[0, 10])
    result, held_back = detsched.solve(instance), detsched.solve(instance.replace(r=[9, 10]))
    assert (result.objective, held_back.objective) == (17, 16) and "Waiting" in result.notes[0]
    assert not detsched.solve(instance.replace(r=[10, 10])).notes
