"""The kinds of column that only a problem in formulas has: lists, groups and predecessors."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import islice
from typing import TypeGuard

from gmpy2 import mpq

from detsched.problems.errors import InputError, quoted
from detsched.problems.instance_data import Column
from detsched.problems.numbers import exact
from detsched.problems.records import MISSING, as_list, is_blank, is_unicode, label, number_column

ID_SEPARATOR = ";"
"""Between the ids in a cell of predecessors."""


def is_listed(value: object) -> TypeGuard[Iterable[object]]:
    """Whether a user's value is several values in an order."""
    is_single = isinstance(value, str | bytes | Mapping | set | frozenset)
    return isinstance(value, Iterable) and not is_single and getattr(value, "ndim", 1) != 0


def is_number(value: object) -> bool:
    try:
        exact(value, signed=True)
    except InputError:
        return False
    return True


def data_column(values: list[object], field: str, ids: Sequence[str]) -> Column:
    """A number for each job, or a list of numbers for each. The lists may differ in length."""
    if not is_listed(values[0]):
        return number_column(values, field, ids, "job", signed=True)
    lists = []
    for job_id, value in zip(ids, values):
        place = f"job {quoted(job_id)}: '{field}'"
        if value is MISSING:
            raise InputError(f"{place} is missing")
        lists.append(as_list(value, place))
        if not lists[-1]:
            raise InputError(f"{place} is an empty list")
    # In one piece, so that equal numbers are read once: a changeover table has n² of them.
    owners = [job_id for job_id, items in zip(ids, lists) for _ in items]
    flat = [item for items in lists for item in items]
    numbers = iter(number_column(flat, field, owners, "job", signed=True))
    return tuple(tuple(islice(numbers, len(items))) for items in lists)


def group_column(values: list[object], field: str, ids: Sequence[str], is_read: bool) -> Column:
    """Numbers, or else texts. A column that a formula reads must hold numbers."""
    for job_id, value in zip(ids, values):
        if is_blank(value):
            raise InputError(f"job {quoted(job_id)}: its group, '{field}', is blank")
        if not is_number(value) and not (isinstance(value, str) and is_unicode(value)):
            cause = f"must be a number or a text, not {quoted(value)}"
            raise InputError(f"job {quoted(job_id)}: its group, '{field}', {cause}")
    if is_read or all(map(is_number, values)):
        return number_column(values, field, ids, "job", signed=True)
    return tuple(map(str, values))


def group_key(value: object) -> Hashable:
    """What decides whether two jobs are in one group. Numbers are compared by value."""
    return exact(value, signed=True) if isinstance(value, str) and is_number(value) else value


def precedence_pairs(values: list[object], field: str, ids: Sequence[str]) -> list[tuple[str, str]]:
    """From each job's predecessors: a text such as "door; lid", a list of ids, or a blank.

    >>> precedence_pairs([None, 1.0, "1; 2"], "after", ["1", "2", "3"])
    [('1', '2'), ('1', '3'), ('2', '3')]
    """
    pairs, known = [], set(ids)
    for job_id, cell in zip(ids, values):
        earlier: Sequence[object] = as_list(cell, field) if is_listed(cell) else [cell]
        if isinstance(cell, str) and cell not in known:
            earlier = [part.strip() for part in cell.split(ID_SEPARATOR)]
        for other in (other for other in earlier if not is_blank(other)):
            # pandas turns a column of whole numbers with blanks into floats.
            is_whole = isinstance(other, float | mpq) and other % 1 == 0
            if (text := label(int(exact(other, signed=True)) if is_whole else other)) is None:
                cause = f"must hold ids, not {quoted(other)}"
                raise InputError(f"job {quoted(job_id)}: '{field}' {cause}")
            pairs.append((text, job_id))
    return pairs
