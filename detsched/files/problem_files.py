"""Which problem a user means: a name, a problem file, or formulas given one by one."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from detsched.descriptions import Description, all_descriptions, describe
from detsched.files.documents import json_object, toml_table
from detsched.files.source import Source
from detsched.problems import PROBLEMS, InputError, Instance, problem_type
from detsched.problems.catalogue import check_format
from detsched.problems.custom.instance import FURTHER_FIELDS
from detsched.problems.custom.statement import (
    STATEMENT_FIELDS,
    Statement,
    named_parameters,
    unused_parameter_notes,
)
from detsched.problems.errors import quoted, unknown
from detsched.problems.formulas import NAMED_OBJECTIVES, Formula
from detsched.problems.numbers import exact

Fields: TypeAlias = Mapping[str, object]
ProblemLike: TypeAlias = str | os.PathLike[str] | Fields | Description[Instance]
"""A problem's name, the path of a problem file, that file's fields, or a description."""

SUFFIXES = (".toml", ".json")
# A problem file may carry these for its reader's sake.
_IGNORED = ("name", "meta", "format", "problem")


class Flagged(str):
    """A count from --stages or --batches. Unlike a keyword, it cannot be meant for a parameter."""

    __slots__ = ()


def which_problem(
    problem: object, options: Fields, folder: str = "", keys: Sequence[Formula] = ()
) -> tuple[Description[Instance], dict[str, object]]:
    """The problem's description, and the options that did not go into stating it.

    Options override a problem file, which is looked for in `folder`. They add to its parameters,
    ranges, lengths and assumptions. The names in sorting `keys` are columns too.
    """
    options = {name: value for name, value in options.items() if value is not None}
    if problem is None and "duration" not in options:
        raise InputError("'problem' is missing: give --problem, or --duration to state your own")
    description, stated = named_or_stated({} if problem is None else problem, folder)
    if description.from_statement is None:
        return description, options
    parameters = [name for side in (stated, options) for name in _parameters_of(side)]
    own = {
        field: options.pop(field)
        for field in STATEMENT_FIELDS
        if field in options and not _sets_parameter(field, options[field], parameters)
    }
    if not own and not keys and description.statement:
        return description, options
    fields = overridden(stated, own)
    keys = [*(description.statement.keys if description.statement else ()), *keys]
    statement = Statement.parse(fields).sorted_by(keys)
    refuse_unused_parameters(own, fields, keys)
    # A file's range is no fault merely because an option has replaced the formula that used it.
    both = [statement, Statement.parse(stated)] if "duration" in stated else [statement]
    known = list(dict.fromkeys(name for each in both for name in each.names))
    lists = list(dict.fromkeys(name for each in both for name in each.lists))
    for field, names, kind, allowed in (
        ("ranges", statement.ranges, "column or parameter", known),
        ("signed", statement.signed, "column or parameter", known),
        ("lengths", statement.lengths, "list", lists or ["(no formula indexes one)"]),
    ):
        for name in sorted(set(names) - set(allowed)):
            place = f"{problem}: " if problem and is_problem_file(problem) else ""
            raise InputError(f"{place}'{field}': {unknown(kind, name, allowed)}")
    return description.from_statement(statement), options


def _parameters_of(fields: Fields) -> list[str]:
    return list(named_parameters(fields.get("parameters", {})))


def _sets_parameter(keyword: str, value: object, parameters: Sequence[str]) -> bool:
    """Programs set a parameter by its name, which may be that of a field that came later."""
    try:
        exact(value, signed=True)
    except InputError:
        return False
    came_later = keyword in (*FURTHER_FIELDS, "lengths")
    return came_later and keyword in parameters and not isinstance(value, Flagged)


def named_or_stated(problem: object, folder: str = "") -> tuple[Description[Instance], Fields]:
    """A description, and the fields that `problem` states. Options may add more."""
    if isinstance(problem, Mapping):
        return _stated(problem)
    if is_problem_file(problem):
        source = Source(os.path.join(folder, str(problem)))
        with source.reading():
            text = source.decode(source.data(), takes_encoding=False)
            content = toml_table(text, True) if source.suffix == ".toml" else json_object(text)
            description, fields = named_or_stated(content)
            # Its faults are reported under its own name, before any option is mixed in.
            return description, Statement.parse(fields).to_dict()
    if isinstance(problem, str) and problem not in PROBLEMS:
        raise InputError(f"{unknown('problem', problem, PROBLEMS)}, or a .toml or .json file")
    if not isinstance(problem, str | Description):
        raise InputError(f"'problem' must be a name or a problem file, not {quoted(problem)}")
    description = describe(problem)
    return description, description.statement.to_dict() if description.statement else {}


def is_problem_file(problem: object) -> bool:
    named_so = isinstance(problem, str) and problem.lower().endswith(SUFFIXES)
    return named_so or isinstance(problem, os.PathLike)


def _stated(fields: Fields) -> tuple[Description[Instance], Fields]:
    """The description that a problem file's fields are for, and those of them that state it."""
    in_formulas = next(each for each in all_descriptions() if each.from_statement)
    named = fields.get("problem", in_formulas)
    description = describe(named if isinstance(named, Description) else problem_type(named).problem)
    if description.from_statement is None:
        raise InputError(
            f"a problem file states a problem in formulas. For {description.problem}, give its name"
        )
    check_format(fields.get("format", 1))
    if "jobs" in fields:
        raise InputError("a problem file has no 'jobs': give those in a file of their own")
    return description, {field: value for field, value in fields.items() if field not in _IGNORED}


def overridden(fields: Fields, changes: Fields) -> dict[str, object]:
    """The fields with the changes. A parameter without a value does not wipe out one with it."""
    merged = {**fields, **changes}
    if fields.get("parameters") and "parameters" in changes:
        before, after = (named_parameters(side["parameters"]) for side in (fields, changes))
        valued = {name: value for name, value in after.items() if value is not None}
        merged["parameters"] = after | before | valued
    for field in ("ranges", "lengths"):
        table, other = fields.get(field), changes.get(field)
        if isinstance(table, Mapping) and isinstance(other, Mapping):
            merged[field] = {**table, **other}
    for field in ("assume", "signed"):
        if field in fields and field in changes:
            merged[field] = [*_as_list(fields[field]), *_as_list(changes[field])]
    return merged


def refuse_unused_parameters(options: Fields, fields: Fields, keys: Sequence[Formula] = ()) -> None:
    """A value that an option sets and no formula mentions is a slip, and would go unnoticed."""
    words = _words_in_formulas(fields, keys)
    for name in _parameters_of(options):
        if name not in words:
            raise InputError(f"no formula uses the parameter {quoted(name)}")


def note_unused_parameters(fields: Fields, keys: Sequence[Formula], source: Source) -> None:
    """An unused parameter in a file is no fault, since another run's sorting key may use it."""
    # Anything else is refused when the instance is built.
    if isinstance(parameters := fields.get("parameters"), Mapping):
        for note in unused_parameter_notes(parameters, _words_in_formulas(fields, keys)):
            source.notice(note)


def _words_in_formulas(fields: Fields, keys: Sequence[Formula]) -> list[str]:
    given = [fields.get(field) for field in STATEMENT_FIELDS if field != "parameters"]
    texts = [text for each in given for text in _as_list(each) if isinstance(text, str)]
    texts += [key.text for key in keys]
    return re.findall(r"\w+", " ".join(NAMED_OBJECTIVES.get(text, text) for text in texts))


def _as_list(given: object) -> list[object]:
    return list(given) if isinstance(given, list | tuple) else [given]
