"""The real nodes behind the interface of an `Estimator`, at the pace of the wall clock."""

import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import rclpy
from bodies import PERIOD, Body, Motion
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.signals import SignalHandlerOptions
from scipy.spatial.transform import Rotation
from steering import Seen

from apbm_nav.config import Findings
from apbm_nav.config.records import KNOWN
from apbm_nav.ros.inbox import Inbox
from apbm_nav.ros.outlet import Outlet
from apbm_nav.ros.player import DISCOVERY
from apbm_nav.ros.session import LATCHED_QOS, RELIABLE_QOS, to_seconds
from apbm_nav.runtime.configuration import load_settings
from apbm_nav.sensors import inputs_of
from apbm_nav.sensors.messages import xyz_of, xyzw_of
from apbm_nav.sensors.tables import Tables

_TOPICS = {
    "odometry/filtered": (Odometry, RELIABLE_QOS),
    "odometry/local": (Odometry, RELIABLE_QOS),
    "pose_jump": (TransformStamped, RELIABLE_QOS),
    "navigation_state": (DiagnosticStatus, LATCHED_QOS),
}
_FILES = ("imu.csv", "gnss.csv", "speed.csv", "dvl.csv", "height.csv")
#: s. The longest wait for the answer to a sample.
_PATIENCE = 2.0


class Nodes:
    def __init__(self, node: Any, body: Body, rate: float) -> None:
        settings = load_settings(body.vehicle).overridden(body.settings)
        self._tables, self._inbox = Tables(settings, Findings()), Inbox[str](node)
        self._outlets = {
            channel: Outlet(node, channel.topic, [channel], settings)
            for channel in inputs_of(settings)
            if channel.file in _FILES and channel.messages
        }
        self._heard: dict[str, list[Any]] = {topic: [] for topic in _TOPICS}
        for topic, (kind, qos) in _TOPICS.items():
            self._inbox.subscribe(topic, kind, topic, qos)
        while not all(
            outlet.publisher.get_subscription_count() for outlet in self._outlets.values()
        ):
            time.sleep(0.02)
        time.sleep(DISCOVERY)
        self._period, self._due, self._now = PERIOD / rate, time.monotonic(), 0.0
        self.samples = 0

    @property
    def answers(self) -> int:
        return len(self._heard["odometry/filtered"])

    def push(self, name: str, **columns: float) -> None:
        self._now, self.samples = columns["t"], self.samples + (name == "imu")
        for channel, rows in self._tables.pushed(name, columns):
            self._outlets[channel].publish(self._now, {channel: rows[0, 1:].tolist()})

    @property
    def estimate(self) -> Seen | None:
        """The body waits for the answer to its last sample, so a busy machine changes little."""
        in_map, in_odom, jumps, states = self._heard.values()
        deadline = time.monotonic() + _PATIENCE * bool(in_map)
        self._due = max(self._due + self._period, time.monotonic())
        while True:
            is_behind = not all(m and _stamp(m[-1]) > self._now - 1e-6 for m in (in_map, in_odom))
            wait = max(self._due, deadline * is_behind) - time.monotonic()
            for topic, message in self._inbox.take(wait):
                self._heard[topic].append(message)
            if wait <= 0:
                break
        if not (in_map and in_odom):
            return None
        values = {one.key: one.value for one in states[-1].values} if states else {}
        covariance, places = np.zeros((9, 9)), [0, 1, 2, 6, 7, 8]
        covariance[np.ix_(places, places)] = np.reshape(in_map[-1].pose.covariance, (6, 6))
        known = frozenset(name for name in KNOWN if values.get(name) == "true")
        state = values.get("state", "starting")
        return Seen(
            *_motion(in_map[-1]), _motion(in_odom[-1]), state, known, covariance, len(jumps)
        )


def _stamp(message: Any) -> float:
    return to_seconds(message.header.stamp)


def _motion(message: Any) -> Motion:
    pose = message.pose.pose
    turn = Rotation.from_quat(xyzw_of(pose.orientation))
    velocity = turn.apply(xyz_of(message.twist.twist.linear))
    return Motion(np.array(xyz_of(pose.position)), velocity, turn)


@contextmanager
def through_nodes(body: Body, rate: float = 1.0) -> Iterator[Nodes]:
    command = [sys.executable, "-m", "apbm_nav", "up", "--vehicle", body.vehicle]
    command += [f"--set={name}={value}" for name, value in body.settings.items()]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as up:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        try:
            if up.stdout is None or b"ready" not in up.stdout.readline():
                sys.exit("The nodes did not start.")
            yield Nodes(rclpy.create_node("vehicle"), body, rate)
        finally:
            rclpy.try_shutdown()
            up.send_signal(signal.SIGINT)
