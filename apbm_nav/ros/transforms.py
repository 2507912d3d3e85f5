"""The transforms map → odom → base_link of REP 105, in a tree that other nodes also build."""

import math
from collections import deque
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy

from apbm_nav.geo.rotation import IDENTITY
from apbm_nav.geo.vectors import ZERO
from apbm_nav.ros.edges import Surroundings
from apbm_nav.ros.frames import Pose, composed, inverted, pose_of
from apbm_nav.ros.inbox import Inbox
from apbm_nav.ros.session import (
    SENSOR_QOS,
    TF_MESSAGE,
    message_class,
    other_publishers,
    tf_topic,
    to_seconds,
)
from apbm_nav.runtime.odometry import levelled
from apbm_nav.sensors.messages import frame_name

#: At most 50 Hz, with room for jitter. Every node with a TF listener pays for each message.
MIN_INTERVAL = 0.019
#: How long, in seconds, another node's odom → base_link may be missing before we say so.
PATIENCE = 5.0
#: Other nodes' transforms are sampled: each look takes the newest few, and none wakes the node.
_SAMPLE_QOS = QoSProfile(depth=8, reliability=ReliabilityPolicy.BEST_EFFORT)
#: So many of our own transforms are remembered, to tell them from those of others.
_REMEMBERED = 2000


class Transforms:
    """Where another node publishes odom → base_link, map → odom completes that node's chain.

    A frame has one parent only. If /tf_static gives base_link one, such as base_footprint, the
    chain ends at the *root* of those fixed frames.
    """

    def __init__(self, around: Surroundings) -> None:
        settings, self._around = around.settings, around
        self._map, self._odom, self._base = (
            settings.text(f"frames.{frame}") for frame in ("map", "odom", "base_link")
        )
        self._upper = settings.flag("tf.map_to_odom")
        self._lower = settings.flag("tf.odom_to_base_link")
        self._planar, self._topic = settings.flag("planar"), tf_topic(settings)
        self._class: Any = message_class(TF_MESSAGE)
        self._publisher: Any = None
        self._sent = -math.inf
        self._recent: deque[tuple[float, Pose]] = deque()
        self._correction: Pose | None = None
        self._links: dict[str, Any] | None = None
        self._root, self._root_in_base = self._base, (ZERO, IDENTITY)
        #: The frames that we give a parent, and the setting that stops that.
        self._children: dict[str, str] = {}
        self._ours: deque[tuple[object, ...]] = deque(maxlen=_REMEMBERED)
        self._samples: Inbox[str] = Inbox(around.node)
        if not (self._upper or self._lower):
            return
        if self._class is None:
            text = "tf2_msgs is not installed, so no TF is published and /tf_static is not read."
            around.findings.warn("tf2_msgs", f"{text} Install it, or set both tf.* to false.")
            return
        self._publisher = around.node.create_publisher(self._class, self._topic, 100)
        if not self._lower:
            around.inbox.subscribe(self._read_odometry, self._class, self._topic, SENSOR_QOS)

    def publish(self, t: float, stamp: Time, in_map: Pose, in_odom: Pose) -> None:
        if self._publisher is None:
            return
        if self._links is not self._around.static.links:
            self._follow_static_frames()
        if not self._lower:
            self._remember(t, in_map)
        if 0 <= t - self._sent < MIN_INTERVAL:
            return
        self._sent = t
        chain = []
        if self._lower:
            self._correction = composed(in_map, inverted(in_odom))
        if self._root in self._children:
            at_root = in_odom if self._root == self._base else composed(in_odom, self._root_in_base)
            chain.append(self._link(stamp, self._odom, self._root, at_root))
        if self._odom in self._children and self._correction:
            chain.append(self._link(stamp, self._map, self._odom, self._correction))
        if chain:
            self._publisher.publish(self._class(transforms=chain))

    def look_for_rivals(self) -> None:
        """Say if another node also gives a parent to one of our frames."""
        node = self._around.node
        if not self._children or not (others := other_publishers(node, self._topic)):
            return
        if not self._samples.subscriptions:
            self._samples.subscribe(self._topic, self._class, self._topic, _SAMPLE_QOS)
        for _, message in self._samples.take(0.0):
            for link in message.transforms:
                child = frame_name(link.child_frame_id)
                if child in self._children and _mark(link) not in self._ours:
                    self._around.findings.warn(
                        f"rival of {child}",
                        f"Another node also publishes {frame_name(link.header.frame_id)} → "
                        f"{child}, so that frame jumps between two poses. Others that publish TF: "
                        f"{', '.join(others)}. If it is this robot's, set {self._children[child]} "
                        "to false. If it is another robot's, give each robot its own frames.*, or "
                        "set tf.in_namespace. If it is a bag, play only its sensors.",
                    )

    def _follow_static_frames(self) -> None:
        static, before = self._around.static, self._root
        self._links, self._children = static.links, {}
        above = static.ancestors(self._base)
        self._root = list(above)[-1]
        self._root_in_base = inverted(above[self._root])
        if self._lower and (fixed := above.keys() & {self._map, self._odom}):
            self._say_fixed(self._base, max(fixed), "tf.odom_to_base_link")
            self._root = self._base
        elif self._lower:
            self._children = dict.fromkeys(above, "tf.odom_to_base_link")
            if self._root not in (self._base, before):
                self._around.node.get_logger().info(
                    f"{self._base} has a parent already in /tf_static, so TF gets {self._odom} → "
                    f"{self._root}. To have odometry of that frame too, set frames.base_link to it."
                )
        if self._upper and (parents := list(static.ancestors(self._odom))[1:]):
            self._say_fixed(self._odom, parents[0], "tf.map_to_odom")
        elif self._upper:
            self._children[self._odom] = "tf.map_to_odom"

    def _say_fixed(self, child: str, parent: str, setting: str) -> None:
        self._around.findings.warn(
            f"parent of {child}",
            f"/tf_static fixes {child} to {parent}, so it gets no transform from here. Remove that "
            f"static transform, or set {setting} to false.",
        )

    def _remember(self, t: float, in_map: Pose) -> None:
        if t < self._sent:  # Time has started again.
            self._recent.clear()
        self._recent.append((t, in_map))
        while t - self._recent[0][0] > PATIENCE:
            self._recent.popleft()
            if self._correction is None:
                self._around.findings.warn(
                    "odom transform",
                    f"No node publishes {self._odom} → {self._root}, so {self._map} → {self._odom} "
                    "is unknown. Start that node, or set tf.odom_to_base_link to true. If it "
                    f"publishes another of the robot's frames, fix {self._base} to that one.",
                )

    def _read_odometry(self, message: Any) -> None:
        for link in message.transforms:
            if frame_name(link.header.frame_id) != self._odom or not (pose := pose_of(link)):
                continue
            base_in = self._around.static.ancestors(self._base)
            t, child = to_seconds(link.header.stamp), frame_name(link.child_frame_id)
            in_map = next((pose for at, pose in reversed(self._recent) if at <= t), None)
            if in_map and child in base_in:
                in_odom = self._flattened(composed(pose, base_in[child]))
                self._correction = composed(in_map, inverted(in_odom))

    def _flattened(self, pose: Pose) -> Pose:
        return ((pose[0][0], pose[0][1], 0.0), levelled(pose[1])) if self._planar else pose

    def _link(self, stamp: Time, parent: str, child: str, pose: Pose) -> TransformStamped:
        link = TransformStamped(child_frame_id=child)
        link.header.stamp, link.header.frame_id = stamp, parent
        p, q = link.transform.translation, link.transform.rotation
        (p.x, p.y, p.z), (q.x, q.y, q.z, q.w) = self._flattened(pose)
        self._ours.append(_mark(link))
        return link


def _mark(link: Any) -> tuple[object, ...]:
    stamp, p = link.header.stamp, link.transform.translation
    return stamp.nanosec, stamp.sec, link.child_frame_id, p.x, p.y, link.transform.rotation.z
