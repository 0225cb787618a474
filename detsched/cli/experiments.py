"""The commands that test claims and run experiments, on instances that they draw themselves.

A command's docstring is its help.
"""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

import detsched
from detsched.cli import flags
from detsched.cli.output import finish, print_json, progress_bar, say, warn, wrote

if TYPE_CHECKING:
    from fractions import Fraction

    from detsched.checking import CheckResult

_PROOF_SUFFIX = ".smt2"
# The progress line is redrawn once in so many trials.
_TRIALS_BETWEEN_UPDATES = 50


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
    json: flags.Json = False,
) -> None:
    """Prove a sorting rule, or search for a counterexample. Exits 1 unless the claim holds.

    \b
    Examples:
      detsched check --duration "a + b*t" --objective makespan --rule "a/b"
      detsched check --problem sequencing --assume common-base --shape v --by rate
      detsched check approx-printed --problem step-batch --ratio 3/2
      detsched check mine.py:greedy --problem sequencing --assume common-base
    """
    from detsched.cli import views
    from detsched.files.writing import JSON_SUFFIXES
    from detsched.problems.numbers import ratio_text
    from detsched.witness import Outcome

    views.check_outputs(None, (output, (*JSON_SUFFIXES, _PROOF_SUFFIX)), (plot, views.PICTURES))
    with progress_bar(counted=False) as display:
        line = display.add_task("searching")

        def show(done: int, worst: "Fraction | None") -> None:
            if done % _TRIALS_BETWEEN_UPDATES == 1 and worst:
                text = f"{done:,} trials, worst ratio {ratio_text(worst)}"
                display.update(line, description=text)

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
            views.print_check(result)
        wrote(written, json)
    finish(result.interrupted, result.verdict != Outcome.HOLDS)


def _save(result: "CheckResult", path: str) -> bool:
    """Returns whether there was anything to write."""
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


def validate(
    claims: Annotated[
        list[str] | None, typer.Argument(metavar="[CLAIM]...", help="Names or prefixes.")
    ] = None,
    oracle: Annotated[
        str, typer.Option(metavar="cpsat|milp|brute-force", help="What gives the optima.")
    ] = "cpsat",
    trials: Annotated[int, typer.Option(metavar="N", help="Trials for each claim.")] = 120,
    max_jobs: Annotated[int, typer.Option(metavar="N", help="The most jobs in a trial.")] = 100,
    seed: flags.Seed = 0,
    list_only: Annotated[bool, typer.Option("--list", help="State the claims only.")] = False,
    json: flags.Json = False,
) -> None:
    """Test the papers' statements. Exits 1 on a verdict that is not the expected one.

    \b
    Example:
      detsched validate step-batch/approx --trials 30
    """
    from detsched.cli import views
    from detsched.validate.running import select, verdicts

    chosen = select(claims)
    if list_only:
        for claim in chosen:
            if json:
                print_json(claim.to_dict())
            else:
                needs = f"\n  Given: {claim.preconditions}." if claim.preconditions else ""
                say(f"{claim.name} (expected: {claim.expected})\n  {claim.statement}{needs}")
                say(f"  {claim.source}.")
        return
    found = []
    try:
        with progress_bar() as display:
            bar = display.add_task("validating", total=len(chosen) * trials)
            for verdict in verdicts(
                chosen, oracle, trials, seed, lambda n: display.advance(bar, n), max_jobs
            ):
                found.append(verdict)
                if json:
                    print_json(verdict.to_dict())
    finally:
        if found and not json:
            views.print_verdicts(found)
    surprises = [verdict.claim for verdict in found if not verdict.as_expected]
    if surprises and not json:
        say(f"\nNot as expected: {', '.join(surprises)}")
    elif not json:
        say("\nEvery verdict is as expected.")
    finish(failed=bool(surprises))


def study(
    given: flags.Given,
    spec: Annotated[str, typer.Argument(metavar="SPEC.toml")],
    out: Annotated[str, typer.Option(metavar="DIR", help="The folder for the runs and reports.")],
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes; by default, one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler that you trust.")
    ] = None,
    redo: Annotated[
        list[str] | None,
        typer.Option(metavar="METHOD", help="Run this method again. May be repeated."),
    ] = None,
    json: flags.Json = False,
) -> None:
    """Run an experiment, or what is missing of it, and write its reports.

    It exits with 1 if runs were killed from outside or met a full disk. Run it again to do them.

    \b
    Example:
      detsched study examples/table1.toml --out table1
    """
    with progress_bar() as display:
        bar = display.add_task("running")
        outcome = detsched.study.run(
            spec,
            out,
            workers=workers,
            scheduler=scheduler,
            redo=redo,
            progress=lambda done, total: display.update(bar, completed=done, total=total),
            **given,
        )
    if json:
        print_json(outcome.to_dict())
    else:
        counts = ", ".join(f"{count:,} {status}" for status, count in outcome.statuses.items())
        say(f"{outcome.ran:,} runs done now, {outcome.reused:,} stored before: {counts}")
        proved = f"{outcome.proved:,} of {outcome.instances - outcome.infeasible:,} optima proved"
        infeasible = f", and {outcome.infeasible:,} of the instances proved infeasible"
        say(proved + infeasible * bool(outcome.infeasible))
    wrote(outcome.reports, json)
    finish(outcome.interrupted, bool(outcome.mishaps))


def generate(
    given: flags.Given,
    jobs: Annotated[int, typer.Option(metavar="N", help="The jobs in each instance.")],
    named: Annotated[
        str | None, typer.Argument(metavar="PROBLEM", help="A name or a problem file.")
    ] = None,
    problem: Annotated[str | None, typer.Option(metavar="P", help="The same, as a flag.")] = None,
    seed: flags.Seed = 0,
    count: Annotated[int, typer.Option(metavar="N", min=1, help="How many instances.")] = 1,
    output: Annotated[
        str | None, typer.Option(metavar="FILE", help="By default, standard output.")
    ] = None,
    json: flags.Json = False,
) -> None:
    """Write random instances, one a line.

    \b
    Example:
      detsched generate step-batch --jobs 30 --count 5 --output cases.jsonl
    """
    from detsched.files.atomic import check_target, write_text
    from detsched.files.writing import JSON_SUFFIXES, json_lines

    if named and problem and named != problem:
        raise detsched.InputError(f"two problems are given: {named} and {problem}")
    problem = named or problem
    indices = range(1, count + 1)
    lines = json_lines(detsched.generate(problem, jobs, seed, index=i, **given) for i in indices)
    if output:
        check_target(output, JSON_SUFFIXES)
        write_text(output, lines)
        wrote([output], json)
    else:
        sys.stdout.writelines(lines)
