"""Publishes a log's tables on the input topics, at the pace of their stamps."""

import heapq
import math
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from apbm_nav.config import Array, Settings
from apbm_nav.ros.outlet import LAST_STAMP, Outlet
from apbm_nav.ros.session import (
    LATCHED_QOS,
    TF_MESSAGE,
    input_topic,
    message_class,
    tf_topic,
    to_stamp,
)
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.kind import Channel

#: Seconds of wall time: the longest wait for a first subscriber, the wait for the others after it,
#: and the time between /clock messages.
PATIENCE = 5.0
DISCOVERY = 0.5
CLOCK_PERIOD = 0.02
#: A longer silence in the log is cut to this many seconds, so that it does not look like a hang.
MAX_PAUSE = 10.0


def stamp_shift(start: float) -> float:
    """The round number of seconds that makes all stamps positive. ROS takes zero for "unset"."""
    return 0.0 if start > 0 else 1000.0 * (math.floor(-start / 1000) + 1)


class Player:
    def __init__(self, node: Node, streams: Iterable[Channel], settings: Settings) -> None:
        self._node, self._settings = node, settings
        by_topic = defaultdict(list)
        for stream in streams:
            by_topic[node.resolve_topic_name(input_topic(stream, settings))].append(stream)
        self._outlets = [Outlet(node, *topic, settings) for topic in by_topic.items()]
        self._clock = node.create_publisher(Clock, "/clock", 10)

    def publish_mountings(self, implied: Mapping[str, Any]) -> bool:
        """Put a log's mountings and lever arms on /tf_static. False without tf2_msgs."""
        if not (tf_message := message_class(TF_MESSAGE)):
            return False
        from scipy.spatial.transform import Rotation

        links, zero = [], (0.0, 0.0, 0.0)
        for outlet in self._outlets:
            stream = next((s for s in outlet.streams if s.placed_by), outlet.streams[0])
            angles, position = (
                implied.get(stream.setting(key)) for key in ("mounting", "lever_arm")
            )
            if (angles or position) and not stream.part:
                link = TransformStamped(
                    child_frame_id=self._settings.text(stream.setting("frame"))
                    or f"{stream.name}_link"
                )
                link.header.frame_id = self._settings.text("frames.base_link")
                p, q = link.transform.translation, link.transform.rotation
                p.x, p.y, p.z = position or zero
                q.x, q.y, q.z, q.w = Rotation.from_euler("xyz", angles or zero).as_quat().tolist()
                outlet.place(link.child_frame_id)
                links.append(link)
        publisher = self._node.create_publisher(
            tf_message, tf_topic(self._settings, "tf_static"), LATCHED_QOS
        )
        publisher.publish(tf_message(transforms=links))
        return True

    def wait_for_subscribers(self) -> bool:
        deadline = time.monotonic() + PATIENCE
        while not any(outlet.publisher.get_subscription_count() for outlet in self._outlets):
            if time.monotonic() > deadline:
                return False
            time.sleep(0.02)
        time.sleep(DISCOVERY)
        return True

    def play(self, sources: Mapping[Channel, Iterable[Array]], rate: float, shift: float) -> int:
        """Publish every row, `shift` seconds later than its stamp. Returns how many messages."""
        ordered = sorted(self._outlets, key=lambda outlet: IMU in outlet.streams)
        timelines = [outlet.timeline(sources, shift) for outlet in ordered]
        wall, clock_due, previous, count = time.monotonic(), 0.0, math.inf, 0
        for (_, now), outlet, t, content in heapq.merge(*timelines, key=lambda entry: entry[0]):
            wall += min(max(now - previous, 0.0), MAX_PAUSE) / rate
            previous = now
            if (pause := wall - time.monotonic()) > 0:
                time.sleep(pause)
            if wall >= clock_due and 0 <= now < LAST_STAMP:
                clock_due = wall + CLOCK_PERIOD
                self._clock.publish(Clock(clock=to_stamp(now)))
            outlet.publish(t, content)
            count += 1
        time.sleep(DISCOVERY)  # The last messages are lost if the publisher goes at once.
        return count
