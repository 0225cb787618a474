"""`check`: try to prove a claim, search for a counterexample, shrink it, and reach a verdict."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from fractions import Fraction
from random import Random
from typing import TYPE_CHECKING

from detsched.checking import warnings
from detsched.checking.budget import Budget
from detsched.checking.claims import (
    AlgorithmUnderTest,
    KeysUnderTest,
    RuleUnderTest,
    ShapeUnderTest,
    parse_claim,
)
from detsched.checking.domain import Assumption, Assumptions, Domain
from detsched.checking.report import CheckResult, Reading
from detsched.checking.search import Search, Source
from detsched.checking.shrinking import shrink_worst
from detsched.checking.trials import PassedOver, Trials, UnderTest
from detsched.files.problem_files import ProblemLike, which_problem
from detsched.problems import InputError
from detsched.problems.custom.rule import RULE_PREFIX
from detsched.problems.numbers import fraction
from detsched.problems.records import NumberLike, number_field, whole_option
from detsched.sampling.sampling import required
from detsched.solving.options import checked_seconds
from detsched.solving.side_by_side import run_method
from detsched.user_code import NamedAlgorithm, Runner
from detsched.user_code.command import request_line
from detsched.witness import Algorithm, Outcome

if TYPE_CHECKING:
    from detsched.proofs import Attempt

Progress = Callable[[int, Fraction | None], None]

_MOST_TRIALS, _MOST_JOBS = 10**12, 10_000
_MOST_UNDECIDED_IN_A_ROW = 10_000
"""After so many steps in a row that decide nothing, the assumptions count as out of reach."""
_SECONDS_TO_PROVE, _SHARE_TO_PROVE = 5, 0.5
"""The lesser of these. A true rule takes a fraction of a second, and a false one needs the rest."""
_LEAST_SECONDS_TO_PROVE = 2
"""Where the time limit allows it. The prover's process has to start first."""
_MAY_HIDE_A_FAILURE = (PassedOver.TIE, PassedOver.ASSUMPTION, PassedOver.REQUIREMENT)
_MAY_LEAVE_ONLY_ONE_JOB = (PassedOver.INFEASIBLE, PassedOver.NO_SCHEDULE, PassedOver.OUTSIDE)
_EXACT_FORMULA = "If it can be written without roots, exp and log, the comparison is exact."
_OUR_FAULT = (
    "detsched proved this rule and then refuted it, so one of the two is a fault in detsched. The "
    "proof is withdrawn. Please check the witness, and report this."
)


def check(
    algorithm: Algorithm | str | None = None,
    problem: ProblemLike | None = None,
    *,
    command: str | None = None,
    rule: str | None = None,
    shape: str | None = None,
    by: str | None = None,
    ratio: NumberLike = 1,
    assume: Assumption | Sequence[Assumption] | None = None,
    generator: Source | None = None,
    max_jobs: int = 100,
    fractions: bool = False,
    time_limit: float | None = 60,
    trials: int | None = None,
    call_timeout: float = 5,
    seed: int = 0,
    keep_going: bool = False,
    progress: Progress | None = None,
    **fields: object,
) -> CheckResult:
    """Prove a claim, or search for an instance on which it fails.

    Give one claim: `algorithm`, `command`, `rule` or `shape`.

    Args:
        algorithm: A function from an instance to a schedule, a method's name, or
            "FILE.py:FUNCTION".
        problem: A problem's name, or a problem file.
        command: A program to run as the algorithm.
        rule: A key, by which sorting is claimed to be optimal. A proof is tried first.
        shape: "v" or "lambda". Some optimum is claimed to have this shape.
        by: The key of that shape.
        ratio: The claim is that the objective is within this times the optimum.
        assume: A named case, a formula, a predicate, or a list of these.
        generator: Your own instances, in place of the search: an iterable, or a function of a
            `random.Random`. A failure among them is shrunk only if `assume` says what stays valid.
        max_jobs: The most jobs in a trial.
        fractions: Whether `command` may be sent numbers that JSON holds only as text, such as
            "1/3".
        time_limit: The seconds to search for, or None for no limit. Shrinking and confirming what
            was found take up to 30 seconds more.
        trials: The number of trials after which to stop.
        call_timeout: The seconds that one call of the algorithm may take. It is refuted if it
            takes longer twice on one instance.
        seed: Fixes every random choice.
        keep_going: Whether to climb on after the first failure, for the worst one.
        progress: Called with the number of trials and the worst ratio so far.
        **fields: Such as `duration` and `objective`. They state a problem of your own, or change
            that of the file.

    Returns:
        The verdict, with its proof or its witness. Read its `warnings` before you cite it. An
        algorithm that raises an error is refuted, and the error does not reach you.

    Raises:
        InputError: If there is not exactly one claim, or a formula or an option is invalid.
    """
    began = time.monotonic()
    if isinstance(algorithm, str) and algorithm.startswith(RULE_PREFIX) and rule is None:
        rule, algorithm = algorithm.removeprefix(RULE_PREFIX), None
    (keys, claimed_shape), assumed = parse_claim(rule, shape, by), Assumptions.of(assume)
    if keys and (algorithm is not None or command is not None):
        raise InputError("give one claim: an algorithm, --command, --rule or --shape")
    if fractions and command is None:
        raise InputError("--fractions says what --command is sent, so it needs one")
    stated = fields | ({"assume": assumed.formulas} if assumed.formulas else {})
    description, choices = which_problem(problem, stated, keys=keys)
    choices.pop("assume", None)
    if description.statement:
        warnings.refuse_contradicted_signs(description.statement)
    domain = Domain.of(description, assumed, choices)
    if (limit := fraction(number_field("ratio", ratio))) < 1:
        raise InputError(f"'ratio' must be at least 1, not {limit}")
    budget = Budget(
        began,
        checked_seconds(time_limit),
        None if trials is None else whole_option("trials", trials, 0, _MOST_TRIALS),
        min(whole_option("max_jobs", max_jobs, 1, _MOST_JOBS), description.kind.max_jobs),
        keep_going,
    )
    if not (timeout := checked_seconds(call_timeout, "call_timeout")):
        raise InputError("'call_timeout' must be greater than 0")
    runner = None
    if keys:
        kind = ShapeUnderTest if claimed_shape else RuleUnderTest
        under_test: UnderTest = kind(domain, keys, claimed_shape)
    else:
        named = NamedAlgorithm.of(algorithm, command, description.problem)
        if domain.sampling and domain.sampling.skeleton.has_arcs:
            named = replace(named, always_sent=("precedence",))
        runner = Runner(named, timeout, run_method)
        built_in, plain_numbers = runner.algorithm.method, command is not None and not fractions
        domain.narrow_to(description.method(built_in) if built_in else None, plain_numbers)
        under_test = AlgorithmUnderTest(runner)
    run = _Check(Trials(under_test, domain, limit), budget, Random(f"{description.problem}/{seed}"))
    with runner or nullcontext():
        run.run(assumed, generator, progress)
    return run.result(runner)


class _Check:
    """The phases of one call of `check`, and what they leave for its verdict."""

    def __init__(self, trials: Trials, budget: Budget, rng: Random) -> None:
        self._trials, self._budget, self._rng, self._domain = trials, budget, rng, trials.domain
        self._by_keys = trials.under_test if isinstance(trials.under_test, KeysUnderTest) else None
        self._attempt: Attempt | None = None
        self._search: Search | None = None
        self._needs_pairs = self._interrupted = False
        self._statement = statement = self._domain.description.statement
        self._warnings = warnings.misreadings(statement) if statement else []
        self._warnings += warnings.one_sided_assumptions(self._domain.formulas)
        self._notes: list[str] = []
        self._passed_over = trials.passed_over

    def run(self, assumed: Assumptions, source: Source | None, progress: Progress | None) -> None:
        trials, sampling = self._trials, self._domain.sampling
        if source is None:
            remedy, sizes = "give `check` a 'generator'", range(1, self._budget.max_jobs + 1)
            skeleton = required(sampling, self._domain.description.problem, remedy).skeleton
            if all(map(skeleton.why_not, sizes)):
                raise InputError(f"no instance can be drawn: {skeleton.why_not(sizes[-1])}")
            # One job meets every assumption on pairs, and has only one order.
            self._needs_pairs = bool(self._domain.formulas or self._by_keys)
            self._needs_pairs |= not self._domain.is_basic
            self._needs_pairs &= self._budget.max_jobs > 1
        try:
            budget = self._after_trying_a_proof(assumed)
            # A user's own instances may be few, so none is given up for the sake of the others.
            for_a_trial = self._budget.seconds_for_a_trial if source is None else math.inf
            trials.deadlines.begin_search(budget.deadline, for_a_trial)
            self._run_trials(budget, source, progress)
            # The instances from here on are no part of the evidence.
            self._passed_over = trials.passed_over.copy()
            trials.deadlines.begin_shrinking(self._budget)
            self._spot_check(drawn=source is None)
            if sampling and (source is None or assumed):
                keep_loss = budget.keep_going or not trials.failed
                shrink_worst(trials, sampling, self._rng, keep_loss)
            trials.deadlines.begin_confirming()
            trials.confirm()
        except KeyboardInterrupt:
            self._interrupted = True
            if self._search:
                self._search.finish()

    def _after_trying_a_proof(self, assumed: Assumptions) -> Budget:
        budget = self._budget
        if isinstance(self._by_keys, RuleUnderTest):
            left = budget.seconds_left
            seconds = max(_SHARE_TO_PROVE * left, min(left, _LEAST_SECONDS_TO_PROVE))
            self._attempt = self._by_keys.prove(assumed, min(_SECONDS_TO_PROVE, seconds))
        if self._attempt and self._attempt.proof:
            self._trials.is_proved = True
            return budget.after_a_proof(min(self._domain.sizes(2, budget.max_jobs), default=2))
        return budget

    def _run_trials(self, budget: Budget, source: Source | None, progress: Progress | None) -> None:
        trials, undecided = self._trials, 0
        # A shape allows 2^n orders, which cannot be tried on many jobs.
        with_large = not isinstance(self._by_keys, ShapeUnderTest)
        self._search = search = Search(trials, self._rng, budget, with_large)
        hints = self._attempt.hints if self._attempt else ()
        for decided in search.searched(hints) if source is None else search.supplied(source):
            undecided = 0 if decided and not self._lacks_pairs else undecided + 1
            if progress and decided:
                progress(trials.decided, trials.worst.ratio if trials.worst else None)
            failure = trials.worst if trials.failed else None
            # A failure without a finite loss is the worst there is.
            if failure and (not budget.keep_going or trials.loss(failure) is None):
                break
            if undecided > _MOST_UNDECIDED_IN_A_ROW or budget.seconds_left <= 0:
                break
            if budget.trials is not None and trials.decided >= budget.trials:
                break
        search.finish()

    def _spot_check(self, drawn: bool) -> None:
        trials, statement = self._trials, self._statement
        spot_check = warnings.SpotCheck(trials, self._budget.max_jobs)
        self._notes = spot_check.notes(drawn)
        holds = trials.is_proved or trials.outcome == Outcome.HOLDS
        has_lost = trials.failed or bool(trials.worst and trials.worst.loss)
        # An objective without C has its own warning.
        uses_time = not statement or warnings.order_may_matter(statement)
        if drawn and holds and not has_lost and uses_time:
            self._warnings += spot_check.triviality(orders_only=self._by_keys is not None)

    @property
    def _lacks_pairs(self) -> bool:
        needs_pairs = self._needs_pairs or any(map(self._passed_over.get, _MAY_LEAVE_ONLY_ONE_JOB))
        return needs_pairs and self._budget.max_jobs > 1 and self._trials.largest < 2

    @property
    def _doubt(self) -> str | None:
        """Why the trials that passed are no evidence, if those that may fail were passed over."""
        if self._passed_over[PassedOver.UNANSWERED]:
            return (
                f"On a small instance, {PassedOver.UNANSWERED}. Give a longer --time-limit, or a "
                "shorter --call-timeout."
            )
        for cause in _MAY_HIDE_A_FAILURE:
            if self._passed_over[cause] >= max(self._trials.decided, 1):
                return f"On many instances, {cause}. {_EXACT_FORMULA}"
        return None

    def result(self, runner: Runner | None) -> CheckResult:
        trials, attempt = self._trials, self._attempt
        witness, fault = trials.worst if trials.failed else None, None
        if attempt and attempt.proof and witness:
            attempt, fault = None, _OUR_FAULT
        verdict = trials.outcome
        if attempt and attempt.proof:
            verdict = Outcome.HOLDS
        elif verdict == Outcome.HOLDS and (self._lacks_pairs or self._doubt):
            verdict = Outcome.INCONCLUSIVE
        shown = None if verdict == Outcome.INCONCLUSIVE else trials.worst
        sent = None
        if runner and runner.algorithm.command and shown:
            sent = request_line(shown.instance, runner.algorithm.always_sent)
        not_shown = [witness.not_shown] if witness and witness.not_shown else []
        if verdict == Outcome.HOLDS and not trials.is_proved:
            causes = (cause for cause in _MAY_HIDE_A_FAILURE if self._passed_over[cause])
            not_shown += (f"On some instances, {cause}. {_EXACT_FORMULA}" for cause in causes)
        return CheckResult(
            algorithm=trials.under_test.name,
            problem=self._domain.description.problem,
            ratio=trials.ratio,
            verdict=verdict,
            trials=trials.decided,
            witness=witness,
            worst=shown,
            seconds=round(time.monotonic() - self._budget.began, 3),
            interrupted=self._interrupted,
            printed=runner.printed if runner else None,
            subject=trials.under_test.words,
            largest=trials.largest,
            attempt=attempt,
            limit=self._search.limit if self._search else None,
            reason=self._why_inconclusive() if verdict == Outcome.INCONCLUSIVE else None,
            fault=fault,
            keys=self._by_keys.keys_on(shown.instance) if self._by_keys and shown else None,
            sent=sent,
            warnings=self._warnings + not_shown,
            notes=self._notes,
            reading=Reading.of(self._statement) if self._statement else None,
            passed_over={str(why): count for why, count in self._passed_over.most_common()},
        )

    def _why_inconclusive(self) -> str:
        domain, passed_over = self._domain, self._trials.passed_over
        if self._doubt:
            return self._doubt
        if self._search and self._search.contradictory:
            signs = " Every number is positive unless it is --signed." if self._statement else ""
            why = "no instance of two jobs or more meets them"
            return f"The assumptions are contradictory: {why}.{signs}"
        if not domain.sizes(1 + self._needs_pairs, self._budget.max_jobs):
            return f"The assumptions allow no size from 2 to {self._budget.max_jobs:,} jobs."
        if self._search and self._search.limit:
            return "It gave no schedule on any instance that meets the assumptions."
        if passed_over:
            trial = "trial of two jobs or more" if self._trials.decided else "trial"
            (cause, count), total = passed_over.most_common(1)[0], passed_over.total()
            counted = f"That is {count:,} of the {total:,} that were passed over."
            return f"No {trial} was decided. On most instances, {cause}. {counted}"
        if self._search and self._search.has_missed:
            return "No instance of two jobs or more was found that meets the assumptions."
        budget, is_cut_short = self._budget, self._interrupted or self._budget.seconds_left <= 0
        if is_cut_short or (budget.trials is not None and self._trials.decided >= budget.trials):
            return "The search stopped before it had decided a trial of two jobs or more."
        plain = " and had only plain JSON numbers (see --fractions)" if domain.plain_numbers else ""
        return f"No instance met the assumptions{plain}."
