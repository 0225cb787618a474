"""Parameters that no formula uses. Such a one is mostly a field that stands in the wrong place."""

from collections.abc import Collection, Iterable

from detsched.problems.custom.statement import STATEMENT_FIELDS
from detsched.problems.errors import quoted


def unused_parameter_notes(parameters: Iterable[str], used: Collection[str]) -> list[str]:
    """A sentence for each parameter that is not among the `used` names.

    >>> unused_parameter_notes(["B", "D"], {"a", "B", "t"})
    ["No formula uses the parameter 'D'."]
    """
    return [_note(name) for name in parameters if name not in used]


def _note(name: str) -> str:
    note = f"No formula uses the parameter {quoted(name)}."
    if name in STATEMENT_FIELDS:
        # In TOML, every line after a table's heading belongs to that table.
        note += f" It stands under [parameters]: to set the field {name}, move it above that line."
    return note
