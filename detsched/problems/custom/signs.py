"""The signs of the numbers that `check` draws. A name is positive unless it is `signed`.

There is one exception. A first job starts at 0, and so cannot meet `t >= r` with a positive r. As
no instance would then have a schedule, such a name may be 0 too.
"""

from collections.abc import Collection, Iterator, Mapping

from gmpy2 import mpq

from detsched.problems.custom.definition import Definition
from detsched.problems.formulas import (
    HAS_BEGUN,
    Datum,
    Interval,
    Name,
    Node,
    Operation,
    Operator,
    aggregates,
    conjuncts,
    empty_value,
    enclose,
    substitute,
    variables,
)

ABOVE_ZERO = Interval(mpq(1, 10**30))
"""An interval is closed, so this keeps clear of 0 by less than any bound that people write."""


def needing_zero(
    definition: Definition, fixed: Mapping[str, Datum], positive: Collection[str]
) -> Iterator[str]:
    """The names in each requirement that a first job can meet only if one of them is 0."""
    for part in (part for each in definition.require for part in conjuncts(each.tree)):
        tree = without_indices(substitute(_of_a_first_job(part, definition), fixed))
        names = [name for name in variables(tree) if name in positive]
        if _is_false(tree, names, ABOVE_ZERO) and not _is_false(tree, names, Interval(0)):
            yield from names


def _of_a_first_job(tree: Node, definition: Definition) -> Node:
    """Its `t` is left open where a release or an earlier stage can delay it."""
    first = {"k": mpq(1), "waited": mpq(0), HAS_BEGUN: mpq(0)}
    first |= {x.name: empty_value(x) for x in aggregates(tree) if x.gather.is_running}
    if definition.release is not None or definition.stages > 1:
        return substitute(tree, first)
    start = definition.start.tree
    if definition.setup is not None:
        setup = substitute(definition.setup.tree, {**first, "t": start})
        start = Operation(Operator.ADD, (start, setup))
    return substitute(tree, {**first, "t": start})


def _is_false(tree: Node, names: Collection[str], values: Interval) -> bool:
    truth = enclose(tree, dict.fromkeys(names, values))
    return truth.low == truth.high == 0


def without_indices(tree: Node) -> Node:
    """With `p` for each `p[i]`, since all items of a list have its sign."""
    match tree:
        case Operation(Operator.ITEM, (Name(name), _)):
            return Name(name)
        case Operation(operator, operands):
            return Operation(operator, tuple(map(without_indices, operands)))
    return tree
