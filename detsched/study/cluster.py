"""Runs on a Dask cluster: the driver's side, and then the side of Dask's workers.

Dask cannot stop a task, and its workers outlive the study. So a task only hands its run to a
process of the study's own, which is ended when the driver is, however that happens.
"""

import secrets
import threading
import time
from collections import Counter
from collections.abc import Generator, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from detsched.problems import InputError
from detsched.study.executing import Job, failure
from detsched.study.pools import Finished, Pending, RunKey
from detsched.study.slots import Slot
from detsched.study.store import Row, RunStatus

# Workers join and leave, and asking for them costs as much as a small run.
_SECONDS_BETWEEN_COUNTS = 1
# A driver that was killed releases nothing. One that lives sends the next run long before this.
_SECONDS_KEPT_IDLE = 5

# By study, each with the timer that closes it. Whoever takes a slot from here owns it.
_idle: dict[tuple[str, Slot], threading.Timer] = {}
_idle_lock = threading.Lock()


def run_on_cluster(jobs: Iterator[Pending], address: str) -> Generator[Finished, None, None]:
    """As `run_locally`. The scheduler gives the runs of a lost worker to the others."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError("--scheduler needs the cluster extra: pip install '.[cluster]'") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the scheduler {address}: {error}") from None
    # It tells this study's processes from another's on a shared worker.
    study = secrets.token_hex(8)
    keys: dict[str, RunKey] = {}
    running = as_completed(loop=client.loop)
    try:
        client.wait_for_workers(1)
        count_at = time.monotonic()
        while True:
            if time.monotonic() >= count_at:
                threads = _threads_by_host(client.nthreads())
                count_at = time.monotonic() + _SECONDS_BETWEEN_COUNTS
            window = 4 * threads.total() + 8
            for key, job in islice(jobs, max(window - len(keys), 0)):
                future = client.submit(_run_on_worker, job, study, threads, pure=False)
                keys[future.key] = key
                running.add(future)
            if not keys:
                return
            future = next(running)
            try:
                row = future.result()
            except KilledWorker:
                row = failure(RunStatus.MISHAP, "every worker that took this run died")
            except Exception as error:
                raise InputError(
                    f"the cluster at {address} failed ({type(error).__name__}: {error}). "
                    "Its workers need the same detsched. The finished runs are stored"
                ) from None
            yield keys.pop(future.key), row
            future.release()
    finally:
        with suppress(Exception):
            client.run(_release, study, on_error="ignore", callback_timeout=5)
        # The scheduler then cancels the runs that are under way.
        client.close(timeout=5)


def _threads_by_host(threads: Mapping[str, int]) -> Counter[str]:
    by_host: Counter[str] = Counter()
    for address, count in threads.items():
        by_host[_host(address)] += count
    return by_host


def _host(address: str) -> str:
    from distributed.comm import get_address_host

    return get_address_host(address)


def _run_on_worker(job: Job, study: str, threads: Mapping[str, int]) -> Row:
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    # A worker that has only just joined has not been counted.
    sharing = max(threads.get(_host(worker.address), 0), worker.state.nthreads)
    slot = _take(study) or Slot()
    try:
        row = slot.run(replace(job, sharing=sharing), lambda: task.state != "cancelled")
    except BaseException:
        slot.close()
        raise
    if task.state == "cancelled" or row.status == RunStatus.MISHAP:
        slot.close()
    else:
        _keep(study, slot)
    return row


def _take(study: str, wanted: Slot | None = None) -> Slot | None:
    """One of the study's idle slots, or just the wanted one."""
    with _idle_lock:
        for owner, slot in _idle:
            if owner == study and wanted in (None, slot):
                _idle.pop((owner, slot)).cancel()
                return slot
    return None


def _keep(study: str, slot: Slot) -> None:
    timer = threading.Timer(_SECONDS_KEPT_IDLE, _release, (study, slot))
    timer.daemon = True
    with _idle_lock:
        _idle[study, slot] = timer
        timer.start()


def _release(study: str, wanted: Slot | None = None) -> None:
    while slot := _take(study, wanted):
        slot.close()
