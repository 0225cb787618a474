"""A deadline for work on formulas in the caller's own process, where nothing can be killed.

One exact evaluation, or one analysis of a formula, can take minutes. So each step that may be slow
looks at the clock: an operation on long numbers, a rounded function, an enclosure of a term.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)


class OutOfTime(Exception):
    """The work was cut short. That says nothing of the instance, so it is no `InputError`."""


@contextmanager
def cut_off_at(deadline: float) -> Iterator[None]:
    """Inside, work on formulas raises `OutOfTime` once `time.monotonic` has passed the deadline.

    An earlier deadline of an outer block stays in force.
    """
    token = _deadline.set(min(deadline, _deadline.get()))
    try:
        yield
    finally:
        _deadline.reset(token)


@contextmanager
def given_up_at(deadline: float) -> Iterator[None]:
    """As `cut_off_at`, but this deadline only ends the block. An outer one still raises."""
    try:
        with cut_off_at(deadline):
            yield
    except OutOfTime:
        check_deadline()


def check_deadline() -> None:
    if time.monotonic() > _deadline.get():
        raise OutOfTime


def seconds_left() -> float:
    """Until the deadline in force, for work that takes a time limit of its own."""
    return _deadline.get() - time.monotonic()
