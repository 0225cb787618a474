"""`generate`: seeded random instances, uniform or from a hard family.

The seeded instances are released, so no change here may alter the order of the random draws.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from random import Random

from gmpy2 import mpq

from detsched.files.problem_files import (
    ProblemLike,
    is_problem_file,
    note_unused_parameters,
    which_problem,
)
from detsched.files.source import Source
from detsched.problems import InputError, Instance, random_instance
from detsched.problems.custom.assumptions import all_hold, failing_rows
from detsched.problems.custom.statement import Statement
from detsched.problems.errors import quoted, unknown
from detsched.problems.formulas import Datum, Formula, Items, is_about_pairs
from detsched.problems.numbers import input_text
from detsched.problems.records import number_field, whole_option
from detsched.sampling import Sampling, custom
from detsched.sampling.draft import Draft, Values
from detsched.sampling.families import family_instance
from detsched.sampling.repair import Bounds, Repair, align
from detsched.sampling.skeleton import Skeleton
from detsched.sampling.tuning import Tuner

_DEFAULT_RANGE = (mpq(1), mpq(10))
_ENDS = ("min", "max")
_SLACK = mpq(1)
"""A deadline is up to twice its job's end in a random schedule, so that many others meet it too."""
_DECIMALS, _MOST_DECIMALS = 4, 50
# Whole ends give whole numbers, unless they leave too few: 0 to 1 is meant as a rate.
_LEAST_WHOLE_SPAN = 2
# Each attempt draws everything anew. Within one, a job that breaks an assumption is drawn again.
_ATTEMPTS, _DRAWS_FOR_A_JOB = 100, 60
# An assumption on pairs is tested on every pair, which past this size takes minutes.
_MOST_PAIRED_JOBS = 2000
# A repair weighs several values for each job against every other job, so it stops sooner.
_REPAIRS, _MOST_REPAIRED_JOBS = 10, 300


def generate(
    problem: ProblemLike | None,
    jobs: int,
    seed: int = 0,
    *,
    index: int = 1,
    case: str | None = None,
    family: str | None = None,
    **options: object,
) -> Instance:
    """A random instance, which depends on these arguments and nothing else.

    Args:
        problem: A problem's name or a problem file, or None if `options` state the problem.
        jobs: The number of jobs.
        seed: Picks a series of instances.
        index: Picks one of that series, from 1.
        case: A special case to draw from.
        family: A hard family to draw from, which takes only the option `answer`, "yes" or "no".
        **options: Those of the problem's generator, such as `max_rate`. They may also state a
            problem in formulas or change the file's, and `min_NAME` and `max_NAME` override its
            `ranges`.

    Returns:
        The instance.

    Raises:
        InputError: If a name or an option is unknown, or a value is out of range.
    """
    description, options = which_problem(problem, options)
    if problem is not None and is_problem_file(problem) and (stated := description.statement):
        note_unused_parameters(stated.to_dict(), stated.keys, Source(str(problem)))
    problem = description.problem
    jobs = whole_option("jobs", jobs, 1, description.kind.max_jobs)
    if isinstance(seed, bool) or not hasattr(seed, "__index__"):
        raise InputError(f"'seed' must be a whole number, not {quoted(seed)}")
    rng = Random(f"{problem}/{jobs}/{int(seed)}/{index}")
    if description.statement and case is None and family is None:
        instance: Instance = _custom_instance(description.statement, rng, jobs, options)
    elif family is None:
        instance = random_instance(problem, jobs, rng, case, **options)
    else:
        if case is not None or options.keys() - {"answer"}:
            raise InputError("a family takes no case, and no option but 'answer'")
        families = description.sampling.families if description.sampling else {}
        answer = options.get("answer", "yes")
        instance = family_instance(problem, families, family, jobs, rng, answer)
    instance._store(name=f"{family or problem}-n{len(instance)}-seed{seed}-{index}")
    return instance


def _custom_instance(
    statement: Statement, rng: Random, jobs: int, options: Mapping[str, object]
) -> Instance:
    """Uniform within the ranges, except for limits that have none, which are set to be met."""
    statement, decimals = _with_options(statement, options)
    sampling = custom.sampling(statement, typical=True)
    if cause := sampling.skeleton.why_not(jobs):
        raise InputError(cause)
    draft = _uniform_draft(statement, sampling, rng, jobs, decimals)
    sampling.skeleton.draw_arcs(draft, rng)
    instance = custom.build(statement, draft)
    # The first job meets t >= r only if r may be 0.
    tuner = Tuner(replace(statement, signed=tuple(statement.names)), sampling.skeleton)
    if statement.definition.require and (limits := tuner.limits - statement.ranges.keys()):
        nearby = partial(_on_the_grid, mpq(1, 10 ** (decimals or 0)))
        # Its times may be too long to write down, or the schedule may have none.
        with suppress(InputError):
            tuner.meet_requirements(draft, instance.evaluator, rng, limits, _SLACK, nearby)
            if all_hold(statement.assumptions, sampling.parameters(draft), draft.rows()):
                return custom.build(statement, draft)
    return instance


def _on_the_grid(step: mpq, number: mpq) -> list[mpq]:
    """The multiples of the step around a number, as far as they are not negative."""
    below = number // step * step
    return [near for near in (below, below + step, below - step) if near >= 0]


def _uniform_draft(
    statement: Statement, sampling: Sampling, rng: Random, jobs: int, decimals: int | None
) -> Draft:
    """By rejection sampling, and by repair if that fails."""
    skeleton, assumptions = sampling.skeleton, statement.assumptions
    fixed, bounds = statement.fixed_parameters, {}
    draws: dict[str, Callable[[], mpq]] = {}
    for name in (*statement.parameters, *statement.columns):
        if name in skeleton.indices:
            values = _index_values(statement, skeleton, name, jobs)
            bounds[name], draws[name] = Bounds(among=values), partial(rng.choice, values)
        elif not isinstance(number := fixed.get(name), Items):
            ends = (
                statement.ranges.get(name, _DEFAULT_RANGE) if number is None else (number, number)
            )
            bounds[name], draws[name] = Bounds(*ends), _uniform(rng, name, *ends, decimals)
    bounds = {name: ends for name, ends in bounds.items() if name not in skeleton.numbering}
    pairs = [each for each in assumptions if is_about_pairs(each)]
    singles = [each for each in assumptions if not is_about_pairs(each)]
    if pairs and jobs > _MOST_PAIRED_JOBS:
        raise InputError(f"with assumptions on pairs, the limit is {_MOST_PAIRED_JOBS:,} jobs")
    draft = sampling.blank(jobs)
    numbering = {name: draft.columns[name] for name in skeleton.numbering}
    lengths = {name: skeleton.length(name, jobs) for name in skeleton.lengths}

    def draw(name: str) -> Datum:
        if name in lengths:
            return Items(tuple(draws[name]() for _ in range(lengths[name])))
        return draws[name]()

    def draw_row(job: int) -> Values:
        names = statement.columns
        return {name: numbering[name][job] if name in numbering else draw(name) for name in names}

    repair = Repair(assumptions)
    repairs = _REPAIRS if jobs <= _MOST_REPAIRED_JOBS or not pairs else 0
    for attempt in range(_ATTEMPTS + repairs):
        parameters = statement.values({name: draw(name) for name in statement.free_parameters})
        rows = list(map(draw_row, range(jobs)))
        if attempt >= _ATTEMPTS:
            # Chance has failed, as it does on an equality.
            may_hold = repair.run(bounds, parameters, rows, rng)
        else:
            may_hold = all(_redraw(rows, each, parameters, draw_row) for each in singles)
            if may_hold and pairs and attempt:
                align(rows, pairs, rng)
        if may_hold:
            draft.put(parameters, rows)
            skeleton.fit(draft)
            if all_hold(assumptions, sampling.parameters(draft), draft.rows()):
                return draft
    raise InputError(
        f"none of {_ATTEMPTS} random instances met the assumptions. Give ranges that suit them"
    )


def _index_values(statement: Statement, skeleton: Skeleton, name: str, jobs: int) -> list[mpq]:
    values, ends = skeleton.fitting(name, jobs), statement.ranges.get(name)
    if ends:
        values = [number for number in values if ends[0] <= number <= ends[1]]
    elif name == skeleton.group and values != skeleton.fitting(name, jobs + 1):
        # No length limits the groups. With as many as would fit, most would have one job.
        values = values[: math.isqrt(jobs - 1) + 1]
    if not values:
        within = f" from {input_text(ends[0])} to {input_text(ends[1])}" if ends else ""
        raise InputError(f"no whole number{within} fits {quoted(name)}, with {jobs:,} jobs")
    return values


def _with_options(
    statement: Statement, options: Mapping[str, object]
) -> tuple[Statement, int | None]:
    """The statement with the options' values and ranges, and the decimals if they are given.

    The `options` are `decimals`, `min_NAME` and `max_NAME`, and the parameters' values by name.
    """
    values = {name: value for name, value in options.items() if name in statement.parameters}
    if values:
        changed = {**statement.to_dict(), "parameters": {**statement.parameters, **values}}
        statement = Statement.parse(changed).sorted_by(statement.keys)
    parameters, ranges = dict(statement.parameters), dict(statement.ranges)
    names = [name for name in statement.names if not isinstance(parameters.get(name), Items)]
    known = [*parameters, *(f"{end}_{name}" for name in names for end in _ENDS), "decimals"]
    given = {}
    for option in (option for option in options if option not in values):
        if option not in known:
            raise InputError(unknown("option", option, known))
        given[option] = number_field(option, options[option], signed=True)
    for name in (name for name in names if any(f"{end}_{name}" in given for end in _ENDS)):
        low, high = ranges.get(name, _DEFAULT_RANGE)
        if isinstance(fixed := parameters.get(name), mpq):
            low, high, parameters[name] = fixed, fixed, None
        ranges[name] = given.get(f"min_{name}", low), given.get(f"max_{name}", high)
    decimals = None
    if "decimals" in given:
        decimals = whole_option("decimals", given["decimals"], 0, _MOST_DECIMALS)
    signed = tuple(name for name, (low, _) in ranges.items() if low <= 0)
    return replace(statement, parameters=parameters, ranges=ranges, signed=signed), decimals


def _uniform(
    rng: Random, name: str, low: mpq, high: mpq, decimals: int | None
) -> Callable[[], mpq]:
    if low == high:
        return lambda: low
    if decimals is None:
        whole = low.denominator == high.denominator == 1 and high - low >= _LEAST_WHOLE_SPAN
        decimals = 0 if whole else _DECIMALS
        # A narrow range gets the decimals for a hundred values or more.
        while not whole and 0 < (high - low) * 10**decimals < 100:
            decimals += 1
    scale = 10**decimals
    first, last = int(math.ceil(low * scale)), int(math.floor(high * scale))
    if first > last:
        raise InputError(
            f"no {quoted(name)} with {decimals} decimals lies between {input_text(low)} and "
            f"{input_text(high)}"
        )
    return lambda: mpq(rng.randint(first, last), scale)


def _redraw(
    rows: list[Values], assumption: Formula, parameters: Values, draw_row: Callable[[int], Values]
) -> bool:
    """Draw again each job that breaks an assumption on single jobs. False if that did not help."""
    for _ in range(_DRAWS_FOR_A_JOB):
        failing = failing_rows(assumption, parameters, rows)
        if not failing:
            return True
        if set(assumption.names) <= {*parameters, "n"}:
            return False
        for job in failing:
            rows[job] = draw_row(job)
    return False
