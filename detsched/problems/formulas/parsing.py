"""Reading formulas, objectives and lists of keys."""

import ast
import re
from dataclasses import dataclass, field
from enum import StrEnum
from numbers import Number

from detsched.problems.errors import InputError, Unchecked, quoted
from detsched.problems.formulas.marking import marked, unknown_name
from detsched.problems.formulas.reader import Reader
from detsched.problems.formulas.spellings import in_small_letters, objective_hint
from detsched.problems.formulas.tree import Formula
from detsched.problems.numbers import exact, input_text

NAMED_OBJECTIVES = {
    "makespan": "max(C)",
    "total-completion": "sum(C)",
    "weighted-completion": "sum(weight*C)",
    "max-lateness": "max(C - due)",
    "total-tardiness": "sum(max(0, C - due))",
    "weighted-tardiness": "sum(weight*max(0, C - due))",
    "tardy-jobs": "sum(C > due)",
}
_LIKE_A_NAME = re.compile(r"[A-Za-z][A-Za-z_ -]{3,40}")


class Combine(StrEnum):
    """How the jobs' costs make the objective."""

    SUM = "sum"
    MAX = "max"


@dataclass(frozen=True, slots=True)
class Objective:
    text: str = field(compare=False)
    """As it was given: a name, `sum(f)` or `max(f)`."""
    combine: Combine
    cost: Formula
    """f, the cost of one job."""

    def __str__(self) -> str:
        return self.text


def parse(text: Unchecked, field: str) -> Formula:
    """The formula in a text, or a plain number. `field` begins every message about it.

    >>> parse("a + b·t^2", "duration").names
    ('a', 'b', 't')
    """
    text = _as_text(text, field)
    reader = Reader(text, field)
    return Formula(text, reader.tree(reader.syntax), field)


def parse_keys(text: Unchecked, field: str) -> tuple[Formula, ...]:
    """Formulas with commas between them.

    >>> [key.text for key in parse_keys("max(a, b), -w", "rule")]
    ['max(a, b)', '-w']
    """
    reader = Reader(_as_text(text, field), field)
    syntax = reader.syntax
    keys = syntax.elts if isinstance(syntax, ast.Tuple) and syntax.elts else [syntax]
    return tuple(_part(reader, key, field) for key in keys)


def parse_objective(text: Unchecked, field: str = "objective") -> Objective:
    """`sum(f)`, `max(f)` or one of `NAMED_OBJECTIVES`.

    >>> objective = parse_objective("max-lateness")
    >>> objective.combine.value, objective.cost.text
    ('max', 'C - due')
    """
    given = _as_text(text, field)
    spelled_out = NAMED_OBJECTIVES.get(given.strip(), given)
    if hint := objective_hint(spelled_out):
        raise marked(field, given, 0, len(given), f"unknown objective {quoted(given)}; {hint}")
    if _LIKE_A_NAME.fullmatch(spelled_out.strip()):
        cause = unknown_name("objective", given.strip(), [*NAMED_OBJECTIVES, "sum(f)", "max(f)"])
        raise marked(field, given, 0, len(given), cause)
    reader = Reader(spelled_out, field)
    match reader.syntax:
        case ast.Call(func=ast.Name() as function, args=[cost], keywords=[]):
            if (combine := reader.source(function)) in ("sum", "max"):
                return Objective(given, Combine(combine), _part(reader, cost, field))
            if combine.lower() in ("sum", "max"):
                raise reader.refusal(function, in_small_letters(combine, [reader.line(cost)]))
    raise reader.refusal(
        reader.syntax,
        "must be one sum(f) or max(f) over the jobs, such as sum(w*C) or max(max(0, C - d)), "
        f"or one of: {', '.join(NAMED_OBJECTIVES)}",
    )


def _part(reader: Reader, syntax: ast.expr, field: str) -> Formula:
    """A part of a text as a formula of its own. A refusal shows the whole text."""
    reader.tree(syntax)
    return parse(reader.source(syntax), field)


def _as_text(given: Unchecked, field: str) -> str:
    if isinstance(given, str):
        return str(given)
    if isinstance(given, bool) or not isinstance(given, Number):
        raise InputError(f"{field} must be a formula or a number, not {quoted(given)}")
    return _number_text(given, field)


def _number_text(number: Unchecked, field: str) -> str:
    try:
        negative = number < 0
    except (TypeError, ArithmeticError):  # A complex number or a decimal NaN, which `exact` names.
        negative = False
    try:
        return f"-{input_text(exact(-number))}" if negative else input_text(exact(number))
    except InputError as error:
        raise InputError(f"{field} {error}") from None
