"""Test instances: all the tiny ones in turn, and random ones that favour the boundaries.

Algorithms go wrong at ties, near ties, zeros, loads at a limit and numbers of very different size.
So each random draft is drawn in a `Style` that makes one of those common.
"""

from collections.abc import Iterator, Sequence
from enum import Enum, auto
from itertools import combinations_with_replacement, product
from math import prod
from random import Random

from gmpy2 import mpq

from detsched.problems import InputError, Instance
from detsched.sampling.draft import JSON_DIGITS, Cell, Draft, to_digits
from detsched.sampling.families import ANSWERS, family_instance
from detsched.sampling.sampling import Sampling
from detsched.sampling.skeleton import SPARE_LABELS


class Style(Enum):
    WHOLE = auto()
    DECIMAL = auto()
    """Halves, tenths or hundredths."""
    TIES = auto()
    """Few different whole numbers."""
    ZEROS = auto()
    """Decimals, many of them 0."""
    FINE = auto()
    """Four decimals."""
    NEAR = auto()
    """Ties, each broken by a few units in a late decimal place."""
    SCALED = auto()
    """Decimals, with one power of ten for each field or column."""
    SPREAD = auto()
    """Two digits, with each number's own power of ten near 1."""
    WILD = auto()
    """The same, with any power of ten."""


# A style that stands twice is drawn twice as often.
MILD = (Style.WHOLE, Style.WHOLE, Style.DECIMAL, Style.DECIMAL, Style.TIES, Style.ZEROS)
"""The styles that a floating-point solver decides quickly."""
HARSH = (*MILD, Style.FINE, Style.NEAR, Style.SCALED, Style.SCALED, Style.SPREAD, Style.WILD)

_WHOLE_STYLES = (Style.WHOLE, Style.TIES, Style.NEAR)
# The lowest and highest powers of ten. The wide ones are the range of a double's 15 digits.
_NEAR_SCALES, _WIDE_SCALES = (-3, 3), (-9, 12)
_POWERS = {Style.SPREAD: (-2, 2), Style.WILD: (-9, 13)}
_DECIMAL_PARTS, _FINE_PARTS = (2, 10, 100), 10**4
_CHANCE_FROM_ONE = 0.8
"""How often a whole number is drawn from 1 up, and otherwise from 0."""
_CHANCE_NOT_ZEROED = 0.6
_MOST_TIED_VALUES, _MOST_NUDGES = 3, 3
# A near tie is broken in one of these decimal places, on both sides of the usual tolerances.
_NUDGE_PLACES = (3, 13)
_CHANCE_IN_RANGES, _CHANCE_NEGATIVE = 0.5, 0.4
_CHANCE_NOT_ZERO = 0.6
"""For a field that is often zero."""
# How often a limit is put at the load of some jobs, in the mild styles and in the others.
_CHANCE_AT_LOAD_MILD, _CHANCE_AT_LOAD_HARSH = 0.4, 0.8
_MOST_JOBS_IN_LOAD = 4
_MOST_DRAWS = 2000
"""A case that so many draws miss needs a way to force it."""

_TINY_JOBS, _TINY_TOP = 4, 3
_MOST_TINY_ROWS = 10_000
"""With many columns there are more different jobs than a search would ever get through."""
_CHANCE_OF_FAMILY, _CHANCE_OF_CASE, _CHANCE_OF_LARGE_CASE = 0.08, 0.2, 0.25
_CHANCE_TO_TUNE = 0.6
"""Before each call of `Sampling.tune`, so that a draft may get several."""
_CHANCE_TO_PLANT = 0.8
"""The other drafts keep the requirements that chance or `tune` gave them."""
_CHANCE_TO_SCALE = 0.5
_SCALES = tuple(map(mpq, ("1/100", "1/10", "1", "1", "1", "10", "100")))
_CHANCE_OF_LONG_RUNS = 0.25
"""How often a limit is put at the load of a good share of all the jobs."""


def tiny(sampling: Sampling, most_jobs: int) -> Iterator[Draft]:
    """Every draft of up to four jobs on the whole numbers up to 3, the simplest first.

    The order of the jobs is not varied.
    """
    shapes = product(range(1, min(_TINY_JOBS, most_jobs) + 1), range(1, _TINY_TOP + 1))
    for jobs, top in sorted(shapes, key=sum):
        yield from _tiny_up_to(sampling, jobs, top)


def _tiny_up_to(sampling: Sampling, jobs: int, top: int) -> Iterator[Draft]:
    def values(name: str) -> list[mpq]:
        return list(map(mpq, range(-top if name in sampling.signed else 0, top + 1)))

    blank = sampling.blank(jobs)
    cells = [cell for cell in blank.cells() if cell.name not in sampling.skeleton.numbering]
    own, common = ([cell for cell in cells if cell.job == job] for job in (0, None))
    by_column = [
        [v for v in values(name) if v or name not in sampling.positive] for name, *_ in own
    ]
    by_field = [values(cell.name) for cell in common]
    if max(prod(map(len, by_column)), prod(map(len, by_field))) > _MOST_TINY_ROWS:
        return
    choices = list(product(*map(dict.fromkeys, sampling.choices.values())))
    for rows in combinations_with_replacement(product(*by_column), jobs):
        for shared, words in product(product(*by_field), choices):
            # A draft that does not reach `top` has come already, with a smaller one.
            if top == 1 or any(top in row or -top in row for row in (shared, *rows)):
                draft = blank.copy()
                draft.choices = dict(zip(sampling.choices, words))
                for cell, number in zip(common, shared):
                    draft[cell] = number
                for job, row in enumerate(rows):
                    for cell, number in zip(own, row):
                        draft[Cell(cell.name, job, cell.item)] = number
                yield draft


def small_whole(sampling: Sampling, rng: Random, like: Draft, jobs: int, top: int) -> Draft:
    """A random draft on the whole numbers up to `top`, with the choices of another."""

    def number(name: str) -> mpq:
        least = -top if name in sampling.signed else int(name in sampling.positive)
        return mpq(rng.randint(least, top))

    draft = sampling.blank(jobs)
    draft.choices = dict(like.choices)
    for cell in sorted(draft.cells(), key=lambda cell: cell.job is None):
        draft[cell] = number(cell.name)
    sampling.skeleton.draw_indices(draft, rng)
    sampling.skeleton.draw_arcs(draft, rng)
    return draft


def awkward(sampling: Sampling, rng: Random, jobs: int) -> Draft:
    """A random draft of any style. Now and then it is of a hard family, or of a named case."""
    families = sampling.families
    names = [name for name, each in families.items() if each.fewest_jobs <= jobs <= each.most_jobs]
    if names and rng.random() < _CHANCE_OF_FAMILY:
        answer, name = rng.choice(ANSWERS), rng.choice(names)
        instance = family_instance(sampling.kind.problem, families, name, jobs, rng, answer)
        return sampling.draft(instance).rounded(JSON_DIGITS)
    draft = draw_draft(sampling, rng, jobs, rng.choice(HARSH))
    if sampling.cases and rng.random() < _CHANCE_OF_CASE:
        sampling.force(draft, rng.choice(list(sampling.cases)))
    while sampling.tune and rng.random() < _CHANCE_TO_TUNE:
        sampling.tune(draft, rng)
    return _often_feasible(sampling, draft, rng)


def _often_feasible(sampling: Sampling, draft: Draft, rng: Random) -> Draft:
    if sampling.plant and rng.random() < _CHANCE_TO_PLANT:
        sampling.plant(draft, rng)
    return draft


def large(sampling: Sampling, rng: Random, jobs: int) -> Draft:
    """A random draft for faults that need many jobs, many runs, or many jobs in one run.

    The fields and columns are scaled apart, which gives both many short runs and few long ones. The
    numbers stay short, and some drafts are of a named case, so that the optimum may be proved.
    """
    draft = draw_draft(sampling, rng, jobs, rng.choice(MILD))
    if rng.random() < _CHANCE_TO_SCALE:
        factors = {name: rng.choice(_SCALES) for name in (*sampling.fields, *sampling.columns)}
        # A limit and its column share their factor, or the limit would mean nothing.
        factors |= {limit: factors[column] for limit, column in sampling.limits.items()}
        for cell in sampling.amounts(draft):
            draft[cell] *= factors[cell.name]
    for limit, column in sampling.limits.items():
        if rng.random() < _CHANCE_OF_LONG_RUNS:
            load = sum(draft.columns[column][: rng.randint(1, jobs)], mpq(0))
            draft.fields[limit] = load if load else draft.fields[limit]
    while sampling.tune and rng.random() < _CHANCE_TO_TUNE:
        sampling.tune(draft, rng)
    if sampling.cases and rng.random() < _CHANCE_OF_LARGE_CASE:
        sampling.force(draft, rng.choice(list(sampling.cases)))
    return _often_feasible(sampling, draft, rng)


def mild_instance(
    sampling: Sampling, rng: Random, case: str | None, fewest: int, most: int
) -> Instance:
    """An instance that the solvers decide quickly, in the named case if one is given."""
    for _ in range(_MOST_DRAWS):
        # The larger of two draws, since few jobs seldom show a fault.
        jobs = max(rng.randint(fewest, most), rng.randint(fewest, most))
        draft = _often_feasible(sampling, draw_draft(sampling, rng, jobs, rng.choice(MILD)), rng)
        if instance := sampling.instance_in_case(draft, case):
            return instance
    wanted = f"an instance in the case {case}" if case else "a valid instance"
    raise InputError(f"the sampling of {sampling.kind.problem} gave {wanted} in none of its draws")


def draw_draft(sampling: Sampling, rng: Random, jobs: int, style: Style) -> Draft:
    """A random draft in one style."""
    nudge = mpq(1, 10 ** rng.randint(*_NUDGE_PLACES))
    ranges = sampling.ranges if sampling.ranges and rng.random() < _CHANCE_IN_RANGES else {}

    tops = {**sampling.fields, **sampling.columns}

    def numbers(name: str, count: int) -> list[mpq]:
        if name in ranges:
            drawn = _between(rng, style, count, *ranges[name])
        else:
            drawn = _numbers(rng, style, count, tops[name], nudge)
            if name in sampling.signed:
                drawn = [-value if rng.random() < _CHANCE_NEGATIVE else value for value in drawn]
        if name in sampling.positive:
            return [value if value > 0 else mpq(1) for value in drawn]
        return drawn

    draft = sampling.drafted(jobs, numbers)
    sampling.skeleton.draw_indices(draft, rng, keep=ranges)
    sampling.skeleton.draw_arcs(draft, rng)
    for limit, column in sampling.limits.items():
        mild = style in MILD
        if rng.random() < (_CHANCE_AT_LOAD_MILD if mild else _CHANCE_AT_LOAD_HARSH):
            load = some_load(rng, draft.columns[column])
            load += rng.choice([mpq(0), mpq(0), mpq(1) if mild else load * nudge])
            if load:
                draft.fields[limit] = to_digits(load, JSON_DIGITS)
    for name in sampling.labels:
        labels = rng.randint(1, jobs + SPARE_LABELS)
        draft.columns[name] = [mpq(rng.randrange(labels)) for _ in range(jobs)]
    draft.choices = {name: rng.choice(words) for name, words in sampling.choices.items()}
    for name in sampling.often_zero:
        if rng.random() >= _CHANCE_NOT_ZERO:
            draft.fields[name] = mpq(0)
    return draft


def some_load(rng: Random, lengths: Sequence[mpq]) -> mpq:
    """The sum of a few of the lengths."""
    count = rng.randint(1, min(len(lengths), _MOST_JOBS_IN_LOAD))
    return sum(rng.sample(lengths, count), mpq(0))


def _numbers(rng: Random, style: Style, count: int, top: int, nudge: mpq) -> list[mpq]:
    """Numbers that are not negative, and in most styles at most `top`."""
    scale = mpq(10) ** rng.choice([rng.randint(*_NEAR_SCALES), rng.randint(*_WIDE_SCALES)])
    if style in _WHOLE_STYLES:
        drawn = [mpq(rng.randint(int(rng.random() < _CHANCE_FROM_ONE), top)) for _ in range(count)]
    elif style in (Style.SPREAD, Style.WILD):
        low, high = _POWERS[style]
        drawn = [
            mpq(rng.randint(10, 99), 10) * mpq(10) ** rng.randint(low, high) for _ in range(count)
        ]
    else:
        parts = _FINE_PARTS if style is Style.FINE else rng.choice(_DECIMAL_PARTS)
        drawn = [mpq(rng.randint(1, top * parts), parts) for _ in range(count)]
    if style in (Style.TIES, Style.NEAR):
        drawn = _tied(rng, drawn)
    if style is Style.NEAR:
        return [value + nudge * rng.randint(0, _MOST_NUDGES) for value in drawn]
    if style is Style.ZEROS:
        return [value if rng.random() < _CHANCE_NOT_ZEROED else mpq(0) for value in drawn]
    return [value * scale for value in drawn] if style is Style.SCALED else drawn


def _between(rng: Random, style: Style, count: int, low: mpq, high: mpq) -> list[mpq]:
    """Numbers in equal steps from `low` to `high`: whole steps, if the style and ends allow."""
    span = high - low
    if style in _WHOLE_STYLES and span.denominator == 1 and span > 1:
        steps = int(span)
    else:
        steps = _FINE_PARTS if style is Style.FINE else rng.choice(_DECIMAL_PARTS)
    drawn = [low + span * rng.randint(0, steps) / steps for _ in range(count)]
    return _tied(rng, drawn) if style in (Style.TIES, Style.NEAR) else drawn


def _tied(rng: Random, values: Sequence[mpq]) -> list[mpq]:
    return rng.choices(values[:_MOST_TIED_VALUES], k=len(values))
