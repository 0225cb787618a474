"""A `Sampling` says how to draw one problem's drafts, and which of them are valid."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from random import Random

from gmpy2 import mpq

from detsched.problems import InputError, Instance
from detsched.problems.custom.assumptions import all_hold
from detsched.problems.errors import quoted, unknown
from detsched.problems.formulas import Datum, Formula, Items, is_about_pairs
from detsched.sampling.draft import Cell, Draft, Values
from detsched.sampling.families import Family
from detsched.sampling.repair import Bounds, Repair, align
from detsched.sampling.skeleton import Skeleton

_ALIGNMENTS = 4
"""Sorting columns keeps their values, and is quick. So it gets these tries before a repair."""


Force = Callable[[Draft], None]
"""Edits a draft so that it belongs to a special case."""


@dataclass(frozen=True)
class Sampling:
    """How to draw one problem's instances.

    A class that takes its fields and columns as keywords needs only their typical sizes:

    >>> from detsched.problems import OpenEndPacking
    >>> sampling = Sampling(OpenEndPacking, columns={"size": 10}, fields={"capacity": 15})
    >>> sampling.instance(Draft({"capacity": mpq(4)}, {"size": [mpq(1), mpq(3)]}))
    OpenEndPacking(capacity=4, jobs=<2>)

    A number is 0 or more, unless `positive` or `signed` names it.
    """

    kind: type[Instance]
    columns: Mapping[str, int]
    """Each number that a job has, with the whole number that typical values go up to."""
    fields: Mapping[str, int] = field(default_factory=dict)
    """The same for the numbers that all jobs share."""
    _: KW_ONLY

    positive: Collection[str] = ()
    signed: Collection[str] = ()
    """The fields and columns that may be negative."""
    ranges: Mapping[str, tuple[mpq, mpq]] = field(default_factory=dict)
    """The lowest and highest value that a user expects. Half of the draws keep to them."""
    often_zero: Sequence[str] = ()
    """The fields for which 0 is the usual value, such as a start time."""
    labels: Sequence[str] = ()
    """Further columns, whose whole numbers only say which jobs belong together."""
    choices: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Each field that is a word, with its values. One that stands twice is drawn twice as often."""
    limits: Mapping[str, str] = field(default_factory=dict)
    """Each field that caps sums of a column, as a capacity does sizes, with that column."""
    lengths: Collection[str] = ()
    """The fields and columns that measure work. A search scales them apart from the others."""

    cases: Mapping[str, Force] = field(default_factory=dict)
    """How to force each special case. One that is left out is met only by chance."""
    nonzero_in_case: Mapping[str, str] = field(default_factory=dict)
    """A case, with a field that `validate` keeps from 0, since all its schedules would then tie."""
    families: Mapping[str, Family] = field(default_factory=dict)
    ratio_at_zero: bool = False
    """Whether objectives are never negative, and a claimed ratio binds at an optimum of 0 too.

    Otherwise a ratio above 1 is tested only where the optimum is proven to be positive.
    """

    assumptions: Sequence[Formula] = ()
    """What every instance must meet, in the names of a draft and of `fixed`."""
    fixed: Mapping[str, Datum] = field(default_factory=dict)
    """The numbers that all instances share."""
    derived: Mapping[str, str] = field(default_factory=dict)
    """Each field of an instance that a draft lacks, as a formula in the draft's names."""
    helpers: Collection[str] = ()
    """The numbers of a draft that an instance lacks, and so no user's formula may name."""
    tune: Callable[[Draft, Random], None] | None = None
    """Moves some of a draft's numbers onto a breakpoint of the problem, such as a due date."""
    plant: Callable[[Draft, Random], None] | None = None
    """Moves some so that a random schedule is feasible. Needed if few drafts have one by chance."""
    skeleton: Skeleton = field(default_factory=Skeleton)
    """Which of the numbers are lists or indices, and the precedence graph."""

    build: Callable[[Draft], Instance] | None = None
    """Needed if `kind` does not take a draft's entries as keywords. It may raise `InputError`."""
    take_apart: Callable[[Instance], Draft] | None = None
    """The reverse of `build`. Needed if the instance holds its numbers under other names."""

    def __post_init__(self) -> None:
        problem, numbers = self.kind.problem, {**self.fields, **self.columns}
        fields = [*self.often_zero, *self.limits, *self.nonzero_in_case.values()]
        if not self.columns:
            raise InputError(f"the sampling of {problem} needs at least one column")
        for name, size in numbers.items():
            if not isinstance(size, int) or size < 1:
                raise InputError(
                    f"the sampling of {problem}: the typical size of {quoted(name)} must be a "
                    f"whole number from 1, not {quoted(size)}"
                )
        for kind, names, known in (
            ("number", [*self.positive, *self.signed, *self.ranges, *self.lengths], numbers),
            ("field", fields, self.fields),
            ("column", self.limits.values(), self.columns),
            ("case", self.cases, self.kind.cases),
        ):
            for name in names:
                if name not in known:
                    raise InputError(f"the sampling of {problem}: {unknown(kind, name, known)}")

    def drafted(self, jobs: int, numbers: Callable[[str, int], list[mpq]]) -> Draft:
        """A draft from a function that gives so many numbers for a field or a column."""
        draft, lists = Draft({}, {}), self.skeleton.lengths
        for name in self.fields:
            drawn = numbers(name, self.skeleton.length(name, jobs) or 1)
            if name in lists:
                draft.list_fields[name] = Items(tuple(drawn))
            else:
                draft.fields[name] = drawn[0]
        for name in self.columns:
            drawn = numbers(name, jobs * (length := self.skeleton.length(name, jobs) or 1))
            if name in lists:
                starts = range(0, len(drawn), length)
                draft.list_columns[name] = [Items(tuple(drawn[at : at + length])) for at in starts]
            else:
                draft.columns[name] = drawn
        return draft

    def blank(self, jobs: int) -> Draft:
        """A draft in which every number is 1, except where a column numbers the jobs."""
        draft = self.drafted(jobs, lambda _name, count: [mpq(1)] * count)
        draft.columns |= {name: [mpq(1)] * jobs for name in self.labels}
        self.skeleton.fit(draft)
        return draft

    def amounts(self, draft: Draft) -> list[Cell]:
        """The cells that may be scaled: all but labels and indices."""
        whole = {*self.labels, *self.skeleton.indices}
        return [cell for cell in draft.cells() if cell.name not in whole]

    def instance(self, draft: Draft) -> Instance | None:
        """The draft's instance, or None if its numbers do not make one."""
        if not self.admits(draft):
            return None
        try:
            if self.build:
                return self.build(draft)
            return self.kind(**draft.fields, **draft.columns, **draft.choices)
        except InputError:
            return None

    def instance_in_case(self, draft: Draft, case: str | None) -> Instance | None:
        """The same after forcing the draft into a named case. It keeps to `nonzero_in_case`."""
        self.force(draft, case)
        if case and (name := self.nonzero_in_case.get(case)) and draft.fields[name] == 0:
            draft.fields[name] = mpq(1)
        instance = self.instance(draft)
        return instance if instance and (case is None or instance.in_case(case)) else None

    def draft(self, instance: Instance) -> Draft:
        """The reverse of `instance`."""
        if self.take_apart:
            return self.take_apart(instance)
        return Draft(
            {name: mpq(getattr(instance, name)) for name in self.fields},
            {
                name: [mpq(cell) for cell in instance.column(name) if not isinstance(cell, tuple)]
                for name in (*self.columns, *self.labels)
            },
            {name: getattr(instance, name) for name in self.choices},
        )

    def force(self, draft: Draft, case: str | None) -> Draft:
        """Move the draft into a named case, in place."""
        if case is not None and case in self.cases:
            self.cases[case](draft)
        return draft

    def admits(self, draft: Draft) -> bool:
        """Whether the numbers have the right signs, and meet the assumptions."""
        # Negative numbers come only from `signed` and `ranges`, but a search copies them around.
        may_be_negative = self.signed or self.ranges
        for name in (*self.fields, *self.columns) if may_be_negative else self.positive:
            least = min(draft.numbers_of(name))
            if (least <= 0 and name in self.positive) or (least < 0 and name not in self.signed):
                return False
        return not self.assumptions or all_hold(
            self.assumptions, self.parameters(draft), draft.rows()
        )

    def parameters(self, draft: Draft) -> Values:
        """The numbers that all jobs share, the fixed ones too."""
        return {**self.fixed, **draft.parameters()}

    def allows_size(self, jobs: int) -> bool:
        """False if the skeleton, or an assumption on the number of jobs alone, rules it out."""
        return not self.skeleton.why_not(jobs) and self._repair.allows_size(self.fixed, jobs)

    def repair(self, draft: Draft, rng: Random) -> None:
        """Move the draft's numbers, in place, so that the assumptions hold. That can fail."""
        parameters, rows = self.parameters(draft), draft.rows()
        if not self.allows_size(len(draft)) or all_hold(self.assumptions, parameters, rows):
            return
        on_pairs = list(filter(is_about_pairs, self.assumptions))
        for _ in range(_ALIGNMENTS if on_pairs else 0):
            align(aligned := draft.rows(), on_pairs, rng)
            if all_hold(on_pairs, parameters, aligned):
                rows = aligned
                break
        bounds = {
            name: Bounds(None if name in self.signed else mpq(0), above_low=name in self.positive)
            for name in (*self.fields, *self.columns)
        }
        if self._repair.run(self.with_indices(bounds, len(draft)), parameters, rows, rng):
            draft.put(parameters, rows)
            self.skeleton.fit(draft)

    def with_indices(self, bounds: Mapping[str, Bounds], jobs: int) -> dict[str, Bounds]:
        """The bounds for a repair, in which an index must fit and the jobs keep their numbers."""
        skeleton = self.skeleton
        return {
            name: each._replace(among=skeleton.fitting(name, jobs))
            if name in skeleton.indices
            else each
            for name, each in bounds.items()
            if name not in skeleton.numbering
        }

    @cached_property
    def _repair(self) -> Repair:
        return Repair(self.assumptions)


def equalise(column: str) -> Force:
    """Forces the case in which all jobs have the same value in a column."""

    def force(draft: Draft) -> None:
        draft.columns[column] = draft.columns[column][:1] * len(draft)

    return force


def check_case(kind: type[Instance], case: str | None) -> None:
    """Refuse a special case that the problem does not have."""
    if case is not None and case not in kind.cases:
        raise InputError(unknown(f"{kind.problem} case", case, kind.cases or ["(it has none)"]))


def required(sampling: Sampling | None, problem: str, remedy: str) -> Sampling:
    """Refuse a problem that declares no sampling, and say what the user can do instead."""
    if sampling is None:
        raise InputError(f"{problem} declares no way to draw instances: {remedy}")
    return sampling
