"""A process that clears a worker away if the parent ends with no time to do so.

The worker cannot be relied on for that: none of its threads runs while a C call holds the GIL.
Nor can the parent, which may end by SIGKILL, and whose signal handlers are not ours to set. Linux
can signal a child when its parent ends, but it does so when the starting thread ends, and that
would leave the worker's own children and files.

So a shell waits on a pipe that only the parent holds. It starts in a millisecond, where Python
would take many, and it turns into Python only once the pipe has closed.
"""

import os
import shutil
import subprocess
import sys
from contextlib import suppress
from typing import IO

from detsched.processes import family
from detsched.processes.origins import interpreter_command

# A batch system sends such a signal to all of a job's processes, and this one has to be the last.
_WAIT_THEN_RUN = "trap '' HUP INT TERM; read line; exec \"$@\""
# The parent's ends of the pipes.
_HELD: set[IO[bytes]] = set()


class Sentinel:
    """Start it after the worker, and before the worker is given anything to do."""

    def __init__(self, worker: int, scratch: str, path: list[str]) -> None:
        self._shell: subprocess.Popen[bytes] | None = None
        command = interpreter_command(__name__, "clear_away", [str(worker), scratch], path)
        # Where there is no shell, as on Windows, the worker's own watch on its pipe has to do.
        with suppress(FileNotFoundError):
            self._shell = subprocess.Popen(
                ["/bin/sh", "-c", _WAIT_THEN_RUN, "sentinel", *command],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
            assert self._shell.stdin
            _HELD.add(self._shell.stdin)

    def dismiss(self) -> None:
        """The parent has cleared up by itself."""
        if self._shell and self._shell.stdin:
            self._shell.kill()
            self._shell.wait()
            self._shell.stdin.close()
            _HELD.discard(self._shell.stdin)


def clear_away(worker: str, scratch: str) -> None:
    """What the sentinel does once the parent is gone."""
    import psutil

    pid, is_reused = int(worker), False
    with suppress(psutil.Error):
        # The worker may have ended long ago. What is younger than the sentinel only has its id.
        is_reused = psutil.Process(pid).create_time() > psutil.Process().create_time()
    family.end_family(None if is_reused else pid, family.mark_of(scratch))
    if not is_reused:
        family.end_group(pid)
    shutil.rmtree(scratch, ignore_errors=True)


def _let_go() -> None:
    """A fork of the parent would keep the pipes open after the parent has ended."""
    while _HELD:
        _HELD.pop().close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_let_go)
