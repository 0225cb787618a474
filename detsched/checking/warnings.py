"""Warnings that a verdict may not be about what the user meant. None changes a verdict.

Any new name is a column. So `a + bt` is a valid duration, in which no job deteriorates, and a rule
is then proved for the wrong problem. `misreadings` looks for such mistakes in the formulas:

>>> statement = Statement.parse({"duration": "a + b*t", "objective": "sum(wC)"})
>>> print(*misreadings(statement), sep="\\n")
'wC' is read as a column. Did you mean w*C?
The objective does not use the completion time C, so every order costs the same.

`SpotCheck` looks at random instances, for a claim that holds only because all orders cost the same.
"""

import re
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import combinations, islice
from operator import itemgetter
from random import Random
from typing import NamedTuple

from detsched.checking.report import place_variables
from detsched.checking.trials import Trials
from detsched.problems import Instance, Layout, OutsideProblem, Runs
from detsched.problems.custom.signs import ABOVE_ZERO, without_indices
from detsched.problems.custom.statement import Statement, unused_parameter_notes
from detsched.problems.errors import BrokenRequirement, InputError, quoted
from detsched.problems.formulas import (
    COMPARISONS,
    MACHINE,
    Formula,
    Interval,
    Name,
    Operation,
    Operator,
    OutOfTime,
    aggregates,
    bare_name,
    conjuncts,
    cut_off_at,
    enclose,
    operations,
    substitute,
    to_text,
    variables,
    walk,
)
from detsched.problems.formulas.tree import IN_BRACKETS
from detsched.problems.numbers import fraction, input_text
from detsched.sampling.draws import awkward
from detsched.witness import SMALL_JOBS, Reason, Witness


class _Variable(NamedTuple):
    name: str
    meaning: str
    aliases: tuple[str, ...]
    """What papers and people call it, in small letters."""


_START = _Variable("t", "start", ("s", "st", "start", "starttime", "time", "clock", "tau", "τ"))
_POSITION = _Variable("k", "position", ("pos", "position", "index"))
_WAITED = _Variable("waited", "time since its run began", ("wait", "waiting", "waittime"))
_COMPLETION = _Variable("C", "completion time", ("completion", "completiontime", "end", "finish"))
_POSITIONS_IN_POWERS = ("r", "i", "j")
"""Learning effects are written p·r^a or p·α^(r − 1). Outside a power, r is a rate or a release."""
_INDEX_ALIASES = {"machine": ("machine", "m", "i", "stage"), "batch": ("batch",)}

_FROM_COMPLETION = {
    "T": "max(0, C - due), the job's tardiness",
    "U": "(C > due), which is 1 for a tardy job",
    "E": "max(0, due - C), the job's earliness",
    "L": "C - due, the job's lateness",
    "F": "C - r, the job's flow time",
}
"""The field's other letters for what a schedule gives a job."""
_RELEASES = ("r", "release")

_JOB_INDEX = re.compile(r"(?<=.)(_?[ij]|[ᵢⱼ])$")
_COEFFICIENT = re.compile(r"(\w|alpha|beta|gamma|delta|lambda|mu|theta)(\d|_?[ij])?_?")
_WHOSE = re.compile(r"\b[ij][.]")
_BELOW_ZERO = Interval(high=-ABOVE_ZERO.low)
_ONE_SIDED = frozenset({Operator.LESS_EQUAL, Operator.GREATER_EQUAL})

_DRAWS, _SECONDS = 200, 2
"""The order nearly always matters on one of the first few, which ends the spot check."""
_DRAWS_FOR_NOTES = 8
_FEWEST_TO_WARN = 10
_RANDOM_ORDERS = 2
_MOST_JOBS, _CHANCE_OF_ANY_SIZE = 100, 0.1
"""The order may matter only from some position on."""


def misreadings(statement: Statement) -> list[str]:
    """A sentence for each thing in the statement that looks like a mistake."""
    definition = statement.definition
    used = _names([*statement.formulas, *statement.assumptions])
    found = [*_misread_columns(statement), *_unrelated_columns(statement)]
    if len(definition.duration.names) > 1 and not place_variables(definition.duration):
        found.append(
            "The duration is the same wherever the job runs, since it has only columns and "
            "parameters. A job's start is t, and its position is k."
        )
    if not order_may_matter(statement):
        found.append(
            "The objective does not use the completion time C, so every order costs the same."
        )
    found += _idle_fields(statement)
    found += _flow_times_without_release(statement)
    found += _bounds_below_zero(statement)
    return found + unused_parameter_notes(statement.parameters, used)


def order_may_matter(statement: Statement) -> bool:
    """With a constant objective, a claim can still be that a feasible schedule is found."""
    return any(map(_depends_on_schedule, [*_costs(statement), *statement.definition.require]))


def _costs(statement: Statement) -> list[Formula]:
    return [term.cost for term in statement.definition.objective.terms]


def _depends_on_schedule(formula: Formula) -> bool:
    return _COMPLETION.name in formula.names or bool(place_variables(formula))


def _idle_fields(statement: Statement) -> Iterator[str]:
    """Those that do less than they seem to."""
    definition = statement.definition
    # With rejection, such a condition says which jobs must be left out.
    for condition in () if definition.rejection else definition.require:
        if not _depends_on_schedule(condition):
            yield (
                f"The requirement {condition.text} is the same wherever the job runs, so it rules "
                "out all schedules or none. A job's start is t, and its completion time is C."
            )
    for word, name in IN_BRACKETS.items():
        if not _has_several(word, statement) and any(f.reads(name) for f in statement.formulas):
            yield f"There is only one {word}, so [{word}] is always the first item of its list."


def _has_several(word: str, statement: Statement) -> bool:
    """Whether `machine`, or else `batch`, can be more than 1."""
    definition = statement.definition
    if IN_BRACKETS[word] == MACHINE:
        return definition.machines * definition.stages > 1
    return definition.layout is Layout.BATCHES


def refuse_contradicted_signs(statement: Statement) -> None:
    """Refuse a range with negative values, or with only 0, for a name that is not `signed`.

    A range may start at 0, as a rate's often does. The claim then leaves out that one value.
    """
    for name, (low, high) in statement.ranges.items():
        is_zero = high == 0 and name not in statement.may_be_zero
        if name in _positive_names(statement) and (low < 0 or is_zero):
            sign = "0 or more" if name in statement.may_be_zero else "positive"
            raise InputError(
                f"the range of {name} is {input_text(low)}..{input_text(high)}, but `check` takes "
                f"{name} to be {sign}. Give --signed {name}, and to keep the claim to that "
                f'range, --assume "{input_text(low)} <= {name} <= {input_text(high)}"'
            )


def one_sided_assumptions(assumptions: Sequence[Formula]) -> Iterator[str]:
    """`i.a <= j.a` is meant as "numbered by rising a", but it binds j and i as it does i and j."""
    for part in (part for each in assumptions for part in conjuncts(each.tree)):
        if isinstance(part, Operation) and part.operator in _ONE_SIDED:
            sides = list(map(to_text, part.operands))
            jobs = sorted("".join(set(_WHOSE.findall(side))) for side in sides)
            left, right = (_WHOSE.sub("", side) for side in sides)
            if jobs == ["i.", "j."] and left == right:
                yield (
                    f"The assumption {to_text(part)} holds for every two jobs in both orders, so "
                    f"it makes all jobs equal in {left}."
                )


def _names(formulas: Sequence[Formula]) -> set[str]:
    """The names that the formulas use, without the `i.` and `j.` of assumptions."""
    return {bare_name(name) for formula in formulas for name in formula.names}


def _positive_names(statement: Statement) -> list[str]:
    varied = (*statement.columns, *statement.free_parameters)
    return [name for name in varied if name not in statement.signed]


def _misread_columns(statement: Statement) -> Iterator[str]:
    for column in statement.columns:
        # Whoever gives a name a range knows that it is a column.
        # So does whoever indexes it, or groups by it.
        is_declared = column in (*statement.ranges, *statement.lists, statement.definition.group)
        if not is_declared and (meant := _meant_by(column, statement)):
            yield f"{quoted(column)} is read as a column. Did you mean {meant}?"
    for one, other in combinations(statement.names, 2):
        if "_" in one + other and _JOB_INDEX.sub("", one) == _JOB_INDEX.sub("", other):
            yield f"{quoted(one)} and {quoted(other)} are read as two different numbers."


def _meant_by(column: str, statement: Statement) -> str | None:
    """What a column's name may have been meant as, such as `t` for `s`, or `a*b` for `ab`."""
    definition = statement.definition
    if meant := _meant_as_number(column, statement):
        return meant
    whole = definition.objective.formula
    using = [each for each in statement.formulas if column in each.names and each is not whole]
    terms = (sums.term for formula in using for sums in aggregates(formula.tree))
    # A name that also stands where no variable may, as in a key or a sum, is meant as a column.
    if len(using) == 1 and not any(column in variables(term) for term in terms):
        is_cost = any(using[0] is cost for cost in _costs(statement))
        allowed: Sequence[_Variable] = ()
        if using[0] is definition.duration:
            allowed = _START, _POSITION, _WAITED
        elif is_cost or any(using[0] is condition for condition in definition.require):
            # Beside t or k, as in `c*t`, a formula can well do without C.
            allowed = () if place_variables(using[0]) else (_COMPLETION,)
        for variable in allowed:
            if _stands_for(column, variable, using[0]):
                return f"{variable.name}, the job's {variable.meaning}"
            if product := _with_variable(column, variable, using[0], statement.names):
                return product
        if is_cost and (meant := _FROM_COMPLETION.get(_JOB_INDEX.sub("", column))):
            return meant
    bases = (power.operands[0] for formula in using for power in _powers(formula))
    if column == "e" and Name("e") in bases:
        return "exp(x) for e^x"
    others = set(statement.names) - {column}
    halves = ((column[:at], column[at:]) for at in range(1, len(column)))
    return next((f"{left}*{right}" for left, right in halves if {left, right} <= others), None)


def _meant_as_number(column: str, statement: Statement) -> str | None:
    """For `machine` outside square brackets, and for another word inside them, as in `p[m]`."""
    is_index = any(Name(column) in indices for indices in statement.definition.lists.values())
    for word, aliases in _INDEX_ALIASES.items():
        is_unused = not any(formula.reads(IN_BRACKETS[word]) for formula in statement.formulas)
        if _has_several(word, statement):
            if column == word:
                return f"the number of the {word}, which it is only inside square brackets"
            if is_index and is_unused and column.lower() in aliases:
                return f"{word}, the number of the job's {word}"
    return None


def _stands_for(column: str, variable: _Variable, formula: Formula) -> bool:
    stem = _JOB_INDEX.sub("", column).removesuffix("max").removesuffix("_")
    # A duration that is a single name, such as `time` or `t_j`, is a processing time.
    if variable is not _COMPLETION and isinstance(formula.tree, Name):
        return False
    if stem == variable.name and not (column.endswith("max") and variable is not _COMPLETION):
        return True
    if variable.name in formula.names:
        return False
    if variable is _POSITION and column in _POSITIONS_IN_POWERS:
        return any(column in variables(power) for power in _powers(formula))
    return stem.lower().replace("_", "") in (variable.name.lower(), *variable.aliases)


def _with_variable(
    column: str, variable: _Variable, formula: Formula, known: Sequence[str]
) -> str | None:
    """The product that a name such as `bt` or `Cw` may have been meant as."""
    before, after = column.removesuffix(variable.name), column.removeprefix(variable.name)
    if before != column and (before in known or _COEFFICIENT.fullmatch(before)):
        return f"{before.removesuffix('_')}*{variable.name}"
    # Coefficients seldom come second, and `kg` or `tj` is mostly just a name.
    # So `tb` counts only if b is a known name, or if the formula has no t.
    is_likely = len(after) == 1 and after.isalpha() and after not in "ij"
    is_likely &= variable is not _POSITION and variable.name not in formula.names
    return f"{variable.name}*{after}" if after != column and (after in known or is_likely) else None


def _powers(formula: Formula) -> Iterator[Operation]:
    return operations(formula.tree, {Operator.POWER})


def _flow_times_without_release(statement: Statement) -> Iterator[str]:
    sums = [node for cost in _costs(statement) for node in operations(cost.tree, {Operator.ADD})]
    required = _names(statement.definition.require)
    for column in () if statement.definition.release else statement.columns:
        flow_time = {Name("C"), Operation(Operator.NEGATE, (Name(column),))}
        is_release = _JOB_INDEX.sub("", column) in _RELEASES and column not in required
        if is_release and any(flow_time.issubset(node.operands) for node in sums):
            yield (
                f"C - {column} looks like a flow time, but the jobs have no release times. To "
                f"make {column} one, give --release {column}."
            )


def _unrelated_columns(statement: Statement) -> Iterator[str]:
    """The columns that only a key or an assumption has, as `w` beside the objective's `weight`."""
    used = {*statement.definition.names, statement.definition.group}
    defining = [name for name in statement.names if name in used]
    tied = _names([each for each in statement.assumptions if _names([each]) & set(defining)])
    for column in (name for name in statement.columns if name not in defining):
        similar = [name for name in defining if _share_a_prefix(name, column)]
        if similar or not (column in tied and column in _names(statement.keys)):
            note = f"{quoted(column)} is read as a column, but no duration or cost depends on it."
            yield f"{note} Did you mean {quoted(similar[0])}?" if similar else note


def _share_a_prefix(one: str, other: str) -> bool:
    return one.lower().startswith(other.lower()) or other.lower().startswith(one.lower())


def _bounds_below_zero(statement: Statement) -> Iterator[str]:
    """`B > -1` and `abs(B) < 1` suggest that the claim is meant to cover negative values too."""
    positive, fixed = _positive_names(statement), statement.fixed_parameters
    trees = (without_indices(substitute(each.tree, fixed)) for each in statement.assumptions)
    nodes = (node for tree in trees for node in walk(tree))
    names = {
        bare_name(name): None
        for node in nodes
        if isinstance(node, Operation)
        for name in variables(node)
        if bare_name(name) in positive and _expects_negative(node, name, positive)
    }
    for name in names:
        yield (
            f"An assumption allows for a negative {name}, but {name} is taken to be positive. To "
            f"cover the other values, give --signed {name}."
        )


def _expects_negative(node: Operation, name: str, positive: Sequence[str]) -> bool:
    """Whether the node matters only for a negative value, as `abs(B)` and `B + 1 > 0` do."""
    if node.operator is Operator.ABS:
        return node.operands == (Name(name),)
    if node.operator not in COMPARISONS - {Operator.NOT_EQUAL}:
        return False
    box = {each: ABOVE_ZERO for each in variables(node) if bare_name(each) in positive}
    box["n"] = Interval(1)
    truth = enclose(node, box)
    # `B > 0` only repeats the sign, and `a + b > 0` is not about one name.
    may_hold_below = enclose(node, box | {name: _BELOW_ZERO}).high > 0
    return truth.low == truth.high and may_hold_below and len(box.keys() - {"n"}) == 1


class SpotCheck:
    """A look at some instances of a claim, for what its verdict alone would hide."""

    def __init__(self, trials: Trials, max_jobs: int) -> None:
        self._trials, self._domain = trials, trials.domain
        self._sizes = self._domain.sizes(2, min(max_jobs, _MOST_JOBS))
        self._rng = Random(0)
        self._deadline = min(time.monotonic() + _SECONDS, trials.deadlines.own_work)

    def notes(self, drawn: bool) -> list[str]:
        """The problem's notes on the worst instance and, if `drawn`, on some random ones."""
        instances = [self._trials.worst.instance] if self._trials.worst else []
        if drawn and self._domain.description.statement:
            instances += islice(self._instances(), _DRAWS_FOR_NOTES)
        with suppress(OutOfTime), cut_off_at(self._deadline):
            return next(filter(None, map(self._domain.description.notes, instances)), [])
        return []

    def triviality(self, orders_only: bool) -> list[str]:
        """A warning if the objective was the same for all schedules tried on each instance.

        With `orders_only`, the jobs are dispatched as under a rule.
        """
        if (in_formulas := self._domain.description.in_formulas) is None:
            return []
        tried, have_equal_jobs = 0, True
        for instance in self._instances():
            jobs, deadline = list(range(len(instance))), self._trials.deadlines.of_a_trial()
            shuffled = [self._rng.sample(jobs, len(jobs)) for _ in range(_RANDOM_ORDERS)]
            orders = [jobs, jobs[::-1], *shuffled]
            with suppress(OutsideProblem, BrokenRequirement, OutOfTime), cut_off_at(deadline):
                schedules = [in_formulas.in_order(instance, order) for order in orders]
                feasible = list(filter(instance.allows, schedules))
                if not feasible:
                    continue
                if len(feasible) < len(schedules):
                    return []
                if not orders_only:
                    others = [[jobs], [jobs[:1], jobs[1:]]]
                    others += [[], [jobs[1:]]] if instance.may_reject else []
                    feasible += filter(instance.allows, others)
                if _differ(instance, feasible):
                    return []
                rows = in_formulas.rows(instance)
                have_equal_jobs &= rows.count(rows[0]) == len(rows)
                tried += 1
        if tried < _FEWEST_TO_WARN:
            return []
        why = " Their jobs were all equal." if have_equal_jobs else ""
        return [
            f"On each of {tried} random instances every order that was tried cost the same, so "
            f"the claim seems to be trivially true.{why}"
        ]

    def _instances(self) -> Iterator[Instance]:
        domain, rng = self._domain, self._rng
        small = self._sizes[: SMALL_JOBS - 1]
        for _ in range(_DRAWS if small else 0):
            if time.monotonic() > self._deadline or domain.sampling is None:
                return
            jobs = rng.choice(self._sizes if rng.random() < _CHANCE_OF_ANY_SIZE else small)
            instance = self._trials.build(awkward(domain.sampling, rng, jobs), rng, fall_back=True)
            if instance is not None and len(instance) > 1 and self._trials.covers(instance):
                yield instance


def _differ(instance: Instance, schedules: list[Runs]) -> bool:
    """Whether their values differ by more than rounding."""
    valued = sorted(((instance.value(runs), runs) for runs in schedules), key=itemgetter(0))
    best, worst = valued[0][1], valued[-1][1]
    least, most = fraction(valued[0][0]), fraction(valued[-1][0])
    run = Witness(instance, Reason.RATIO, instance.named(worst), most, instance.named(best), least)
    return run.exceeds(Fraction(1))
