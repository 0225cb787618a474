"""Mutation: small random changes to a draft, which are the neighbourhood of a hill climb.

Most changes scale numbers by a random factor, coarse or very fine. The others aim at the places
where algorithms go wrong: a tie, a 0, a load at a limit, another order of the same jobs.
"""

from random import Random

from gmpy2 import mpq

from detsched.sampling.draft import JSON_DIGITS, Cell, Draft, to_digits
from detsched.sampling.draws import some_load
from detsched.sampling.sampling import Sampling

# Cumulative chances of each change. What is left goes to dropping a job, and to scaling a number.
_CHANGE_NUMBERS, _REORDER, _REPEAT_JOB = 0.8, 0.88, 0.94
_COPY, _ZERO_OR_ONE, _ADD_ONE, _ONTO_BREAKPOINT = 0.12, 0.15, 0.22, 0.30
_SCALED_TOGETHER = (*["nothing"] * 4, "equal values", "column", "same unit")
"""What is scaled along with the chosen number. That keeps a tie or a fit that the climb found."""
_CHANCE_OF_AN_ARC = 0.2
"""Before those, where a precedence graph is drawn."""
_MOST_CHANGES = 3
_CHANCE_TO_STOP = 0.65
"""After each change."""
_CHANCE_TO_NEGATE = 0.1
"""For a number that may be negative. Scaling alone would never change its sign."""
_MOST_GROWN_JOBS = 8
"""A climb adds no job past this, where optima get slow."""

_HAIR_PLACES = (1, 12)
"""A limit misses a load in one of these digits."""
# A factor is 2 to a normal draw. Its deviation is one of these, or a fine one in these places.
_SPREADS, _FINE_SPREAD_PLACES = (2, 0.6, 0.6, 0.2, 0.2, 0.05, 0.01), (2, 13)
# A step with a deviation above this still shows when the number is rounded to few digits.
_COARSE_SPREAD, _COARSE_DIGITS = 1e-3, 6
# Scaled numbers stay in this range, or become 0, so that a climb cannot run away.
_SMALLEST, _LARGEST = 1e-15, mpq(10**15)


def mutate(sampling: Sampling, draft: Draft, rng: Random, most_jobs: int | None) -> Draft:
    """A copy with one to three small changes. It grows to at most `most_jobs` jobs.

    With None for that, it neither gains nor loses a job.
    """
    draft = _change(sampling, draft.copy(), rng, most_jobs)
    for _ in range(_MOST_CHANGES - 1):
        if rng.random() < _CHANCE_TO_STOP:
            break
        draft = _change(sampling, draft, rng, most_jobs)
    return draft


def _change(sampling: Sampling, draft: Draft, rng: Random, most_jobs: int | None) -> Draft:
    if sampling.skeleton.has_arcs and rng.random() < _CHANCE_OF_AN_ARC:
        sampling.skeleton.change_arc(draft, rng)
        return draft
    if (drawn := rng.random()) < _CHANGE_NUMBERS:
        _change_numbers(sampling, draft, rng)
        return draft
    jobs = list(range(len(draft)))
    if drawn < _REORDER or most_jobs is None:
        jobs.insert(rng.randrange(len(jobs)), jobs.pop(rng.randrange(len(jobs))))
    elif drawn < _REPEAT_JOB and len(jobs) < min(most_jobs, _MOST_GROWN_JOBS):
        jobs.insert(rng.randrange(len(jobs) + 1), rng.choice(jobs))
    elif len(jobs) > 1:
        jobs.pop(rng.randrange(len(jobs)))
    sampling.skeleton.fit(draft := draft.keeping(jobs))
    return draft


def _change_numbers(sampling: Sampling, draft: Draft, rng: Random) -> None:
    skeleton, cells = sampling.skeleton, draft.cells()
    cell = rng.choice(cells)
    signed = cell.name in sampling.signed
    if cell.name in sampling.labels:
        draft[cell] = mpq(rng.randrange(len(draft)))
    elif cell.name in skeleton.indices:
        if cell.name not in skeleton.numbering:
            draft[cell] = rng.choice(skeleton.fitting(cell.name, len(draft)) or [draft[cell]])
    elif signed and rng.random() < _CHANCE_TO_NEGATE:
        draft[cell] = -draft[cell]
    elif (drawn := rng.random()) < _COPY:
        peers = [other for other in cells if other.name == cell.name]
        draft[cell] = draft[rng.choice(peers if len(peers) > 1 else cells)]
    elif drawn < _ZERO_OR_ONE:
        draft[cell] = mpq(rng.randint(0, 1))
    elif drawn < _ADD_ONE:
        moved = draft[cell] + rng.choice([-1, 1])
        draft[cell] = moved if signed else max(moved, mpq(0))
    elif drawn < _ONTO_BREAKPOINT and sampling.limits:
        _put_limit_at_load(sampling, draft, rng)
    elif drawn < _ONTO_BREAKPOINT and sampling.tune:
        sampling.tune(draft, rng)
    else:
        _scale(draft, cell, _scaled_with(sampling, draft, cell, rng), rng)


def _put_limit_at_load(sampling: Sampling, draft: Draft, rng: Random) -> None:
    """Put a limit at the load of a few jobs, or a hair to either side of it."""
    limits = list(sampling.limits)
    limit = rng.choice(limits) if len(limits) > 1 else limits[0]
    load = some_load(rng, draft.columns[sampling.limits[limit]])
    hair = rng.choice([0, 1, 1, -1]) * mpq(1, 10 ** rng.randint(*_HAIR_PLACES))
    draft.fields[limit] = to_digits(load * (1 + hair), JSON_DIGITS)


def _scaled_with(sampling: Sampling, draft: Draft, cell: Cell, rng: Random) -> list[Cell]:
    if (together := rng.choice(_SCALED_TOGETHER)) == "nothing":
        return [cell]
    cells = sampling.amounts(draft)
    if together == "same unit":
        is_length = cell.name in sampling.lengths
        return [other for other in cells if (other.name in sampling.lengths) == is_length]
    column = [other for other in cells if other.name == cell.name]
    return [other for other in column if together == "column" or draft[other] == draft[cell]]


def _scale(draft: Draft, chosen: Cell, cells: list[Cell], rng: Random) -> None:
    spread = rng.choice([*_SPREADS, 10 ** -rng.uniform(*_FINE_SPREAD_PLACES)])
    factor = mpq(2 ** rng.gauss(0, spread))
    digits = _COARSE_DIGITS if spread > _COARSE_SPREAD else JSON_DIGITS
    for cell in cells:
        value = draft[cell]
        # No factor moves a 0, so the chosen cell starts again from 1.
        size = factor if cell == chosen and value == 0 else abs(value) * factor
        size = to_digits(min(size, _LARGEST), digits) if size > _SMALLEST else mpq(0)
        draft[cell] = -size if value < 0 else size
