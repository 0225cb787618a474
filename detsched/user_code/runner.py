"""Call an algorithm in a worker, keep its time, and survive whatever it does.

`Runner` is the caller's side. The functions after it run in the worker, which holds one algorithm:
they load it, call it, and evaluate its answer.
"""

import io
import math
import os
import pickle
import random
import sys
import time
import traceback
import types
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from itertools import islice
from typing import NamedTuple, Self, TypeAlias, TypeVar

from detsched.problems import InputError, Instance, Refusal, Schedule
from detsched.problems.errors import unknown
from detsched.problems.formulas import OutOfTime
from detsched.processes import Send, Worker, WorkerDied
from detsched.processes.mishaps import blame
from detsched.processes.pickling import PickledFunction
from detsched.user_code.algorithms import NamedAlgorithm
from detsched.user_code.command import CannotRun, Command, Failure
from detsched.user_code.imports import Imports, OwnFinder, find_imports
from detsched.witness import Algorithm, Reason, Witness, attempt

RunMethod: TypeAlias = Callable[[str, Instance, float], object]
"""Gives the answer of a built-in method, from its name, an instance and a time limit."""

_SECONDS_TO_LOAD = 30
# A built-in method keeps its own deadline, and `solve` may return this much after it.
_SECONDS_OF_GRACE = 3
# An instance of up to so many jobs may be light: see `_is_light`.
_LIGHT_JOBS = 12
_SECONDS_AROUND_A_CALL = 0.25
"""For sending a light instance and evaluating the answer, which take about a millisecond."""
# Enough to recognise an error or a stray print by, and little enough to store with every run.
_LONGEST_ERROR, _LONGEST_PRINT = 500, 200
_MOST_IDLE_MACHINES = 1000
"""A generator of runs may be endless. It is read so far past a run for each job."""


class _Loaded(NamedTuple):
    imports: Imports | None
    """Those of an algorithm in a file."""


class _Started:
    """The instance has arrived, and the algorithm's clock runs."""


class _Returned:
    """The algorithm's clock has stopped, and its answer is being evaluated."""


class _Evaluated(NamedTuple):
    """A witness's fields, without the instance, which the runner has already."""

    reason: Reason
    schedule: Schedule | None
    objective: Fraction | None
    message: str | None
    printed: str
    seconds: float


_Reply: TypeAlias = _Loaded | _Started | _Returned | _Evaluated | CannotRun
Expected = TypeVar("Expected", bound=_Reply)


class Runner:
    """Calls an algorithm on one instance after another. After a hang or an exit it starts anew.

    A built-in method needs `run_method`, which the worker must be able to import.
    """

    def __init__(
        self, algorithm: NamedAlgorithm, timeout: float, run_method: RunMethod | None = None
    ) -> None:
        self.algorithm = algorithm
        """Once a file has been loaded, this also holds the modules that it imports."""
        self.timeout = timeout
        self.deadline = math.inf
        """On the clock of `time.monotonic`. A call that reaches it raises `OutOfTime`."""
        self.seconds_to_evaluate = math.inf
        """So does one whose answer takes longer to evaluate. Neither is the algorithm's fault."""
        self.printed: tuple[Instance, str] | None = None
        """The first instance on which it printed anything, and the start of that text."""
        self.seconds = 0.0
        """What the last call took."""
        self.was_killed = False
        """Whether the last call's process was ended from outside."""
        self._run_method = run_method
        self._worker: Worker[_Reply] | None = None
        self._warm: Worker[_Reply] | None = None
        """The last worker that has answered, and so has loaded all that it needs."""
        function = algorithm.function
        self._pickled = function if isinstance(function, PickledFunction) else None
        self._must_fork = self._one_shot = False

    def __enter__(self) -> Self:
        self._start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._worker:
            self._worker.kill()

    def run(self, instance: Instance, timeout: float | None = None) -> Witness:
        """The evaluated answer, or what went wrong. A built-in method may also give `refused`."""
        worker, timeout = self._start(), timeout or self.timeout
        allowed = timeout + (_SECONDS_OF_GRACE if self.algorithm.method else 0)
        began, self.was_killed = time.monotonic(), False
        try:
            if worker is self._warm and _is_light(instance):
                worker.submit_small(_quick_call, (pickle.dumps(instance), timeout))
                run = self._expect(_Evaluated, worker, allowed + _SECONDS_AROUND_A_CALL)
            else:
                worker.submit(_call, (instance, timeout))
                self._expect(_Started, worker, _SECONDS_TO_LOAD + timeout)
                began = time.monotonic()
                self._expect(_Returned, worker, allowed)
                # Evaluating is our own work. This long wait only catches a process that is stuck.
                patience = _SECONDS_TO_LOAD + 10 * timeout + len(instance) / 100
                evaluated_by = time.monotonic() + self.seconds_to_evaluate
                run = self._expect(_Evaluated, worker, patience, evaluated_by)
        except TimeoutError:
            self.close()
            self.seconds = time.monotonic() - began
            if self.algorithm.command and not (self._warm or self._one_shot):
                # Perhaps it answers only at the end of its input, or never flushes.
                self._one_shot = True
                return self.run(instance, timeout)
            return _timed_out(instance, timeout)
        except WorkerDied as death:
            self.seconds, self.was_killed = time.monotonic() - began, death.mishap is not None
            return Witness(instance, Reason.EXCEPTION, message=f"its process {death}")
        except CannotRun as error:
            raise InputError(f"{self.algorithm.name}: {error}") from None
        self._warm, self.seconds = worker, run.seconds
        if run.seconds > allowed:
            return _timed_out(instance, timeout)
        if run.printed and not self.printed:
            self.printed = instance, run.printed
        return Witness(instance, run.reason, run.schedule, run.objective, message=run.message)

    def _start(self) -> Worker[_Reply]:
        if self._worker and self._worker.alive:
            return self._worker
        self.close()
        try:
            if self.algorithm.function is not None:
                return self._start_function(self.algorithm.function)
            return self._load(Worker())
        except CannotRun as error:
            raise InputError(f"{self.algorithm.name}: {error}") from None

    def _start_function(self, function: Algorithm) -> Worker[_Reply]:
        """Send the function to a fresh interpreter. Forking a process with threads is unsafe, so
        it is kept for a function that does not survive pickling.
        """
        if not self._must_fork:
            try:
                self._pickled = self._pickled or _pickled(function)
                return self._load(Worker(), self._pickled)
            except CannotRun as error:
                if not hasattr(os, "fork"):
                    raise CannotRun(
                        f"{error}. This system cannot fork, so put the function in a file and "
                        "name it as 'FILE.py:FUNCTION'"
                    ) from None
                self._must_fork = True
        return self._load(Worker(fork=partial(_hold, function)))

    def _load(
        self, worker: Worker[_Reply], pickled: PickledFunction | None = None
    ) -> Worker[_Reply]:
        self._worker = worker
        sent = replace(self.algorithm, function=pickled)
        worker.submit(_load_algorithm, (sent, self._one_shot, self._run_method))
        try:
            loaded = self._expect(_Loaded, worker, max(_SECONDS_TO_LOAD, self.timeout))
        except TimeoutError:
            worker.kill()
            raise CannotRun("importing it does not finish") from None
        except WorkerDied as death:
            raise CannotRun(f"while it was imported, the process {death}") from None
        self.algorithm = replace(self.algorithm, imports=loaded.imports)
        return worker

    def _expect(
        self, kind: type[Expected], worker: Worker[_Reply], timeout: float, by: float = math.inf
    ) -> Expected:
        left = min(self.deadline, by) - time.monotonic()
        try:
            reply = worker.receive(min(timeout, left))
        except TimeoutError:
            if timeout <= left:
                raise
            worker.kill()
            raise OutOfTime from None
        if isinstance(reply, CannotRun):
            worker.kill()
            raise reply
        assert isinstance(reply, kind), "the worker's replies come in a fixed order"
        return reply


def _is_light(instance: Instance) -> bool:
    """Whether the algorithm's clock need not be kept apart from the sending and the evaluating.

    Such a call needs one reply, not three, and a plain pickle. That halves its CPU time, measured
    on `step-batch` with 8 jobs and an algorithm that returns at once.
    """
    is_ours = type(instance).__module__.startswith("detsched.") and instance.meta is None
    return is_ours and len(instance) <= _LIGHT_JOBS and instance.has_quick_steps


def _pickled(function: Algorithm) -> PickledFunction:
    try:
        return PickledFunction(function)
    except Exception as error:
        raise CannotRun(f"it cannot be pickled: {type(error).__name__}: {error}") from None


def _timed_out(instance: Instance, timeout: float) -> Witness:
    return Witness(instance, Reason.TIMEOUT, message=f"no answer in {timeout:g} seconds")


class _Held:
    """The one algorithm of this process, if it is a runner's worker."""

    algorithm: NamedAlgorithm
    answer: Callable[[Instance, float], object]
    """From an instance and a time limit."""


_held = _Held()


def _hold(function: Algorithm) -> None:
    def answer(instance: Instance, _: float) -> object:
        """A generator does its work as it is read, and that is on the algorithm's clock."""

        def read(items: object, spare: int = 1) -> object:
            most = len(instance) + spare
            return list(islice(items, most)) if isinstance(items, Iterator) else items

        runs = read(function(instance), _MOST_IDLE_MACHINES)
        return list(map(read, runs)) if isinstance(runs, list | tuple) else runs

    _held.answer = answer


def _load_algorithm(
    request: tuple[NamedAlgorithm, bool, RunMethod | None], send: Send[_Reply]
) -> None:
    """A function that could not be pickled is held already, since the worker is then a fork."""
    algorithm, one_shot, run_method = request
    _held.algorithm, imports = algorithm, None
    try:
        if algorithm.method:
            assert run_method
            _held.answer = partial(run_method, algorithm.method)
        elif algorithm.command:
            _hold(Command(algorithm.command, one_shot, algorithm.always_sent))
        elif algorithm.path:
            imports = _import_file(algorithm, algorithm.path)
        elif isinstance(algorithm.function, PickledFunction):
            _hold(algorithm.function.unpack())
    except InputError as error:
        send(CannotRun(str(error)))
    except BaseException as error:
        failed = "the file does not import" if algorithm.path else "it does not unpickle"
        send(CannotRun(f"{failed}: {_describe(error)}"))
    else:
        send(_Loaded(imports))


def _import_file(algorithm: NamedAlgorithm, path: str) -> Imports:
    """Run the file and hold its function. Returns the user's modules that it may import."""
    name, known_imports = algorithm.name.rpartition(":")[2], algorithm.imports
    # As for a script, the file's neighbours can be imported.
    sys.path.append(os.path.dirname(path))
    sys.meta_path.insert(0, finder := OwnFinder(known_imports.modules if known_imports else ()))
    module = sys.modules["detsched_user"] = types.ModuleType("detsched_user")
    module.__file__ = path
    exec(compile(algorithm.source, path, "exec", dont_inherit=True), vars(module))
    if not callable(function := getattr(module, name, None)):
        known = [key for key, v in vars(module).items() if isinstance(v, types.FunctionType)]
        raise InputError(unknown("function", name, known))
    _hold(function)
    return known_imports or find_imports(path, algorithm.source, finder)


def _quick_call(request: tuple[bytes, float], send: Send[_Reply]) -> None:
    """As `_call` for a pickled instance, with no message until the answer is evaluated."""
    _call((pickle.loads(request[0]), request[1]), send, announce=False)


def _call(request: tuple[Instance, float], send: Send[_Reply], announce: bool = True) -> None:
    instance, timeout = request
    output = sys.stdout = _output()
    output.text, answer, failure = "", None, None
    _seed_generators()
    if announce:
        send(_Started())
    began = time.monotonic()
    try:
        answer = _held.answer(instance, timeout)
    except CannotRun as error:
        send(error)
        return
    except BaseException as error:
        failure = error
    seconds = time.monotonic() - began
    if announce:
        send(_Returned())
    run = attempt(lambda _: answer, instance) if failure is None else _failed(instance, failure)
    # Its traceback holds this frame, and that cycle would keep the algorithm's memory.
    del failure
    reason = Reason(run.reason)
    send(_Evaluated(reason, run.schedule, run.objective, run.message, output.text, seconds))


def _seed_generators() -> None:
    """A randomised algorithm then gives the same answer whenever and wherever the call is made."""
    random.seed(0)
    if "numpy" in sys.modules:
        # NumPy loads this on first use, which would be after the seeding.
        import numpy.random

        numpy.random.seed(0)


def _failed(instance: Instance, error: BaseException) -> Witness:
    if isinstance(error, Failure):
        return Witness(instance, error.reason, message=error.message)
    refused = isinstance(error, Refusal) and _held.algorithm.method
    reason = Reason.REFUSED if refused else Reason.EXCEPTION
    return Witness(instance, reason, message=_describe(error))


def _describe(error: BaseException) -> str:
    """The error in one line, with its place in the user's file."""
    path = _held.algorithm.path
    own = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == path]
    place = f" (line {own[-1].lineno})" if own else ""
    summary = traceback.format_exception_only(error)[-1].strip()
    if isinstance(error, SyntaxError):
        elsewhere = error.filename and error.filename != path
        place = f" ({f'{error.filename}, ' if elsewhere else ''}line {error.lineno})"
    return summary[:_LONGEST_ERROR] + place + blame(error)


class _CapturedOutput(io.TextIOWrapper):
    """A standard output that keeps the start of what is printed."""

    def __init__(self) -> None:
        super().__init__(open(os.devnull, "wb"), "utf-8", "replace")  # noqa: SIM115
        self.text = ""

    def write(self, text: str) -> int:
        self.text += text[: max(_LONGEST_PRINT - len(self.text), 0)]
        return len(text)


@cache
def _output() -> _CapturedOutput:
    return _CapturedOutput()
