"""What /tf_static says: how frames are fixed to one another, and so where each sensor sits."""

import math
from collections.abc import Mapping
from typing import Any

from apbm_nav.config import Findings, Settings
from apbm_nav.geo.rotation import IDENTITY, Quaternion, inverse, multiply, rotate
from apbm_nav.geo.vectors import ZERO, Vector
from apbm_nav.ros.inbox import Inbox
from apbm_nav.ros.session import LATCHED_QOS, TF_MESSAGE, message_class, tf_topic
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.messages import frame_name
from apbm_nav.sensors.placement import placements

#: Of one frame in another.
Pose = tuple[Vector, Quaternion]


def composed(outer: Pose, inner: Pose) -> Pose:
    """c in a, from b in a and c in b."""
    (x, y, z), (dx, dy, dz) = outer[0], rotate(outer[1], inner[0])
    return (x + dx, y + dy, z + dz), multiply(outer[1], inner[1])


def inverted(pose: Pose) -> Pose:
    x, y, z = rotate(turn := inverse(pose[1]), pose[0])
    return (-x, -y, -z), turn


def pose_of(link: Any) -> Pose | None:
    """That of a TransformStamped, unless it is no rigid motion."""
    p, q = link.transform.translation, link.transform.rotation
    length = math.hypot(q.x, q.y, q.z, q.w)
    if not (math.isfinite(p.x + p.y + p.z) and 0.5 < length < 2):
        return None
    return (p.x, p.y, p.z), (q.x / length, q.y / length, q.z / length, q.w / length)


class StaticFrames:
    def __init__(self, inbox: Inbox, settings: Settings) -> None:
        #: By child frame. It is a new object after each message.
        self.links: dict[str, Any] = {}
        if tf_message := message_class(TF_MESSAGE):
            inbox.subscribe(self._read, tf_message, tf_topic(settings, "tf_static"), LATCHED_QOS)

    def ancestors(self, frame: str) -> dict[str, Pose]:
        """The pose of `frame` in itself, in its parent, and so on up to the root."""
        poses, pose = {}, (ZERO, IDENTITY)
        while frame not in poses:
            poses[frame] = pose
            if (link := self.links.get(frame)) and (step := pose_of(link)):
                frame, pose = frame_name(link.header.frame_id), composed(step, pose)
        return poses

    def between(self, outer: str, inner: str) -> Pose | None:
        """The pose of one frame in another, if they are fixed to each other."""
        outers, inners = self.ancestors(outer), self.ancestors(inner)
        common = next((frame for frame in inners if frame in outers), None)
        return None if common is None else composed(inverted(outers[common]), inners[common])

    def _read(self, message: Any) -> None:
        new = {frame_name(link.child_frame_id): link for link in message.transforms}
        self.links = self.links | new


class Mountings:
    def __init__(
        self, static: StaticFrames, settings: Settings, findings: Findings | None = None
    ) -> None:
        self._static, self._settings, self._findings = static, settings, findings or Findings()
        self._links: dict[str, Any] = {}
        self._frames: dict[Channel, str] = {}
        self._applied: dict[str, object] = {}

    def changes(self, frames: Mapping[Channel, str]) -> dict[str, object]:
        """The settings that differ from the last call's, given the frame of each sensor."""
        links = self._static.links
        if links is self._links and frames == self._frames:
            return {}
        self._links, self._frames = links, dict(frames)
        # A transform may still be on its way, but a sensor that names no frame never gets one.
        nameless = {channel: frame for channel, frame in frames.items() if not frame}
        placements(links.values(), nameless, self._settings, self._findings)
        placed = placements(links.values(), frames, self._settings, Findings())
        # Rounding noise is not worth a restart.
        implied = {
            name: value if isinstance(value, str) else tuple(round(number, 9) for number in value)
            for name, value in placed.items()
        }
        changed: dict[str, object] = {
            n: v for n, v in implied.items() if v != self._applied.get(n, ZERO)
        }
        self._applied |= changed
        return changed
