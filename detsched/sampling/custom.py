"""The `Sampling` of a problem in formulas, whose columns and parameters come from its statement."""

import math
from dataclasses import replace
from functools import partial

from gmpy2 import mpq

from detsched.problems import Custom, InputError, Instance
from detsched.problems.custom.definition import parameter_values
from detsched.problems.custom.statement import Statement
from detsched.problems.formulas import Items
from detsched.sampling.draft import Draft
from detsched.sampling.sampling import Sampling
from detsched.sampling.skeleton import Skeleton
from detsched.sampling.tuning import Tuner

# With no range to go by, small numbers make the ties and near ties that break algorithms.
_TYPICAL_SIZE = 9
# A draft needs a column of single numbers to have a length. No formula can name this one.
_PLACEHOLDER = "(job)"


def sampling(statement: Statement, typical: bool = False) -> Sampling:
    """Every column and free parameter is drawn, with the signs that the statement allows.

    `Skeleton.of` says what is `typical`.
    """
    free, columns = statement.free_parameters, statement.columns
    names, skeleton = [*free, *columns], Skeleton.of(statement, typical)
    tuner = Tuner(statement, skeleton)

    def size(name: str) -> int:
        ends = statement.ranges.get(name)
        return max(1, int(math.ceil(max(map(abs, ends))))) if ends else _TYPICAL_SIZE

    return Sampling(
        Custom,
        columns={name: size(name) for name in (*columns, *_placeholder(statement))},
        fields={name: size(name) for name in free},
        positive=[name for name in names if not statement.allows(name, mpq(0))],
        signed=[name for name in names if name in statement.signed],
        ranges={name: ends for name, ends in statement.ranges.items() if name in names},
        assumptions=statement.assumptions,
        fixed=statement.fixed_parameters,
        tune=tuner if tuner.switches or tuner.constants else None,
        plant=tuner.plant if statement.definition.require else None,
        skeleton=skeleton,
        build=partial(build, statement),
        take_apart=partial(_take_apart, statement),
    )


def _placeholder(statement: Statement) -> list[str]:
    return [] if set(statement.columns) - statement.lists.keys() else [_PLACEHOLDER]


def build(statement: Statement, draft: Draft) -> Custom:
    """The draft's instance. It may raise `InputError`."""
    lists = {name: [x.values for x in column] for name, column in draft.list_columns.items()}
    columns = {name: lists.get(name) or draft.columns[name] for name in statement.columns}
    return statement.instance(draft.parameters(), columns, len(draft), draft.ids, draft.arcs)


def _take_apart(statement: Statement, instance: Instance) -> Draft:
    if not isinstance(instance, Custom):
        raise InputError(f"expected a custom instance, not one of {instance.problem}")
    parameters, stated = parameter_values(instance.parameters), statement.definition
    for names, held in ((statement.columns, instance.columns), (statement.parameters, parameters)):
        for name in (name for name in names if name not in held):
            raise InputError(f"the instance lacks {name}, which the problem uses")
    has_arcs = isinstance(stated.precedence, str)
    differs = any(parameters[name] != x for name, x in statement.fixed_parameters.items())
    if has_arcs:
        stated = replace(stated, precedence=instance.precedence)
    if differs or instance.definition != stated:
        raise InputError("the instance has other formulas or parameters than the problem")
    draft = Draft({}, {name: [mpq(1)] * len(instance) for name in _placeholder(statement)})
    for name in statement.free_parameters:
        if isinstance(shared := parameters[name], Items):
            draft.list_fields[name] = shared
        else:
            draft.fields[name] = shared
    for name in statement.columns:
        column = instance.column(name)
        if lists := [Items(cell) for cell in column if isinstance(cell, tuple)]:
            draft.list_columns[name] = lists
        else:
            # The only texts are the names of groups, for which their numbers can stand.
            numbers = [cell for cell in column if isinstance(cell, mpq)]
            draft.columns[name] = numbers or [mpq(x + 1) for x in instance.structure.groups or ()]
    if has_arcs:
        draft.arcs = frozenset(instance.structure.pairs)
    elif stated.precedence:
        draft.ids = instance.ids
    return draft
