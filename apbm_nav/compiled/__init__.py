"""The `compiled` decorator: machine code if the package was built with it, or else plain Python.

`build` makes the machine code, and `translate` says which part of Python a kernel may use.
"""

import json
import logging
import zlib
from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar, get_args, get_origin

Function = TypeVar("Function", bound=Callable[..., Any])

#: For each kernel, the function as it was written.
sources: dict[Callable[..., Any], Any] = {}
_is_built = True

try:
    _kernels: Any = import_module("apbm_nav.compiled._kernels")
    #: The place of each kernel in the machine code, by its fingerprint.
    _index: dict[str, int] = json.loads(_kernels.INDEX)
    _trouble = "is older than its source"
except ImportError as error:
    _kernels, _index = None, {}
    _trouble = "is missing" if isinstance(error, ModuleNotFoundError) else f"won't load ({error})"


def compiled(function: Function) -> Function:
    """The machine code of `function`. With arguments of other types, it calls `function` itself."""
    global _is_built
    result = function
    key = vars(function)["fingerprint"] = fingerprint(function)
    if key in _index:
        result = _kernels.bind(_index[key], function, function.__module__)
    elif _is_built:
        _is_built = False
        if _kernels:
            _kernels.retire()  # Any other kernel may have the old form of this one built in.
        logging.getLogger(__name__).warning(
            "apbm_nav's machine code %s, so this is many times slower. "
            "With a C++ compiler installed, run: python3 -m apbm_nav.compiled",
            _trouble,
        )
    sources[result] = function
    return result


def is_built() -> bool:
    """Whether all kernels that have been imported run as machine code."""
    return _is_built


def fingerprint(function: Any) -> str:
    """Of its code and the constants that it reads, but not of comments or of numpy's version."""
    code, home = function.__code__, function.__module__
    parts = [code.co_code.hex(), code.co_names, *map(_outline, function.__annotations__.values())]
    parts += [one for one in code.co_consts if not isinstance(one, str | None)]
    scopes = [function.__globals__]
    for scope in scopes:
        for value in [scope[name] for name in code.co_names if name in scope]:
            if isinstance(value, int | float | complex | tuple):
                parts.append(value)
            elif hasattr(value, "flat"):
                parts.append([f"{one:.12g}" for one in value.flat])
            elif callable(value):
                parts += [value.__module__] if value in sources and value.__module__ != home else []
            elif scope is scopes[0] and getattr(value, "__name__", "").startswith("apbm_nav."):
                scopes.append(vars(value))
    digest = zlib.crc32(json.dumps(parts, default=str).encode())
    return f"{home}.{function.__name__} {digest:x}"


def _outline(hint: Any) -> Any:
    if get_origin(hint) is tuple:
        return [*map(_outline, get_args(hint))]
    return "array" if get_args(hint) else str(hint)
