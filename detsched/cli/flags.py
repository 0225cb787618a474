"""Flags that several commands share."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Annotated, NamedTuple, TypeAlias

import typer

from detsched.cli.flag_values import PARSERS

if TYPE_CHECKING:
    from detsched.problems.errors import Unchecked

Command: TypeAlias = Callable[..., None]
Given: TypeAlias = "dict[str, Unchecked]"
"""The shared flags that were set, as keywords of `read` or `generate`."""

File = Annotated[
    str,
    typer.Argument(
        metavar="FILE", help="JSON, JSON Lines, CSV, TSV, xlsx, xls, ods or BPPLIB text."
    ),
]
Seed = Annotated[int, typer.Option(metavar="N", help="The seed of everything random.")]
TimeLimit = Annotated[
    float,
    typer.Option(
        metavar="S",
        help="Seconds for each solve, which may run over by 2 or a fifth. "
        "Reading the file and evaluating the answer come on top.",
    ),
]
Solver = Annotated[str, typer.Option(metavar="highs|cbc", help="The engine behind milp.")]
Formulation = Annotated[
    str, typer.Option(metavar="strong|plain", help="The model of cpsat and milp.")
]
Threads = Annotated[int | None, typer.Option(metavar="N", help="The solver's threads.")]
Plot = Annotated[str | None, typer.Option(metavar="FILE", help="Draw a .png, .svg or .pdf.")]
PlotProgress = Annotated[
    str | None, typer.Option(metavar="FILE", help="Draw the objective and the bound over time.")
]

FILE_OPTIONS = {
    "sheet": "The workbook's sheet.",
    "encoding": "The file's code page, such as cp1250.",
    "decimal": "The table's decimal mark: . or ,",
    "totals": "skip or job: how to read a row that may be a total.",
    "columns": "Read this field from the column with this header. May be repeated.",
    "ignore_columns": "Do not read the column with this header. May be repeated.",
    "unit": "The unit of the times in flags and results, such as min. A table's are converted.",
}
# The keywords that hold several values, each with the flags that give one, and that value's form.
_REPEATED = {
    "columns": (["--column"], "FIELD=HEADER"),
    "ignore_columns": (["--ignore-column"], "HEADER"),
    "parameters": (["--set", "--parameters"], "NAME[=X]"),
    "ranges": (["--range", "--ranges"], "NAME=LOW..HIGH"),
    "signed": (["--signed"], "NAME"),
    "assume": (["--assume"], "FORMULA"),
}


# A problem's flags load its description, so these are called only once a command is chosen.
def reading() -> dict[str, str]:
    """The keywords of `read`, each with its help."""
    from detsched.cli.problem_flags import instance_fields

    problem = "A name or a problem file. Like the next flags, it overrides a JSON file."
    return {"problem": problem, **instance_fields(), "name": "The instance's name.", **FILE_OPTIONS}


def generation() -> dict[str, str]:
    """The options of `generate`, each with its help."""
    from detsched.cli import problem_flags

    return problem_flags.generation()


def statement() -> dict[str, str]:
    """The flags with which `check` is told a problem in formulas."""
    from detsched.cli import problem_flags

    return problem_flags.statement()


class Flagged(NamedTuple):
    """A command that has still to be given its shared flags."""

    command: Command
    flags: Callable[[], dict[str, str]]

    def completed(self) -> Command:
        """A function with a parameter for each flag, which is what typer reads."""
        own = dict(inspect.signature(self.command).parameters)
        flags = {name: text for name, text in self.flags().items() if name not in own}
        del own["given"]

        @wraps(self.command)
        def run(**arguments: "Unchecked") -> None:
            values = {name: arguments.pop(name) for name in flags}
            given = {name: value for name, value in values.items() if value not in (None, [])}
            for name in given.keys() & PARSERS:
                given[name] = PARSERS[name](given[name])
            self.command(given=given, **arguments)

        parameters = [*own.values(), *(_parameter(name, text) for name, text in flags.items())]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run


def with_flags(flags: Callable[[], dict[str, str]]) -> Callable[[Command], Flagged]:
    """Give a command these text options. Those that were set reach it as the dict `given`."""
    return lambda command: Flagged(command, flags)


def _parameter(name: str, text: str) -> inspect.Parameter:
    parameter = inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None)
    if name not in _REPEATED:
        option = typer.Option(metavar="X", help=text)
        return parameter.replace(annotation=Annotated[str | None, option])
    spellings, form = _REPEATED[name]
    option = typer.Option(*spellings, metavar=form, help=text)
    return parameter.replace(annotation=Annotated[list[str] | None, option])
