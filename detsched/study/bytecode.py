"""What compiled code does, apart from how its source was laid out in lines.

The compiler keeps an idle step for a line that has no other, and joins two steps only if they are
on one line. From Python 3.13 on, the body of a class also holds the number of its first line.
"""

import dis
import re
from bisect import bisect_left
from collections.abc import Iterator
from functools import partial
from types import CodeType

_IDLE = {"NOP", "EXTENDED_ARG", "NOT_TAKEN"}
_JUMPS = {dis.opname[number] for number in dis.hasjrel}
# As in STORE_FAST_LOAD_FAST. Each part has its own variable.
_JOINED = re.compile(r"((?:LOAD|STORE)_FAST)_((?:LOAD|STORE)_FAST)")
# Whether a value may be borrowed depends on which steps were joined.
_BORROWED = "_BORROW"


def steps_of(code: CodeType) -> list[tuple[object, ...]]:
    """Each step, with its argument and with what handles its exceptions.

    Places are counted in steps, and constants and variables stand for themselves.
    """
    placed = list(_placed_steps(code))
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
            # The step before this one has loaded the number.
            steps.pop()
        steps.append((name, argument, handlers.get(at)))
    return steps


def _placed_steps(code: CodeType) -> Iterator[tuple[int, str, object]]:
    for step in dis.get_instructions(code):
        name = step.opname.replace(_BORROWED, "")
        if joined := _JOINED.fullmatch(name):
            for part, variable in zip(joined.groups(), step.argval):
                yield step.offset, part, variable
        elif step.opcode in dis.hasname:
            # Beside the name, this shows flags, such as whether a method is called.
            yield step.offset, name, step.argrepr
        elif step.opcode in dis.hasconst and step.arg is not None:
            yield step.offset, name, code.co_consts[step.arg]
        elif name in _JUMPS or step.opcode in (*dis.haslocal, *dis.hasfree):
            yield step.offset, name, step.argval
        elif name not in _IDLE:
            yield step.offset, name, step.arg
