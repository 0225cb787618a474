"""A problem in formulas follows the same rules for units as the built-in ones."""

from fractions import Fraction

import pytest

from detsched import InputError
from tests.files.books import Shown, write_ods, write_xlsx

LINEAR, PROPORTIONAL = "a + b*t", "a*(1 + b*t)"


@pytest.fixture
def job(table):
    """The first job's numbers, and the notes."""

    def read(content, duration, **options):
        instance, notes = table(content, "custom", duration=duration, **options)
        return tuple(instance.jobs[0])[1:], notes

    return read


@pytest.mark.parametrize("unit", [None, "min", "h"])
@pytest.mark.parametrize("base", ["a", "a (min)", "a (h)", "a (shifts)"])
@pytest.mark.parametrize(
    "rate", ["b", "b (min/h)", "b (h/h)", "b (1/h)", "b (%/min)", "b (%)", "b (h)", "b (min/shift)"]
)
def test_the_same_table_reads_alike_in_both_problems(table, base, rate, unit):
    def outcome(problem, **fields):
        try:
            instance = table(f"{base},{rate}|120,3", problem, unit=unit, **fields).instance
        except InputError:
            return "refused"
        return tuple(instance.jobs[0])

    assert outcome("custom", duration=LINEAR) == outcome("sequencing")


@pytest.mark.parametrize(
    ("text", "duration", "unit", "numbers"),
    [
        ("a,b,Unit|2,3,h", LINEAR, "min", (120, 3)),
        ("a (h),b (%/day)|2,24", PROPORTIONAL, "h", (2, Fraction(1, 100))),
        ("a,b|h,%/h|2,60", PROPORTIONAL, "min", (120, Fraction(1, 100))),
        ("a (h),b,b unit|2,60,%/h", PROPORTIONAL, "min", (120, Fraction(1, 100))),
        ("a (h),b (1/h)|2,6", "a*exp(b*t)", "min", (120, Fraction(1, 10))),
        ("a (h),b (1/h)|2,6", "a*(1 + b*t)**(1/k)", "min", (120, Fraction(1, 10))),
        ("a (min),c (min/h²)|2,36", "a + c*t**2", "min", (2, Fraction(1, 100))),
        ("a (h),b (min/job)|2,6", "a + b*k", "h", (2, Fraction(1, 10))),
        ("a (h),b|2,-1", "a*k**b", "min", (120, -1)),
        ("a (h)|2", "a*(1 + sum_before(a))**-0.322", "min", (120,)),
        ("a (h)|2", "a*(1 + sum_before(a))**0.5", "min", (120,)),
        ("a (h),b|2,1", "a**b", "min", (120, 1)),
        ("size,speed (pcs/h)|2,60", "size/speed", "min", (2, 1)),
        ("a (machine hours),b|2,1", LINEAR, "min", (120, 1)),
        ("a (h),night_shift|2,1", "a*(1 + night_shift)", None, (2, 1)),
        ("a (s),d,v (m/s)|2,9,3", "a + d/v", "s", (2, 9, 3)),
        ("a,b (%)|2,5", "a*(1 + b)*(1 + 0.01*t)", None, (2, Fraction(1, 20))),
        ("a,b (%)|2,5", "a*(1 + b)*t/100", None, (2, Fraction(1, 20))),
        ("a,b (%)|2,5", "a*exp(b*t)/100", None, (2, Fraction(1, 20))),
        ("a,b (%)|2,5", "a + b*exp(t/100)", None, (2, Fraction(1, 20))),
        ("a (min),b (min/h)|2,6", "a + b*60*floor(t/60)", "min", (2, Fraction(1, 10))),
        ("a (min),b (min/h)|2,6", "a + b*(t - 60*floor(t/60))", "min", (2, Fraction(1, 10))),
        ("a (min),b (min/h),v|2,6,1", "(a + b*t)/v", "min", (2, Fraction(1, 10), 1)),
        ("Line 3 (OEE 85%),b|a,|2,1", LINEAR, None, (2, 1)),
        ("a (last week) [h],b|2,1", LINEAR, "min", (120, 1)),
        ("a (h/week),b|2,1", LINEAR, "min", (120, 1)),
        ("a (95th pct),b|2,1", LINEAR, None, (2, 1)),
        ("a (s),b (min/h)|2,6", "a/60 + b*t", "s", (2, Fraction(1, 10))),
        ("a (min),b (min/h)|2,6", "a + b*max(0, t - 60)", "min", (2, Fraction(1, 10))),
        ("a (min),Rate (min/h)|,b|2,6", LINEAR, "min", (2, Fraction(1, 10))),
        ("a,Rate (%)|,b|2,5", LINEAR, None, (2, Fraction(1, 20))),
        ("a,b (percent)|2,5", LINEAR, None, (2, Fraction(1, 20))),
        ("a,b (‰)|2,5", LINEAR, None, (2, Fraction(1, 200))),
        ("a,b,b unit|2,5,%", LINEAR, None, (2, Fraction(1, 20))),
        ("a,scrap_pct|2,5", "a + scrap_pct", None, (2, 5)),
    ],
)
def test_each_column_is_converted_as_the_formula_uses_it(job, text, duration, unit, numbers):
    assert job(text, duration, unit=unit)[0] == numbers


@pytest.mark.parametrize(
    ("text", "duration", "unit", "message"),
    [
        ("a (h),b|2,1", PROPORTIONAL, "min", "'b' could be per min, .* or per h"),
        ("a (h),b|2,1", "a + b*k", "min", "'b' could be in min, .* or in h"),
        ("a (h),b (min/h)|2,1", PROPORTIONAL, "min", r"as in 'b \(1/h\)'"),
        ("a (h),b (h)|2,1", "a + b*sqrt(t)", "min", "would be a guess"),
        ("a,b (1/h),c (1/min)|2,1,1", "a*(1 + b*t + c*t)", None, "per min, but the unit is h"),
        ("a (h),b (%/month)|2,1", PROPORTIONAL, "h", "unit 'months' is not known"),
        ("a (h),b (min/100 h)|2,1", LINEAR, "h", "unit '100 h' is not known"),
        ("a (min),b (min/h)|2,6", "a + 0.5*b*t", None, "Give --unit"),
        ("a (h),b|2,0:03", LINEAR, "h", "'b' is no time"),
    ],
)
def test_what_cannot_be_converted_is_refused(job, text, duration, unit, message):
    with pytest.raises(InputError, match=message):
        job(text, duration, unit=unit)


@pytest.mark.parametrize("unit", [None, "h"])
@pytest.mark.parametrize(
    "due",
    [
        "due (working days)|2",
        "Due in business days|2",
        "due_workdays|2",
        "due (Arbeitstage)|2",
        "due (production days)|2",
        "due [shifts]|2",
        "due (months)|2",
        "due (10 min)|2",
        "due|2 working days",
    ],
)
def test_a_time_of_unknown_length_is_refused_beside_hours(job, due, unit):
    with pytest.raises(InputError, match=r"length of the unit '.*' is not known"):
        job("a (h)," + due.replace("|", "|1,"), "a", objective="total-tardiness", unit=unit)


@pytest.mark.parametrize(
    ("text", "duration", "unit", "numbers", "note"),
    [
        ("a (ticks),b|2,1", LINEAR, "h", (2, 1), "'ticks' is no known unit"),
        ("a (half hours),b|2,1", LINEAR, "h", (2, 1), "'half hours' is no known unit"),
        ("a (shifts),b|2,1", LINEAR, None, (2, 1), "every time was taken to be in"),
        ("Times (days),|a,b|2,1", LINEAR, None, (2, 1), "above the header"),
        ("a (min),b (min/h)|2,3", "a + b*t/60", "min", (2, 3), "scale 'b' themselves"),
        ("a (min),b (min/h)|2,3", "a + 0.0167*b*t", "min", (2, 3), "scale 'b' themselves"),
        *(
            ("a (min),b (min/h)|2,3", f"a + {growth}", "min", (2, 3), "scale 'b' themselves")
            for growth in (
                "(b*t if t > 30 else 0)/60",
                "b*(t/60 if t > 30 else 0)",
                "min(b*t, 600)/60",
                "(b + 1)*t/60",
                "(b + 1)*floor(t/60)",
                "b*sum_before(a/60)",
                "b*sqrt(t/60)",
                "b*floor(sum_before(a)/60)",
            )
        ),
        ("a (min),b (1/h)|2,3", "a*(1 + b)**(t/60)", None, (2, 3), "scale 'b' themselves"),
        ("a,b (%)|2,5", "a + sum_before(a*b)/100", None, (2, 5), "not divided again"),
        ("a,b (%)|2,5", "a + min(b*k, 50)/100", None, (2, 5), "not divided again"),
        ("a,b (%)|2,5", "a + (b if t > 5 else 0)/100", None, (2, 5), "not divided again"),
        ("a,b (%),c|2,50,1", "a + (b + c)/100", None, (2, Fraction(1, 2), 1), "by 100 as well"),
        ("Time,Rate in %|a,b|2,1", LINEAR, None, (2, 1), "above the header"),
        ("a,Rate (% of start)|,b|2,1", LINEAR, None, (2, 1), "above the header"),
        ("All times in hours,,Week 12|Job,b,a|x,1,2", LINEAR, "min", (2, 1), "above the header"),
        ("a (min),b (min/h)|2,3", "a + b*floor(t/60)", "min", (2, 3), "scale 'b' themselves"),
        ("a (min),b (min/h)|2,3", "a + b*(t/60)**2", None, (2, 3), "scale 'b' themselves"),
        ("a (min),b (min/h)|2,3", "(60*a + b*t)/60", "min", (2, 3), "scale 'b' themselves"),
        ("a (h),b (1/month)|2,3", "a*(1 + 0.5*b*t)", "h", (2, 3), "make sure that the formulas"),
        ("a (min),b (min/h)|2,6", "a + b*k", None, (2, 6), "is used as a time"),
        ("Job,Times (h),,Qty|,a,b,|x,2,5,1", "a + b*k", "min", (2, 5), "above the header"),
        ("a (h),age (years)|2,3", "a*(1 + 0.02*age)", None, (2, 3), "'age' was read as it stands"),
        ("Hours,Minutes|a,b|2,1", "a + b*k", None, (2, 1), "above the header"),
        ("Time,Rate (%)|a,b|2,1", LINEAR, None, (2, 1), "above the header"),
        ("a,b (percent)|2,5", "a*100/(100 - b)", None, (2, 5), "not divided again"),
        ("a,b (pct)|2,50", LINEAR, None, (2, Fraction(1, 2)), "were divided by 100"),
        ("a,b|2,50%", "a + b*t/100", None, (2, Fraction(1, 2)), "by 100 as well"),
        ("a,b (%)|2,50%", "a + b*t/100", None, (2, Fraction(1, 2)), "by 100 as well"),
        ("a,b (%)|2,5", "a + b/100*t", None, (2, 5), "not divided again"),
        ("a (min),b|120,1", "a/60 + b*t", "h", (2, 1), "multiply it by 1/60 as well"),
        ("a (h),b|2,3", "a/b + sum_before(a)/b", "min", (120, 3), "was not converted"),
    ],
)
def test_what_is_in_doubt_gets_a_note(job, text, duration, unit, numbers, note):
    found, notes = job(text, duration, unit=unit)
    assert (found, note in notes) == (numbers, True)


def test_a_weight_keeps_its_unit_unless_it_can_be_converted(job):
    text, cost = "a (min),w (EUR/h)|2,6", "sum(w*C)"
    numbers, notes = job(text, "a", objective=cost)
    assert (numbers, "'w' was read as it stands" in notes) == ((2, 6), True)
    assert job(text, "a", objective=cost, unit="min")[0] == (2, Fraction(1, 10))
    assert job(text, "a", objective="sum(w*ceil(C/H))", parameters={"H": 60}, unit="min")[0] == (
        2,
        6,
    )


@pytest.mark.parametrize(("suffix", "write"), [("xlsx", write_xlsx), ("ods", write_ods)])
def test_text_in_a_format(job, tmp_path, suffix, write):
    path = tmp_path / f"jobs.{suffix}"
    write(path, [["a", "b"], [Shown(2, '0" ticks"', "2 ticks"), Shown(5, '0.0"%"', "5.0%")]])
    numbers, notes = job(path, LINEAR)
    assert (numbers, "'ticks' is no known unit" in notes) == ((2, Fraction(1, 20)), True)
    write(path, [["a (h)", "b (%)"], [2, Shown(60, '0"%/h"', "60%/h")]])
    assert job(path, PROPORTIONAL, unit="min")[0] == (120, Fraction(1, 100))
