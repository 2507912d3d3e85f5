"""Kills each node in turn during a drive at 200 Hz, and watches `odometry/filtered` meanwhile.

The nodes run under `ros2 launch` where that is installed, and under `apbm-nav up` otherwise.
"""

import argparse
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import rclpy
from nav_msgs.msg import Odometry
from nodes import (
    APBM_NAV,
    add_set_argument,
    node_processes,
    options,
    simulate,
    started,
    use_own_domain,
)
from rclpy.executors import SingleThreadedExecutor

from apbm_nav.config.files import parameter_file_text, share_folder
from apbm_nav.ros import LISTENING
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.runtime.wiring import running_nodes

#: Seconds: the length of the drive, and of the watch after each node is back.
DRIVE, SETTLING = 600.0, 4.0


def nodes_command(assignments: list[str], scratch: Path) -> list[object]:
    if not shutil.which("ros2"):
        return [*APBM_NAV, "up", *options(assignments)]
    config = scratch / "robot.yaml"
    config.write_text(parameter_file_text(load_settings("land_vehicle", None, assignments).given))
    launch_file = share_folder() / "launch" / "land_vehicle.launch.py"
    return ["ros2", "launch", "--noninteractive", launch_file, f"config:={config}"]


class Watch:
    """A row per Odometry: when it came, its stamp, and its x and y."""

    def __init__(self) -> None:
        self.rows: list[tuple[float, ...]] = []
        self._executor = SingleThreadedExecutor()
        self._node = rclpy.create_node("benchmark")
        self._node.create_subscription(Odometry, "odometry/filtered", self._take, 4000)
        self._executor.add_node(self._node)

    def _take(self, message: Odometry) -> None:
        stamp, p = message.header.stamp, message.pose.pose.position
        self.rows.append((time.monotonic(), stamp.sec + stamp.nanosec * 1e-9, p.x, p.y))

    def until(self, condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + DRIVE
        while not condition():
            if time.monotonic() > deadline:
                sys.exit("the nodes did not come back")
            self._executor.spin_once(timeout_sec=0.05)

    def for_seconds(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end)


def kill_and_watch(name: str, pid: int, watch: Watch, listening: list[str]) -> None:
    first, starts, killed = len(watch.rows) - 1, len(listening), time.monotonic()
    os.kill(pid, signal.SIGKILL)
    watch.until(lambda: len(listening) > starts)
    back, count = time.monotonic() - killed, len(watch.rows)
    watch.until(lambda: len(watch.rows) > count)
    watch.for_seconds(SETTLING)
    steps = np.diff(watch.rows[first:], axis=0)
    print(
        f"{name:10} listens after {back:4.1f} s; longest silence {steps[:, 0].max():.3f} s, "
        f"between stamps {steps[:, 1].max():.3f} s, between positions "
        f"{np.hypot(*steps[:, 2:].T).max():.2f} m",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_set_argument(parser)
    assignments = parser.parse_args().set
    names = running_nodes(load_settings("land_vehicle", None, assignments))
    use_own_domain()
    rclpy.init()
    watch, listening = Watch(), []
    with tempfile.TemporaryDirectory() as scratch:
        log = simulate(Path(scratch, "drive"), DRIVE)
        command = nodes_command(assignments, Path(scratch))
        print("Under", "ros2 launch" if command[0] == "ros2" else "apbm-nav up")
        with started(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as parent:
            lines = (line for line in parent.stdout if LISTENING in line)
            threading.Thread(target=listening.extend, args=[lines], daemon=True).start()
            watch.until(lambda: len(listening) >= len(names))
            with started([*APBM_NAV, "play", log, *options(assignments)]):
                watch.until(lambda: watch.rows)
                watch.for_seconds(30)  # Until the car is under way.
                for name in reversed(names):
                    kill_and_watch(name, node_processes(parent.pid)[name], watch, listening)
    rclpy.shutdown()


if __name__ == "__main__":
    main()
