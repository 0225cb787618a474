"""The limits that the system sets on this process's memory, in bytes. Infinity stands for none.

Linux limits a container, or a batch system's job, through its control group. Each group is a
folder, and the limits of the groups above it hold too.
"""

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

_ABOUT_THIS_PROCESS = Path("/proc/self")
# Version 2 kills at the first and slows to a crawl at the second. The third is version 1's.
_LIMIT_FILES = ("memory.max", "memory.high", "memory.limit_in_bytes")
# Version 1 also tells the least limit of the groups above, which a container cannot see.
_INHERITED_LIMIT = re.compile(r"^hierarchical_memory_limit (\d+)$", re.MULTILINE)
# It is in the environment so that it reaches the solver's process, even from a user's algorithm.
_SHARING = "DETSCHED_MEMORY_SHARED_BY"


def share_memory(workers: int) -> None:
    """This process, and any that it starts, is one of so many that solve on this machine."""
    os.environ[_SHARING] = str(workers)


def sharers() -> int:
    sharing = os.environ.get(_SHARING, "")
    return max(int(sharing), 1) if sharing.isdecimal() else 1


def address_space_limit() -> float:
    """What `ulimit -v` sets."""
    if sys.platform == "win32":
        return math.inf
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return math.inf if limit == resource.RLIM_INFINITY else limit


@cache
def container_limit() -> float:
    """Read once: that takes a millisecond, and `check` solves hundreds of instances a second."""
    limits = []
    for folder in _groups():
        limits += [_text(folder / name).strip() for name in _LIMIT_FILES]
        limits += _INHERITED_LIMIT.findall(_text(folder / "memory.stat"))
    # With no limit, version 2 says "max", and version 1 gives a huge number.
    return min((int(limit) for limit in limits if limit.isdecimal()), default=math.inf)


def _groups() -> Iterator[Path]:
    """The folders of this process's groups for memory, and of the groups above them."""
    for line in _text(_ABOUT_THIS_PROCESS / "cgroup").splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        # Version 2 has one tree for everything, and names no controller.
        if controllers and "memory" not in controllers.split(","):
            continue
        for root, mounted_at in _mounts("cgroup" if controllers else "cgroup2"):
            # A container may have only its own part of the tree mounted.
            with suppress(ValueError):
                inner = PurePosixPath(group).relative_to(root)
                if ".." not in inner.parts:
                    yield from (Path(mounted_at, above) for above in (inner, *inner.parents))


def _mounts(file_system: str) -> Iterator[tuple[str, str]]:
    """Which folder of the tree each mount shows, and where. `man 5 proc` gives the format."""
    for line in _text(_ABOUT_THIS_PROCESS / "mountinfo").splitlines():
        place, _, kind = line.partition(" - ")
        if kind.startswith(f"{file_system} ") and len(fields := place.split(" ")) > 4:
            yield _unescaped(fields[3]), _unescaped(fields[4])


def _unescaped(path: str) -> str:
    """A space or a backslash is written as its octal code."""
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
