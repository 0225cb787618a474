"""What `check` returns."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING

from detsched.checking.notebook import check_html
from detsched.checking.reading import Reading
from detsched.problems import Instance
from detsched.problems.instance import Json
from detsched.problems.numbers import exact_text
from detsched.witness import Outcome, Witness

if TYPE_CHECKING:
    from detsched.proofs import Attempt, Proof


@dataclass(frozen=True)
class CheckResult:
    """What `check` found.

    Attributes:
        algorithm: The name of what was checked.
        problem: The problem's name.
        ratio: The claimed ratio.
        trials: The number of trials.
        seconds: How long it took.
        interrupted: Whether Ctrl-C ended it.
    """

    algorithm: str
    problem: str
    ratio: Fraction
    verdict: Outcome
    """Without a `proof`, `holds` is only evidence. `inconclusive` comes with a `reason`."""
    trials: int
    witness: Witness | None
    """The shrunk failure."""
    worst: Witness | None
    """The instance behind `worst_ratio`: the witness, or the tightest one if the claim holds."""
    seconds: float
    interrupted: bool = False
    printed: tuple[Instance, str] | None = None
    """The first instance on which the algorithm printed, and what. That alone refutes nothing."""
    subject: str = ""
    """What is claimed to be optimal or within the ratio, in words."""
    largest: int = 0
    """The most jobs in a decided trial."""
    attempt: "Attempt | None" = None
    """The steps that were tried to prove a rule."""
    limit: Witness | None = None
    """A timeout or an exception past ten jobs. It refutes nothing, and later sizes stay below."""
    reason: str | None = None
    """Why the verdict is `inconclusive`."""
    fault: str | None = None
    """Set if the search refuted a rule that had been proved, which is a fault in detsched."""
    keys: str | None = None
    """The jobs' keys in `worst`, for a rule or a shape."""
    sent: str | None = None
    """The line that a command was sent for `worst`."""
    warnings: list[str] = field(default_factory=list)
    """Reasons why the verdict may not be about what was meant. An ordinary claim has none."""
    notes: list[str] = field(default_factory=list)
    """What "optimal" means in this problem, where that could be misread."""
    reading: Reading | None = None
    """How a problem in formulas was read: its columns, its parameters and its duration."""
    passed_over: dict[str, int] = field(default_factory=dict)
    """How many instances of the search decided nothing, for each cause."""

    @property
    def proof(self) -> "Proof | None":
        """Shows the claim for every number of jobs."""
        return self.attempt.proof if self.attempt else None

    @property
    def worst_ratio(self) -> Fraction | None:
        """The ratio to the optimum on `worst`, if there is one."""
        return self.worst.ratio if self.worst else None

    def remarks(self) -> list[str]:
        """The warnings, the notes and the reading, as lines to show right under the verdict."""
        return [
            *(f"warning: {warning}" for warning in self.warnings),
            *(f"note: {note}" for note in self.notes),
            *(self.reading.lines() if self.reading else ()),
        ]

    def _repr_html_(self) -> str:
        return check_html(self)

    def to_dict(self) -> dict[str, Json]:
        """The JSON form."""
        printed: Json = None
        if self.printed:
            printed = {"instance": self.printed[0].to_dict(), "text": self.printed[1]}
        limit: Json = None
        if self.limit:
            limit = {
                "jobs": len(self.limit.instance),
                "reason": str(self.limit.reason),
                "message": self.limit.message,
            }
        return {
            "algorithm": self.algorithm,
            "problem": self.problem,
            "ratio": exact_text(self.ratio),
            "verdict": str(self.verdict),
            "warnings": list(self.warnings),
            "notes": list(self.notes),
            "reading": self.reading.to_dict() if self.reading else None,
            "proof": self.proof.to_dict() if self.proof else None,
            "unproved": self.attempt.reason if self.attempt and not self.proof else None,
            "reason": self.reason,
            "fault": self.fault,
            "trials": self.trials,
            "passed_over": dict(self.passed_over),
            "largest": self.largest,
            "limit": limit,
            "worst_ratio": None if self.worst_ratio is None else exact_text(self.worst_ratio),
            "witness": self.witness.to_dict() if self.witness else None,
            "worst": self.worst.to_dict() if self.worst else None,
            "sent": self.sent,
            "printed": printed,
            "seconds": self.seconds,
            "interrupted": self.interrupted,
        }
