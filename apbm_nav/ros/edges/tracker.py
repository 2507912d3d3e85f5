"""The `tracker` node's topics: a target of any of four types in, its state and its path out."""

import math
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry, Path
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.validate_topic_name import validate_topic_name

from apbm_nav.config import Array, InputError, Stream
from apbm_nav.ros.edges import Converter, Surroundings
from apbm_nav.ros.runner import Runner
from apbm_nav.ros.session import message_class, to_seconds
from apbm_nav.runtime.stages.tracker import PREDICTION, TARGET, TARGET_FIX, TRACK
from apbm_nav.sensors.gnss.channels import GNSS_POSITION
from apbm_nav.sensors.messages import frame_name

#: The node wakes this often, and takes the newest messages only: one of the navigator's, which are
#: smooth already, or several of another source's. The middleware drops the rest, unread.
BATCH_SECONDS = 0.1
_OWN_DEPTH, _OTHER_DEPTH = 1, 8

_ODOMETRY, _POSE = "nav_msgs/msg/Odometry", "geometry_msgs/msg/PoseWithCovarianceStamped"
_POINT, _FIX = "geometry_msgs/msg/PointStamped", "sensor_msgs/msg/NavSatFix"
_TYPES = (_ODOMETRY, _POSE, _POINT, _FIX)
#: The variance of what a tracker cannot know: the target's attitude, and its rates.
_UNKNOWN = 1e6
#: The frame that each node's target is followed in, which its outputs are in too.
_FRAMES: WeakKeyDictionary[Node, str] = WeakKeyDictionary()


class _Source:
    def __init__(self, around: Surroundings, deliver: Callable[[Stream, Array], None]) -> None:
        self._around, self._deliver, self._type = around, deliver, ""
        self._zero_stamps = 0
        named = around.settings.text("tracker.topic")
        self._topic = named or around.settings.text("topics.filtered")
        self._depth = _OTHER_DEPTH if named else _OWN_DEPTH
        try:
            validate_topic_name(self._topic)
        except NameValidationException as error:
            cause = str(error).splitlines()[0].rstrip(":")
            raise InputError(f"setting tracker.topic: {cause}") from error
        if not named:
            self._subscribe(_ODOMETRY)
        around.chores.append(self._match_publishers)

    def _match_publishers(self) -> None:
        node = self._around.node
        topic = node.resolve_topic_name(self._topic)
        offered = {info.topic_type for info in node.get_publishers_info_by_topic(topic)}
        if not offered or self._type in offered:
            return
        if known := [name for name in _TYPES if name in offered]:
            self._subscribe(known[0])
        else:
            text = f"{topic} carries {min(offered)}. Publish {' or '.join(_TYPES)} there."
            self._around.findings.warn("target type", text)

    def _subscribe(self, type_name: str) -> None:
        qos = QoSProfile(depth=self._depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        is_read = self._around.inbox.subscribe(
            self._take, message_class(type_name), self._topic, qos
        )
        self._type = type_name if is_read else ""

    def _take(self, message: Any) -> None:
        around, stamp = self._around, message.header.stamp
        # One zero stamp is the start of a simulation. A second is a source that stamps nothing.
        self._zero_stamps = 0 if stamp.sec or stamp.nanosec else self._zero_stamps + 1
        if self._zero_stamps > 1:
            text = f"{self._topic} has no stamps, so the time of arrival stands in for them."
            around.findings.warn("target stamp", text)
            stamp = around.node.get_clock().now().to_msg()
        frame = "" if self._type == _FIX else frame_name(message.header.frame_id)
        frame = frame or around.settings.text("frames.map")
        if frame != (followed := _FRAMES.setdefault(around.node, frame)):
            text = f"{self._topic} is followed in frame '{followed}', so '{frame}' is ignored."
            around.findings.warn("target frames", text)
            return
        t = to_seconds(stamp)
        around.imu_stamps.keep(t, stamp)
        if self._type == _FIX:
            self._deliver(TARGET_FIX, np.array([[t, *GNSS_POSITION.messages[_FIX](message)]]))
        else:
            self._deliver(TARGET, np.array([[t, *_target(self._type, message)]]))


def _target(type_name: str, message: Any) -> list[float]:
    if type_name == _POINT:
        return [*_xyz(message.point), *[math.nan] * 7, 0.0]
    placed = [*_xyz(message.pose.pose.position), *_stds(message.pose.covariance)]
    if type_name == _POSE:
        return [*placed, *[math.nan] * 4, 0.0]
    q = message.pose.pose.orientation
    axis, linear = np.array(_xyz(q)), np.array(_xyz(message.twist.twist.linear))
    length = q.w * q.w + axis @ axis
    if not 0.5 < length < 2:
        return [*placed, *[math.nan] * 4, 1.0]
    # The twist is in the child frame. A zero covariance, as of one never filled in, leaves it out.
    skew = np.array([[0, -q.z, q.y], [q.z, 0, -q.x], [-q.y, q.x, 0]])
    velocity = linear + 2 / length * skew @ (q.w * linear + skew @ linear)
    return [*placed, *velocity, np.max(_stds(message.twist.covariance)[:2]), 1.0]


def _xyz(vector: Any) -> list[float]:
    return [vector.x, vector.y, vector.z]


def _stds(covariance: Array) -> list[float]:
    return [math.sqrt(value) if value > 0 else math.nan for value in covariance[0:15:7].tolist()]


class _TrackConverter:
    """The child frame is parallel to the parent, so the twist is the velocity in either."""

    def __init__(self, around: Surroundings) -> None:
        self._around, self._limit = around, around.rate_limit()
        self._publisher = around.node.create_publisher(Odometry, TRACK.topic, 100)
        self._message = message = Odometry(child_frame_id="target")
        message.pose.covariance[21::7] = message.twist.covariance[21::7] = _UNKNOWN

    def publish(self, rows: Array) -> None:
        message = self._message
        for row in self._limit.passed(rows) if self._publisher.get_subscription_count() else ():
            p, v = message.pose.pose.position, message.twist.twist.linear
            t, p.x, p.y, p.z, v.x, v.y, v.z = row[:7].tolist()
            message.header.stamp = self._around.imu_stamps.stamp(t)
            message.header.frame_id = _FRAMES.get(self._around.node, "")
            for part, block in zip(
                (message.pose, message.twist), row[7:].reshape(2, 3, 3), strict=True
            ):
                part.covariance.reshape(6, 6)[:3, :3] = block
            self._publisher.publish(message)

    def restart(self) -> None:
        _FRAMES.pop(self._around.node, None)


class _PathConverter:
    def __init__(self, around: Surroundings) -> None:
        self._around, self._limit = around, around.rate_limit()
        self._publisher = around.node.create_publisher(Path, PREDICTION.topic, 10)
        self._path = Path()

    def publish(self, rows: Array) -> None:
        if not (self._publisher.get_subscription_count() and len(self._limit.passed(rows[:1]))):
            return
        path = self._path
        if len(path.poses) != len(rows):
            path.poses = [PoseStamped() for _ in rows]
        for point, (t, x, y, z, vx, vy) in zip(path.poses, rows.tolist(), strict=True):
            point.header.stamp = self._around.imu_stamps.stamp(t)
            point.header.frame_id = _FRAMES.get(self._around.node, "")
            p, q, half = point.pose.position, point.pose.orientation, math.atan2(vy, vx) / 2
            p.x, p.y, p.z, q.z, q.w = x, y, z, math.sin(half), math.cos(half)
        path.header = path.poses[0].header
        self._publisher.publish(path)

    def restart(self) -> None:
        pass


CONVERTERS: dict[Stream, type[Converter]] = {TRACK: _TrackConverter, PREDICTION: _PathConverter}


def connect(around: Surroundings, runner: Runner) -> None:
    _Source(around, runner.deliver)
