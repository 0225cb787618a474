"""The features that a problem in formulas can have, and what each adds to its transition.

To add one, write a function that amends the `Transition`, and list it in `FEATURES`. A method that
interprets any transition then honours it. Every other method lists the features that it supports,
and refuses the new one until somebody adds it to that list.

Letting a formula use more names is a feature too. The basic ones take it that a cost depends on
the schedule only through `C`, that a running total's term and a release date are fixed for each
job, and that the setup is a constant.
"""

import math
from collections.abc import Callable, Container
from dataclasses import dataclass, replace

from gmpy2 import mpq

from detsched.problems.custom.transitions.transition import (
    CLOCK,
    COST,
    DURATION,
    ELAPSED,
    END,
    HAS_BEGUN,
    POSITION,
    START,
    WAITED,
    Feature,
    Span,
    Transition,
    renamed,
    replaced,
    with_duration,
)
from detsched.problems.formulas import (
    BATCH,
    COMPARISONS,
    MACHINE,
    Aggregate,
    Gather,
    Name,
    Node,
    Number,
    Operation,
    Operator,
    aggregates,
    empty_value,
    walk,
)
from detsched.problems.layout import Layout

_ZERO, _ONE = Number(mpq(0)), Number(mpq(1))
_READY = "the end of the setup"
_ARRIVAL = "the arrival"
"""When the job reaches a stage. It stands in the trees only until the stages are made."""


def _release_dates(transition: Transition) -> bool:
    release, is_flow_shop = transition.definition.release, transition.definition.stages > 1
    if earliest := Name(_ARRIVAL) if is_flow_shop else release and release.tree:
        transition.define(START, _larger(transition.before[START], earliest))
    return release is not None


def _parallel_machines(transition: Transition) -> bool:
    transition.machines = transition.definition.machines
    return transition.machines > 1


def _batches(transition: Transition) -> bool:
    setup = transition.definition.setup
    transition.has_batches = transition.definition.layout is Layout.BATCHES
    if setup is not None and not transition.has_varying_setup:
        first_ready = _sum(transition.state[CLOCK].initial, setup.tree)
        transition.track(CLOCK, first_ready, Name(END), _sum(Name(CLOCK), setup.tree))
    return transition.has_batches


def _varying_setups(transition: Transition) -> bool:
    """The setup may depend on the batch's first job, and so is part of placing that job."""
    if (setup := transition.definition.setup) is None or not transition.has_varying_setup:
        return False
    names = {START: Name(CLOCK), POSITION: Name(BATCH), WAITED: Name(ELAPSED)}
    length = _choice(Name(HAS_BEGUN), _ZERO, renamed(setup.tree, names))
    transition.add_span(_READY, Span(CLOCK, length, "setup"))
    transition.define(START, replaced(transition.before[START], CLOCK, Name(_READY)))
    return True


def _composite_objective(transition: Transition) -> bool:
    if (objective := transition.definition.objective).is_plain:
        return False
    totals = {objective.terms[0].name: Name(COST)}
    for number, term in enumerate(objective.terms[1:], 2):
        totals[term.name] = Name(f"{COST} {number}")
        transition.charge(f"{COST} {number}", term.cost.tree, term.combine)
    transition.objective = transition.bound(renamed(objective.formula.tree, totals))
    return True


def _general_costs(transition: Transition) -> bool:
    costs = (term.cost.tree for term in transition.definition.objective.terms)
    return any(
        node.gather.is_running if isinstance(node, Aggregate) else _is_in_place(node)
        for cost in costs
        for node in walk(cost)
    )


def _is_in_place(node: Node) -> bool:
    return isinstance(node, Name) and node.name in (START, POSITION, WAITED)


def _requirements(transition: Transition) -> bool:
    for condition in transition.definition.require:
        transition.require(condition.tree)
    return bool(transition.definition.require)


def _bottleneck(transition: Transition) -> bool:
    return not transition.summed


def _elapsed_time(transition: Transition) -> bool:
    """`waited` needs a state variable only if runs can begin at different times."""
    setup_reads_it = transition.has_varying_setup and transition.mentions(ELAPSED)
    if not (setup_reads_it or transition.mentions(WAITED)):
        return False
    is_delayed = transition.definition.stages > 1 or bool(transition.definition.unavailable)
    never_idles = transition.before[START] in (Name(CLOCK), Name(_READY)) and not is_delayed
    if never_idles and not (transition.has_batches or transition.for_intervals):
        waited = _difference(Name(START), transition.state[CLOCK].initial)
        # In the duration itself, the analysis can see that it moves with the start.
        transition.duration = transition.bound(replaced(transition.duration, WAITED, waited))
        if transition.mentions(WAITED):
            transition.define(WAITED, waited)
        return False
    if never_idles and not setup_reads_it:
        transition.define(WAITED, Name(ELAPSED))
    elif never_idles:
        transition.define(WAITED, _choice(Name(HAS_BEGUN), Name(ELAPSED), _ZERO))
    else:
        # Idle time counts, unless it comes before the run's first job.
        start = transition.before[START] if transition.for_intervals else Name(START)
        idle_time = _idle_time(_larger(Name(CLOCK), Name(START)) if is_delayed else start)
        transition.define(WAITED, _choice(Name(HAS_BEGUN), _sum(Name(ELAPSED), idle_time), _ZERO))
        transition.track(HAS_BEGUN, _ZERO, after_job=_ONE)
    # To a setup, `waited` is the time that the batch before it has taken.
    in_next_batch = Name(ELAPSED) if setup_reads_it else _ZERO
    transition.track(ELAPSED, _ZERO, _sum(Name(WAITED), Name(DURATION)), in_next_batch)
    return True


def _idle_time(start: Node) -> Node:
    """The start less the clock. For `max(clock, r)` that is `max(0, r - clock)`."""
    if isinstance(start, Operation) and start.operator is Operator.MAX:
        return Operation(Operator.MAX, tuple(map(_idle_time, start.operands)))
    return _ZERO if start == Name(CLOCK) else _difference(start, Name(CLOCK))


def _running_totals(transition: Transition) -> bool:
    found = [node for tree in transition.trees() for node in aggregates(tree)]
    for total in dict.fromkeys(node for node in found if node.gather.is_running):
        transition.running[total] = after_job = with_duration(transition.bound(total.term))
        if total.gather is not Gather.PREVIOUS:
            operator = Operator.MULTIPLY if total.gather is Gather.PROD_BEFORE else Operator.ADD
            after_job = Operation(operator, (total, after_job), source=total.source)
        transition.track(total.name, Number(empty_value(total)), after_job)
    return any(total.gather is not Gather.PREVIOUS for total in transition.running)


def _timed_totals(transition: Transition) -> bool:
    nodes = (node for total in transition.running for node in walk(total.term))
    return any(_is_in_place(node) or node == Name(END) for node in nodes)


def _previous_job(transition: Transition) -> bool:
    """`_running_totals` has tracked its values. A varying setup needs `HAS_BEGUN` as well."""
    is_used = any(each.reads(HAS_BEGUN) for each, _ in transition.definition.formulas())
    if is_used or transition.has_varying_setup:
        transition.track(HAS_BEGUN, _ZERO, after_job=_ONE)
    return is_used


def _unrelated_machines(transition: Transition) -> bool:
    definition = transition.definition
    if definition.machines_differ:
        transition.track(MACHINE, _ONE, Name(MACHINE), _sum(Name(MACHINE), _ONE))
        return True
    if definition.lists and definition.stages == 1:
        transition.rename({MACHINE: _ONE})
    return False


def _batch_numbers(transition: Transition) -> bool:
    may_read = transition.has_varying_setup or transition.definition.lists
    if not (may_read and transition.mentions(BATCH)):
        return False
    if not transition.has_batches:
        transition.rename({BATCH: _ONE})
        return False
    following = _sum(Name(BATCH), _ONE)
    if (last := _last_told_apart(transition, Name(BATCH))) is not None:
        # Under `(k > 1)*S`, a search can then compare partial schedules of 2 and of 3 batches.
        following = Operation(Operator.MIN, (following, Number(last)))
    transition.track(BATCH, _ONE, Name(BATCH), following)
    return True


def _last_told_apart(transition: Transition, counter: Name) -> mpq | None:
    """If the trees only compare a counter with constants, a number that is past all of those."""
    nodes, marks = [node for tree in transition.trees() for node in walk(tree)], []
    for node in nodes:
        if (
            isinstance(node, Operation)
            and node.operator in COMPARISONS
            and counter in node.operands
        ):
            marks += [side.value for side in node.operands if isinstance(side, Number)]
    return (
        mpq(math.floor(max(mpq(0), *marks)) + 1) if len(marks) == nodes.count(counter) > 0 else None
    )


def _unavailability(transition: Transition) -> bool:
    """The job makes an attempt before each period, and starts after the period if it runs into it.

    A maximum of the two starts lets the analysis see that a later job never starts sooner.
    """
    if not (periods := transition.definition.unavailable):
        return False
    start, waited = transition.before.pop(START), transition.before.pop(WAITED, None)
    for number, (closes, reopens) in enumerate(periods, 1):
        begins, ends = (f"the {moment} of attempt {number}" for moment in ("start", "end"))
        transition.define(begins, start)
        names: dict[str, Node] = {START: Name(begins)}
        if waited is not None:
            names[WAITED] = renamed(waited, names)
        transition.add_span(ends, Span(begins, renamed(transition.duration, names), period=number))
        overruns = Operation(Operator.GREATER, (Name(ends), Number(closes)))
        no_delay = Operation(Operator.MIN, (transition.state[CLOCK].initial, Number(reopens)))
        start = _larger(Name(begins), _choice(overruns, Number(reopens), no_delay))
    transition.define(START, start)
    if waited is not None:
        transition.define(WAITED, waited)
    return True


def _flow_shop(transition: Transition) -> bool:
    """So far the transition is that of one stage. It stays the last, and the others are copies."""
    if (stages := transition.definition.stages) == 1:
        return False
    release = transition.definition.release
    arrival = transition.bound(release.tree) if release else transition.state[CLOCK].initial
    before, spans, running = transition.before, transition.spans, dict(transition.running)
    state = {name: x for name, x in transition.state.items() if name not in (POSITION, HAS_BEGUN)}
    reads_duration, transition.before, transition.spans = transition.mentions(DURATION), {}, {}
    for stage in range(1, stages):
        own = {name: f"{name} on stage {stage}" for name in (*state, *before, DURATION, END)}
        totals = {total: replace(total, name=own[total.name]) for total in running}
        names: dict[str, Node] = {name: Name(own[name]) for name in own}
        names |= {total.name: copy for total, copy in totals.items()}
        names |= {MACHINE: Number(mpq(stage)), _ARRIVAL: arrival}
        for name, tree in before.items():
            if span := spans.get(name):
                length = renamed(span.length, names)
                transition.add_span(own[name], span._replace(start=own[span.start], length=length))
            else:
                transition.define(own[name], renamed(tree, names))
        transition.add_span(own[END], Span(own[START], renamed(transition.duration, names)))
        transition.stage_ends.append(own[END])
        if reads_duration:
            transition.define(own[DURATION], _larger(_ZERO, _difference(names[END], names[START])))
        transition.state |= {own[name]: x.renamed(names) for name, x in state.items()}
        transition.running |= {totals[x]: renamed(term, names) for x, term in running.items()}
        arrival = names[END]
    transition.before |= before
    transition.spans |= spans
    transition.rename({MACHINE: Number(mpq(stages)), _ARRIVAL: arrival})
    return True


def _positions(transition: Transition) -> bool:
    if not transition.mentions(POSITION):
        return False
    transition.track(POSITION, _ONE, after_job=_sum(Name(POSITION), _ONE))
    return True


def _sum(left: Node, right: Node) -> Node:
    return Operation(Operator.ADD, (left, right))


def _larger(left: Node, right: Node) -> Node:
    return Operation(Operator.MAX, (left, right))


def _choice(condition: Node, chosen: Node, other: Node) -> Node:
    return Operation(Operator.IF, (condition, chosen, other))


def _field(name: str) -> Callable[[Transition], bool]:
    """For a field that adds no tree."""
    return lambda transition: bool(getattr(transition.definition, name))


def _difference(left: Node, right: Node) -> Node:
    return _sum(left, Operation(Operator.NEGATE, (right,)))


RELEASE_DATES = Feature("release dates", _release_dates)
PARALLEL_MACHINES = Feature("more than one machine", _parallel_machines)
BATCHES = Feature("batches with a setup", _batches)
BOTTLENECK = Feature("an objective that is a maximum", _bottleneck)
ELAPSED_TIME = Feature("`waited` together with a setup or release dates", _elapsed_time)
RUNNING_TOTALS = Feature("`sum_before` or `prod_before`", _running_totals)
POSITIONS = Feature("the position `k`", _positions)
LISTS = Feature("lists", _field("lists"))
PREVIOUS_JOB = Feature("`previous`", _previous_job)
TIMED_TOTALS = Feature("`t`, `k`, `waited` or `C` in a running total", _timed_totals)
GENERAL_COSTS = Feature("a cost that depends on more than `C`", _general_costs)
COMPOSITE_OBJECTIVE = Feature("an objective other than one sum or maximum", _composite_objective)
REQUIREMENTS = Feature("`require`", _requirements)
PRECEDENCE = Feature("`precedence`", _field("precedence"))
REJECTION = Feature("`rejection`", _field("rejection"))
UNRELATED_MACHINES = Feature("machines that differ", _unrelated_machines)
FLOW_SHOP = Feature("a flow shop's `stages`", _flow_shop)
VARYING_SETUPS = Feature("a setup that varies", _varying_setups)
BATCH_NUMBERS = Feature("the number of a batch", _batch_numbers)
BATCH_LIMIT = Feature("a limit on `batches`", _field("batches"))
GROUPS = Feature("a `group`", _field("group"))
UNAVAILABILITY = Feature("`unavailable` periods", _unavailability)

FEATURES = [
    *(RELEASE_DATES, PARALLEL_MACHINES, BATCHES, VARYING_SETUPS),
    *(BOTTLENECK, GENERAL_COSTS, COMPOSITE_OBJECTIVE, REQUIREMENTS),
    *(LISTS, PRECEDENCE, REJECTION, BATCH_LIMIT, GROUPS),
    # These supply the names that the trees of the others mention.
    *(ELAPSED_TIME, RUNNING_TOTALS, TIMED_TOTALS, PREVIOUS_JOB, POSITIONS),
    *(UNRELATED_MACHINES, BATCH_NUMBERS),
    # These copy what the others have built.
    *(UNAVAILABILITY, FLOW_SHOP),
]

BASIC_FEATURES = frozenset(
    {RELEASE_DATES, PARALLEL_MACHINES, BATCHES, BOTTLENECK, ELAPSED_TIME, RUNNING_TOTALS, POSITIONS}
)
"""Those that the specialised methods support. Never add to them: every method that lists them would
then take the new feature unseen. A method that learns one lists `BASIC_FEATURES | {NEW}`.
"""

FIELD_FEATURES = BASIC_FEATURES | {
    *(VARYING_SETUPS, GENERAL_COSTS, COMPOSITE_OBJECTIVE, REQUIREMENTS, LISTS, PRECEDENCE),
    *(REJECTION, BATCH_LIMIT, GROUPS, TIMED_TOTALS, PREVIOUS_JOB, UNRELATED_MACHINES),
    *(BATCH_NUMBERS, UNAVAILABILITY, FLOW_SHOP),
}
"""Those that the general methods have been held against enumeration on. Add one only after that."""


@dataclass(frozen=True)
class _EveryFeature:
    def __contains__(self, feature: object) -> bool:
        return True


EVERY_FEATURE: Container[Feature] = _EveryFeature()
"""For a method that interprets the transition, and assumes nothing about it."""
