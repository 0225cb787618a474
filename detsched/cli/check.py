from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from detsched.cli import flags
from detsched.cli.output import JsonFlag, print_json, progress_bar, say, visible, warn, wrote

if TYPE_CHECKING:
    from fractions import Fraction

    from detsched.checking import CheckResult

_PROOF_SUFFIX = ".smt2"


@flags.with_flags(flags.statement)
def check(
    given: flags.Given,
    problem: Annotated[
        str | None, typer.Option(metavar="P", help="What it solves: a name or a problem file.")
    ] = None,
    algorithm: Annotated[str | None, typer.Argument(metavar="[FILE.py:FUNCTION|METHOD]")] = None,
    command: Annotated[
        str | None,
        typer.Option(
            metavar="CMD", help="A program: an instance a line in, a schedule a line out."
        ),
    ] = None,
    fractions: Annotated[
        bool, typer.Option("--fractions", help='Also send the program numbers such as "1/3".')
    ] = False,
    rule: Annotated[
        str | None, typer.Option(metavar="KEY", help="Claim that sorting by rising KEY is optimal.")
    ] = None,
    shape: Annotated[
        str | None, typer.Option(metavar="v|lambda", help="Claim that some optimum has this shape.")
    ] = None,
    by: Annotated[str | None, typer.Option(metavar="KEY", help="The key of --shape.")] = None,
    ratio: Annotated[str, typer.Option(metavar="R", help="The claimed ratio, such as 3/2.")] = "1",
    assume: Annotated[
        list[str] | None,
        typer.Option(metavar="CASE|FORMULA", help="A named case or a condition. May be repeated."),
    ] = None,
    max_jobs: Annotated[int, typer.Option(metavar="N", help="The most jobs in a trial.")] = 100,
    time_limit: Annotated[
        float,
        typer.Option(
            metavar="S", help="Seconds to search. Shrinking a witness takes up to 30 seconds more."
        ),
    ] = 60,
    trials: Annotated[int | None, typer.Option(metavar="N", help="Stop after so many.")] = None,
    call_timeout: Annotated[float, typer.Option(metavar="S", help="Seconds for one call.")] = 5,
    seed: flags.Seed = 0,
    keep_going: Annotated[
        bool, typer.Option("--keep-going", help="Climb on after the first failure.")
    ] = False,
    output: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Save the worst instance as .json, or a proof as .smt2."),
    ] = None,
    plot: flags.Plot = None,
    json: JsonFlag = False,
) -> None:
    """Prove a sorting rule, or search for a counterexample. Exits 1 unless the claim holds.

    \b
    Examples:
      detsched check --duration "a + b*t" --objective makespan --rule "a/b"
      detsched check --problem sequencing --assume common-base --shape v --by rate
      detsched check approx-printed --problem step-batch --ratio 3/2
      detsched check mine.py:greedy --problem sequencing --assume common-base
    """
    import detsched
    from detsched.cli import views
    from detsched.files.writing import JSON_SUFFIXES
    from detsched.problems.numbers import ratio_text
    from detsched.witness import Outcome

    views.check_outputs(None, (output, (*JSON_SUFFIXES, _PROOF_SUFFIX)), (plot, views.PICTURES))
    with progress_bar(counted=False) as display:
        line = display.add_task("searching")

        def show(done: int, worst: "Fraction | None") -> None:
            if done % 50 == 1 and worst:
                display.update(
                    line, description=f"{done:,} trials, worst ratio {ratio_text(worst)}"
                )

        result = detsched.check(
            algorithm,
            problem,
            command=command,
            fractions=fractions,
            rule=rule,
            shape=shape,
            by=by,
            max_jobs=max_jobs,
            ratio=ratio,
            assume=assume,
            time_limit=time_limit,
            trials=trials,
            call_timeout=call_timeout,
            seed=seed,
            keep_going=keep_going,
            progress=show,
            **given,
        )
    written = []
    try:
        if output and _save(result, output):
            written.append(output)
        if plot and result.worst:
            detsched.plots.save(plot, detsched.plots.counterexample, result.worst)
            written.append(plot)
    finally:
        if json:
            print_json(result.to_dict())
        else:
            _print(result)
        wrote(written, json)
    if result.interrupted or result.verdict != Outcome.HOLDS:
        raise typer.Exit(130 if result.interrupted else 1)


def _save(result: "CheckResult", path: str) -> bool:
    """Returns whether there was anything to write."""
    import detsched
    from detsched.files.atomic import write_text

    if path.lower().endswith(_PROOF_SUFFIX):
        if result.proof:
            write_text(path, [result.proof.smtlib()])
            return True
        warn(f"There is no proof, so {path} was not written. A witness is saved as .json.")
    elif worst := result.worst:
        # With the schedule beside the instance, `evaluate FILE FILE` replays the failure.
        meta = {key: value for key, value in worst.to_dict().items() if key != "instance"}
        detsched.write(worst.instance.replace(meta=meta), path)
        return True
    return False


def _print(result: "CheckResult") -> None:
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
    for note in (*result.remarks(), *_notes(result)):
        say(note)
    _print_worst(result)


def _notes(result: "CheckResult") -> Iterator[str]:
    from detsched.witness import Outcome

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
    from detsched.cli.views import print_witness
    from detsched.problems.numbers import ratio_text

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
