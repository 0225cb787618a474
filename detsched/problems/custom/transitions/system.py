"""The transition system of one instance."""

from collections.abc import Callable
from functools import cached_property
from itertools import repeat

from gmpy2 import mpq

from detsched.problems.arithmetic import classes
from detsched.problems.custom.definition import Definition
from detsched.problems.custom.evaluator import ScheduleEvaluator
from detsched.problems.custom.rounding import Rounding
from detsched.problems.custom.structure import Structure
from detsched.problems.custom.transitions.features import BASIC_FEATURES, FEATURES
from detsched.problems.custom.transitions.transition import CLOCK, DURATION, END, Transition
from detsched.problems.formulas import (
    Datum,
    Domain,
    Items,
    Node,
    Number,
    shared_values,
    substitute,
    value,
    variables,
)


class TransitionSystem(Transition):
    """Its trees have the parameters, `n` and the `_all` terms filled in, and name the columns.

    >>> from detsched.problems import Custom
    >>> from detsched.problems.formulas import to_text
    >>> system = Custom("a*k + b*t", release="r", a=[2, 1, 2], b=[1, 0, 1], r=[0, 5, 0]).transitions
    >>> list(system.state), to_text(system.before["t"]), to_text(system.job_duration(1))
    (['the clock', 'k'], 'max(the clock, r)', 'k')
    >>> [feature.name for feature in system.features]
    ['release dates', 'an objective that is a maximum', 'the position `k`']
    >>> system.identical_jobs
    [[0, 2], [1]]
    """

    def __init__(
        self,
        definition: Definition,
        parameters: dict[str, Datum],
        evaluator: ScheduleEvaluator,
        structure: Structure,
    ) -> None:
        self._parameters, self.structure = parameters, structure
        self.penalties = evaluator.penalties
        self.evaluator = evaluator
        """It holds the instance's numbers, and words the errors."""
        self.rows, self.jobs = evaluator.rows, range(len(evaluator.rows))
        self.start, self.setup, self.releases = evaluator.start, evaluator.setup, evaluator.releases
        self.layout = definition.layout
        super().__init__(definition, FEATURES, parameters=parameters)
        self.is_basic = self.has_only(BASIC_FEATURES)
        self.uses = frozenset(variables(self.duration)).difference(self.rows[0])
        """The names in the duration that depend on the schedule, such as `t` and `k`."""
        self._domains: dict[str, Domain] = {}
        self._of_job: dict[int, Callable[[int], Node]] = {
            id(evaluator.duration_tree): evaluator.job_duration,
            id(evaluator.cost_tree): evaluator.job_cost,
        }

    @property
    def rounding(self) -> Rounding:
        return self.evaluator.rounding

    def bound(self, tree: Node) -> Node:
        # `check` solves thousands of tiny instances, so what the evaluator has filled in is reused.
        if tree is self.definition.duration.tree:
            return self.evaluator.duration_tree
        if tree is self.definition.objective.cost.tree:
            return self.evaluator.cost_tree
        if isinstance(tree, Number):
            return tree
        return substitute(tree, shared_values(tree, self._parameters, self.rows))

    def of_job(self, tree: Node, job: int) -> Node:
        """One of its trees, with a job's columns filled in."""
        known = self._of_job.get(id(tree))
        return known(job) if known else substitute(tree, self.rows[job])

    def job_duration(self, job: int) -> Node:
        return self.of_job(self.duration, job)

    def job_cost(self, job: int) -> Node:
        return self.of_job(self.cost, job)

    def columns_in(self, tree: Node) -> list[str]:
        return [name for name in variables(tree) if name in self.rows[0]]

    def domain(self, column: str) -> Domain:
        """Holds a column's value for every job or, if it has lists, all their items."""
        if column not in self._domains:
            numbers, cells = self.evaluator.numbers(column), (row[column] for row in self.rows)
            self._domains[column] = Domain(
                min(numbers),
                max(numbers),
                is_whole=all(number.denominator == 1 for number in numbers),
                length=min(len(cell.values) if isinstance(cell, Items) else 0 for cell in cells),
            )
        return self._domains[column]

    @cached_property
    def initial(self) -> dict[str, mpq]:
        """The state of a machine before its first job."""
        return {name: value(variable.initial, {}) for name, variable in self.state.items()}

    @cached_property
    def timed(self) -> list[str]:
        """The state variables that depend on the clock, directly or through others.

        The *untimed* rest, such as the position, follow from the jobs placed and from each other.
        """
        reached = {CLOCK, *self.before, DURATION, END}
        others = list(self.state.items())[1:]
        for _ in others:
            for name, variable in others:
                read = variables(variable.after_job) + variables(variable.in_next_batch)
                if not reached.isdisjoint(read):
                    reached.add(name)
        return [name for name in self.state if name in reached]

    @cached_property
    def identical_jobs(self) -> list[list[int]]:
        """The classes of jobs that have the same transition, and so may change places."""
        own_trees = [tree for tree in self.trees() if self.columns_in(tree)]
        keys = [tuple(self.of_job(tree, job) for tree in own_trees) for job in self.jobs]
        roles = zip(self.structure.roles, self.penalties or repeat(None))
        return list(classes(list(zip(keys, roles))).values())
