"""Processes that a test starts and ends."""

import json
import signal
import subprocess
import sys
from contextlib import contextmanager

from tests.support import wait_until

_LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def started(*arguments, **options):
    """`python -m`, in a session of its own. It heeds Ctrl-C even if the tests ignore it."""
    with subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        **options,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def dask_scheduler(folder):
    """Gives its address."""
    ready = folder / "scheduler.json"
    with started("dask", "scheduler", "--port", 0, "--scheduler-file", ready, *_LOCAL):
        wait_until(lambda: ready.exists() and ready.read_text().rstrip().endswith("}"))
        yield json.loads(ready.read_text())["address"]


def dask_worker(address, folder):
    return started("dask", "worker", address, "--no-nanny", "--nthreads", 1, *_LOCAL, cwd=folder)
