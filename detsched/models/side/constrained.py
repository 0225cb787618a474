"""Lazy constraints: a formulation whose solutions must pass an exact check of a user's rows.

An `Editor` reads those rows from the user's model as an `Addition`. In the worker that
becomes `Rules`, which `Constrained` applies to each solution. The engine may see only a relaxation
of them, so a solution that breaks one is cut off, and the model is solved again.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, pairwise
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias, TypeGuard, runtime_checkable

from detsched.incumbent import EngineFault, PrecisionReached
from detsched.models.engines.engine import Engine
from detsched.models.formulation import Formulation
from detsched.models.program import Number
from detsched.problems import InputError, Runs
from detsched.problems.arithmetic import classes

if TYPE_CHECKING:
    from ortools.sat.python.cp_model import BoundedLinearExpression, CpModel
    from pulp import LpConstraint, LpProblem

# Each round solves the model again. Past this many, the engine is only guessing at the user's rows.
_MAX_REJECTED_ROUNDS = 300

Comparison: TypeAlias = "BoundedLinearExpression | LpConstraint | bool"


@runtime_checkable
class Expression(Protocol):
    """A variable of either library, or a weighted sum. The library checks the operands."""

    def __neg__(self) -> "Expression": ...

    def __add__(self, other: object, /) -> "Expression": ...

    def __radd__(self, other: object, /) -> "Expression": ...

    def __sub__(self, other: object, /) -> "Expression": ...

    def __rsub__(self, other: object, /) -> "Expression": ...

    def __mul__(self, other: object, /) -> "Expression": ...

    def __rmul__(self, other: object, /) -> "Expression": ...

    def __le__(self, other: object, /) -> Comparison: ...

    def __ge__(self, other: object, /) -> Comparison: ...


def as_expressions(variables: Sequence[object]) -> Sequence[Expression]:
    """A library's variables, whose own types admit only that library's operands."""

    def conform(given: Sequence[object]) -> TypeGuard[Sequence[Expression]]:
        return all(issubclass(kind, Expression) for kind in set(map(type, given)))

    assert conform(variables)
    return variables


class Addition(Protocol):
    """A user's constraints, checked and fit to send to a worker."""

    def load(self, deadline: float) -> Engine:
        """A fresh engine that holds the instance's model and these constraints."""


class Editor(Protocol):
    """Remembers a model as it was built, to tell the user's part from ours later.

    The argument `model` is the library's own object, which the user may edit or replace.
    """

    @property
    def engine(self) -> Engine: ...

    @property
    def built(self) -> "CpModel | LpProblem":
        """The object to hand to the user."""

    @property
    def variables(self) -> Sequence[Expression]:
        """The formulation's variables, in the order of their indices."""

    def add(self, model: object, constraint: object) -> None:
        """Add a linear constraint, or refuse one that the library would misread."""

    def objective_changed(self, model: object) -> bool: ...

    def read(self, model: object) -> tuple[Addition, Sequence[Expression]]:
        """The user's constraints, and the formulation's variables followed by the user's."""


class Rules(Protocol):
    """A user's constraints over the variables of a program."""

    mentioned: set[int]
    """The variables that they involve."""

    def hold(self, values: Sequence[int]) -> bool:
        """Whether a solution meets every one of them, in exact arithmetic."""

    def cut_off(self, values: Sequence[int]) -> None:
        """Exclude a solution that breaks one of them, and none that meets them all."""


def refuse_rounded(formulation: Formulation, mentioned: Iterable[int]) -> None:
    """Our real variables are scaled and relaxed, so a constraint on one has no exact meaning."""
    variables = formulation.program.variables
    for at in mentioned:
        if at < len(variables) and not variables[at].integer:
            raise InputError(
                f"a side constraint uses {variables[at].name!r}, which the model only "
                "approximates: use placed, index, rank and variables of your own"
            )


class Solution(NamedTuple):
    """A schedule, with the value of each variable in the solution that it came from."""

    runs: Runs
    values: list[int]


class Constrained(Formulation):
    """No schedule leaves this formulation unless it meets the rules exactly."""

    def __init__(self, inner: Formulation, rules: Rules) -> None:
        self._inner, self._rules = inner, rules
        self.program, self.reference, self.grid = inner.program, inner.reference, inner.grid
        self.placed, self.rank, self.rejected = inner.placed, inner.rank, inner.rejected
        self._mentioned_ranks = [rank for rank in self.rank if rank in rules.mentioned]
        self._rejected_rounds, self._variables_before_cuts = 0, len(self.program.variables)
        self.start: Solution | None = None
        """A solution of another copy of this model, for the engine to start from."""
        self.latest: Solution | None = None
        """The last that `decode` accepted."""
        # An objective with real variables is only approximate, so no cost would ever match it.
        # A rejected job's penalty is always its true one.
        variables, costs = self.program.variables, self.program.objective.keys() - self.rejected
        self.costs_are_constrained = all(
            variables[at].integer for at in costs
        ) and not rules.mentioned.isdisjoint(costs)

    @property
    def mentioned_jobs(self) -> set[int]:
        """The jobs whose place or rank a side constraint involves."""
        mentioned = self._rules.mentioned
        return {
            job
            for job, (row, rank) in enumerate(zip(self.placed, self.rank))
            if not mentioned.isdisjoint([*row, rank, *self.rejected[job : job + 1]])
        }

    def encode(self, runs: Runs) -> Mapping[int, Number]:
        """Only for the schedule of `start`: no other gives values to the user's own variables."""
        assert self.start is not None
        variables = self.program.variables
        whole = {at: value for at, value in enumerate(self.start.values) if variables[at].integer}
        return {**self._inner.encode(runs), **whole}

    def hint(self, runs: Runs) -> list[Number] | None:
        return super().hint(runs) if self.start and self.start.runs == runs else None

    def decode(self, values: Sequence[int]) -> Runs | None:
        values = self._untied(values)
        runs = self._inner.decode(values)
        if runs is None:
            return None
        order = [job for run in runs for job in run]
        if any(values[self.rank[a]] > values[self.rank[b]] for a, b in pairwise(order)):
            raise EngineFault("its ranks do not follow its own schedule")
        if not self._rules.hold(values):
            return None
        self.latest = Solution(runs, values[: self._variables_before_cuts])
        return runs

    def tighten(self, values: Sequence[int]) -> bool:
        if self._inner.decode(values) is None or self.decode(values) is not None:
            return self._inner.tighten(values)
        self._rejected_rounds += 1
        if self._rejected_rounds > _MAX_REJECTED_ROUNDS:
            raise PrecisionReached(
                f"the engine broke the side constraints {_MAX_REJECTED_ROUNDS} times, since it "
                "cannot resolve their numbers; cpsat compares whole numbers exactly"
            )
        if self._rules.hold(values):
            for first, second in self._tied_ranks(values):
                self.program.forbid([({first: 1, second: -1}, 0), ({second: 1, first: -1}, 0)])
        else:
            self._rules.cut_off(values)
        return True

    def _tied_ranks(self, values: Sequence[int]) -> list[tuple[int, int]]:
        """Pairs of the ranks that the rules mention, and that are equal in this solution.

        The program allows ties, since ruling them out takes a variable for each pair of jobs. Yet
        no schedule has one: a tie would meet both `a <= b` and `b <= a`.
        """
        ranks = self._mentioned_ranks
        ties = classes([values[rank] for rank in ranks]).values()
        return [(ranks[a], ranks[b]) for tie in ties for a, b in combinations(tie, 2)]

    def _untied(self, values: Sequence[int]) -> list[int]:
        """The same solution, with no two ranks equal. A slot has a rank for every job, and the
        order within it is free.

        The ranks that the rules mention move only if they tie each other. The others fill the gaps.
        """
        untied, jobs = list(values), len(self.rank)
        if self._tied_ranks(values):
            # Counting up from each slot's start keeps every strict order between them.
            previous = -1
            for rank in sorted(self._mentioned_ranks, key=values.__getitem__):
                previous = untied[rank] = max(values[rank] // jobs * jobs, previous + 1)
        taken = {untied[rank] for rank in self._mentioned_ranks}
        for rank in self.rank:
            if rank not in self._rules.mentioned:
                first = values[rank] // jobs * jobs
                untied[rank] = next(at for at in range(first, first + jobs) if at not in taken)
                taken.add(untied[rank])
        return untied
