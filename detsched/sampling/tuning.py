"""Boundary-value testing for a problem in formulas, and requirements that can be met.

A due date far past the last job, or a threshold that no job reaches, tests nothing. So this runs
the jobs in a random order, and solves for a number that puts a breakpoint of the formulas at one of
their times. Or it moves a number near one of their constants. Random deadlines can seldom all be
met, so those are set from such a schedule too.
"""

import math
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from random import Random
from typing import TypeAlias

from gmpy2 import mpq

from detsched.problems import InputError, Runs
from detsched.problems.custom import ScheduleEvaluator
from detsched.problems.custom.definition import Definition
from detsched.problems.custom.statement import Statement
from detsched.problems.custom.structure import Structure
from detsched.problems.formulas import (
    Combine,
    Datum,
    Name,
    Node,
    Number,
    Operation,
    Operator,
    OutOfTime,
    TooLarge,
    Undefined,
    aggregates,
    conjuncts,
    cut_off_at,
    shared_values,
    substitute,
    value,
    variables,
    walk,
)
from detsched.sampling.breakpoints import difference, read_items, roots, switches
from detsched.sampling.draft import (
    JSON_DIGITS,
    Cell,
    Draft,
    items_of,
    number_in,
    to_digits,
    with_number,
)
from detsched.sampling.skeleton import Skeleton

_Known: TypeAlias = Mapping[str, Datum | None]
Nearby: TypeAlias = Callable[[mpq], Sequence[mpq]]
"""Gives short numbers near a number, the best first, and some on each side of it."""

_MOST_SECONDS = 0.5
"""Timing one order takes milliseconds, unless the formulas make very long numbers."""
_CHANCE_OF_CONSTANT = 0.3
"""Where the formulas have both constants and breakpoints."""
_CHANCE_FOR_EVERY_JOB = 0.6
_DIGITS = (1, 2, 2, 3, JSON_DIGITS)
"""A solved number keeps so many. With few it falls to either side of the breakpoint."""
_NEAR_ONE = tuple(map(mpq, ("1", "1", "1", "1/2", "9/10", "99/100", "101/100", "11/10", "2")))
_SLACKS = tuple(map(mpq, ("0", "1/10", "1/2", "1", "1", "3")))
"""A planted deadline is past its job's end by up to this share. With none, few orders meet them."""
_SLACK_STEPS = 10
_HAIR = mpq(1, 10 ** (JSON_DIGITS - 2))
"""A number moved by this share stays moved when it is rounded."""


class Tuner:
    """Moves a draft's numbers onto a breakpoint, or near a constant."""

    def __init__(self, statement: Statement, skeleton: Skeleton) -> None:
        self._statement, self._skeleton, definition = statement, skeleton, statement.definition
        self._amounts = {*statement.columns, *statement.free_parameters} - skeleton.indices.keys()
        trees = [formula.tree for formula in statement.formulas]
        self.switches = [switch for tree in trees for switch in switches(tree)]
        self.switches += _switches_of_fields(definition)
        numbers = [node.value for tree in trees for node in walk(tree) if isinstance(node, Number)]
        for fixed in statement.fixed_parameters.values():
            numbers += (number_in(fixed, item) for item in items_of(fixed))
        numbers += (end for period in definition.unavailable for end in period)
        # Random drafts have 0 and 1 already.
        self.constants = sorted(set(map(abs, numbers)) - {mpq(0), mpq(1)})
        timing = (definition.duration, definition.release, definition.start, definition.setup)
        self.limits = self._amounts - {name for each in timing if each for name in each.names}
        """The names that can be moved to meet a requirement, since no time depends on them."""

    def __call__(self, draft: Draft, rng: Random) -> None:
        if self.constants and (not self.switches or rng.random() < _CHANCE_OF_CONSTANT):
            self._towards_constant(draft, rng)
        else:
            # A draft that leaves its problem stays as it is, and its trial passes over it.
            with suppress(InputError, OutOfTime), cut_off_at(time.monotonic() + _MOST_SECONDS):
                self._onto_breakpoint(rng.choice(self.switches), draft, rng)

    def _towards_constant(self, draft: Draft, rng: Random) -> None:
        """Put a number near a constant, or scale its column so that a few jobs add up to one."""
        target = rng.choice(self.constants) * rng.choice(_NEAR_ONE)
        if (cell := rng.choice(draft.cells())).name in self._skeleton.indices:
            return
        column = [] if cell.job is None else [cell._replace(job=job) for job in range(len(draft))]
        load = sum((draft[each] for each in column[: rng.randint(1, len(draft))]), mpq(0))
        if load > 0 and rng.random() < _CHANCE_FOR_EVERY_JOB:
            digits = rng.choice(_DIGITS)
            for each in draft.cells_of(cell.name):
                draft[each] = to_digits(draft[each] * target / load, digits)
        else:
            draft[cell] = to_digits(target, JSON_DIGITS)

    def _onto_breakpoint(self, switch: Node, draft: Draft, rng: Random) -> None:
        if not (names := [name for name in variables(switch) if name in self._amounts]):
            if self.constants:
                self._towards_constant(draft, rng)
            return
        name, digits = rng.choice(names), rng.choice(_DIGITS)
        moments = self._moments(self._evaluator(draft), draft, rng)
        tree, rows = self._for_instance(switch, name, draft), draft.rows()
        parameters = draft.parameters()
        for_all = name in self._statement.columns and rng.random() < _CHANCE_FOR_EVERY_JOB
        for job in range(len(draft)) if for_all else [rng.randrange(len(draft))]:
            known = {**parameters, **rows[job], **rng.choice([moments[job], rng.choice(moments)])}
            for cell in self._cells_read(tree, name, job, known)[:1]:
                found = roots(partial(_with_cell, tree, known, cell), draft[cell])
                if found and self._statement.allows(name, found[0]):
                    draft[cell] = to_digits(found[0], digits)

    def plant(self, draft: Draft, rng: Random) -> None:
        """Make a random schedule meet the requirements, as far as the `limits` allow."""
        digits = rng.choice(_DIGITS)

        def nearby(x: mpq) -> list[mpq]:
            close = (to_digits(x * factor, JSON_DIGITS) for factor in (1, 1 + _HAIR, 1 - _HAIR))
            return [to_digits(x, digits), *close]

        with suppress(InputError, OutOfTime), cut_off_at(time.monotonic() + _MOST_SECONDS):
            slack = rng.choice(_SLACKS)
            self.meet_requirements(draft, self._evaluator(draft), rng, self.limits, slack, nearby)

    def meet_requirements(
        self,
        draft: Draft,
        evaluator: ScheduleEvaluator,
        rng: Random,
        limits: Collection[str],
        slack: mpq,
        nearby: Nearby,
    ) -> None:
        """For each requirement, set one of the `limits` to just what a random schedule needs."""
        moments, rows = self._moments(evaluator, draft, rng), draft.rows()
        data = {*self._statement.names, "n"}
        for part in (
            x for each in self._statement.definition.require for x in conjuncts(each.tree)
        ):
            given = data | {node.name for node in aggregates(part) if node.gather.is_overall}
            timed = [x for x in switches(part) if not given.issuperset(variables(x))]
            choices = [(x, name) for x in timed for name in variables(x) if name in limits]
            if not choices:
                continue
            switch, name = rng.choice(choices)
            switch, condition = (self._for_instance(x, name, draft) for x in (switch, part))
            placed: set[Cell] = set()
            for job, moment in enumerate(moments):
                known = {**draft.parameters(), **rows[job], **moment}
                for cell in self._cells_read(condition, name, job, known)[:1]:
                    holds = partial(_holds, condition, known, cell)
                    # A limit that several jobs share only ever gives way.
                    if cell in placed and holds(draft[cell]):
                        continue
                    factor = 1 + slack * rng.randint(0, _SLACK_STEPS) / _SLACK_STEPS
                    found = roots(partial(_with_cell, switch, known, cell), draft[cell])
                    near = (y for x in found for at in (x * factor, x / factor) for y in nearby(at))
                    allowed = (x for x in near if self._statement.allows(name, x))
                    draft[cell] = next(filter(holds, allowed), draft[cell])
                    placed.add(cell)
            rows = draft.rows()

    def _for_instance(self, tree: Node, name: str, draft: Draft) -> Node:
        """With all that the jobs share filled in, except the name that is solved for."""
        shared = shared_values(tree, self._statement.values(draft.parameters()), draft.rows())
        return substitute(tree, {key: each for key, each in shared.items() if key != name})

    def _cells_read(self, tree: Node, name: str, job: int, known: _Known) -> list[Cell]:
        # A job knows no term of the objective, nor a running sum that a parameter has switched off.
        if not known.keys() >= {*variables(tree)}:
            return []
        owner = job if name in self._statement.columns else None
        return [Cell(name, owner, item) for each, item in read_items(tree, known) if each == name]

    def _evaluator(self, draft: Draft) -> ScheduleEvaluator:
        ids, parameters = list(map(str, range(len(draft)))), draft.parameters()
        definition = self._statement.definition
        return ScheduleEvaluator(definition, self._statement.values(parameters), ids, draft.rows())

    def _moments(self, evaluator: ScheduleEvaluator, draft: Draft, rng: Random) -> list[_Known]:
        """Each job's `t`, `k`, `waited`, running sums, `C` and so on in a random schedule."""
        steps = evaluator.steps(self._random_runs(draft, rng))
        moments = {job: evaluator.variables(after) for job, _, after in steps}
        return [moments[job] for job in range(len(draft))]

    def _random_runs(self, draft: Draft, rng: Random) -> Runs:
        """They keep to `precedence`, `group` and `batches`, if any runs do."""
        jobs, definition = len(draft), self._statement.definition
        order = rng.sample(range(jobs), jobs)
        count = min(jobs, rng.randint(1, 2) if definition.setup else definition.machines)
        count = min(count, definition.batches or count)
        if not (definition.precedence or definition.group):
            return [order[run::count] for run in range(count)]
        ids = draft.ids or list(map(str, range(jobs)))
        if self._skeleton.has_arcs:
            definition = definition.with_pairs((ids[i], ids[j]) for i, j in sorted(draft.arcs))
        groups = [draft.columns[definition.group][job] for job in order] if definition.group else ()
        places = Structure(definition, [ids[job] for job in order], groups).any_runs()
        runs = [[order[place] for place in run] for run in places or [list(range(jobs))]]
        if definition.group:
            return runs
        size = math.ceil(jobs / count)
        return [runs[0][at : at + size] for at in range(0, jobs, size)]


def _switches_of_fields(definition: Definition) -> Iterator[Node]:
    """The breakpoints that stand in no formula."""
    start, duration = Name("t"), definition.duration.tree
    if definition.release:
        yield difference(start, definition.release.tree)
    for term in definition.objective.terms:
        # Lateness has no breakpoint, but the jobs compete for the largest only near its 0.
        if term.combine is Combine.MAX and len(variables(term.cost.tree)) > 1:
            yield term.cost.tree
    if definition.rejection:
        # Whether a job is worth rejecting is close where its penalty is what it adds.
        added = [duration, *(term.cost.tree for term in definition.objective.terms)]
        yield from (difference(definition.rejection.tree, tree) for tree in added)
    for closes, _ in definition.unavailable:
        yield difference(Operation(Operator.ADD, (start, duration)), Number(closes))


def _with_cell(tree: Node, known: _Known, cell: Cell, number: mpq) -> mpq:
    """The tree's value with this number in the cell."""
    held = known[cell.name]
    assert held is not None
    return value(tree, {**known, cell.name: with_number(held, cell.item, number)})


def _holds(condition: Node, known: _Known, cell: Cell, number: mpq) -> bool:
    with suppress(Undefined, TooLarge):
        return bool(_with_cell(condition, known, cell, number))
    return False
