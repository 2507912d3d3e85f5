"""Compiling in a second process, so that the first never waits and never holds the compiler."""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from importlib import import_module
from queue import Empty, SimpleQueue
from typing import Any

from apbm_nav import compiled
from apbm_nav.compiled import machine_code

#: Added to the niceness of the process that compiles.
_NICENESS = 10
#: Seconds without an order, after which that process ends.
_IDLE = 2.0


class BackgroundCompiler:
    """Takes over all compiling of this process. `say` hears when that begins and ends."""

    def __init__(self, say: Callable[[str], object]) -> None:
        self._say, self._has_spoken = say, False
        self._orders: SimpleQueue[tuple[Callable[..., Any], Any, str]] = SimpleQueue()
        compiled.never_wait(lambda *order: self._orders.put(order))
        threading.Thread(target=self._work, daemon=True).start()

    def _work(self) -> None:
        while True:
            order = self._orders.get()
            speaks, self._has_spoken = not self._has_spoken, True
            if speaks:
                self._say("Compiling in the background. Until that is done, this takes more CPU.")
            try:
                self._fill_orders(order)
            except (OSError, EOFError, pickle.PickleError) as error:
                self._say(f"The compiler has failed ({error}), so some code stays slow.")
            if speaks and not compiled.on_order:
                self._say("Compiled.")

    def _fill_orders(self, order: tuple[Callable[..., Any], Any, str]) -> None:
        with ExitStack() as stack, suppress(Empty):
            _wait_for_turn(stack)
            process: Any = None
            while True:
                function, signature, path = order
                if machine_code.read(path) is None:  # Another process may have had its turn.
                    process = process or stack.enter_context(_start_compiler())
                    request = function.__module__, function.__name__, signature, path
                    # Twice, so that the thread that listens there has nothing to import.
                    pickle.dump(pickle.dumps(request), process.stdin)
                    process.stdin.flush()
                    if (code := pickle.load(process.stdout)) and not machine_code.read(path):
                        machine_code.write(path, code)
                if machine_code.read(path):
                    compiled.on_order.discard(function)
                order = self._orders.get(timeout=_IDLE if process else 0)


def _wait_for_turn(stack: ExitStack) -> None:
    """The lock is on this install's folder: it needs no file, and ends with the process."""
    with suppress(ImportError, OSError):  # Without a lock, work is merely done twice.
        import fcntl

        folder = os.open(machine_code.ROOT, os.O_RDONLY)
        stack.callback(os.close, folder)
        fcntl.flock(folder, fcntl.LOCK_EX)


def _start_compiler() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-m", __name__],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )


def _serve() -> None:
    """Answer each order with its code; with None if the source has changed since it was given."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent.
    os.nice(_NICENESS)
    orders: SimpleQueue[bytes] = SimpleQueue()
    requests, answers, sys.stdout = open(0, "rb"), sys.stdout.buffer, sys.stderr  # noqa: SIM115

    def listen() -> None:
        try:
            while True:
                orders.put(pickle.load(requests))
        finally:
            os._exit(0)  # The parent is done or gone.

    threading.Thread(target=listen, daemon=True).start()
    compiled.replace_stand_ins()
    while True:
        module, name, signature, path = pickle.loads(orders.get())
        getattr(import_module(module), name).compile(signature)
        pickle.dump(machine_code.read(path), answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
