"""Mountings and lever arms from /tf_static, for bags and live nodes alike."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from operator import attrgetter
from typing import Any

import numpy as np

from apbm_nav.config import Findings, Settings, Tells
from apbm_nav.geo.rotation import IDENTITY, Quaternion, inverse, multiply, rotate
from apbm_nav.geo.vectors import ZERO, Vector, add, as_vector, subtract
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.messages import Triple, euler_of, frame_name, xyz_of, xyzw_of

_BASE = "frames.base_link"


def mounting_from_transforms(
    transforms: Iterable[Any], base_frame: str, sensor_frame: str
) -> tuple[Triple, Triple] | None:
    """Roll, pitch, yaw and position of `sensor_frame` in `base_frame`, or None if not joined.

    `transforms` are TransformStamped; of two for one child frame the later holds.
    """
    links = {frame_name(link.child_frame_id): link for link in transforms if _is_rigid(link)}

    def poses_in_ancestors(frame: str) -> dict[str, tuple[Quaternion, Vector]]:
        turn, position = IDENTITY, ZERO
        poses = {}
        while frame not in poses:
            poses[frame] = turn, position
            if link := links.get(frame):
                x, y, z, w = xyzw_of(link.transform.rotation)
                step = multiply((x, y, z, w), IDENTITY)  # This normalises.
                turn = multiply(step, turn)
                position = add(
                    rotate(step, position), as_vector(xyz_of(link.transform.translation))
                )
                frame = frame_name(link.header.frame_id)
        return poses

    base = poses_in_ancestors(frame_name(base_frame))
    for frame, (turn, position) in poses_in_ancestors(frame_name(sensor_frame)).items():
        if frame in base:
            to_base = inverse(base[frame][0])
            lever = rotate(to_base, subtract(position, base[frame][1]))
            return euler_of(multiply(to_base, turn)), lever
    return None


def _is_rigid(link: Any) -> bool:
    length = math.hypot(*xyzw_of(link.transform.rotation))
    return 0.5 < length < 2 and all(map(math.isfinite, xyz_of(link.transform.translation)))


class ZDownFrame(str):
    """The name of a frame that is forward-right-down by its message's definition."""


def frame_of(channel: Channel, message: Any) -> str:
    """The frame in which a message says that its sensor sits. Empty if it does not say."""
    if channel.named_by_frame:
        return ""
    field = channel.placed_by if hasattr(message, channel.placed_by.partition(".")[0]) else ""
    if not field and channel.tells in Tells.MAP_POSE | Tells.RELATIVE_POSE:
        return ""  # Its header names the frame that the pose is in.
    frame = frame_name(attrgetter(field or "header.frame_id")(message)) if channel.placed_by else ""
    return ZDownFrame(frame) if channel.z_down_if and hasattr(message, channel.z_down_if) else frame


def placements(
    transforms: Collection[Any],
    frames: Mapping[Channel, str],
    settings: Settings,
    findings: Findings,
) -> dict[str, Triple | str]:
    """The values of those mountings and lever arms that the settings leave at zero.

    `frames` are from `frame_of`. A sensor that /tf_static could place, and does not, is named.
    """
    placed: dict[str, Triple | str] = {}
    for channel, stated in frames.items():
        if channel.part or not channel.placed_by:
            continue
        if channel.named_by_frame:
            placed |= _beacon_places(transforms, channel, settings)
            if not settings.text(channel.setting("frame")):
                continue
        names = [channel.setting("mounting"), channel.setting("lever_arm")]
        unset = [n for n in names if n in settings.schema and not settings.vector(n).any()]
        frame, base = settings.text(channel.setting("frame")) or stated, settings.text(_BASE)
        pose = mounting_from_transforms(transforms, base, frame) if transforms and frame else None
        if pose and np.abs(pose[1]).max() <= settings.schema["imu.lever_arm"].high:
            placed |= {name: pose[names.index(name)] for name in unset}
            continue
        if isinstance(stated, ZDownFrame) and names[0] in unset:
            placed[names[0]] = (math.pi, 0.0, 0.0)
        # A pose with no frame of its own is that of base_link, and so is the wheels' speed.
        is_of_base = not frame and channel.tells in Tells.MAP_POSE | Tells.RELATIVE_POSE
        is_of_base |= channel.tells is Tells.SPEED and frame in ("", settings.text("frames.odom"))
        if unset and transforms and not is_of_base and channel.is_enabled(settings):
            findings.warn(f"{channel.name} placement", _unplaced(channel, frame, base, unset))
    return placed


def _beacon_places(
    transforms: Collection[Any], channel: Channel, settings: Settings
) -> dict[str, str]:
    """Every frame that is fixed in the map may be a beacon."""
    if any(settings.text(channel.setting(key)) for key in ("beacons", "places")):
        return {}
    frames = sorted({frame_name(link.child_frame_id) for link in transforms})
    places = (
        "{} {:.4f} {:.4f} {:.4f}".format(frame, *pose[1])
        for frame in frames
        if re.fullmatch(r"[^\s;]+", frame)
        if (pose := mounting_from_transforms(transforms, settings.text("frames.map"), frame))
    )
    return {channel.setting("places"): text} if (text := "; ".join(places)) else {}


def _unplaced(channel: Channel, frame: str, base: str, unset: list[str]) -> str:
    own = " and ".join(unset)
    if frame:
        return f"/tf_static does not place {frame!r:.80} on {base!r}. Set {_BASE}, or {own}."
    return (
        f"The messages of {channel.name} have an empty frame_id, so /tf_static does not place it. "
        f"Name its frame in {channel.setting('frame')}, or set {own}."
    )
