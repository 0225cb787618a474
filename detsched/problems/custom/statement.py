"""A custom problem without jobs, as a problem file or the flags state it."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from gmpy2 import mpq

from detsched.problems.custom.columns import is_number
from detsched.problems.custom.definition import (
    Definition,
    check_parameter_name,
    formula,
    lists_in,
    parameter_values,
)
from detsched.problems.custom.instance import Custom
from detsched.problems.custom.signs import needing_zero
from detsched.problems.custom.transitions.features import BASIC_FEATURES, FEATURES
from detsched.problems.custom.transitions.transition import Transition
from detsched.problems.errors import InputError, quoted, unknown
from detsched.problems.formulas import (
    Datum,
    Formula,
    Items,
    Node,
    Number,
    Scope,
    check_scope,
    variables,
)
from detsched.problems.numbers import exact, input_text
from detsched.problems.records import Json, whole_option

STATEMENT_FIELDS = (*Custom.fields, "assume", "signed", "ranges", "lengths")
MOST_ITEMS = 4_000_000
"""The most numbers drawn for one name. So many take some seconds, and half a gigabyte."""


@dataclass(frozen=True)
class Statement:
    """A problem's formulas, with what `check` and `generate` may assume of its numbers."""

    definition: Definition
    parameters: Mapping[str, Datum | None]
    """None for one that is only named: `check` varies it, and `generate` draws it."""
    assumptions: tuple[Formula, ...]
    signed: tuple[str, ...]
    """The columns and parameters that `check` may make zero or negative."""
    ranges: Mapping[str, tuple[mpq, mpq]]
    columns: tuple[str, ...]
    """Every other name in the formulas, the assumptions or the keys."""
    keys: tuple[Formula, ...] = ()
    """What a claim or a method sorts the jobs by. They are no part of a problem file."""
    lengths: Mapping[str, Formula] = field(default_factory=dict)
    """How many items `check` and `generate` give a list, as a formula in n."""

    @classmethod
    def parse(cls, fields: Mapping[str, object]) -> "Statement":
        """From the fields of a problem file. It raises `InputError` on any that is invalid."""
        for key in fields:
            if key not in STATEMENT_FIELDS:
                raise InputError(unknown("field", key, STATEMENT_FIELDS))
        if fields.get("duration") is None:
            raise InputError("'duration' is missing: give --duration, or a problem file")
        own = set(Custom.fields) - {"parameters"}
        definition = Definition.parse(**{key: fields[key] for key in own & set(fields)})
        parameters = named_parameters(fields.get("parameters", {}))
        assumptions = tuple(formula(text, "assume") for text in _texts(fields, "assume"))
        columns = dict.fromkeys(definition.columns(parameters))
        lists = [*definition.lists, *lists_in(assumptions)]
        for assumption in assumptions:
            used = check_scope(assumption, Scope.ASSUMPTION, parameters, lists=lists)
            columns |= dict.fromkeys(used)
        ranges = _ranges(fields.get("ranges", {}))
        signed = _texts(fields, "signed")
        lengths = _lengths(fields.get("lengths", {}), parameters)
        statement = cls(
            definition, parameters, assumptions, signed, ranges, tuple(columns), (), lengths
        )
        return statement._with_clear_roles()

    def _with_clear_roles(self) -> "Statement":
        """Itself, unless some name is used as two kinds of thing."""
        definition = self.definition
        for each, scope in definition.formulas() if self.lists else ():
            check_scope(each, scope, self.parameters, lists=self.lists)
        if definition.group in self.lists:
            raise InputError(f"'group': {quoted(definition.group)} is a list, and no single number")
        if definition.precedence in self.names:
            cause = "holds predecessors, so no formula can use it"
            raise InputError(f"'precedence': the column {quoted(definition.precedence)} {cause}")
        return self

    def sorted_by(self, keys: Sequence[Formula]) -> "Statement":
        """The statement with these keys too, whose new names are columns."""
        lists = [*self.lists, *lists_in(keys)]
        used = (check_scope(key, Scope.JOB, self.parameters, lists=lists) for key in keys)
        named = [name for names in used for name in names]
        if "id" in named:
            raise InputError("a job's 'id' is text, so no formula can use it")
        columns = tuple(dict.fromkeys([*self.columns, *named]))
        return replace(self, columns=columns, keys=(*self.keys, *keys))._with_clear_roles()

    @property
    def free_parameters(self) -> list[str]:
        return [name for name, value in self.parameters.items() if value is None]

    @property
    def fixed_parameters(self) -> dict[str, Datum]:
        return {name: value for name, value in self.parameters.items() if value is not None}

    @cached_property
    def may_be_zero(self) -> tuple[str, ...]:
        """The names that are not `signed`, and yet must be allowed a 0, as r in `t >= r` must."""
        positive = {*self.columns, *self.free_parameters} - {*self.signed}
        return tuple(dict.fromkeys(needing_zero(self.definition, self.fixed_parameters, positive)))

    @cached_property
    def is_basic(self) -> bool:
        """Whether it has no list, no requirement, and nothing else outside `BASIC_FEATURES`."""
        transition = Transition(self.definition, FEATURES, parameters=self.parameters)
        return not self.lists and transition.has_only(BASIC_FEATURES)

    def allows(self, name: str, number: mpq) -> bool:
        """Whether `check` may give a name a number of this sign."""
        return number > 0 or name in self.signed or (number == 0 and name in self.may_be_zero)

    @property
    def formulas(self) -> list[Formula]:
        """Those that define the problem, and the keys."""
        return [*(each for each, _ in self.definition.formulas()), *self.keys]

    @cached_property
    def lists(self) -> dict[str, list[Node]]:
        """Each name that is indexed, in an assumption or a key too, with its indices."""
        return lists_in([*self.formulas, *self.assumptions])

    @property
    def names(self) -> list[str]:
        """The columns and the parameters."""
        return [*self.columns, *self.parameters]

    def instance_fields(self) -> dict[str, Json]:
        """The fields that every instance of this problem has. A free parameter's value is None."""
        fields = self.definition.fields()
        values = {name: None if x is None else datum_text(x) for name, x in self.parameters.items()}
        first = {key: fields.pop(key) for key in ("duration", "objective")}
        return first | {"parameters": values} | fields

    def to_dict(self) -> dict[str, Json]:
        """What `parse` reads back as this statement."""
        lengths: Json = {name: length.text for name, length in self.lengths.items()}
        return self.instance_fields() | {
            "assume": [assumption.text for assumption in self.assumptions],
            "signed": list(self.signed),
            "ranges": {name: list(map(input_text, ends)) for name, ends in self.ranges.items()},
            **({"lengths": lengths} if lengths else {}),
        }

    def values(self, free: Mapping[str, Datum]) -> dict[str, Datum]:
        """Every parameter's value, given at least those of the free ones."""
        fixed = self.fixed_parameters
        return {name: free[name] if name in free else fixed[name] for name in self.parameters}

    def instance(
        self,
        free: Mapping[str, Datum],
        columns: Mapping[str, Sequence[mpq] | Sequence[Sequence[mpq]]],
        jobs: int,
        ids: Sequence[str] = (),
        arcs: Iterable[tuple[int, int]] = (),
    ) -> Custom:
        """The instance with these free parameters and columns. By default its ids count from 1.

        The `arcs` are pairs of jobs, which take the place of a column of predecessors.
        """
        fields: dict[str, object] = {**self.instance_fields(), "parameters": self.values(free)}
        ids = ids or [str(job) for job in range(1, jobs + 1)]
        if isinstance(self.definition.precedence, str):
            fields["precedence"] = [(ids[first], ids[second]) for first, second in sorted(arcs)]
        return Custom.from_columns({"id": ids, **columns}, **fields)


def datum_text(value: Datum) -> str | list[str]:
    """A number, or each item of a list, as text that reads back exactly."""
    return list(map(input_text, value.values)) if isinstance(value, Items) else input_text(value)


def named_parameters(given: object) -> dict[str, Datum | None]:
    """From a table of values, in which None is no value, or from a list of names."""
    if isinstance(given, list | tuple):
        for name in given:
            check_parameter_name(name)
        return dict.fromkeys(given)
    if not isinstance(given, Mapping):
        raise InputError(f"'parameters' must be names, or a table of values, not {quoted(given)}")
    valued = {name: value for name, value in given.items() if value is not None}
    return named_parameters(list(given)) | parameter_values(valued)


def unused_parameter_notes(parameters: Iterable[str], used: Collection[str]) -> list[str]:
    """A sentence for each parameter that is not among the `used` names.

    >>> unused_parameter_notes(["B", "D"], {"a", "B", "t"})
    ["No formula uses the parameter 'D'."]
    """
    # In TOML, every line after a table's heading belongs to that table.
    misplaced = " It stands under [parameters]: to set the field {}, move it above that line."
    return [
        f"No formula uses the parameter {quoted(name)}."
        + (misplaced.format(name) if name in STATEMENT_FIELDS else "")
        for name in parameters
        if name not in used
    ]


def _lengths(given: object, parameters: Mapping[str, Datum | None]) -> dict[str, Formula]:
    if not isinstance(given, Mapping):
        raise InputError(f"'lengths' must be a table such as S = 3, not {quoted(given)}")
    lengths = {}
    for name, length in given.items():
        place = f"the length of {quoted(name)}"
        if is_number(length):
            length = whole_option(f"lengths.{name}", length, 1, MOST_ITEMS)
        lengths[name] = parsed = formula(length, "lengths")
        if set(variables(parsed.tree)) - {"n"}:
            raise InputError(f"{place} must be a number or a formula in n, not {quoted(length)}")
        fixed = parameters.get(name)
        if isinstance(fixed, Items) and parsed.tree != Number(mpq(len(fixed.values))):
            raise InputError(f"{place} is given as {parsed}, but it has {len(fixed.values)} items")
    return lengths


def _texts(fields: Mapping[str, object], key: str) -> tuple[str, ...]:
    given = fields.get(key, ())
    texts = given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(text, str) for text in texts):
        raise InputError(f"'{key}' must be a list of texts, not {quoted(given)}")
    return tuple(map(str, texts))


def _ranges(given: object) -> dict[str, tuple[mpq, mpq]]:
    if not isinstance(given, Mapping):
        raise InputError(f"'ranges' must be a table such as a = [1, 100], not {quoted(given)}")
    ranges = {}
    for name, ends in given.items():
        place = f"the range of {quoted(name)}"
        if not (isinstance(ends, list | tuple) and len(ends) == 2):
            raise InputError(f"{place} must be [lowest, highest], not {quoted(ends)}")
        try:
            low, high = (exact(end, signed=True) for end in ends)
        except InputError as error:
            raise InputError(f"an end of {place} {error}") from None
        if low > high:
            raise InputError(f"{place} runs down, from {input_text(low)} to {input_text(high)}")
        ranges[name] = low, high
    return ranges
