"""The methods that any problem can have, which do what its description says."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count

from detsched.descriptions.catalogue import describe, formulate
from detsched.descriptions.stages import Stage
from detsched.incumbent import MemoryUp, Noted, PrecisionReached, Search
from detsched.problems import Instance, Refusal
from detsched.problems.evaluation import to_runs
from detsched.search.lns.loop import Solve, improve_by_parts
from detsched.search.offering import runs_at_once


def auto(search: Search[Instance]) -> None:
    """Chain the problem's stages on one search, and give `hybrid` the time that they leave."""
    _own_stages(search)
    description = describe(search.instance)
    if description.parts and not description.method("hybrid").why_not(search.instance):
        _run([Stage("hybrid", partial(_improve, search, whole=None))], search)


def hybrid(search: Search[Instance]) -> None:
    _improve(search, whole=_as_one_part)


def _as_one_part(search: Search[Instance]) -> None:
    """What `auto` would do before its own `hybrid`."""
    instance = search.instance
    if method := describe(instance).shortcut(instance):
        search.begin(method.name)
        search.raise_bound(search.offer(to_runs(instance, method.function(instance))))
    else:
        _own_stages(search)


def _improve(search: Search[Instance], whole: Solve | None) -> None:
    parts = describe(search.instance).parts
    assert parts is not None
    if search.runs is None and (runs := runs_at_once(search.instance)) is not None:
        search.offer(runs)
    if search.runs is None and (whole or search.remaining < math.inf):
        _find_any_schedule(search)
    if search.runs is not None:
        improve_by_parts(search, parts(_own_stages), whole)


def _find_any_schedule(search: Search[Instance]) -> None:
    """The problem's stages, with new seeds, until there is a schedule. With no deadline, once."""
    settings = search.settings
    try:
        for seed in count(settings.seed + 1):
            search.check_time()
            search.settings = replace(settings, any_schedule=True, seed=seed)
            _own_stages(search)
            if search.done or search.remaining == math.inf:
                break
    finally:
        search.settings = settings
    search.begin("hybrid")


def _own_stages(search: Search[Instance]) -> None:
    _run((describe(search.instance).stages or _start_then_brute_force)(search), search)


def _run(stages: Iterable[Stage], search: Search[Instance]) -> None:
    """One after another, until the gap is closed or they run out."""
    description = describe(search.instance)
    for name, run, share in stages:
        if search.done:
            return
        if run is None:
            method = description.method(name)
            if method.why_not(search.instance):
                continue
            run = partial(method.function, search)
        search.check_time()
        search.begin(name)
        with search.share_of_time(share):
            try:
                run()
            except (Refusal, PrecisionReached, MemoryUp) as reason:
                search.report(Noted(f"{name} could not go on: {reason}"))


def _start_then_brute_force(search: Search[Instance]) -> Iterator[Stage]:
    describe(search.instance).quick_start(search)
    yield Stage("brute-force")


def cpsat(search: Search[Instance]) -> None:
    _solve_model(search, "cpsat")


def milp(search: Search[Instance]) -> None:
    _solve_model(search, "milp")


def _solve_model(search: Search[Instance], method: str) -> None:
    from detsched.models.exactness import solve_model

    solve_model(search, formulate, method)
