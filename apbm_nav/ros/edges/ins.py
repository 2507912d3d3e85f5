"""The `ins` node's side of the graph: the estimate as standard messages, and its services."""

import math
from collections import deque
from functools import partial
from typing import Any, cast

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import (
    AccelWithCovarianceStamped,
    PoseStamped,
    PoseWithCovarianceStamped,
    TransformStamped,
)
from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import NavSatFix, NavSatStatus

from apbm_nav.config import Array, Stream
from apbm_nav.config.records import ESTIMATE, ODOMETRY, Tie, Trust
from apbm_nav.geo.rotation import IDENTITY, from_euler, inverse, multiply, to_euler
from apbm_nav.geo.vectors import ZERO, as_vector, subtract
from apbm_nav.inertial.increments import MAX_GAP
from apbm_nav.ros.edges import Converter, Surroundings
from apbm_nav.ros.frames import Pose, composed, inverted
from apbm_nav.ros.runner import Runner
from apbm_nav.ros.session import RELIABLE_QOS, SENSOR_QOS, other_publishers
from apbm_nav.ros.transforms import Transforms
from apbm_nav.ros.wire import OdometryWriter
from apbm_nav.runtime.odometry import HELD_VARIANCE, to_odometry
from apbm_nav.runtime.stages.ins import InsStage
from apbm_nav.sensors.kind import Channel
from apbm_nav.sensors.messages import decode_rows, frame_name
from apbm_nav.sensors.reference import GIVEN_POSE, INITIAL_POSE

#: `path` keeps this many poses, this many seconds apart. Each one costs time in every message.
PATH_POSES = 300
PATH_INTERVAL = 1.0

_IN_MAP = ODOMETRY.span("x", "qw")
_IN_ODOM = ODOMETRY.span("local_x", "local_qw")
#: By frame: the columns of the pose, of its covariance and of the velocity.
_COLUMNS = {
    "map": (_IN_MAP, ODOMETRY.span("pose_00", "pose_55"), ODOMETRY.span("vx", "vz")),
    "odom": (
        _IN_ODOM,
        ODOMETRY.span("local_pose_00", "local_pose_55"),
        ODOMETRY.span("local_vx", "local_vz"),
    ),
}
_TWIST_COVARIANCE = ODOMETRY.span("twist_00", "twist_55")
_GEODETIC = ESTIMATE.span("lat", "alt")
_ENU_COVARIANCE = [ESTIMATE.index(f"cov_{row}{column}") for row in range(3) for column in range(3)]
_RATE, _ACCELERATION = ODOMETRY.span("wx", "wz"), ODOMETRY.span("ax", "az")
_ACCEL_VARIANCE, _RATE_VARIANCE, _ON_EARTH = map(
    ESTIMATE.index, ("accel_variance", "rate_variance", "on_earth")
)
_JUMPS, _TIE, _TRUST = map(ESTIMATE.index, ("jumps", "tie", "trust"))
_GIVEN_POINT, _GIVEN_ANGLES = INITIAL_POSE.span("x", "z"), INITIAL_POSE.span("roll", "yaw")
_POSE_TYPE = "geometry_msgs/msg/PoseWithCovarianceStamped"


def connect(around: Surroundings, runner: Runner) -> None:
    # One node offers `reset`, and the epoch tells the others.
    around.services.offer("reset", "std_srvs/srv/Empty", lambda request, _: runner.restart())
    toggle = _Toggle(around, runner)
    for name in ("toggle", "~/toggle"):
        around.services.offer(name, "robot_localization/srv/ToggleFilterProcessing", toggle.answer)
    set_pose = partial(_set_pose, around, runner)
    around.inbox.subscribe(set_pose, PoseWithCovarianceStamped, "set_pose", SENSOR_QOS)
    around.services.offer(
        "set_pose", "robot_localization/srv/SetPose", lambda request, _: set_pose(request.pose)
    )


def _set_pose(around: Surroundings, runner: Runner, message: Any) -> None:
    """Move the robot in the frame of the pose, and in `world_frame`."""
    settings, world = around.settings, around.settings.text("world_frame")
    keys = {settings.text(f"frames.{key}"): key for key in ("map", "odom", "base_link")}
    frame = frame_name(message.header.frame_id) or settings.text(f"frames.{world}")
    joined = ((key, around.static.between(name, frame)) for name, key in keys.items())
    own, frame_in_own = next(((key, pose) for key, pose in joined if pose), ("", None))
    rows = np.array(decode_rows(INITIAL_POSE, _POSE_TYPE, message))
    point, angles = rows[0, _GIVEN_POINT], rows[0, _GIVEN_ANGLES]
    if frame_in_own is None or not np.abs([*point[:2], angles[2]]).max() < 1e7:
        fault = "is no finite pose" if frame_in_own else f"is not fixed to {', '.join(keys)}"
        around.findings.warn("set_pose", f"set_pose ignores a pose in '{frame}', which {fault}.")
        return
    now: dict[str, Pose] = dict.fromkeys(keys.values(), (ZERO, IDENTITY))
    moved = {own, world} - {"base_link"}
    if (latest := runner.latest.get(ESTIMATE)) is not None:
        row = to_odometry(latest[-1:], settings.flag("planar"))[0]
        now |= {"map": _pose(row[_IN_MAP]), "odom": _pose(row[_IN_ODOM])}
        if own == "odom" and (latest[-1, _TIE] == Tie.EARTH or latest[-1, _TRUST] == Trust.GOOD):
            moved = {own}  # Zeroing the odometry must not spoil a pose that the sensors give.
    given = as_vector(np.nan_to_num(point)), from_euler(as_vector(np.nan_to_num(angles)))
    step = composed(inverted(now[own]), composed(frame_in_own, given))
    if "odom" in moved:
        position, turn = composed(now["odom"], step)
        cast(InsStage, runner.stage).move_local(position, to_euler(turn)[2])
    if "map" in moved:
        position, turn = composed(now["map"], step)
        for values, new in ((point, position), (angles, to_euler(turn))):
            values += np.subtract(new, np.nan_to_num(values))  # What was not given stays NaN.
        runner.publish([(GIVEN_POSE, rows)])


class _Toggle:
    """While it is off the stage gets no sample, and its last estimate goes out with new stamps."""

    def __init__(self, around: Surroundings, runner: Runner) -> None:
        self._around, self._runner = around, runner
        self._seen = math.nan

    def answer(self, request: Any, response: Any) -> None:
        response.status = request.on != (self._runner.diversion is None)
        if response.status:
            self._runner.diversion = None if request.on else self._hold
            self._around.node.get_logger().info(
                "Toggled on." if request.on else "Toggled off: the estimate is held."
            )

    def _hold(self, stream: Channel, rows: Array) -> None:
        for t in (rows[:, 0] + stream.time_offset(self._around.settings)).tolist():
            is_stray, self._seen = abs(t - self._seen) > MAX_GAP, t
            held = self._runner.latest.get(ESTIMATE)
            if held is not None and not is_stray and not 0 <= held[-1, 0] - t <= MAX_GAP:
                self._runner.publish([(ESTIMATE, np.append(t, held[-1, 1:])[np.newaxis])])


class EstimateConverter:
    """Building a message is slow, so each is reused, and filled only if someone subscribes."""

    def __init__(self, around: Surroundings) -> None:
        node, settings = around.node, around.settings
        self._around, self._stamps = around, around.imu_stamps
        self._planar, self._limit = settings.flag("planar"), around.rate_limit()
        self._filtered = _OdometryTopic(around, "filtered", settings.text("world_frame"))
        self._local = _OdometryTopic(around, "local", "odom")
        self._jumps = _JumpTopic(around)
        self._transforms = Transforms(around)
        self._accel = _AccelTopic(around)
        self._fix_publisher = _publisher(around, NavSatFix, "gps")
        self._fix = NavSatFix(position_covariance_type=NavSatFix.COVARIANCE_TYPE_KNOWN)
        self._fix.header.frame_id = settings.text("frames.base_link")
        self._fix.status.status = NavSatStatus.STATUS_FIX
        self._path_publisher = node.create_publisher(Path, settings.text("topics.path"), 1)
        self._map_frame = settings.text("frames.map")
        self._path: deque[PoseStamped] = deque(maxlen=PATH_POSES)
        self._path_time = 0.0
        around.chores.extend([self._look_for_rivals, self._transforms.look_for_rivals])

    def publish(self, rows: Array) -> None:
        self._jumps.publish(rows)
        rows = self._limit.passed(rows)
        for estimate, row in zip(rows, to_odometry(rows, self._planar), strict=True):
            t = float(row[0])
            stamp = self._stamps.stamp(t)
            self._filtered.publish(stamp, row)
            self._local.publish(stamp, row)
            in_map, in_odom = _pose(row[_IN_MAP]), _pose(row[_IN_ODOM])
            self._transforms.publish(t, stamp, in_map, in_odom)
            self._accel.publish(stamp, estimate, row)
            self._publish_fix(stamp, estimate)
            self._extend_path(t, stamp, in_map)

    def restart(self) -> None:
        self._path.clear()

    def _look_for_rivals(self) -> None:
        for key in ("filtered", "local", "accel", "gps"):
            topic = self._around.settings.text(f"topics.{key}")
            if others := other_publishers(self._around.node, topic):
                self._around.findings.warn(
                    "rival output",
                    f"{', '.join(others)} also publishes {topic}, so its readers get two "
                    "estimates. Stop that node. If it plays a bag, play only the sensors.",
                )

    def _publish_fix(self, stamp: Time, estimate: Array) -> None:
        if estimate[_ON_EARTH] and self._fix_publisher.get_subscription_count():
            fix = self._fix
            fix.header.stamp = stamp
            fix.latitude, fix.longitude, fix.altitude = estimate[_GEODETIC].tolist()
            fix.position_covariance[:] = estimate[_ENU_COVARIANCE]
            self._fix_publisher.publish(fix)

    def _extend_path(self, t: float, stamp: Time, in_map: Pose) -> None:
        if t < self._path_time:
            self._path.clear()
        if self._path and t - self._path_time < PATH_INTERVAL:
            return
        self._path_time = t
        point = PoseStamped()
        point.header.stamp, point.header.frame_id = stamp, self._map_frame
        p, q = point.pose.position, point.pose.orientation
        (p.x, p.y, p.z), (q.x, q.y, q.z, q.w) = in_map
        self._path.append(point)
        if self._path_publisher.get_subscription_count():
            self._path_publisher.publish(Path(header=point.header, poses=list(self._path)))


def _publisher(around: Surroundings, message_class: Any, key: str) -> Any:
    topic = around.settings.text(f"topics.{key}")
    return around.node.create_publisher(message_class, topic, RELIABLE_QOS)


class _JumpTopic:
    """The step of base_link and its turn, in the map's axes, beyond the motion that odom shows."""

    def __init__(self, around: Surroundings) -> None:
        self._publisher, self._around = _publisher(around, TransformStamped, "jump"), around
        self._last: Array | None = None

    def publish(self, estimates: Array) -> None:
        last, self._last = self._last, estimates[-1]
        for estimate in estimates:
            if last is not None and estimate[_JUMPS] > last[_JUMPS]:
                planar = self._around.settings.flag("planar")
                self._announce(*to_odometry(np.array([last, estimate]), planar))
            last = estimate

    def _announce(self, before: Array, after: Array) -> None:
        motion = composed(inverted(_pose(before[_IN_ODOM])), _pose(after[_IN_ODOM]))
        old, new = composed(_pose(before[_IN_MAP]), motion), _pose(after[_IN_MAP])
        settings = self._around.settings
        message = TransformStamped(child_frame_id=settings.text("frames.base_link"))
        message.header.frame_id = settings.text("frames.map")
        message.header.stamp = self._around.imu_stamps.stamp(after.item(0))
        p, q = message.transform.translation, message.transform.rotation
        p.x, p.y, p.z = subtract(new[0], old[0])
        q.x, q.y, q.z, q.w = multiply(new[1], inverse(old[1]))
        self._publisher.publish(message)


class _OdometryTopic:
    def __init__(self, around: Surroundings, key: str, frame: str) -> None:
        self._publisher = _publisher(around, Odometry, key)
        self._columns = np.r_[(*_COLUMNS[frame], _RATE, _TWIST_COVARIANCE)]
        frames = (around.settings.text(f"frames.{name}") for name in (frame, "base_link"))
        self._writer = OdometryWriter(*frames)

    def publish(self, stamp: Time, row: Array) -> None:
        if self._publisher.get_subscription_count():
            self._publisher.publish(self._writer.write(stamp, row[self._columns]))


class _AccelTopic:
    """The angular part is the change of the rate since the last message."""

    def __init__(self, around: Surroundings) -> None:
        self._publisher = _publisher(around, AccelWithCovarianceStamped, "accel")
        self._message = AccelWithCovarianceStamped()
        self._message.header.frame_id = around.settings.text("frames.base_link")
        self._planar = around.settings.flag("planar")
        self._before: Array | None = None

    def publish(self, stamp: Time, estimate: Array, row: Array) -> None:
        before, self._before = self._before, row
        if before is None or row[0] <= before[0] or not self._publisher.get_subscription_count():
            return
        message, interval = self._message, row[0] - before[0]
        message.header.stamp = stamp
        a, w = message.accel.accel.linear, message.accel.accel.angular
        a.x, a.y, a.z = row[_ACCELERATION].tolist()
        w.x, w.y, w.z = ((row[_RATE] - before[_RATE]) / interval).tolist()
        variances = message.accel.covariance[::7]
        variances[:3] = estimate[_ACCEL_VARIANCE]
        variances[3:] = 2 * estimate[_RATE_VARIANCE] / interval**2
        if self._planar:
            variances[2:5] = HELD_VARIANCE
        self._publisher.publish(message)


def _pose(values: Array) -> Pose:
    x, y, z, qx, qy, qz, qw = values.tolist()
    return (x, y, z), (qx, qy, qz, qw)


CONVERTERS: dict[Stream, type[Converter]] = {ESTIMATE: EstimateConverter}
