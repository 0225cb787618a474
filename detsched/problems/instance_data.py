"""The data of an instance: immutable fields, and the jobs held as columns.

This half of `Instance` loads, copies, compares and writes an instance. It knows nothing of
schedules.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from copy import deepcopy
from fractions import Fraction
from functools import cached_property
from typing import ClassVar, NoReturn, Protocol, Self, TypeAlias, TypeGuard, TypeVar

from gmpy2 import from_binary, mpq, to_binary

from detsched.problems.display import ROWS_SHOWN, html_table
from detsched.problems.errors import InputError, quoted
from detsched.problems.numbers import fraction, input_text, json_number
from detsched.problems.records import (
    MISSING,
    Json,
    Meta,
    Rows,
    as_list,
    as_rows,
    id_column,
    is_unicode,
    number_column,
    split_rows,
)

FORMAT = 1
"""The version of the JSON form."""
MAX_JOBS = 1_000_000
MAX_SEQUENCED_JOBS = 100_000
"""The limit where each start depends on all earlier jobs, so that exact times grow with each."""

# Numbers past this size slow every step of a method.
_LONG_NUMBER = 2**80
# So few jobs are quick however long their numbers are.
_ALWAYS_QUICK_JOBS = 8
# Pickle is quick on repeats of an object, and slow on each new GMP number. A column is packed if
# so many of its first values are different objects.
_SAMPLE_SIZE, _MANY_DISTINCT = 50_000, 20_000

Column: TypeAlias = tuple[mpq, ...] | tuple[str, ...] | tuple[tuple[mpq, ...], ...]
"""One job field's values: numbers, labels such as the ids of groups, or lists of numbers."""
Converted = TypeVar("Converted")
Packed = TypeVar("Packed")


class Job(Protocol):
    """A named tuple of the `id` and the job's fields."""

    @property
    def id(self) -> str: ...


class InstanceData:
    """The fields and the jobs of an instance."""

    problem: ClassVar[str]
    fields: ClassVar[tuple[str, ...]]
    """The instance fields other than `jobs`, `name` and `meta`."""
    required: ClassVar[tuple[str, ...]]
    job_defaults: ClassVar[Mapping[str, int]] = {}
    max_jobs: ClassVar[int] = MAX_JOBS

    # An instance may set these for itself, where they depend on its fields.
    job_type: Callable[..., Job]
    columns: Mapping[str, str]
    """Each job field but `id`, with the attribute that holds its column."""

    ids: tuple[str, ...]
    name: str | None
    _meta: dict[str, Json] | None

    # Building one.

    @classmethod
    def from_columns(cls, columns: Mapping[str, object], /, **fields: object) -> Self:
        """An instance from what a table holds, and from its fields.

        Args:
            columns: Each job field's values.
            **fields: The instance fields.

        Returns:
            The instance.

        Raises:
            InputError: If they make no valid instance.
        """
        return cls._from_arguments({**columns, **fields})

    @classmethod
    def _from_arguments(cls, arguments: Mapping[str, object]) -> Self:
        """The constructor checks its arguments, so they may be of any type."""
        return cls(**arguments)

    def _store(self, **attributes: object) -> None:
        vars(self).update(attributes)

    def _load(
        self, jobs: Rows | None, name: str | None, meta: Meta | None, /, **columns: object
    ) -> None:
        """Check and store the jobs, given either as rows or as one list a field."""
        if name is not None and not (isinstance(name, str) and is_unicode(name)):
            raise InputError(f"'name' must be text, not {quoted(name)}")
        if meta is not None and not isinstance(meta, Mapping):
            raise InputError(f"'meta' must be an object, not {quoted(meta)}")
        given = {
            field: as_list(values, f"'{field}'")
            for field, values in columns.items()
            if values is not None
        }
        if jobs is not None and given:
            raise InputError(f"give either 'jobs' or the columns {', '.join(columns)}, not both")
        rows = [] if jobs is None else as_rows(jobs, "'jobs'", self.job_fields)
        count = max(map(len, [rows, *given.values()]))
        if count == 0:
            raise InputError("'jobs' is empty: an instance needs at least one job")
        if count > self.max_jobs:
            raise InputError(f"{count:,} jobs: the limit for {self.problem} is {self.max_jobs:,}")
        given = given or split_rows(rows, "job", self.job_fields)
        for field, values in given.items():
            if len(values) != count:
                raise InputError(f"'{field}' has {len(values)} values for {count} jobs")
        self._store(
            ids=id_column(given.get("id"), count, "job"),
            name=name,
            _meta=None if meta is None else deepcopy(dict(meta)),
        )
        for field in self.columns:
            self._keep_column(field, given.get(field) or [MISSING] * count)

    def _keep_column(self, field: str, values: list[object]) -> None:
        vars(self)[self.columns[field]] = self._column(field, values)

    def _column(self, field: str, values: list[object]) -> Column:
        return number_column(values, field, self.ids, "job", self.job_defaults.get(field, MISSING))

    def replace(self, **changes: object) -> Self:
        """A copy with some changes.

        Args:
            **changes: Other fields, other `jobs`, or another column such as `rate=[...]`.

        Returns:
            The new instance.

        Raises:
            InputError: If the result is no valid instance.
        """
        arguments = {field: getattr(self, field) for field in (*self.fields, "name", "meta")}
        if "jobs" not in changes:
            arguments |= {"id": self.ids} | {field: self.column(field) for field in self.columns}
        return self._from_arguments(arguments | changes)

    # Reading one.

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def job_fields(self) -> tuple[str, ...]:
        """The names of a job's fields, with `id` first."""
        return ("id", *self.columns)

    def column(self, field: str) -> Column:
        """One job field's values.

        Args:
            field: The field's name, such as "rate".

        Returns:
            A value for each job. Numbers are GMP rationals.

        Raises:
            KeyError: If there is no such field.
        """
        column: Column = vars(self)[self.columns[field]]
        return column

    @property
    def has_quick_steps(self) -> bool:
        """Whether the numbers are so short that a method can check its deadline often enough."""
        return len(self) <= _ALWAYS_QUICK_JOBS or all(
            abs(value.numerator) * value.denominator < _LONG_NUMBER
            for column in filter(is_numeric, map(self.column, self.columns))
            for value in column
        )

    @property
    def meta(self) -> dict[str, Json] | None:
        """A copy of the user's own data. Nothing reads it to solve."""
        return deepcopy(self._meta)

    @cached_property
    def jobs(self) -> tuple[Job, ...]:
        """The jobs, each with its `id` and its fields as attributes."""
        columns = (
            _converted(self.column(field), fraction, tuple[Fraction, ...]) for field in self.columns
        )
        return tuple(map(self.job_type, self.ids, *columns))

    def json_fields(self) -> dict[str, Json]:
        """The instance fields in their JSON form."""
        values: dict[str, Fraction | str] = {field: getattr(self, field) for field in self.fields}
        return {
            field: value if isinstance(value, str) else json_number(value)
            for field, value in values.items()
        }

    def plain_fields(self) -> dict[str, int | float | str]:
        """The instance fields that are one number or word, for a caption."""
        fields = self.json_fields().items()
        return {field: value for field, value in fields if isinstance(value, int | float | str)}

    def json_rows(self) -> Iterable[tuple[Json, ...]]:
        """Each job's values in their JSON form, in the order of `job_fields`."""
        return zip(
            self.ids,
            *(_converted(self.column(name), json_number, list[Json]) for name in self.columns),
        )

    def to_dict(self) -> dict[str, Json]:
        """The JSON form, which `from_dict` reads back without loss."""
        data: dict[str, Json] = {"format": FORMAT, "problem": self.problem}
        if self.name is not None:
            data["name"] = self.name
        data |= self.json_fields()
        fields = self.job_fields
        data["jobs"] = [dict(zip(fields, row)) for row in self.json_rows()]
        if self._meta is not None:
            data["meta"] = self.meta
        return data

    def _identity(self) -> tuple[Hashable, ...]:
        fields = (getattr(self, field) for field in self.fields)
        return (self.problem, *fields, *map(self.column, self.columns), self.ids, self.name)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, InstanceData) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        fields = [f"name={self.name!r}"] if self.name else []
        fields += [f"{field}={value!r}" for field, value in self.plain_fields().items()]
        return f"{type(self).__name__}({', '.join(fields)}, jobs=<{len(self)}>)"

    def _repr_html_(self) -> str:
        caption = [f"{self.name or 'instance'}: {self.problem}, {len(self):,} jobs"]
        caption += [f"{field} {value}" for field, value in self.plain_fields().items()]
        columns = (
            _converted(self.column(field)[:ROWS_SHOWN], input_text, ", ".join)
            for field in self.columns
        )
        rows = zip(self.ids[:ROWS_SHOWN], *columns)
        return html_table(", ".join(caption), self.job_fields, rows, len(self))

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"instances are immutable; use replace({name}=...)")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("instances are immutable")

    def __getstate__(self) -> dict[str, object]:
        state = {key: value for key, value in vars(self).items() if key != "jobs"}
        for held in self.columns.values():
            column = state[held]
            if is_numeric(column) and len(set(map(id, column[:_SAMPLE_SIZE]))) > _MANY_DISTINCT:
                state[held] = _PackedColumn(column)
        return state


def is_numeric(column: Column) -> TypeGuard[tuple[mpq, ...]]:
    return not isinstance(column[0], str | tuple)


def _converted(
    column: Column,
    convert: Callable[[mpq], Converted],
    pack: Callable[[list[Converted]], Packed],
) -> Iterable[Converted | Packed | str]:
    """The column with its numbers converted, and its lists packed. Labels stay as they are."""
    if is_numeric(column):
        return _each_converted(column, convert)
    return (
        pack([*_each_converted(x, convert)]) if isinstance(x, tuple) else str(x) for x in column
    )


def _each_converted(
    column: Sequence[mpq], convert: Callable[[mpq], Converted]
) -> Iterable[Converted]:
    """Each distinct number is converted once."""
    distinct = dict(zip(map(id, column), column))
    results = {key: convert(value) for key, value in distinct.items()}
    return map(results.__getitem__, map(id, column))


class _PackedColumn:
    """Stands for a column of numbers in a pickle, and comes back as that column."""

    def __init__(self, column: Sequence[mpq]) -> None:
        self.column = column

    def __reduce__(self) -> tuple[Callable[[list[bytes]], Column], tuple[list[bytes]]]:
        return _unpack, ([to_binary(value) for value in self.column],)


def _unpack(packed: list[bytes]) -> tuple[mpq, ...]:
    return tuple(map(from_binary, packed))
