"""How a problem in formulas was read. Any new name is a column, so a slip is no error."""

from dataclasses import dataclass
from typing import Self

from detsched.problems.custom.statement import Statement
from detsched.problems.custom.timer import CLOCK_VARIABLES
from detsched.problems.formulas import Formula, Gather, aggregates
from detsched.problems.instance import Json
from detsched.problems.numbers import input_text

_IN_WORDS = {"t": "its start t", "k": "its position k", "waited": "the time it has waited"}


@dataclass(frozen=True)
class Reading:
    """What each name in the formulas was taken for."""

    columns: tuple[str, ...]
    parameters: dict[str, str | None]
    """Each one's value as text, or None if it is varied."""
    signed: tuple[str, ...]
    """The columns and parameters that may be 0 or negative."""
    duration_depends_on: tuple[str, ...]
    """Those of `t`, `k`, `waited` and the running sums and products that the duration uses."""
    objective: str
    machines: int
    start: str
    release: str | None
    setup: str | None

    @classmethod
    def of(cls, statement: Statement) -> Self:
        definition, values = statement.definition, statement.parameters.items()
        objective = definition.objective
        return cls(
            statement.columns,
            {name: None if value is None else input_text(value) for name, value in values},
            statement.signed,
            place_variables(definition.duration),
            f"{objective.combine}({objective.cost.text})",
            definition.machines,
            definition.start.text,
            definition.release.text if definition.release else None,
            definition.setup.text if definition.setup else None,
        )

    def lines(self) -> list[str]:
        columns = [self._with_sign(name) for name in self.columns]
        parameters = [
            self._with_sign(name) if value is None else f"{name} = {value}"
            for name, value in self.parameters.items()
        ]
        causes = " and ".join(_IN_WORDS.get(name, name) for name in self.duration_depends_on)
        duration = f"depends on {causes}" if causes else "is the same wherever it runs"
        machines = "one machine" if self.machines == 1 else f"{self.machines} identical machines"
        releases = f"the release times {self.release}" if self.release else "no release times"
        batches = f", in batches with the setup {self.setup}" if self.setup else ""
        return [
            f"columns, a number for each job: {', '.join(columns) or 'none'}",
            f"parameters, shared by all jobs: {', '.join(parameters) or 'none'}",
            f"a job's duration {duration}, and the objective is {self.objective}",
            f"{machines}, free from {self.start}, with {releases}{batches}",
        ]

    def _with_sign(self, name: str) -> str:
        return f"{name} of any sign" if name in self.signed else f"{name} > 0"

    def to_dict(self) -> dict[str, Json]:
        return {
            "columns": list(self.columns),
            "parameters": dict(self.parameters),
            "signed": list(self.signed),
            "duration_depends_on": list(self.duration_depends_on),
            "objective": self.objective,
            "machines": self.machines,
            "start": self.start,
            "release": self.release,
            "setup": self.setup,
        }


def place_variables(duration: Formula) -> tuple[str, ...]:
    """What makes a duration depend on where in the schedule the job runs."""
    running = [node.name for node in aggregates(duration.tree) if node.gather is not Gather.SUM_ALL]
    return (*(name for name in CLOCK_VARIABLES if name in duration.names), *running)
