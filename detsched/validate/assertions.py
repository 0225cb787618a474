"""Assertions for a user's own test files."""

from collections.abc import Iterable
from random import Random
from typing import TypedDict, Unpack

from detsched.descriptions import Description, describe
from detsched.problems import InputError, Instance
from detsched.problems.numbers import fraction
from detsched.problems.records import NumberLike, number_field
from detsched.sampling.draws import mild_instance
from detsched.sampling.sampling import check_case
from detsched.validate.claim import Claim, built_in, within
from detsched.validate.running import Verdict, judge
from detsched.validate.samples import USUAL_JOBS, sampling_of
from detsched.witness import Algorithm, Outcome

Instances = str | Description[Instance] | Instance | Iterable[Instance]


class Options(TypedDict, total=False):
    """The keywords of `assert_ratio`."""

    assume: str | None
    trials: int
    seed: int
    oracle: str


def assert_ratio(
    algorithm: Algorithm | str,
    problem: Instances,
    ratio: NumberLike,
    *,
    assume: str | None = None,
    trials: int = 100,
    seed: int = 0,
    oracle: str = "cpsat",
) -> Verdict:
    """Fail, showing the instance, if the algorithm exceeds `ratio` times the optimum.

    Args:
        algorithm: A function from an instance to a schedule, or a method's name.
        problem: A problem's name, for seeded instances, or your own instances.
        ratio: The claimed ratio, such as "3/2".
        assume: A special case for the seeded instances.
        trials: How many of them to try.
        seed: Fixes every random choice.
        oracle: The method that gives the optima.

    Returns:
        The verdict, if the algorithm passes.

    Raises:
        AssertionError: If it exceeds the ratio, or if one of your instances, or most of the seeded
            ones, has no proven optimum.
        InputError: If a name or an option is invalid.
    """
    __tracebackhide__ = True
    instances: list[Instance] = []
    if isinstance(problem, str | Description):
        description = describe(problem)
        check_case(description.kind, assume)
    else:
        instances = [problem] if isinstance(problem, Instance) else list(problem)
        if not instances or not all(isinstance(instance, Instance) for instance in instances):
            raise InputError("give a problem's name, or at least one instance")
        description, trials = describe(instances[0]), len(instances)
    function = built_in(algorithm) if isinstance(algorithm, str) else algorithm
    limit = fraction(number_field("ratio", ratio))

    def sample(rng: Random) -> Instance:
        if instances:
            # Every instance is a trial, so another is asked for only if one was passed over.
            raise AssertionError(
                "inconclusive: an instance is outside its problem or has no feasible schedule "
                "that is known, or the ratio is above 1 and its optimum is not positive"
            )
        most_jobs = min(USUAL_JOBS, description.quick_optimum_jobs)
        return mild_instance(sampling_of(description), rng, assume, 1, most_jobs)

    test = within(function, limit)
    claim = Claim(description.problem, "", "", "solver", sample, test, boundary=instances)
    most_jobs = max(map(len, instances), default=USUAL_JOBS)
    verdict = judge(claim, oracle, trials, seed, max_jobs=most_jobs)
    if verdict.witness:
        raise AssertionError(f"not within {limit} of the optimum on\n{verdict.witness}")
    if verdict.verdict != Outcome.HOLDS or verdict.undecided > (0 if instances else verdict.trials):
        unproven = f"{oracle} left {verdict.undecided} optima unproven"
        cause = verdict.message or (unproven if verdict.undecided else "no trial was decided")
        raise AssertionError(f"inconclusive: {cause}")
    return verdict


def assert_optimal(
    algorithm: Algorithm | str,
    problem: Instances,
    **options: Unpack[Options],
) -> Verdict:
    """`assert_ratio` with a ratio of 1.

    Args:
        algorithm: A function from an instance to a schedule, or a method's name.
        problem: A problem's name, or your own instances.
        **options: The keywords of `assert_ratio`.

    Returns:
        The verdict, if the algorithm passes.

    Raises:
        AssertionError: If it is not optimal on an instance, or the trials are inconclusive.
        InputError: If a name or an option is invalid.
    """
    __tracebackhide__ = True
    return assert_ratio(algorithm, problem, 1, **options)
