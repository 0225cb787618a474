"""What the two ends of a worker's pipes agree on."""

from collections.abc import Callable
from typing import TypeVar

from detsched.processes.mishaps import Mishap

Message = TypeVar("Message")
Send = Callable[[Message], None]
"""How a function in a worker passes a message to the parent. Messages go by plain pickle."""


class WorkerDied(Exception):
    """The process ended without being asked to. The message says how."""

    def __init__(self, message: str, mishap: Mishap | None = None) -> None:
        super().__init__(message)
        self.mishap = mishap
        """Set if the code that it ran is not to blame."""
