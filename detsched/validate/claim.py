"""A claim from a paper, the instances on which it is tried, and what one trial finds.

A `Claim` tests its boundary samples and then random ones. An `AlgorithmClaim` also goes where a
small random instance seldom does: to known worst cases, to many jobs, and up a hill climb on the
ratio. For those it uses the search of `check`, and it shrinks a counterexample as `check` does.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import chain, count, cycle, islice
from random import Random
from typing import Generic, Literal, NamedTuple, TypeGuard, TypeVar

from gmpy2 import mpq

from detsched.checking.oracle import uninterrupted
from detsched.checking.search import LargeSizes, Round, candidates
from detsched.checking.shrinking import shrink
from detsched.descriptions import describe
from detsched.descriptions.description import Problem
from detsched.problems import Instance, OutsideProblem
from detsched.problems.custom.statement import Statement
from detsched.problems.formulas import parse_keys
from detsched.problems.numbers import fraction
from detsched.proofs import Attempt, prove_rule
from detsched.sampling import Draft, Sampling
from detsched.solving import Result, Stopped, solve
from detsched.validate.references import Best, Reference
from detsched.validate.samples import Draw, sampling_of
from detsched.witness import SMALL_JOBS, Algorithm, Outcome, Reason, Witness, attempt

ORACLES = ("cpsat", "milp", "brute-force")
DEFAULT_MAX_JOBS = 100
_SECONDS_A_TRIAL = 5
# Each proof takes a fraction of a second. The rest is for a machine under load.
_SECONDS_TO_PROVE = 60

# Of fifteen trials two are large, and one is the top of a climb. Both come early, for short runs.
_TURNS = ("large", "climb", *["random"] * 6, "large", *["random"] * 6)
_STEPS_A_TRIAL = 50
"""A trial that is a climb takes so many candidates of the search, and reports the worst."""
_ROUND = Round(tiny=0, random=20, longest_climb=40)
"""A default run has about 400 candidates in all, so the rounds are far shorter than in `check`."""
_SAMPLES_AS_HINTS = 10
"""The search starts with so many of the claim's own samples, which are made to strain it."""
_MOST_SHRINKING_TRIALS = 1000

Sample = TypeVar("Sample")
"""What a claim is tested on: usually an instance of its problem."""
Truth = Literal["solver", "enumeration", "arithmetic"]


class Finding(NamedTuple):
    """What one trial showed."""

    decided: bool = True
    ratio: Fraction | None = None
    witness: Witness | None = None
    contradiction: str | None = None
    """Set if an exactly evaluated schedule beat the oracle's proven optimum."""
    jobs: int | None = None
    """The size of the trial, if its sample has one."""
    note: str | None = None
    """Why it was not decided, where the user should know."""


@dataclass(frozen=True)
class Trial:
    """The settings of a claim's trials, and their way to an optimum."""

    rng: Random
    oracle: str
    seed: int = 0
    max_jobs: int = DEFAULT_MAX_JOBS
    reference: Reference | None = None
    """Stands in for the oracle on a large instance."""
    wanted: int = 1
    """How many trials are asked for."""

    def best(self, instance: Instance) -> Best:
        """What the reference method, or else the oracle, establishes about the optimum."""
        reference = self.reference
        return reference.decide(instance) if reference else Best.of(self.optimum(instance))

    def optimum(self, instance: Instance) -> Result:
        """The oracle's result, from the plain formulation and no warm start: no theorem is assumed.

        If the problem lacks the oracle, or that refuses the instance, the first of `ORACLES` that
        takes it stands in. If it runs out of time on few jobs, as on a loaded machine, the
        problem's quick exact method ends the trial.
        """
        description = describe(instance)
        methods = {method.name: method for method in description.methods}
        declared = [name for name in (self.oracle, *ORACLES) if name in methods]
        oracle = next(
            (name for name in declared if not methods[name].why_not(instance)), declared[0]
        )
        result = solve(
            instance, oracle, formulation="plain", warm_start="none", time_limit=_SECONDS_A_TRIAL
        )
        if result.stopped == Stopped.TIME_LIMIT and len(instance) <= description.quick_optimum_jobs:
            result = solve(instance, description.oracle, warm_start="none", time_limit=None)
        return uninterrupted(result)


@dataclass(frozen=True)
class Sorting:
    """That rising keys are optimal, however ties fall, in the problem that the fields state."""

    keys: str
    fields: Mapping[str, object]

    @classmethod
    def from_zero(
        cls, keys: str, names: str, assume: Sequence[str] = (), **fields: object
    ) -> "Sorting":
        """With columns and parameters that may be 0 as well as positive."""
        assume = [*(f"{name} >= 0" for name in names.split()), *assume]
        return cls(keys, {**fields, "signed": names.split(), "assume": assume})

    def attempt(self) -> Attempt:
        keys = parse_keys(self.keys, "rule")
        return prove_rule(Statement.parse(self.fields), keys, _SECONDS_TO_PROVE)


class BaseClaim:
    """What every claim has, whatever its kind of sample. `Claim` explains the attributes."""

    name: str
    statement: str
    where: str
    truth: Truth
    preconditions: str
    expected: Outcome
    sorting: Sorting | None

    @property
    def problem(self) -> str:
        """The problem's name."""
        return self.name.partition("/")[0]

    @property
    def source(self) -> str:
        """The paper, and the place in it."""
        return f"{describe(self.problem).paper}, {self.where}"

    @abstractmethod
    def findings(self, trial: Trial) -> Iterator[Finding | None]:
        """The test of one sample after another, for ever.

        Args:
            trial: The oracle, the random source and the limit on the jobs.

        Returns:
            Each finding, or None for a sample that is passed over.
        """

    def to_dict(self) -> dict[str, str | None]:
        """The JSON form."""
        return {
            "claim": self.name,
            "statement": self.statement,
            "source": self.source,
            "preconditions": self.preconditions or None,
            "ground_truth": self.truth,
            "expected": str(self.expected),
        }


@dataclass(frozen=True)
class Claim(BaseClaim, Generic[Sample]):
    """A statement from a paper, with a way to test it on samples.

    Attributes:
        name: The problem's name, a slash, and the claim's own.
        statement: What is claimed.
        sample: Draws a sample, which is usually an instance.
        preconditions: What the claim assumes, in words.
        expected: The verdict that it should get.
    """

    name: str
    statement: str
    where: str
    """The place in its paper."""
    truth: Truth
    """What decides a trial."""
    sample: Callable[[Random], Sample]
    test: Callable[[Sample, Trial], Finding | None]
    """None if the sample does not meet the preconditions."""
    preconditions: str = ""
    expected: Outcome = Outcome.HOLDS
    boundary: Sequence[Sample] = ()
    """Samples that are tried first."""
    sorting: Sorting | None = None
    """The whole claim as a sorting rule, if it is one. A proof of that is a proof of this."""

    def findings(self, trial: Trial) -> Iterator[Finding | None]:
        for sample in chain(self.boundary, (self.sample(trial.rng) for _ in count())):
            yield self.tested(sample, trial)

    def tested(self, sample: Sample, trial: Trial) -> Finding | None:
        """Test one sample.

        Args:
            sample: The sample.
            trial: The oracle, the random source and the limit on the jobs.

        Returns:
            The finding, or None if the sample breaks the preconditions or has too many jobs.
        """
        jobs = len(sample) if isinstance(sample, Instance) else None
        if jobs is not None and jobs > trial.max_jobs:
            return None
        finding = self.test(sample, trial)
        return finding if finding is None or jobs is None else finding._replace(jobs=jobs)


class Large(NamedTuple):
    """A claim's trials past ten jobs."""

    draw: Draw
    reference: Reference | None
    """None if the test needs no optimum, or finds its own."""


@dataclass(frozen=True)
class AlgorithmClaim(Claim[Problem]):
    """A claim about an algorithm, whose trials take turns as `_TURNS` says.

    Each kind of trial has its own random numbers, and none depends on how long a solver took. So a
    trial that is left undecided changes no other trial.
    """

    _: KW_ONLY
    large: Large | None = None
    bad_cases: Callable[[int], Iterable[Problem]] | None = None
    """For a ratio above 1: the families that come near it, given the most jobs allowed.

    A claim that has them also climbs.
    """
    climb_jobs: int = 8
    """The most jobs in a climb, each step of which needs an optimum."""

    def __post_init__(self) -> None:
        if self.large and self.large.reference and self.name in self.large.reference.assumes:
            raise ValueError(f"the reference method of {self.name} assumes it")

    @cached_property
    def _sampling(self) -> Sampling:
        return sampling_of(self.problem)

    def findings(self, trial: Trial) -> Iterator[Finding | None]:
        for instance in self.boundary:
            yield self.tested(instance, trial)
        bad_cases = list(self.bad_cases(trial.max_jobs)) if self.bad_cases else []
        for instance in bad_cases:
            finding = self._exactly(instance, trial)
            yield finding and self._shrunk(finding, trial)
        streams = {"large": self._large(trial), "climb": self._climbs(trial, bad_cases)}
        for turn in cycle(_TURNS):
            finding = next(streams[turn], None) if turn in streams else None
            while finding is None:
                if (finding := self.tested(self.sample(trial.rng), trial)) is None:
                    yield None
            yield self._shrunk(finding, trial)

    def _is_own(self, instance: object) -> TypeGuard[Problem]:
        return isinstance(instance, self._sampling.kind)

    def _exactly(self, instance: Instance | None, trial: Trial) -> Finding | None:
        """A trial by `subset-dp` or the reference method: it may be too hard for a solver."""
        if not self._is_own(instance):
            return None
        if len(instance) <= SMALL_JOBS:
            return self.tested(instance, replace(trial, oracle="subset-dp"))
        reference = self.large.reference if self.large else None
        finding = self.tested(instance, replace(trial, reference=reference))
        if finding and finding.witness and finding.witness.reason == Reason.EXCEPTION:
            # A correct algorithm may state a limit on its size.
            note = f"no answer at {len(instance)} jobs ({finding.witness.message})"
            return Finding(False, jobs=len(instance), note=note)
        return finding

    def _large(self, trial: Trial) -> Iterator[Finding | None]:
        """The first is as large as is allowed. After a failure to answer, all are smaller."""
        if self.large is None:
            return
        rng, jobs = Random(f"{self.name}/{trial.seed}/large"), trial.max_jobs
        sizes = LargeSizes(list(range(SMALL_JOBS + 1, jobs + 1)), answered=jobs, chance_of_most=0)
        while sizes.allowed:
            yield (finding := self._exactly(self.large.draw(rng, jobs), trial))
            if finding and finding.note and finding.jobs:
                sizes.stay_below(finding.jobs)
            jobs = sizes.draw(rng) if sizes.allowed else 0

    def _climbs(self, trial: Trial, bad_cases: list[Problem]) -> Iterator[Finding | None]:
        """For each stretch of the search, the first failure in it, or else the highest ratio."""
        if self.bad_cases is None:
            return
        sampling, rng = self._sampling, Random(f"{self.name}/{trial.seed}/climbs")
        samples = [self.sample(rng) for _ in range(_SAMPLES_AS_HINTS)]
        hints = list(map(sampling.draft, (*self.boundary, *bad_cases, *samples)))
        search = candidates(sampling, rng, min(self.climb_jobs, trial.max_jobs), hints, _ROUND)
        while True:
            worst, highest = None, Fraction(0)
            for candidate in islice(search, _STEPS_A_TRIAL):
                finding = self._exactly(sampling.instance(candidate.draft), trial)
                if finding and (finding.witness or finding.contradiction):
                    worst = finding
                    break
                if finding and finding.ratio:
                    candidate.loss = finding.ratio - 1
                    if finding.ratio > highest:
                        worst, highest = finding, finding.ratio
            yield worst

    def _shrunk(self, finding: Finding, trial: Trial) -> Finding:
        """The simplest instance found that fails for the same reason, in the same special cases."""
        if finding.witness is None:
            return finding
        first, simplest, tried = finding.witness, finding, 0
        cases = list(filter(first.instance.in_case, first.instance.cases))

        def fails(draft: Draft) -> bool:
            nonlocal simplest, tried
            instance = self._sampling.instance(draft) if tried < _MOST_SHRINKING_TRIALS else None
            if instance is None or not all(map(instance.in_case, cases)):
                return False
            tried += 1
            found = self._exactly(instance, trial)
            if not (found and found.witness and found.witness.reason == first.reason):
                return False
            simplest = found
            return True

        shrink(self._sampling, self._sampling.draft(first.instance), fails, None)
        # The larger trial was decided too.
        return simplest._replace(jobs=finding.jobs)


def statement(instance: Instance, holds: bool, otherwise: str, ratio: mpq | None = None) -> Finding:
    """The finding of an exact yes-or-no test. `otherwise` says how it failed."""
    witness = None if holds else Witness(instance, Reason.STATEMENT, message=otherwise)
    return Finding(True, None if ratio is None else fraction(ratio), witness)


def within(
    algorithm: Algorithm, ratio: Fraction | int | str, known: Best | None = None
) -> Callable[[Instance, Trial], Finding | None]:
    """The test that an algorithm stays within `ratio` of the oracle's optimum.

    Any better schedule counts against it. Only a proven optimum counts for it, or a bound that is
    high enough. An instance that is outside its problem or has no known schedule, or one on which
    the ratio means nothing, is passed over.
    """
    limit = Fraction(ratio)

    def test(instance: Instance, trial: Trial) -> Finding | None:
        try:
            best = known or trial.best(instance)
        except OutsideProblem:
            return None
        if best.schedule is None and not instance.allows(instance.any_runs()):
            return None
        proven, bound = best.proven, None if best.proven else best.bound
        run = replace(attempt(algorithm, instance), proven=proven, bound=bound)
        run = replace(run, optimal_schedule=best.schedule, best=best.objective)
        if run.reason == Reason.OUTSIDE_PROBLEM:
            return None
        if proven and run.loss is not None and run.loss < 0:
            return Finding(False, contradiction=f"{best.method} proved a wrong optimum on {run}")
        if bound is not None and run.objective is not None and run.objective < bound:
            return Finding(False, contradiction=f"{best.method} gave a wrong bound on {run}")
        sampling = describe(instance).sampling
        if not run.tests(limit, ratio_at_zero=bool(sampling and sampling.ratio_at_zero)):
            return None if proven else Finding(False)
        if run.exceeds(limit):
            return Finding(True, run.ratio, run)
        return Finding(True, run.ratio) if proven or run.is_surely_within(limit) else Finding(False)

    return test


def built_in(name: str) -> Algorithm:
    """A paper's algorithm, called directly: `solve` would trust its guarantee."""
    return lambda instance: describe(instance).method(name).function(instance)
