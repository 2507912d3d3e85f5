"""The `compiled` decorator: numba where it is installed, plain Python where it is not."""

import sys
from collections.abc import Callable
from functools import cache, partial, wraps
from importlib.util import find_spec
from types import FunctionType
from typing import Any, TypeVar, cast

from apbm_nav.compiled.machine_code import Cache, source_digest

HAVE_NUMBA = find_spec("numba") is not None

Function = TypeVar("Function", bound=Callable[..., Any])
#: Told of a function, the types of its arguments, and the file that its machine code is to have.
Orders = Callable[[Callable[..., Any], Any, str], None]

#: The function behind each stand-in.
_functions: dict[Callable[..., Any], Callable[..., Any]] = {}
_plain_forms: dict[Callable[..., Any], Callable[..., Any]] = {}
_are_replaced = _stays_python = False
_announcements: list[Callable[[], None]] = []
_order: Orders | None = None
#: The functions that run as Python until their order has been filled.
on_order: set[Callable[..., Any]] = set()


class _NotCompiledError(Exception):
    pass


def compiled(function: Function) -> Function:
    """Compile `function` at its first call, and keep the machine code on disk.

    Importing numba takes half a second and 60 MB, which reading settings or a file has no need of.
    So until one such function is called, each has a stand-in.
    """
    if not HAVE_NUMBA:
        return function
    source_digest(function.__module__)  # Now, for the files may be edited while we run.
    if _are_replaced:
        return dispatcher_of(function)

    @wraps(function)
    def stand_in(*arguments: Any, **named: Any) -> Any:
        if _stays_python:
            return _as_python(function)(*arguments, **named)
        if _order is None:
            replace_stand_ins()
        if function not in on_order:
            try:
                return dispatcher_of(function)(*arguments, **named)
            except _NotCompiledError:
                pass
        return _as_python(function)(*arguments, **named)

    _functions[stand_in] = function
    return cast(Function, stand_in)


def compiled_form_of(plain: Callable[..., Any]) -> Callable[[Function], Function]:
    """`compiled`, for loops that do what `plain` does. Uncompiled code calls `plain` instead."""

    def decorate(function: Function) -> Function:
        _plain_forms[function] = plain
        return compiled(function) if HAVE_NUMBA else cast(Function, plain)

    return decorate


def on_first_compile(announce: Callable[[], None]) -> None:
    """Call `announce` once, if and when the cache misses."""
    _announcements.append(announce)


def never_wait(order: Orders) -> None:
    """From now on, order what the cache lacks, and run it as Python meanwhile.

    Call this before any compiled function.
    """
    global _order
    _order, Cache.links = order, False


def stay_python() -> None:
    """Never load numba. For a process whose work is too light to be worth that memory."""
    global _stays_python
    _stays_python = True


def replace_stand_ins() -> None:
    """In all our modules, for compiled code can call only compiled code."""
    global _are_replaced
    if not _are_replaced:
        _are_replaced = True
        ours = [vars(m) for name, m in list(sys.modules.items()) if name.startswith("apbm_nav.")]
        defining = {f.__module__: f.__globals__ for f in _functions.values()}
        for names in (*ours, *defining.values()):
            names |= {key: dispatcher_of(f) for key, f in _stand_ins_among(names).items()}


@cache
def dispatcher_of(function: Function) -> Function:
    try:
        import numba
    except ImportError:  # It is there, but does not fit this numpy.
        return cast(Function, _plain_forms.get(function, function))
    dispatcher: Any = numba.njit(error_model="numpy")(function)
    dispatcher._cache = Cache(function, partial(_on_miss, function))
    return cast(Function, dispatcher)


def _on_miss(function: Callable[..., Any], signature: Any, path: str) -> None:
    while _announcements:
        _announcements.pop()()
    if _order:
        on_order.add(function)
        _order(function, signature, path)
        raise _NotCompiledError


@cache
def _as_python(function: Any) -> Callable[..., Any]:
    """A twin whose callees are Python too. They then need no machine code of their own."""
    if function in _plain_forms:
        return _plain_forms[function]
    names = dict(function.__globals__)
    for key, callee in _stand_ins_among(names).items():
        if key in function.__code__.co_names and callee is not function:
            names[key] = _as_python(callee)
    return FunctionType(function.__code__, names, None, function.__defaults__)


def _stand_ins_among(names: dict[str, Any]) -> dict[str, Callable[..., Any]]:
    found = ((key, value) for key, value in names.items() if isinstance(value, FunctionType))
    return {key: _functions[value] for key, value in found if value in _functions}
