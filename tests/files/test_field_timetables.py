"""Timetables with stages, groups, idle machines, unavailable periods and rejected jobs."""

import csv
import json
from itertools import islice
from random import Random

import openpyxl
import pytest
from typer.testing import CliRunner

import detsched
from detsched import Custom, InputError
from detsched.cli.app import application
from detsched.files import ReadNotice
from tests.custom.mixtures import random_mixture

pytestmark = pytest.mark.filterwarnings("ignore:.*ordered by their start")

SHOP = Custom(
    "p[machine]",
    stages=2,
    rejection="e",
    unavailable=[[5, 8]],
    id=["door", "lid", "pin"],
    p=[[3, 4], [1, 6], [9, 9]],
    e=[50, 50, 2],
)
UNRELATED = Custom("p[machine]", machines=3, id=["x", "y"], p=[[9, 1, 9], [9, 9, 1]])


def shuffle_rows(path, rng):
    header, *rows = csv.reader(path.read_text().splitlines())
    rng.shuffle(rows)
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])


@pytest.mark.filterwarnings("ignore:.*No formula uses")
def test_any_instance_and_its_timetables_read_back(tmp_path):
    done = 0
    for seed in range(120):
        rng = Random(seed)
        try:
            instance = detsched.from_dict(random_mixture(seed, 4))
            schedules = list(islice(instance.schedules(), 150))
            evaluation = detsched.evaluate(instance, instance.named(rng.choice(schedules)))
        except (InputError, IndexError):
            continue
        done += 1
        detsched.write(instance, tmp_path / "instance.json")
        assert detsched.read(tmp_path / "instance.json") == instance
        for name in ("plan.xlsx", "plan.tsv", "plan.csv")[seed % 3 :]:
            detsched.write(evaluation, path := tmp_path / name)
            assert detsched.read_schedule(path, instance) == evaluation.schedule
        shuffle_rows(path, rng)
        assert detsched.read_schedule(path, instance) == evaluation.schedule
        assert detsched.read_schedule(path) == evaluation.schedule
        assert (
            detsched.read_schedule(frame := evaluation.to_pandas(), instance) == evaluation.schedule
        )
        assert len(frame) == len(evaluation.readable(99)["job"])
        assert evaluation._repr_html_() and json.dumps(evaluation.to_dict())
    assert done > 80


def test_every_form_shows_stages_periods_and_rejected_jobs(tmp_path):
    evaluation = detsched.evaluate(SHOP, [["door", "lid"]])
    assert (evaluation.objective, evaluation.rejected) == (20, ["pin"])
    detsched.write(evaluation, tmp_path / "plan.csv")
    assert (tmp_path / "plan.csv").read_text().splitlines() == [
        "job,batch,start,end,stage,idle,waited_for,rejected",
        "door,1,0,3,1,0,,no",
        "door,1,8,12,2,8,5 to 8,no",
        "lid,1,3,4,1,0,,no",
        "lid,1,12,18,2,0,,no",
        "pin,,,,,,,yes",
    ]
    detsched.write(evaluation, tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert list(book["Unavailable"].values) == [("from", "to"), (5, 8)]
    assert list(book["Timetable"].values)[-1] == ("pin", *[None] * 6, "yes")
    data = evaluation.to_dict()
    assert data["rejected"] == ["pin"] and [job["stage"] for job in data["jobs"]] == [1, 2, 1, 2]
    frame = evaluation.to_pandas()
    assert list(frame[frame.rejected].job) == ["pin"] and frame.stage.dtype == "Int64"
    assert "Unavailable: 5 to 8. Rejected, which adds 2" in evaluation._repr_html_()
    assert "rejected" not in detsched.evaluate(UNRELATED, [["x", "y"]]).to_dict()


def test_groups_go_by_name_also_with_no_job_scheduled(tmp_path):
    instance = Custom("a", group="g", rejection=1, a=[1, 2], g=["red", "=blue"])
    assert detsched.evaluate(instance, [["2"]]).to_dict()["jobs"][0]["group_name"] == "=blue"
    empty = detsched.evaluate(instance, [])
    assert empty.readable(9)["group"] == ["red", "=blue"]
    detsched.write(empty, path := tmp_path / "plan.csv")
    assert path.read_text().splitlines()[1:] == ["1,,,,red,yes", "2,,,,'=blue,yes"]
    assert detsched.read_schedule(path, instance) == []


def test_jobs_that_take_no_time_keep_their_order(tmp_path):
    instance = Custom("a", objective="sum(k*w)", a=[0] * 5 + [1], w=range(6))
    evaluation = detsched.evaluate(instance, [list("534126")])
    detsched.write(evaluation, path := tmp_path / "plan.csv")
    shuffle_rows(path, Random(0))
    assert detsched.read_schedule(path, instance) == evaluation.schedule


@pytest.fixture
def plan(tmp_path):
    def read(text, instance):
        (tmp_path / "plan.csv").write_text(text.replace("|", "\n"))
        return detsched.read_schedule(tmp_path / "plan.csv", instance)

    return read


def test_timetables_written_by_hand(plan):
    assert plan("job,machine|y,3|x,2", UNRELATED) == [[], ["x"], ["y"]]
    assert plan("job,machine|y,30|x,20", Custom("1", id=["x", "y"], machines=2)) == [["x"], ["y"]]
    assert plan("job,batch,stage|pin,1,a|lid,1,b|door,1,c", SHOP) == [["pin", "lid", "door"]]
    with pytest.warns(ReadNotice, match="no row counts as rejected: 'door', 'pin'"):
        assert plan("job,batch|lid,1", SHOP) == [["lid"]]


@pytest.mark.parametrize(
    "text",
    [
        "job,batch,start|x,1,|y,1,4|z,2,9",
        "job,batch,start|z,2,|y,1,4|x,1,0",
        "job,batch,start|x,1,0|y,1,inf|z,2,inf",
        "job,batch,start,position|x,1,,left|y,1,,right|z,2,,left",
        "job;batch;start;end|y;1;5;6.5|x;1;1.125;5|z;2;9;10",
    ],
)
def test_odd_starts_that_leave_no_doubt(plan, text):
    assert plan(text, None) == [["x", "y"], ["z"]]


@pytest.mark.parametrize(
    ("text", "instance", "message"),
    [
        ("job,machine|x,0|y,1", UNRELATED, "row 2.*a machine from 1 to 3"),
        ("job,machine|x,1|y,2.5", UNRELATED, "row 3.*a machine from 1 to 3"),
        ("job,machine,rejected|x,1,|y,,yes", UNRELATED, "job 'y' is missing"),
        ("job,batch,rejected|door,1,no|lid,,no", SHOP, "row 3.*must be a number"),
        ("job,batch,start|door,1,3|lid,1,", SHOP, "row 3.*is empty"),
        ('job,batch,start|door,1,900|lid,1,"1,200"', SHOP, "row 3.*thousands separator"),
        ("job,batch,rejected|door,1,yes", SHOP, "both rejected and scheduled"),
        ("job,batch,rejected|door,1,no|door,,yes", SHOP, "both rejected and scheduled"),
        ("job,batch,rejected|dor,,yes", SHOP, "unknown job 'dor'"),
        ("job,batch,stage|door,1,1|lid,1,1|lid,1,2|door,1,2", SHOP, "same order.*job 'door'"),
        ("job,batch,stage|door,1,1|door,1,2|lid,1,2", SHOP, "the same jobs"),
        ("job,batch,stage|door,1,1|door,1,1", SHOP, "is repeated"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*counts as rejected")
def test_a_timetable_that_could_lose_or_move_a_job_is_refused(plan, text, instance, message):
    with pytest.raises(InputError, match=message):
        plan(text, instance)


def run(*arguments):
    outcome = CliRunner().invoke(application(), list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    return outcome.stdout


def test_a_flow_shop_from_a_table(tmp_path):
    (jobs := tmp_path / "jobs.csv").write_text("job,p1,p2,due\ndoor,3,4,9\nlid,1,2,40\n")
    flags = ["--stages", 2, "--duration", "p[machine] + 0.02*t", "--require", "C <= due"]
    flags += ["--objective", "max(C) + sum(C)/n"]
    plan, picture = tmp_path / "plan.xlsx", tmp_path / "plan.png"
    first = json.loads(run("solve", jobs, *flags, "--output", plan, "--plot", picture, "--json"))
    # lid ends at 3.02, and door at 4.02 + 4.0804.
    assert (first["status"], first["objective"]) == ("optimal", 8.1004 + (3.02 + 8.1004) / 2)
    assert picture.exists() and "stage" in run("evaluate", jobs, plan, *flags)
    assert "optimal" in run("solve", jobs, *flags, "--warm-start", plan, "--method", "subset-dp")
    with pytest.raises(InputError, match=r"job 'door'.* breaks the requirement 'C < 8'"):
        run("evaluate", jobs, plan, *flags, "--require", "C < 8")


def drawn(*flags):
    return detsched.from_dict(json.loads(run("generate", "--jobs", 2, *flags)))


def test_flags():
    instance = drawn(
        *("--duration", "V[machine]*W[1]*X[1]*B*stages", "--objective", "-max(C)", "--stages", 3),
        *("--set", "V=1, -2,.5,B=2", "--set", "W=[3],X=4,", "--set", "stages=7"),
        *("--unavailable", "-1.5..2", "--unavailable", "7/2 .. 4", "--rejection", "-e"),
    )
    assert instance.parameters == {"V": (1, -2, 0.5), "B": 2, "W": (3,), "X": (4,), "stages": 7}
    assert (instance.stages, instance.unavailable) == (3, ((-1.5, 2), (3.5, 4)))
    assert (instance.objective, instance.rejection) == ("-max(C)", "-e")
    assert drawn("--duration", "a", "--setup", 1, "--batches", 2).batches == 2
    assert drawn("--duration", "a*group", "--group", "group").group == "group"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--unavailable", "15-20"], "FROM..TO"),
        (["--unavailable", "1...5"], "FROM..TO"),
        (["--unavailable", "20..15"], "runs backwards"),
        (["--set", "B=0,5"], "is a list.*decimal point"),
        (["--set", "B=1,,2"], "must be a number"),
    ],
)
def test_bad_flags(flags, message):
    with pytest.raises(InputError, match=message):
        drawn("--duration", "a*B", *flags)
