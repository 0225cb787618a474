"""Priority rules: rank the jobs by keys, which are formulas in columns and parameters."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import gmpy2
from gmpy2 import mpq

from detsched.problems.custom.assumptions import Rows
from detsched.problems.custom.definition import Definition
from detsched.problems.errors import Refusal, quoted
from detsched.problems.formulas import (
    Datum,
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
from detsched.problems.formulas.enclosing import order_is_open, points, real_range, shared_ranges

RULE_PREFIX = "rule:"
"""Before its keys, this names a rule as a method."""

Rank = tuple[mpq, ...]
"""A job's value of each key. Tuples compare as a rule does: a later key breaks ties."""

# Rounded values have 60 digits. Keys that agree in about 50 are equal but for that rounding.
_BITS_COMPARED = 166


class KeysInDoubt(Refusal):
    """Rounding leaves it open which of two keys is the lesser, or whether they are equal."""

    def __init__(self, if_equal: list[Rank]) -> None:
        super().__init__("rounding leaves the order of two keys open")
        self.if_equal = if_equal
        """The ranks, should all such keys be equal."""


def why_no_dispatching(definition: Definition) -> str | None:
    """What a schedule needs that no order of the jobs tells, as the end of a sentence."""
    if definition.setup is not None and definition.group is None:
        return "speaks of an order and not of batches, so it takes no 'setup' without a 'group'"
    if definition.rejection is not None:
        return "speaks of an order and not of which jobs to leave out, so it takes no 'rejection'"
    return None


def ranks(
    keys: Sequence[Formula],
    parameters: Mapping[str, Datum],
    ids: Sequence[str],
    rows: Rows,
    beyond_doubt: bool = False,
) -> list[Rank]:
    """Each job's rank. Raises `Refusal` if a key has no value for some job.

    With `beyond_doubt` it raises `KeysInDoubt` where rounding may decide the order of two jobs.
    """
    columns: list[list[mpq]] = []
    is_in_doubt = False
    for key in keys:
        values, is_rounded = _values(key, parameters, ids, rows)
        if is_rounded and beyond_doubt:
            for one, other, is_open in list(
                _possible_ties(key, parameters, rows, [*columns, values])
            ):
                values[other] = values[one]
                is_in_doubt |= is_open
        # The last key breaks no further ties, so it can keep all its digits.
        elif is_rounded and key is not keys[-1]:
            values = [mpq(gmpy2.mpfr(number, _BITS_COMPARED)) for number in values]
        columns.append(values)
    if is_in_doubt:
        raise KeysInDoubt(list(zip(*columns)))
    return list(zip(*columns))


def _possible_ties(
    key: Formula, parameters: Mapping[str, Datum], rows: Rows, columns: list[list[mpq]]
) -> Iterator[tuple[int, int, bool]]:
    """Successive jobs that may tie on the key, and whether that is in doubt.

    The `columns` end with this key's. Jobs that an earlier key tells apart need not be compared.
    """
    ranks, shared = list(zip(*columns)), shared_ranges([key.tree], parameters, rows)
    names = [{**shared, **points(row)} for row in rows]
    real = [real_range(key.tree, each) for each in names]
    for one, other in pairwise(sorted(range(len(rows)), key=ranks.__getitem__)):
        # Most keys are far apart, which one range for each job shows.
        if ranks[one][:-1] == ranks[other][:-1] and real[one].high >= real[other].low:
            is_open = order_is_open(key.tree, names[one], key.tree, names[other])
            if is_open or ranks[one] == ranks[other]:
                yield one, other, is_open


def _values(
    key: Formula, parameters: Mapping[str, Datum], ids: Sequence[str], rows: Rows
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
