"""Methods side by side: where each one ended, and its objective and bound over time."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from typing import NamedTuple, TypeAlias

from gmpy2 import mpfr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from detsched.plots import canvas
from detsched.problems import InputError
from detsched.problems.errors import quoted
from detsched.problems.numbers import short_text, wide_float
from detsched.solving import Result, Status
from detsched.solving.side_by_side import ratios

_BOUND, _BEST = "the best proven bound", "the best schedule found"
# Excesses further apart than this factor go on a log scale, or the small ones would look like none.
_WIDE_EXCESSES = 50
# The axis is this much longer than the longest bar, for the text beside it.
_ROOM_FOR_TEXT = 1.7
# The best methods' bars have no length. A stub, this share of the longest, shows their colour.
_STUB = 0.02
_BAR_HEIGHT = 0.7

# The log scale of seconds has no 0.
_FIRST_MOMENT = 1e-5
# Values further apart than this factor go on a log scale.
_WIDE_VALUES = 1000
# The palette's colours, and more for the many methods of one comparison.
_COLOURS = (
    *canvas.PALETTE,
    *("#17becf", "#b5b81e", "#14215c", "#ff9896", "#0b5345", "#9ecae1", "#f2c200", "#7b0a5b"),
)
# Their number shares no factor with the colours', so no pair comes again until all have been used.
_MARKERS = "os^DvPX"

_Steps: TypeAlias = list[tuple[float, mpfr]]
"""The seconds at which a value changed, each with the new value."""


def comparison(results: Result | Sequence[Result], ax: Axes | None = None) -> Axes:
    """How far each method is above the best proven bound, with its guarantee and its time.

    The bars are percentages. Where objectives are 0 or negative they are differences.

    Args:
        results: The results of `compare`, or one result.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If there are none, or something else is given.
    """
    results = _checked(results)
    ax, excesses = canvas.axes(ax), _excesses(results)
    canvas.make_room(ax, len(results))
    zero, lengths = _scale(ax, excesses)
    longest = max(lengths) if any(lengths) else 1
    for caption, colour, rows in _by_proof(results):
        widths = [lengths[row - 1] for row in rows]
        ax.barh(rows, widths, _BAR_HEIGHT, zero, color=colour, label=caption)
        solved = [row for row in rows if results[row - 1].objective is not None]
        stubs = [(zero - _STUB * longest, zero, row) for row in solved]
        canvas.draw_band(ax, stubs, (-_BAR_HEIGHT / 2, _BAR_HEIGHT / 2), colour, None)
    for row, (result, note, length) in enumerate(zip(results, excesses.notes, lengths), 1):
        ax.text(zero + length + _STUB * longest, row, _caption(result, note), va="center")
    ax.axvline(zero, color=canvas.DARK, linewidth=1)
    ax.set_xlim(zero - _STUB * longest, zero + longest * _ROOM_FOR_TEXT)
    if not any(lengths):
        ax.set_xticks([0])
    canvas.label_rows(ax, len(results), "", [result.method for result in results])
    canvas.title(ax, canvas.literal(results[0].name or results[0].problem))
    canvas.legend(ax)
    return ax


def _checked(given: object) -> list[Result]:
    """One result, or several, as a list."""
    listed = list(given) if isinstance(given, Iterable) else [given]
    results = [each for each in listed if isinstance(each, Result)]
    if len(results) < len(listed):
        raise InputError(f"expected results of solve or compare to draw, not {quoted(given)}")
    if not results:
        raise InputError("there are no results to draw")
    return results


class _Excesses(NamedTuple):
    """How far each method is from the best. It is 0 for one with no schedule."""

    amounts: list[mpfr]
    notes: list[str]
    label: str


def _excesses(results: Sequence[Result]) -> _Excesses:
    measured, against = ratios(results), _BOUND
    objectives = [result.objective for result in results if result.objective is not None]
    if not any(measured):
        measured, against = ratios(results, min(objectives, default=None)), _BEST
    name = canvas.literal(results[0].instance.objective_name)
    if sum(ratio is not None for ratio in measured) == len(objectives):
        percentages = [wide_float(0 if ratio is None else 100 * (ratio - 1)) for ratio in measured]
        notes = [f"+{short_text(share, 4)}%" if share > 0 else "" for share in percentages]
        return _Excesses(percentages, notes, f"{name}, % over {against}")
    bounds = [result.lower_bound for result in results if result.lower_bound is not None]
    zero, against = (max(bounds), _BOUND) if bounds else (min(objectives), _BEST)
    amounts = [wide_float(0 if r.objective is None else r.objective - zero) for r in results]
    notes = [f"+{short_text(amount, 4)}" if amount > 0 else "" for amount in amounts]
    return _Excesses(amounts, notes, f"{name} above {against}, {short_text(zero, 7)}")


def _scale(ax: Axes, excesses: _Excesses) -> tuple[float, list[float]]:
    """Label the axis. Returns where the bars begin, and their lengths."""
    positive = [amount for amount in excesses.amounts if amount > 0]
    if positive and max(positive) > _WIDE_EXCESSES * min(positive):
        least, most = canvas.log10(min(positive)), canvas.log10(max(positive))
        # The shortest bar is a decade long, or a tenth of the others' spread.
        zero = least - max(1, (most - least) / 10)
        canvas.powers_of_ten(ax.xaxis)
        ax.set_xlabel(f"{excesses.label} (log scale)")
        return zero, [canvas.log10(a) - zero if a > 0 else 0 for a in excesses.amounts]
    unit, in_units = canvas.unit_for(excesses.amounts)
    ax.set_xlabel(excesses.label + in_units)
    return 0, [float(amount / unit) for amount in excesses.amounts]


def _by_proof(results: Sequence[Result]) -> list[tuple[str, str, list[int]]]:
    """The legend's entries: a caption, a colour, and the rows that have it."""
    rows = range(1, len(results) + 1)
    proven = [row for row in rows if results[row - 1].status == Status.OPTIMAL]
    others = [row for row in rows if results[row - 1].status in (Status.FEASIBLE, Status.UNKNOWN)]
    entries = [("proven optimal", canvas.BLUE, proven), ("no proof", canvas.ORANGE, others)]
    return [entry for entry in entries if entry[2]]


def _caption(result: Result, note: str) -> str:
    if result.objective is not None:
        text = short_text(result.objective, 7)
    else:
        text = "proven infeasible" if result.status == Status.INFEASIBLE else "no schedule found"
    text += f"  ({note})" if note else ""
    text += f", guarantee {result.guarantee}" if result.guarantee not in (None, 1) else ""
    return f"{text}, {result.seconds:.2g} s"


def progress(
    results: Result | Sequence[Result] | Mapping[str, Result], ax: Axes | None = None
) -> Axes:
    """Each run's objective, solid, and its bound, dashed.

    Args:
        results: One result or several. A mapping gives the labels, as in `{"cold": cold, "warm":
            warm}`.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If there are none, or something else is given.
    """
    if isinstance(results, Mapping):
        runs = list(zip(results, _checked(results.values())))
    else:
        runs = [(result.method, result) for result in _checked(results)]
    ax = canvas.axes(ax)
    objectives = [value for _, result in runs for _, value in _objectives(result)]
    bounds = [value for _, result in runs for _, value in _bounds(result)]
    # A log scale can do without a bound of 0, but not without an objective.
    is_log = _is_wide([*objectives, *(bound for bound in bounds if bound != 0)])
    unit, in_units = (mpfr(1), "") if is_log else canvas.unit_for([*objectives, *bounds])
    keys = []
    for (label, result), colour, marker in zip(runs, cycle(_COLOURS), cycle(_MARKERS)):
        lines = ("objective", "-", _objectives(result)), ("bound", "--", _bounds(result))
        for name, style, steps in lines:
            if shown := [(seconds, value) for seconds, value in steps if value or not is_log]:
                shown.append((result.seconds, shown[-1][1]))
                times = [max(seconds, _FIRST_MOMENT) for seconds, _ in shown]
                heights = [canvas.log10(v) if is_log else float(v / unit) for _, v in shown]
                ax.step(times, heights, style, where="post", color=colour, marker=marker,
                        markevery=[-1], label=f"{canvas.literal(label)} {name}")  # fmt: skip
        if result.history:
            text = canvas.literal(label, 32)
            keys.append(Line2D([], [], color=colour, marker=marker, label=text))
    keys.append(Line2D([], [], color=canvas.DARK, label="objective"))
    keys.append(Line2D([], [], color=canvas.DARK, linestyle="--", label="bound"))
    if is_log:
        canvas.powers_of_ten(ax.yaxis)
    ax.set_xscale("log")
    ax.set_xlabel("seconds")
    first = runs[0][1]
    ax.set_ylabel(canvas.literal(first.instance.objective_name) + in_units)
    canvas.title(ax, canvas.literal(first.name or first.problem))
    canvas.legend(ax, keys=keys)
    return ax


def _objectives(result: Result) -> _Steps:
    return [(s.seconds, mpfr(s.objective)) for s in result.history if s.objective is not None]


def _bounds(result: Result) -> _Steps:
    return [(s.seconds, mpfr(s.lower_bound)) for s in result.history if s.lower_bound is not None]


def _is_wide(values: Sequence[mpfr]) -> bool:
    if not values or min(values) <= 0:
        return False
    return max(values) > canvas.LARGEST_COORDINATE or max(values) > _WIDE_VALUES * min(values)
