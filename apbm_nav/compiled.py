"""The `compiled` decorator: numba where it is installed, plain Python where it is not."""

import hashlib
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

try:
    import numba
    from numba.core import event

    HAVE_NUMBA = True
except ImportError:
    HAVE_NUMBA = False

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from (apbm_nav[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def compiled(function: Function) -> Function:
    """Compile `function` at its first call, and keep the machine code on disk."""
    if not HAVE_NUMBA:
        return function
    # numba notices edits to a function's own file only, yet it bakes in the callees and constants
    # of other files. A folder per state of all those files keeps stale code from running.
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, _cache_folder(function.__module__)
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # No folder can be written: compile at each start.
        return cast(Function, numba.njit(error_model="numpy")(function))
    finally:
        config.CACHE_DIR = usual


def on_first_compile(announce: Callable[[], None]) -> None:
    """Call `announce` once, if and when the cache misses and the caller has to wait."""
    if not HAVE_NUMBA:
        return
    waiting = [announce]

    class Listener(event.Listener):
        def on_start(self, event: object) -> None:
            if waiting:
                waiting.pop()()

        def on_end(self, event: object) -> None:
            pass

    event.register("numba:compile", Listener())


@cache
def _cache_folder(module: str) -> str:
    reached, queue = set(), [module]
    while queue:
        name = queue.pop()
        if name not in reached:
            reached.add(name)
            queue += _source(name)[1]
    digest = hashlib.sha256("".join(_source(name)[0] for name in sorted(reached)).encode())
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    base = os.environ.get("NUMBA_CACHE_DIR") or os.path.join(home, "apbm_nav")
    return os.path.join(base, digest.hexdigest()[:16])


@cache
def _source(module: str) -> tuple[str, list[str]]:
    """The text of one of our modules, and the modules that it may import."""
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    if not path.is_file():
        return "", []
    text = path.read_text(encoding="utf-8")
    imported = []
    for parent, names in _IMPORT.findall(text):
        imported += [parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))]
    return text, imported
