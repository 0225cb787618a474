"""Row generation with no-good cuts: exact optima from engines that round.

1. Solve the relaxation, and evaluate its schedule exactly.
2. Lower the engine's bound by its tolerances. Stop if it reaches the incumbent's exact value.
3. Otherwise cut off that solution and its equivalents, and solve again.

For such cuts see Balas and Jeroslow, "Canonical Cuts on the Unit Hypercube".

With presolve, both CP-SAT and HiGHS have called a wrong value optimal on models with real or large
coefficients. Such models are solved without it, and a run that would end the proof is repeated with
it, as a second opinion. So is any verdict of "infeasible". CBC is always treated so, with its cuts
in the place of presolve.
"""

import threading
import time
from collections.abc import Callable
from dataclasses import replace

from gmpy2 import mpq

from detsched.incumbent import EngineFault, Infeasible, PrecisionReached, Search, TimeUp
from detsched.models.engines.engine import Engine, EngineStatus, Listener, Outcome
from detsched.models.formulation import Brief, Formulate, Formulation, Problem
from detsched.models.program import activity
from detsched.problems import Instance, Runs

# Each costs a solve of the whole model, and removes only one schedule with its equivalents.
_MAX_NEAR_TIES = 150
# Engines report thousands of bounds a second, and each is converted to an exact number.
_SECONDS_BETWEEN_BOUNDS = 0.05

# The largest coefficients that each engine compares reliably.
_LARGEST_WEIGHT = {"cpsat": 2**36, "milp": 10**5}
# A reader of the file picks the tolerances, and MPS keeps 13 digits.
_LARGEST_EXPORTED_WEIGHT = {"cpsat": 2**44, "milp": 10**12}


def solve_model(search: Search[Problem], formulate: Formulate[Problem], method: str) -> None:
    """The methods `cpsat` and `milp`: build the problem's formulation, and solve it exactly."""
    search.check_time()
    level = search.settings.formulation
    solve_exactly(search, load_engine(formulate, search.instance, method, level, search.runs))


def load_engine(
    formulate: Formulate[Problem],
    instance: Problem,
    method: str,
    level: str,
    start: Runs | None,
    for_export: bool = False,
) -> Engine:
    """Build the model. The value of `start`, or of any feasible schedule, bounds its numbers."""
    known = instance.any_runs() if start is None else start
    ceiling = instance.value(known) if start is not None or instance.allows(known) else None
    weight = (_LARGEST_EXPORTED_WEIGHT if for_export else _LARGEST_WEIGHT)[method]
    formulation = formulate(instance, Brief(level, ceiling, start, weight, for_export))
    if method == "cpsat":
        from detsched.models.engines.cpsat import CpSat

        return CpSat(formulation)
    from detsched.models.engines.milp import Milp

    return Milp(formulation, shared=for_export)


def unreduced(formulate: Formulate[Problem], instance: Problem, method: str) -> Formulation:
    """The formulation that holds every schedule, for side constraints."""
    return formulate(instance, Brief("unreduced", largest_weight=_LARGEST_WEIGHT[method]))


def solve_exactly(search: Search[Instance], engine: Engine, constrained: bool = False) -> None:
    """Steps 1 to 3, until the gap is closed."""
    near_ties, cut_at = 0, None
    while not search.done:
        outcome = solve_once(search, engine, constrained, cut_at)
        if search.done:
            return
        if outcome.values is None:
            raise EngineFault("it called a model solved, and gave no solution")
        if _has_false_cost(search.instance, engine.formulation, outcome.values):
            raise PrecisionReached(
                "the side constraints use the model's own costs, and its best solution costs "
                "another amount than its schedule: state them with placed, index and rank"
            )
        cut_at = search.value
        if not engine.formulation.tighten(outcome.values):
            near_ties += 1
            if near_ties > _MAX_NEAR_TIES:
                raise PrecisionReached(
                    f"more than {_MAX_NEAR_TIES} schedules lie within the engine's tolerance of "
                    "the best one"
                )


def solve_once(
    search: Search[Instance], engine: Engine, constrained: bool = False, cut_at: mpq | None = None
) -> Outcome:
    """Steps 1 and 2. With `constrained`, the model has a user's own constraints.

    No schedule that has been cut off is better than `cut_at`. It is None before any cut.
    """
    search.check_time()
    hint = engine.formulation.hint(search.runs) if search.runs is not None else None
    listener = _Relay(search, engine, hint is not None, cut_at)
    began, presolve = time.monotonic(), not engine.needs_care(search.settings)
    outcome = engine.solve(search.settings, hint, listener, presolve)
    listener.finish(outcome.values, None)
    # A schedule can also end the proof by meeting the bound of an earlier round.
    earlier = search.bound if constrained or cut_at is not None else None
    proves = listener.would_prove(outcome.bound) or listener.would_prove(earlier)
    if outcome.status == EngineStatus.INFEASIBLE or (engine.needs_care(search.settings) and proves):
        seconds = min(search.remaining, 1 + 2 * (time.monotonic() - began))
        settings = replace(search.settings, deadline=time.monotonic() + seconds)
        second, best_before = engine.solve(settings, hint, Listener(), not presolve), search.value
        listener.finish(second.values, None)
        outcome = _reconciled(outcome, second, refuted=search.value != best_before)
    listener.finish(None, outcome.bound)
    if outcome.status == EngineStatus.INFEASIBLE:
        if (left_out := listener.best_left_out()) is not None:
            search.raise_bound(left_out, engine.name(search.settings))
        elif constrained and search.runs is None:
            raise Infeasible(engine.name(search.settings), "no schedule meets the side constraints")
        elif engine.formulation.may_be_empty and search.runs is None:
            raise Infeasible(engine.name(search.settings))
        else:
            raise EngineFault("the engine called a feasible model infeasible")
    if not search.done and (outcome.status == EngineStatus.STOPPED or search.remaining <= 0):
        raise TimeUp
    return outcome


def _reconciled(first: Outcome, second: Outcome, refuted: bool) -> Outcome:
    """Of a run that would end the proof and its second opinion, the one that claims less.

    `refuted` says that the second run found a schedule which the first had ruled out.
    """
    if refuted and second.status != EngineStatus.OPTIMAL:
        raise EngineFault("a second run found a schedule that the first had ruled out")
    if second.values is None:
        return first
    if first.status == EngineStatus.INFEASIBLE and second.status == EngineStatus.STOPPED:
        raise EngineFault(
            "a second run found a solution of a model that the first called infeasible"
        )
    if refuted or first.bound is None:
        return second
    weaker = (
        second.status == EngineStatus.OPTIMAL
        and second.bound is not None
        and second.bound < first.bound
    )
    return second if weaker else first


def _has_false_cost(instance: Instance, formulation: Formulation, values: list[int]) -> bool:
    """Whether a solution may meet the side constraints only by misstating its schedule's cost."""
    if not formulation.costs_are_constrained or (runs := formulation.decode(values)) is None:
        return False
    program = formulation.program
    return program.constant + activity(program.objective, values) != instance.value(runs)


class _Relay(Listener):
    """Passes an engine's progress to the search, from whichever thread reports it."""

    def __init__(
        self, search: Search[Instance], engine: Engine, holds_incumbent: bool, cut_at: mpq | None
    ) -> None:
        self._name, self._cut_at = engine.name(search.settings), cut_at
        self._search, self._formulation = search, engine.formulation
        self._holds_incumbent = holds_incumbent
        self._needs_care = engine.needs_care(search.settings)
        self._lock = threading.Lock()
        self._error: Exception | None = None
        self._last_bound = time.monotonic()

    def solution(self, values: list[int]) -> bool:
        return self._guarded(lambda: self._take(values))

    def bound(self, bound: mpq) -> bool:
        if time.monotonic() < self._last_bound + _SECONDS_BETWEEN_BOUNDS:
            return False
        self._last_bound = time.monotonic()
        if self._needs_care and self.would_prove(bound):
            return False
        return self._guarded(lambda: self._raise(bound))

    @property
    def finished(self) -> bool:
        return self._error is not None or self._search.done

    def would_prove(self, bound: mpq | None) -> bool:
        best = self._search.value
        return bound is not None and best is not None and self._formulation.round_up(bound) >= best

    def finish(self, values: list[int] | None, bound: mpq | None) -> None:
        if self._error:
            raise self._error
        if values is not None:
            self._take(values)
        if bound is not None:
            self._raise(bound)

    def _guarded(self, action: Callable[[], None]) -> bool:
        # An exception must not unwind through the engine.
        with self._lock:
            try:
                action()
            except Exception as error:
                self._error = self._error or error
            return self.finished

    def _take(self, values: list[int]) -> None:
        if _has_false_cost(self._search.instance, self._formulation, values):
            return
        if (runs := self._formulation.decode(values)) is not None:
            self._search.offer(runs)

    def best_left_out(self) -> mpq | None:
        """A bound on the schedules that the engine cannot see. None if it sees the incumbent."""
        if self._holds_incumbent:
            return None
        return self._search.value if self._formulation.partial else self._cut_at

    def _raise(self, bound: mpq) -> None:
        # The engine's bound covers only the schedules that it sees. If what remains of it is above
        # a known schedule, the search reports a fault.
        bound, left_out = self._formulation.round_up(bound), self.best_left_out()
        self._search.raise_bound(bound if left_out is None else min(bound, left_out), self._name)
