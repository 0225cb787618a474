"""The formulas of a custom problem, without its jobs and its parameters' values."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from graphlib import CycleError, TopologicalSorter

from gmpy2 import mpq

from detsched.problems.custom.columns import is_listed
from detsched.problems.errors import InputError, quoted, unknown
from detsched.problems.formulas import (
    MACHINE,
    RESERVED_NAMES,
    Aggregate,
    Datum,
    Formula,
    Items,
    Name,
    Node,
    Objective,
    Operation,
    Operator,
    Scope,
    bare_name,
    check_scope,
    is_name,
    parse,
    parse_objective,
    walk,
)
from detsched.problems.instance_data import MAX_JOBS
from detsched.problems.layout import Layout
from detsched.problems.numbers import exact, input_text, json_number
from detsched.problems.records import Json, as_list, label, number_field, whole_option

# A search for counterexamples builds thousands of instances from the same few texts.
_parse_text = lru_cache(maxsize=256)(parse)
_parse_objective_text = lru_cache(maxsize=64)(parse_objective)
_ONE_MACHINE, _ONE_ORDER = "makes batches on one machine", "passes one order through each stage"
_NO_SETUPS = "does not say what becomes of a setup"
# The fields that exclude each other, and why.
_EXCLUSIONS = {
    ("setup", "machines"): _ONE_MACHINE,
    ("group", "machines"): _ONE_MACHINE,
    ("precedence", "machines"): "orders the jobs of one sequence",
    **{("stages", other): _ONE_ORDER for other in ("machines", "setup", "group")},
    ("group", "batches"): "makes one batch of each group",
    **{("unavailable", other): _NO_SETUPS for other in ("setup", "group")},
}
# So many jobs of a cycle fit a line.
_CYCLE_SHOWN = 8
# The transition has a copy of the state for each stage, so their number has a limit.
MAX_STAGES = 100


@dataclass(frozen=True)
class Definition:
    duration: Formula
    objective: Objective
    release: Formula | None
    start: Formula
    machines: int
    setup: Formula | None
    require: tuple[Formula, ...] = ()
    precedence: tuple[tuple[str, str], ...] | str = ()
    """Pairs of ids. Until there are jobs, it may be the name of a column of predecessors."""
    rejection: Formula | None = None
    stages: int = 1
    batches: int | None = None
    group: str | None = None
    unavailable: tuple[tuple[mpq, mpq], ...] = ()
    """In order of time."""

    @classmethod
    def parse(
        cls,
        duration: object,
        objective: object = "makespan",
        release: object = None,
        start: object = 0,
        machines: object = 1,
        setup: object = None,
        require: object = None,
        precedence: object = None,
        rejection: object = None,
        stages: object = None,
        batches: object = None,
        group: object = None,
        unavailable: object = None,
    ) -> "Definition":
        if group is not None and not (isinstance(group, str) and group.strip() and group != "id"):
            raise InputError(f"'group' must be the name of a column, not {quoted(group)}")
        conditions = as_list(require, "'require'") if is_listed(require) else [require]
        definition = cls(
            formula(duration, "duration"),
            (_parse_objective_text if isinstance(objective, str) else parse_objective)(objective),
            None if release is None else formula(release, "release"),
            formula(start, "start"),
            whole_option("machines", machines, 1, MAX_JOBS),
            None if setup is None else formula(setup, "setup"),
            () if require is None else tuple(formula(text, "require") for text in conditions),
            () if precedence is None else _precedence(precedence),
            None if rejection is None else formula(rejection, "rejection"),
            1 if stages is None else whole_option("stages", stages, 1, MAX_STAGES),
            None if batches is None else whole_option("batches", batches, 1, MAX_JOBS),
            group,
            () if unavailable is None else _periods(unavailable),
        )
        definition._check_combination()
        return definition

    def _check_combination(self) -> None:
        has = {
            "machines": self.machines > 1,
            "setup": self.setup is not None,
            "precedence": bool(self.precedence),
            "stages": self.stages > 1,
            "batches": self.batches is not None,
            "group": self.group is not None,
            "unavailable": bool(self.unavailable),
        }
        for (field, other), reason in _EXCLUSIONS.items():
            if has[field] and has[other]:
                cause = (
                    "'machines' must be 1" if other == "machines" else f"'{other}' cannot be set"
                )
                raise InputError(f"'{field}' {reason}, so {cause}")
        if has["batches"] and not has["setup"]:
            raise InputError("'batches' limits the batches that 'setup' makes: give a setup, or 0")

    def with_pairs(self, pairs: Iterable[tuple[str, str]]) -> "Definition":
        """With these pairs of ids as its `precedence`."""
        return replace(self, precedence=_precedence(pairs))

    def fields(self) -> dict[str, Json]:
        """What `parse` reads back. Those after `setup` are there only if they are set."""
        pairs = self.precedence
        further: dict[str, Json] = {
            "require": [condition.text for condition in self.require],
            "precedence": pairs if isinstance(pairs, str) else list(map(list, pairs)),
            "rejection": self.rejection.text if self.rejection else None,
            "stages": self.stages if self.stages > 1 else None,
            "batches": self.batches,
            "group": self.group,
            "unavailable": [list(map(json_number, period)) for period in self.unavailable],
        }
        return {
            "duration": self.duration.text,
            "objective": self.objective.text,
            "release": self.release.text if self.release else None,
            "start": self.start.text,
            "machines": self.machines,
            "setup": self.setup.text if self.setup else None,
            **{field: value for field, value in further.items() if value},
        }

    @property
    def layout(self) -> Layout:
        if self.setup is not None or self.group is not None:
            return Layout.BATCHES
        return Layout.MACHINES if self.machines > 1 else Layout.SEQUENCE

    @property
    def machines_differ(self) -> bool:
        return self.machines > 1 and any(formula.reads(MACHINE) for formula, _ in self.formulas())

    def has_varying_setup(self, parameters: Collection[str]) -> bool:
        """Whether the setup depends on its batch or on the clock."""
        return self.setup is not None and any(
            isinstance(node, Name)
            and not isinstance(node, Aggregate)
            and node.name not in (*parameters, "n")
            for node in walk(self.setup.tree)
        )

    def formulas(self) -> Iterator[tuple[Formula, Scope]]:
        yield self.duration, Scope.DURATION
        yield from ((term.cost, Scope.COST) for term in self.objective.terms)
        if not self.objective.is_plain:
            yield self.objective.formula, Scope.OBJECTIVE
        if self.release is not None:
            yield self.release, Scope.JOB
        yield self.start, Scope.INSTANCE
        if self.setup is not None:
            yield self.setup, Scope.SETUP
        yield from ((condition, Scope.COST) for condition in self.require)
        if self.rejection is not None:
            yield self.rejection, Scope.JOB

    @cached_property
    def lists(self) -> dict[str, list[Node]]:
        """Each name that a formula indexes, with its indices."""
        return lists_in(each for each, _ in self.formulas())

    @property
    def names(self) -> set[str]:
        """Every name that a formula uses."""
        return {name for formula, _ in self.formulas() for name in formula.names}

    def columns(
        self, parameters: Collection[str], given: Collection[str] | None = None
    ) -> tuple[str, ...]:
        """The group's column, and those that the formulas use. With `given`, others are refused."""
        used = [
            check_scope(formula, scope, parameters, given, self.lists)
            for formula, scope in self.formulas()
        ]
        if self.group is not None:
            if self.group in parameters:
                raise InputError(f"'group': {quoted(self.group)} is a parameter, and no column")
            if given is not None and self.group not in given:
                raise InputError(f"'group': {unknown('column', self.group, given)}")
            used.append((self.group,))
        columns = tuple(dict.fromkeys(name for names in used for name in names))
        if "id" in columns:
            raise InputError("a job's 'id' is text, so no formula can use it")
        return columns


def formula(text: object, field: str) -> Formula:
    return _parse_text(text, field) if type(text) in (str, int) else parse(text, field)


def lists_in(formulas: Iterable[Formula]) -> dict[str, list[Node]]:
    """Each name that they index, without any `i.` or `j.`, with its indices."""
    indices: dict[str, list[Node]] = {}
    for node in (node for each in formulas for node in each.nodes):
        match node:
            case Operation(Operator.ITEM, (Name(name), index)):
                indices.setdefault(bare_name(name), []).append(index)
    return indices


def _pairs(given: object, field: str, example: str) -> Iterator[tuple[object, object]]:
    shape = f"'{field}' must be a list of pairs, such as [{example}]"
    if not is_listed(given):
        raise InputError(f"{shape}, not {quoted(given)}")
    for pair in as_list(given, f"'{field}'"):
        if not is_listed(pair) or len(items := as_list(pair, f"'{field}'")) != 2:
            raise InputError(f"{shape}, and {quoted(pair)} is no pair")
        yield items[0], items[1]


def _precedence(given: object) -> tuple[tuple[str, str], ...] | str:
    if isinstance(given, str) and given.strip():
        return given
    pairs: dict[tuple[str, str], None] = {}
    sorter = TopologicalSorter[str]()
    for pair in _pairs(given, "precedence", '["door", "lid"]'):
        first, second = map(label, pair)
        if first is None or second is None:
            raise InputError(f"'precedence' must hold the ids of jobs, not {quoted(list(pair))}")
        pairs[first, second] = None
        sorter.add(second, first)
    try:
        sorter.prepare()
    except CycleError as error:
        cycle = list(map(quoted, error.args[1]))
        cycle[_CYCLE_SHOWN:-1] = ["…"] if len(cycle) > _CYCLE_SHOWN + 1 else []
        raise InputError(f"'precedence' has a cycle: {' before '.join(cycle)}") from None
    return tuple(pairs)


def _periods(given: object) -> tuple[tuple[mpq, mpq], ...]:
    periods = []
    for pair in _pairs(given, "unavailable", "[15, 20]"):
        first, last = (number_field("unavailable", end, signed=True) for end in pair)
        if first > last:
            ends = f"from {input_text(first)} to {input_text(last)}"
            raise InputError(f"'unavailable' has a period that runs backwards, {ends}")
        periods.append((first, last))
    return tuple(sorted(set(periods)))


def check_parameter_name(name: object) -> None:
    if not isinstance(name, str) or not is_name(name):
        raise InputError(f"'parameters': {quoted(name)} is no name that a formula could use")
    if name in RESERVED_NAMES:
        raise InputError(f"'parameters': {name} already has a meaning in formulas. Rename it")


def parameter_values(parameters: object) -> dict[str, Datum]:
    if not isinstance(parameters, Mapping):
        raise InputError(f"'parameters' must give each name a value, not {quoted(parameters)}")
    values: dict[str, Datum] = {}
    for name, value in parameters.items():
        check_parameter_name(name)
        if value is None:
            raise InputError(f"the parameter {name} has no value. Give --set {name}=NUMBER")
        try:
            if not is_listed(value) and not isinstance(value, Items):
                values[name] = exact(value, signed=True)
            elif items := value.values if isinstance(value, Items) else as_list(value, "it"):
                values[name] = Items(tuple(exact(item, signed=True) for item in items))
            else:
                raise InputError("is an empty list")
        except InputError as error:
            raise InputError(f"parameter {quoted(name)} {error}") from None
    return values
