"""The timetable as a table: written by `--output`, read by `evaluate` and `--warm-start`."""

import io
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import chain, groupby, zip_longest

from gmpy2 import mpfr

from detsched.descriptions.table import ID, Column, Holds, Table, listed
from detsched.files.atomic import replacing, write_text
from detsched.files.grid import Grid
from detsched.files.spreadsheet import as_text, csv_lines
from detsched.files.units import plain_name
from detsched.problems import Custom, Evaluation, InputError, Instance, Layout, Schedule, Timing
from detsched.problems.display import first_few
from detsched.problems.errors import quoted
from detsched.problems.instance import Detail
from detsched.problems.numbers import rounded, short_text

TIMETABLE = Table(
    (
        replace(ID, required=True),
        Column("batch", Holds.NUMBER, listed("batch, run, bin, group, machine")),
        Column("start", Holds.NUMBER, ("start",), required=False),
        # Only for people to read: the jobs say which group a run is.
        Column("group_name", Holds.LABEL, ("group name",), required=False),
        Column("stage", Holds.NUMBER, ("stage",), required=False),
        Column("rejected", Holds.LABEL, ("rejected",), required=False),
        Column("position", Holds.NUMBER, ("position",), required=False),
    ),
    sheet="Timetable",
)
_NO = ("", "no", "n", "false", "0", "0.0", "-")
# A spreadsheet that saves CSV keeps only the digits that it shows.
_SAME_START = 1e-8
# Excel's limit. The library would cut a longer text short.
_LONGEST_CELL = 32_767
# In characters.
_NARROWEST, _WIDEST = 12, 40


def write_timetable(evaluation: Evaluation, path: str | os.PathLike[str], suffix: str) -> None:
    """Save the timetable as .xlsx, .tsv or .csv."""
    columns = _columns(evaluation)
    if suffix == ".xlsx":
        instance = evaluation.instance
        closed = instance.unavailable if isinstance(instance, Custom) else ()
        periods = {
            "from": [rounded(start) for start, _ in closed],
            "to": [rounded(end) for _, end in closed],
        }
        _write_book(path, {"Timetable": columns} | ({"Unavailable": periods} if closed else {}))
    else:
        write_text(path, _lines(columns, "\t" if suffix == ".tsv" else ","))


def _columns(evaluation: Evaluation) -> dict[str, list[Detail]]:
    """The timetable under the headers that files have, with "yes" and "no" for its flags."""
    instance, columns = evaluation.instance, evaluation.timetable()
    run = "machine" if instance.layout is Layout.MACHINES else "batch"
    first = {"job": columns.pop("job"), run: columns.pop("run")}
    first |= {"start": columns.pop("start"), "end": columns.pop("end")}
    if not evaluation.details and not instance.may_reject:
        # Programs count on a fifth column, so it stays where the problem has none of its own.
        first["extended"] = [False] * len(first["job"])
    # The other problems keep their fixed columns.
    if isinstance(instance, Custom) and _has_ties(evaluation.jobs, instance.stages):
        places = {job: at for jobs in evaluation.schedule for at, job in enumerate(jobs, 1)}
        columns["position"] = [places.get(str(job)) for job in first["job"]]
    return {
        header: [("yes" if cell else "no") if isinstance(cell, bool) else cell for cell in cells]
        for header, cells in (first | columns).items()
    }


def _has_ties(jobs: list[Timing], stages: int) -> bool:
    """Whether the starts alone may not give back the order, as where a job takes no time."""
    return any(
        job.run == later.run
        and abs(mpfr(later.start) - mpfr(job.start)) <= _SAME_START * abs(mpfr(job.start))
        for job, later in zip(jobs, jobs[stages:])
    )


def _lines(columns: dict[str, list[Detail]], delimiter: str) -> Iterable[str]:
    words = (cell for cells in columns.values() for cell in cells if isinstance(cell, str))
    if not "".join([*columns, *words]).isascii():
        # Without a byte order mark, Excel reads UTF-8 as the local code page.
        yield "\ufeff"
    yield from csv_lines([list(columns)], delimiter)
    written = (
        map(_number if header in ("start", "end") else _detail, cells)
        for header, cells in columns.items()
    )
    yield from csv_lines(zip(*written), delimiter)


def _number(value: Detail) -> str | Decimal:
    text = "" if value is None else str(value).removesuffix(".0")
    # Text that starts with a minus would be marked as text, which a negative number is not.
    return Decimal(text) if text.startswith("-") else text


def _detail(detail: Detail) -> str | Decimal | None:
    return detail if detail is None or isinstance(detail, str) else _number(detail)


def _write_book(
    path: str | os.PathLike[str], sheets: Mapping[str, Mapping[str, Sequence[Detail]]]
) -> None:
    """Text goes into cells of the text type, which no spreadsheet runs or turns into a number."""
    from xlsxwriter import Workbook

    # In memory, so that a full disk is met in one place and leaves no stray files.
    book = Workbook(content := io.BytesIO(), {"in_memory": True})
    bold, plain = book.add_format({"bold": True}), book.add_format({"num_format": "@"})

    def write_string(row: int, column: int, text: str, style: object) -> None:
        if text.startswith("<r>") and text.endswith("</r>"):
            # The library would take this for its own markup. In pieces, it is escaped.
            sheet.write_rich_string(row, column, text[0], text[1], text[2:], style)
        else:
            sheet.write_string(row, column, text, style)

    for name, columns in sheets.items():
        sheet = book.add_worksheet(name)
        for column, (header, cells) in enumerate(columns.items()):
            sheet.set_column(column, column, _width(path, cells))
            write_string(0, column, header, bold)
            for row, cell in enumerate(cells, 1):
                if isinstance(cell, str):
                    write_string(row, column, cell, plain)
                elif cell is not None:
                    sheet.write_number(row, column, cell)
        sheet.freeze_panes(1, 0)
    book.close()
    with replacing(path) as draft:
        draft.write_bytes(content.getvalue())


def _width(path: str | os.PathLike[str], cells: Sequence[Detail]) -> int:
    longest = max((cell for cell in cells if isinstance(cell, str)), key=len, default="")
    if len(longest) > _LONGEST_CELL:
        raise InputError(
            f"{os.fspath(path)}: {quoted(longest)} has more than {_LONGEST_CELL:,} characters, "
            "the limit for a cell. Write a .csv"
        )
    return min(max(len(longest) + 2, _NARROWEST), _WIDEST)


# Reading one back.


def timetable_schedule(grid: Grid, instance: Instance | None) -> Schedule:
    """Jobs run by batch number, then by start. So the rows may have been sorted in any way."""
    names = _names(grid, instance.ids if instance else ())
    rows = _scheduled_rows(grid, names, instance)
    for name in grid.number_fields:
        # A column with nothing in it says nothing, whereas one blank would move its job.
        # A `position` with no number in it is the user's own column.
        telling = r"[0-9]" if name == "position" else r"\S"
        if not any(re.search(telling, str(cell)) for cell in grid.cells[name]):
            grid.cells[name] = [0] * len(names)
    stages: dict[mpfr, list[int]] = {}
    # A job has several rows only in a flow shop, and any other `stage` is the user's own column.
    is_flow_shop = "stage" in grid.cells and len({names[row] for row in rows}) < len(rows)
    if is_flow_shop and (
        instance is None or (isinstance(instance, Custom) and instance.stages > 1)
    ):
        for row in rows:
            stages.setdefault(_ordinal(grid, row, "stage"), []).append(row)
    first, *others = [stages[stage] for stage in sorted(stages)] or [rows]
    runs = _runs(grid, names, first)
    for later in others:
        if (found := _runs(grid, names, later)) != runs:
            one, other = (short_text(_ordinal(grid, each[0], "stage")) for each in (first, later))
            pairs = zip_longest(chain(*runs.values()), chain(*found.values()))
            job = next(
                (ours or theirs for ours, theirs in pairs if ours != theirs), names[later[0]]
            )
            raise InputError(
                f"stages {one} and {other} do not have the same jobs in the same order, as they "
                f"must in a permutation flow shop: see job {quoted(job)}"
            )
    if _numbers_matter(grid, instance, runs):
        return _on_their_machines(grid, rows, runs, instance)
    return list(runs.values())


def _names(grid: Grid, known: Sequence[str]) -> list[str]:
    """Each row's id."""
    # What was written for each id, and what is left of that once a spreadsheet has saved it.
    ids = {
        str(int(text)): text
        for text in known
        if text.isascii() and text.isdigit() and len(text) < 16
    }
    ids |= {text.strip(): text for text in known} | {as_text(text): text for text in known}
    cells = grid.cells["id"]
    if set(cells) == set(known):
        # A workbook holds each id as it is.
        ids = dict(zip(known, known))
    names = map(str, cells) if all(cell in ids for cell in cells) else grid.labels("id")
    return [ids.get(name, name) for name in names]


def _scheduled_rows(grid: Grid, names: list[str], instance: Instance | None) -> list[int]:
    """A rejected job's row is marked so, and has no batch."""
    marks = enumerate(grid.cells.get("rejected", ()))
    marked = [row for row, mark in marks if str(mark).strip().casefold() not in _NO]
    rejected = {row for row in marked if not str(grid.cells["batch"][row]).strip()}
    rows = [row for row in range(len(names)) if row not in rejected]
    if instance is None or not instance.may_reject:
        return rows
    known, scheduled = set(instance.ids), {names[row] for row in rows}
    for row in marked:
        if names[row] not in known:
            raise InputError(f"{grid.place(row, 'id')}: unknown job {quoted(names[row])}")
        if names[row] in scheduled:
            raise InputError(
                f"{grid.place(row, 'rejected')}: job {quoted(names[row])} is both rejected and "
                f"scheduled. Clear the mark, or its {quoted(grid.title(grid.columns['batch']))}"
            )
    listed = set(names)
    if absent := [quoted(job) for job in instance.ids if job not in listed]:
        grid.source.notice(f"a job with no row counts as rejected: {first_few(absent)}")
    return rows


def _runs(grid: Grid, names: list[str], rows: list[int]) -> dict[mpfr, list[str]]:
    """The jobs under each batch number, in rising order."""
    batches = {row: _ordinal(grid, row, "batch") for row in rows}
    order = by_row = sorted(rows, key=batches.__getitem__)
    if "start" in grid.cells:
        blank = {row for row in rows if not str(grid.cells["start"][row]).strip()}
        starts = {
            row: (batches[row], mpfr(0) if row in blank else _ordinal(grid, row, "start", True))
            for row in rows
        }
        if "position" in grid.cells and len(set(starts.values())) < len(rows):
            rows = sorted(rows, key=lambda row: _ordinal(grid, row, "position"))
        order = sorted(rows, key=starts.__getitem__)
        if reordered := {batches[row] for row, other in zip(order, by_row) if row != other}:
            # A blank may be a 0 that a spreadsheet hides, but only the rows' order can confirm it.
            for row in sorted(row for row in blank if batches[row] in reordered):
                raise InputError(f"{grid.place(row, 'start')} is empty, so the order is in doubt")
            _refuse_thousands(grid, starts, by_row)
            grid.source.notice(
                "the jobs of each batch were ordered by their start, not by their row"
            )
    return {
        number: [names[row] for row in run] for number, run in groupby(order, batches.__getitem__)
    }


def _refuse_thousands(
    grid: Grid, starts: Mapping[int, tuple[mpfr, mpfr]], by_row: list[int]
) -> None:
    """A start of 1,200 is read as 1.2. That must not be all that puts the rows out of order."""
    cells, mark = grid.cells["start"], "." if grid.delimiter == ";" else ","
    grouped = re.compile(rf"\s*-?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}\s*")
    marked = re.compile(rf"\s*-?[0-9]+[{mark}][0-9]+\s*")
    doubtful = {row for row in by_row if grouped.fullmatch(str(cells[row]))}
    if not doubtful or grid.source.decimal == mark:
        return
    # A cell such as 2,5 shows that the mark is the decimal one.
    texts = map(str, chain(cells, *grid.others.values()))
    if any(marked.fullmatch(text) and not grouped.fullmatch(text) for text in texts):
        return
    other = [(starts[row][0], starts[row][1] * (1000 if row in doubtful else 1)) for row in by_row]
    if other == sorted(other):
        raise InputError(
            f"{grid.place(min(doubtful), 'start')}: {quoted(cells[min(doubtful)])} may hold a "
            "thousands separator. Save the times without them"
        )


def _numbers_matter(grid: Grid, instance: Instance | None, runs: Iterable[mpfr]) -> bool:
    """Whether run i must be on machine i. Without the instance, it may have to be."""
    if instance is not None:
        return isinstance(instance, Custom) and instance.structure.machines_differ
    is_machine = plain_name(grid.title(grid.columns["batch"])) == "machine"
    return is_machine and all(_is_machine(number, Custom.max_jobs) for number in runs)


def _is_machine(number: mpfr, machines: int) -> bool:
    return 1 <= number <= machines and number == int(number)


def _on_their_machines(
    grid: Grid, rows: list[int], runs: Mapping[mpfr, list[str]], instance: Instance | None
) -> Schedule:
    """With an empty run for each idle machine before a used one."""
    if isinstance(instance, Custom):
        for row in rows:
            if not _is_machine(_ordinal(grid, row, "batch"), instance.machines):
                raise InputError(
                    f"{grid.place(row, 'batch')} must be a machine from 1 to {instance.machines}, "
                    f"as they differ, not {quoted(grid.cells['batch'][row])}"
                )
    return [runs.get(mpfr(at + 1), []) for at in range(int(max(runs, default=0)))]


def _ordinal(grid: Grid, row: int, name: str, signed: bool = False) -> mpfr:
    cell = grid.cells[name][row]
    try:
        number = mpfr(str(cell).strip().replace(",", ".") or "nan")
    except ValueError:
        number = mpfr("nan")
    if math.isnan(number) or (number < 0 and not signed):
        raise InputError(f"{grid.place(row, name)} must be a number, not {quoted(cell)}")
    return number
