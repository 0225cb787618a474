"""Bring a table's numbers to one unit, or refuse and name the two that clash.

Nothing is converted unless `--unit` says what to, because the times that are given as flags are in
that unit too.
"""

from gmpy2 import mpq

from detsched.descriptions.table import Column, Holds
from detsched.files.cell_numbers import Numbers
from detsched.files.clock import is_open_clock
from detsched.files.grid import Grid
from detsched.files.rates import Places, note_unconverted, rate_factor, uneven_advice
from detsched.files.source import Source, listed
from detsched.files.stated_units import header_unit, suits
from detsched.files.units import CLOCK, SECONDS, Unit
from detsched.problems import InputError
from detsched.problems.errors import quoted

_SECONDS = {Unit(name): length for name, length in SECONDS.items()} | {CLOCK: mpq(1)}
_ADVICE = "Give --unit, such as --unit min, to convert them to the unit of the times in your flags"


def comparable(grid: Grid, name: str, column: Numbers) -> Numbers:
    """The column as if in one unit, so that a total in hours is found under minutes."""
    lengths = {unit: _SECONDS[unit] for unit in set(column.units or ()) if unit in _SECONDS}
    if not column.units or not lengths:
        return column
    usual = header_unit(grid, name) or next(unit for unit in column.units if unit in lengths)
    factors = {unit: length / _SECONDS.get(usual, length) for unit, length in lengths.items()}
    values = _scaled(column.values, column.units, factors)
    return Numbers(column.holds, values, column.complete)


def _scaled(
    values: list[mpq | InputError], units: list[Unit | None], factors: dict[Unit, mpq]
) -> list[mpq | InputError]:
    return [
        value * factors[unit] if unit in factors and not isinstance(value, InputError) else value
        for value, unit in zip(values, units)
    ]


def convert(grid: Grid, numbers: dict[str, Numbers], source: Source) -> None:
    """Check the units of all columns, and convert the values to `--unit` if it was given."""
    stated = {name: _stated(grid, name, column) for name, column in numbers.items()}
    _leave_other_quantities(grid, stated, source)
    rates = {name for name in numbers if _is_stated_as_rate(grid.layout[name], stated[name])}
    times: Places = {}
    for name, units in stated.items():
        if name not in rates:
            _check_column(grid, name, numbers[name], units, source)
            times |= {u: at for u, at in units.items() if u.is_time and u not in times}
    wanted = Unit(source.time_unit) if source.time_unit else None
    _check_uneven(times, wanted, source)
    if not wanted and CLOCK in times:
        raise InputError(f"{times[CLOCK]} holds a clock time, and no unit is named. {_ADVICE}")
    if not wanted and len(times) > 1:
        raise InputError(f"the table gives times in {_both(times)}. {_ADVICE}")
    if wanted:
        _require_units_beside_converted(grid, stated, times, wanted, source)
        times = times | {wanted: times.get(wanted, "--unit")}
    converted: list[str] = []
    for name, column in numbers.items():
        if name in rates:
            factors = {}
            for unit, place in stated[name].items():
                factors[unit] = rate_factor(unit, place, grid.layout[name], times, source)
                if unit.per and not unit.counts_time and not times:
                    # Bare times are then in this unit, so other rates must be per it too.
                    times[Unit(unit.per)] = place
        else:
            lengths = {unit: _SECONDS[unit] for unit in stated[name] if unit in _SECONDS}
            factors = {u: length / _SECONDS[wanted] for u, length in lengths.items() if wanted}
            _note_scaled_twice(grid.layout[name], factors, source)
        if factors := {unit: factor for unit, factor in factors.items() if factor != 1}:
            fallback = header_unit(grid, name)
            own = column.units or [None] * len(column.values)
            column.values = _scaled(column.values, [unit or fallback for unit in own], factors)
            converted += (f"'{name}' from {unit}" for unit in factors if unit != CLOCK)
    if converted:
        source.notice(f"converted {listed(converted)}, for times in the unit {wanted}")


def _leave_other_quantities(grid: Grid, stated: dict[str, Places], source: Source) -> None:
    """An age in years, or a number of shifts, need be no time on the machine's clock."""
    for name, units in stated.items():
        column = grid.layout[name]
        if column.holds is Holds.NUMBER and column.dimension.power is None and len(units) == 1:
            ((unit, place),) = units.items()
            if unit.is_time and unit not in _SECONDS:
                note_unconverted(f"{place} is in {unit}", column, source)
                units.clear()


def _note_scaled_twice(column: Column, factors: dict[Unit, mpq], source: Source) -> None:
    for unit, factor in factors.items():
        if factor != 1 and column.dimension.scales.convert_time_by(factor):
            source.notice(
                f"--unit converts '{column.field}' from {unit}, and the formulas multiply it by "
                f"{factor} as well. If that was to convert it, take it out of them"
            )


def _is_stated_as_rate(column: Column, units: Places) -> bool:
    """Where the problem has no place for a time, "min" can only mean "per minute"."""
    # A size in "h/day" is measured against a capacity in the same unit.
    if column.holds is Holds.AMOUNT:
        return False
    power = column.dimension.power
    is_no_time = power not in (None, 1)
    return any(unit.per for unit in units) or (is_no_time and any(u.is_time for u in units))


def _check_uneven(times: Places, wanted: Unit | None, source: Source) -> None:
    """Working days, shifts and months can be read only if nothing is in another unit."""
    for unit, place in times.items():
        if unit in _SECONDS:
            continue
        others = {u: at for u, at in times.items() if u != unit}
        if others := others or ({wanted: "--unit"} if wanted else {}):
            clash = _both({unit: place} | others)
            raise InputError(f"there are times in {clash}. {uneven_advice(str(unit))}")
        source.notice(f"{place} is in {unit}, so every time was taken to be in that unit")


def _stated(grid: Grid, name: str, column: Numbers) -> Places:
    places: Places = {}
    if unit := header_unit(grid, name):
        places[unit] = f"the header {quoted(grid.title(grid.columns[name]))}"
    units = column.units or []
    for unit in filter(None, dict.fromkeys(units)):
        places.setdefault(unit, grid.place(units.index(unit), name))
        if unit != CLOCK and not suits(unit, grid.layout[name].holds):
            raise InputError(f"{places[unit]} cannot be in the unit {unit}")
    if CLOCK in places and _is_stated_as_rate(grid.layout[name], places):
        raise InputError(f"{places[CLOCK]} holds a clock time, but '{name}' is no time")
    return places


def _both(places: Places) -> str:
    (first, here), (second, there), *_ = places.items()
    return f"both {first} and {second}: the unit is {first} in {here}, and {second} in {there}"


def _check_column(grid: Grid, name: str, column: Numbers, units: Places, source: Source) -> None:
    title = grid.title(grid.columns[name])
    if len(units) > 1 and not all(unit.is_time for unit in units):
        raise InputError(f"'{name}' is given in {_both(units)}. Use one unit throughout")
    if CLOCK in units and any(is_open_clock(cell, title) for cell in set(grid.cells[name])):
        source.notice(
            f"under {quoted(title)}, a time such as 1:30 is hours and minutes. "
            "For minutes and seconds, add (mm:ss) to the header"
        )
    if len(units) != 1 or not column.units or header_unit(grid, name) or source.unit:
        return
    # Where a few cells name their unit, it is often because the others have another.
    pairs = enumerate(zip(column.values, column.units))
    bare = next((row for row, (v, unit) in pairs if type(v) is mpq and v and not unit), None)
    if bare is not None and CLOCK not in units:
        ((unit, place),) = units.items()
        clash = f"{grid.place(bare, name)} has no unit, while {place} is in {unit}"
        if column.typed_units:
            raise InputError(f"{clash}. Name the unit of bare numbers in the header or with --unit")
        source.notice(f"{clash}. Both were read as {unit}; --unit names that of bare numbers")


def _require_units_beside_converted(
    grid: Grid, stated: dict[str, Places], times: Places, wanted: Unit, source: Source
) -> None:
    """A column of bare times may be in `--unit`, or in the unit of the column beside it."""
    others = [unit for unit in times if unit != CLOCK]
    if not others or wanted in others:
        return
    for name in (name for name, units in stated.items() if not units):
        dimension, title = grid.layout[name].dimension, quoted(grid.title(grid.columns[name]))
        if power := dimension.likely_power:
            how = "in" if power > 0 else "per"
            raise InputError(
                f"the column {title} could be {how} {wanted}, the unit of --unit, or {how} "
                f"{others[0]}, that of {times[others[0]]}. Add its unit to its header"
            )
        if dimension.is_open:
            source.notice(
                f"the column {title} has no unit, so it was not converted. If it is a time or a "
                "rate, add its unit to its header"
            )
