"""The ways in which a user names an algorithm to test, or a list of them to compare."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from pathlib import Path
from typing import Self, TypeAlias

from detsched import methods
from detsched.descriptions.catalogue import method_names
from detsched.problems import InputError
from detsched.problems.custom.rule import RULE_PREFIX
from detsched.problems.errors import quoted
from detsched.user_code.imports import Imports
from detsched.witness import Algorithm

Entry: TypeAlias = str | Algorithm | Mapping[str, Algorithm]
"""A method's name or "FILE.py:FUNCTION", a function, or functions under names of your choice."""
MethodList: TypeAlias = Entry | Iterable[Entry]


@dataclass(frozen=True)
class NamedAlgorithm:
    """One of: a built-in method, a function, a function in a file, or a command."""

    name: str
    method: str | None = None
    function: Algorithm | None = field(default=None, compare=False)
    path: str | None = None
    source: bytes = b""
    """The file's content, which travels with it to other machines."""
    command: str | None = None
    imports: Imports | None = None
    """The user's own modules that the file imports, which travel too. None until it is loaded."""
    always_sent: tuple[str, ...] = ()
    """The lists that a command gets even where they are empty, which JSON files leave out."""

    @classmethod
    def of(
        cls, algorithm: Algorithm | str | None, command: str | None, problem: str, folder: str = ""
    ) -> Self:
        """Of `algorithm` and `command`, one is given. A file's path is relative to `folder`."""
        if (algorithm is None) == (command is None):
            raise InputError("give one algorithm: a method, FILE.py:FUNCTION, --command or --rule")
        if command is not None:
            return cls(command, command=command)
        if callable(algorithm):
            return cls(getattr(algorithm, "__name__", "algorithm"), function=algorithm)
        if not names_a_file(name := str(algorithm)):
            return cls(name, method=methods.find(problem, name).name)
        file, colon, _ = name.rpartition(":")
        if not colon:
            raise InputError(f"{name}: name the function too, as {name}:FUNCTION")
        path = Path(folder, file)
        try:
            return cls(name, path=str(path.absolute()), source=path.read_bytes())
        except OSError as error:
            raise InputError(f"{file}: {error.strerror}") from None


def names_a_file(name: str) -> bool:
    """Whether the name is meant as "FILE.py:FUNCTION", and not as a built-in method or a rule."""
    return not name.startswith(RULE_PREFIX) and (":" in name or name.endswith(".py"))


def by_name(problem: str, given: object) -> dict[str, str | Algorithm]:
    """Each algorithm once. A function whose name is taken gets a number, as in "<lambda> 2".

    >>> list(by_name("step-batch", ["approx", len, {"approx": min}, "approx", len]))
    ['approx', 'len', 'approx 2']
    """
    entries = list(_entries(method_names(problem, given) if isinstance(given, str) else given))
    texts = {name for name, algorithm in entries if isinstance(algorithm, str)}
    named: dict[str, str | Algorithm] = {}
    for at, (name, algorithm) in enumerate(entries):
        if isinstance(algorithm, str):
            named[name] = algorithm
        elif (name, algorithm) not in entries[:at]:
            names = (name if number == 1 else f"{name} {number}" for number in count(1))
            named[next(n for n in names if n not in named and n not in texts)] = algorithm
    return named


def _entries(given: object) -> Iterator[tuple[str, str | Algorithm]]:
    if isinstance(given, str):
        yield given.strip(), given.strip()
    elif callable(given):
        yield _name_of(given), given
    elif isinstance(given, Mapping):
        for name, function in given.items():
            if not (isinstance(name, str) and name and callable(function)):
                raise InputError(f"'methods': {quoted(name)} must be the name of a function")
            yield name, function
    elif isinstance(given, Iterable) and not isinstance(given, bytes):
        for entry in given:
            yield from _entries(entry)
    else:
        raise InputError(f"'methods' takes names and functions, not {quoted(given)}")


def _name_of(function: Algorithm) -> str:
    if isinstance(function, partial):
        return _name_of(function.func)
    return getattr(function, "__name__", type(function).__name__)
