"""The lists that need an item for each machine or stage, as p does in the duration `p[machine]`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Self

from detsched.problems.custom.definition import Definition
from detsched.problems.errors import OutsideProblem, quoted
from detsched.problems.formulas import MACHINE, Datum, Items, Name, Node, Operation, Operator
from detsched.problems.formulas.tree import LAZY


class MachineLists(NamedTuple):
    """Those that every job reads, wherever it runs. One under a condition may be shorter."""

    names: tuple[str, ...] = ()
    machines: int = 1
    stages: int = 1

    @classmethod
    def of(cls, definition: Definition) -> Self:
        names = tuple(_always_indexed_by_machine(definition.duration.tree))
        return cls(names, definition.machines, definition.stages)

    def why_too_short(self, name: str, length: int) -> str | None:
        count, what = (self.stages, "stages") if self.stages > 1 else (self.machines, "machines")
        if name in self.names and length < count:
            return f"{quoted(name)} is a list of {length}, and there are {count} {what}"
        return None

    def check(
        self,
        parameters: Mapping[str, Datum],
        ids: Sequence[str],
        rows: Sequence[Mapping[str, Datum]],
    ) -> None:
        """Raise `OutsideProblem` if one of an instance's lists is too short."""
        for name in self.names:
            jobs = ((f"job {quoted(job_id)}: ", row) for job_id, row in zip(ids, rows))
            for owner, data in [("parameter ", parameters)] if name in parameters else jobs:
                items = data[name]
                if isinstance(items, Items) and (
                    why := self.why_too_short(name, len(items.values))
                ):
                    raise OutsideProblem(owner + why)


def _always_indexed_by_machine(tree: Node) -> Iterator[str]:
    match tree:
        case Operation(Operator.ITEM, (Name(name), Name(index))) if index == MACHINE:
            yield name
        case Operation(operator, operands):
            for operand in operands[:1] if operator in LAZY else operands:
                yield from _always_indexed_by_machine(operand)
