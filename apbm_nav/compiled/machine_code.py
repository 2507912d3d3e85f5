"""Machine code on disk: a file per function, argument types, machine and state of the source.

numba's own cache notices edits to a function's file only, though it bakes in the callees and
constants of other files. It also falls back on `__pycache__`, fails on a full disk, and keeps an
index that two processes can mix up. Here a file's name says all that its code depends on.
"""

import hashlib
import os
import pickle
import re
import sys
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (apbm_nav[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


class Cache:
    """That of one function, with the methods that a numba dispatcher calls."""

    #: Whether this process may compile, and so need the LLVM form of what it loads, to link with.
    links = True
    #: Reading those forms is half the time of a load. So they wait here until the first miss.
    _unread: ClassVar[list[tuple[Any, bytes]]] = []
    _has_missed = False

    def __init__(self, function: Callable[..., Any], on_miss: Callable[[Any, str], None]) -> None:
        home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        self.cache_path = os.environ.get("NUMBA_CACHE_DIR") or os.path.join(home, "apbm_nav")
        self._function, self._on_miss = function, on_miss

    def load_overload(self, signature: Any, context: Any) -> Any:
        from llvmlite.binding import parse_bitcode

        path = self._path(signature, context)
        if (code := read(path)) is None:
            self._on_miss(signature, path)
            Cache._has_missed = True
        result = None if code is None else self._load(code, context)
        while Cache._has_missed and self._unread:
            library, bitcode = self._unread.pop()
            library._shared_module = parse_bitcode(bitcode)
        return result

    def _load(self, code: bytes, context: Any) -> Any:
        from llvmlite.binding import parse_assembly
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys

        # numba would load its whole compiler here: 25 MB and half a second, for one symbol.
        rtsys.initialize(context)
        if b"_numba_hashsecret" in code:
            context.refresh()
        (name, kind, (machine_code, bitcode)), function, *rest = pickle.loads(code)
        # From the LLVM form, numba would learn only that the entry point is there.
        entry = parse_assembly(f'@"{function.llvm_cpython_wrapper_name}" = global i8 0')
        library = name, kind, (machine_code, entry.as_bitcode())
        result = CompileResult._rebuild(context, library, function, *rest)
        if self.links:
            self._unread.append((result.library, bitcode))
        return result

    def save_overload(self, signature: Any, result: Any) -> None:
        from numba.core.serialize import dumps

        if not result.library.has_dynamic_globals:  # Addresses hold for this process only.
            write(self._path(signature, result.target_context), dumps(result._reduce()))

    def _path(self, signature: Any, context: Any) -> str:
        import numba
        import numpy

        function = self._function
        versions = sys.version, numba.__version__, numpy.__version__
        key = function.__qualname__, signature, versions, context.codegen().magic_tuple()
        name = f"{function.__name__}-{_hash(repr(key))}"
        return os.path.join(self.cache_path, source_digest(function.__module__), name)


#: What could not be written. It serves this process, and one that this process compiles for.
_unsaved: dict[str, bytes] = {}


def read(path: str) -> bytes | None:
    """None if the file is missing or damaged."""
    with suppress(OSError):
        data = Path(path).read_bytes()
        if len(data) > 4 and data[:4] == _checksum(data[4:]):
            return data[4:]
    return _unsaved.get(path)


def write(path: str, code: bytes) -> None:
    folder = os.path.dirname(path)
    try:
        os.makedirs(folder, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            (unfinished := Path(scratch, "code")).write_bytes(_checksum(code) + code)
            unfinished.replace(path)
    except OSError:
        _unsaved[path] = code


@cache
def source_digest(module: str) -> str:
    """Of a module and all of ours that it imports, as they were at the first call."""
    reached, queue = set(), [module]
    while queue:
        name = queue.pop()
        if name not in reached:
            reached.add(name)
            queue += _source(name)[1]
    return _hash(module + "".join(_source(name)[0] for name in sorted(reached)))


@cache
def _source(module: str) -> tuple[str, list[str]]:
    """The digest of a module's text, and those of our modules that it may import."""
    stem = os.path.join(ROOT, *module.split("."))
    loaded = getattr(sys.modules.get(module), "__file__", None)
    for path in filter(None, (loaded, f"{stem}.py", os.path.join(stem, "__init__.py"))):
        with suppress(OSError), open(path, encoding="utf-8") as file:
            text, imported = file.read(), []
            for parent, names in _IMPORT.findall(text):
                imported += [parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))]
            return _hash(text), imported
    return "", []


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _checksum(code: bytes) -> bytes:
    return zlib.crc32(code).to_bytes(4, "little")
