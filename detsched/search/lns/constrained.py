"""Fix-and-optimise, for a model with side constraints: warm starts and neighbourhoods are the
model with some jobs fixed in place.
"""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from random import Random

from gmpy2 import mpq

from detsched.incumbent import Infeasible, PrecisionReached, Progress, ScheduleFound, Search
from detsched.models.engines.engine import Engine
from detsched.models.exactness import solve_exactly
from detsched.models.side.constrained import Addition, Constrained, Solution
from detsched.problems import InputError, Instance, Layout, Runs
from detsched.search.lns.loop import Neighbourhood, improve_by_parts

_SIZES = (6, 10, 16, 26, 40)
# With no warm start, each way to find a first schedule gets this share of the time.
_SHARE_FOR_A_START = 0.25
_EVEN_CHANCE = 0.5


class BrokenStart(InputError):
    """The warm start does not meet the side constraints."""


class ConstrainedSearch:
    """Every schedule that reaches the search has passed the exact check of the constraints."""

    def __init__(self, search: Search[Instance], addition: Addition) -> None:
        self._search, self._addition = search, addition
        self._solution: Solution | None = None
        """What lies behind the best schedule."""

    def start_from(self, runs: Runs) -> None:
        """Only the engine can tell whether the user's own variables have values that fit."""
        try:
            self._solve_pinned(runs, free=())
        except Infeasible:
            raise BrokenStart("the warm start does not meet the side constraints") from None

    def solve(self) -> None:
        engine, formulation = self._load()
        formulation.start = self._solution
        solve_exactly(self._search, engine, constrained=True)

    def _load(self) -> tuple[Engine, Constrained]:
        engine = self._addition.load(self._search.settings.deadline)
        assert isinstance(engine.formulation, Constrained)
        return engine, engine.formulation

    def improve(self, guide: Runs | None) -> None:
        """`guide` is a good schedule that may break the constraints, for want of a warm start."""
        search = self._search
        if search.runs is None and guide is not None:
            with search.share_of_time(_SHARE_FOR_A_START), suppress(Infeasible, PrecisionReached):
                self._solve_pinned(guide, free=self._load()[1].mentioned_jobs)
        if search.runs is None:
            with search.share_of_time(_SHARE_FOR_A_START):
                self.solve()
        if search.runs is None:
            self.solve()
        else:
            parts: Neighbourhood[Instance] = Neighbourhood(self._improve_part, _SIZES)
            improve_by_parts(search, parts, lambda _: self.solve())

    def _improve_part(self, search: Search[Instance], size: int, rng: Random) -> None:
        runs = search.best_runs
        try:
            self._solve_pinned(runs, _some_jobs(search.instance, runs, size, rng))
        except Infeasible:
            # A schedule omits its empty runs, so pinning it can move a job to another run's number.
            return

    def _solve_pinned(self, runs: Runs, free: Collection[int]) -> None:
        """Its bound holds only for the part, so only its schedules are passed on."""
        search = self._search
        engine, formulation = self._load()

        def forward(event: Progress) -> None:
            if isinstance(event, ScheduleFound):
                if search.value is None or event.value < search.value:
                    self._solution = formulation.latest
                search.keep(event.runs, event.value)

        _pin(formulation, search.instance, runs, free)
        part = Search(search.instance, replace(search.settings, gap=mpq(0)), forward)
        solve_exactly(part, engine, constrained=True)


def _pin(formulation: Constrained, instance: Instance, runs: Runs, free: Collection[int]) -> None:
    """Hold each job that is not free in its place and its order within its run, or left out."""
    program, placed, rank = formulation.program, formulation.placed, formulation.rank
    layout = instance.layout
    for job in sorted(set(instance.rejected(runs)).difference(free)):
        program.equal({formulation.rejected[job]: 1}, 1)
    for number, run in enumerate(runs):
        held = [(at, job) for at, job in enumerate(run) if job not in free]
        for at, job in held:
            if layout is Layout.SEQUENCE and instance.may_reject:
                # Its position changes as the free jobs before it come and go.
                program.equal({formulation.rejected[job]: 1}, 0)
            else:
                program.equal({placed[job][at if layout is Layout.SEQUENCE else number]: 1}, 1)
        for (_, earlier), (_, later) in pairwise(held):
            program.at_least({rank[later]: 1, rank[earlier]: -1}, 1)


def _some_jobs(instance: Instance, runs: Runs, size: int, rng: Random) -> set[int]:
    """The rejected jobs count as one more run, after the others."""
    layout, runs = instance.layout, [run for run in [*runs, instance.rejected(runs)] if run]
    if layout is Layout.BATCHES:
        # Runs are numbered without gaps, so only the last can be done away with.
        last = runs[-1:] if rng.random() < _EVEN_CHANCE else []
        chosen = (job for run in [*last, *rng.sample(runs, len(runs))] for job in run)
        return set(list(dict.fromkeys(chosen))[:size])
    order = [job for run in runs for job in run]
    if layout is Layout.MACHINES or rng.random() < _EVEN_CHANCE:
        return set(rng.sample(order, size))
    first = rng.randrange(len(order) - size + 1)
    return set(order[first : first + size])
