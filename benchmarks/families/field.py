"""Twenty families that between them use every field of a problem in formulas. Values are uniform.

Dates, and the penalties under a sum, grow with the number of jobs, and past a dozen jobs the rates
shrink. So at every size the steps, due dates and closed periods fall inside the schedule, and only
some jobs are worth rejecting.
"""

from collections.abc import Callable
from fractions import Fraction
from math import ceil
from random import Random
from typing import TypeAlias

from detsched import Custom

_JOBS_AT_FULL_RATE = 12
_JOBS_PER_GROUP, _JOBS_PER_CLOSED_PERIOD = 4, 6
_MOST_CLOSED_PERIODS = 20
# The tenths of its base that a job takes before maintenance and after. Were it no quicker after, a
# sort would solve the problem.
_FACTORS = (7, 10), (2, 6)


class _Draw:
    """Numbers for one instance. A column has one for each job."""

    def __init__(self, rng: Random, jobs: int) -> None:
        self.rng, self.n = rng, jobs

    def column(self, least: int, most: int) -> list[int]:
        return [self.rng.randint(least, most) for _ in range(self.n)]

    def lists(self, length: int, most: int) -> list[list[int]]:
        return [self.rng.choices(range(1, most + 1), k=length) for _ in range(self.n)]

    def rate(self, most: int = 50) -> Fraction:
        """Up to so many hundredths, and less on many jobs. It stays a short decimal."""
        share = min(100, ceil(100 * _JOBS_AT_FULL_RATE / self.n))
        return Fraction(self.rng.randint(1, most) * share, 100 * 100)

    def rates(self) -> list[Fraction]:
        return [self.rate() for _ in range(self.n)]

    def bases(self) -> list[int]:
        return self.column(1, 20)

    def weights(self) -> list[int]:
        return self.column(1, 9)

    def linear(self) -> dict[str, list[int] | list[Fraction]]:
        return {"a": self.bases(), "b": self.rates()}

    def steps(self, time_per_job: int) -> dict[str, list[int]]:
        return {"b": self.column(1, 9), "h": self.column(0, time_per_job * self.n)}


def _deadlines(draw: _Draw) -> Custom:
    """A hidden order meets them, each with up to half its completion time to spare."""
    bases, rates, dues, clock = draw.column(2, 9), draw.rates(), [0] * draw.n, 0.0
    for job in draw.rng.sample(range(draw.n), draw.n):
        clock += bases[job] + float(rates[job]) * clock
        dues[job] = ceil(clock * draw.rng.uniform(1, 1.5))
    jobs = {"a": bases, "b": rates, "w": draw.weights(), "due": dues}
    return Custom("a + b*t", jobs, "sum(w*C)", require="C <= due")


def _two_agents(draw: _Draw) -> Custom:
    """The second agent's jobs meet its deadline if they run first, with time to spare."""
    bases, agents, rate, clock = draw.bases(), draw.column(1, 2), draw.rate(), 0.0
    for base in sorted(base for base, agent in zip(bases, agents) if agent == 2):
        clock += base + float(rate) * clock
    parameters = {"B": rate, "Q": ceil(clock * draw.rng.uniform(1.2, 3))}
    jobs = {"a": bases, "g": agents}
    return Custom("a + B*t", jobs, "sum((g == 1)*C)", parameters, require="g == 1 or C <= Q")


def _precedence(draw: _Draw) -> Custom:
    """Half as many pairs as jobs, which a hidden order keeps to."""
    ids = [str(job) for job in draw.rng.sample(range(1, draw.n + 1), draw.n)]
    places = {tuple(sorted(draw.rng.sample(range(draw.n), 2))) for _ in range(draw.n // 2)}
    pairs = [(ids[first], ids[second]) for first, second in sorted(places)]
    jobs = {"b": draw.rates(), "w": draw.weights()}
    return Custom("b*t", jobs, "sum(w*C)", start=1, precedence=pairs)


def _groups(draw: _Draw) -> Custom:
    count = max(3, draw.n // _JOBS_PER_GROUP)
    parameters = {"S": [draw.rng.randint(2, 9) for _ in range(count)], "M": draw.rate()}
    jobs = draw.linear() | {"g": draw.column(1, count)}
    return Custom("a + b*t", jobs, "sum(C)", parameters, group="g", setup="S[g]*(1 + M*t)")


def _closed_hours(draw: _Draw) -> Custom:
    count = min(max(2, draw.n // _JOBS_PER_CLOSED_PERIOD), _MOST_CLOSED_PERIODS)
    spacing = max(25, 4 * draw.n // count)
    ends = range(spacing, (count + 1) * spacing, spacing)
    periods = [(end - draw.rng.randint(5, 12), end) for end in ends]
    jobs = {"a": draw.column(2, 8), "b": draw.rates()}
    return Custom("a + b*t", jobs, "sum(C)", unavailable=periods)


_Family: TypeAlias = Callable[[_Draw], Custom]

FAMILIES: dict[str, _Family] = {
    "mixed": lambda d: Custom(
        "a + b*t",
        d.linear() | {"w": d.weights()},
        "X*max(C) + sum(w*C)",
        {"X": d.rng.randint(1, 3 * d.n)},
    ),
    "differences": lambda d: Custom(
        "a + B*t", {"a": d.bases()}, "sum((2*k - n - 1)*C)", {"B": d.rate()}
    ),
    "longest": lambda d: Custom("a + b*t", d.linear(), "-max(C)"),
    "total-load": lambda d: Custom("a + b*t", d.linear(), "sum(C - t)", machines=2),
    "work-so-far": lambda d: Custom(
        "S*sum_before(C - t) + a*k**(-1)",
        {"a": d.bases(), "w": d.weights()},
        "sum(w*C)",
        {"S": d.rate()},
    ),
    "position-table": lambda d: Custom(
        "p[k]", {"p": d.lists(d.n, 20), "due": d.column(2, 5 * d.n)}, "tardy-jobs"
    ),
    "changeovers": lambda d: Custom(
        "s[previous(no, no)] + a + b*t",
        d.linear() | {"no": list(range(1, d.n + 1)), "s": d.lists(d.n, 9)},
    ),
    "unrelated": lambda d: Custom(
        "p[machine] + b*t", {"p": d.lists(3, 20), "b": d.rates()}, "sum(C)", machines=3
    ),
    "speeds": lambda d: Custom(
        "(a + b*(t > h))/V[machine]",
        {"a": d.bases(), "r": d.column(0, 3 * d.n)} | d.steps(4),
        parameters={"V": d.rng.choices((1, 2, 3), k=2)},
        machines=2,
        release="r",
    ),
    "flow-shop": lambda d: Custom(
        "p[machine] + B*t", {"p": d.lists(2, 20)}, "sum(C)", {"B": d.rate()}, stages=2
    ),
    "flow-shop-steps": lambda d: Custom(
        "p[machine] + b*(t > h)",
        {"p": d.lists(3, 20), "r": d.column(0, 4 * d.n)} | d.steps(13),
        stages=3,
        release="r",
    ),
    "deadlines": _deadlines,
    "two-agents": _two_agents,
    "precedence": _precedence,
    "rejection": lambda d: Custom("a + b*t", d.linear() | {"e": d.column(1, 30)}, rejection="e"),
    "rejection-machines": lambda d: Custom(
        "a + b*(t > h)",
        {"a": d.bases(), "e": d.column(1, 6 * d.n)} | d.steps(2),
        "sum(C)",
        machines=2,
        rejection="e",
    ),
    "slow-maintenance": lambda d: Custom(
        "a + b*waited",
        {"a": d.bases(), "b": [Fraction(tenths, 10) for tenths in d.column(1, 15)]},
        "sum(C)",
        {"S": d.rng.randint(1, 9), "M": Fraction(d.rng.randint(1, 25), 100)},
        setup="(k > 1)*(S + M*waited)",
    ),
    "one-maintenance": lambda d: Custom(
        "a*R[batch]",
        {"a": d.bases(), "w": d.weights()},
        "sum(w*C)",
        {"S": d.rng.randint(1, d.n), "R": [Fraction(d.rng.randint(*x), 10) for x in _FACTORS]},
        setup="S*(k > 1)",
        batches=2,
    ),
    "groups": _groups,
    "closed-hours": _closed_hours,
}


def instance(family: str, jobs: int, seed: int) -> Custom:
    """One of `FAMILIES`, with at least two jobs. It has a schedule."""
    return FAMILIES[family](_Draw(Random(f"{family}/{jobs}/{seed}"), jobs))
