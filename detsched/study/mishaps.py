"""Which runs say nothing about their method: those killed from outside, or met by a full disk.

A run is judged by its row, since that is all that a store keeps. So today's runs and those of
earlier releases are judged alike, and the wordings of earlier releases must stay in this list.
"""

import re

from detsched.processes.mishaps import FULL_DISK_ERRORS, OUTSIDE_SIGNALS, Mishap
from detsched.solving.outcomes import Stopped
from detsched.study.store import Row, RunStatus

_SIGNAL = f"({'|'.join(str(int(number)) for number in OUTSIDE_SIGNALS)})"
_ERRNO = f"({'|'.join(map(str, FULL_DISK_ERRORS))})"
# What the kit itself puts before the account of a failure. A user's exception has its type next,
# so no text that it carries can pass for one of the accounts.
_LEAD = r"(exception: |(rule:.*|\S+) failed: |InputError: .*?: (the file does not import: )?)?"
_ACCOUNTS = (
    rf"(its|the solver's|while it was imported, the) process was ended by signal {_SIGNAL} ",
    r"its process (stopped answering)?$",
    # SIGINT reached the user's algorithm.
    r"KeyboardInterrupt( \(line \d+\))?$",
    r"every worker that took this run died",
    rf"OSError: \[Errno {_ERRNO}\]",
    r"FileNotFoundError: \[Errno 2\] No usable temporary directory",
    r"sqlite3.OperationalError: database or disk is full",
    rf"subprocess.CalledProcessError: .* died with <Signals.\w+: {_SIGNAL}>",
    rf"CBC ended with status -{_SIGNAL} ",
    # It could make the file for its answer, and write nothing to it.
    r"CBC ended with ''",
    # As `blame` ends a message.
    rf".*, because ({'|'.join(Mishap)})$",
)
_MISHAP = re.compile(f"{_LEAD}({'|'.join(_ACCOUNTS)})", re.DOTALL)


def is_mishap(row: Row) -> bool:
    """Whether the run has to be done again.

    >>> ended = "exception: its process was ended by signal "
    >>> is_mishap(Row(RunStatus.ERROR, message=ended + "9 (Killed)"))
    True
    >>> is_mishap(Row(RunStatus.ERROR, message=ended + "11 (Segmentation fault)"))
    False
    """
    if row.status == RunStatus.MISHAP or row.stopped == Stopped.INTERRUPTED:
        return True
    failed = row.status == RunStatus.ERROR or row.stopped == Stopped.ENGINE_FAULT
    return failed and _MISHAP.match(row.message or "") is not None


def as_mishap(row: Row) -> Row:
    """Without the schedule that it had so far, which is not what the method would have given."""
    message = row.message or "it was interrupted from outside"
    return Row(RunStatus.MISHAP, seconds=row.seconds, message=message, versions=row.versions)
