"""An algorithm in any language: a program that talks JSON on its standard input and output."""

import contextlib
import json
import os
import subprocess
import tempfile
from collections.abc import Sequence

from detsched.problems import Instance
from detsched.problems.errors import quoted
from detsched.witness import Reason

# Room for a million job ids, and a stop for a program that never ends its line.
_LONGEST_ANSWER = 2**26
_ERROR_BYTES_READ = 300
# What a shell exits with when a program cannot be executed, and when it is not found.
_NOT_STARTED = (126, 127)


class Failure(Exception):
    """An algorithm gave no schedule, for a reason that we have put into words ourselves."""

    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(reason, message)
        self.reason, self.message = reason, message


class CannotRun(Exception):
    """An algorithm cannot be run at all, which is a mistake in the request and no finding."""


def request_line(instance: Instance, always_sent: Sequence[str] = ()) -> str:
    """What the program is sent."""
    fields = instance.to_dict()
    return json.dumps(fields | {name: [] for name in always_sent if name not in fields})


class Command:
    """A program that reads one instance a line and answers with one schedule a line.

    With `one_shot` it is started anew for each instance, and its input is closed after the line.
    """

    def __init__(self, command: str, one_shot: bool, always_sent: Sequence[str] = ()) -> None:
        self._command, self._one_shot, self._always_sent = command, one_shot, always_sent
        self._process: subprocess.Popen[bytes] | None = None

    def __call__(self, instance: Instance) -> object:
        """Whatever JSON the program answers with."""
        request = request_line(instance, self._always_sent).encode() + b"\n"
        # A program that has answered before may simply have ended. Then it gets a new start.
        line = self._ask(self._process, request) if self._process else b""
        line = line or self._start_and_ask(request)
        try:
            return json.loads(line)
        except (ValueError, RecursionError):
            self._process = None
            text = quoted(line.decode(errors="replace").strip())
            raise Failure(Reason.INVALID_SCHEDULE, f"its answer is not JSON: {text}") from None

    def _start_and_ask(self, request: bytes) -> bytes:
        self._process = None
        with tempfile.TemporaryFile() as errors:
            process = subprocess.Popen(
                self._command,
                shell=True,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                env={**os.environ, "PYTHONUNBUFFERED": "1"},
            )
            if not (line := self._ask(process, request)):
                status = process.wait()
                errors.seek(max(errors.seek(0, os.SEEK_END) - _ERROR_BYTES_READ, 0))
                said = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
                message = f"it exited with status {status} and no answer. {said}".strip()
                if status in _NOT_STARTED:
                    raise CannotRun(message)
                raise Failure(Reason.EXCEPTION, message)
        if self._one_shot:
            process.kill()
            process.wait()
        else:
            self._process = process
        return line

    def _ask(self, process: subprocess.Popen[bytes], request: bytes) -> bytes:
        assert process.stdin and process.stdout
        with contextlib.suppress(BrokenPipeError):
            process.stdin.write(request)
            process.stdin.flush()
            if self._one_shot:
                process.stdin.close()
        while (line := process.stdout.readline(_LONGEST_ANSWER)).isspace():
            pass
        return line
