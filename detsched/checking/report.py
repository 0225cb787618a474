"""What `check` returns, and how that is shown: as JSON, as lines of text, and in a notebook."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, fields
from fractions import Fraction
from typing import TYPE_CHECKING, Self

from detsched.problems import Instance
from detsched.problems.custom.evaluator import CLOCK_VARIABLES
from detsched.problems.custom.statement import Statement, datum_text
from detsched.problems.display import cell_text, first_few, html_lines, html_table
from detsched.problems.formulas import (
    Formula,
    Gather,
    aggregates,
    to_text,
    variables,
)
from detsched.problems.formulas.tree import IN_BRACKETS
from detsched.problems.numbers import exact_text, input_text, ratio_text
from detsched.problems.records import Json
from detsched.sampling.skeleton import Skeleton
from detsched.witness import Outcome, Witness

if TYPE_CHECKING:
    from detsched.proofs import Attempt, Proof

_IN_WORDS = {
    "t": "its start t",
    "k": "its position k",
    "waited": "the time it has waited",
    "machine": "its machine",
    "batch": "the number of its batch",
    "previous": "the job before it",
}
# So many pairs, periods or items fit a line. The JSON has them all.
_MOST_SHOWN = 12


@dataclass(frozen=True)
class Reading:
    """What each name in the formulas was taken for. Any new one is a column, and so no error."""

    columns: tuple[str, ...]
    parameters: dict[str, str | list[str] | None]
    """Each one's value as text, or None if it is varied."""
    signed: tuple[str, ...]
    """The columns and parameters that may be 0 or negative."""
    duration_depends_on: tuple[str, ...]
    """Those of `t`, `k`, `waited`, `machine`, `batch`, `previous` and the running sums and products
    that the duration uses.
    """
    objective: str
    machines: int
    start: str
    release: str | None
    setup: str | None
    # The JSON has each of the rest only if it differs from its default.
    lists: dict[str, str] = field(default_factory=dict)
    """The columns and varied parameters that are lists, with their lengths as formulas in n."""
    whole: tuple[str, ...] = ()
    """The names that are drawn as whole numbers: indices and the group."""
    machines_differ: bool = False
    stages: int = 1
    batches: int | None = None
    group: str | None = None
    require: tuple[str, ...] = ()
    precedence: tuple[tuple[str, str], ...] | str = ()
    """Pairs of ids, or the name of the column that stands for any precedence graph."""
    rejection: str | None = None
    unavailable: tuple[tuple[str, str], ...] = ()
    may_be_zero: tuple[str, ...] = ()
    """The names that may be 0 without being signed, since a first job needs that for `require`."""
    numbering: tuple[str, ...] = ()
    """The indices of changeover tables that are drawn only as the jobs' numbers, from 1 to n."""

    @classmethod
    def of(cls, statement: Statement) -> Self:
        definition, values = statement.definition, statement.parameters.items()
        objective, skeleton = definition.objective, Skeleton.of(statement)
        plain = f"{objective.combine}({objective.cost.text})"
        return cls(
            statement.columns,
            {name: None if value is None else datum_text(value) for name, value in values},
            statement.signed,
            place_variables(definition.duration),
            plain if objective.is_plain else objective.formula.text,
            definition.machines,
            definition.start.text,
            definition.release.text if definition.release else None,
            definition.setup.text if definition.setup else None,
            {
                name: to_text(length)
                for name, length in skeleton.lengths.items()
                if name not in statement.fixed_parameters
            },
            tuple(skeleton.indices),
            definition.machines_differ,
            definition.stages,
            definition.batches,
            definition.group,
            tuple(condition.text for condition in definition.require),
            definition.precedence,
            definition.rejection.text if definition.rejection else None,
            tuple((input_text(first), input_text(last)) for first, last in definition.unavailable),
            statement.may_be_zero,
            tuple(name for name in statement.columns if name in skeleton.numbering),
        )

    def lines(self) -> list[str]:
        columns = [self._with_sign(name) for name in self.columns]
        parameters = [
            self._with_sign(name) if value is None else f"{name} = {_shown(value)}"
            for name, value in self.parameters.items()
        ]
        causes = " and ".join(_IN_WORDS.get(name, name) for name in self.duration_depends_on)
        duration = f"depends on {causes}" if causes else "is the same wherever it runs"
        releases = f"the release times {self.release}" if self.release else "no release times"
        each = "a number or a list" if self.lists.keys() & self.columns else "a number"
        return [
            f"columns, {each} for each job: {', '.join(columns) or 'none'}",
            f"parameters, shared by all jobs: {', '.join(parameters) or 'none'}",
            f"a job's duration {duration}, and the objective is {self.objective}",
            f"{self._machines()}, free from {self.start}, with {releases}{self._batches()}",
            *self._constraints(),
        ]

    def _machines(self) -> str:
        if self.stages > 1:
            return f"a permutation flow shop of {self.stages} stages"
        if self.machines_differ:
            return f"{self.machines} machines that differ"
        return "one machine" if self.machines == 1 else f"{self.machines} identical machines"

    def _batches(self) -> str:
        setup = f"with the setup {self.setup}" if self.setup else "with no setup"
        if self.group:
            return f", in one batch for each value of {self.group}, {setup}"
        if self.batches:
            return f", in at most {self.batches} batch{'es' * (self.batches > 1)} {setup}"
        return f", in batches {setup}" if self.setup else ""

    def _constraints(self) -> Iterator[str]:
        if self.unavailable:
            periods = [f"from {first} to {last}" for first, last in self.unavailable]
            shown = first_few(periods, _MOST_SHOWN)
            yield f"no job runs {shown}: one that would is started afterwards"
        yield from (f"every scheduled job must meet {condition}" for condition in self.require)
        if isinstance(self.precedence, str):
            yield "the jobs have precedence constraints, which are varied"
        elif self.precedence:
            pairs = [f"{i} before {j}" for i, j in self.precedence]
            yield f"precedence: {first_few(pairs, _MOST_SHOWN)}"
        if self.rejection:
            yield f"a job may be rejected, which adds {self.rejection} to the objective"

    def _with_sign(self, name: str) -> str:
        kinds = [f"a list of length {self.lists[name]}"] if name in self.lists else []
        if name in self.whole:
            kinds.append(
                "numbers the jobs in their given order" if name in self.numbering else "whole"
            )
        sign = ">= 0" if name in self.may_be_zero else "> 0"
        signed = f"{name} {'of any sign' if name in self.signed else sign}"
        return f"{signed} ({', '.join(kinds)})" if kinds else signed

    def to_dict(self) -> dict[str, Json]:
        unset: dict[str, object] = {each.name: each.default for each in fields(self)}
        unset["lists"] = {}
        return {name: _as_json(x) for name, x in asdict(self).items() if x != unset[name]}


def _shown(value: str | list[str]) -> str:
    return value if isinstance(value, str) else f"[{first_few(value, _MOST_SHOWN)}]"


def _as_json(value: Json) -> Json:
    return list(map(_as_json, value)) if isinstance(value, tuple) else value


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
        claim = "optimal" if self.ratio == 1 else f"within {self.ratio} of the optimum"
        ratio = self.worst_ratio
        is_evidence = self.verdict == Outcome.HOLDS and not self.proof
        notes = [self.fault, self.reason, "This is evidence, and no proof." if is_evidence else ""]
        cells = {
            "verdict": "proved" if self.proof else str(self.verdict),
            "trials": f"{self.trials:,}",
            "most jobs": f"{self.largest:,}",
            "worst ratio": cell_text(None if ratio is None else ratio_text(ratio, self.ratio)),
            "seconds": f"{self.seconds:.2f}",
        }
        if any(notes):
            cells["note"] = " ".join(filter(None, notes))
        caption = f"claim: {self.subject or self.algorithm} is {claim}"
        page = html_table(caption, list(cells), [cells.values()])
        if remarks := self.remarks():
            page += html_lines("", remarks)
        if self.proof:
            return page + html_lines(self.proof.claim, self.proof.lines())
        if self.worst and (self.witness or ratio != 1):
            return page + self.worst.html()
        return page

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


def place_variables(formula: Formula) -> tuple[str, ...]:
    """What, beside C, makes a formula depend on where in the schedule the job runs."""
    # An aggregate's term has the `t` of an earlier job, and not this one's.
    own = [name for name in CLOCK_VARIABLES if name in variables(formula.tree)]
    own += [word for word, name in IN_BRACKETS.items() if formula.reads(name)]
    running = (node for node in aggregates(formula.tree) if node.gather.is_running)
    others = (str(x.gather) if x.gather is Gather.PREVIOUS else x.name for x in running)
    return (*own, *dict.fromkeys(others))
