"""A node's process, from its arguments to its exit status."""

import os
import signal
import sys

from apbm_nav.config import InputError
from apbm_nav.ros import require_ros


class _Stop:
    """SIGINT and SIGTERM, as a flag. A terminal and `ros2 launch` each send one."""

    def __init__(self) -> None:
        self.asked = False
        self.polled = False
        signal.signal(signal.SIGINT, self._handle)
        signal.signal(signal.SIGTERM, self._handle)

    def _handle(self, number: int, frame: object) -> None:
        first, self.asked = not self.asked, True
        if first and not self.polled:  # Nobody looks at the flag while the nodes start.
            raise KeyboardInterrupt

    def ignore_more(self) -> None:
        """Python drops its handlers as it exits, and a second signal would then kill it."""
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)


def main(name: str, parent: int | None = None) -> int:
    """Run the node `name`, or all if that is COMPOSED, until a signal comes or `parent` is gone."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    stop = _Stop()
    try:
        require_ros()
        from apbm_nav.ros.process import spin, started

        with started(name, sys.argv) as nodes:
            stop.polled = True
            spin(nodes, lambda: not stop.asked and parent in (None, os.getppid()))
    except InputError as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        pass
    finally:
        stop.ignore_more()
    return 0
