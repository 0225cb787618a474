"""The test oracle of `check`: thousands of optima a minute, and a check of the one reported.

Each function raises `OutsideProblem` if it meets a schedule that shows the instance to be invalid.
None runs past a deadline of `cut_off_at` by more than `solve` may.
"""

import math
from contextlib import suppress
from dataclasses import replace

from detsched.descriptions import Description, describe
from detsched.incumbent import Infeasible
from detsched.problems import Custom, Instance, Refusal, Runs
from detsched.problems.custom.transitions.exact import real_outcome
from detsched.problems.formulas import OutOfTime
from detsched.problems.formulas.deadline import seconds_left
from detsched.problems.numbers import fraction
from detsched.solving import Result, Status, Stopped, solve
from detsched.witness import Witness

SECONDS = 5
_CONFIRMING_METHODS = {"brute-force": 9, "cpsat": 30}
"""Exact methods, the more trusted first, with the most jobs that they may finish in that time."""
_MOST_JOBS_ENUMERATED = 7
"""Every schedule of so many jobs is evaluated in about a second, or sooner. Where the optimum
is quick only for fewer jobs, there are more schedules too."""
_MOST_ROTATIONS = 100
_NOT_SHOWN = (
    "It was not shown that every schedule of this instance has a value and no negative duration, "
    "as the problem demands. The two schedules here do."
)


def _solved(instance: Instance, method: str, seconds: float, formulation: str) -> Result:
    seconds = max(0, min(seconds, seconds_left()))
    return uninterrupted(solve(instance, method, formulation=formulation, time_limit=seconds))


def uninterrupted(result: Result) -> Result:
    """`solve` answers Ctrl-C with its incumbent. A series of trials has to stop there too."""
    if result.stopped == Stopped.INTERRUPTED:
        raise KeyboardInterrupt
    return result


def with_optimum(run: Witness, seconds: float, is_quick: bool) -> Witness:
    """The run with the best schedule known, if any. If the algorithm beat that, it is not proven.

    Raises `Infeasible` if there is provably none, and `Refusal` if the instance is too large for
    its problem's methods. Unless the stated problem `is_quick` at this size, it takes `seconds`.
    """
    instance, description = run.instance, describe(run.instance)
    if is_quick and len(instance) <= description.quick_optimum_jobs:
        value, runs = description.quick_optimum(instance)
        best = Witness(instance, run.reason, None, None, instance.named(runs), fraction(value))
        return beside(run, best)
    found = _solved(instance, "auto", seconds, "strong")
    if found.status == Status.INFEASIBLE:
        raise Infeasible
    proven, bound = found.status == Status.OPTIMAL, found.lower_bound
    best = Witness(instance, run.reason, None, None, found.schedule, found.objective, proven)
    return beside(run, replace(best, bound=bound))


def beside(run: Witness, best: Witness) -> Witness:
    """The run with what another witness knows of the optimum."""
    # Not `replace`, which is several times slower, and this runs in every trial.
    run = Witness(
        run.instance,
        run.reason,
        run.schedule,
        run.objective,
        best.optimal_schedule,
        best.best,
        best.proven,
        run.message,
        bound=best.bound,
    )
    is_lower = run.objective is not None and run.best is not None and run.objective < run.best
    # The loss is 0 if that is by rounding alone.
    return replace(run, proven=False) if is_lower and run.loss else run


def with_validity(description: Description[Instance], run: Witness) -> Witness:
    """The run, with `not_shown` set unless every schedule of its instance is shown to have a value.

    A search for the optimum need not meet them all. So where the formulas leave doubt, they are
    enumerated or, if there are too many, those are tried that are likeliest to have none.
    """
    instance = run.instance
    with suppress(OutOfTime):
        if description.surely_valid is None or description.surely_valid(instance):
            return run
        if len(instance) > min(_MOST_JOBS_ENUMERATED, description.quick_optimum_jobs + 1):
            _try_rotations(instance)
        elif _solved(instance, "brute-force", SECONDS, "plain").status == Status.OPTIMAL:
            return run
    return replace(run, not_shown=_NOT_SHOWN)


def is_feasibility_open(instance: Instance, runs: Runs) -> bool:
    """Whether rounding leaves it open if the runs meet `require`, as for `sqrt(2)*sqrt(2) <= 2`."""
    if not (isinstance(instance, Custom) and instance.require and instance.is_rounded):
        return False
    evaluator = instance.evaluator
    numbers = evaluator.parameters, evaluator.rows
    return real_outcome(instance.definition, *numbers, runs, evaluator.rounding).is_feasible is None


def _try_rotations(instance: Instance) -> None:
    """Durations mostly turn negative at the earliest or the latest start, so each job gets both."""
    jobs = list(range(len(instance)))
    for first in range(0, len(jobs), math.ceil(len(jobs) / _MOST_ROTATIONS)):
        order = jobs[first:] + jobs[:first]
        for runs in filter(instance.allows, ([order], [order[::-1]])):
            instance.value(runs)


def _second_method(instance: Instance) -> str | None:
    description = describe(instance)
    others = {method.name: method for method in description.methods}
    del others[description.oracle]
    for name, most_jobs in _CONFIRMING_METHODS.items():
        if name in others and len(instance) <= most_jobs and not others[name].why_not(instance):
            return name
    return None


def confirmed(run: Witness, seconds: float = SECONDS) -> Witness:
    """Solve the instance again by another exact method, where the problem has one that can."""
    if (method := _second_method(run.instance)) is None:
        return run
    try:
        second = _solved(run.instance, method, seconds, "plain")
    except Refusal:
        return run
    if method == "brute-force" and second.status == Status.OPTIMAL:
        run = replace(run, not_shown=None)
    if second.objective is not None and run.best is not None and second.objective < run.best:
        proven = second.status == Status.OPTIMAL
        return replace(run, optimal_schedule=second.schedule, best=second.objective, proven=proven)
    if second.status == Status.OPTIMAL and second.objective == run.best:
        return replace(run, proven=True, confirmed_by=method)
    return run
