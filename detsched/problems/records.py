"""Turn a user's jobs, in any accepted shape, into checked columns.

Jobs come as mappings, named tuples or bare values, in lists, NumPy arrays or pandas DataFrames.
pandas is optional, and is never imported here: whoever passes a DataFrame has done that.
"""

import sys
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import TYPE_CHECKING, SupportsFloat, TypeAlias, TypeGuard

from gmpy2 import mpq

from detsched.problems.errors import InputError, quoted, unknown
from detsched.problems.numbers import exact

if TYPE_CHECKING:
    from pandas import DataFrame, Index

Json: TypeAlias = "bool | int | float | str | Sequence[Json] | Mapping[str, Json] | None"
NumberLike: TypeAlias = SupportsFloat | str
"""An int, float, `Fraction`, `Decimal` or NumPy scalar, or text such as "25/3"."""
Numbers: TypeAlias = Iterable[NumberLike]
Labels: TypeAlias = Iterable[str | int]
Rows: TypeAlias = Iterable[object]
"""Mappings, named tuples, or bare values in the order of the fields; or a pandas DataFrame."""
Meta: TypeAlias = Mapping[str, Json]

MISSING = object()
"""Stands in a column for a value that the user left out."""
# A table's usual headers for the ids, the surest first.
_ID_HEADERS = ("id", "job", "name")


def number_field(field: str, value: object, positive: bool = False, signed: bool = False) -> mpq:
    """An instance-level number. It may be 0 unless `positive`, and negative only if `signed`."""
    try:
        number = exact(value, signed)
    except InputError as error:
        raise InputError(f"'{field}' {error}") from None
    if positive and number <= 0:
        raise InputError(f"'{field}' must be greater than 0")
    return number


def whole_option(name: str, value: object, least: int, most: int) -> int:
    """An option that must be a whole number in this range."""
    number = number_field(name, value)
    if number.denominator != 1 or not least <= number <= most:
        raise InputError(
            f"'{name}' must be a whole number from {least:,} to {most:,}, not {quoted(value)}"
        )
    return int(number)


# Rows, from whatever holds them.


def as_rows(rows: object, what: str, fields: Collection[str]) -> list[object]:
    """A list of jobs or groups. `fields` are the names that mean something to the problem."""
    return _frame_rows(rows, what, fields) if is_frame(rows) else as_list(rows, what)


def as_list(values: object, what: str) -> list[object]:
    """The items of a list, an array or a pandas column."""
    if is_frame(values):
        raise InputError(f"{what} must be one column, not a DataFrame")
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{what} must be a list, not {quoted(values)}")
    if getattr(values, "ndim", 1) == 0:
        raise InputError(f"{what} must be a list, not a single number")
    pandas = sys.modules.get("pandas")
    is_series = pandas is not None and isinstance(values, pandas.Series | pandas.Index)
    array = values.to_numpy() if is_series and hasattr(values, "to_numpy") else values
    dtype = getattr(array, "dtype", None)
    if names := getattr(dtype, "names", None):
        return [{name: row[name] for name in names} for row in array]
    # tolist() would widen float32(0.1) to 0.10000000149.
    is_plain = dtype is None or (dtype.kind == "f" and dtype.itemsize != 8)
    return list(array if is_plain or not hasattr(values, "tolist") else values.tolist())


def is_frame(value: object) -> "TypeGuard[DataFrame]":
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame)


def _frame_rows(frame: "DataFrame", what: str, fields: Collection[str]) -> list[object]:
    """A mapping for each row. An empty cell stays NaN, so it is refused and takes no default."""
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"{what}: the column {quoted(repeated)} is repeated")
    columns = {name: as_list(series, what) for name, series in frame.items()}
    others = []
    for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
        if level.name not in columns and (level.name == "id" or level.name in fields):
            columns[level.name] = as_list(level, what)
        elif _is_meaningful(level):
            others.append(level)
    headers = (name for name in _ID_HEADERS if name == "id" or name not in fields)
    if header := next((name for name in headers if name in columns), None):
        columns["id"] = columns.pop(header)
    elif len(others) > 1:
        raise InputError(f"{what}: the index has several levels. Give an 'id' column")
    elif others:
        columns["id"] = as_list(others[0], what)
    return [dict(zip(columns, row)) for row in zip(*columns.values())]


def _is_meaningful(index: "Index") -> bool:
    """Not pandas' own count from 0, nor several such counts that `concat` has joined."""
    if index.name is not None or index.dtype.kind not in "iu":
        return True
    return index.is_unique and index.tolist() != list(range(len(index)))


# Columns, from rows.


def split_rows(rows: list[object], kind: str, fields: Sequence[str]) -> dict[str, list[object]]:
    """Columns from rows: mappings, named tuples, or bare values in the order of `fields`.

    The first field is `id`, which bare values leave out. An absent value is `MISSING`.
    """
    mappings: Sequence[Mapping[str, object]] = [row for row in rows if type(row) is dict]
    if len(mappings) < len(rows):
        mappings = [_as_mapping(row, f"{kind} {at}", fields) for at, row in enumerate(rows, 1)]
    present = set().union(*mappings)
    if not present <= set(fields):
        for at, row in enumerate(mappings, 1):
            for key in row:
                if key not in fields:
                    place = f"{kind} {quoted(row.get('id', str(at)))}"
                    raise InputError(f"{place}: {unknown('field', key, fields)}")
    return {field: [row.get(field, MISSING) for row in mappings] for field in present}


def _as_mapping(row: object, place: str, fields: Sequence[str]) -> Mapping[str, object]:
    if isinstance(row, Mapping):
        return row
    if hasattr(row, "_asdict"):
        return dict(row._asdict())
    is_sequence = isinstance(row, list | tuple) or getattr(row, "ndim", 0) > 0
    values = list(row) if is_sequence and isinstance(row, Iterable) else [row]
    if len(values) == len(fields) - 1:
        return dict(zip(fields[1:], values))
    raise InputError(f"{place} must be an object with {', '.join(fields[1:])}, not {quoted(row)}")


def is_blank(value: object) -> bool:
    if isinstance(value, str):
        return not value.strip()
    # The last two are how pandas marks an empty cell.
    is_nan = isinstance(value, Real) and value != value
    return (
        value is None or value is MISSING or is_nan or type(value).__name__ in ("NAType", "NaTType")
    )


def label(value: object) -> str | None:
    """An id as text. Whole numbers are taken as their digits; anything else is None."""
    if isinstance(value, str):
        return str(value) or None
    if isinstance(value, Integral) and not isinstance(value, bool) and abs(int(value)) < 10**100:
        return str(value)
    return None


def id_column(values: list[object] | None, count: int, kind: str) -> tuple[str, ...]:
    """Distinct ids as text. One that is left out is its row's number."""
    if values is None:
        return tuple(map(str, range(1, count + 1)))
    ids = [value for value in values if type(value) is str and value]
    if len(ids) < len(values):
        ids = []
        for at, value in enumerate(values, 1):
            if (text := str(at) if value is MISSING else label(value)) is None:
                raise InputError(f"{kind} {at}: 'id' must be non-empty text, not {quoted(value)}")
            ids.append(text)
    if len(set(ids)) < count:
        repeated = next(text for text, times in Counter(ids).items() if times > 1)
        first = ids.index(repeated)
        raise InputError(
            f"{kind} id {quoted(repeated)} is repeated "
            f"({kind}s {first + 1} and {ids.index(repeated, first + 1) + 1})"
        )
    if not is_unicode("".join(ids)):
        at, text = next((at, text) for at, text in enumerate(ids, 1) if not is_unicode(text))
        raise InputError(f"{kind} {at}: 'id' {quoted(text)} is not valid Unicode")
    return tuple(ids)


def is_unicode(text: str) -> bool:
    """False for text with a lone surrogate, which JSON can spell but no file can hold."""
    try:
        text.encode()
    except UnicodeEncodeError:
        return False
    return True


def number_column(
    values: list[object],
    field: str,
    ids: Sequence[str],
    kind: str,
    default: object = MISSING,
    signed: bool = False,
) -> tuple[mpq, ...]:
    """Exact numbers. Equal inputs share one object, which saves time and memory."""
    # True equals 1, and 0.1 equals Fraction(0.1), yet they read differently. So values are their
    # own keys only among texts and one kind of number.
    kinds = set(map(type, values)) - {object}
    others = {each for each in kinds if not issubclass(each, str)}
    plain = others in ({int}, {float}, set())
    keys: list[object] = values if plain else list(map(id, values))
    numbers = {}
    for key, value in dict(zip(keys, values)).items():
        try:
            if value is MISSING and default is MISSING:
                raise InputError("is missing")
            numbers[key] = exact(default if value is MISSING else value, signed)
        except InputError as error:
            raise InputError(f"{kind} {quoted(ids[keys.index(key)])}: '{field}' {error}") from None
    return tuple(map(numbers.__getitem__, keys))
