"""Where a module comes from: whether it is the user's own, and whether a worker can import it."""

import os
import sys
import sysconfig
from collections.abc import Collection
from functools import cache
from pathlib import Path
from types import ModuleType

_PACKAGE = Path(__file__).parent.parent
_INSTALL_FOLDERS = {"site-packages", "dist-packages"}


def worker_path() -> list[str]:
    """The parent's path, less the folders in which a user's `numpy.py` could hide ours."""
    home, here = str(_PACKAGE.parent), os.getcwd()
    path = [entry for entry in sys.path if entry and entry != here]
    return path if home in path else [home, *path]


def interpreter_command(module: str, name: str, arguments: list[str], path: list[str]) -> list[str]:
    """Starts a fresh interpreter with this path, which calls one of the kit's functions."""
    split = 1 + len(arguments)
    boot = (
        f"import sys; sys.path[:] = sys.argv[{split}:]; "
        f"from {module} import {name}; {name}(*sys.argv[1:{split}])"
    )
    return [sys.executable, "-P", "-c", boot, *arguments, *path]


@cache
def _library_folders() -> list[Path]:
    standard = [sysconfig.get_path("stdlib"), sysconfig.get_path("platstdlib")]
    # Windows keeps the compiled part of the standard library apart.
    folders = [*standard, os.path.join(sys.base_prefix, "DLLs"), str(_PACKAGE)]
    return [Path(folder).resolve() for folder in folders]


@cache
def is_own_path(path: str) -> bool:
    """Whether a file or folder lies outside the standard library, installed packages and detsched.

    A package installed with `pip install --editable` stays in the user's folder, so it is theirs.
    """
    resolved = Path(path).resolve()
    if _INSTALL_FOLDERS.intersection(Path(path).parts + resolved.parts):
        return False
    return not any(map(resolved.is_relative_to, _library_folders()))


def is_own_module(module: ModuleType) -> bool:
    """Whether a module is the user's own Python code. Compiled code cannot be copied."""
    variables = vars(module)
    if variables.get("__name__") == "__main__":
        return True
    if file := variables.get("__file__"):
        return file.endswith(".py") and is_own_path(file)
    # A package with no `__init__.py` has folders and no file.
    folders = list(variables.get("__path__", ()))
    return bool(folders) and all(map(is_own_path, folders))


def is_out_of_reach(module: ModuleType, path: Collection[str]) -> bool:
    """Whether a module is the user's own, and a worker with this path could not import it."""
    if not is_own_module(module):
        return False
    if module.__name__ == "__main__":
        return True
    variables = vars(module)
    folder = next(iter(variables.get("__path__", ())), None) or variables["__file__"]
    for _ in module.__name__.split("."):
        folder = os.path.dirname(folder)
    return folder not in path
