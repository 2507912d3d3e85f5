"""A bag as a Log, in one pass over its files."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from apbm_nav.config import Findings, InputError, Settings
from apbm_nav.io.logs.bags.files import bag_messages
from apbm_nav.io.logs.bags.sinks import SensorSink, Sink, TransformSink
from apbm_nav.io.logs.bags.storage import Connection
from apbm_nav.io.logs.bags.topics import Topic, absolute, choose_topics, may_be
from apbm_nav.io.logs.imu import note_missing_imu
from apbm_nav.io.logs.log import Log
from apbm_nav.sensors.imu import IMU
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.placement import placements

_TRANSFORMS = "tf2_msgs/msg/TFMessage"


def read_bag(
    path: Path,
    files: list[Path],
    sensors: Sequence[Channel],
    settings: Settings,
    findings: Findings,
) -> Log:
    contents = _Contents(sensors, settings)
    for channel, data in bag_messages(files, contents.wants, findings):
        contents.sinks[channel].add(channel, data)
    try:
        sources = choose_topics(contents.topics(), settings, findings, sensors)
    except InputError as error:
        raise InputError(" ".join([f"{path}: {error}.", *findings.warnings.values()])) from None
    tables = {
        stream: contents.sensors[name].finish(stream, name, findings)
        for stream, name in sources.items()
    }
    sought = f"usable messages of the type {' or '.join(IMU.messages)}"
    note_missing_imu(tables, sought, f"{path} has no usable data of any sensor", settings, findings)
    frames = {
        stream: contents.sensors[name].placed.get(stream, "") for stream, name in sources.items()
    }
    implied = _implied_settings(contents.transforms, frames, settings, findings)
    types = {name: topic.type_name for name, topic in sorted(contents.topics().items())}
    return Log(path, tables, sources, findings, implied, types)


class _Contents:
    """Every topic that could be chosen. A cut-off bag has no index, so the choice comes last."""

    def __init__(self, sensors: Sequence[Channel], settings: Settings) -> None:
        self._streams, self._settings = sensors, settings
        self._unread: dict[str, Topic] = {}
        self.sensors: dict[str, SensorSink] = {}
        self.transforms = TransformSink()
        self.sinks: dict[Connection, Sink] = {}

    def wants(self, channel: Connection) -> bool:
        name = absolute(channel.topic)
        streams = [s for s in self._streams if channel.type_name in s.messages]
        streams = [stream for stream in streams if may_be(stream, name, self._settings)]
        if channel.type_name == _TRANSFORMS and name.endswith("/tf_static"):
            self.sinks[channel] = self.transforms
        elif streams:
            sensor = self.sensors.setdefault(name, SensorSink(channel.type_name, streams))
            if sensor.type_name == channel.type_name:
                self.sinks[channel] = sensor
        else:
            self._unread[name] = Topic(channel.type_name)
        return channel in self.sinks

    def topics(self) -> dict[str, Topic]:
        return {name: topic for name, topic in self._unread.items() if name not in self.sensors} | {
            name: Topic(sensor.type_name, sensor.frame or "")
            for name, sensor in self.sensors.items()
            if sensor.frame is not None or sensor.unreadable
        }


def _implied_settings(
    transforms: TransformSink, frames: Mapping[Channel, str], settings: Settings, findings: Findings
) -> dict[str, object]:
    if transforms.unreadable:
        findings.warn("tf_static", f"Part of /tf_static cannot be decoded ({transforms.cause}).")
    placed = placements(transforms.by_child.values(), frames, settings, findings)
    return {name: value for name, value in placed.items() if any(value)}
