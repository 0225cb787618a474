"""What the Gantt chart of a problem in formulas reads off those formulas."""

from gmpy2 import mpq

from detsched.descriptions.picture import Picture
from detsched.problems import Custom, InputError, OutsideProblem
from detsched.problems.formulas import (
    Interval,
    Line,
    Node,
    NotPiecewiseLinear,
    conjuncts,
    linear_pieces,
    substitute,
    variables,
)
from detsched.problems.formulas.intervals import finite, is_infinite

_FALSE = Line(mpq(0), mpq(0))
# A deadline or a window has two or three pieces. A condition with many is something else.
_MOST_PIECES = 20


def _undelayed(instance: Custom, job: int, machine: int) -> mpq | None:
    try:
        return instance.evaluator.duration_if_first(job, machine)
    except OutsideProblem:
        return None


def _deadlines(instance: Custom) -> dict[int, mpq]:
    """For each job, the time past which it cannot end, by the conditions that read only its C.

    >>> _deadlines(Custom("1", require=["g == 1 or C <= 2*d", "t < 1"], g=[1, 2], d=[3, 4]))
    {1: mpq(8,1)}
    """
    evaluator = instance.evaluator
    trees = map(evaluator.shared, instance.definition.require)
    conditions = [part for tree in trees for part in conjuncts(tree) if "C" in variables(part)]
    deadlines = {}
    for job, row in enumerate(evaluator.rows):
        ends = (_latest_end(substitute(condition, row)) for condition in conditions)
        if limits := [end for end in ends if end is not None]:
            deadlines[job] = min(limits)
    return deadlines


def _latest_end(condition: Node) -> mpq | None:
    try:
        pieces = linear_pieces(condition, "C", Interval(), _MOST_PIECES)
    except (NotPiecewiseLinear, InputError):
        return None
    ends = [piece.interval.high for piece in pieces if piece.line not in (None, _FALSE)]
    return finite(ends[-1]) if ends and not is_infinite(ends[-1]) else None


PICTURE: Picture[Custom] = Picture(
    undelayed_on=_undelayed,
    machines=lambda instance: max(instance.machines, instance.stages),
    closed=lambda instance: instance.definition.unavailable,
    deadlines=_deadlines,
    release_column="release",
    due_column="due",
    late_column="late",
)
