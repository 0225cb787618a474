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


def rate_factor(unit: Unit, place: str, column: Column, times: Places, source: Source) -> mpq:
    """What to multiply the column by. `times` are the units of the times, with `--unit`."""
    per = unit.per or unit.amount
    own = {per, unit.amount} if unit.counts_time else {per}
    other = next((time for time in times if time != CLOCK and time.amount != per), None)
    if len(own) == 1 and not other:
        return mpq(1)
    clock = source.time_unit or str(next(iter(times), unit.amount or per))
    # A time per time is the same number in every unit.
    uneven = sorted((own if unit.power == 0 else {*own, clock}) - SECONDS.keys())
    factor = None if uneven else _factor(unit, clock)
    fits = _fits(unit, column)
    if fits and (factor == 1 or (unit.power == 0 and len(own) == 1)):
        return mpq(1)
    scales = column.dimension.scales
    if factor in scales or (uneven and scales):
        source.notice(
            f"{place} gives a rate in {unit}. It was read as it stands, since the formulas "
            f"scale '{column.field}' themselves"
        )
        return mpq(1)
    if other and len(own) == 1:
        clash = f"{place} gives a rate per {per}, but the unit is {other} in {times[other]}"
    else:
        clash = f"{place} gives a rate in {unit}, which mixes the units {unit.amount} and {per}"
    if factor is None:
        raise InputError(f"{clash}. {uneven_advice(uneven[0])}")
    if not fits:
        raise InputError(f"{clash}. {_misfit_advice(column, per, str(other or clock))}")
    if not source.unit:
        raise InputError(f"{clash}. Give --unit, such as --unit {clock}, to convert it")
    return factor


def _factor(unit: Unit, clock: str) -> mpq:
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
