"""One run of one method: a `Task` goes in, and events come out.

`run_task` sends an event for each new incumbent and lower bound, and a `Record` in the caller's
process collects them. So `supervise` can kill a worker at its deadline, whatever the method is
doing, and lose nothing that it had found.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias, assert_never

from gmpy2 import mpq

from detsched import incumbent
from detsched.descriptions import Method, describe
from detsched.incumbent import BoundRaised, EngineFault, RestsOn, ScheduleFound, Search, StageBegan
from detsched.models.side.constrained import Addition
from detsched.problems import InputError, Instance, OutsideProblem, Refusal, Runs
from detsched.problems.errors import BrokenRequirement
from detsched.problems.evaluation import to_runs
from detsched.problems.formulas import OutOfTime
from detsched.problems.numbers import fraction, rounded
from detsched.processes import IdleWorkers, Send, Worker, WorkerDied
from detsched.processes.mishaps import blame
from detsched.search.lns.constrained import BrokenStart, ConstrainedSearch
from detsched.solving.result import Improvement, Result, Stopped, contradiction, relative_gap

# A worker that took this long may hold much memory, and starting another costs little beside it.
_RETIRE_AFTER_SECONDS = 5.0


@dataclass(frozen=True)
class Task:
    instance: Instance
    method: Method
    settings: incumbent.Settings
    start: tuple[Runs, mpq] | None = None
    """A schedule to start from, with its value."""
    quick_start: bool = False
    """Whether a search with no `start` first runs the problem's quick heuristics."""
    addition: Addition | None = None
    """A user's side constraints."""


@dataclass(frozen=True)
class Answered:
    """A heuristic's schedule. The caller evaluates it, so that a long evaluation cannot cost it."""

    runs: Runs


@dataclass(frozen=True)
class Ended:
    """The last event of every run."""

    stopped: Stopped = Stopped.FINISHED
    message: str | None = None
    infeasible_by: RestsOn | None = None
    """What the proof that there is no schedule rests on."""
    error: InputError | None = None
    """Why the method, or the problem itself, does not take the instance."""


Event: TypeAlias = incumbent.Progress | Answered | Ended

idle_workers = IdleWorkers[Event]()


def supervise(task: Task, kill_at: float, record: Send[Event]) -> None:
    """Run the task in a worker and pass its events to `record`, up to `Ended`."""
    began = time.monotonic()
    worker = Worker(log=True) if task.settings.log else idle_workers.take()
    reusable = False
    try:
        worker.submit(run_task, task)
        while True:
            event = worker.receive(kill_at - time.monotonic())
            record(event)
            if isinstance(event, Ended):
                quick = time.monotonic() - began < _RETIRE_AFTER_SECONDS
                reusable = quick and event.stopped != Stopped.ENGINE_FAULT and not task.settings.log
                return
    except TimeoutError:
        record(Ended(Stopped.TIME_LIMIT))
    except WorkerDied as death:
        record(Ended(Stopped.ENGINE_FAULT, f"the solver's process {death}"))
    finally:
        if reusable:
            idle_workers.keep(worker)
        else:
            worker.kill()


def run_task(task: Task, send: Send[Event]) -> None:
    """Send the run's events, of which the last is `Ended` unless it raises `OutOfTime`."""
    send(_run_to_end(task, send))


def _run_to_end(task: Task, send: Send[Event]) -> Ended:
    name = task.method.name
    try:
        if task.method.searches:
            _search(task, send)
        else:
            send(StageBegan(name))
            send(Answered(_answer(task.method, task.instance)))
    except OutOfTime:
        # That deadline is the caller's, and is no fault of the method.
        raise
    except incumbent.TimeUp:
        return Ended(Stopped.TIME_LIMIT)
    except incumbent.MemoryUp as error:
        return Ended(message=str(error))
    except incumbent.Infeasible as error:
        return Ended(Stopped.PROVED, str(error), infeasible_by=error.rests_on)
    except incumbent.PrecisionReached as error:
        advice = "" if task.addition else "; auto, subset-dp and brute-force compare exactly"
        return Ended(Stopped.PRECISION, f"{error}{advice}")
    except BrokenRequirement as error:
        # Only a heuristic gets here, and it does not promise to meet the requirements.
        return Ended(message=f"{name} gave no feasible schedule: {error}")
    except (Refusal, OutsideProblem, BrokenStart) as error:
        return Ended(error=error)
    except EngineFault as error:
        return Ended(Stopped.ENGINE_FAULT, f"{name} failed: {error}")
    except Exception as error:
        failure = f"{type(error).__name__}: {error}{blame(error)}"
        return Ended(Stopped.ENGINE_FAULT, f"{name} failed: {failure}")
    return Ended()


def _answer(method: Method, instance: Instance) -> Runs:
    schedule = method.function(instance)
    try:
        return to_runs(instance, schedule)
    except (BrokenRequirement, OutsideProblem):
        raise
    except InputError as error:
        raise EngineFault(f"it gave an invalid schedule: {error}") from None


def _search(task: Task, send: Send[Event]) -> None:
    # In a worker, this is what makes a problem from outside the kit known.
    description, name = describe(task.instance), task.method.name
    search = Search(task.instance, task.settings, send)
    if task.addition:
        _search_constrained(task, ConstrainedSearch(search, task.addition), search)
        return
    if task.start:
        search.runs, search.value = task.start
    if name != "auto":
        if task.quick_start and not task.start:
            description.quick_start(search)
        search.begin(name)
    task.method.function(search)


def _search_constrained(task: Task, model: ConstrainedSearch, search: Search[Instance]) -> None:
    if task.start:
        search.begin("warm-start")
        model.start_from(task.start[0])
    search.begin(task.method.name)
    if task.method.name == "hybrid":
        unconstrained = Search(task.instance, task.settings)
        if not task.start:
            describe(task.instance).quick_start(unconstrained)
        model.improve(guide=unconstrained.runs)
    else:
        model.solve()


class Record:
    """The caller's copy of the incumbent and the bound. It outlives a worker that is killed."""

    def __init__(self, instance: Instance, progress: Callable[[Improvement], None] | None) -> None:
        self.instance = instance
        self.progress = progress
        self.began = time.monotonic()
        self.best: tuple[Runs, mpq] | None = None
        self.bound: mpq | None = None
        self.rests_on: RestsOn | None = None
        self.answer: mpq | None = None
        """The value of a heuristic's own schedule."""
        self.stages: list[str] = []
        self.history: list[Improvement] = []
        self.ending = Ended()
        self.message: str | None = None
        self.notes: list[str] = []

    @property
    def value(self) -> mpq | None:
        return self.best[1] if self.best else None

    def __call__(self, event: Event) -> None:
        match event:
            case StageBegan(name):
                if self.stages[-1:] != [name]:
                    self.stages.append(name)
            case Answered(runs):
                self.answer = self.offer(runs)
            case ScheduleFound(runs, value):
                if self.best is None or value < self.best[1]:
                    self.best = runs, value
                    self._improved()
            case BoundRaised(bound, rests_on):
                if self.bound is None or bound > self.bound:
                    self.bound, self.rests_on = bound, rests_on
                    self._improved()
            case incumbent.Noted(text):
                self.message = text
            case Ended():
                self.ending, self.message = event, event.message or self.message
            case _:
                assert_never(event)

    def offer(self, runs: Runs) -> mpq:
        """Evaluate a valid schedule, keep it if it is the best, and return its value."""
        value = self.instance.value(runs)
        self(ScheduleFound(runs, value))
        return value

    def _improved(self) -> None:
        value, bound = self.value, self.bound
        step = Improvement(
            round(time.monotonic() - self.began, 6),
            None if value is None else rounded(value),
            None if bound is None else rounded(bound),
            relative_gap(value, bound),
            self.stages[-1] if self.stages else "start",
        )
        self.history.append(step)
        if self.progress:
            self.progress(step)

    def _drop_bound(self) -> None:
        self.bound = None
        self.history = [step._replace(lower_bound=None, gap=None) for step in self.history]

    def result(self, method: str, gap: mpq, guarantee: Fraction | None = None) -> Result:
        """The outcome so far. A claim that the incumbent refutes is a fault, and is dropped."""
        value, stopped = self.value, self.ending.stopped
        if value is not None and (
            self.ending.infeasible_by or (self.bound is not None and self.bound > value)
        ):
            stopped, self.message = Stopped.ENGINE_FAULT, contradiction(method)
        if stopped == Stopped.ENGINE_FAULT:
            self._drop_bound()
            guarantee = self.rests_on = None
        elif self.ending.infeasible_by:
            self._drop_bound()
            self.rests_on = self.ending.infeasible_by
        elif incumbent.within_gap(value, self.bound, gap):
            proved = self.bound == value
            if proved:
                guarantee, self.message = Fraction(1), None
            if stopped != Stopped.INTERRUPTED:
                stopped = Stopped.PROVED if proved else Stopped.GAP
        return Result(
            instance=self.instance,
            method=method,
            stopped=stopped,
            schedule=self.instance.named(self.best[0]) if self.best else None,
            objective=None if value is None else fraction(value),
            lower_bound=None if self.bound is None else fraction(self.bound),
            guarantee=guarantee,
            seconds=round(time.monotonic() - self.began, 6),
            stages=self.stages,
            history=self.history,
            message=self.message,
            rests_on=self.rests_on,
            notes=self.notes,
        )
