"""`read`: tell a file's form, and build instances or a schedule from it."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import TYPE_CHECKING, TypeAlias, TypeGuard

from detsched.descriptions import describe
from detsched.descriptions.catalogue import rule_keys
from detsched.descriptions.table import Table
from detsched.files.bpplib import bpplib_fields, is_bpplib
from detsched.files.delimited import delimited_grid
from detsched.files.documents import Literal, documents, with_floats
from detsched.files.frames import frame_grid
from detsched.files.grid import Grid
from detsched.files.header_row import HeaderFinder
from detsched.files.job_table import job_columns
from detsched.files.problem_files import (
    Fields,
    is_problem_file,
    named_or_stated,
    note_unused_parameters,
    overridden,
    refuse_unused_parameters,
)
from detsched.files.source import Source
from detsched.files.timetable import TIMETABLE, timetable_schedule
from detsched.problems import (
    PROBLEMS,
    InputError,
    Instance,
    OpenEndPacking,
    Schedule,
    from_dict,
    problem_type,
)
from detsched.problems.catalogue import check_format
from detsched.problems.custom.instance import FURTHER_FIELDS
from detsched.problems.custom.statement import Statement
from detsched.problems.errors import quoted, unknown
from detsched.problems.evaluation import to_runs
from detsched.problems.records import is_frame

if TYPE_CHECKING:
    from pandas import DataFrame

Path = str | os.PathLike[str]
_Content: TypeAlias = "bytes | str | DataFrame"
"""A workbook's bytes, any other file's text, or a table that is in no file."""
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
"""The first bytes of a zip archive, as xlsx and ods are, and of xls."""


def read(
    path: "Path | DataFrame",
    *,
    columns: Mapping[str, str] | None = None,
    ignore_columns: Sequence[str] | None = None,
    unit: str | None = None,
    methods: str | Sequence[str] | None = None,
    **options: object,
) -> Instance:
    """Read the one instance in a file.

    Args:
        path: A JSON, CSV, TSV, xlsx, xls, ods or BPPLIB file, or a DataFrame to read as a table.
        columns: The header of a field, as in `{"base": "Kiln"}`.
        ignore_columns: The headers to pass over.
        unit: The unit in which times are wanted, such as "min".
        methods: The methods that will be run. A table's column is also read if only the key of a
            "rule:KEY" among them names it.
        **options: Instance fields, such as `problem="step-batch", setup=30`, which complete a table
            and override JSON. `problem` may be the path of a problem file, `duration` alone states
            a custom problem, and `parameters` adds to those of either file. `encoding`, `decimal`,
            `sheet` and `totals` settle what else a file leaves open.

    Returns:
        The instance.

    Raises:
        InputError: If the file cannot be read, is ambiguous, or does not hold exactly one valid
            instance.
    """
    options |= {"columns": columns, "ignore_columns": ignore_columns, "unit": unit}
    instances = _read(path, options, methods or (), 2)
    if len(instances) > 1:
        raise InputError(
            f"{_source(path, {}).path}: holds several instances, and this takes only one"
        )
    return instances[0]


def read_all(
    path: Path,
    *,
    columns: Mapping[str, str] | None = None,
    ignore_columns: Sequence[str] | None = None,
    unit: str | None = None,
    methods: str | Sequence[str] | None = None,
    **options: object,
) -> list[Instance]:
    """Read every instance in a file.

    Args:
        path: A file that `read` takes, or one with several instances, such as JSON Lines.
        columns: As in `read`.
        ignore_columns: As in `read`.
        unit: As in `read`.
        methods: As in `read`.
        **options: As in `read`.

    Returns:
        The instances, in the file's order.

    Raises:
        InputError: If the file cannot be read, is ambiguous, or holds an invalid instance.
    """
    options |= {"columns": columns, "ignore_columns": ignore_columns, "unit": unit}
    return _read(path, options, methods or (), None)


def read_schedule(
    path: "Path | DataFrame", instance: Instance | None = None, **options: object
) -> Schedule:
    """Read a schedule from a file.

    Args:
        path: A JSON list, a saved result or counterexample, or a timetable, which may be a
            DataFrame.
        instance: If given, the schedule is checked against it. If not, the numbers under
            `machine` are kept, with an empty run for each one that is left out.
        **options: How to read a table, as in `read`, such as `encoding` and `sheet`.

    Returns:
        The runs of job ids.

    Raises:
        InputError: If the file does not hold exactly one schedule, or that does not suit the
            instance.
    """
    source = _source(path, options)
    with source.reading():
        content = _content(path, source)
        if _is_json(content, source):
            schedule = _json_schedule(content, source)
        else:
            schedule = timetable_schedule(_grid(content, TIMETABLE, source), instance)
        if instance is not None:
            return instance.named(to_runs(instance, schedule))
        if not (isinstance(schedule, list) and all(isinstance(run, list) for run in schedule)):
            raise InputError(f"a schedule is a list of lists of job ids, not {quoted(schedule)}")
        return [[str(job) for job in run] for run in schedule]


def _source(path: object, options: Fields) -> Source:
    path = "DataFrame" if is_frame(path) else path
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {quoted(path)}")
    return Source(os.fspath(path), **{name: options.get(name) for name in Source.OPTIONS})


def _read(
    path: object, options: Fields, methods: str | Sequence[str], most: int | None
) -> list[Instance]:
    source = _source(path, options)
    given = {k: v for k, v in options.items() if v is not None and k not in Source.OPTIONS}
    fields, description = given, None
    if "problem" in given or "duration" in given:
        # The problem's name and fields take the place of the path of its file.
        description, stated = named_or_stated(given.get("problem", {}))
        own = {field: stated[field] for field in stated if field in description.kind.fields}
        if stated and {*stated, *FURTHER_FIELDS}.issuperset(description.kind.fields):
            # A whole problem replaces an instance's fields, also those that it leaves unset.
            own = dict.fromkeys(FURTHER_FIELDS) | own
        fields = overridden(own, given) | {"problem": description.problem}
    with source.reading():
        content = _content(path, source)
        if _is_json(content, source):
            _note_table_options(source)
            found = _from_json(content, source, fields, given, methods)
            if instances := list(islice(found, most)):
                return instances
            raise InputError("holds no instance")
        # Files for many other problems start with two numbers too.
        may_be_bpplib = description is None or description.problem == OpenEndPacking.problem
        if may_be_bpplib and isinstance(content, str) and is_bpplib(content):
            _note_table_options(source)
            items = bpplib_fields(content, source, is_guess=description is None)
            return [_build(problem_type(OpenEndPacking.problem), items, fields, source)]
        if description is None:
            raise InputError(
                f"a table needs --problem, one of: {', '.join(PROBLEMS)}. Or state your own with "
                "--duration"
            )
        keys = rule_keys(description.problem, methods)
        description, kind = describe(description.problem), problem_type(description.problem)
        if description.from_statement:
            # Only the formulas say which columns the table has.
            own = {field: fields[field] for field in description.kind.fields if field in fields}
            description = description.from_statement(Statement.parse(own).sorted_by(keys))
        refuse_unused_parameters(given, fields, keys)
        note_unused_parameters(fields, keys, _stating(given, source))
        grid = _grid(content, description.job_table, source)
        del content
        return [_build(kind, job_columns(grid, kind.max_jobs), fields, source)]


def _stating(given: Fields, source: Source) -> Source:
    """The file that states the problem."""
    return Source(str(given["problem"])) if is_problem_file(given.get("problem", "")) else source


def _note_table_options(source: Source) -> None:
    if source.columns or source.ignore_columns or source.unit:
        source.notice("not a table, so --column, --ignore-column and --unit have no effect")


def _content(path: object, source: Source) -> _Content:
    if is_frame(path):
        return path
    data = source.data()
    if data.startswith(_WORKBOOK_STARTS):
        return data
    if data and source.suffix in (".xlsx", ".ods"):
        raise InputError(f"not an {source.suffix} workbook, despite its name")
    return source.decode(data)


def _is_json(content: _Content, source: Source) -> TypeGuard[str]:
    if not isinstance(content, str) or source.suffix in (".csv", ".tsv"):
        return False
    return source.suffix in (".json", ".jsonl") or bool(re.match(r"\s*[{\[]", content))


def _documents(text: str, source: Source) -> Iterator[tuple[int, object]]:
    is_lines = source.suffix in (".jsonl", ".ndjson")
    return documents(text, is_lines or bool(re.match(r"\s*\{.*\}\s*\n\{", text[: 2**20])))


def _grid(content: _Content, layout: Table, source: Source) -> Grid:
    finder = HeaderFinder(layout, source)
    if isinstance(content, str):
        return delimited_grid(content, finder)
    if not isinstance(content, bytes):
        return frame_grid(content, finder)
    # The zip and XML libraries are loaded only for a workbook.
    from detsched.files.workbooks import workbook_grid

    return workbook_grid(content, finder)


def _from_json(
    text: str, source: Source, fields: Fields, given: Fields, methods: str | Sequence[str]
) -> Iterator[Instance]:
    for count, (line, data) in enumerate(_documents(text, source)):
        try:
            if isinstance(data, dict):
                changes = fields if "precedence" in given else _for_pairs(fields, data.get("jobs"))
                if not count:
                    _note_lost_constraints(data, fields, changes, source)
                data = overridden(data, changes)
                if "duration" in data:
                    problem = data.get("problem")
                    keys = rule_keys(problem, methods) if isinstance(problem, str) else []
                    refuse_unused_parameters(given, data, keys)
                    # The instances of one file are mostly of one problem.
                    if not count:
                        note_unused_parameters(data, keys, _stating(given, source))
                if "meta" in data:
                    data["meta"] = with_floats(data["meta"])
                if isinstance(data.get("name"), Literal):
                    data["name"] = str(data["name"])
            yield from_dict(data)
        except InputError as error:
            if count or source.suffix == ".jsonl":
                raise InputError(f"line {line}: {error}") from None
            raise


def _for_pairs(fields: Fields, jobs: object) -> Fields:
    """A problem file names a column of predecessors. Jobs without one have their pairs already."""
    header = fields.get("precedence")
    rows = (job for job in jobs if isinstance(job, dict)) if isinstance(jobs, list) else ()
    if isinstance(header, str) and not any(header in job for job in rows):
        return {field: value for field, value in fields.items() if field != "precedence"}
    return fields


def _note_lost_constraints(data: Fields, stated: Fields, changes: Fields, source: Source) -> None:
    """A user may well expect a problem file to keep a field, or --require to add to one."""
    for field in FURTHER_FIELDS:
        own, new = data.get(field), changes.get(field)
        if field not in changes or own in (None, []):
            continue
        if new is None:
            source.notice(f"the instance's own '{field}' is dropped, as the problem file has none")
        elif field in ("require", "precedence", "unavailable") and _texts(new) != _texts(own):
            source.notice(f"the instance's own '{field}' is replaced")
    if "precedence" in stated and "precedence" not in changes and "precedence" not in data:
        source.notice(
            f"no job has the column {quoted(stated['precedence'])}, so none has a predecessor"
        )


def _texts(value: object) -> list[str]:
    """All that nested lists hold, as text."""
    if isinstance(value, list | tuple):
        return [text for each in value for text in _texts(each)]
    return [str(value)]


def _build(kind: type[Instance], from_file: Fields, fields: Fields, source: Source) -> Instance:
    fields = {name: value for name, value in fields.items() if name != "problem"}
    for name in fields:
        if name not in (*kind.fields, "name", "meta"):
            raise InputError(unknown(f"{kind.problem} field", name, kind.fields))
    if missing := [f"--{name}" for name in kind.required if name not in {**from_file, **fields}]:
        raise InputError(f"a {kind.problem} table needs {' and '.join(missing)}")
    return kind.from_columns(from_file, **{"name": source.stem} | fields)


def _json_schedule(text: str, source: Source) -> object:
    (_, data), *others = islice(_documents(text, source), 2)
    if others:
        raise InputError("holds several schedules, and this takes only one")
    if not isinstance(data, dict):
        return data
    check_format(data.get("format", 1))
    # `check` saves a counterexample as an instance, with the schedule in its `meta`.
    holder = data["meta"] if "jobs" in data and isinstance(data.get("meta"), dict) else data
    if holder.get("schedule") is None:
        raise InputError("holds no 'schedule'")
    return holder["schedule"]
