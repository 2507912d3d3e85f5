"""ROS messages to rows. Duck-typed, so that it serves both bags and the live nodes.

Nothing is judged here: a value that cannot be true is passed on, for the stages to count.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from apbm_nav.logs.clouds import FLOAT64, POINT_CLOUD, cloud_table
from apbm_nav.logs.limits import MAX_SATELLITES
from apbm_nav.records import (
    DVL,
    GNSS_POSITION,
    GNSS_VELOCITY,
    HEIGHT,
    IMU,
    INITIAL_POSE,
    MAGNETOMETER,
    PRESSURE,
    SATELLITES,
    WHEEL_SPEED,
    Stream,
)

Triple = tuple[float, float, float]

#: The group of settings that places each sensor on the vehicle.
PLACED_BY = {IMU: "imu", GNSS_POSITION: "gnss", DVL: "dvl", MAGNETOMETER: "magnetometer"}

_NAN = math.nan
_NOT_GIVEN = [_NAN, _NAN, _NAN]
_COVARIANCE_TYPE_UNKNOWN = 0  # sensor_msgs/NavSatFix
_DVL_MODE_WATER = 2  # marine_acoustic_msgs/Dvl


def decode(stream: Stream, type_name: str, message: Any) -> list[float]:
    """One row in the columns of `stream`. `type_name` is one of `MESSAGE_TYPES[stream]`."""
    return [_seconds(message.header.stamp), *_DECODERS[stream][type_name](message)]


def decode_rows(stream: Stream, type_name: str, message: Any) -> list[list[float]]:
    """As `decode`, and for SATELLITES too. Raises ValueError for a cloud of anything else."""
    if stream is not SATELLITES:
        return [decode(stream, type_name, message)]
    if (count := int(message.height) * int(message.width)) > MAX_SATELLITES:
        raise ValueError(
            f"a cloud of {count} points is over the limit of {MAX_SATELLITES} satellites"
        )
    rows = cloud_table(message, SATELLITES.columns, ("sat", "pseudorange", "x", "y", "z"))
    stamp = _seconds(message.header.stamp)
    # Only a float64 holds a Unix time to better than a second.
    if stamp and not any(f.name == "t" and f.datatype == FLOAT64 for f in message.fields):
        rows[:, 0] = stamp
    rows[np.isnan(rows[:, 0]), 0] = stamp
    return list(rows.tolist())


def _seconds(stamp: Any) -> float:
    """Whole nanoseconds first: one rounding, so the stamp equals the same time read from text."""
    return (int(stamp.sec) * 10**9 + int(stamp.nanosec)) / 10**9


def mounting_from_transforms(
    transforms: Iterable[Any], base_frame: str, sensor_frame: str
) -> tuple[Triple, Triple] | None:
    """Roll, pitch, yaw and position of `sensor_frame` in `base_frame`, or None if not joined.

    `transforms` are TransformStamped; of two for one child frame the later holds.
    """
    from scipy.spatial.transform import Rotation

    links = {frame_name(link.child_frame_id): link for link in transforms if _is_rigid(link)}

    def poses_in_ancestors(frame: str) -> dict[str, tuple[Any, Any]]:
        turn, position = Rotation.identity(), [0.0, 0.0, 0.0]
        poses = {}
        while frame not in poses:
            poses[frame] = turn, position
            if link := links.get(frame):
                step = Rotation.from_quat(_xyzw(link.transform.rotation))
                turn = step * turn
                position = step.apply(position) + _xyz(link.transform.translation)
                frame = frame_name(link.header.frame_id)
        return poses

    base = poses_in_ancestors(frame_name(base_frame))
    for frame, (turn, position) in poses_in_ancestors(frame_name(sensor_frame)).items():
        if frame in base:
            to_base = base[frame][0].inv()
            x, y, z = (to_base.apply(position) - to_base.apply(base[frame][1])).tolist()
            return _euler((to_base * turn).as_quat().tolist()), (x, y, z)
    return None


def frame_name(frame_id: str) -> str:
    """ROS 1 allowed a leading slash, which tf2 ignores."""
    return frame_id.lstrip("/")


def _is_rigid(link: Any) -> bool:
    length = math.hypot(*_xyzw(link.transform.rotation))
    return 0.5 < length < 2 and all(map(math.isfinite, _xyz(link.transform.translation)))


def _xyz(vector: Any) -> list[float]:
    return [float(vector.x), float(vector.y), float(vector.z)]


def _xyzw(quaternion: Any) -> list[float]:
    return [*_xyz(quaternion), float(quaternion.w)]


def _euler(quaternion: Sequence[float]) -> Triple:
    """Unlike `geo.rotation.to_euler`, right at a pitch of ±90°, where sensors do get mounted."""
    length = math.hypot(*quaternion)
    if not 0 < length < math.inf:
        return _NAN, _NAN, _NAN
    x, y, z, w = (part / length for part in quaternion)
    sine, cosine = 2 * (w * y - z * x), math.hypot(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    pitch = math.atan2(sine, cosine)
    if cosine < 1e-8:
        return 0.0, pitch, math.atan2(2 * (w * z - x * y), 1 - 2 * (x * x + z * z))
    roll = math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    return roll, pitch, math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))


def _std(variance: float) -> float:
    """Drivers write 0 or −1 for "unknown", which must never pass for "perfect"."""
    return math.sqrt(variance) if variance > 0 else _NAN


def _stds(covariance: Sequence[float], size: int) -> list[float]:
    """Of the first three variables of a row-major covariance. A leading −1 voids all of it."""
    if len(covariance) != size * size or covariance[0] < 0:
        return _NOT_GIVEN
    return [_std(covariance[axis * (size + 1)]) for axis in range(3)]


def _imu(message: Any) -> list[float]:
    rate = _if_measured(message.angular_velocity, message.angular_velocity_covariance)
    return rate + _if_measured(message.linear_acceleration, message.linear_acceleration_covariance)


def _if_measured(vector: Any, covariance: Sequence[float]) -> list[float]:
    """A leading −1 marks a part that the IMU lacks. Some drivers write it beside real data."""
    values = _xyz(vector)
    return values if any(values) or covariance[0] >= 0 else _NOT_GIVEN


def _fix(message: Any) -> list[float]:
    known = message.position_covariance_type != _COVARIANCE_TYPE_UNKNOWN
    stds = _stds(message.position_covariance, 3) if known else _NOT_GIVEN
    position = (message.latitude, message.longitude, message.altitude)
    return [*map(float, position), *stds, float(message.status.status)]


def _twist(message: Any) -> list[float]:
    return _xyz(message.twist.linear) + _NOT_GIVEN


def _twist_with_covariance(message: Any) -> list[float]:
    return _xyz(message.twist.twist.linear) + _stds(message.twist.covariance, 6)


def _marine_dvl(message: Any) -> list[float]:
    # Velocity through the water is not velocity over ground, which takes three beams. Some drivers
    # fill in neither the mode nor the count, so a count of 0 condemns only a velocity of 0.
    velocity, beams = _xyz(message.velocity), message.num_good_beams
    locked = beams >= 3 or (beams == 0 and any(velocity))
    if message.velocity_mode == _DVL_MODE_WATER or not locked:
        velocity = _NOT_GIVEN
    return velocity + _stds(message.velocity_covar, 3)


def _water_linked_dvl(message: Any) -> list[float]:
    velocity = _xyz(message.velocity) if message.velocity_valid else _NOT_GIVEN
    # Older definitions have only the figure of merit, a standard deviation in m/s.
    stds = _stds(getattr(message, "covariance", ()), 3)
    if all(map(math.isnan, stds)) and message.fom > 0:
        stds = [float(message.fom)] * 3
    return velocity + stds


def _wheel_speed(message: Any) -> list[float]:
    return [float(message.twist.twist.linear.x), _std(message.twist.covariance[0])]


def _initial_pose(message: Any) -> list[float]:
    x, y, z = _xyz(message.pose.pose.position)
    roll, pitch, yaw = _euler(_xyzw(message.pose.pose.orientation))
    stds = [_std(message.pose.covariance[7 * axis]) for axis in range(6)]
    # RViz's 2D pose leaves these at zero, variance and all: it does not claim a level vehicle.
    z, roll, pitch = (
        _NAN if math.isnan(std) and abs(value) < 1e-9 else value
        for value, std in zip((z, roll, pitch), stds[2:5], strict=True)
    )
    spreads = [_largest(stds[:2]), _NAN, _largest(stds[3:5]), stds[5]]
    return [*_NOT_GIVEN, x, y, z, *_NOT_GIVEN, roll, pitch, yaw, *spreads]


def _largest(stds: list[float]) -> float:
    return max((std for std in stds if not math.isnan(std)), default=_NAN)


_DECODERS: dict[Stream, dict[str, Callable[[Any], list[float]]]] = {
    IMU: {"sensor_msgs/msg/Imu": _imu},
    GNSS_POSITION: {"sensor_msgs/msg/NavSatFix": _fix},
    GNSS_VELOCITY: {
        "geometry_msgs/msg/TwistWithCovarianceStamped": _twist_with_covariance,
        "geometry_msgs/msg/TwistStamped": _twist,
    },
    DVL: {
        "geometry_msgs/msg/TwistWithCovarianceStamped": _twist_with_covariance,
        "marine_acoustic_msgs/msg/Dvl": _marine_dvl,
        "dvl_msgs/msg/DVL": _water_linked_dvl,
    },
    WHEEL_SPEED: {"nav_msgs/msg/Odometry": _wheel_speed},
    HEIGHT: {"geometry_msgs/msg/PointStamped": lambda message: [float(message.point.z)]},
    PRESSURE: {"sensor_msgs/msg/FluidPressure": lambda message: [float(message.fluid_pressure)]},
    MAGNETOMETER: {"sensor_msgs/msg/MagneticField": lambda message: _xyz(message.magnetic_field)},
    INITIAL_POSE: {"geometry_msgs/msg/PoseWithCovarianceStamped": _initial_pose},
}

#: The ROS 2 types that each input accepts, the usual one first.
MESSAGE_TYPES = {stream: tuple(decoders) for stream, decoders in _DECODERS.items()}
MESSAGE_TYPES[SATELLITES] = (POINT_CLOUD,)
