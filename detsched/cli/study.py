from typing import TYPE_CHECKING, Annotated

import typer

from detsched.cli import flags
from detsched.cli.output import JsonFlag, print_json, progress_bar, say, wrote

if TYPE_CHECKING:
    from detsched.problems.errors import Unchecked


# The specification names the problem, and its [fields] table gives the instances' fields.
@flags.with_flags(lambda: flags.FILE_OPTIONS)
def study(
    given: "dict[str, Unchecked]",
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
    json: JsonFlag = False,
) -> None:
    """Run an experiment, or what is missing of it, and write its reports.

    It exits with 1 if runs were killed from outside or met a full disk. Run it again to do them.

    \b
    Example:
      detsched study examples/table1.toml --out table1
    """
    from detsched.study import run

    with progress_bar() as display:
        bar = display.add_task("running")
        outcome = run(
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
        say(f"{outcome.proved:,} of {outcome.instances:,} optima proved")
    wrote(outcome.reports, json)
    if outcome.interrupted:
        raise typer.Exit(130)
    if outcome.mishaps:
        raise typer.Exit(1)
