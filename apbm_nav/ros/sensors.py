"""A node's standard inputs: which topic, type and frame each follows."""

from typing import Any

from rclpy.node import Node

from apbm_nav.logs.messages import MESSAGE_TYPES, decode_rows, frame_name
from apbm_nav.logs.needs import sensors_to_read
from apbm_nav.records import IMU, INITIAL_POSE, Findings, Level, Status, Stream
from apbm_nav.ros.inbox import Inbox
from apbm_nav.ros.session import SENSOR_QOS, input_topic, message_class
from apbm_nav.ros.stamps import ExactStamps
from apbm_nav.settings import Settings


class Sensors:
    def __init__(
        self, node: Node, inbox: Inbox, streams: list[Stream], settings: Settings, found: Findings
    ) -> None:
        self._node, self._inbox, self._settings, self._findings = node, inbox, settings, found
        self._types: dict[Stream, str] = {}
        streams = [s for s in streams if s in (*sensors_to_read(settings), INITIAL_POSE)]
        self._counts = dict.fromkeys(streams, 0)
        #: The frame_id of each input's first message.
        self.frames: dict[Stream, str] = {}
        self.imu_stamps = ExactStamps()
        # Every stage may depend on where the IMU sits, so every node reads one of its messages.
        for stream in dict.fromkeys([*streams, IMU]):
            self._subscribe(stream, MESSAGE_TYPES[stream][0])

    def read(self, stream: Stream, message: Any) -> list[list[float]]:
        """The message as rows; none if the stage is not to have it."""
        frame = frame_name(message.header.frame_id)
        if stream is INITIAL_POSE:
            followed = self._settings.text("frames.map") if frame else frame
        else:
            followed = self.frames.setdefault(stream, frame)
        if stream not in self._counts:
            self._inbox.unsubscribe(stream)
            return []
        if frame != followed:
            self._findings.warn(
                f"{stream.name} frames",
                f"{self._topic(stream)} is followed in frame '{followed}', so its messages in "
                f"frame '{frame}' are ignored. Give each source a topic of its own.",
            )
            return []
        try:
            rows = decode_rows(stream, self._types[stream], message)
        except ValueError as error:
            self._findings.drop(stream, 1, f"cannot be decoded ({self._topic(stream)})")
            self._findings.warn(f"{stream.name} fields", f"On {self._topic(stream)}, {error}.")
            return []
        self._counts[stream] += 1
        if stream is IMU:
            self.imu_stamps.keep(rows[0][0], message.header.stamp)
        return rows

    def restart(self) -> None:
        """Follow whichever frames come next."""
        for stream in self._counts:
            self.frames.pop(stream, None)

    def match_publishers(self) -> None:
        """Where nobody publishes the type that we wait for, change to the type that is there."""
        for stream in self._counts:
            topic = self._topic(stream)
            offered = {info.topic_type for info in self._node.get_publishers_info_by_topic(topic)}
            if not offered or self._types[stream] in offered:
                continue
            known = [name for name in MESSAGE_TYPES[stream] if name in offered]
            if installed := [name for name in known if message_class(name)]:
                self._subscribe(stream, installed[0])
                self._node.get_logger().info(f"Reading {topic} as {installed[0]}.")
            elif known:
                text = f"{topic} carries {known[0]}, which is not installed here. Install it."
                self._findings.warn(f"{stream.name} type", text)
            else:
                self._findings.warn(
                    f"{stream.name} type",
                    f"{topic} carries {min(offered)}, which cannot be read. "
                    f"Publish {' or '.join(MESSAGE_TYPES[stream])} there.",
                )

    def status(self) -> Status:
        counts: dict[str, float | int | str] = {
            self._topic(stream): count for stream, count in self._counts.items()
        }
        if self._counts.get(IMU) == 0:
            text = f"Nothing has come on {self._topic(IMU)}. Start its driver, or set topics.imu."
            return Status("topics", Level.WARN, text, counts)
        return Status("topics", Level.OK, "Messages received.", counts)

    def _topic(self, stream: Stream) -> str:
        return self._node.resolve_topic_name(input_topic(stream, self._settings))

    def _subscribe(self, stream: Stream, type_name: str) -> None:
        topic = input_topic(stream, self._settings)
        self._inbox.subscribe(stream, message_class(type_name), topic, SENSOR_QOS)
        self._types[stream] = type_name
