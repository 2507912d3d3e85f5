"""One topic of the player. Sensors that share a topic share its messages."""

import heapq
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from rclpy.node import Node

from apbm_nav.config import Array, InputError, Settings, Tells
from apbm_nav.ros.codec import pack
from apbm_nav.ros.session import RELIABLE_QOS, message_class, to_stamp
from apbm_nav.sensors.gnss.satellites import epochs
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.messages import ODOMETRY_MESSAGE

LAST_STAMP = 2.0**31 - 1

#: How often the log's clock has restarted, and a time.
Moment = tuple[int, float]
#: What goes in one message: for each sensor, its columns after `t`. For satellites, a table.
Content = dict[Channel, Any]


class Outlet:
    def __init__(
        self, node: Node, topic: str, streams: Sequence[Channel], settings: Settings
    ) -> None:
        # The IMU first, for its encoder marks the orientation as absent.
        self.streams = sorted(streams, key=lambda stream: stream is not IMU)
        kind: Any = message_class(_common_type(topic, streams))
        self.publisher = node.create_publisher(kind, topic, RELIABLE_QOS)
        self._offset = min(stream.time_offset(settings) for stream in streams)
        self._message, body = kind(), settings.text("frames.base_link")
        self._message.header.frame_id = body
        if hasattr(self._message, "pose"):  # Its header names the frame that the pose is in.
            is_in_map = any(stream.tells is Tells.MAP_POSE for stream in streams)
            self._message.header.frame_id = settings.text(
                "frames.map" if is_in_map else "frames.odom"
            )
        self.place(body)

    def place(self, frame: str) -> None:
        """Say in which frame the sensor sits, if this type of message can."""
        if hasattr(self._message, "child_frame_id"):
            self._message.child_frame_id = frame
        elif not hasattr(self._message, "pose"):
            self._message.header.frame_id = frame

    def timeline(
        self, sources: Mapping[Channel, Iterable[Array]], shift: float
    ) -> Iterator[tuple[Moment, "Outlet", float, Content]]:
        """For each message: when it is due, this outlet, its stamp and its content."""
        timelines = [_rows(stream, sources.get(stream, ()), shift) for stream in self.streams]
        lap, t = 0, 0.0
        content: Content = {}
        for moment, stream, values in heapq.merge(*timelines, key=lambda entry: entry[0]):
            if content and (moment != (lap, t) or stream in content):
                yield (lap, t + self._offset), self, t, content
                content = {}
            (lap, t), content[stream] = moment, values
        if content:
            yield (lap, t + self._offset), self, t, content

    def publish(self, t: float, content: Content) -> None:
        message = self._message
        # A sensor that has no row now is marked as absent, before the others write their parts.
        for stream in sorted(self.streams, key=content.__contains__):
            if stream.encode:
                stream.encode(message, content.get(stream) or [math.nan] * (stream.width - 1))
            else:
                table = content[stream]
                message = pack(stream, np.column_stack([np.full(len(table), t), table]))
                message.header.frame_id = "earth"  # REP 105's name for ECEF.
        message.header.stamp = to_stamp(t)
        self.publisher.publish(message)


def _common_type(topic: str, streams: Sequence[Channel]) -> str:
    for stream in streams:
        usual = next(iter(stream.messages))
        if all(usual in other.messages for other in streams):
            return usual
    if all(ODOMETRY_MESSAGE in stream.messages for stream in streams):
        return ODOMETRY_MESSAGE
    names = " and ".join(stream.name for stream in streams)
    raise InputError(f"no type of message carries {names}, so they cannot share the topic {topic}")


def _rows(
    stream: Channel, tables: Iterable[Array], shift: float
) -> Iterator[tuple[Moment, Channel, Any]]:
    lap, previous = 0, -math.inf
    for table in tables:
        rows = [(row[0], row[1:]) for row in table.tolist()]
        if stream.shared_stamps and not stream.named_by_frame:
            rows = [(epoch.item(0), epoch[:, 1:]) for epoch in epochs(table)]
        for t, values in rows:
            if abs(t := t + shift) < LAST_STAMP:
                lap, previous = lap + (t < previous), t
                yield (lap, t), stream, values
