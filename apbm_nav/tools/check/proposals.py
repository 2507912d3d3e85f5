"""Sensors in a log that no setting names, each with the settings that would use it.

They are told by their names, types and columns. A trial then decides, as for any remedy.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from apbm_nav.config import Finding, InputError, Settings, Tells
from apbm_nav.config.records import Value
from apbm_nav.io.logs import Log, open_log
from apbm_nav.io.logs.survey import File, survey
from apbm_nav.sensors import KINDS, inputs_of
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.messages import ESTIMATE_TOPICS, ODOMETRY_MESSAGE
from apbm_nav.tools.inventory import opening
from apbm_nav.vehicles import profile_of


def _words(words: str) -> str:
    return rf"(\b|_)({words})\d*(\b|_)"


#: Another filter's estimate, a command, the truth, or a copy. Fusing one counts data twice.
_NO_SENSOR = re.compile(
    f"{ESTIMATE_TOPICS}|optitrack|qualisys|gazebo|initial_?pose|local_position|global_position|"
    "odometry/(local|global|gps|map)|onboard|chassis|outages|trajectory|smoothed|sideslip|derived|"
    + _words("ref|reference|true|sim|desired|plan|ins|old|backup|copy|orig|original")
)
_DRIFTS = "visual|lidar|laser|camera|loam|icp|zed|t265|vins|rtabmap|rf2o|" + _words("[lv]io|vo|lo")
_IN_MAP = "amcl|uwb|usbl|ndt|beacon|marvelmind|pozyx|aruco|apriltag|locali[sz]|slam"
#: For each kind that shares its messages or columns with others: the names that say it is meant.
#: The first that fits is taken.
_NAMES = {
    "odometry": _DRIFTS,
    "pose": _IN_MAP,
    "dvl": "dvl|doppler",
    "wheels": "wheel|encoder|speed",
    "heading": "heading|compass|baseline",
    "orientation": "ahrs|orientation|attitude",
    "twist": "flow|radar|twist|gyro|" + _words("fog"),
    "height": "height|depth|baro|altimeter",
}
#: The kind of a topic or a file whose name says nothing, where its type or its columns do.
_BY_TYPE = {"geometry_msgs/msg/PoseWithCovarianceStamped": "pose"}
_BY_COLUMNS = {"x y std_x": "pose", "x y": "odometry", "roll pitch yaw": "orientation"}
#: Columns that only an estimate has together.
_ESTIMATE_COLUMNS = ({"lat", "roll"}, {"x", "vx", "yaw"})
#: So many sensors are tried at most.
_MOST = 6
#: An odometry that goes sideways for this share of its way may be a drone's.
_SIDE_SHARE = 0.2


def unnamed_sensors(log: Log, settings: Settings) -> list[Finding]:
    found: list[Finding] = []
    for source, kind, name in _topics(log) if log.types else _files(log):
        values = {"kind": kind} | ({"topic": source} if log.types else {})
        if remedy := _named(settings, name, values):
            observed = f"{source} looks like a sensor of the kind {kind}, and is not used."
            found.append(Finding(f"unused {source}", observed, remedy))
            settings = settings.overridden(remedy)
    return found[:_MOST]


def in_place_of_wheels(
    log: Log, settings: Settings, findings: Mapping[str, Finding]
) -> Iterator[Finding]:
    """An Odometry whose twist is of no use may have a good pose. One may also be a drone's."""
    for stream in _wheel_odometries(log, settings):
        topic, off = log.sources[stream], {stream.switch: False}
        if is_from_drone(log, settings, stream):
            cause = f"{stream.name} kind"
            observed = f"{topic} is a drone's velocity and height, and no odometry of wheels."
            if Tells.SPEED in profile_of(settings).usual_sensors:
                yield Finding(cause, observed, advice="Check again with --vehicle quadrotor.")
                continue
            twist = {"kind": "twist", "topic": topic, "use": "vx vy"}
            height = {"kind": "pose", "topic": topic, "use": "z"}
            yield Finding(cause, observed, off | _named(settings, "velocity", twist))
            observed = f"{topic} has a height, which is not used."
            yield Finding(f"unused {topic}", observed, _named(settings, "altitude", height))
            continue
        for fault in ("zero", "frame", "ratio"):
            if finding := findings.get(f"{stream.name} {fault}"):
                remedy = _named(settings, "wheel_pose", {"kind": "odometry", "topic": topic})
                yield replace(finding, remedy=off | remedy)


def has_drone_odometry(log: Log, settings: Settings) -> bool:
    return any(is_from_drone(log, settings, one) for one in _wheel_odometries(log, settings))


def is_from_drone(log: Log, settings: Settings, stream: Channel) -> bool:
    """Its twist has a side speed, and its pose moves up and down alone."""
    speeds = opening(log.read(stream))[:, [stream.index("speed"), stream.index("lateral")]]
    ahead, side = np.nansum(np.abs(speeds), axis=0)
    if not side > _SIDE_SHARE * (ahead + side):
        return False
    probe = _named(settings, "probe", {"kind": "pose", "topic": log.sources[stream]})
    again = open_log(log.path, settings.overridden(probe))
    pose = next(channel for channel in again.streams if channel.setting("kind") in probe)
    x, y, z = np.ptp(np.nan_to_num(opening(again.read(pose))[:, pose.span("x", "z")]), axis=0)
    return bool(z > 0 and x == y == 0)


def _wheel_odometries(log: Log, settings: Settings) -> list[Channel]:
    speeds = (s for s in log.streams if s.tells is Tells.SPEED and s.is_enabled(settings))
    return [stream for stream in speeds if log.types.get(stream) == ODOMETRY_MESSAGE]


def _named(settings: Settings, wanted: str, values: Mapping[str, str]) -> dict[str, Value]:
    """The settings under that name, or one like it. Empty if none is free and allowed."""
    others = [f"{wanted}_2", f"{values['kind']}_{len(inputs_of(settings))}"]
    # A file's name is its sensor's, so there is no other to choose.
    for name in [wanted, *others * ("topic" in values)]:
        remedy: dict[str, Value] = {f"sensors.{name}.{key}": value for key, value in values.items()}
        try:
            if f"sensors.{name}.kind" not in settings.schema:
                before = len(inputs_of(settings))
                if len(inputs_of(settings.overridden(remedy))) > before:
                    return remedy
        except InputError:
            continue
    return {}


def _topics(log: Log) -> Iterator[tuple[str, str, str]]:
    for topic, type_name in log.unused.items():
        kinds = [k.name for k in KINDS.values() if k.models and type_name in k.channels[0].messages]
        if kind := _kind(topic, kinds, _BY_TYPE.get(type_name, "")):
            words = re.findall(r"[A-Za-z][A-Za-z0-9]*", topic)
            yield topic, kind, "_".join(words[-2:]).lower()[:30].rstrip("_") or kind


def _files(log: Log) -> Iterator[tuple[str, str, str]]:
    paths = sorted(log.path.glob("*.csv")) if log.path.is_dir() else []
    for file in survey(path for path in paths if path.name not in log.sources.values()):
        present = set(file.header.places)
        if file.is_export or any(present >= columns for columns in _ESTIMATE_COLUMNS):
            continue
        kinds = [k.name for k in KINDS.values() if k.models and _has_columns(file, k.channels[0])]
        usual = next((k for columns, k in _BY_COLUMNS.items() if file.has(columns.split())), "")
        if kind := _kind(file.path.stem, kinds, usual):
            yield file.path.name, kind, file.path.stem


def _has_columns(file: File, channel: Channel) -> bool:
    if required := channel.file_required:
        return file.has(required)
    return any(file.has([name]) for name in channel.components.split())


def _kind(name: str, kinds: Collection[str], usual: str) -> str:
    """Which of the `kinds` that could read it, it is. Empty if that is not clear."""
    name = name.lower()
    if _NO_SENSOR.search(name):
        return ""
    said = (kind for kind in _NAMES if kind in kinds and re.search(_NAMES[kind], name))
    named = (kind for kind in kinds if kind == name or kind not in _NAMES)
    return next(said, "") or next(named, usual if usual in kinds else "")
