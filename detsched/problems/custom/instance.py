"""An instance of a problem that the user states in formulas."""

from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence, Sized
from fractions import Fraction
from functools import cached_property, partial
from typing import Self, TypeAlias

from gmpy2 import mpq

from detsched.problems.custom.columns import (
    data_column,
    group_column,
    group_key,
    is_listed,
    is_number,
    precedence_pairs,
)
from detsched.problems.custom.definition import Definition, parameter_values
from detsched.problems.custom.evaluator import Outcome, ScheduleEvaluator
from detsched.problems.custom.growth import has_short_steps, needed_rounding
from detsched.problems.custom.item_columns import refuse_both_forms, with_lists
from detsched.problems.custom.job import CustomJob
from detsched.problems.custom.machine_lists import MachineLists
from detsched.problems.custom.rounding import Rounding
from detsched.problems.custom.structure import Structure
from detsched.problems.custom.timetable import details, due_column, slots
from detsched.problems.custom.trace import Trace
from detsched.problems.custom.transitions.exact import real_outcome
from detsched.problems.custom.transitions.system import TransitionSystem
from detsched.problems.errors import BrokenRequirement, InputError, quoted, unknown
from detsched.problems.formulas import (
    NAMED_OBJECTIVES,
    RESERVED_NAMES,
    Datum,
    Formula,
    Items,
    is_name,
    to_text,
)
from detsched.problems.instance import Detail, Instance
from detsched.problems.instance_data import Column, is_numeric
from detsched.problems.layout import Layout, Runs, Slot, Time
from detsched.problems.numbers import exact, fraction, input_text, json_number
from detsched.problems.records import (
    Json,
    Labels,
    Meta,
    NumberLike,
    Numbers,
    Rows,
    as_list,
    as_rows,
    is_frame,
    is_unicode,
    split_rows,
)

# Up to this size the clock stays short enough to follow one job after another.
_PLAIN_CLOCK_JOBS = 200
# These fields came after the first release, so older programs may have columns of these names.
FURTHER_FIELDS = ("require", "precedence", "rejection", "stages", "batches", "group", "unavailable")
_Values: TypeAlias = Numbers | Labels | Iterable[Numbers]
_RUN_NAMES = {Layout.SEQUENCE: "sequence", Layout.BATCHES: "batch", Layout.MACHINES: "machine"}


class Custom(Instance):
    """A problem of your own, stated in formulas.

    Args:
        duration: How long a job takes: a formula in its columns, the parameters and its start `t`.
        jobs: A list of rows, a DataFrame, or a mapping from each column's name to its values.
            A list p may be given as the columns p1, p2 and so on.
        objective: A name such as "weighted-tardiness", or a formula with terms `sum(f)` and
            `max(f)`, in which f may use the completion time `C`.
        parameters: The numbers and lists that all jobs share, by name.
        release: A formula for the time before which a job cannot start.
        start: When the machines become free.
        machines: The number of machines. They differ if a formula has `machine` in brackets.
        setup: With it, the runs are batches on one machine, each after a setup of this length.
        require: A condition that every scheduled job must meet, such as "C <= due", or several.
        precedence: Pairs of ids, of which the first must come first; or the name of a column of
            each job's predecessors.
        rejection: A formula for the penalty at which a job may be left out.
        stages: The number of stages of a permutation flow shop.
        batches: The most batches.
        group: The name of a column. Jobs that agree in it are one batch.
        unavailable: Pairs of times, between which no job runs.
        id: The ids of the jobs. By default they are "1", "2" and so on.
        name: A name for reports and pictures.
        meta: Your own JSON data, which is kept and never read.
        **columns: Each column's values, in place of `jobs`. A list of numbers is a column under
            any keyword from `require` to `unavailable` too.

    Raises:
        InputError: If a formula cannot be read or names something unknown, or a value is no number.

    Examples:
        >>> instance = Custom("a + b*t", objective="sum(C)", a=[2, 1], b=[0.5, 1])
        >>> instance.jobs[0].b, instance.value([[1, 0]])
        (Fraction(1, 2), mpq(9,2))
    """

    problem = "custom"
    fields = (
        *("duration", "objective", "parameters", "release", "start", "machines", "setup"),
        *FURTHER_FIELDS,
    )
    required = ("duration",)
    max_jobs = 10_000
    evaluation_may_be_slow = True

    # The field takes the name of the method that other problems have. `evaluator` does that job.
    duration: str = ""  # type: ignore[assignment]
    objective: str
    release: Fraction | str | None
    start: Fraction | str
    machines: int
    setup: Fraction | str | None
    require: tuple[str, ...]
    precedence: tuple[tuple[str, str], ...]
    rejection: Fraction | str | None
    stages: int
    batches: int | None
    group: str | None
    unavailable: tuple[tuple[Fraction, Fraction], ...]
    definition: Definition
    jobs: tuple[CustomJob, ...]
    _parameters: dict[str, Datum]
    _columns: dict[str, Column]
    _rounding = Rounding()
    _last_outcome: tuple[Hashable, Outcome] | None = None

    def __init__(
        self,
        duration: NumberLike,
        jobs: Rows | Mapping[str, _Values] | None = None,
        objective: str = "makespan",
        parameters: Mapping[str, NumberLike | Numbers] | None = None,
        *,
        release: NumberLike | None = None,
        start: NumberLike = 0,
        machines: NumberLike = 1,
        setup: NumberLike | None = None,
        require: str | Iterable[str] | Numbers | None = None,
        precedence: str | Iterable[Labels] | Numbers | None = None,
        rejection: NumberLike | Numbers | None = None,
        stages: NumberLike | Numbers | None = None,
        batches: NumberLike | Numbers | None = None,
        group: str | Numbers | None = None,
        unavailable: Iterable[Numbers] | Numbers | None = None,
        id: Labels | None = None,
        name: str | None = None,
        meta: Meta | None = None,
        **columns: _Values,
    ) -> None:
        first = duration, objective, release, start, machines, setup
        values = require, precedence, rejection, stages, batches, group, unavailable
        further: dict[str, object] = {k: x for k, x in zip(FURTHER_FIELDS, values) if x is not None}
        given: dict[str, object] = dict(columns)
        if further and jobs is None:
            given |= _columns_among(further, Definition.parse(*first).names, columns.values())
        definition = Definition.parse(*first, **further)
        self._store_fields(definition)
        self._store(_parameters=parameter_values({} if parameters is None else parameters))
        if isinstance(jobs, Mapping) and not given and id is None:
            given, jobs = dict(jobs), None
        else:
            given["id"] = id
        self._load_jobs(jobs, given, name, meta)
        # What is the same in every schedule, such as the releases, is checked at once.
        evaluator = self.evaluator
        MachineLists.of(definition).check(self._parameters, self.ids, evaluator.rows)
        # The decision is stored, so that a copy in a worker need not make it again.
        evaluator.rounding = needed_rounding(self.transitions)
        self._store(_rounding=evaluator.rounding)

    def _store_fields(self, definition: Definition) -> None:
        objective = definition.objective.text.strip()
        spelt = objective.replace("-", " ") if objective in NAMED_OBJECTIVES else objective
        self._store(
            definition=definition,
            duration=definition.duration.text,
            objective=objective,
            release=definition.release and _number_or_text(definition.release),
            start=_number_or_text(definition.start),
            machines=definition.machines,
            setup=definition.setup and _number_or_text(definition.setup),
            require=tuple(condition.text for condition in definition.require),
            rejection=definition.rejection and _number_or_text(definition.rejection),
            stages=definition.stages,
            batches=definition.batches,
            group=definition.group,
            unavailable=tuple(tuple(map(fraction, period)) for period in definition.unavailable),
            may_reject=definition.rejection is not None,
            layout=definition.layout,
            run_name="group" if definition.group else _RUN_NAMES[definition.layout],
            objective_name=spelt if definition.rejection is None else f"({spelt} + penalties)",
        )

    def _load_jobs(
        self, jobs: Rows | None, given: dict[str, object], name: str | None, meta: Meta | None
    ) -> None:
        """From rows, or else from the `given` columns."""
        definition = self.definition
        wanted = definition.names | {definition.group or "id"}
        rows = None if jobs is None else _as_mappings(as_rows(jobs, "'jobs'", wanted))
        names = self._column_names([given] if rows is None else rows)
        lists = definition.lists.keys() - self._parameters.keys()
        if is_frame(jobs):
            refuse_both_forms(names, lists, wanted)
        has_keywords = any(values is not None for values in given.values())
        if lists.difference(names) and (rows is None or not has_keywords):
            if rows:
                given, rows = dict(split_rows(list(rows), "job", ("id", *names))), None
            given = with_lists(given, lists, wanted)
            names = self._column_names([given])
        for field, header in (("precedence", definition.precedence), ("group", definition.group)):
            if isinstance(header, str) and header not in names:
                raise InputError(f"'{field}': {unknown('column', header, names)}")
        self._store(columns=dict.fromkeys(names, "_columns"), _columns={})
        self._load(rows, name, meta, **given)
        # A column of predecessors has become pairs by now.
        definition, names = self.definition, tuple(self._columns)
        self._store(columns=dict.fromkeys(names, "_columns"), job_type=partial(CustomJob, names))
        self._store(precedence=definition.precedence)
        definition.columns(self._parameters, {x: _datum(self._columns[x][0]) for x in names})

    @classmethod
    def from_columns(cls, columns: Mapping[str, object], /, **fields: object) -> Self:
        # A column may be named as a field is, such as `release`.
        return cls._from_arguments({"jobs": columns, **fields})

    def _column_names(self, rows: list[Mapping[str, object]]) -> tuple[str, ...]:
        names = tuple(dict.fromkeys(name for row in rows for name in row if name != "id"))
        used = self.definition.names
        for name in names:
            if not (isinstance(name, str) and is_unicode(name)):
                raise InputError(f"a column's name must be text, not {quoted(name)}")
            if name in used and name in RESERVED_NAMES:
                raise InputError(f"{name} already has a meaning in formulas. Rename that column")
            if name in used and name in self._parameters:
                raise InputError(f"{quoted(name)} is both a parameter and a column. Rename one")
        return names

    def _keep_column(self, field: str, values: list[object]) -> None:
        definition = self.definition
        if field == definition.precedence:
            self._store(definition=definition.with_pairs(precedence_pairs(values, field, self.ids)))
        elif field == definition.group:
            self._columns[field] = group_column(values, field, self.ids, field in definition.names)
        else:
            self._columns[field] = data_column(values, field, self.ids)

    def column(self, field: str) -> Column:
        return self._columns[field]

    @property
    def parameters(self) -> dict[str, Fraction | tuple[Fraction, ...]]:
        """The value of each parameter."""
        return {
            name: tuple(map(fraction, x.values)) if isinstance(x, Items) else fraction(x)
            for name, x in self._parameters.items()
        }

    @cached_property
    def evaluator(self) -> ScheduleEvaluator:
        """The exact evaluator, with the formulas bound to these jobs."""
        # A column that no formula could name stays out. Headed `t`, "the clock" or as a parameter,
        # it would be filled in for that variable.
        taken = {*RESERVED_NAMES, *self._parameters}
        names = [name for name in self._columns if is_name(name) and name not in taken]
        rows: list[dict[str, Datum]] = [{} for _ in self.ids]
        for name in names:
            for job, row in enumerate(rows):
                if (datum := _datum(self._columns[name][job])) is not None:
                    row[name] = datum
        evaluator = ScheduleEvaluator(self.definition, self._parameters, self.ids, rows)
        evaluator.rounding = self._rounding
        return evaluator

    @property
    def timer(self) -> ScheduleEvaluator:
        """The released name of `evaluator`."""
        return self.evaluator

    @cached_property
    def structure(self) -> Structure:
        """Which arrangements of the jobs are schedules, as far as no clock is needed to tell."""
        keys = list(map(group_key, self._columns[self.group])) if self.group else ()
        return Structure(self.definition, self.ids, keys)

    @cached_property
    def transitions(self) -> TransitionSystem:
        """What placing each job does, as the searches, bounds and models read it."""
        return TransitionSystem(self.definition, self._parameters, self.evaluator, self.structure)

    @property
    def origin(self) -> mpq:
        return self.evaluator.start

    @property
    def is_rounded(self) -> bool:
        return self.evaluator.is_rounded

    @property
    def has_rounded_clock(self) -> bool:
        """Whether each job's end is rounded up to 62 digits, as exact ones would grow too long."""
        return self._rounding.clock

    @property
    def has_quick_steps(self) -> bool:
        return super().has_quick_steps and has_short_steps(self.transitions)

    def opening(self, clock: Time, job: int) -> Time | mpq:
        return clock + self.evaluator.setup

    def value(self, runs: Runs) -> mpq:
        if len(self) > _PLAIN_CLOCK_JOBS and self.transitions.is_basic:
            return Trace(self.evaluator, runs).objective
        return (self._outcome(runs) if self.require else self.evaluator.outcome(runs)).value

    def _outcome(self, runs: Runs) -> Outcome:
        """The last one is kept, since a schedule is first checked and then evaluated."""
        key, last = tuple(map(tuple, runs := self.tidy(runs))), self._last_outcome
        if last is None or last[0] != key:
            self._store(_last_outcome=(last := (key, self.evaluator.outcome(runs))))
        return last[1]

    def real_bounds(self, runs: Runs) -> tuple[mpq | float, mpq | float]:
        rows = self.evaluator.rows
        bounds, _ = real_outcome(self.definition, self._parameters, rows, runs, self._rounding)
        return bounds.low, bounds.high

    def check_runs(self, runs: Runs) -> None:
        if fault := self.structure.fault(runs):
            raise InputError(fault)
        if self.require and (broken := self._outcome(runs).broken):
            raise BrokenRequirement(broken)

    def tidy(self, runs: Runs) -> Runs:
        if not self.structure.machines_differ:
            return super().tidy(runs)
        return runs[: max((number for number, run in enumerate(runs, 1) if run), default=0)]

    def any_runs(self) -> Runs:
        runs = self.structure.any_runs()
        return super().any_runs() if runs is None else runs

    def candidates(self) -> Iterator[Runs]:
        return self.structure.candidates()

    def run_label(self, run: Sequence[int]) -> str | None:
        if self.group is None or not run:
            return None
        key = self._columns[self.group][run[0]]
        return input_text(key) if isinstance(key, mpq) else str(key)

    @property
    def dues(self) -> tuple[mpq, ...] | None:
        """The jobs' due dates or deadlines, if a column is clearly that."""
        numeric = {name: xs for name, xs in self._columns.items() if is_numeric(xs)}
        name = due_column(self.definition, numeric)
        return None if name is None else numeric[name]

    def slots(self, runs: Runs) -> Iterator[Slot]:
        return slots(self.transitions, runs)

    def details(self, runs: Runs) -> dict[str, list[Detail]]:
        return details(self.transitions, runs, self.dues)

    def json_fields(self) -> dict[str, Json]:
        fields: dict[str, Json] = {"duration": self.duration, "objective": self.objective}
        if self._parameters:
            fields["parameters"] = {
                name: list(map(json_number, x.values)) if isinstance(x, Items) else json_number(x)
                for name, x in self._parameters.items()
            }
        defaults = {"start": 0, "machines": 1}
        for field, text in self.definition.fields().items():
            if field not in fields and (given := getattr(self, field)) != defaults.get(field):
                fields[field] = json_number(given) if isinstance(given, Fraction) else text
        return fields

    def plain_fields(self) -> dict[str, int | float | str]:
        values = {
            name: to_text(x) if isinstance(x, Items) else json_number(x)
            for name, x in self._parameters.items()
        }
        # A parameter may be named as the field that it fills, as in setup = "setup".
        return super().plain_fields() | values

    def replace(self, **changes: object) -> Self:
        """A copy with some changes.

        Args:
            **changes: Other fields, other `jobs`, or other columns such as `a=[...]`.

        Returns:
            The new instance.

        Raises:
            InputError: If the result is no valid instance.
        """
        arguments = {field: getattr(self, field) for field in (*self.fields, "name", "meta")}
        columns = {key: changes.pop(key) for key in set(changes) - {*arguments, "jobs"}}
        columns |= _columns_among(changes, self.definition.names, [self.ids, *columns.values()])
        if "jobs" in changes:
            return self._from_arguments(arguments | changes | columns)
        jobs = {"id": self.ids, **self._columns, **columns}
        return self._from_arguments(arguments | changes | {"jobs": jobs})

    def _identity(self) -> tuple[Hashable, ...]:
        numbers = frozenset(self._parameters.items()), frozenset(self._columns.items())
        return self.problem, self.definition, *numbers, self.ids, self.name

    def __getstate__(self) -> dict[str, object]:
        derived = "jobs", "evaluator", "structure", "transitions", "_last_outcome"
        return {key: value for key, value in vars(self).items() if key not in derived}


def _columns_among(
    keywords: dict[str, object], used: Collection[str], others: Iterable[object]
) -> dict[str, object]:
    """Takes out those of `FURTHER_FIELDS` that are columns: those that a formula names, and flat
    lists of numbers as long as the `others`. No field is such a list.
    """
    columns: dict[str, object] = {}
    lengths = {len(other) for other in others if is_listed(other) and isinstance(other, Sized)}
    for key in FURTHER_FIELDS:
        if is_listed(keywords.get(key)):
            keywords[key] = values = as_list(keywords[key], f"'{key}'")
            fits = not lengths or len(values) in lengths
            if values and (key in used or (fits and all(map(is_number, values)))):
                columns[key] = keywords.pop(key)
    return columns


def _datum(cell: mpq | tuple[mpq, ...] | str) -> Datum | None:
    """A cell as formulas read it. None for the text of a group."""
    return Items(cell) if isinstance(cell, tuple) else None if isinstance(cell, str) else cell


def _number_or_text(formula: Formula) -> Fraction | str:
    try:
        return fraction(exact(formula.text, signed=True))
    except InputError:
        return formula.text


def _as_mappings(jobs: Rows) -> list[Mapping[str, object]]:
    rows = []
    for at, job in enumerate(jobs, 1):
        row = job._asdict() if hasattr(job, "_asdict") else job
        if not isinstance(row, Mapping):
            raise InputError(
                f"job {at} must be an object that names its columns, not {quoted(row)}"
            )
        rows.append(row)
    return rows
