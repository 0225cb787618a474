"""Runs on this machine's cores.

Jobs are taken a few at a time, so the driver's memory does not grow with the study.
"""

import os
import queue
import threading
from collections.abc import Generator, Iterator
from itertools import islice
from typing import NamedTuple

from detsched.study.executing import Job
from detsched.study.slots import Slot
from detsched.study.store import Row


class RunKey(NamedTuple):
    """Where a run goes in the store."""

    instance_id: int
    method_id: int


Pending = tuple[RunKey, Job]
Finished = tuple[RunKey, Row]


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(jobs: Iterator[Pending], workers: int) -> Generator[Finished, None, None]:
    """Each job's key and row, as it finishes."""
    waiting: queue.SimpleQueue[Pending | None] = queue.SimpleQueue()
    finished: queue.SimpleQueue[Finished | Exception] = queue.SimpleQueue()
    slots = [Slot() for _ in range(workers)]

    def feed(slot: Slot) -> None:
        try:
            while item := waiting.get():
                key, job = item
                finished.put((key, slot.run(job)))
        except Exception as error:
            finished.put(error)

    pending = 0
    try:
        for slot in slots:
            threading.Thread(target=feed, args=(slot,), daemon=True).start()
        while True:
            for item in islice(jobs, 2 * workers - pending):
                waiting.put(item)
                pending += 1
            if not pending:
                return
            if isinstance(answer := finished.get(), Exception):
                raise answer
            pending -= 1
            yield answer
    finally:
        for slot in slots:
            waiting.put(None)
            slot.close()
