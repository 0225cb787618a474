"""The child's side of a worker."""

import gc
import os
import pickle
import queue
import shutil
import tempfile
import threading
from collections.abc import Callable
from typing import IO, NoReturn

from detsched.processes import family, pickling
from detsched.processes.messages import Send, WorkerDied

_Call = Callable[[Send[object]], None]
# Methods make millions of small objects and few cycles, so the collector can run rarely.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def serve(scratch: str) -> NoReturn:
    """Do one call after another, until the parent ends this process or is gone."""
    # The pipes move to private descriptors, out of reach of print(), input() and C code.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    _keep_from_forks(requests.fileno(), replies.fileno())
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    os.environ["TMPDIR"] = tempfile.tempdir = scratch
    sending = threading.Lock()

    def send(message: object) -> None:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        try:
            with sending:
                replies.write(data)
                replies.flush()
        except OSError:
            _leave_nothing(scratch)

    calls: queue.SimpleQueue[_Call] = queue.SimpleQueue()
    threading.Thread(target=_read_calls, args=(requests, calls, send, scratch), daemon=True).start()
    while True:
        calls.get()(send)


def _keep_from_forks(*pipes: int) -> None:
    """A child that held the pipes would hide this process's death, which would pass for a hang."""

    def let_go() -> None:
        nowhere = os.open(os.devnull, os.O_RDWR)
        for pipe in pipes:
            os.dup2(nowhere, pipe, inheritable=False)
        os.close(nowhere)

    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=let_go)


def _read_calls(
    requests: IO[bytes], calls: queue.SimpleQueue[_Call], send: Send[WorkerDied], scratch: str
) -> None:
    """Runs beside the calls, so that the parent's end is noticed in the middle of one."""
    try:
        while True:
            calls.put(pickling.load(requests))
    except Exception as error:
        # If it was the pipe that ended, nobody is left to read this.
        send(WorkerDied(f"could not read its task: {type(error).__name__}: {error}"))
    finally:
        _leave_nothing(scratch)


def _leave_nothing(scratch: str) -> NoReturn:
    """The parent may have gone with no time to clear up, on a system that has no sentinel."""
    try:
        family.end_family(os.getpid(), family.mark_of(scratch))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(1)
