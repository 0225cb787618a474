"""The commands on one file of instances, and the list of the methods that they can use.

A command's docstring is its help.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

import detsched
from detsched.cli import flags
from detsched.cli.output import (
    finish,
    print_json,
    print_table,
    progress_bar,
    say,
    visible,
    warn,
    wrote,
)

if TYPE_CHECKING:
    from detsched.solving import Result
    from detsched.solving.options import Options
    from detsched.solving.side_by_side import Comparison


def solve(
    given: flags.Given,
    file: flags.File,
    method: Annotated[str, typer.Option(metavar="M", help="See `detsched methods`.")] = "auto",
    rule: Annotated[
        str | None, typer.Option(metavar="KEY", help="Sort by rising KEY, in place of a method.")
    ] = None,
    solver: flags.Solver = "highs",
    formulation: flags.Formulation = "strong",
    time_limit: flags.TimeLimit = 10,
    gap: Annotated[str, typer.Option(metavar="G", help="Stop at this gap; 0.01 is 1%.")] = "0",
    warm_start: Annotated[
        str | None,
        typer.Option(metavar="METHOD|FILE|none", help="By default, the best quick heuristic."),
    ] = None,
    seed: flags.Seed = 0,
    threads: flags.Threads = None,
    output: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Save the .json result, or the .csv or .xlsx timetable."),
    ] = None,
    plot: flags.Plot = None,
    plot_progress: flags.PlotProgress = None,
    log: Annotated[bool, typer.Option("--log", help="Show the solver's own log.")] = False,
    json: flags.Json = False,
) -> None:
    """Find a schedule, with a proof or a bound.

    \b
    Examples:
      detsched solve examples/ingots.json --method cpsat
      detsched solve jobs.xlsx --problem step-batch --setup 30 --threshold 45 --output plan.csv
    """
    from detsched.cli import views
    from detsched.files.writing import JSON_SUFFIXES, RESULT_SUFFIXES
    from detsched.methods import problems_with, screen
    from detsched.problems.custom.rule import RULE_PREFIX
    from detsched.solving import Stopped
    from detsched.solving.options import Options

    views.check_outputs(
        file, (output, RESULT_SUFFIXES), (plot, views.PICTURES), (plot_progress, views.PICTURES)
    )
    if rule is not None:
        if method != "auto":
            raise detsched.InputError("give --method or --rule, not both")
        method = RULE_PREFIX + rule
    instances = detsched.read_all(file, methods=[method, warm_start or "none"], **given)
    if len(instances) > 1:
        starts_from_file = warm_start and warm_start != "none" and not problems_with(warm_start)
        for needs_one, what in (
            (plot or plot_progress, "a plot"),
            (output and not output.lower().endswith(JSON_SUFFIXES), "a timetable"),
            (starts_from_file, "a warm-start file"),
        ):
            if needs_one:
                raise detsched.InputError(f"{file}: holds several instances, and {what} takes one")
        # A refusal of a later instance should not wait for the earlier ones to be solved.
        for at, instance in enumerate(instances, 1):
            with views.naming(file, at, len(instances)):
                screen(instance, method)

    results: list[Result] = []
    try:
        with progress_bar(counted=len(instances) > 1) as display:
            line = display.add_task("solving", total=len(instances))

            options = Options(
                time_limit=time_limit,
                gap=gap,
                warm_start=warm_start,
                solver=solver,
                formulation=formulation,
                seed=seed,
                threads=threads,
                log=log,
                progress=lambda step: display.update(line, description=views.progress_text(step)),
            )
            for at, instance in enumerate(instances, 1):
                with views.naming(file, at, len(instances)):
                    results.append(detsched.solve(instance, method, **options))
                display.advance(line)
                if json:
                    print_json(results[-1].to_dict())
                if results[-1].stopped == Stopped.INTERRUPTED:
                    break
    finally:
        # Whatever has stopped the loop, the results so far are kept and shown.
        written: list[str] = []
        try:
            for path in _save(results, output, plot, plot_progress):
                written.append(path)
        finally:
            if results and not json:
                views.print_results(results)
            wrote(written, json)
    for path in filter(None, (output, plot, plot_progress)):
        if path not in written:
            has_none = results[0].schedule is None
            why = "there is no schedule" if has_none else "the run was interrupted"
            warn(f"{path} was not written: {why}")
    finish(results[-1].stopped == Stopped.INTERRUPTED, any(r.schedule is None for r in results))


def _save(
    results: "list[Result]", output: str | None, plot: str | None, plot_progress: str | None
) -> Iterator[str]:
    """Yields each path once it is written."""
    from detsched.files.writing import JSON_SUFFIXES
    from detsched.solving import Stopped

    if not results:
        return
    has_schedule = results[0].schedule is not None
    if output and (has_schedule or output.lower().endswith(JSON_SUFFIXES)):
        detsched.write(results, output)
        yield output
    if has_schedule and results[0].stopped != Stopped.INTERRUPTED:
        if plot:
            detsched.plots.save(plot, detsched.plots.schedule, results[0])
            yield plot
        if plot_progress:
            detsched.plots.save(plot_progress, detsched.plots.progress, results)
            yield plot_progress


def evaluate(
    given: flags.Given,
    file: flags.File,
    schedule: Annotated[
        str, typer.Argument(metavar="SCHEDULE", help="A JSON list, a result or a timetable.")
    ],
    plot: flags.Plot = None,
    json: flags.Json = False,
) -> None:
    """Check a schedule, and give its objective and each job's times.

    \b
    Example:
      detsched evaluate examples/ingots.json plan.csv
    """
    from detsched.cli import views

    views.check_outputs(file, (plot, views.PICTURES))
    instance = detsched.read(file, **given)
    with views.naming(file):
        evaluation = detsched.evaluate(instance, detsched.read_schedule(schedule, instance))
    if json:
        print_json(evaluation.to_dict())
    else:
        views.print_evaluation(evaluation)
    if plot:
        detsched.plots.save(plot, detsched.plots.schedule, evaluation)
        wrote([plot], json)


def compare(
    given: flags.Given,
    file: flags.File,
    methods: Annotated[
        str | None,
        typer.Option(
            metavar="A,B", help="Names, rule:KEY or FILE.py:FUNCTION. By default, all that apply."
        ),
    ] = None,
    time_limit: flags.TimeLimit = 10,
    solver: flags.Solver = "highs",
    formulation: flags.Formulation = "strong",
    seed: flags.Seed = 0,
    threads: flags.Threads = None,
    plot: flags.Plot = None,
    plot_progress: flags.PlotProgress = None,
    json: flags.Json = False,
) -> None:
    """Run methods side by side, against the best proven bound.

    \b
    Examples:
      detsched compare examples/ingots.json --methods approx,cpsat
      detsched compare examples/ingots.json --methods auto,examples/mine.py:fill_by_penalty
    """
    from detsched.cli import views
    from detsched.solving import Stopped
    from detsched.solving.options import Options

    views.check_outputs(file, (plot, views.PICTURES), (plot_progress, views.PICTURES))
    if plot or plot_progress:
        instances = [detsched.read(file, methods=methods, **given)]
    else:
        instances = detsched.read_all(file, methods=methods, **given)
    options = Options(
        time_limit=time_limit, solver=solver, formulation=formulation, seed=seed, threads=threads
    )
    unsolved = False
    for at, instance in enumerate(instances, 1):
        with views.naming(file, at, len(instances)):
            results = _compared(instance, methods, options)
        if json:
            for result in results:
                print_json(result.to_dict())
        else:
            title = f"{instance.name or file}: {instance.problem}, {len(instance):,} jobs"
            say("\n" * (at > 1) + visible(title) + "\n")
            views.print_comparison(results)
        finish(interrupted=results[-1].stopped == Stopped.INTERRUPTED)
        unsolved |= all(result.schedule is None for result in results)
    if plot:
        detsched.plots.save(plot, detsched.plots.comparison, results)
        wrote([plot], json)
    if plot_progress:
        detsched.plots.save(plot_progress, detsched.plots.progress, results)
        wrote([plot_progress], json)
    finish(failed=unsolved)


def _compared(
    instance: "detsched.Instance", methods: str | None, options: "Options"
) -> "Comparison":
    with progress_bar() as display:
        bar = display.add_task("", completed=-1)

        def begin(name: str, count: int) -> None:
            display.update(bar, description=name, total=count, advance=1)

        return detsched.compare(instance, methods, on_method=begin, **options)


def export(
    given: flags.Given,
    file: flags.File,
    output: Annotated[str, typer.Option(metavar="FILE", help="A .mps, .lp or .pbtxt file.")],
    method: Annotated[
        str | None, typer.Option(metavar="milp|cpsat", help="By default, as the name implies.")
    ] = None,
    formulation: flags.Formulation = "strong",
    json: flags.Json = False,
) -> None:
    """Write the model for another solver.

    \b
    Example:
      detsched export examples/ingots.json --output ingots.mps
    """
    written = detsched.export(detsched.read(file, **given), output, method, formulation)
    if json:
        print_json(written.to_dict())
        wrote([output], json)
    else:
        say(f"wrote {output}. The model is {written.note}.")
        if written.scale != 1:
            say(f"Multiply its objective by {written.to_dict()['scale']}.")


def methods(
    problem: Annotated[str | None, typer.Option(metavar="P", help="Only this problem's.")] = None,
    json: flags.Json = False,
) -> None:
    """List the methods, with their cases, guarantees, complexity and sources.

    \b
    Example:
      detsched methods --problem step-batch
    """
    from detsched.methods import for_problem
    from detsched.problems import PROBLEMS

    for name in [problem] if problem else PROBLEMS:
        rows = for_problem(name)
        if json:
            for method in rows:
                print_json(method.to_dict())
            continue
        sources = list(dict.fromkeys(row.source for row in rows if row.source != "detsched"))
        say(f"{name}\n")
        print_table(
            ["method", "case", "guarantee", "complexity", "most jobs", "source", "what it does"],
            (
                [row.name, row.case, row.guarantee, row.complexity, f"{row.largest:,}"]
                + [f"[{sources.index(row.source) + 1}]" if row.source in sources else "ours"]
                + [row.summary]
                for row in rows
            ),
            right=["most jobs"],
        )
        say("".join(f"\n[{at}] {source}" for at, source in enumerate(sources, 1)) + "\n")
