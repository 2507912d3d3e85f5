"""Choosing the topic of each stream: by setting, else by standard name, else by type."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from apbm_nav.errors import InputError
from apbm_nav.logs.messages import MESSAGE_TYPES
from apbm_nav.logs.needs import sensors_to_read
from apbm_nav.records import (
    DVL,
    GNSS_POSITION,
    GNSS_VELOCITY,
    HEIGHT,
    IMU,
    PRESSURE,
    SATELLITES,
    SENSORS,
    WHEEL_SPEED,
    Findings,
    Stream,
)
from apbm_nav.settings import Settings

#: Names of estimates, truths and commands. Fusing one as a sensor would count its sources twice.
_ESTIMATE = (
    r"filter|fused|fusion|[eu]kf|estimat|truth|(\b|_)gt(\b|_)|mocap|vicon|cmd|command|setpoint|"
    r"goal|target|clicked|tracker/"
)
_NOT_A_SENSOR = {
    **dict.fromkeys((GNSS_POSITION, HEIGHT), _ESTIMATE),
    GNSS_VELOCITY: _ESTIMATE + "|dvl|wheel|odom|local_position|body",
    DVL: _ESTIMATE + "|wheel|odom|local_position",
    WHEEL_SPEED: _ESTIMATE + r"|gps|gnss|navsat|dvl|(\b|_)(local|global|[lv]io|vo|ins)(\b|_)|"
    "slam|loam|lidar|laser|visual|camera|zed|icp",
}
#: Twists are told apart by name. A bare `vel` is the topic of nmea_navsat_driver.
_NAMED_FOR = {GNSS_VELOCITY: "gps|gnss|fix|ublox|navsat|nmea|rtk|^/vel$", DVL: "dvl|doppler"}
#: A bag's clouds are mostly a lidar's, and too large to be opened for a look at their fields.
_SATELLITES = r"satellite|pseudorange|(gps|gnss).*(\b|_)(sats?|raw|obs|observations)(\b|_)"
_AID = {PRESSURE: "height"}


@dataclass(frozen=True)
class Topic:
    """A topic that has messages. `frame` is that of the first, if it was read."""

    type_name: str
    frame: str = ""


def absolute(topic: str) -> str:
    return "/" + topic.strip().strip("/")


def may_be_satellites(topic: str) -> bool:
    return _says(topic, _SATELLITES)


def choose_topics(
    topics: Mapping[str, Topic],
    settings: Settings,
    findings: Findings,
    sensors: Sequence[Stream] = SENSORS,
) -> dict[Stream, str]:
    """The topic of each stream that has one. Raises InputError where the user has to choose."""
    chosen = {}
    for stream in sensors:
        if name := settings.text(f"topics.{stream.name}"):
            chosen[stream] = _checked(stream, absolute(name), topics)
    for stream in (stream for stream in sensors if stream not in chosen):
        fitting = [name for name in _of_type(stream, topics) if name not in chosen.values()]
        standard = absolute(stream.topic)
        names = (
            [name for name in fitting if name == standard]
            or [name for name in fitting if name.endswith(standard)]
            or _by_type(stream, {name: topics[name] for name in fitting}, chosen, settings)
        )
        if len(names) == 1:
            chosen[stream] = names[0]
        elif names and _is_enabled(stream, settings):
            raise InputError(
                f"{len(names)} topics fit {stream.name}: {', '.join(names)}; choose one with the "
                f"setting topics.{stream.name}{_or_disable(stream)}"
            )
    if IMU not in chosen:
        raise InputError(f"no topic has {MESSAGE_TYPES[IMU][0]} messages; {_listing(topics)}")
    for stream in sensors:
        passed_over = [name for name in _of_type(stream, topics) if name not in chosen.values()]
        if stream not in chosen and passed_over and _is_missed(stream, chosen, settings):
            findings.warn(
                f"{stream.name} topic",
                f"Did not take {', '.join(passed_over)} for {stream.name}: by name or frame it is "
                f"something else. If it is that sensor, say so with topics.{stream.name}.",
            )
    return {stream: chosen[stream] for stream in SENSORS if stream in chosen}


def _of_type(stream: Stream, topics: Mapping[str, Topic]) -> list[str]:
    return sorted(name for name in topics if topics[name].type_name in MESSAGE_TYPES[stream])


def _checked(stream: Stream, name: str, topics: Mapping[str, Topic]) -> str:
    if name not in topics:
        raise InputError(f"topics.{stream.name}: {name} has no messages; {_listing(topics)}")
    if topics[name].type_name not in MESSAGE_TYPES[stream]:
        raise InputError(
            f"topics.{stream.name}: {name} is {topics[name].type_name}, "
            f"not {' or '.join(MESSAGE_TYPES[stream])}"
        )
    return name


def _by_type(
    stream: Stream, topics: Mapping[str, Topic], chosen: Mapping[Stream, str], settings: Settings
) -> list[str]:
    if stream is SATELLITES:
        return list(filter(may_be_satellites, topics))
    names = [name for name in topics if not _says(name, _NOT_A_SENSOR.get(stream))]
    if stream not in _NAMED_FOR:
        return names
    other = DVL if stream is GNSS_VELOCITY else GNSS_VELOCITY
    certain = [
        name
        for name in names
        if _says(name, _NAMED_FOR[stream]) or not topics[name].type_name.startswith("geometry_msgs")
    ]
    if certain:
        # A twist beside a DVL's own message is a copy of it, without the bottom lock.
        return [name for name in certain if "Twist" not in topics[name].type_name] or certain
    names = [name for name in names if not _says(name, _NAMED_FOR[other])]
    underwater = settings.text("vehicle") == "auv" and _is_enabled(DVL, settings)
    if stream is DVL:
        return names if underwater else []
    body = settings.text("frames.base_link")
    names = [name for name in names if topics[name].frame != body and GNSS_POSITION in chosen]
    either = [name for name in names if topics[name].type_name in MESSAGE_TYPES[DVL]]
    has_dvl = DVL in chosen or any(_says(name, _NAMED_FOR[DVL]) for name in topics)
    if underwater and either and not has_dvl and _is_enabled(stream, settings):
        raise InputError(
            f"{', '.join(either)} could be DVL or GNSS velocity; say which with the setting "
            "topics.dvl or topics.gnss_velocity"
        )
    return [name for name in names if not (underwater and name in either and not has_dvl)]


def _says(name: str, pattern: str | None) -> bool:
    return bool(pattern and re.search(pattern, name.lower()))


def _is_enabled(stream: Stream, settings: Settings) -> bool:
    if stream is SATELLITES:
        return stream in sensors_to_read(settings)
    return stream is IMU or settings.flag(f"{_AID.get(stream, stream.name)}.enabled")


def _is_missed(stream: Stream, chosen: Mapping[Stream, str], settings: Settings) -> bool:
    """Whether this vehicle could be expected to have the sensor."""
    expected = {DVL: settings.text("vehicle") == "auv", GNSS_VELOCITY: GNSS_POSITION in chosen}
    return _is_enabled(stream, settings) and expected.get(stream, True)


def _or_disable(stream: Stream) -> str:
    return (
        ""
        if stream in (IMU, SATELLITES)
        else f", or set {_AID.get(stream, stream.name)}.enabled to false"
    )


def _listing(topics: Mapping[str, Topic]) -> str:
    names = [f"{name} ({topics[name].type_name})" for name in sorted(topics)]
    return f"the bag has {', '.join(names[:40]) or 'no topics'}{', ...' * (len(names) > 40)}"
