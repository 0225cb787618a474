"""Whether a rounded value's last digit can decide anything.

A power is exact where it is rational, and rounded elsewhere. So of two powers that agree in 62
digits, the kit may hold the wrong one to be the larger. That stays far below the tolerance of
`check`, unless a jump reads the value: a comparison, a `floor`, or the sorting itself. A proof
then does without the monotony of powers.
"""

from collections.abc import Collection

from detsched.problems.formulas import (
    TIME_VARIABLES,
    Node,
    aggregates,
    may_round,
    read_by_jumps,
    substitute,
    variables,
)
from detsched.proofs.rule import Rule


def jumps_on_rounded_value(rule: Rule) -> bool:
    definition = rule.statement.definition
    timing = filter(None, [definition.duration, definition.release, definition.start])
    rounded_clock = any(_is_rounded(rule, formula.tree, ()) for formula in timing)
    trees = [formula.tree for formula in rule.formulas] + [node.term for node in rule.aggregates]
    read = [node for tree in trees for node in read_by_jumps(tree)]
    read += [formula.tree for formula in (*rule.keys, *rule.statement.assumptions)]
    return any(_is_rounded(rule, node, TIME_VARIABLES if rounded_clock else ()) for node in read)


def _is_rounded(rule: Rule, tree: Node, rounded_names: Collection[str]) -> bool:
    parts = [tree, *(node.term for node in aggregates(tree))]
    return any(name in rounded_names for name in variables(tree)) or any(
        may_round(substitute(part, rule.fixed)) for part in parts
    )
