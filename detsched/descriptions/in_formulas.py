"""How a problem reads in formulas, which sorting rules, shapes and their proofs work on."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

from detsched.descriptions.method import Method
from detsched.problems import Custom, Instance, Runs, Schedule
from detsched.problems.custom.assumptions import Rows
from detsched.problems.custom.rule import RULE_PREFIX, Rank, ranks, why_no_dispatching
from detsched.problems.custom.statement import Statement
from detsched.problems.custom.transitions.features import FIELD_FEATURES
from detsched.problems.errors import quoted
from detsched.problems.formulas import Datum, Formula, Scope, check_scope, parse_keys

Problem = TypeVar("Problem", bound=Instance)
Classes = Sequence[Sequence[int]]
"""A partition of the jobs."""

# Up to this size, the keys are worked out before a deadline could matter.
_INLINE_JOBS = 100


@dataclass(frozen=True)
class InFormulas(Generic[Problem]):
    parameters: Callable[[Problem], Mapping[str, Datum]]
    """The numbers that all jobs share, by the names that a key may use."""
    rows: Callable[[Problem], Rows]
    """The same for each job."""
    in_order: Callable[[Problem, list[int]], Runs]
    """The schedule that dispatches the jobs by this priority list."""
    statements: Callable[[Mapping[str, Collection[str]], Collection[str]], list[Statement]]
    """Statements that together cover every instance with these choices and in these named cases.

    The choices are the values that each field in `Sampling.choices` may take.
    """
    identical: Callable[[Problem], Classes] = lambda instance: ()
    """The classes of jobs that may change places. By default, equal rows are enough for that."""

    def ranks(
        self, instance: Problem, keys: Sequence[Formula], beyond_doubt: bool = False
    ) -> list[Rank]:
        """Raises `Refusal`, as `problems.custom.rule.ranks` says."""
        return ranks(
            keys, self.parameters(instance), instance.ids, self.rows(instance), beyond_doubt
        )

    def rule(self, problem: str, text: str) -> Method:
        """The heuristic that sorts by these keys. Ties keep the order in which jobs were given."""
        keys = parse_keys(text, "rule")
        return Method(
            problem,
            RULE_PREFIX + text,
            partial(self._sorted, keys),
            f"By rising {text}",
            "O(n log n)",
            objection=partial(self._objection, keys),
            inline_jobs=_INLINE_JOBS,
            supports=FIELD_FEATURES,
        )

    def _sorted(self, keys: Sequence[Formula], instance: Problem) -> Schedule:
        order = sorted(range(len(instance)), key=self.ranks(instance, keys).__getitem__)
        return instance.named(self.in_order(instance, order))

    def _objection(self, keys: Sequence[Formula], instance: Problem) -> str | None:
        if isinstance(instance, Custom) and (reason := why_no_dispatching(instance.definition)):
            return f"a rule {reason}"
        row, group = (
            self.rows(instance)[0],
            instance.group if isinstance(instance, Custom) else None,
        )
        for key in keys:
            if group in key.names and group not in row:
                return f"the group {quoted(group)} holds text, so no key can use it"
            # A misspelt name is the user's slip, and is shown with its mark.
            check_scope(key, Scope.JOB, self.parameters(instance), row)
        return None
