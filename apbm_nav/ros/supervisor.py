"""Starts the nodes' processes, restarts those that die, and leaves none behind."""

import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from apbm_nav.config import Settings
from apbm_nav.config.files import parameter_file_text
from apbm_nav.ros import LINKED, LISTENING, NAVIGATOR, RESPAWN_DELAY

#: Seconds that a node has to end by itself.
GRACE = 10.0


class _Child:
    def __init__(self, name: str, ros_arguments: list[str]) -> None:
        self.name = name
        self.listening, self.linked = False, 0
        self.process = subprocess.Popen(
            [sys.executable, "-m", "apbm_nav.ros", name, "--ros-args", *ros_arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )
        self._relay = threading.Thread(target=self._pass_on_log, daemon=True)
        self._relay.start()

    def _pass_on_log(self) -> None:
        for line in self.process.stdout or ():
            sys.stderr.write(line)
            self.listening |= LISTENING in line
            self.linked += line.rstrip().endswith(LINKED)

    def reap(self) -> None:
        try:
            self.process.wait(GRACE)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self._relay.join(GRACE)


def supervise(
    executables: Sequence[str], settings: Settings, namespace: str, on_ready: Callable[[], None]
) -> int:
    """Run the nodes until SIGINT or SIGTERM. Returns 0, or the status of one that cannot start."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, frame: signals.append(number))
    children: dict[str, _Child] = {}
    with tempfile.TemporaryDirectory(prefix="apbm_nav-") as folder:
        parameters = Path(folder, "parameters.yaml")
        parameters.write_text(parameter_file_text(settings.given), encoding="utf-8")
        arguments = ["--params-file", str(parameters), "-r", f"__ns:=/{namespace.lstrip('/')}"]
        try:
            for name in executables:
                children[name] = _Child(name, arguments)
            ready = False
            while not signals:
                linked = sum(child.linked for child in children.values()) >= len(NAVIGATOR)
                if not ready and linked and all(child.listening for child in children.values()):
                    ready = True
                    on_ready()
                ended = [child for child in children.values() if child.process.poll() is not None]
                time.sleep(RESPAWN_DELAY if ended else 0.1)
                for child in () if signals else ended:
                    child.reap()
                    status = child.process.returncode
                    if not ready:
                        print(f"apbm-nav: {child.name} could not start", file=sys.stderr)
                        return 2 if status == 2 else 1
                    print(f"{child.name} ended with status {status}: restarting", file=sys.stderr)
                    children[child.name] = _Child(child.name, arguments)
            return 0
        finally:
            for child in children.values():
                child.process.terminate()
            for child in children.values():
                child.reap()
