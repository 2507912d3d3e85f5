"""Choosing the topic of each stream: by setting, else by standard name, else by type."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from apbm_nav.config import Findings, InputError, Settings, Tells
from apbm_nav.sensors import inputs_of, missing_sensors
from apbm_nav.sensors.imu import GYRO, IMU
from apbm_nav.sensors.kind import Channel
from apbm_nav.vehicles import profile_of

#: `ros2 bag record -a` beside our nodes records these too. Passing over them is no news.
_OUR_OUTPUTS = (
    "/odometry/filtered",
    "/odometry/local",
    "/odometry/global",
    "/gps/filtered",
    "/tracker/odometry",
)


@dataclass(frozen=True)
class Topic:
    """A topic that has messages. `frame` is that of the first, if it was read."""

    type_name: str
    frame: str = ""


def absolute(topic: str) -> str:
    return "/" + topic.strip().strip("/")


def may_be(channel: Channel, topic: str, settings: Settings) -> bool:
    """Whether a topic of a fitting type could be chosen for `channel`, and so has to be read."""
    if named := channel.named_topic(settings):
        return absolute(named) == topic
    if not channel.sensor.is_default:
        return topic.endswith(absolute(channel.topic))
    return not channel.shared_stamps or _says(topic, channel.topic_is)


def choose_topics(
    topics: Mapping[str, Topic], settings: Settings, findings: Findings, channels: Sequence[Channel]
) -> dict[Channel, str]:
    """As `match_topics`, for a whole log: it needs a sensor, and each that the settings name."""
    chosen = match_topics(topics, settings, findings, channels)
    if not chosen:
        usual = next(iter(IMU.messages))
        raise InputError(f"no topic has {usual} messages, or another sensor's; {_listing(topics)}")
    for channel in missing_sensors(settings, chosen):
        _checked(channel, absolute(channel.topic), topics)
    return chosen


def match_topics(
    topics: Mapping[str, Topic], settings: Settings, findings: Findings, channels: Sequence[Channel]
) -> dict[Channel, str]:
    """The topic of each channel that has one. Raises InputError where the user has to choose."""
    chosen = {}
    for channel in channels:
        if name := channel.named_topic(settings):
            chosen[channel] = _checked(channel, absolute(name), topics)
    # A default sensor gets what the named ones leave.
    for channel in sorted(channels, key=lambda channel: channel.sensor.is_default):
        names = [] if channel in chosen else _candidates(channel, topics, chosen, settings)
        if len(names) == 1:
            chosen[channel] = names[0]
        elif names and channel.is_enabled(settings):
            or_disable = f", or set {channel.switch} to false" * bool(channel.switch)
            raise InputError(
                f"{len(names)} topics fit {channel.name}: {', '.join(names)}; choose one with the "
                f"setting {channel.setting('topic')}{or_disable}"
            )
    has_our_nodes = any("/apbm_nav/" in name for name in topics)
    for channel in channels:
        passed_over = [name for name in _of_type(channel, topics) if name not in chosen.values()]
        passed_over = [n for n in passed_over if topics[n].type_name not in channel.only_if_named]
        passed_over = [n for n in passed_over if not (has_our_nodes and n.endswith(_OUR_OUTPUTS))]
        if channel not in chosen and passed_over and _is_missed(channel, chosen, settings):
            findings.warn(
                f"{channel.name} topic",
                f"Did not take {', '.join(passed_over)} for {channel.name}: by name or frame it is "
                f"something else. If it is that sensor, say so with {channel.setting('topic')}.",
            )
    return {channel: chosen[channel] for channel in channels if channel in chosen}


def _candidates(
    channel: Channel, topics: Mapping[str, Topic], chosen: Mapping[Channel, str], settings: Settings
) -> list[str]:
    fitting = [name for name in _of_type(channel, topics) if may_be(channel, name, settings)]
    # An IMU in two halves has topics that differ in one word.
    halves = {n: n.replace("accel", "gyro") for n in fitting if "accel" in n}
    if channel.completes_main:
        main = chosen.get(channel.sensor.channel(), "")
        return [n for n in fitting if n == halves.get(main) or n.endswith(absolute(channel.topic))]
    if channel is IMU:
        fitting = [
            n for n in fitting if n not in halves.values() and not n.endswith(GYRO.topic)
        ] or fitting
    # One message may serve sensors of different kinds, but only where its name says so.
    fitting = [n for n in fitting if all(n != chosen[c] for c in chosen if c.kind is channel.kind)]
    standard = absolute(channel.topic)
    if names := [n for n in fitting if n == standard] or [
        n for n in fitting if n.endswith(standard)
    ]:
        return names
    # The IMU's topic may be another sensor's too, as an AHRS's is, unless there is a free one.
    free = [name for name in fitting if name not in chosen.values()]
    fitting = free or fitting * (channel is IMU)
    if channel.part:  # What stands beside another sensor's main topic is that sensor's.
        homes = {chosen[c].rpartition("/")[0] for c in chosen if not c.sensor.is_default}
        homes -= {"", chosen.get(channel.sensor.channel(), "").rpartition("/")[0]}
        fitting = [name for name in fitting if name.rpartition("/")[0] not in homes]
    return _by_type(channel, {name: topics[name] for name in fitting}, chosen, settings)


def _by_type(
    channel: Channel, topics: Mapping[str, Topic], chosen: Mapping[Channel, str], settings: Settings
) -> list[str]:
    names = [name for name in topics if not _says(name, channel.topic_is_not)]
    names = [name for name in names if topics[name].type_name not in channel.only_if_named]
    rival = next((c for c in inputs_of(settings) if _are_rivals(channel, c)), None)
    if rival is None:
        return names
    # Twists are told apart by name, or else by what this vehicle usually has.
    certain = [
        name
        for name in names
        if _says(name, channel.topic_is) or not topics[name].type_name.startswith("geometry_msgs")
    ]
    if certain:
        # A twist beside a DVL's own message is a copy of it, without the bottom lock.
        return [name for name in certain if "Twist" not in topics[name].type_name] or certain
    names = [name for name in names if not _says(name, rival.topic_is)]
    if channel.tells not in Tells.EARTH_FIXED:
        return names if _is_missed(channel, chosen, settings) else []
    body, has_main = settings.text("frames.base_link"), channel.sensor.channel() in chosen
    names = [name for name in names if topics[name].frame != body and has_main]
    has_rival = rival in chosen or any(_says(name, rival.topic_is) for name in topics)
    if has_rival or not _is_missed(rival, chosen, settings):
        return names
    either = [name for name in names if topics[name].type_name in rival.messages]
    if either and channel.is_enabled(settings):
        raise InputError(
            f"{', '.join(either)} could be {rival.name} or {channel.name}; say which with the "
            f"setting {rival.setting('topic')} or {channel.setting('topic')}"
        )
    return [name for name in names if name not in either]


def _are_rivals(one: Channel, other: Channel) -> bool:
    """Two default sensors that take the same type of message."""
    are_default = one.sensor.is_default and other.sensor.is_default
    shared = (one.messages.keys() & other.messages) - {*one.only_if_named, *other.only_if_named}
    return one.sensor is not other.sensor and are_default and bool(shared)


def _is_missed(channel: Channel, chosen: Mapping[Channel, str], settings: Settings) -> bool:
    """Whether this vehicle could be expected to have the sensor."""
    if channel.completes_main or not (channel.sensor.is_default and channel.is_enabled(settings)):
        return False
    if channel.tells is Tells.BODY_VELOCITY:
        return channel.tells in profile_of(settings).usual_sensors
    return channel.tells is not Tells.VELOCITY or channel.sensor.channel() in chosen


def _of_type(stream: Channel, topics: Mapping[str, Topic]) -> list[str]:
    return sorted(name for name in topics if topics[name].type_name in stream.messages)


def _checked(stream: Channel, name: str, topics: Mapping[str, Topic]) -> str:
    if name not in topics:
        raise InputError(f"{stream.setting('topic')}: {name} has no messages; {_listing(topics)}")
    if topics[name].type_name not in stream.messages:
        raise InputError(
            f"{stream.setting('topic')}: {name} is {topics[name].type_name}, "
            f"not {' or '.join(stream.messages)}"
        )
    return name


def _says(name: str, pattern: str) -> bool:
    return bool(pattern and re.search(pattern, name.lower()))


def _listing(topics: Mapping[str, Topic]) -> str:
    names = [f"{name} ({topics[name].type_name})" for name in sorted(topics)]
    return f"the bag has {', '.join(names[:40]) or 'no topics'}{', ...' * (len(names) > 40)}"
