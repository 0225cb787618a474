"""Find a table's header row, and the column of each field in it.

Titles and remarks may stand above the header, so each of the first rows is matched with the
problem's fields, and the one that names the most of them wins. A header may also span two rows.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

from detsched.descriptions.table import Column, Table
from detsched.files.cells import Cell, Row
from detsched.files.source import Source
from detsched.files.units import plain_name, split_title, stated_measure
from detsched.problems import InputError
from detsched.problems.custom.item_columns import item_count, item_number
from detsched.problems.errors import quoted, unknown

HEADER_WITHIN = 500
_BEFORE_UNIT = re.compile(r"[\s(\[]")
_INDEX = re.compile(r"\s*[\[(]([0-9]+)[\])]")


@dataclass
class Header:
    """A row, read as the header."""

    titles: Row
    layout: Table
    """The fields to look for, with as many items of each list as the row has."""
    columns: dict[str, int] = field(default_factory=dict)
    guessed: list[str] = field(default_factory=list)
    """The fields that were found under one of their `other_names`, or with a unit attached."""
    ignored: set[int] = field(default_factory=set)
    """The columns that the user said to ignore."""
    lacking: list[str] = field(default_factory=list)
    """The fields that it must have and does not."""
    faults: list[str] = field(default_factory=list)
    """Why the row cannot be used, should it be the header."""
    above: Row = ()
    """The row above it, which may head several columns at once."""

    @property
    def score(self) -> int:
        """Higher for a likelier header, and 0 for none. A guess counts half."""
        return 0 if self.lacking else 2 * len(self.columns) - len(self.guessed)


class HeaderFinder:
    """Matches rows with a problem's columns, as amended by `--column` and `--ignore-column`."""

    def __init__(self, layout: Table, source: Source) -> None:
        self.layout, self.source = layout, source
        # The longest name goes first, so that p11 is an item of p1 if that is a list too.
        self._lists = sorted((c.field for c in layout.columns if c.is_list), key=len, reverse=True)
        self._fields = [column.field for column in layout.columns if not column.is_list]
        self._shortest = layout.spread(dict.fromkeys(self._lists, 1))
        for name in source.columns:
            if name not in self._fields and not self._item(name):
                known = [column.field for column in self._shortest.columns]
                raise InputError(unknown("--column field", name, known))
        # A user's own column called `count` or `name` is no quantity and no id.
        self._own = {plain_name(c.field) for c in self._shortest.columns if c.exact_first}

    def best(self, rows: Sequence[Row]) -> tuple[Header, int]:
        """The likeliest header among a table's first rows, and its index."""
        found = [(self.match(row), at) for at, row in enumerate(rows) if any(map(_is_word, row))]
        # These come last, so that a header is taken to have two rows only if that finds more.
        found += [
            (self.match(_stacked(rows[at - 1], header.titles)), at)
            for header, at in found
            if at and header.columns
        ]
        nothing = Header([], self._shortest, lacking=self._needed(self._shortest))
        header, at = max(found, key=lambda pair: pair[0].score, default=(nothing, 0))
        header.above = rows[at - 1] if at else ()
        return header, at

    def match(self, row: Row) -> Header:
        """Read a row as the header. The surest rules go first, and a column is taken only once."""
        header = Header(row, self._shortest)
        free = {at: title for at, cell in enumerate(row) if (title := str(cell).strip())}
        for title in self.source.ignore_columns:
            if not (found := _titled(title, free)):
                header.faults.append(f"--ignore-column names {quoted(title)}, which is no column")
            header.ignored.update(found)
        free = {at: title for at, title in free.items() if at not in header.ignored}
        if self._lists:
            free = {at: self._unbracketed(title) for at, title in free.items()}
            header.layout = self._spread(header, free)
        unmatched = list(header.layout.columns)
        for rule in (self._by_flag, self._by_exact_name, self._by_name, self._by_other_name):
            claims = {column.field: found for column in unmatched if (found := rule(column, free))}
            self._settle(header, claims)
            free = {at: title for at, title in free.items() if at not in header.columns.values()}
            # A field that --column names is looked for in no other way.
            unmatched = [c for c in unmatched if c.field not in {*claims, *self.source.columns}]
        header.guessed = list(claims)
        header.lacking = [n for n in self._needed(header.layout) if n not in header.columns]
        in_order = (c.field for c in header.layout.columns if c.field in header.columns)
        header.columns = {name: header.columns[name] for name in in_order}
        header.faults += [
            f"the list {quoted(name)} is read from {name}1 and so on, but there is a column "
            f"{quoted(title)} too. Rename that, or give --ignore-column HEADER"
            for name in self._lists
            for title in free.values()
            if split_title(title)[0] == plain_name(name)
        ]
        return header

    def missing(self, rows: Sequence[Row]) -> InputError:
        """Say what the most promising row lacks."""
        best = max(
            map(self.match, rows),
            key=lambda header: (len(header.columns), any(header.titles)),
            default=self.match([]),
        )
        flagged = self.source.columns
        lacking = " and ".join(quoted(flagged.get(name, name)) for name in best.lacking)
        seen = ", ".join(quoted(cell, 24) for cell in [c for c in best.titles if c != ""][:8])
        hints = " ".join(f"--column {name}=HEADER" for name in best.lacking)
        lists = [name for name in self._lists if f"{name}1" in best.lacking]
        return InputError(
            f"no header row has a column {lacking}"
            + "".join(f". The list {n} has a column for each item: {n}1, {n}2, …" for n in lists)
            + (f". The closest has {seen}. Name the column with {hints}" if seen else "")
        )

    def needed_titles(self) -> list[str]:
        """A header that would do. It has the fields with defaults too, so that none is lost."""
        needed = self._needed(self._shortest)
        names = [c.field for c in self._shortest.columns if c.default or c.field in needed]
        return [self.source.columns.get(name, name) for name in names]

    def _needed(self, layout: Table) -> list[str]:
        return [c.field for c in layout.columns if c.required or c.field in self.source.columns]

    def _item(self, title: str, spelt: Callable[[str], str] = str) -> tuple[str, int] | None:
        """The list and the number of the item that has this title."""
        numbers = ((name, item_number(spelt(name), title)) for name in self._lists)
        return next(((name, number) for name, number in numbers if number is not None), None)

    def _unbracketed(self, title: str) -> str:
        """p[2] is p2, although brackets in other headers hold a unit or a remark."""
        bare = _INDEX.sub(r"\1", title, count=1) if _is_word(title) else title
        is_item = bare != title and self._item(split_title(bare)[0], plain_name)
        return bare if is_item and title not in self.source.columns.values() else title

    def _spread(self, header: Header, free: dict[int, str]) -> Table:
        """The layout with the items that these titles and --column name."""
        flagged = {at for title in self.source.columns.values() for at in _titled(title, free)}
        found = list(map(self._item, self.source.columns))
        for title in (title for at, title in free.items() if at not in flagged and _is_word(title)):
            exact = self._item(_BEFORE_UNIT.split(title, maxsplit=1)[0])
            loose = title not in self._fields and self._item(split_title(title)[0], plain_name)
            found.append(exact or loose or None)
        lengths = dict.fromkeys(self._lists, 1)
        for name in self._lists:
            numbers = {number for owner, number in filter(None, found) if owner == name}
            try:
                lengths[name] = item_count(name, numbers, self._fields) or 1
            except InputError as error:
                header.faults.append(f"{error}. Rename that, or give --ignore-column HEADER")
        return self.layout.spread(lengths)

    def _names(self, column: Column) -> list[str]:
        return [
            n for n in map(plain_name, column.names) if column.exact_first or n not in self._own
        ]

    def _by_flag(self, column: Column, free: dict[int, str]) -> list[int]:
        return _titled(self.source.columns.get(column.field, ""), free)

    def _by_exact_name(self, column: Column, free: dict[int, str]) -> list[int]:
        return [at for at, title in free.items() if column.exact_first and title == column.field]

    def _by_name(self, column: Column, free: dict[int, str]) -> list[int]:
        names = self._names(column)
        ranks = {
            at: names.index(n) for at, title in free.items() if (n := plain_name(title)) in names
        }
        # `id` beside `name` is common and clear. Two columns for one number are not.
        if column.field == "id":
            return [at for at, rank in ranks.items() if rank == min(ranks.values())]
        return list(ranks)

    def _by_other_name(self, column: Column, free: dict[int, str]) -> list[int]:
        if column.field == "id":
            return []
        others = set(map(plain_name, column.other_names))
        names = others.union(self._names(column))
        return [
            at
            for at, title in free.items()
            if plain_name(title) in others or split_title(title)[0] in names
        ]

    @staticmethod
    def _settle(header: Header, claims: dict[str, list[int]]) -> None:
        """Give each field the column that it claims, and record any ambiguity as a fault."""
        owners: dict[int, str] = {}
        for name, (at, *rivals) in claims.items():
            title = quoted(header.titles[at])
            if rivals:
                header.faults.append(
                    f"the columns {title} and {quoted(header.titles[rivals[0]])} both mean "
                    f"'{name}'. Choose with --column {name}=HEADER, or rename one"
                )
            if (owner := owners.setdefault(at, name)) != name:
                header.faults.append(
                    f"the column {title} could be '{owner}' or '{name}'. "
                    "Give each its own with --column FIELD=HEADER"
                )
            header.columns[name] = at


def _titled(wanted: str, titles: dict[int, str]) -> list[int]:
    """The columns with this title: as typed, or else in any case, or else by its plain name."""
    spellings: tuple[Callable[[str], str], ...] = (str.strip, str.casefold, plain_name)
    for spelt in spellings:
        key = spelt(wanted.strip())
        if key and (found := [at for at, title in titles.items() if spelt(title) == key]):
            return found
    return []


def _stacked(upper: Row, lower: Row) -> Row:
    """Two rows as one."""
    pairs = list(zip_longest(upper, lower, fillvalue=""))
    # A cell with a gap to its right may be merged over several columns, and not be about this one.
    is_merged = [top == "" and bottom != "" for top, bottom in pairs[1:]] + [False]
    return [_one_title(top, bottom, merged) for (top, bottom), merged in zip(pairs, is_merged)]


def _one_title(top: Cell, bottom: Cell, is_merged: bool) -> Cell:
    if not _is_word(top):
        return bottom
    below = str(bottom).strip()
    # The title stands in the upper row if it is merged downwards, or above its unit.
    if not below or below.startswith(("(", "[")):
        return f"{top} {below}".strip()
    if is_merged or stated_measure(below) or split_title(below)[1]:
        return bottom
    return f"{below} {stated_measure(str(top))}".strip()


def _is_word(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell[:1].isdigit() and bool(cell)
