"""`compare`: several methods on one instance, the user's own algorithms among them.

`run_algorithm` gives a user's algorithm a `Result`, as a built-in method has. `run_method` lets
`check` call a built-in method as it does a user's algorithm.
"""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Unpack

from gmpy2 import mpq

from detsched.descriptions import describe
from detsched.methods import find, likely_names, screen
from detsched.problems import Instance, Refusal
from detsched.problems.display import cell_text, html_table, to_frame
from detsched.problems.numbers import nearest_float, ratio_text, rational, rounded
from detsched.solving.one_method import notes_in_time, solve
from detsched.solving.options import DEFAULT_SECONDS, Options, check_instance, checked_seconds
from detsched.solving.result import (
    Improvement,
    Result,
    Status,
    Stopped,
    contradiction,
    distinct_notes,
)
from detsched.user_code import NamedAlgorithm, Runner
from detsched.user_code.algorithms import MethodList, by_name, names_a_file
from detsched.user_code.command import Failure
from detsched.witness import SMALL_JOBS, Algorithm, Reason

if TYPE_CHECKING:
    from pandas import DataFrame

# A call needs some limit, and one of a year is none in practice.
_LONGEST_CALL = 365 * 24 * 3600
_FRAME_COLUMNS = (
    *("method", "status", "stopped", "objective", "lower_bound", "gap", "ratio", "guarantee"),
    *("seconds", "rests_on", "objective_exact", "lower_bound_exact", "message"),
)


class Comparison(list[Result]):
    """The results of `compare`: a list that shows as a table in a notebook."""

    def to_pandas(self) -> "DataFrame":
        """A row for each method. `ratio` is to the best proven bound."""
        measured = [None if ratio is None else nearest_float(ratio) for ratio in ratios(self)]
        rows = [result.to_dict() | {"ratio": ratio} for result, ratio in zip(self, measured)]
        frame = to_frame({field: [row[field] for row in rows] for field in _FRAME_COLUMNS})
        return frame.astype(dict.fromkeys(("objective", "lower_bound", "gap", "ratio"), float))

    def readable(self) -> dict[str, list[str]]:
        """The columns that people see."""
        ended = (Stopped.PROVED, Stopped.FINISHED)
        return {
            "method": [result.method for result in self],
            "status": [str(r.status if r.stopped in ended else r.stopped) for r in self],
            "objective": [cell_text(result.objective) for result in self],
            "ratio to bound": ["-" if r is None else ratio_text(r) for r in ratios(self)],
            "guarantee": ["-" if r.guarantee is None else str(r.guarantee) for r in self],
            "rests on": [cell_text(result.rests_on) for result in self],
            "seconds": [f"{result.seconds:.2f}" for result in self],
        }

    def _repr_html_(self) -> str:
        columns = self.readable()
        if any(result.message for result in self):
            columns["message"] = [result.message or "" for result in self]
        caption = (self[0].name or self[0].problem) if self else "no results"
        caption = ". ".join([caption, *distinct_notes(self)])
        return html_table(caption, list(columns), zip(*columns.values()))


def compare(
    instance: Instance,
    methods: MethodList | None = None,
    *,
    on_method: Callable[[str, int], None] | None = None,
    **options: Unpack[Options],
) -> Comparison:
    """Run several methods on one instance.

    Your functions run in a process of their own. One that raises, overruns or returns an invalid
    schedule gives a result with no schedule and a `message`.

    Args:
        instance: The instance.
        methods: Each is a name, a function from an instance to a schedule, or "FILE.py:FUNCTION". A
            dict gives functions other names. By default, every method that applies.
        on_method: Called before each method, with its name and the number of methods.
        **options: Those of `solve`, so the time limit is for each method.

    Returns:
        A list with a result for each method. After Ctrl-C the last is "interrupted".

    Raises:
        InputError: If a method is unknown, or an option is invalid.
    """
    check_instance(instance)
    named = by_name(instance.problem, likely_names(instance) if methods is None else methods)
    algorithms = [_screened(instance, name, given) for name, given in named.items()]
    seconds = min(checked_seconds(options.get("time_limit", DEFAULT_SECONDS)), _LONGEST_CALL)
    results = Comparison()
    with ExitStack() as stack:
        # A file that does not load is reported before any method has spent its time.
        runners = {
            algorithm.name: stack.enter_context(Runner(algorithm, seconds))
            for algorithm in algorithms
            if not algorithm.method
        }
        for algorithm in algorithms:
            if on_method:
                on_method(algorithm.name, len(algorithms))
            try:
                results.append(
                    solve(instance, algorithm.method, **options)
                    if algorithm.method
                    else _run_once(runners[algorithm.name], instance)
                )
            except Refusal:
                # That a model is too large may show only as it is built.
                if methods is not None:
                    raise
                continue
            if results[-1].stopped == Stopped.INTERRUPTED:
                break
    if any(result.schedule is not None for result in results):
        results[:] = [_refuted(r) if r.status == Status.INFEASIBLE else r for r in results]
    return results


def _refuted(result: Result) -> Result:
    message = contradiction(result.method)
    return replace(result, stopped=Stopped.ENGINE_FAULT, message=message, rests_on=None)


def _screened(instance: Instance, name: str, given: str | Algorithm) -> NamedAlgorithm:
    """Raises now if a file is missing, or if a method plainly refuses the instance."""
    if not isinstance(given, str):
        return NamedAlgorithm(name, function=given)
    if names_a_file(name):
        return NamedAlgorithm.of(name, None, instance.problem)
    screen(instance, name)
    method = describe(instance).method(name).name
    return NamedAlgorithm(method, method=method)


def _run_once(runner: Runner, instance: Instance) -> Result:
    try:
        result = run_algorithm(runner, instance)
    except KeyboardInterrupt:
        name = runner.algorithm.name
        return Result(instance, name, Stopped.INTERRUPTED, None, None, None, None, 0)
    finally:
        runner.close()
    if result.objective is None:
        return result
    found = Improvement(result.seconds, rounded(result.objective), None, None, result.method)
    notes = notes_in_time(instance, time.monotonic() + DEFAULT_SECONDS)
    return replace(result, stages=[result.method], history=[found], notes=notes)


def run_algorithm(runner: Runner, instance: Instance) -> Result:
    """One call of a user's algorithm. It proves no bound, and a failure leaves only a message."""
    run = runner.run(instance)
    name, seconds, value = runner.algorithm.name, round(runner.seconds, 6), run.objective
    if value is None:
        stopped = Stopped.TIME_LIMIT if run.reason == Reason.TIMEOUT else Stopped.FINISHED
        message = f"{run.reason}: {run.message}"
        return Result(instance, name, stopped, None, None, None, None, seconds, message=message)
    return Result(instance, name, Stopped.FINISHED, run.schedule, value, None, None, seconds)


def run_method(name: str, instance: Instance, timeout: float) -> object:
    """A built-in method's schedule, for a `Runner` that tests it as it would a user's algorithm."""
    method = find(instance.problem, name)
    if not method.searches:
        return method.function(instance)
    result = solve(instance, method.name, time_limit=timeout)
    if method.guarantee and result.status != Status.OPTIMAL and len(instance) > SMALL_JOBS:
        # An exact search that was cut short claims nothing of the schedule that it has so far.
        raise Failure(Reason.TIMEOUT, f"no optimum in {timeout:g} seconds ({result.stopped})")
    return result.schedule


def ratios(results: Sequence[Result], against: Fraction | None = None) -> list[mpq | None]:
    """Each objective over `against`, by default the best proven bound among the results.

    Where `against` is 0 or negative, only an equal objective has a ratio. The others get None.
    """
    if against is None:
        against = max((r.lower_bound for r in results if r.lower_bound is not None), default=None)

    def ratio(objective: Fraction | None) -> mpq | None:
        if objective is None or against is None:
            return None
        if objective == against:
            return mpq(1)
        return rational(objective) / rational(against) if against > 0 else None

    return [ratio(result.objective) for result in results]
