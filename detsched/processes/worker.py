"""The parent's side of a worker."""

import atexit
import io
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Generic, TypeVar

from detsched.processes import family, pickling
from detsched.processes.forking import Fork
from detsched.processes.messages import Message, Send, WorkerDied
from detsched.processes.mishaps import mishap_of_exit
from detsched.processes.origins import interpreter_command, is_out_of_reach, worker_path
from detsched.processes.sentinel import Sentinel

Payload = TypeVar("Payload")

# A process closes its pipes a moment before its exit status can be read.
_SECONDS_TO_EXIT = 0.5
# The pipe counts as empty once nothing has come for a tenth of a second. A child that keeps sending
# gets three times that, which is well within a deadline's grace. Looks are counted, since the clock
# would run on through a second Ctrl-Z.
_SECONDS_BETWEEN_LOOKS, _QUIET_LOOKS, _MOST_LOOKS = 0.02, 5, 15
# The `kill` of each worker that has not been ended yet.
_LIVE: set[Callable[[], None]] = set()


class _PipeClosed:
    """Follows the child's last message."""


class Worker(Generic[Message]):
    """Runs `function(payload, send)` in a child process; what it sends comes out of `receive`.

    The child's standard output and error are discarded, or go to the parent's standard error
    with `log`. Its temporary files are removed with it. With `fork`, the child is a copy of this
    process that first calls that function: the only way to pass on what cannot be pickled.
    """

    def __init__(self, log: bool = False, fork: Callable[[], None] | None = None) -> None:
        self._owner = os.getpid()
        self._scratch = tempfile.mkdtemp(prefix="detsched-")
        self._path = worker_path()
        self._inbox: queue.SimpleQueue[Message | WorkerDied | _PipeClosed] = queue.SimpleQueue()
        self._overdue: int | None = None
        """How many messages `receive` still owes a caller whose time is up."""
        self._is_reading = False
        with ExitStack() as undo:
            undo.callback(shutil.rmtree, self._scratch, ignore_errors=True)
            self._process = Fork(fork, self._scratch) if fork else self._start_interpreter(log)
            undo.callback(self._process.wait)
            undo.callback(self._process.kill)
            self._sentinel = Sentinel(self.pid, self._scratch, self._path)
            undo.pop_all()
        assert self._process.stdin and self._process.stdout
        self._requests, self._replies = self._process.stdin, self._process.stdout
        _LIVE.add(self.kill)
        threading.Thread(target=self._listen, daemon=True).start()

    def _start_interpreter(self, log: bool) -> subprocess.Popen[bytes]:
        # Windows has no sessions, and this flag keeps Ctrl-C from the child there.
        flags = 0
        if sys.platform == "win32":
            flags = subprocess.CREATE_NEW_PROCESS_GROUP
        return subprocess.Popen(
            interpreter_command("detsched.processes.serving", "serve", [self._scratch], self._path),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=None if log else subprocess.DEVNULL,
            env={
                **os.environ,
                # No BLAS call here is large enough for threads, and idle ones spin.
                "OPENBLAS_NUM_THREADS": "1",
                "PYTHONHASHSEED": "0",
                family.mark_of(self._scratch): "1",
            },
            start_new_session=True,
            creationflags=flags,
        )

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def alive(self) -> bool:
        return self._is_ours_to_end() and self._process.poll() is None

    def submit(self, function: Callable[[Payload, Send[Message]], None], payload: Payload) -> None:
        """Start a call, once the last one is over. A large payload is sent in the background.

        Functions and classes that the worker could not import are copied to it: lambdas, closures,
        and those of `__main__` or of a module outside its path.
        """
        threading.Thread(
            target=self._write, args=(partial(function, payload),), daemon=True
        ).start()

    def submit_small(
        self, function: Callable[[Payload, Send[Message]], None], payload: Payload
    ) -> None:
        """As `submit`, for one of the kit's own functions and a payload of a few kilobytes.

        It fits the pipe's buffer, so writing it needs no thread, which costs as much as a trial.
        """
        # A closed pipe means that the child is gone, which the listener reports.
        with suppress(OSError, ValueError):
            self._requests.write(pickling.dumps_plain(partial(function, payload)))
            self._requests.flush()

    def receive(self, timeout: float) -> Message:
        """The next message. Raises `TimeoutError` if none comes in time, or `WorkerDied`.

        The caller may have been stopped or busy, so what was sent before it found that its time
        was up still comes, with a timeout of 0 or less. What the child sends later does not.
        """
        if timeout > 0:
            self._overdue = None
            try:
                message = self._inbox.get(timeout=min(timeout, threading.TIMEOUT_MAX))
            except queue.Empty:
                message = self._next_overdue()
        else:
            message = self._next_overdue()
        if isinstance(message, _PipeClosed):
            self._inbox.put(message)
            self.kill()
            status = self._process.wait()
            raise WorkerDied(_describe_exit(status), mishap_of_exit(status))
        if isinstance(message, WorkerDied):
            self.kill()
            raise message
        return message

    def _next_overdue(self) -> Message | WorkerDied | _PipeClosed:
        if self._overdue is None:
            self._let_listener_catch_up()
            self._overdue = self._inbox.qsize()
        if not self._overdue:
            self._overdue = None
            raise TimeoutError
        self._overdue -= 1
        return self._inbox.get()

    def _let_listener_catch_up(self) -> None:
        """Ctrl-Z stops the listener too, and leaves the child's messages in the pipe."""
        quiet_looks = 0
        for _ in range(_MOST_LOOKS):
            waiting = self._inbox.qsize()
            time.sleep(_SECONDS_BETWEEN_LOOKS)
            is_quiet = self._inbox.qsize() == waiting and not self._is_reading
            quiet_looks = quiet_looks + 1 if is_quiet else 0
            if quiet_looks == _QUIET_LOOKS:
                return

    def kill(self) -> None:
        """End the process and all that it started, and remove its temporary files."""
        if not self._is_ours_to_end():
            return
        try:
            family.end_family(self.pid if self.alive else None, family.mark_of(self._scratch))
        finally:
            family.end_group(self.pid)
            self._process.kill()
        self._process.wait()
        shutil.rmtree(self._scratch, ignore_errors=True)
        self._sentinel.dismiss()
        _LIVE.discard(self.kill)
        with suppress(OSError, ValueError):
            self._requests.close()

    def _is_ours_to_end(self) -> bool:
        """A fork of this process inherits the object, and must leave the child alone."""
        return self._owner == os.getpid() and self.kill in _LIVE

    def _write(self, call: Callable[[Send[Message]], None]) -> None:
        try:
            pickling.dump(call, self._requests, partial(is_out_of_reach, path=self._path))
            self._requests.flush()
        except Exception as error:
            # A closed pipe means that the child is gone, which the listener reports.
            if not isinstance(error, OSError):
                self._inbox.put(WorkerDied(f"could not be sent its task: {error}"))

    def _listen(self) -> None:
        with self._replies, suppress(Exception):
            assert isinstance(self._replies, io.BufferedReader)
            while self._replies.peek(1):
                self._is_reading = True
                self._inbox.put(pickle.load(self._replies))
                self._is_reading = False
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_SECONDS_TO_EXIT)
        self._inbox.put(_PipeClosed())


def _describe_exit(status: int) -> str:
    if status < 0:
        return f"was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}"


@atexit.register
def kill_all() -> None:
    for kill in list(_LIVE):
        kill()
