"""A schedule's times and further columns, for timetables and charts.

There is a row for each job or, in a flow shop, for each job and stage.
"""

from collections.abc import Collection, Iterator, Sequence

from gmpy2 import mpfr, mpq

from detsched.problems.custom.definition import Definition
from detsched.problems.custom.evaluator import ScheduleEvaluator, start_in
from detsched.problems.custom.trace import Trace, timed_slots
from detsched.problems.custom.transitions.system import TransitionSystem
from detsched.problems.formulas import COMPARISONS, Name, Node, Operation, Operator, walk
from detsched.problems.instance import Detail
from detsched.problems.layout import Runs, Slot
from detsched.problems.numbers import input_text, rounded


def slots(system: TransitionSystem, runs: Runs) -> Iterator[Slot]:
    evaluator = system.evaluator
    if system.is_basic:
        yield from timed_slots(evaluator, runs)
        return
    for job, before, after in evaluator.steps(runs):
        for old, new in zip((*before.upstream, before), (*after.upstream, after)):
            free = old.clock if old.placed else old.clock - evaluator.setup
            times = free, evaluator.ready(old, job), start_in(new), new.clock
            yield Slot(job, after.number, *map(mpfr, times))


def details(
    system: TransitionSystem, runs: Runs, dues: Sequence[mpq] | None
) -> dict[str, list[Detail]]:
    """A release date stands at a job's first stage, and a due date at its last."""
    evaluator, last = system.evaluator, system.definition.stages
    rows = [(job, stage) for run in runs for job in run for stage in range(1, last + 1)]
    columns: dict[str, list[Detail]] = {}
    if last > 1:
        columns["stage"] = [stage for _, stage in rows]
    if releases := evaluator.releases:
        columns["release"] = [rounded(releases[job]) if at == 1 else None for job, at in rows]
    if releases or system.definition.unavailable:
        columns["idle"] = [rounded(slot.start - slot.ready) for slot in slots(system, runs)]
    if system.definition.unavailable:
        columns["waited_for"] = list(_periods_waited_for(evaluator, runs))
    if dues is not None:
        if system.is_basic:
            late = iter(Trace(evaluator, runs, dues).late)
        else:
            late = (after.clock > dues[job] for job, _, after in evaluator.steps(runs))
        columns["due"] = [rounded(dues[job]) if at == last else None for job, at in rows]
        columns["late"] = [next(late) if at == last else None for _, at in rows]
    return columns


def _periods_waited_for(evaluator: ScheduleEvaluator, runs: Runs) -> Iterator[str | None]:
    """For each row, the unavailable period at whose end it starts, if that has put it off."""
    periods = {end: start for start, end in reversed(evaluator.definition.unavailable)}
    for job, before, after in evaluator.steps(runs):
        arrival = evaluator.releases[job] if evaluator.releases else evaluator.start
        for old, new in zip((*before.upstream, before), (*after.upstream, after)):
            start = start_in(new)
            is_put_off = start > max(old.clock, arrival)
            yield f"{input_text(periods[start])} to {input_text(start)}" if is_put_off else None
            arrival = new.clock


def due_column(definition: Definition, columns: Collection[str]) -> str | None:
    """The column `due`, or else the one that the objective, or else `require`, holds against C.

    >>> due_column(Definition.parse("a", "sum(w*abs(C - d))"), ["a", "w", "d"])
    'd'
    """
    if "due" in columns:
        return "due"
    # In a flow time such as C - r, the column is a release date.
    others = set(columns).difference(definition.release.names if definition.release else ())
    for formulas in ([term.cost for term in definition.objective.terms], definition.require):
        pairs = (_held_against(node) for formula in formulas for node in walk(formula.tree))
        if found := others & {
            name for pair in pairs if "C" in pair for name in pair if name != "C"
        }:
            return found.pop() if len(found) == 1 else None
    return None


def _held_against(node: Node) -> tuple[str, ...]:
    """The two names in `x - y` or in a comparison."""
    match node:
        case Operation(Operator.ADD, (Name(first), Operation(Operator.NEGATE, (Name(second),)))):
            return first, second
        case Operation(operator, (Name(first), Name(second))) if operator in COMPARISONS:
            return first, second
    return ()
