"""Results, timetables, verdicts and counterexamples, as the commands show them to people."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from typing import TYPE_CHECKING

from detsched.cli.output import print_table, say, visible
from detsched.files.atomic import check_target
from detsched.incumbent import RestsOn
from detsched.problems import Evaluation, InputError, Instance, OutsideProblem, Refusal, evaluate
from detsched.problems.evaluation import remarks, row_count
from detsched.problems.instance import Detail
from detsched.problems.numbers import Real, ratio_text, short_text, wide_float
from detsched.problems.records import Json
from detsched.solving import Improvement, Result, Status
from detsched.solving.result import distinct_notes
from detsched.solving.side_by_side import Comparison
from detsched.witness import Outcome, Witness

if TYPE_CHECKING:
    from detsched.checking import CheckResult
    from detsched.validate import Verdict

PICTURES = (".png", ".svg", ".pdf")
_DIGITS = 10
_ROWS_SHOWN = 40
_ROWS_OF_A_WHOLE_TIMETABLE = 2000
# Evaluating all of a longer schedule once more, only to show its start, would delay the answer.
_MOST_JOBS_EVALUATED = 10_000


@contextmanager
def naming(file: str, at: int = 1, count: int = 1) -> Iterator[None]:
    """Say which instance a method refuses, or which turns out to break its problem's definition."""
    try:
        yield
    except (Refusal, OutsideProblem) as error:
        place = f"{file}, instance {at}" if count > 1 else file
        kind = Refusal if isinstance(error, Refusal) else OutsideProblem
        raise kind(f"{place}: {error}") from None


def check_outputs(source: str | None, *targets: tuple[str | None, Iterable[str]]) -> None:
    """Refuse now what could not be written once the work is done."""
    for path, suffixes in targets:
        if path is not None:
            check_target(path, suffixes)
            if source and os.path.realpath(path) == os.path.realpath(source):
                raise InputError(f"{path}: this would overwrite the input")


def progress_text(step: Improvement) -> str:
    objective, bound = _number(step.objective) or "-", _number(step.lower_bound) or "-"
    return f"{step.stage}: objective {objective}  bound {bound}  gap {_gap(step.gap) or '-'}"


def print_results(results: Sequence[Result]) -> None:
    """One result with its timetable, or a table with a row for each instance."""
    if len(results) == 1:
        _print_result(results[0])
    else:
        rows = (
            [r.name or at, r.status, r.stopped, _number(r.objective), _number(r.lower_bound)]
            + [_gap(r.gap), f"{r.seconds:.2f}", r.rests_on]
            for at, r in enumerate(results, 1)
        )
        numbers = ["objective", "bound", "gap", "seconds"]
        print_table(["instance", "status", "stopped", *numbers, "rests on"], rows, right=numbers)
    _print_notes(results, [result.name or result.problem for result in results])


def print_comparison(results: Comparison) -> None:
    columns = results.readable()
    numbers = ["objective", "ratio to bound", "guarantee", "seconds"]
    print_table(list(columns), zip(*columns.values()), right=numbers)
    _print_notes(results, columns["method"])


def print_evaluation(evaluation: Evaluation) -> None:
    say(f"valid, {evaluation.instance.objective_name} {_number(evaluation.objective)}\n")
    _print_timetable(evaluation, _ROWS_OF_A_WHOLE_TIMETABLE, len(evaluation.runs))
    _note_rounding([evaluation.instance])


def _print_result(result: Result) -> None:
    stages = f" ({', '.join(result.stages)})" if result.stages not in ([], [result.method]) else ""
    say(f"{visible(result.name or result.problem)}: {result.status} ({result.stopped})")
    say(f"method {result.method}{stages}, {result.seconds:.2f} s")
    if result.rests_on:
        claim = "bound" if result.status in (Status.FEASIBLE, Status.UNKNOWN) else "proof"
        search = "" if result.rests_on == RestsOn.ARITHMETIC else "the search of "
        say(f"the {claim} rests on {search}{result.rests_on}")
    if result.schedule is None:
        if result.status == Status.UNKNOWN:
            bound = _number(result.lower_bound)
            say("no schedule was found, but there may be one" + f", bound {bound}" * bool(bound))
        return
    summary = f"{visible(result.instance.objective_name)} {_number(result.objective)}"
    if result.status != Status.OPTIMAL and result.lower_bound is not None:
        summary += f", bound {_number(result.lower_bound)}"
        summary += "" if result.gap is None else f", gap {_gap(result.gap)}"
    elif result.status != Status.OPTIMAL and result.guarantee:
        summary += f", at most {result.guarantee} times the optimum"
    say(summary + "\n")
    print_schedule(result)


def _print_notes(results: Sequence[Result], labels: Sequence[str]) -> None:
    _note_rounding(result.instance for result in results)
    for note in distinct_notes(results):
        say(f"\n{visible(note)}")
    for label, result in zip(labels, results):
        if result.message:
            say(visible(f"{label}: {result.message}"))


def _note_rounding(instances: Iterable[Instance]) -> None:
    if any(instance.is_rounded for instance in instances):
        say(
            "\nIrrational or very long values are rounded: optimal is for the rounded values, "
            "to within a relative 1e-40."
        )


def _number(value: Real | str | None) -> str | None:
    if value is None:
        return None
    return short_text(wide_float(value) if isinstance(value, str) else value, _DIGITS)


def _gap(gap: float | None) -> str | None:
    if gap is None:
        return None
    return "0" if gap == 0 else f"{gap:.2%}" if gap >= 1e-4 else f"{gap:.1e}"


def print_schedule(result: Result) -> None:
    """The timetable of a result that has a schedule."""
    instance, schedule = result.instance, result.schedule or []
    if len(instance) <= _MOST_JOBS_EVALUATED or result.objective is None:
        evaluation = evaluate(instance, schedule)
        _print_timetable(evaluation, _ROWS_SHOWN, len(evaluation.runs))
        return
    first = [run[:_ROWS_SHOWN] for run in schedule[:_ROWS_SHOWN]]
    wanted = set(chain.from_iterable(first))
    position = {job: at for at, job in enumerate(instance.ids) if job in wanted}
    runs = [[position[job] for job in run] for run in first]
    _print_timetable(Evaluation(instance, runs, result.objective), _ROWS_SHOWN, len(schedule))


def _print_timetable(evaluation: Evaluation, most: int, run_count: int) -> None:
    instance, columns = evaluation.instance, evaluation.readable(most)
    details = evaluation.details.items()
    numeric = ["start", "end", *(name for name, cells in details if any(map(_is_number, cells)))]
    if not any(map(instance.run_label, evaluation.runs[:1])):
        numeric.append(instance.run_name)
    headers = list(columns)
    print_table(headers, zip(*columns.values()), right=numeric, keys=headers.index("job") + 1)
    if (rows := row_count(instance, len(evaluation.rejected))) > most:
        what = "jobs" if rows == len(instance) else "rows"
        runs = f" in {run_count:,} runs" if run_count > 1 else ""
        say(f"\nThe first {most:,} of {rows:,} {what}{runs}. --json gives them all.")
    if sentences := remarks(instance, evaluation.runs):
        say("".join(f"\n{visible(sentence)}" for sentence in sentences))


def _is_number(detail: Detail) -> bool:
    return not isinstance(detail, bool | str | None)


def print_verdicts(verdicts: "Sequence[Verdict]") -> None:
    rows = (
        [v.claim, v.word, v.expected, v.trials, v.undecided, v.largest]
        + [v.worst_ratio and ratio_text(v.worst_ratio)]
        for v in verdicts
    )
    numbers = ["trials", "undecided", "largest", "worst ratio"]
    print_table(["claim", "verdict", "expected", *numbers], rows, right=numbers)
    for verdict in verdicts:
        if verdict.message:
            say(f"\n{verdict.claim}: {verdict.message}")
        if verdict.witness:
            say(f"\n{verdict.claim} is refuted by")
            print_witness(verdict.witness)


def print_check(result: "CheckResult") -> None:
    claim = "optimal" if result.ratio == 1 else f"within {result.ratio} of the optimum"
    say(f"claim: {visible(result.subject)} is {claim}")
    sizes = f" of up to {result.largest:,} jobs" if result.largest > 1 else ""
    if result.proof:
        say("\n".join(["proved for every number of jobs", *result.remarks(), ""]))
        say("\n".join([result.proof.claim, *result.proof.lines()]))
        if result.trials:
            say(f"\nA search of {result.trials:,} trials{sizes} agrees.")
        return
    trials = "1 trial" if result.trials == 1 else f"{result.trials:,} trials"
    say(f"{result.verdict} after {trials}{sizes}")
    for note in (*result.remarks(), *_check_notes(result)):
        say(note)
    _print_worst(result)


def _check_notes(result: "CheckResult") -> Iterator[str]:
    yield from filter(None, (result.fault, result.reason))
    if result.verdict == Outcome.HOLDS:
        yield "This is evidence, and no proof."
        for why, count in result.passed_over.items():
            yield f"Passed over: {count:,} more, on which {why}."
    if result.attempt and result.verdict != Outcome.INCONCLUSIVE:
        subject = "" if result.ratio == 1 else " that the rule is even optimal"
        yield f"No proof{subject}: {result.attempt.reason}"
        if result.verdict == Outcome.HOLDS and result.attempt.steps:
            yield from (*result.attempt.definitions, *result.attempt.steps[-1].lines())
    if limit := result.limit:
        yield (
            f"On {len(limit.instance):,} jobs it gave no schedule ({limit.reason}: "
            f"{visible(limit.message)}). That refutes nothing, and later trials had fewer jobs."
        )
    if result.printed:
        text = visible(repr(result.printed[1][:60]))
        yield f"It printed {text} on {result.printed[0]!r}. Its output is otherwise discarded."


def _print_worst(result: "CheckResult") -> None:
    if not ((worst := result.worst) and (result.witness or worst.ratio != 1)):
        return
    say(f"\nworst ratio {ratio_text(worst.ratio, result.ratio)}, on" if worst.ratio else "")
    print_witness(worst)
    closing = [
        result.keys,
        worst.confirmed_by and f"The optimum is confirmed by {worst.confirmed_by}.",
        result.sent and f"It was sent this line:\n{result.sent}",
    ]
    if any(closing):
        say("\n".join(["", *filter(None, closing)]))


def print_witness(witness: Witness) -> None:
    """The instance, then the algorithm's schedule beside the best one."""
    instance = witness.instance
    say(f"{instance.problem}: {visible(', '.join(_field_phrases(instance)))}")
    jobs = (list(map(_unquoted, row)) for row in islice(instance.json_rows(), _ROWS_SHOWN))
    print_table(instance.job_fields, jobs, right=instance.job_fields[1:])
    say()
    if witness.message:
        say(f"{witness.reason}: {visible(witness.message)}")
    if witness.schedule is not None or witness.optimal_schedule is not None:
        headers, *rows = witness.side_by_side()
        print_table(headers, rows)
    _note_rounding([instance])


def _field_phrases(instance: Instance) -> Iterator[str]:
    """Such as "setup 30", and "setup of G1 5" for a field that lists records."""
    plain = instance.plain_fields()
    stated = [f"{field} {value}" for field, value in plain.items()]
    yield from stated
    for field, value in instance.json_fields().items():
        # `plain_fields` may already have spelt out a field that is a table of numbers.
        yield from (phrase for phrase in _nested_phrases(field, value) if phrase not in stated)


def _nested_phrases(name: str, value: Json) -> Iterator[str]:
    if isinstance(value, Mapping):
        owner = f" of {value['id']}" if "id" in value else ""
        for key, entry in value.items():
            if key != "id":
                yield from _nested_phrases(key + owner, entry)
    elif isinstance(value, list | tuple) and any(isinstance(each, Mapping) for each in value):
        for entry in value:
            yield from _nested_phrases(name, entry)
    elif value is not None:
        yield f"{name} {_unquoted(value)}"


def _unquoted(value: Json) -> str:
    return f"[{', '.join(map(_unquoted, value))}]" if isinstance(value, list) else str(value)
