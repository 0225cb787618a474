"""Handing a schedule from a search on the transition system to the evaluator."""

from detsched.incumbent import EngineFault, Search
from detsched.problems import Custom, Instance, Runs
from detsched.problems.custom.transitions.exact import ExactSteps

# Past these, to follow a schedule twice would take a good part of a search's time. A job has a
# span for each stage and each unavailable period.
_MOST_JOBS_COMPARED, _MOST_SPANS_COMPARED = 200, 2000


def runs_at_once(instance: Instance) -> Runs | None:
    """A feasible schedule that takes no search, if there is one: `any_runs`, or rejecting all."""
    runs = instance.any_runs()
    if not isinstance(instance, Custom) or instance.allows(runs):
        return runs
    return [] if instance.may_reject else None


def offer_if_feasible(search: Search[Custom], runs: Runs) -> None:
    """`Search.offer`, unless the structure or a guard forbids the schedule.

    A feature is stated twice, in the transition system and in the evaluator. Past the basic ones,
    both follow each short schedule that is offered, and a difference is an error. That cannot
    reveal a guard which is too strict, since what it forbids is never offered: only a test against
    enumeration does.
    """
    system, is_incumbent = search.instance.transitions, runs is search.runs
    jobs = len(search.instance)
    is_long = jobs > _MOST_JOBS_COMPARED or jobs * len(system.spans) > _MOST_SPANS_COMPARED
    if is_long and not system.is_basic:
        if not (is_incumbent or search.instance.allows(search.instance.tidy(runs))):
            return
    elif not system.is_basic:
        if system.structure.fault(runs := search.instance.tidy(runs)) and not is_incumbent:
            return
        value = ExactSteps(system).value(runs)
        if value is None and not is_incumbent:
            return
        if value != search.instance.value(runs):
            raise EngineFault("the transition system and the evaluator disagree on a schedule")
    if not is_incumbent:
        search.offer(runs)
