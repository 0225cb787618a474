"""Bring a table's times and rates to one unit of time, or refuse and name the two that clash.

Nothing is converted unless `--unit` says what to, because the times that are given as flags are in
that unit too. A rate, such as one in min/h or in EUR per hour, is converted only if its unit agrees
with how the problem uses it, and the formulas do not already convert it.
"""

from collections.abc import Sequence
from copy import copy

from gmpy2 import mpq

from detsched.descriptions.table import Holds
from detsched.files.cell_numbers import is_ambiguous_clock
from detsched.files.grid import Numbers
from detsched.files.source import Source
from detsched.files.units import CLOCK, SECONDS, Unit
from detsched.problems import InputError
from detsched.problems.display import first_few
from detsched.problems.errors import quoted

_SECONDS = {Unit(name): length for name, length in SECONDS.items()} | {CLOCK: mpq(1)}
_ADVICE = "Give --unit, such as --unit min, to convert them to the unit of the times in your flags"

Places = dict[Unit, str]
"""Units, each with the first place that states it."""


def convert(columns: Sequence[Numbers], source: Source) -> None:
    """Check the units of all columns, and convert the values to `--unit` if it was given."""
    stated = {column: _stated_units(column) for column in columns}
    for column, units in stated.items():
        if _is_other_quantity(column, units):
            unit, place = units.popitem()
            _note_unconverted(f"{place} is in {unit}", column)
    _check_lists(stated)
    rates = {column for column in columns if _is_stated_as_rate(column, stated[column])}
    times: Places = {}
    for column, units in stated.items():
        if column not in rates:
            _check_column(column, units, source)
            times |= {u: at for u, at in units.items() if u.is_time and u not in times}
    wanted = Unit(source.unit) if source.unit else None
    _check_uneven(times, wanted, source)
    if wanted:
        _check_bare_columns([c for c in columns if not stated[c]], times, wanted, source)
        times.setdefault(wanted, "--unit")
    elif CLOCK in times:
        raise InputError(f"{times[CLOCK]} holds a clock time, and no unit is named. {_ADVICE}")
    elif len(times) > 1:
        raise InputError(f"the table gives times in {_both(times)}. {_ADVICE}")
    converted: list[str] = []
    for column, units in stated.items():
        factors = {}
        for unit, place in units.items():
            if column in rates:
                factor = _rate_factor(unit, place, column, times, source)
                if unit.per and not unit.counts_time and not times:
                    # Bare times are then in this unit, so other rates must be per it too.
                    times[Unit(unit.per)] = place
            else:
                factor = _time_factor(unit, column, wanted, source)
            if factor != 1:
                factors[unit] = factor
        if factors:
            column.values = _scaled(column, factors, column.header_unit)
            converted += (f"'{column.name}' from {unit}" for unit in factors if unit != CLOCK)
    if converted:
        source.notice(f"converted {first_few(converted)}, for times in the unit {wanted}")


def comparable(column: Numbers) -> Numbers:
    """The column as if in one unit, so that a total in hours is found under minutes."""
    lengths = {unit: _SECONDS[unit] for unit in dict.fromkeys(column.units) if unit in _SECONDS}
    if not lengths:
        return column
    usual, column = column.header_unit or next(iter(lengths)), copy(column)
    factors = {unit: length / _SECONDS.get(usual, length) for unit, length in lengths.items()}
    column.values = _scaled(column, factors, None)
    return column


def _scaled(
    column: Numbers, factors: dict[Unit, mpq], of_bare: Unit | None
) -> list[mpq | InputError]:
    """Each number times the factor of its unit, which is `of_bare` where its cell has none."""
    units = [unit or of_bare for unit in column.units] or [of_bare] * len(column.values)
    return [
        value * factors[unit] if unit in factors and not isinstance(value, InputError) else value
        for value, unit in zip(column.values, units)
    ]


def _stated_units(column: Numbers) -> Places:
    places: Places = {}
    if column.header_unit:
        places[column.header_unit] = f"the header {quoted(column.title)}"
    for unit in filter(None, dict.fromkeys(column.units)):
        places.setdefault(unit, column.place(column.units.index(unit)))
        if unit != CLOCK and not column.takes(unit):
            raise InputError(f"{places[unit]} cannot be in the unit {unit}")
    if CLOCK in places and _is_stated_as_rate(column, places):
        raise InputError(f"{places[CLOCK]} holds a clock time, but '{column.name}' is no time")
    return places


def _is_other_quantity(column: Numbers, units: Places) -> bool:
    """An age in years, or a number of shifts, need be no time on the machine's clock."""
    is_free = column.holds is Holds.NUMBER and column.dimension.power is None
    return is_free and len(units) == 1 and all(u.is_time and u not in _SECONDS for u in units)


def _is_stated_as_rate(column: Numbers, units: Places) -> bool:
    """Where the problem has no place for a time, "min" can only mean "per minute"."""
    # A size in "h/day" is measured against a capacity in the same unit.
    if column.holds is Holds.AMOUNT:
        return False
    power = column.dimension.power
    is_no_time = power not in (None, 1)
    return any(unit.per for unit in units) or (is_no_time and any(u.is_time for u in units))


def _both(places: Places) -> str:
    (first, here), (second, there), *_ = places.items()
    return f"both {first} and {second}: the unit is {first} in {here}, and {second} in {there}"


def _uneven_advice(name: str) -> str:
    return (
        f"The length of the unit '{name}' is not known, so it cannot be converted: write all the "
        "columns in one unit, such as hours, and head them so"
    )


def _note_unconverted(clash: str, column: Numbers) -> None:
    column.grid.source.notice(
        f"{clash}. '{column.name}' was read as it stands: make sure that the formulas allow for it"
    )


# Times.


def _check_column(column: Numbers, units: Places, source: Source) -> None:
    if len(units) > 1 and not all(unit.is_time for unit in units):
        raise InputError(f"'{column.name}' is given in {_both(units)}. Use one unit throughout")
    if CLOCK in units:
        if any(is_ambiguous_clock(cell, column.title) for cell in set(column.cells)):
            column.notice(
                "a time such as 1:30 is hours and minutes. "
                "For minutes and seconds, add (mm:ss) to the header"
            )
    elif len(units) == 1 and not column.header_unit and not source.unit:
        # Where a few cells name their unit, it is often because the others have another.
        pairs = enumerate(zip(column.values, column.units))
        bare = next((row for row, (v, unit) in pairs if type(v) is mpq and v and not unit), None)
        if bare is None:
            return
        ((unit, place),) = units.items()
        clash = f"{column.place(bare)} has no unit, while {place} is in {unit}"
        if column.has_typed_units:
            raise InputError(f"{clash}. Name the unit of bare numbers in the header or with --unit")
        source.notice(f"{clash}. Both were read as {unit}; --unit names that of bare numbers")


def _check_lists(stated: dict[Numbers, Places]) -> None:
    """A list's items are in one measure, as a column's cells are. Only times are converted."""
    measures: dict[str, Places] = {}
    for column, units in stated.items():
        if column.item_of:
            known = measures.setdefault(column.item_of, {})
            known |= units
            if len({unit.amount for unit in known if not unit.counts_time} - {""}) > 1:
                raise InputError(f"'{column.item_of}' is given in {_both(known)}. Use one unit")


def _check_uneven(times: Places, wanted: Unit | None, source: Source) -> None:
    """Working days, shifts and months can be read only if nothing is in another unit."""
    for unit, place in times.items():
        if unit in _SECONDS:
            continue
        others = {u: at for u, at in times.items() if u != unit}
        if others := others or ({wanted: "--unit"} if wanted else {}):
            clash = _both({unit: place} | others)
            raise InputError(f"there are times in {clash}. {_uneven_advice(str(unit))}")
        source.notice(f"{place} is in {unit}, so every time was taken to be in that unit")


def _check_bare_columns(bare: list[Numbers], times: Places, wanted: Unit, source: Source) -> None:
    """A column of bare times may be in `--unit`, or in the unit of the column beside it."""
    others = [unit for unit in times if unit != CLOCK]
    if not others or wanted in others:
        return
    for column in bare:
        dimension, title = column.dimension, quoted(column.title)
        if power := dimension.likely_power:
            how = "in" if power > 0 else "per"
            raise InputError(
                f"the column {title} could be {how} {wanted}, the unit of --unit, or {how} "
                f"{others[0]}, that of {times[others[0]]}. Add its unit to its header"
            )
        if dimension.is_undetermined or (dimension.affects_choice and power is None):
            source.notice(
                f"the column {title} has no unit, so it was not converted. If it is a time or a "
                "rate, add its unit to its header"
            )


def _time_factor(unit: Unit, column: Numbers, wanted: Unit | None, source: Source) -> mpq:
    factor = _SECONDS[unit] / _SECONDS[wanted] if wanted and unit in _SECONDS else mpq(1)
    if factor != 1 and column.dimension.scales.convert_time_by(factor):
        source.notice(
            f"--unit converts '{column.name}' from {unit}, and the formulas multiply it by "
            f"{factor} as well. If that was to convert it, take it out of them"
        )
    return factor


# Rates.


def _rate_factor(unit: Unit, place: str, column: Numbers, times: Places, source: Source) -> mpq:
    """What to multiply the column by. `times` are the units of the times, with `--unit`."""
    clash = _clash(unit, place, times)
    clock = source.unit or str(next(iter(times), unit.amount or unit.per))
    factor, dimension = _factor_to(unit, clock), column.dimension
    if not clash or (factor == 1 and _fits(unit, column)):
        return mpq(1)
    if factor and dimension.scales.convert_time_by(factor):
        source.notice(
            f"{place} gives a rate in {unit}. It was read as it stands, since the formulas "
            f"scale '{column.name}' themselves"
        )
        return mpq(1)
    if factor is None:
        advice = _uneven_advice(_uneven_units(unit, clock)[0])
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
    _note_unconverted(clash, column)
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


def _uneven_units(unit: Unit, clock: str) -> list[str]:
    """The units of unknown length that a conversion would need. A time per time needs no clock."""
    names = [unit.amount if unit.counts_time else "", unit.per, clock if unit.power else ""]
    return [name for name in names if name and name not in SECONDS]


def _factor_to(unit: Unit, clock: str) -> mpq | None:
    """What turns a rate into one for times in the unit `clock`, if the lengths are known."""
    if unit.power == 0 and unit.amount == unit.per:
        return mpq(1)
    if _uneven_units(unit, clock):
        return None
    length = SECONDS.get(clock, mpq(1))
    amount = SECONDS[unit.amount] / length if unit.counts_time else mpq(1)
    return amount * (length / SECONDS[unit.per]) ** (1 + unit.squared) if unit.per else amount


def _fits(unit: Unit, column: Numbers) -> bool:
    """Whether the problem may use the column as a number in this unit.

    The b of `a + b*t` is a time per time. If it is "per hour", that does not say of what.
    """
    dimension = column.dimension
    power = dimension.power if unit.counts_time else dimension.likely_power
    return bool(unit.per) and power in (None, unit.power)


def _misfit_advice(column: Numbers, per: str, clock: str) -> str:
    name, power = column.name, column.dimension.likely_power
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
