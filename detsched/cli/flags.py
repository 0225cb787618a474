"""The flags that several commands share, and those that the problems' descriptions declare.

A command lists its own flags as parameters. `with_flags` adds the problems' flags to it, which
loads the descriptions, and so is put off until a command has been chosen.
"""

import inspect
import re
from collections.abc import Callable, Collection, Iterable
from functools import wraps
from typing import Annotated, NoReturn, TypeAlias, TypedDict

import typer

Command: TypeAlias = Callable[..., None]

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
Json = Annotated[bool, typer.Option("--json", help="Print JSON alone, one line a result.")]

FILE_OPTIONS = {
    "sheet": "The workbook's sheet.",
    "encoding": "The file's code page, such as cp1250.",
    "decimal": "The table's decimal mark: . or ,",
    "totals": "skip or job: how to read a row that may be a total.",
    "columns": "Read this field from the column with this header. May be repeated.",
    "ignore_columns": "Do not read the column with this header. May be repeated.",
    "unit": "The unit of the times in flags and results, such as min. A table's are converted.",
}
_SHARED_OPTIONS = {
    "decimals": "The decimals of each random number.",
    "distinct": "How many different values the main column takes.",
}
_RANGE = "The values to draw for a column or a parameter. May be repeated."
_LENGTH = "How many items to draw for a list: a number, or a formula in n. May be repeated."
_ENDS_OF_A_RANGE = {"min": "smallest", "max": "largest"}
# The keywords that hold several values, each with the flags that give one, and that value's form.
_REPEATED = {
    "columns": (["--column"], "FIELD=HEADER"),
    "ignore_columns": (["--ignore-column"], "HEADER"),
    "parameters": (["--set", "--parameters"], "NAME[=X]"),
    "ranges": (["--range", "--ranges"], "NAME=LOW..HIGH"),
    "lengths": (["--length", "--lengths"], "NAME=N"),
    "signed": (["--signed"], "NAME"),
    "assume": (["--assume"], "FORMULA"),
    "require": (["--require"], "FORMULA"),
    "unavailable": (["--unavailable"], "FROM..TO"),
}
_COUNTS = ("stages", "batches")
_FORMS = {"precedence": "HEADER", "group": "HEADER", **dict.fromkeys(_COUNTS, "N")}


class Given(TypedDict, total=False):
    """The added flags that were set, as keywords of `read`, `generate` or `check`.

    Beside these, it has a key for each field of a problem.
    """

    columns: dict[str, str]
    ignore_columns: list[str]
    unit: str


def with_flags(command: Command, helps: dict[str, str]) -> Command:
    """The command with a further parameter for each of these flags, which is what typer reads.

    Those that were set reach it as the dict `given`.
    """
    own = dict(inspect.signature(command).parameters)
    added = [_parameter(name, text) for name, text in helps.items() if name not in own]
    del own["given"]

    @wraps(command)
    def run(**arguments: object) -> None:
        from detsched.files.problem_files import Flagged

        given: dict[str, object] = {}
        for flag in added:
            if (value := arguments.pop(flag.name)) not in (None, []):
                parse = _PARSERS.get(flag.name)
                value = parse(value) if parse and isinstance(value, list) else value
                given[flag.name] = Flagged(value) if flag.name in _COUNTS else value
        command(given=given, **arguments)

    parameters = [*own.values(), *added]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _parameter(name: str, text: str) -> inspect.Parameter:
    parameter = inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None)
    if name not in _REPEATED:
        option = typer.Option(metavar=_FORMS.get(name, "X"), help=text)
        return parameter.replace(annotation=Annotated[str | None, option])
    spellings, form = _REPEATED[name]
    option = typer.Option(*spellings, metavar=form, help=text)
    return parameter.replace(annotation=Annotated[list[str] | None, option])


def reading() -> dict[str, str]:
    """The keywords of `read`, each with its help."""
    problem = "A name or a problem file. Like the next flags, it overrides a JSON file."
    return {
        "problem": problem,
        **_instance_fields(),
        "name": "The instance's name.",
        **FILE_OPTIONS,
    }


def statement() -> dict[str, str]:
    """The fields of the problems that users state in formulas, and how `check` draws for them."""
    from detsched.descriptions import all_descriptions

    stated = [description for description in all_descriptions() if description.from_statement]
    return {
        **{
            field: f"{meaning[0].upper()}{meaning[1:]}."
            for description in stated
            for field, meaning in description.field_help.items()
        },
        "ranges": _RANGE,
        "lengths": _LENGTH,
        "signed": "A column or parameter that may be zero or negative. May be repeated.",
    }


def generation() -> dict[str, str]:
    """The options of `generate`."""
    from detsched.descriptions import all_descriptions
    from detsched.problems.catalogue import generator_options

    descriptions, fields = all_descriptions(), _instance_fields()
    families = dict.fromkeys(
        family
        for description in descriptions
        if description.sampling
        for family in description.sampling.families
    )
    options = [
        (option, description.problem, description.option_help.get(option) or _meaning(option))
        for description in descriptions
        for option in generator_options(description.problem)
        if option not in fields and option not in _SHARED_OPTIONS
    ]
    return {
        "case": "A named special case, such as equal-rates.",
        "family": f"A hard family: {', '.join(families)}.",
        "answer": "yes or no: the planted answer of a family.",
        **fields,
        **_help_by_flag(options),
        **_SHARED_OPTIONS,
        "ranges": _RANGE,
        "lengths": _LENGTH,
        "assume": "A condition on the jobs of a problem in formulas. May be repeated.",
    }


def _instance_fields() -> dict[str, str]:
    from detsched.descriptions import all_descriptions

    return _help_by_flag(
        (field, description.problem, meaning)
        for description in all_descriptions()
        for field, meaning in description.field_help.items()
    )


def _meaning(option: str) -> str:
    end, _, column = option.partition("_")
    if column and end in _ENDS_OF_A_RANGE:
        return f"the {_ENDS_OF_A_RANGE[end]} {column}"
    return "an option of its generator"


def _help_by_flag(uses: Iterable[tuple[str, str, str]]) -> dict[str, str]:
    """Each use is a flag, a problem and a meaning. Problems that agree share a sentence.

    >>> _help_by_flag([("setup", "a", "the setup"), ("setup", "b", "the setup")])
    {'setup': 'a, b: the setup.'}
    """
    owners: dict[str, dict[str, list[str]]] = {}
    for flag, problem, meaning in uses:
        owners.setdefault(flag, {}).setdefault(meaning, []).append(problem)
    return {
        flag: " ".join(f"{', '.join(problems)}: {text}." for text, problems in meanings.items())
        for flag, meanings in owners.items()
    }


def _headers(pairs: list[str]) -> dict[str, str]:
    headers: dict[str, str] = {}
    for pair in pairs:
        field, _, header = (part.strip() for part in pair.partition("="))
        if not (field and header):
            _refuse("--column takes FIELD=HEADER, such as base=Kiln, not {}", pair)
        if headers.setdefault(field, header) != header:
            _refuse("--column gives two headers for {}", field)
    return headers


def _names(texts: list[str]) -> list[str]:
    """Commas separate names. Any other comma is left alone: it belongs to a list of numbers."""
    return [part.strip() for text in texts for part in re.split(r",(?=\s*[^-+.,\]\d\s])", text)]


def _parameters(texts: list[str]) -> dict[str, str | list[str] | None]:
    """A value with commas or in square brackets is a list.

    >>> _parameters(["A,B=2", "V=1,-2,W=[3]"])
    {'A': None, 'B': '2', 'V': ['1', '-2'], 'W': ['3']}
    """
    values: dict[str, str | list[str] | None] = {}
    for part in _names(texts):
        name, equals, text = (each.strip() for each in part.partition("="))
        inside = text[1:-1] if text.startswith("[") and text.endswith("]") else text
        items = [item.strip() for item in inside.removesuffix(",").split(",")]
        value = text if items == [text] else items
        if values.get(name) not in (None, value) and equals:
            _refuse("--set gives two values for {}", name)
        values[name] = value if equals else values.get(name)
    return values


def _lengths(texts: list[str]) -> dict[str, str]:
    lengths = {}
    for text in texts:
        name, _, length = (part.strip() for part in text.partition("="))
        if not (name and length):
            _refuse("--length takes NAME=N, such as S=3, not {}", text)
        lengths[name] = length
    return lengths


def _ranges(texts: list[str]) -> dict[str, list[str]]:
    ranges = {}
    for text in texts:
        if not (match := re.fullmatch(r"([^=]+)=\s*\[?(.+?)(?:\.\.|:|,)(.+?)\]?", text.strip())):
            _refuse("--range takes NAME=LOW..HIGH, such as a=1..100, not {}", text)
        ranges[match[1].strip()] = [match[2].strip(), match[3].strip()]
    return ranges


def _periods(texts: list[str]) -> list[list[str]]:
    periods = [[end.strip() for end in text.split("..")] for text in texts]
    for text, ends in zip(texts, periods):
        # 1...5 could end at 5 or at a half.
        if len(ends) != 2 or not all(ends) or "..." in text:
            _refuse("--unavailable takes one FROM..TO, such as 15..20, not {}", text)
    return periods


def _refuse(message: str, given: str) -> NoReturn:
    from detsched.problems.errors import InputError, quoted

    raise InputError(message.format(quoted(given)))


# These turn the values of a repeated flag into what its keyword takes.
_PARSERS: dict[str, Callable[[list[str]], Collection[object]]] = {
    "columns": _headers,
    "parameters": _parameters,
    "ranges": _ranges,
    "lengths": _lengths,
    "signed": _names,
    "unavailable": _periods,
}
