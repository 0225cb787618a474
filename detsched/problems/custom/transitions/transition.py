"""What placing a job does, as expression trees.

This is a state transition system, as in Kuroiwa and Beck, "Domain-Independent Dynamic Programming:
Generic State Space Search for Combinatorial Optimization". A machine's state is a value for each of
its state variables, and there are three decisions.

*Place a job.* From the state and the job's columns follow, in this order:

1. the quantities in `before`, of which one is the start `t`. Some are the ends of `spans`, such as
   a setup or the job's time on an earlier stage;
2. the `duration`, which must be defined and not negative, and the completion time `C`, which is
   `t` plus the duration and becomes the machine's clock;
3. the `guards`. If one is false, the decision is infeasible;
4. the `costs`, each of which is added to a total of its own, or raises a maximum;
5. the next value of each other state variable.

*Open a batch,* if the problem has batches: each variable takes its value `in_next_batch`.

*Go on to the next machine,* if there is one: each variable takes its initial value, but
`MACHINE` rises by 1.

A schedule's value is the `objective`, a formula in the totals of the costs over all machines, plus
the penalties of the jobs that are left out. Which decisions are open at all, by `precedence`,
`group` and `batches`, depends on the set of jobs placed. The instance's `Structure` says that.
"""

from collections.abc import Callable, Collection, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from detsched.problems.custom.definition import Definition
from detsched.problems.formulas import HAS_BEGUN as HAS_BEGUN
from detsched.problems.formulas import (
    Aggregate,
    Combine,
    Name,
    Node,
    Operation,
    Operator,
    variables,
    walk_deep,
)

# Users' formulas know these names.
START, END, POSITION, WAITED = "t", "C", "k", "waited"
# These have a space, so that no name in a formula can be one of them. A new one needs a space too.
CLOCK = "the clock"
"""When the machine is ready for its next job."""
DURATION = "the duration"
ELAPSED = "the elapsed time"
"""The clock, less the start of the run's first job."""
COST = "the cost"


@dataclass(frozen=True)
class StateVariable:
    initial: Node
    after_job: Node
    in_next_batch: Node

    def renamed(self, names: Mapping[str, Node]) -> "StateVariable":
        trees = self.initial, self.after_job, self.in_next_batch
        return StateVariable(*(renamed(tree, names) for tree in trees))


class Span(NamedTuple):
    """A stretch of time. Its length must be defined and not negative, and its end is rounded if the
    clock is.
    """

    start: str
    length: Node
    kind: str = "duration"
    """What an error calls the length."""
    period: int = 0
    """If it is an attempt before an unavailable period, that period's number, from 1."""


class Cost(NamedTuple):
    of_job: Node
    combine: Combine


@dataclass(frozen=True)
class Feature:
    """Something that a problem may have, such as release dates."""

    name: str
    """As a refusal names it: "it does not support release dates"."""
    amend: Callable[["Transition"], bool]
    """Adds the feature to the transition if the problem has it, and says whether it has."""


class Transition:
    """It starts as one machine that runs its jobs back to back, and each feature amends it.

    Trees go in through the methods, which fill in what the instance fixes.
    """

    def __init__(
        self,
        definition: Definition,
        known: Iterable[Feature],
        for_intervals: bool = False,
        parameters: Collection[str] = (),
    ) -> None:
        self.has_varying_setup = definition.has_varying_setup(parameters)
        self.definition, self.for_intervals = definition, for_intervals
        """Asks for trees that never subtract two equal times, as x − x is not 0 for an interval."""
        self.state = {
            CLOCK: StateVariable(self.bound(definition.start.tree), Name(END), Name(CLOCK))
        }
        """The state variables. The first is the clock."""
        self.before: dict[str, Node] = {START: Name(CLOCK)}
        """What is known when the job starts. Each may use those before it."""
        self.spans: dict[str, Span] = {}
        """Those of `before` that are the end of something."""
        self.stage_ends: list[str] = []
        """Of those, a job's end on each stage of a flow shop but the last."""
        self.duration = self.bound(definition.duration.tree)
        self.guards: list[Node] = []
        self.costs: dict[str, Cost] = {}
        self.objective: Node = Name(COST)
        self.machines, self.has_batches = 1, False
        self.running: dict[Aggregate, Node] = {}
        """The state variables that aggregate over the earlier jobs, each with a job's term."""
        self.charge(COST, definition.objective.cost.tree, definition.objective.combine)
        self.features = [feature for feature in known if feature.amend(self)]
        """Those that the problem has."""

    def bound(self, tree: Node) -> Node:
        """The tree with what the instance fixes filled in. Here there is no instance."""
        return tree

    def track(
        self, name: str, initial: Node, after_job: Node, in_next_batch: Node | None = None
    ) -> None:
        """Add a state variable, or replace one. By default, each batch starts it afresh."""
        trees = initial, after_job, in_next_batch or initial
        self.state[name] = StateVariable(*map(self.bound, trees))

    def define(self, name: str, tree: Node) -> None:
        """Put a quantity last in `before`. It may use the others, and none of them may use it."""
        self.before.pop(name, None)
        self.before[name] = self.bound(tree)

    def add_span(self, end: str, span: Span) -> None:
        """Put the end of a span last in `before`."""
        self.spans[end] = span = span._replace(length=self.bound(span.length))
        self.before[end] = Operation(Operator.ADD, (Name(span.start), span.length))

    def require(self, condition: Node) -> None:
        """Add a guard."""
        self.guards.append(with_duration(self.bound(condition)))

    def charge(self, name: str, cost: Node, combine: Combine) -> None:
        """Add a cost, whose total the `objective` may use by this name."""
        self.costs[name] = Cost(with_duration(self.bound(cost)), combine)
        self.cost: Node = self.costs[COST].of_job
        """A job's first cost. Unless a feature says otherwise, its total is the objective."""
        self.summed: bool = self.costs[COST].combine is Combine.SUM
        """Whether that total is a sum. Otherwise it is a maximum."""

    def rename(self, names: Mapping[str, Node]) -> None:
        """Put other trees in place of some names, in every tree."""
        self.before = {name: renamed(tree, names) for name, tree in self.before.items()}
        for end, span in self.spans.items():
            self.spans[end] = span._replace(length=renamed(span.length, names))
        self.duration = renamed(self.duration, names)
        self.guards = [renamed(guard, names) for guard in self.guards]
        for name, (cost, combine) in self.costs.items():
            self.charge(name, renamed(cost, names), combine)
        self.running = {total: renamed(term, names) for total, term in self.running.items()}
        self.state = {name: each.renamed(names) for name, each in self.state.items()}

    @property
    def updates(self) -> dict[str, Node]:
        """The next value of each state variable but the clock."""
        return {name: each.after_job for name, each in self.state.items() if name != CLOCK}

    def trees(self) -> Iterator[Node]:
        """All that is evaluated when a job is placed or a batch is opened."""
        yield from (*self.before.values(), self.duration, *self.guards)
        yield from (cost.of_job for cost in self.costs.values())
        yield from self.updates.values()
        if self.has_batches:
            yield from (variable.in_next_batch for variable in self.state.values())

    def has_only(self, supported: Container[Feature]) -> bool:
        return all(feature in supported for feature in self.features)

    def why_unsupported(self, supported: Container[Feature]) -> str | None:
        """The reason to refuse the problem, for a method that supports these features."""
        names = [feature.name for feature in self.features if feature not in supported]
        return f"it does not support {', nor '.join(names)}" if names else None

    def mentions(self, name: str) -> bool:
        """Whether a tree has this name, be it only in the term of an aggregate."""
        nodes = (node for tree in self.trees() for node in walk_deep(tree))
        return any(isinstance(node, Name) and node.name == name for node in nodes)


def renamed(tree: Node, names: Mapping[str, Node]) -> Node:
    """The tree with others in place of some names. Unlike `substitute`, it rounds nothing."""
    if not isinstance(tree, Operation):
        by = names.get(tree.name, tree) if isinstance(tree, Name) else tree
        return replace(by, rounded=True) if tree.rounded else by
    return replace(tree, operands=tuple(renamed(operand, names) for operand in tree.operands))


def replaced(tree: Node, name: str, by: Node) -> Node:
    return renamed(tree, {name: by})


def with_duration(tree: Node) -> Node:
    """With `DURATION` for each `C - t`, which intervals could not show to be at least 0."""
    if not isinstance(tree, Operation) or START not in variables(tree):
        return tree
    operands = list(map(with_duration, tree.operands))
    pair = Name(END), Operation(Operator.NEGATE, (Name(START),))
    if tree.operator is Operator.ADD and all(part in operands for part in pair):
        operands[operands.index(pair[0])] = Name(DURATION)
        operands.remove(pair[1])
    if len(operands) < len(tree.operands) == 2:
        return replace(operands[0], rounded=tree.rounded)
    return replace(tree, operands=tuple(operands))
