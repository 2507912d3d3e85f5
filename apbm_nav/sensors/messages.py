"""What kinds share to read and write ROS messages. Duck-typed, for bags and live nodes alike.

Nothing is judged here: a value that cannot be true is passed on, for the stages to count.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from apbm_nav.config import Array
from apbm_nav.sensors.kind import Channel

Triple = tuple[float, float, float]


NOT_GIVEN = [math.nan, math.nan, math.nan]


def seconds_of(stamp: Any) -> float:
    """Whole nanoseconds first: one rounding, so the stamp equals the same time read from text."""
    return (int(stamp.sec) * 10**9 + int(stamp.nanosec)) / 10**9


def frame_name(frame_id: str) -> str:
    """ROS 1 allowed a leading slash, which tf2 ignores."""
    return frame_id.lstrip("/")


def xyz_of(vector: Any) -> list[float]:
    return [float(vector.x), float(vector.y), float(vector.z)]


def xyzw_of(quaternion: Any) -> list[float]:
    return [*xyz_of(quaternion), float(quaternion.w)]


def euler_of(quaternion: Sequence[float]) -> Triple:
    """Unlike `geo.rotation.to_euler`, right at a pitch of ±90°, where sensors do get mounted."""
    length = math.hypot(*quaternion)
    if not 0 < length < math.inf:
        return math.nan, math.nan, math.nan
    x, y, z, w = (part / length for part in quaternion)
    sine, cosine = 2 * (w * y - z * x), math.hypot(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    pitch = math.atan2(sine, cosine)
    if cosine < 1e-8:
        return 0.0, pitch, math.atan2(2 * (w * z - x * y), 1 - 2 * (x * x + z * z))
    roll = math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    return roll, pitch, math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))


def std_of(variance: float) -> float:
    """Drivers write 0 or −1 for "unknown", which must never pass for "perfect"."""
    return math.sqrt(variance) if variance > 0 else math.nan


def stds_of(covariance: Sequence[float], size: int, first: int = 0) -> list[float]:
    """Of three variables of a row-major covariance. A leading −1 voids all of it."""
    if len(covariance) != size * size or covariance[0] < 0:
        return NOT_GIVEN
    return [std_of(covariance[axis * (size + 1)]) for axis in range(first, first + 3)]


def decode_twist(message: Any) -> list[float]:
    return xyz_of(message.twist.linear) + NOT_GIVEN


def decode_twist_with_covariance(message: Any) -> list[float]:
    return xyz_of(message.twist.twist.linear) + stds_of(message.twist.covariance, 6)


POINT_CLOUD = "sensor_msgs/msg/PointCloud2"
#: The datatypes of sensor_msgs/PointField.
FLOAT64 = 8
_KINDS = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"), start=1))


def cloud_table(cloud: Any, columns: Sequence[str], required: Sequence[str]) -> Array:
    """A row per point, from the fields named as `columns`. Absent ones are NaN.

    Raises ValueError if a `required` field is absent, or the cloud contradicts itself.
    """
    fields = {field.name: field for field in cloud.fields if field.datatype in _KINDS}
    shape, step = (int(cloud.height), int(cloud.width)), int(cloud.point_step)
    if not shape[0] * shape[1]:
        return np.empty((0, len(columns)))
    if missing := [name for name in required if name not in fields]:
        raise ValueError(f"the cloud has no field {', '.join(missing)}")
    strides = (max(int(cloud.row_step), shape[1] * step), step)
    if (shape[0] - 1) * strides[0] + shape[1] * step > len(cloud.data) or not step:
        raise ValueError(f"its {len(cloud.data)} bytes are not {shape[0] * shape[1]} points")
    rows = np.full((shape[0] * shape[1], len(columns)), np.nan)
    for index, name in enumerate(columns):
        if field := fields.get(name):
            kind = np.dtype("<>"[bool(cloud.is_bigendian)] + _KINDS[field.datatype])
            if field.offset + kind.itemsize > step:
                raise ValueError(f"the field {name} lies outside its point")
            with np.errstate(invalid="ignore"):
                rows[:, index] = np.ndarray(shape, kind, cloud.data, field.offset, strides).ravel()
    return rows


def decode_rows(channel: Channel, type_name: str, message: Any) -> list[list[float]]:
    """The message in the columns of `channel`. Raises ValueError if it holds something else."""
    values = channel.messages[type_name](message)
    is_table = channel.shared_stamps and not channel.named_by_frame
    return values if is_table else [[seconds_of(message.header.stamp), *values]]


def set_variances(covariance: Any, stds: Sequence[float]) -> None:
    """Zero stands for "unknown"."""
    for axis, std in enumerate(stds):
        covariance[axis * (math.isqrt(len(covariance)) + 1)] = std * std if std > 0 else 0.0


def stated_stds(values: Sequence[float], stds: Sequence[float]) -> list[float]:
    """A huge one for each value that is NaN, as drivers mark what they do not measure."""
    return [1e3 if math.isnan(value) else std for value, std in zip(values, stds, strict=True)]


def encode_velocity(message: Any, values: Sequence[float]) -> None:
    v = message.twist.twist.linear
    v.x, v.y, v.z, *stds = values
    set_variances(message.twist.covariance, stds)


#: Topics with such names hold estimates, truths or commands. Fusing one would count data twice.
ESTIMATE_TOPICS = (
    r"filter|fused|fusion|[eu]kf|estimat|truth|(\b|_)gt(\b|_)|mocap|vicon|cmd|command|setpoint|"
    r"goal|target|clicked|tracker/"
)
TWIST_WITH_COVARIANCE = "geometry_msgs/msg/TwistWithCovarianceStamped"
ODOMETRY_MESSAGE, IMU_MESSAGE = "nav_msgs/msg/Odometry", "sensor_msgs/msg/Imu"
