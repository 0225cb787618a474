"""Hypothesis strategies for the kit's instances. They need the `hypothesis` extra."""

from fractions import Fraction
from operator import neg
from random import Random

from gmpy2 import mpq
from hypothesis import reject
from hypothesis import strategies as st

from detsched.files.problem_files import ProblemLike, which_problem
from detsched.problems import InputError, Instance
from detsched.problems.records import NumberLike
from detsched.sampling.sampling import check_case, required

__all__ = ["instances", "numbers"]

_SEEDS = 2**16
"""For what is not drawn number by number: indices, precedence, deadlines and repairs."""


def numbers() -> st.SearchStrategy[Fraction]:
    """Small whole numbers, short decimals, and magnitudes from 1e-9 to 1e15."""
    scaled = st.builds(lambda m, e: m * Fraction(10) ** e, st.integers(1, 9), st.integers(-9, 14))
    decimals = st.integers(0, 2000).map(lambda hundredths: Fraction(hundredths, 100))
    return st.integers(0, 10).map(Fraction) | decimals | scaled


def instances(
    problem: ProblemLike,
    case: str | None = None,
    *,
    min_jobs: int = 1,
    max_jobs: int = 7,
    values: st.SearchStrategy[NumberLike] | None = None,
) -> st.SearchStrategy[Instance]:
    """A Hypothesis strategy for the instances of a problem.

    Args:
        problem: The problem's name or description, a problem file, or that file's fields. With
            `require`, many instances are feasible, and some are not.
        case: A special case to keep to.
        min_jobs: The fewest jobs.
        max_jobs: The most jobs.
        values: A strategy for the numbers, by default `numbers()`. Where the problem allows
            negative numbers, their negatives come too.

    Returns:
        The strategy.

    Raises:
        InputError: If the problem or the case is unknown.
    """
    description, _ = which_problem(problem, {})
    check_case(description.kind, case)
    sampling = required(description.sampling, description.problem, "write a strategy for it")
    number = (numbers() if values is None else values).map(lambda value: mpq(str(value)))

    def number_for(name: str) -> st.SearchStrategy[mpq]:
        if name in sampling.positive:
            return number.map(lambda value: mpq(1) if value == 0 else value)
        return number | number.map(neg) if name in sampling.signed else number

    skeleton, lists = sampling.skeleton, sampling.skeleton.lengths
    if not (sizes := list(filter(sampling.allows_size, range(min_jobs, max_jobs + 1)))):
        raise InputError(f"the problem has no instance of {min_jobs} to {max_jobs} jobs")
    job = {name: number_for(name) for name in sampling.columns if name not in lists}
    job |= dict.fromkeys(sampling.labels, st.integers(0, max_jobs - 1).map(mpq))
    shared = {name: number_for(name) for name in sampling.fields if name not in lists}
    words = {name: list(dict.fromkeys(values)) for name, values in sampling.choices.items()}

    @st.composite
    def instance(draw: st.DrawFn) -> Instance:
        given = {name: [x] for name, x in draw(st.fixed_dictionaries(shared)).items()}
        rows = draw(st.lists(st.fixed_dictionaries(job), min_size=sizes[0], max_size=sizes[-1]))
        given |= {name: [row[name] for row in rows] for name in job}

        def drawn(name: str, count: int) -> list[mpq]:
            if name in given:
                return given[name]
            return draw(st.lists(number_for(name), min_size=count, max_size=count))

        draft = sampling.drafted(len(rows), drawn)
        draft.columns |= {name: given[name] for name in sampling.labels}
        draft.choices = {name: draw(st.sampled_from(words[name])) for name in words}
        if description.statement:
            rng = Random(draw(st.integers(0, _SEEDS)))
            skeleton.draw_indices(draft, rng)
            skeleton.draw_arcs(draft, rng)
            if sampling.plant and values is None and not draw(st.booleans()):
                sampling.plant(draft, rng)
            sampling.repair(draft, rng)
        built = sampling.instance(sampling.force(draft, case))
        if built is None or (case is not None and not built.in_case(case)):
            reject()
        return built

    return instance()
