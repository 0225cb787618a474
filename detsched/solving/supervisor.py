"""Run a task so that its deadline holds whatever the method does."""

import threading
import time

from detsched.processes import Send, Worker, WorkerDied
from detsched.solving.outcomes import Ended, Event, Stopped
from detsched.solving.task import Task, run_task

# A worker that took this long may hold much memory, and starting another costs little beside it.
_RETIRE_AFTER_SECONDS = 5.0
_idle: list[Worker] = []
_idle_lock = threading.Lock()


def supervise(task: Task, kill_at: float, record: Send[Event]) -> None:
    """Run the task in a worker and pass its events to `record`, up to `Ended`.

    Workers are kept for the next call, since loading a solver takes longer than most solves.
    """
    began = time.monotonic()
    worker = Worker(log=True) if task.settings.log else _take_worker()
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
            with _idle_lock:
                _idle.append(worker)
        else:
            worker.kill()


def _take_worker() -> Worker:
    with _idle_lock:
        while _idle:
            worker = _idle.pop()
            if worker.alive:
                return worker
            worker.kill()
    return Worker()


def release_workers() -> None:
    """End the idle workers."""
    with _idle_lock:
        while _idle:
            _idle.pop().kill()
