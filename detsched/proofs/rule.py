"""The claim to be proved: a problem, the keys that sort its jobs, and what its formulas use."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from gmpy2 import mpq

from detsched.problems.custom.statement import Statement
from detsched.problems.custom.transitions.features import FEATURES
from detsched.problems.custom.transitions.transition import Transition
from detsched.problems.errors import InputError
from detsched.problems.formulas import (
    TIME_VARIABLES,
    Aggregate,
    Formula,
    Items,
    Node,
    aggregates,
    may_round,
    read_by_jumps,
    substitute,
    to_text,
    variables,
)


@dataclass(frozen=True)
class Rule:
    """A sorting rule for a problem: jobs run by rising keys, and later keys break ties."""

    statement: Statement
    keys: tuple[Formula, ...]

    @classmethod
    def of(cls, statement: Statement, keys: Sequence[Formula]) -> "Rule":
        """The rule with these keys, each of which may read only a job's own data."""
        if not keys:
            raise InputError("a rule needs at least one key")
        return cls(statement.sorted_by(keys), tuple(keys))

    @property
    def columns(self) -> tuple[str, ...]:
        """Those that only a key uses are among them."""
        return self.statement.columns

    @property
    def has_lists(self) -> bool:
        """Anywhere. The transition does not see those of keys, assumptions and parameters."""
        values = self.statement.parameters.values()
        return bool(self.statement.lists) or any(isinstance(value, Items) for value in values)

    @cached_property
    def transition(self) -> Transition:
        """What placing a job does, with the parameters left as names."""
        return Transition(self.statement.definition, FEATURES, parameters=self.statement.parameters)

    @property
    def fixed(self) -> dict[str, mpq]:
        """The parameters that are a given number."""
        given = self.statement.parameters
        return {name: value for name, value in given.items() if isinstance(value, mpq)}

    def values(self, free: Mapping[str, mpq]) -> dict[str, mpq]:
        """Every parameter's value, given those of the free ones. None of them is a list."""
        given = self.statement.values(free).items()
        return {name: value for name, value in given if isinstance(value, mpq)}

    @property
    def formulas(self) -> list[Formula]:
        defining = [formula for formula, _ in self.statement.definition.formulas()]
        return [*defining, *self.statement.assumptions, *self.keys]

    @property
    def aggregates(self) -> list[Aggregate]:
        found = (node for formula in self.formulas for node in aggregates(formula.tree))
        return list(dict.fromkeys(found))

    @property
    def counts_jobs(self) -> bool:
        """Whether a position or the number of jobs can matter."""
        names = {name for formula in self.formulas for name in formula.names}
        return bool(self.aggregates or names & {"k", "n"})

    def claim(self) -> str:
        """What a proof shows, in words."""
        statement, objective = self.statement, self.statement.definition.objective
        unknown = [*self.columns, *statement.free_parameters]
        conditions = [f"{name} > 0" for name in unknown if name not in statement.signed]
        conditions += [to_text(assumption.tree) for assumption in statement.assumptions]
        given = f" Assumed: {'; '.join(conditions)}." if conditions else ""
        allowed = " that the assumptions allow" if statement.assumptions else ""
        return (
            f"Sorting by rising key minimises {objective.combine}({to_text(objective.cost.tree)}), "
            f"however ties fall and for every number of jobs{allowed}, on each instance whose keys "
            f"are defined and whose schedules all have a value and no negative duration.{given}"
        )


def jumps_on_rounded_value(rule: Rule) -> bool:
    """Whether a rounded value's last digit can decide anything.

    A power is exact where it is rational, and rounded elsewhere. So of two powers that agree in 62
    digits, the kit may hold the wrong one to be the larger. That stays far below the tolerance of
    `check`, unless a discontinuity reads the value: a comparison, a `floor`, or the sorting itself.
    A proof then does not assume that powers are monotone.
    """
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
