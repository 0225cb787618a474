"""`solve`: one method on one instance."""

import math
import os
import time
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Literal

from detsched import methods
from detsched.descriptions import Method, describe
from detsched.incumbent import (
    BoundRaised,
    Noted,
    RestsOn,
    ScheduleFound,
    Search,
    Settings,
    StageBegan,
)
from detsched.memory import collector_paused
from detsched.problems import InputError, Instance, Refusal
from detsched.problems.errors import unknown
from detsched.problems.evaluation import to_runs
from detsched.problems.formulas.deadline import cut_off_at, given_up_at
from detsched.problems.records import NumberLike
from detsched.search.offering import runs_at_once
from detsched.solving.editable import EditableModel
from detsched.solving.options import (
    DEFAULT_SECONDS,
    WarmStart,
    check_instance,
    checked_settings,
    kill_time,
)
from detsched.solving.result import Improvement, Result, Stopped
from detsched.solving.task import Ended, Record, Task, idle_workers, run_task, supervise

# From this size on, the garbage collector's scans cost more than the method.
_MANY_JOBS = 50_000
# The notes come first, and must leave the method most of its time.
_SHARE_FOR_NOTES, _LEAST_SECONDS_FOR_NOTES = 0.4, 0.2
_NO_TIME_FOR_NOTES = (
    "The time limit was too short to see whether idle time could give a better schedule, or "
    "whether rounding could switch a step."
)


def solve(
    instance: Instance | EditableModel,
    method: str = "auto",
    *,
    time_limit: float | None = DEFAULT_SECONDS,
    gap: NumberLike = 0,
    warm_start: WarmStart | Literal[False] | None = None,
    solver: str = "highs",
    formulation: str = "strong",
    seed: int = 0,
    threads: int | None = None,
    log: bool = False,
    progress: Callable[[Improvement], None] | None = None,
) -> Result:
    """Find a schedule, and a proof or a bound where the method gives one.

    Ctrl-C makes the call return at once, with `stopped` set to "interrupted".

    Args:
        instance: An instance, or a model from `detsched.models.build`. A model is solved by its own
            engine or by "hybrid", and only from a warm start that you give and that meets its
            constraints.
        method: A method's name. `detsched.methods` lists them.
        time_limit: In seconds, or None for no limit. The call returns within it plus 2 seconds or a
            fifth, whichever is more. Evaluating the answer exactly comes on top.
        gap: The relative gap at which a search stops.
        warm_start: A method's name, a schedule, a result, the path of a schedule file, or "none".
            By default, the best quick heuristic.
        solver: The engine behind `milp`, "highs" or "cbc".
        formulation: "strong" or "plain".
        seed: Seeds the engines and the searches.
        threads: How many threads an engine may use.
        log: Whether to send the engines' output to standard error.
        progress: Called at each improvement.

    Returns:
        The best schedule and bound. Running out of time is no error, and `stopped` tells of it. Nor
        is an instance with no schedule, whose `status` is "infeasible" once that is proved.

    Raises:
        InputError: If an option or the warm start is invalid.
        Refusal: If the method does not take the instance.
    """
    addition = None
    if isinstance(instance, EditableModel):
        if method not in ("auto", "hybrid", instance.method):
            raise InputError(f"this model is solved by {instance.method} or by hybrid")
        method = instance.method if method == "auto" else method
        addition, instance = instance._addition(), instance.instance
        # No heuristic knows the side constraints.
        warm_start = "none" if warm_start is None else warm_start
    check_instance(instance)
    settings = checked_settings(time_limit, gap, seed, threads, solver, formulation, log)
    record = Record(instance, progress)
    guarantee = None
    cold = warm_start is False or (isinstance(warm_start, str) and warm_start == "none")
    try:
        kill_at = kill_time(settings, len(instance))
        chosen = _chosen(record, method, kill_at)
        record.notes = notes_in_time(instance, settings.deadline)
        # Under side constraints, a start is no result until it has been held against them.
        started = Record(instance, None) if addition else record
        if warm_start is not None and warm_start is not False and not cold:
            _warm_up(started, warm_start, settings)
        elif _searches(instance, method) and (method == "auto" or not cold):
            _start_before_worker(record, chosen, settings)
        if chosen:
            task = Task(instance, chosen, settings, started.best, not cold, addition)
            with collector_paused(len(instance) > _MANY_JOBS):
                guarantee = _run(record, task, kill_at)
    except KeyboardInterrupt:
        record(Ended(Stopped.INTERRUPTED))
        idle_workers.kill()
    owes_a_schedule = method == "auto" or (not cold and _searches(instance, method))
    # It may have stopped before the quick heuristics had answered.
    is_owed = record.best is None and owes_a_schedule and not addition
    if is_owed and (runs := runs_at_once(instance)) is not None:
        record.offer(runs)
    return record.result(method, settings.gap, guarantee)


def notes_in_time(instance: Instance, deadline: float) -> list[str]:
    """The problem's notes, if they take only a share of the time that is left."""
    now = time.monotonic()
    with given_up_at(now + max(_SHARE_FOR_NOTES * (deadline - now), _LEAST_SECONDS_FOR_NOTES)):
        return describe(instance).notes(instance)
    return [_NO_TIME_FOR_NOTES]


def _start_before_worker(record: Record, method: Method | None, settings: Settings) -> None:
    """Where evaluating is slow, find the first incumbent here. A worker could be killed in the
    middle of that evaluation, which would then have to be done again after the deadline.
    """
    instance = record.instance
    if instance.evaluation_may_be_slow and not (method and _runs_inline(instance, method)):
        describe(instance).quick_start(Search(instance, settings, record))


def _runs_inline(instance: Instance, method: Method) -> bool:
    """Whether the method is sure to be quick, and so needs no worker that could be killed."""
    return len(instance) <= method.inline_jobs and instance.has_quick_steps


def _searches(instance: Instance, name: str) -> bool:
    """Whether the method improves an incumbent as it goes, where a heuristic answers once."""
    return describe(instance).method(name).searches


def _chosen(record: Record, name: str, kill_at: float) -> Method | None:
    """The named method. For `auto`, a paper's algorithm if one solves the instance by a sort.

    None, with the record ended, if the time ran out before the method was shown to apply.
    """
    instance = record.instance
    with given_up_at(kill_at):
        if name == "auto" and (method := describe(instance).shortcut(instance)):
            return method
        return methods.require(instance, name)
    record(Ended(Stopped.TIME_LIMIT, f"there was no time to see whether {name} takes the instance"))
    return None


def _run(record: Record, task: Task, kill_at: float) -> Fraction | None:
    """Run a task into the record, and return the guarantee that the method has earned."""
    instance, method = task.instance, task.method
    if _runs_inline(instance, method):
        _run_inline(record, task, kill_at)
    elif task.start and time.monotonic() > kill_at:
        # The start took all the time, and merely launching a worker would add to the overrun.
        record(Ended(Stopped.TIME_LIMIT))
    else:
        supervise(task, kill_at, record)
    if error := record.ending.error:
        if isinstance(error, Refusal):
            with cut_off_at(kill_at):
                error = methods.refusal(instance, method.name, str(error))
        raise error
    if record.answer is None:
        return None
    guarantee = method.guarantee_on(instance)
    if guarantee == 1:
        record(BoundRaised(record.answer, RestsOn.ARITHMETIC))
    return guarantee


def _run_inline(record: Record, task: Task, kill_at: float) -> None:
    """Nothing can be killed here, so a search's analysis of the formulas watches the clock.

    A heuristic that runs here only sorts, and its answer is evaluated however late it is.
    """
    with given_up_at(kill_at if task.method.searches else math.inf):
        run_task(task, record)
        return
    record(Ended(Stopped.TIME_LIMIT))


def _warm_up(record: Record, warm_start: WarmStart, settings: Settings) -> None:
    """Put the user's starting schedule into the record."""
    instance = record.instance
    if isinstance(warm_start, str) and methods.problems_with(warm_start):
        _start_from_method(record, warm_start, settings)
        return
    place = "warm start"
    if isinstance(warm_start, str | os.PathLike):
        # Only this needs the readers, so a plain solve does not wait for them.
        from detsched.files import read_schedule

        if isinstance(warm_start, str) and not os.path.exists(warm_start):
            names = ["none", *methods.likely_names(instance)]
            raise InputError(unknown("warm-start file or method", warm_start, names))
        place, warm_start = os.fspath(warm_start), read_schedule(warm_start, instance)
    try:
        runs = to_runs(instance, warm_start)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    record(StageBegan("warm-start"))
    record.offer(runs)


def _start_from_method(record: Record, name: str, settings: Settings) -> None:
    """Only the schedule carries over, so that the main method's proof is its own.

    A search gets half the time. A heuristic has nothing to show until it ends, so it may take all.
    """
    first = Record(record.instance, None)
    method = _chosen(first, name, kill_time(settings, len(record.instance)))
    if method is None:
        return
    if method.searches:
        settings = replace(settings, deadline=(time.monotonic() + settings.deadline) / 2)
    try:
        task = Task(record.instance, method, settings, quick_start=True)
        _run(first, task, kill_time(settings, len(record.instance)))
    finally:
        record(StageBegan(method.name))
        if first.best:
            record(ScheduleFound(*first.best))
        elif first.message and not method.searches:
            record(Noted(f"there was no warm start: {first.message}"))
