"""Lists, groups and predecessors in tables and DataFrames, and the units of every field."""

import warnings
from fractions import Fraction

import pandas
import pytest

import detsched
from detsched import Custom, InputError
from tests.files.books import write_ods, write_xlsx

pytestmark = pytest.mark.filterwarnings("ignore::detsched.files.ReadNotice")


@pytest.fixture
def read(table):
    return lambda content, duration="p[k]", **options: table(
        content, "custom", duration=duration, **options
    )


def rows(instance):
    return [tuple(job)[1:] for job in instance.jobs]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("p1,p2|3,4|5,7", {}),
        ("p2,p1|4,3|7,5", {}),
        ("Week 12||P 1;p_2|3;4,0|5;7", {}),
        ("p[1],p(2)|3,4|5,7", {}),
        ("Cut,Weld|3,4|5,7", {"columns": {"p1": "Cut", "p2": "Weld"}}),
        ("p1,p2|3,4|5,7", {"columns": {"p1": "p1"}}),
        ("p1,p2,p3,p|3,4,1,1|5,7,1,1", {"ignore_columns": ["p3", "p"]}),
        ("p1 (min),p2 (s)|3,240|5,420", {"unit": "min"}),
        ("p1,p2|min,s|3,240|5,420", {"unit": "min"}),
        ("p1,p2,p unit|3,4,min|300,420,s", {"unit": "min"}),
        ("job,p1,p2|x,3,4|y,5,7|Total,8,11", {}),
    ],
)
def test_a_list_from_its_columns(read, text, options):
    assert rows(read(text, "p[k] + t", **options).instance) == [((3, 4),), ((5, 7),)]


def test_items_go_by_number_and_not_by_spelling(read):
    numbers = sorted(range(1, 13), key=str)
    text = ",".join(f"p{at}" for at in numbers) + "|" + ",".join(map(str, numbers))
    assert read(text).instance.jobs[0].p == tuple(range(1, 13))


@pytest.mark.parametrize(
    ("text", "duration", "job"),
    [
        ("p1,p2|3,4", "p[k] + p1", {"p": (3, 4), "p1": 3}),
        ("p0,p1,p2|9,3,4", "p0 + p[k]", {"p": (3, 4), "p0": 9}),
        ("p1,p2,P1,P2,P3|1,2,3,4,5", "p[k] + P[k]", {"p": (1, 2), "P": (3, 4, 5)}),
        ("p1,p2,P|1,2,3", "p[k] + P", {"p": (1, 2), "P": 3}),
        ("p11,p12,q1|1,2,3", "p1[k] + q[k]", {"p1": (1, 2), "q": (3,)}),
    ],
)
def test_names_that_resemble_items(read, tmp_path, text, duration, job):
    instance = read(text, duration).instance
    assert instance.jobs[0]._asdict() == {"id": "1"} | job
    frame = pandas.read_csv(tmp_path / "jobs.csv")
    assert Custom(duration, frame).jobs == instance.jobs
    detsched.write(instance, tmp_path / "jobs.json")
    assert detsched.read(tmp_path / "jobs.json") == instance


@pytest.mark.parametrize(
    ("text", "in_a_file", "in_a_frame"),
    [
        ("p1,p3|3,4", "a column p3, but no p2", "a column p3, but no p2"),
        ("p0,p1|3,4", "p0, but the items count from 1", "p0, but the items count from 1"),
        ("p1,p2,p3|3,,4", r"row 2, column B \('p2'\) is empty", "row 1: 'p2' is empty"),
        ("id,p1,p2|x,,|y,1,2", r"column B \('p1'\) is empty", "'p1' is empty"),
        ("p,p1|3,4", "there is a column 'p' too", "p and p1 both give the list"),
        ("p|3", "a column for each item: p1, p2", "takes no index"),
        ("p2,p3|3,4", "no header row has a column 'p1'", "a column p2, but no p1"),
        ("p1,p2|3,x", "column B", "must be a number"),
    ],
)
def test_a_broken_list_is_refused(read, tmp_path, text, in_a_file, in_a_frame):
    with pytest.raises(InputError, match=in_a_file):
        read(text)
    frame = pandas.read_csv(tmp_path / "jobs.csv")
    with pytest.raises(InputError, match=in_a_file):
        detsched.read(frame, duration="p[k]")
    with pytest.raises(InputError, match=in_a_frame):
        Custom("p[k]", frame)


def test_a_list_may_end_early(read):
    instance, notes = read("p1,p2,p3|3,4,5|6,,", "p[1]")
    assert rows(instance) == [((3, 4, 5),), ((6,),)] and "row 3 is empty" in notes
    with pytest.raises(InputError, match="'p' is a list of 1, and there are 2 stages"):
        read("p1,p2|3,4|6,", "p[machine]", stages=2)
    # A short list must not pass for the fault that excuses a doubtful total.
    with pytest.raises(InputError, match="--totals"):
        read("job,p1,p2|x,3,4|y,6,|Total,10,5", "p[1]")


def test_notes_on_what_goes_unused(read):
    notes = read("p1,p2,machine,Predecessors|3,4,2,", "p[machine]").notes
    assert "give --stages or --machines" in notes and "ignores precedence" in notes
    assert "machine is in brackets the number of the machine" in notes
    assert not read("p1,p2|3,4", "p[machine]", stages=2).notes


JOBS = [
    ["Job", "p1", "p2", "After", "Family"],
    ["door", 3, 4.5, None, "red"],
    [7, 1, 2, "door", 2],
    ["lid", 5, 6, "door; 7", "red"],
    ["pin", 2, 2, 7, 2.0],
]
FIELDS = {"duration": "p[batch]", "precedence": "After", "group": "Family", "rejection": 9}
EXPECTED = Custom(
    **FIELDS | {"precedence": [("door", 7), ("door", "lid"), (7, "lid"), (7, "pin")]},
    id=["door", 7, "lid", "pin"],
    p=[[3, 4.5], [1, 2], [5, 6], [2, 2]],
    Family=["red", "2", "red", "2"],
    name="jobs",
)


@pytest.mark.parametrize(("name", "write"), [("jobs.xlsx", write_xlsx), ("jobs.ods", write_ods)])
def test_workbooks(tmp_path, name, write):
    write(tmp_path / name, [["" if cell is None else cell for cell in row] for row in JOBS])
    assert detsched.read(tmp_path / name, **FIELDS) == EXPECTED


def test_frames():
    frame = pandas.DataFrame(JOBS[1:], columns=["id", *JOBS[0][1:]]).replace({"Family": {2: "2"}})
    whole = frame.drop(columns=["p1", "p2"]).assign(
        p=list(frame[["p1", "p2"]].to_numpy()), After=[[], ["door"], ["door", 7], [7]]
    )
    for jobs in (frame, frame.set_index("id"), whole):
        assert Custom(jobs=jobs, name="jobs", **FIELDS) == EXPECTED
        assert detsched.read(jobs, name="jobs", **FIELDS) == EXPECTED
    hours = pandas.DataFrame({"Base (h)": [1.125], "rate": [0.1], "note": ["new"]})
    instance = detsched.read(hours.astype({"rate": "float32"}), problem="sequencing", unit="min")
    assert rows(instance) == [(Fraction("67.5"), Fraction("0.1"))]


@pytest.mark.parametrize(
    ("text", "pairs"),
    [
        ('id,a,after|x,1,-|y,2,x|z,4,"x, y;"', "x<y x<z y<z"),
        ('id;a;after|x;1;|y;2;none|z;4;"y ;x"', "y<z x<z"),
        ('id,a,after|"x,y",1,|x,2,|z,4,"x,y; x"', "x,y<z x<z"),
        ("id,a,after,qty|x,1,,2|y,2,,0|z,4,x; y,2", "x#1<z#1 x#2<z#1 x#1<z#2 x#2<z#2"),
        ("id,a,after|1,1,|2,2,1.0", "1<2"),
        ("a,after,qty|1,,2|2,,1|4,2,1", "3<4"),
        ("id,a,after|Total rebuild,1,|y,2,|z,3,Total rebuild", "Total rebuild<z"),
    ],
)
def test_predecessors(read, text, pairs):
    instance, notes = read(text, "a", precedence="after")
    assert " ".join(map("<".join, instance.precedence)) == pairs
    assert ("count the jobs' rows" in notes) == ("id" not in text)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("id,a,b|door,1,|lid,2,dor", {"precedence": "b"}, "row 3, column C.*did you mean 'door'"),
        ("id,a,b|x,1,y|y,2,x", {"precedence": "b"}, "a cycle: 'x' before 'y'"),
        ("id;a;b|x;1;|y;2;|z;4;x; y", {"precedence": "b"}, "Put quotes around"),
        ("id,a|x,1", {"precedence": "b"}, "no header row has a column 'b'"),
        ("id,a|x,1", {"precedence": "id"}, "cannot be the ids"),
        ("id,a,g|x,1,red|y,2,", {"group": "g"}, r"row 3, column C \('g'\) is empty"),
        ("id,a,g|x,1,red|y,2,red|z,3,", {"group": "g"}, "row 4.*is empty"),
        ("id;a;after;note|x;1;;|y;2;;|z;4;x; y;", {"precedence": "after"}, "row 4.*quotes"),
        ("a,g|1,2", {"group": "g", "parameters": {"g": 1}}, "'g' is a parameter"),
        ("id,a,g|x,1,red", {"group": "g", "setup": "g"}, "row 2, column C"),
    ],
)
def test_bad_predecessors_and_groups(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, "a", **options)


@pytest.mark.parametrize(
    "text",
    [
        "a,Paint colour|1,red|2,Red|4, red ",
        "a,Paint colour|1,deep red|2,deep  red|4,deep red",
        'a,Paint colour|1,"1,1"|2,"1,10"|4,"1,1"',
        "a;Paint colour|1;1,5|2;1,125|4;1,50",
        "a,Paint colour|1,1|2,2|4,1.0",
        "a;Paint colour|1;1,5|2;15|4;1,50",
        "a,Paint colour|1,red|2,blue|4,red|7,Total",
    ],
)
def test_groups(read, text):
    assert read(text, "a", group="Paint colour").instance.structure.groups == [0, 1, 0]


def test_a_table_has_the_groups_of_the_same_json(read, table):
    groups = ["a", "A", "1.1", "1.10", "m2", "m²"]
    reading = read("a,g|" + "|".join(f"1,{name}" for name in groups), "a", group="g", setup=10)
    same = Custom("a", group="g", setup=10, a=[1] * 6, g=groups)
    assert reading.instance.structure.groups == same.structure.groups == [0, 1, 2, 2, 3, 4]
    assert "'A' apart from 'a'" in reading.notes and "'1.10' as '1.1'" in reading.notes
    built_in = table("id,group,base,setup|x,m2,1,1|y,m²,1,5|z,M2,1,1", "groups").instance
    assert len(built_in.groups) == 2


def test_a_cell_that_is_not_read_may_hold_anything():
    frame = pandas.DataFrame({"a": [1, 2], "remark": [{"by": "Ann"}, None]})
    assert rows(detsched.read(frame, duration="a")) == [(1,), (2,)]


@pytest.mark.parametrize(
    ("text", "fields", "job"),
    [
        ("a,due,Unit|1,2,h", {"require": "C <= due"}, (60, 120)),
        ("a,e,Unit|1,2,h", {"rejection": "e"}, (60, 120)),
        ("a,e (EUR),Unit|1,2,h", {"rejection": "e"}, (60, 2)),
        ("a (h),w ($)|1,2", {"objective": "max(C) + sum(w*(C > 9))"}, (60, 2)),
        ("a,e,Unit|1,2,h", {"rejection": "e", "objective": "sum(C > 9)"}, (60, 2)),
        ("a,w,e,Unit|1,2,3,h", {"rejection": "e", "objective": "sum(w*C)"}, (60, 2, 3)),
        ("a,w,Unit|1,2,h", {"objective": "max(C) + sum(w*C)/n"}, (60, 2)),
        ("a,s,m,Unit|1,2,3,h", {"setup": "s + m*waited"}, (60, 120, 3)),
        ("a,b,Unit|1,2,h", {"duration": "a + previous(b, 0)"}, (60, 120)),
        ("a,b,Unit|1,2,h", {"duration": "a + b*sum_before(C - t)"}, (60, 2)),
        ("a,b,Unit|1,2,h", {"duration": "a + max_all(b)"}, (60, 120)),
        ("s1,no,Unit|2,1,h", {"duration": "s[previous(no, no)]"}, ((120,), 1)),
        ("a,b1,no,Unit|2,5,1,%", {"duration": "a + b[no]*t"}, (2, (Fraction(1, 20),), 1)),
        ("a (h),b1 (1/h)|1,6", {"duration": "a*(1 + b[k]*t)"}, (60, (Fraction(1, 10),))),
        ("a,b1 (min/h)|1,6", {"duration": "a + b[1 + floor(t/999)]*floor(t/60)"}, (1, (6,))),
        ("a,b (min/h)|1,6", {"duration": "a + b*t/60", "require": "b > 0"}, (1, 6)),
        ("a,b (%)|1,6", {"require": "b/100 < 1"}, (1, 6)),
        ("p1 (%),p2 (%)|5,6", {"duration": "p[k]/100 + p1/100"}, ((5, 6), 5)),
        ("a,g,Unit|2,1,h", {"duration": "a/V[g]", "parameters": {"V": [2]}}, (120, 1)),
    ],
)
def test_units(read, text, fields, job):
    instance = read(text, **{"duration": "a", "unit": "min"} | fields).instance
    assert rows(instance) == [job]


def test_what_units_leave_alone_or_in_doubt(read):
    assert read("a (h)|1", "a", unit="min", unavailable=[[1, 2]]).instance.unavailable == ((1, 2),)
    notes = read("a (h),w,e|1,2,3", "a", unit="min", objective="sum(w*C)", rejection="e").notes
    assert "'w' has no unit" in notes and "'e' has no unit" in notes
    assert (
        "multiply it by 60" in read("a (h),d (h)|1,2", "a", unit="min", require="C <= 60*d").notes
    )
    for text, fields, message in [
        ("a (h),due|1,2", {"require": "C <= due"}, "'due' could be in min"),
        ("p1 (h),p2|1,2", {"duration": "p[k]"}, "'p2' could be in min"),
        ("p1 (kg),p2 (g)|1,2", {"duration": "p[k]/V", "parameters": {"V": 1}}, "both kg and g"),
    ]:
        with pytest.raises(InputError, match=message):
            read(text, **{"duration": "a", "unit": "min"} | fields)


def test_a_problem_file_replaces_the_fields_and_keeps_generated_pairs(tmp_path):
    (problem := tmp_path / "p.toml").write_text(
        'duration = "a*V[machine]"\nstages = 2\nprecedence = "after"\nrequire = ["C > 0"]\n'
        "unavailable = [[1.5, 2]]\nparameters.V = [0.1, 2]"
    )
    drawn = detsched.generate(problem, 8)
    detsched.write(drawn, path := tmp_path / "jobs.jsonl")
    with warnings.catch_warnings(action="error"):
        assert detsched.read(path) == detsched.read(path, problem=problem) == drawn
    assert drawn.precedence and drawn.parameters == {"V": (Fraction(1, 10), 2)}
    (plain := tmp_path / "plain.json").write_text('{"duration": "a"}')
    with pytest.warns(detsched.files.ReadNotice) as notes:
        instance = detsched.read(path, problem=plain, require="C > 1")
    assert (instance.stages, instance.precedence, instance.require) == (1, (), ("C > 1",))
    text = " ".join(str(note.message) for note in notes)
    assert "'require' is replaced" in text and "'precedence' is dropped" in text
    assert "'stages' is dropped" in text
    detsched.write(Custom("a", a=[1, 2]), path)
    with pytest.warns(detsched.files.ReadNotice, match="no job has the column 'after'"):
        detsched.read(path, problem=problem)


def test_a_keyword_that_names_a_parameter_sets_it():
    stated = {"duration": "a*stages", "parameters": ["stages"]}
    instance = detsched.generate(stated, 2, stages=3)
    assert (instance.stages, instance.parameters) == (1, {"stages": 3})
    assert detsched.generate({"duration": "a*stages"}, 2, stages=3).stages == 3
