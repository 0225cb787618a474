"""A digest of a function and of all that it reads, so that a study notices when it changes.

A pickle will not do. It holds file names and line numbers, which change whenever a notebook's cell
is run again, and it lists a set in an order that changes from one interpreter to the next.

Stored studies hold these digests. Whatever changes one makes users repeat their runs.
"""

import dis
import hashlib
import pickle
import re
import sys
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from importlib import import_module
from importlib.util import find_spec, resolve_name
from types import CellType, CodeType, FunctionType, ModuleType
from typing import ForwardRef, NamedTuple, Self, TypeVar

import cloudpickle

from detsched.problems import InputError
from detsched.processes.pickling import (
    PickledFunction,
    is_own_module,
    is_own_path,
    module_of_generator,
    references,
)
from detsched.witness import Algorithm

IGNORES_LAYOUT = sys.version_info >= (3, 14)
"""On earlier Pythons the bytecode is taken as it is, since stored studies hold those digests."""

# Arrays give their bytes plainly up to this protocol, and as a buffer from the next.
_PROTOCOL = 4
# What Python keeps in a class for itself.
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__firstlineno__", "__slotnames__", "_abc_impl"),
    "__classdictcell__",
}
_REFLECTION = {"globals", "eval", "exec", "__import__", "import_module"}
_LOADS_OF_GLOBALS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")

# A released digest names each of our functions and classes by the module that then defined it, and
# no rule recovers that module. So the public ones that have moved are listed: their module now, the
# released one, and their names.
_MOVED = [
    ("checking.running", "checking.hunt", "check"),
    ("heuristics.custom.rules", "heuristics.custom.first_free", "in_order"),
    ("heuristics.groups", "heuristics.groups.group_order", "algorithm_1"),
    ("heuristics.linear_batch", "heuristics.linear_batch.equal_rates", "algorithm_a"),
    ("heuristics.linear_batch", "heuristics.linear_batch.mean_filling", "algorithm_b algorithm_c"),
    ("heuristics.open_end_packing", "heuristics.open_end_packing.decreasing", "approx greedy"),
    ("heuristics.open_end_packing", "heuristics.open_end_packing.exact_cases", "algorithm_a enum"),
    ("heuristics.sequencing", "heuristics.sequencing.arm_weights", "algorithm_p p_is_optimal"),
    ("heuristics.sequencing", "heuristics.sequencing.reconstructions", "g h1 h2"),
    ("heuristics.sequencing", "heuristics.sequencing.sorting", "sort"),
    ("heuristics.step_batch.exact", "heuristics.step_batch.enumeration", "enum"),
    ("heuristics.step_batch.exact", "heuristics.step_batch.equal_bases", "algorithm_a"),
    ("plots.method_charts", "plots.method_chart", "comparison"),
    ("plots.method_charts", "plots.progress_chart", "progress"),
    ("plots.schedules", "plots.bin_chart", "bins"),
    ("plots.schedules", "plots.rate_chart", "v_shape"),
    ("sampling.families", "drawing.families", "Family"),
    ("sampling.families", "problems.reductions", "Reduction partition partition_gap"),
    ("sampling.families", "problems.reductions", "partition_packing product_partition"),
    ("sampling.families", "problems.reductions", "three_partition three_partition_packing"),
    ("sampling.draft", "drawing.draft", "Draft"),
    ("sampling.sampling", "drawing.sampling", "Sampling equalise"),
    ("solving.result", "solving.outcomes", "Status Stopped"),
    ("solving.side_by_side", "comparing", "compare"),
    ("validate.running", "validate.claim", "Verdict"),
]
# Base classes that have taken over methods of a public class, with its released module and name.
_SPLIT_OFF = {
    ("detsched.problems.instance_data", "InstanceData"): ("detsched.problems.instance", "Instance"),
    ("detsched.validate.claim", "BaseClaim"): ("detsched.validate.claim", "Claim"),
}

_NO_OPS = {"NOP", "EXTENDED_ARG", "NOT_TAKEN"}
_JUMPS = {dis.opname[number] for number in dis.hasjrel}
# As in STORE_FAST_LOAD_FAST. Each part has its own variable.
_SUPERINSTRUCTION = re.compile(r"((?:LOAD|STORE)_FAST)_((?:LOAD|STORE)_FAST)")
# Whether a value may be borrowed depends on which instructions were joined.
_BORROWED = "_BORROW"


class PackedFunction(NamedTuple):
    """A function as it was when the study began. Only the process that calls it unpickles it."""

    pickled: PickledFunction
    digest: str
    blind_spots: tuple[str, ...]
    former_digest: str | None
    """What earlier releases stored for it, where that is not `digest`."""

    @classmethod
    def of(cls, name: str, function: Algorithm) -> Self:
        try:
            # This loads the modules that the function imports, so that the pickle takes them too.
            fingerprint = Fingerprint(function)
            former = Fingerprint(function, raw=True).digest if IGNORES_LAYOUT else None
            pickled = PickledFunction(function)
        except Exception as error:
            raise InputError(
                f"{name}: it cannot be sent to the study's workers ({type(error).__name__}: "
                f"{error}). Put it in a file, and name it as 'FILE.py:FUNCTION'"
            ) from None
        return cls(pickled, fingerprint.digest, tuple(sorted(set(fingerprint.blind_spots))), former)


class Fingerprint:
    """A hash tree: each value's digest is that of its type's name and of its parts' digests."""

    def __init__(self, function: Algorithm, raw: bool = False) -> None:
        """`raw` takes the bytecode as it is. Earlier releases did so on every Python."""
        self._raw = raw or not IGNORES_LAYOUT
        self.blind_spots: list[str] = []
        """Why the function may change while its digest does not."""
        # Each value is kept, so that no later one can take its id.
        self._known: dict[int, tuple[object, bytes]] = {}
        self.digest = self._of(function).hex()

    def _of(self, value: object) -> bytes:
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            return hashlib.sha256(pickle.dumps(value, _PROTOCOL)).digest()
        if id(value) not in self._known:
            # What refers back to this value meets this placeholder.
            self._known[id(value)] = value, f"cycle {len(self._known)}".encode()
            if type(value) is set or type(value) is frozenset:
                parts = sorted(map(self._of, value))
            else:
                parts = list(map(self._of, self._parts(value)))
            content = b"".join([type(value).__name__.encode(), *parts])
            self._known[id(value)] = value, hashlib.sha256(content).digest()
        return self._known[id(value)][1]

    def _parts(self, value: object) -> Iterator[object]:
        if type(value) is list or type(value) is tuple:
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
            yield from _released_name(value.__module__, value.__qualname__)
            if _is_own(value.__module__):
                yield value.__bases__
                yield _members(value)
        elif isinstance(value, ForwardRef) and sys.version_info >= (3, 14):
            # It also holds all the variables of its module.
            yield value.__forward_arg__
        elif not module_of_generator(value):
            # The state behind `random.shuffle` counts for nothing, since each run seeds it.
            yield from _reduced(value)

    def _code_parts(self, code: CodeType) -> Iterator[object]:
        if self._raw:
            yield from (code.co_code, code.co_exceptiontable, code.co_consts, code.co_names)
        else:
            docstring = [text for text in code.co_consts[:1] if isinstance(text, str)]
            yield from (_instructions(code), docstring, code.co_flags, code.co_posonlyargcount)
        yield from (code.co_varnames, code.co_argcount, code.co_kwonlyargcount)

    def _function_parts(self, function: FunctionType) -> Iterator[object]:
        # A library's decorator or factory may hold the user's function or settings.
        yield from (_closure(function), function.__defaults__, function.__kwdefaults__)
        variables = function.__globals__
        if not _is_own(variables.get("__name__")):
            yield from _released_name(variables["__name__"], function.__qualname__)
            return
        yield from (function.__code__, vars(function))
        for operation, name, members in references(function.__code__):
            if name in _REFLECTION:
                self.blind_spots.append(f"{function.__name__} calls {name}")
            if operation in _LOADS_OF_GLOBALS and name in variables:
                yield name, variables[name]
            elif operation == "IMPORT_NAME":
                yield _own_imports(name, members, variables.get("__package__"))


def _released_name(module: str, name: str) -> tuple[str, str]:
    """What stands for a library's function or class. Ours count as where they were released."""
    owner, _, method = name.partition(".")
    if method and (module, owner) in _SPLIT_OFF:
        module, owner = _SPLIT_OFF[module, owner]
        return module, f"{owner}.{method}"
    for now, released, names in _MOVED:
        if module == f"detsched.{now}" and owner in names.split():
            return f"detsched.{released}", name
    return module, name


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


def _is_own(module_name: str | None) -> bool:
    """Code that belongs to no module, as after `exec`, is the user's too."""
    module = sys.modules.get(module_name or "")
    return module is None or is_own_module(module)


def _own_imports(name: str, members: tuple[str, ...], package: str | None) -> list[ModuleType]:
    """The user's modules that an import statement loads, loaded now."""
    modules = []
    # A member need not be a module. An import that truly fails does so again in the run.
    with suppress(Exception):
        name = resolve_name(name, package)
        top = name.partition(".")[0]
        if _is_own(top) if top in sys.modules else _is_own_file(top):
            modules.append(import_module(name))
            for member in members:
                with suppress(ImportError):
                    modules.append(import_module(f"{name}.{member}"))
    return modules


def _is_own_file(name: str) -> bool:
    if (spec := find_spec(name)) is None:
        return False
    places = [spec.origin] if spec.has_location else spec.submodule_search_locations or ()
    return any(is_own_path(str(place)) for place in places)


def _reduced(value: object) -> Iterator[object]:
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


def _instructions(code: CodeType) -> list[tuple[object, ...]]:
    """Each instruction with its argument and its exception handler, whatever the source's layout.

    The compiler keeps a no-op for a line that has no other instruction, and joins two instructions
    only if they are on one line. From Python 3.13 on, the body of a class also holds the number of
    its first line. All that is undone, and jumps are counted in instructions, not in bytes.
    """
    placed = list(_split_instructions(code))
    place = partial(bisect_left, [offset for offset, _, _ in placed])
    handlers = {
        at: (place(entry.target), entry.depth, entry.lasti)
        for entry in vars(dis.Bytecode(code))["exception_entries"]
        for at in range(place(entry.start), place(entry.end))
    }
    steps: list[tuple[object, ...]] = []
    for at, (_, name, argument) in enumerate(placed):
        if name in _JUMPS and isinstance(argument, int):
            argument = place(argument)
        elif (name, argument) == ("STORE_NAME", "__firstlineno__"):
            # The instruction before this one has loaded the number.
            steps.pop()
        steps.append((name, argument, handlers.get(at)))
    return steps


def _split_instructions(code: CodeType) -> Iterator[tuple[int, str, object]]:
    for step in dis.get_instructions(code):
        name = step.opname.replace(_BORROWED, "")
        if joined := _SUPERINSTRUCTION.fullmatch(name):
            for part, variable in zip(joined.groups(), step.argval):
                yield step.offset, part, variable
        elif step.opcode in dis.hasname:
            # Beside the name, this shows flags, such as whether a method is called.
            yield step.offset, name, step.argrepr
        elif step.opcode in dis.hasconst and step.arg is not None:
            yield step.offset, name, code.co_consts[step.arg]
        elif name in _JUMPS or step.opcode in (*dis.haslocal, *dis.hasfree):
            yield step.offset, name, step.argval
        elif name not in _NO_OPS:
            yield step.offset, name, step.arg
