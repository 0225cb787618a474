"""What an instance of a problem in formulas needs beside free numbers, at each number of jobs.

Its lists have lengths, its indices and groups are whole numbers that fit, and its precedence graph
is acyclic or holds the ids that the problem names. A search edits drafts without regard to that,
and `Skeleton.fit` then restores it.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from graphlib import CycleError, TopologicalSorter
from itertools import count, cycle, islice
from random import Random
from typing import NamedTuple, Self

from gmpy2 import mpq

from detsched.problems.custom.machine_lists import MachineLists
from detsched.problems.custom.statement import MOST_ITEMS, Statement
from detsched.problems.errors import quoted
from detsched.problems.formulas import (
    HAS_BEGUN,
    JUMPS,
    MACHINE,
    Aggregate,
    Gather,
    Items,
    Name,
    Node,
    Number,
    Operation,
    Operator,
    TooLarge,
    Undefined,
    aggregates,
    bare_name,
    conjuncts,
    substitute,
    value,
    variables,
    walk_deep,
)
from detsched.sampling.draft import Draft

SPARE_LABELS = 2
"""More labels than jobs make it common that every job has its own."""
_MOST_PREDECESSORS = (1, 1, 2, 3)
"""Of a job, in one graph. With more, few orders would be left to choose from."""
_CHANCE_TO_DROP_AN_ARC = 0.5
_MOST_EXPECTED_GROUPS = 10_000
"""No instance has more jobs."""


class _Use(NamedTuple):
    """A place at which a name serves as an index."""

    listed: str
    tree: Node
    """The index, with the fixed parameters filled in. `previous` reads the job itself."""


@dataclass(frozen=True)
class Skeleton:
    """The default is that of a problem with none of this."""

    columns: Collection[str] = ()
    lengths: Mapping[str, Node] = field(default_factory=dict)
    """Of each list, as a formula in n."""
    indices: Mapping[str, Sequence[_Use]] = field(default_factory=dict)
    """The columns and free parameters that serve as an index, and the group."""
    numbering: Collection[str] = ()
    """Those of them that number the jobs, as the index of a changeover table does."""
    signed: Collection[str] = ()
    """The names that may be 0 or less."""
    group: str | None = None
    expected_groups: Sequence[int] = ()
    has_arcs: bool = False
    """Whether a precedence graph is drawn."""
    named_ids: Sequence[str] = ()
    """Those in the problem's own precedence pairs."""
    machine_lists: MachineLists = field(default_factory=MachineLists)
    _fitting: dict[tuple[str, int], list[mpq]] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, statement: Statement, typical: bool = False) -> Self:
        """In a `typical` instance a changeover table's index numbers the jobs. A claim also covers
        jobs that share its values, as a family does, unless it assumes that they differ.
        """
        definition, lists = statement.definition, statement.lists
        drawn = {*statement.columns, *statement.free_parameters}
        lengths = {name: _length(statement, name) for name in lists}
        indices: dict[str, list[_Use]] = {definition.group: []} if definition.group else {}
        numbering: set[str] = set()
        for listed, trees in lists.items():
            for tree in (substitute(tree, statement.fixed_parameters) for tree in trees):
                for index in _unfolded(tree):
                    for name in filter(drawn.__contains__, _carried(index)):
                        indices.setdefault(name, []).append(_Use(listed, index))
                earlier = (x.term for x in aggregates(tree) if x.gather is Gather.PREVIOUS)
                if variables(lengths[listed]):
                    numbering.update(name for term in earlier for name in _carried(term))
        # A column that also counts outside brackets, as in g != previous(g, g), is a job's family.
        outside = {x for each in statement.formulas for x in _outside_brackets(each.tree)}
        numbering &= set(statement.columns) - {*lists, *outside, definition.group}
        if not typical:
            assumed = {part for each in statement.assumptions for part in conjuncts(each.tree)}
            numbering = {name for name in numbering if not assumed.isdisjoint(_all_differ(name))}
        pairs = () if isinstance(definition.precedence, str) else definition.precedence
        low, high = statement.ranges.get(definition.group or "", (mpq(1), mpq(1)))
        return cls(
            statement.columns,
            lengths,
            indices,
            numbering,
            statement.signed,
            definition.group,
            range(int(math.ceil(low)), int(math.floor(high)) + 1)[:_MOST_EXPECTED_GROUPS],
            has_arcs=isinstance(definition.precedence, str),
            named_ids=list(dict.fromkeys(job for pair in pairs for job in pair)),
            machine_lists=MachineLists.of(definition),
        )

    def length(self, name: str, jobs: int) -> int:
        """How many numbers one value of a name holds. It is 0 if a formula gives no length."""
        if name not in self.lengths:
            return 1
        length = _whole(self.lengths[name], {"n": mpq(jobs)})
        return max(length or 0, 0)

    def fitting(self, name: str, jobs: int) -> list[mpq]:
        """The values that an index or the group may take, rising."""
        if (name, jobs) not in self._fitting:
            uses = self.indices[name]
            found = [self._within(name, use, jobs) for use in uses]
            # A group that is no index has a label for each job, and any that its range expects.
            found = found or [{*range(1, jobs + 1), *self.expected_groups}]
            allowed = (x for x in set.intersection(*found) if x > 0 or name in self.signed)
            self._fitting[name, jobs] = list(map(mpq, sorted(allowed)))
        return self._fitting[name, jobs]

    def _within(self, name: str, use: _Use, jobs: int) -> set[int]:
        """The values at which the index lies in its list, if any other index in it is equal."""
        places = range(1, self.length(use.listed, jobs) + 1)
        names = [each for each in variables(use.tree) if each != "n"]
        if name in self.lengths or any(bare_name(each) not in self.indices for each in names):
            return set(places)

        def place(number: int) -> int | None:
            return _whole(use.tree, {"n": mpq(jobs), **dict.fromkeys(names, mpq(number))})

        shift = place(0) or 0
        return {x for x in {*places, *(x - shift for x in places)} if (place(x) or 0) in places}

    def why_not(self, jobs: int) -> str | None:
        """Why no instance has so many jobs."""
        if jobs < len(self.named_ids):
            return f"'precedence' names {len(self.named_ids):,} jobs, so {jobs:,} are too few"
        for name in self.lengths:
            if not (length := self.length(name, jobs)):
                return f"with {jobs:,} jobs, the length of {quoted(name)} is no whole number from 1"
            if cause := self.machine_lists.why_too_short(name, length):
                return cause
            if length * (jobs if name in self.columns else 1) > MOST_ITEMS:
                return f"{quoted(name)} would hold more than {MOST_ITEMS:,} numbers, the limit"
        return None

    def ids(self, jobs: int) -> list[str]:
        """They count from 1, as far as the named ones leave room."""
        named = set(self.named_ids)
        others = islice((job for job in map(str, count(1)) if job not in named), jobs - len(named))
        # Numbers come in their order, and words after them as they were named.
        return sorted([*self.named_ids, *others], key=_by_number)

    def draw_indices(self, draft: Draft, rng: Random, keep: Collection[str] = ()) -> None:
        """Give each index and the group few or many different values, except those to `keep`."""
        jobs = len(draft)
        for name in self.indices:
            fitting = self.fitting(name, jobs)
            if name in self.numbering:
                draft.columns[name] = self._numbered(name, jobs)
            elif fitting and name not in keep:
                pool = rng.sample(fitting, min(len(fitting), rng.randint(1, jobs + SPARE_LABELS)))
                for cell in draft.cells_of(name):
                    draft[cell] = rng.choice(pool)
        self.fit(draft)

    def draw_arcs(self, draft: Draft, rng: Random) -> None:
        """Each job gets a few predecessors among those before it in a random schedule."""
        if self.has_arcs:
            order, most = self._in_groups(draft, rng), rng.choice(_MOST_PREDECESSORS)
            draft.arcs = frozenset(
                (order[earlier], job)
                for place, job in enumerate(order)
                for earlier in rng.sample(range(place), min(place, rng.randint(0, most)))
            )

    def _in_groups(self, draft: Draft, rng: Random) -> list[int]:
        """A random order in which the jobs of a group stand together."""
        order = rng.sample(range(len(draft)), len(draft))
        if self.group is None:
            return order
        labels = draft.columns[self.group]
        firsts = {labels[job]: place for place, job in enumerate(order)}
        return sorted(order, key=lambda job: firsts[labels[job]])

    def change_arc(self, draft: Draft, rng: Random) -> None:
        """Drop an arc, or add one that closes no cycle."""
        if draft.arcs and rng.random() < _CHANCE_TO_DROP_AN_ARC:
            draft.arcs -= {rng.choice(sorted(draft.arcs))}
        elif len(draft) > 1:
            first, second = rng.sample(range(len(draft)), 2)
            try:
                sorter = TopologicalSorter({second: [first]})
                for earlier, later in draft.arcs:
                    sorter.add(later, earlier)
                sorter.prepare()
            except CycleError:
                first, second = second, first
            draft.arcs |= {(first, second)}

    def fit(self, draft: Draft) -> None:
        """Mend a draft in place, after its jobs or its numbers have changed."""
        jobs = len(draft)
        if self.named_ids and jobs >= len(self.named_ids):
            self._seat_named_jobs(draft)
        for name in self.indices:
            self._keep_used_items(name, draft)
        for name in (*draft.list_fields, *draft.list_columns):
            draft.change_lists(name, partial(_resized, length=self.length(name, jobs) or 1))
        for name in self.indices:
            if name in self.numbering:
                draft.columns[name] = self._numbered(name, jobs)
            elif fitting := self.fitting(name, jobs):
                allowed = set(fitting)
                for cell in (cell for cell in draft.cells_of(name) if draft[cell] not in allowed):
                    draft[cell] = fitting[math.floor(draft[cell] - fitting[0]) % len(fitting)]

    def _numbered(self, name: str, jobs: int) -> list[mpq]:
        return list(islice(cycle(self.fitting(name, jobs) or [mpq(1)]), jobs))

    def _seat_named_jobs(self, draft: Draft) -> None:
        """A job that `precedence` names keeps its id, and moves to the place of that id."""
        ids = self.ids(len(draft))
        holders = {job_id: job for job, job_id in enumerate(draft.ids) if job_id in self.named_ids}
        others = iter(sorted(set(range(len(draft))) - set(holders.values())))
        order = [holders[job_id] if job_id in holders else next(others) for job_id in ids]
        draft.become(draft.keeping(order))
        draft.ids = ids

    def _keep_used_items(self, name: str, draft: Draft) -> None:
        """Move the items that the jobs point at to the front, and point at them there.

        So when a job is dropped, a changeover table loses that job's column, and not its last.
        """
        if name not in draft.columns:
            return
        column, jobs = draft.columns[name], len(draft)
        lists = {use.listed for use in self.indices[name] if use.tree == Name(name)}
        lists &= {*draft.list_fields, *draft.list_columns}
        if not lists or any(x < 1 or x.denominator != 1 for x in column):
            return
        if name in self.numbering:
            used = list(column)
        elif all(max(column) <= self.length(listed, jobs) for listed in lists):
            return
        else:
            used = sorted(set(column))
            column[:] = [mpq(used.index(x) + 1) for x in column]
        if used != [*range(1, len(used) + 1)]:
            for listed in lists:
                draft.change_lists(listed, partial(_picked, places=used))


def _all_differ(column: str) -> list[Node]:
    """The assumption `i.column != j.column`, written either way round."""
    sides = Name(f"i.{column}"), Name(f"j.{column}")
    return [Operation(Operator.NOT_EQUAL, order) for order in (sides, sides[::-1])]


def _resized(items: Items, length: int) -> Items:
    same = len(items.values) == length
    return items if same else Items(tuple(islice(cycle(items.values), length)))


def _picked(items: Items, places: Sequence[mpq]) -> Items:
    return Items(tuple(items.values[(int(place) - 1) % len(items.values)] for place in places))


def _length(statement: Statement, name: str) -> Node:
    definition, trees = statement.definition, statement.lists[name]
    if isinstance(fixed := statement.parameters.get(name), Items):
        return Number(mpq(len(fixed.values)))
    if name in statement.lengths:
        return statement.lengths[name].tree
    if any(Name(MACHINE) in walk_deep(tree) for tree in trees):
        return Number(mpq(max(definition.machines, definition.stages)))
    # With n items alone, no instance of two jobs would have a p[3].
    filled = (substitute(tree, statement.fixed_parameters) for tree in trees)
    least = max((_whole(tree, {}) or 1 for tree in filled if not variables(tree)), default=1)
    return Operation(Operator.MAX, (Name("n"), Number(mpq(least)))) if least > 1 else Name("n")


def _whole(tree: Node, names: Mapping[str, mpq]) -> int | None:
    with suppress(Undefined, TooLarge):
        if (number := value(tree, names)).denominator == 1:
            return int(number)
    return None


def _unfolded(index: Node) -> list[Node]:
    """The index of a run's first job, and that of a later one with x for `previous(x, y)`."""
    earlier = {x.name: x.term for x in aggregates(index) if x.gather is Gather.PREVIOUS}
    both = (substitute(index, {HAS_BEGUN: mpq(has_begun), **earlier}) for has_begun in (0, 1))
    return list(dict.fromkeys(both))


def _carried(index: Node) -> Iterator[str]:
    """The names whose fractions would reach the index. In `p[1 + (t > h)]`, those of h do not."""
    if isinstance(index, Name) and not isinstance(index, Aggregate):
        yield bare_name(index.name)
    elif isinstance(index, Operation) and index.operator not in JUMPS:
        cut = {Operator.IF: slice(1, None), Operator.ITEM: slice(1)}.get(
            index.operator, slice(None)
        )
        for operand in index.operands[cut]:
            yield from _carried(operand)


def _outside_brackets(tree: Node) -> Iterator[str]:
    if isinstance(tree, Aggregate):
        yield from _outside_brackets(tree.term)
    elif isinstance(tree, Name):
        yield tree.name
    elif isinstance(tree, Operation) and tree.operator is not Operator.ITEM:
        for operand in tree.operands:
            yield from _outside_brackets(operand)


def _by_number(job_id: str) -> tuple[bool, int, str]:
    return (False, len(job_id), job_id) if job_id.isdecimal() else (True, 0, "")
