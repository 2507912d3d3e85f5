"""A node's sensors: the topic, type and frame that each follows, and which of them are silent."""

import time
from typing import Any

from rclpy.node import Node

from apbm_nav.config import Findings, Level, Settings, Status, Stream, Tells
from apbm_nav.ros.inbox import Inbox
from apbm_nav.ros.session import SENSOR_QOS, ExactStamps, input_topic, message_class
from apbm_nav.ros.wire import IMU_TYPE, read_imu
from apbm_nav.runtime.wiring import NODE_NAMES
from apbm_nav.sensors import inputs_of, missing_sensors
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.messages import decode_rows, frame_name
from apbm_nav.sensors.placement import frame_of
from apbm_nav.sensors.reference import INITIAL_POSE

#: The name of the status.
TOPICS = "topics"
#: Seconds that a driver gets to start and be discovered, before its silence is worth a warning.
_DISCOVERY_TIME = 5.0
#: Seconds of wall time without a message, after which the input is said to have stopped.
_SILENCE = 2.0


class Sensors:
    def __init__(self, node: Node, inbox: Inbox, settings: Settings, name: str) -> None:
        self._node, self._inbox, self._settings = node, inbox, settings
        #: Its sensors set the time. When they stop, no stage can notice, for none has a clock.
        self._keeps_time = name == "ins"
        self.findings, self._channels = Findings(), inputs_of(settings)
        self._types: dict[Channel, str] = {}
        #: Those that wait for another node of this process to let go of the type that it reads.
        self._pending: list[Channel] = []
        self._topics: dict[Channel, str] = {}
        self._listed: tuple[Stream, ...] | None = None
        self._heard = time.monotonic()
        # A player or a simulator is started after the nodes, and so needs longer.
        is_played = bool(node.get_parameter("use_sim_time").value)
        self._expected = self._heard + _DISCOVERY_TIME * (2 if is_played else 1)
        #: Messages so far, of each channel that the stage takes.
        self._counts: dict[Channel, int] = {}
        self._counted: dict[Channel, int] = {}
        #: The frame_id of each input's first message.
        self.frames: dict[Channel, str] = {}
        #: The frame in which each sensor sits.
        self.placed: dict[Channel, str] = {}
        self.imu_stamps = ExactStamps()
        # Every stage may depend on where the IMU sits, so every node reads one of its messages.
        self._subscribe(IMU)

    def follow(self, inputs: tuple[Stream, ...]) -> None:
        """Subscribe to the channels among a stage's inputs, and drop those that it has dropped."""
        if inputs == self._listed:
            return
        self._listed, settings, channels = inputs, self._settings, self._channels
        # A default sensor leaves its standard topic to a sensor of its kind that names it.
        named = {(c.kind, self._topic(c)) for c in channels if not c.sensor.is_default}
        yielding = [
            c for c in channels if c.sensor.is_default and (c.kind, self._topic(c)) in named
        ]
        wanted = [s for s in inputs if isinstance(s, Channel) and s.messages and s not in yielding]
        self._counts, before = {s: 0 for s in wanted if s.is_read(settings)}, self._counts
        for stream, count in before.items():
            if stream in self._counts:
                self._counts[stream] = count
            elif stream is not IMU:
                self._inbox.unsubscribe(stream)
                self.placed.pop(stream, None)
                self.frames.pop(stream, None)
        for stream in self._counts:
            if stream not in self._inbox.subscriptions:
                self._subscribe(stream)

    def labels(self) -> dict[str, str]:
        """For the console. An aid's status has the name of its channel."""
        return {stream.name: f"{stream.name} on {self._topic(stream)}" for stream in self._counts}

    def read(self, stream: Channel, message: Any) -> list[list[float]]:
        """The message as rows; none if the stage is not to have it."""
        if self._types[stream] == IMU_TYPE:
            message = read_imu(message[0])
        frame = "" if stream.named_by_frame else frame_name(message.header.frame_id)
        if stream is INITIAL_POSE:
            followed = self._settings.text("frames.map") if frame else frame
        else:
            if stream not in self.frames:
                self.frames[stream], self.placed[stream] = frame, frame_of(stream, message)
                self._check_map_frame(stream, frame)
            followed = self.frames[stream]
        if stream not in self._counts:
            self._inbox.unsubscribe(stream)
            return []
        if frame != followed:
            self.findings.warn(
                f"{stream.name} frames",
                f"{self._topic(stream)} is followed in frame '{followed}', so its messages in "
                f"frame '{frame}' are ignored. Give each source a topic of its own.",
            )
            return []
        try:
            rows = decode_rows(stream, self._types[stream], message)
        except ValueError as error:
            self.findings.drop(stream, 1, f"cannot be decoded ({self._topic(stream)})")
            self.findings.warn(f"{stream.name} fields", f"On {self._topic(stream)}, {error}.")
            return []
        self._counts[stream] += 1
        if rows and (self._keeps_time or stream is IMU):
            self._heard = time.monotonic()
            self.imu_stamps.keep(rows[0][0], message.header.stamp)
        return rows

    def _check_map_frame(self, stream: Channel, frame: str) -> None:
        ours = self._settings.text("frames.map")
        if not self._keeps_time and stream.tells is Tells.MAP_POSE and frame not in ("", ours):
            self.findings.warn(
                f"{stream.name} map frame",
                f"The poses of {stream.sensor.name} on {self._topic(stream)} are in frame "
                f"'{frame}', and are taken to be in '{ours}'. Set frames.map to {frame}. If that "
                f"frame drifts, set {stream.setting('kind')} to odometry.",
            )

    def restart(self) -> None:
        """Follow whichever frames come next."""
        for stream in self._counts:
            self.frames.pop(stream, None)

    def match_publishers(self) -> None:
        """Where nobody publishes the type that we wait for, change to the type that is there."""
        before, self._counted = self._counted, dict(self._counts)
        for stream, count in self._counts.items():
            topic = self._topic(stream)
            if count > before.get(stream, 0) or not self._node.count_publishers(topic):
                continue
            offered = {info.topic_type for info in self._node.get_publishers_info_by_topic(topic)}
            if not offered or self._types[stream] in offered:
                continue
            known = [name for name in stream.messages if name in offered]
            if installed := [name for name in known if message_class(name)]:
                self._subscribe(stream, installed[0])
                self._node.get_logger().info(f"Reading {topic} as {installed[0]}.")
            elif known:
                text = f"{topic} carries {known[0]}, which is not installed here. Install it."
                self.findings.warn(f"{stream.name} type", text)
            else:
                self.findings.warn(
                    f"{stream.name} type",
                    f"{topic} carries {min(offered)}, which cannot be read. "
                    f"Publish {' or '.join(stream.messages)} there.",
                )

    def status(self) -> Status:
        counts: dict[str, float | int | str] = {
            self._topic(stream): count for stream, count in self._counts.items()
        }
        return Status(TOPICS, *self._describe(), counts)

    def _describe(self) -> tuple[Level, str]:
        # A node that was busy with a backlog must not take that time for its sensors' silence.
        settings, now = self._settings, self._inbox.looked
        heard = [stream for stream, count in self._counts.items() if count]
        if not heard and now <= self._expected:
            return Level.OK, "Waiting for the first messages."
        if not heard and (IMU in self._counts or (self._keeps_time and self._counts)):
            return Level.WARN, self._say_missing(
                IMU if IMU in self._counts else next(iter(self._counts))
            )
        if self._keeps_time and heard:
            topics = " or ".join(map(self._topic, heard))
            if now > self._heard + _SILENCE:
                return Level.ERROR, f"Nothing has come on {topics} for {now - self._heard:.0f} s."
        elif now > self._expected:
            sensors = (s for s in self._counts if s is not INITIAL_POSE)
            silent = [s for s in sensors if s not in heard and s.is_enabled(settings)]
            named = missing_sensors(settings, heard)
            if missing := [s for s in silent if s in named or s.named_topic(settings)]:
                return Level.WARN, " ".join(map(self._say_missing, missing))
            # Many a robot has no GNSS, so this is no fault. One that has must hear of it.
            if not any(stream.tells & Tells.FIX for stream in heard):
                for stream in (stream for stream in silent if stream.tells & Tells.FIX):
                    return Level.OK, f"No GNSS. {self._say_missing(stream)}"
        return Level.OK, "Messages received."

    def _say_missing(self, stream: Channel) -> str:
        node, taken = self._node, set(map(self._topic, self._channels))
        fitting = [
            name
            for name, types in node.get_topic_names_and_types()
            if stream.messages.keys() & types and name not in taken
            if {info.node_name for info in node.get_publishers_info_by_topic(name)} - {*NODE_NAMES}
        ]
        topic = self._topic(stream)
        remedy = "Check its publisher" if node.count_publishers(topic) else "Start its driver"
        return (
            f"Nothing has come on {topic} for the sensor {stream.sensor.name}. {remedy}, or set "
            f"{stream.setting('topic')}. Topics of its type: {', '.join(fitting) or 'none'}."
        )

    def _topic(self, stream: Channel) -> str:
        if stream not in self._topics:
            topic = input_topic(stream, self._settings)
            self._topics[stream] = self._node.resolve_topic_name(topic)
        return self._topics[stream]

    def _subscribe(self, stream: Channel, type_name: str = "") -> None:
        """To the type that it had before, or else to the usual one.

        DDS lets a process read a topic as one type only, so all channels on the topic change too.
        """
        sharing = [s for s in self._counts if self._topic(s) == self._topic(stream)] or [stream]
        common = [name for name in stream.messages if all(name in s.messages for s in sharing)]
        type_name = type_name or self._types.get(stream) or (common or [*stream.messages])[0]
        for one in sharing:
            self._inbox.unsubscribe(one)
            self._types[one] = type_name
        self._pending += [one for one in sharing if type_name in one.messages]
        self.resubscribe()

    def resubscribe(self) -> None:
        pending, self._pending = self._pending, []
        for one in dict.fromkeys(one for one in pending if one in self._counts or one is IMU):
            kind, topic = self._types[one], input_topic(one, self._settings)
            if kind in one.messages and not self._inbox.subscribe(
                one, message_class(kind), topic, SENSOR_QOS, raw=kind == IMU_TYPE
            ):
                self._pending.append(one)
