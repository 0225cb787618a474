"""What an attempt at a proof gives back."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from gmpy2 import mpq

from detsched.problems.records import Json
from detsched.proofs.script import comment

_HOW_TO_REPLAY = (
    "Each (check-sat) below asks for numbers that break one step, so the proof stands if a solver "
    "answers unsat to every one. i.a is the column a of job i, and p.B is the parameter B."
)


class Outcome(StrEnum):
    """How a step ended."""

    PROVED = "proved"
    FAILED = "failed"
    """Some numbers break the step. That refutes nothing: no schedule need reach them."""
    TIMED_OUT = "timed out"
    UNDECIDED = "undecided"
    """z3 gave up before its time was over."""


@dataclass(frozen=True)
class Step:
    """One lemma of the exchange argument, in words and as a formula."""

    name: str
    words: str
    formula: str
    outcome: Outcome = Outcome.TIMED_OUT
    seconds: float = field(default=0.0, compare=False)
    """Left out of the JSON, so that a seeded run repeats its output."""
    script: str | None = field(default=None, repr=False)
    """The SMT-LIB that z3 was given. None for an example, which is simply evaluated."""

    def to_dict(self) -> dict[str, Json]:
        return {
            "name": self.name,
            "words": self.words,
            "formula": self.formula,
            "outcome": self.outcome.value,
        }

    def lines(self) -> list[str]:
        return [f"{self.name} ({self.outcome}): {self.words}", f"    {self.formula}"]


class Hint(NamedTuple):
    """Numbers that break a step. They may be approximate, so they may miss an assumption."""

    parameters: dict[str, mpq]
    """Every parameter, fixed or free."""
    rows: list[dict[str, mpq]]
    """Two jobs, with every column. For a step on a pair, the rule may put them in this order."""
    clock: mpq
    """When the machine is free for the first of them."""
    position: int
    """That job's position, from 1."""


@dataclass(frozen=True)
class Proof:
    """Shows that a sorting rule is optimal for every number of jobs.

    Attributes:
        claim: What is proved, in words.
        steps: The steps of the exchange argument.
        solver: What decided them.
    """

    claim: str
    definitions: tuple[str, ...]
    """What the steps' formulas mean by end, cost and key."""
    steps: tuple[Step, ...]
    conclusion: str
    """How the steps give the claim."""
    solver: str

    def to_dict(self) -> dict[str, Json]:
        """The JSON form."""
        return {
            "claim": self.claim,
            "definitions": list(self.definitions),
            "steps": [step.to_dict() for step in self.steps],
            "conclusion": self.conclusion,
            "solver": self.solver,
        }

    def lines(self) -> list[str]:
        """The definitions, the steps and the conclusion, for a reader."""
        steps = [line for step in self.steps for line in step.lines()]
        return [*self.definitions, *steps, self.conclusion]

    def smtlib(self) -> str:
        """All the steps as one SMT-LIB 2 text, each of whose answers must be `unsat`."""
        heading = [self.claim, *self.definitions, self.conclusion, _HOW_TO_REPLAY]
        parts = ["\n".join(map(comment, heading))]
        for step in self.steps:
            notes = [comment(f"{step.name}: {step.words}"), comment(step.formula)]
            commands = [] if step.script is None else [step.script, "(check-sat)", "(reset)"]
            parts.append("\n".join(notes + commands))
        return "\n\n".join(parts) + "\n"


@dataclass(frozen=True)
class Attempt:
    """The steps that were tried, and the proof if all of them hold."""

    reason: str
    """In words: which step failed or timed out, or why no argument applies."""
    steps: tuple[Step, ...] = ()
    definitions: tuple[str, ...] = ()
    hints: list[Hint] = field(default_factory=list)
    proof: Proof | None = None

    def lines(self) -> list[str]:
        """For the terminal."""
        if self.proof is not None:
            return self.proof.lines()
        steps = [line for step in self.steps for line in step.lines()]
        return [*self.definitions, *steps, f"No proof. {self.reason}"]
