"""Conditions on an instance's numbers: on each job, or on each ordered pair of different jobs.

An assumption that is undefined counts as false.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import permutations, product

from detsched.problems.formulas import (
    COMPARISONS,
    Datum,
    Formula,
    Operator,
    TooLarge,
    Undefined,
    bare_name,
    compile_tree,
    conjuncts,
    is_about_pairs,
    may_round,
    operations,
    shared_values,
    substitute,
    variables,
)
from detsched.problems.formulas.deadline import check_deadline
from detsched.problems.formulas.enclosing import order_is_open, points, shared_ranges

Rows = Sequence[Mapping[str, Datum]]
"""Each job's numbers, by column."""
_Key = tuple[Datum, ...]


def all_hold(assumptions: Sequence[Formula], parameters: Mapping[str, Datum], rows: Rows) -> bool:
    """Whether the numbers meet every assumption."""
    return all(
        _holds_on_pairs(assumption, parameters, rows)
        if is_about_pairs(assumption)
        else not failing_rows(assumption, parameters, rows)
        for assumption in assumptions
    )


def rest_on_rounding(
    assumptions: Sequence[Formula], parameters: Mapping[str, Datum], rows: Rows
) -> bool:
    """Whether some comparison in them might come out otherwise without rounding."""
    for assumption in (each for each in assumptions if may_round(each.tree)):
        shared = shared_ranges([assumption.tree], parameters, rows)
        # An equation that is demanded outright, as `w == exp(-p)` is, is about the rounded value.
        demanded = list(conjuncts(assumption.tree))
        compared = [
            node.operands
            for node in operations(assumption.tree, COMPARISONS)
            if not (node.operator is Operator.EQUAL and node in demanded)
        ]
        for numbers in map(_as_pair, permutations(rows, 2)) if is_about_pairs(assumption) else rows:
            check_deadline()
            names = {**shared, **points(numbers)}
            if any(order_is_open(left, names, right, names) for left, right in compared):
                return True
    return False


def _as_pair(jobs: Rows) -> Mapping[str, Datum]:
    return {f"{side}.{name}": x for side, row in zip("ij", jobs) for name, x in row.items()}


def failing_rows(assumption: Formula, parameters: Mapping[str, Datum], rows: Rows) -> list[int]:
    """The jobs that break an assumption on single jobs."""
    holds, keys = _test(assumption, parameters, rows)
    return [job for job, key in enumerate(keys) if not holds(key)]


def _holds_on_pairs(assumption: Formula, parameters: Mapping[str, Datum], rows: Rows) -> bool:
    holds, keys = _test(assumption, parameters, rows)
    # Jobs that agree in the columns used are asked about once.
    copies = Counter(keys)
    return all(
        holds(first + second)
        for first, second in product(copies, repeat=2)
        if first is not second or copies[first] > 1
    )


def _test(
    assumption: Formula, parameters: Mapping[str, Datum], rows: Rows
) -> tuple[Callable[[_Key], bool], list[_Key]]:
    """The compiled assumption, and each job's key: its values in the columns that are named.

    An assumption on pairs takes two keys, joined.
    """
    try:
        tree = substitute(assumption.tree, shared_values(assumption.tree, parameters, rows))
    except TooLarge:
        return lambda key: False, [()] * len(rows)
    columns = list(dict.fromkeys(bare_name(name) for name in variables(tree)))
    paired = [f"{side}.{name}" for side in "ij" for name in columns]
    value = compile_tree(tree, paired if is_about_pairs(assumption) else columns)

    def holds(key: _Key) -> bool:
        check_deadline()
        try:
            # A compiled tree takes a list as it does a number.
            return bool(value(key))  # type: ignore[arg-type]
        except (Undefined, TooLarge):
            return False

    return holds, [tuple(row[name] for name in columns) for row in rows]
