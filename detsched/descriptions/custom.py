"""A problem of the user's own, stated in formulas."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from detsched.descriptions.custom_picture import PICTURE
from detsched.descriptions.description import Description
from detsched.descriptions.dimensions import column_dimensions
from detsched.descriptions.in_formulas import InFormulas
from detsched.descriptions.method import Rows
from detsched.descriptions.stages import Stage
from detsched.descriptions.table import Holds, Table, named_table
from detsched.incumbent import Infeasible, Search
from detsched.models.formulation import Brief, Formulation
from detsched.problems import Custom, InputError, Runs
from detsched.problems.custom.growth import rounding_notes
from detsched.problems.custom.slips import slip_notes
from detsched.problems.custom.statement import Statement
from detsched.problems.custom.transitions.analysis import Analysis
from detsched.problems.custom.transitions.features import EVERY_FEATURE, FIELD_FEATURES
from detsched.problems.formulas import MACHINE, RESERVED_NAMES, Name
from detsched.problems.formulas.tree import IN_BRACKETS
from detsched.sampling.custom import sampling
from detsched.search.lagrangian import applicability
from detsched.search.lns.custom import of_custom

# `subset-dp` needs no incumbent up to so many jobs, unless more machines than that differ.
_JOBS_AT_ONCE = 6
# The annealing before `subset-dp` ends after so many rounds with no gain, or this share of time.
_SHORT_PATIENCE, _SHORT_SHARE = 3, 0.15
# If `subset-dp` does not finish, the rest of the time is left to improve the schedule.
_SUBSETS_SHARE = 0.85
_SHARE_BEFORE_HYBRID = 0.85
# With fewer jobs, `subset-dp` is done before the multipliers are tuned.
_FEWEST_PRICED_JOBS = 11
# Up to this size `priced-dp` finds good schedules sooner than annealing does. With more jobs, it
# needs a good one to take its first multipliers from.
_JOBS_PRICED_FROM_A_RULE = 50
# Where its doubles cannot tell schedules apart, `subset-dp` must still have time to finish.
_PRICED_SHARE_BEFORE_SUBSETS = 0.4

_SEARCH = "detsched.search"
_ROWS = Rows("custom")
# A model has at least one move for each job at each position.
_MODEL_JOBS = 250
# If the incumbent prunes few labels, `subset-dp` takes a minute or two on so many jobs.
_SUBSET_JOBS = 20
# A shortest path of `priced-dp` takes n² steps for each time, and some seconds at this size.
_PRICED_JOBS = 300
# One step can take long if the clock gains many digits, which it cannot do in so few jobs.
_EXACT_INLINE_JOBS = 7
# `subset-dp` takes about 10 ms at this size. Some fields need fewer jobs: see `_oracle_jobs`.
_ORACLE_JOBS = 7
# Up to this size an exact evaluation of short numbers takes milliseconds.
_LOCAL_INLINE_JOBS = 100

# A window is followed by all the later jobs in exact numbers, which is slow past this size.
_HYBRID_JOBS = 1000

_rule = partial(_ROWS.heuristic, cost="O(n log n)", supports=FIELD_FEATURES)
_PRICED = _ROWS.search(
    "priced-dp",
    f"{_SEARCH}.lagrangian.method:for_custom",
    "Beam search with a Lagrangian time-indexed bound",
    "exponential",
    # Its beam has a greatest width, at which it ends without a proof.
    guarantee=None,
    objection=applicability.why_not_custom,
    supports=applicability.SUPPORTED,
    max_jobs=_PRICED_JOBS,
)
# In the order in which `methods` lists them: auto, the models, the exact searches, the heuristics.
# A row supports `BASIC_FEATURES` unless it lists others.
_METHODS = (
    _ROWS.auto(supports=FIELD_FEATURES, inline_jobs=_EXACT_INLINE_JOBS),
    *_ROWS.models(
        max_jobs=_MODEL_JOBS,
        objection="detsched.models.custom.linearity:why_no_model",
        supports=FIELD_FEATURES,
    ),
    _ROWS.hybrid(max_jobs=_HYBRID_JOBS, supports=FIELD_FEATURES),
    _ROWS.brute_force(
        f"{_SEARCH}.brute_force:for_custom",
        objection=f"{_SEARCH}.brute_force:why_not_custom",
        supports=FIELD_FEATURES,
        inline_jobs=_EXACT_INLINE_JOBS,
    ),
    _ROWS.subset_dp(
        f"{_SEARCH}.dp.custom:subset_dp",
        "O(2^n·n·states)",
        objection=f"{_SEARCH}.dp.custom:why_not",
        supports=EVERY_FEATURE,
        max_jobs=_SUBSET_JOBS,
        inline_jobs=_EXACT_INLINE_JOBS,
    ),
    _PRICED,
    _ROWS.search(
        "local-search",
        f"{__name__}:_local_search",
        "Simulated annealing from the best rule, with a bound from sorting",
        "O(n) a move",
        guarantee=None,
        supports=EVERY_FEATURE,
        inline_jobs=_LOCAL_INLINE_JOBS,
    ),
    _rule("spt", "Shortest first"),
    _rule("wspt", "By rising duration over weight"),
    _rule("edd", "Earliest due date first"),
    _rule("release-order", "In the order of release"),
    _rule("growth-ratio", "By rising base over growth"),
)


def _best_rule(search: Search[Custom]) -> None:
    from detsched.heuristics.custom.rules import by_every_rule
    from detsched.search.local_search.custom import Improver

    Improver(search).offer_best_rule(by_every_rule)


def _local_search(search: Search[Custom]) -> None:
    from detsched.heuristics.custom.rules import by_every_rule
    from detsched.search.local_search.custom import local_search

    local_search(search, by_every_rule)


def _stages(search: Search[Custom]) -> Iterator[Stage]:
    """What `auto` runs: the best rule, the exact methods that may finish, and local search."""
    jobs, structure = len(search.instance), search.instance.structure
    if search.runs is None and structure.any_runs() is None:
        raise Infeasible(message="no schedule keeps each group together and meets 'precedence'")
    has_many_machines = structure.machines_differ and structure.most_runs > _JOBS_AT_ONCE
    if jobs <= _JOBS_AT_ONCE and not has_many_machines:
        yield Stage("subset-dp")
        return
    from detsched.heuristics.custom.rules import by_every_rule
    from detsched.search.local_search.custom import PATIENCE, Improver

    improver = Improver(search)
    improver.offer_best_rule(by_every_rule)
    if search.runs is None:
        from detsched.bounds.custom import rule_out

        analysis = Analysis(search.instance.transitions)
        yield Stage("bound", partial(rule_out, search, analysis), _SHORT_SHARE)
    is_priced = jobs >= _FEWEST_PRICED_JOBS and not _PRICED.why_not(search.instance)
    # On few jobs `priced-dp` soon gives a proof, which the simple bounds would only delay.
    bound_waits = is_priced and jobs <= _SUBSET_JOBS
    if not bound_waits:
        yield Stage("bound", improver.bound)
    if is_priced:
        if jobs > _JOBS_PRICED_FROM_A_RULE:
            # Without it, step deterioration with tardiness ends 12% worse at 200 jobs.
            yield Stage("local-search", partial(improver.improve, 1), _SHORT_SHARE)
        share = _SUBSETS_SHARE if jobs > _SUBSET_JOBS else _PRICED_SHARE_BEFORE_SUBSETS
        yield Stage(_PRICED.name, partial(_PRICED.function, search), share)
    if bound_waits:
        yield Stage("bound", improver.bound)
    if jobs <= _SUBSET_JOBS:
        # A better incumbent prunes more labels: it nearly halves the time for lateness at 18 jobs.
        yield Stage("local-search", partial(improver.improve, _SHORT_PATIENCE), _SHORT_SHARE)
        yield Stage("subset-dp", share=_SUBSETS_SHARE)
    # With no deadline, it has to end by itself.
    patience = PATIENCE if search.remaining == math.inf else math.inf
    share = _SHARE_BEFORE_HYBRID if jobs <= _HYBRID_JOBS else 1
    yield Stage("local-search", partial(improver.improve, patience), share)


def _formulate(instance: Custom, brief: Brief) -> Formulation:
    from detsched.models.custom.linearity import POSITIONAL_FEATURES
    from detsched.models.custom.model import PositionalModel
    from detsched.models.custom.network.model import NetworkModel

    is_simple = instance.transitions.has_only(POSITIONAL_FEATURES)
    return (PositionalModel if is_simple else NetworkModel)(instance, brief)


def _oracle_jobs(statement: Statement) -> int:
    """A job less for each field that multiplies the partial schedules that have to be kept."""
    definition = statement.definition
    # Where it matters when a batch begins, all the ways to cut each order may have to be kept.
    is_timed = "t" in definition.duration.names or definition.release is not None
    is_timed |= definition.has_varying_setup(statement.parameters)
    multipliers = (
        is_timed and definition.setup is not None and definition.group is None,
        definition.machines_differ,
        definition.stages > 1,
        definition.rejection is not None,
    )
    return _ORACLE_JOBS - sum(multipliers)


def _table(statement: Statement) -> Table:
    dimensions = column_dimensions(statement)
    definition = statement.definition
    after = [definition.precedence] if isinstance(definition.precedence, str) else []
    if "id" in after:
        raise InputError("'precedence' names a column of predecessors, which cannot be the ids")
    columns = {c.field: c for c in named_table([*statement.columns, *after]).columns}
    for name in statement.columns:
        columns[name] = replace(columns[name], inferred=dimensions[name])
    for name in statement.lists.keys() & columns.keys():
        by_machine = set(statement.lists[name]) == {Name(MACHINE)}
        machines = max(definition.machines, definition.stages) if by_machine else None
        columns[name] = replace(columns[name], is_list=True, machines=machines)
    for name in after:
        columns[name] = replace(columns[name], holds=Holds.PREDECESSORS)
    if (group := definition.group) and not any(group in each.names for each in statement.formulas):
        columns[group] = replace(columns[group], holds=Holds.LABEL)
    meanings = RESERVED_NAMES | dict.fromkeys(statement.parameters, "a parameter")
    reserved = {name: meanings[name] for name in meanings if name in definition.names}
    for word, name in IN_BRACKETS.items():
        if any(formula.reads(name) for formula in statement.formulas):
            reserved.setdefault(word, f"in brackets the number of {name}")
    return Table(tuple(columns.values()), reserved=reserved, group=group)


def _from_statement(statement: Statement) -> Description[Custom]:
    return replace(
        DESCRIPTION,
        statement=statement,
        table=_table(statement),
        sampling=sampling(statement),
        quick_optimum_jobs=_oracle_jobs(statement),
        in_formulas=_in_formulas([statement]),
    )


def _surely_valid(instance: Custom) -> bool:
    return Analysis(instance.transitions).is_always_defined


def _notes(instance: Custom) -> list[str]:
    from detsched.problems.custom.transitions.idle_time import idle_time_notes

    slips = slip_notes(instance)
    return slips + idle_time_notes(instance.transitions) + rounding_notes(instance.evaluator)


def _in_formulas(statements: list[Statement]) -> InFormulas[Custom]:
    return InFormulas(
        parameters=lambda instance: instance.evaluator.parameters,
        rows=lambda instance: instance.evaluator.rows,
        in_order=_in_order,
        statements=lambda _choices, _cases: statements,
        identical=lambda instance: instance.transitions.identical_jobs,
    )


def _in_order(instance: Custom, order: list[int]) -> Runs:
    from detsched.heuristics.custom import in_order

    return in_order(instance, order)


DESCRIPTION: Description[Custom] = Description(
    Custom,
    field_help={
        "duration": "how long a job takes, such as 'a + b*t'. It implies --problem custom",
        "objective": "a name such as weighted-tardiness, or a formula such as 'max(C) + sum(w*C)'",
        "parameters": "a number or a list that all jobs share, such as B=0.1, V=1,2,2 or V=[3]. "
        "With no value, it is varied",
        "release": "the earliest start of a job, such as its column r",
        "start": "when the machines become free",
        "machines": "how many machines. They differ if a formula has p[machine] or the like",
        "setup": "the setup before each batch",
        "require": "a condition that every job must meet, such as 'C <= due'. May be repeated",
        "precedence": "the column of each job's predecessors, such as 'door; lid'",
        "rejection": "the penalty at which a job may be left out, such as its column e",
        "stages": "how many machines each job passes in turn, in a permutation flow shop",
        "batches": "the most batches",
        "group": "the column whose equal values make one batch",
        "unavailable": "a period in which no job runs, such as 15..20. May be repeated",
    },
    picture=PICTURE,
    in_formulas=_in_formulas([]),
    surely_valid=_surely_valid,
    notes=_notes,
    from_statement=_from_statement,
    declared=_METHODS,
    stages=_stages,
    last_start=_best_rule,
    oracle="subset-dp",
    quick_optimum_jobs=_ORACLE_JOBS,
    parts=of_custom,
    formulate=_formulate,
)
