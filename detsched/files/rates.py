"""Convert a rate, such as one in min/h or in EUR per hour, to the unit of a table's times."""

from gmpy2 import mpq

from detsched.descriptions.table import Column
from detsched.files.source import Source
from detsched.files.units import CLOCK, SECONDS, Unit
from detsched.problems import InputError

Places = dict[Unit, str]
"""Units, each with the first place that states it."""


def uneven_advice(name: str) -> str:
    return (
        f"The length of the unit '{name}' is not known, so it cannot be converted: write all the "
        "columns in one unit, such as hours, and head them so"
    )


def note_unconverted(clash: str, column: Column, source: Source) -> None:
    source.notice(
        f"{clash}. '{column.field}' was read as it stands: make sure that the formulas allow for it"
    )


def rate_factor(unit: Unit, place: str, column: Column, times: Places, source: Source) -> mpq:
    """What to multiply the column by. `times` are the units of the times, with `--unit`."""
    clash = _clash(unit, place, times)
    clock = source.time_unit or str(next(iter(times), unit.amount or unit.per))
    factor, dimension = _factor(unit, clock), column.dimension
    if not clash or (factor == 1 and _fits(unit, column)):
        return mpq(1)
    if factor and dimension.scales.convert_time_by(factor):
        source.notice(
            f"{place} gives a rate in {unit}. It was read as it stands, since the formulas "
            f"scale '{column.field}' themselves"
        )
        return mpq(1)
    if factor is None:
        advice = uneven_advice(_uneven_names(unit, clock)[0])
    elif not _fits(unit, column):
        advice = _misfit_advice(column, unit.per or unit.amount, clock)
    elif not source.unit:
        advice = f"Give --unit, such as --unit {clock}, to convert it"
    else:
        return factor
    # A weight's unit only scales the cost, and `b*t/730` may convert months, which we cannot.
    may_be_meant = not dimension.affects_times or (factor is None and dimension.scales.with_clock)
    if dimension.power is not None or not may_be_meant:
        raise InputError(f"{clash}. {advice}")
    note_unconverted(clash, column, source)
    return mpq(1)


def _clash(unit: Unit, place: str, times: Places) -> str | None:
    """Where two units of time meet: within the rate, or between it and the table's times."""
    per = unit.per or unit.amount
    if unit.counts_time and unit.amount != per:
        return f"{place} gives a rate in {unit}, which mixes the units {unit.amount} and {per}"
    other = next((time for time in times if time != CLOCK and time.amount != per), None)
    if other:
        return f"{place} gives a rate per {per}, but the unit is {other} in {times[other]}"
    return None


def _uneven_names(unit: Unit, clock: str) -> list[str]:
    """The units of unknown length that a conversion would need. A time per time needs no clock."""
    names = [unit.amount if unit.counts_time else "", unit.per, clock if unit.power else ""]
    return [name for name in names if name and name not in SECONDS]


def _factor(unit: Unit, clock: str) -> mpq | None:
    if unit.power == 0 and unit.amount == unit.per:
        return mpq(1)
    if _uneven_names(unit, clock):
        return None
    length = SECONDS.get(clock, mpq(1))
    amount = SECONDS[unit.amount] / length if unit.counts_time else mpq(1)
    return amount * (length / SECONDS[unit.per]) ** (1 + unit.squared) if unit.per else amount


def _fits(unit: Unit, column: Column) -> bool:
    """Whether the problem may use the column as a number in this unit.

    The b of `a + b*t` is a time per time. If it is "per hour", that does not say of what.
    """
    dimension = column.dimension
    power = dimension.power if unit.counts_time else dimension.likely_power
    return bool(unit.per) and power in (None, unit.power)


def _misfit_advice(column: Column, per: str, clock: str) -> str:
    name, power = column.field, column.dimension.likely_power
    if power == 0:
        return (
            "It does not say what grows. Use one unit, or head the rate as in "
            f"'{name} ({clock}/{per})' and give --unit"
        )
    if power == 1:
        return f"But '{name}' is used as a time: head it as one, such as '{name} ({clock})'"
    if power == -1:
        return f"But '{name}' is used as so much per time: head it so, as in '{name} (1/{per})'"
    return (
        f"The formulas use '{name}' in another way, so a conversion would be a guess. Write it for "
        "the unit of the times, and take the unit out of its header"
    )
