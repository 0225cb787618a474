"""Lists that a table gives item by item: `p` as the columns p1, p2, and so on."""

import re
from collections.abc import Collection, Iterable, Mapping

from detsched.problems.errors import InputError, quoted
from detsched.problems.records import as_list, is_blank


def item_number(name: str, column: str) -> int | None:
    """The number after the list's name.

    >>> item_number("p", "p12"), item_number("p", "pq1")
    (12, None)
    """
    digits = column[len(name) :] if column.startswith(name) else ""
    return int(digits) if re.fullmatch("[0-9]{1,9}", digits) else None


def item_count(name: str, numbers: Collection[int], named: Collection[str]) -> int:
    """The list's length, from the numbers of its columns. Raises `InputError` if one is left over.

    A column that a formula has `named`, such as the p0 of `p0 + p[k]`, need be no item.
    """
    count = next(number for number in range(len(numbers) + 1) if number + 1 not in numbers)
    for number in sorted(numbers):
        if not 1 <= number <= count and f"{name}{number}" not in named:
            cause = f"but no {name}{count + 1}" if number else "but the items count from 1"
            raise InputError(f"the list {quoted(name)} has a column {name}{number}, {cause}")
    return count


def with_lists(
    columns: Mapping[str, object], lists: Iterable[str], named: Collection[str]
) -> dict[str, object]:
    """The columns, with each list that they lack put together from its items."""
    table = dict(columns)
    # The longest name goes first, so that p11 is an item of p1 if that is a list too.
    for name in sorted(set(lists) - table.keys(), key=len, reverse=True):
        found = ((item_number(name, key), key) for key in columns if key in table)
        keys = {number: key for number, key in found if number is not None}
        items = [keys[at + 1] for at in range(item_count(name, keys, named))]
        cells = [as_list(table.pop(key), f"'{key}'") for key in items]
        table |= {key: values for key, values in zip(items, cells) if key in named}
        if len(set(map(len, cells))) > 1:
            raise InputError(f"the columns {items[0]} to {items[-1]} differ in length")
        if cells:
            table[name] = [_items(name, at, list(row)) for at, row in enumerate(zip(*cells), 1)]
    return table


def _items(name: str, row: int, items: list[object]) -> list[object]:
    """A list may end before its last column, though not before its first."""
    while len(items) > 1 and is_blank(items[-1]):
        items.pop()
    for number, item in enumerate(items, 1):
        if is_blank(item):
            raise InputError(f"row {row}: '{name}{number}' is empty, and a list has no gaps")
    return items


def refuse_both_forms(
    columns: Collection[str], lists: Iterable[str], named: Collection[str]
) -> None:
    for name in lists:
        if name in columns and f"{name}1" in columns and f"{name}1" not in named:
            raise InputError(f"the columns {name} and {name}1 both give the list {name}. Drop one")
