"""A ROS 2 bag in one MCAP file, with the live topics that RViz and Foxglove draw."""

import math
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

from apbm_nav.config import Array, Findings, Settings
from apbm_nav.config.records import ESTIMATE, ODOMETRY
from apbm_nav.runtime.odometry import RateLimit, to_odometry

#: Hz, as for the live TF.
RATE = 50.0

_FIXES = "/gps/filtered"
_TOPICS = {
    f"/{ESTIMATE.topic}": "nav_msgs/msg/Odometry",
    _FIXES: "sensor_msgs/msg/NavSatFix",
    "/tf": "tf2_msgs/msg/TFMessage",
}
_IN_MAP, _IN_ODOM = ODOMETRY.span("x", "qw"), ODOMETRY.span("local_x", "local_qw")
_TWIST = ODOMETRY.span("vx", "wz")
_POSE_COVARIANCE = ODOMETRY.span("pose_00", "pose_55")
_TWIST_COVARIANCE = ODOMETRY.span("twist_00", "twist_55")
_ENU_COVARIANCE = [ESTIMATE.index(f"cov_{row}{column}") for row in range(3) for column in range(3)]
#: A ROS stamp has 31 bits of seconds. This leaves a log a hundred days of them.
_LATEST_START = 2**31 - 100 * 86400


@contextmanager
def writing(
    path: Path, settings: Settings, findings: Findings, on_earth: bool
) -> Iterator[Callable[[Array], None]]:
    # rosbags writes a folder, whose MCAP file holds the metadata too, and so can stand alone.
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        folder = Path(scratch, path.stem)
        with Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
            yield _Bag(writer, settings, findings, on_earth).add
        (folder / path.name).replace(path)


class _Bag:
    def __init__(
        self, writer: Writer, settings: Settings, findings: Findings, on_earth: bool
    ) -> None:
        self._writer, self._findings, self._planar = writer, findings, settings.flag("planar")
        self._limit = RateLimit(min(RATE, settings.optional("output_rate") or RATE))
        self._store = store = get_typestore(Stores.ROS2_JAZZY)
        self._ros = SimpleNamespace(**{name.split("/")[-1]: t for name, t in store.types.items()})
        self._connections = [
            writer.add_connection(topic, kind, typestore=store)
            if on_earth or topic != _FIXES
            else None
            for topic, kind in _TOPICS.items()
        ]
        if not on_earth:
            text = f"The exported bag has no {_FIXES}, because this run has no place on the Earth."
            findings.warn("bag without fixes", text)
        self._map, self._odom, self._base = (
            settings.text(f"frames.{frame}") for frame in ("map", "odom", "base_link")
        )
        self._shift: int | None = None

    def add(self, estimates: Array) -> None:
        if self._shift is None:
            self._shift = self._shift_for(estimates[0, 0])
        estimates = self._limit.passed(estimates)
        if not len(estimates):
            return
        odometry = to_odometry(estimates, self._planar)
        for estimate, row, odom in zip(estimates, odometry, _odom_in_map(odometry), strict=True):
            whole, part = divmod(row.item(0), 1.0)
            # To the microsecond, since a float64 holds no more of a Unix time.
            nanoseconds = (int(whole) + self._shift) * 10**9 + 1000 * round(part * 1e6)
            stamp = self._ros.Time(*divmod(nanoseconds, 10**9))
            messages = (
                self._odometry(stamp, row),
                self._fix(stamp, estimate),
                self._tf(stamp, row, odom),
            )
            for connection, message in zip(self._connections, messages, strict=True):
                if connection:
                    data = self._store.serialize_cdr(message, connection.msgtype)
                    self._writer.write(connection, nanoseconds, data)

    def _shift_for(self, start: float) -> int:
        if 0 <= start < _LATEST_START:
            return 0
        shift = 1 - math.floor(start)
        self._findings.warn(
            "bag stamps",
            f"ROS has no stamp for the time {start:.3f} s, so {shift} s are added to every stamp "
            "in the exported bag.",
        )
        return shift

    def _odometry(self, stamp: Any, row: Array) -> Any:
        ros, pose, twist = self._ros, row[_IN_MAP].tolist(), row[_TWIST].tolist()
        return ros.Odometry(
            ros.Header(stamp, self._map),
            self._base,
            ros.PoseWithCovariance(
                ros.Pose(ros.Point(*pose[:3]), ros.Quaternion(*pose[3:])), row[_POSE_COVARIANCE]
            ),
            ros.TwistWithCovariance(
                ros.Twist(ros.Vector3(*twist[:3]), ros.Vector3(*twist[3:])), row[_TWIST_COVARIANCE]
            ),
        )

    def _fix(self, stamp: Any, estimate: Array) -> Any:
        ros = self._ros
        return ros.NavSatFix(
            ros.Header(stamp, self._base),
            ros.NavSatStatus(ros.NavSatStatus.STATUS_FIX, 0),
            *estimate[1:4].tolist(),
            estimate[_ENU_COVARIANCE],
            ros.NavSatFix.COVARIANCE_TYPE_KNOWN,
        )

    def _tf(self, stamp: Any, row: Array, odom_in_map: Array) -> Any:
        ros = self._ros
        links = (self._map, self._odom, odom_in_map), (self._odom, self._base, row[_IN_ODOM])
        return ros.TFMessage(
            [
                ros.TransformStamped(
                    ros.Header(stamp, parent),
                    child,
                    ros.Transform(ros.Vector3(*pose[:3]), ros.Quaternion(*pose[3:])),
                )
                for parent, child, pose in links
            ]
        )


def _odom_in_map(odometry: Array) -> Array:
    """A position and a quaternion per row, from the pose of base_link in each frame."""
    in_map, in_odom = odometry[:, _IN_MAP], odometry[:, _IN_ODOM]
    turn = Rotation.from_quat(in_map[:, 3:]) * Rotation.from_quat(in_odom[:, 3:]).inv()
    return np.hstack([in_map[:, :3] - turn.apply(in_odom[:, :3]), turn.as_quat()])
