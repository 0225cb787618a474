"""The errors that bad input raises, and the wording they share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message names the place and the cause."""


class Refusal(InputError):
    """A valid instance that the chosen method does not take."""


class BrokenRequirement(InputError):
    """A job of a schedule does not meet a condition of `require`."""


class OutsideProblem(InputError):
    """A schedule has shown that the instance breaks its problem's definition."""


def quoted(value: object, width: int = 60) -> str:
    """A user's value for a message: short, with control characters escaped."""
    try:
        text = repr(value[: width + 1] if isinstance(value, str) else value)
    except (ValueError, RecursionError):
        return "a value too large to show"
    return text if len(text) <= width else text[: width - 1] + "…"


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """The message for a name that is none of `known`, with the nearest one."""
    names = list(known)
    nearest = get_close_matches(str(name)[:100].lower(), names, n=1, cutoff=0.5)
    hint = f"; did you mean {quoted(nearest[0])}?" if nearest else "."
    listing = f" Choose from: {', '.join(names)}" if len(names) <= 20 else ""
    return f"unknown {kind} {quoted(name)}{hint}{listing}"
