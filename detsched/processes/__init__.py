"""Child processes that can be killed at any moment, with all that they started.

A worker is a fresh interpreter, not a fork: solvers keep threads, which a fork would lose. Each
leads its own process group, so Ctrl-C reaches only the parent, and ends when the parent does:
`sentinel` sees to that.
"""

from detsched.processes.messages import Send, WorkerDied
from detsched.processes.worker import Worker, kill_all

__all__ = ["Send", "Worker", "WorkerDied", "kill_all"]
