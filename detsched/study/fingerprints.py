"""A digest of a function and of all that it reads, so that a study notices when it changes.

A pickle will not do. It holds file names and line numbers, which change whenever a notebook's cell
is run again, and it lists a set in an order that changes from one interpreter to the next.
"""

import dis
import hashlib
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec, resolve_name
from types import CellType, CodeType, FunctionType, ModuleType
from typing import ForwardRef, TypeVar

import cloudpickle

from detsched.problems.errors import Unchecked
from detsched.processes.origins import is_own_module, is_own_path
from detsched.study.bytecode import steps_of
from detsched.witness import Algorithm

# Arrays give their bytes plainly up to this protocol, and as a buffer from the next.
_PROTOCOL = 4
# What Python keeps in a class for itself.
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__firstlineno__", "__slotnames__", "_abc_impl"),
    "__classdictcell__",
}
_REFLECTION = {"globals", "eval", "exec", "__import__", "import_module"}
_RANDOM_MODULES = ("random", "numpy.random")
_LOADS_OF_GLOBALS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")

IGNORES_LAYOUT = sys.version_info >= (3, 14)
"""On earlier Pythons the bytecode is taken as it is, since stored studies hold those digests."""


class Fingerprint:
    def __init__(self, function: Algorithm, raw: bool = False) -> None:
        """`raw` takes the bytecode as it is. Earlier releases did so on every Python."""
        self._raw = raw or not IGNORES_LAYOUT
        self.blind_spots: list[str] = []
        """Why the function may change while its digest does not."""
        # Each value is kept, so that no later one can take its id.
        self._known: dict[int, tuple[Unchecked, bytes]] = {}
        self.digest = self._of(function).hex()

    def _of(self, value: Unchecked) -> bytes:
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            return hashlib.sha256(pickle.dumps(value, _PROTOCOL)).digest()
        if id(value) not in self._known:
            # What refers back to this value meets the mark.
            self._known[id(value)] = value, f"cycle {len(self._known)}".encode()
            if type(value) in (set, frozenset):
                parts = sorted(map(self._of, value))
            else:
                parts = list(map(self._of, self._parts(value)))
            content = b"".join([type(value).__name__.encode(), *parts])
            self._known[id(value)] = value, hashlib.sha256(content).digest()
        return self._known[id(value)][1]

    def _parts(self, value: Unchecked) -> Iterator[Unchecked]:
        if type(value) in (list, tuple):
            yield from value
        elif type(value) is dict:
            yield from value.items()
        elif isinstance(value, CodeType):
            yield from self._code_parts(value)
        elif isinstance(value, FunctionType):
            yield from self._function_parts(value)
        elif isinstance(value, ModuleType):
            yield value.__name__
            if is_own_module(value):
                yield sorted(item for item in vars(value).items() if not item[0].startswith("__"))
        elif isinstance(value, type):
            yield from (value.__module__, value.__qualname__)
            if _is_own(value.__module__):
                yield value.__bases__
                yield _members(value)
        elif isinstance(value, ForwardRef) and sys.version_info >= (3, 14):
            # It also holds all the variables of its module.
            yield value.__forward_arg__
        elif not _is_hidden_generator(value):
            yield from _reduced(value)

    def _code_parts(self, code: CodeType) -> Iterator[object]:
        if self._raw:
            yield from (code.co_code, code.co_exceptiontable, code.co_consts, code.co_names)
        else:
            docstring = [text for text in code.co_consts[:1] if isinstance(text, str)]
            yield from (steps_of(code), docstring, code.co_flags, code.co_posonlyargcount)
        yield from (code.co_varnames, code.co_argcount, code.co_kwonlyargcount)

    def _function_parts(self, function: FunctionType) -> Iterator[Unchecked]:
        # A library's decorator or factory may hold the user's function or settings.
        yield from (_closure(function), function.__defaults__, function.__kwdefaults__)
        variables = function.__globals__
        if not _is_own(variables.get("__name__")):
            yield from (variables.get("__name__"), function.__qualname__)
            return
        yield from (function.__code__, vars(function))
        for code in _with_inner(function.__code__):
            for name in _REFLECTION.intersection(code.co_names):
                self.blind_spots.append(f"{function.__name__} calls {name}")
            steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
            for at, step in enumerate(steps):
                if step.opname in _LOADS_OF_GLOBALS and step.argval in variables:
                    yield step.argval, variables[step.argval]
                elif step.opname == "IMPORT_NAME":
                    # An import takes three steps: its leading dots, its names, and the module.
                    name = "." * steps[at - 2].argval + step.argval
                    yield _own_imports(name, steps[at - 1].argval, variables.get("__package__"))


def _members(owner: type) -> list[tuple[str, object]]:
    members = {name: value for name, value in vars(owner).items() if name not in _BOOKKEEPING}
    # Python 3.14 fills these two in when the annotations are first asked for, which is no change.
    for name in ("__annotations_cache__", "__annotate_func__"):
        if not members.get(name):
            members.pop(name, None)
    if members.get("__annotate_func__") or members.get("__annotate__"):
        # The function that gives the annotations stands for them.
        members.pop("__annotations_cache__", None)
    return list(members.items())


def _closure(function: FunctionType) -> tuple[CellType, ...] | None:
    """The function that gives a class's annotations holds the class's variables, with the number
    of its first line among them. They are left out here, and count where the class does.
    """
    names, cells = function.__code__.co_freevars, function.__closure__
    if cells is None or "__classdict__" not in names:
        return cells
    return tuple(cell for name, cell in zip(names, cells) if name != "__classdict__")


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _is_own(module_name: str | None) -> bool:
    """Code that belongs to no module, as after `exec`, is the user's too."""
    module = sys.modules.get(module_name or "")
    return module is None or is_own_module(module)


def _own_imports(
    name: str, members: tuple[str, ...] | None, package: str | None
) -> list[ModuleType]:
    """The user's modules that an import statement loads, loaded now."""
    modules = []
    # A member need not be a module. An import that truly fails does so again in the run.
    with suppress(Exception):
        name = resolve_name(name, package)
        top = name.partition(".")[0]
        if _is_own(top) if top in sys.modules else _is_own_file(top):
            modules.append(import_module(name))
            for member in members or ():
                with suppress(ImportError):
                    modules.append(import_module(f"{name}.{member}"))
    return modules


def _is_own_file(name: str) -> bool:
    if (spec := find_spec(name)) is None:
        return False
    places = [spec.origin] if spec.has_location else spec.submodule_search_locations or ()
    return any(is_own_path(str(place)) for place in places)


def _is_hidden_generator(value: Unchecked) -> bool:
    """The one behind `random.shuffle`, whose state counts for nothing: each run seeds it."""
    modules = filter(None, map(sys.modules.get, _RANDOM_MODULES))
    return any(value is module.shuffle.__self__ for module in modules)


def _reduced(value: Unchecked) -> Iterator[Unchecked]:
    """What pickle would rebuild the value from."""
    reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
    reduced = reducer(value) if reducer else value.__reduce_ex__(_PROTOCOL)
    if isinstance(reduced, str):
        # It goes by its name. So does a function under `functools.cache`.
        yield from (reduced, getattr(value, "__wrapped__", None))
    elif isinstance(value, TypeVar) and reduced[0] is not getattr:
        # cloudpickle gives one that it cannot import a random id.
        yield from (value.__name__, value.__bound__, value.__constraints__)
    else:
        yield from (list(part) if isinstance(part, Iterator) else part for part in reduced)
