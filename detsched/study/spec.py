"""A study's specification, and the instances that it names."""

import glob
import hashlib
import json
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

from detsched.descriptions import Description, describe
from detsched.descriptions.catalogue import rule_keys
from detsched.files import read_all
from detsched.files.documents import toml_table
from detsched.files.problem_files import (
    ProblemLike,
    is_problem_file,
    named_or_stated,
    note_unused_parameters,
    which_problem,
)
from detsched.files.source import Source
from detsched.generation import generate
from detsched.problems import InputError, Instance, problem_type
from detsched.problems.custom.statement import Statement
from detsched.problems.errors import quoted, unknown
from detsched.problems.formulas import Formula
from detsched.problems.numbers import exact, input_text, json_number
from detsched.problems.records import whole_option
from detsched.solving.options import (
    DEFAULT_SECONDS,
    FORMULATIONS,
    SOLVERS,
    checked_choice,
    checked_seconds,
    checked_seed,
)
from detsched.study.fingerprints import PackedFunction
from detsched.study.store import Settings
from detsched.user_code import NamedAlgorithm
from detsched.user_code.algorithms import by_name
from detsched.witness import Algorithm

_KEYS = (
    *("problem", "methods", "reference", "repeats", "seed", "time_limit", "name"),
    *("solver", "formulation", "grid", "files", "fields"),
)
# Each cell of the grid is tried out first, on so many jobs.
_TRIAL_JOBS = 10
Table = Mapping[str, object]
"""A table of the specification, or options for a reader, as the user gave them."""


@dataclass(frozen=True)
class Options:
    """What `solve` is given."""

    time_limit: float
    seed: int
    solver: str
    formulation: str


class StudyInstance(NamedTuple):
    """One instance of a study. It is made only if a run needs it."""

    key: str
    """Equal keys mean equal instances."""
    name: str
    cell: dict[str, str]
    """Its row in the reports' tables: the options of the grid, or its file and its size."""
    repeat: int
    make: Callable[[], Instance]


@dataclass(frozen=True)
class Spec:
    """A checked specification."""

    name: str
    problem: str
    algorithms: list[NamedAlgorithm]
    """The reference first."""
    options: Options
    repeats: int
    grid: dict[str, list[str]]
    from_files: list[StudyInstance]
    stated: Table
    """The fields of a problem in formulas. Empty for a problem that has only a name."""
    drawn_keys: tuple[Formula, ...]
    """The rules' keys that name columns of their own, which are drawn too."""
    functions: Mapping[str, PackedFunction]
    """The algorithms that are functions, by name."""

    @property
    def columns(self) -> list[str]:
        return list(self.grid) if self.grid else ["file", "jobs"]

    @property
    def source(self) -> ProblemLike:
        """What `generate` is given. A description brings an outside problem to a worker."""
        if self.drawn_keys:
            return which_problem(self.stated, {}, keys=self.drawn_keys)[0]
        return self.stated or describe(self.problem)

    def settings(self, algorithm: NamedAlgorithm, digest: str | None) -> Settings:
        """`digest` is a function's. Stored studies hold these keys, so they must not be respelt."""
        settings: Settings = asdict(self.options)
        if digest:
            settings["function, or a value that it uses,"] = digest
        if algorithm.path:
            settings["algorithm file"] = _sha256(algorithm.source)
        # By name and content, and not by path, so that the user's folder can move.
        for module in algorithm.imports.modules if algorithm.imports else ():
            if module.path:
                settings[f"imported module {module.name}"] = _sha256(module.content)
        return settings

    def cells(self) -> Iterator[dict[str, str]]:
        """Each combination of the grid's options. A study of files has no cells."""
        for values in product(*self.grid.values()) if self.grid else ():
            yield dict(zip(self.grid, values))

    def instances(self) -> Iterator[StudyInstance]:
        yield from self.from_files
        seed, source = self.options.seed, self.source
        drawn = [name for key in self.drawn_keys for name in key.names]
        for cell in self.cells():
            label = " ".join(f"{option}={value}" for option, value in cell.items())
            for repeat in range(1, self.repeats + 1):
                # With the formulas in the key, editing a problem file leaves no stale runs.
                key = json.dumps(
                    [self.stated or self.problem, seed, cell, repeat, *drawn], sort_keys=True
                )
                make = partial(_generate, source, seed, repeat, cell)
                yield StudyInstance(key, f"{label} #{repeat}", cell, repeat, make)


def _generate(problem: ProblemLike, seed: int, repeat: int, cell: dict[str, str]) -> Instance:
    options = {
        option: json.loads(text) if _is_list(text) else text
        for option, text in cell.items()
        if option != "jobs"
    }
    return generate(problem, int(exact(cell["jobs"])), seed, index=repeat, **options)


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def read_spec(given: str | os.PathLike[str] | Table, reading: Table | None = None) -> Spec:
    """Paths in a specification are relative to its folder, or for a dict to the working folder.

    `reading` holds options of `read` for the instance files. They override the [fields] table.
    """
    reading = {option: value for option, value in (reading or {}).items() if value is not None}
    if isinstance(given, Mapping):
        return _spec(given, "", "study", reading)
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"expected a specification's path or a dict, not {quoted(given)}")
    if not isinstance(encoding := reading.get("encoding"), str | None):
        raise InputError(f"unknown --encoding {quoted(encoding)}")
    source = Source(os.fspath(given), encoding=encoding)
    with source.reading():
        return _spec(toml_table(_text(source)), os.path.dirname(source.path), source.stem, reading)


def _text(source: Source) -> str:
    """An encoding that is meant for the instance files must not garble a UTF-8 specification."""
    data = source.data()
    with suppress(UnicodeDecodeError):
        if "\0" not in data.decode():
            return Source(source.path).decode(data)
    return source.decode(data)


def _spec(data: Table, folder: str, stem: str, reading: Table) -> Spec:
    if "files" not in data and (unused := sorted(reading.keys() - {"encoding"})):
        raise InputError(f"'{unused[0]}' is for instance files, and there are no 'files'")
    for key in data:
        if key not in _KEYS:
            raise InputError(unknown("key", key, _KEYS))
    for key in ("problem", "methods"):
        if key not in data:
            raise InputError(f"'{key}' is missing")
    if not isinstance(given := data["problem"], str | os.PathLike | Mapping | Description):
        raise InputError(f"'problem' must be a name or a problem file, not {quoted(given)}")
    description, stated = named_or_stated(given, folder)
    problem = description.problem
    algorithms = _algorithms(data, problem)
    names = [name for name, algorithm in algorithms.items() if isinstance(algorithm, str)]
    keys = rule_keys(problem, names)
    if stated:
        which_problem(given, {}, folder, keys)
        # Instance files get this note as they are read.
        if "grid" in data:
            place = str(given) if is_problem_file(given) else stem
            note_unused_parameters(stated, keys, Source(place))
    options = Options(
        time_limit=checked_seconds(data.get("time_limit", DEFAULT_SECONDS)),
        solver=checked_choice("solver", data.get("solver", "highs"), SOLVERS),
        formulation=checked_choice("formulation", data.get("formulation", "strong"), FORMULATIONS),
        seed=checked_seed(data.get("seed", 0)),
    )
    if not options.time_limit:
        raise InputError("'time_limit' must be greater than 0")
    if isinstance(grid := data.get("grid"), dict) and (misplaced := grid.keys() & _KEYS):
        raise InputError(f"'{misplaced.pop()}' must stand above the [grid] table")
    if ("grid" in data) == ("files" in data):
        raise InputError("give either a [grid] table or 'files'")
    functions = {name: PackedFunction.of(name, f) for name, f in algorithms.items() if callable(f)}
    reading = {**reading, "methods": names}
    spec = Spec(
        name=str(data.get("name", stem)),
        problem=problem,
        algorithms=[
            NamedAlgorithm(name, function=functions[name].pickled)
            if name in functions
            else NamedAlgorithm.of(name, None, problem, folder)
            for name in algorithms
        ],
        options=options,
        repeats=whole_option("repeats", data.get("repeats", 1), 1, 10**7),
        grid=_grid(grid) if "grid" in data else {},
        from_files=_from_files(data, problem, stated, folder, reading) if "files" in data else [],
        stated=stated,
        drawn_keys=_with_own_columns(keys, stated) if stated and "grid" in data else (),
        functions=functions,
    )
    # Every cell's options are tried now, not hours into the study.
    for cell in spec.cells():
        try:
            _try_cell(spec, cell)
        except InputError as error:
            raise InputError(f"[grid] {error}") from None
    return spec


def _with_own_columns(keys: list[Formula], stated: Table) -> tuple[Formula, ...]:
    statement = Statement.parse(stated)
    return tuple(key for key in keys if statement.sorted_by([key]).columns != statement.columns)


def _try_cell(spec: Spec, cell: dict[str, str]) -> None:
    """On few jobs, which is quick. An option may need more, so only the full size can refuse."""
    jobs = whole_option("jobs", cell["jobs"], 1, problem_type(spec.problem).max_jobs)
    try:
        _generate(spec.source, 0, 1, cell | {"jobs": str(min(jobs, _TRIAL_JOBS))})
    except InputError:
        _generate(spec.source, 0, 1, cell)


def _algorithms(data: Table, problem: str) -> dict[str, str | Algorithm]:
    """The reference first."""
    reference, methods = _values(data.get("reference", "auto"))[:1], _values(data["methods"])
    for key, values in (("reference", reference), ("methods", methods)):
        if not values or not all(isinstance(v, str | Mapping) or callable(v) for v in values):
            raise InputError(
                f"'{key}' must be text or a list of texts, not {quoted(data[key])}. "
                "In Python, functions will do too"
            )
    return by_name(problem, reference + methods)


def _values(given: object) -> list[object]:
    """A list, a range or an array as a list, and one value as a list of one."""
    if isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping):
        return list(given)
    return [given]


def _grid(table: object) -> dict[str, list[str]]:
    """Values as text, with numbers in one spelling, so that 1 and 1.0 name the same cell."""
    if not isinstance(table, dict) or "jobs" not in table:
        raise InputError("[grid] needs 'jobs'")
    grid = {}
    for option, given in table.items():
        values = _values(given)
        if not values or not isinstance(option, str) or option in ("index", "seed", "problem"):
            raise InputError(f"[grid] '{option}' must be an option of generate, with a value")
        try:
            grid[option.replace("-", "_")] = list(dict.fromkeys(map(_cell_text, values)))
        except InputError as error:
            raise InputError(f"[grid] '{option}' {error}") from None
    return grid


def _cell_text(value: object, is_item: bool = False) -> str:
    """A list, such as a parameter's or the unavailable periods, is written as JSON.

    >>> _cell_text([[15.0, 20], ["1/3", 0.5]]), _cell_text("C <= due")
    ('[[15, 20], ["1/3", 0.5]]', 'C <= due')
    """
    if isinstance(value, list | tuple):
        return f"[{', '.join(_cell_text(item, is_item=True) for item in value)}]"
    if is_item:
        return json.dumps(
            value if isinstance(value, str) else json_number(exact(value, signed=True))
        )
    try:
        # A negative number in quotes stays as it is spelt, since the cell's text seeds its jobs.
        return input_text(exact(value, signed=not isinstance(value, str)))
    except InputError:
        if not isinstance(value, str):
            raise
        return value


def _is_list(text: str) -> bool:
    with suppress(ValueError, RecursionError):
        return isinstance(json.loads(text), list)
    return False


def _from_files(
    data: Table, problem: str, stated: Table, folder: str, reading: Table
) -> list[StudyInstance]:
    if not isinstance(fields := data.get("fields", {}), dict):
        raise InputError("[fields] must be a table of instance fields")
    fields = fields | dict(reading)
    # The keywords are the user's, and `read_all` checks them.
    read: Callable[..., list[Instance]] = read_all
    found = []
    for path in _matching(data["files"], folder):
        is_json = path.lower().endswith((".json", ".jsonl"))
        given = fields if is_json and not stated else {"problem": stated or problem} | fields
        for number, instance in enumerate(read(os.path.join(folder, path), **given), 1):
            if instance.problem != problem:
                raise InputError(f"{path}: holds {instance.problem}, and the study is of {problem}")
            found.append((path, number, instance))
    uses = Counter(instance.name for _, _, instance in found)
    instances = []
    for path, number, instance in found:
        digest = _sha256(json.dumps(instance.to_dict()).encode())
        unique = instance.name and uses[instance.name] == 1
        name = str(instance.name) if unique else f"{instance.name or ''} {path} #{number}".strip()
        cell = {"file": path, "jobs": str(len(instance))}
        key = json.dumps([path, number, digest])
        instances.append(StudyInstance(key, name, cell, number, partial(_same, instance)))
    return instances


def _matching(files: object, folder: str) -> list[str]:
    """The paths that these names and patterns stand for, each once."""
    values = [os.fspath(v) if isinstance(v, os.PathLike) else v for v in _values(files)]
    patterns = [value for value in values if isinstance(value, str)]
    if not patterns or len(patterns) < len(values):
        raise InputError(f"'files' must be text or a list of texts, not {quoted(files)}")
    paths = []
    for pattern in patterns:
        if os.path.isfile(os.path.join(folder, pattern)):
            paths.append(pattern)
        elif matches := glob.glob(pattern, root_dir=folder or None, recursive=True):
            paths += sorted(matches)
        else:
            raise InputError(f"'files': nothing matches {quoted(pattern)} in {folder or '.'}")
    return list(dict.fromkeys(paths))


def _same(instance: Instance) -> Instance:
    return instance
