"""Signs that a valid instance is not the one that its user meant."""

from detsched.problems.custom.instance import FURTHER_FIELDS, Custom
from detsched.problems.errors import quoted
from detsched.problems.formulas import MACHINE, Name


def slip_notes(instance: Custom) -> list[str]:
    """A sentence for each list with items that no machine reads, and each column that may have been
    meant as a field.

    >>> slip_notes(Custom("p[machine]", p=[[3, 4], [5, 6]]))[0][:60]
    "The list 'p' has 2 items, but there is one machine, so only "
    """
    definition, notes = instance.definition, []
    count = max(definition.machines, definition.stages)
    field = "stages" if definition.stages > 1 else "machines"
    for name, indices in definition.lists.items():
        if set(indices) == {Name(MACHINE)} and (items := _most_items(instance, name)) > count:
            used = f"are {count} {field}, so only the first {count} count. Check '{field}'"
            if count == 1:
                used = (
                    "is one machine, so only the first counts. Give 'stages' for a flow shop, or "
                    "'machines' for parallel ones"
                )
            notes.append(f"The list {quoted(name)} has {items:,} items, but there {used}.")
    # A column may have one of these names, so a field that is given for each job is not refused.
    for name in FURTHER_FIELDS:
        if name in instance.columns and name not in (*definition.names, definition.group):
            advice = f"To set the field '{name}', give it once for the whole instance"
            if name in ("precedence", "unavailable"):
                advice += ", as a list of pairs"
            if name in ("group", "rejection"):
                advice = f'To use it as the field, set {name} = "{name}"'
            notes.append(f"No formula uses the column '{name}', so it has no effect. {advice}.")
    return notes


def _most_items(instance: Custom, name: str) -> int:
    lists = instance.column(name) if name in instance.columns else [instance.parameters[name]]
    return max(len(items) for items in lists if isinstance(items, tuple))
