"""A process that does a study's runs one after another, here or beside a Dask worker."""

import signal
import threading
from collections.abc import Callable
from contextlib import suppress

from detsched.processes import Send, Worker, WorkerDied
from detsched.solving.outcomes import Stopped
from detsched.study.executing import Job, execute, failure
from detsched.study.mishaps import as_mishap, is_mishap
from detsched.study.store import Row, RunStatus

# One mishap is chance. After two the cause is likely to last, and the user has to hear of it.
_ATTEMPTS = 2
# Every method keeps its own deadline. This only catches a worker that has stopped altogether.
_SECONDS_PAST_THE_LIMIT = 600
_SECONDS_BETWEEN_LOOKS = 0.2


class Slot:
    """One thread calls `run`, and any may call `close`."""

    def __init__(self) -> None:
        self._worker: Worker[Row] | None = None
        self._closed = False
        self._lock = threading.Lock()

    def run(self, job: Job, is_wanted: Callable[[], bool] = lambda: True) -> Row:
        """The run's row. If it ceases to be wanted on the way, the slot closes."""
        for _ in range(_ATTEMPTS):
            try:
                row = self._attempt(job, is_wanted)
                if not is_mishap(row):
                    return row
            except WorkerDied as death:
                row = failure(RunStatus.ERROR, f"its process {death}")
            except OSError as error:
                row = failure(RunStatus.MISHAP, f"its process could not be started: {error}")
            # This also frees what the run has left on the disk and in memory.
            self._end_worker()
        return as_mishap(row) if is_mishap(row) else row

    def close(self) -> None:
        with self._lock:
            self._closed = True
        self._end_worker()

    def _end_worker(self) -> None:
        with self._lock:
            if self._worker:
                self._worker.kill()

    def _attempt(self, job: Job, is_wanted: Callable[[], bool]) -> Row:
        with self._lock:
            if self._closed:
                return failure(RunStatus.MISHAP, "it was cancelled")
            if self._worker and not self._worker.alive:
                self._worker.kill()
                self._worker = None
            worker = self._worker = self._worker or Worker()
        worker.submit(_serve, job)
        # The waits are added up, since a clock would also count the time spent under Ctrl-Z.
        patience = 2 * job.options.time_limit + _SECONDS_PAST_THE_LIMIT
        while patience > 0:
            with suppress(TimeoutError):
                return worker.receive(_SECONDS_BETWEEN_LOOKS)
            patience -= _SECONDS_BETWEEN_LOOKS
            if not is_wanted():
                self.close()
        return failure(RunStatus.MISHAP, "its process stopped answering")


def _serve(job: Job, send: Send[Row]) -> None:
    """The worker's side. The process is the study's own, so it may set a signal handler.

    Ctrl-Z does not reach it, but a batch system that suspends a job stops all of its processes.
    """
    resumed = threading.Event()
    if hasattr(signal, "SIGCONT"):
        signal.signal(signal.SIGCONT, lambda *_: resumed.set())
    row = execute(job)
    if resumed.is_set() and row.stopped == Stopped.TIME_LIMIT:
        row = failure(RunStatus.MISHAP, "its time ran out while it was suspended")
    send(row)
