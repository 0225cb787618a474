"""Sorting keys: formulas in a job's columns and the parameters."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import gmpy2
from gmpy2 import mpq

from detsched.problems.custom.assumptions import Rows
from detsched.problems.custom.rounding_error import shared_ranges
from detsched.problems.errors import Refusal, quoted
from detsched.problems.formulas import (
    Formula,
    Scope,
    TooLarge,
    Undefined,
    check_scope,
    may_round,
    shared_values,
    substitute,
    value,
)
from detsched.problems.formulas.real_values import points, real_range, unrounded_form

RULE_PREFIX = "rule:"
"""Before its keys, this names a rule as a method."""

Rank = tuple[mpq, ...]
"""A job's value of each key. Tuples compare as a rule does: a later key breaks ties."""

# Rounded values have 60 digits. Keys that agree in about 50 are equal but for that rounding.
_BITS_COMPARED = 166


def ranks(
    keys: Sequence[Formula],
    parameters: Mapping[str, mpq],
    ids: Sequence[str],
    rows: Rows,
    beyond_doubt: bool = False,
) -> list[Rank]:
    """Each job's rank. Raises `Refusal` if a key has no value for some job.

    With `beyond_doubt` it also does if rounding leaves it open which of two keys is the
    lesser, or whether they are equal.
    """
    columns: list[list[mpq]] = []
    for key in keys:
        values, is_rounded = _values(key, parameters, ids, rows)
        if is_rounded and beyond_doubt:
            _refuse_doubt(key, parameters, rows, list(zip(*columns, values)))
        # The last key breaks no further ties, so it can keep all its digits.
        elif is_rounded and key is not keys[-1]:
            values = [mpq(gmpy2.mpfr(number, _BITS_COMPARED)) for number in values]
        columns.append(values)
    return list(zip(*columns))


def _refuse_doubt(
    key: Formula, parameters: Mapping[str, mpq], rows: Rows, ranks: Sequence[Rank]
) -> None:
    """Refuse unless the key's real values are in the order of its rounded ones, ties included.

    The `ranks` end with this key. Jobs that an earlier key tells apart need not be compared.
    """
    shared = shared_ranges([key.tree], parameters, rows)
    names = [{**shared, **points(row)} for row in rows]
    real = [real_range(key.tree, each) for each in names]
    for one, other in pairwise(sorted(range(len(rows)), key=ranks.__getitem__)):
        if ranks[one][:-1] != ranks[other][:-1] or real[one].high < real[other].low:
            continue
        if unrounded_form(key.tree, names[one]) != unrounded_form(key.tree, names[other]):
            raise Refusal("rounding leaves the order of two keys open")


def _values(
    key: Formula, parameters: Mapping[str, mpq], ids: Sequence[str], rows: Rows
) -> tuple[list[mpq], bool]:
    check_scope(key, Scope.JOB, parameters, rows[0])
    try:
        tree = substitute(key.tree, shared_values(key.tree, parameters, rows))
    except TooLarge as error:
        raise Refusal(f"the key has no value: {error}") from None
    values = []
    for job_id, row in zip(ids, rows):
        try:
            values.append(value(tree, row))
        except (Undefined, TooLarge) as error:
            raise Refusal(f"the key of job {quoted(job_id)} has no value: {error}") from None
    return values, may_round(tree)
