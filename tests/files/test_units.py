"""Two units are refused or converted, and never added as if they were one."""

from fractions import Fraction

import pytest

from detsched import InputError

TWO_UNITS = [
    "Base (min),Penalty (hours)|30,1.5|45,2",
    "base_mins,penalty_hrs|30,1.5|45,2",
    "Base,Penalty|30 min,1.5 h|0.75h,120 Minuten",
    "Base [min],Penalty [min]|30,1.5 h|45,120",
    "Base,Penalty,Time unit|30,90,minutes|0.75,2,Std.",
    "Base,Unit,Penalty,Unit|30,min,1.5,h|45,min,2,h",
    "Base,Penalty,Penalty UoM,Base UoM|30,1.5,h,min|45,2,h,min",
    "Base,,Penalty,|30,min,1.5,h|45,min,2,h",
    "Base,Penalty|[min],[h]|30,1.5|45,2",
    "Base;Penalty|30 min;1,5 h|45 min;2 h",
]
CLOCKS = [
    "Base,Penalty|0:30:00,1:30:00|00:45:00,2:00:00",
    "Base,Penalty|0:30,1:30|0:45,120",
    "Base (mm:ss),Penalty (h:mm)|30:00,1:30|45:00,2:00",
    "Base,Penalty|30 min,1h 30min|45 min,2 h",
]


@pytest.mark.parametrize("text", TWO_UNITS + CLOCKS)
def test_refused_without_a_unit_and_converted_with_one(table, text):
    with pytest.raises(InputError, match="--unit" if text in CLOCKS else "both min and h.*--unit"):
        table(text)
    assert table(text, unit="minutes").instance.jobs == (("1", 30, 90), ("2", 45, 120))


@pytest.mark.parametrize(
    "text",
    [
        "Base,Penalty|30 min,90min|45 mins,120 MIN.",
        "Base (min),Penalty|30,90|45 min,120",
        "Base,Penalty,Unit|30,90,min|45,120,Minutes",
        "Base (min),Penalty (min),Unit|30,90,A|45,120,D",
        "Base,Penalty,Weight,Unit|30,90,1,kg|45,120,2,g",
        "Base (min),Penalty (min),Cooling (h)|30,90,1|45,120,2",
    ],
)
def test_one_unit_is_read_as_it_stands(table, text):
    assert table(text).instance.jobs == (("1", 30, 90), ("2", 45, 120))


def test_conversion_is_exact(table):
    instance, notes = table("Base,Penalty|20 min,0:00:01", unit="h")
    assert instance.jobs == (("1", Fraction(1, 3), Fraction(1, 3600)),)
    assert "'base' from min" in notes
    groups = table("Group,Setup (h),Base (min)|A,0.5,3|A,,4", "groups", unit="min").instance
    assert groups.groups == (("A", 30),)


@pytest.mark.parametrize(
    "text",
    ["Rate (min/h)|30,6", "rate in minutes per hour|30,6", "Rate|30,6 min/h", "b [s/min]|30,6"],
)
def test_a_rate_in_two_units(table, text):
    with pytest.raises(InputError, match=r"min/h|s/min"):
        table("Base (min)," + text, "sequencing")
    assert table("Base (min)," + text, "sequencing", unit="min").instance.rates == (
        Fraction(1, 10),
    )


@pytest.mark.parametrize("unit", [None, "min", "h"])
@pytest.mark.parametrize("title", ["Rate per hour", "Rate (%/h)", "Rate (1/h)", "rate/hr"])
def test_a_rate_per_hour_beside_minutes(table, title, unit):
    with pytest.raises(InputError, match="per h, but the unit is min"):
        table(f"Base (min),{title}|30,6", "sequencing", unit=unit)
    assert table(f"Base (h),{title}|30,6", "sequencing").instance.bases == (30,)


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("Base,Penalty|30,1|1.5 h,2", None, "row 2, column A .* has no unit, while row 3"),
        ("Base (h),Penalty|1,30", "min", "'Penalty' could be in min, .* or in h"),
        ("Base,Penalty|32:00,1:00", "min", r"hours or minutes.*\(mm:ss\)"),
        ("Base,Penalty|32 kg,1", None, "cannot be in the unit kg"),
        ("Base,Penalty,Unit|1,2,min|3,4,ticks", "min", "row 3, .* unknown unit 'ticks'"),
        ("Base,Penalty,Unit|1,2,min|3,4,shifts", "min", "length of the unit 'shifts' is not"),
        ("Base,Penalty|8:30 PM,1", "min", "row 2, column A"),
    ],
)
def test_what_a_unit_does_not_settle(table, text, unit, message):
    with pytest.raises(InputError, match=message):
        table(text, unit=unit)


def test_sizes_in_two_measures(table):
    assert table("Size|3 kg|4 kg", "open-end-packing").instance.sizes == (3, 4)
    assert table("Size (h/day)|3|4", "open-end-packing", unit="h").instance.sizes == (3, 4)
    with pytest.raises(InputError, match="both kg and g"):
        table("Size,Unit|3,kg|400,g", "open-end-packing")
